"""Fuel through time, in its own measure, and its emissions. Every answer is derived by hand."""

import pytest

from ltcoord.planning import budget_tables
from tests.cases import assert_cost, by_name, intervals, make_case, near, solved, thermal

PAIR = {"a": (100, 0, 10), "b": (100, 0, 30)}
TANK = {"stockpile": "tank", "fuel": "a", "max_gwh_heat": 500}


def bought(plan, contract, column="purchase_gwh_heat"):
    return list(plan.purchases[column][plan.purchases.contract == contract])


def stored(*loads, pile=None, hours=1000, **tables):
    parts = intervals(*loads, hours=hours) | thermal(**PAIR)
    parts["unit_fuels"][0]["stockpile"] = "tank"
    return make_case(**parts, stockpiles=[TANK | (pile or {})], **tables)


@pytest.mark.parametrize(("holding", "first_gwh"), [(0, 100), (4, 100), (6, 50)])
def test_fuel_is_bought_ahead_when_the_rise_in_price_beats_holding_it(holding, first_gwh, coverage):
    rise = [{"interval": "t2", "contract": "a", "price_per_mwh_heat": 15}]
    case = stored(100, 100, hours=730, pile={"monthly_holding_price_per_mwh_heat": holding}, contract_intervals=rise)
    plan, first = solved(case, coverage), 1.46 * first_gwh
    assert bought(plan, "a") == near([first, 146 - first])
    assert_cost(plan, 1e3 * (10 * first + 15 * (146 - first) + holding * (first - 73)))


@pytest.mark.parametrize(("value", "left_gwh"), [(8, 30), (12, 500)])
def test_what_is_left_may_have_a_value(value, left_gwh, coverage):
    """80 GWh are in stock, and the unit burns 50. More is bought only if it is worth more than its price."""
    plan = solved(stored(50, pile={"initial_gwh_heat": 80, "final_price_per_mwh_heat": value}), coverage)
    cost = 1e3 * 10 * (left_gwh - 30)
    assert (plan.stocks.stock_gwh_heat[0], plan.cost / 1e3) == near((left_gwh, cost / 1e3))
    assert plan.objective == near(cost - 1e3 * value * left_gwh)


def test_a_contract_supplies_only_in_its_period(coverage):
    case = make_case(**intervals(50, 50, 50, hours=240), **thermal(**PAIR))
    plan = solved(case.change("contracts", "a", first_day="2027-01-11", last_day="2027-01-20"), coverage)
    assert bought(plan, "a") == near([0, 12, 0])


def test_a_period_that_ends_within_an_interval_limits_what_is_burnt_on_arrival(coverage):
    """Gas that flows for four days of ten cannot run the unit on the other six."""
    case = make_case(**intervals(50, hours=240), **thermal(**PAIR)).change("contracts", "a", last_day="2027-01-04")
    assert bought(solved(case, coverage), "a") == near([4.8])


def test_contracts_that_succeed_each_other_within_an_interval_share_it_by_their_days(coverage):
    parts = intervals(50, hours=240) | thermal(a=(100, 0, 10))
    parts["contracts"] = [
        {"contract": name, "fuel": "a", "price_per_mwh_heat": price, day: date}
        for name, price, day, date in (
            ("old", 10, "last_day", "2027-01-04"),
            ("also old", 11, "last_day", "2027-01-04"),
            ("new", 12, "first_day", "2027-01-05"),
        )
    ]
    taken = by_name(solved(make_case(**parts), coverage).purchases, "purchase_gwh_heat")
    assert taken == near({"old": 4.8, "also old": 0, "new": 7.2})


def dual_fuel(*contracts, units=("u",), **tables):
    """Ten days at 100 MW. The units burn gas, from these contracts, and a backup burns oil at 50."""
    parts = intervals(100, hours=240) | thermal(oil=(100, 0, 50))
    parts["units"] += [{"unit": unit, "capacity_mw": 100, "forced_outage_rate": 0} for unit in units]
    parts["unit_fuels"] += [{"unit": unit, "fuel": "gas", "efficiency": 1} for unit in units]
    parts["contracts"] += [{"fuel": "gas"} | contract for contract in contracts]
    return make_case(**parts, **tables)


EARLY = {"contract": "early", "price_per_mwh_heat": 20, "last_day": "2027-01-04"}
WITHIN = {
    "a dear spot contract changes nothing": (
        lambda: dual_fuel(EARLY, {"contract": "spot", "price_per_mwh_heat": 90}),
        4,
    ),
    "two units share the days": (lambda: dual_fuel(EARLY, units=("u", "v")), 4),
    "the unit retires with its contract": (
        lambda: dual_fuel(EARLY).change("units", "u", min_mw=50, last_day="2027-01-04"),
        4,
    ),
    "the unit enters too late": (lambda: dual_fuel(EARLY).change("units", "u", first_day="2027-01-05"), 0),
    "maintenance takes some of the days": (
        lambda: dual_fuel(EARLY, maintenance=[{"unit": "u", "first_day": "2027-01-04", "last_day": "2027-01-08"}]),
        3,
    ),
    "a cargo comes late": (
        lambda: dual_fuel(
            {"contract": "ship", "price_per_mwh_heat": 20, "shortfall_price_per_mwh_heat": 0},
            deliveries=[{"contract": "ship", "day": "2027-01-09", "cargo_gwh_heat": 24}],
        ),
        2,
    ),
}


@pytest.mark.parametrize("name", WITHIN)
def test_fuel_is_burnt_only_on_the_days_when_it_can_be_had(name, coverage):
    case, days = WITHIN[name]
    assert_cost(solved(case(), coverage), 2400 * (days * 20 + (10 - days) * 50))


def test_a_quarter_takes_the_same_in_each_of_its_unequal_months(coverage):
    case = make_case(**intervals(100, hours=2160), **thermal(**PAIR))
    assert bought(
        solved(case.change("contracts", "b", monthly_min_gwh_heat=10, monthly_max_gwh_heat=10), coverage), "b"
    ) == near([30])


def test_a_weekly_plan_books_a_cargo_in_its_own_month():
    cargo = [{"contract": "a", "day": "2027-02-03", "cargo_gwh_heat": 7}]
    plan = solved(stored(*[50] * 14, hours=168, deliveries=cargo), "exact")
    assert list(budget_tables.spending(plan)["a"]) == near([0, 70e3, 0, 0])


def months(*loads):
    rows = [intervals(load, hours=24 * days)["intervals"][0] for load, days in zip(loads, (31, 28), strict=True)]
    return [rows[0], rows[1] | {"interval": "t2", "start": "2027-02-01"}]


def test_monthly_limits(coverage):
    case = make_case(intervals=months(100, 25), **thermal(**PAIR)).change("contracts", "a", monthly_max_gwh_heat=50)
    plan = solved(case.change("contracts", "b", monthly_min_gwh_heat=10), coverage)
    assert bought(plan, "a") + bought(plan, "b") == near([50, 6.8, 24.4, 10])
    assert plan.limits[["limit", "interval", "shadow_price"]].sort_values("interval").to_numpy().tolist() == [
        ["monthly_max_gwh_heat", "2027-01", pytest.approx(20)],
        ["monthly_min_gwh_heat", "2027-02", pytest.approx(20)],
    ]


def test_a_month_of_several_intervals_has_one_limit_and_part_of_a_month_has_its_part(coverage):
    """Two intervals of 15.5 days make January. The third is 15.5 of February's 28 days."""
    case = make_case(**intervals(10, 100, 100, hours=372), **thermal(**PAIR))
    taken = bought(solved(case.change("contracts", "a", monthly_max_gwh_heat=28), coverage), "a")
    assert [taken[0] + taken[1], taken[2]] == near([28, 15.5])


def test_a_monthly_shortfall_is_not_paid_again_in_the_year_s(coverage):
    terms = {"monthly_min_gwh_heat": 10, "min_gwh_heat": 25, "shortfall_price_per_mwh_heat": 5}
    plan = solved(make_case(intervals=months(50, 50), **thermal(**PAIR)).change("contracts", "b", **terms), coverage)
    assert bought(plan, "b", "shortfall_gwh_heat") == near([10, 15])
    assert_cost(plan, 50 * 1416 * 10 + 25e3 * 5)


def test_limits_by_interval(coverage):
    limits = [
        {"interval": "t1", "contract": "a", "max_gwh_heat": 20},
        {"interval": "t2", "contract": "b", "min_gwh_heat": 5},
    ]
    plan = solved(make_case(**intervals(50, 50), **thermal(**PAIR), contract_intervals=limits), coverage)
    assert bought(plan, "b") == near([30, 5])


@pytest.mark.parametrize(("day", "burnt_gwh"), [("2027-02-11", 70), ("2027-03-01", 70), ("2027-03-23", 1.2 + 49.2)])
def test_a_tanker_comes_once_and_is_drawn_from_the_tank(day, burnt_gwh, coverage):
    cargo = [{"contract": "a", "day": day, "cargo_gwh_heat": 70}]
    plan = solved(stored(50, 50, 50, hours=984, deliveries=cargo), coverage)
    assert bought(plan, "a") == near([0, 70, 0])
    assert_cost(plan, 1e3 * (70 * 10 + (3 * 49.2 - burnt_gwh) * 30))


def test_transport_is_by_unit(coverage):
    parts = intervals(150) | thermal(a=(100, 0, 10))
    parts["units"].append(parts["units"][0] | {"unit": "far"})
    parts["unit_fuels"] = [
        {"unit": unit, "fuel": "a", "efficiency": 0.5, "transport_price_per_mwh_heat": price}
        for unit, price in (("a", 1), ("far", 3))
    ]
    assert by_name(solved(make_case(**parts), coverage).costs, "cost")["transport"] == near(1e3 * (200 + 100 * 3))


@pytest.mark.parametrize(
    ("fuel", "mwh"),
    [
        ({"measure": "t", "heat_content_gj": 25.2}, 7),
        ({"measure": "m3", "heat_content_mwh": 0.01}, 0.01),
        ({"measure": "bbl", "heat_content_mmbtu": 5.8}, 1.699812),
        ({"measure": "GJ"}, 1 / 3.6),
        ({"measure": "MMBtu"}, 0.29307107),
    ],
)
def test_fuel_in_its_own_measure(fuel, mwh, coverage):
    case = make_case(**intervals(50), **thermal(**PAIR), fuels=[{"fuel": "a"} | fuel])
    terms = {"price_per_mwh_heat": None, "price_per_measure": 10 * mwh, "max_quantity": 20e3 / mwh}
    plan = solved(case.change("contracts", "a", **terms), coverage)
    assert_cost(plan, 1e3 * (20 * 10 + 30 * 30))
    assert by_name(plan.purchases, "quantity", "measure") == near({fuel["measure"]: 20e3 / mwh, "GWh heat": 30})
    (limit,) = plan.limits.itertuples()
    assert (limit.limit, limit.price_unit) == ("max_quantity", fuel["measure"])
    assert (limit.value, limit.shadow_price) == pytest.approx((20e3 / mwh, 20 * mwh))


def test_a_yard_in_tonnes_holds_less_heat_of_a_poorer_fuel(coverage):
    """Both fuels are worth stocking. A tonne of a gains 7 × 2, and one of b gains 2 × 5."""
    parts = intervals(0) | thermal(**PAIR)
    fuels = [{"fuel": fuel, "measure": "t", "heat_content_mwh": mwh} for fuel, mwh in (("a", 7), ("b", 2))]
    yard = [
        {"stockpile": "yard", "fuel": fuel, "max_quantity": 1e4, "min_quantity": 2e3, "final_price_per_mwh_heat": value}
        for fuel, value in (("a", 12), ("b", 35))
    ]
    plan = solved(make_case(**parts, fuels=fuels, stockpiles=yard), coverage)
    assert list(plan.stocks.stock_quantity) == near([8e3, 2e3])


RATES = [
    {"pollutant": "CO2", "fuel": "a", "t_per_mwh_heat": 1},
    {"pollutant": "CO2", "fuel": "b", "t_per_mwh_heat": 0.5},
]


def emitting(rule, **tables):
    rules = [{"rule": "law", "pollutant": "CO2"} | rule]
    return make_case(**intervals(80, 80), **thermal(**PAIR), **{"emission_rates": RATES} | tables, emission_rules=rules)


def test_an_emission_cap_is_worth_the_cost_of_switching(coverage):
    plan = solved(emitting({"max_t": 100e3}), coverage)
    assert by_name(plan.emissions, "emission_t", "fuel") == near({"a": 40e3, "b": 60e3})
    assert plan.emission_use.shadow_price_per_t[0] == pytest.approx(40)


@pytest.mark.parametrize(
    ("scopes", "a_gwh"),
    [
        ([{"unit": "a"}], 50),
        ([{"fuel": "a", "interval": "t1"}], 130),
        ([{"interval": "t1"}], 100),
        ([{"interval": "t1"}, {"unit": "a"}], 20),  # b takes 40 kt in t1, and each GWh of a there half a kt more
    ],
)
def test_a_cap_covers_any_set_of_units_fuels_and_intervals(scopes, a_gwh, coverage):
    plan = solved(emitting({"max_t": 50e3}, emission_scopes=[{"rule": "law"} | row for row in scopes]), coverage)
    assert sum(bought(plan, "a")) == near(a_gwh)


@pytest.mark.parametrize(("price", "cost_per_mwh"), [(30, 40), (50, 55)])
def test_an_emission_price_is_a_cost_and_can_change_the_order(price, cost_per_mwh, coverage):
    assert_cost(solved(emitting({"price_per_t": price}), coverage), 160e3 * cost_per_mwh)


def test_a_unit_s_own_rate_comes_before_its_fuel_s():
    scrubbed = [*RATES, {"pollutant": "CO2", "fuel": "a", "unit": "a", "kg_per_gj": 25}]
    assert solved(emitting({}, emission_rates=scrubbed), "exact").emissions.emission_t.sum() == near(160e3 * 0.09)
