"""report.html, as headless Chromium lays it out and prints it."""

import re

import pytest

import ltcoord
from ltcoord.report.page import render_page
from tests.cases import bundled, bundled_plan
from tests.plans_to_show import HOSTILE, bare_plans, hostile_plan, large_plan
from tests.report.inspection import inspected


def test_the_first_page_is_for_a_board_and_the_detail_follows(browse, tmp_path):
    plan = bundled_plan("nabona1995", "bezier")
    page = render_page(plan)
    found = inspected(browse, page)
    gas = plan.purchases[plan.purchases.fuel == "gas"]
    driest = plan.extremes.cost.max()
    for answer in (f"{plan.cost / 1e6:,.1f} million Pts", f"{driest / 1e6:,.1f} million Pts", "at expected hydro"):
        assert answer in found["answers"]
    for detail in (
        f"gas\t{gas.purchase_gwh_heat.sum():,.1f}\t{gas.cost.sum() / 1e6:,.1f}",
        "upper\tlargest volume ↑",
        f"{plan.balance.capacity_shortfall_h.sum():.3f}",
    ):
        assert detail in found["text"]
    assert found["sections"] == [
        "warnings",
        "summary",
        "budget",
        "dry",
        "limits",
        "water",
        "fuel",
        "slices",
        "audit",
        "assumptions",
    ]
    assert found["slices"] == 12
    assert not re.search(r"https?:|url\((?!#)|src=", page)

    browse(page, f"--print-to-pdf={tmp_path / 'page.pdf'}")
    assert 4 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) <= 10


@pytest.mark.slow
@pytest.mark.xdist_group("utility")
def test_a_utility_s_measures_trade_and_emissions_are_shown(browse):
    plan = bundled_plan("example-utility", "bezier")
    found = inspected(browse, render_page(plan))
    coal_t = plan.purchases.quantity[plan.purchases.fuel == "coal"].sum()
    assert f"coal\t{coal_t / 1e3:,.1f} thousand t" in found["text"]
    assert {"trade", "emissions"} <= set(found["sections"])
    for text in (
        "Coal term\tcoal\tt\t96\t900,000",
        "Winter contract\tpurchase",
        "Sulphur permit\tSO2",
        "Renewable, GWh",
        "Crest pump\tpump",
        "Summer level\tmin_hm3",
        "Evaporated, hm³",
    ):
        assert text in found["text"]


@pytest.mark.slow
def test_150_plants_and_60_intervals_stay_readable(browse):
    plan = large_plan()
    assert len(plan.case.units) + (plan.case.waterways.kind == "turbine").sum() >= 150
    page = render_page(plan)
    found = inspected(browse, page)
    assert found["slices"] == 60
    assert all(name in found["text"] for name in (*plan.case.reservoirs.reservoir, *plan.case.contracts.contract))
    assert len(page) < 5e6


@pytest.mark.slow
def test_a_lack_of_fuel_and_a_lost_supplier_lead(browse):
    case = (
        bundled("nabona1995")
        .change("contracts", "gas", max_gwh_heat=0)
        .change("stockpiles", "Th3-yard", min_gwh_heat=9)
    )
    plan = ltcoord.plan(case)
    found = inspected(browse, render_page(plan))
    assert (
        f"{100 * plan.balance.emergency_gwh.sum() / plan.balance.demand_gwh.sum():.1f}% of demand" in found["answers"]
    )
    assert "gas\tmost to take ↑ from 0\t8,995 Pts per MWh heat" in found["text"]  # 0.35 × 30,000 − 1,504.72
    assert "Emergency energy, not drawn" in found["text"]
    assert re.search(r'For want of fuel: [\d,]+ MWh, owing to .*"gas": max_gwh_heat', found["text"])


def test_names_stay_text(browse):
    found = inspected(browse, render_page(hostile_plan()))
    assert found["title"] == f"Fuel budget: {hostile_plan().case.name}"
    assert all(name.replace("\x07", "?") in found["text"] for name in HOSTILE)


@pytest.mark.parametrize("index", range(3))
@pytest.mark.slow
def test_a_plan_with_next_to_nothing_in_it(browse, index):
    assert "What will it cost?" in inspected(browse, render_page(bare_plans()[index]))["answers"]


def test_cases_and_plans_display_in_jupyter():
    plan = bundled_plan("nabona1995", "bezier")
    assert f"<td>{plan.cost / 1e6:,.1f}</td>" in plan._repr_html_()
    assert "<summary>units (11 rows)</summary>" in bundled("nabona1995")._repr_html_()
    for shown in (hostile_plan()._repr_html_(), hostile_plan().case._repr_html_()):
        assert "&lt;script&gt;" in shown
        assert not re.search("<script|<b>", shown)
        assert "mathjax_ignore" in shown
