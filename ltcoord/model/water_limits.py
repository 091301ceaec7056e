"""Limits on volumes and flows by interval, wetness and commodity (2004, eq. 2), hard or soft."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np
import pandas as pd
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.model.limits import FLOW, VOLUME, Limit, Side
from ltcoord.model.matrices import by_row, over_horizon, over_rows, times
from ltcoord.model.system import System
from ltcoord.model.water import Water, at_each_wetness, wetnesses
from ltcoord.nlp import Nlp, Variables, sparse


@dataclass(frozen=True)
class Breach:
    """By how much one column's soft limits are passed. Arrays are by wetness, name and interval."""

    column: str
    limits: list[str]  # the user's name of each row
    amount: Variables
    hm3: Floats  # in one of the amount
    price_per_hm3: Floats

    def penalty(self, weights: Floats) -> ca.MX:
        cost = weights[:, None, None] * self.hm3 * self.price_per_hm3
        return over_horizon(over_rows(times(cost.reshape(self.amount.symbol.shape), self.amount.symbol)))


@dataclass(frozen=True)
class WaterLimits:
    limits: list[Limit]
    breaches: list[Breach]
    is_hard: list[Flags]  # by limit, and like its block
    of_commodity: list[Flags]  # by limit and name

    def penalty(self, weights: Floats) -> ca.MX:
        """Over the horizon, with these weights on the wetnesses."""
        return sum((breach.penalty(weights) for breach in self.breaches), ca.MX(0))


class _Layer(NamedTuple):
    """A named limit at the wetnesses, or on the commodity, that share its figures."""

    label: str
    rows: pd.DataFrame  # from the most general to the most particular
    weights: Floats  # wetness × wetness: what is limited at each


def add_water_limits(nlp: Nlp, system: System, water: Water) -> WaterLimits:
    rows, limits, breaches, is_hard, of_commodity = system.case.water_limits, [], [], [], []
    for column in ("min_hm3", "max_hm3", "min_m3s", "max_m3s"):
        if not (
            layers := list(_layers(rows[rows.limit.isin(rows.limit[rows[column].notna()])], len(system.river.weights)))
        ):
            continue
        side: Side = "lower" if column.startswith("min") else "upper"
        values, price = (
            np.array([_by_interval(system, layer.rows, name) for layer in layers])
            for name in (column, "penalty_per_hm3")
        )
        applies = np.array([layer.weights.any(axis=1) for layer in layers]).T[:, :, None] & np.isfinite(values)
        owners = [layer.rows.limit.iloc[0] for layer in layers]
        limited, scale = _limited(system, water, column, layers)
        axes = wetnesses(system), [layer.label for layer in layers], system.intervals
        if (is_soft := applies & np.isfinite(price)).any():
            amount = nlp.add_variables(f"beyond_{column}", axes, scale, upper=np.where(is_soft, np.inf, 0))
            hm3 = np.ones_like(system.hours) if column.endswith("hm3") else HM3_PER_M3S_H * system.hours
            breaches.append(Breach(column, owners, amount, hm3, np.where(is_soft, price, 0)))
            limited += amount.symbol if side == "lower" else -amount.symbol
        bound = np.where(applies, values, -np.inf if side == "lower" else np.inf)
        block = nlp.constrain(f"water_limits.{column}", limited, axes, scale, **{side: bound})
        limits.append(
            Limit(
                "water_limits", column, block, side, values, VOLUME if column.endswith("hm3") else FLOW, owners=owners
            )
        )
        is_hard.append(applies & ~is_soft)
        of_commodity.append(np.array([layer.rows.commodity.iloc[0] != "" for layer in layers]))
    return WaterLimits(limits, breaches, is_hard, of_commodity)


def _layers(rows: pd.DataFrame, count: int) -> Iterator[_Layer]:
    every, rises = np.eye(count), np.eye(count) - np.eye(count, k=-1)
    for name, own in rows.sort_values(["interval", "wetness"]).groupby("limit"):
        whole = own[own.commodity == ""]
        if len(whole) and (whole.wetness == "").all():
            yield _Layer(name, whole, every)
        for k in range(count):
            if (whole.wetness != "").any() and len(chosen := whole[whole.wetness.isin(["", str(k)])]):
                yield _Layer(f"{name}, wetness {k}", chosen, every * by_row(every[k]))
            if len(chosen := own[own.commodity == str(k)]):
                yield _Layer(f"{name}, commodity {k}", chosen, rises * by_row(every[k]))


def _by_interval(system: System, rows: pd.DataFrame, column: str) -> Floats:
    values = np.full(len(system.intervals), np.nan)
    for interval, value in zip(rows.interval, rows[column], strict=True):
        values[system.intervals.index(interval) if interval else slice(None)] = value
    return values


def _limited(system: System, water: Water, column: str, layers: list[_Layer]) -> tuple[ca.MX, Floats]:
    """By wetness and layer, the volume or flow that is limited; and its scale."""
    river, first = system.river, pd.DataFrame([layer.rows.iloc[0] for layer in layers])
    ways, of_reservoir = river.waterways, membership(river.reservoirs.reservoir, first.reservoir).T
    if column.endswith("hm3"):
        members, variables = of_reservoir, water.live_hm3
        floor_hm3 = np.tile(by_row(river.reservoirs.min_hm3), (len(river.weights), len(system.intervals)))
        quantity = variables.symbol + sparse(floor_hm3)
    else:
        downstream = membership(river.reservoirs.reservoir, ways["from"].where(ways.kind.isin(["turbine", "spill"])))
        members, variables = of_reservoir @ downstream + membership(ways.waterway, first.waterway).T, water.flow_m3s
        quantity = variables.symbol
        if column == "min_m3s":  # where a turbine has a steady part, what follows the peak does not count
            steady = membership(ways.waterway, water.steady_m3s.axes[1])
            shares_source = ways["from"].isin(ways["from"][steady.any(axis=1)]) & ~steady.any(axis=1)
            peaks = (shares_source & (ways.kind == "turbine") & (ways.running != "flat")).to_numpy()
            members = members * ~(peaks & (by_row(first.reservoir != "") > 0))
            whole = at_each_wetness(system, np.diag(1 - steady.sum(axis=1)))
            quantity = whole @ quantity + at_each_wetness(system, steady) @ water.steady_m3s.symbol
    pick = sum(
        sp.kron(layer.weights, sp.csr_matrix(members * by_row(np.arange(len(layers)) == row)))
        for row, layer in enumerate(layers)
    )
    scale = (members * variables.scale[0, :, 0]).max(axis=1, initial=0)
    return sparse(pick) @ quantity, by_row(np.where(scale > 0, scale, 1))
