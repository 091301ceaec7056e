"""The solves behind a plan by wetness: the ordinary plan, the joint plan, and each wetness's dispatch under either."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import InfeasibleError
from ltcoord.formulation import Scenarios
from ltcoord.nlp import LinearInfeasibility, Solution
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.water_tables import WaterAccounts
from ltcoord.solve.descent import Descent
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.solve.tolerances import GAP_WORTH_A_WARNING, TANGENTS_SETTLED_FINALLY


@dataclass(frozen=True)
class OrdinaryPlan:
    """The plan at expected hydro, and what each wetness costs with its rivers and commitments."""

    cost: float
    cost_by_wetness: Floats  # NaN where no dispatch keeps the limits
    values: dict[str, Floats]  # its own, and under "name@k" those of the dispatch at wetness k
    crest_gap: float  # how much cheaper another timing of the overflows could be; 0 if that is not worth a warning


@dataclass(frozen=True)
class JointPlan:
    """The rivers and the commitments that are chosen for all wetnesses together, and each one's dispatch."""

    rivers: WaterAccounts
    accounts: list[Accounts]  # by wetness
    penalties: list[float]  # by wetness
    crest_gap: float  # as in OrdinaryPlan


def plan_at_expected_hydro(linear: LinearEngine) -> OrdinaryPlan:
    """Find the ordinary plan, and dispatch each wetness with its rivers and commitments."""
    descent = Descent(linear, TANGENTS_SETTLED_FINALLY)
    solution = descent.from_fixed_heads()
    cost_by_wetness = np.full(len(linear.system.wetness_weights), np.nan)
    values = dict(solution.values)
    for wetness in range(len(cost_by_wetness)):
        with suppress(LinearInfeasibility):
            accounts = _dispatch(linear, linear.model.water.all_as_at(wetness, solution), solution.values)
            cost_by_wetness[wetness] = accounts.headline()["cost"]
            values |= {f"{name}@{wetness}": array for name, array in accounts.solution.values.items()}
    cost = Accounts(linear.model, solution).headline()["cost"]
    return OrdinaryPlan(cost, cost_by_wetness, values, _notable_crest_gap(descent, linear, solution))


def plan_jointly(linear: LinearEngine, scenarios: Scenarios, start: OrdinaryPlan) -> JointPlan:
    """Plan with a scenario for each wetness. `linear` has the ordinary model, in which each is then dispatched exactly.

    Raises InfeasibleError.
    """
    model = exact_model(linear.pool, scenarios=scenarios)
    descent = Descent(LinearEngine(model), TANGENTS_SETTLED_FINALLY)
    try:
        joint = descent.from_values(model.nlp.shared(start.values))
        # The commitments are the same in every scenario, so the first one's will do.
        committed = linear.model.nlp.shared({name.removesuffix("@0"): array for name, array in joint.values.items()})
        wetnesses = range(len(linear.system.wetness_weights))
        accounts = [_dispatch(linear, model.water.all_as_at(wetness, joint), committed) for wetness in wetnesses]
    except LinearInfeasibility:
        raise InfeasibleError(
            "No plan keeps every limit at each wetness, though one does at expected hydro. "
            "Check market_share, which the driest may not reach."
        ) from None
    return JointPlan(
        rivers=WaterAccounts(linear.model, Solution.of(linear.model.nlp, committed, {})),
        accounts=accounts,
        penalties=[joint.value(operation.penalty).item() for operation in model.operations],
        crest_gap=_notable_crest_gap(descent, linear, joint),
    )


def _dispatch(linear: LinearEngine, water: Mapping[str, Floats], committed: Mapping[str, Floats]) -> Accounts:
    """The accounts of the cheapest dispatch with the rivers as in `water` and the commitments as in `committed`."""
    return Accounts(linear.model, linear.audit({**committed, **water}, linear.model.commitments_as_in(committed)))


def _notable_crest_gap(descent: Descent, linear: LinearEngine, solution: Solution) -> float:
    is_notable = descent.crest_gap > linear.share_of_cost(GAP_WORTH_A_WARNING, solution.cost)
    return descent.crest_gap if is_notable else 0.0
