"""From a case to a Plan."""

import platform
import time
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from ltcoord.case import Case, load_case
from ltcoord.errors import InfeasibleError, InputError, SolverError
from ltcoord.formulation.coverage import CutPool
from ltcoord.log import recording
from ltcoord.nlp import Ipopt, choose_binding
from ltcoord.nlp.bindings import one_thread
from ltcoord.planning import budget_tables
from ltcoord.planning.emergency import emergency_table
from ltcoord.planning.expressible import check_expressible
from ltcoord.planning.extremes import Extremes, extremes
from ltcoord.planning.fresh_draws import audit_with_fresh_draws
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.result import Plan, load_restart
from ltcoord.planning.result_schema import typed
from ltcoord.planning.tables import result_tables
from ltcoord.planning.warnings import plan_warnings
from ltcoord.planning.zone_tables import zone_tables
from ltcoord.solve.descent import Descent
from ltcoord.solve.driver import Driver
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.solve.prices import no_prices
from ltcoord.solve.restart import Restart
from ltcoord.solve.stages import Stages
from ltcoord.system import System, read_system

_BALANCE_TOLERANCE = 1e-6  # of a mean interval's demand
_LIBRARIES = ("ltcoord", "casadi", "highspy", "numpy", "pandas", "scipy")
_UNLIMITED_MW = 1e12
_LACK_OF_TRANSFER = "That is a lack of transfer: with unlimited ties between the zones, there would be a plan."
_STOPPED = (
    "The search was stopped early. This plan keeps every limit, but it may be far from the cheapest. "
    "It has no water values, marginal costs or shadow prices."
)


def plan(
    case: Case | str | Path,
    coverage: str = "bezier",
    solver: str = "auto",
    *,
    progress: Callable[[str], None] | None = None,
    verbose: bool = False,
    solver_options: Mapping[str, float | int | str] | None = None,
    start: Plan | str | Path | None = None,
    time_limit_s: float | None = None,
    stop: Callable[[], bool] | None = None,
) -> Plan:
    """Find the cheapest fuel budget and reservoir policy, and audit it by exact convolution.

    `coverage` is "bezier", "exact" or "paper"; with zones or tiers, "bezier" gives "exact".
    `solver` is the IPOPT binding: "cyipopt", "casadi", or "auto" for
    cyipopt where it imports. `progress` is called with a line as each stage begins. `verbose` prints IPOPT's log, and
    `solver_options` are IPOPT's. `start` is an earlier plan of the system, or its folder, which speeds a large case.
    After `time_limit_s`, or once `stop()` is true, the best feasible plan so far is returned, as "feasible".
    Raises InputError, InfeasibleError or SolverError.
    """
    if coverage not in ("bezier", "exact", "paper"):
        raise InputError.about("coverage", f'"{coverage}" is unknown. Choose bezier, exact or paper.')
    stop = with_deadline(stop, time_limit_s)
    ipopt = Ipopt(choose_binding(solver), solver_options, verbose)
    earlier = _restart_from(start) if start else None
    if not isinstance(case, Case):
        case = load_case(case)
    with recording() as log, one_thread():
        return _planned(case, coverage, ipopt, Stages(progress), earlier, stop, log)


def _restart_from(start: Plan | str | Path) -> Restart:
    """What an earlier plan left to go on from. It is empty if that plan was small or was cut short."""
    restart = start._restart if isinstance(start, Plan) else load_restart(Path(start).expanduser())
    return restart or Restart()


def _planned(
    case: Case,
    coverage: str,
    ipopt: Ipopt,
    stages: Stages,
    earlier: Restart | None,
    stop: Callable[[], bool] | None,
    log: list[str],
) -> Plan:
    """Solve the case, and draw up its tables and warnings."""
    with stages("build", "Building the model"):
        system = read_system(case)
        if coverage == "paper":
            check_expressible(case, system)
        driver = Driver(system, ipopt, stages, stop)
    try:
        answer, prices = driver.run(coverage, earlier)
    except InfeasibleError as error:
        if len(case.zones) > 1 and _has_a_plan_on_one_bus(case):
            raise InfeasibleError(f"{error}\n{_LACK_OF_TRANSFER}", error.conflicts) from None
        raise

    linear = driver.linear
    with stages("audit"):
        fresh = audit_with_fresh_draws(linear.model, answer.audit)
    with stages("causes"):
        emergency = typed("emergency", emergency_table(linear, answer.audit, fresh.lost_gwh, prices))
    with stages("tables", "Drawing up the budget"):
        accounts = Accounts(answer.model, answer.solution)
        audited = Accounts(linear.model, answer.audit)
        tables = result_tables(answer, accounts, audited, prices or no_prices(linear.model))
        tables["balance"]["audited_emergency_gwh"] = fresh.lost_gwh
        tables |= zone_tables(case, accounts, tables["balance"], prices or no_prices(linear.model))
    _verify_balance(tables["balance"], system)
    warnings = [*case.warnings, *driver.warnings, *plan_warnings(case, driver, answer.audit, tables["balance"])]
    if prices is None:
        warnings.insert(0, _STOPPED)
    edges = Extremes.unknown()
    if prices and system.reservoirs.inflows_are_uncertain:
        with stages("extremes", "Costing each wetness"):
            edges = extremes(linear, answer.audit, case.currency)

    cost = float(tables["costs"].cost.sum())
    penalty = float(tables["penalties"].weight @ tables["penalties"].penalty)
    return Plan(
        case=case,
        status="optimal" if prices else "feasible",
        currency=case.currency,
        cost=cost,
        objective=cost + penalty - accounts.final_value,
        penalty=penalty,
        final_value=accounts.final_value,
        audited_cost=float(audited.costs().cost.sum()) + fresh.more_cost,
        audit_standard_error=fresh.cost_error,
        emergency_standard_error_gwh=fresh.lost_error_gwh,
        mean_cost=edges.mean_cost,
        coverage=answer.model.coverage.name,
        solver=ipopt.binding,
        iterations=ipopt.iterations,
        variables=answer.variables,
        constraints=answer.constraints,
        seconds=stages.seconds,
        warnings=[*warnings, *edges.warnings],
        log=log,
        versions=versions(ipopt.binding),
        _restart=driver.restart(),
        emergency=emergency,
        extremes=edges.extremes,
        extreme_fuels=edges.extreme_fuels,
        **tables,
    )


def _has_a_plan_on_one_bus(case: Case) -> bool:
    """Whether the case would be feasible with an unlimited tie from its first zone to each of the others."""
    first, *others = case.zones.zone
    ties = pd.DataFrame({"tie": others, "from": first, "to": others, "max_mw": _UNLIMITED_MW})
    system = read_system(case.replace(ties=ties, tie_intervals=None))
    try:
        Descent(LinearEngine(exact_model(CutPool(system))), is_final=False).from_fixed_heads()
    except (InfeasibleError, SolverError):
        return False
    return True


def versions(binding: str) -> dict[str, str]:
    """The versions of Python and of the libraries that a result depends on."""
    libraries = (*_LIBRARIES, "cyipopt") if binding == "cyipopt" else _LIBRARIES
    return {"python": platform.python_version()} | {library: version(library) for library in libraries}


def with_deadline(stop: Callable[[], bool] | None, time_limit_s: float | None) -> Callable[[], bool] | None:
    """A `stop` that is also true once the time limit has passed, counted from now."""
    if time_limit_s is None:
        return stop
    deadline = deadline_after(time_limit_s)
    return lambda: time.monotonic() >= deadline or bool(stop and stop())


def deadline_after(time_limit_s: float | None) -> float:
    """When the time limit ends, by time.monotonic. With none it is infinite."""
    if time_limit_s is None:
        return float("inf")
    if not time_limit_s >= 0:
        raise InputError.about("time limit", f"{time_limit_s} is not a number of seconds, from 0 upward.")
    return time.monotonic() + time_limit_s


def _verify_balance(balance: pd.DataFrame, system: System) -> None:
    """The tables take hydro from the flows and thermal energy from the fuel, so their sum tests the whole solve."""
    sources_gwh = balance[list(budget_tables.SOURCES)].sum(axis=1, skipna=False)
    uses_gwh = balance[list(budget_tables.USES)].sum(axis=1, skipna=False)
    error_gwh = (sources_gwh - uses_gwh).abs().max(skipna=False)
    if not error_gwh <= _BALANCE_TOLERANCE * system.scales.energy_gwh:
        raise SolverError(f"the solver's answer misses the demand by {error_gwh:.3g} GWh, so it is no plan.")
