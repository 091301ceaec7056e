import pytest

import ltcoord
from ltcoord.shortterm import allocate, load_case, schedule
from ltcoord.shortterm.year.from_plan import with_yearly_prices
from tests import cases as yearly
from tests.plans_to_show import ZONES, zoned_plan
from tests.shortterm.cases import lake, make_case, power_mw, turbine, unit


@pytest.fixture(scope="module")
def plan():
    """Coal at 20 is limited, so it is worth as much as gas at 50; and so is water, of which 10 GWh are kept."""
    parts = yearly.intervals(100, 100) | yearly.thermal(coal=(100, 0, 20), gas=(100, 0, 50)) | yearly.lake(10, 0)
    parts["contracts"][0]["max_gwh_heat"] = 50
    parts["unit_fuels"][0]["transport_price_per_mwh_heat"] = 2
    return ltcoord.plan(yearly.make_case(**parts), "exact")


def week(**changes):
    units = [unit("coal", 100, 0), unit("gas", 100, 0), unit("import", 60, 35)]
    burns = [{"unit": name, "fuel": name, "efficiency": 1} for name in ("coal", "gas")]
    parts = {
        "units": units,
        "unit_fuels": burns,
        "reservoirs": [lake("lake", 500)],
        "waterways": [turbine("T", "lake", 40)],
    }
    return make_case([50, 50], **(parts | changes))


def test_limited_fuel_and_water_are_spared_for_the_year(plan):
    found = schedule(week(), from_plan=plan)
    assert power_mw(found, "import") == pytest.approx([50, 50])
    prices = found.case.unit_fuels[["price_per_mwh_heat", "shadow_price_per_mwh_heat"]].to_numpy().tolist()
    assert prices == [pytest.approx([22, 28], rel=1e-4), pytest.approx([50, 0], abs=1e-3)]
    assert found.case.reservoirs.final_price_per_hm3[0] == pytest.approx(50 / 0.0036, rel=1e-4)


def test_a_reserved_fuel_is_worth_its_reservation_price_too():
    parts = yearly.intervals(100, 100) | yearly.thermal(coal=(60, 0, 20), gas=(100, 0, 50)) | yearly.lake(10, 0)
    parts["contracts"][1]["reservation_price_per_mwh_heat"] = 7
    case = with_yearly_prices(week(), ltcoord.plan(yearly.make_case(**parts), "exact"), "values")
    assert list(case.unit_fuels.shadow_price_per_mwh_heat) == pytest.approx([0, 7], abs=1e-3)


def test_a_target_is_the_plan_s_volume_at_the_week_s_end(plan):
    """The lake fills by 36 hm³ in 1,000 h, and the two hours end 74 h into that."""
    assert with_yearly_prices(week(), plan, "targets").reservoirs.final_hm3[0] == pytest.approx(36 * 0.074, rel=1e-4)


@pytest.mark.parametrize("water", ["values", "targets"])
def test_the_week_s_own_final_limits_stay(plan, water):
    case = with_yearly_prices(week(reservoirs=[lake("lake", 500, final_hm3=1, final_max_hm3=2)]), plan, water)
    assert list(case.reservoirs.loc[0, ["final_hm3", "final_max_hm3"]]) == [1 if water == "values" else 2, 2]


def test_what_does_not_match_is_named(plan):
    with pytest.raises(ltcoord.InputError, match="no price_per_mwh_heat"):
        schedule(week())
    for case, words in (
        (week(currency="USD"), "one currency"),
        (week(unit_fuels=[{"unit": "coal", "fuel": "peat", "efficiency": 1}]), 'does not burn "peat"'),
        (load_case("kazarlis10").replace(currency="EUR"), "does not cover"),
    ):
        with pytest.raises(ltcoord.InputError, match=words):
            schedule(case, from_plan=plan)


def test_nabona_s_week_gets_the_year_s_published_price_of_oil():
    case = with_yearly_prices(load_case("nabona1995-week"), yearly.bundled_plan("nabona1995", "exact"), "values")
    assert list(case.unit_fuels.query("fuel == 'oil-2'").shadow_price_per_mwh_heat) == pytest.approx([172] * 3, abs=0.5)


def test_an_allocation_takes_the_plan_s_volume_as_its_economic_level(plan):
    """The plan has 36 × 0.074 hm³ by then, and 20 MWh more are there."""
    found = allocate(week(reservoirs=[lake("lake", 760, final_hm3=None)]), from_plan=plan)
    assert (found.days.hydro_mwh[0], "economic level" in found.releases.reason[0]) == (pytest.approx(20, abs=0.1), True)


def market(bus):
    return [{"interval": number, "bus": bus, "price_per_mwh": price} for number, price in ((1, 30), (2, 40))]


@pytest.mark.parametrize(("zone", "mean_price"), [(ZONES[0], 20), (ZONES[2], 200)])
def test_a_market_gets_its_zone_s_mean_price_and_keeps_its_shape(zone, mean_price):
    case = week(units=None, unit_fuels=None, market=market(zone), sell=True)
    found = schedule(case, from_plan=zoned_plan())
    assert list(found.case.market.price_per_mwh) == pytest.approx([mean_price - 5, mean_price + 5], rel=1e-4)
    # The lake is in the city, so its water is worth 200 a MWh, and is sold only for more.
    assert found.case.reservoirs.final_price_per_hm3[0] == pytest.approx(200 / 0.0036, rel=1e-4)
    assert power_mw(found, "T") == pytest.approx([0, 40 * (mean_price == 200)], abs=1e-3)
    assert not [warning for warning in found.warnings if "zone" in warning]


def test_a_week_that_does_not_see_the_plan_s_zones_is_told():
    found = schedule(week(market=market("")), from_plan=zoned_plan())
    assert list(found.case.market.price_per_mwh) == [30, 40]
    assert all(words in " ".join(found.warnings) for words in ("keeps its own prices", "in 2 zones"))


def test_a_limited_fuel_is_steered_to_its_share_of_the_year(plan):
    """With its shadow price coal ties with gas, so only the target settles how much of each is burnt."""
    found = schedule(
        week(units=[unit("coal", 100, 0), unit("gas", 100, 0)], reservoirs=None, waterways=None), from_plan=plan
    )
    share_mwh = 1e3 * plan.generation.query("interval == 't1' and fuel == 'coal'").burn_gwh_heat.item() * 2 / 1000
    assert list(found.case.fuels.fuel) == ["coal"]
    assert sum(power_mw(found, "coal")) == pytest.approx(share_mwh, abs=1e-4)
