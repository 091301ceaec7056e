"""What a plan's driest and wettest trajectories would cost and burn, with the reservoirs run as planned."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.nlp import LinearInfeasibility, NewBounds, Solution
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.result_schema import typed
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.solve.tolerances import cost_basis
from ltcoord.text import amount, figure

_SAME_TRAJECTORY = 1e-5  # of the scales of volumes and flows
_LOPSIDED = 0.01  # of the cost
_MORE_UNSERVED = 1e-3  # of the demand


class Extremes(NamedTuple):
    extremes: pd.DataFrame
    extreme_fuels: pd.DataFrame
    warnings: list[str]

    @classmethod
    def unknown(cls) -> "Extremes":
        return cls(typed("extremes", pd.DataFrame()), typed("extreme_fuels", pd.DataFrame()), [])


def extremes(linear: LinearEngine, audit: Solution, is_large: bool, currency: str) -> Extremes:
    """Each has its own dispatch and purchases, but for those that the case marks as committed."""
    model, weights = linear.model, linear.system.wetness_weights
    inflows_differ = np.ptp(linear.system.reservoirs.inflow_m3s, axis=0).any()
    spread = max(np.ptp(audit[block] / block.scale, axis=0).max(initial=0) for block in model.water.variables)
    if not inflows_differ or spread < _SAME_TRAJECTORY:
        return Extremes.unknown()
    # A large case's own cuts are for expected hydro, and would only slow the simplex method.
    judge = LinearEngine(exact_model(linear.pool, cuts=linear.pool.first_cuts)) if is_large else linear
    rows, fuels, warnings = [], [], []
    for trajectory, wetness in (("driest", 0), ("wettest", len(weights) - 1)):
        values = audit.values | model.water.all_as_at(wetness, audit)
        found, note = _costed(judge, partial(judge.rough_audit if is_large else judge.audit, values), audit)
        warnings += [f"At its {trajectory} wetness, {note}"] * bool(note)
        if found:
            accounts, names = Accounts(judge.model, found), {"trajectory": trajectory, "wetness": wetness}
            rows.append(names | {"weight": weights[wetness]} | accounts.headline())
            fuels.append(accounts.by_fuel().assign(**names))
    if not rows:
        return Extremes.unknown()._replace(warnings=warnings)
    table = typed("extremes", pd.DataFrame(rows))
    warnings += _misleading(table, Accounts(model, audit), linear, currency)
    return Extremes(table, typed("extreme_fuels", pd.concat(fuels)), warnings)


def _costed(
    judge: LinearEngine, solve: Callable[[NewBounds], Solution], audit: Solution
) -> tuple[Solution | None, str]:
    held = judge.model.commitments_as_in(audit.values)
    share = judge.model.dispatch.market_share
    with suppress(LinearInfeasibility):
        return solve(held), ""
    if share:
        with suppress(LinearInfeasibility):
            freed = {share.block: (-share.block.upper, share.block.upper)}
            return solve({**held, **freed}), "the plan misses market_share. That trajectory is costed without it."
    return None, "no dispatch keeps the limits on fuel and trade, so that trajectory has no cost."


def _misleading(table: pd.DataFrame, expected: Accounts, linear: LinearEngine, currency: str) -> Iterator[str]:
    """If the cost were linear in the water, the two would differ from it by about as much, in opposite ways."""
    system, usual, driest = linear.system, expected.headline(), table.iloc[0]
    rise = (table.cost - usual["cost"]) - (table.final_value - usual["final_value"])
    is_lopsided = table.weight @ rise > _LOPSIDED * cost_basis(system, usual["cost"])
    lacks_energy = driest.emergency_gwh - usual["emergency_gwh"] > _MORE_UNSERVED * system.demand.gross_gwh.sum()
    if driest.trajectory == "driest" and (is_lopsided or lacks_energy):
        lack = f" and leaves {figure(driest.emergency_gwh)} GWh unserved, against {figure(usual['emergency_gwh'])}"
        yield (
            "Costing at expected hydro misleads here. The driest wetness costs "
            f"{amount(driest.cost - usual['cost'], currency)} more{lack * bool(lacks_energy)}. "
            "ltcoord wetness plans for each wetness, and ltcoord replay gives the range over years."
        )
