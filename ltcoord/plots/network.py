"""The river network."""

from functools import cache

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

_STYLES = {
    "turbine": ("Turbines", "#004488", "-"),
    "spill": ("Spill only", "#777777", ":"),
    "diversion": ("Diversion", "#117733", "-."),
    "pump": ("Pump, uphill", "#BB5566", "--"),
}


def river_network(case: Case | Plan, ax: Axes | None = None) -> Axes:
    """The reservoirs with their live storage, and the waterways between them. Water runs from left to right."""
    case = case.case if isinstance(case, Plan) else case
    ax, place = styled_axes(ax, "", "", network_size_in(case)), _places(case)
    reservoirs, ways = case.reservoirs, case.waterways
    keys = {}
    for kind, routes in _routes(ways).groupby("kind", sort=False):
        (name, colour, dashes), pairs = _STYLES[kind], routes[["from", "to"]].to_numpy()
        if kind == "pump":
            paths = [[(x, y + 0.12) for x, y in _path(place[target], place[source])[::-1]] for source, target in pairs]
        else:
            paths = [_path(place[source], place.get(target)) for source, target in pairs]
        keys[name] = Line2D([], [], color=colour, linestyle=dashes)
        ax.add_collection(LineCollection(paths, linewidths=1.2, colors=colour, linestyles=dashes))
        ends = np.array([path[-1] for path in paths]).reshape(-1, 2)
        ax.plot(ends[:, 0], ends[:, 1], "<" if kind == "pump" else ">", color=colour, markersize=4)

    live_hm3 = (reservoirs.max_hm3 - reservoirs.min_hm3).to_numpy()
    x, y = np.array([place[name] for name in reservoirs.reservoir]).reshape(-1, 2).T
    ax.scatter(
        x, y, 15 + 110 * np.sqrt(live_hm3 / (live_hm3.max(initial=0) or 1)), HYDRO, edgecolors="#004488", zorder=3
    )
    for name, hm3 in zip(reservoirs.reservoir, live_hm3, strict=True):
        text = f"{label(name)}\n{figure(hm3, 3)} hm³"
        ax.annotate(
            text, place[name], (0, 7), textcoords="offset points", ha="center", va="bottom", fontsize=7, linespacing=1
        )
    ax.set(xlim=(x.min(initial=0) - 0.5, 0.7), ylim=(y.max(initial=0) + 0.4, -0.9))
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
    """A figure that gives each reservoir room for its name."""
    x, y = np.array([(0, 0), *_places(case).values()]).T
    column_in = max(0.75, 0.062 * max((len(label(name)) for name in case.reservoirs.reservoir), default=0))
    return max(column_in * (1.2 - x.min()), 4), 1 + 0.5 * (y.max() + 1)


def _routes(ways: pd.DataFrame) -> pd.DataFrame:
    """One waterway between each two places: a turbine, if there is one."""
    in_order = ways.sort_values("kind", key=lambda kinds: kinds.map(list(_STYLES).index), kind="stable")
    return in_order.drop_duplicates(["from", "to"])


def _path(source: tuple[float, float], target: tuple[float, float] | None) -> list[tuple[float, float]]:
    """Along the source's row, then across to the target's between two columns. With no target, out of the system."""
    if target is None:
        return (
            [source, (source[0] + 0.5, source[1])]
            if source[0] == 0
            else [source, (source[0] + 0.15, source[1] + 0.25), (source[0] + 0.4, source[1] + 0.25)]
        )
    x, y = target
    # A waterway that passes a reservoir on its own row dips below it.
    row = source[1] + 0.3 * (source[1] == y and x - source[0] > 1)
    return [source, (source[0] + 0.2, row), (x - 0.55, row), (x - 0.45, y), (x - 0.2, y)]


def _places(case: Case) -> dict[str, tuple[float, float]]:
    """The column is the longest way down to the river's end. Each main stem has a row, with its tributaries below."""
    names, ways = list(case.reservoirs.reservoir), case.waterways.query("kind != 'pump'")
    below = {name: [target for target in ways["to"][ways["from"] == name] if target] for name in names}

    @cache
    def depth(name: str) -> int:
        return 1 + max(map(depth, below[name]), default=-1)

    feeders: dict[str, list[str]] = {name: [] for name in ("", *names)}
    for name in names:
        feeders[max(below[name], key=depth, default="")].append(name)

    @cache
    def reach(name: str) -> int:
        return max(map(reach, feeders[name]), default=depth(name))

    place: dict[str, tuple[float, float]] = {}

    def lay_out(name: str, row: int) -> int:
        """Place a reservoir and all above it, and return the next free row."""
        place[name] = -depth(name), row
        for feeder in sorted(feeders[name], key=reach, reverse=True):
            row = lay_out(feeder, row)
        return row + (not feeders[name])

    row = 0
    for mouth in sorted(feeders[""], key=reach, reverse=True):
        row = lay_out(mouth, row)
    return place
