"""The limits as the user wrote them: one figure may hold in many intervals, and in several parts of the model."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.formulation.limits import Limit, Side
from ltcoord.nlp import Block, NewBounds, Solution
from ltcoord.nlp.elastic import Bounds, Stretch, moved

_LEAST_SLOPE = 1e-8  # of the cost's scale, for a block's scale: a smaller multiplier is a solver's noise


@dataclass(frozen=True)
class CaseLimit:
    """One limit of a case, by its table, row and column, and how the programme's bounds move with it."""

    table: str
    name: str
    column: str
    side: Side  # an upper limit is relaxed by raising it, and a lower one by lowering it
    value: float  # NaN if the bounds do not move with any one figure of the case
    stretch: Stretch = field(compare=False)  # its amount is in the unit of the value
    accepted: tuple[float, float] = field(compare=False, default=(0.0, np.inf))  # the range that advice must keep to
    words: str = ""  # where there is no value: what is wrong, with {} for the amount

    def __str__(self) -> str:
        name = f', "{self.name}"' if self.name else ""
        return f"{self.table}.csv{name}: {self.column}"

    def perturbed(self, share: float) -> NewBounds:
        """The bounds with this limit relaxed by about a share of their scale."""
        bounds = self.stretch.bounds
        largest_step = max((each.steps / each.block.scale.flat[each.places]).max() for each in bounds)
        return moved({}, [(bounds, share / largest_step)])

    def intervals_of(self, weights: Floats) -> list[str]:
        """The intervals of the bounds whose weight is above 0. There is a weight for each place of the stretch."""
        intervals = []
        for block, _, places, _ in self.stretch.bounds:
            chosen = places[weights[: len(places)] > 0]
            weights = weights[len(places) :]
            if len(block.axes) > 1:
                labels = block.axes[-1]
                intervals += [labels[period] for period in np.unique(chosen % len(labels))]
        return list(dict.fromkeys(intervals))


def case_limits_of(limits: Iterable[Limit], at: Solution) -> list[CaseLimit]:
    """Each distinct figure of a yearly model's limits. It moves as one, and no minimum goes below 0.

    Where the bounds move with a figure at a rate that depends on the heads, the rate is taken at this point.
    """
    bounds_of: dict[tuple[str, str, str, Side, float], list[Bounds]] = {}
    for limit in limits:
        values = limit.figures
        is_set = limit.is_set
        if not is_set.any():
            continue
        per_unit = np.broadcast_to(1 if limit.per_unit is None else at.value(limit.per_unit), values.shape)
        places: Indices = np.arange(limit.block.scale.size).reshape(-1, *values.shape)  # by wetness, name and period
        names = limit.owners or limit.names
        for row in np.flatnonzero(is_set.any(axis=1)).tolist():
            for value in np.unique(values[row, is_set[row]]):
                periods = np.flatnonzero(values[row] == value)
                stated = limit.statement(row, periods[0])
                steps = np.tile(per_unit[row, periods], len(places)) * stated.price_factor / stated.unit.price_factor
                bounds = Bounds(limit.block, limit.side, places[:, row, periods].ravel(), steps)
                key = (limit.table, names[row], stated.column, limit.side, stated.value)
                bounds_of.setdefault(key, []).append(bounds)
    return [
        CaseLimit(table, name, column, side, value, Stretch(bounds, most=value if side == "lower" else np.inf))
        for (table, name, column, side, value), bounds in bounds_of.items()
    ]


def binding_limits(limits: Iterable[CaseLimit], solution: Solution) -> dict[CaseLimit, list[str]]:
    """The limits that have a multiplier in a solution, each with the intervals in which it has, if it has intervals."""

    @cache
    def slopes(block: Block) -> Floats:
        return scaled_multipliers(solution, block).ravel()

    binding = {}
    for limit in limits:
        parts = []
        for block, side, places, steps in limit.stretch.bounds:
            outward = 1 if side == "lower" else -1
            parts.append(outward * slopes(block)[places] * steps)
        savings = np.concatenate(parts)
        if (savings > 0).any():
            binding[limit] = limit.intervals_of(savings)
    return binding


def scaled_multipliers(solution: Solution, block: Block) -> Floats:
    """A block's multipliers, in shares of the cost's scale for the block's scale. Those that are only noise are 0."""
    slopes = solution.multipliers(block) * block.scale / solution.nlp.cost_scale
    return np.where(np.abs(slopes) < _LEAST_SLOPE, 0, slopes)
