"""The signs that a plan has lost rows, where its summary has no counts of them and its case does not give them.

Each test asks only for rows that the other tables prove to have been written, so that no whole plan is refused.
"""

from collections.abc import Iterator

import pandas as pd

from ltcoord.case.case import with_defaults
from ltcoord.case.inflows import wetness_weights
from ltcoord.planning.result_checks import TRAJECTORIES
from ltcoord.planning.result_fields import PlanFields
from ltcoord.results import Fault
from ltcoord.results.rounding import rounding_errors
from ltcoord.results.wholeness import SOLVER_TOLERANCE

_POINTS_IN_A_SEGMENT = 4
_SUM_TOLERANCE = 1e-9  # of a sum that the summary took from the very same table
_SLIVER = 1e-7  # of a mean interval's demand or of a volume: ten times what a solver leaves of 0
_CLEAR_SHARE = 1e-3  # of the demand, the cost or a price: far above the noise of any solve
_LEAST_LISTED_SAVING = 1e-4  # of what a MW costs over an interval: a limit that saves so much is sure to be listed


def signs_of_lost_rows(plan: PlanFields) -> Iterator[Fault]:
    """Yield, for each table that lacks something which the rest of the plan implies, what it lacks."""
    tests = {
        "hydro_plants": _lost_plants,
        "penalties": _lost_penalties,
        "slices": _lost_slices,
        "curves": _lost_curves,
        "limits": _lost_limits,
        "extremes": _lost_extremes,
    }
    for table, test in tests.items():
        for lacking in test(plan):
            yield Fault(f"{table}.csv", f"it lacks {lacking}")


def _lost_plants(plan: PlanFields) -> Iterator[str]:
    """Every pump and every turbine is in a plant. That of a turbine which runs flat may not bear its name."""
    plants = plan.hydro_plants.drop_duplicates(["plant", "running"])
    ways = plan.case.waterways
    for way in ways[ways.kind.isin(["turbine", "pump"])].itertuples():
        if way.running == "flat" and way.kind == "turbine":
            is_there = (plants.running == "flat").any()
        else:
            is_there = any(f"+{way.waterway}+" in f"+{plant}+" for plant in plants.plant)
        if not is_there:
            yield f'the plant of "{way.waterway}"'


def _lost_penalties(plan: PlanFields) -> Iterator[str]:
    """Σ weight × penalty is the summary's penalty."""
    rows = plan.penalties
    weight = rows.wetness.map(dict(enumerate(wetness_weights(plan.case.inflow_probabilities)))).astype(float)
    allowed = _SUM_TOLERANCE * abs(plan.penalty) + weight @ rounding_errors(rows).penalty
    if not abs(weight @ rows.penalty - plan.penalty) <= allowed:
        yield "a part of the penalty in summary.json"


def _lost_slices(plan: PlanFields) -> Iterator[str]:
    """The slices stand on one another from 0 MW, and hold all the energy that is given and not curtailed."""
    slices = plan.slices
    errors = rounding_errors(slices)
    below_mw = slices.groupby("interval").upper_mw.shift(fill_value=0)
    allowed_mw = 2 * (errors.lower_mw + errors.upper_mw) + _SUM_TOLERANCE * below_mw
    for interval in slices.interval[(slices.lower_mw - below_mw).abs() > allowed_mw]:
        yield f'a slice in "{interval}"'

    # Curtailed energy has no slice, and may be any plant's.
    balance = plan.balance.set_index("interval")
    curtailed_gwh = _at_most(balance).curtailed_gwh
    size_gwh = balance.demand_gwh.mean()
    for kind, column in (("thermal", "thermal_gwh"), ("hydro", "hydro_gwh"), ("purchase", "purchased_gwh")):
        own_gwh = _at_most(slices).energy_gwh.where(slices.kind == kind, 0)
        sliced_gwh = own_gwh.groupby(slices.interval).sum().reindex(balance.index, fill_value=0)
        lost_gwh = _at_least(balance)[column] - curtailed_gwh - sliced_gwh
        for interval in balance.index[lost_gwh > 2 * SOLVER_TOLERANCE * size_gwh]:
            yield f'{kind} slices in "{interval}"'

    # The top slices hold too little energy for those sums, so each unit that runs is looked for by name.
    generation = plan.generation
    used_gwh = _at_least(generation).energy_gwh - generation.interval.map(curtailed_gwh).astype(float)
    present = set(zip(slices.interval, slices.unit, strict=True))
    for row in generation[used_gwh > _SLIVER * size_gwh].itertuples():
        if (row.interval, row.unit) not in present:
            yield f'the slice of "{row.unit}" in "{row.interval}"'


def _lost_curves(plan: PlanFields) -> Iterator[str]:
    """A curve's segments have four points each, and every interval in which plants follow the load has a curve."""
    for interval, points in plan.curves.groupby("interval", sort=False):
        numbers = _POINTS_IN_A_SEGMENT * points.segment + points.point
        if list(numbers) != list(range(_POINTS_IN_A_SEGMENT * (points.segment.max() + 1))):
            yield f'points of the curve of "{interval}"'
    if plan.coverage == "exact":
        return

    # Minimum outputs are sliced without a curve. They run throughout, unless they are curtailed.
    slices = plan.slices
    hours = slices.interval.map(plan.case.intervals.set_index("interval").hours).astype(float)
    curtailed_gwh = slices.interval.map(_at_most(plan.balance.set_index("interval")).curtailed_gwh)
    has_minimum = slices.unit.isin(_units_with_a_minimum(plan))
    follows_load = (_at_most(slices).duration_h < (1 - _CLEAR_SHARE) * hours) & (curtailed_gwh == 0)
    needs_curve = slices.interval[~has_minimum | follows_load]
    for interval in needs_curve[~needs_curve.isin(plan.curves.interval)]:
        yield f'the curve of "{interval}"'


def _units_with_a_minimum(plan: PlanFields) -> set[str]:
    tables = (plan.case.units, plan.case.unit_intervals)
    return {unit for table in tables for unit in table.unit[table.min_mw > 0]}


def _lost_limits(plan: PlanFields) -> Iterator[str]:
    """A limit is listed if another table gives its price, or shows that relaxing it would save money."""
    if plan.status != "optimal":
        return
    limits = plan.limits
    listed = set(zip(limits.name, limits.interval, limits.side, strict=True))
    for name, interval, side in (*_priced_totals(plan), *_scarce_purchases(plan)):
        if (name, interval, side) not in listed:
            yield f'the {side} limit of "{name}"' + (f' in "{interval}"' if interval else "")
    for name in _reservoirs_held_at_the_end(plan):
        if name not in set(limits.name):
            yield f'the limit on the last volume of "{name}"'


def _priced_totals(plan: PlanFields) -> Iterator[tuple[str, str, str]]:
    """Yield the name, blank interval and side of each limit on the horizon that has a price in another table."""
    contracts = plan.contract_use
    rules = plan.emission_use
    for name in contracts.contract[contracts.min_shadow_price_per_mwh_heat > 0]:
        yield name, "", "lower"
    for name in contracts.contract[contracts.max_shadow_price_per_mwh_heat > 0]:
        yield name, "", "upper"
    for name in rules.rule[rules.shadow_price_per_t > 0]:
        yield name, "", "upper"


def _scarce_purchases(plan: PlanFields) -> Iterator[tuple[str, str, str]]:
    """Yield the name, interval and side of each purchase's max_mw, wherever one more MW would avoid lost load.

    That MW saves at least (emergency price − its price) × the hours short of capacity, if nothing limits its energy.
    """
    case = plan.case
    if case.intervals.market_share.notna().any():
        return
    trades = case.trades
    is_free = (trades.kind == "purchase") & trades[["max_gwh", "first_day", "last_day"]].isna().all(axis=1)
    is_free &= ~trades.trade.isin(case.trade_intervals.trade[case.trade_intervals.max_gwh.notna()])
    is_free &= trades.forced_outage_rate.fillna(0) == 0
    bought = plan.trades[plan.trades.trade.isin(trades.trade[is_free]) & (plan.trades.energy_gwh > 0)]
    intervals = case.intervals.set_index("interval")
    emergency_price = intervals.emergency_price_per_mwh.fillna(case.emergency_price_per_mwh)
    balance = plan.balance.set_index("interval")
    short_h = _at_least(balance).capacity_shortfall_h
    noise = _LEAST_LISTED_SAVING * intervals.hours * balance.marginal_cost_per_mwh.abs().max()
    dearest_price = max([*trades.price_per_mwh, *case.trade_intervals.price_per_mwh.dropna()], default=0)
    is_scarce = (emergency_price - dearest_price).clip(lower=0) * short_h > noise
    for row in bought[bought.interval.map(is_scarce).astype(bool)].itertuples():
        yield row.trade, row.interval, "upper"


def _reservoirs_held_at_the_end(plan: PlanFields) -> Iterator[str]:
    """Yield each reservoir that ends as low as it may, although its water is clearly worth releasing."""
    case = plan.case
    storage = plan.storage.assign(most_hm3=_at_most(plan.storage).volume_hm3)
    last = storage[storage.interval == case.intervals.interval.iloc[-1]]
    reservoirs = with_defaults(case, "reservoirs")
    has_no_other_terms = (reservoirs.final_price_per_hm3 == 0) & ~reservoirs.reservoir.isin(case.water_limits.reservoir)
    for reservoir in reservoirs[has_no_other_terms].itertuples():
        own = last[last.reservoir == reservoir.reservoir]
        lowest_hm3 = max(reservoir.min_hm3, reservoir.final_hm3)
        is_held = own.most_hm3.min() <= lowest_hm3 + _SLIVER * reservoir.max_hm3
        worth = own.weight @ own.water_value_per_hm3 * reservoir.max_hm3
        if is_held and worth > _CLEAR_SHARE * plan.costs.cost.abs().sum() > 0:
            yield reservoir.reservoir


def _lost_extremes(plan: PlanFields) -> Iterator[str]:
    """An optimal plan with uncertain hydro costs both trajectories, or warns that one has no cost."""
    balance = plan.balance
    spread_gwh = _at_least(balance).hydro_gwh - _at_most(balance).firm_hydro_gwh
    is_uncertain = spread_gwh.sum() > _CLEAR_SHARE * (balance.demand_gwh + balance.hydro_gwh).sum()
    if plan.status != "optimal" or not (is_uncertain or len(plan.extremes)):
        return
    for trajectory in TRAJECTORIES:
        is_excused = any(f"At its {trajectory} wetness" in warning for warning in plan.warnings)
        if not is_excused and trajectory not in set(plan.extremes.trajectory):
            yield f"the {trajectory} trajectory"


def _at_least(table: pd.DataFrame) -> pd.DataFrame:
    """Return the least that each of a table's numbers can have been before any rounding."""
    return table.select_dtypes(float) - rounding_errors(table)


def _at_most(table: pd.DataFrame) -> pd.DataFrame:
    """Return the most that each of a table's numbers can have been before any rounding."""
    return table.select_dtypes(float) + rounding_errors(table)
