"""What every constraint family is given: the programme, the system in its window, the limits and the state."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats, by_row
from ltcoord.formulation.limits import Limit, LimitUnit, Side
from ltcoord.formulation.scenarios import Wetnesses
from ltcoord.nlp import Axes, Axis, Nlp, Parameters, sparse
from ltcoord.nlp.matrices import over_horizon, running_sum
from ltcoord.system import System

TIE_BREAK = 1e-5  # prices closer than this share of the typical price count as equal

State = dict[str, Floats]  # all that one interval hands on to the next, by name


class Carried(NamedTuple):
    """A quantity that passes from interval to interval: a volume, a stock, or what has been used of a limit."""

    opening: Parameters  # as the window begins
    after_each_interval: ca.MX

    @property
    def name(self) -> str:
        return self.opening.name.removeprefix("opening ")


@dataclass(frozen=True, eq=False)
class Builder:
    """A limit that is added here gets its price and its diagnosis. A quantity that is carried here joins the state."""

    system: System  # during the window
    wetness: Wetnesses
    has_other_burns: bool = False  # whether fuel can be taken from the network for a use that it does not model
    nlp: Nlp = field(default_factory=Nlp)
    limits: list[Limit] = field(default_factory=list)
    carried: list[Carried] = field(default_factory=list)

    @cached_property
    def intervals(self) -> Axis:
        return Axis("interval", self.system.time.intervals)

    @cached_property
    def subperiods(self) -> Axis:
        """Each has the label of its interval."""
        time = self.system.time
        return Axis("subperiod", time.intervals[time.interval_of_subperiod])

    def by_interval(self, by_subperiod: ca.MX) -> ca.MX:
        """Add up the subperiods of each interval."""
        return by_subperiod @ sparse(self.system.time.subperiod_in_interval)

    def weighted(self, wetness_weights: Floats) -> "Builder":
        """The builder of a scenario that weights the wetnesses so. It adds to the same programme and lists."""
        return replace(self, wetness=Wetnesses(wetness_weights))

    def add_opening(self, name: str, axes: Axes, scale: ArrayLike, initial: ArrayLike) -> Parameters:
        """A column of the opening state. Until a state is set, it has its value at the horizon's start."""
        return self.nlp.add_parameters(f"opening {name}", (*axes, ["opening"]), by_row(scale), by_row(initial))

    def carry(self, opening: Parameters, after_each_interval: ca.MX) -> None:
        """Say what an opening quantity has become after each interval. The last column opens the next window."""
        self.carried.append(Carried(opening, after_each_interval))

    def add_total_so_far(self, name: str, amounts: ca.MX, names: Iterable[str], scale: ArrayLike) -> ca.MX:
        """Carry the total of some amounts, by name and interval. Returns the total before the window, as a column."""
        before = self.add_opening(name, (list(names),), scale, initial=0)
        self.carry(before, running_sum(amounts, first=before.symbol))
        return before.symbol

    def declare(self, *limits: Limit) -> None:
        """List limits whose bounds are in the programme already."""
        self.limits.extend(limits)

    def add_limit(
        self,
        table: str,
        column: str,
        expression: ca.MX,
        axes: Axes,
        scale: ArrayLike,
        side: Side,
        values: Floats,
        unit: LimitUnit,
        **details: Any,
    ) -> Limit:
        """Hold an expression to one side of a column's values, which are by name, or by name and period.

        A value that is NaN or infinite sets no limit. The details are further fields of the `Limit`.
        """
        bound = np.where(np.isnan(values), -np.inf if side == "lower" else np.inf, values)
        is_by_period = len(axes) > 1
        if is_by_period and bound.ndim == 1:
            bound = by_row(bound)
        if is_by_period and not np.isfinite(bound).any():  # these rows are many, and rows of zeros take no time
            expression = ca.MX(*expression.shape)
        block = self.nlp.constrain(f"{table}.{column}", expression, axes, scale, **{side: bound})
        self.declare(Limit(table, column, block, side, values, unit, **details))
        return self.limits[-1]

    def add_horizon_limit(
        self,
        table: str,
        column: str,
        amounts: ca.MX,
        names: Iterable[str],
        scale: ArrayLike,
        side: Side,
        values: Floats,
        unit: LimitUnit,
        **details: Any,
    ) -> Limit:
        """Limit the horizon's total of some amounts, which are by the table's rows and interval, and never negative.

        used before the window + Σ amounts ≤ maximum, in any window
        used before the window + Σ amounts ≥ minimum, in a window that ends the horizon
        """
        names = list(names)
        total = over_horizon(amounts)
        if np.isfinite(values).any():
            total += self.add_total_so_far(f"{table}.{column}", amounts, names, scale)
        if side == "lower" and not self.system.time.ends_horizon:
            values = np.full(len(names), np.nan)
        return self.add_limit(table, column, total, (names,), scale, side, values, unit, is_on_horizon=True, **details)
