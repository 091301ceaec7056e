"""What must hold of any plan, worked out from its tables and its case alone."""

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from ltcoord.case.case import with_defaults
from ltcoord.planning.result_schema import PRICES

RELATIVE = 1e-6


def assert_close(actual, expected, size):
    np.testing.assert_allclose(np.asarray(actual, float), np.asarray(expected, float), rtol=0, atol=RELATIVE * size)


def assert_at_most(lower, upper, size):
    excess = np.asarray(lower, float) - np.asarray(upper, float)
    assert not np.any(excess > RELATIVE * size), np.nanmax(excess)  # NaN is a limit that is not set


def assert_sound(plan):
    for name in ("costs", "purchases", "contract_use", "generation", "stocks", "balance", "storage", "flows", "slices"):
        table = getattr(plan, name).drop(columns=[] if plan.status == "optimal" else list(PRICES), errors="ignore")
        assert np.isfinite(table.select_dtypes("number").to_numpy()).all(), name
    size_gwh = plan.balance.demand_gwh.mean() or 1
    _assert_energy(plan, size_gwh)
    _assert_zones(plan, size_gwh)
    _assert_fuel(plan, size_gwh)
    _assert_money(plan)
    for reservoir in with_defaults(plan.case, "reservoirs").itertuples():
        _assert_water(plan, reservoir, size_gwh)


def _by_interval(plan, table, values):
    return values.groupby(table.interval).sum().reindex(plan.balance.interval, fill_value=0)


def _assert_energy(plan, size):
    balance, generation, flows, slices, trades = plan.balance, plan.generation, plan.flows, plan.slices, plan.trades
    given = balance.thermal_gwh + balance.hydro_gwh + balance.renewable_gwh + balance.purchased_gwh
    assert_close(
        given + balance.emergency_gwh,
        balance.demand_gwh + balance.pumping_gwh + balance.sold_gwh + balance.curtailed_gwh,
        size,
    )
    assert_close(_by_interval(plan, generation, generation.energy_gwh), balance.thermal_gwh, size)
    assert_close(_by_interval(plan, flows, flows.energy_gwh.clip(lower=0) * flows.weight), balance.hydro_gwh, size)
    assert_close(_by_interval(plan, flows, -flows.energy_gwh.clip(upper=0) * flows.weight), balance.pumping_gwh, size)
    assert_close(
        _by_interval(plan, flows, flows.energy_gwh.clip(lower=0) * (flows.wetness == 0)), balance.firm_hydro_gwh, size
    )
    for kind, column in (("purchase", "purchased_gwh"), ("sale", "sold_gwh")):
        assert_close(_by_interval(plan, trades, trades.energy_gwh * (trades.kind == kind)), balance[column], size)

    # A plant's slices hold its energy, but for what is curtailed.
    unused = 0
    for kind, column in (("hydro", "hydro_gwh"), ("thermal", "thermal_gwh"), ("purchase", "purchased_gwh")):
        left = balance[column] - _by_interval(plan, slices, slices.energy_gwh * (slices.kind == kind)).to_numpy()
        assert_at_most(0, left, size)
        unused += left
    assert_at_most(unused, balance.curtailed_gwh, size)
    assert_close((slices.upper_mw - slices.lower_mw) * slices.duration_h / 1e3, slices.energy_gwh, size)
    energy = generation.groupby(["interval", "unit"]).energy_gwh.sum()
    thermal = slices[slices.kind == "thermal"].groupby(["interval", "unit"]).energy_gwh.sum()
    assert_at_most(thermal.reindex(energy.index, fill_value=0), energy, size)
    hours = plan.case.intervals.set_index("interval").hours
    assert (slices.duration_h <= (1 + 1e-12) * slices.interval.map(hours)).all()
    for _, stack in slices.groupby("interval"):
        assert_at_most(stack.upper_mw[:-1], stack.lower_mw[1:], stack.upper_mw.max())

    units = _changed(energy.reset_index(), plan.case.units, plan.case.unit_intervals)
    available_h = (1 - units.forced_outage_rate * (plan.coverage != "paper")) * units.interval.map(hours).astype(float)
    assert_at_most(units.energy_gwh, np.fmin(units.capacity_mw * available_h / 1e3, units.max_energy_gwh), size)
    is_always_there = units.first_day.isna() & units.last_day.isna() & ~units.unit.isin(plan.case.maintenance.unit)
    assert_at_most(units.min_mw * available_h / 1e3 * is_always_there, units.energy_gwh, size)
    deals = _changed(trades, plan.case.trades, plan.case.trade_intervals)
    assert_at_most(deals.energy_gwh, deals.max_mw * deals.interval.map(hours).astype(float) / 1e3, size)
    assert_at_most(deals.min_gwh, deals.groupby("trade").energy_gwh.transform("sum"), size)
    assert_at_most(deals.groupby("trade").energy_gwh.transform("sum"), deals.max_gwh, size)
    own_gwh = (balance.thermal_gwh + balance.hydro_gwh).cumsum()
    assert_at_most(plan.case.intervals.market_share * balance.demand_gwh.cumsum(), own_gwh, size)
    assert (generation.energy_gwh >= 0).all()
    assert (balance.emergency_gwh >= 0).all()
    assert_close(_by_interval(plan, plan.emergency, plan.emergency.energy_gwh), balance.audited_emergency_gwh, size)
    assert_at_most(0, plan.emergency.energy_gwh, size)


def _changed(rows, table, changes):
    """A result's rows by interval, with the case's figures for that interval."""
    merged = rows.merge(table).merge(changes, "left", ["interval", table.columns[0]], suffixes=("_usual", ""))
    usual = [column.removesuffix("_usual") for column in merged if column.endswith("_usual")]
    return merged.assign(**{column: merged[column].fillna(merged[f"{column}_usual"]) for column in usual})


def _assert_fuel(plan, size):
    case, purchases = plan.case, plan.purchases
    burns = plan.generation.merge(with_defaults(case, "unit_fuels"))
    assert_close((burns.burn_gwh_heat * burns.efficiency).fillna(burns.energy_gwh), burns.energy_gwh, size)
    assert_close(burns.burn_quantity * burns.heat_content_mwh / 1e3, burns.burn_gwh_heat, size)
    assert_at_most(burns.groupby(["unit", "fuel"]).burn_gwh_heat.transform("sum"), burns.max_burn_gwh_heat, size)
    assert_at_most(plan.emission_use.emission_t, case.emission_rules.max_t, plan.emissions.emission_t.sum() or 1)

    delivered = burns.assign(gwh=burns.burn_gwh_heat * (burns.stockpile == ""))[["interval", "fuel", "gwh"]]
    for pile in with_defaults(case, "stockpiles").itertuples():
        stock = plan.stocks.query("stockpile == @pile.stockpile and fuel == @pile.fuel").stock_gwh_heat.to_numpy()
        own = (burns.stockpile == pile.stockpile) & (burns.fuel == pile.fuel)
        arrived = np.diff(stock, prepend=pile.initial_gwh_heat) + _by_interval(plan, burns, burns.burn_gwh_heat * own)
        assert_at_most(0, arrived, size)
        assert_at_most(pile.min_gwh_heat, stock, size)
        assert_at_most(pile.final_gwh_heat, stock[-1], size)
        filled = (
            plan.stocks.stock_quantity * pile.heat_content_mwh / 1e3
            if pile.max_quantity >= 0
            else plan.stocks.stock_gwh_heat
        )
        held = _by_interval(plan, plan.stocks, filled * (plan.stocks.stockpile == pile.stockpile))
        assert_at_most(held, pile.max_gwh_heat, size)
        delivered = pd.concat([delivered, arrived.rename("gwh").reset_index().assign(fuel=pile.fuel)])
    bought = purchases.groupby(["interval", "fuel"]).purchase_gwh_heat.sum()
    assert_close(bought.sub(delivered.groupby(["interval", "fuel"]).gwh.sum(), fill_value=0), 0, size)

    contracts = plan.contract_use.merge(with_defaults(case, "contracts"))
    assert (purchases.purchase_gwh_heat >= 0).all()
    assert_close(
        contracts.purchase_gwh_heat, contracts.contract.map(purchases.groupby("contract").purchase_gwh_heat.sum()), size
    )
    assert_at_most(contracts.purchase_gwh_heat, contracts.max_gwh_heat, size)
    assert_at_most(contracts.min_gwh_heat, contracts.purchase_gwh_heat + contracts.shortfall_gwh_heat, size)
    assert not contracts.shortfall_gwh_heat[contracts.shortfall_price_per_mwh_heat.isna()].any()


def _lost_load_thousands(plan):
    """What each zone's lost load costs in each interval: by its tiers, and the rest at its emergency price."""
    case = plan.case
    lost = plan.zone_balance if len(case.zones) else plan.balance.assign(zone="")
    prices = [
        lost.zone.map(case.zones.set_index("zone").emergency_price_per_mwh).astype(float),
        lost.interval.map(case.intervals.set_index("interval").emergency_price_per_mwh).astype(float),
    ]
    price = prices[0].fillna(prices[1]).fillna(case.emergency_price_per_mwh)
    shed = plan.shortage.groupby(["interval", "zone"])[["energy_gwh", "cost"]].sum().reset_index()
    shed = lost[["interval", "zone"]].merge(shed, how="left").fillna(0)
    assert_at_most(shed.energy_gwh, lost.emergency_gwh, plan.balance.demand_gwh.mean() or 1)
    return (lost.emergency_gwh - shed.energy_gwh) * price + shed.cost / 1e3


def _assert_money(plan):
    case, piles = plan.case, with_defaults(plan.case, "stockpiles")
    prices = with_defaults(case, "contract_intervals")[["interval", "contract", "price_per_mwh_heat"]]
    bought = _changed(plan.purchases, with_defaults(case, "contracts"), prices)
    burns = plan.generation.merge(with_defaults(case, "unit_fuels"))
    units = _changed(plan.generation, case.units, case.unit_intervals)
    deals = _changed(plan.trades, case.trades, case.trade_intervals)
    stocks = plan.stocks.merge(piles).merge(case.intervals)
    opening = stocks.groupby(["stockpile", "fuel"]).stock_gwh_heat.shift().fillna(stocks.initial_gwh_heat)
    total_gwh = deals.groupby("trade").energy_gwh.transform("sum")
    traded = deals.energy_gwh * (deals.price_per_mwh + 1e3 * total_gwh * deals.quadratic_price_per_mwh2.fillna(0))
    thousands = {
        "fuel": bought.purchase_gwh_heat * bought.price_per_mwh_heat,
        "take_or_pay": bought.shortfall_gwh_heat * bought.shortfall_price_per_mwh_heat,
        "transport": burns.burn_gwh_heat * burns.transport_price_per_mwh_heat,
        "holding": (opening + stocks.stock_gwh_heat)
        / 2
        * stocks.monthly_holding_price_per_mwh_heat
        * stocks.hours
        / 730,
        "operation": units.energy_gwh * units.variable_cost_per_mwh,
        "emissions": plan.emission_use.emission_t * case.emission_rules.price_per_t / 1e3,
        "purchased": traded[deals.kind == "purchase"],
        "sold": -traded[deals.kind == "sale"],
        "emergency": _lost_load_thousands(plan),
    }
    expected = 1e3 * pd.Series({category: each.sum() for category, each in thousands.items()})
    size = max(expected.abs().sum(), 1)
    assert_close(plan.costs.groupby("category").cost.sum().reindex(expected.index, fill_value=0), expected, size)
    assert_close([plan.cost, plan.costs.cost.sum()], expected.sum(), size)
    assert (plan.limits.shadow_price >= 0).all()
    assert plan.limits.shadow_price.is_monotonic_decreasing


def _mean_level(plan, name):
    reservoir = plan.case.reservoirs.set_index("reservoir").loc[name]
    volume = plan.storage[plan.storage.reservoir == name].volume_hm3.to_numpy().reshape(len(plan.balance), -1).T
    before = np.column_stack([np.full(len(volume), reservoir.initial_hm3), volume[:, :-1]])
    level = Polynomial(np.nan_to_num([reservoir[f"level_{k}"] for k in range(5)]))
    points, weights = np.polynomial.legendre.leggauss(3)
    return sum(w / 2 * level(before + (volume - before) * (1 + x) / 2) for x, w in zip(points, weights, strict=True))


def _gwh_per_hm3(plan, way):
    if way.mw_per_m3s >= 0:
        return way.mw_per_m3s / 3.6 * (-1 if way.kind == "pump" else 1)
    level, loss = _mean_level(plan, way["from"]), np.nan_to_num(way.head_loss_m)
    if way.kind == "turbine":
        return 9.81 / 3600 * way.efficiency * (level - way.tailwater_m - loss)
    lift = _mean_level(plan, way["to"]) - level + loss
    if way.efficiency > 0:
        return -9.81 / 3600 / way.efficiency * lift
    return -Polynomial(np.nan_to_num([way[f"pump_{k}"] for k in range(5)]))(lift)


def _assert_water(plan, reservoir, size_gwh):
    case, name = plan.case, reservoir.reservoir
    hm3_per_m3s = 0.0036 * case.intervals.hours.to_numpy()

    def grid(table, column):
        return table.pivot(index="wetness", columns="interval", values=column)[case.intervals.interval].to_numpy()

    volume = grid(plan.storage[plan.storage.reservoir == name], "volume_hm3")
    before = np.column_stack([np.full(len(volume), reservoir.initial_hm3), volume[:, :-1]])
    size = max(reservoir.max_hm3, plan.flows.flow_m3s.max() * hm3_per_m3s.max() if len(plan.flows) else 0, 1e-3)
    assert_at_most(reservoir.min_hm3, volume, size)
    assert_at_most(volume, reservoir.max_hm3, size)
    assert_at_most(volume[:-1], volume[1:], size)
    assert_at_most(reservoir.final_hm3, volume[:, -1], size)

    usual = pd.DataFrame({"interval": case.intervals.interval, "reservoir": name})
    own = _changed(usual, with_defaults(case, "reservoirs"), case.reservoir_intervals)
    filled = ((before + volume) / 2 - reservoir.min_hm3) / (reservoir.max_hm3 - reservoir.min_hm3 or np.nan)
    area_km2 = np.nan_to_num(
        reservoir.min_area_km2 + np.nan_to_num(filled, nan=1) * (reservoir.area_km2 - reservoir.min_area_km2)
    )
    evaporated_m3s = area_km2 * 1e6 * own.evaporation_mm_per_day.to_numpy() / 1e3 / 86400
    inflow = (volume - before) / hm3_per_m3s + evaporated_m3s + own.withdrawal_m3s.to_numpy()

    ways = case.waterways
    spilling = ways["from"][ways.kind == "spill"]
    overflows = ways[(ways.kind == "turbine") & ~ways["from"].isin(spilling)].drop_duplicates("from")[["from", "to"]]
    overflows = overflows.assign(waterway=overflows["from"] + "-overflow", crest_hm3=reservoir.max_hm3)
    for _, way in pd.concat([ways, overflows]).iterrows():
        rows = plan.flows[plan.flows.waterway == way.waterway]
        flow, up = grid(rows, "flow_m3s"), 1 - np.nan_to_num(way.forced_outage_rate)
        inflow += flow * (int(way["from"] == name) - int(way["to"] == name))
        assert_at_most(np.nan_to_num(way.min_m3s), flow, size if way.running == "flat_minimum" else 0)
        assert_at_most(flow, up * way.max_m3s, size if up < 1 else 0)
        if way.kind != "pump":
            assert_at_most(flow[:-1] * hm3_per_m3s, flow[1:] * hm3_per_m3s, size)
        if way["from"] == name and pd.notna(way.crest_hm3):
            assert_at_most(np.minimum(flow * hm3_per_m3s, way.crest_hm3 - volume), 0, size)
        if way["from"] == name and way.kind in ("turbine", "pump"):
            energy = flow * hm3_per_m3s * _gwh_per_hm3(plan, way)
            assert_close(grid(rows, "energy_gwh"), energy, size_gwh)
            assert_at_most(abs(energy), up * way.capacity_mw * case.intervals.hours.to_numpy() / 1e3, size_gwh)

    # What the balance leaves as local inflow must be the case's: its blocks, or a distribution with its two moments.
    inflows = case.history_fit.inflows if case.history_fit else case.inflows
    given = inflows[inflows.reservoir == name].set_index("interval").reindex(case.intervals.interval)
    p, low, high = np.array(case.inflow_probabilities), inflow[:-1], inflow[1:]
    mean = p @ (low + high) / 2
    deviation = np.sqrt(p @ (((low + high) / 2 - mean) ** 2 + (high - low) ** 2 / 12))
    if given.block_0_m3s.notna().all():
        assert_close(inflow * hm3_per_m3s, given.filter(like="block").cumsum(axis=1).T * hm3_per_m3s, size)
    else:
        assert_close(
            np.array([mean, deviation]) * hm3_per_m3s, given[["mean_m3s", "sd_m3s"]].fillna(0).T * hm3_per_m3s, size
        )


def _assert_zones(plan, size):
    """Each zone balances, the zones add up to the system, and the flows keep to the ties' mean limits."""
    zones = plan.zone_balance
    if zones.empty:
        return
    given = zones[["thermal_gwh", "hydro_gwh", "renewable_gwh", "purchased_gwh", "emergency_gwh", "imported_gwh"]]
    used = zones[["demand_gwh", "pumping_gwh", "sold_gwh", "curtailed_gwh", "exported_gwh"]]
    assert_close(given.sum(axis=1), used.sum(axis=1), size)
    assert_at_most(0, pd.concat([given, used], axis=1), size)
    for column in plan.balance.filter(like="_gwh"):
        assert_close(_by_interval(plan, zones, zones[column]), plan.balance[column], size)
    flows = plan.tie_flows.merge(with_defaults(plan.case, "ties")).merge(plan.case.intervals[["interval", "hours"]])
    flows = flows[~flows.tie.isin(plan.case.tie_intervals.tie)]
    gwh_per_mw = flows.hours * (1 - flows.forced_outage_rate) / 1e3
    assert_at_most(flows.forward_gwh, flows.max_mw * gwh_per_mw, size)
    assert_at_most(flows.reverse_gwh, flows.reverse_max_mw * gwh_per_mw, size)
