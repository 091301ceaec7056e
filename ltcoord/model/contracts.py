"""What is bought under each fuel contract, and the limits on it: over the horizon, by month and by interval."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
import pandas as pd
import scipy.sparse as sp

from ltcoord.arrays import Floats, membership
from ltcoord.case.case import with_defaults
from ltcoord.case.schema import measure_column
from ltcoord.model.limits import HEAT, Limit, Side, above_zero, add_limit
from ltcoord.model.matrices import by_row, over_rows, times
from ltcoord.model.system import TIE_BREAK, System
from ltcoord.nlp import Nlp, Variables, flat, sparse


@dataclass(frozen=True)
class Purchases:
    """Blocks are by contract and piece."""

    taken_gwh_heat: Variables
    shortfall_gwh_heat: Variables  # paid for in place of being taken
    costs: dict[str, ca.MX]  # by category, and interval
    limits: list[Limit]


@dataclass(frozen=True)
class _Quota:
    """One column of limits, on weighted sums of the purchases."""

    table: str
    column: str
    side: Side
    periods: list[str] | None  # None: the horizon
    weights: Floats  # by contract, period and piece
    gwh_heat: Floats  # by contract and period; NaN where there is no limit
    quantity: Floats  # likewise, where it was given in the fuel's measure

    @property
    def may_fall_short(self) -> bool:
        return self.side == "lower" and self.column != "firm_gwh_heat"


def add_purchases(nlp: Nlp, system: System) -> Purchases:
    contracts, scale, pieces = system.contracts, system.energy_scale_gwh, system.pieces
    axes = list(contracts.contract), pieces.labels
    cargo_gwh_heat, cargo_quantity = _cargoes(system)
    has_cargoes = by_row(contracts.contract.isin(system.case.deliveries.contract)) > 0
    is_open = np.where(has_cargoes, np.isfinite(cargo_gwh_heat), pieces.in_period)
    quotas = _quotas(system, cargo_gwh_heat, cargo_quantity)

    # What is short of the horizon's minimum is known, and paid for, when the contract ends.
    may_fall_short = np.zeros_like(is_open)
    last = len(pieces.labels) - 1 - is_open[:, ::-1].argmax(axis=1)
    for quota in (quota for quota in quotas if quota.may_fall_short):
        is_limited = (np.isfinite(quota.gwh_heat)[..., None] * quota.weights).any(axis=1)
        may_fall_short |= is_limited if quota.periods else is_limited & (np.arange(len(pieces.labels)) == last[:, None])
    shortfall_price = by_row(contracts.shortfall_price_per_mwh_heat)
    may_fall_short &= np.isfinite(shortfall_price)
    taken = nlp.add_variables("purchase_gwh_heat", axes, scale, upper=np.where(is_open, np.inf, 0))
    shortfall = nlp.add_variables("shortfall_gwh_heat", axes, scale, upper=np.where(may_fall_short, np.inf, 0))

    # Buy as late as possible, and from a fuel's cheapest contract first.
    earliness = np.linspace(1, 0, len(pieces.labels), endpoint=False)
    rank = by_row(contracts.groupby("fuel").price_per_mwh_heat.rank(method="first"))
    nlp.break_ties(taken, 0.1 * TIE_BREAK / scale * earliness * rank)
    nlp.break_ties(shortfall, 0.01 * TIE_BREAK / scale * (1 + 5 * (earliness - earliness[-1])))

    costs = {"fuel": over_rows(times(1e3 * system.fuel_price_per_mwh_heat, pieces.total(taken.symbol)))}
    if np.isfinite(shortfall_price).any():
        costs["take_or_pay"] = over_rows(times(1e3 * np.nan_to_num(shortfall_price), pieces.total(shortfall.symbol)))
    limits = [
        _add_quota(nlp, system, quota, taken.symbol + shortfall.symbol if quota.may_fall_short else taken.symbol)
        for quota in quotas
        if quota.periods is None or np.isfinite(quota.gwh_heat).any()
    ]
    return Purchases(taken, shortfall, costs, limits)


def _add_quota(nlp: Nlp, system: System, quota: _Quota, gwh_heat: ca.MX) -> Limit:
    """min ≤ taken + shortfall, and taken ≤ max. So a month's shortfall is not paid for again in the year's."""
    names = list(system.contracts.contract)
    sums = sparse(sp.block_diag(list(map(sp.csr_matrix, quota.weights)) or [sp.csr_matrix((0, 0))])) @ flat(gwh_heat)
    axes, values = ((names, quota.periods), quota.gwh_heat) if quota.periods else ((names,), quota.gwh_heat[:, 0])
    limit = add_limit(nlp, quota.table, quota.column, sums, axes, system.energy_scale_gwh, quota.side, values, HEAT)
    return limit.stated_in(system.contracts, quota.quantity)


def _quotas(system: System, cargo_gwh_heat: Floats, cargo_quantity: Floats) -> list[_Quota]:
    contracts, timeline, changes = system.contracts, system.timeline, with_defaults(system.case, "contract_intervals")
    pieces, count = system.pieces, len(system.pieces.labels)
    whole, by_interval, each = (
        np.broadcast_to(sums, (len(contracts), *sums.shape))
        for sums in (np.ones((1, count)), pieces.in_interval, np.eye(count))
    )
    # Part of a month has its part of a limit.
    counts = pieces.in_period[:, None, :] * membership(range(len(timeline.months)), pieces.month)
    part_of_month = parts_of_months(system)
    monthly = counts / np.maximum(part_of_month[..., None], 1e-300)

    quotas = []
    sides: dict[str, Side] = {"min_gwh_heat": "lower", "max_gwh_heat": "upper"}
    for column, side in sides.items():
        by_month, twin = f"monthly_{column}", measure_column(column)
        month_gwh = np.where(part_of_month > 0, by_row(contracts[by_month]), np.nan)
        first_gwh = contracts[f"first_month_{column}"] / np.where(part_of_month[:, 0] > 0, part_of_month[:, 0], np.nan)
        month_gwh[:, 0] = first_gwh.fillna(pd.Series(month_gwh[:, 0], first_gwh.index))
        in_horizon, in_month, in_interval = (
            above_zero(values) if side == "lower" else values
            for values in (
                by_row(contracts[column].where(pieces.in_period.any(axis=1) | (side == "upper"))),
                month_gwh,
                timeline.grid(contracts, changes, column, np.nan),
            )
        )
        quantity = timeline.grid(contracts, changes, twin, np.nan)
        quotas += [
            _Quota("contracts", column, side, None, whole, in_horizon, by_row(contracts[twin])),
            _Quota(
                "contracts", by_month, side, timeline.months, monthly, in_month, by_row(contracts[f"monthly_{twin}"])
            ),
            _Quota("contract_intervals", column, side, system.intervals, by_interval, in_interval, quantity),
            _Quota("deliveries", "cargo_gwh_heat", side, pieces.labels, each, cargo_gwh_heat, cargo_quantity),
        ]
    firm, quantity = (timeline.grid(contracts, changes, each, np.nan) for each in ("firm_gwh_heat", "firm_quantity"))
    return [
        *quotas,
        _Quota(
            "contract_intervals", "firm_gwh_heat", "lower", system.intervals, by_interval, above_zero(firm), quantity
        ),
    ]


def parts_of_months(system: System) -> Floats:
    """By contract and calendar month, the share of the month that lies in both its period and the horizon."""
    pieces, timeline = system.pieces, system.timeline
    counts = pieces.in_period[:, None, :] * membership(range(len(timeline.months)), pieces.month)
    return counts @ pieces.hours / timeline.month_h


def _cargoes(system: System) -> tuple[Floats, Floats]:
    """By contract and piece, the heat that arrives, and that in the fuel's measure if all was given so; or NaN."""
    cargoes, arrives = with_defaults(system.case, "deliveries"), system.pieces.arrives
    owner = membership(system.contracts.contract, cargoes.contract)
    gwh_heat = np.where(owner @ arrives > 0, owner @ (arrives * by_row(cargoes.cargo_gwh_heat)), np.nan)
    in_heat = owner @ (arrives * by_row(cargoes.cargo_quantity.isna())) > 0
    return gwh_heat, np.where(in_heat, np.nan, 1e3 * gwh_heat / by_row(system.contracts.heat_content_mwh))
