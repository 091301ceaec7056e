"""The interior-point steps, against the simplex method and against optima that are known by hand."""

import casadi as ca
import numpy as np
import pytest

from ltcoord.nlp import LinearInfeasibility, LinearProgramme, Nlp, Solution
from ltcoord.nlp.central_path import CentralPath
from ltcoord.nlp.standard import StandardForm


def labels(count):
    return ([str(number) for number in range(count)],)


def random_programme(seed):
    """It has equalities, ranges, a fixed and a free variable, and a point that is feasible by design."""
    random = np.random.default_rng(seed)
    nlp = Nlp()
    inside = random.uniform(0.2, 0.8, 12)
    lower = np.r_[inside[0], -np.inf, np.zeros(10)]
    x = nlp.add_variables("x", labels(12), 1.0, lower, np.r_[inside[0], np.inf, np.ones(10)])
    for name, count, below, above in (("equal", 3, 0, 0), ("range", 5, 0.3, 0.2), ("most", 5, np.inf, 0.1)):
        matrix = random.normal(size=(count, 12))
        level = matrix @ inside
        nlp.constrain(name, x.symbol @ ca.DM(matrix.T), labels(count), 1.0, level - below, level + above)
    nlp.minimise(x.symbol @ ca.DM(random.normal(size=12)), 1.0)
    return nlp, x


def by_simplex(nlp):
    programme = LinearProgramme(nlp)
    programme.linearise({})
    return programme.solve()


def followed(nlp, values=None, earlier=None, barrier=0.0):
    path = CentralPath(nlp, StandardForm.of(nlp, values or {}), earlier, barrier)
    path.follow(1e-10, 1e-9)
    return path.solution()


@pytest.mark.parametrize("seed", range(5))
def test_a_linear_programme_gets_the_point_and_the_multipliers_of_the_simplex_method(seed):
    nlp, _ = random_programme(seed)
    found, expected = followed(nlp), by_simplex(nlp)
    np.testing.assert_allclose(found.x, expected.x, atol=1e-6)
    np.testing.assert_allclose(found.variable_multipliers, expected.variable_multipliers, atol=1e-6)
    np.testing.assert_allclose(found.constraint_multipliers, expected.constraint_multipliers, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_path_is_joined_again_after_a_row_that_cuts_off_the_optimum(seed):
    nlp, x = random_programme(seed)
    first = followed(nlp)
    cost = x.symbol @ ca.DM(nlp.objective(False).of_variables.toarray().ravel())
    nlp.constrain("dearer", cost, labels(1), 1.0, lower=first.cost + 0.1)
    found = followed(nlp, earlier=Solution.of(nlp, first.values, first.all_multipliers), barrier=1e-9)
    assert found.cost == pytest.approx(first.cost + 0.1, abs=1e-7)


def test_a_nonlinear_row_is_met_as_it_is_and_not_on_a_tangent():
    """The cheapest 2a + b with a·b ≥ 0.5 is 2, at (0.5, 1). One more unit of area costs 2."""
    nlp = Nlp()
    side = nlp.add_variables("side", labels(2), 1.0, upper=3)
    product = nlp.apply(lambda a, b: a * b, [side.symbol[0], side.symbol[1]])
    area = nlp.constrain("area", product, labels(1), 1.0, lower=0.5)
    nlp.minimise(2 * side.symbol[0] + side.symbol[1], 1.0)
    found = followed(nlp, {"side": np.array([2.0, 2.0])})
    assert found.cost == pytest.approx(2, rel=1e-6)
    assert found.multipliers(area) == pytest.approx(2, rel=1e-3)


def test_bounds_that_leave_no_room_keep_small_multipliers():
    nlp = Nlp()
    x = nlp.add_variables("x", labels(2), 1.0)
    total = nlp.constrain("total", ca.sum2(x.symbol), labels(1), 1.0, upper=0)
    nlp.minimise(-ca.sum2(x.symbol), 1.0)
    assert -10 < followed(nlp).multipliers(total)[0] <= -1


@pytest.mark.parametrize("seed", range(3))
def test_a_programme_with_no_solution_is_proved_to_have_none(seed):
    nlp, x = random_programme(seed)
    least_cost = by_simplex(nlp).cost
    cost = x.symbol @ ca.DM(nlp.objective(False).of_variables.toarray().ravel())
    nlp.constrain("cheaper", cost, labels(1), 1.0, upper=least_cost - 0.01)
    with pytest.raises(LinearInfeasibility):
        followed(nlp)
