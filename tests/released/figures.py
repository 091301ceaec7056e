"""The runs of the bundled cases whose figures a release stores. They use the public interface alone.

To store a release's figures: python tests/released/figures.py > tests/released/figures-VERSION.json
"""

import json
import sys
from functools import cache, partial

import ltcoord
from ltcoord import shortterm, studies


def totals(table, column, by):
    """The column's sum for each value of `by`."""
    return table.groupby(by)[column].sum().to_dict()


def yearly_plan(case, coverage):
    plan = ltcoord.plan(case, coverage)
    return {
        "cost": plan.cost,
        "objective": plan.summary["objective"],
        "audited_cost": plan.audited_cost,
        "purchase_gwh_heat": totals(plan.purchases, "purchase_gwh_heat", by="fuel"),
    }


def plan_without_ties(case):
    """Zones that stand alone are convolved exactly, so these figures do not depend on a sample."""
    return yearly_plan(ltcoord.load_case(case).replace(ties=None), "exact")


def plan_by_wetness(case, **options):
    plan = studies.plan_by_wetness(case, **options)
    return {"cost": plan.cost, "cvar": plan.cvar, "expected_hydro_cost": plan.expected_hydro_cost}


def replay(case, years):
    replayed = studies.replay(case, years=years, seed=1, workers=1).years
    replayed = replayed.set_index(replayed.year.astype(str))
    return {name: replayed[name].to_dict() for name in ("cost", "perfect_foresight_cost", "mean_inflow_cost")}


scheduled = cache(shortterm.schedule)


def schedule(case, method=None):
    found = scheduled(case, method)
    return {"cost": found.cost, "objective": found.summary["objective"]}


def allocation(case):
    releases = shortterm.allocate(case).releases
    return {name: totals(releases, name, by="reservoir") for name in ("release_hm3", "energy_mwh")}


def bids(case):
    summary = shortterm.bids(case).summary
    return {"revenue": summary["revenue"], "profit": summary["profit"]}


def dispatch(case):
    base_points = shortterm.dispatch(case, scheduled(case, None)).base_points
    return {"base_point_mw": totals(base_points, "base_point_mw", by="unit")}


RUNS = {
    "plan nabona1995 bezier": partial(yearly_plan, "nabona1995", "bezier"),
    "plan nabona1995 exact": partial(yearly_plan, "nabona1995", "exact"),
    "plan nabona1995 paper": partial(yearly_plan, "nabona1995", "paper"),
    "plan ieee-rts79 bezier": partial(yearly_plan, "ieee-rts79", "bezier"),
    "plan ieee-rts79 exact": partial(yearly_plan, "ieee-rts79", "exact"),
    "plan ieee-rts79 paper": partial(yearly_plan, "ieee-rts79", "paper"),
    "plan ieee-rts96 without ties": partial(plan_without_ties, "ieee-rts96"),
    "plan example-utility bezier": partial(yearly_plan, "example-utility", "bezier"),
    "plan example-utility exact": partial(yearly_plan, "example-utility", "exact"),
    "plan hydro-island exact": partial(yearly_plan, "hydro-island", "exact"),
    "wetness nabona1995": partial(plan_by_wetness, "nabona1995"),
    "wetness nabona1995 averse to risk": partial(plan_by_wetness, "nabona1995", cvar_weight=0.5),
    "replay nabona1995": partial(replay, "nabona1995", years=2),
    "schedule heredia-a24 nlp": partial(schedule, "heredia-a24", "nlp"),
    "schedule heredia-a24 linearised": partial(schedule, "heredia-a24", "linearised"),
    "schedule heredia-a48": partial(schedule, "heredia-a48"),
    "schedule heredia-b48": partial(schedule, "heredia-b48"),
    "schedule kazarlis10 milp": partial(schedule, "kazarlis10", "milp"),
    "schedule kazarlis10 lagrangian": partial(schedule, "kazarlis10", "lagrangian"),
    "schedule nabona1995-week": partial(schedule, "nabona1995-week"),
    "schedule river-day": partial(schedule, "river-day"),
    "schedule river-day stations": partial(schedule, "river-day", "stations"),
    "allocate river-day": partial(allocation, "river-day"),
    "bids river-day": partial(bids, "river-day"),
    "dispatch river-day": partial(dispatch, "river-day"),
}

if __name__ == "__main__":
    json.dump({name: run() for name, run in RUNS.items()}, sys.stdout, indent=1)
    print()
