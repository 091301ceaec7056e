"""The load that is left for dispatched plants: less the renewables hour by hour, and spread by the forecast's error."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.demand import FORECAST_DEVIATIONS, shaped_load
from ltcoord.case.schema.load import RENEWABLE_COLUMNS
from ltcoord.case.timeline import Timeline, hours_since
from ltcoord.system.axes import Arrays, numbers_in
from pecurve import LoadDurationCurve

# The forecast's errors, in standard deviations. None is 0, which would tie with a capacity.
_ERRORS = np.linspace(-FORECAST_DEVIATIONS, FORECAST_DEVIATIONS, 100)
_CHANCES = np.exp(-(_ERRORS**2) / 2) / np.exp(-(_ERRORS**2) / 2).sum()
_SHORTEST_STEP = 1e-9  # of its span: a shorter step is a rounding error between two clocks


@dataclass(frozen=True, eq=False, kw_only=True)
class Demand(Arrays):
    gross_gwh: Annotated[Floats, "interval"]  # before renewables
    cumulative_gwh: Annotated[Floats, "interval"]  # gross, from the horizon's start to the interval's end
    renewable_gwh: Annotated[Floats, "interval"]
    emergency_price_per_gwh: Annotated[Floats, "interval"]
    market_share: Annotated[Floats, "interval"]  # NaN where none is asked for
    has_market_share: bool  # anywhere in the horizon


class ShapedLoad:
    """A load that is known only by each interval's peak and energy. Every span has its interval's whole shape."""

    def __init__(self, case: Case, timeline: Timeline) -> None:
        self._timeline = timeline
        self._shapes = [shaped_load(interval) for interval in case.intervals.itertuples()]
        self._deviation = numbers_in(with_defaults(case, "intervals").load_forecast_sd)
        self.gross_gwh: Floats = np.array([shape.energy_mwh for shape in self._shapes]) / 1e3
        self.renewable_gwh: Floats = np.zeros(len(timeline.hours))

    def curve(self, spans: Indices, plus_mw: float) -> LoadDurationCurve:
        """The load duration curve of some spans of one interval, raised by what sales and pumps could take."""
        interval = self._timeline.interval_of_span[spans[0]]
        share = self._timeline.span_h[spans].sum() / self._timeline.hours[interval]
        factors, chances = _forecast_errors(self._deviation[interval])
        return LoadDurationCurve.joined(
            self._shapes[interval].scaled(factor, share * chance, plus_mw)
            for factor, chance in zip(factors, chances, strict=True)
        )


class SampledLoad:
    """A load from load.csv, cut into steps in which the load, the renewables and the span all stay the same."""

    def __init__(self, case: Case, timeline: Timeline) -> None:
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
        step_h = step_h[is_kept]
        middle_h = middle_h[is_kept]
        span = _row_at(timeline.span_start_h, middle_h)

        self._timeline = timeline
        self._deviation = numbers_in(with_defaults(case, "intervals").load_forecast_sd)
        self._span_of_step = span
        self._step_h = step_h * (timeline.span_h / np.bincount(span, step_h))[span]  # so they add up to their span
        self._load_mw = load.load_mw.to_numpy()[_row_at(load_start_h, middle_h)]
        renewable_mw = np.append(renewables[RENEWABLE_COLUMNS].sum(axis=1), 0.0)  # the 0 serves a case with none
        self._renewable_mw = renewable_mw[_row_at(renewable_start_h, middle_h)]
        self.gross_gwh: Floats = timeline.total(np.bincount(span, self._load_mw * self._step_h)) / 1e3
        self.renewable_gwh: Floats = timeline.total(np.bincount(span, self._renewable_mw * self._step_h)) / 1e3

    def curve(self, spans: Indices, plus_mw: float) -> LoadDurationCurve:
        """The load duration curve of some spans of one interval, raised by what sales and pumps could take."""
        interval = self._timeline.interval_of_span[spans[0]]
        factors, chances = _forecast_errors(self._deviation[interval])
        steps = np.isin(self._span_of_step, spans)
        net_mw = np.outer(factors, self._load_mw[steps]) - self._renewable_mw[steps] + plus_mw
        return LoadDurationCurve.from_samples(net_mw, np.outer(chances, self._step_h[steps]).ravel())


Load = ShapedLoad | SampledLoad


def read_load(case: Case, timeline: Timeline) -> Load:
    return ShapedLoad(case, timeline) if case.load.empty else SampledLoad(case, timeline)


def read_demand(case: Case, load: Load) -> Demand:
    intervals = case.intervals
    cumulative_gwh = np.cumsum(load.gross_gwh)
    share = numbers_in(intervals.market_share)
    is_asked = (share > 0) & (cumulative_gwh > 0)
    return Demand(
        gross_gwh=load.gross_gwh,
        cumulative_gwh=cumulative_gwh,
        renewable_gwh=load.renewable_gwh,
        emergency_price_per_gwh=1e3
        * numbers_in(intervals.emergency_price_per_mwh.fillna(case.emergency_price_per_mwh)),
        market_share=np.where(is_asked, share, np.nan),
        has_market_share=bool(is_asked.any()),
    )


def _forecast_errors(deviation: float) -> tuple[Floats, Floats]:
    """The factors by which the load may differ from its forecast, and the chance of each."""
    if deviation:
        return 1 + deviation * _ERRORS, _CHANCES
    return np.ones(1), np.ones(1)


def _row_at(start_h: Floats, moments_h: Floats) -> Indices:
    """The row that holds at each moment, of a table whose rows start at these times."""
    return np.maximum(np.searchsorted(start_h, moments_h, side="right") - 1, 0)
