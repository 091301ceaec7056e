"""The load that is left for dispatched plants: less the renewables hour by hour, and spread by the forecast's error."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, Indices
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.demand import FORECAST_DEVIATIONS, shaped_load
from ltcoord.case.schema.load import RENEWABLE_COLUMNS
from ltcoord.case.timeline import Timeline, hours_since
from ltcoord.system.axes import Arrays, numbers_in
from ltcoord.system.zones import Zones, zone_names
from pecurve import LoadDurationCurve

# The forecast's errors, in standard deviations. None is 0, which would tie with a capacity.
_ERRORS = np.linspace(-FORECAST_DEVIATIONS, FORECAST_DEVIATIONS, 100)
_CHANCES = np.exp(-(_ERRORS**2) / 2) / np.exp(-(_ERRORS**2) / 2).sum()
_SHORTEST_STEP = 1e-9  # of its span: a shorter step is a rounding error between two clocks
_SAME_LOAD_DIGITS = 8  # of the peak: steps that agree so far are alike
# A shape is cut into blocks at these shares of its hours. They lie closer at either end, where it bends most.
_SHAPE_EDGES = np.sin(np.linspace(0, np.pi / 2, 129)) ** 2
_SHAPE_LEVELS = 4097


class LoadSteps(NamedTuple):
    """A load in no order of time. The last axis is its steps."""

    hours: Floats
    gross_mw: Floats  # by zone
    renewable_mw: Floats  # by zone


@dataclass(frozen=True, eq=False, kw_only=True)
class Demand(Arrays):
    gross_gwh: Annotated[Floats, "interval"]  # before renewables
    cumulative_gwh: Annotated[Floats, "interval"]  # gross, from the horizon's start to the interval's end
    renewable_gwh: Annotated[Floats, "interval"]
    zone_gross_gwh: Annotated[Floats, "zone", "interval"]
    zone_renewable_gwh: Annotated[Floats, "zone", "interval"]
    emergency_price_per_gwh: Annotated[Floats, "interval"]  # the highest of any zone with load
    market_share: Annotated[Floats, "interval"]  # NaN where none is asked for
    has_market_share: bool  # anywhere in the horizon


class ShapedLoad:
    """A load that is known only by each interval's peak and energy. Every span has its interval's whole shape."""

    def __init__(self, case: Case, timeline: Timeline) -> None:
        self._timeline = timeline
        self._shapes = [shaped_load(interval) for interval in case.intervals.itertuples()]
        self._deviation = numbers_in(with_defaults(case, "intervals").load_forecast_sd)
        self.zone_gross_gwh: Floats = np.array([[shape.energy_mwh for shape in self._shapes]]) / 1e3
        self.zone_renewable_gwh: Floats = np.zeros((1, len(timeline.hours)))

    def curve(self, spans: Indices, plus_mw: float) -> LoadDurationCurve:
        """The load duration curve of some spans of one interval, raised by what sales and pumps could take."""
        interval = self._timeline.interval_of_span[spans[0]]
        share = self._timeline.span_h[spans].sum() / self._timeline.hours[interval]
        factors, chances = _forecast_errors(self._deviation[interval])
        return LoadDurationCurve.joined(
            self._shapes[interval].scaled(factor, share * chance, plus_mw)
            for factor, chance in zip(factors, chances, strict=True)
        )


class _Steps(NamedTuple):
    """Steps in which the load, the renewables and the span all stay the same."""

    span: Indices
    hours: Floats
    load_mw: Floats  # by zone
    renewable_mw: Floats  # by zone


class SteppedLoad:
    """A load that is known in steps, by zone."""

    def __init__(self, case: Case, timeline: Timeline, steps: _Steps) -> None:
        span = steps.span
        self._timeline = timeline
        self._deviation = numbers_in(with_defaults(case, "intervals").load_forecast_sd)
        step_h = steps.hours * (timeline.span_h / np.bincount(span, steps.hours))[span]  # so they add up to their span
        self._steps = steps._replace(hours=step_h)
        self.zone_gross_gwh: Floats = np.array([self._total_gwh(mw) for mw in steps.load_mw])
        self.zone_renewable_gwh: Floats = np.array([self._total_gwh(mw) for mw in steps.renewable_mw])

    def curve(self, spans: Indices, plus_mw: float) -> LoadDurationCurve:
        """The load duration curve of some spans of one interval, raised by what sales and pumps could take."""
        steps = self._with_errors(spans)
        return LoadDurationCurve.from_samples((steps.gross_mw - steps.renewable_mw).sum(axis=0) + plus_mw, steps.hours)

    def steps(self, spans: Indices) -> LoadSteps:
        """The steps of some spans of one interval. Those that are alike are one."""
        hours, gross_mw, renewable_mw = self._with_errors(spans)
        power_mw = np.vstack([gross_mw, renewable_mw])
        rounded = np.round(power_mw / (np.abs(power_mw).max() or 1), _SAME_LOAD_DIGITS)
        kind = np.unique(rounded, axis=1, return_inverse=True)[1].ravel()
        kind_h = np.bincount(kind, hours).astype(float)
        mean_mw = np.array([np.bincount(kind, mw * hours) for mw in power_mw]) / kind_h
        return LoadSteps(kind_h, *np.split(mean_mw, 2))

    def _with_errors(self, spans: Indices) -> LoadSteps:
        """Each step of some spans under each error of the forecast, which is the same in every zone."""
        interval = self._timeline.interval_of_span[spans[0]]
        factors, chances = _forecast_errors(self._deviation[interval])
        is_own = np.isin(self._steps.span, spans)
        return LoadSteps(
            hours=np.outer(chances, self._steps.hours[is_own]).ravel(),
            gross_mw=np.hstack([factor * self._steps.load_mw[:, is_own] for factor in factors]),
            renewable_mw=np.tile(self._steps.renewable_mw[:, is_own], len(factors)),
        )

    def _total_gwh(self, power_mw: Floats) -> Floats:
        return self._timeline.total(np.bincount(self._steps.span, power_mw * self._steps.hours)) / 1e3


Load = ShapedLoad | SteppedLoad


def read_load(case: Case, timeline: Timeline) -> Load:
    if len(case.load):
        return SteppedLoad(case, timeline, _series_steps(case, timeline))
    if len(case.load_blocks):
        return SteppedLoad(case, timeline, _in_every_span(timeline, _blocks(case)))
    if len(case.zones) or len(case.shortage_tiers):
        return SteppedLoad(case, timeline, _in_every_span(timeline, _shapes_as_blocks(case)))
    return ShapedLoad(case, timeline)


def read_demand(case: Case, load: Load, zones: Zones) -> Demand:
    gross_gwh = load.zone_gross_gwh.sum(axis=0)
    cumulative_gwh = np.cumsum(gross_gwh)
    share = numbers_in(case.intervals.market_share)
    is_asked = (share > 0) & (cumulative_gwh > 0)
    has_load = load.zone_gross_gwh.any(axis=1)
    return Demand(
        gross_gwh=gross_gwh,
        cumulative_gwh=cumulative_gwh,
        renewable_gwh=load.zone_renewable_gwh.sum(axis=0),
        zone_gross_gwh=load.zone_gross_gwh,
        zone_renewable_gwh=load.zone_renewable_gwh,
        emergency_price_per_gwh=zones.emergency_price_per_gwh[has_load | ~has_load.any()].max(axis=0),
        market_share=np.where(is_asked, share, np.nan),
        has_market_share=bool(is_asked.any()),
    )


def _series_steps(case: Case, timeline: Timeline) -> _Steps:
    """The steps of load.csv and renewables.csv."""
    load = case.load
    renewables = with_defaults(case, "renewables")
    load_start_h = hours_since(timeline.origin, load.time)
    renewable_start_h = hours_since(timeline.origin, renewables.time)
    end_h = timeline.span_start_h[-1] + timeline.span_h[-1]
    changes_h = np.concatenate([load_start_h, renewable_start_h, timeline.span_start_h, [end_h]])
    edges_h = np.unique(changes_h.clip(0, end_h))
    step_h = np.diff(edges_h)
    middle_h = (edges_h[:-1] + edges_h[1:]) / 2
    is_kept = step_h > _SHORTEST_STEP * timeline.span_h[_row_at(timeline.span_start_h, middle_h)]
    middle_h = middle_h[is_kept]

    def by_zone(zone_of_row: pd.Series, start_h: Floats, power_mw: pd.Series) -> Floats:
        rows = [(zone_of_row == zone).to_numpy() for zone in zone_names(case)]
        # The 0 serves a zone with no rows.
        return np.array([np.append(power_mw[own], 0.0)[_row_at(start_h[own], middle_h)] for own in rows])

    return _Steps(
        span=_row_at(timeline.span_start_h, middle_h),
        hours=step_h[is_kept],
        load_mw=by_zone(load.zone, load_start_h, load.load_mw),
        renewable_mw=by_zone(renewables.zone, renewable_start_h, renewables[RENEWABLE_COLUMNS].sum(axis=1)),
    )


def _blocks(case: Case) -> list[tuple[Floats, Floats]]:
    """For each interval: the hours of its blocks in load_blocks.csv, and their load by zone."""
    rows_of = dict(list(case.load_blocks.groupby("interval")))
    blocks = []
    for interval in case.intervals.interval:
        rows = rows_of[interval]
        load_mw = rows.pivot(index="zone", columns="block", values="load_mw").reindex(zone_names(case), fill_value=0.0)
        blocks.append((numbers_in(rows.groupby("block").hours.first()[load_mw.columns]), load_mw.to_numpy(float)))
    return blocks


def _shapes_as_blocks(case: Case) -> list[tuple[Floats, Floats]]:
    """Likewise, from peaks and energies. Every zone's load falls from its peak at the same time."""
    zones = zone_names(case)
    intervals = case.intervals
    shapes = (
        case.zone_intervals.merge(intervals[["interval", "hours"]]) if len(case.zones) else intervals.assign(zone="")
    )
    load_mw = {interval: np.zeros((len(zones), len(_SHAPE_EDGES) - 1)) for interval in intervals.interval}
    for shape in shapes.itertuples():
        curve = shaped_load(shape)
        edges_h = _SHAPE_EDGES * shape.hours
        # The energy of the t highest hours is the least, over levels, of t × the level + the energy above it.
        levels_mw = np.linspace(0, curve.peak_mw, _SHAPE_LEVELS)
        highest_mwh = (np.outer(edges_h, levels_mw) + curve.energy_above_mwh(levels_mw)).min(axis=1)
        load_mw[shape.interval][zones.index(shape.zone)] = np.diff(highest_mwh) / np.diff(edges_h)
    return [(np.diff(_SHAPE_EDGES), mw) for mw in load_mw.values()]


def _in_every_span(timeline: Timeline, blocks: list[tuple[Floats, Floats]]) -> _Steps:
    """The steps in which every span has all the blocks of its interval, in proportion."""
    hours, load_mw = zip(*(blocks[interval] for interval in timeline.interval_of_span), strict=True)
    span = np.repeat(np.arange(len(hours)), [len(each) for each in hours])
    return _Steps(span, np.concatenate(hours), np.hstack(load_mw), np.zeros_like(np.hstack(load_mw)))


def _forecast_errors(deviation: float) -> tuple[Floats, Floats]:
    """The factors by which the load may differ from its forecast, and the chance of each."""
    if deviation:
        return 1 + deviation * _ERRORS, _CHANCES
    return np.ones(1), np.ones(1)


def _row_at(start_h: Floats, moments_h: Floats) -> Indices:
    """The row that holds at each moment, of a table whose rows start at these times."""
    return np.maximum(np.searchsorted(start_h, moments_h, side="right") - 1, 0)
