"""Matrices of linear expressions, against the same arithmetic on plain numbers and a programme solved by hand."""

import numpy as np
import pytest

from ltcoord.nlp import Nlp, Solution
from ltcoord.nlp.linear_arrays import LinearArray, add_array_variables, solve_linear


@pytest.mark.parametrize("seed", range(3))
def test_each_operation_gives_what_it_gives_on_numbers(seed):
    random = np.random.default_rng(seed)
    nlp = Nlp()
    plain = nlp.add_variables("plain", ("abc", "1234"), scale=random.uniform(1, 9, (3, 4)))
    deep = nlp.add_variables("deep", ("abc", "1234", "xy"), scale=5, upper=random.choice([0, np.inf], (3, 4, 2)))
    solution = Solution.at(nlp, random.uniform(size=nlp.variable_count))
    weights = random.normal(size=(3, 4, 2))
    offset = random.normal(size=(3, 4))
    factors = random.normal(size=(3, 1))
    matrix = random.normal(size=(5, 6)) * random.integers(2, size=(5, 6))

    top = factors * (offset + LinearArray.of(plain)) - LinearArray.of(deep, weights)
    expression = matrix @ LinearArray.stacked([top, top.delayed(np.array([0, 1, 7]))])

    numbers = factors * (offset + solution[plain]) - (weights * solution[deep]).sum(axis=2)
    expected = matrix @ np.vstack([numbers, numbers[0], [0, *numbers[1, :3]], np.zeros(4)])
    rows = expression.affine(nlp)
    assert expression.value(solution) == pytest.approx(expected)
    assert rows.of_variables @ solution.x + rows.constant == pytest.approx(expected.ravel())
    assert expression.total().value(solution).item() == pytest.approx(expected.sum())


def test_the_cheapest_units_in_service_meet_the_load():
    nlp = Nlp()
    power = add_array_variables(nlp, "power", (["out", "cheap", "dear"], ["night", "day"]), upper=[[0], [30], [50]])
    supply = np.ones((1, 3)) @ LinearArray.of(power) + 5
    nlp.constrain("balance", supply.affine(nlp), (["system"], ["night", "day"]), 10, [25, 65], [25, 65])
    nlp.minimise(LinearArray.of(power, [[1], [2], [3]]).total().affine(nlp), 100)
    solution = solve_linear(nlp, {})
    assert solution[power] == pytest.approx(np.array([[0, 0], [20, 30], [0, 30]]))
    assert solution.cost == pytest.approx(2 * 50 + 3 * 30)
