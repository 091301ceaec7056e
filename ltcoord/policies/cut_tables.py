"""The cuts and the first state as plain tables, in the case's units and with named states; and back."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.errors import InputError
from ltcoord.policies.interval import Element
from ltcoord.policies.knowledge import NEVER, Family
from ltcoord.policies.problem import Problem


def cut_tables(problem: Problem, cuts: list[Family]) -> dict[str, pd.DataFrame]:
    """The cuts of each node. The interval is blank for those before the commitments, in a horizon that repeats."""
    money = problem.system.scales.cost
    constants = []
    slopes = []
    for node, family in enumerate(cuts):
        number = problem.prices.nodes[node].stage
        keys = _keys(problem, node)
        constants.append(pd.DataFrame(keys | {"cut": np.arange(len(family)) + 1, "constant": money * family.constant}))
        rows, columns = family.matrix.nonzero()
        names = pd.DataFrame(problem.elements(number), columns=["state", "name"]).iloc[columns]
        slope = family.matrix[rows, columns] * money / problem.state_scale(number)[columns]
        slopes.append(names.assign(**keys, cut=rows + 1, slope=slope))
    return {"cuts": pd.concat(constants), "cut_slopes": pd.concat(slopes)}


def read_cuts(problem: Problem, node: int, cuts: pd.DataFrame, slopes: pd.DataFrame) -> Family | None:
    """One node's cuts; or None, if they name a state that the stage does not have."""
    number = problem.prices.nodes[node].stage
    keys = _keys(problem, node)
    cuts = cuts[(cuts.interval == keys["interval"]) & (cuts.path == keys["path"])].sort_values("cut")
    slopes = slopes[(slopes.interval == keys["interval"]) & (slopes.path == keys["path"])]
    place = {element: column for column, element in enumerate(problem.elements(number))}
    columns = np.array([place.get(each, -1) for each in map(Element, slopes.state, slopes.name)], dtype=np.intp)
    rows = pd.Index(cuts.cut).get_indexer(slopes.cut)
    if (columns < 0).any() or (rows < 0).any():
        return None
    money = problem.system.scales.cost
    matrix = np.zeros((len(cuts), len(place)))
    matrix[rows, columns] = slopes.slope.to_numpy() * problem.state_scale(number)[columns] / money
    return Family(matrix, cuts.constant.to_numpy() / money, np.full(len(cuts), NEVER))


def first_state_table(problem: Problem, signed: Floats) -> pd.DataFrame:
    table = pd.DataFrame(problem.elements(1), columns=["state", "name"])
    return table.assign(value=signed * problem.state_scale(1))


def read_first_state(problem: Problem, table: pd.DataFrame) -> Floats:
    value = dict(zip(zip(table.state, table.name, strict=True), table.value, strict=True))
    for element in problem.elements(1):
        if element not in value:
            message = f'lacks {element.state} of "{element.name}". Run ltcoord policy again.'
            raise InputError.about("first_state.csv", message)
    return np.array([value[element] for element in problem.elements(1)]) / problem.state_scale(1)


def _keys(problem: Problem, node: int) -> dict[str, str]:
    """A node's interval, and the first path of prices that leads through it."""
    stage, path, *_ = problem.prices.nodes[node]
    return {"interval": ["", *problem.system.time.intervals][stage], "path": problem.system.price_paths.names[path]}
