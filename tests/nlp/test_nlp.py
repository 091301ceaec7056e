import os
import subprocess
import sys

import casadi as ca
import numpy as np
import pytest
import scipy.sparse as sp

from ltcoord import InputError, SolverError, load_plan
from ltcoord.formulation.coverage import CutPool
from ltcoord.formulation.coverage.bezier import fit_stacks
from ltcoord.formulation.coverage.loading import loadings
from ltcoord.nlp import Ipopt, LinearInfeasibility, LinearProgramme, Nlp, Stopped, Task, choose_binding, sparse
from ltcoord.nlp.ipopt import checked_options
from ltcoord.nlp.standard import StandardForm
from ltcoord.solve.descent import Descent
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.solve.methods import bezier_model
from ltcoord.system import read_system
from tests.cases import bundled

pytestmark = pytest.mark.solver


def solve_with_ipopt(nlp, start):
    return Ipopt(choose_binding("auto")).solve(Task(nlp, start))


def fence(least_area):
    """A rectangle whose sides cost 1 and 4 a metre. The cheapest has sides 2·√area and √area/2, and costs 4·√area."""
    nlp = Nlp()
    side = nlp.add_variables("side", (["long", "short"], ["only"]), scale=[[7], [0.3]], upper=[[100], [50]])
    product = nlp.apply(lambda a, b: a * b, [side.symbol[0], side.symbol[1]])
    area = nlp.constrain("area", product, (["field"],), scale=20, lower=least_area)
    nlp.minimise(side.symbol[0] + 4 * side.symbol[1], scale=11)
    return nlp, side, area


def test_ipopt_and_the_tangent_programme_give_the_optimum_and_its_multiplier():
    nlp, side, area = fence(100)
    solution = solve_with_ipopt(nlp, {"side": np.array([[30.0], [30.0]])})
    np.testing.assert_allclose(solution[side].ravel(), [20, 5], rtol=1e-7)
    programme = LinearProgramme(nlp)
    programme.linearise(solution.values)
    for found in (solution, programme.solve()):
        assert found.cost == pytest.approx(40)
        assert found.multipliers(area) == pytest.approx(2 / np.sqrt(100), rel=1e-6)


def test_a_bound_s_multiplier_is_the_slope_of_the_cost():
    nlp, side, _ = fence(4000)  # the long side stops at 100, where the cost is long + 16,000/long
    solution = solve_with_ipopt(nlp, {"side": np.array([[90.0], [45.0]])})
    assert solution.multipliers(side)[0] == pytest.approx(1 - 16_000 / 100**2)


def test_a_constraint_added_after_a_solve_has_a_level_and_no_multiplier():
    nlp, side, area = fence(100)
    solution = solve_with_ipopt(nlp, {"side": np.array([[30.0], [30.0]])})
    assert solution.level(area) == pytest.approx(100)
    later = nlp.constrain("length", side.symbol[0], (["field"],), scale=1, upper=30)
    assert (solution.level(later), solution.multipliers(later)) == (pytest.approx(20), 0)


def test_no_solution_is_an_error():
    nlp, *_ = fence(6000)
    start = {"side": np.array([[100.0], [50.0]])}
    with pytest.raises(SolverError, match="no optimum"):
        solve_with_ipopt(nlp, start)
    programme = LinearProgramme(nlp)
    programme.linearise(start)
    with pytest.raises(LinearInfeasibility):
        programme.solve()


def test_stop_sees_each_iterate_and_may_end_the_solve_or_raise():
    nlp, side, _ = fence(100)
    ipopt, task, seen = Ipopt(choose_binding("auto")), Task(nlp, {"side": np.array([[30.0], [30.0]])}), []
    ipopt.stop = lambda iterate: seen.append(iterate[side].ravel()) or len(seen) == 3
    with pytest.raises(Stopped):
        ipopt.solve(task)
    assert (seen[0], ipopt.iterations) == (pytest.approx([30, 30]), 2)
    assert seen[2] != pytest.approx(seen[0])
    ipopt.stop = lambda _: 1 / 0
    with pytest.raises(ZeroDivisionError):
        ipopt.solve(task)


def test_a_nonlinear_expression_cannot_pass_as_linear():
    nlp, side, _ = fence(1)
    with pytest.raises(ValueError, match=r"Nlp\.apply"):
        nlp.constrain("square", ca.sumsqr(side.symbol), (["field"],), scale=1, upper=1)


def test_the_whole_model_s_sparse_derivatives_match_finite_differences():
    system = read_system(bundled("nabona1995"))
    linear = LinearEngine(exact_model(CutPool(system)))
    start = Descent(linear).from_fixed_heads()
    model = bezier_model(linear.pool, list(fit_stacks(system, loadings(system, linear.model.dispatch, start))), [])
    nlp, bezier = model.nlp, model.coverage
    form = StandardForm.of(nlp, start.values | bezier.start, anchors={nlp.variables[0]: 0.3})
    functions, rng = form.functions, np.random.default_rng(0)
    x = form.start + rng.uniform(0, 0.02, nlp.variable_count)
    direction, weights = rng.normal(size=len(x)), rng.normal(size=len(form.rows))

    def values(at):
        return ca.vertcat(*functions.problem(at, [])).full().ravel()

    def slopes(at):
        return ca.vertcat(functions.gradient(at, [])[1].T, functions.jacobian(at, [])[1]).full()

    def difference(function):
        return (function(x + 1e-7 * direction) - function(x - 1e-7 * direction)) / 2e-7

    np.testing.assert_allclose(slopes(x) @ direction, difference(values), atol=1e-6)
    hessian = ca.triu2symm(functions.hessian(x, [], 0.7, weights))
    np.testing.assert_allclose(
        hessian.full() @ direction, np.append(0.7, weights) @ difference(slopes), atol=1e-6, rtol=1e-6
    )
    assert hessian.nnz() < 3 * len(x)


def test_cyipopt_is_taken_where_it_imports_and_refused_by_name_where_not(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    assert choose_binding("auto") == "casadi"
    with pytest.raises(InputError, match="cyipopt does not import"):
        choose_binding("cyipopt")
    monkeypatch.setitem(sys.modules, "cyipopt", object())
    assert choose_binding("auto") == "cyipopt"


def test_the_run_uses_the_binding_that_it_is_meant_to():
    assert choose_binding("auto") in os.environ.get("LTCOORD_EXPECTED_BINDING", "casadi cyipopt").split()


@pytest.mark.parametrize("coverage", ["bezier", "exact"])  # neither is slow, as CI has cyipopt only for quick tests
def test_both_bindings_give_the_same_plan(tmp_path, coverage):
    pytest.importorskip("cyipopt")
    # Two processes, as both bindings would share whichever IPOPT library loads first.
    for solver in ("casadi", "cyipopt"):
        command = [sys.executable, "-m", "ltcoord", "plan", "nabona1995", "--solver", solver, "--coverage", coverage]
        subprocess.run([*command, "--out", tmp_path / solver], check=True, capture_output=True)
    one, other = load_plan(tmp_path / "casadi"), load_plan(tmp_path / "cyipopt")
    assert (one.solver, other.solver, one.coverage) == ("casadi", "cyipopt", other.coverage)
    assert one.cost == pytest.approx(other.cost, rel=1e-8)
    np.testing.assert_allclose(one.purchases.purchase_gwh_heat, other.purchases.purchase_gwh_heat, atol=0.01)
    np.testing.assert_allclose(one.storage.water_value_per_hm3, other.storage.water_value_per_hm3, rtol=1e-4, atol=10)


@pytest.mark.solver
def test_options_are_read_in_the_type_that_ipopt_takes():
    given = {"max_iter": "7", "tol": "1e-6", "mu_init": "1", "mu_strategy": "adaptive"}
    options = checked_options(given, choose_binding("auto"))
    assert options == {"max_iter": 7, "tol": 1e-6, "mu_init": 1, "mu_strategy": "adaptive"}


@pytest.mark.solver
@pytest.mark.parametrize("given", [{"max_itr": 5}, {"max_iter": -1}, {"mu_strategy": "quick"}, {"tol": "small"}])
def test_an_option_that_ipopt_refuses_is_bad_input(given):
    with pytest.raises(InputError, match=f"IPOPT refuses {next(iter(given))}"):
        checked_options(given, choose_binding("auto"))


def test_a_scalar_that_is_spread_over_a_row_keeps_its_coefficient_in_each_place():
    nlp = Nlp()
    x, y, z, own = (nlp.add_variables(name, (["a", "b"],), 3) for name in ("x", "y", "z", "own"))
    w, shared = nlp.add_variables("w", (list("abcdef"),), 3), nlp.add_variables("shared", (["a"],), 3)
    sums = ca.horzcat((x.symbol + y.symbol) @ np.ones(2), z.symbol @ np.ones(2) + w.symbol @ np.ones(6))
    assert nlp.affine(sums - shared.symbol - own.symbol).of_variables.toarray()[:, -1].tolist() == [-3, -3]


@pytest.mark.parametrize("shape", [(5, 7), (1, 6), (6, 1), (0, 3), (3, 0)])
@pytest.mark.parametrize("kind", [np.array, sp.csr_matrix])
def test_a_matrix_reaches_casadi_whole_and_without_its_zeros(kind, shape):
    matrix = np.random.default_rng(0).integers(-1, 2, shape) * 1.5
    found = sparse(kind(matrix))
    assert (found.shape, found.nnz()) == (shape, np.count_nonzero(matrix))
    np.testing.assert_array_equal(found.full(), matrix)
