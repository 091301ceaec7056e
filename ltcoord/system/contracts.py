"""The fuel contracts: when each is open, at what price, and its least and largest amounts."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, above_zero, by_row, membership
from ltcoord.case.case import Case, is_reserved, with_defaults
from ltcoord.case.schema import measure_column
from ltcoord.case.timeline import Timeline
from ltcoord.system.axes import Arrays, Names, is_yes, names_in, numbers_in
from ltcoord.system.fuels import Fuels, is_given, read_fuels
from ltcoord.system.time import Time, cargo_days


@dataclass(frozen=True, eq=False, kw_only=True)
class Quotas(Arrays):
    """The contracts' minima, or their maxima. A figure is NaN or infinite where there is none.

    Each `in_measure` flag says that the figure was given in the fuel's measure.
    """

    horizon_gwh_heat: Annotated[Floats, "contract"]
    horizon_in_measure: Annotated[Flags, "contract"]
    monthly_gwh_heat: Annotated[Floats, "contract", "month"]  # for a whole month
    monthly_in_measure: Annotated[Flags, "contract"]
    interval_gwh_heat: Annotated[Floats, "contract", "interval"]
    interval_in_measure: Annotated[Flags, "contract", "interval"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Contracts(Arrays):
    names: Annotated[Names, "contract"]
    fuels: Fuels
    price_per_mwh_heat: Annotated[Floats, "contract", "interval"]
    price_rank: Annotated[Floats, "contract"]  # among its fuel's contracts, from 1 for the cheapest
    lowest_price_per_mwh_heat: dict[str, float]  # by fuel: that of its cheapest contract, on the horizon's mean
    shortfall_price_per_mwh_heat: Annotated[Floats, "contract"]  # NaN where the minima must be taken
    is_committed: Annotated[Flags, "contract"]
    is_reserved: Annotated[Flags, "contract"]  # its maximum over the horizon is chosen
    reservation_price_per_mwh_heat: Annotated[Floats, "contract"]
    take_or_pay_share: Annotated[Floats, "contract"]
    in_period: Annotated[Flags, "contract", "subperiod"]
    is_open: Annotated[Flags, "contract", "subperiod"]  # in its period; or, if it has cargoes, when one arrives
    may_fall_short: Annotated[Flags, "contract", "subperiod"]
    part_of_month: Annotated[Floats, "contract", "month"]  # the share that lies in both its period and the horizon
    minima: Quotas
    maxima: Quotas
    firm_gwh_heat: Annotated[Floats, "contract", "interval"]
    firm_in_measure: Annotated[Flags, "contract", "interval"]
    cargo_gwh_heat: Annotated[Floats, "contract", "subperiod"]  # NaN where none arrives
    cargo_in_measure: Annotated[Flags, "contract", "subperiod"]

    def lowest_prices(self, fuels: Names) -> Floats:
        """The lowest mean price of each of these fuels, per MWh of heat. It is NaN for one that has no contract."""
        return np.array([self.lowest_price_per_mwh_heat.get(fuel, np.nan) for fuel in fuels], dtype=float)


def read_contracts(case: Case, timeline: Timeline, time: Time) -> Contracts:
    contracts = with_defaults(case, "contracts")
    changes = with_defaults(case, "contract_intervals")
    price = timeline.grid(contracts, changes, "price_per_mwh_heat")
    in_period = timeline.within(contracts) @ time.span_in_subperiod > 0
    in_month = membership(range(len(time.months)), time.month_of_subperiod).T
    part_of_month = (in_period * time.subperiod_h) @ in_month / time.month_h

    def quotas(column: str) -> Quotas:
        in_horizon = numbers_in(contracts[column])
        in_months = _monthly_gwh_heat(contracts, column, part_of_month)
        in_intervals = timeline.grid(contracts, changes, column, np.nan)
        if column == "min_gwh_heat":
            in_horizon = above_zero(in_horizon * in_period.any(axis=1))
            in_months = above_zero(in_months)
            in_intervals = above_zero(in_intervals)
        return Quotas(
            horizon_gwh_heat=in_horizon,
            horizon_in_measure=is_given(contracts[measure_column(column)]),
            monthly_gwh_heat=in_months,
            monthly_in_measure=is_given(contracts[measure_column(f"monthly_{column}")]),
            interval_gwh_heat=in_intervals,
            interval_in_measure=np.isfinite(timeline.grid(contracts, changes, measure_column(column), np.nan)),
        )

    minima = quotas("min_gwh_heat")
    cargo_gwh_heat, cargo_in_measure = _cargoes(case, timeline, time)
    has_cargo = np.isfinite(cargo_gwh_heat)
    has_any_cargo = contracts.contract.isin(case.deliveries.contract).to_numpy()
    is_open = np.where(has_any_cargo[:, None], has_cargo, in_period)
    take_or_pay_share = numbers_in(contracts.take_or_pay_share.fillna(0))
    may_owe = _has_minimum_due(minima, take_or_pay_share, time, in_period, is_open) | has_cargo
    return Contracts(
        names=names_in(contracts.contract),
        fuels=read_fuels(contracts),
        price_per_mwh_heat=price,
        price_rank=numbers_in(contracts.groupby("fuel").price_per_mwh_heat.rank(method="first")),
        lowest_price_per_mwh_heat=pd.Series(price.mean(axis=1)).groupby(contracts.fuel).min().to_dict(),
        shortfall_price_per_mwh_heat=numbers_in(contracts.shortfall_price_per_mwh_heat),
        is_committed=is_yes(contracts.committed),
        is_reserved=is_reserved(case),
        reservation_price_per_mwh_heat=numbers_in(contracts.reservation_price_per_mwh_heat.fillna(0)),
        take_or_pay_share=take_or_pay_share,
        in_period=in_period,
        is_open=is_open,
        may_fall_short=may_owe & is_given(contracts.shortfall_price_per_mwh_heat)[:, None],
        part_of_month=part_of_month,
        minima=minima,
        maxima=quotas("max_gwh_heat"),
        firm_gwh_heat=above_zero(timeline.grid(contracts, changes, "firm_gwh_heat", np.nan)),
        firm_in_measure=np.isfinite(timeline.grid(contracts, changes, "firm_quantity", np.nan)),
        cargo_gwh_heat=cargo_gwh_heat,
        cargo_in_measure=cargo_in_measure,
    )


def _monthly_gwh_heat(contracts: pd.DataFrame, column: str, part_of_month: Floats) -> Floats:
    """A monthly limit, by contract and month. The first month's own figure is scaled up to a whole month."""
    part_of_month = np.where(part_of_month > 0, part_of_month, np.nan)
    gwh_heat = np.where(np.isnan(part_of_month), np.nan, by_row(contracts[f"monthly_{column}"]))
    first_gwh_heat = numbers_in(contracts[f"first_month_{column}"]) / part_of_month[:, 0]
    gwh_heat[:, 0] = np.where(np.isnan(first_gwh_heat), gwh_heat[:, 0], first_gwh_heat)
    return gwh_heat


def _has_minimum_due(minima: Quotas, take_or_pay_share: Floats, time: Time, in_period: Flags, is_open: Flags) -> Flags:
    """Whether a contract can fall short of a minimum in each subperiod.

    What is short of the horizon's minimum is known, and paid for, when the contract ends.
    """
    count = len(time.subperiod_h)
    last_open = count - 1 - is_open[:, ::-1].argmax(axis=1)
    has_horizon_minimum = np.isfinite(minima.horizon_gwh_heat) | (take_or_pay_share > 0)
    of_horizon = has_horizon_minimum[:, None] & (np.arange(count) == last_open[:, None])
    of_month = np.isfinite(minima.monthly_gwh_heat)[:, time.month_of_subperiod] & in_period
    of_interval = np.isfinite(minima.interval_gwh_heat)[:, time.interval_of_subperiod]
    return of_horizon | of_month | of_interval


def _cargoes(case: Case, timeline: Timeline, time: Time) -> tuple[Floats, Flags]:
    """By contract and subperiod: the heat that arrives, or NaN; and whether all was given in the fuel's measure."""
    cargoes = with_defaults(case, "deliveries")
    on_its_day = timeline.within(cargo_days(case))
    in_first_span = on_its_day & (on_its_day.cumsum(axis=1) == 1)
    arrives = in_first_span @ time.span_in_subperiod
    owner = membership(case.contracts.contract, cargoes.contract)
    has_cargo = owner @ arrives > 0
    gwh_heat = np.where(has_cargo, owner @ (arrives * by_row(cargoes.cargo_gwh_heat)), np.nan)
    some_is_in_heat = owner @ (arrives * by_row(cargoes.cargo_quantity.isna())) > 0
    return gwh_heat, has_cargo & ~some_is_in_heat
