"""What one step hands to the next through its result: the states, the water on its way, and the base points."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ltcoord.errors import InputError
from ltcoord.shortterm.realtime.course import Course
from ltcoord.shortterm.realtime.day import STEP_H, Day
from ltcoord.shortterm.realtime.plant import Orders
from ltcoord.shortterm.realtime.result import LAYOUT, ONCE, Dispatch
from ltcoord.shortterm.realtime.state import State, as_scheduled

_OLDEST = 6  # steps
_LONG_H = 1e4  # stands for ever


def kept(day: Day, state: State) -> dict[str, pd.DataFrame]:
    """The tables, for the state in which the last base points were sent."""
    ways, names = day.system.river.ways.waterway.to_numpy(), day.system.switches.names
    tables = {
        "states": {"unit": names, "on": np.where(state.on, "yes", "no"), "since_h": state.since_h.clip(max=_LONG_H)},
        "recent_flows": {
            "waterway": ways.repeat(day.memory),
            "minutes_before": np.tile(5 * np.arange(day.memory, 0, -1), len(ways)),
            "flow_m3s": state.past_m3s.ravel(),
        },
    }
    return {name: LAYOUT.typed(name, pd.DataFrame(columns)) for name, columns in tables.items()}


def recalled(course: Course, step: int, earlier: Dispatch | None) -> tuple[State, Orders | None, int | None]:
    """The state that is expected; and the last good base points with the step of their solve, unless they are old."""
    state, day, system = as_scheduled(course, step), course.day, course.day.system
    if earlier is None:
        return state, None, None
    if list(earlier.states.unit) != system.switches.names:
        raise InputError.about("previous", "is of another case. Give another, or another folder for the result.")
    sent = earlier.balance.time.iloc[0 if earlier.mode == ONCE else -1]
    if not 0 <= (age := step - day.step_of(pd.Timestamp(sent))) <= _OLDEST:
        return state, None, None
    points = earlier.base_points[earlier.base_points.time == sent].set_index("unit").reindex(system.plants.unit)
    flows = earlier.flows[earlier.flows.time == sent].set_index("waterway").flow_m3s
    m3s = flows.reindex(system.river.ways.waterway).fillna(0).to_numpy()
    was_on, since_h = (earlier.states.on == "yes").to_numpy(), earlier.states.since_h.to_numpy()
    on = (points.on == "yes").to_numpy()[: len(was_on)]
    past = earlier.recent_flows.pivot(index="waterway", columns="minutes_before", values="flow_m3s")
    past = past.reindex(index=system.river.ways.waterway, columns=5.0 * np.arange(day.memory, 0, -1)).fillna(0)
    state = replace(
        state,
        on=on if age else was_on,
        since_h=np.where((on == was_on) | (age == 0), since_h, 0) + age * STEP_H,
        past_m3s=np.column_stack([past.to_numpy(float), *[m3s] * age])[:, -day.memory :],
    )
    solved = day.step_of(pd.Timestamp(earlier.solved_at)) if earlier.solved_at else None
    if solved is None or step - solved > _OLDEST:
        return state, None, None
    band = course.band[np.arange(len(on)), course.nearest[:, step]].clip(1) * on
    return state, Orders(band, points.base_point_mw.fillna(0).to_numpy(), m3s, np.zeros(len(system.buses))), solved
