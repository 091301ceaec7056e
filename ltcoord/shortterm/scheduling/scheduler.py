"""From a short-term case to a Schedule."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.errors import InputError, SolverError
from ltcoord.nlp import Ipopt, choose_binding
from ltcoord.planning import Plan
from ltcoord.planning.planner import versions, with_deadline
from ltcoord.shortterm.allocation.handover import as_allocated
from ltcoord.shortterm.allocation.result import Allocation, load_allocation
from ltcoord.shortterm.case.case import ShortCase, load_case
from ltcoord.shortterm.methods.answer import Answer, Options
from ltcoord.shortterm.methods.dispatch import EXACT, by_linearisation, by_nlp
from ltcoord.shortterm.methods.lagrangian import MOST_RUNS, beyond_it, by_lagrangian, unpriced
from ltcoord.shortterm.methods.milp import by_milp
from ltcoord.shortterm.methods.stations import by_stations, is_large
from ltcoord.shortterm.scheduling import conflicts
from ltcoord.shortterm.scheduling.from_plan import as_the_year_intends
from ltcoord.shortterm.scheduling.result import Schedule, load_schedule
from ltcoord.shortterm.scheduling.tables import Accounts
from ltcoord.shortterm.system.system import System
from ltcoord.text import figure

METHODS = "nlp", "linearised", "lagrangian", "milp", "stations"
_SOME, _FEW, _MANY = 100, 500, 4000  # states to decide
_CLOSE_GAP, _USUAL_GAP, _HYDRO_GAP, _WIDE_GAP = 1e-6, 1e-3, 5e-3, 0.02


def schedule(
    case: ShortCase | str | Path,
    method: str | None = None,
    *,
    gap: float | None = None,
    time_limit_s: float | None = None,
    tolerance: float | None = None,
    commitment: Schedule | str | Path | None = None,
    from_plan: Plan | str | Path | None = None,
    water: str | None = None,
    allocation: Allocation | str | Path | None = None,
    continuous_hydro: bool = False,
    solver: str = "auto",
    verbose: bool = False,
    progress: Callable[[str], None] | None = None,
    stop: Callable[[], bool] | None = None,
) -> Schedule:
    """Find the cheapest schedule, and check it against every constraint. The options are those of the command.

    `method` is "nlp" or "linearised" for a given commitment, "lagrangian", "milp" or "stations" to choose one, or
    None to suit the case. Raises InputError, InfeasibleError or SolverError.
    """
    began, stop = time.perf_counter(), with_deadline(stop, time_limit_s)
    _check_options(method, gap, tolerance, from_plan, water)
    case = case if isinstance(case, ShortCase) else load_case(case)
    if from_plan is not None:
        case = as_the_year_intends(case, from_plan, water or "values")
    if commitment is not None:
        earlier = commitment if isinstance(commitment, Schedule) else load_schedule(commitment)
        case = _committed(case, earlier, with_spills=method in ("nlp", "linearised"))
    binding, quiet = choose_binding(solver), (stop or (lambda: False), progress or (lambda _: None), verbose)

    def solved(case: ShortCase, explains: bool = True) -> Schedule:
        system = System(_with_continuous_hydro(case) if continuous_hydro else case)
        options = Options(Ipopt(binding, None, verbose), _usual_gap(system) if gap is None else gap, *quiet)
        chosen = method or _suited(system, gap is not None)
        try:
            return _checked(_solved(system, chosen, options, tolerance or EXACT), chosen, options, tolerance or 0)
        except SolverError:
            if explains:
                options.say("Looking for limits in conflict")
                if verdict := conflicts.verdict(system, chosen != "stations" or not is_large(system)):
                    raise verdict from None
            raise

    if allocation is None:
        found = solved(case)
    else:
        found = _within(case, allocation if isinstance(allocation, Allocation) else load_allocation(allocation), solved)
    return replace(found, seconds=time.perf_counter() - began, versions=versions(binding))


def _within(case: ShortCase, allocation: Allocation, solved: Callable[[ShortCase, bool], Schedule]) -> Schedule:
    """Daily means can ask for what no half-hours give. Then the load comes before the allocation."""
    bound = None
    with suppress(SolverError):
        if not _unserved_mwh(bound := solved(as_allocated(case, allocation), False)):
            return bound
    free = solved(as_allocated(case, allocation, is_binding=False), True)
    if bound and _unserved_mwh(free) > 0.99 * _unserved_mwh(bound):
        return bound
    warning = "The load could not be served within the allocation's bands, hours and states. Only its targets are kept."
    return replace(free, warnings=[*free.warnings, warning])


def _unserved_mwh(found: Schedule) -> float:
    mwh, load_mwh = found.case.intervals.hours @ found.balance[["emergency_mw", "load_mw"]].to_numpy()
    return float(mwh * (mwh > 1e-6 * load_mwh))


def _check_options(
    method: str | None, gap: float | None, tolerance: float | None, plan: object, water: str | None
) -> None:
    faults = {
        "method": (method not in (None, *METHODS), f'"{method}" is unknown. Choose one of {", ".join(METHODS)}.'),
        "gap": (gap is not None and not 0 <= gap < 1, f"is {gap}. Give a share of the cost, such as 0.001."),
        "tolerance": (
            tolerance is not None and not (0 < tolerance < 1 and method == "linearised"),
            "is for the linearised method alone, and is a share of the load, such as 0.02.",
        ),
        "water": (
            water is not None and (plan is None or water not in ("values", "targets")),
            "is values or targets, and needs a yearly plan to take them from.",
        ),
    }
    for name, (is_bad, message) in faults.items():
        if is_bad:
            raise InputError.about(name, message)


def _committed(case: ShortCase, earlier: Schedule, with_spills: bool) -> ShortCase:
    """The case's own rows come first, so that none is dropped. A method that can, finds anew where it spills."""
    taken = earlier.commitment[with_spills | ~earlier.commitment.unit.isin(case.spillway_curves.waterway)]
    rows = pd.concat([case.commitment, taken], ignore_index=True)
    rows["band"] = rows.groupby(["interval", "unit", rows.on == "no"]).band.transform("first")
    rows = rows.drop_duplicates(["interval", "unit"])
    own, theirs = (
        {*each.intervals.interval, *each.units.unit, *each.waterways.waterway} for each in (case, earlier.case)
    )
    for name in sorted(set(earlier.commitment[["interval", "unit"]].to_numpy().ravel()) & (theirs - own)):
        raise InputError.about("commitment", f'is of another case: this one has no "{name}".')
    return case.replace(commitment=rows)


def _with_continuous_hydro(case: ShortCase) -> ShortCase:
    """Guan et al.'s comparison: any flow up to the largest, no minimum times, and free starts."""
    ways, given = case.waterways, case.commitment
    switching = ["min_up_h", "min_down_h", "start_cost", "stop_cost", "hold_h"]
    given["band"] = np.nan
    return case.replace(waterways=ways.drop(columns=switching), waterway_bands=None, commitment=given)


def _is_mostly_hydro(system: System) -> bool:
    undecided = system.switches.undecided
    return bool(undecided[system.switches.of_machines].sum() > max(_SOME, undecided[system.switches.of_units].sum()))


def _usual_gap(system: System) -> float:
    if _is_mostly_hydro(system):
        return _HYDRO_GAP
    return _CLOSE_GAP if system.switches.undecided.sum() <= _FEW else _USUAL_GAP


def _suited(system: System, must_prove: bool) -> str:
    """docs/measurements.md has the two side by side."""
    undecided = system.switches.undecided
    if not undecided.any():
        return "nlp"
    if _is_mostly_hydro(system):
        return "milp" if must_prove and not is_large(system) else "stations"
    is_long = undecided.sum() > _MANY and undecided.size * len(system.hours) <= MOST_RUNS
    return "lagrangian" if is_long and not any(unpriced(system)) and not beyond_it(system) else "milp"


def _solved(system: System, method: str, options: Options, tolerance: float) -> Answer:
    if chooser := {"milp": by_milp, "lagrangian": by_lagrangian, "stations": by_stations}.get(method):
        return chooser(system, options)
    for row, interval in np.argwhere(system.switches.undecided)[:1]:
        raise InputError.about(
            "method",
            f'{method} needs the whole commitment, and the state or band of "{system.switches.names[row]}" in '
            f'"{system.intervals[interval]}" is not given. Give commitment.csv or --commitment, or use milp.',
        )
    options.say("Dispatching the given commitment")
    if method == "nlp":
        return by_nlp(system, system.switches.given, options)
    return by_linearisation(system, system.switches.given, options, tolerance)


def _checked(answer: Answer, method: str, options: Options, tolerance: float) -> Schedule:
    options.say("Checking the schedule")
    accounts, system = Accounts(answer), answer.model.system
    tables, warnings = accounts.tables(), [*system.case.warnings, *answer.warnings, *accounts.breaches()]
    cost = float(tables["costs"].cost.sum())
    objective = cost + accounts.beyond_cost
    if (unserved_mwh := tables["balance"].emergency_mw @ system.hours) > 1e-6 * system.peak_mw * system.hours.sum():
        warnings.append(f"{figure(unserved_mwh)} MWh of load is not served, and is paid for at the emergency price.")
    if tolerance and (error := answer.steps[-1]["hydro_error"]) > EXACT:
        warnings.append(
            f"With the true hydro power, the balance and the reserves miss by up to {error:.2%} of the load."
        )
    if answer.was_stopped:
        warnings.append("The search was stopped early. This schedule keeps every limit, but may not be the cheapest.")
    is_optimal = (
        answer.gap <= options.gap * (1 + 1e-9) + 1e-8 if answer.gap is not None else method in ("nlp", "linearised")
    )
    if not is_optimal and not answer.was_stopped and min(answer.gap or 0, answer.linear_gap or 1) > _WIDE_GAP:
        cause = "milp may do better." if method != "milp" else "Lines cannot enclose these hydro curves more closely."
        warnings.append(f"The gap is {answer.gap:.1%}, so a much cheaper schedule may exist. {cause}")
    found = Schedule(
        case=system.case,
        status="optimal" if is_optimal else "feasible",
        method=method,
        currency=system.case.currency,
        cost=cost,
        objective=objective,
        lower_bound=None if answer.lower_bound is None else min(answer.lower_bound, objective),
        gap=answer.gap,
        linear_gap=answer.linear_gap,
        stopped_early=answer.was_stopped,
        hydro_tolerance=tolerance,
        seconds=0,
        warnings=warnings,
        versions={},
        **tables,
    )
    slack, faults = 1e-6 * (abs(cost) + abs(found.objective) + system.cost_scale), found.faults()
    faults += ["its cost is not the one that was minimised"] * (
        not abs(found.objective - answer.solution.cost) <= slack
    )
    faults += ["it is below its lower bound"] * (
        answer.lower_bound is not None and answer.lower_bound > found.objective + slack
    )
    for fault in faults:
        raise SolverError(f"the schedule failed its check: {fault}.")
    return found
