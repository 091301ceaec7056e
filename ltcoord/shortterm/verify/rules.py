"""The checker's tests of the operating rules. Like it, they share no code with the model."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats

if TYPE_CHECKING:
    from ltcoord.shortterm.verify.checker import Checker

_HM3 = 0.0036  # in a m³/s for an hour


def of_switch(check: "Checker", name: str, row: Any) -> Iterator[str]:
    on, given = check.is_on(name), check.rows("commitment", name)
    was_on = on[0] if np.isnan([row.initial_on_h, row.initial_off_h]).all() else row.initial_on_h > 0
    starts, hours = (on & ~np.append(was_on, on[:-1])).sum(), check.hours @ on
    if starts > row.max_starts or hours < row.min_on_h - 1e-5 or hours > row.max_on_h + 1e-5:
        yield f'"{name}" has {starts} starts and {hours:g} h on'
    if given.power_mw.isna().all():
        return
    mw = np.abs(check.series("generation", name, "power_mw"))
    fixed_mw = given.set_index("interval").power_mw.reindex(check.names).fillna(pd.Series(mw, check.names))
    least_mw, most_mw = fixed_mw - check.slack_mw, fixed_mw + check.slack_mw
    yield from check.within(f'the fixed power of "{name}"', least_mw, mw, most_mw, check.size_mw)


def of_waterway(check: "Checker", way: pd.Series, size_m3s: float) -> Iterator[str]:
    name, m3s = way.waterway, check.series("flows", way.waterway, "flow_m3s")
    earlier = check.rows("earlier_flows", name).sort_values("hours_before").flow_m3s
    yield from _ramp(check, f'the flow of "{name}"', [*earlier, m3s[0]][0], m3s, way.ramp_m3s_per_h, size_m3s)
    if not np.isnan(way.m3s_0):
        above, below = (check.series("storage", way[end], "volume_hm3") if way[end] else 0 for end in ("from", "to"))
        most_m3s = way.m3s_0 + way.m3s_per_hm3 * above - way.m3s_per_hm3_below * below
        least_m3s = most_m3s if way.kind == "tunnel" else -np.inf
        yield from check.within(f'the flow of "{name}" at these volumes', least_m3s, m3s, most_m3s, size_m3s)
    if len(curves := check.rows("spillway_curves", name)):
        curve = curves[curves.gate == way.gate]
        true_m3s = np.interp(check.series("storage", way["from"], "volume_hm3"), curve.volume_hm3, curve.flow_m3s)
        yield from check.within(f'the spill of "{name}"', true_m3s, m3s, true_m3s, max(curve.flow_m3s.max(), size_m3s))


def of_stations(check: "Checker") -> Iterator[str]:
    """Among turbines that are free to be on or off, none runs while an earlier one stands."""
    turbines, given = check.ways[(check.ways.station != "") & (check.ways.kind == "turbine")], check.case.commitment
    for _, rows in turbines.sort_values("priority", kind="stable").groupby("station"):
        one_stands = np.zeros(len(check.names), bool)
        for way in rows[rows.min_m3s == 0].itertuples():
            held_h = np.nanmax([way.min_up_h - way.initial_on_h, way.min_down_h - way.initial_off_h, 0])
            is_free = ~check.names.isin(given.interval[given.unit == way.waterway]) & (
                check.edges_h[:-1] > held_h - 1e-6
            )
            if (is_free & one_stands & check.is_on(way.waterway)).any():
                yield f'"{way.waterway}" runs out of its turn'
            one_stands |= is_free & ~check.is_on(way.waterway)


def of_power_ramp(check: "Checker", way: pd.Series) -> Iterator[str]:
    name, mw = way.waterway, check.series("generation", way.waterway, "power_mw")
    most = way.ramp_mw_per_h + 2 * check.slack_mw.max() / check.hours.min()
    yield from _ramp(check, f'the power of "{name}"', 0 if way.initial_off_h > 0 else mw[0], mw, most, check.size_mw)


def of_hold(check: "Checker", way: pd.Series, least_m3s: float, size_m3s: float) -> Iterator[str]:
    name = way.waterway
    on_h, most_m3s = 0 if way.initial_off_h > 0 else np.fmin(way.initial_on_h, np.inf), []
    for is_on, hours in zip(check.is_on(name), check.hours, strict=True):
        most_m3s.append(least_m3s if is_on and on_h < way.hold_h - 1e-5 else np.inf)
        on_h = on_h + hours if is_on else 0
    m3s = check.series("flows", name, "flow_m3s")
    yield from check.within(f'the flow of "{name}" after a start', 0, m3s, most_m3s, size_m3s)


def of_reservoir(check: "Checker", name: str, size_hm3: float) -> Iterator[str]:
    lake, hm3 = check.reservoirs.loc[name], check.series("storage", name, "volume_hm3")
    yield from _ramp(check, f'the volume of "{name}"', lake.initial_hm3, hm3, lake.ramp_hm3_per_h, size_hm3)
    released = _HM3 * _outflow_m3s(check, name, ("turbine", "spill", "diversion", "tunnel", "valve")) @ check.hours
    if max(lake.min_release_hm3 - released, released - lake.max_release_hm3, key=np.nan_to_num) > 1e-6 * size_hm3:
        yield f'"{name}" releases {released:.6g} hm³'


def of_water_limits(check: "Checker") -> Iterator[str]:
    """The hard ones."""
    for name, rows in check.case.water_limits.groupby("limit"):
        lake, way, own = rows.reservoir.iloc[0], rows.waterway.iloc[0], rows.set_index("interval")
        limits = own.reindex([each if each in own.index else "" for each in check.names])
        limits = limits.mask(limits.penalty_per_hm3.notna(), axis=0)
        values = {
            "m3s": _outflow_m3s(check, lake, ("turbine", "spill")) if lake else check.series("flows", way, "flow_m3s")
        }
        values |= {"hm3": check.series("storage", lake, "volume_hm3")} if lake else {}
        for unit, value in values.items():
            least, most = limits[f"min_{unit}"].fillna(-np.inf), limits[f"max_{unit}"].fillna(np.inf)
            yield from check.within(f'the limit "{name}"', least, value, most, max(np.abs(value).max(), 1))


def _outflow_m3s(check: "Checker", lake: str, kinds: tuple[str, ...]) -> Floats:
    outlets = check.ways.waterway[(check.ways["from"] == lake) & check.ways.kind.isin(kinds)]
    return sum((check.series("flows", way, "flow_m3s") for way in outlets), 0 * check.hours)


def _ramp(check: "Checker", what: str, before: float, values: Floats, per_h: float, size: float) -> Iterator[str]:
    most = per_h * check.hours
    return check.within(f"the change in {what}", -most, np.diff(values, prepend=before), most, size)
