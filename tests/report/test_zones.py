"""The figures, the page and the workbook of a plan with zones and tiers, against figures derived by hand."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

import ltcoord
from ltcoord import InputError, plots
from ltcoord.report.page import render_page
from tests.cases import bundled_plan, intervals, make_case, thermal
from tests.plans_to_show import ZONES, zoned_plan
from tests.report.inspection import inspected
from tests.report.test_workbook import opened

MINE, JUNCTION, CITY = ZONES


def axes():
    return Figure().add_subplot()


def steps(ax):
    return [patch.get_data().values for patch in ax.patches if isinstance(patch, StepPatch)]


def test_the_diagram_s_arrows_follow_the_flows():
    ax = plots.zone_network(zoned_plan(), axes())
    ax.figure.canvas.draw()
    boxes = {text.get_text(): np.array(text.get_position()) for text in ax.texts if "\n" in text.get_text()}

    def nearest(point):
        return min(boxes, key=lambda text: np.hypot(*(boxes[text] - point))).split("\n")[1:]

    arrows = [text for text in ax.texts if getattr(text, "arrow_patch", None)]
    is_red = {
        (*nearest(arrow.xyann), *nearest(arrow.xy)): same_color(arrow.arrow_patch.get_edgecolor(), "#BB5566")
        for arrow in arrows
    }
    assert is_red == {
        ("100 GWh", "20 EUR/MWh", "no load", "20 EUR/MWh"): False,
        ("no load", "20 EUR/MWh", "200 GWh", "600 EUR/MWh"): True,
    }
    assert [text.get_text() for text in ax.texts].count("40 GWh") == 2


def test_prices_and_flows_are_drawn_by_interval():
    plan = zoned_plan()
    prices = dict(zip(plan.case.zones.zone, steps(plots.zone_prices(plan, axes())), strict=True))
    assert [*prices[MINE], *prices[CITY]] == pytest.approx([20, 20, 200, 1000], rel=1e-4)
    expected_mw = [[0, 0], [-30, -10], [5, 5], [-30, -10]]  # the flows each way, and the limits
    assert np.array(steps(plots.tie_flow(plan, "in", axes()))) == pytest.approx(np.array(expected_mw), abs=1e-3)


def test_each_zone_has_its_own_stack_of_slices():
    plan = zoned_plan()
    ax = plots.slices(plan, "t1", axes())
    zone_mw = {MINE: 80, CITY: 64}
    in_order = [zone_mw[zone] for zone in plan.case.zones.zone if zone in zone_mw]
    assert [line.get_ydata()[0] for line in ax.lines] == pytest.approx(np.cumsum(in_order), rel=1e-4)
    assert set(zone_mw) <= {text.get_text() for text in ax.texts}


def test_a_figure_that_does_not_apply_says_so():
    for draw in (plots.duration_curves, plots.power_energy_curve, plots.emergency_fit):
        with pytest.raises(InputError, match="no one curve"):
            draw(zoned_plan(), "t1", axes())
    with pytest.raises(InputError, match="one bus"):
        plots.zone_network(bundled_plan("nabona1995", "exact"), axes())
    with pytest.raises(InputError, match="is not a tie"):
        plots.tie_flow(zoned_plan(), "out", axes())


def test_the_workbook_has_the_zones_the_ties_and_the_tiers():
    book = opened(zoned_plan())
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type in "fe"]

    def rows(name, keys):
        header, *values = book[name].iter_rows(min_row=3, values_only=True)
        return {row[:keys]: dict(zip(header, row, strict=True)) for row in values}

    city = rows("Zones", 2)["t2", CITY]
    assert [city[f"{word}, GWh"] for word in ("Thermal", "Imported", "Emergency")] == pytest.approx(
        [60, 10, 26], rel=1e-4
    )
    tie = rows("Ties", 2)["t2", "in"]
    assert (tie["From"], tie["A MW in reverse saves, EUR"]) == (CITY, pytest.approx(980e3, rel=1e-4))
    assert rows("Tiers", 2)["t2", CITY]["Cost, EUR"] == pytest.approx(2e6, rel=1e-4)
    lost_gwh = [row[1:] for row in book["Lost load by tier"].iter_rows(min_row=4, values_only=True)]
    assert np.array(lost_gwh) == pytest.approx(np.array([[6, 10, 16], [0, 16, 16], [6, 26, 32]]), abs=1e-3)


@pytest.mark.slow
def test_the_page_shows_the_zones_and_the_tiers(browse):
    found = inspected(browse, render_page(zoned_plan()))
    assert {"zones", "tiers"} <= set(found["sections"])
    for text in ("t2\t10,000.0\t16,000.0\t26,000.0", f"in\t{CITY} → {JUNCTION}\t0.000\t40.000", "Zones joined by ties"):
        assert text in found["text"]


@pytest.mark.slow
def test_a_stopped_plan_s_zones_have_no_prices(browse):
    plan = zoned_plan()
    blank = dict.fromkeys(("congested_h", "shadow_price_per_mw", "reverse_shadow_price_per_mw"), np.nan)
    balance = plan.zone_balance.assign(marginal_cost_per_mwh=np.nan)
    stopped = replace(plan, status="feasible", zone_balance=balance, tie_flows=plan.tie_flows.assign(**blank))
    text = inspected(browse, render_page(stopped))["text"]
    assert "Zones and ties" in text
    assert "Prices by zone" not in text
    assert "Ties" in opened(stopped).sheetnames


@pytest.mark.slow
@pytest.mark.parametrize("zones", [[], ["alone"]])
def test_tiers_are_shown_on_one_bus(browse, zones):
    parts = intervals(100) | thermal(gas=(95, 0, 50))
    parts["shortage_tiers"] = [{"tier": "Smelter", "share": 0.1, "price_per_mwh": 200}]
    if zones:
        parts["zones"] = [{"zone": "alone"}]
        parts["units"][0]["zone"] = "alone"
        parts["zone_intervals"] = [parts["intervals"][0] | {"zone": "alone"}]
        parts["intervals"] = [
            {key: parts["zone_intervals"][0].pop(key) for key in ("start", "hours")} | {"interval": "t1"}
        ]
    plan = ltcoord.plan(make_case(**parts))
    assert "t1\t5,000.0\t0.0\t5,000.0" in inspected(browse, render_page(plan))["text"]
    assert "Tiers" in opened(plan).sheetnames


def test_a_sampled_plan_states_its_standard_error():
    text = render_page(replace(zoned_plan(), audit_standard_error=12, emergency_standard_error_gwh=0.004))
    assert "standard error is 12 EUR in the cost, and 4 MWh" in text
    assert "exact convolution" not in text
