"""A case's limits, tied to the bounds that hold them, so that prices and conflicts carry the user's names."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.case.schema import measure_column
from ltcoord.nlp import Block, Solution
from ltcoord.system.axes import Names
from ltcoord.system.fuels import Fuels

Side = Literal["lower", "upper"]
WATER_TABLES = ("reservoirs", "reservoir_intervals", "waterways", "water_limits")

_REACHED = 1e-3  # of a block's scale: a fitted curve resolves no smaller distance from a limit
_LEAST_SAVING = 1e-8  # of the cost's scale, for a block's scale: a smaller multiplier is a solver's noise


class LimitUnit(NamedTuple):
    """The unit of a limit's figures, and the one that its shadow price is quoted in."""

    value: str
    price: str
    price_factor: float = 1.0  # one of the price's units, in those of the value


HEAT = LimitUnit("GWh heat", "MWh heat", 1e-3)
ENERGY = LimitUnit("GWh", "MWh", 1e-3)
POWER = LimitUnit("MW", "MW")
VOLUME = LimitUnit("hm³", "hm³")
FLOW = LimitUnit("m³/s", "m³/s")
MASS = LimitUnit("t", "t")
SHARE = LimitUnit("of demand", "% of demand", 0.01)
UNITS = {unit.value: unit for unit in (HEAT, ENERGY, POWER, VOLUME, FLOW, MASS, SHARE)}


class Statement(NamedTuple):
    """One figure of a limit, as the user wrote it."""

    column: str
    value: float
    unit: LimitUnit
    price_factor: float  # from a saving for one of the block's units to the price


class KnockOn(NamedTuple):
    """What relaxing a limit by one unit adds to the left side of other constraints, by wetness, name and interval."""

    block: Block
    change: ca.MX

    def savings(self, solution: Solution) -> Floats:
        """What that saves, by name and interval."""
        multipliers = solution.multipliers(self.block)
        return (multipliers * solution.value(self.change).reshape(multipliers.shape)).sum(axis=0)


@dataclass(frozen=True)
class Limit:
    """One column of a case table. Its block's axes are the names; or the names and periods; or wetness and those."""

    table: str
    column: str
    block: Block
    side: Side
    values: Floats  # by name, or by name and period; NaN or infinite where none is set
    unit: LimitUnit
    is_on_horizon: bool = False  # if so, and it is set, the state holds what has been used of it, as TABLE.COLUMN
    holders: Names | None = None  # where each name is a unit or a stockpile with one of the `fuels`: the former
    fuels: Fuels | None = None  # of a limit on heat: each name's fuel
    in_measure: Flags | None = None  # like the values: whether the figure was given in that fuel's measure
    owners: list[str] | None = None  # by name: the row of the case, where several names share one
    per_unit: ca.MX | None = None  # like the values: the units of the block in one of the limit, if not 1
    peak_mw: Floats | None = None  # names × machines: the capacity that one more unit of the limit gives each
    knock_on: KnockOn | None = None
    # By name and period: what relaxing saves by itself, beside moving the bound.
    direct_saving: Callable[[Solution], Floats] | None = None

    @property
    def is_by_interval(self) -> bool:
        return len(self.block.axes) > 1

    @property
    def names(self) -> list[str]:
        return list(self.block.axes[-2 if self.is_by_interval else 0])

    @cached_property
    def figures(self) -> Floats:
        """The values by name and period. A limit that has no periods has one column, as in all the arrays below."""
        return self._spread(self.values)

    @property
    def is_set(self) -> Flags:
        return np.isfinite(self.figures)

    def statement(self, row: int, period: int) -> Statement:
        """One figure, in the column and the unit that the user gave it in."""
        value = float(self.figures[row, period])
        if self.fuels is None or self.in_measure is None or not self._spread(self.in_measure)[row, period]:
            return Statement(self.column, value, self.unit, self.unit.price_factor)
        measure = self.fuels.measure[row]
        gwh_per_measure = self.fuels.heat_content_mwh[row] / 1e3
        quantity = float(f"{value / gwh_per_measure:.14g}")  # without the rounding error of converting there and back
        return Statement(measure_column(self.column), quantity, LimitUnit(measure, measure), gwh_per_measure)

    def identify(self, row: int, period: int) -> dict[str, str]:
        """Where one figure of the limit stands in the case, by the columns of limits.csv."""
        place = {
            "table": self.table,
            "limit": self.statement(row, period).column,
            "name": self.names[row],
            "fuel": "",
            "interval": self.block.axes[-1][period] if self.is_by_interval else "",
            "side": self.side,
        }
        if self.holders is not None and self.fuels is not None:
            place |= {"name": self.holders[row], "fuel": self.fuels.names[row]}
        return place

    def relaxed(self, share: float) -> tuple[Floats, Floats]:
        """The block's bounds with this limit moved outward by a share of the block's scale."""
        step = share * self.block.scale * (self.is_set if self.is_by_interval else self.is_set[:, 0])
        if self.side == "lower":
            return self.block.lower - step, self.block.upper
        return self.block.lower, self.block.upper + step

    def is_reached(self, solution: Solution) -> Flags:
        """Whether the solution is at the limit, at any wetness."""
        bound = self.block.lower if self.side == "lower" else self.block.upper
        return self._over_wetnesses(np.abs(solution.level(self.block) - bound) <= _REACHED * self.block.scale) > 0

    def savings(self, solution: Solution) -> Floats:
        """The saving from moving the bound outward, at every wetness, by one unit of the limit."""
        slope = solution.multipliers(self.block)
        saving = np.maximum(slope if self.side == "lower" else -slope, 0)
        saving[saving * self.block.scale < _LEAST_SAVING * solution.nlp.cost_scale] = 0
        return self._over_wetnesses(saving) * (1 if self.per_unit is None else solution.value(self.per_unit))

    def split(self, table_by_interval: str, is_from_it: Flags) -> list["Limit"]:
        """This limit as two: the figures of its own table, and those that another table gives for single intervals."""
        own = replace(self, values=np.where(is_from_it, np.nan, self.values))
        changed = replace(self, table=table_by_interval, values=np.where(is_from_it, self.values, np.nan))
        return [own, changed]

    def _over_wetnesses(self, values: Floats | Flags) -> Floats:
        """An array like the block, added up over any wetnesses. It is 0 where no limit is set."""
        summed = values.sum(axis=0) if values.ndim == 3 else values
        return self._spread(summed) * self.is_set.astype(float)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        periods = len(self.block.axes[-1]) if self.is_by_interval else 1
        return np.broadcast_to(values if values.ndim == 2 else values[:, None], (len(self.names), periods))
