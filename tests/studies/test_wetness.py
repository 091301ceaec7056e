import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import ltcoord
from ltcoord.cli import main
from ltcoord.solve import descent
from ltcoord.studies import plan_by_wetness
from tests.cases import bundled, bundled_plan, dry_or_wet, make_case, thermal
from tests.random_features import featured_case


def with_a_term_contract():
    """80 or 40 GWh are needed. A term contract at 30 is fixed now; spot gas costs 50."""
    contracts = [
        {"contract": "term", "fuel": "gas", "price_per_mwh_heat": 30, "committed": "yes"},
        {"contract": "spot", "fuel": "gas", "price_per_mwh_heat": 50},
    ]
    return dry_or_wet().replace(
        units=pd.DataFrame(thermal(gas=(100, 0, 0))["units"]), contracts=pd.DataFrame(contracts)
    )


@pytest.mark.parametrize(
    ("cvar_weight", "term_gwh", "costs"),
    [(0, 40, [3200, 1200]), (0.1, 40, [3200, 1200]), (0.3, 80, [2400, 2400]), (1, 80, [2400, 2400])],
)
def test_the_commitment_is_the_newsvendor_s(cvar_weight, term_gwh, costs):
    """The dry year weighs (1 + cvar_weight)/2. More on term pays once that × 50 is above 30."""
    found = plan_by_wetness(with_a_term_contract(), cvar_weight=cvar_weight, cvar_tail=0.2)
    assert list(found.purchases.query("contract == 'term'").purchase_gwh_heat) == pytest.approx([term_gwh] * 2)
    assert list(found.wetness.cost / 1e3) == pytest.approx(costs)
    assert (found.cost / 1e3, found.cvar / 1e3) == pytest.approx((np.mean(costs), costs[0]))
    # The ordinary plan commits to the 60 GWh of expected hydro.
    assert [found.expected_hydro_cost / 1e3, *found.wetness.ordinary_plan_cost / 1e3] == pytest.approx(
        [1800, 2800, 1800]
    )


def test_water_is_kept_for_a_shortage_that_expected_hydro_hides():
    """When dry, the second interval lacks 10 GWh. At expected hydro, water is better used against dear early gas."""
    case = dry_or_wet(2, max_hm3=36, initial_hm3=36).change("reservoirs", "lake", final_hm3=0)
    prices = pd.DataFrame([{"interval": "t1", "contract": "gas", "price_per_mwh_heat": 60}])
    case = case.change("intervals", "t1", peak_mw=80, base_mw=80, energy_gwh=80).replace(contract_intervals=prices)
    table = plan_by_wetness(case).wetness
    assert list(table.emergency_gwh) == pytest.approx([0, 0], abs=1e-6)
    assert table.cost[0] == pytest.approx(60e3 * 60 + 70e3 * 50)
    assert table.ordinary_plan_cost[0] == pytest.approx(50e3 * 60 + 70e3 * 50 + 10e3 * 1000)


def test_a_market_share_out_of_the_driest_s_reach_is_refused():
    with pytest.raises(ltcoord.InfeasibleError, match="market_share"):
        plan_by_wetness(dry_or_wet().change("intervals", "t1", market_share=0.95))


@pytest.mark.slow
def test_nabona_costs_about_one_percent_more_and_less_than_by_the_ordinary_plan():
    found, ordinary = plan_by_wetness(bundled("nabona1995")), bundled_plan("nabona1995", "exact")
    assert found.expected_hydro_cost == pytest.approx(ordinary.cost, rel=5e-6)
    assert 1.007 * ordinary.cost < found.cost < found.wetness.weight @ found.wetness.ordinary_plan_cost
    hydro_gwh = found.flows.groupby("wetness").energy_gwh.sum()
    served_gwh = found.generation.groupby("wetness").energy_gwh.sum() + hydro_gwh + found.wetness.emergency_gwh
    assert list(served_gwh) == pytest.approx([ordinary.balance.demand_gwh.sum()] * 4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 3))
def test_with_every_feature_it_is_no_dearer_than_the_ordinary_plan_s_wetnesses(seed):
    found = plan_by_wetness(featured_case(seed))
    assert found.costs.weight @ found.costs.cost == pytest.approx(found.cost)
    if (found.wetness.objective == found.wetness.cost).all() and found.wetness.ordinary_plan_cost.notna().all():
        assert found.cost <= found.wetness.weight @ found.wetness.ordinary_plan_cost + 1e-4 * abs(found.cost)


def test_the_command_saves_its_tables_and_refuses_bad_options(tmp_path):
    with_a_term_contract().save(tmp_path / "case")
    command = ["wetness", str(tmp_path / "case"), "--out", str(tmp_path / "out")]
    result = CliRunner().invoke(main, [*command, "--cvar-weight", "0.5"])
    assert (result.exit_code, "not a quantile" in result.stdout, "P90" in result.stdout) == (0, True, False)
    assert list(pd.read_csv(tmp_path / "out/wetness.csv").cost) == pytest.approx([2.4e6] * 2)
    assert "<svg" in (tmp_path / "out/report.html").read_text("utf-8")
    for option in (["--cvar-weight", "2"], ["--cvar-tail", "0"], ["--out", str(tmp_path / "case")]):
        assert CliRunner().invoke(main, command + option).exit_code == 2


def test_an_unfinished_search_among_the_crests_is_warned_of_with_its_gap(monkeypatch):
    """A pond holds 10 GWh below its crest. If they could pass it, they would save gas at 50 in either wetness."""
    case = dry_or_wet().change("units", "gas", capacity_mw=100)
    pond = {"reservoir": "pond", "min_hm3": 0, "max_hm3": 100, "initial_hm3": 36, "final_hm3": 0}
    weir = {"waterway": "weir", "kind": "spill", "from": "pond", "to": "lake", "crest_hm3": 50}
    case = case.replace(
        reservoirs=pd.concat([case.reservoirs, pd.DataFrame([pond])]),
        waterways=pd.concat([case.waterways, pd.DataFrame([weir])]),
    )
    proved = plan_by_wetness(case)
    assert list(proved.wetness.cost) == pytest.approx([80e3 * 50, 40e3 * 50])
    assert not any("crest" in warning for warning in proved.warnings)

    monkeypatch.setattr(descent, "_MOST_REGIMES", 0)
    warning = plan_by_wetness(case)._view().warnings[0]
    for name in ("the plan by wetness", "the ordinary plan"):
        assert f"{name} up to 500.00 thousand EUR cheaper" in warning


def certain_inflows(has_pump):
    """Three months in which nothing is uncertain: a lake that is worth using only in June, or pumped storage."""
    months = pd.DataFrame(
        {
            "interval": ["Apr", "May", "Jun"],
            "start": ["2027-04-01", "2027-05-01", "2027-06-01"],
            "hours": [720, 744, 720],
        }
    )
    months = months.assign(peak_mw=200, energy_gwh=0.15 * months.hours)
    turbine = {"waterway": "Turbine", "kind": "turbine", "from": "Lake", "mw_per_m3s": 0.9}
    if has_pump:
        parts = thermal(coal=(150, 0, 25), gas=(100, 0, 100))
        lakes = pd.DataFrame({"reservoir": ["Lake", "Pond"], "min_hm3": 5, "max_hm3": 60, "initial_hm3": 30})
        pump = {"waterway": "Pump", "kind": "pump", "from": "Pond", "to": "Lake", "max_m3s": 30, "mw_per_m3s": 1.2}
        waterways = [turbine | {"to": "Pond", "max_m3s": 40}, pump]
    else:
        parts = thermal(gas=(250, 0, 60))
        parts["contract_intervals"] = months[["interval"]].assign(contract="gas", price_per_mwh_heat=[40, 60, 80])
        lakes = pd.DataFrame([{"reservoir": "Lake", "min_hm3": 50, "max_hm3": 600, "initial_hm3": 300}])
        waterways = [turbine | {"max_m3s": 80}, {"waterway": "Gate", "kind": "spill", "from": "Lake"}]
    inflows = months[["interval"]].merge(lakes[["reservoir"]], how="cross")
    inflows = inflows.assign(mean_m3s=0 if has_pump else 20, sd_m3s=0)
    return make_case(intervals=months, reservoirs=lakes, waterways=waterways, inflows=inflows, **parts)


@pytest.mark.slow
@pytest.mark.parametrize("has_pump", [False, True])
def test_where_nothing_is_uncertain_no_report_speaks_of_dry_years(has_pump, tmp_path):
    certain_inflows(has_pump).save(tmp_path / "case")
    result = CliRunner().invoke(main, ["plan", str(tmp_path / "case"), "--out", str(tmp_path / "out")])
    assert result.exit_code == 0, result.output
    book = openpyxl.load_workbook(tmp_path / "out/budget.xlsx")
    cells = [str(cell) for sheet in book for row in sheet.values for cell in row]
    for text in (result.output, (tmp_path / "out/report.html").read_text("utf-8"), *book.sheetnames, *cells):
        assert not re.search(r"dry years|dry and wet|driest", " ".join(text.split()), re.IGNORECASE)
    if not has_pump:
        hydro_mwh = 20 * 0.9 * 2184
        cost = 108e3 * 40 + 111.6e3 * 60 + (108e3 - hydro_mwh) * 80
        assert ltcoord.load_plan(tmp_path / "out").cost == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize(("tail", "is_too_thin"), [(0.05, True), (0.5, False)])
def test_a_tail_thinner_than_the_dearest_wetness_is_called_what_it_is(tail, is_too_thin):
    found = plan_by_wetness(with_a_term_contract(), cvar_weight=0.1, cvar_tail=tail)
    assert "dearest 50%" in found._view().lead
    assert any("too thin" in warning for warning in found.warnings) == is_too_thin
