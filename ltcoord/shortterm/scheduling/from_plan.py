"""What a yearly plan tells a week: what its water and its fuel are worth."""

from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, membership
from ltcoord.case.case import fuel_measures
from ltcoord.case.findings import choice
from ltcoord.case.river import catchments
from ltcoord.case.timeline import hours_since
from ltcoord.errors import InputError
from ltcoord.model import System
from ltcoord.model.emissions import t_per_gwh_heat
from ltcoord.model.matrices import by_row
from ltcoord.planning import Plan, load_plan
from ltcoord.plots.water import volumes_hm3
from ltcoord.shortterm.case.case import ShortCase
from ltcoord.shortterm.system.river import River

_MONTH_H = 730


def as_the_year_intends(case: ShortCase, source: Plan | str | Path, water: str) -> ShortCase:
    """The case with the plan's fuel prices, and with its water "values" or its "targets". Its own limits stay."""
    plan = source if isinstance(source, Plan) else load_plan(source)
    if plan.status != "optimal":
        raise InputError.about("plan", "was stopped early, so it has no prices. Plan the year to the end.")
    if plan.currency != case.currency:
        raise InputError.about("plan", f"is in {plan.currency}, and the case in {case.currency}. Use one currency.")
    year, week = System(plan.case), case.intervals
    edges_h, first_h = np.append(0, year.hours.cumsum()), hours_since(year.timeline.origin, week.start)[0]
    last_h = first_h + week.hours.sum()
    if first_h < -1e-3 or last_h > edges_h[-1] + 1e-3:
        raise InputError.about("plan", f"does not cover the case's intervals, from {week.start[0]:%Y-%m-%d}.")
    share = np.diff(edges_h.clip(first_h, last_h))

    reservoirs, burns = case.reservoirs, case.unit_fuels
    stores = reservoirs.max_hm3 > reservoirs.min_hm3
    for name in set(reservoirs.reservoir[stores]) - set(known := plan.case.reservoirs.reservoir):
        if reservoirs.set_index("reservoir")[["final_hm3", "final_price_per_hm3"]].loc[name].isna().all():
            message = f'"{name}" is not in the plan. {choice(name, known)} Or give it a final_hm3 of its own.'
            raise InputError.about("reservoirs.csv", message)
    for row, name in reservoirs.reservoir[stores & reservoirs.reservoir.isin(known)].items():
        if water == "values":
            rows = plan.storage[
                (plan.storage.reservoir == name) & (plan.storage.interval == year.intervals[share.nonzero()[0][-1]])
            ]
            reservoirs.loc[row, "final_price_per_hm3"] = rows.weight @ rows.water_value_per_hm3
        else:
            own, hm3 = reservoirs.loc[row], _planned_hm3(plan, year, name, last_h)
            least_hm3, most_hm3 = np.fmax(own.min_hm3, own.final_hm3), np.fmin(own.max_hm3, own.final_max_hm3)
            reservoirs.loc[row, "final_hm3"] = np.clip(hm3, least_hm3, most_hm3)

    pairs = pd.MultiIndex.from_frame(year.units.burns[["unit", "fuel"]])
    at = pairs.get_indexer(pd.MultiIndex.from_frame(burns[["unit", "fuel"]]))
    for burn in burns[at < 0].itertuples():
        message = f'"{burn.unit}" does not burn "{burn.fuel}" in the plan. Use the names of its unit_fuels.csv.'
        raise InputError.about("unit_fuels.csv", message)
    price, worth = (each[at] @ (share / share.sum()) for each in _burn_prices(plan, year))
    return case.replace(
        reservoirs=reservoirs,
        unit_fuels=burns.assign(price_per_mwh_heat=price, shadow_price_per_mwh_heat=worth - price),
    )


def with_the_year_s_policy(case: ShortCase, source: Plan | str | Path) -> ShortCase:
    """With its values; and with its volumes at the end of the later days as the economic levels.

    A storage keeps its own rules above that level. The others come after those, the cheapest water first.
    """
    plan = source if isinstance(source, Plan) else load_plan(source)
    case, year = as_the_year_intends(case, plan, "values"), System(plan.case)
    last_h = hours_since(year.timeline.origin, case.intervals.start)[0] + case.intervals.hours.sum()
    lakes, rules = case.reservoirs, case.release_rules
    is_store = (
        (lakes.max_hm3 > lakes.min_hm3)
        & lakes.reservoir.isin(plan.case.reservoirs.reservoir)
        & (lakes.follows != "yes")
    )
    levels = lakes[is_store][["reservoir"]]
    levels["above_hm3"] = [
        _planned_hm3(plan, year, name, last_h + 24 * len(case.later_days)) for name in levels.reservoir
    ]
    levels["above_hm3"] = levels.above_hm3.clip(lakes.min_hm3, lakes.max_hm3)
    river = River(case, np.append(0, case.intervals.hours.cumsum()))
    own_rates = river.source.T * (river.sign > 0) * river.capacity_mw / river.bands_m3s[:, -1, 1].clip(1e-100)
    rates = catchments(list(lakes.reservoir), river.ways).T @ own_rates.max(axis=1, initial=0)
    levels["priority"] = (lakes.final_price_per_hm3 / rates.clip(1e-100))[is_store].rank() + np.nan_to_num(
        rules.priority.max()
    )
    rules["above_hm3"] = np.fmax(
        rules.above_hm3, rules.reservoir.map(levels.set_index("reservoir").above_hm3).astype(float)
    )
    rules = pd.concat([rules.sort_values("priority"), levels[~levels.reservoir.isin(rules.reservoir)]])
    return case.replace(release_rules=rules.drop_duplicates(["reservoir", "above_hm3"]))


def _planned_hm3(plan: Plan, year: System, reservoir: str, at_h: float) -> float:
    """Its mean over the wetnesses."""
    return float(np.interp(at_h, np.append(0, year.hours.cumsum()), year.river.weights @ volumes_hm3(plan, reservoir)))


def _burn_prices(plan: Plan, year: System) -> tuple[Floats, Floats]:
    """By burn and interval: the money for one more MWh of heat, and its worth with every limit priced in."""
    burns, contracts, rules = year.units.burns, year.contracts, plan.case.emission_rules
    is_open = year.timeline.total(year.timeline.within(contracts)) > 0
    has_cargoes = by_row(contracts.contract.isin(plan.case.deliveries.contract)) > 0
    is_open &= ~has_cargoes | (plan.purchases.purchase_gwh_heat.to_numpy().reshape(-1, len(contracts)).T > 0)
    shadow = _shadow_prices(
        plan, year, ("contracts", "contract_intervals", "deliveries"), contracts.contract, contracts.fuel
    )
    offers = np.where(is_open, year.fuel_price_per_mwh_heat + shadow, np.inf)
    # Fuel that cannot be had at all is worth the load that goes unserved for want of it.
    worth = np.tile(year.emergency_price_per_gwh / 1e3, (len(burns), 1))
    price = np.zeros_like(worth)
    for row, burn in enumerate(burns.itertuples()):
        own = np.where(by_row(contracts.fuel == burn.fuel), offers, np.inf)
        pile = year.stockpiles[(year.stockpiles.stockpile == burn.stockpile) & (year.stockpiles.fuel == burn.fuel)]
        stock = plan.stocks.stock_gwh_heat[(plan.stocks.stockpile == burn.stockpile) & (plan.stocks.fuel == burn.fuel)]
        for now, offer in enumerate(own.T):
            if offer.min(initial=np.inf) < worth[row, now]:
                price[row, now], worth[row, now] = year.fuel_price_per_mwh_heat[offer.argmin(), now], offer.min()
            if now and len(pile) and stock.iloc[now - 1] > pile.min_gwh_heat.item() + 1e-6 * year.energy_scale_gwh:
                holding = (
                    pile.monthly_holding_price_per_mwh_heat.item() * year.hours[now - 1 : now + 1].mean() / _MONTH_H
                )
                if worth[row, now - 1] + holding < worth[row, now]:
                    price[row, now], worth[row, now] = price[row, now - 1], worth[row, now - 1] + holding
    t_per_mwh = t_per_gwh_heat(year) / 1e3
    charges = by_row(burns.transport_price_per_mwh_heat) + np.tensordot(
        rules.price_per_t.fillna(0).to_numpy(float), t_per_mwh, 1
    )
    caps = np.tensordot(plan.emission_use.shadow_price_per_t.to_numpy(), t_per_mwh, 1)
    caps += _shadow_prices(plan, year, ("unit_fuels",), burns.unit + " / " + burns.fuel, burns.fuel)
    efficiency = membership(range(len(burns)), year.units.burn_of_firing) @ (1 / year.units.heat_rate)
    efficiency /= by_row(np.bincount(year.units.burn_of_firing, minlength=len(burns)))
    caps += efficiency * _shadow_prices(plan, year, ("unit_intervals",), burns.unit, None)
    return price + charges, worth + charges + caps


def _shadow_prices(
    plan: Plan, year: System, tables: tuple[str, ...], names: pd.Series, fuels: pd.Series | None
) -> Floats:
    """By these names and the intervals, for a MWh: what upper limits add, less what lower ones take off."""
    limits, timeline = plan.limits[plan.limits.table.isin(tables) & (plan.limits.limit != "min_mw")], year.timeline
    total = np.zeros((len(names), len(year.intervals)))
    mwh = np.ones(len(names)) if fuels is None else fuel_measures(plan.case, fuels).heat_content_mwh.to_numpy()
    for limit in limits.itertuples():
        if limit.limit.startswith("monthly"):
            when = timeline.mean(np.array(timeline.months)[timeline.month_of_span] == limit.interval)
        else:
            when = (np.array(year.intervals) == limit.interval) | (limit.interval == "")
        per_mwh = limit.shadow_price / (mwh if limit.limit.endswith("quantity") else 1)
        is_its = (names == limit.name + f" / {limit.fuel}" * bool(limit.fuel)).to_numpy()
        total += np.outer(is_its * per_mwh * (1 if limit.side == "upper" else -1), when)
    return total
