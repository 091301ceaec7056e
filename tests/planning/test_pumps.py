"""Pumped storage, by hand and against a programme that knows the order of the hours."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import ltcoord
from tests.cases import HEAD_M, assert_cost, by_name, hourly, make_case, near, one_interval, solved, thermal, turbine

DAYS = 14


def pumped(dear=50, pond_hm3=100, lower_hm3=1000, **pump):
    """12 h at 40 MW and 12 h at 100. A round trip gives back 80%, and either way the plant has 20 MW."""
    ponds = [("upper", pond_hm3, 0, HEAD_M), ("lower", lower_hm3, lower_hm3, 0)]
    ways = [
        turbine("turbine", "upper", 20, "lower"),
        {"waterway": "pump", "kind": "pump", "from": "lower", "to": "upper", "max_m3s": 16}
        | (pump or {"efficiency": 0.8}),
    ]
    return make_case(
        intervals=one_interval(24 * DAYS),
        load=hourly(load_mw=([40] * 12 + [100] * 12) * DAYS),
        reservoirs=[
            {"reservoir": n, "min_hm3": 0, "max_hm3": most, "initial_hm3": first, "level_0": m}
            for n, most, first, m in ponds
        ],
        waterways=ways,
        **thermal(cheap=(70, 0, 20), dear=(100, 0, dear)),
    )


def cost_with(pumped_mwh_a_day, dear=50):
    return DAYS * (12 * (110 * 20 + 30 * dear) + pumped_mwh_a_day * (20 - 0.8 * dear))


@pytest.mark.parametrize(("dear", "mwh_a_day"), [(24.9, 0), (25.1, 240), (50, 240)])
def test_a_plant_cycles_exactly_when_the_spread_beats_its_losses(dear, mwh_a_day, coverage):
    plan = solved(pumped(dear), coverage)
    assert plan.balance.pumping_gwh[0] == near(DAYS * mwh_a_day / 1e3)
    assert list(plan.flows.energy_gwh[plan.flows.waterway == "pump"]) == near([-DAYS * mwh_a_day / 1e3] * 4)
    assert_cost(plan, cost_with(mwh_a_day, dear))
    assert (plan.balance.capacity_shortfall_h[0], plan.warnings) == (0, [])


@pytest.mark.parametrize("pond", ["pond_hm3", "lower_hm3"])
@pytest.mark.parametrize(("cycle_hours", "cycles_a_day"), [(None, 1), (168, 1 / 7)])
def test_it_cycles_no_more_than_its_pond_allows(pond, cycle_hours, cycles_a_day, coverage):
    """0.36 hm³ take 125 MWh to lift."""
    plan = solved(pumped(**{pond: 0.36}, efficiency=0.8, cycle_hours=cycle_hours), coverage)
    assert_cost(plan, cost_with(125 * cycles_a_day))
    assert by_name(plan.limits, "shadow_price")["pond_hm3"] == pytest.approx(DAYS * cycles_a_day * 125 * 20 / 0.36)


@pytest.mark.parametrize(
    "pump",
    [
        {"mw_per_m3s": 1.25},
        {"pump_0": 0.25 / 3.6, "pump_2": 1 / 3.6 / HEAD_M**2},
        {"efficiency": 0.88, "head_loss_m": 0.1 * HEAD_M},
    ],
)
def test_each_description_of_a_pump(pump, coverage):
    assert_cost(solved(pumped(**pump), coverage), cost_with(240))


@pytest.mark.parametrize(("terms", "share"), [({"capacity_mw": 15}, 0.75), ({"forced_outage_rate": 0.1}, 0.9)])
def test_a_pump_s_motor_and_outages_limit_it_in_the_valley(terms, share, coverage):
    assert_cost(solved(pumped(efficiency=0.8, **terms), coverage), cost_with(240 * share))


def test_a_larger_pump_is_worth_its_hours_in_the_valley():
    limits = solved(pumped(), "exact").limits
    assert limits.shadow_price[limits.name == "pump"].sum() == pytest.approx(DAYS * 12 * 1.25 * 20)


def test_a_pump_takes_a_surplus_for_nothing(coverage):
    case = pumped(dear=21).replace(renewables=hourly(solar_mw=([50] * 12 + [0] * 12) * DAYS))
    balance = solved(case, coverage).balance
    assert balance.loc[0, ["pumping_gwh", "curtailed_gwh"]].tolist() == near([DAYS * 0.12, 0])


def test_a_pond_cycles_only_while_its_machines_are_in_service(coverage):
    work = pd.DataFrame([{"waterway": "turbine", "first_day": "2027-01-01", "last_day": "2027-01-07"}])
    assert_cost(solved(pumped(pond_hm3=0.36).replace(waterway_maintenance=work), coverage), cost_with(125 / 2))


def test_the_pond_limits_water_that_does_not_come_back_too(coverage):
    case = pumped(pond_hm3=0.36).change("waterways", "turbine", to=None).change("reservoirs", "lower", final_hm3=0)
    assert_cost(solved(case, coverage), cost_with(125))


def test_a_withdrawal_does_not_wait_in_the_pond():
    """8 m³/s all day are the pump's 16 in the valleys."""
    case = (
        pumped(pond_hm3=0.01).change("reservoirs", "upper", withdrawal_m3s=8).change("reservoirs", "lower", final_hm3=0)
    )
    assert solved(case, "exact").balance.pumping_gwh[0] == near(DAYS * 0.24)


def test_a_plant_that_would_make_energy_is_refused():
    with pytest.raises(ltcoord.InputError, match="would give more for this water than the pump takes"):
        pumped(mw_per_m3s=0.9)


UNITS = {"base": (80, 0, 15), "mid": (40, 0, 35), "peak": (100, 0, 90)}
HOUR = np.arange(24 * DAYS)
LOAD_MW = (
    120 + 45 * np.sin(HOUR * np.pi / 12) - 25 * (HOUR // 24 % 7 >= 5) + np.random.default_rng(0).normal(0, 4, len(HOUR))
)


def hour_by_hour(pond_hm3, in_order):
    """Three units, a lake with 12 m³/s, a flat plant of 10 MW and pumped storage. Volumes are in m³/s × h.

    Out of order, only the sums over the horizon bind: water, and one filling of the pond a day.
    """
    count, pond = len(HOUR), pond_hm3 / 0.0036
    one, none, so_far = sp.eye(count), sp.csr_matrix((count, count)), sp.csr_matrix(np.tri(count))
    stored, released = (
        sp.hstack([none] * 4 + [-so_far, so_far]).tocsr(),
        sp.hstack([none] * 3 + [so_far, none, none]).tocsr(),
    )
    rows, most = (
        [released[-1], -stored[-1], sp.hstack([none] * 5 + [so_far]).tocsr()[-1]],
        [[12 * count], [0], [pond * DAYS]],
    )
    if in_order:
        rows[2:], most[2:] = [stored, -stored], [np.full(count, pond / 2)] * 2
    price = np.repeat([price for _, _, price in UNITS.values()] + [0] * 3, count)
    bounds = [(0, mw) for mw in (80, 40, 100, 30, 20, 16) for _ in HOUR]
    return linprog(
        price, sp.vstack(rows), np.concatenate(most), sp.hstack([one] * 5 + [-1.25 * one]), LOAD_MW - 10, bounds
    ).fun


@pytest.mark.parametrize(("pond_hm3", "most_gap"), [(20, 1e-6), (0.3, 0.02)])
def test_the_cost_is_below_the_hourly_one_only_by_the_order_of_the_hours(pond_hm3, most_gap, coverage):
    base = (
        pumped(pond_hm3=pond_hm3)
        .change("reservoirs", "upper", initial_hm3=pond_hm3 / 2)
        .change("reservoirs", "lower", initial_hm3=500)
    )
    lakes = [("lake", 1000, 500), ("weir", 0, 0)]
    case = make_case(
        intervals=base.intervals,
        load=hourly(load_mw=LOAD_MW),
        reservoirs=base.reservoirs.to_dict("records")
        + [
            {"reservoir": n, "min_hm3": 0, "max_hm3": most, "initial_hm3": first, "level_0": HEAD_M}
            for n, most, first in lakes
        ],
        waterways=[
            *base.waterways.to_dict("records"),
            turbine("dam", "lake", 30),
            turbine("mill", "weir", 50) | {"running": "flat"},
        ],
        inflows=[
            {"interval": "t1", "reservoir": n, "mean_m3s": m3s, "sd_m3s": 0} for n, m3s in (("lake", 12), ("weir", 10))
        ],
        **thermal(**UNITS),
    )
    plan, in_order = solved(case, coverage), hour_by_hour(pond_hm3, in_order=True)
    assert plan.balance.pumping_gwh[0] > 0.5
    assert plan.audited_cost == pytest.approx(hour_by_hour(pond_hm3, in_order=False), rel=1e-5)
    assert -1e-5 < 1 - plan.audited_cost / in_order < most_gap + 1e-5
