"""The replay: the policy is simulated through many years of inflows, one job a year."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ltcoord.arrays import Floats, by_row
from ltcoord.case import Case, load_case
from ltcoord.case.keys import job_key
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InputError
from ltcoord.files.folders import claim, replace_file
from ltcoord.formulation.slacks import miss_price_or_default, note_on_misses
from ltcoord.planning import Plan, plan
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.zone_tables import study_zone_tables
from ltcoord.policies import Policy
from ltcoord.policies.stored import INFLOWS, policy_for
from ltcoord.policies.trainer import Run
from ltcoord.runner import Job, run_jobs
from ltcoord.studies.history_file import History, read_history, stated_code_page
from ltcoord.studies.policy_replay import replay_by_policy
from ltcoord.studies.replay_result import Replay, gather_replay
from ltcoord.studies.year import Year, missed_limits, year_figures
from ltcoord.system import System, read_system
from ltcoord.system.inflow_years import Years, fitted_without, from_record, synthetic

_FINISHED_YEARS = "finished-years"  # the folder from which a replay resumes
_SYNTHETIC_DEFAULTS = {"years": 30, "seed": 1, "persistence": 0.6, "correlation": 0.8}
_SYNTHETIC_RANGES = {"years": (1, 10_000), "seed": (0, 2**32), "persistence": (0, 1), "correlation": (0, 1)}


class _Sample(NamedTuple):
    """The years that are to be simulated."""

    inflows: Years
    is_recorded: bool
    origin: str  # a note on where the years come from
    warnings: list[str]


def replay(
    case: Case | str | Path,
    folder: str | Path | None = None,
    *,
    policy: Policy | str | Path | None = None,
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
    """Simulate each year of a record, or synthetic years, planning again in every interval, or by a trained `policy`.

    The record is `history`, or else the case's own. With neither, or with a number of `years`, they are synthetic.
    Years that the folder holds already are not repeated, and one that fails does not stop the others.
    """
    out = None if folder is None else claim(folder, _FINISHED_YEARS, "replay")
    code_page = ""
    if not isinstance(case, Case):
        source = case
        case = load_case(source)
        code_page = stated_code_page(source)
    if case.reservoirs.empty:
        raise InputError.about(case.name, "has no reservoirs, so every year is its plan. Use ltcoord plan or sweep.")
    trained = None if policy is None else policy_for(case, policy, may_differ=INFLOWS)
    if trained and miss_price_per_mwh not in (None, trained.miss_price_per_mwh):
        raise InputError.about("miss price", "is not the one that the policy was trained with. Leave it out.")
    system = read_system(case)
    price_per_mwh = miss_price_or_default(system, miss_price_per_mwh)
    options = {"years": years, "seed": seed, "persistence": persistence, "correlation": correlation}
    given = {name: value for name, value in options.items() if value is not None}
    sample = _sample(case, system, history, code_page, given)

    budget = plan(case, "exact")
    if trained:
        run = Run(None, workers, scheduler, progress or Run.say)
        result = replay_by_policy(budget, trained, sample.inflows, sample.origin, run)
        if out:
            replace_file(out / _FINISHED_YEARS / "README.txt", b"A replay by a policy is quick, and keeps no years.\n")
    else:
        result = _replay_by_plans(
            budget, sample, system, price_per_mwh, Run(out, workers, scheduler, progress or Run.say)
        )
    result.warnings.extend(sample.warnings)
    if out:
        result._write(out)
    return result


def _replay_by_plans(budget: Plan, sample: _Sample, system: System, miss_price_per_mwh: float, run: Run) -> Replay:
    case = budget.case
    origin = sample.origin
    cases = dict.fromkeys(sample.inflows, case)  # as the planner knows it before each year
    if sample.is_recorded and case.history_fit:
        origin += " Each is planned from blocks that are fitted without it."
        cases = {year: fitted_without(case, year) for year in sample.inflows}
    jobs = _jobs(case, sample.inflows, cases, miss_price_per_mwh)
    outcomes = run_jobs(jobs, run.folder and run.folder / _FINISHED_YEARS, run.workers, run.say, run.scheduler)
    notes = [origin, note_on_misses(system, miss_price_per_mwh, case.currency)]
    reserved_gwh_heat = budget.reservations.set_index("contract").reserved_gwh_heat
    return gather_replay(budget, sample.inflows, outcomes, notes, reserved_gwh_heat)


def _sample(
    case: Case, system: System, history: str | Path | pd.DataFrame | None, code_page: str, given: Mapping[str, float]
) -> _Sample:
    """Choose between recorded and synthetic years. `given` holds the options for synthetic years that the user set."""
    if history is not None and "years" in given:
        raise InputError.about("years", "asks for synthetic years, and a history is given too. Keep one of them.")
    has_record = history is not None or case.history_fit is not None
    if "years" in given or not has_record:
        return _synthetic_sample(case, system, {**_SYNTHETIC_DEFAULTS, **given})
    if given:
        raise InputError.about(next(iter(given)), "is for synthetic years. Give their number too, or leave it out.")
    if history is None:
        return _recorded_sample(case, History(case.inflow_history, warnings=[]))
    return _recorded_sample(case, read_history(history, case, system, code_page))


def _recorded_sample(case: Case, history: History) -> _Sample:
    inflows = from_record(case, history.flows)
    origin = f"The years are the record's {len(inflows)} whole ones, from {min(inflows)} to {max(inflows)}."
    return _Sample(inflows, True, origin, history.warnings)


def _synthetic_sample(case: Case, system: System, options: Mapping[str, float]) -> _Sample:
    for name, (least, most) in _SYNTHETIC_RANGES.items():
        if not least <= options[name] <= most:
            raise InputError.about(name, f"is {options[name]}. Give a number from {least} to {most:,}.")
    count = options["years"]
    seed = options["seed"]
    persistence = options["persistence"]
    correlation = options["correlation"]
    inflows = synthetic(system, case, int(count), int(seed), persistence, correlation)
    origin = (
        f"The {count} years are synthetic, with seed {seed}. They assume a persistence of {persistence:g} from month "
        f"to month and a correlation of {correlation:g} between inflows. No flow lies outside its blocks."
    )
    return _Sample(inflows, False, origin, warnings=[])


def _jobs(case: Case, inflows: Years, cases: Mapping[int, Case], miss_price_per_mwh: float) -> list[Job]:
    """A job for each year. Its key covers all that its result depends on, so that a changed year is run again."""
    shared_key = job_key(case, miss_price_per_mwh)
    jobs = []
    for year, inflow_m3s in inflows.items():
        known = cases[year]
        fitted_blocks = known.history_fit.inflows.to_csv() if known.history_fit else ""
        key = job_key(shared_key, fitted_blocks, inflow_m3s.tolist())
        jobs.append(Job(f"year {year}", key, simulate_year, (known, inflow_m3s, miss_price_per_mwh)))
    return jobs


def simulate_year(case: Case, inflow_m3s: Floats, miss_price_per_mwh: float) -> dict[str, Any]:
    """Simulate one year's inflows, by reservoir and interval, under each of the three strategies.

    Returns data that can be stored: every strategy's figures, and the policy's purchases, volumes, misses and zones.
    """
    system = read_system(case)
    year = Year(system, inflow_m3s, miss_price_per_mwh)
    policy = year.by_the_policy()
    mean_inflow = year.on_mean_inflows()
    foresight = year.with_foresight(policy, mean_inflow)
    by_prefix = {"": policy, "mean_inflow_": mean_inflow, "perfect_foresight_": foresight}
    figures: dict[str, float] = {}
    for prefix, solution in by_prefix.items():
        figures |= {prefix + name: value for name, value in year_figures(year, solution).items()}
    figures["inflow_hm3"] = float(HM3_PER_M3S_H * inflow_m3s.sum(axis=0) @ system.time.hours)
    live_hm3 = policy[year.model.water.live_hm3][0]
    gain_hm3 = live_hm3[:, -1] - system.reservoirs.initial_live_hm3
    figures["storage_gain_gwh"] = float(system.reservoirs.stored_gwh(gain_hm3))
    volume_hm3 = by_row(system.reservoirs.min_hm3) + live_hm3
    accounts = Accounts(year.model, policy)
    return {
        "figures": figures,
        "purchases": accounts.purchases().to_dict("list"),
        "volume_hm3": volume_hm3.tolist(),
        "misses": missed_limits(year, policy),
        "by_zone": {name: table.to_dict("list") for name, table in study_zone_tables(accounts).items()},
    }
