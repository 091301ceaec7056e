"""A reservoir's trajectories (1995, Fig. 6). Each band is one commodity: what a wetness adds to the one below."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ltcoord.arrays import Floats
from ltcoord.case.river import HM3_PER_M3S_H, downstream_mwh_per_hm3, with_overflows
from ltcoord.errors import InputError
from ltcoord.planning import Plan
from ltcoord.plots.style import HEADROOM, add_legend, label, pick, time_axes, wetness_styles
from ltcoord.text import magnitude

_LEAST_AXIS = 1e-3  # in hm³, m³/s or GWh: a smaller figure is the solver's noise


def volume(plan: Plan, reservoir: str, ax: Axes | None = None) -> Axes:
    """The stored volume, between its limits. Triangles mark those of water_limits.csv."""
    own = _reservoir(plan, reservoir)
    ax, days = time_axes(plan.case, ax, "Volume (hm³)")
    entries = _bands(plan, ax, days, volumes_hm3(plan, reservoir), in_steps=False)
    limit_line = ax.axhline(own.min_hm3, color="darkorange", linestyle=":", linewidth=1.5)
    ax.axhline(own.max_hm3, color="darkorange", linestyle=":", linewidth=1.5)
    _mark_water_limits(plan, reservoir, ax, days)
    return _finished(ax, reservoir, [*entries, ("Volume limits", limit_line)], own.max_hm3)


def _mark_water_limits(plan: Plan, reservoir: str, ax: Axes, days: Floats) -> None:
    """Draw a triangle at the end of each interval in which water_limits.csv limits the reservoir's volume."""
    limits = plan.case.water_limits
    limits = limits[(limits.reservoir == reservoir) & (limits.commodity == "")]
    end_of = dict(zip(plan.case.intervals.interval, days[1:], strict=True))
    for column, marker in (("min_hm3", "^"), ("max_hm3", "v")):
        rows = limits[limits[column].notna()]
        for row in rows.itertuples():
            if row.interval:
                ends = [end_of[row.interval]]
            else:  # it holds in each interval that has no row of its own
                dated = set(rows.interval[rows.limit == row.limit])
                ends = [day for interval, day in end_of.items() if interval not in dated]
            ax.plot(ends, [getattr(row, column)] * len(ends), marker, color="darkorange", markersize=4)


def discharge(plan: Plan, reservoir: str, ax: Axes | None = None) -> Axes:
    """What leaves the reservoir by its turbines, canals, pumps and withdrawals; and with its spill, at the wettest."""
    released_m3s = sum(_outflow(plan, reservoir, kind, "flow_m3s") for kind in ("turbine", "diversion", "pump"))
    withdrawn_hm3 = _by_wetness_and_interval(plan, plan.storage[plan.storage.reservoir == reservoir], "withdrawal_hm3")
    used_m3s = released_m3s + withdrawn_hm3 / (HM3_PER_M3S_H * plan.case.intervals.hours.to_numpy())
    wettest_m3s = used_m3s[-1] + _outflow(plan, reservoir, "spill", "flow_m3s")[-1]
    ax, days = time_axes(plan.case, ax, "Discharge (m³/s)")
    entries = _bands(plan, ax, days, used_m3s, in_steps=True)
    line = ax.stairs(wettest_m3s, days, baseline=None, color="black", linestyle="--", linewidth=0.8)
    return _finished(ax, reservoir, [("Wettest, with spill", line), *entries], max(wettest_m3s.max(), used_m3s.max()))


def hydro_generation(plan: Plan, reservoir: str, ax: Axes | None = None) -> Axes:
    """The energy of the reservoir's turbines in each interval."""
    energy_gwh = _outflow(plan, reservoir, "turbine", "energy_gwh")
    ax, days = time_axes(plan.case, ax, "Generation (GWh)")
    return _finished(ax, reservoir, _bands(plan, ax, days, energy_gwh, in_steps=True), energy_gwh.max())


def water_value(plan: Plan, reservoir: str, ax: Axes | None = None) -> Axes:
    """The saving from one more hm³ flowing in: at each wetness, and if it is certain."""
    _reservoir(plan, reservoir)
    if plan.status != "optimal":
        raise InputError.about("plan", "has no water values, as its search was stopped. Plan the case to the end.")
    rows = plan.storage[plan.storage.reservoir == reservoir]
    divisor, magnitude_word = magnitude(20 * plan.storage.water_value_per_hm3.abs().max())  # one for all reservoirs
    value = _by_wetness_and_interval(plan, rows, "water_value_per_hm3") / divisor
    certain_value = rows.groupby("wetness").weight.first().to_numpy() @ value
    ax, days = time_axes(plan.case, ax, f"Water value\n({magnitude_word}{label(plan.currency)}/hm³)")
    entries: list[tuple[str, Artist]] = [
        (name, ax.stairs(row, days, baseline=None, color=colour))
        for row, (name, colour) in zip(value, wetness_styles(plan), strict=True)
    ]
    certain_line = ax.stairs(certain_value, days, baseline=None, color="#BB5566", linewidth=2)
    entries.append(("Value of a certain hm³", certain_line))
    return _finished(ax, reservoir, entries[::-1], value.max(), min(value.min(), 0))


def stored_energy(plan: Plan, ax: Axes | None = None) -> Axes:
    """The energy in all the lakes, under what they hold when full."""
    reservoirs = plan.case.reservoirs
    full_gwh = (reservoirs.max_hm3 - reservoirs.min_hm3).to_numpy() @ mwh_per_hm3(plan).to_numpy() / 1e3
    ax, days = time_axes(plan.case, ax, "Stored energy (GWh)")
    entries = _bands(plan, ax, days, stored_gwh(plan), in_steps=False)
    full_line = ax.axhline(full_gwh, color="darkorange", linestyle=":", linewidth=1.5)
    return _finished(ax, "All lakes", [*entries, ("Full", full_line)], full_gwh)


def mwh_per_hm3(plan: Plan) -> pd.Series:
    """What a hm³ of each reservoir gives through every plant downstream, with the lakes full."""
    reservoirs = plan.case.reservoirs
    return pd.Series(downstream_mwh_per_hm3(reservoirs, plan.case.waterways), reservoirs.reservoir)


def stored_gwh(plan: Plan) -> Floats:
    """The energy above the lakes' least volumes, at the start and at each interval's end, by wetness."""
    reservoirs = plan.case.reservoirs.set_index("reservoir")
    gwh_per_hm3 = mwh_per_hm3(plan) / 1e3
    storage = plan.storage
    live_hm3 = storage.volume_hm3 - storage.reservoir.map(reservoirs.min_hm3)
    closing = _by_wetness_and_interval(plan, storage.assign(gwh=live_hm3 * storage.reservoir.map(gwh_per_hm3)), "gwh")
    opening = (reservoirs.initial_hm3 - reservoirs.min_hm3) @ gwh_per_hm3
    return np.column_stack([np.full(len(closing), opening), closing])


def volumes_hm3(plan: Plan, reservoir: str) -> Floats:
    """A reservoir's volume at the start and at the end of each interval, with a row for each wetness."""
    closing = _by_wetness_and_interval(plan, plan.storage[plan.storage.reservoir == reservoir], "volume_hm3")
    return np.column_stack([np.full(len(closing), _reservoir(plan, reservoir).initial_hm3), closing])


def _reservoir(plan: Plan, name: str) -> pd.Series:
    """A reservoir's row of the case, or an error that says which there are."""
    reservoirs = plan.case.reservoirs
    return reservoirs.iloc[pick(name, reservoirs.reservoir, "a reservoir")]


def _outflow(plan: Plan, reservoir: str, kind: str, column: str) -> Floats:
    """The sum of a column of the flows over a reservoir's waterways of one kind, by wetness and interval."""
    _reservoir(plan, reservoir)
    ways = with_overflows(plan.case.waterways)
    own = ways.waterway[(ways["from"] == reservoir) & (ways.kind == kind)]
    return _by_wetness_and_interval(plan, plan.flows[plan.flows.waterway.isin(own)], column)


def _by_wetness_and_interval(plan: Plan, rows: pd.DataFrame, column: str) -> Floats:
    """The sums of some rows of a result's table, by wetness and interval."""
    intervals = pd.Index(plan.case.intervals.interval)
    grid = np.zeros((len(plan.case.inflow_probabilities) + 1, len(intervals)))
    np.add.at(grid, (rows.wetness.to_numpy(), intervals.get_indexer(rows.interval)), rows[column].to_numpy())
    return grid


def _bands(plan: Plan, ax: Axes, days: Floats, values: Floats, in_steps: bool) -> list[tuple[str, Artist]]:
    """Draw a band for each wetness, and return their legend. Each drier one covers the lower part of a wetter one."""
    entries: list[tuple[str, Artist]] = []
    for row, (name, colour) in zip(values[::-1], wetness_styles(plan)[::-1], strict=True):
        if in_steps:
            entries.append((name, ax.stairs(row, days, fill=True, color=colour)))
        else:
            entries.append((name, ax.fill_between(days, row, color=colour, linewidth=0)))
    return entries


def _finished(ax: Axes, reservoir: str, entries: list[tuple[str, Artist]], top: float, bottom: float = 0) -> Axes:
    """The axes with their title and legend, and a vertical range from `bottom` to `top`."""
    lowest = HEADROOM * bottom if bottom < -_LEAST_AXIS else 0
    highest = HEADROOM * top if top > _LEAST_AXIS else 1
    ax.set_ylim(lowest, highest)
    ax.set_title(label(reservoir), y=1)
    add_legend(ax, entries)
    return ax
