"""Benchmark instances for solver authors: invented systems of the papers' sizes, and runs of solvers on them."""

from ltcoord.corpus.catalogue import invented_case, list_instances, load_instance
from ltcoord.corpus.comparison import compare_solvers
from ltcoord.corpus.instance import Instance
from ltcoord.corpus.plots import plot_jacobian, plot_profiles
from ltcoord.corpus.scores import Comparison

__all__ = [
    "Comparison",
    "Instance",
    "compare_solvers",
    "invented_case",
    "list_instances",
    "load_instance",
    "plot_jacobian",
    "plot_profiles",
]
