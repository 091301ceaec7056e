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

_LEFT_IN = 0.66
_STYLE = {"font.size": 8, "axes.titlesize": 9, "svg.fonttype": "none", "svg.hashsalt": "ltcoord"}


@contextmanager
def page_style() -> Iterator[None]:
    """The same look whatever the user's own Matplotlib settings."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser sets the text, in whichever font has the glyphs.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panel(
    draw: Callable[[Axes], Axes], description: str, size_in: tuple[float, float], bottom_in: float = 0.25
) -> Markup:
    """One plot of many alike, without its legend and title, which the page gives."""
    figure, (width, height) = Figure(size_in), size_in

    def frame(left_in: float) -> tuple[float, float, float, float]:
        return left_in / width, bottom_in / height, 1 - (left_in + 0.14) / width, 1 - (bottom_in + 0.08) / height

    ax = draw(figure.add_axes(frame(_LEFT_IN)))
    ax.set_title("", y=1)
    _drop_legend(ax)
    # The axes of panels line up, unless a label needs more room.
    digits = max(map(len, ax.yaxis.get_major_formatter().format_ticks(list(ax.get_yticks()))))
    ax.set_position(frame(max(_LEFT_IN, 0.3 + 0.072 * digits + 0.14 * ax.get_ylabel().count("\n"))))
    return _svg(figure, description)


def whole(
    draw: Callable[[Axes], Axes], description: str, size_in: tuple[float, float], with_legend: bool = True
) -> Markup:
    """One plot whose labels are the user's names, and need measuring."""
    figure = Figure(size_in, layout="constrained")
    figure.get_layout_engine().set(w_pad=0.12)
    ax = draw(figure.add_subplot())
    if not with_legend:
        _drop_legend(ax)
    return _svg(figure, description)


def river(plan: Plan) -> Markup:
    size_in = network_size_in(plan.case)
    figure = Figure(size_in)
    plots.river_network(plan, figure.add_axes((0, 0.3 / size_in[1], 1, 1 - 0.3 / size_in[1])))
    return _svg(figure, "The river network")


def _drop_legend(ax: Axes) -> None:
    if legend := ax.get_legend():
        legend.remove()


def _svg(figure: Figure, description: str) -> Markup:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    figure.clear()
    body = text.getvalue().partition("<svg")[2].partition(">")[2]
    # Matplotlib numbers its groups from 1 in each figure, and ids must be unique on a page. It has escaped the text.
    body = re.sub(r'<g id="\w+(\.\w+)?_\d+"', "<g", body)
    width, height = 72 * figure.get_size_inches()
    opening = Markup('<svg role="img" aria-label="{}" viewBox="0 0 {:g} {:g}" width="{:g}">')
    return opening.format(description, width, height, 1.45 * width) + Markup(body)
