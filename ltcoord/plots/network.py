"""A diagram of the river network."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ltcoord.case import Case
from ltcoord.planning import Plan
from ltcoord.plots.style import HYDRO, label
from ltcoord.text import figure
from pecurve.plots import styled_axes

Point = tuple[float, float]  # a column, which is 0 at a river's end and negative upstream, and a row


class _LineStyle(NamedTuple):
    name: str
    colour: str
    dashes: str


# Of several waterways between two places, the kind that comes first here is drawn.
_STYLES = {
    "turbine": _LineStyle("Turbines", "#004488", "-"),
    "spill": _LineStyle("Spill only", "#777777", ":"),
    "diversion": _LineStyle("Diversion", "#117733", "-."),
    "pump": _LineStyle("Pump, uphill", "#BB5566", "--"),
}
_PUMP_OFFSET_ROWS = 0.12  # keeps a pump's line apart from that of its turbine


def river_network(case: Case | Plan, ax: Axes | None = None) -> Axes:
    """The reservoirs with their live storage, and the waterways between them. Water runs from left to right."""
    case = case.case if isinstance(case, Plan) else case
    ax = styled_axes(ax, "", "", network_size_in(case))
    positions = _positions(case)
    keys = _draw_waterways(ax, case.waterways, positions)
    _draw_reservoirs(ax, case.reservoirs, positions)
    ax.set_axis_off()
    ax.legend(
        list(keys.values()),
        list(keys),
        frameon=False,
        ncols=4,
        columnspacing=1,
        loc="upper left",
        bbox_to_anchor=(0, 0),
    )
    return ax


def network_size_in(case: Case) -> tuple[float, float]:
    """The width and height, in inches, of a figure that gives each reservoir room for its name."""
    columns, rows = np.array([(0, 0), *_positions(case).values()]).T
    longest_name = max((len(label(name)) for name in case.reservoirs.reservoir), default=0)
    column_in = max(0.75, 0.062 * longest_name)
    return max(column_in * (1.2 - columns.min()), 4), 1 + 0.5 * (rows.max() + 1)


def _draw_waterways(ax: Axes, waterways: pd.DataFrame, positions: dict[str, Point]) -> dict[str, Line2D]:
    """Draw an arrow between each two places that a waterway joins. Returns the legend's lines, by their names."""
    in_order = waterways.sort_values("kind", key=lambda kinds: kinds.map(list(_STYLES).index), kind="stable")
    keys = {}
    for kind, routes in in_order.drop_duplicates(["from", "to"]).groupby("kind", sort=False):
        style = _STYLES[kind]
        pairs = routes[["from", "to"]].to_numpy()
        if kind == "pump":
            paths = [_pump_path(positions[source], positions[target]) for source, target in pairs]
            arrowhead = "<"
        else:
            paths = [_path(positions[source], positions.get(target)) for source, target in pairs]
            arrowhead = ">"
        ax.add_collection(LineCollection(paths, linewidths=1.2, colors=style.colour, linestyles=style.dashes))
        ends = np.array([path[-1] for path in paths]).reshape(-1, 2)
        ax.plot(ends[:, 0], ends[:, 1], arrowhead, color=style.colour, markersize=4)
        keys[style.name] = Line2D([], [], color=style.colour, linestyle=style.dashes)
    return keys


def _draw_reservoirs(ax: Axes, reservoirs: pd.DataFrame, positions: dict[str, Point]) -> None:
    """Draw a labelled dot for each reservoir, which grows with its live storage, and fit the axes around them."""
    live_hm3 = (reservoirs.max_hm3 - reservoirs.min_hm3).to_numpy()
    columns, rows = np.array([positions[name] for name in reservoirs.reservoir]).reshape(-1, 2).T
    largest_hm3 = live_hm3.max(initial=0) or 1
    ax.scatter(columns, rows, 15 + 110 * np.sqrt(live_hm3 / largest_hm3), HYDRO, edgecolors="#004488", zorder=3)
    for name, hm3 in zip(reservoirs.reservoir, live_hm3, strict=True):
        ax.annotate(
            f"{label(name)}\n{figure(hm3, 3)} hm³",
            positions[name],
            xytext=(0, 7),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=7,
            linespacing=1,
        )
    ax.set(xlim=(columns.min(initial=0) - 0.5, 0.7), ylim=(rows.max(initial=0) + 0.4, -0.9))


def _path(source: Point, target: Point | None) -> list[Point]:
    """The corners of a waterway's line: along the source's row, and then across to the target's between two columns.

    With no target, the line is a short stub out of the system.
    """
    column, row = source
    if target is None and column == 0:
        return [source, (column + 0.5, row)]
    if target is None:
        return [source, (column + 0.15, row + 0.25), (column + 0.4, row + 0.25)]
    target_column, target_row = target
    if row == target_row and target_column - column > 1:
        row += 0.3  # to dip below the reservoirs that it passes
    return [
        source,
        (column + 0.2, row),
        (target_column - 0.55, row),
        (target_column - 0.45, target_row),
        (target_column - 0.2, target_row),
    ]


def _pump_path(source: Point, target: Point) -> list[Point]:
    """The corners of a pump's line: the way down from its target, reversed and shifted."""
    return [(column, row + _PUMP_OFFSET_ROWS) for column, row in reversed(_path(target, source))]


def _positions(case: Case) -> dict[str, Point]:
    """Each reservoir's place in the diagram.

    Its column is set by the longest way down to the river's end. Each main stem has a row, with its tributaries below.
    """
    names = list(case.reservoirs.reservoir)
    downhill = case.waterways.query("kind != 'pump'")
    below = {name: [target for target in downhill["to"][downhill["from"] == name] if target] for name in names}

    @cache
    def steps_to_mouth(name: str) -> int:
        return 1 + max(map(steps_to_mouth, below[name]), default=-1)

    # The reservoirs just above each one. The last of each river stands under the blank name.
    feeders: dict[str, list[str]] = {name: [] for name in ("", *names)}
    for name in names:
        feeders[max(below[name], key=steps_to_mouth, default="")].append(name)

    @cache
    def river_length(name: str) -> int:
        """The steps to the mouth from the farthest source above a reservoir."""
        return max(map(river_length, feeders[name]), default=steps_to_mouth(name))

    positions: dict[str, Point] = {}

    def lay_out(name: str, row: int) -> int:
        """Place a reservoir and all above it, and return the next free row."""
        positions[name] = (-steps_to_mouth(name), row)
        if not feeders[name]:
            return row + 1
        for feeder in sorted(feeders[name], key=river_length, reverse=True):
            row = lay_out(feeder, row)
        return row

    free_row = 0
    for mouth in sorted(feeders[""], key=river_length, reverse=True):
        free_row = lay_out(mouth, free_row)
    return positions
