"""What a yearly plan tells a short-term case: what its water, fuel and power are worth, and what volumes to aim for."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, by_row
from ltcoord.case.spelling import folded
from ltcoord.errors import InputError
from ltcoord.planning import Plan, load_plan
from ltcoord.plots.water import volumes_hm3
from ltcoord.shortterm.case.case import ShortCase
from ltcoord.shortterm.system.curves import TINY
from ltcoord.shortterm.system.river import ShortRiver
from ltcoord.shortterm.year.link import MWH_PER_GWH, Link, one_bus_warnings
from ltcoord.system import System, read_system
from ltcoord.system.axes import Names
from ltcoord.system.fuels import Fuels

_MONTH_H = 730
_SAME_WORTH = 1e-3  # a fuel whose worth is within this share of its price has no limit that binds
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

    A limited fuel is steered to its share of the plan. The case's own limits on the final volumes still hold. A market
    at one of the plan's zones gets that zone's prices.
    """
    plan = as_plan(source)
    if plan.status != "optimal":
        raise InputError.about("plan", "was stopped early, so it has no prices. Plan the year to the end.")
    link = _link(case, plan)
    reservoirs = _with_water_values(link, plan) if water == "values" else _with_volume_targets(link, plan)
    paid, worth = map(link.mean, _burn_prices(link, plan))
    generation = plan.generation.burn_gwh_heat.to_numpy().reshape(len(link.shared_h), -1).T[link.burn_rows]
    share_gwh_heat = link.until(link.end_h, generation) - link.until(link.start_h, generation)
    case = case.replace(
        reservoirs=reservoirs,
        unit_fuels=case.unit_fuels.assign(price_per_mwh_heat=paid, shadow_price_per_mwh_heat=worth - paid),
        fuels=link.fuel_targets(share_gwh_heat, worth, is_limited=np.abs(worth - paid) > _SAME_WORTH * np.abs(worth)),
    )
    return _with_zone_prices(case, plan, link.shared_h) if _market_zone(case, plan) else case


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
    return [*warnings, *one_bus_warnings(case, plan.case)]


def with_economic_levels(case: ShortCase, source: Plan | str | Path) -> ShortCase:
    """The case with a plan's prices, and with its volumes at the end of the later days as the economic levels.

    A storage keeps its own release rules above that level. Those with no rules come after, the cheapest water first.
    """
    plan = as_plan(source)
    case = with_yearly_prices(case, plan, "values")
    link = _link(case, plan)
    reservoirs = case.reservoirs
    rules = case.release_rules
    is_storage = link.is_storage & (reservoirs.follows != "yes").to_numpy()
    storages = reservoirs[is_storage]

    outlook_end_h = link.end_h + 24 * len(case.later_days)
    levels = storages[["reservoir"]].copy()
    planned_hm3 = [_planned_hm3(link, plan, name, outlook_end_h) for name in storages.reservoir]
    levels["above_hm3"] = np.clip(planned_hm3, storages.min_hm3.to_numpy(), storages.max_hm3.to_numpy())
    price_per_mw = storages.final_price_per_hm3 / _cascade_mw_per_m3s(case)[is_storage].clip(TINY)
    levels["priority"] = price_per_mw.rank() + np.nan_to_num(rules.priority.max())

    level_of_rule_hm3 = rules.reservoir.map(levels.set_index("reservoir").above_hm3).astype(float)
    rules["above_hm3"] = np.fmax(rules.above_hm3, level_of_rule_hm3)
    rules = pd.concat([rules.sort_values("priority"), levels[~levels.reservoir.isin(rules.reservoir)]])
    return case.replace(release_rules=rules.drop_duplicates(["reservoir", "above_hm3"]))


def _link(case: ShortCase, plan: Plan) -> Link:
    return Link(case, plan.case, read_system(plan.case), "plan")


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


def _with_water_values(link: Link, plan: Plan) -> pd.DataFrame:
    """The case's reservoirs, each storage's final price being the plan's expected water value where the case ends."""
    reservoirs = link.case.reservoirs
    interval = link.year.time.intervals[link.last_interval]
    for row, name in reservoirs.reservoir[link.is_storage].items():
        by_wetness = plan.storage[(plan.storage.reservoir == name) & (plan.storage.interval == interval)]
        reservoirs.loc[row, "final_price_per_hm3"] = by_wetness.weight @ by_wetness.water_value_per_hm3
    return reservoirs


def _with_volume_targets(link: Link, plan: Plan) -> pd.DataFrame:
    """The case's reservoirs, each storage's least final volume being the plan's, as far as its own limits allow."""
    reservoirs = link.case.reservoirs
    for row, storage in reservoirs[link.is_storage].iterrows():
        least_hm3 = np.fmax(storage.min_hm3, storage.final_hm3)
        most_hm3 = np.fmin(storage.max_hm3, storage.final_max_hm3)
        reservoirs.loc[row, "final_hm3"] = np.clip(
            _planned_hm3(link, plan, storage.reservoir, link.end_h), least_hm3, most_hm3
        )
    return reservoirs


def _planned_hm3(link: Link, plan: Plan, reservoir: str, at_h: float) -> float:
    """A reservoir's volume so many hours into the plan, as a mean over the wetnesses."""
    mean_hm3 = link.year.wetness_weights @ volumes_hm3(plan, reservoir)
    return float(np.interp(at_h, link.edges_h, mean_hm3))


def _cascade_mw_per_m3s(case: ShortCase) -> Floats:
    """The MW that a m³/s from each reservoir gives there and in all those below, by each one's best turbine."""
    river = ShortRiver(case, np.append(0, case.intervals.hours.cumsum()))
    by_turbine = river.source.T * (river.sign > 0) * river.capacity_mw / river.machine_max_m3s.clip(TINY)
    return river.catchments.T @ by_turbine.max(axis=1, initial=0)


def _burn_prices(link: Link, plan: Plan) -> _HeatPrices:
    """The prices of heat as it is burnt: the fuel's, plus its transport, its emissions and the limits on burning it."""
    year = link.year
    burns = year.burns
    t_per_mwh_heat = year.emissions.covered_t_per_gwh_heat / MWH_PER_GWH  # by emission rule, burn and interval
    charges = link.charges_per_mwh_heat()

    of_emission_caps = np.tensordot(plan.emission_use.shadow_price_per_t.to_numpy(), t_per_mwh_heat, 1)
    of_burn_limits = _shadow_prices(
        plan, year, ("unit_fuels",), burns.unit_names + " / " + burns.fuels.names, burns.fuels
    )
    of_energy_limits = burns.mean_efficiency * _shadow_prices(plan, year, ("unit_intervals",), burns.unit_names, None)
    fuel = _fuel_prices(plan, year)
    return _HeatPrices(
        paid=fuel.paid + charges,
        worth=fuel.worth + charges + (of_emission_caps + of_burn_limits + of_energy_limits),
    )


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
    worth = year.zones.emergency_price_per_gwh[zone_of_burn] / MWH_PER_GWH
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
