"""The page's figures, as inline SVG. Most are laid out by hand, as automatic layout doubles the time."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import matplotlib.style
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ltcoord import plots
from ltcoord.planning import Plan
from ltcoord.plots.network import network_size_in
from ltcoord.plots.style import POINTS_PER_INCH
from ltcoord.plots.zones import zone_network_size_in

# A panel's margins around its axes.
_LEFT_IN = 0.66
_RIGHT_IN = 0.14
_TOP_IN = 0.08
# What the left margin must hold: a line of the axis's label with its padding, any further line, and each digit.
_AXIS_LABEL_IN = 0.3
_FURTHER_LINE_IN = 0.14
_DIGIT_IN = 0.072
_TICK_AND_PADS_IN = 0.15  # between an axis and its label, besides the ticks' labels
_TICK_LABEL_IN = 0.11  # their height
_BOARD_IN = 5.8, 2.55
_RIVER_LEGEND_IN = 0.3
_PIXELS_PER_POINT = 1.45
_STYLE = {"font.size": 8, "axes.titlesize": 9, "svg.fonttype": "none", "svg.hashsalt": "ltcoord"}


@contextmanager
def page_style() -> Iterator[None]:
    """Draw in the page's own style, whatever the user's Matplotlib settings."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser sets the text, in whichever font has the glyphs.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Panels:
    """Small plots of one size, without their legends and titles, which the page gives.

    All are drawn on the same axes, as Matplotlib takes longer to make axes and their ticks than to draw on them.
    So each plot must set its own labels, limits and ticks.
    """

    def __init__(self, size_in: tuple[float, float], bottom_in: float = 0.25) -> None:
        self._size_in = size_in
        self._bottom_in = bottom_in
        self._ax = Figure(size_in).add_axes(self._frame(_LEFT_IN))

    def svg(self, draw: Callable[[Axes], Axes], description: str) -> Markup:
        """The SVG of one plot."""
        ax = self._ax
        for artist in (*ax.lines, *ax.patches, *ax.collections, *ax.texts):
            artist.remove()
        ax.set_position(self._frame(_LEFT_IN))
        draw(ax)
        ax.set_title("", y=1)
        _drop_legend(ax)

        # The axes of panels line up, unless a label needs more room.
        tick_labels = ax.yaxis.get_major_formatter().format_ticks(ax.yaxis.get_majorticklocs())
        ticks_in = _DIGIT_IN * max(len(tick_label) for tick_label in tick_labels)
        needed_in = _AXIS_LABEL_IN + ticks_in + _FURTHER_LINE_IN * ax.get_ylabel().count("\n")
        ax.set_position(self._frame(max(_LEFT_IN, needed_in)))
        width_in, height_in = ax.bbox.size / ax.figure.dpi
        ax.yaxis.set_label_coords(-(_TICK_AND_PADS_IN + ticks_in) / width_in, 0.5)
        ax.xaxis.set_label_coords(0.5, -(_TICK_AND_PADS_IN + _TICK_LABEL_IN) / height_in)
        return _svg(ax.figure, description)

    def _frame(self, left_in: float) -> tuple[float, float, float, float]:
        """The axes' left, bottom, width and height, as shares of the figure."""
        width_in, height_in = self._size_in
        width = 1 - (left_in + _RIGHT_IN) / width_in
        height = 1 - (self._bottom_in + _TOP_IN) / height_in
        return left_in / width_in, self._bottom_in / height_in, width, height


def whole(
    draw: Callable[[Axes], Axes], description: str, size_in: tuple[float, float], with_legend: bool = True
) -> Markup:
    """The SVG of a plot that stands alone. Its layout is automatic, as its labels are the user's names."""
    figure = Figure(size_in, layout="constrained")
    figure.get_layout_engine().set(w_pad=0.12)
    ax = draw(figure.add_subplot())
    if not with_legend:
        _drop_legend(ax)
    return _svg(figure, description)


def for_board(draw: Callable[[Axes], Axes], description: str) -> Markup:
    """The SVG of one of the first page's two charts."""
    return whole(draw, description, _BOARD_IN, with_legend=False)


def river(plan: Plan) -> Markup:
    """The SVG of the river network, with its legend below."""
    size_in = network_size_in(plan.case)
    figure = Figure(size_in)
    legend_share = _RIVER_LEGEND_IN / size_in[1]
    plots.river_network(plan, figure.add_axes((0, legend_share, 1, 1 - legend_share)))
    return _svg(figure, "The river network")


def zones(plan: Plan) -> Markup:
    """The SVG of the zones and their flows."""
    figure = Figure(zone_network_size_in(plan))
    plots.zone_network(plan, figure.add_axes((0, 0, 1, 1)))
    return _svg(figure, "The zones and their flows")


def _drop_legend(ax: Axes) -> None:
    legend = ax.get_legend()
    if legend:
        legend.remove()


def _svg(figure: Figure, description: str) -> Markup:
    """A figure as an element of the page, with a description for screen readers."""
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    body = text.getvalue().partition("<svg")[2].partition(">")[2]
    # Matplotlib numbers its groups from 1 in each figure, and ids must be unique on a page. It has escaped the text.
    body = re.sub(r'<g id="\w+(\.\w+)?_\d+"', "<g", body)
    width, height = POINTS_PER_INCH * figure.get_size_inches()
    opening = Markup('<svg role="img" aria-label="{}" viewBox="0 0 {:g} {:g}" width="{:g}">')
    return opening.format(description, width, height, _PIXELS_PER_POINT * width) + Markup(body)
