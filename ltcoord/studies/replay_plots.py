"""The charts of a replay."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ltcoord.arrays import Floats
from ltcoord.case import Case
from ltcoord.planning import Plan, budget_tables
from ltcoord.plots.style import FUELS, HYDRO, add_legend, label, pick, plain_axes, time_axes
from ltcoord.text import magnitude

_MARKERS = ("o", "_", "x")  # one for each way of operating
_COLOURS = (FUELS[0], FUELS[5], FUELS[3])


def costs(years: pd.DataFrame, ways: Mapping[str, str], budget: Plan, expected: float, ax: Axes | None) -> Axes:
    """Plot each replayed year's cost against its inflow, with the cost that the budget expects as a line.

    `ways` has the title of each of up to three ways of operating, by the prefix of its columns in `years`.
    """
    money_unit, unit_word = magnitude(budget_tables.turnover(budget))
    ax = plain_axes(ax, "The year's inflow (hm³)", f"Cost ({unit_word}{label(budget.currency)})")
    entries: list[tuple[str, Artist]] = []
    for (prefix, title), marker, colour in zip(ways.items(), _MARKERS, _COLOURS, strict=False):
        (points,) = ax.plot(years.inflow_hm3, years[f"{prefix}cost"] / money_unit, marker, color=colour, markersize=5)
        entries.append((title, points))
    entries.append(("The budget", ax.axhline(expected / money_unit, color="black", linewidth=0.8)))
    add_legend(ax, entries)
    return ax


def band(bands: pd.DataFrame, case: Case, reservoir: str, ax: Axes | None) -> Axes:
    """Plot a reservoir's volume through the replayed years: its whole range, P10 to P90, P50, and its limits."""
    limits = case.reservoirs.iloc[pick(reservoir, case.reservoirs.reservoir, "a reservoir")]
    ax, days = time_axes(case, ax, "Volume (hm³)")
    own_bands = bands[bands.reservoir == reservoir]

    def volume_hm3(statistic: str) -> Floats:
        return np.append(limits.initial_hm3, own_bands[f"{statistic}_hm3"])

    all_years = ax.fill_between(days, volume_hm3("lowest"), volume_hm3("highest"), color=HYDRO, alpha=0.4, linewidth=0)
    most_years = ax.fill_between(days, volume_hm3("p10"), volume_hm3("p90"), color=HYDRO, linewidth=0)
    (median,) = ax.plot(days, volume_hm3("p50"), color=FUELS[0])
    limit_lines = [ax.axhline(limit, color="darkorange", linestyle=":") for limit in (limits.min_hm3, limits.max_hm3)]
    ax.set_ylim(bottom=0)
    ax.set_title(label(reservoir), y=1)
    add_legend(ax, [("All years", all_years), ("P10 to P90", most_years), ("P50", median), ("Limits", limit_lines[0])])
    return ax
