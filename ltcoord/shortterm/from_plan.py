"""What a yearly plan tells a short-term case: what its water, fuel and power are worth, and what volumes to aim for."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, by_row, membership
from ltcoord.case.findings import choice
from ltcoord.case.spelling import folded
from ltcoord.case.timeline import hours_since
from ltcoord.errors import InputError
from ltcoord.planning import Plan, load_plan
from ltcoord.plots.water import volumes_hm3
from ltcoord.shortterm.case.case import ShortCase
from ltcoord.shortterm.system.curves import TINY
from ltcoord.shortterm.system.river import ShortRiver
from ltcoord.system import System, read_system
from ltcoord.system.axes import Names
from ltcoord.system.fuels import Fuels

_MONTH_H = 730
_MWH_PER_GWH = 1e3
_COVERAGE_TOLERANCE_H = 1e-3  # a case may reach so far beyond the plan, since the plan's hours are rounded
_STOCK_NOISE = 1e-6  # of the year's energy scale: a stock so near its minimum has no fuel to spare


class _HeatPrices(NamedTuple):
    """One more MWh of heat, by the year's pairs of a unit and a fuel (its burns), and by the year's intervals."""

    paid: Floats  # the money that it costs
    worth: Floats  # that, with the shadow price of every limit on it


def as_plan(source: Plan | str | Path) -> Plan:
    """The plan itself, or the one that is saved in this folder."""
    return source if isinstance(source, Plan) else load_plan(source)


def with_yearly_prices(case: ShortCase, source: Plan | str | Path, water: str) -> ShortCase:
    """The case with a plan's fuel prices, and with its water "values" or its volumes as "targets".

    The case's own limits on the final volumes still hold. A market at one of the plan's zones gets that zone's prices.
    """
    plan = as_plan(source)
    if plan.status != "optimal":
        raise InputError.about("plan", "was stopped early, so it has no prices. Plan the year to the end.")
    if plan.currency != case.currency:
        raise InputError.about("plan", f"is in {plan.currency}, and the case in {case.currency}. Use one currency.")
    year = read_system(plan.case)
    shared_h = _shared_hours(case, plan, year)
    _check_reservoirs_are_planned(case, plan)
    if water == "values":
        last_interval = year.time.intervals[np.flatnonzero(shared_h)[-1]]
        reservoirs = _with_water_values(case, plan, last_interval)
    else:
        reservoirs = _with_volume_targets(case, plan, year)
    case = case.replace(reservoirs=reservoirs, unit_fuels=_with_fuel_prices(case, plan, year, shared_h))
    return _with_zone_prices(case, plan, shared_h) if _market_zone(case, plan) else case


def zone_warnings(case: ShortCase, plan: Plan) -> list[str]:
    """Warn where a plan's zones differ in price, and the case would take its water values without what parts them."""
    if plan.case.zones.empty:
        return []
    warnings = []
    if len(case.market) and not _market_zone(case, plan):
        warnings.append(
            "The market keeps its own prices, as its bus is not a zone of the plan. "
            f"For a zone's prices, give market.csv one of {', '.join(plan.case.zones.zone)} as its bus."
        )
    units = plan.case.units
    waterways = plan.case.waterways
    zones = {
        *units.zone[units.unit.isin(case.units.unit)],
        *waterways.zone[waterways["from"].isin(case.reservoirs.reservoir)],
    }
    zones.discard("")
    if len(zones) > 1 and case.lines.empty:
        warnings.append(
            f"The plan has these plants in {len(zones)} zones, and this case has them on one bus. "
            "So water and fuel that are cheap behind a full tie may be overused. Give the ties in lines.csv."
        )
    return warnings


def with_yearly_policy(case: ShortCase, source: Plan | str | Path) -> ShortCase:
    """The case with a plan's prices, and with its volumes at the end of the later days as the economic levels.

    A storage keeps its own release rules above that level. Those with no rules come after, the cheapest water first.
    """
    plan = as_plan(source)
    case = with_yearly_prices(case, plan, "values")
    year = read_system(plan.case)
    reservoirs = case.reservoirs
    rules = case.release_rules
    is_storage = (_is_planned_storage(case, plan) & (reservoirs.follows != "yes")).to_numpy()
    storages = reservoirs[is_storage]

    outlook_end_h = _end_h(case, plan) + 24 * len(case.later_days)
    levels = storages[["reservoir"]].copy()
    planned_hm3 = [_planned_hm3(plan, year, name, outlook_end_h) for name in storages.reservoir]
    levels["above_hm3"] = np.clip(planned_hm3, storages.min_hm3.to_numpy(), storages.max_hm3.to_numpy())
    price_per_mw = storages.final_price_per_hm3 / _cascade_mw_per_m3s(case)[is_storage].clip(TINY)
    levels["priority"] = price_per_mw.rank() + np.nan_to_num(rules.priority.max())

    level_of_rule_hm3 = rules.reservoir.map(levels.set_index("reservoir").above_hm3).astype(float)
    rules["above_hm3"] = np.fmax(rules.above_hm3, level_of_rule_hm3)
    rules = pd.concat([rules.sort_values("priority"), levels[~levels.reservoir.isin(rules.reservoir)]])
    return case.replace(release_rules=rules.drop_duplicates(["reservoir", "above_hm3"]))


def _start_h(case: ShortCase, plan: Plan) -> float:
    """The hours from the start of the year to the start of the case."""
    return hours_since(plan.case.intervals.start.iloc[0], case.intervals.start)[0]


def _end_h(case: ShortCase, plan: Plan) -> float:
    """The hours from the start of the year to the end of the case."""
    return _start_h(case, plan) + case.intervals.hours.sum()


def _shared_hours(case: ShortCase, plan: Plan, year: System) -> Floats:
    """The hours of the case that lie in each of the year's intervals. Raises InputError if some lie in none."""
    edges_h = np.append(0, year.time.hours.cumsum())
    start_h = _start_h(case, plan)
    end_h = _end_h(case, plan)
    if start_h < -_COVERAGE_TOLERANCE_H or end_h > edges_h[-1] + _COVERAGE_TOLERANCE_H:
        raise InputError.about("plan", f"does not cover the case's intervals, from {case.intervals.start[0]:%Y-%m-%d}.")
    return np.diff(edges_h.clip(start_h, end_h))


def _market_zone(case: ShortCase, plan: Plan) -> str:
    """The zone of the plan that the bus of the case's market names, or else blank."""
    buses = set(case.market.bus.map(folded))
    return next((zone for zone in plan.case.zones.zone if folded(zone) in buses), "")


def _with_zone_prices(case: ShortCase, plan: Plan, shared_h: Floats) -> ShortCase:
    """The case with all its market's prices moved by one amount, so that their mean is the zone's marginal cost.

    The year has no order of hours, so the differences between hours stay the case's own.
    """
    balance = plan.zone_balance[plan.zone_balance.zone == _market_zone(case, plan)]
    market = case.market
    later_days = case.later_days
    hours = market.interval.map(case.intervals.set_index("interval").hours)
    shift = np.average(balance.marginal_cost_per_mwh, weights=shared_h) - np.average(
        market.price_per_mwh, weights=hours
    )
    market["price_per_mwh"] += shift
    later_days["price_per_mwh"] += shift
    return case.replace(market=market, later_days=later_days)


def _is_planned_storage(case: ShortCase, plan: Plan) -> pd.Series:
    """Whether each of the case's reservoirs can store water, and is in the plan."""
    reservoirs = case.reservoirs
    return (reservoirs.max_hm3 > reservoirs.min_hm3) & reservoirs.reservoir.isin(plan.case.reservoirs.reservoir)


def _check_reservoirs_are_planned(case: ShortCase, plan: Plan) -> None:
    """Raise InputError for a storage that is not in the plan, and has no final volume or price of its own."""
    reservoirs = case.reservoirs
    planned = plan.case.reservoirs.reservoir
    is_storage = reservoirs.max_hm3 > reservoirs.min_hm3
    has_own_end = reservoirs.final_hm3.notna() | reservoirs.final_price_per_hm3.notna()
    unknown = reservoirs.reservoir[is_storage & ~has_own_end & ~reservoirs.reservoir.isin(planned)]
    if len(unknown):
        name = unknown.iloc[0]
        message = f'"{name}" is not in the plan. {choice(name, planned)} Or give it a final_hm3 of its own.'
        raise InputError.about("reservoirs.csv", message)


def _with_water_values(case: ShortCase, plan: Plan, interval: str) -> pd.DataFrame:
    """The case's reservoirs, each storage's final price being the plan's expected water value in this interval."""
    reservoirs = case.reservoirs
    for row, name in reservoirs.reservoir[_is_planned_storage(case, plan)].items():
        by_wetness = plan.storage[(plan.storage.reservoir == name) & (plan.storage.interval == interval)]
        reservoirs.loc[row, "final_price_per_hm3"] = by_wetness.weight @ by_wetness.water_value_per_hm3
    return reservoirs


def _with_volume_targets(case: ShortCase, plan: Plan, year: System) -> pd.DataFrame:
    """The case's reservoirs, each storage's least final volume being the plan's, as far as its own limits allow."""
    reservoirs = case.reservoirs
    end_h = _end_h(case, plan)
    for row, storage in reservoirs[_is_planned_storage(case, plan)].iterrows():
        least_hm3 = np.fmax(storage.min_hm3, storage.final_hm3)
        most_hm3 = np.fmin(storage.max_hm3, storage.final_max_hm3)
        reservoirs.loc[row, "final_hm3"] = np.clip(
            _planned_hm3(plan, year, storage.reservoir, end_h), least_hm3, most_hm3
        )
    return reservoirs


def _planned_hm3(plan: Plan, year: System, reservoir: str, at_h: float) -> float:
    """A reservoir's volume so many hours into the plan, as a mean over the wetnesses."""
    mean_hm3 = year.wetness_weights @ volumes_hm3(plan, reservoir)
    return float(np.interp(at_h, np.append(0, year.time.hours.cumsum()), mean_hm3))


def _cascade_mw_per_m3s(case: ShortCase) -> Floats:
    """The MW that a m³/s from each reservoir gives there and in all those below, by each one's best turbine."""
    river = ShortRiver(case, np.append(0, case.intervals.hours.cumsum()))
    by_turbine = river.source.T * (river.sign > 0) * river.capacity_mw / river.machine_max_m3s.clip(TINY)
    return river.catchments.T @ by_turbine.max(axis=1, initial=0)


def _with_fuel_prices(case: ShortCase, plan: Plan, year: System, shared_h: Floats) -> pd.DataFrame:
    """The case's unit_fuels.csv with the plan's prices and shadow prices, as means over the hours that they share."""
    burns = case.unit_fuels
    planned = pd.MultiIndex.from_arrays([year.burns.unit_names, year.burns.fuels.names])
    rows = planned.get_indexer(pd.MultiIndex.from_frame(burns[["unit", "fuel"]]))
    if (rows < 0).any():
        burn = burns[rows < 0].iloc[0]
        message = f'"{burn.unit}" does not burn "{burn.fuel}" in the plan. Use the names of its unit_fuels.csv.'
        raise InputError.about("unit_fuels.csv", message)
    prices = _burn_prices(plan, year)
    weights = shared_h / shared_h.sum()
    paid = prices.paid[rows] @ weights
    worth = prices.worth[rows] @ weights
    return burns.assign(price_per_mwh_heat=paid, shadow_price_per_mwh_heat=worth - paid)


def _burn_prices(plan: Plan, year: System) -> _HeatPrices:
    """The prices of heat as it is burnt: the fuel's, plus its transport, its emissions and the limits on burning it."""
    burns = year.burns
    t_per_mwh_heat = year.emissions.covered_t_per_gwh_heat / _MWH_PER_GWH  # by emission rule, burn and interval
    charges = by_row(burns.transport_price_per_mwh_heat) + np.tensordot(year.emissions.price_per_t, t_per_mwh_heat, 1)

    of_emission_caps = np.tensordot(plan.emission_use.shadow_price_per_t.to_numpy(), t_per_mwh_heat, 1)
    of_burn_limits = _shadow_prices(
        plan, year, ("unit_fuels",), burns.unit_names + " / " + burns.fuels.names, burns.fuels
    )
    of_energy_limits = _mean_efficiency(year) * _shadow_prices(plan, year, ("unit_intervals",), burns.unit_names, None)
    fuel = _fuel_prices(plan, year)
    return _HeatPrices(
        paid=fuel.paid + charges,
        worth=fuel.worth + charges + (of_emission_caps + of_burn_limits + of_energy_limits),
    )


def _mean_efficiency(year: System) -> Floats:
    """The MWh of power for a MWh of heat, by burn, as a mean over the burn's firings."""
    burn_count = len(year.burns.unit_names)
    total = membership(range(burn_count), year.burns.burn_of_firing) @ (1 / year.burns.heat_rate)
    return total / by_row(np.bincount(year.burns.burn_of_firing, minlength=burn_count))


def _fuel_prices(plan: Plan, year: System) -> _HeatPrices:
    """The prices of each burn's cheapest source of more fuel: an open contract, or its stock from the interval before.

    Fuel that cannot be had at all is worth the load that goes unserved for want of it.
    """
    burns = year.burns
    contracts = year.contracts
    contract_limits = ("contracts", "contract_intervals", "deliveries")
    shadow_prices = _shadow_prices(plan, year, contract_limits, contracts.names, contracts.fuels)
    shadow_prices += by_row(contracts.reservation_price_per_mwh_heat)  # one more MWh would have to be reserved too
    contract_worth = np.where(_is_open(plan, year), year.contracts.price_per_mwh_heat + shadow_prices, np.inf)

    zone_of_burn = year.zones.numbers(plan.case.units.set_index("unit").zone[burns.unit_names])
    worth = year.zones.emergency_price_per_gwh[zone_of_burn] / _MWH_PER_GWH
    paid = np.zeros_like(worth)
    for row, fuel in enumerate(burns.fuels.names):
        offers = np.where(by_row(contracts.fuels.names == fuel), contract_worth, np.inf)
        holding_cost = _holding_costs(plan, year, row)
        for now, offer in enumerate(offers.T):
            if offer.min(initial=np.inf) < worth[row, now]:
                paid[row, now] = year.contracts.price_per_mwh_heat[offer.argmin(), now]
                worth[row, now] = offer.min()
            if now > 0 and worth[row, now - 1] + holding_cost[now - 1] < worth[row, now]:
                paid[row, now] = paid[row, now - 1]
                worth[row, now] = worth[row, now - 1] + holding_cost[now - 1]
    return _HeatPrices(paid, worth)


def _is_open(plan: Plan, year: System) -> Flags:
    """Whether more can be bought under each contract in each interval. One with cargoes is open only as they come."""
    contracts = year.contracts
    is_in_force = contracts.in_period @ year.time.subperiod_in_interval > 0
    has_cargoes = np.isin(contracts.names, plan.case.deliveries.contract)[:, None]
    is_bought = plan.purchases.purchase_gwh_heat.to_numpy().reshape(-1, len(contracts.names)).T > 0
    return is_in_force & (~has_cargoes | is_bought)


def _holding_costs(plan: Plan, year: System, burn: int) -> Floats:
    """The cost of holding a MWh of a burn's fuel from each interval to the next. It is infinite where none is held."""
    piles = year.stockpiles
    if not piles.feeds_burn[:, burn].any():
        return np.full(len(year.time.hours) - 1, np.inf)
    stock = piles.feeds_burn[:, burn].argmax()
    stockpile = piles.stockpile_of_stock[stock]
    fuel = piles.fuels.names[stock]
    stocks = plan.stocks
    closing_gwh_heat = stocks.stock_gwh_heat[(stocks.stockpile == stockpile) & (stocks.fuel == fuel)].to_numpy()
    is_carried = closing_gwh_heat[:-1] > piles.min_gwh_heat[stock] + _STOCK_NOISE * year.scales.energy_gwh
    middle_to_middle_h = (year.time.hours[:-1] + year.time.hours[1:]) / 2
    return np.where(is_carried, piles.monthly_holding_price_per_mwh_heat[stock] * middle_to_middle_h / _MONTH_H, np.inf)


def _shadow_prices(plan: Plan, year: System, tables: tuple[str, ...], names: Names, fuels: Fuels | None) -> Floats:
    """What the plan's limits from these tables add to a MWh, by name and interval. A lower limit takes its price off.

    `fuels` has each name's fuel, whose heat content converts the price of a limit on its quantity.
    """
    limits = plan.limits[plan.limits.table.isin(tables) & (plan.limits.value_unit != "MW")]
    time = year.time
    month_of_span = time.months[time.month_of_subperiod[time.span_in_subperiod.argmax(axis=1)]]
    mwh_per_quantity = 1 if fuels is None else fuels.heat_content_mwh
    total = np.zeros((len(names), len(year.time.intervals)))
    for limit in limits.itertuples():
        if limit.limit.startswith("monthly"):
            share_of_interval = time.mean(month_of_span == limit.interval)
        else:
            share_of_interval = (time.intervals == limit.interval) | (limit.interval == "")
        name = f"{limit.name} / {limit.fuel}" if limit.fuel else limit.name
        price_per_mwh = limit.shadow_price / (mwh_per_quantity if limit.limit.endswith("quantity") else 1)
        sign = 1 if limit.side == "upper" else -1
        total += np.outer((names == name) * price_per_mwh * sign, share_of_interval)
    return total
