"""What a plan shows that its reader should know before relying on it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ltcoord.nlp import Solution
from ltcoord.planning.linear import LinearModel
from ltcoord.text import amount, figure

_NEARLY_EMPTY = 0.1  # of the live storage


def doubts(linear: LinearModel, audit: Solution, balance: pd.DataFrame) -> Iterator[str]:
    case = linear.system.case
    if case.load.empty:
        yield (
            "The shape of the load curves is assumed from peak and energy. "
            "The risk of lost load depends on it strongly: give load.csv for a figure to rely on."
        )
    if balance.emergency_gwh.sum() > 0.01 * balance.demand_gwh.sum() > 0:
        yield (
            f"{balance.emergency_gwh.sum() / balance.demand_gwh.sum():.1%} of the demand is emergency energy. "
            "If that is a surprise, check the emergency price, the load, the outage rates and the limits."
        )
    yield from _curtailment(linear, audit)
    yield from _drained(linear, audit)
    if linear.concave_gap:
        yield (
            "There are too many concave purchase costs to try them all. "
            f"Another choice could be up to {amount(linear.concave_gap, case.currency)} cheaper."
        )


def _curtailment(linear: LinearModel, audit: Solution) -> Iterator[str]:
    system = linear.system
    curtailed_gwh, noise_gwh = audit[linear.model.dispatch.curtailed_gwh], 1e-6 * system.energy_scale_gwh
    is_peaking = ((system.kinds == "hydro") & ~system.is_flat)[system.may_curtail]
    if (hydro_gwh := curtailed_gwh[is_peaking].sum()) > noise_gwh:
        yield (
            f"{hydro_gwh:.4g} GWh of hydro is curtailed: "
            "turbines must pass more water than the load can use. Check their min_m3s and the spills."
        )
    surplus_gwh = system.surplus_gwh + curtailed_gwh[system.is_sink[system.may_curtail]].sum(axis=0)
    if (forced_gwh := np.maximum(surplus_gwh - system.demand.renewable_gwh, 0).sum()) > noise_gwh:
        yield (
            f"At least {forced_gwh:.4g} GWh of thermal energy is paid for and curtailed: "
            "the units' minimum outputs exceed the load. Check their min_mw."
        )


def _drained(linear: LinearModel, audit: Solution) -> Iterator[str]:
    river = linear.system.river
    left_hm3 = river.weights @ audit[linear.model.water.live_hm3][:, :, -1]
    empty_hm3 = _NEARLY_EMPTY * river.room_hm3
    was_used = (left_hm3 < np.minimum(empty_hm3, river.initial_live_hm3 / 2)) & (river.initial_live_hm3 > empty_hm3)
    for reservoir, left in zip(river.reservoirs[was_used].itertuples(), left_hm3[was_used], strict=True):
        if not reservoir.final_price_per_hm3:
            yield (
                f'"{reservoir.reservoir}" is drained from {reservoir.initial_hm3:g} to '
                f"{figure(reservoir.min_hm3 + left)} hm³ only because the horizon ends, which flatters the cost. "
                "Give it a higher final_hm3, or a final_price_per_hm3."
            )
