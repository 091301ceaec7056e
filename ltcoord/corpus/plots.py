"""Performance profiles, and the structure of a Jacobian."""

import re
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ltcoord.corpus.comparison import Comparison
from ltcoord.corpus.instance import Instance
from ltcoord.nlp.ampl import patterns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_LEAST_NAMED = 0.025  # of the rows or columns: a smaller block would have no room for its name


def plot_profiles(comparison: Comparison, ax: "Axes | None" = None) -> "Axes":
    """The share of instances that each solver solved within a ratio of the fastest's time (Dolan and Moré, 2002)."""
    ax, table = ax or _new_axes(), comparison.profiles
    widest = 1.5 * max([*table.ratio, 2])
    for solver, dashes in zip(comparison.summary.solver, cycle(["-", "--", "-.", ":"]), strict=False):
        own = table[table.solver == solver]
        shares = [0, *own.share]
        ax.step([1, *own.ratio, widest], [*shares, shares[-1]], dashes, where="post", label=solver.replace("$", r"\$"))
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(
        xlim=(1, widest), ylim=(-0.02, 1.02), xlabel="Time, as a ratio of the fastest solver's", ylabel="Share solved"
    )
    ax.legend(loc="lower right")
    return ax


def plot_jacobian(instance: Instance, ax: "Axes | None" = None) -> "Axes":
    """The nonzeros, with the variables and the constraints gathered by their kind (2004, Fig. 9)."""
    ax = ax or _new_axes()
    columns, rows = _gathered(instance.variable_names, ax.xaxis), _gathered(instance.constraint_names, ax.yaxis)
    every, nonlinear = patterns(instance._standard)
    size = np.clip(300 / len(columns), 0.3, 3)
    for pattern, colour, name in ((every != nonlinear, "#4477AA", "Linear"), (nonlinear, "#CC3311", "Nonlinear")):
        row, column = pattern.nonzero()
        ax.plot(columns[column], rows[row], "s", color=colour, ms=size, mew=0, label=name, rasterized=True)
    title = f"{instance.stem}: {len(rows):,} × {len(columns):,}, {every.nnz:,} nonzeros"
    ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(rows) - 0.5, -0.5), title=title)
    ax.tick_params(length=0, which="both", labelsize=8)
    ax.tick_params(axis="x", labelrotation=90)
    ax.grid(which="minor", color="0.85", linewidth=0.5)
    ax.legend(loc="lower right", markerscale=6 / size)
    return ax


def _gathered(names: list[str], axis: "Axis") -> np.ndarray:
    """The place of each name when those of a kind stand together. The kinds become the axis's labels."""
    codes, kinds = pd.factorize(np.array([re.split(r"\[|_to_\d", name)[0] for name in names], dtype=object))
    counts = np.bincount(codes)
    ends, is_named = np.cumsum(counts) - 0.5, counts >= _LEAST_NAMED * len(names)
    axis.set_ticks((ends - counts / 2)[is_named], kinds[is_named])
    axis.set_ticks(ends, minor=True)
    return np.argsort(np.argsort(codes, kind="stable"))


def _new_axes() -> "Axes":
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(8, 6), layout="constrained")[1]
