"""The charts of a replay."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ltcoord.case import Case
from ltcoord.planning import Plan, digest
from ltcoord.plots.style import FUELS, HYDRO, add_legend, label, pick, plain_axes, time_axes
from ltcoord.text import magnitude


def costs(years: pd.DataFrame, ways: Mapping[str, str], budget: Plan, ax: Axes | None) -> Axes:
    size, word = magnitude(digest.turnover(budget))
    ax = plain_axes(ax, "The year's inflow (hm³)", f"Cost ({word}{label(budget.currency)})")
    entries: list[tuple[str, Artist]] = [
        (title, ax.plot(years.inflow_hm3, years[f"{way}cost"] / size, marker, color=colour, markersize=5)[0])
        for (way, title), marker, colour in zip(ways.items(), "o_x", (FUELS[0], FUELS[5], FUELS[3]), strict=True)
    ]
    add_legend(ax, [*entries, ("The budget", ax.axhline(budget.cost / size, color="black", linewidth=0.8))])
    return ax


def band(bands: pd.DataFrame, case: Case, reservoir: str, ax: Axes | None) -> Axes:
    limits = case.reservoirs.iloc[pick(reservoir, case.reservoirs.reservoir, "a reservoir")]
    ax, days = time_axes(case, ax, "Volume (hm³)")
    lowest, p10, p50, p90, highest = (
        np.append(limits.initial_hm3, bands[f"{name}_hm3"][bands.reservoir == reservoir])
        for name in ("lowest", "p10", "p50", "p90", "highest")
    )
    entries: list[tuple[str, Artist]] = [
        ("All years", ax.fill_between(days, lowest, highest, color=HYDRO, alpha=0.4, linewidth=0)),
        ("P10 to P90", ax.fill_between(days, p10, p90, color=HYDRO, linewidth=0)),
        ("P50", ax.plot(days, p50, color=FUELS[0])[0]),
    ]
    lines = [ax.axhline(limit, color="darkorange", linestyle=":") for limit in (limits.min_hm3, limits.max_hm3)]
    ax.set_ylim(bottom=0)
    ax.set_title(label(reservoir), y=1)
    add_legend(ax, [*entries, ("Limits", lines[0])])
    return ax
