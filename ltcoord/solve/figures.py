"""The limits as the user wrote them: one figure may hold in many intervals, and in several parts of the model."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.formulation.limits import Limit, Side
from ltcoord.nlp import Solution
from ltcoord.nlp.blocks import NewBounds
from ltcoord.nlp.elastic import Pull


@dataclass(frozen=True)
class Figure:
    table: str
    name: str
    column: str
    side: Side
    value: float
    uses: list[tuple[Limit, int, Indices]] = field(compare=False, default_factory=list)  # with its row and periods
    pulls: list[Pull] = field(compare=False, default_factory=list)  # for one unit of the value

    def __str__(self) -> str:
        return f'{self.table}.csv, "{self.name}": {self.column}'

    def perturbed(self, share: float) -> NewBounds:
        """Bounds with this figure relaxed by about a share of their scale."""
        amount = share / max((pull.steps / pull.block.scale.ravel()[pull.places]).max() for pull in self.pulls)
        return moved({}, [(self, amount)])


def moved(new_bounds: NewBounds, moves: Iterable[tuple[Figure, float]]) -> NewBounds:
    """Those bounds, with some figures relaxed by some amounts."""
    bounds = {block: (np.array(lower), np.array(upper)) for block, (lower, upper) in new_bounds.items()}
    for figure, amount in moves:
        for block, side, places, steps in figure.pulls if amount else ():
            pair = bounds.setdefault(block, (block.lower.copy(), block.upper.copy()))
            pair[side == "upper"].flat[places] += amount * steps * (1 if side == "upper" else -1)
    return bounds


def figures_of(limits: Iterable[Limit], at: Solution) -> list[Figure]:
    found: dict[Figure, Figure] = {}
    for limit in limits:
        values, is_set = limit.figures, limit.is_set
        per_unit = np.broadcast_to(1 if limit.per_unit is None else at.value(limit.per_unit), values.shape)
        places = (
            np.arange(limit.block.scale.size).reshape(-1, *values.shape) if values.size else np.zeros((0, 0, 0), int)
        )
        for row in np.flatnonzero(is_set.any(axis=1)).tolist():
            for value in np.unique(values[row, is_set[row]]):
                periods = np.flatnonzero(values[row] == value)
                said = limit.statement(row, periods[0])
                figure = Figure(limit.table, (limit.owners or limit.names)[row], said.column, limit.side, said.value)
                figure = found.setdefault(figure, figure)
                steps = np.tile(per_unit[row, periods], len(places)) * said.price_factor / said.unit.price_factor
                figure.uses.append((limit, row, periods))
                figure.pulls.append(Pull(limit.block, limit.side, places[:, row, periods].ravel(), steps))
    return list(found)


def savings_of(figures: Iterable[Figure], solution: Solution) -> dict[Figure, list[str]]:
    """Those that have a multiplier in a solution, each with the periods in which it does, if it has periods."""
    savings: dict[int, Floats] = {}
    found: dict[Figure, list[str]] = {}
    for figure in figures:
        for limit, row, periods in figure.uses:
            if id(limit) not in savings:
                savings[id(limit)] = limit.savings(solution)
            for period in periods[savings[id(limit)][row, periods] > 0]:
                found.setdefault(figure, []).extend([limit.block.axes[-1][period]] * limit.is_by_interval)
    return {figure: list(dict.fromkeys(periods)) for figure, periods in found.items()}
