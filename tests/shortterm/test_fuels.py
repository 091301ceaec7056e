"""Units with several fuels, the limits on each day's fuel, targets and future costs, by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from ltcoord import InfeasibleError, InputError
from ltcoord.shortterm import dispatch, load_case, load_schedule, schedule
from tests.shortterm.cases import lake, make_case, power_mw, turbine, unit

GAS = {"unit": "dual", "fuel": "gas", "efficiency": 0.5, "price_per_mwh_heat": 20}
OIL = {"unit": "dual", "fuel": "oil", "efficiency": 0.4, "price_per_mwh_heat": 40}


def two_days(**parts):
    """Half-days of 50 MW from a dual-fuel unit: 40 a MWh on gas, and 100 on oil. A day takes 2,400 MWh of gas."""
    return make_case([50] * 4, 12, **({"units": [unit("dual", 100, 0, min_mw=20)], "unit_fuels": [GAS, OIL]} | parts))


def by_day(found, fuel):
    return list(found.burns.query("fuel == @fuel").burn_mwh_heat.to_numpy().reshape(2, 2).sum(axis=1))


def test_with_no_limit_a_unit_keeps_to_its_cheapest_fuel():
    found = schedule(two_days())
    assert (by_day(found, "gas"), by_day(found, "oil"), found.cost) == ([2400, 2400], [0, 0], 2400 * 40)


@pytest.mark.parametrize("method", [None, "search", "lagrangian"])
def test_oil_makes_up_for_each_day_s_lack_of_gas(method, tmp_path):
    limits = [{"fuel": "gas", "max_mwh_heat": 1200}, {"fuel": "Gas", "day": "2027-01-05", "max_mwh_heat": 0}]
    two_days(fuel_limits=limits).save(tmp_path / "case")
    schedule(tmp_path / "case", method).save(tmp_path / "out", report=False)
    found = load_schedule(tmp_path / "out")
    assert (by_day(found, "gas"), by_day(found, "oil")) == (pytest.approx([1200, 0]), pytest.approx([1500, 3000]))
    assert found.cost == pytest.approx(600 * 40 + 1800 * 100)
    assert list(found.generation.fuel[2:]) == ["oil", "oil"]
    assert found.generation.burn_mwh_heat.sum() == pytest.approx(5700)


def test_a_gas_day_may_begin_at_six_and_a_part_of_one_gets_its_share():
    """The gas days have 6, 24 and 18 of the hours. The load of the first twelve is 0, so their gas is lost."""
    case = make_case(
        [0, 50, 50, 50],
        12,
        units=[unit("dual", 100, 0)],
        unit_fuels=[GAS, OIL],
        fuel_limits=[{"fuel": "gas", "max_mwh_heat": 960}],
        fuel_day_starts_h=6,
    )
    # The second gas day has the second interval and half of the third, and the last has the other half and the fourth.
    assert schedule(case).burns.query("fuel == 'gas'").burn_mwh_heat.sum() == pytest.approx(960 + 720)


@pytest.mark.parametrize("seed", range(3))
def test_shared_and_own_limits_with_no_load_heat_cost_what_a_plain_programme_does(seed):
    random = np.random.default_rng(seed)
    efficiency, no_load, price = random.uniform(0.3, 0.55, 4), random.uniform(0, 20, 4), [20, 45, 22, 50]
    load_mw, own, shared = random.uniform(80, 160, 2), random.uniform(500, 2500), random.uniform(2500, 4000)
    burns = {"unit": list("AABB"), "fuel": ["gas", "oil"] * 2, "efficiency": efficiency, "no_load_mw_heat": no_load}
    case = make_case(
        load_mw,
        12,
        units=[unit(name, 100, 0, min_mw=30, must_run="yes") for name in "AB"],
        unit_fuels=burns | {"price_per_mwh_heat": price},
        fuel_limits=[{"fuel": "gas", "unit": "A", "max_mwh_heat": own}, {"fuel": "gas", "max_mwh_heat": shared}],
    )
    # For each interval: the four burns' shares of the time, and then their mean powers.
    one, heat = np.eye(4), np.tile(12 * np.hstack([np.diag(no_load), np.diag(1 / efficiency)]), 2)
    within = np.kron(np.eye(2), np.block([[30 * one, -one], [-100 * one, one]]))
    sums = np.kron(np.eye(2), [[1, 1, 0, 0, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1, 1, 1]])
    limits = np.vstack([within, heat[0], heat[0] + heat[2]])
    plain = linprog(price @ heat, limits, [*[0] * 16, own, shared], sums, [1, 1, load_mw[0], 1, 1, load_mw[1]])
    assert schedule(case).cost == pytest.approx(plain.fun, rel=1e-7)


def test_a_limit_that_no_schedule_keeps_is_named():
    case = two_days(unit_fuels=[GAS], fuel_limits=[{"fuel": "gas", "day": "2027-01-05", "max_mwh_heat": 2000}])
    with pytest.raises(InfeasibleError, match=r'(?s)fuel_limits.csv.*"gas on 2027-01-05".*400'):
        schedule(case)


def test_the_checker_sees_a_passed_limit_and_heat_that_is_too_little():
    found = schedule(two_days(fuel_limits=[{"fuel": "gas", "max_mwh_heat": 1200}]))
    tighter = found.case.replace(fuel_limits=[{"fuel": "gas", "unit": "dual", "max_mwh_heat": 1100}])
    assert 'the "gas" of "dual" is off its daily limit by 100 MWh' in replace(found, case=tighter).faults()[0]
    assert "the heat of" in replace(found, burns=found.burns.eval("burn_mwh_heat = 0.9 * burn_mwh_heat")).faults()[0]


@pytest.mark.parametrize(("penalty", "gas_mwh"), [(31, 3000), (29, 4800)])
def test_a_target_is_kept_where_its_penalty_is_dearer_than_the_other_fuel(penalty, gas_mwh):
    """A MWh of gas less takes 0.5 MWh more from oil, at 60 more each."""
    found = schedule(two_days(fuels=[{"fuel": "gas", "target_mwh_heat": 3000, "penalty_per_mwh_heat": penalty}]))
    assert sum(by_day(found, "gas")) == pytest.approx(gas_mwh)
    assert found.objective - found.cost == pytest.approx(penalty * (gas_mwh - 3000), abs=1e-3)


def test_a_lake_and_a_fuel_grow_dearer_by_the_cuts():
    """Water is free down to 1 hm³, and gas up to 1,000 MWh. Beyond either, oil is the cheaper."""
    cuts = [
        {"cut": "water", "value": 1e6},
        {"cut": "water", "reservoir": "lake", "value": -1e6},
        {"cut": "gas", "value": -1e5},
        {"cut": "gas", "unit": "dual", "fuel": "gas", "value": 100},
    ]
    found = schedule(two_days(reservoirs=[lake("lake", 1000)], waterways=[turbine("T", "lake", 30)], future_costs=cuts))
    assert (found.storage.volume_hm3.iloc[-1], sum(by_day(found, "gas"))) == pytest.approx((1, 1000))
    assert 12 * sum(power_mw(found, "T")) == pytest.approx(1000 - 1 / 0.0036)


def test_a_new_schedule_for_the_rest_of_the_day_has_what_is_left_of_the_gas(tmp_path):
    case = make_case(
        [50] * 4,
        6,
        units=[unit("dual", 100, 0)],
        unit_fuels=[GAS, OIL],
        fuel_limits=[{"fuel": "gas", "max_mwh_heat": 2700}],
        fuels=[{"fuel": "gas", "target_mwh_heat": 2400, "penalty_per_mwh_heat": 1}],
    )
    state = pd.DataFrame({"time": ["2027-01-04 09:00"], "quantity": "load_mw", "value": 60})
    dispatch(case, state=state).save(tmp_path, report=False)
    rest = load_case(tmp_path / "next_case")
    assert (rest.fuel_limits.max_mwh_heat.item(), rest.fuels.target_mwh_heat.item()) == pytest.approx((1800, 1500))


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"fuel_limits": [{"fuel": "peat", "max_mwh_heat": 1}]}, 'no unit burns "peat"'),
        ({"fuel_limits": [{"fuel": "gas"}]}, "Give one"),
        ({"fuel_limits": [{"fuel": "gas", "max_mwh_heat": 1}] * 2}, '"gas" is already in row 2'),
        ({"fuel_limits": [{"fuel": "gas", "min_mwh_heat": 2, "max_mwh_heat": 1}]}, "is above max_mwh_heat"),
        ({"fuels": [{"fuel": "gas", "target_mwh_heat": 1}]}, "Give both"),
        ({"future_costs": [{"cut": "1", "fuel": "gas", "value": 1}]}, "a unit with its fuel"),
    ],
)
def test_a_row_that_is_unclear_is_refused(parts, words):
    with pytest.raises(InputError, match=words):
        two_days(**parts)


def test_a_day_outside_the_horizon_is_warned_of():
    case = two_days(fuel_limits=[{"fuel": "gas", "day": "2026-01-05", "max_mwh_heat": 1}])
    assert any("2026-01-05 is outside the horizon" in each for each in case.warnings)
