"""Running the policy through many years."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.arrays import Floats, by_row
from ltcoord.case import Case, load_case
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InputError, SolverError
from ltcoord.files.folders import claim
from ltcoord.formulation.slacks import water_prices_per_hm3
from ltcoord.nlp import Solution
from ltcoord.planning import plan
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.runner import Job, run_jobs
from ltcoord.studies import years as sources
from ltcoord.studies.keys import job_key
from ltcoord.studies.replay_result import Replay, gather_replay
from ltcoord.studies.year import Year
from ltcoord.system import System, read_system
from ltcoord.text import figure, span

_KEPT = "finished-years"
_DEFAULTS = {"seed": 1, "persistence": 0.6, "correlation": 0.8}
_USUAL_YEARS, _MOST_YEARS = 30, 10_000


def replay(
    case: Case | str | Path,
    folder: str | Path | None = None,
    *,
    history: str | Path | pd.DataFrame | None = None,
    years: int | None = None,
    seed: int | None = None,
    persistence: float | None = None,
    correlation: float | None = None,
    miss_price_per_mwh: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Replay:
    """Live through each year of a record, or through synthetic years, planning again in every interval.

    The record is `history`, or else the case's own. With neither, or with a number of `years`, they are synthetic.
    Years that the folder holds already are not repeated, and one that fails does not stop the others.
    """
    out, case = (
        None if folder is None else claim(folder, _KEPT, "replay"),
        case if isinstance(case, Case) else load_case(case),
    )
    if case.reservoirs.empty:
        raise InputError.about(case.name, "has no reservoirs, so every year is its plan. Use ltcoord plan or sweep.")
    system, drawing = read_system(case), {"seed": seed, "persistence": persistence, "correlation": correlation}
    price = system.demand.emergency_price_per_gwh.max() / 1e3 if miss_price_per_mwh is None else miss_price_per_mwh
    if miss_price_per_mwh is not None and not 0 < price < math.inf:
        raise InputError.about("miss price", f"is {price}. Give a price for a MWh, above 0.")
    price = float(price or system.scales.price_per_gwh / 1e3)
    inflows, cases, origin = _years(case, system, history, years, drawing)
    budget = plan(case, "exact")
    key = job_key(case, price)
    jobs = [
        Job(
            f"year {year}",
            job_key(key, _blocks(cases[year]), flows.tolist()),
            simulate_year,
            (cases[year], flows, price),
        )
        for year, flows in inflows.items()
    ]
    outcomes = run_jobs(jobs, out and out / _KEPT, workers, progress, scheduler)
    if all(outcome.ending != "finished" for outcome in outcomes):
        raise SolverError(f"no year could be replayed. The first ended so: {outcomes[0].value}")
    per_hm3 = water_prices_per_hm3(system, price)
    penalty = (
        f"A limit that has become unreachable is missed at {figure(price)} {case.currency} for each MWh that the water "
        f"would give: {span(round(per_hm3.min()), round(per_hm3.max()))} {case.currency} a hm³."
    )
    result = gather_replay(budget, inflows, outcomes, [origin, penalty])
    if out:
        result._write(out)
    return result


def _years(
    case: Case,
    system: System,
    history: str | Path | pd.DataFrame | None,
    count: int | None,
    drawing: Mapping[str, float | None],
) -> tuple[sources.Years, dict[int, Case], str]:
    """The inflows, the case as it is known before each year, and where the years come from, in words."""
    given = {name: value for name, value in drawing.items() if value is not None}
    if history is not None and count is not None:
        raise InputError.about("years", "asks for synthetic years, and a history is given too. Keep one of them.")
    if count is None and (history is not None or case.history_fit):
        for name in given:
            raise InputError.about(name, "is for synthetic years. Give their number too, or leave it out.")
        years = sources.from_record(case, history)
        origin = f"The years are the record's {len(years)} whole ones, from {min(years)} to {max(years)}."
        origin += " Each is planned from blocks that are fitted without it." * bool(case.history_fit)
        return years, {year: sources.unaware_of(case, year) for year in years}, origin
    count, (seed, persistence, correlation) = _USUAL_YEARS if count is None else count, (_DEFAULTS | given).values()
    ranges = {"years": (count, 1, _MOST_YEARS), "seed": (seed, 0, 2**32)}
    ranges |= {"persistence": (persistence, 0, 1), "correlation": (correlation, 0, 1)}
    for name, (value, least, most) in ranges.items():
        if not least <= value <= most:
            raise InputError.about(name, f"is {value}. Give a number from {least} to {most:,}.")
    years = sources.synthetic(system, case, int(count), int(seed), persistence, correlation)
    origin = (
        f"The {count} years are synthetic, with seed {seed}. They assume a persistence of {persistence:g} from month "
        f"to month and a correlation of {correlation:g} between inflows. No flow lies outside its blocks."
    )
    return years, dict.fromkeys(years, case), origin


def _blocks(case: Case) -> str:
    return case.history_fit.inflows.to_csv() if case.history_fit else ""


def simulate_year(case: Case, inflow_m3s: Floats, miss_price_per_mwh: float) -> dict[str, Any]:
    """One job."""
    system = read_system(case)
    year = Year(system, inflow_m3s, miss_price_per_mwh)
    policy, mean_inflow = year.by_the_policy(), year.on_mean_inflows()
    ways = {"": policy, "mean_inflow_": mean_inflow, "perfect_foresight_": year.with_foresight(policy, mean_inflow)}
    accounts, floor_hm3 = Accounts(year.model, policy), by_row(system.reservoirs.min_hm3)
    figures = {f"{way}{name}": value for way, each in ways.items() for name, value in _figures(year, each).items()}
    return {
        "figures": figures | {"inflow_hm3": float(HM3_PER_M3S_H * inflow_m3s.sum(axis=0) @ system.time.hours)},
        "purchases": accounts.purchases().to_dict("list"),
        "volume_hm3": (floor_hm3 + policy[year.model.water.live_hm3][0]).tolist(),
        "misses": _misses(year, policy),
    }


def _figures(year: Year, solution: Solution) -> dict[str, float]:
    accounts, model = Accounts(year.model, solution), year.model
    penalty = solution.value(model.operation.penalty).item()
    figures = accounts.headline()
    return figures | {
        "spent": figures["cost"],
        "penalty": penalty + sum(row["penalty"] for row in _misses(year, solution)),
    }


def _misses(year: Year, solution: Solution) -> list[dict[str, Any]]:
    return [
        {"limit": miss.limit, "name": name, "missed": float(missed), "unit": miss.unit, "penalty": float(penalty)}
        for miss in year.slacks
        for name, missed, penalty in zip(miss.names, *miss.by_name(solution), strict=True)
        if missed
    ]
