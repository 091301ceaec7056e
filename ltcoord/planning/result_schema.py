"""The tables of a plan and their columns, declared once, and the making of such tables from arrays."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ltcoord.case import Case
from ltcoord.case.zone_checks import tiers_by_zone
from ltcoord.results import Layout
from ltcoord.system import System

_BALANCE = (
    "demand_gwh thermal_gwh hydro_gwh firm_hydro_gwh emergency_gwh audited_emergency_gwh "
    "capacity_shortfall_h marginal_cost_per_mwh curtailed_gwh renewable_gwh purchased_gwh sold_gwh pumping_gwh"
)
TABLES = {
    "costs": "interval category cost",
    "purchases": "interval contract fuel purchase_gwh_heat cost quantity measure shortfall_gwh_heat shortfall_cost",
    "contract_use": (
        "contract purchase_gwh_heat cost min_shadow_price_per_mwh_heat max_shadow_price_per_mwh_heat "
        "shortfall_gwh_heat shortfall_cost quantity measure"
    ),
    "generation": "interval unit fuel energy_gwh burn_gwh_heat burn_cost burn_quantity measure",
    "stocks": "interval stockpile fuel stock_gwh_heat stock_quantity measure",
    "trades": "interval trade kind energy_gwh cost",
    "emissions": "interval pollutant unit fuel emission_t",
    "emission_use": "rule pollutant emission_t cost shadow_price_per_t",
    "balance": f"interval {_BALANCE}",
    "emergency": "interval cause energy_gwh limits",
    "storage": "interval reservoir wetness weight volume_hm3 water_value_per_hm3 evaporation_hm3 withdrawal_hm3",
    "flows": "interval waterway wetness weight flow_m3s energy_gwh",
    "hydro_plants": "interval plant running capacity_mw available_mw energy_gwh",
    "penalties": "interval name limit wetness weight breach_hm3 penalty",
    "slices": "interval unit kind lower_mw upper_mw energy_gwh duration_h",
    "limits": "table limit name fuel interval value value_unit shadow_price price_unit side",
    "curves": "interval segment point power_mw energy_gwh base_mw load_gwh",
    "audit": "fuel purchase_gwh_heat audited_purchase_gwh_heat cost audited_cost",
    "extremes": "trajectory wetness weight cost hydro_gwh emergency_gwh curtailed_gwh final_value",
    "extreme_fuels": "trajectory wetness fuel purchase_gwh_heat burn_gwh_heat cost",
    "zone_balance": f"interval zone {_BALANCE} imported_gwh exported_gwh",
    "tie_flows": "interval tie forward_gwh reverse_gwh congested_h shadow_price_per_mw reverse_shadow_price_per_mw",
    "shortage": "interval zone tier energy_gwh cost",
    "reservations": "contract fuel reserved_gwh_heat quantity measure cost",
}

PRICES = (  # blank where the search was stopped
    "water_value_per_hm3",
    "marginal_cost_per_mwh",
    "min_shadow_price_per_mwh_heat",
    "max_shadow_price_per_mwh_heat",
    "shadow_price_per_t",
    "congested_h",
    "shadow_price_per_mw",
    "reverse_shadow_price_per_mw",
)
_TEXT = (
    "interval category contract fuel measure unit stockpile trade pollutant rule reservoir waterway plant running kind "
    "table limit name value_unit price_unit side cause limits trajectory zone tie tier"
)
LAYOUT = Layout(
    kind="plan",
    command="plan",
    tables=TABLES,
    text=tuple(_TEXT.split()),
    whole=("wetness", "segment", "point"),
    may_be_blank=PRICES,
    added_later=("zone_balance", "tie_flows", "shortage", "reservations"),
)


def causes(has_zones: bool) -> list[str]:
    """Return the causes of emergency energy."""
    return ["capacity", "fuel", "water", "transfer"] if has_zones else ["capacity", "fuel", "water"]


def stated_tiers(case: Case) -> pd.DataFrame:
    """Return each zone with each of its tiers, the cheapest first."""
    tiers = tiers_by_zone(case.shortage_tiers, list(case.zones.zone))
    tiers["place"] = pd.Index(case.zones.zone).get_indexer(tiers.zone)
    return tiers.sort_values(["place", "price_per_mwh", "tier"])[["zone", "tier"]].reset_index(drop=True)


def typed(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with just the columns of this table of a plan, in their order and of their types."""
    return LAYOUT.typed(table, frame)


def by_interval(system: System, names: pd.DataFrame, **values: ArrayLike) -> pd.DataFrame:
    """Return the `long_table` over the system's intervals."""
    return long_table(list(system.time.intervals), names, **values)


def long_table(intervals: list[str], names: pd.DataFrame, **values: ArrayLike) -> pd.DataFrame:
    """Return a table with a row for each interval and each row of `names`, and a column for each of `values`.

    Each of `values` is an array of names × intervals, or can be broadcast to one.
    """
    rows = np.tile(np.arange(len(names)), len(intervals))
    frame = names.iloc[rows].assign(interval=np.repeat(intervals, len(names)))
    shape = (len(names), len(intervals))
    return frame.assign(**{column: np.broadcast_to(array, shape).T.ravel() for column, array in values.items()})
