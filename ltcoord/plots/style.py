"""What the plots share: colours, labels that stay text, and the axis of time."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ltcoord.arrays import Floats
from ltcoord.case.findings import choice
from ltcoord.case.ordering import natural_order
from ltcoord.errors import InputError
from ltcoord.planning import Plan
from ltcoord.text import figure, printable, shortened
from pecurve.plots import styled_axes

# Paul Tol's muted scheme, made for colour-blind readers, and one more blue that stays apart from it.
HYDRO = "#88CCEE"
FUELS = ("#332288", "#DDCC77", "#117733", "#CC6677", "#882255", "#44AA99", "#648FFF", "#999933", "#AA4499")
OTHER_FUELS = "#DDDDDD"
OTHER_COSTS = {
    "Take-or-pay": "#777777",
    "Reservations": "#225555",
    "Transport": "#663333",
    "Holding": "#FFCCCC",
    "Operation": "#AAAAAA",
    "Emissions": "#444444",
    "Power bought": "#EE7733",
    "Power sold": "#CCDDAA",
    "Emergency": "#000000",
}
# The name and colour of each kind of slice that burns no fuel.
KINDS = {
    "hydro": ("Hydro", HYDRO),
    "purchase": ("Power bought", OTHER_COSTS["Power bought"]),
    "pump": ("Pumping forgone", "#CCEEFF"),
    "sale": ("Sales forgone", OTHER_COSTS["Power sold"]),
}

POINTS_PER_INCH = 72
HEADROOM = 1.05  # an axis ends this many times beyond its largest figure
NOISE = 1e-6  # a smaller figure or share is the solver's noise, and not worth an axis
_LUMA_WEIGHTS = (0.299, 0.587, 0.114)  # how bright red, green and blue look
_DATE_LABEL_IN = 0.45


class Dated(Protocol):
    """Anything with a table of intervals: a case of the year, or of the short term."""

    @property
    def intervals(self) -> pd.DataFrame: ...


def fuel_colours(plan: Plan) -> dict[str, str]:
    """Each fuel's colour, the same in every plot. Beyond the nine that cost most, fuels share a grey."""
    case = plan.case
    fuels = sorted({*case.contracts.fuel, *case.unit_fuels.fuel, *case.stockpiles.fuel}, key=natural_order)
    cost = plan.purchases.groupby("fuel").cost.sum()
    dearest = sorted(fuels, key=lambda fuel: -cost.get(fuel, 0))[: len(FUELS)]
    coloured = [fuel for fuel in fuels if fuel in dearest]
    return dict.fromkeys(fuels, OTHER_FUELS) | dict(zip(coloured, FUELS, strict=False))


def main_fuels(plan: Plan, by_fuel: pd.DataFrame) -> pd.DataFrame:
    """A table with a column for each fuel, with the fuels that have no colour of their own added up into one."""
    colours = fuel_colours(plan)
    is_other = np.array([colours[fuel] == OTHER_FUELS for fuel in by_fuel.columns], dtype=bool)
    if is_other.sum() < 2:
        return by_fuel
    others = by_fuel.loc[:, is_other].sum(axis=1).rename(f"{is_other.sum()} other fuels")
    return pd.concat([by_fuel.loc[:, ~is_other], others], axis=1)


def wetness_styles(plan: Plan) -> list[tuple[str, Any]]:
    """The label and colour of each wetness, from the firm flow in dark blue to the wettest in light."""
    count = len(plan.case.inflow_probabilities) + 1
    labels = ["Firm", *(f"Wetness {k}" for k in range(1, count - 1)), "Wettest"]
    return list(zip(labels, colormaps["Blues"](np.linspace(0.95, 0.35, count)), strict=True))


def ink_on(colour: str) -> str:
    """Black or white, whichever is easier to read on this colour."""
    return "black" if np.dot(to_rgb(colour), _LUMA_WEIGHTS) > 0.5 else "white"


def label(name: str) -> str:
    """A user's name, short enough for a figure and with no dollar sign left to start a formula."""
    return printable(shortened(name)).replace("$", r"\$")


def pick(name: str, known: Iterable[str], kind: str) -> int:
    """The position of a name, or an error that says which there are."""
    names = list(known)
    if name not in names:
        raise InputError.about(name, f"is not {kind} of this case. {choice(name, names)}")
    return names.index(name)


def plain_axes(ax: Axes | None, x_label: str, y_label: str, size_in: tuple[float, float] = (7, 4)) -> Axes:
    """Axes with a few round figures on the vertical, written out in full."""
    ax = styled_axes(ax, x_label, y_label, size_in)
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: figure(y, 6)))
    return ax


def time_axes(case: Dated, ax: Axes | None, y_label: str) -> tuple[Axes, Floats]:
    """Axes over the case's horizon, and the edges of its intervals in Matplotlib's days."""
    ax = plain_axes(ax, "", y_label)
    intervals = case.intervals
    days = mdates.date2num(intervals.start.iloc[0]) + np.append(0, intervals.hours.cumsum()) / 24
    most_ticks = int(np.clip(ax.bbox.width / ax.figure.dpi / _DATE_LABEL_IN, 5, 13))
    locator = mdates.AutoDateLocator(minticks=2, maxticks=most_ticks)
    formatter = mdates.ConciseDateFormatter(locator, show_offset=False)
    ax.xaxis.set(major_locator=locator, major_formatter=formatter)
    ax.set_xlim(days[0], days[-1])
    return ax, days


def add_legend(ax: Axes, pairs: Sequence[tuple[str, Artist]], framed: bool = False) -> None:
    """Add a legend of these names and artists beside the axes, where it hides nothing."""
    if not pairs:
        return
    # The labels are set afterwards, because Matplotlib would leave out a name that begins with an underscore.
    legend = ax.legend(
        [artist for _, artist in pairs],
        ["?"] * len(pairs),
        frameon=framed,
        edgecolor="black",
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    for text, (name, _) in zip(legend.get_texts(), pairs, strict=True):
        text.set_text(label(name))
