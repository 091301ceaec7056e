"""What is read off an interval's solution: its figures, and the limits that it misses."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.nlp.blocks import columns_of
from ltcoord.nlp.matrices import over_horizon, over_rows, rows_of
from ltcoord.policies.programme import Linear, widened
from ltcoord.policies.stage import IntervalStage
from ltcoord.system import System
from ltcoord.system.scales import thermal_prices_per_mwh


class Miss(NamedTuple):
    """A limit that may be missed."""

    limit: str
    name: str
    unit: str


class Gauges(NamedTuple):
    """What is read off an interval's solution, as rows in its whole columns."""

    figures: Linear  # one kind after another
    places: dict[str, slice]
    misses: list[Miss]
    miss_columns: Indices
    size: Floats  # of one scaled unit of each miss, in its own unit
    price: Floats  # for one of that unit
    surcharge: Floats  # what decisions add to that price, by the shortage factor


def read_gauges(stage: IntervalStage, shortage_factor: float) -> Gauges:
    interval = stage.interval
    model = interval.model
    system = interval.system
    ways = system.waterways
    fuel = model.fuel
    spent = over_horizon(sum(fuel.costs.values()) + model.dispatch.emergency_cost) + model.trades.cost
    hm3_per_m3s = HM3_PER_M3S_H * system.time.hours[0]
    demand_response_gwh = over_rows(rows_of(_is_demand_response(system), model.dispatch.shed_gwh.symbol))
    figures = {
        "cost": spent,
        "final_value": model.operation.final_value,
        "emergency_gwh": model.dispatch.emergency_gwh.symbol,
        "unwanted_loss_gwh": model.dispatch.emergency_gwh.symbol - demand_response_gwh,
        "lost_load_cost": model.dispatch.emergency_cost,
        "surcharge": (shortage_factor - 1) * model.dispatch.emergency_cost,
        "thermal_gwh": over_rows(fuel.block_energy_gwh),
        "hydro_gwh": ca.DM(1.0 * (system.river_plants.roles != "pump")).T @ model.hydro.given_gwh,
        "burn_gwh_heat": fuel.burn_gwh_heat,
        "purchase_gwh_heat": ca.sum2(fuel.purchases.taken_gwh_heat.symbol),
        "shortfall_gwh_heat": ca.sum2(fuel.purchases.shortfall_gwh_heat.symbol),
        "reserved_gwh_heat": fuel.reserved_gwh_heat.symbol,
        "stock_gwh_heat": fuel.stock_gwh_heat.symbol[:, -1],
        "traded_gwh": model.trades.traded_gwh.symbol,
        "volume_hm3": model.water.live_hm3.symbol + by_row(system.reservoirs.min_hm3),
        "spill_hm3": ca.DM(hm3_per_m3s * ways.drains * ways.is_spill) @ model.water.flow_m3s.symbol,
    }
    ends = np.cumsum([0, *(each.numel() for each in figures.values())])
    places = {name: slice(ends[number], ends[number + 1]) for number, name in enumerate(figures)}
    rows = interval.linear(ca.vertcat(*(ca.vec(each) for each in figures.values())))

    misses = []
    columns = []
    sizes: list[float] = []
    prices: list[float] = []
    for slack in interval.slacks:
        size = np.ravel(slack.amount.scale * slack.size)
        misses += [Miss(slack.limit, name, slack.unit) for name in slack.names]
        columns += list(columns_of([slack.amount]))
        sizes += list(size)
        prices += list(np.ravel(slack.price * np.ones_like(slack.amount.scale)))
    for limit in model.water_limits:
        if limit.breach is not None:
            misses += [Miss(f"water_limits.{limit.stated.column}", name, "hm³") for name in limit.stated.names]
            columns += list(columns_of([limit.breach]))
            sizes += list(np.ravel(limit.breach.scale * limit.hm3_per_unit))
            prices += list(np.ravel(limit.price_per_hm3))
    for each in stage.last_resorts:
        misses.append(Miss(each.limit, each.name, each.unit))
        columns.append(each.column)
        sizes.append(each.size)
        prices.append(each.price * system.scales.cost / each.size)
    has_own_price = np.isin(
        columns, columns_of([each.breach for each in model.water_limits if each.breach is not None])
    )
    price = np.array(prices) / np.where(has_own_price, 1, shortage_factor)
    return Gauges(
        figures=rows._replace(matrix=widened(rows.matrix, len(stage.programme.whole.constant))),
        places=places,
        misses=misses,
        miss_columns=np.array(columns, np.intp),
        size=np.array(sizes),
        price=price,
        surcharge=np.array(prices) - price,
    )


def _is_demand_response(system: System) -> Flags:
    """By tier: whether it is cheaper than the dearest unit, and so sheds by choice, with nothing lacking."""
    thermal_per_mwh = thermal_prices_per_mwh(system.units, system.blocks, system.burns, system.contracts)
    return system.tiers.price_per_gwh.mean(axis=1) < 1e3 * thermal_per_mwh.max(initial=0)
