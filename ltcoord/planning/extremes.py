"""What a plan's wetnesses would each cost and burn, with the reservoirs run as planned."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.nlp import LinearInfeasibility, Solution
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.result_schema import typed
from ltcoord.solve.linear import LinearEngine
from ltcoord.solve.tolerances import cost_basis
from ltcoord.system import System
from ltcoord.text import amount, decimals, figure

MISLEADS = "Costing at expected hydro misleads here."
_SAME_TRAJECTORY = 1e-5  # of the scales of volumes and flows: wetnesses that differ by less differ by solver noise
# The cost at expected hydro misleads beyond either of these.
_LOPSIDED = 0.01  # of the cost: by so much the driest's weighted rise outweighs the wettest's fall
_MORE_UNSERVED = 1e-3  # of the demand: so much more is unserved at the driest
# A fuel is needed only in dry years where both of these hold.
_NEXT_TO_NONE = 0.1  # of the driest's heat: expected hydro needs less, as for outages alone
_WORTH_BUYING = 1e-4  # of the demand: the driest needs more heat than this
_MOST_FUELS_NAMED = 5


class Extremes(NamedTuple):
    """A plan's two tables of its extreme trajectories, its mean cost over all, and the warnings that follow."""

    extremes: pd.DataFrame
    extreme_fuels: pd.DataFrame
    mean_cost: float | None
    warnings: list[str]

    @classmethod
    def unknown(cls) -> "Extremes":
        """Empty tables, for a plan whose extremes are not costed."""
        return cls(typed("extremes", pd.DataFrame()), typed("extreme_fuels", pd.DataFrame()), None, [])


class _Costed(NamedTuple):
    """One wetness, with a dispatch of its own."""

    headline: dict[str, float]  # empty if no dispatch keeps the limits
    fuels: pd.DataFrame
    caveat: str


def extremes(linear: LinearEngine, audit: Solution, currency: str) -> Extremes:
    """Cost each wetness's trajectory, with its own dispatch and its own uncommitted purchases."""
    if not _trajectories_differ(linear, audit):
        return Extremes.unknown()
    weights = linear.system.wetness_weights
    costed = list(_cost_each_wetness(linear, audit))
    rows = []
    fuels = []
    warnings = []
    for trajectory, wetness in (("driest", 0), ("wettest", len(weights) - 1)):
        own = costed[wetness]
        if own.caveat:
            warnings.append(f"At its {trajectory} wetness, {own.caveat}")
        if own.headline:
            names = {"trajectory": trajectory, "wetness": wetness}
            rows.append(names | {"weight": weights[wetness]} | own.headline)
            fuels.append(own.fuels.assign(**names))
    if not rows:
        return Extremes.unknown()._replace(warnings=warnings)
    mean_cost = None
    if all(each.headline for each in costed):
        mean_cost = float(weights @ [each.headline["cost"] for each in costed])
    table = typed("extremes", pd.DataFrame(rows))
    expected = Accounts(linear.model, audit)
    warnings += _warn_if_misleading(table, expected.headline(), linear.system, currency)
    if costed[0].headline:
        warnings += _warn_of_dry_year_fuels(costed[0].fuels, expected.by_fuel(), linear.system)
    return Extremes(table, typed("extreme_fuels", pd.concat(fuels)), mean_cost, warnings)


def _trajectories_differ(linear: LinearEngine, audit: Solution) -> bool:
    """Whether the plan's volumes or flows differ by wetness."""
    spread = max(np.ptp(audit[block] / block.scale, axis=0).max(initial=0) for block in linear.model.water.variables)
    return bool(spread >= _SAME_TRAJECTORY)


def _cost_each_wetness(linear: LinearEngine, audit: Solution) -> Iterator[_Costed]:
    """From the driest upward, so that each solve starts near the last. One that only spills more needs no solve."""
    costed = None
    for wetness in range(len(linear.system.wetness_weights)):
        if costed is None or not _only_spills_more(linear, audit, wetness):
            values = audit.values | linear.model.water.all_as_at(wetness, audit)
            solution, caveat = _dispatch(linear, values)
            costed = _Costed({}, pd.DataFrame(), caveat)
            if solution:
                accounts = Accounts(linear.model, solution)
                costed = _Costed(accounts.headline(), accounts.by_fuel(), caveat)
        yield costed


def _only_spills_more(linear: LinearEngine, audit: Solution, wetness: int) -> bool:
    """Whether a wetness has the volumes of the one below, and its flows through every machine."""
    water = linear.model.water
    for block in water.variables:
        change = np.abs(audit[block][wetness] - audit[block][wetness - 1]) / block.scale[wetness]
        if block is water.flow_m3s:
            change = change[linear.system.machines.waterway]
        if change.max(initial=0) >= _SAME_TRAJECTORY:
            return False
    return True


def _dispatch(engine: LinearEngine, values: Mapping[str, Floats]) -> tuple[Solution | None, str]:
    """The cheapest dispatch with the rivers and the commitments as in these values, or None; and a caveat, if any."""
    audit = engine.rough_audit if engine.is_large else engine.audit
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
    yield (f"{MISLEADS} The driest wetness {outcome}. ltcoord policy gives a budget that holds over wet and dry years.")


def _warn_of_dry_year_fuels(driest: pd.DataFrame, expected: pd.DataFrame, system: System) -> Iterator[str]:
    """Warn of the fuels that the driest wetness buys or burns, and of which the budget has next to none."""
    least_gwh_heat = _WORTH_BUYING * system.demand.gross_gwh.sum()
    needs = {}
    for column, verb in (("burn_gwh_heat", "burns"), ("purchase_gwh_heat", "buys")):  # the latter is named, if both
        is_dry_only = (driest[column] > least_gwh_heat) & (expected[column] < _NEXT_TO_NONE * driest[column])
        for row in np.flatnonzero(is_dry_only):
            dry_gwh = driest[column][row]
            budget_gwh = round(expected[column][row], decimals(dry_gwh, digits=4))
            needs[driest.fuel[row]] = (
                f'"{driest.fuel[row]}" is needed only in dry years: the driest wetness {verb} {figure(dry_gwh)} GWh '
                f"of heat, and the budget {figure(budget_gwh)}."
            )
    dearest_first = driest.sort_values("cost", ascending=False, kind="stable").fuel
    sentences = [needs[fuel] for fuel in dearest_first if fuel in needs][:_MOST_FUELS_NAMED]
    if len(needs) > len(sentences):
        sentences.append(f"So are {len(needs) - len(sentences)} more fuels: see extreme_fuels.csv.")
    if sentences:
        yield " ".join([*sentences, "ltcoord policy says how much to budget and to commit."])
