"""The tornado chart of a sweep: how far each variation lowers and raises the cost."""

import pandas as pd
from matplotlib.axes import Axes

from ltcoord.plots.style import FUELS, HYDRO, label, plain_axes
from ltcoord.text import magnitude

_CHEAPER_COLOUR = HYDRO
_DEARER_COLOUR = FUELS[3]
_MOST_LABEL_LINES = 2


def tornado_size_in(table: pd.DataFrame) -> tuple[float, float]:
    """The chart's width and height in inches, with room for each variation of a sweep's table."""
    return 7.5, 0.9 + 0.4 * table.variation[1:].nunique()


def plot_tornado(table: pd.DataFrame, currency: str, ax: Axes | None = None) -> Axes:
    """Draw a bar for each variation of a sweep's table, from its cheapest setting to its dearest, the widest on top."""
    money_scale, scale_word = magnitude(table.difference.abs().max())
    ax = plain_axes(ax, f"Change in cost, {scale_word}{label(currency)}", "", tornado_size_in(table))
    variations = sorted((runs for _, runs in table[1:].groupby("variation", sort=False)), key=_bar_width)
    for place, runs in enumerate(variations):
        cheaper = runs[runs.difference < 0]
        dearer = runs[runs.difference > 0]
        for side, colour in ((cheaper, _CHEAPER_COLOUR), (dearer, _DEARER_COLOUR)):
            if len(side):
                furthest = side.loc[side.difference.abs().idxmax()]
                bars = ax.barh(place, furthest.difference / money_scale, 0.6, color=colour)
                ax.bar_label(bars, [_setting_label(furthest.setting)], padding=3)
    names = [_variation_label(runs) for runs in variations]
    ax.use_sticky_edges = False
    ax.margins(x=0.45)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set(yticks=range(len(names)), yticklabels=names, ylim=(-0.6, len(names) - 0.4))
    return ax


def _bar_width(runs: pd.DataFrame) -> float:
    """The range of a variation's differences in cost, with the base's 0 counted in."""
    differences = [0.0, *runs.difference.dropna()]
    return max(differences) - min(differences)


def _setting_label(setting: str) -> str:
    """A setting's label. That of a grid has a line for each of its first variations."""
    parts = setting.split("; ")
    lines = "\n".join(label(part) for part in parts[:_MOST_LABEL_LINES])
    return f"{lines}…" if len(parts) > _MOST_LABEL_LINES else lines


def _variation_label(runs: pd.DataFrame) -> str:
    """A variation's name, and how many of its settings the bar leaves out because they have no plan."""
    name = label(runs.variation.iloc[0])
    without_plan = (runs.outcome != "optimal").sum()
    return f"{name}\n({without_plan} with no plan)" if without_plan else name
