"""From an answer and its prices to the tables of a result."""

import numpy as np
import pandas as pd

from ltcoord.arrays import membership
from ltcoord.planning import slice_tables
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.result_schema import typed
from ltcoord.planning.water_tables import WaterAccounts
from ltcoord.solve.method import Answer
from ltcoord.solve.prices import Prices


def result_tables(answer: Answer, accounts: Accounts, audited: Accounts, prices: Prices) -> dict[str, pd.DataFrame]:
    model, solution, system = answer.model, answer.solution, answer.model.system
    water, audited_water = WaterAccounts(model, solution), WaterAccounts(audited.model, answer.audit)
    hydro_gwh, pumping_gwh = (system.wetness_weights @ gwh.sum(axis=1) for gwh in (water.turbine_gwh, water.pump_gwh))
    convolutions = system.plants.convolutions_at(answer.audit[audited.model.dispatch.capacity_mw])
    curtailed_gwh = solution[model.dispatch.curtailed_gwh].sum(axis=0) + system.plants.surplus_gwh
    curtailed_gwh[curtailed_gwh < 5 * slice_tables.NOISE * system.scales.energy_gwh] = 0
    purchased_gwh, sold_gwh = membership(("purchase", "sale"), system.trades.kinds) @ accounts.traded_gwh

    balance = pd.DataFrame(
        {
            "interval": system.time.intervals,
            "demand_gwh": system.demand.gross_gwh,
            "thermal_gwh": accounts.energy_gwh.sum(axis=0),
            "hydro_gwh": hydro_gwh,
            "firm_hydro_gwh": water.turbine_gwh[0].sum(axis=0),
            "emergency_gwh": accounts.emergency_gwh,
            "audited_emergency_gwh": audited.emergency_gwh,
            "capacity_shortfall_h": [convolution.shortfall_h() for convolution in convolutions],
            "marginal_cost_per_mwh": prices.marginal_cost_per_mwh,
            "curtailed_gwh": curtailed_gwh,
            "renewable_gwh": system.demand.renewable_gwh,
            "purchased_gwh": purchased_gwh,
            "sold_gwh": sold_gwh,
            "pumping_gwh": pumping_gwh,
        }
    )

    tables = {
        "costs": accounts.costs(),
        "purchases": accounts.purchases(),
        "contract_use": _contract_use(accounts, prices),
        "generation": accounts.generation(),
        "stocks": accounts.stocks(),
        "trades": accounts.trades(),
        "emissions": accounts.emissions(),
        "emission_use": accounts.emission_use().assign(
            shadow_price_per_t=prices.savings("emission_rules", "max_t")[:, 0]
        ),
        "balance": balance,
        "storage": water.storage(prices.water_value_per_hm3),
        "flows": water.flows(),
        "hydro_plants": audited_water.plants(),
        "penalties": audited_water.penalties(),
        "slices": slice_tables.slices(answer),
        "limits": _limits(prices),
        "curves": slice_tables.curves(answer),
        "audit": _audit(accounts, audited),
    }
    return {name: typed(name, table) for name, table in tables.items()}


def _contract_use(accounts: Accounts, prices: Prices) -> pd.DataFrame:
    return accounts.totals().assign(
        min_shadow_price_per_mwh_heat=prices.savings("contracts", "min_gwh_heat")[:, 0] / 1e3,
        max_shadow_price_per_mwh_heat=prices.savings("contracts", "max_gwh_heat")[:, 0] / 1e3,
    )


def _audit(accounts: Accounts, audited: Accounts) -> pd.DataFrame:
    planned, exact = (
        each.totals().groupby("fuel", sort=False)[["purchase_gwh_heat", "cost"]].sum() for each in (accounts, audited)
    )
    return planned.join(exact.add_prefix("audited_")).reset_index()


def _limits(prices: Prices) -> pd.DataFrame:
    """Dearest first. A figure that the model holds in two ways has one row."""
    rows = pd.DataFrame(
        limit.identify(row, period)
        | {"value": said.value, "value_unit": said.unit.value, "price_unit": said.unit.price}
        | {"shadow_price": said.price_factor * savings[row, period]}
        for limit, savings, binds in prices.shadow_prices
        for row, period in np.argwhere(binds)
        for said in [limit.statement(row, period)]
    )
    if rows.empty:
        return rows
    merged = rows.groupby(list(rows.columns[:-1]), sort=False, as_index=False).sum()
    return merged.sort_values("shadow_price", ascending=False, kind="stable")
