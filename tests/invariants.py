"""What must hold of any plan, worked out from its tables and its case alone."""

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

RELATIVE = 1e-6


def assert_close(actual, expected, size):
    np.testing.assert_allclose(np.asarray(actual, float), np.asarray(expected, float), rtol=0, atol=RELATIVE * size)


def assert_at_most(lower, upper, size):
    excess = np.asarray(lower, float) - np.asarray(upper, float)
    assert not np.any(excess > RELATIVE * size), np.nanmax(excess)  # NaN is a limit that is not set


def assert_sound(plan):
    for name in ("costs", "purchases", "contract_use", "generation", "stocks", "balance", "storage", "flows", "slices"):
        assert np.isfinite(getattr(plan, name).select_dtypes("number").to_numpy()).all(), name
    size_gwh = plan.balance.demand_gwh.mean() or 1
    _assert_energy(plan, size_gwh)
    _assert_fuel(plan, size_gwh)
    _assert_money(plan)
    for reservoir in plan.case.reservoirs.itertuples():
        _assert_water(plan, reservoir, size_gwh)


def _by_interval(plan, table, values):
    return values.groupby(table.interval).sum().reindex(plan.balance.interval, fill_value=0)


def _assert_energy(plan, size):
    balance, generation, flows, slices = plan.balance, plan.generation, plan.flows, plan.slices
    used_hydro = balance.hydro_gwh - balance.curtailed_gwh
    assert_close(balance.thermal_gwh + used_hydro + balance.emergency_gwh, balance.demand_gwh, size)
    assert_close(_by_interval(plan, generation, generation.energy_gwh), balance.thermal_gwh, size)
    assert_close(_by_interval(plan, flows, flows.energy_gwh * flows.weight), balance.hydro_gwh, size)
    assert_close(_by_interval(plan, flows, flows.energy_gwh * (flows.wetness == 0)), balance.firm_hydro_gwh, size)

    assert_close(_by_interval(plan, slices, slices.energy_gwh * (slices.kind == "hydro")), used_hydro, size)
    assert_close((slices.upper_mw - slices.lower_mw) * slices.duration_h / 1e3, slices.energy_gwh, size)
    energy = generation.groupby(["interval", "unit"]).energy_gwh.sum()
    thermal = slices[slices.kind == "thermal"].groupby(["interval", "unit"]).energy_gwh.sum()
    assert_close(thermal.reindex(energy.index, fill_value=0), energy, size)
    hours = plan.case.intervals.set_index("interval").hours
    assert (slices.duration_h <= (1 + 1e-12) * slices.interval.map(hours)).all()
    for _, stack in slices.groupby("interval"):
        assert_at_most(stack.upper_mw[:-1], stack.lower_mw[1:], stack.upper_mw.max())

    units, table = plan.case.units.set_index("unit"), energy.reset_index()
    available_mw = table.unit.map(units.capacity_mw * (1 - units.forced_outage_rate))
    assert_at_most(table.energy_gwh, available_mw.astype(float) * table.interval.map(hours) / 1e3, size)
    assert (generation.energy_gwh >= 0).all()
    assert (balance.emergency_gwh >= 0).all()


def _assert_fuel(plan, size):
    case, purchases = plan.case, plan.purchases
    burns = plan.generation.merge(case.unit_fuels)
    assert_close(burns.burn_gwh_heat * burns.efficiency, burns.energy_gwh, size)
    assert_at_most(burns.groupby(["unit", "fuel"]).burn_gwh_heat.transform("sum"), burns.max_burn_gwh_heat, size)

    delivered = burns.assign(gwh=burns.burn_gwh_heat * (burns.stockpile == ""))[["interval", "fuel", "gwh"]]
    for pile in case.stockpiles.fillna({"initial_gwh_heat": 0, "min_gwh_heat": 0}).itertuples():
        stock = plan.stocks.query("stockpile == @pile.stockpile and fuel == @pile.fuel").stock_gwh_heat.to_numpy()
        own = (burns.stockpile == pile.stockpile) & (burns.fuel == pile.fuel)
        arrived = np.diff(stock, prepend=pile.initial_gwh_heat) + _by_interval(plan, burns, burns.burn_gwh_heat * own)
        assert_at_most(0, arrived, size)
        assert_at_most(pile.min_gwh_heat, stock, size)
        assert_at_most(np.nan_to_num(pile.final_gwh_heat, nan=pile.initial_gwh_heat), stock[-1], size)
        held = _by_interval(plan, plan.stocks, plan.stocks.stock_gwh_heat * (plan.stocks.stockpile == pile.stockpile))
        assert_at_most(held, pile.max_gwh_heat, size)
        delivered = pd.concat([delivered, arrived.rename("gwh").reset_index().assign(fuel=pile.fuel)])
    bought = purchases.groupby(["interval", "fuel"]).purchase_gwh_heat.sum()
    assert_close(bought.sub(delivered.groupby(["interval", "fuel"]).gwh.sum(), fill_value=0), 0, size)

    contracts = plan.contract_use.merge(case.contracts)
    assert (purchases.purchase_gwh_heat >= 0).all()
    assert_close(
        contracts.purchase_gwh_heat, contracts.contract.map(purchases.groupby("contract").purchase_gwh_heat.sum()), size
    )
    assert_at_most(contracts.purchase_gwh_heat, contracts.max_gwh_heat, size)
    assert_at_most(
        contracts.min_gwh_heat.where(contracts.shortfall_price_per_mwh_heat.isna()), contracts.purchase_gwh_heat, size
    )


def _assert_money(plan):
    case, contracts = plan.case, plan.contract_use.merge(plan.case.contracts)
    short = (contracts.min_gwh_heat - contracts.purchase_gwh_heat).clip(
        lower=0
    ) * contracts.shortfall_price_per_mwh_heat
    emergency = plan.balance.emergency_gwh * case.intervals.emergency_price_per_mwh.fillna(case.emergency_price_per_mwh)
    spent = 1e3 * ((contracts.purchase_gwh_heat * contracts.price_per_mwh_heat).sum() + short.sum() + emergency.sum())
    assert_close([plan.cost, plan.costs.cost.sum()], spent, max(spent, 1))
    assert (plan.limits.shadow_price >= 0).all()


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
    assert_at_most(np.nan_to_num(reservoir.final_hm3, nan=reservoir.initial_hm3), volume[:, -1], size)

    ways = case.waterways
    overflows = ways[~ways["from"].isin(ways["from"][ways.kind == "spill"])].drop_duplicates("from")[["from", "to"]]
    inflow = (volume - before) / hm3_per_m3s
    for _, way in pd.concat([ways, overflows.assign(waterway=overflows["from"] + "-overflow")]).iterrows():
        rows = plan.flows[plan.flows.waterway == way.waterway]
        flow = grid(rows, "flow_m3s")
        inflow += flow * (int(way["from"] == name) - int(way["to"] == name))
        assert_at_most(np.nan_to_num(way.min_m3s), flow, 0)
        assert_at_most(flow, way.max_m3s, 0)
        assert_at_most(flow[:-1] * hm3_per_m3s, flow[1:] * hm3_per_m3s, size)
        if way["from"] == name and way.kind == "turbine":
            level = Polynomial(np.nan_to_num([getattr(reservoir, f"level_{k}") for k in range(5)]))
            points, weights = np.polynomial.legendre.leggauss(3)
            mean_level = sum(
                w / 2 * level(before + (volume - before) * (1 + x) / 2) for x, w in zip(points, weights, strict=True)
            )
            energy = 9.81 / 3600 * way.efficiency * flow * hm3_per_m3s * (mean_level - way.tailwater_m)
            assert_close(grid(rows, "energy_gwh"), energy, size_gwh)
            assert_at_most(energy, way.capacity_mw * case.intervals.hours.to_numpy() / 1e3, size_gwh)

    # What the balance leaves as local inflow must be the case's: its blocks, or a distribution with its two moments.
    given = case.inflows[case.inflows.reservoir == name].set_index("interval").reindex(case.intervals.interval)
    p, low, high = np.array(case.inflow_probabilities), inflow[:-1], inflow[1:]
    mean = p @ (low + high) / 2
    deviation = np.sqrt(p @ (((low + high) / 2 - mean) ** 2 + (high - low) ** 2 / 12))
    if given.block_0_m3s.notna().all():
        assert_close(inflow * hm3_per_m3s, given.filter(like="block").cumsum(axis=1).T * hm3_per_m3s, size)
    else:
        assert_close(
            np.array([mean, deviation]) * hm3_per_m3s, given[["mean_m3s", "sd_m3s"]].fillna(0).T * hm3_per_m3s, size
        )
