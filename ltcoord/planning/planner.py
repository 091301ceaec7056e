"""From a case to a Plan."""

import platform
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.case import Case, load_case
from ltcoord.errors import InputError, SolverError
from ltcoord.model import System
from ltcoord.nlp import choose_binding
from ltcoord.planning import digest
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.linear import LinearModel
from ltcoord.planning.loop import Answer, Search
from ltcoord.planning.prices import find_prices
from ltcoord.planning.result import Plan
from ltcoord.planning.stages import Stages
from ltcoord.planning.tables import result_tables
from ltcoord.text import amount

_LIBRARIES = ("ltcoord", "casadi", "highspy", "numpy", "pandas", "scipy")


def plan(
    case: Case | str | Path,
    coverage: str = "bezier",
    solver: str = "auto",
    *,
    progress: Callable[[str], None] | None = None,
) -> Plan:
    """Find the cheapest fuel budget and reservoir policy, and audit it by exact convolution.

    `coverage` is "bezier" or "exact". `solver` is the IPOPT binding: "cyipopt", "casadi", or "auto" for cyipopt
    where it imports. `progress` is called with a line as each stage begins.
    Raises InputError, InfeasibleError or SolverError.
    """
    if coverage not in ("bezier", "exact"):
        fault = "is not supported yet" if coverage == "paper" else "is unknown"
        raise InputError.about("coverage", f'"{coverage}" {fault}. Choose bezier or exact.')
    binding, stages = choose_binding(solver), Stages(progress)
    if not isinstance(case, Case):
        case = load_case(case)

    with stages("build", "Building the model"):
        linear = LinearModel(System(case))
    search = Search(linear, binding, stages)
    answer = search.run(coverage)
    with stages("prices", "Pricing water, load and limits"):
        prices = find_prices(linear, answer.audit)
    with stages("tables", "Drawing up the budget"):
        accounts, audited = Accounts(answer.model, answer.solution), Accounts(linear.model, answer.audit)
        tables = result_tables(answer, accounts, audited, prices)
    _verify(tables["balance"], linear.system)

    cost, penalty = float(tables["costs"].cost.sum()), float(tables["penalties"].weight @ tables["penalties"].penalty)
    libraries = (*_LIBRARIES, "cyipopt") if binding == "cyipopt" else _LIBRARIES
    return Plan(
        case=case,
        status="optimal",
        currency=case.currency,
        cost=cost,
        objective=cost + penalty - accounts.final_value,
        penalty=penalty,
        final_value=accounts.final_value,
        audited_cost=float(audited.costs().cost.sum()),
        coverage=answer.model.coverage.name,
        solver=binding,
        iterations=search.iterations,
        variables=answer.variables,
        constraints=answer.constraints,
        seconds=stages.seconds,
        warnings=[*case.warnings, *search.warnings, *_warnings(linear, answer, tables["balance"])],
        versions={"python": platform.python_version()} | {library: version(library) for library in libraries},
        **tables,
    )


def _verify(balance: pd.DataFrame, system: System) -> None:
    """The tables take hydro from the flows and thermal energy from the fuel, so their sum tests the whole solve."""
    sources, uses = (balance[list(terms)].sum(axis=1, skipna=False) for terms in (digest.SOURCES, digest.USES))
    error_gwh = (sources - uses).abs().max(skipna=False)
    if not error_gwh <= 1e-6 * system.energy_scale_gwh:
        raise SolverError(f"the solver's answer misses the demand by {error_gwh:.3g} GWh, so it is no plan.")


def _warnings(linear: LinearModel, answer: Answer, balance: pd.DataFrame) -> list[str]:
    system, case, warnings = linear.system, linear.system.case, []
    if case.load.empty:
        warnings.append(
            "The shape of the load curves is assumed from peak and energy. "
            "The risk of lost load depends on it strongly: give load.csv for a figure to rely on."
        )
    if balance.emergency_gwh.sum() > 0.01 * balance.demand_gwh.sum() > 0:
        warnings.append(
            f"{balance.emergency_gwh.sum() / balance.demand_gwh.sum():.1%} of the demand is emergency energy. "
            "If that is a surprise, check the emergency price, the load, the outage rates and the limits."
        )
    curtailed_gwh, noise_gwh = answer.audit[linear.model.dispatch.curtailed_gwh], 1e-6 * system.energy_scale_gwh
    is_peaking = ((system.kinds == "hydro") & ~system.is_flat)[system.may_curtail]
    if (hydro_gwh := curtailed_gwh[is_peaking].sum()) > noise_gwh:
        warnings.append(
            f"{hydro_gwh:.4g} GWh of hydro is curtailed: "
            "turbines must pass more water than the load can use. Check their min_m3s and the spills."
        )
    surplus_gwh = system.surplus_gwh + curtailed_gwh[system.is_sink[system.may_curtail]].sum(axis=0)
    if (forced_gwh := np.maximum(surplus_gwh - system.demand.renewable_gwh, 0).sum()) > noise_gwh:
        warnings.append(
            f"At least {forced_gwh:.4g} GWh of thermal energy is paid for and curtailed: "
            "the units' minimum outputs exceed the load. Check their min_mw."
        )
    if linear.concave_gap:
        warnings.append(
            "There are too many concave purchase costs to try them all. "
            f"Another choice could be up to {amount(linear.concave_gap, case.currency)} cheaper."
        )
    return warnings
