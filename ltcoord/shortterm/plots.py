"""The figures of the short term. Each takes an optional Matplotlib `ax`, and returns the axes that it drew on."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import date2num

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
_Entries = list[tuple[str, Artist]]
_Layers = list[tuple[str, pd.Series, str]]


def generation(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """The stack of the plants under the load. The units that give most have colours, and pumping lies below 0."""
    (ax, days), balance = time_axes(schedule.case, ax, "Power (MW)"), schedule.balance
    units = _wide(schedule, schedule.generation.query("kind == 'thermal'"), "unit", "power_mw")
    layers = [
        *_largest(units, "Other units"),
        ("Renewable", balance.renewable_mw, OTHER_COSTS["Power sold"]),
        ("Hydro", balance.hydro_mw, HYDRO),
        ("Not served", balance.emergency_mw, OTHER_COSTS["Emergency"]),
    ]
    entries, asked_mw = _stack(ax, days, layers), balance.load_mw + balance.sale_mw - balance.import_mw
    if balance.pumping_mw.any():
        entries.append(("Pumping", ax.stairs(-balance.pumping_mw, days, fill=True, color=KINDS["pump"][1])))
    words = ("Sales" if schedule.case.sell else "Load") + ", net of links" * bool(balance.import_mw.any())
    add_legend(ax, [(words, ax.stairs(asked_mw, days, baseline=None, color="black")), *entries])
    return ax


def commitment(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """When each unit and machine is on, of those that are not always the same."""
    (ax, days), on = time_axes(schedule.case, ax, ""), switching(schedule)
    for row, name in enumerate(on):
        edges = np.flatnonzero(np.diff(on[name].astype(int), prepend=0, append=0))
        ax.broken_barh(
            [(days[a], days[b] - days[a]) for a, b in edges.reshape(-1, 2)], (row - 0.4, 0.8), color=FUELS[0]
        )
    ax.set_title("When they are on, of those that start or stop", y=1)
    ax.set(yticks=range(on.shape[1]), yticklabels=list(map(label, on)), ylim=(on.shape[1] - 0.5, -0.6))
    return ax


def switching(schedule: Schedule) -> pd.DataFrame:
    on = _wide(schedule, schedule.commitment, "unit", "on") == "yes"
    return on.loc[:, on.any() & ~on.all()]


def reserves(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """The spinning reserve that is held, and that which is asked for."""
    (ax, days), entries = time_axes(schedule.case, ax, "Reserve (MW)"), _Entries()
    for way, colour in (("up", FUELS[0]), ("down", FUELS[3])):
        held_mw, asked_mw = (
            table[f"{way}_reserve_mw"].fillna(0) for table in (schedule.balance, schedule.case.intervals)
        )
        if asked_mw.any() or way == "up":
            entries.append((f"Held, {way}", ax.stairs(held_mw, days, baseline=None, color=colour)))
            entries.append((f"Asked, {way}", ax.stairs(asked_mw, days, baseline=None, color=colour, linestyle=":")))
    ax.set_ylim(bottom=0)
    add_legend(ax, entries)
    return ax


def prices(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """The marginal cost; in a network, its range over the buses."""
    ax, days = time_axes(schedule.case, ax, f"Marginal cost ({label(schedule.currency)}/MWh)")
    price = _wide(schedule, schedule.buses, "bus", "marginal_cost_per_mwh")
    highest = ax.stairs(price.max(axis=1), days, baseline=None, color=FUELS[3])
    if price.shape[1] > 1:
        add_legend(
            ax,
            [
                ("Dearest bus", highest),
                ("Cheapest bus", ax.stairs(price.min(axis=1), days, baseline=None, color=FUELS[0])),
            ],
        )
    return ax


def volume(schedule: Schedule, reservoir: str, ax: Axes | None = None) -> Axes:
    """A reservoir's volume, and any limit that comes into view."""
    lake = schedule.case.reservoirs.iloc[pick(reservoir, schedule.case.reservoirs.reservoir, "a reservoir")]
    ax, days = time_axes(schedule.case, ax, "Volume (hm³)")
    ax.plot(
        days, [lake.initial_hm3, *schedule.storage.volume_hm3[schedule.storage.reservoir == reservoir]], color=FUELS[0]
    )
    (low, high), margin = ax.get_ylim(), 1e-3 * lake.max_hm3
    ax.set_ylim(low - margin, high + margin)
    for limit in (lake.min_hm3, lake.max_hm3):
        ax.axhline(limit, color="darkorange", linestyle=":")
    ax.set_title(label(reservoir), y=1)
    return ax


def line_loading(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """The most loaded lines, as shares of their limits."""
    (ax, days), share = time_axes(schedule.case, ax, "Loading (% of the limit)"), loading_percent(schedule)
    names = share.max().dropna().nlargest(_MOST_LINES).index
    add_legend(
        ax,
        [
            (name, ax.stairs(share[name], days, baseline=None, color=colour))
            for name, colour in zip(names, FUELS, strict=False)
        ],
    )
    ax.set_ylim(0, 105)
    return ax


def loading_percent(schedule: Schedule) -> pd.DataFrame:
    most_mw = pd.concat(
        [schedule.case.lines.set_index("line").max_mw, schedule.case.corridors.set_index("corridor").max_mw]
    )
    return 100 * _wide(schedule, schedule.lines, "line", "flow_mw").abs() / most_mw


def allocated_energy(allocation: Allocation, ax: Axes | None = None) -> Axes:
    """Each day's energy, by station. Those that give most have colours."""
    ax, days = plain_axes(ax, "Day", "Energy (MWh)"), allocation.days
    mwh = allocation.releases.pivot(index="day", columns="reservoir", values="energy_mwh")
    layers = [*_largest(mwh, "Other stations"), ("Thermal", days.thermal_mwh, OTHER_COSTS["Power sold"])]
    layers.append(("Not served", days.unserved_mwh, OTHER_COSTS["Emergency"]))
    entries = _stack(ax, np.arange(len(days) + 1) + 0.5, layers)
    load = ax.stairs(days.load_mwh - days.given_mwh, np.arange(len(days) + 1) + 0.5, baseline=None, color="black")
    ax.set_xticks(days.day)
    add_legend(ax, [("Load to be met", load), *entries])
    return ax


def bid_bands(bids: Bids, ax: Axes | None = None) -> Axes:
    """The MW of each band."""
    ax, days = time_axes(bids.case, ax, "Power offered (MW)")
    layers = [(name, rows.mw, colour) for (name, rows), colour in zip(_bands(bids), FUELS, strict=False)]
    add_legend(ax, _stack(ax, days, layers))
    return ax


def bid_prices(bids: Bids, ax: Axes | None = None) -> Axes:
    """The price of each band, where it holds any power."""
    (ax, days), entries = time_axes(bids.case, ax, f"Price ({label(bids.currency)}/MWh)"), _Entries()
    for (name, rows), colour in zip(_bands(bids), FUELS, strict=False):
        if (is_used := rows.mw > 1e-6 * bids.bids.mw.max()).any():
            entries.append((name, ax.stairs(rows.price_per_mwh.where(is_used), days, baseline=None, color=colour)))
    add_legend(ax, entries[::-1])
    return ax


def base_points(dispatch: Dispatch, ax: Axes | None = None) -> Axes:
    """The stack of the plants under the load, with a mark at each new schedule."""
    (ax, days), balance = _step_axes(dispatch, ax, "Power (MW)"), dispatch.balance
    mw = dispatch.base_points.pivot(index="time", columns="unit", values="power_mw").clip(lower=0)
    layers = [
        *_largest(mw, "Other plants"),
        ("Not served", balance.unserved_mw.clip(lower=0), OTHER_COSTS["Emergency"]),
    ]
    entries = _stack(ax, days, layers)
    for name, values, style in (("Schedule's load", balance.scheduled_load_mw, ":"), ("Load", balance.load_mw, "-")):
        entries.insert(
            0, (name, ax.stairs(values - balance.import_mw, days, baseline=None, color="black", linestyle=style))
        )
    made = pd.to_datetime(dispatch.alarms.time[dispatch.alarms.new_schedule == "made"].unique())
    marks = [("New schedule", ax.axvline(date2num(time), color="darkorange")) for time in made]
    add_legend(ax, marks[:1] + entries)
    return ax


def dispatched_volume(dispatch: Dispatch, reservoir: str, ax: Axes | None = None) -> Axes:
    """A reservoir's volume beside that of the schedule in force."""
    pick(reservoir, dispatch.case.reservoirs.reservoir, "a reservoir")
    (ax, days), rows = (
        _step_axes(dispatch, ax, "Volume (hm³)"),
        dispatch.storage[dispatch.storage.reservoir == reservoir],
    )
    (scheduled,), (own,) = (
        ax.plot(days[1:], rows.scheduled_hm3, ":", color="black"),
        ax.plot(days[1:], rows.volume_hm3, color=FUELS[0]),
    )
    add_legend(ax, [("Dispatch", own), ("Schedule", scheduled)])
    ax.set_title(label(reservoir), y=1)
    return ax


def _step_axes(dispatch: Dispatch, ax: Axes | None, y_label: str) -> tuple[Axes, np.ndarray]:
    steps = pd.DataFrame({"start": pd.to_datetime(dispatch.balance.time), "hours": STEP_H})
    return time_axes(SimpleNamespace(intervals=steps), ax, y_label)


def _bands(bids: Bids) -> list[tuple[str, pd.DataFrame]]:
    return [(f"{band}: {name}", rows) for (band, name), rows in bids.bids.groupby(["band", "name"])]


def _largest(wide: pd.DataFrame, others: str) -> _Layers:
    wide = wide[wide.sum().sort_values(ascending=False, kind="stable").index]
    layers = [(name, wide[name], colour) for name, colour in zip(wide, FUELS, strict=False)]
    return [*layers, (others, wide.iloc[:, len(FUELS) :].sum(axis=1), OTHER_FUELS)]


def _stack(ax: Axes, edges: np.ndarray, layers: _Layers) -> _Entries:
    """Those that hold anything. The entries are from the top down."""
    base, entries, size = np.zeros(len(edges) - 1), _Entries(), max(values.max() for _, values, _ in layers)
    for name, values, colour in (layer for layer in layers if layer[1].max() > 1e-6 * size):
        entries.append((name, ax.stairs(base + values.to_numpy(), edges, baseline=base, fill=True, color=colour)))
        base = base + values.to_numpy()
    return entries[::-1]


def _wide(schedule: Schedule, rows: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
    wide = rows.pivot(index="interval", columns=key, values=column)
    return wide.reindex(index=schedule.balance.interval, columns=rows[key].unique())
