"""The state that the actuals have led to. It is the closing state of the model of the past, so it has every limit's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, by_row, membership
from ltcoord.formulation import Model, Scenarios, State, build
from ltcoord.formulation.limits import Limit
from ltcoord.planning import Plan
from ltcoord.studies.actuals import Actuals, grid_of
from ltcoord.system import System, Window


class ToDate(NamedTuple):
    state: State  # NaN where it depends on something that neither the actuals nor the budget tell
    horizon_limits: list[Limit]  # each has what has been used of it in the state


def state_to_date(system: System, budget: Plan, actuals: Actuals) -> ToDate:
    """Put the completed actuals into the model of the intervals that have passed. The rivers are as budgeted."""
    window = Window(0, len(actuals.past))
    model = build(system, window, Scenarios.at_expected_hydro(system), coverage=lambda *_: None)
    unknown = {block.name: np.array(np.nan) for block in model.nlp.decisions}
    point = model.nlp.point(unknown | _fuel_and_trade(model, actuals) | _rivers(model, budget))
    return ToDate(model.closing_state(point), [limit for limit in model.limits if limit.is_on_horizon])


def _fuel_and_trade(model: Model[None], actuals: Actuals) -> dict[str, Floats]:
    """Share an interval's purchases among its open subperiods by their hours, and a burn among its unit's blocks."""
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
    firings_of_burn = membership(range(len(burns.unit_names)), burns.burn_of_firing).sum(axis=1)
    firing_gwh_heat = (burnt_gwh_heat / by_row(firings_of_burn))[burns.burn_of_firing]
    trades = pd.DataFrame({"trade": system.trades.names})
    return {
        purchases.taken_gwh_heat.name: by_subperiod(actuals.purchases, contracts, "purchase_gwh_heat", open_h),
        purchases.shortfall_gwh_heat.name: by_subperiod(actuals.purchases, contracts, "shortfall_gwh_heat", open_h),
        model.fuel.firing_gwh.name: firing_gwh_heat / burns.heat_rate[:, time.interval_of_subperiod],
        model.trades.traded_gwh.name: grid_of(actuals.trades, trades, actuals.past, "energy_gwh"),
    }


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
