"""From an answer and its prices to the tables of a result."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ltcoord.arrays import membership
from ltcoord.formulation.limits import POWER
from ltcoord.planning import slice_tables
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.result_schema import typed
from ltcoord.planning.water_tables import WaterAccounts
from ltcoord.solve.method import Answer
from ltcoord.solve.prices import Prices
from ltcoord.system import System
from ltcoord.system.zones import LIMIT_COLUMNS

_CURTAILMENT_NOISE = 5e-7  # of a mean interval's demand: an interior-point method stops that far from 0
_LEAST_TIE_PRICE = 1e-7  # of the typical price, in every hour


def result_tables(answer: Answer, accounts: Accounts, audited: Accounts, prices: Prices) -> dict[str, pd.DataFrame]:
    """The tables by their names. `accounts` are those of the answer's solution, and `audited` those of its audit."""
    water = WaterAccounts(answer.model, answer.solution)
    audited_water = WaterAccounts(audited.model, answer.audit)
    cap_price_per_t = prices.savings("emission_rules", "max_t")[:, 0]
    tables = {
        "costs": accounts.costs(),
        "purchases": accounts.purchases(),
        "contract_use": _contract_use(accounts, prices),
        "reservations": accounts.reservations(),
        "generation": accounts.generation(),
        "stocks": accounts.stocks(),
        "trades": accounts.trades(),
        "emissions": accounts.emissions(),
        "emission_use": accounts.emission_use().assign(shadow_price_per_t=cap_price_per_t),
        "balance": _balance(answer, accounts, audited, water, prices),
        "storage": water.storage(prices.water_value_per_hm3),
        "flows": water.flows(),
        "hydro_plants": audited_water.plants(),
        "penalties": audited_water.penalties(),
        "slices": slice_tables.slices(answer),
        "limits": _binding_limits(answer.model.system, prices),
        "curves": slice_tables.curves(answer),
        "audit": _audit(accounts, audited),
    }
    return {name: typed(name, table) for name, table in tables.items()}


def _balance(
    answer: Answer, accounts: Accounts, audited: Accounts, water: WaterAccounts, prices: Prices
) -> pd.DataFrame:
    """Each interval's sources and uses of energy at expected hydro, its hours of lost load and its marginal cost."""
    system = answer.model.system
    convolutions = system.plants.convolutions_at(answer.audit[audited.model.dispatch.capacity_mw])
    curtailed_gwh = answer.solution[answer.model.dispatch.curtailed_gwh].sum(axis=0) + system.plants.surplus_gwh
    curtailed_gwh[curtailed_gwh < _CURTAILMENT_NOISE * system.scales.energy_gwh] = 0
    purchased_gwh, sold_gwh = membership(("purchase", "sale"), system.trades.kinds) @ accounts.traded_gwh
    return pd.DataFrame(
        {
            "interval": system.time.intervals,
            "demand_gwh": system.demand.gross_gwh,
            "thermal_gwh": accounts.energy_gwh.sum(axis=0),
            "hydro_gwh": system.wetness_weights @ water.turbine_gwh.sum(axis=1),
            "firm_hydro_gwh": water.turbine_gwh[0].sum(axis=0),
            "emergency_gwh": accounts.emergency_gwh,
            "audited_emergency_gwh": audited.emergency_gwh,
            "capacity_shortfall_h": [convolution.shortfall_h() for convolution in convolutions],
            "marginal_cost_per_mwh": prices.marginal_cost_per_mwh,
            "curtailed_gwh": curtailed_gwh,
            "renewable_gwh": system.demand.renewable_gwh,
            "purchased_gwh": purchased_gwh,
            "sold_gwh": sold_gwh,
            "pumping_gwh": system.wetness_weights @ water.pump_gwh.sum(axis=1),
        }
    )


def _contract_use(accounts: Accounts, prices: Prices) -> pd.DataFrame:
    """Each contract's totals over the horizon, with the shadow prices of its minimum and its maximum."""
    return accounts.totals().assign(
        min_shadow_price_per_mwh_heat=prices.savings("contracts", "min_gwh_heat")[:, 0] / 1e3,
        max_shadow_price_per_mwh_heat=prices.savings("contracts", "max_gwh_heat")[:, 0] / 1e3,
    )


def _audit(accounts: Accounts, audited: Accounts) -> pd.DataFrame:
    """The heat bought of each fuel and its cost, as planned and as audited."""

    def by_fuel(source: Accounts) -> pd.DataFrame:
        return source.totals().groupby("fuel", sort=False)[["purchase_gwh_heat", "cost"]].sum()

    return by_fuel(accounts).join(by_fuel(audited).add_prefix("audited_")).reset_index()


def _binding_ties(system: System, prices: Prices) -> Iterator[dict[str, object]]:
    """A row of limits.csv for each way and interval in which one more MW of a tie would save money."""
    ties = system.ties
    least_per_mw = _LEAST_TIE_PRICE * system.scales.price_per_gwh * system.time.hours / 1e3
    for way, tie, interval in np.argwhere(prices.tie_savings_per_mw > least_per_mw):
        yield {
            "table": "tie_intervals" if ties.is_by_interval[way, tie, interval] else "ties",
            "limit": LIMIT_COLUMNS[way],
            "name": ties.names[tie],
            "fuel": "",
            "interval": system.time.intervals[interval],
            "side": "upper",
            "value": ties.max_mw[way, tie, interval],
            "value_unit": POWER.value,
            "price_unit": POWER.price,
            "shadow_price": prices.tie_savings_per_mw[way, tie, interval],
        }


def _binding_limits(system: System, prices: Prices) -> pd.DataFrame:
    """The limits that bind, with their shadow prices, dearest first.

    Where one figure of the case bounds the model in two places, it has one row with the sum of both prices.
    """
    rows = []
    for limit, savings, binds in prices.shadow_prices:
        for row, period in np.argwhere(binds):
            stated = limit.statement(row, period)
            figures = {
                "value": stated.value,
                "value_unit": stated.unit.value,
                "price_unit": stated.unit.price,
                "shadow_price": stated.price_factor * savings[row, period],
            }
            rows.append(limit.identify(row, period) | figures)
    table = pd.DataFrame([*rows, *_binding_ties(system, prices)])
    if table.empty:
        return table
    merged = table.groupby(list(table.columns.drop("shadow_price")), sort=False, as_index=False).sum()
    return merged.sort_values("shadow_price", ascending=False, kind="stable")
