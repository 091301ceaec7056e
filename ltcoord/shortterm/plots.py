"""The figures of a schedule. Each takes an optional Matplotlib `ax`, and returns the axes that it drew on."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ltcoord.plots.style import FUELS, HYDRO, KINDS, OTHER_COSTS, OTHER_FUELS, add_legend, label, pick, time_axes
from ltcoord.shortterm.result import Schedule

__all__ = ["commitment", "generation", "line_loading", "prices", "reserves", "volume"]

_MOST_LINES = 8
_Entries = list[tuple[str, Artist]]


def generation(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """The stack of the plants under the load. The units that give most have colours, and pumping lies below 0."""
    (ax, days), balance = time_axes(schedule.case, ax, "Power (MW)"), schedule.balance
    units = _wide(schedule, schedule.generation.query("kind == 'thermal'"), "unit", "power_mw")
    units = units[units.sum().sort_values(ascending=False, kind="stable").index]
    layers = [(name, units[name], colour) for name, colour in zip(units, FUELS, strict=False)]
    layers += [
        ("Other units", units.iloc[:, len(FUELS) :].sum(axis=1), OTHER_FUELS),
        ("Renewable", balance.renewable_mw, OTHER_COSTS["Power sold"]),
        ("Hydro", balance.hydro_mw, HYDRO),
        ("Not served", balance.emergency_mw, OTHER_COSTS["Emergency"]),
    ]
    base, entries = np.zeros(len(balance)), _Entries()
    for name, mw, colour in (layer for layer in layers if layer[1].max() > 1e-6 * balance.load_mw.max()):
        entries.append((name, ax.stairs(base + mw.to_numpy(), days, baseline=base, fill=True, color=colour)))
        base = base + mw.to_numpy()
    if balance.pumping_mw.any():
        entries.insert(0, ("Pumping", ax.stairs(-balance.pumping_mw, days, fill=True, color=KINDS["pump"][1])))
    add_legend(ax, [("Load", ax.stairs(balance.load_mw, days, baseline=None, color="black")), *entries[::-1]])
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
    return 100 * _wide(schedule, schedule.lines, "line", "flow_mw").abs() / schedule.case.lines.set_index("line").max_mw


def _wide(schedule: Schedule, rows: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
    wide = rows.pivot(index="interval", columns=key, values=column)
    return wide.reindex(index=schedule.balance.interval, columns=rows[key].unique())
