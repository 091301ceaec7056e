"""From a short-term case to a Schedule: apply the options to the case, run a method, and check what it finds."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.errors import InputError, SolverError
from ltcoord.nlp import Ipopt, choose_binding
from ltcoord.planning import Plan
from ltcoord.planning.planner import deadline_after, versions
from ltcoord.policies import Policy, load_policy
from ltcoord.shortterm.allocation.handover import as_allocated
from ltcoord.shortterm.allocation.result import Allocation, load_allocation
from ltcoord.shortterm.case.case import ShortCase, load_case
from ltcoord.shortterm.methods.choice import DISPATCH_METHODS, METHODS, default_gap, default_method, run_method
from ltcoord.shortterm.methods.dispatch import NEGLIGIBLE_HYDRO_ERROR
from ltcoord.shortterm.methods.outcome import MethodOptions, MethodOutcome
from ltcoord.shortterm.methods.stations import is_too_large_for_milp
from ltcoord.shortterm.scheduling import conflicts
from ltcoord.shortterm.scheduling.overflows import overflow_warnings
from ltcoord.shortterm.scheduling.result import Schedule, load_schedule
from ltcoord.shortterm.scheduling.tables import ScheduleAccounts
from ltcoord.shortterm.system.system import ShortSystem
from ltcoord.shortterm.year.from_plan import as_plan, with_yearly_prices, zone_warnings
from ltcoord.shortterm.year.from_policy import with_policy_values
from ltcoord.shortterm.year.link import one_bus_warnings, spent_fuel_warnings
from ltcoord.text import figure

_WIDE_GAP = 0.02  # beyond which a schedule gets a warning
_UNSERVED_NOISE = 1e-6  # of the load: less unserved energy is the solver's noise
_COST_TOLERANCE = 1e-6  # of the costs' size: how closely the tables must add up to the model's objective
_NO_LESS_UNSERVED = 0.99  # a schedule that sheds this share of another's unserved energy, or more, is no better


def schedule(
    case: ShortCase | str | Path,
    method: str | None = None,
    *,
    gap: float | None = None,
    time_limit_s: float | None = None,
    tolerance: float | None = None,
    commitment: Schedule | str | Path | None = None,
    from_plan: Plan | str | Path | None = None,
    from_policy: Policy | str | Path | None = None,
    water: str | None = None,
    allocation: Allocation | str | Path | None = None,
    continuous_hydro: bool = False,
    solver: str = "auto",
    verbose: bool = False,
    progress: Callable[[str], None] | None = None,
    stop: Callable[[], bool] | None = None,
) -> Schedule:
    """Find the cheapest schedule, and check it against every constraint. The options are those of the command.

    `method` is "nlp" or "linearised" for a given commitment, "search", "lagrangian", "milp" or "stations" to choose
    one, or None to suit the case. Raises InputError, InfeasibleError or SolverError.
    """
    began = time.perf_counter()
    deadline = deadline_after(time_limit_s)
    _check_options(method, gap, tolerance, water, has_plan=from_plan is not None)
    if not isinstance(case, ShortCase):
        case = load_case(case)
    case, year_warnings = _within_the_year(case, from_plan, from_policy, water or "values")
    if commitment is not None:
        earlier = commitment if isinstance(commitment, Schedule) else load_schedule(commitment)
        case = _with_commitment_of(case, earlier, with_spillways=method in DISPATCH_METHODS)
    binding = choose_binding(solver)

    def solve(case: ShortCase, explain_failure: bool = True) -> Schedule:
        system = ShortSystem(_with_continuous_hydro(case) if continuous_hydro else case)
        options = MethodOptions(
            ipopt=Ipopt(binding, None, verbose),
            gap=default_gap(system) if gap is None else gap,
            must_prove_gap=gap is not None,
            deadline=deadline,
            is_interrupted=stop or (lambda: False),
            progress=progress or (lambda _: None),
            verbose=verbose,
        )
        chosen = method or default_method(system)
        try:
            outcome = run_method(system, chosen, options, tolerance or NEGLIGIBLE_HYDRO_ERROR)
            return _checked_schedule(outcome, chosen, options, tolerance or 0)
        except SolverError:
            if explain_failure:
                _raise_if_infeasible(system, chosen, options)
            raise

    if allocation is None:
        found = solve(case)
    else:
        if not isinstance(allocation, Allocation):
            allocation = load_allocation(allocation)
        found = _solve_within_allocation(case, allocation, solve)
    warnings = [*found.warnings, *year_warnings]
    return replace(found, warnings=warnings, seconds=time.perf_counter() - began, versions=versions(binding))


def _check_options(
    method: str | None, gap: float | None, tolerance: float | None, water: str | None, has_plan: bool
) -> None:
    """Raise InputError for an option that is out of range, or that does not go with the others."""
    if method is not None and method not in METHODS:
        raise InputError.about("method", f'"{method}" is unknown. Choose one of {", ".join(METHODS)}.')
    if gap is not None and not 0 <= gap < 1:
        raise InputError.about("gap", f"is {gap}. Give a share of the cost, such as 0.001.")
    if tolerance is not None and not (0 < tolerance < 1 and method == "linearised"):
        message = "is for the linearised method alone, and is a share of the load, such as 0.02."
        raise InputError.about("tolerance", message)
    if water is not None and not (has_plan and water in ("values", "targets")):
        raise InputError.about("water", "is values or targets, and needs a yearly plan to take them from.")


def _within_the_year(
    case: ShortCase, from_plan: Plan | str | Path | None, from_policy: Policy | str | Path | None, water: str
) -> tuple[ShortCase, list[str]]:
    """The case with what a plan or a policy tells it, if there is one; and the warnings on that."""
    if from_plan is not None and from_policy is not None:
        raise InputError.about("policy", "give --from-policy or --from-plan, and only one of the two.")
    if from_plan is not None:
        plan = as_plan(from_plan)
        case = with_yearly_prices(case, plan, water)
        warnings = [*zone_warnings(case, plan), *spent_fuel_warnings(case, plan.case)]
        if case.fuels.to_date_gwh_heat.notna().any():
            warnings.append("A plan does not use to_date_gwh_heat. Give the rest of a re-forecast, or a policy.")
        return case, warnings
    if from_policy is not None:
        policy = from_policy if isinstance(from_policy, Policy) else load_policy(from_policy)
        case = with_policy_values(case, policy)
        return case, [*one_bus_warnings(case, policy.case), *spent_fuel_warnings(case, policy.case)]
    return case, []


def _with_commitment_of(case: ShortCase, earlier: Schedule, with_spillways: bool) -> ShortCase:
    """The case with an earlier schedule's states and bands, wherever it gives none of its own.

    A method that can choose states is not given the spillways', so that it finds anew where they spill.
    """
    taken = earlier.commitment
    named = {*taken.interval, *taken.unit}
    missing = named & (_names_in(earlier.case) - _names_in(case))
    if missing:
        raise InputError.about("commitment", f'is of another case: this one has no "{min(missing)}".')
    if not with_spillways:
        taken = taken[~taken.unit.isin(case.spillway_curves.waterway)]
    rows = pd.concat([case.commitment, taken], ignore_index=True)
    # A state that the case gives with no band takes the earlier band, if the machine was on then too.
    rows["band"] = rows.groupby(["interval", "unit", rows.on == "no"]).band.transform("first")
    return case.replace(commitment=rows.drop_duplicates(["interval", "unit"]))


def _names_in(case: ShortCase) -> set[str]:
    return {*case.intervals.interval, *case.units.unit, *case.waterways.waterway}


def _with_continuous_hydro(case: ShortCase) -> ShortCase:
    """The case of Guan et al.'s comparison: any flow up to the largest, no minimum times, and free starts."""
    switching_columns = ["min_up_h", "min_down_h", "start_cost", "stop_cost", "hold_h"]
    return case.replace(
        waterways=case.waterways.drop(columns=switching_columns),
        waterway_bands=None,
        commitment=case.commitment.assign(band=np.nan),
    )


def _solve_within_allocation(
    case: ShortCase, allocation: Allocation, solve: Callable[[ShortCase, bool], Schedule]
) -> Schedule:
    """Keep to an allocation, unless that sheds load which could be served with its targets alone.

    Daily means can ask for what no half-hours give. The second argument of `solve` says whether to explain a failure.
    """
    strict = None
    with suppress(SolverError):
        strict = solve(as_allocated(case, allocation), False)
    if strict and _unserved_mwh(strict) == 0:
        return strict
    loose = solve(as_allocated(case, allocation, is_binding=False), True)
    if strict and _unserved_mwh(loose) > _NO_LESS_UNSERVED * _unserved_mwh(strict):
        return strict
    warning = "The load could not be served within the allocation's bands, hours and states. Only its targets are kept."
    return replace(loose, warnings=[*loose.warnings, warning])


def _unserved_mwh(found: Schedule) -> float:
    """The energy that a schedule does not serve, or 0 if that is only noise."""
    unserved_mwh, load_mwh = found.case.intervals.hours @ found.balance[["emergency_mw", "load_mw"]].to_numpy()
    return float(unserved_mwh) if unserved_mwh > _UNSERVED_NOISE * load_mwh else 0.0


def _raise_if_infeasible(system: ShortSystem, method: str, options: MethodOptions) -> None:
    """After a method has failed, raise InfeasibleError if some limits can be proved to be in conflict."""
    options.progress("Looking for limits in conflict")
    can_search_states = method not in ("search", "stations") or not is_too_large_for_milp(system)
    error = conflicts.diagnose_schedule(system, can_search_states)
    if error:
        raise error from None


def _checked_schedule(outcome: MethodOutcome, method: str, options: MethodOptions, tolerance: float) -> Schedule:
    """The Schedule of an outcome. Raises SolverError if it breaks any constraint, or its costs do not add up."""
    options.progress("Checking the schedule")
    case = outcome.model.system.case
    accounts = ScheduleAccounts(outcome)
    tables = accounts.tables()
    cost = float(tables["costs"].cost.sum())
    objective = cost + accounts.objective_beyond_cost
    is_optimal = _is_optimal(outcome, method, options.gap)
    warnings = [
        *case.warnings,
        *outcome.warnings,
        *accounts.soft_limit_warnings(),
        *overflow_warnings(case, tables["storage"], tables["flows"]),
        *_balance_warnings(outcome, tables["balance"], tolerance),
        *_search_warnings(outcome, method, is_optimal),
    ]
    found = Schedule(
        case=case,
        status="optimal" if is_optimal else "feasible",
        method=method,
        currency=case.currency,
        cost=cost,
        objective=objective,
        lower_bound=None if outcome.lower_bound is None else min(outcome.lower_bound, objective),
        gap=outcome.gap,
        linear_gap=outcome.linear_gap,
        stopped_early=outcome.was_stopped,
        hydro_tolerance=tolerance,
        seconds=0,
        warnings=warnings,
        versions={},
        **tables,
    )
    faults = [*found.faults(), *_cost_faults(found, outcome)]
    if faults:
        raise SolverError(f"the schedule failed its check: {faults[0]}.")
    return found


def _is_optimal(outcome: MethodOutcome, method: str, wanted_gap: float) -> bool:
    """Whether the gap is proved, or a given commitment has been dispatched to a local optimum."""
    if outcome.gap is None:
        return method in DISPATCH_METHODS
    return outcome.meets(wanted_gap)


def _balance_warnings(outcome: MethodOutcome, balance: pd.DataFrame, tolerance: float) -> Iterator[str]:
    """Warn of load that is not served, and of a linearised schedule's error."""
    system = outcome.model.system
    unserved_mwh = balance.emergency_mw @ system.hours
    if unserved_mwh > _UNSERVED_NOISE * system.peak_mw * system.hours.sum():
        yield f"{figure(unserved_mwh)} MWh of load is not served, and is paid for at the emergency price."
    error = outcome.iterations[-1]["hydro_error"] if tolerance else 0
    if error > NEGLIGIBLE_HYDRO_ERROR:
        yield f"With the true hydro power, the balance and the reserves miss by up to {error:.2%} of the load."


def _search_warnings(outcome: MethodOutcome, method: str, is_optimal: bool) -> Iterator[str]:
    """Warn of a search that was stopped, or that ended with a wide gap."""
    if outcome.was_stopped:
        yield "The search was stopped early. This schedule keeps every limit, but may not be the cheapest."
    elif not is_optimal and min(outcome.gap or 0, outcome.linear_gap or 1) > _WIDE_GAP:
        cause = "Lines cannot enclose these hydro curves more closely." if method == "milp" else "milp may do better."
        yield f"The gap is {outcome.gap:.1%}, so a much cheaper schedule may exist. {cause}"


def _cost_faults(found: Schedule, outcome: MethodOutcome) -> Iterator[str]:
    """Check the objective that the tables add up to, against the model's own and against its lower bound."""
    tolerance = _COST_TOLERANCE * (abs(found.cost) + abs(found.objective) + outcome.model.system.cost_scale)
    if not abs(found.objective - outcome.objective) <= tolerance:  # written so that a NaN fails
        yield "its cost is not the one that was minimised"
    if outcome.lower_bound is not None and outcome.lower_bound > found.objective + tolerance:
        yield "it is below its lower bound"
