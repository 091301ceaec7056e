"""Checks of a short-term case's waterways and reservoirs. They tolerate cells that are already known to be bad."""

import pandas as pd

from ltcoord.case.findings import Findings
from ltcoord.case.measures import Frames
from ltcoord.case.river_checks import check_limits
from ltcoord.shortterm.case.day_checks import has_backwater
from ltcoord.shortterm.case.schema import EFFICIENCY_TERMS, POWER_TERMS

SWITCHED_KINDS = ("turbine", "pump", "valve")  # the waterways that can be on or off

_FILE = "waterways.csv"
_HEAD_COLUMNS = ("efficiency", "tailwater_m", "head_loss_m", *EFFICIENCY_TERMS)
_COLUMNS_OF_KINDS = {
    ("turbine",): (
        *("station", "priority", "alternator_efficiency", "alternator_loss_mw"),
        *("start_loss_mwh", "dispatch_factor"),
    ),
    ("turbine", "pump"): (*_HEAD_COLUMNS, "mw_per_m3s", "capacity_mw", "ramp_mw_per_h", *POWER_TERMS),
    SWITCHED_KINDS: (
        *("min_up_h", "min_down_h", "start_cost", "stop_cost", "initial_on_h", "initial_off_h"),
        *("max_starts", "min_on_h", "max_on_h", "hold_h"),
    ),
}


def check_waterways(frames: Frames, findings: Findings) -> None:
    """Check that each waterway is described as its kind requires, with its bands, rules and limits."""
    ways = frames["waterways"]
    _check_columns_of_kinds(ways, findings)
    _check_powers(frames, findings)
    _check_final_volumes(frames["reservoirs"], findings)
    _check_bands(frames["waterway_bands"].sort_values("min_m3s"), ways, findings)
    check_limits(frames["water_limits"].assign(wetness="", commodity=""), findings)
    _check_rules(ways, findings)


def _check_columns_of_kinds(ways: pd.DataFrame, findings: Findings) -> None:
    """Report the columns that a waterway's kind needs and lacks, and those that it has and is not meant to."""
    is_pump = ways.kind == "pump"
    findings.error_where(_FILE, (ways.kind != "spill") & ways.max_m3s.isna(), "max_m3s", "is blank. Give a value.")
    findings.error_where(_FILE, is_pump & (ways["to"] == ""), "to", "is blank. Give the reservoir that it fills.")
    message = "is blank, and a pump needs it. Give a value."
    findings.error_where(_FILE, is_pump & ways.mw_per_m3s.isna(), "mw_per_m3s", message)
    for kinds, columns in _COLUMNS_OF_KINDS.items():
        of_other_kinds = ways[~ways.kind.isin(kinds)]
        for column in columns:
            is_given = of_other_kinds[column].notna() & (of_other_kinds[column] != "")
            findings.error_where(_FILE, is_given, column, f"is for a {' or a '.join(kinds)}. Leave it blank.")


def _check_powers(frames: Frames, findings: Findings) -> None:
    """Check that a turbine's power is given in one way: by mw_per_m3s and its terms, or by efficiency and head."""
    ways = frames["waterways"]
    has_rate = ways.mw_per_m3s.notna()
    for column in POWER_TERMS:
        findings.error_where(
            _FILE, ways[column].notna() & ~has_rate, column, "needs mw_per_m3s. Give that, if only as 0."
        )
    for column in _HEAD_COLUMNS:
        findings.error_where(
            _FILE, ways[column].notna() & has_rate, column, "stands beside mw_per_m3s. Leave one blank."
        )

    by_head = (ways.kind == "turbine") & ~has_rate
    message = "is blank. Give it, or mw_per_m3s."
    findings.error_where(_FILE, by_head & ways.efficiency.isna(), "efficiency", message)
    findings.error_where(_FILE, by_head & ~has_backwater(frames) & ways.tailwater_m.isna(), "tailwater_m", message)
    is_constant = ways[EFFICIENCY_TERMS].isna().all(axis=1)
    is_no_fraction = is_constant & ((ways.efficiency <= 0) | (ways.efficiency > 1))
    findings.error_where(_FILE, is_no_fraction, "efficiency", "is not a fraction above 0. Write 0.9, say.")

    reservoirs = frames["reservoirs"]
    lacks_level = reservoirs.reservoir.isin(ways["from"][by_head]) & reservoirs.level_0.isna()
    message = "is blank, and a turbine's head needs it. Give a value."
    findings.error_where("reservoirs.csv", lacks_level, "level_0", message)


def _check_final_volumes(reservoirs: pd.DataFrame, findings: Findings) -> None:
    """Report each reservoir whose least final volume is, by default, above its largest."""
    ends_as_it_began = reservoirs[["final_hm3", "final_price_per_hm3"]].isna().all(axis=1)
    is_unreachable = ends_as_it_began & (reservoirs.final_max_hm3 < reservoirs.initial_hm3)
    message = "is initial_hm3 by default, above final_max_hm3. Give it."
    findings.error_where("reservoirs.csv", is_unreachable, "final_hm3", message)


def _check_bands(bands: pd.DataFrame, ways: pd.DataFrame, findings: Findings) -> None:
    """Check that these bands, in order of flow, are of switched waterways, lie apart, and lie within their flows."""
    file = "waterway_bands.csv"
    is_not_switched = bands.waterway.isin(ways.waterway[~ways.kind.isin(SWITCHED_KINDS)])
    findings.error_where(file, is_not_switched, "waterway", "is no turbine, pump or valve.")
    overlaps = bands.min_m3s <= bands.groupby("waterway").max_m3s.shift()
    findings.error_where(file, overlaps, "min_m3s", "lies in the band below. Merge the two.")
    by_name = ways.drop_duplicates("waterway").set_index("waterway")
    is_above = bands.max_m3s > bands.waterway.map(by_name.max_m3s).astype(float)
    findings.error_where(file, is_above, "max_m3s", "lies beyond the waterway's own max_m3s.")
    is_below = bands.min_m3s < bands.waterway.map(by_name.min_m3s).astype(float)
    findings.error_where(file, is_below, "min_m3s", "lies beyond the waterway's own min_m3s.")


def _check_rules(ways: pd.DataFrame, findings: Findings) -> None:
    """Check the hold after a start, the flows that follow the volumes, and the tunnels."""
    findings.error_where(_FILE, ways.hold_h > ways.min_up_h.fillna(0), "hold_h", "is above min_up_h. Raise that.")
    for column in ("m3s_per_hm3", "m3s_per_hm3_below"):
        findings.error_where(_FILE, ways[column].notna() & ways.m3s_0.isna(), column, "needs m3s_0, if only as 0.")
    tunnels = ways[ways.kind == "tunnel"]
    findings.error_where(_FILE, tunnels.m3s_0.isna(), "m3s_0", "is blank, and a tunnel needs it. Give a value.")
    findings.error_where(_FILE, tunnels["to"] == "", "to", "is blank, and a tunnel needs it. Give a reservoir.")
    for column in ("min_m3s", "delay_h", "penalty_per_hm3"):
        findings.error_where(_FILE, tunnels[column] > 0, column, "is not for a tunnel, which runs either way.")
