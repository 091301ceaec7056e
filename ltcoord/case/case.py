"""The yearly case, and its tables in the model's units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from ltcoord.arrays import Flags, Floats
from ltcoord.case.base import BaseCase
from ltcoord.case.checks import check_tables, warn_outside_horizon
from ltcoord.case.demand import check_demand
from ltcoord.case.final_value_checks import check_final_values, warn_of_final_values
from ltcoord.case.findings import Findings
from ltcoord.case.format import CaseFormat
from ltcoord.case.fuel_checks import check_fuels
from ltcoord.case.history import HistoryFit, check_history, fit_history
from ltcoord.case.machine_checks import check_machines
from ltcoord.case.measures import converted, measures_of
from ltcoord.case.ordering import in_one_order
from ltcoord.case.overhaul_checks import check_overhauls, warn_of_unplaced_jobs
from ltcoord.case.plant_checks import check_trades, check_units
from ltcoord.case.plausibility import warn_of_the_unlikely
from ltcoord.case.price_path_checks import check_price_paths
from ltcoord.case.reading import filled
from ltcoord.case.river_checks import check_river
from ltcoord.case.schema import FORMAT, Table, tables
from ltcoord.case.settings import CURRENCY, FLAG, NAME, NUMBER, PROBABILITIES, WHOLE, Setting
from ltcoord.case.spelling import with_one_spelling
from ltcoord.case.timeline import Timeline
from ltcoord.case.zone_checks import check_zones, warn_of_dear_tiers
from ltcoord.text import counted, figure

_DEFAULT_PROBABILITIES = (0.3, 0.4, 0.3)
_SETTINGS = (
    NAME,
    CURRENCY,
    Setting("emergency_price_per_mwh", "The price of load that the plants do not serve.", NUMBER),
    Setting(
        "inflow_probabilities",
        "Of the blocks of inflow. They add up to 1.",
        PROBABILITIES,
        default=_DEFAULT_PROBABILITIES,
        stores_default=True,
    ),
    Setting(
        "inflow_history_is_total",
        "Whether each flow of inflow_history includes all that is upstream.",
        FLAG,
        default=False,
        stores_default=True,
    ),
    Setting("discount_rate", "A yearly one, such as 0.08. Only `policy` discounts.", NUMBER, default=0.0),
    Setting("outage_seed", "Decides the draws, where the outages of zones are sampled.", WHOLE, default=0),
)


def _tables_for(settings: Mapping[str, Any]) -> dict[str, Table]:
    """The tables of a yearly case, whose inflows have a column for each block."""
    return tables(len(settings.get("inflow_probabilities", _DEFAULT_PROBABILITIES)))


class _TableCopy:
    """An attribute that hands out a copy of the table of its name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, case: "Case | None", owner: type) -> pd.DataFrame:
        return self if case is None else case._frames[self._name].copy()


@dataclass(frozen=True, eq=False, repr=False)
class Case(BaseCase):
    """A power system and its horizon. Get one from `load_case`, and a changed copy from `change` or `replace`.

    Each table is a DataFrame with all its columns, in which a blank number is NaN and a blank name is "".
    It is a copy, so editing it leaves the case as it is.
    """

    history_fit: HistoryFit | None = None  # the blocks, where they are fitted to inflow_history
    _filled: dict[str, pd.DataFrame] = field(default_factory=dict)  # what `with_defaults` has worked out

    _format: ClassVar[CaseFormat] = CaseFormat(horizon="", version=FORMAT, settings=_SETTINGS, tables=_tables_for)

    intervals = _TableCopy()
    load = _TableCopy()
    load_blocks = _TableCopy()
    zone_intervals = _TableCopy()
    renewables = _TableCopy()
    units = _TableCopy()
    unit_intervals = _TableCopy()
    maintenance = _TableCopy()
    unit_fuels = _TableCopy()
    unit_blocks = _TableCopy()
    trades = _TableCopy()
    trade_intervals = _TableCopy()
    fuels = _TableCopy()
    contracts = _TableCopy()
    contract_intervals = _TableCopy()
    deliveries = _TableCopy()
    stockpiles = _TableCopy()
    emission_rates = _TableCopy()
    emission_rules = _TableCopy()
    emission_scopes = _TableCopy()
    reservoirs = _TableCopy()
    reservoir_intervals = _TableCopy()
    waterways = _TableCopy()
    waterway_maintenance = _TableCopy()
    water_limits = _TableCopy()
    final_values = _TableCopy()
    inflows = _TableCopy()
    inflow_history = _TableCopy()
    zones = _TableCopy()
    ties = _TableCopy()
    tie_intervals = _TableCopy()
    shortage_tiers = _TableCopy()
    overhauls = _TableCopy()
    price_paths = _TableCopy()
    path_prices = _TableCopy()

    @property
    def emergency_price_per_mwh(self) -> float:
        return self._settings["emergency_price_per_mwh"]

    @property
    def inflow_probabilities(self) -> tuple[float, ...]:
        return self._settings["inflow_probabilities"]

    @property
    def inflow_history_is_total(self) -> bool:
        return self._settings["inflow_history_is_total"]

    @property
    def discount_rate(self) -> float:
        return self._settings.get("discount_rate", 0.0)

    @property
    def outage_seed(self) -> int:
        return self._settings.get("outage_seed", 0)

    @classmethod
    def _checked(cls, settings: dict[str, Any], frames: dict[str, pd.DataFrame], findings: Findings) -> Self:
        schema = _tables_for(settings)
        emergency_price = settings.get("emergency_price_per_mwh", math.nan)  # if it is missing, that is reported
        probabilities = settings["inflow_probabilities"]
        frames = with_one_spelling(frames, schema)
        in_model_units = {name: converted(frames, name) for name in schema}

        check_tables(frames, in_model_units, schema, findings)
        warn_outside_horizon(frames, schema, findings)
        check_demand(frames, findings)
        check_units(frames, in_model_units, findings)
        check_trades(frames, emergency_price, findings)
        check_fuels(frames, in_model_units, findings)
        check_machines(frames, findings)
        check_river(frames, probabilities, findings)
        check_final_values(frames, findings)
        check_history(frames, findings)
        check_zones(frames, findings)
        check_overhauls(frames, findings)
        check_price_paths(frames, in_model_units, findings)
        findings.raise_errors()
        warn_of_the_unlikely(in_model_units, schema, emergency_price, findings)
        warn_of_final_values(frames, emergency_price, findings)
        warn_of_dear_tiers(frames, emergency_price, findings)
        warn_of_unplaced_jobs(frames, findings)

        ordered = in_one_order(frames, schema)
        fit = fit_history(ordered, probabilities, settings["inflow_history_is_total"], findings)
        findings.raise_errors()
        return cls(settings, ordered, findings.sorted_warnings(), fit)

    def _describe(self) -> str:
        counts = {"interval": len(self.intervals), "thermal unit": len(self.units), "contract": len(self.contracts)}
        if len(self.zones):
            counts |= {"zone": len(self.zones), "tie": len(self.ties)}
        if len(self.trades):
            counts["trade"] = len(self.trades)
        counts["stockpile"] = self.stockpiles.stockpile.nunique()
        counts["reservoir"] = len(self.reservoirs)
        counts["turbine"] = int((self.waterways.kind == "turbine").sum())
        return counted(counts)

    def _headline(self) -> str:
        return f"{self._describe()}. Emergency energy costs {figure(self.emergency_price_per_mwh)} {self.currency}/MWh."


def load_case(source: str | Path) -> Case:
    """Read and check a case folder, a workbook, or a bundled case by its name. InputError lists every problem."""
    return Case._load(source)


def new_case(settings: Mapping[str, Any], frames: Mapping[str, pd.DataFrame | None]) -> Case:
    """A checked case of these settings and tables. Other tables are empty."""
    return Case._new(settings, frames)


def with_defaults(case: Case, table: str) -> pd.DataFrame:
    """A table in the model's units, whose blank numbers hold the schema's defaults."""
    if table not in case._filled:
        given = converted(case._frames, table)
        if table == "reservoirs" and len(case._frames["final_values"]):  # the curve stands in for the targets
            given = given.fillna({"final_hm3": 0})
        if table == "contracts":  # what is short of a reservation's share is paid for, by default in full
            in_full = given.price_per_mwh_heat.where(given.take_or_pay_share > 0)
            given = given.fillna({"shortfall_price_per_mwh_heat": in_full})
        case._filled[table] = filled(given, case._tables[table])
    return case._filled[table].copy()


def fuel_measures(case: Case, fuels: pd.Series) -> pd.DataFrame:
    """The `measure` of each of these fuels, and its `heat_content_mwh`."""
    return measures_of(case._frames, fuels)


def fuel_prices(case: Case) -> Floats:
    """The price of a MWh of heat, by contract and interval."""
    contracts = with_defaults(case, "contracts")
    changes = with_defaults(case, "contract_intervals")
    return Timeline(case.intervals, []).grid(contracts, changes, "price_per_mwh_heat")


def is_reserved(case: Case) -> Flags:
    """By contract: whether its maximum over the horizon is to be chosen."""
    terms = with_defaults(case, "contracts")[["reservation_price_per_mwh_heat", "take_or_pay_share"]]
    return terms.notna().any(axis=1).to_numpy()
