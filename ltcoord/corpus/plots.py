"""Pictures of the solvers' performance profiles, and of the structure of an instance's Jacobian."""

import re
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ltcoord.corpus.instance import Instance
from ltcoord.corpus.scores import Comparison
from ltcoord.nlp.ampl import patterns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_LEAST_NAMED_SHARE = 0.025  # of the rows or columns: a smaller block would have no room for its name


def plot_profiles(comparison: Comparison, ax: "Axes | None" = None) -> "Axes":
    """Draw the share of instances that each solver solved within a ratio of the best time (Dolan and Moré, 2002)."""
    ax = ax or _new_axes()
    table = comparison.profiles
    widest_ratio = 1.5 * max([*table.ratio, 2])
    for solver, dashes in zip(comparison.summary.solver, cycle(["-", "--", "-.", ":"]), strict=False):
        profile = table[table.solver == solver]
        shares = [0, *profile.share]
        label = solver.replace("$", r"\$")  # or Matplotlib would read it as a formula
        ax.step([1, *profile.ratio, widest_ratio], [*shares, shares[-1]], dashes, where="post", label=label)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(1, widest_ratio), xlabel="Time, as a ratio of the fastest solver's")
    ax.set(ylim=(-0.02, 1.02), ylabel="Share solved")
    ax.legend(loc="lower right").set_in_layout(False)  # or a long solver line would squeeze the axes to nothing
    return ax


def plot_jacobian(instance: Instance, ax: "Axes | None" = None) -> "Axes":
    """Draw the Jacobian's nonzeros, with the variables and the constraints grouped by their kind (2004, Fig. 9)."""
    ax = ax or _new_axes()
    columns = _group_by_kind(instance.variable_names, ax.xaxis)
    rows = _group_by_kind(instance.constraint_names, ax.yaxis)
    every, nonlinear = patterns(instance._standard)
    marker_size = np.clip(300 / len(columns), 0.3, 3)
    for pattern, colour, name in ((every != nonlinear, "#4477AA", "Linear"), (nonlinear, "#CC3311", "Nonlinear")):
        row, column = pattern.nonzero()
        ax.plot(columns[column], rows[row], "s", color=colour, ms=marker_size, mew=0, label=name, rasterized=True)
    title = f"{instance.stem}: {len(rows):,} × {len(columns):,}, {every.nnz:,} nonzeros"
    ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(rows) - 0.5, -0.5), title=title)
    ax.tick_params(length=0, which="both", labelsize=8)
    ax.tick_params(axis="x", labelrotation=90)
    ax.grid(which="minor", color="0.85", linewidth=0.5)
    ax.legend(loc="lower right", markerscale=6 / marker_size)
    return ax


def _group_by_kind(names: list[str], axis: "Axis") -> np.ndarray:
    """Label the axis with the kinds of the names, and return each name's place when those of a kind stand together."""
    codes, kinds = pd.factorize(np.array([re.split(r"\[|_to_\d", name)[0] for name in names], dtype=object))
    counts = np.bincount(codes)
    ends = np.cumsum(counts) - 0.5
    is_named = counts >= _LEAST_NAMED_SHARE * len(names)
    axis.set_ticks((ends - counts / 2)[is_named], kinds[is_named])
    axis.set_ticks(ends, minor=True)
    return np.argsort(np.argsort(codes, kind="stable"))


def _new_axes() -> "Axes":
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(8, 6), layout="constrained")[1]
