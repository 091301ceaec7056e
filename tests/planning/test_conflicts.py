"""One conflict of each kind is planted in a random feasible case. It must be named, with a move that is just enough."""

import pandas as pd
import pytest

import ltcoord
from ltcoord.formulation.coverage import CutPool
from ltcoord.solve.descent import Descent
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.system import read_system
from tests.cases import bundled, intervals, lake, make_case, thermal
from tests.random_cases import random_case


def added(case, **rows):
    return case.replace(**{name: pd.concat([getattr(case, name), pd.DataFrame(new)]) for name, new in rows.items()})


def with_peat(case, unit=None, burn=None, contract=None, pile=None, **rows):
    """One more unit, of 10 MW, with a fuel of its own. In a week it can burn 3.36 GWh."""
    rows |= {
        "units": [{"unit": "peat", "capacity_mw": 10, "forced_outage_rate": 0} | (unit or {})],
        "unit_fuels": [
            {"unit": "peat", "fuel": "peat", "efficiency": 0.5, "stockpile": pile and "shed"} | (burn or {})
        ],
        "contracts": [{"contract": "peat", "fuel": "peat", "price_per_mwh_heat": 9} | (contract or {})],
    }
    shed = {"stockpiles": [{"stockpile": "shed", "fuel": "peat", "max_gwh_heat": 5} | pile]} if pile else {}
    return added(case, **rows, **shed)


def with_tarn(case, tarn=None, way=None, inflow_m3s=2, more_ways=(), **rows):
    """One more reservoir, which spills into the first of the others."""
    spill = {"waterway": "beck", "kind": "spill", "from": "tarn", "to": "r0"}
    return added(
        case,
        reservoirs=[{"reservoir": "tarn", "min_hm3": 0, "max_hm3": 90, "initial_hm3": 1} | (tarn or {})],
        waterways=[spill | (way or {}), *more_ways],
        inflows=[
            {"interval": t, "reservoir": "tarn", "mean_m3s": inflow_m3s, "sd_m3s": 0} for t in case.intervals.interval
        ],
        **rows,
    )


def rule(**terms):
    return [{"limit": "rule", "reservoir": "tarn"} | terms]


MUST, SMOKE = {"min_gwh_heat": 2}, [{"pollutant": "smoke", "fuel": "peat", "t_per_mwh_heat": 1}]
MILL = {"kind": "turbine", "mw_per_m3s": 1, "max_m3s": 5}
PLANTED = {
    ("contracts", "peat", "min_gwh_heat"): lambda c: with_peat(c, contract={"min_gwh_heat": 900}),
    ("contracts", "peat", "max_gwh_heat"): lambda c: with_peat(c, {"min_mw": 5}, contract={"max_gwh_heat": 1}),
    ("contracts", "peat", "monthly_min_gwh_heat"): lambda c: with_peat(c, contract={"monthly_min_gwh_heat": 90}),
    ("contracts", "peat", "monthly_max_gwh_heat"): lambda c: with_peat(
        c, {"min_mw": 5}, contract={"monthly_max_gwh_heat": 1}
    ),
    ("contract_intervals", "peat", "min_gwh_heat"): lambda c: with_peat(
        c, contract_intervals=[{"interval": "t1", "contract": "peat", "min_gwh_heat": 90}]
    ),
    ("deliveries", "peat", "cargo_gwh_heat"): lambda c: with_peat(
        c, deliveries=[{"contract": "peat", "day": pd.Timestamp("2027-01-02"), "cargo_gwh_heat": 90}]
    ),
    ("unit_fuels", "peat", "max_burn_gwh_heat"): lambda c: with_peat(c, burn={"max_burn_gwh_heat": 1}, contract=MUST),
    ("units", "peat", "min_mw"): lambda c: with_peat(c, {"min_mw": 5}, contract={"max_gwh_heat": 1}),
    ("unit_intervals", "peat", "max_energy_gwh"): lambda c: with_peat(
        c, {"min_mw": 5}, unit_intervals=[{"interval": "t1", "unit": "peat", "max_energy_gwh": 0.1}]
    ),
    ("stockpiles", "shed", "max_gwh_heat"): lambda c: with_peat(
        c, contract={"min_gwh_heat": 900}, pile={"min_gwh_heat": 0}
    ),
    ("stockpiles", "shed", "min_gwh_heat"): lambda c: with_peat(
        c, contract={"max_gwh_heat": 1}, pile={"min_gwh_heat": 3}
    ),
    ("stockpiles", "shed", "final_gwh_heat"): lambda c: with_peat(
        c, contract={"max_gwh_heat": 1}, pile={"final_gwh_heat": 3}
    ),
    ("emission_rules", "law", "max_t"): lambda c: with_peat(
        c, contract=MUST, emission_rates=SMOKE, emission_rules=[{"rule": "law", "pollutant": "smoke", "max_t": 500}]
    ),
    ("trades", "deal", "min_gwh"): lambda c: added(
        c, trades=[{"trade": "deal", "kind": "purchase", "max_mw": 1, "price_per_mwh": 9, "min_gwh": 90}]
    ),
    ("intervals", "t2", "market_share"): lambda c: with_peat(
        c.replace(
            units=c.units.assign(competitor="yes"),
            waterways=c.waterways.assign(competitor=None).assign(competitor=lambda w: w.kind.map({"turbine": "yes"})),
        )
    ).change("intervals", "t2", market_share=0.99),
    ("reservoirs", "tarn", "final_hm3"): lambda c: with_tarn(c, {"final_hm3": 80}),
    ("reservoirs", "tarn", "min_hm3"): lambda c: with_tarn(
        c, {"min_hm3": 39, "initial_hm3": 40, "final_hm3": 0}, {"min_m3s": 4}
    ),
    ("reservoirs", "tarn", "max_hm3"): lambda c: with_tarn(c, way={"max_m3s": 1}, inflow_m3s=90),
    ("reservoirs", "tarn", "withdrawal_m3s"): lambda c: with_tarn(c, {"withdrawal_m3s": 3}),
    ("waterways", "beck", "min_m3s"): lambda c: with_tarn(c, way={"min_m3s": 3}),
    ("waterways", "beck", "max_m3s"): lambda c: with_tarn(c, way={"max_m3s": 1}, inflow_m3s=90),
    ("waterways", "beck", "capacity_mw"): lambda c: with_tarn(
        c, way=MILL | {"capacity_mw": 1}, water_limits=[{"limit": "rule", "waterway": "beck", "min_m3s": 1.5}]
    ),
    ("water_limits", "rule", "min_hm3"): lambda c: with_tarn(c, water_limits=rule(interval="t0", min_hm3=50)),
    ("water_limits", "rule", "max_hm3"): lambda c: with_tarn(c, {"final_hm3": 2}, water_limits=rule(max_hm3=1.5)),
    ("water_limits", "rule", "min_m3s"): lambda c: with_tarn(c, water_limits=rule(wetness="0", min_m3s=3)),
    ("water_limits", "rule", "max_m3s"): lambda c: with_tarn(c, inflow_m3s=90, water_limits=rule(max_m3s=1)),
}


def has_a_first_plan(case):
    try:
        return Descent(LinearEngine(exact_model(CutPool(read_system(case))))).simplex.at_fixed_heads() is not None
    except ltcoord.InfeasibleError:
        return False


@pytest.mark.parametrize("kind", PLANTED, ids=" ".join)
@pytest.mark.slow
def test_a_planted_conflict_is_named_with_its_way_out(kind):
    table, row, column = kind
    case = PLANTED[kind](random_case(list(PLANTED).index(kind), 0.3, intervals=3, units=4, reservoirs=2))
    with pytest.raises(ltcoord.InfeasibleError) as raised:
        ltcoord.plan(case)
    (found,) = (each for each in raised.value.conflicts if (each.table, each.column) == (table, column))
    assert len(raised.value.conflicts) <= 4
    assert found.name.startswith(row) or table == "intervals"
    assert str(found) in str(raised.value)

    key = ("t1", row) if table.endswith("_intervals") else row
    assert has_a_first_plan(case.change(table, key, **{column: found.needed}))
    if column != "min_mw":  # that one acts through the convolution, so its move is an estimate
        assert not has_a_first_plan(
            case.change(table, key, **{column: found.needed + 0.002 * (found.value - found.needed)})
        )


def test_separate_conflicts_are_told_apart():
    case = with_tarn(with_peat(random_case(1, 0.3, intervals=3), contract={"min_gwh_heat": 900}), way={"min_m3s": 3})
    with pytest.raises(ltcoord.InfeasibleError, match=r'(?s)the fuel that.*"peat".*Besides.*water of "tarn".*"beck"'):
        ltcoord.plan(case)


def test_conflicts_that_overlap_get_moves_that_are_enough_together():
    case = make_case(**intervals(50), **thermal(a=(100, 0, 10), b=(100, 0, 20)))
    case = case.change("contracts", "a", min_gwh_heat=60).change("contracts", "b", min_gwh_heat=70)
    with pytest.raises(ltcoord.InfeasibleError, match="enough") as raised:
        ltcoord.plan(case)
    firsts = {each.group: each for each in reversed(raised.value.conflicts)}.values()
    assert sum(each.value - each.needed for each in firsts) == pytest.approx(80, rel=1e-5)
    for each in firsts:
        case = case.change(each.table, each.name, **{each.column: each.needed})
    assert has_a_first_plan(case)


@pytest.mark.slow
def test_a_conflict_in_the_invented_utility():
    with pytest.raises(ltcoord.InfeasibleError, match='"Sulphur permit": max_t = 100'):
        ltcoord.plan(bundled("example-utility").change("emission_rules", "Sulphur permit", max_t=100))


def test_a_move_is_in_the_user_s_own_measure():
    case = make_case(
        **intervals(50), **thermal(coal=(100, 0, 10)), fuels=[{"fuel": "coal", "measure": "t", "heat_content_mwh": 5}]
    )
    with pytest.raises(
        ltcoord.InfeasibleError, match=r"min_quantity = 12000\. It would have to fall by 2000, to 10000"
    ):
        ltcoord.plan(case.change("contracts", "coal", min_quantity=12000))


def test_a_conflict_that_needs_a_full_reservoir_is_not_put_down_to_the_solver(coverage):
    """Empty, the least flow gives 25 MW. The reservoir must stay full, and then it gives 50."""
    case = make_case(**intervals(100), **thermal(a=(100, 0, 10)), **lake(50, max_hm3=100, initial_hm3=100))
    case = case.change("reservoirs", "lake", level_0=500 / 9.81, level_1=5 / 9.81)
    with pytest.raises(ltcoord.InfeasibleError, match=r"(?s)capacity_mw = 40.*to 50.*not proved"):
        ltcoord.plan(case.change("waterways", "turbine", min_m3s=50, capacity_mw=40), coverage)


@pytest.mark.solver
def test_a_solver_s_failure_is_not_put_down_to_the_case():
    with pytest.raises(ltcoord.SolverError, match="IPOPT found no optimum"):
        ltcoord.plan(bundled("nabona1995"), solver_options={"max_iter": 1})
