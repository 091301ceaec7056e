"""Electricity bought and sold (2004, 2.8.1).

A purchase is a plant with a price. A sale raises the load by its power, and is a plant that gives what is not sold.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats
from ltcoord.model.limits import ENERGY, POWER, Limit, Side, above_zero, add_limit, with_changes
from ltcoord.model.matrices import by_row, over_horizon, over_rows, rows_of, times
from ltcoord.model.system import TIE_BREAK, System
from ltcoord.nlp import Nlp, Variables


@dataclass(frozen=True)
class Trades:
    traded_gwh: Variables  # by trade and interval
    given_gwh: ca.MX  # likewise, as plants
    cost: ca.MX  # over the horizon, net of sales
    total_gwh: Variables  # over the horizon, of each purchase with a concave cost
    curvature_per_gwh2: Floats  # likewise: β
    limits: list[Limit]
    most_powers: list[Limit]  # the convolution holds these


def add_trades(nlp: Nlp, system: System) -> Trades:
    trades, scale, names = system.trades, system.energy_scale_gwh, list(system.trades.trade)
    is_sale, plants = (trades.kind == "sale").to_numpy(), np.isin(system.kinds, ("purchase", "sale"))
    most_gwh, sign = system.available_mw[plants] * system.hours / 1e3, by_row(np.where(is_sale, -1, 1))
    traded = nlp.add_variables("traded_gwh", (names, system.intervals), scale)
    nlp.break_ties(traded, 3 * TIE_BREAK / scale)  # at an equal price, the system's own plants come first
    total_gwh = over_horizon(traded.symbol)
    limits = [
        add_limit(nlp, "trades", "min_gwh", total_gwh, (names,), scale, "lower", above_zero(trades.min_gwh), ENERGY),
        add_limit(nlp, "trades", "max_gwh", total_gwh, (names,), scale, "upper", trades.max_gwh, ENERGY),
    ]
    sides: dict[str, Side] = {"min_gwh": "lower", "max_gwh": "upper"}
    for column, side in sides.items():
        if np.isfinite(gwh := system.timeline.grid(trades, system.case.trade_intervals, column, np.nan)).any():
            limits.append(
                add_limit(nlp, "trade_intervals", column, traded.symbol, traded.axes, scale, side, gwh, ENERGY)
            )

    # cost = α·E + β·E², with E over the contract's window
    is_concave = (trades.quadratic_price_per_mwh2 < 0).to_numpy()
    curvature = by_row(1e6 * trades.quadratic_price_per_mwh2[is_concave])
    axes = list(trades.trade[is_concave]), ["horizon"]
    # The bound is only for the search to start from. It lies beyond reach, so that it takes no limit's price.
    total = nlp.add_variables("total_gwh", axes, scale, upper=1.001 * by_row(most_gwh.sum(axis=1)[is_concave]))
    nlp.equal("trade_total", rows_of(is_concave, total_gwh) - total.symbol, 0, axes, scale)
    discount = nlp.apply(lambda gwh, beta: beta * gwh**2, [total.symbol], [curvature / system.cost_scale])
    linear = times(1e3 * sign * system.trade_price_per_mwh, traded.symbol)
    cost = over_horizon(over_rows(linear)) + system.cost_scale * over_rows(discount)
    given_gwh = times(sign, traded.symbol) + ca.DM(most_gwh * by_row(is_sale))
    is_changed = np.isfinite(system.timeline.grid(trades, system.case.trade_intervals, "max_mw", np.nan))
    most_power = Limit("trades", "max_mw", traded, "upper", system.trade_mw, POWER)
    return Trades(
        traded, given_gwh, cost, total, curvature, limits, with_changes(most_power, "trade_intervals", is_changed)
    )
