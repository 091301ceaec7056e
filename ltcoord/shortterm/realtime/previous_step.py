"""What one step hands to the next through its result: the states, the water on its way, and the base points."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ltcoord.arrays import Indices
from ltcoord.errors import InputError
from ltcoord.shortterm.realtime.day import STEP_H, STEP_MINUTES, Day
from ltcoord.shortterm.realtime.reference import ReferenceSchedule
from ltcoord.shortterm.realtime.result import LAYOUT, ONCE, Dispatch
from ltcoord.shortterm.realtime.simulator import BasePoints
from ltcoord.shortterm.realtime.state import LONG_AGO_H, DispatchState, scheduled_state

_OLDEST_STEPS = 6  # a result or a solve that is older than half an hour says too little of the present


@dataclass(frozen=True)
class CarryOver:
    """The state that is expected now; and the last good base points with the step of their solve, if that is recent."""

    state: DispatchState
    base_points: BasePoints | None = None
    solved_step: int | None = None
    meters: pd.DataFrame = field(default_factory=pd.DataFrame)  # the previous result's
    age: int = 0  # of that result, in steps


def carry_over_tables(day: Day, state: DispatchState) -> dict[str, pd.DataFrame]:
    """Return the result's tables `states` and `recent_flows`, for the state in which the last base points were sent."""
    states = {
        "unit": day.system.committables.names,
        "on": np.where(state.on, "yes", "no"),
        "since_h": state.since_h.clip(max=LONG_AGO_H),
    }
    recent_flows = {
        "waterway": np.array(day.waterway_names, object).repeat(day.transit_steps),
        "minutes_before": np.tile(_minutes_before(day), len(day.waterway_names)),
        "flow_m3s": state.past_m3s.ravel(),
    }
    return {
        "states": LAYOUT.typed("states", pd.DataFrame(states)),
        "recent_flows": LAYOUT.typed("recent_flows", pd.DataFrame(recent_flows)),
    }


def carry_over(reference: ReferenceSchedule, step: int, previous: Dispatch | None) -> CarryOver:
    """Return what a previous result says of this step, if its base points have stood since they were sent.

    With no result, or one that is too old, the state is the schedule's.
    """
    day = reference.day
    state = scheduled_state(reference, step)
    if previous is None:
        return CarryOver(state)
    if list(previous.states.unit) != day.system.committables.names:
        raise InputError.about("previous", "is of another case. Give another, or another folder for the result.")
    sent_at = previous.balance.time.iloc[0 if previous.mode == ONCE else -1]
    age = step - day.step_of(pd.Timestamp(sent_at))
    if not 0 <= age <= _OLDEST_STEPS:
        return CarryOver(state)

    sent = _base_points_at(previous, sent_at, reference, step)
    carried = CarryOver(_after_steps(day, state, previous, sent, age), meters=previous.meters, age=age)
    if not previous.solved_at:
        return carried
    solved_step = day.step_of(pd.Timestamp(previous.solved_at))
    if step - solved_step > _OLDEST_STEPS:
        return carried
    return replace(carried, base_points=sent, solved_step=solved_step)


def _base_points_at(previous: Dispatch, time: str, reference: ReferenceSchedule, step: int) -> BasePoints:
    """Return a result's base points for this time. It stores no bands, so those are the schedule's in `step`."""
    day = reference.day
    points = previous.base_points[previous.base_points.time == time].set_index("unit").reindex(day.plant_names)
    flows = previous.flows[previous.flows.time == time].set_index("waterway").reindex(day.waterway_names)
    on = (points.on == "yes").to_numpy()[day.committable_rows]
    return BasePoints(
        band=reference.running_bands(step) * on,
        power_mw=points.base_point_mw.fillna(0).to_numpy(),
        flow_m3s=flows.flow_m3s.fillna(0).to_numpy(),
        unserved_mw=np.zeros(len(day.system.buses)),
    )


def _after_steps(day: Day, state: DispatchState, previous: Dispatch, sent: BasePoints, age: int) -> DispatchState:
    """Return the state with a previous result's states and flows, after its base points have stood for `age` steps."""
    was_on = (previous.states.on == "yes").to_numpy()
    on = sent.band > 0 if age > 0 else was_on
    since_h = np.where(on == was_on, previous.states.since_h, 0) + age * STEP_H
    recent = previous.recent_flows.pivot(index="waterway", columns="minutes_before", values="flow_m3s")
    recent = recent.reindex(index=day.waterway_names, columns=_minutes_before(day).astype(float)).fillna(0)
    past_m3s = np.hstack([recent.to_numpy(float), np.outer(sent.flow_m3s, np.ones(age))])
    return replace(state, on=on, since_h=since_h, past_m3s=past_m3s[:, -day.transit_steps :])


def _minutes_before(day: Day) -> Indices:
    """Return how long ago each of the day's `transit_steps` began, from the oldest."""
    return STEP_MINUTES * np.arange(day.transit_steps, 0, -1)
