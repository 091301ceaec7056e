"""A replay by a trained policy, which plans nothing: in each interval it solves that interval with its cuts."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import SolverError
from ltcoord.formulation.slacks import note_on_misses
from ltcoord.planning import Plan
from ltcoord.policies import Policy, tables
from ltcoord.policies.guide import with_one_wetness
from ltcoord.policies.problem import Problem
from ltcoord.policies.search import descent_for, pool_for
from ltcoord.policies.simulation import Rule, recorded_year
from ltcoord.policies.stored import recipe_of, rule_of
from ltcoord.policies.trainer import Run
from ltcoord.runner import Outcome, Team
from ltcoord.studies.replay_result import Replay, gather_replay
from ltcoord.studies.year import RestOfYear, year_figures
from ltcoord.system.inflow_years import Years

_YEARS_IN_A_CALL = 20  # they share a model for their foresight


def replay_by_policy(budget: Plan, policy: Policy, inflows: Years, origin: str, run: Run) -> Replay:
    with Team(Problem, (recipe_of(policy),), run.workers, run.scheduler, run.say) as team:
        problem = team.shared
        rule = rule_of(problem, policy)
        paths = problem.prices.dealt(len(inflows), policy.seed).tolist()
        flows = list(zip(inflows.values(), paths, strict=True))
        run.say(f"Running the policy through {len(flows)} years")
        calls = [
            (rule, flows[first : first + _YEARS_IN_A_CALL], budget.final_value)
            for first in range(0, len(flows), _YEARS_IN_A_CALL)
        ]
        outcomes = [outcome for some in team.map(_replay_years, calls) for outcome in some]

    notes = [
        origin,
        *_notes(problem, inflows),
        note_on_misses(problem.system, policy.miss_price_per_mwh, policy.currency),
    ]
    contracts = problem.system.contracts
    reserved = policy.commitments[policy.commitments.interval == ""].set_index("name").amount
    reserved_gwh_heat = reserved * pd.Series(contracts.fuels.heat_content_mwh / 1e3, contracts.names)
    result = gather_replay(budget, inflows, outcomes, notes, reserved_gwh_heat)
    finished = {year: each.value for year, each in zip(inflows, outcomes, strict=True) if each.ending == "finished"}
    prices = [
        pd.DataFrame({"year": year, "interval": problem.system.time.intervals, **each["by_interval"]})
        for year, each in finished.items()
    ]
    spill_hm3 = np.concatenate([each["spill_hm3"].ravel() for each in finished.values()])
    storage = result.storage.assign(spill_hm3=spill_hm3)
    years = result.years
    if len(policy.case.price_paths):
        years = years.assign(path=problem.system.price_paths.names[paths])
    return replace(result, years=years, storage=storage, prices=pd.concat(prices, ignore_index=True), policy=policy)


def _notes(problem: Problem, inflows: Years) -> list[str]:
    model = problem.inflows
    trained_on = model.recorded_m3s.transpose(1, 2, 0)
    seen = sum(any(np.allclose(flow_m3s, each) for each in trained_on) for flow_m3s in inflows.values())
    notes = [
        f"The policy has been trained on {seen} of them, which flatters it." if seen else "The policy has seen none."
    ]
    if len(problem.recipe.case.price_paths):
        notes.append("The paths of prices are dealt to the years at random, by their weights; years.csv names them.")
    if problem.recipe.repeats:
        notes.append("Its horizon repeats, so what is left is valued by its cuts, beside the initial storage.")
    return notes


def _replay_years(
    problem: Problem, rule: Rule, years: list[tuple[Floats, int]], budgeted_final_value: float
) -> list[Outcome]:
    """Each year is its inflows and its path of prices. One that fails costs no other."""
    foresight = None if problem.recipe.repeats else _Foresight(problem)
    outcomes = []
    for inflow_m3s, path in years:
        try:
            year = _by_policy(problem, rule, inflow_m3s, path)
            if foresight:
                year["figures"] |= foresight.figures(inflow_m3s, path)
            else:
                year["figures"]["final_value"] += budgeted_final_value
            outcomes.append(Outcome("finished", year, 0.0))
        except SolverError as error:
            outcomes.append(Outcome("error", str(error), 0.0))
    return outcomes


def _by_policy(problem: Problem, rule: Rule, inflow_m3s: Floats, path: int) -> dict[str, Any]:
    """One year, in the form that a replay gathers."""
    system = problem.system
    contracts = system.contracts
    year = recorded_year(problem, rule, inflow_m3s, path)
    names = ("penalty", "final_value", "emergency_gwh", "lost_load_cost", "hydro_gwh")
    figures = {name: year.total(name).item() for name in names}
    figures["spent"] = year.total("cost").item()
    figures["inflow_hm3"] = float(HM3_PER_M3S_H * inflow_m3s.sum(axis=0) @ system.time.hours)
    stored_gwh = tables.stored_gwh(system, year)[0]
    figures["storage_gain_gwh"] = float(
        stored_gwh[-1] - system.reservoirs.stored_gwh(system.reservoirs.initial_live_hm3)
    )

    count = len(system.time.intervals)
    keys = {"contract": contracts.names, "fuel": contracts.fuels.names, "measure": contracts.fuels.measure}
    purchases = {
        "interval": system.time.intervals.repeat(len(contracts.names)),
        **{name: np.tile(values, count) for name, values in keys.items()},
        **{name: values.ravel() for name, values in tables.purchases(system, year).items()},
    }
    by_interval = {name: year.figures[name].ravel() for name in ("price_per_mwh", "emergency_gwh", "hydro_gwh", "cost")}
    return {
        "figures": figures,
        "purchases": purchases,
        "volume_hm3": year.figures["volume_hm3"][0].T,
        "spill_hm3": year.figures["spill_hm3"][0],
        "by_interval": by_interval | {"stored_gwh": stored_gwh},
        "by_zone": year.by_zone[0],
        "misses": [
            miss._asdict() | {"missed": amount, "penalty": penalty}
            for miss, (amount, penalty) in year.misses[0].items()
        ],
    }


class _Foresight:
    """The plan that knows the year's inflows and prices, and that may miss what the policy may, at the same price."""

    def __init__(self, problem: Problem) -> None:
        system = problem.system
        if all(each.limited_sum.any(axis=2).all() for each in system.water_limits):  # no limit tells wetnesses apart
            system = with_one_wetness(system, problem.inflows.recorded_m3s.mean(axis=1).T, repeats=False)
        self._whole = RestOfYear(pool_for(system), 0, problem.recipe.miss_price_per_mwh)
        self._descent = descent_for(self._whole.linear)

    def figures(self, inflow_m3s: Floats, path: int) -> dict[str, float]:
        whole = self._whole
        model = whole.model
        if any(model.system.price_paths.names):
            model.nlp.set_values(model.fuel.purchases.price_per_mwh_heat, model.system.price_paths.per_mwh_heat[path])
            model.nlp.set_values(model.trades.price_per_mwh, model.system.price_paths.per_mwh[path])
        whole.expect(np.broadcast_to(inflow_m3s, whole.model.water.inflow_m3s.scale.shape), is_known=np.array(True))
        figures = year_figures(whole, self._descent.from_fixed_heads())
        return {f"perfect_foresight_{name}": value for name, value in figures.items()}
