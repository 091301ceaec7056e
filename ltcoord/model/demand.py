"""The load that is left for dispatched plants: less the renewables hour by hour, and spread by the forecast's error."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, Indices
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.demand import FORECAST_DEVIATIONS, shaped_load
from ltcoord.case.schema.load import RENEWABLE_COLUMNS
from ltcoord.case.timeline import Timeline, hours_since
from pecurve import LoadDurationCurve

_ERRORS = np.linspace(
    -FORECAST_DEVIATIONS, FORECAST_DEVIATIONS, 100
)  # in standard deviations; none is 0, which would tie
_CHANCES = np.exp(-(_ERRORS**2) / 2) / np.exp(-(_ERRORS**2) / 2).sum()


class Demand:
    def __init__(self, case: Case, timeline: Timeline) -> None:
        self._timeline, self._deviation = timeline, with_defaults(case, "intervals").load_forecast_sd.to_numpy()
        load = case.load
        self._shapes = [shaped_load(interval) for interval in case.intervals.itertuples()] if load.empty else []
        self.gross_gwh: Floats = np.array([shape.energy_mwh for shape in self._shapes]) / 1e3
        self.renewable_gwh: Floats = np.zeros(len(timeline.hours))
        if len(load):
            self._sample(load, with_defaults(case, "renewables"))

    def curve(self, spans: Indices, plus_mw: float) -> LoadDurationCurve:
        """The curve of some spans of one interval, raised by what sales and pumps could take."""
        timeline = self._timeline
        interval = timeline.interval_of_span[spans[0]]
        deviation = self._deviation[interval]
        factors, chances = (1 + deviation * _ERRORS, _CHANCES) if deviation else (np.ones(1), np.ones(1))
        if self._shapes:
            share = timeline.span_h[spans].sum() / timeline.hours[interval]
            return LoadDurationCurve.joined(
                self._shapes[interval].scaled(factor, share * chance, plus_mw)
                for factor, chance in zip(factors, chances, strict=True)
            )
        steps = np.isin(self._span_of_step, spans)
        net_mw = np.outer(factors, self._load_mw[steps]) - self._renewable_mw[steps] + plus_mw
        return LoadDurationCurve.from_samples(net_mw, np.outer(chances, self._step_h[steps]).ravel())

    def _sample(self, load: pd.DataFrame, renewables: pd.DataFrame) -> None:
        """Cut the horizon into steps in which the load, the renewables and the span all stay the same."""
        timeline = self._timeline
        load_h, renewable_h = (hours_since(timeline.origin, table.time) for table in (load, renewables))
        end_h = timeline.span_start_h[-1] + timeline.span_h[-1]
        edges_h = np.unique(np.concatenate([load_h, renewable_h, timeline.span_start_h, [end_h]]).clip(0, end_h))
        step_h, middle_h = np.diff(edges_h), (edges_h[:-1] + edges_h[1:]) / 2

        def row_at(start_h: Floats) -> Indices:
            return np.maximum(np.searchsorted(start_h, middle_h, side="right") - 1, 0)

        span = row_at(timeline.span_start_h)
        kept = step_h > 1e-9 * timeline.span_h[span]
        step_h, middle_h, span = step_h[kept], middle_h[kept], span[kept]
        self._span_of_step, self._step_h = span, step_h * (timeline.span_h / np.bincount(span, step_h))[span]
        self._load_mw = load.load_mw.to_numpy()[row_at(load_h)]
        self._renewable_mw = np.append(renewables[RENEWABLE_COLUMNS].sum(axis=1), 0.0)[row_at(renewable_h)]
        self.gross_gwh, self.renewable_gwh = (
            timeline.total(np.bincount(span, mw * self._step_h)) / 1e3 for mw in (self._load_mw, self._renewable_mw)
        )
