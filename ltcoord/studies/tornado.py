"""The tornado chart of a sweep."""

import pandas as pd
from matplotlib.axes import Axes

from ltcoord.plots.style import FUELS, HYDRO, label, plain_axes
from ltcoord.text import magnitude


def tornado_size_in(table: pd.DataFrame) -> tuple[float, float]:
    return 7.5, 0.9 + 0.4 * table.variation[1:].nunique()


def plot_tornado(table: pd.DataFrame, currency: str, ax: Axes | None = None) -> Axes:
    """A bar spans only the settings that have a plan, so the name says how many have none."""
    size, word = magnitude(table.difference.abs().max())
    ax = plain_axes(ax, f"Change in cost, {word}{label(currency)}", "", tornado_size_in(table))
    groups = [group for _, group in table[1:].groupby("variation", sort=False)]
    groups.sort(key=lambda group: group.difference.clip(lower=0).fillna(0).max() - min(0, group.difference.min()))
    names = []
    for place, group in enumerate(groups):
        for sign, colour in ((-1, HYDRO), (1, FUELS[3])):
            if len(side := group[sign * group.difference > 0]):
                end = side.loc[side.difference.abs().idxmax()]
                bars = ax.barh(place, end.difference / size, 0.6, color=colour)
                ax.bar_label(
                    bars,
                    ["\n".join(map(label, end.setting.split("; ")[:2])) + "…" * (end.setting.count("; ") > 1)],
                    padding=3,
                )
        missing = (group.outcome != "optimal").sum()
        names.append(label(group.variation.iloc[0]) + f"\n({missing} with no plan)" * bool(missing))
    ax.use_sticky_edges = False
    ax.margins(x=0.45)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set(yticks=range(len(names)), yticklabels=names, ylim=(-0.6, len(names) - 0.4))
    return ax
