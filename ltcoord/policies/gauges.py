"""What is read off an interval's solution: its figures, and the limits that it misses."""

from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats, by_row
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.nlp.matrices import over_horizon
from ltcoord.policies.programme import Linear, widened
from ltcoord.policies.stage import IntervalStage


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
    missed: Linear  # scaled
    size: Floats  # of one scaled unit of each miss, in its own unit
    price: Floats  # for one of that unit


def read_gauges(stage: IntervalStage) -> Gauges:
    interval = stage.interval
    model = interval.model
    system = interval.system
    ways = system.waterways
    fuel = model.fuel
    spent = over_horizon(sum(fuel.costs.values()) + model.dispatch.emergency_cost) + model.trades.cost
    hm3_per_m3s = HM3_PER_M3S_H * system.time.hours[0]
    figures = {
        "cost": spent,
        "final_value": model.operation.final_value,
        "emergency_gwh": model.dispatch.emergency_gwh.symbol,
        "hydro_gwh": ca.DM(1.0 * (system.river_plants.roles != "pump")).T @ model.hydro.given_gwh,
        "purchase_gwh_heat": ca.sum2(fuel.purchases.taken_gwh_heat.symbol),
        "shortfall_gwh_heat": ca.sum2(fuel.purchases.shortfall_gwh_heat.symbol),
        "stock_gwh_heat": fuel.stock_gwh_heat.symbol[:, -1],
        "traded_gwh": model.trades.traded_gwh.symbol,
        "volume_hm3": model.water.live_hm3.symbol + by_row(system.reservoirs.min_hm3),
        "spill_hm3": ca.DM(hm3_per_m3s * ways.drains * ways.is_spill) @ model.water.flow_m3s.symbol,
    }
    ends = np.cumsum([0, *(each.numel() for each in figures.values())])
    places = {name: slice(ends[number], ends[number + 1]) for number, name in enumerate(figures)}
    rows = interval.linear(ca.vertcat(*(ca.vec(each) for each in figures.values())))

    misses: list[Miss] = []
    missed = []
    sizes = []
    prices = []

    def may_miss(limit: str, names: list[str], unit: str, amounts: Linear, size: Floats, price: Floats) -> None:
        misses.extend(Miss(limit, name, unit) for name in names)
        missed.append(widened(amounts.matrix, len(stage.programme.whole.constant)))
        sizes.append(np.ravel(size))
        prices.append(np.ravel(price * np.ones_like(size)))

    for slack in interval.slacks:
        scale = slack.amount.scale
        may_miss(
            slack.limit,
            slack.names,
            slack.unit,
            interval.of_block(slack.amount, 1 / scale),
            scale * slack.size,
            slack.price,
        )
    for element, row, scale in zip(stage.bent_elements, range(len(stage.bent_elements)), stage.bent_scale, strict=True):
        price = np.array(stage.bending_price * system.scales.cost / scale)
        may_miss(
            element.state,
            [element.name],
            _unit_of(element.state),
            stage.bent.chosen(np.array([row])),
            np.array([scale]),
            price,
        )
    matrix = sp.vstack(missed, format="csr")
    return Gauges(
        figures=rows._replace(matrix=widened(rows.matrix, matrix.shape[1])),
        places=places,
        misses=misses,
        missed=Linear(matrix, np.zeros(len(misses))),
        size=np.concatenate(sizes),
        price=np.concatenate(prices),
    )


def _unit_of(state: str) -> str:
    """The unit of a kind of state, which ends its name. A market share is counted in energy."""
    for ending, unit in (("gwh_heat", "GWh heat"), ("_t", "t"), ("hm3", "hm³")):
        if state.endswith(ending):
            return unit
    return "GWh"
