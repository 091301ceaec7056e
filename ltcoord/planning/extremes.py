"""What a plan's driest and wettest trajectories would cost and burn, with the reservoirs run as planned."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.nlp import LinearInfeasibility, Solution
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.result_schema import typed
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.solve.tolerances import cost_basis
from ltcoord.system import System
from ltcoord.text import amount, figure

_SAME_TRAJECTORY = 1e-5  # of the scales of volumes and flows: wetnesses that differ by less differ by solver noise
# The cost at expected hydro misleads beyond either of these.
_LOPSIDED = 0.01  # of the cost: by so much the driest's weighted rise outweighs the wettest's fall
_MORE_UNSERVED = 1e-3  # of the demand: so much more is unserved at the driest


class Extremes(NamedTuple):
    """A plan's two tables of its extreme trajectories, and the warnings that follow from them."""

    extremes: pd.DataFrame
    extreme_fuels: pd.DataFrame
    warnings: list[str]

    @classmethod
    def unknown(cls) -> "Extremes":
        """Empty tables, for a plan whose extremes are not costed."""
        return cls(typed("extremes", pd.DataFrame()), typed("extreme_fuels", pd.DataFrame()), [])


def extremes(linear: LinearEngine, audit: Solution, is_large: bool, currency: str) -> Extremes:
    """Cost the driest and the wettest trajectory, each with its own dispatch and its own uncommitted purchases."""
    if not _trajectories_differ(linear, audit):
        return Extremes.unknown()
    weights = linear.system.wetness_weights
    # A large case's own cuts are for expected hydro, and would only slow the simplex method.
    engine = LinearEngine(exact_model(linear.pool, cuts=linear.pool.first_cuts)) if is_large else linear
    rows = []
    fuels = []
    warnings = []
    for trajectory, wetness in (("driest", 0), ("wettest", len(weights) - 1)):
        values = audit.values | linear.model.water.all_as_at(wetness, audit)
        solution, caveat = _dispatch(engine, values, is_large)
        if caveat:
            warnings.append(f"At its {trajectory} wetness, {caveat}")
        if solution:
            accounts = Accounts(engine.model, solution)
            names = {"trajectory": trajectory, "wetness": wetness}
            rows.append(names | {"weight": weights[wetness]} | accounts.headline())
            fuels.append(accounts.by_fuel().assign(**names))
    if not rows:
        return Extremes.unknown()._replace(warnings=warnings)
    table = typed("extremes", pd.DataFrame(rows))
    warnings += _warn_if_misleading(table, Accounts(linear.model, audit).headline(), linear.system, currency)
    return Extremes(table, typed("extreme_fuels", pd.concat(fuels)), warnings)


def _trajectories_differ(linear: LinearEngine, audit: Solution) -> bool:
    """Whether the plan's volumes or flows differ by wetness."""
    spread = max(np.ptp(audit[block] / block.scale, axis=0).max(initial=0) for block in linear.model.water.variables)
    return bool(spread >= _SAME_TRAJECTORY)


def _dispatch(engine: LinearEngine, values: Mapping[str, Floats], is_large: bool) -> tuple[Solution | None, str]:
    """The cheapest dispatch with the rivers and the commitments as in these values, or None; and a caveat, if any."""
    audit = engine.rough_audit if is_large else engine.audit
    commitments = engine.model.commitments_as_in(values)
    with suppress(LinearInfeasibility):
        return audit(values, commitments), ""
    share = engine.model.dispatch.market_share
    if share:
        unbounded = (-share.block.upper, share.block.upper)  # it is a minimum, so its upper bound is infinite
        with suppress(LinearInfeasibility):
            solution = audit(values, {**commitments, share.block: unbounded})
            return solution, "the plan misses market_share. That trajectory is costed without it."
    return None, "no dispatch keeps the limits on fuel and trade, so that trajectory has no cost."


def _warn_if_misleading(
    table: pd.DataFrame, expected: Mapping[str, float], system: System, currency: str
) -> Iterator[str]:
    """Warn if the driest trajectory is far worse than the figures at `expected` hydro suggest.

    If the cost were linear in the water, the driest's rise and the wettest's fall would about cancel.
    """
    driest = table.iloc[0]
    if driest.trajectory != "driest":  # it has no cost
        return
    rise = (table.cost - expected["cost"]) - (table.final_value - expected["final_value"])
    is_lopsided = table.weight @ rise > _LOPSIDED * cost_basis(system, expected["cost"])
    lacks_energy = driest.emergency_gwh - expected["emergency_gwh"] > _MORE_UNSERVED * system.demand.gross_gwh.sum()
    if not (is_lopsided or lacks_energy):
        return
    outcome = f"costs {amount(driest.cost - expected['cost'], currency)} more"
    if lacks_energy:
        outcome += (
            f" and leaves {figure(driest.emergency_gwh)} GWh unserved, against {figure(expected['emergency_gwh'])}"
        )
    yield (
        f"Costing at expected hydro misleads here. The driest wetness {outcome}. "
        "ltcoord wetness plans for each wetness, and ltcoord replay gives the range over years."
    )
