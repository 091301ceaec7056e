"""The figures of the short term. Each takes an optional Matplotlib `ax`, and returns the axes that it drew on."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from numpy.typing import ArrayLike

from ltcoord.arrays import Floats
from ltcoord.plots.style import (
    FUELS,
    HYDRO,
    KINDS,
    OTHER_COSTS,
    OTHER_FUELS,
    add_legend,
    label,
    pick,
    plain_axes,
    time_axes,
)
from ltcoord.shortterm.allocation.result import Allocation
from ltcoord.shortterm.market.result import Bids
from ltcoord.shortterm.realtime.day import STEP_H
from ltcoord.shortterm.realtime.result import Dispatch
from ltcoord.shortterm.scheduling.result import Schedule

__all__ = [
    "allocated_energy",
    "base_points",
    "bid_bands",
    "bid_prices",
    "commitment",
    "dispatched_volume",
    "generation",
    "line_loading",
    "prices",
    "reserves",
    "volume",
]

_MOST_LINES = 8
_INVISIBLE = 1e-6  # of the largest value: a layer or a band that holds less is not drawn
_VOLUME_MARGIN = 1e-3  # of a reservoir's size: it keeps a steady volume from filling the axis with rounding error
_BAR_HEIGHT = 0.8  # of a row in the commitment
_Legend = list[tuple[str, Artist]]


@dataclass(frozen=True)
class _StackLayer:
    name: str
    values: pd.Series
    colour: str


def generation(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Draw the stack of the plants under the load. The units that give most have colours, and pumping lies below 0."""
    ax, edges = time_axes(schedule.case, ax, "Power (MW)")
    balance = schedule.balance
    thermal_mw = _by_interval(schedule, schedule.generation.query("kind == 'thermal'"), "unit", "power_mw")
    layers = [
        *_largest_layers(thermal_mw, "Other units"),
        _StackLayer("Renewable", balance.renewable_mw, OTHER_COSTS["Power sold"]),
        _StackLayer("Hydro", balance.hydro_mw, HYDRO),
        _StackLayer("Not served", balance.emergency_mw, OTHER_COSTS["Emergency"]),
    ]
    legend = _draw_stack(ax, edges, layers)
    if balance.pumping_mw.any():
        legend.append(("Pumping", ax.stairs(-balance.pumping_mw, edges, fill=True, color=KINDS["pump"][1])))
    load_name = "Sales" if schedule.case.sell else "Load"
    if balance.import_mw.any():
        load_name += ", net of links"
    load = _draw_steps(ax, edges, balance.load_mw + balance.sale_mw - balance.import_mw, "black")
    add_legend(ax, [(load_name, load), *legend])
    return ax


def commitment(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Draw when each unit and machine is on, for those that start or stop."""
    ax, edges = time_axes(schedule.case, ax, "")
    on = changing_states(schedule)
    for row, name in enumerate(on):
        changes = np.flatnonzero(np.diff(on[name].astype(int), prepend=0, append=0))
        runs = [(edges[start], edges[stop] - edges[start]) for start, stop in changes.reshape(-1, 2)]
        ax.broken_barh(runs, (row - _BAR_HEIGHT / 2, _BAR_HEIGHT), color=FUELS[0])
    ax.set_title("When they are on, of those that start or stop", y=1)
    ax.set(yticks=range(on.shape[1]), yticklabels=list(map(label, on)), ylim=(on.shape[1] - 0.5, -0.6))
    return ax


def changing_states(schedule: Schedule) -> pd.DataFrame:
    """Return whether it is on in each interval, with a column for each unit or machine that starts or stops."""
    on = _by_interval(schedule, schedule.commitment, "unit", "on") == "yes"
    return on.loc[:, on.any() & ~on.all()]


def reserves(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Draw the spinning reserve that is held, and that which is asked for. The downward one is shown if it is asked."""
    ax, edges = time_axes(schedule.case, ax, "Reserve (MW)")
    legend = []
    for direction, colour in (("up", FUELS[0]), ("down", FUELS[3])):
        held_mw = schedule.balance[f"{direction}_reserve_mw"].fillna(0)
        asked_mw = schedule.case.intervals[f"{direction}_reserve_mw"].fillna(0)
        if asked_mw.any() or direction == "up":
            legend.append((f"Held, {direction}", _draw_steps(ax, edges, held_mw, colour)))
            legend.append((f"Asked, {direction}", _draw_steps(ax, edges, asked_mw, colour, linestyle=":")))
    ax.set_ylim(bottom=0)
    add_legend(ax, legend)
    return ax


def prices(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Draw the marginal cost. In a network, draw the highest and the lowest of the buses'."""
    ax, edges = time_axes(schedule.case, ax, f"Marginal cost ({label(schedule.currency)}/MWh)")
    by_bus = _by_interval(schedule, schedule.buses, "bus", "marginal_cost_per_mwh")
    highest = _draw_steps(ax, edges, by_bus.max(axis=1), FUELS[3])
    if by_bus.shape[1] > 1:
        lowest = _draw_steps(ax, edges, by_bus.min(axis=1), FUELS[0])
        add_legend(ax, [("Dearest bus", highest), ("Cheapest bus", lowest)])
    return ax


def volume(schedule: Schedule, reservoir: str, ax: Axes | None = None) -> Axes:
    """Draw a reservoir's volume, and any limit that comes into view."""
    reservoirs = schedule.case.reservoirs
    row = reservoirs.iloc[pick(reservoir, reservoirs.reservoir, "a reservoir")]
    ax, edges = time_axes(schedule.case, ax, "Volume (hm³)")
    closing_hm3 = schedule.storage.volume_hm3[schedule.storage.reservoir == reservoir]
    ax.plot(edges, [row.initial_hm3, *closing_hm3], color=FUELS[0])
    low_hm3, high_hm3 = ax.get_ylim()
    margin_hm3 = _VOLUME_MARGIN * row.max_hm3
    ax.set_ylim(low_hm3 - margin_hm3, high_hm3 + margin_hm3)
    for limit_hm3 in (row.min_hm3, row.max_hm3):
        ax.axhline(limit_hm3, color="darkorange", linestyle=":")
    ax.set_title(label(reservoir), y=1)
    return ax


def line_loading(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Draw the flows of the most loaded lines and corridors, as percentages of their limits."""
    ax, edges = time_axes(schedule.case, ax, "Loading (% of the limit)")
    percent = loading_percent(schedule)
    names = percent.max().dropna().nlargest(_MOST_LINES).index
    legend = [(name, _draw_steps(ax, edges, percent[name], colour)) for name, colour in zip(names, FUELS, strict=False)]
    add_legend(ax, legend)
    ax.set_ylim(0, 105)
    return ax


def loading_percent(schedule: Schedule) -> pd.DataFrame:
    """Return each line's and corridor's flow by interval, as a percentage of its limit. With no limit, it is NaN."""
    case = schedule.case
    limit_mw = pd.concat([case.lines.set_index("line").max_mw, case.corridors.set_index("corridor").max_mw])
    return 100 * _by_interval(schedule, schedule.lines, "line", "flow_mw").abs() / limit_mw


def allocated_energy(allocation: Allocation, ax: Axes | None = None) -> Axes:
    """Draw each day's energy by station, under the load. The stations that give most have colours."""
    ax = plain_axes(ax, "Day", "Energy (MWh)")
    days = allocation.days
    edges = np.arange(0.5, len(days) + 1, dtype=np.float64)
    station_mwh = allocation.releases.pivot(index="day", columns="reservoir", values="energy_mwh")
    layers = [
        *_largest_layers(station_mwh, "Other stations"),
        _StackLayer("Thermal", days.thermal_mwh, OTHER_COSTS["Power sold"]),
        _StackLayer("Not served", days.unserved_mwh, OTHER_COSTS["Emergency"]),
    ]
    legend = _draw_stack(ax, edges, layers)
    load = _draw_steps(ax, edges, days.load_mwh - days.given_mwh, "black")
    ax.set_xticks(days.day)
    add_legend(ax, [("Load to be met", load), *legend])
    return ax


def bid_bands(bids: Bids, ax: Axes | None = None) -> Axes:
    """Draw the stack of the power that each band offers."""
    ax, edges = time_axes(bids.case, ax, "Power offered (MW)")
    layers = [_StackLayer(name, rows.mw, colour) for name, rows, colour in _bands(bids)]
    add_legend(ax, _draw_stack(ax, edges, layers))
    return ax


def bid_prices(bids: Bids, ax: Axes | None = None) -> Axes:
    """Draw the price of each band, where it holds any power."""
    ax, edges = time_axes(bids.case, ax, f"Price ({label(bids.currency)}/MWh)")
    legend = []
    for name, rows, colour in _bands(bids):
        holds_power = rows.mw > _INVISIBLE * bids.bids.mw.max()
        if holds_power.any():
            legend.append((name, _draw_steps(ax, edges, rows.price_per_mwh.where(holds_power), colour)))
    add_legend(ax, legend[::-1])
    return ax


def base_points(dispatch: Dispatch, ax: Axes | None = None) -> Axes:
    """Draw the stack of the plants under the load, with a mark at each new schedule."""
    ax, edges = _step_axes(dispatch, ax, "Power (MW)")
    balance = dispatch.balance
    plant_mw = dispatch.base_points.pivot(index="time", columns="unit", values="power_mw").clip(lower=0)
    layers = [
        *_largest_layers(plant_mw, "Other plants"),
        _StackLayer("Not served", balance.unserved_mw.clip(lower=0), OTHER_COSTS["Emergency"]),
    ]
    stack = _draw_stack(ax, edges, layers)
    scheduled_load = _draw_steps(ax, edges, balance.scheduled_load_mw - balance.import_mw, "black", linestyle=":")
    load = _draw_steps(ax, edges, balance.load_mw - balance.import_mw, "black")
    times = pd.to_datetime(dispatch.alarms.time[dispatch.alarms.new_schedule == "made"].unique())
    marks = [("New schedule", ax.axvline(date2num(time), color="darkorange")) for time in times]
    add_legend(ax, [*marks[:1], ("Load", load), ("Schedule's load", scheduled_load), *stack])
    return ax


def dispatched_volume(dispatch: Dispatch, reservoir: str, ax: Axes | None = None) -> Axes:
    """Draw a reservoir's volume beside that of the schedule in force."""
    pick(reservoir, dispatch.case.reservoirs.reservoir, "a reservoir")
    ax, edges = _step_axes(dispatch, ax, "Volume (hm³)")
    rows = dispatch.storage[dispatch.storage.reservoir == reservoir]
    (scheduled,) = ax.plot(edges[1:], rows.scheduled_hm3, ":", color="black")
    (dispatched,) = ax.plot(edges[1:], rows.volume_hm3, color=FUELS[0])
    add_legend(ax, [("Dispatch", dispatched), ("Schedule", scheduled)])
    ax.set_title(label(reservoir), y=1)
    return ax


def _step_axes(dispatch: Dispatch, ax: Axes | None, y_label: str) -> tuple[Axes, Floats]:
    """Return axes of time for a dispatch, and the edges of its five-minute steps on them."""
    steps = pd.DataFrame({"start": pd.to_datetime(dispatch.balance.time), "hours": STEP_H})
    return time_axes(SimpleNamespace(intervals=steps), ax, y_label)


def _bands(bids: Bids) -> list[tuple[str, pd.DataFrame, str]]:
    """Return each band's name in a legend, its rows and its colour."""
    bands = bids.bids.groupby(["band", "name"])
    return [(f"{band}: {name}", rows, colour) for ((band, name), rows), colour in zip(bands, FUELS, strict=False)]


def _largest_layers(wide: pd.DataFrame, others_name: str) -> list[_StackLayer]:
    """Return a layer for each of the largest columns, as far as the colours go, and one for the sum of the others."""
    wide = wide[wide.sum().sort_values(ascending=False, kind="stable").index]
    layers = [_StackLayer(name, wide[name], colour) for name, colour in zip(wide, FUELS, strict=False)]
    return [*layers, _StackLayer(others_name, wide.iloc[:, len(FUELS) :].sum(axis=1), OTHER_FUELS)]


def _draw_stack(ax: Axes, edges: Floats, layers: list[_StackLayer]) -> _Legend:
    """Draw the layers that hold anything, from the bottom up. Return their legend, from the top down."""
    largest = max(layer.values.max() for layer in layers)
    bottom = np.zeros(len(edges) - 1)
    legend = []
    for layer in layers:
        if layer.values.max() > _INVISIBLE * largest:
            top = bottom + layer.values.to_numpy()
            legend.append((layer.name, ax.stairs(top, edges, baseline=bottom, fill=True, color=layer.colour)))
            bottom = top
    return legend[::-1]


def _draw_steps(ax: Axes, edges: Floats, values: ArrayLike, colour: str, linestyle: str = "-") -> Artist:
    """Draw a line that is level between each two edges."""
    return ax.stairs(values, edges, baseline=None, color=colour, linestyle=linestyle)


def _by_interval(schedule: Schedule, table: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
    """Return a column of one of a schedule's tables, with a row for each interval and a column for each name."""
    wide = table.pivot(index="interval", columns=key, values=column)
    return wide.reindex(index=schedule.balance.interval, columns=table[key].unique())
