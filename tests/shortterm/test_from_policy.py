"""Weeks that are driven by a policy, on an invented year of three four-week intervals with certain inflows."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import ltcoord
from ltcoord.shortterm import schedule
from ltcoord.shortterm.case.case import new_case
from tests import cases as yearly
from tests.shortterm.cases import turbine, unit

pytestmark = pytest.mark.slow

START = pd.Timestamp("2027-01-04")
FUELS = {"coal": (60, 0, 20), "gas": (50, 0, 50), "oil": (100, 0, 120)}
LOAD_MW = (100, 120, 140)


@cache
def year():
    """Coal is limited to 110 GWh. With the river's 20 MW it replaces all oil and some gas, so both are worth 50."""
    intervals = pd.DataFrame({"interval": ["t1", "t2", "t3"], "start": pd.date_range(START, periods=3, freq="28D")})
    load = pd.DataFrame({"time": pd.date_range(START, periods=2016, freq="h"), "load_mw": np.repeat(LOAD_MW, 672)})
    parts = yearly.thermal(**FUELS) | yearly.lake(20, 20, 20, max_hm3=100, initial_hm3=50, max_m3s=60)
    parts["contracts"][0]["max_gwh_heat"] = 110
    case = yearly.make_case(intervals=intervals.assign(hours=672), load=load, **parts)
    return ltcoord.policy(case, workers=1, inflow_model="independent")


def week(number, initial_hm3=50, load_share=1, **parts):
    start = pd.date_range(START + pd.Timedelta(weeks=number), periods=14, freq="12h")
    return new_case(
        name="Invented",
        currency=year().case.currency,
        intervals={"interval": range(14), "start": start, "hours": 12},
        load={"interval": range(14), "load_mw": load_share * LOAD_MW[number // 4] * np.tile([0.9, 1.1], 7)},
        units=[unit(name, mw, 0) for name, (mw, _, _) in FUELS.items()],
        unit_fuels=[{"unit": name, "fuel": name, "efficiency": 1} for name in FUELS],
        reservoirs=[{"reservoir": "lake", "min_hm3": 0, "max_hm3": 100, "initial_hm3": initial_hm3}],
        waterways=[turbine("T", "lake", 60)],
        inflows=[{"reservoir": "lake", "mean_m3s": 20}],
        **parts,
    )


def burnt_gwh(found):
    return found.burns.groupby("fuel").burn_mwh_heat.sum() / 1e3


def test_coal_and_water_are_worth_the_gas_that_they_replace():
    case = schedule(week(0), from_policy=year()).case
    assert list(case.unit_fuels.price_per_mwh_heat) == pytest.approx([20, 50, 120])
    assert list(case.unit_fuels.shadow_price_per_mwh_heat) == pytest.approx([30, 0, 0], abs=1e-3)
    assert case.reservoirs.final_price_per_hm3.item() == pytest.approx(50 / 0.0036, rel=1e-4)
    assert list(case.fuels.fuel) == ["coal"]


def test_weeks_one_after_another_keep_to_the_year(tmp_path):
    policy = year()
    policy.save(tmp_path)
    volume_hm3, coal_gwh, cost = 50, 0, 0
    for number in range(12):
        to_date = [{"fuel": "coal", "to_date_gwh_heat": coal_gwh}]
        found = schedule(week(number, volume_hm3, fuels=to_date), from_policy=tmp_path if number == 0 else policy)
        volume_hm3, coal_gwh = found.storage.volume_hm3.iloc[-1], coal_gwh + burnt_gwh(found).coal
        cost += found.cost
        if number % 4 == 3:
            interval = f"t{number // 4 + 1}"
            coal = policy.budget.query("contract == 'coal' and quantity == 'purchase_gwh_heat' and interval != ''")
            assert coal_gwh == pytest.approx(coal["mean"][coal.interval <= interval].sum(), rel=0.03)
            volume = policy.bands.query("reservoir == 'lake' and interval == @interval")["mean"].item()
            assert volume_hm3 == pytest.approx(volume, abs=2)
    assert coal_gwh <= 110 * (1 + 1e-6)
    assert cost == pytest.approx(policy.expected_cost, rel=0.01)


def test_coal_grows_as_dear_as_oil_once_too_much_of_it_has_gone():
    """Gas and the river can give no more than 70 MW on average, so the last four weeks need 47 GWh of coal."""
    volume_hm3 = year().bands.query("reservoir == 'lake' and interval == 't2'")["mean"].item()
    on_course, overdrawn = (
        schedule(week(8, volume_hm3, fuels=[{"fuel": "coal", "to_date_gwh_heat": gwh}]), from_policy=year())
        for gwh in (None, 95)
    )
    assert overdrawn.case.unit_fuels.shadow_price_per_mwh_heat[0] == pytest.approx(100, rel=1e-3)
    assert burnt_gwh(overdrawn).oil > 1 > burnt_gwh(on_course).oil


@pytest.mark.parametrize("number", [8, 9, 11])
@pytest.mark.parametrize("left_gwh", [1, 0, -20])
def test_a_week_burns_no_more_than_is_left_of_a_yearly_cap(number, left_gwh):
    volume_hm3 = year().bands.query("reservoir == 'lake' and interval == 't2'")["mean"].item()
    to_date = [{"fuel": "coal", "to_date_gwh_heat": 110 - left_gwh}]
    found = schedule(week(number, volume_hm3, fuels=to_date), from_policy=year())
    most_gwh = max(left_gwh, 0)
    least_gwh = most_gwh if number == 11 else 0  # an earlier week may leave it for a later one
    assert least_gwh - 0.01 <= burnt_gwh(found).get("coal", 0) <= most_gwh + 0.01
    assert any('no more "coal"' in warning for warning in found.warnings) == (left_gwh <= 0)
    assert found.objective < 2 * found.cost  # or the gap would be a share of something else


def test_a_lake_grows_dearer_as_it_is_used():
    """From a low lake and with a load that needs oil, water at its first price would all be taken."""
    found = schedule(week(8, initial_hm3=60, load_share=1.3), from_policy=year())
    at_one_price = schedule(found.case.replace(future_costs=None, water_limits=None))
    assert found.storage.water_value_per_hm3.iloc[-1] >= found.case.reservoirs.final_price_per_hm3.item()
    assert found.storage.volume_hm3.iloc[-1] > at_one_price.storage.volume_hm3.iloc[-1] + 1


def test_the_rest_of_a_reforecast_drives_a_week_too():
    actuals = {
        "purchases": pd.DataFrame({"interval": "t1", "contract": ["coal"], "purchase_gwh_heat": 90}),
        "storage": pd.DataFrame({"reservoir": ["lake"], "volume_hm3": 50}),
    }
    rest = ltcoord.studies.reforecast_by_policy(year(), actuals, year(), workers=1).rest
    case = schedule(week(4), from_policy=rest).case
    assert case.unit_fuels.shadow_price_per_mwh_heat[0] == pytest.approx(100, rel=1e-3)
    with pytest.raises(ltcoord.InputError, match="does not cover"):
        schedule(week(3), from_policy=rest)


def test_a_fuel_that_cannot_be_had_is_worth_lost_load():
    case = year().case.change("contracts", "oil", max_gwh_heat=0)
    found = schedule(week(0), from_policy=ltcoord.policy(case, workers=1, inflow_model="independent"))
    oil = found.case.unit_fuels.iloc[2]
    assert oil.price_per_mwh_heat + oil.shadow_price_per_mwh_heat == pytest.approx(case.emergency_price_per_mwh)


def test_a_plan_and_a_policy_together_are_refused():
    with pytest.raises(ltcoord.InputError, match="one of the two"):
        schedule(week(0), from_policy=year(), from_plan="anywhere")
