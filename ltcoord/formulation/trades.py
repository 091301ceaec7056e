"""Electricity bought and sold (2004, 2.8.1).

A purchase is a plant with a price. A sale raises the load by its power, and is a plant that gives what is not sold.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats, by_row
from ltcoord.formulation.builder import TIE_BREAK, Builder
from ltcoord.formulation.limits import ENERGY, POWER, Limit
from ltcoord.nlp import Coefficients, Variables
from ltcoord.nlp.matrices import over_horizon, over_rows, rows_of, times

_BEYOND_REACH = 1.001  # a bound this far past all that could be bought takes no limit's price


@dataclass(frozen=True)
class Trading:
    """Blocks are by trade and interval."""

    price_per_mwh: Coefficients
    traded_gwh: Variables
    given_gwh: ca.MX  # as plants
    cost: ca.MX  # over the window, net of sales
    total_gwh: Variables  # of each purchase with a concave cost, from the horizon's start to the window's end
    curvature_per_gwh2: Floats  # of each such purchase: β
    power_limits: list[Limit]  # the convolution holds these


def add_trades(builder: Builder) -> Trading:
    """What is bought and sold, within its limits, and what that costs.

    cost = Σ price × energy + β × (the total energy)²
    """
    system = builder.system
    trades = system.trades
    scale = system.scales.energy_gwh
    traded = builder.nlp.add_variables("traded_gwh", (list(trades.names), builder.intervals), scale)
    builder.nlp.break_ties(traded, 3 * TIE_BREAK / scale)  # at an equal price, the system's own plants come first
    _add_energy_limits(builder, traded)

    bought_gwh = times(by_row(np.where(trades.is_sale, -1, 1)), traded.symbol)
    offered_gwh = system.plants.available_mw[system.plants.is_trade] * system.time.hours / 1e3
    price = builder.nlp.add_coefficients("price_per_mwh", trades.price_per_mwh)
    linear_cost = over_horizon(over_rows(1e3 * price.symbol * bought_gwh)) if len(trades.names) else ca.MX(0)
    curvature_per_gwh2 = by_row(1e6 * trades.quadratic_price_per_mwh2[trades.is_concave])
    total, discount = _add_volume_discounts(builder, traded, curvature_per_gwh2)
    power_limit = Limit("trades", "max_mw", traded, "upper", trades.max_mw, POWER)
    return Trading(
        price_per_mwh=price,
        traded_gwh=traded,
        given_gwh=bought_gwh + ca.DM(offered_gwh * by_row(trades.is_sale)),
        cost=linear_cost + discount,
        total_gwh=total,
        curvature_per_gwh2=curvature_per_gwh2,
        power_limits=power_limit.split("trade_intervals", trades.max_mw_is_by_interval),
    )


def _add_energy_limits(builder: Builder, traded: Variables) -> None:
    """Limit each trade's energy, over the horizon and in single intervals.

    min_gwh ≤ energy ≤ max_gwh
    """
    trades = builder.system.trades
    scale = builder.system.scales.energy_gwh
    gwh = traded.symbol
    builder.add_horizon_limit("trades", "min_gwh", gwh, trades.names, scale, "lower", trades.horizon_min_gwh, ENERGY)
    builder.add_horizon_limit("trades", "max_gwh", gwh, trades.names, scale, "upper", trades.horizon_max_gwh, ENERGY)
    if np.isfinite(trades.interval_min_gwh).any():
        builder.add_limit(
            "trade_intervals", "min_gwh", gwh, traded.axes, scale, "lower", trades.interval_min_gwh, ENERGY
        )
    if np.isfinite(trades.interval_max_gwh).any():
        builder.add_limit(
            "trade_intervals", "max_gwh", gwh, traded.axes, scale, "upper", trades.interval_max_gwh, ENERGY
        )


def _add_volume_discounts(builder: Builder, traded: Variables, curvature_per_gwh2: Floats) -> tuple[Variables, ca.MX]:
    """The total of each purchase with a concave cost, and the negative cost that the window adds by it.

    total = bought before the window + Σ energy;  cost = β × (total² − (bought before the window)²)
    """
    system = builder.system
    scales = system.scales
    is_concave = system.trades.is_concave
    axes = list(system.trades.names[is_concave]), ["horizon"]
    # The bound is only for the search among local optima to start from.
    most_gwh = _BEYOND_REACH * system.plants.available_in_horizon_gwh[system.plants.is_trade][is_concave]
    total = builder.nlp.add_variables("total_gwh", axes, scales.energy_gwh, upper=by_row(most_gwh))
    if not is_concave.any():
        return total, ca.MX(0)
    gwh = rows_of(is_concave, traded.symbol)
    before_gwh = builder.add_total_so_far("trades.discounted_gwh", gwh, axes[0], scales.energy_gwh)
    builder.nlp.equal("trade_total", before_gwh + over_horizon(gwh) - total.symbol, 0, axes, scales.energy_gwh)
    scaled_discounts = builder.nlp.apply(
        lambda after, before, beta: beta * (after**2 - before**2),
        [total.symbol, before_gwh],
        [curvature_per_gwh2 / scales.cost],
    )
    return total, scales.cost * over_rows(scaled_discounts)
