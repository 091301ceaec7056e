"""The result's tables of the zones, the ties and the tiers of shortage."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, membership
from ltcoord.case import Case
from ltcoord.formulation.coverage.grid_cuts import order_by_price
from ltcoord.planning.budget_tables import SOURCES, USES
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.result_schema import by_interval, stated_tiers, typed
from ltcoord.planning.water_tables import WaterAccounts
from ltcoord.solve.capacity_prices import CapacityPrices
from ltcoord.solve.prices import Prices
from ltcoord.system import System
from ltcoord.system.grid import IntervalGrid
from ltcoord.system.grid.islands import joined_zones

_FULL = 1e-7  # of a mean interval's demand: a set of plants that comes so near to its limit gives all that it can
_NOISE = 1e-9  # of that demand
STUDY_TABLES = {
    "zone_balance": "interval zone demand_gwh thermal_gwh hydro_gwh imported_gwh exported_gwh emergency_gwh "
    "capacity_shortfall_h marginal_cost_per_mwh",
    "tie_flows": "interval tie forward_gwh reverse_gwh congested_h shadow_price_per_mw reverse_shadow_price_per_mw",
}


class _Dispatched(NamedTuple):
    """Totals over the states. The last axis is the intervals, where there are several."""

    flow_gwh: Floats  # by direction and tie
    unserved_gwh: Floats  # by zone
    surplus_gwh: Floats  # by zone
    shortfall_h: Floats  # by zone


def zone_tables(case: Case, accounts: Accounts, balance: pd.DataFrame, prices: Prices) -> dict[str, pd.DataFrame]:
    """The tables by their names. A case without zones, ties or tiers has no rows in theirs."""
    system = accounts.model.system
    tables = {"zone_balance": pd.DataFrame(), "tie_flows": pd.DataFrame(), "shortage": _shortage(case, accounts)}
    if len(case.zones) == 1:
        tables["zone_balance"] = balance.assign(zone=system.zones.names[0], imported_gwh=0.0, exported_gwh=0.0)
    elif len(case.zones):
        of_ties = prices.tie_savings_per_mw, prices.congested_h
        tables |= _zones_and_ties(accounts, balance, prices.zone_marginal_cost_per_mwh, *of_ties)
    return {name: typed(name, table) for name, table in tables.items()}


def study_zone_tables(accounts: Accounts) -> dict[str, pd.DataFrame]:
    """The zones and the ties in one wetness, year or interval of a study. With fewer than two zones, they are empty.

    Prices follow from the solution's multipliers of the plants' supply.
    """
    model = accounts.model
    system = model.system
    if len(system.zones.names) < 2:
        return {name: pd.DataFrame(columns=columns.split()) for name, columns in STUDY_TABLES.items()}
    curtailed_gwh = accounts.solution[model.dispatch.curtailed_gwh].sum(axis=0) + system.plants.surplus_gwh
    lost_gwh = accounts.emergency_gwh
    balance = pd.DataFrame(
        {"emergency_gwh": lost_gwh, "audited_emergency_gwh": lost_gwh, "curtailed_gwh": curtailed_gwh}
    )
    prices = CapacityPrices(model, accounts.solution)
    tables = _zones_and_ties(accounts, balance, prices.of_zone_load() / system.time.hours, *prices.of_ties())
    return {name: table[STUDY_TABLES[name].split()] for name, table in tables.items()}


def stacked_by_year(by_year: Mapping[int, Mapping[str, Any]]) -> dict[str, pd.DataFrame]:
    """Each of a study's two tables, from those of its years. On one bus, a year may have none."""
    stacked = {}
    for name, columns in STUDY_TABLES.items():
        years = [pd.DataFrame(tables.get(name)).assign(year=year) for year, tables in by_year.items()]
        stacked[name] = pd.concat(years, ignore_index=True).reindex(columns=["year", *columns.split()])
    return stacked


def _zones_and_ties(
    accounts: Accounts, balance: pd.DataFrame, price_per_mwh: Floats, savings_per_mw: Floats, congested_h: Floats
) -> dict[str, pd.DataFrame]:
    """The price is by zone and interval. The last two are by direction, tie and interval."""
    system = accounts.model.system
    columns, (forward_gwh, reverse_gwh) = _zone_balance(accounts, balance)
    zones = pd.DataFrame({"zone": system.zones.names})
    return {
        "zone_balance": by_interval(system, zones, marginal_cost_per_mwh=price_per_mwh, **columns),
        "tie_flows": by_interval(
            system,
            pd.DataFrame({"tie": system.ties.names}),
            forward_gwh=forward_gwh,
            reverse_gwh=reverse_gwh,
            congested_h=congested_h.sum(axis=0),
            shadow_price_per_mw=savings_per_mw[0],
            reverse_shadow_price_per_mw=savings_per_mw[1],
        ),
    }


def _shortage(case: Case, accounts: Accounts) -> pd.DataFrame:
    """What each tier sheds in each zone, and what that costs."""
    system = accounts.model.system
    tiers = system.tiers
    rows = stated_tiers(case)
    is_row = membership(
        zip(rows.zone, rows.tier, strict=True), zip(system.zones.names[tiers.zone], tiers.names, strict=True)
    )
    shed_gwh = accounts.solution[accounts.model.dispatch.shed_gwh] * ~tiers.is_emergency
    return by_interval(system, rows, energy_gwh=is_row @ shed_gwh, cost=is_row @ (shed_gwh * tiers.price_per_gwh))


def _zone_balance(accounts: Accounts, balance: pd.DataFrame) -> tuple[dict[str, Floats], Floats]:
    """The columns of the balance by zone and interval, and the flows by direction, tie and interval."""
    model = accounts.model
    solution = accounts.solution
    system = model.system
    plants = system.plants
    zones = system.zones.names
    water = WaterAccounts(model, solution)
    of_plants = membership(range(len(zones)), plants.zone)
    of_trades = membership(zones, system.trades.zone)
    of_turbines = membership(zones, system.machines.zone[system.machines.is_turbine])
    of_pumps = membership(zones, system.machines.zone[system.machines.is_pump])
    of_units = membership(zones, system.units.zone) @ membership(system.units.names, system.burns.unit_names)
    columns = {
        "demand_gwh": system.demand.zone_gross_gwh,
        "thermal_gwh": of_units @ accounts.energy_gwh,
        "hydro_gwh": np.tensordot(system.wetness_weights, of_turbines @ water.turbine_gwh, 1),
        "firm_hydro_gwh": of_turbines @ water.turbine_gwh[0],
        "emergency_gwh": of_plants[:, plants.is_tier] @ solution[model.dispatch.shed_gwh],
        "curtailed_gwh": of_plants[:, plants.may_curtail] @ solution[model.dispatch.curtailed_gwh],
        "renewable_gwh": system.demand.zone_renewable_gwh,
        "purchased_gwh": (of_trades * ~system.trades.is_sale) @ accounts.traded_gwh,
        "sold_gwh": (of_trades * system.trades.is_sale) @ accounts.traded_gwh,
        "pumping_gwh": np.tensordot(system.wetness_weights, of_pumps @ water.pump_gwh, 1),
    }
    lack_gwh = np.sum([columns[name] for name in USES], axis=0) - np.sum([columns[name] for name in SOURCES], axis=0)

    price = solution.multipliers(model.dispatch.supply) / system.scales.price_per_gwh
    energy_gwh = solution[model.dispatch.energy_gwh]
    grids = map(IntervalGrid.resized, plants.grids, solution[model.dispatch.capacity_mw].T)
    by_interval = [
        _closed(grid, _dispatch(system, grid, price[:, interval], energy_gwh[:, interval]), lack_gwh[:, interval])
        for interval, grid in enumerate(grids)
    ]
    dispatched = _Dispatched(*(np.stack(each, axis=-1) for each in zip(*by_interval, strict=True)))
    noise_gwh = _NOISE * system.scales.energy_gwh
    flow_gwh = np.where(dispatched.flow_gwh > noise_gwh, dispatched.flow_gwh, 0)
    at_start, at_end = (membership(range(len(zones)), end) for end in system.ties.ends.T)
    lost_gwh = columns["emergency_gwh"] + dispatched.unserved_gwh
    return columns | {
        "emergency_gwh": _shared_like(lost_gwh, balance.emergency_gwh.to_numpy(), system),
        "audited_emergency_gwh": _shared_like(lost_gwh, balance.audited_emergency_gwh.to_numpy(), system),
        "curtailed_gwh": _shared_like(
            columns["curtailed_gwh"] + dispatched.surplus_gwh, balance.curtailed_gwh.to_numpy(), system
        ),
        "capacity_shortfall_h": dispatched.shortfall_h,
        "imported_gwh": at_end @ flow_gwh[0] + at_start @ flow_gwh[1],
        "exported_gwh": at_start @ flow_gwh[0] + at_end @ flow_gwh[1],
    }, flow_gwh


def _shared_like(parts_gwh: Floats, total_gwh: Floats, system: System) -> Floats:
    """Each interval's total, shared among the zones like these parts; or, if those are all 0, like the demand."""
    parts_gwh = np.where(parts_gwh.sum(axis=0) > 0, parts_gwh.clip(0), system.demand.zone_gross_gwh)
    whole_gwh = parts_gwh.sum(axis=0)
    return parts_gwh * np.divide(total_gwh, whole_gwh, out=np.zeros(len(total_gwh)), where=whole_gwh > 0)


def _dispatch(system: System, grid: IntervalGrid, price: Floats, energy_gwh: Floats) -> _Dispatched:
    """Dispatch one interval's states so that each plant gives its energy."""
    order = order_by_price(grid, price, energy_gwh, np.flatnonzero((energy_gwh > 0) & (grid.available_mw > 0)))
    dispatch = grid.sharing(order, 1e3 * energy_gwh, 1e3 * _FULL * system.scales.energy_gwh).dispatch()
    gwh_per_mw = grid.states.hours / 1e3
    return _Dispatched(
        flow_gwh=np.array([dispatch.flow_mw.clip(0), (-dispatch.flow_mw).clip(0)]) @ gwh_per_mw,
        unserved_gwh=(dispatch.unserved_mw @ gwh_per_mw).clip(0),
        surplus_gwh=(dispatch.surplus_mw @ gwh_per_mw).clip(0),
        shortfall_h=grid.zone_shortfall_h(),
    )


def _closed(grid: IntervalGrid, dispatched: _Dispatched, lack_gwh: Floats) -> _Dispatched:
    """The dispatch, corrected so that it makes up just what each zone's own sources lack.

    It misses that by the maximum flow's rounding; and on convolved islands, by the sample's error. Each island's own
    unserved energy and surplus are made exact first, and the least change in the flows does the rest.
    """
    states = grid.states
    is_open = states.tie_mw.any(axis=(0, 2))
    island = joined_zones(len(lack_gwh), states.ends[is_open])
    unserved_gwh = dispatched.unserved_gwh.copy()
    surplus_gwh = dispatched.surplus_gwh.copy()
    exact_surplus_gwh = grid.surplus_mwh_by_island() / 1e3
    for zones in (island == each for each in np.unique(island)):
        if grid.islands:
            surplus_gwh[zones] = _scaled_to(surplus_gwh[zones], exact_surplus_gwh[zones][0], grid.load_share[zones])
        total_gwh = max((lack_gwh + surplus_gwh)[zones].sum(), 0)
        unserved_gwh[zones] = _scaled_to(unserved_gwh[zones], total_gwh, grid.load_share[zones])

    flow_gwh = dispatched.flow_gwh.copy()
    missing_gwh = lack_gwh + surplus_gwh - unserved_gwh - states.incidence @ (flow_gwh[0] - flow_gwh[1])
    more_gwh = np.linalg.pinv(states.incidence * is_open) @ missing_gwh
    flow_gwh[0] += more_gwh * (flow_gwh[0] >= flow_gwh[1])
    flow_gwh[1] -= more_gwh * (dispatched.flow_gwh[0] < dispatched.flow_gwh[1])
    flow_gwh = flow_gwh.clip(0) + (-flow_gwh[::-1]).clip(0)
    return _Dispatched(flow_gwh, unserved_gwh, surplus_gwh, dispatched.shortfall_h)


def _scaled_to(parts: Floats, total: float, otherwise: Floats) -> Floats:
    """These parts, scaled to a total. If they are all 0, the first of the others that are not takes their place."""
    shape = next(each for each in (parts, otherwise, np.ones(len(parts))) if each.any())
    return total * shape / shape.sum()
