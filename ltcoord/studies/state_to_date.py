"""The state that the actuals have led to. It is the closing state of the model of the past, so it has every limit's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, by_row
from ltcoord.formulation import Model, Scenarios, State, build
from ltcoord.formulation.limits import Limit
from ltcoord.planning import Plan
from ltcoord.studies.actuals import Actuals, grid_of
from ltcoord.system import System, Window


class ToDate(NamedTuple):
    state: State  # NaN where it depends on something that neither the actuals nor the budget tell
    horizon_limits: list[Limit]  # each has what has been used of it in the state
    names: dict[str, list[str]]  # of the rows of each array of the state


def state_to_date(system: System, budget: Plan, actuals: Actuals) -> ToDate:
    """Put the completed actuals into the model of the intervals that have passed. The rivers are as budgeted."""
    window = Window(0, len(actuals.past))
    model = build(system, window, Scenarios.at_expected_hydro(system), coverage=lambda *_: None)
    unknown = {block.name: np.array(np.nan) for block in model.nlp.decisions}
    point = model.nlp.point(unknown | _fuel_and_trade(model, budget, actuals) | _rivers(model, budget))
    names = {carried.name: list(carried.opening.axes[-2]) for carried in model.carried}
    return ToDate(model.closing_state(point), [limit for limit in model.limits if limit.is_on_horizon], names)


def _fuel_and_trade(model: Model[None], budget: Plan, actuals: Actuals) -> dict[str, Floats]:
    """The variables of fuel and trade. An interval's amounts are shared among its open subperiods by their hours."""
    system = model.system
    time = system.time
    burns = system.burns
    purchases = model.fuel.purchases

    def by_subperiod(table: pd.DataFrame, names: dict[str, object], column: str, weights: Floats) -> Floats:
        by_interval = grid_of(table, pd.DataFrame(names), actuals.past, column)
        shares = weights / (weights @ time.subperiod_in_interval)[..., time.interval_of_subperiod]
        return by_interval[:, time.interval_of_subperiod] * shares

    is_open = system.contracts.is_open
    is_closed_throughout = (is_open @ time.subperiod_in_interval == 0)[:, time.interval_of_subperiod]
    open_h = time.subperiod_h * (is_open | is_closed_throughout)
    contracts: dict[str, object] = {"contract": system.contracts.names}
    burnt_gwh_heat = by_subperiod(
        actuals.generation, {"unit": burns.unit_names, "fuel": burns.fuels.names}, "burn_gwh_heat", time.subperiod_h
    )
    gwh_per_gwh_heat = _firing_per_heat_burnt(system, budget)[:, time.interval_of_subperiod]
    trades = pd.DataFrame({"trade": system.trades.names})
    reserved = budget.reservations.set_index("contract").reserved_gwh_heat
    reserved_gwh_heat = reserved.reindex(system.contracts.names[system.contracts.is_reserved], fill_value=0.0)
    return {
        purchases.taken_gwh_heat.name: by_subperiod(actuals.purchases, contracts, "purchase_gwh_heat", open_h),
        purchases.shortfall_gwh_heat.name: by_subperiod(actuals.purchases, contracts, "shortfall_gwh_heat", open_h),
        model.fuel.reserved_gwh_heat.name: np.outer(reserved_gwh_heat, time.number_in_horizon == 0),
        model.fuel.firing_gwh.name: burnt_gwh_heat[burns.burn_of_firing] * gwh_per_gwh_heat,
        model.trades.traded_gwh.name: grid_of(actuals.trades, trades, actuals.past, "energy_gwh"),
    }


def _firing_per_heat_burnt(system: System, budget: Plan) -> Floats:
    """By firing and interval: its energy for each GWh of heat that its unit burns of its fuel.

    The actuals do not say which blocks ran. The heat is split between the best and the worst, so that the unit's
    efficiency is the budget's; or evenly, where the budget burnt none.
    """
    burns = system.burns
    past = list(system.time.intervals)
    rows = budget.generation[budget.generation.interval.isin(past)]
    names = pd.DataFrame({"unit": burns.unit_names, "fuel": burns.fuels.names})
    energy_gwh = grid_of(rows, names, past, "energy_gwh")
    heat_gwh = grid_of(rows, names, past, "burn_gwh_heat")
    efficiency = 1 / burns.heat_rate
    share_of_heat = np.zeros_like(efficiency)
    for burn, interval in np.ndindex(heat_gwh.shape):
        firings = np.flatnonzero(burns.burn_of_firing == burn)
        own = efficiency[firings, interval]
        share_on_best = 0.5
        if heat_gwh[burn, interval] > 0 and own.max() > own.min():
            budgeted = energy_gwh[burn, interval] / heat_gwh[burn, interval]
            share_on_best = float(np.interp(budgeted, [own.min(), own.max()], [0, 1]))
        share_of_heat[firings[own.argmax()], interval] += share_on_best
        share_of_heat[firings[own.argmin()], interval] += 1 - share_on_best
    return share_of_heat * efficiency


def _rivers(model: Model[None], budget: Plan) -> dict[str, Floats]:
    """The budget's mean flows and volumes, at every wetness."""
    system = model.system
    past = list(system.time.intervals)

    def mean(table: pd.DataFrame, names: dict[str, object], column: str) -> Floats:
        rows = table[table.interval.isin(past)]
        return grid_of(rows.assign(weighted=rows.weight * rows[column]), pd.DataFrame(names), past, "weighted")

    volume_hm3 = mean(budget.storage, {"reservoir": system.reservoirs.names}, "volume_hm3")
    return {
        model.water.live_hm3.name: volume_hm3 - by_row(system.reservoirs.min_hm3),
        model.water.flow_m3s.name: mean(budget.flows, {"waterway": system.waterways.names}, "flow_m3s"),
    }
