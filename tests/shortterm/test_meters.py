"""Meters that stick, and files of readings that stop."""

from datetime import datetime

import pandas as pd
import pytest

from ltcoord.shortterm import dispatch, load_dispatch, schedule
from tests.shortterm.cases import make_case, unit
from tests.shortterm.test_dispatch import readings


@pytest.fixture(scope="module")
def rising():
    """One unit follows a load of 40 MW, and of 70 from half past."""
    case = make_case([40, 70, 70, 70], 0.5, units=[unit("gas", 100, 50)])
    return case, schedule(case)


def alarms(found, kind):
    return list(found.alarms.message[found.alarms.kind == kind])


@pytest.mark.parametrize(
    ("mw_by_minute", "is_stuck"),
    [
        ({25: 40, 30: 40, 35: 40, 40: 40}, True),
        ({25: 40, 30: 40, 35: 68, 40: 70}, False),
        ({10: 40, 15: 40, 20: 40, 25: 40}, False),  # nothing has asked it to move
        ({25: 0, 30: 0, 35: 0, 40: 0}, False),  # it is off
    ],
)
def test_a_meter_is_stuck_if_it_stands_while_the_schedule_moves(rising, mw_by_minute, is_stuck):
    found = dispatch(*rising, state=readings(*((minute, "power_mw", "gas", mw) for minute, mw in mw_by_minute.items())))
    said = "has read 40 for 15 minutes, while its set point has been from 40 to 70"
    assert [said in each for each in alarms(found, "stuck")] == [True] * is_stuck


def test_single_steps_remember_a_meter_and_the_base_points_that_were_sent(rising, tmp_path):
    """Each file has only its own minute. The load rises before the schedule does."""
    previous = None
    stuck = []
    for minute, load_mw in ((0, 40), (5, 43), (10, 47), (15, 47)):
        state = readings((minute, "power_mw", "gas", 40), (minute, "load_mw", "", load_mw))
        dispatch(*rising, state=state, previous=previous).save(tmp_path, report=False)
        previous = load_dispatch(tmp_path)
        stuck.append(len(alarms(previous, "stuck")))
    assert stuck == [0, 0, 0, 1]
    assert any("stuck" in warning for warning in previous.warnings)


def test_a_meter_that_follows_a_steady_base_point_off_the_schedule_is_not_stuck(rising):
    previous = None
    for minute, mw in ((0, 40), (5, 46), (10, 46), (15, 46), (20, 46)):
        state = readings((minute, "power_mw", "gas", mw), (minute, "load_mw", "", 46))
        previous = dispatch(*rising, state=state, previous=previous)
        assert alarms(previous, "stuck") == []


def test_readings_within_one_step_have_not_stopped_and_ones_that_go_back_have(rising):
    previous = None
    stopped = []
    for minute in (6, 7, 9, 10, 5):
        previous = dispatch(*rising, state=readings((minute, "load_mw", "", 40)), previous=previous)
        stopped.append(len(alarms(previous, "stopped")))
    assert stopped == [0, 0, 0, 0, 1]


def test_a_file_that_has_not_moved_on_since_the_step_before_has_stopped(rising):
    state = readings((10, "load_mw", "", 40))
    first = dispatch(*rising, state=state)
    assert alarms(first, "stopped") == []
    assert "No reading is later" in alarms(dispatch(*rising, state=state, previous=first), "stopped")[0]
    assert alarms(dispatch(*rising, state=readings((15, "load_mw", "", 40)), previous=first), "stopped") == []


@pytest.mark.parametrize(("minutes_old", "count"), [(0, 0), (45, 1)])
def test_a_file_is_held_against_the_clock_where_that_lies_within_the_schedule(minutes_old, count):
    now = pd.Timestamp(datetime.now()).floor("5min")
    case = make_case([40] * 4, units=[unit("gas", 100, 50)])
    case = case.replace(
        intervals=case.intervals.assign(start=pd.date_range(end=now + pd.Timedelta(hours=1), periods=4, freq="h"))
    )
    state = pd.DataFrame({"time": [now - pd.Timedelta(minutes=minutes_old)], "quantity": "load_mw", "value": 40})
    assert len(alarms(dispatch(case, state=state), "stopped")) == count
