"""The yearly fuel budget of a hydro-thermal power system."""

from importlib import import_module
from typing import TYPE_CHECKING

from ltcoord.errors import Conflict, InfeasibleError, InputError, LtcoordError, Problem, SolverError

if TYPE_CHECKING:
    from ltcoord import corpus, importers, plots, shortterm, studies
    from ltcoord.case import Case, load_case
    from ltcoord.planning import Plan, load_plan, plan
    from ltcoord.report import write_reports

__all__ = [
    "Case",
    "Conflict",
    "InfeasibleError",
    "InputError",
    "LtcoordError",
    "Plan",
    "Problem",
    "SolverError",
    "corpus",
    "importers",
    "load_case",
    "load_plan",
    "plan",
    "plots",
    "shortterm",
    "studies",
    "write_reports",
]

_HOMES = {
    "Case": "case",
    "load_case": "case",
    "Plan": "planning",
    "load_plan": "planning",
    "plan": "planning",
    "write_reports": "report",
}


def __getattr__(name: str) -> object:
    # The numerical libraries take a second to import, and `ltcoord --help` should not wait for them.
    if name in ("corpus", "importers", "plots", "shortterm", "studies"):
        return import_module(f"ltcoord.{name}")
    if name in _HOMES:
        return getattr(import_module(f"ltcoord.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'ltcoord' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
