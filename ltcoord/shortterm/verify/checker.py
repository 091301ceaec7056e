"""Verifies a schedule against every constraint of its case, from the two sets of tables alone.

It shares no code with the model or the methods, so that a slip in one is not repeated here.
"""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats
from ltcoord.shortterm.case.case import ShortCase, every_waterway, with_defaults
from ltcoord.shortterm.verify import grid, rules

_RELATIVE = 1e-6
_KEYS = {"commitment": "unit"} | dict.fromkeys(("waterway_bands", "earlier_flows", "spillway_curves"), "waterway")
_Faults = Iterator[str]


def faults(case: ShortCase, tables: Mapping[str, pd.DataFrame], hydro_tolerance: float = 0) -> list[str]:
    """In words. The balance and the reserves may miss by `hydro_tolerance` × the load, as when linearised."""
    return list(Checker(case, tables, hydro_tolerance).faults())


class Checker:
    def __init__(self, case: ShortCase, tables: Mapping[str, pd.DataFrame], hydro_tolerance: float) -> None:
        self.case, self.intervals = case, with_defaults(case, "intervals")
        self.names, self.hours = pd.Index(self.intervals.interval), self.intervals.hours.to_numpy()
        self.edges_h, self.ways = np.append(0, self.hours.cumsum()), every_waterway(case)
        self.reservoirs = with_defaults(case, "reservoirs").set_index("reservoir")
        self._tables, self._wide = tables, dict[tuple[str, str], dict[object, np.ndarray]]()
        self._rows = {table: dict(list(getattr(case, table).groupby(key))) for table, key in _KEYS.items()}
        self._none = {table: getattr(case, table)[:0] for table in _KEYS}
        self.stations = with_defaults(case, "stations").set_index("station")
        self.load_mw = load_mw = (
            case.load.groupby("interval").load_mw.sum().reindex(self.names, fill_value=0).to_numpy()
        )
        sold_mw = tables["buses"].sale_mw.abs().max()
        self.size_mw = max(load_mw.max(), case.units.capacity_mw.sum(), sold_mw, 1e-3)
        self.slack_mw = hydro_tolerance * np.maximum(load_mw, 1e-3 * load_mw.max())

    def faults(self) -> _Faults:
        for unit in with_defaults(self.case, "units").itertuples():
            yield from self._switching(unit.unit, unit, unit.must_run == "yes")
            yield from self._unit(unit)
        for name, rows in with_defaults(self.case, "renewables").groupby("unit"):
            mw = self.series("generation", name, "power_mw")
            yield from self.within(f'the power of "{name}"', rows.min_mw, mw, rows.max_mw, self.size_mw)
        for _, way in self.ways.iterrows():
            yield from self._waterway(way)
        for name in self.reservoirs.index:
            yield from self._reservoir(name)
        yield from grid.of_network(self)
        yield from grid.of_corridors(self)
        yield from rules.of_stations(self)
        yield from rules.of_water_limits(self)
        plants = [*self.case.units.unit, *self.ways.waterway[self.ways.kind.isin(["turbine", "pump"])]]
        for column in ("up_reserve_mw", "down_reserve_mw"):
            held_mw = sum(self.series("generation", name, column) for name in plants) + self.slack_mw
            asked_mw = self.intervals[column].where(self.intervals[column] > 0, -np.inf)
            yield from self.within(column, asked_mw, held_mw, np.inf, self.size_mw)

    def series(self, table: str, name: object, column: str) -> Floats:
        """What is missing or stands twice is NaN, which fails every test."""
        if (table, column) not in self._wide:
            rows = self._tables[table]
            at, values = self.names.get_indexer(rows.interval), rows[column].to_numpy()
            self._wide[table, column] = found = {}
            for key, own in rows.groupby(rows.columns[1]).indices.items():
                found[key] = np.full(len(self.names), np.nan, values.dtype if values.dtype == object else float)
                if len(own) == len(set(at[own]) - {-1}):
                    found[key][at[own]] = values[own]
        return self._wide[table, column].get(name, np.nan * self.hours)

    def rows(self, table: str, name: str) -> pd.DataFrame:
        """Of the case, about one unit or waterway."""
        return self._rows[table].get(name, self._none[table])

    def given(self, rows: pd.DataFrame, column: str, blank: float) -> Floats:
        """By interval, from a case's rows of one thing. One with no interval stands for those that are missing."""
        values = rows.set_index("interval")[column]
        return values.reindex(self.names).fillna(values.get("", blank)).to_numpy(float)

    def is_on(self, name: str) -> Flags:
        return self.series("commitment", name, "on") == np.array("yes", object)

    def within(self, what: str, least: ArrayLike, value: Floats, most: ArrayLike, size: float) -> _Faults:
        beyond = np.maximum(np.asarray(least) - value, value - np.asarray(most))
        for at in np.flatnonzero(~(beyond <= _RELATIVE * size))[:1]:
            yield f'{what} is off by {beyond[at]:.3g} in "{self.names[at]}"'

    def _switching(self, name: str, row: Any, must_run: bool) -> _Faults:
        on, given = self.is_on(name), self.rows("commitment", name)
        at = self.names.get_indexer(given.interval)
        is_other_band = given.band.notna() & (given.band != self.series("commitment", name, "band")[at])
        if (must_run and not on.all()) or (on[at] != (given.on != "no")).any() or is_other_band.any():
            yield f'"{name}" is not in the states that are given'
        yield from rules.of_switch(self, name, row)
        before = [
            (state, hours) for state, hours in ((True, row.initial_on_h), (False, row.initial_off_h)) if hours > 0
        ]
        steps = [*(before or [(on[0], np.inf)]), *zip(on, self.hours, strict=True)]
        runs = [(state, sum(hours for _, hours in run)) for state, run in groupby(steps, lambda step: step[0])]
        for state, hours in runs[:-1]:
            if hours < (row.min_up_h if state else row.min_down_h) - 1e-5:
                yield f'"{name}" is {"on" if state else "off"} for only {hours:g} h'

    def _unit(self, unit: Any) -> _Faults:
        name, on, size = unit.unit, self.is_on(unit.unit), self.size_mw
        mw, up_mw, down_mw = (
            self.series("generation", name, f"{each}_mw") for each in ("power", "up_reserve", "down_reserve")
        )
        was_on = on[0] if np.isnan([unit.initial_on_h, unit.initial_off_h]).all() else unit.initial_on_h > 0
        most_mw = np.where(
            on & ~np.append(was_on, on[:-1]), min(unit.start_mw, unit.capacity_mw), on * unit.capacity_mw
        )
        most_mw = np.where(on & ~np.append(on[1:], True), np.minimum(most_mw, unit.stop_mw), most_mw)
        yield from self.within(f'the power of "{name}"', on * unit.min_mw + down_mw, mw, most_mw - up_mw, size)
        if was_on and not on[0] and unit.initial_mw > unit.stop_mw:
            yield f'"{name}" stops from above its stop_mw'
        for way, held_mw in (("up", up_mw), ("down", down_mw)):
            rate = getattr(unit, f"{way}_reserve_mw_per_min")
            most = rate * getattr(self.case, f"{way}_reserve_minutes") if rate < np.inf else np.inf
            yield from self.within(f'the {way} reserve of "{name}"', 0, held_mw, most, size)
        above_mw = mw - on * unit.min_mw
        rise_mw = np.diff(above_mw, prepend=0 if unit.initial_off_h > 0 else unit.initial_mw - unit.min_mw)
        down, up = unit.ramp_down_mw_per_h * self.hours, unit.ramp_up_mw_per_h * self.hours - up_mw
        is_known = np.arange(len(mw)) >= np.isnan(rise_mw[0])
        yield from self.within(
            f'the ramp of "{name}"', -down, np.where(is_known, rise_mw, 0), np.where(is_known, up, 0), size
        )

    def _waterway(self, way: pd.Series) -> _Faults:
        name, m3s = way.waterway, self.series("flows", way.waterway, "flow_m3s")
        size = max(np.abs(m3s).max(), way.max_m3s if way.max_m3s < np.inf else 0, 1e-3)
        yield from self.within(f'the flow of "{name}"', way.min_m3s, m3s, way.max_m3s, size)
        yield from rules.of_waterway(self, way, size)
        if way.kind not in ("turbine", "pump", "valve"):
            return
        yield from self._switching(name, way, way.min_m3s > 0)
        on, bands = (
            self.is_on(name),
            self.rows("waterway_bands", name)[["min_m3s", "max_m3s"]].to_numpy(),
        )
        bands = bands if len(bands) else np.array([[way.min_m3s, way.max_m3s]])
        band = np.nan_to_num(self.series("commitment", name, "band").astype(float), nan=1).clip(1, len(bands))
        least, most = on * bands[band.astype(int) - 1].T
        yield from self.within(f'the band of "{name}"', least, m3s, most, size)
        yield from rules.of_hold(self, way, bands[0, 0], size)
        if way.kind != "valve":
            yield from self._machine(way, bands)

    def _machine(self, way: pd.Series, bands: Floats) -> _Faults:
        name, lakes, on = way.waterway, self.reservoirs, self.is_on(way.waterway)
        m3s, ends = self.series("flows", name, "flow_m3s"), [way[end] for end in ("from", "to") if way[end]]
        mates = self.ways[(self.ways.station == way.station) & (self.ways.kind == "turbine") & bool(way.station)]
        shared_m3s = sum(self.series("flows", mate, "flow_m3s") for mate in mates.waterway)
        after_hm3 = {lake: self.series("storage", lake, "volume_hm3") for lake in ends}
        volumes = {lake: (np.append(lakes.initial_hm3[lake], hm3[:-1]), hm3) for lake, hm3 in after_hm3.items()}
        initial, full = ({lake: (lakes[key][lake],) * 2 for lake in ends} for key in ("initial_hm3", "max_hm3"))
        true_mw = on * self._machine_mw(way, volumes, shared_m3s, m3s)
        yield from rules.of_power_ramp(self, way)
        mw, up_mw, down_mw = (
            self.series("generation", name, f"{each}_mw") for each in ("power", "up_reserve", "down_reserve")
        )
        mw, limit_mw = mw * (1 if way.kind == "turbine" else -1), np.fmin(way.capacity_mw, np.inf)
        yield from self.within(f'the power of "{name}"', true_mw, mw, true_mw, self.size_mw)
        yield from self.within(f'the power of "{name}"', -self.slack_mw, mw, limit_mw + self.slack_mw, self.size_mw)
        every_m3s = np.linspace(bands[:, 0], bands[:, 1], 4001).ravel()
        tops_m3s = [self.rows("waterway_bands", mate).max_m3s.to_numpy() for mate in mates.waterway]
        open_m3s = sum(top.max() if top.size else most for top, most in zip(tops_m3s, mates.max_m3s, strict=True))
        rated_mw = min(self._machine_mw(way, initial if way.station else full, open_m3s, every_m3s).max(), limit_mw)
        is_best = self.names.isin((given := self.rows("commitment", name)).interval[given.on == "best"])
        if is_best.any():
            flows = np.append(m3s[is_best], every_m3s[every_m3s > 0])
            initial_mw = np.minimum(self._machine_mw(way, initial, 0, flows), limit_mw)
            rates = initial_mw / flows.clip(1e-100)
            if not rates[: is_best.sum()].min() >= (1 - _RELATIVE) * rates.max():
                yield f'"{name}" is not at its best efficiency'
        most_up, most_down = (on * rated_mw - mw, mw) if way.kind == "turbine" else (mw, 0)
        yield from self.within(f'the up reserve of "{name}"', -np.inf, up_mw, most_up, self.size_mw)
        yield from self.within(f'the down reserve of "{name}"', -np.inf, down_mw, most_down, self.size_mw)
        is_reverse = (self.ways.kind == "turbine") & (self.ways["from"] == way["to"]) & (self.ways["to"] == way["from"])
        for turbine in self.ways.waterway[is_reverse & (way.kind == "pump")]:
            yield from self.within(f'"{name}" with "{turbine}"', 0, 1.0 * on + self.is_on(turbine), 1, 1)

    def _reservoir(self, name: str) -> _Faults:
        lake, hm3, given = self.reservoirs.loc[name], self.series("storage", name, "volume_hm3"), self.case.inflows
        net_m3s_h = np.cumsum(self.given(given[given.reservoir == name], "mean_m3s", 0) * self.hours)
        size_m3s = 1e-3
        for _, way in self.ways[(self.ways["from"] == name) | (self.ways["to"] == name)].iterrows():
            earlier = self.rows("earlier_flows", way.waterway).sort_values("hours_before", ascending=False)
            times_h = np.append(-earlier.hours_before, self.edges_h)
            m3s = np.append(earlier.flow_m3s, self.series("flows", way.waterway, "flow_m3s"))
            released = np.append(0, np.cumsum(m3s * np.diff(times_h)))
            passed = np.interp(self.edges_h - way.delay_h * (way["to"] == name), times_h, released)
            net_m3s_h += (passed[1:] - passed[0]) * (1 if way["to"] == name else -1)
            size_m3s = max(size_m3s, m3s.max(), way.max_m3s if way.max_m3s < np.inf else 0)
        true_hm3, size_hm3 = (
            lake.initial_hm3 + 0.0036 * net_m3s_h,
            0.0036 * size_m3s * self.hours.sum() + 1e-6 * lake.max_hm3,
        )
        is_last = np.arange(len(hm3)) == len(hm3) - 1
        least = np.where(is_last, max(lake.min_hm3, lake.final_hm3), lake.min_hm3)
        most = np.where(is_last, min(lake.max_hm3, lake.final_max_hm3), lake.max_hm3)
        yield from self.within(f'the water balance of "{name}"', true_hm3, hm3, true_hm3, size_hm3)
        yield from self.within(f'the volume of "{name}"', least, hm3, most, size_hm3)
        yield from rules.of_reservoir(self, name, size_hm3)

    def _machine_mw(self, way: pd.Series, volumes_hm3: Mapping[str, tuple[Any, Any]], shared: Any, q: Floats) -> Floats:
        """With each reservoir's volumes before and after, and the flow that its station's turbines share."""
        if not np.isnan(way.mw_per_m3s):
            v = volumes_hm3[way["from"]][1]
            mw = way.mw_0 + way.mw_per_m3s * q + way.mw_qq * q**2 + way.mw_v * v + way.mw_vv * v**2 + way.mw_vq * v * q
            return way.alternator_efficiency * mw - way.alternator_loss_mw
        levels_m = {lake: _mean_level_m(self.reservoirs.loc[lake], *hm3) for lake, hm3 in volumes_hm3.items()}
        h = levels_m[way["from"]] - np.nan_to_num(way.tailwater_m) - way.head_loss_m
        if way.station:
            station = self.stations.loc[way.station]
            h = h - station.tailrace_m_per_m3s * shared - station.penstock_m_per_m3s2 * shared**2
            h = h - (levels_m[way["to"]] if station.backwater == "yes" else 0)
        efficiency = way.efficiency + way.efficiency_h * h + way.efficiency_q * q + way.efficiency_hq * h * q
        mw = 9.81e-3 * (efficiency + way.efficiency_hh * h**2 + way.efficiency_qq * q**2) * h * q
        return way.alternator_efficiency * mw - way.alternator_loss_mw


def _mean_level_m(lake: pd.Series, before_hm3: Any, after_hm3: Any) -> Any:
    level, (points, weights) = Polynomial([lake[f"level_{k}"] for k in range(5)]), np.polynomial.legendre.leggauss(3)
    return sum(
        w / 2 * level(before_hm3 + (x + 1) / 2 * (after_hm3 - before_hm3)) for x, w in zip(points, weights, strict=True)
    )
