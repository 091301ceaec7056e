"""Where the system stands at the start of a step."""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.shortterm.realtime.day import Day
from ltcoord.shortterm.realtime.reference import ReferenceSchedule

LONG_AGO_H = 1e4  # a table has this for the hours in a state that has lasted for ever


@dataclass(frozen=True)
class DispatchState:
    """The system at the start of a step. Its states and powers are those of the step before."""

    step: int
    volume_hm3: Floats
    past_m3s: Floats  # by waterway, over the day's `transit_steps`
    on: Flags  # by committable
    since_h: Floats  # by committable: how long it has been on, or off
    power_mw: Floats  # by plant. A pump's is above 0, and one that is not known is NaN.
    available: Flags  # by committable
    returned: Flags  # by committable: whether it has come back into service since the schedule began

    # The measured errors of the forecasts, which are taken to last.
    load_share: Floats  # by bus: the load over its forecast
    extra_inflow_m3s: Floats  # by reservoir: the inflow less its forecast
    extra_renewable_mw: Floats  # by renewable plant: what it could give, less its forecast

    def load_mw(self, day: Day, steps: Indices) -> Floats:
        """Return the corrected forecast of the load, by bus and step."""
        return day.load_mw[:, steps] * by_row(self.load_share)

    def inflow_m3s(self, day: Day, steps: Indices) -> Floats:
        """Return the corrected forecast of the natural inflow, by reservoir and step."""
        return day.inflow_m3s[:, steps] + by_row(self.extra_inflow_m3s)

    def renewable_range_mw(self, day: Day, steps: Indices) -> tuple[Floats, Floats]:
        """Return the least and the most power of each renewable plant in these steps, by the corrected forecast."""
        least_mw = day.system.least_renewable_mw[:, day.interval[steps]]
        forecast_mw = day.system.most_renewable_mw[:, day.interval[steps]]
        most_mw = (forecast_mw + by_row(self.extra_renewable_mw)).clip(0)
        is_must_take = (least_mw >= forecast_mw) & (least_mw > 0)
        return np.where(is_must_take, most_mw, np.minimum(least_mw, most_mw)), most_mw


def scheduled_state(reference: ReferenceSchedule, step: int) -> DispatchState:
    """Return the state at the start of a step if all has gone as scheduled."""
    day = reference.day
    on, since_h = reference.states_before(step)
    forecast_mw = day.load_mw[:, step].sum()
    load_share = reference.load_mw[step] / forecast_mw if forecast_mw else 1
    return DispatchState(
        step=step,
        volume_hm3=reference.volume_hm3[:, step],
        past_m3s=reference.flows_before(step),
        on=on,
        since_h=since_h,
        power_mw=np.full(len(day.plant_names), np.nan),
        available=np.ones(len(on), bool),
        returned=np.zeros(len(on), bool),
        load_share=np.full(len(day.system.buses), load_share),
        extra_inflow_m3s=np.zeros(len(day.reservoir_names)),
        extra_renewable_mw=np.zeros(len(day.system.renewables)),
    )
