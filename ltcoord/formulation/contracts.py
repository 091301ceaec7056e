"""What is bought under each fuel contract, and the limits on it: over the horizon, by month, by interval and by cargo.

A maximum is on what is taken. A minimum is on what is taken or paid for, so a month's shortfall is not paid for again
in the year's.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, by_row, membership
from ltcoord.formulation.builder import TIE_BREAK, Builder
from ltcoord.formulation.limits import HEAT, Side
from ltcoord.nlp import Axis, Coefficients, Variables, sparse
from ltcoord.nlp.matrices import over_rows, times
from ltcoord.system.contracts import Quotas


@dataclass(frozen=True)
class Purchases:
    """Blocks are by contract and subperiod."""

    price_per_mwh_heat: Coefficients  # by contract and interval
    taken_gwh_heat: Variables
    shortfall_gwh_heat: Variables  # paid for in place of being taken
    costs: dict[str, ca.MX]  # by category, and interval


def add_purchases(builder: Builder) -> Purchases:
    """What each contract supplies, within its limits, and what that costs."""
    nlp = builder.nlp
    contracts = builder.system.contracts
    scale = builder.system.scales.energy_gwh
    axes = list(contracts.names), builder.subperiods
    taken = nlp.add_variables("purchase_gwh_heat", axes, scale, upper=np.where(contracts.is_open, np.inf, 0))
    shortfall = nlp.add_variables(
        "shortfall_gwh_heat", axes, scale, upper=np.where(contracts.may_fall_short, np.inf, 0)
    )
    _break_ties(builder, taken, shortfall)

    _add_quotas(builder, "min_gwh_heat", "lower", contracts.minima, taken.symbol + shortfall.symbol)
    _add_quotas(builder, "max_gwh_heat", "upper", contracts.maxima, taken.symbol)
    _add_limit_by_period(
        builder,
        "contract_intervals",
        "firm_gwh_heat",
        "lower",
        builder.by_interval(taken.symbol),
        builder.intervals,
        contracts.firm_gwh_heat,
        contracts.firm_in_measure,
    )

    price = nlp.add_coefficients("price_per_mwh_heat", contracts.price_per_mwh_heat)
    costs = {"fuel": over_rows(1e3 * price.symbol * builder.by_interval(taken.symbol))}
    if np.isfinite(contracts.shortfall_price_per_mwh_heat).any():
        shortfall_price = by_row(np.nan_to_num(contracts.shortfall_price_per_mwh_heat))
        costs["take_or_pay"] = over_rows(times(1e3 * shortfall_price, builder.by_interval(shortfall.symbol)))
    return Purchases(price, taken, shortfall, costs)


def _add_quotas(builder: Builder, column: str, side: Side, quotas: Quotas, gwh_heat: ca.MX) -> None:
    """Hold the contracts' amounts, by subperiod, to their minima or to their maxima. A cargo is both."""
    contracts = builder.system.contracts
    by_interval = builder.by_interval(gwh_heat)
    builder.add_horizon_limit(
        "contracts",
        column,
        by_interval,
        contracts.names,
        builder.system.scales.energy_gwh,
        side,
        quotas.horizon_gwh_heat,
        HEAT,
        fuels=contracts.fuels,
        in_measure=quotas.horizon_in_measure,
    )
    if np.isfinite(quotas.monthly_gwh_heat).any():
        _add_monthly_quota(builder, f"monthly_{column}", side, quotas, gwh_heat)
    _add_limit_by_period(
        builder,
        "contract_intervals",
        column,
        side,
        by_interval,
        builder.intervals,
        quotas.interval_gwh_heat,
        quotas.interval_in_measure,
    )
    _add_limit_by_period(
        builder,
        "deliveries",
        "cargo_gwh_heat",
        side,
        gwh_heat,
        builder.subperiods,
        contracts.cargo_gwh_heat,
        contracts.cargo_in_measure,
    )


def _add_monthly_quota(builder: Builder, column: str, side: Side, quotas: Quotas, gwh_heat: ca.MX) -> None:
    """Limit each calendar month. Part of a month has that part of the limit, so its amounts count for a whole one.

    (used in the month before the window + Σ amounts in the month) / the part of the month ≤ maximum, or ≥ minimum
    A minimum holds only where its month ends within the window.
    """
    time = builder.system.time
    contracts = builder.system.contracts
    month = time.month_of_subperiod
    part = contracts.part_of_month[:, month]
    counted = times(np.divide(contracts.in_period, part, out=np.zeros(part.shape), where=part > 0), gwh_heat)
    used_before = builder.add_opening(
        f"contracts.{column}", (list(contracts.names),), builder.system.scales.energy_gwh, 0
    )
    counted += used_before.symbol @ sparse(np.arange(len(month)) == 0)

    # After an interval, what is carried is the amount so far in a month that has not ended with it.
    last = np.flatnonzero(time.ends_interval)
    is_so_far = np.arange(len(month))[:, None] <= last
    builder.carry(used_before, counted @ sparse(is_so_far & (month[:, None] == month[last]) & ~time.ends_month[last]))

    holds_in = month[time.ends_month] if side == "lower" else month
    values = np.where(np.isin(np.arange(len(time.months)), holds_in), quotas.monthly_gwh_heat, np.nan)
    by_month = counted @ sparse(membership(range(len(time.months)), month).T)
    months = Axis("month", time.months)
    _add_limit_by_period(builder, "contracts", column, side, by_month, months, values, quotas.monthly_in_measure)


def _add_limit_by_period(
    builder: Builder,
    table: str,
    column: str,
    side: Side,
    gwh_heat: ca.MX,
    periods: Axis,
    values: Floats,
    in_measure: Flags,
) -> None:
    """Limit the contracts' amounts in each of some periods, if any of them has a figure."""
    contracts = builder.system.contracts
    if np.isfinite(values).any():
        axes = list(contracts.names), periods
        scale = builder.system.scales.energy_gwh
        builder.add_limit(
            table, column, gwh_heat, axes, scale, side, values, HEAT, fuels=contracts.fuels, in_measure=in_measure
        )


def _break_ties(builder: Builder, taken: Variables, shortfall: Variables) -> None:
    """Buy and pay as late as possible, and from a fuel's cheapest contract first."""
    time = builder.system.time
    weight = TIE_BREAK / builder.system.scales.energy_gwh
    builder.nlp.break_ties(taken, 0.1 * weight * time.earliness * by_row(builder.system.contracts.price_rank))
    builder.nlp.break_ties(shortfall, 0.01 * weight * (1 + 5 * (time.earliness - time.last_earliness)))
