"""Which method and which gap suit a case, and running a method by its name."""

import numpy as np

from ltcoord.errors import InputError
from ltcoord.shortterm.methods.dispatch import by_linearisation, by_nlp
from ltcoord.shortterm.methods.lagrangian import by_lagrangian
from ltcoord.shortterm.methods.milp import by_milp
from ltcoord.shortterm.methods.outcome import MethodOptions, MethodOutcome
from ltcoord.shortterm.methods.search import by_search
from ltcoord.shortterm.methods.stations import by_stations, is_hydro_case
from ltcoord.shortterm.system.system import ShortSystem

DISPATCH_METHODS = ("nlp", "linearised")  # they need the whole commitment
_COMMITMENT_METHODS = {"search": by_search, "lagrangian": by_lagrangian, "milp": by_milp, "stations": by_stations}
METHODS = (*DISPATCH_METHODS, *_COMMITMENT_METHODS)

_SMALL_CASE_STATES = 500  # left to choose

_SMALL_CASE_GAP = 1e-6
_USUAL_GAP = 1e-3
_HYDRO_CASE_GAP = 5e-3


def default_gap(system: ShortSystem) -> float:
    """The gap to prove when the user gives none."""
    if is_hydro_case(system):
        return _HYDRO_CASE_GAP
    if system.committables.undecided.sum() <= _SMALL_CASE_STATES:
        return _SMALL_CASE_GAP
    return _USUAL_GAP


def default_method(system: ShortSystem) -> str:
    """The method to use when the user names none. In a small case, the search's one neighbourhood would be all."""
    undecided_count = system.committables.undecided.sum()
    if undecided_count == 0:
        return "nlp"
    return "milp" if undecided_count <= _SMALL_CASE_STATES and not is_hydro_case(system) else "search"


def run_method(system: ShortSystem, method: str, options: MethodOptions, hydro_tolerance: float) -> MethodOutcome:
    """Run one of the METHODS. Only "linearised" uses the tolerance, which is a share of the load."""
    if method in _COMMITMENT_METHODS:
        return _COMMITMENT_METHODS[method](system, options)
    committables = system.committables
    if committables.undecided.any():
        row, interval = np.argwhere(committables.undecided)[0]
        raise InputError.about(
            "method",
            f'{method} needs the whole commitment, and the state or band of "{committables.names[row]}" in '
            f'"{system.intervals[interval]}" is not given. Give commitment.csv or --commitment, or use milp.',
        )
    options.progress("Dispatching the given commitment")
    if method == "nlp":
        return by_nlp(system, committables.given_commitment, options)
    return by_linearisation(system, committables.given_commitment, options, hydro_tolerance)
