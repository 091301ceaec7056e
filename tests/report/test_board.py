"""The first page, and what the detail leaves out. Intervals last 1,000 h, so a MW is a GWh."""

import re
from dataclasses import replace

import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import ltcoord
from ltcoord import plots
from ltcoord.cli import main
from ltcoord.planning import budget_tables
from ltcoord.planning.extremes import MISLEADS
from ltcoord.report.page import render_page
from ltcoord.report.plan_board import plan_board
from ltcoord.report.policy_board import policy_board
from tests.cases import bundled, bundled_plan, inflows, intervals, lake, make_case, thermal, turbine
from tests.plans_to_show import large_plan


def test_the_risks_are_ranked_by_costs_derived_by_hand():
    """Coal gives 60 GWh at 10 and gas 40 at 50. 3 GWh more would come from gas."""
    case = make_case(**intervals(100), **thermal(coal=(60, 0, 10), gas=(200, 0, 50)))
    board = plan_board(ltcoord.plan(case.change("contracts", "coal", committed="yes"), "exact"), [])
    assert [risk.name for risk in board.risks] == ["Dearer fuel", "Higher demand"]
    assert [risk.cost for risk in board.risks] == pytest.approx([0.2 * (60e3 * 10 + 40e3 * 50), 3e3 * 50], rel=1e-3)
    assert re.fullmatch(r"This plan commits to [\d.]+ GWh heat under coal\.", *board.to_sign)


def test_the_first_page_says_when_expected_hydro_misleads():
    assert "too low as a budget" in plan_board(bundled_plan("hydro-island", "exact"), []).alert
    assert plan_board(bundled_plan("nabona1995", "exact"), []).alert == ""


@pytest.mark.slow
@pytest.mark.parametrize("paper", ["A4", "letter"])
def test_the_first_page_prints_on_one_sheet(browse, tmp_path, paper):
    """With long names, many fuels, an alert and three risks."""
    plan = replace(large_plan(), warnings=[MISLEADS], extremes=bundled_plan("hydro-island", "exact").extremes)
    alone = f"<style>@page {{ size: {paper} }} body > section {{ display: none }}</style></head>"
    browse(render_page(plan).replace("</head>", alone), f"--print-to-pdf={tmp_path / 'page.pdf'}")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) == 1


@pytest.fixture(scope="module")
def canal_plan():
    """A lake that leaves by a canal alone, through a junction, to a turbine of 1 MW for a m³/s. Gas is never needed."""
    parts = intervals(100, 60) | thermal(coal=(200, 1e-9, 10), gas=(50, 0, 50))
    (top,) = lake(max_hm3=100, initial_hm3=36)["reservoirs"]
    parts["reservoirs"] = [top, top | {"reservoir": "junction", "min_hm3": 0, "max_hm3": 0, "initial_hm3": 0}]
    canal = {"waterway": "canal", "kind": "diversion", "from": "lake", "to": "junction", "max_m3s": 20}
    parts["waterways"] = [canal, turbine("station", "junction", 50)]
    parts["inflows"] = inflows("lake", 20, 20)
    return ltcoord.plan(make_case(**parts))


def test_a_canal_is_drawn_as_the_lake_s_discharge(canal_plan):
    assert plots.discharge(canal_plan, "lake", Figure().add_subplot()).get_ylim()[1] == pytest.approx(21, rel=1e-3)


def test_storage_and_water_values_are_given_by_the_energy_downstream(canal_plan):
    """36 hm³ are 10 m³/s for 1,000 h, and so 10 GWh."""
    assert "The lakes start with 10 GWh, and end with 10 " in render_page(canal_plan)
    full = plots.stored_energy(canal_plan, Figure().add_subplot()).lines[0]
    assert full.get_ydata()[0] == pytest.approx(100 / 3.6)


def test_what_a_solver_leaves_of_nothing_is_not_bought(canal_plan):
    shown = budget_tables.without_noise(canal_plan)
    assert not shown.purchases.query("fuel == 'gas'")[["quantity", "cost"]].any(axis=None)
    assert shown.purchases.cost.sum() == pytest.approx(canal_plan.purchases.cost.sum())


def test_the_volumes_of_a_reservoir_that_stores_nothing_come_last():
    parts = intervals(50, 150) | thermal(coal=(100, 0, 10), gas=(100, 0, 50)) | lake(20, 20, max_hm3=0)
    case = make_case(**parts).change("contracts", "coal", max_gwh_heat=120)
    limits = budget_tables.binding_limits(ltcoord.plan(case.change("units", "coal", capacity_mw=80), "exact"))
    assert limits.name.iloc[0] != "lake"
    assert (limits.name.iloc[-1], limits.is_minor.iloc[-1]) == ("lake", True)


def test_help_lists_every_command_under_a_question():
    questions = CliRunner().invoke(main, ["--help"]).output.split("?\n", 1)[1]
    assert sorted(re.findall(r"^  (\w+)", questions, re.MULTILINE)) == sorted(main.commands)


@pytest.mark.slow
def test_a_reservation_s_obligations_are_told_and_a_replay_says_when_it_runs_out():
    terms = {"reservation_price_per_mwh_heat": 3, "take_or_pay_share": 0.7, "min_gwh_heat": None, "max_gwh_heat": None}
    case = bundled("hydro-island").change("contracts", "Gas pipeline", **terms)
    policy = ltcoord.policy(case, iterations=12, simulations=20, workers=1)
    reserved_gwh = policy.commitments.amount[policy.commitments.interval == ""].item()
    told = " ".join(policy_board(policy).to_sign)
    assert float(re.search(r"fees for that are ([\d.]+) million", told)[1]) == pytest.approx(
        3e-3 * reserved_gwh, abs=0.01
    )
    assert "70% of what is reserved" in told

    replay = ltcoord.studies.replay(case, policy=policy, years=10, workers=1)
    taken_gwh = replay.purchases.query("contract == 'Gas pipeline'").groupby("year").purchase_gwh_heat.sum()
    chance = replay.contract_risk.set_index("contract").chance_exhausted["Gas pipeline"]
    assert chance == (taken_gwh > reserved_gwh - 0.01).mean() > 0
