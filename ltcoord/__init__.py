"""The yearly fuel budget of a hydro-thermal power system."""

from importlib import import_module
from typing import TYPE_CHECKING

from ltcoord.errors import Conflict, InfeasibleError, InputError, LtcoordError, Problem, SolverError

if TYPE_CHECKING:
    from ltcoord import corpus, importers, plots, shortterm, studies
    from ltcoord.case import Case, load_case
    from ltcoord.planning import Plan, load_plan, plan
    from ltcoord.policies import Policy, load_policy, policy
    from ltcoord.report import write_reports

__all__ = [
    "Case",
    "Conflict",
    "InfeasibleError",
    "InputError",
    "LtcoordError",
    "Plan",
    "Policy",
    "Problem",
    "SolverError",
    "corpus",
    "importers",
    "load_case",
    "load_plan",
    "load_policy",
    "plan",
    "plots",
    "policy",
    "shortterm",
    "studies",
    "write_reports",
]

_SUBPACKAGES = ("corpus", "importers", "plots", "shortterm", "studies")
_PACKAGE_OF_NAME = {
    "Case": "case",
    "load_case": "case",
    "Plan": "planning",
    "load_plan": "planning",
    "plan": "planning",
    "Policy": "policies",
    "load_policy": "policies",
    "policy": "policies",
    "write_reports": "report",
}


def __getattr__(name: str) -> object:
    """Import a public name on its first use, so that `ltcoord --help` does not wait for the numerical libraries."""
    if name in _SUBPACKAGES:
        return import_module(f"ltcoord.{name}")
    if name in _PACKAGE_OF_NAME:
        return getattr(import_module(f"ltcoord.{_PACKAGE_OF_NAME[name]}"), name)
    raise AttributeError(f"module 'ltcoord' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
