"""Evaporation, withdrawals and negative inflows are named where they take part in a conflict, and only there."""

import pytest

import ltcoord
from tests.cases import inflows, intervals, make_case, thermal, turbine

EVAPORATING = {"evaporation_mm_per_day": 5, "area_km2": 12}  # 1.8 hm³ in 720 h
LOSSES = {  # the reservoir's columns, and its inflow in m³/s; each takes 5.4 hm³ in three intervals of 720 h
    "evaporation": (EVAPORATING, 0),
    "withdrawal": ({"withdrawal_m3s": 1.8 / 2.592}, 0),
    "negative inflow": ({}, -1.8 / 2.592),
}


def pond(name, inflow_m3s=(0, 0, 0), **columns):
    """A reservoir at its floor, with a turbine of its own."""
    return {
        "reservoirs": [{"reservoir": name, "min_hm3": 40, "max_hm3": 300, "initial_hm3": 40, "level_0": 99} | columns],
        "waterways": [turbine(f"{name} turbine", name, 50)],
        "inflows": inflows(name, *inflow_m3s),
    }


def case_of(*ponds):
    tables = {table: [row for each in ponds for row in each[table]] for table in ponds[0]}
    return make_case(**intervals(200, 200, 200, hours=720), **thermal(gas=(250, 0, 30)), **tables)


def error_of(case):
    with pytest.raises(ltcoord.InfeasibleError) as raised:
        ltcoord.plan(case, "exact")
    return raised.value


# It loses water in every way, and can afford to.
WELL_OFF = pond("Other", (-1, -1, -1), initial_hm3=200, final_hm3=0, withdrawal_m3s=1, **EVAPORATING)


def test_a_lake_that_evaporates_at_its_floor_is_named_and_the_advice_gives_a_plan(shared):
    case = ltcoord.load_case(shared / "faults/plan-evaporation-at-dead-storage/case")
    error = error_of(case)
    assert 'the evaporation of "Dry Lake" (5.46 hm³)' in str(error).splitlines()[0]
    followed = case.change("reservoirs", "Dry Lake", **{each.column: each.needed for each in error.conflicts})
    assert ltcoord.plan(followed, "exact").cost == pytest.approx(19_656_000)


@pytest.mark.parametrize("kind", LOSSES)
def test_each_loss_is_named_at_the_lake_in_conflict_alone(kind):
    columns, inflow_m3s = LOSSES[kind]
    message = str(error_of(case_of(WELL_OFF, pond("Dry", [inflow_m3s] * 3, initial_hm3=100, **columns))))
    assert f'after the {kind} of "Dry" (5.4 hm³). ' in message
    assert "Other" not in message


def test_a_loss_upstream_is_named():
    upper = pond("Upper", (1, 1, 1), **EVAPORATING)
    upper["waterways"][0]["to"] = "Lower"
    assert 'evaporation of "Upper" (5.4 hm³)' in str(error_of(case_of(upper, pond("Lower", final_hm3=45))))


def test_only_the_intervals_that_lack_water_count():
    case = case_of(pond("Dry", (0, 30, 30), **EVAPORATING))
    assert 'evaporation of "Dry" (1.8 hm³)' in str(error_of(case))


def test_a_loss_is_not_blamed_for_too_much_water_or_for_fuel():
    flooded = case_of(pond("Wet", (90, 90, 90), **EVAPORATING))
    flooded = flooded.replace(water_limits=flooded.reservoirs[["reservoir"]].assign(limit="dykes", max_m3s=1))
    overbought = case_of(WELL_OFF).change("contracts", "gas", min_gwh_heat=9000)
    for case in (flooded, overbought):
        assert "after the" not in str(error_of(case))


def test_a_lake_that_no_limit_can_save_is_told_from_one_that_a_limit_can():
    case = case_of(pond("Saved", (-1, -1, -1)), pond("Dry", min_hm3=1, initial_hm3=1, withdrawal_m3s=1, **EVAPORATING))
    message = str(error_of(case))
    assert 'whatever the limits: "Dry" would run dry, after the evaporation of "Dry" (5.4 hm³). ' in message
    assert "Saved" not in message
