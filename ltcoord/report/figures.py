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

# A panel's margins around its axes.
_LEFT_IN = 0.66
_RIGHT_IN = 0.14
_TOP_IN = 0.08
# What the left margin must hold: a line of the axis's label with its padding, any further line, and each digit.
_AXIS_LABEL_IN = 0.3
_FURTHER_LINE_IN = 0.14
_DIGIT_IN = 0.072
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


def panel(
    draw: Callable[[Axes], Axes], description: str, size_in: tuple[float, float], bottom_in: float = 0.25
) -> Markup:
    """The SVG of one of a row of small plots, without its legend and title, which the page gives."""
    figure = Figure(size_in)
    width_in, height_in = size_in

    def frame(left_in: float) -> tuple[float, float, float, float]:
        """The axes' left, bottom, width and height, as shares of the figure."""
        width = 1 - (left_in + _RIGHT_IN) / width_in
        height = 1 - (bottom_in + _TOP_IN) / height_in
        return left_in / width_in, bottom_in / height_in, width, height

    ax = draw(figure.add_axes(frame(_LEFT_IN)))
    ax.set_title("", y=1)
    _drop_legend(ax)
    # The axes of panels line up, unless a label needs more room.
    tick_labels = ax.yaxis.get_major_formatter().format_ticks(list(ax.get_yticks()))
    digits = max(len(tick_label) for tick_label in tick_labels)
    needed_in = _AXIS_LABEL_IN + _DIGIT_IN * digits + _FURTHER_LINE_IN * ax.get_ylabel().count("\n")
    ax.set_position(frame(max(_LEFT_IN, needed_in)))
    return _svg(figure, description)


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


def river(plan: Plan) -> Markup:
    """The SVG of the river network, with its legend below."""
    size_in = network_size_in(plan.case)
    figure = Figure(size_in)
    legend_share = _RIVER_LEGEND_IN / size_in[1]
    plots.river_network(plan, figure.add_axes((0, legend_share, 1, 1 - legend_share)))
    return _svg(figure, "The river network")


def _drop_legend(ax: Axes) -> None:
    legend = ax.get_legend()
    if legend:
        legend.remove()


def _svg(figure: Figure, description: str) -> Markup:
    """A figure as an element of the page, with a description for screen readers. The figure is cleared."""
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    figure.clear()
    body = text.getvalue().partition("<svg")[2].partition(">")[2]
    # Matplotlib numbers its groups from 1 in each figure, and ids must be unique on a page. It has escaped the text.
    body = re.sub(r'<g id="\w+(\.\w+)?_\d+"', "<g", body)
    width, height = POINTS_PER_INCH * figure.get_size_inches()
    opening = Markup('<svg role="img" aria-label="{}" viewBox="0 0 {:g} {:g}" width="{:g}">')
    return opening.format(description, width, height, _PIXELS_PER_POINT * width) + Markup(body)
