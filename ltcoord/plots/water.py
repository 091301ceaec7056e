"""A reservoir's trajectories (1995, Fig. 6). Each band is one commodity: what a wetness adds to the one below."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ltcoord.arrays import Floats
from ltcoord.case.river import with_overflows
from ltcoord.errors import InputError
from ltcoord.planning import Plan
from ltcoord.plots.style import add_legend, label, pick, time_axes, wetness_styles
from ltcoord.text import magnitude


def volume(plan: Plan, reservoir: str, ax: Axes | None = None) -> Axes:
    """The stored volume, between its limits. Triangles mark those of water_limits.csv."""
    limits = _reservoir(plan, reservoir)
    ax, days = time_axes(plan.case, ax, "Volume (hm³)")
    entries = _bands(plan, ax, days, volumes_hm3(plan, reservoir), in_steps=False)
    lines = [
        ax.axhline(limit, color="darkorange", linestyle=":", linewidth=1.5)
        for limit in (limits.min_hm3, limits.max_hm3)
    ]
    rules = plan.case.water_limits.query("reservoir == @reservoir and commodity == ''")
    ends = dict(zip(plan.case.intervals.interval, days[1:], strict=True))
    for column, marker in (("min_hm3", "^"), ("max_hm3", "v")):
        for rule in rules[rules[column].notna()].itertuples():
            own = rules.interval[(rules.limit == rule.limit) & rules[column].notna()]
            at = [ends[rule.interval]] if rule.interval else [day for name, day in ends.items() if name not in set(own)]
            ax.plot(at, [getattr(rule, column)] * len(at), marker, color="darkorange", markersize=4)
    return _finished(ax, reservoir, [*entries, ("Volume limits", lines[0])], limits.max_hm3)


def discharge(plan: Plan, reservoir: str, ax: Axes | None = None) -> Axes:
    """The flow through the reservoir's turbines, and its whole outflow at the wettest."""
    turbined, spilt = (_outflow(plan, reservoir, kind, "flow_m3s") for kind in ("turbine", "spill"))
    ax, days = time_axes(plan.case, ax, "Discharge (m³/s)")
    entries, most_m3s = _bands(plan, ax, days, turbined, in_steps=True), turbined[-1] + spilt[-1]
    line = ax.stairs(most_m3s, days, baseline=None, color="black", linestyle="--", linewidth=0.8)
    return _finished(ax, reservoir, [("Wettest, with spill", line), *entries], most_m3s.max())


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
    value = _grid(plan, rows, "water_value_per_hm3")
    size, word = magnitude(20 * plan.storage.water_value_per_hm3.abs().max())  # one unit for all the reservoirs
    ax, days = time_axes(plan.case, ax, f"Water value\n({word}{label(plan.currency)}/hm³)")
    entries: list[tuple[str, Artist]] = [
        (name, ax.stairs(row / size, days, baseline=None, color=colour))
        for row, (name, colour) in zip(value, wetness_styles(plan), strict=True)
    ]
    certain = rows.groupby("wetness").weight.first().to_numpy() @ value
    entries.append(
        ("Value of a certain hm³", ax.stairs(certain / size, days, baseline=None, color="#BB5566", linewidth=2))
    )
    return _finished(ax, reservoir, entries[::-1], value.max() / size, min(value.min() / size, 0))


def volumes_hm3(plan: Plan, reservoir: str) -> Floats:
    """By wetness: at the start, and at the end of each interval."""
    closing = _grid(plan, plan.storage[plan.storage.reservoir == reservoir], "volume_hm3")
    return np.column_stack([np.full(len(closing), _reservoir(plan, reservoir).initial_hm3), closing])


def _reservoir(plan: Plan, name: str) -> pd.Series:
    reservoirs = plan.case.reservoirs
    return reservoirs.iloc[pick(name, reservoirs.reservoir, "a reservoir")]


def _outflow(plan: Plan, reservoir: str, kind: str, column: str) -> Floats:
    _reservoir(plan, reservoir)
    ways = with_overflows(plan.case.waterways)
    own = ways.waterway[(ways["from"] == reservoir) & (ways.kind == kind)]
    return _grid(plan, plan.flows[plan.flows.waterway.isin(own)], column)


def _grid(plan: Plan, rows: pd.DataFrame, column: str) -> Floats:
    """The sums of some rows of a result's table, by wetness and interval."""
    intervals = pd.Index(plan.case.intervals.interval)
    grid = np.zeros((len(plan.case.inflow_probabilities) + 1, len(intervals)))
    np.add.at(grid, (rows.wetness.to_numpy(), intervals.get_indexer(rows.interval)), rows[column].to_numpy())
    return grid


def _bands(plan: Plan, ax: Axes, days: Floats, values: Floats, in_steps: bool) -> list[tuple[str, Artist]]:
    """The wettest is drawn first, so that each drier wetness covers the lower part of it."""
    return [
        (
            name,
            ax.stairs(row, days, fill=True, color=colour)
            if in_steps
            else ax.fill_between(days, row, color=colour, linewidth=0),
        )
        for row, (name, colour) in zip(values[::-1], wetness_styles(plan)[::-1], strict=True)
    ]


def _finished(ax: Axes, reservoir: str, entries: list[tuple[str, Artist]], top: float, bottom: float = 0) -> Axes:
    # Below a millionth, a figure is the solver's noise and not worth an axis.
    ax.set_ylim(1.05 * bottom if bottom < -1e-6 else 0, 1.05 * top if top > 1e-6 else 1)
    ax.set_title(label(reservoir), y=1)
    add_legend(ax, entries)
    return ax
