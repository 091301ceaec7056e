"""Pictures of a policy. Each function draws on the Matplotlib axes given, or on new ones, and returns them."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator, NullLocator

from ltcoord.arrays import Floats
from ltcoord.case.ordering import natural_order
from ltcoord.case.river import downstream_mwh_per_hm3
from ltcoord.errors import InputError
from ltcoord.plots.style import (
    FUELS,
    HEADROOM,
    HYDRO,
    NOISE,
    OTHER_COSTS,
    OTHER_FUELS,
    add_legend,
    label,
    pick,
    plain_axes,
    time_axes,
)
from ltcoord.policies import Policy
from ltcoord.policies.interval import VOLUME
from ltcoord.text import figure, magnitude

__all__ = [
    "convergence",
    "inflow_model",
    "price",
    "sizing",
    "spending",
    "stored_energy",
    "volume",
    "water_values",
    "year_costs",
]

MEDIAN = FUELS[0]
RECORD = FUELS[3]
_RISK_COLOURS = ("#DDAA33", "#EE7733", "#992200")  # from the least chance of shortage to the greatest
_MOST_CURVES = 4  # of a reservoir's water values, evenly through the horizon
_BAR_WIDTH = 0.8  # of an interval
_ROOM_FOR_A_LABEL = 0.06  # of a lake's range, to the right of its last tick
_STEEP = 10  # times its median: a water value that rises so high gets a logarithmic axis
_SETTLING = 0.5  # of the iterations: the first bounds lie so far below that they would flatten the rest
_INFLOW_STATISTICS = {
    "mean_gwh": "Mean inflow (GWh)",
    "sd_gwh": "Its deviation (GWh)",
    "lag_one_correlation": "Correlation with\nthe interval before",
}


def spending(policy: Policy, ax: Axes | None = None) -> Axes:
    """The mean cost of each interval, by fuel, with a line from P10 to P90 of its total."""
    total = _of_system(policy, "cost")
    size, word = magnitude(policy.years.cost.abs().max())
    ax, days = _time_axes(policy, ax, f"Cost\n({word}{label(policy.currency)})")
    middles = (days[:-1] + days[1:]) / 2
    spent = np.zeros(len(middles))
    earned = np.zeros(len(middles))
    entries: list[tuple[str, Artist]] = []
    for name, colour, mean in mean_costs(policy):
        cost = mean / size
        bars = ax.bar(middles, cost, _BAR_WIDTH * np.diff(days), np.where(cost < 0, earned, spent), color=colour)
        entries.append((name, bars[0]))
        spent += cost.clip(min=0)
        earned += cost.clip(max=0)
    whiskers = ax.vlines(middles, total.p10 / size, total.p90 / size, color="black", linewidth=1)
    add_legend(ax, [("P10 to P90", whiskers), *reversed(entries)])
    return ax


def mean_costs(policy: Policy) -> list[tuple[str, str, Floats]]:
    """The name, the colour and the mean by interval of each part of the cost. The cheapest fuels share one part."""
    budget = policy.budget
    rows = budget[(budget.interval != "") & (budget.contract == "") & (budget.fuel != "") & (budget.quantity == "cost")]
    by_fuel = {str(fuel): own["mean"].to_numpy() for fuel, own in rows.groupby("fuel")}
    dearest = sorted(by_fuel, key=lambda fuel: -by_fuel[fuel].sum())[: len(FUELS)]
    coloured = zip(sorted(dearest, key=natural_order), FUELS, strict=False)
    parts = [(fuel, colour, by_fuel.pop(fuel)) for fuel, colour in coloured]
    if by_fuel:
        parts.append(("Other fuels", OTHER_FUELS, np.sum(list(by_fuel.values()), axis=0)))
    lost_load = _of_system(policy, "lost_load_cost")["mean"].to_numpy()
    others = _of_system(policy, "cost")["mean"].to_numpy() - lost_load - sum(mean for _, _, mean in parts)
    parts.append(("Other costs and trade", OTHER_COSTS["Operation"], others))
    parts.append(("Lost load", OTHER_COSTS["Emergency"], lost_load))
    return parts


def sizing(policy: Policy, contract: str, ax: Axes | None = None) -> Axes:
    """How the expected objective rises on either side of a reservation, with two standard errors."""
    pick(contract, policy.sizing.contract.unique(), "a reserved contract")
    sizes = policy.sizing[policy.sizing.contract == contract].sort_values("amount")
    size, word = magnitude(sizes.more_cost.abs().max())
    count, count_word = magnitude(sizes.amount.max())
    reserved = f"{label(contract)} reserved ({count_word}{sizes.measure.iloc[0]})"
    ax = plain_axes(ax, reserved, f"Rise in cost\n({word}{label(policy.currency)})")
    ax.errorbar(sizes.amount / count, sizes.more_cost / size, 2 * sizes.standard_error / size, marker="o", color=MEDIAN)
    signed = ax.axvline(sizes.amount[sizes.share_of_signed == 1].item() / count, color="black", linewidth=0.8)
    add_legend(ax, [("To sign", signed)])
    return ax


def year_costs(policy: Policy, ax: Axes | None = None) -> Axes:
    """The cost of the simulated years, from the cheapest to the dearest, and their mean."""
    size, word = magnitude(policy.years.cost.abs().max())
    costs = np.sort(policy.years.cost) / size
    ax = plain_axes(ax, "Years that cost less (%)", f"The year's cost\n({word}{label(policy.currency)})")
    years = ax.stairs(costs, np.linspace(0, 100, len(costs) + 1), baseline=None, color=MEDIAN, linewidth=1.5)
    mean = ax.axhline(policy.expected_cost / size, color="black", linestyle="--", linewidth=0.8)
    ax.set_xlim(0, 100)
    ax.set_xticks([10, 50, 90])
    ax.set_ylim(bottom=min(costs[0], 0))
    add_legend(ax, [("Simulated years", years), ("Mean", mean)])
    return ax


def volume(policy: Policy, reservoir: str, ax: Axes | None = None) -> Axes:
    """A reservoir's volume through the simulated years, between its limits."""
    reservoirs = policy.case.reservoirs
    own = reservoirs.iloc[pick(reservoir, reservoirs.reservoir, "a reservoir")]
    ax, days = _time_axes(policy, ax, "Volume (hm³)")
    entries = _draw_band(ax, days, opening_hm3(policy)[reservoir], _band(policy, "volume_hm3", reservoir))
    limits = [ax.axhline(limit, color="darkorange", linestyle=":") for limit in (own.min_hm3, own.max_hm3)]
    ax.set_ylim(0, HEADROOM * own.max_hm3 or 1)
    ax.set_title(label(reservoir), y=1)
    add_legend(ax, [*entries, ("Limits", limits[0])])
    return ax


def stored_energy(policy: Policy, ax: Axes | None = None) -> Axes:
    """The energy in all the lakes through the simulated years, over the risk curves."""
    initial_gwh, full_gwh = opening_and_full_gwh(policy)
    ax, days = _time_axes(policy, ax, "Stored energy (GWh)")
    entries = _draw_band(ax, days, initial_gwh, _band(policy, "stored_gwh"))
    entries.insert(0, ("Full", ax.axhline(full_gwh, color="darkorange", linestyle=":")))
    for (chance, curve), colour in zip(policy.risk_curves.groupby("chance"), _RISK_COLOURS, strict=False):
        (line,) = ax.plot(days[:-1], curve.stored_gwh, color=colour, marker=".", markersize=4, clip_on=False)
        entries.append((f"{chance:.0%} risk of shortage", line))
    ax.set_ylim(0, HEADROOM * full_gwh or 1)
    add_legend(ax, entries)
    return ax


def price(policy: Policy, ax: Axes | None = None) -> Axes:
    """The marginal cost of load in each interval, through the simulated years."""
    band = _band(policy, "price_per_mwh")
    ax, days = _time_axes(policy, ax, f"Marginal cost\n({label(policy.currency)}/MWh)")
    most_years = ax.stairs(band.p90, days, baseline=band.p10.to_numpy(), fill=True, color=HYDRO)
    median = ax.stairs(band.p50, days, baseline=None, color=MEDIAN, linewidth=1.5)
    mean = ax.stairs(band["mean"], days, baseline=None, color="black", linestyle="--", linewidth=0.8)
    ax.set_ylim(min(band.p10.min(), 0), HEADROOM * max(band.p90.max(), band["mean"].max(), 0) or 1)
    add_legend(ax, [("P10 to P90", most_years), ("P50", median), ("Mean", mean)])
    return ax


def water_values(policy: Policy, reservoir: str, ax: Axes | None = None) -> Axes:
    """A reservoir's water value against its volume, at the start of a few intervals.

    It is per MWh, or per hm³ where the water gives no energy. A curve that is very steep gets a logarithmic axis.
    """
    table = policy.water_values
    pick(reservoir, table.reservoir.unique(), "a reservoir with storage")
    colours = curve_colours(policy)
    own = table[(table.reservoir == reservoir) & table.interval.isin(colours)]
    unit = "MWh" if own.water_value_per_mwh.notna().all() else "hm³"
    values = own.water_value_per_mwh if unit == "MWh" else own.water_value_per_hm3
    ax = plain_axes(ax, "Volume (hm³)", f"Water value\n({label(policy.currency)}/{unit})")
    entries: list[tuple[str, Artist]] = []
    for interval, colour in colours.items():
        is_then = own.interval == interval
        (line,) = ax.plot(own.volume_hm3[is_then], values[is_then], color=colour)
        entries.append((interval, line))
    _scale_for_values(ax, values)
    lowest_hm3 = own.volume_hm3.min()
    ax.set_xlim(lowest_hm3, own.volume_hm3.max() + _ROOM_FOR_A_LABEL * np.ptp(own.volume_hm3))
    ticks = MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(lowest_hm3, own.volume_hm3.max())
    ticks = [tick for tick in ticks if lowest_hm3 <= tick <= own.volume_hm3.max()]
    ax.set_xticks(ticks, [figure(tick, 6) for tick in ticks])
    ax.set_title(label(reservoir), y=1)
    add_legend(ax, entries)
    return ax


def curve_colours(policy: Policy) -> dict[str, str]:
    """The intervals whose water values are drawn, each with its colour."""
    intervals = list(own_intervals(policy).interval)
    chosen = intervals[:: math.ceil(len(intervals) / _MOST_CURVES)]
    return dict(zip(chosen, map(to_hex, colormaps["viridis"](np.linspace(0, 0.85, len(chosen)))), strict=True))


def convergence(policy: Policy, ax: Axes | None = None) -> Axes:
    """The bound as it rose, the objective of the training's recent passes, and that of the final simulation."""
    table = policy.convergence
    size, word = magnitude(max(abs(policy.lower_bound), abs(policy.expected_objective), abs(policy.expected_cost)))
    ax = plain_axes(ax, "Iteration", f"Objective\n({word}{label(policy.currency)})")
    (simulated,) = ax.plot(table.iteration, table.simulated_objective / size, color=HYDRO)
    (bound,) = ax.plot(table.iteration, table.lower_bound / size, color=MEDIAN)
    mean = policy.expected_objective / size
    error = 2 * policy.standard_error / size
    final = ax.errorbar(policy.iterations, mean, error, fmt="o", color="black", markersize=4, capsize=3)
    settled = table[int(_SETTLING * len(table)) :]
    shown = np.concatenate(
        [settled.lower_bound / size, settled.simulated_objective / size, [mean - error, mean + error]]
    )
    margin = max(np.nanmax(shown) - np.nanmin(shown), 1e-3 * abs(policy.expected_cost) / size) / 4 or 1
    ax.set_ylim(np.nanmin(shown) - 2 * margin, np.nanmax(shown) + margin)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    add_legend(ax, [("Simulated in training", simulated), ("At the end, ± 2 errors", final[0]), ("Lower bound", bound)])
    return ax


def inflow_model(policy: Policy, statistic: str = "mean_gwh", ax: Axes | None = None) -> Axes:
    """The inflows' energy by interval, in the model and in the record: its mean_gwh, sd_gwh or lag_one_correlation."""
    if statistic not in _INFLOW_STATISTICS:
        raise InputError.about(statistic, f"is not a statistic of the inflows. Choose {', '.join(_INFLOW_STATISTICS)}.")
    check = policy.inflow_check
    own = check[check.statistic == statistic].set_index("interval").reindex(own_intervals(policy).interval)
    ax, days = _time_axes(policy, ax, _INFLOW_STATISTICS[statistic])
    middles = (days[:-1] + days[1:]) / 2
    (model,) = ax.plot(middles, own.model, color=MEDIAN, marker="_")
    (record,) = ax.plot(middles, own.record, "o", color=RECORD, markersize=3.5)
    drawn = np.nan_to_num(own[["record", "model"]].to_numpy())
    top = 1 if statistic == "lag_one_correlation" else drawn.max()
    ax.set_ylim(HEADROOM * min(drawn.min(), 0), HEADROOM * max(top, 0) or 1)
    add_legend(ax, [("Record", record), ("Model", model)])
    return ax


def own_intervals(policy: Policy) -> pd.DataFrame:
    """The case's intervals from the policy's first on. The rest of a re-forecast begins within its case."""
    intervals = policy.case.intervals
    return intervals[(intervals.interval == policy.first_interval).cummax()]


def opening_and_full_gwh(policy: Policy) -> tuple[float, float]:
    """The energy in the lakes as the policy begins, and when they are full."""
    reservoirs = policy.case.reservoirs
    gwh_per_hm3 = downstream_mwh_per_hm3(reservoirs, policy.case.waterways) / 1e3
    return float(_opening_live_hm3(policy) @ gwh_per_hm3), float(
        (reservoirs.max_hm3 - reservoirs.min_hm3) @ gwh_per_hm3
    )


def opening_hm3(policy: Policy) -> pd.Series:
    """Each reservoir's volume as the policy begins."""
    return policy.case.reservoirs.set_index("reservoir").min_hm3 + _opening_live_hm3(policy)


def _opening_live_hm3(policy: Policy) -> pd.Series:
    state = policy.first_state
    return (
        state[state.state == VOLUME].set_index("name").value.reindex(policy.case.reservoirs.reservoir, fill_value=0.0)
    )


class _Dated(NamedTuple):
    intervals: pd.DataFrame


def _time_axes(policy: Policy, ax: Axes | None, y_label: str) -> tuple[Axes, Floats]:
    return time_axes(_Dated(own_intervals(policy)), ax, y_label)


def _of_system(policy: Policy, quantity: str) -> pd.DataFrame:
    """The budget's rows of a quantity of the whole system, by interval."""
    budget = policy.budget
    rows = budget[(budget.interval != "") & (budget.contract == "") & (budget.fuel == "")]
    return rows[rows.quantity == quantity]


def _band(policy: Policy, quantity: str, reservoir: str = "") -> pd.DataFrame:
    bands = policy.bands
    return bands[(bands.quantity == quantity) & (bands.reservoir == reservoir)]


def _draw_band(ax: Axes, days: Floats, initial: float, band: pd.DataFrame) -> list[tuple[str, Artist]]:
    """Draw P10 to P90 and P50 of a store, from its initial figure on. Returns the legend's entries."""
    most_years = ax.fill_between(days, [initial, *band.p10], [initial, *band.p90], color=HYDRO, linewidth=0)
    (median,) = ax.plot(days, [initial, *band.p50], color=MEDIAN)
    return [("P10 to P90", most_years), ("P50", median)]


def _scale_for_values(ax: Axes, values: pd.Series) -> None:
    """A vertical axis from 0. Where the values rise steeply, it is logarithmic above a power of ten near the least."""
    top = max(values.max(), 0)
    positive = values[values > NOISE * top]
    formatter = ax.yaxis.get_major_formatter()
    if len(positive) and top > _STEEP * positive.median():
        lowest_power = math.floor(math.log10(max(positive.quantile(0.25), 1e-3 * top)))
        ax.set_yscale("symlog", linthresh=10.0**lowest_power, linscale=0.5)
        ax.set_yticks([0, *10.0 ** np.arange(lowest_power, math.log10(top) + 1)])
        ax.yaxis.set_minor_locator(NullLocator())
    else:
        locator = ax.yaxis.get_major_locator()
        ax.set_yscale("linear")
        ax.yaxis.set_major_locator(locator)
    ax.yaxis.set_major_formatter(formatter)
    ax.set_ylim(HEADROOM * min(values.min(), 0), HEADROOM * top or 1)
