"""A case's limits, tied to the bounds that hold them, so that prices and conflicts carry the user's names."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats
from ltcoord.nlp import Block, Solution


@dataclass(frozen=True)
class Limit:
    """One column of a case table. Its block's axes are the names; or the names and intervals; or wetness and those."""

    table: str
    column: str
    block: Block
    side: Literal["lower", "upper"]
    values: Floats  # by name; NaN or infinite where none is set
    unit: str  # that of the values
    price_unit: str  # the price is the saving for one of these
    price_factor: float = 1.0  # from a saving for one of the block's units to that price
    pairs: pd.DataFrame | None = None  # where a name is of a unit or stockpile and a fuel, those two
    peak_mw: Floats | None = None  # names × turbines: the capacity that one more unit of the limit gives each

    @property
    def is_by_interval(self) -> bool:
        return len(self.block.axes) > 1

    @property
    def names(self) -> list[str]:
        return list(self.block.axes[-2 if self.is_by_interval else 0])

    def relaxed(self, share: float) -> tuple[Floats, Floats]:
        """The block's bounds with this limit moved outward by a share of the block's scale."""
        is_set = np.isfinite(self.values)
        step = share * self.block.scale * (is_set[:, None] if self.is_by_interval else is_set)
        return self.block.lower - step * (self.side == "lower"), self.block.upper + step * (self.side == "upper")

    def is_reached(self, solution: Solution) -> Flags:
        """Whether the solution is at the limit, to within what a fitted curve resolves."""
        bound = self.block.lower if self.side == "lower" else self.block.upper
        return self._by_name(np.abs(solution.level(self.block) - bound) <= 1e-3 * self.block.scale) > 0

    def savings(self, solution: Solution) -> Floats:
        """The saving from relaxing the limit, at every wetness, by one of the block's units."""
        slope = solution.multipliers(self.block)
        saving = np.maximum(slope if self.side == "lower" else -slope, 0)
        saving[saving * self.block.scale < 1e-8 * solution.nlp.cost_scale] = 0
        return self._by_name(saving)

    def _by_name(self, values: Floats | Flags) -> Floats:
        """By name and interval, or by name in one column; 0 where no limit is set."""
        summed = values.sum(axis=0) if values.ndim == 3 else values
        return (summed if self.is_by_interval else summed[:, None]) * np.isfinite(self.values)[:, None].astype(float)


def above_zero(values: ArrayLike) -> Floats:
    """A minimum of 0 is no limit of the user's."""
    minima = np.asarray(values, dtype=float)
    return np.where(minima > 0, minima, np.nan)
