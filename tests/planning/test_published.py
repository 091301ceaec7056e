"""The bundled cases against their published and reference figures."""

import numpy as np
import pandas as pd
import pytest

import ltcoord
from ltcoord.planning.result_schema import TABLES
from ltcoord.system import read_system
from tests.cases import bundled, bundled_plan
from tests.invariants import assert_sound

pytestmark = pytest.mark.solver
BOTH = "bezier", pytest.param("exact", marks=pytest.mark.slow)
NABONA_COST = 26_933.3e6


@pytest.mark.parametrize("name", ["nabona1995", "ieee-rts79"])
def test_each_coverage_gets_there_by_itself(name, coverage):
    plan = bundled_plan(name, coverage)
    assert (plan.coverage, plan.status) == (coverage, "optimal")
    assert_sound(plan)


def test_nabona_exact():
    plan = bundled_plan("nabona1995", "exact")
    heat = plan.purchases.groupby("fuel").purchase_gwh_heat.sum()
    assert plan.cost == plan.audited_cost == pytest.approx(NABONA_COST, abs=0.05e6)
    assert plan.balance.hydro_gwh.sum() == pytest.approx(2047.7, abs=0.05)
    assert list(heat[["nuclear", "oil-1", "oil-2"]]) == pytest.approx([12_094.6, 5344.0, 1083.3], abs=0.05)
    assert heat["gas"] == pytest.approx(4439, abs=0.5)
    assert heat["coal"] < 1


def test_nabona_bezier():
    plan = bundled_plan("nabona1995", "bezier")
    assert plan.cost == pytest.approx(NABONA_COST, rel=5e-4)
    assert plan.audited_cost == pytest.approx(NABONA_COST, rel=5e-5)
    assert plan.curves.groupby(["interval", "segment"]).size().eq(4).all()
    assert plan.curves.interval.nunique() == 12


@pytest.mark.parametrize("coverage", BOTH)
def test_nabona_prices(coverage):
    plan = bundled_plan("nabona1995", coverage)
    assert plan.contract_use.set_index("contract").max_shadow_price_per_mwh_heat["oil-2"] == pytest.approx(172, abs=0.5)
    upper = plan.storage[plan.storage.reservoir == "upper"]
    certain = (upper.weight * upper.water_value_per_hm3).groupby(upper.interval).sum() / 1e6
    assert list(certain[["1993-05", "1993-06", "1993-08"]]) == pytest.approx([1.08, 2.96, 3.20], abs=0.005)


def test_nabona_august(coverage):
    energy = bundled_plan("nabona1995", coverage).generation.set_index(["interval", "unit"]).energy_gwh.sort_index()
    assert energy["1993-08", "Th1"].item() == pytest.approx(388, abs=0.5)  # 1995, Fig. 6
    if coverage == "exact":
        assert list(energy["1993-08"][["Th1", "Th2"]]) == pytest.approx([387.6, 230.9], abs=0.06)


def test_nabona_with_each_turbine_a_plant_of_its_own(monkeypatch):
    monkeypatch.setattr("ltcoord.system.machines._ALIKE", 1)
    assert ltcoord.plan("nabona1995", "exact").cost / NABONA_COST - 1 == pytest.approx(0.00019, abs=0.000005)


def test_nabona_hydro_capacity():
    system = read_system(bundled("nabona1995"))
    assert system.plants.available_mw[system.plants.kinds == "hydro", 0].sum() == pytest.approx(573.0, abs=0.05)


@pytest.mark.parametrize("coverage", BOTH)
def test_rts_reliability(coverage):
    balance = bundled_plan("ieee-rts79", coverage).balance
    assert balance.capacity_shortfall_h.sum() == pytest.approx(9.394175, abs=5e-7)
    assert 1e3 * balance.audited_emergency_gwh.sum() == pytest.approx(1176.30, abs=0.005)
    assert 1e3 * balance.demand_gwh.sum() == pytest.approx(15_297_074.71, abs=0.01)


@pytest.mark.parametrize("coverage", BOTH)
def test_rts_energies(shared, coverage):
    expected = pd.read_csv(shared / "data/ieee_rts79/expected_energy.csv", index_col="unit").expected_energy_mwh
    energy = 1e3 * bundled_plan("ieee-rts79", coverage).generation.groupby("unit").energy_gwh.sum()[expected.index]
    if coverage == "exact":
        np.testing.assert_allclose(energy, expected, rtol=1e-6, atol=0.01)
    else:
        group = expected.index.str.partition("_").get_level_values(0)
        np.testing.assert_allclose(energy.groupby(group).sum(), expected.groupby(group).sum(), rtol=0.01)


def test_rts_load_is_the_published_one(shared):
    published = pd.read_csv(shared / "data/ieee_rts79/load.csv").load_mw
    load = bundled("ieee-rts79").load
    np.testing.assert_allclose(load.load_mw, published, rtol=1e-12)
    assert load.time[0].day_name() == "Monday"


def test_rts_with_an_assumed_shape_overstates_the_risk_and_says_so():
    case = bundled("ieee-rts79")
    load = case.load.groupby(case.load.index // 672)
    periods = {"start": load.time.min(), "peak_mw": load.load_mw.max(), "energy_gwh": load.load_mw.sum() / 1e3}
    plan = ltcoord.plan(
        case.replace(intervals=pd.DataFrame(periods).assign(interval=range(13), hours=672), load=None), "exact"
    )
    assert plan.balance.capacity_shortfall_h.sum() == pytest.approx(14.0, abs=0.05)
    assert any("assumed" in warning for warning in plan.warnings)
    assert not bundled_plan("ieee-rts79", "exact").warnings


@pytest.mark.slow
@pytest.mark.xdist_group("utility")  # one worker plans it for them all
def test_the_invented_utility_is_sound_and_survives_saving(coverage, tmp_path):
    plan = bundled_plan("example-utility", coverage)
    assert_sound(plan)
    assert (plan.coverage, plan.cost) == (coverage, pytest.approx(plan.audited_cost, rel=5e-4))
    plan.save(tmp_path / "result")
    again = ltcoord.load_plan(tmp_path / "result")
    assert again.case == plan.case
    assert all(getattr(again, name).equals(getattr(plan, name)) for name in TABLES)


def test_hydro_island_is_mostly_hydro_and_its_dry_spells_last():
    case = bundled("hydro-island")
    flows_m3s = case.inflow_history.set_index("date")
    mw = flows_m3s[["Long Lake", "Gorge", "Tarn"]] @ [2.26, 0.8, 2.6]
    yearly_gwh = 8.76 * mw.groupby(mw.index.year).mean()
    assert (len(yearly_gwh), "invented" in case.name) == (40, True)
    assert yearly_gwh.mean() > 0.75 * case.intervals.energy_gwh.sum()
    assert yearly_gwh.autocorr() > 0.3
