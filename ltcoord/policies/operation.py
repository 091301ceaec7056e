"""Operating one interval by the policy, at the true heads and with no water passing a crest from below."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.nlp import Solution
from ltcoord.nlp.blocks import columns_of, scaled_bounds
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.zone_tables import study_zone_tables
from ltcoord.policies.gauges import Gauges, Miss
from ltcoord.policies.solver import Effort, Outcome, StageSolver
from ltcoord.policies.stage import IntervalStage
from ltcoord.solve.tolerances import VERTEX_NOISE

THOROUGH = Effort(most_rounds=60, least_gain=1e-7)
# How far a volume may move in each pass on the true heads' tangents, as a share of the water that passes it. What is
# left wrong is the product of the last move and of the change in flow that it allows.
_REACHES = (0.1, 0.01)
_NOISE = 1e-7  # of a slack's scale


class Step(NamedTuple):
    """What happened in an interval. Money is that of the time, in the case's currency."""

    closing: Floats  # the state, scaled
    objective: float
    future: float  # the expected cost of all that follows, by the cuts, discounted to the interval's start
    figures: dict[str, Floats]
    misses: dict[Miss, tuple[float, float]]  # the amount and the penalty of each limit that was missed
    by_zone: dict[str, pd.DataFrame]  # the tables of the zones and the ties, if they were asked for


def operate(
    solver: StageSolver, gauges: Gauges, givens: Floats, at_true_heads: bool = True, by_zone: bool = False
) -> Step:
    stage = solver.stage
    assert isinstance(stage, IntervalStage)
    interval = stage.interval
    scales = interval.system.scales
    solver.break_ties(True)
    outcome = solver.covered(solver.solve(givens), THOROUGH)
    load_scale_mwh = interval.model.dispatch.extra_load_mw.scale[0] * interval.system.time.hours[0]
    price_per_mwh = outcome.reduced_costs[stage.extra_load] * scales.cost / load_scale_mwh
    plant_price = np.array([outcome.reduced_costs[column] for column in stage.unused_energy])
    if at_true_heads and (interval.curved.size or interval.model.crests):
        outcome = _in_truth(solver, stage, outcome)

    x = stage.programme.whole.at(outcome.x)
    values = gauges.figures.at(x)
    figures = {name: values[place] for name, place in gauges.places.items()}
    beyond_tangent = interval.cost_beyond_tangent(x) * scales.cost
    beyond_stated_prices = sum(per_gwh @ figures[name] for name, per_gwh in solver.price_changes.items())
    figures["cost"] = figures["cost"] + beyond_tangent + beyond_stated_prices
    figures["price_per_mwh"] = np.array([price_per_mwh])
    missed = x[gauges.miss_columns]
    figures["surcharge"] = figures["surcharge"] + (missed * gauges.size) @ gauges.surcharge
    misses: dict[Miss, tuple[float, float]] = {}
    for row in np.flatnonzero(missed > _NOISE):
        amount, penalty = misses.get(gauges.misses[row], (0.0, 0.0))
        more = missed[row] * gauges.size[row]
        misses[gauges.misses[row]] = amount + more, penalty + more * gauges.price[row]
    future = stage.discount * outcome.x[stage.future] * scales.cost
    objective = outcome.value * scales.cost - future + beyond_tangent
    tables = _zone_tables(stage, x, plant_price) if by_zone and plant_price.size else {}
    return Step(stage.closing_state(outcome.x), objective, future, figures, misses, tables)


def _zone_tables(stage: IntervalStage, x: Floats, plant_price: Floats) -> dict[str, pd.DataFrame]:
    """The zones and the ties at a scaled point, with these scaled prices of the plants' energies."""
    model = stage.interval.model
    supply = model.dispatch.supply
    price_per_gwh = plant_price[:, None] * model.nlp.cost_scale / supply.scale
    values = Solution.at(model.nlp, x[: model.nlp.variable_count]).values
    return study_zone_tables(Accounts(model, Solution.of(model.nlp, values, {supply.name: price_per_gwh})))


def _in_truth(solver: StageSolver, stage: IntervalStage, outcome: Outcome) -> Outcome:
    """From a solution on the planes: hold water back behind the crests, and move to the true heads' tangents."""
    interval = stage.interval
    programme = stage.programme
    water = interval.model.water
    crests = interval.model.crests
    solution = Solution.at(interval.nlp, programme.whole.at(outcome.x))
    if not interval.curved.size and not crests.lakes_passed_from_below(solution, VERTEX_NOISE):
        return outcome

    live = columns_of([water.live_hm3])
    moves = interval.upper[live] > 0
    volumes = programme.place[live[moves]]
    spills = programme.place[columns_of([water.flow_m3s])[crests.waterways]]
    columns = np.append(volumes, spills)
    lower = solver.lower.copy()
    upper = solver.upper.copy()
    if crests:
        regime = crests.bounds(crests.routed_regime(solution, VERTEX_NOISE))
        lower[volumes] = np.maximum(lower[volumes], scaled_bounds([water.live_hm3], regime)[0][moves])
        upper[spills] = np.minimum(upper[spills], scaled_bounds([water.flow_m3s], regime)[1][crests.waterways])
        solver.bound(columns, lower[columns], upper[columns])
        outcome = solver.solve()

    if interval.curved.size:
        passing = (interval.system.scales.passing_hm3 / interval.system.scales.volume_hm3)[moves]
        for reach in _REACHES:
            solver.move_heads(stage.head_rows, stage.head_rows.at(outcome.x))
            near = outcome.x[volumes].clip(lower[volumes], upper[volumes])
            step = reach * passing
            solver.bound(volumes, np.maximum(near - step, lower[volumes]), np.minimum(near + step, upper[volumes]))
            outcome = solver.solve()
    outcome = solver.covered(outcome, THOROUGH)
    if interval.curved.size:
        solver.move_heads(stage.head_rows, stage.head_rows.on_planes)
    solver.bound(columns, solver.lower[columns], solver.upper[columns])
    return outcome
