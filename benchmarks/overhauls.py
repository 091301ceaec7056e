"""The placing of overhauls: python -m benchmarks.overhauls [rts] [large]."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import ltcoord
from benchmarks.policy import run, verdict
from ltcoord import corpus
from ltcoord.overhauls.fleet import Fleet
from ltcoord.overhauls.jobs import Jobs
from ltcoord.overhauls.replanning import replan

RTS_WEEKS_UP_TO_MW = {50: 2, 100: 3, 197: 4, 350: 5, 400: 6}


def levelling_the_reserve(jobs):
    """The textbook rule: the largest job first, each where the least margin over its days is greatest."""
    fleet = Fleet(jobs)
    margin_mw = pd.Series(fleet.is_plant @ fleet.power_mw - fleet.peak_mw).groupby(fleet.day).min().to_numpy().copy()
    out_mw = fleet.power_mw[fleet.member].max(axis=1)
    schedule = [0] * len(jobs)
    for job in np.lexsort((-jobs.days, -out_mw)):
        starts = jobs.starts(job)
        schedule[job] = int(starts[np.argmax([margin_mw[start:][: jobs.days[job]].min() for start in starts])])
        margin_mw[schedule[job] :][: jobs.days[job]] -= out_mw[job]
    return tuple(schedule)


def placed(name, case, scratch):
    """Place a case's jobs, and print the result beside levelling. Returns the seconds, and whether it wins."""
    case.save(scratch / "case")
    seconds, _, mb = run("overhaul", scratch / "case", "--out", scratch / "out")
    found = json.loads((scratch / "out/summary.json").read_text())
    jobs = Jobs.of(case)
    levelled = replan(jobs.placed(levelling_the_reserve(jobs)), ())
    bare = found["objective_without_jobs"]
    print(
        f"{name}: {seconds:.0f} s, {mb:.0f} MB, {found['schedules_planned']} planned. The jobs add "
        f"{found['objective'] - bare:,.0f} to {bare:,.0f}, and {1e3 * found['emergency_gwh']:,.1f} MWh is lost. "
        f"By levelling: {levelled.objective - bare:,.0f}, and {1e3 * levelled.emergency_gwh:,.1f} MWh."
    )
    return seconds, found["objective"] < levelled.objective and found["emergency_gwh"] <= levelled.emergency_gwh


def rts(scratch):
    case = ltcoord.load_case("ieee-rts79")
    weeks = [next(n for mw, n in RTS_WEEKS_UP_TO_MW.items() if own <= mw) for own in case.units.capacity_mw]
    jobs = pd.DataFrame({"overhaul": case.units.unit, "unit": case.units.unit, "days": 7 * np.array(weeks)})
    seconds, wins = placed("RTS-79", case.replace(overhauls=jobs), scratch)
    print(f"Two minutes: {verdict(seconds <= 120)}; cheaper than levelling, with no more lost load: {verdict(wins)}")


def large(scratch):
    """AA, with an invented job of one to four weeks on each of its 70 units and on 30 of its turbines."""
    case = corpus.invented_case("AA")
    case.save(scratch / "bare")
    plan_s, _, _ = run("plan", scratch / "bare", "--no-report")
    turbines = case.waterways.waterway[case.waterways.kind == "turbine"][:30]
    jobs = pd.concat([pd.DataFrame({"unit": case.units.unit}), pd.DataFrame({"waterway": turbines})], ignore_index=True)
    jobs = jobs.assign(overhaul=jobs.unit.fillna(jobs.waterway), days=7 * np.random.default_rng(1).integers(1, 5, 100))
    seconds, _ = placed("AA", case.replace(overhauls=jobs), scratch)
    print(f"That is {seconds / plan_s:.1f} plans of {plan_s:.0f} s: {verdict(seconds <= 20 * plan_s)}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("rts", "large"):
        with tempfile.TemporaryDirectory() as folder:
            {"rts": rts, "large": large}[part](Path(folder))
        sys.stdout.flush()
