"""The five-minute dispatch: single steps by hand, bad readings, failed solves, and days in closed loop."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from ltcoord import InputError, SolverError
from ltcoord.case.bundled import find_example
from ltcoord.shortterm import dispatch, load_case, load_dispatch, schedule
from ltcoord.shortterm.realtime import dispatcher
from tests.shortterm.cases import bands, column, lake, make_case, peaked, peaked_mw, river_day, turbine, unit
from tests.shortterm.test_files import run

MIDNIGHT = pd.Timestamp("2027-01-04")
BEST_MW = peaked_mw(30, 100)


def readings(*rows):
    """Each is its minutes, quantity, name and value."""
    frame = pd.DataFrame(rows, columns=["time", "quantity", "name", "value"])
    return frame.assign(time=MIDNIGHT + pd.to_timedelta(frame.time, unit="min"))


@cache
def twins(load_mw=(2 * BEST_MW,) * 4, **machine):
    """Two like turbines at 100 m, on a pond that holds 10 h of one and on a lake. B's start costs a little."""
    reservoirs = [
        {
            "reservoir": name,
            "min_hm3": 0,
            "max_hm3": hm3,
            "initial_hm3": hm3 / 2,
            "final_price_per_hm3": 9000,
            "level_0": 100,
        }
        for name, hm3 in (("pond", 1.08), ("lake", 100))
    ]
    case = make_case(
        load_mw,
        0.5,
        units=[unit("gas", 100, 200, min_mw=5, initial_off_h=1)],
        reservoirs=reservoirs,
        waterways=[peaked("A", "pond", initial_on_h=5, **machine), peaked("B", "lake", start_cost=1, **machine)],
        waterway_bands=bands("A", "B"),
        inflows=[{"reservoir": "pond", "mean_m3s": 30}],
    )
    return case, schedule(case)


def now_mw(found):
    return list(found.base_points.base_point_mw[found.base_points.time == found.balance.time[0]])


def kinds(found):
    return list(found.alarms.kind[found.alarms.kind != "missing"])


def test_an_offset_is_shared_with_an_exact_balance_on_the_true_curves():
    found = dispatch(*twins(), state=readings((10, "load_mw", "", 1.04 * 2 * BEST_MW)))
    gas, a, b = now_mw(found)
    assert (gas, a + b, a - b) == (0, pytest.approx(1.04 * 2 * BEST_MW, abs=1e-6), pytest.approx(0, abs=1.2))
    m3s = np.array(column(found.flows, "waterway", "A", "flow_m3s"))
    assert column(found.base_points, "unit", "A", "power_mw") == pytest.approx(peaked_mw(m3s, 100), abs=1e-6)
    hm3 = column(found.storage, "reservoir", "pond", "volume_hm3")
    assert np.diff(hm3) == pytest.approx(0.0003 * (30 - m3s[1:]), abs=1e-9)
    assert (len(found.balance), kinds(found), found.next_case) == (22, [], None)


def test_a_pond_above_its_deadband_takes_more_and_far_above_it_calls_for_a_schedule():
    near, far = (dispatch(*twins(), state=readings((0, "volume_hm3", "pond", hm3))) for hm3 in (0.62, 0.9))
    assert (near.storage.volume_hm3[near.storage.reservoir == "pond"].iloc[-1], kinds(near)) == (
        pytest.approx(0.594, abs=1e-3),
        [],
    )
    assert ("level" in kinds(far), list(far.next_case.reservoirs.initial_hm3)) == (True, pytest.approx([50, 0.9]))


@pytest.mark.parametrize(
    ("bad", "kind"),
    [
        ((0, "load_mw", "", 60), "stale"),
        ((0, "volume_hm3", "pond", 1), "stale"),
        ((0, "power_mw", "A", 0), "stale"),
        ((30, "load_mw", "", 530), "impossible"),
        ((30, "load_mw", "", "#N/A"), "impossible"),
        ((30, "volume_hm3", "pond", 1.5), "impossible"),
        ((30, "inflow_m3s", "pond", -30), "impossible"),
        ((30, "power_mw", "A", -20), "impossible"),
        ((30, "available", "A", "maybe"), "impossible"),
        ((30, "power_mw", "A", "false"), "impossible"),
    ],
)
def test_a_bad_reading_is_flagged_and_changes_nothing(bad, kind):
    found = dispatch(*twins(), state=readings((30, "volume_hm3", "lake", 49.9), bad), hours=0.5)
    assert (kinds(found), found.next_case) == ([kind], None)
    assert now_mw(found) == pytest.approx([0, BEST_MW, BEST_MW], abs=0.01)


def test_a_jump_is_impossible_and_the_last_good_reading_stands_for_it():
    found = dispatch(*twins(), state=readings((5, "load_mw", "", 54), (10, "load_mw", "", 68)), hours=0.5)
    assert (kinds(found), sum(now_mw(found))) == (["impossible"], pytest.approx(54))


def test_a_scheduled_start_moves_to_where_the_load_needs_it():
    """From 22 MW at 00:45 to 54 at 01:15. One turbine gives at most 34.5, and two at least 25.2."""
    rising = twins((22, 22, 54, 54))
    starts = [dispatch(*rising, state=readings((20, "load_mw", "", 22 * share))).switching for share in (0.8, 1.3)]
    assert [(list(each.time.str[-5:]), list(each.scheduled_time.str[-5:])) for each in starts] == [
        (["01:05"], ["01:00"]),
        (["00:50"], ["01:00"]),
    ]
    case = rising[0].replace(retime_minutes=0)
    stuck = dispatch(case, rising[1], state=readings((20, "load_mw", "", 22 * 1.3)))
    assert ("shortfall" in kinds(stuck), stuck.unserved_mwh > 0, "not served" in " ".join(stuck.warnings)) == (
        True,
    ) * 3


def test_a_start_is_brought_forward_for_a_corridor():
    """A passes at most 25 MW, though it could give 34. The load passes that at 00:45."""
    behind = {
        "corridors": [{"corridor": "C", "max_mw": 25}],
        "sensitivities": [{"corridor": "C", "unit": "A", "share": 1}],
    }
    case = twins((25, 25, 54, 54))[0]
    case = case.replace(commitment=[{"interval": interval, "unit": "A", "on": "yes"} for interval in range(1, 5)])
    planned, state = schedule(case), readings((20, "load_mw", "", 25))
    free, limited = (dispatch(each, planned, state=state) for each in (case, case.replace(**behind)))
    assert (free.switching.time[0][-5:], limited.switching.time[0][-5:]) == ("00:55", "00:45")
    assert limited.unserved_mwh == pytest.approx(0, abs=1e-6)


def test_a_load_that_steps_with_its_forecast_is_possible_and_a_dry_pond_stops_a_held_turbine():
    stepping = readings((55, "load_mw", "", 22), (60, "load_mw", "", 54))
    assert "impossible" not in kinds(dispatch(*twins((22, 22, 54, 54)), state=stepping, hours=0.5))
    case, planned = twins()
    case = case.replace(reservoirs=case.reservoirs.assign(min_hm3=[0, 0.3]))
    dry = readings((0, "volume_hm3", "pond", 0.28))
    assert now_mw(dispatch(case, planned, state=dry, time_limit_s=0))[1] == 0
    assert dispatch(case, planned, state=dry).next_case.reservoirs.initial_hm3[1] == 0.28


def test_now_is_rounded_up_and_no_bad_reading_sets_it():
    state = readings((12, "load_mw", "", 54), (90, "volume_hm3", "pond", "garbage"))
    for at in (None, "2027-01-04 00:13"):
        found = dispatch(*twins(), state=state, at=at, hours=0.5)
        assert (found.balance.time[0][-5:], sum(now_mw(found))) == ("00:15", pytest.approx(54))


def test_single_steps_keep_the_minimum_times_of_a_late_start():
    """B is due at 01:00, but is still off at 01:05. Once started it runs for an hour, past its stop at 02:00."""
    case = twins()[0]
    ways = case.waterways.assign(min_up_h=1, min_down_h=1, initial_off_h=[None, 5], min_m3s=[15, None])
    case = make_case(
        [22, 22, 54, 54, 28, 28], 0.5, reservoirs=case.reservoirs, waterways=ways, waterway_bands=bands("A", "B")
    )
    late = case, schedule(case)
    first = dispatch(*late, state=readings((65, "power_mw", "B", 0)))
    second = dispatch(*late, state=readings((70, "power_mw", "B", 20)), previous=first)
    assert (first.switching.time[0][-5:], column(second.states, "unit", "B", "since_h")[0]) == (
        "01:05",
        pytest.approx(1 / 12),
    )
    assert column(second.switching, "unit", "B", "time")[0] >= "2027-01-04 02:05"


def test_a_run_in_the_first_interval_is_started():
    case = twins((54, 22, 22))[0]
    case = case.replace(waterways=case.waterways.assign(initial_off_h=[None, 5]))
    assert dispatch(case, state=readings((0, "load_mw", "", 54))).switching.time[0][-5:] == "00:00"


def test_a_newer_case_s_outage_is_kept_and_calls_for_a_schedule_whose_load_is_the_measured_one():
    case, planned = twins((22, 22, 54, 54))
    case = case.replace(commitment=[{"interval": 4, "unit": "B", "on": "no"}])
    state = readings((50, "load_mw", "", 31))
    found = dispatch(case, planned, state=state)
    assert ("given" in kinds(found), any(column(found.base_points, "unit", "B", "base_point_mw")[-6:])) == (True, False)
    again = dispatch(case, schedule(found.next_case), state=state)
    assert again.balance.scheduled_load_mw[0] == pytest.approx(31)


def test_the_wind_is_what_is_measured():
    case = make_case([50], units=[unit("gas", 100, 50)], renewables=[{"interval": 1, "unit": "wind", "max_mw": 30}])
    assert now_mw(dispatch(case, state=readings((0, "renewable_mw", "wind", 2)))) == pytest.approx([48, 2])


def test_a_ramp_a_corridor_and_a_fixed_run_hold():
    case, planned = twins()
    state = readings((10, "load_mw", "", 55), (10, "power_mw", "A", 20), (10, "power_mw", "B", 33))
    ramped = case.replace(waterways=case.waterways.assign(ramp_mw_per_h=12))
    assert column(dispatch(ramped, planned, state=state).base_points, "unit", "A", "base_point_mw")[
        :3
    ] == pytest.approx([21, 22, 23])
    behind = {
        "corridors": [{"corridor": "C", "max_mw": 23}],
        "sensitivities": [{"corridor": "C", "unit": "B", "share": -1}],
    }
    assert now_mw(dispatch(case.replace(**behind), planned, state=state)) == pytest.approx([0, 32, 23])
    fixed = [{"interval": 1, "unit": "A", "on": "yes", "power_mw": 24}]
    assert now_mw(dispatch(case.replace(commitment=fixed), planned, state=state)) == pytest.approx([0, 24, 31])


def test_a_fixed_run_is_reached_at_its_ramp():
    case, planned = twins()
    fixed = [{"interval": interval, "unit": "A", "on": "yes", "power_mw": mw} for interval, mw in ((1, 24), (2, 28))]
    case = case.replace(commitment=fixed, waterways=case.waterways.assign(ramp_mw_per_h=[24, None]))
    found = dispatch(case, planned, state=readings((15, "power_mw", "A", 21)), hours=0.5)
    assert column(found.base_points, "unit", "A", "base_point_mw") == pytest.approx([23, 24, 24, 26, 28, 28])
    assert kinds(found) == []


def test_thermal_units_move_by_their_costs_within_a_line():
    lines = [{"line": "L", "from": "far", "to": "near", "reactance_pu": 0.1, "max_mw": 62}]
    units = [unit("cheap", 100, 10, bus="far"), unit("dear", 100, 30, bus="near")]
    case = make_case([60], units=units, lines=lines, load=[{"interval": 1, "bus": "near", "load_mw": 60}])
    assert now_mw(dispatch(case, state=readings((0, "load_mw", "NEAR", 63)))) == pytest.approx([62, 1])


def test_a_valve_needs_no_bus():
    lines = [{"line": "L", "from": "far", "to": "near", "reactance_pu": 0.1, "max_mw": 20}]
    case = make_case(
        [30],
        units=[unit("gas", 100, 50, bus="near")],
        lines=lines,
        load=[{"interval": 1, "bus": "near", "load_mw": 30}],
        reservoirs=[lake("pond", 400), lake("below", 100)],
        waterways=[
            {"waterway": "V", "kind": "valve", "from": "pond", "to": "below", "max_m3s": 5},
            turbine("T", "below", 40, bus="far"),
        ],
    )
    found = dispatch(case, state=readings((0, "load_mw", "near", 31)))
    assert [column(found.base_points, "unit", name, "base_point_mw")[0] for name in ("gas", "T")] == pytest.approx(
        [11, 20]
    )


def test_a_spillway_a_tunnel_and_a_delay_follow_their_laws():
    """The checker verifies each step. Each MWh above the crest spills a m³/s, and there are 50."""
    case = make_case(
        [10],
        units=[unit("gas", 100, 50)],
        reservoirs=[lake("pond", 400, max_hm3=1000 * 0.0036), lake("below", 100), lake("side", 300)],
        waterways=[
            {"waterway": "S", "kind": "spill", "from": "pond", "to": "below", "delay_h": 0.1},
            {
                "waterway": "U",
                "kind": "tunnel",
                "from": "side",
                "to": "below",
                "max_m3s": 99,
                "m3s_0": 0,
                "m3s_per_hm3": 9,
                "m3s_per_hm3_below": 9,
            },
            turbine("T", "below", 20),
        ],
        spillway_curves=[
            {"waterway": "S", "volume_hm3": mwh * 0.0036, "flow_m3s": m3s} for mwh, m3s in ((500, 0), (1000, 500))
        ],
    )
    found = dispatch(case, state=readings((0, "volume_hm3", "pond", 550 * 0.0036)))
    assert column(found.flows, "waterway", "S", "flow_m3s")[:2] == pytest.approx([50 * 12 / 13, 50 * (12 / 13) ** 2])


@pytest.mark.slow
def test_when_a_solve_is_late_the_last_good_base_points_stand(tmp_path):
    case, planned = twins()
    case.save(tmp_path / "case")
    planned.save(tmp_path / "day", report=False)
    readings((10, "load_mw", "", 55), (15, "load_mw", "", 51)).to_csv(tmp_path / "state.csv", index=False)
    words = (
        "dispatch",
        tmp_path / "case",
        "--schedule",
        tmp_path / "day",
        "--state",
        tmp_path / "state.csv",
        "--out",
        tmp_path / "now",
    )
    assert run(*words, "--at", "2027-01-04 00:10", "--no-report").exit_code == 0
    good, result = now_mw(load_dispatch(tmp_path / "now")), run(*words, "--time-limit", 0)
    held = load_dispatch(tmp_path / "now")
    assert (result.exit_code, held.status, held.balance.time[0][-5:], now_mw(held)) == (5, "held", "00:15", good)
    assert ("last good base points stand" in result.stderr, held.balance.regulation_mw[0]) == (True, pytest.approx(-4))


def test_a_closed_loop_rides_through_failed_solves(monkeypatch):
    solve = dispatcher.look_ahead

    def failing(reference, state, *more):
        if state.step in (2, 3):
            raise SolverError("planted")
        return solve(reference, state, *more)

    monkeypatch.setattr(dispatcher, "look_ahead", failing)
    found = dispatch(*twins(), record=readings(*((5 * step, "load_mw", "", 53 + step / 4) for step in range(6))))
    sent_mw = found.base_points.groupby("time").base_point_mw.sum()
    assert list(sent_mw) == pytest.approx([53, 53.25, 53.25, 53.25, 54, 54.25])
    assert (list(found.balance.status == "held"), kinds(found), found.unserved_mwh) == (
        [False, False, True, True, False, False],
        ["solver"],
        0,
    )


@pytest.mark.parametrize(
    ("share", "events", "calls"),
    [
        (1.04, [], []),
        (1.08, [], ["load"]),
        (1, [(0, "inflow_m3s", "pond", 33)], []),
        (1, [(5 * step, "inflow_m3s", "pond", 80) for step in range(9)], ["level"]),
        (1, [(10, "available", "B", "no"), (25, "available", "B", "yes")], ["outage", "shortfall", "return"]),
    ],
)
@pytest.mark.slow
def test_a_new_schedule_is_made_when_it_should_be_and_not_otherwise(share, events, calls):
    loads = [(5 * step, "load_mw", "", share * 2 * BEST_MW) for step in range(9)]
    found = dispatch(*twins(), record=readings(*loads, *events))
    assert list(found.alarms.kind[found.alarms.new_schedule == "made"]) == calls
    assert found.reschedules == len(set(calls) - {"shortfall"})


def test_what_is_wrong_with_a_file_or_an_option_is_named():
    case, planned = twins()
    for options, words in (
        ({"state": readings((0, "volume_hm3", "pnod", 1))}, 'Did you mean "pond"'),
        ({"state": readings((0, "load_mw", "", 50), (0, "load_mw", "", 51))}, "already in row 2"),
        ({"state": readings((999, "load_mw", "", 50))}, "no time within the schedule"),
        ({"state": readings((0, "load_mw", "", 50)), "at": "2027-01-05 00:00"}, "outside the schedule"),
        ({}, "either --state FILE"),
    ):
        with pytest.raises(InputError, match=words):
            dispatch(case, planned, **options)
    with pytest.raises(InputError, match="of another case"):
        dispatch("river-day", planned)


@pytest.mark.slow
def test_river_day_in_closed_loop_with_a_forecast_error_and_a_trip():
    found, case = dispatch("river-day", river_day()), load_case("river-day")
    record = pd.read_csv(find_example("river-day") / "record.csv").query("quantity == 'load_mw' and value != '999'")
    sent_mw = found.base_points.groupby("time").base_point_mw.sum()
    np.testing.assert_allclose(sent_mw[record.time], record.value.astype(float), atol=1e-6)
    np.testing.assert_allclose(found.balance.generation_mw, found.balance.load_mw, atol=1e-6)
    made = found.alarms[found.alarms.new_schedule != "no"]
    assert made[["time", "kind", "name", "new_schedule"]].to_numpy().tolist() == [
        ["2027-03-01 10:00", "outage", "lake-2", "made"]
    ]
    assert ({"stale", "impossible"} <= set(found.alarms.kind), found.status, len(found.balance)) == (
        True,
        "solved",
        288,
    )
    assert not any(column(found.base_points, "unit", "lake-2", "power_mw")[120:])
    pond = found.storage[found.storage.reservoir == "pond"]
    assert (pond.volume_hm3.between(0.2, 2.1).all(), (pond.volume_hm3 - pond.scheduled_hm3).abs().max() < 0.38) == (
        True,
        True,
    )
    runs = found.switching[found.switching.unit.isin(case.waterways.waterway)].groupby("unit").time
    assert runs.apply(lambda times: (pd.to_datetime(times).diff().dropna() >= pd.Timedelta(hours=1)).all()).all()


@pytest.mark.slow
def test_a_single_step_writes_the_case_for_a_new_schedule(tmp_path):
    state = pd.read_csv(find_example("river-day") / "state.csv")
    state = state.astype({"value": str})
    state.loc[len(state)] = "2027-03-01 07:10", "available", "lake-2", "no"
    dispatch("river-day", river_day(), state=state).save(tmp_path / "now", report=False)
    rest = load_dispatch(tmp_path / "now").next_case
    assert (rest.intervals.hours[0], rest.intervals.hours.sum()) == pytest.approx((1 / 3, 24 - 7 - 1 / 6))
    assert (set(rest.commitment.unit), rest.waterways.initial_off_h[1] > 0) == ({"lake-2"}, True)
