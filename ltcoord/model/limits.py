"""A case's limits, tied to the bounds that hold them, so that prices and conflicts carry the user's names."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import casadi as ca
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats
from ltcoord.case.schema import measure_column
from ltcoord.nlp import Block, Nlp, Solution
from ltcoord.nlp.problem import Axes

Side = Literal["lower", "upper"]


class Unit(NamedTuple):
    value: str
    price: str  # the price is the saving for one of these
    price_factor: float = 1.0  # one of the price's units, in those of the value


HEAT, ENERGY = Unit("GWh heat", "MWh heat", 1e-3), Unit("GWh", "MWh", 1e-3)
POWER, VOLUME, FLOW, MASS = (Unit(name, name) for name in ("MW", "hm³", "m³/s", "t"))
SHARE = Unit("of demand", "% of demand", 0.01)
UNITS = {unit.value: unit for unit in (HEAT, ENERGY, POWER, VOLUME, FLOW, MASS, SHARE)}


class Statement(NamedTuple):
    """One figure of a limit, as the user wrote it."""

    column: str
    value: float
    unit: Unit
    price_factor: float  # from a saving for one of the block's units to the price


@dataclass(frozen=True)
class Limit:
    """One column of a case table. Its block's axes are the names; or the names and periods; or wetness and those."""

    table: str
    column: str
    block: Block
    side: Side
    values: Floats  # by name, or by name and period; NaN or infinite where none is set
    unit: Unit
    pairs: pd.DataFrame | None = None  # where a name is of a unit or stockpile and a fuel, those two
    peak_mw: Floats | None = None  # names × machines: the capacity that one more unit of the limit gives each
    per_unit: ca.MX | None = None  # like the values: the units of the block in one of the limit, if not 1
    owners: list[str] | None = None  # by name: the row of the case, where several names share one
    measures: pd.DataFrame | None = None  # by name: the fuel's measure and heat content
    in_measure: Flags | None = None  # like the values: whether it was given in that measure

    @property
    def is_by_interval(self) -> bool:
        return len(self.block.axes) > 1

    @property
    def names(self) -> list[str]:
        return list(self.block.axes[-2 if self.is_by_interval else 0])

    @property
    def figures(self) -> Floats:
        return self._spread(self.values)

    @property
    def is_set(self) -> Flags:
        """By name and period, or by name in one column, as are the arrays below."""
        return self._spread(np.isfinite(self.values))

    def stated_in(self, fuels: pd.DataFrame, quantities: ArrayLike) -> "Limit":
        """The same limit of heat, which was given in the measures of these rows wherever there is a quantity."""
        return replace(self, measures=fuels, in_measure=np.isfinite(np.asarray(quantities, dtype=float)))

    def statement(self, row: int, period: int) -> Statement:
        value = float(self._spread(self.values)[row, period])
        if self.measures is None or self.in_measure is None or not self._spread(self.in_measure)[row, period]:
            return Statement(self.column, value, self.unit, self.unit.price_factor)
        measure, gwh = self.measures.measure.iloc[row], self.measures.heat_content_mwh.iloc[row] / 1e3
        return Statement(measure_column(self.column), float(f"{value / gwh:.14g}"), Unit(measure, measure), gwh)

    def identify(self, row: int, period: int) -> dict[str, str]:
        """Where one figure of the limit stands in the case, by the columns of limits.csv."""
        name, fuel = (self.names[row], "") if self.pairs is None else self.pairs.iloc[row]
        interval = self.block.axes[-1][period] if self.is_by_interval else ""
        column = self.statement(row, period).column
        return {
            "table": self.table,
            "limit": column,
            "name": name,
            "fuel": fuel,
            "interval": interval,
            "side": self.side,
        }

    def relaxed(self, share: float) -> tuple[Floats, Floats]:
        """The block's bounds with this limit moved outward by a share of the block's scale."""
        step = share * self.block.scale * (self.is_set if self.is_by_interval else self.is_set[:, 0])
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
        return self._by_name(saving) * (1 if self.per_unit is None else solution.value(self.per_unit))

    def _by_name(self, values: Floats | Flags) -> Floats:
        """0 where no limit is set."""
        summed = values.sum(axis=0) if values.ndim == 3 else values
        return self._spread(summed) * self.is_set.astype(float)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        shape = len(self.names), len(self.block.axes[-1]) if self.is_by_interval else 1
        return np.broadcast_to(values if values.ndim == 2 else values[:, None], shape)


def add_limit(
    nlp: Nlp,
    table: str,
    column: str,
    expression: ca.MX,
    axes: Axes,
    scale: ArrayLike,
    side: Side,
    values: ArrayLike,
    unit: Unit,
    pairs: pd.DataFrame | None = None,
) -> Limit:
    """Hold an expression to one side of a column's values, and return that limit."""
    figures = np.asarray(values, dtype=float)
    bound = np.where(np.isnan(figures), -np.inf if side == "lower" else np.inf, figures)
    bound = bound[:, None] if len(axes) > 1 and bound.ndim == 1 else bound
    block = nlp.constrain(f"{table}.{column}", expression, axes, scale, **{side: bound})
    return Limit(table, column, block, side, figures, unit, pairs)


def with_changes(limit: Limit, table: str, is_changed: Flags) -> list[Limit]:
    """A limit by interval as two: the figures of its own table, and those that another gives for single intervals."""
    own, changed = (np.where(chosen, limit.values, np.nan) for chosen in (~is_changed, is_changed))
    return [replace(limit, values=own), replace(limit, table=table, values=changed)]


def above_zero(values: ArrayLike) -> Floats:
    """A minimum of 0 is no limit of the user's."""
    minima = np.asarray(values, dtype=float)
    return np.where(minima > 0, minima, np.nan)
