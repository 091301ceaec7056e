"""A policy's page and figures."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import ltcoord
from ltcoord.cli import main
from ltcoord.plots import policy as plots
from ltcoord.report.policy_page import render_policy_page
from ltcoord.studies import reforecast_by_policy
from tests.cases import bundled, intervals, lake, make_case, thermal
from tests.plans_to_show import HOSTILE, hostile_case
from tests.report.inspection import inspected

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("policy page")]


def briefly(case, **options):
    return ltcoord.policy(case, iterations=4, simulations=20, workers=1, **options)


@pytest.fixture(scope="module")
def island():
    return briefly(bundled("hydro-island"), quantiles=[0.95])


def axes():
    return Figure().add_subplot()


def test_the_page_comes_from_the_saved_result_and_has_every_answer(island, browse, tmp_path):
    island.save(tmp_path / "policy")
    assert CliRunner().invoke(main, ["report", str(tmp_path / "policy")]).exit_code == 0
    found = inspected(browse, (tmp_path / "policy/report.html").read_text("utf-8"))
    sections = ["warnings", "summary", "budget", "storage", "values", "convergence", "inflows", "assumptions"]
    assert found["sections"] == sections
    # Long Lake's 1,100 hm³ give 2.34 MW for a m³/s, and Tarn's 180 give 2.6.
    opening_gwh = (1100 * (0.9 * 9.81 * 174 / 1000 + 0.8) + 180 * 2.6) / 3.6
    for answer in (f"{island.expected_cost / 1e6:.2f}", "P90", "under Coal term", f"start with {opening_gwh:.1f} GWh"):
        assert answer in found["answers"]
    assert "Gas pipeline, GWh of heat" in found["text"]
    assert "P95" in found["text"]
    low, high = np.quantile(island.years.cost, [0.1, 0.9]) / 1e6
    assert re.search(rf"P10\s+{low:.2f}\d? million EUR\s+P90\s+{high:.2f}", found["answers"])
    dearest_two = np.sort(island.years.cost)[-2:].mean() - island.years.cost.mean()
    assert f"years cost {dearest_two / 1e6:.2f}" in found["answers"]


def test_the_figures_draw_the_tables_numbers(island):
    bars = plots.spending(island, axes()).patches
    assert sum(bar.get_height() for bar in bars) == pytest.approx(island.years.cost.mean() / 1e6)
    median, _, *risks = plots.stored_energy(island, axes()).lines
    assert list(median.get_ydata()[1:]) == list(island.bands.query("quantity == 'stored_gwh'").p50)
    np.testing.assert_array_equal(np.ravel([line.get_ydata() for line in risks], "F"), island.risk_curves.stored_gwh)
    april = island.water_values.query("reservoir == 'Tarn' and interval == '2027-04'")
    drawn = plots.water_values(island, "Tarn", axes()).lines[1].get_xydata()
    np.testing.assert_array_equal(drawn, april[["volume_hm3", "water_value_per_mwh"]])
    with pytest.raises(ltcoord.InputError, match="not a reservoir with storage"):
        plots.water_values(island, "Gorge", axes())


def test_names_stay_text(browse):
    case = hostile_case().change("contracts", HOSTILE[0], committed="yes")
    found = inspected(browse, render_policy_page(briefly(case, cvar_weight=0.5)))
    assert all(name.replace("\x07", "?") in found["text"] for name in HOSTILE)


@pytest.mark.parametrize("river", [lake(30), lake(30, max_hm3=0, sd_m3s=5)], ids=["certain", "no storage"])
def test_a_policy_with_next_to_nothing_in_it(browse, river):
    case = make_case(**intervals(50), **thermal(gas=(100, 0, 10)), **river)
    assert "What will it cost?" in inspected(browse, render_policy_page(briefly(case)))["answers"]


def test_the_rest_of_a_re_forecast_is_shown_from_where_it_stands(browse, tmp_path):
    case = make_case(**intervals(50, 50, 50), **thermal(gas=(100, 0, 10)), **lake(9, 9, 9, initial_hm3=72, sd_m3s=2))
    actuals = {
        "purchases": pd.DataFrame([{"interval": "t1", "contract": "gas", "purchase_gwh_heat": 40}]),
        "storage": pd.DataFrame([{"reservoir": "lake", "volume_hm3": 90}]),
    }
    budget = briefly(case)
    reforecast_by_policy(budget, actuals, budget, workers=1).save(tmp_path / "out")
    found = inspected(browse, (tmp_path / "out/rest/report.html").read_text("utf-8"))
    assert ("2027-02-11 to" in found["text"], "start with 25 GWh" in found["answers"]) == (True, True)


def test_a_plan_s_reports_load_nothing_of_the_policy():
    code = "import sys, ltcoord.report; sys.exit('ltcoord.policies' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
