import json
import re

import pandas as pd
import pytest
from click.testing import CliRunner

from ltcoord import InputError
from ltcoord.cli import main
from ltcoord.shortterm import load_case, load_schedule, read_pglib_uc, schedule
from tests.cases import edit
from tests.shortterm.cases import lake, make_case, turbine, unit
from tests.shortterm.test_by_hand import CASES, DEAR, PUMP, TRIANGLE


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)))


def test_a_schedule_is_saved_shown_handed_on_and_refused_once_edited(tmp_path):
    name, out = "<b>=$x$", tmp_path / "out"
    parts = CASES["pumped storage"][0] | {
        "units": [unit(name, 100, 10, min_mw=75, bus="A"), DEAR | {"bus": "B", "min_mw": 1}]
    }
    parts["waterways"] = [way | {"bus": "C"} for way in parts["waterways"]]
    load = {"interval": [1, 2], "bus": "C", "load_mw": [30, 150]}
    make_case(**parts, lines=TRIANGLE, load=load).save(tmp_path / "case")
    assert "2 intervals, 2 thermal units" in run("check", tmp_path / "case").stdout
    result = run("schedule", tmp_path / "case", "--out", out)
    summary, page = json.loads((out / "summary.json").read_text()), (out / "report.html").read_text("utf-8")
    assert (result.exit_code, summary["status"], summary["lower_bound"]) == (
        0,
        "optimal",
        pytest.approx(summary["cost"]),
    )
    drawn = re.findall(r'aria-label="The (\w+)', page)
    assert (drawn, "<b>" in page) == (
        ["generation", "commitment", "spinning", "marginal", "loaded", "volume", "volume"],
        False,
    )

    assert (
        run(
            "schedule", tmp_path / "case", "--method", "nlp", "--commitment", out, "--out", out, "--no-report"
        ).exit_code
        == 0
    )
    again = load_schedule(out)
    assert (again.cost, again.lower_bound, (out / "report.html").exists()) == (
        pytest.approx(summary["cost"]),
        None,
        False,
    )
    assert (run("report", out).exit_code, (out / "report.html").exists()) == (0, True)
    assert "not a result of a plan" in run("plan", "nabona1995", "--out", out).stderr
    pd.read_csv(out / "flows.csv").assign(flow_m3s=1).to_csv(out / "flows.csv", index=False)
    with pytest.raises(InputError, match="is not as ltcoord wrote it"):
        load_schedule(out)


def test_each_horizon_s_command_refuses_the_other_s_case_and_a_stranger_s_folder(tmp_path):
    assert "ltcoord schedule" in run("plan", "kazarlis10").stderr
    assert "ltcoord plan" in run("schedule", "nabona1995").stderr
    assert run("example", "kazarlis10", tmp_path / "mine").exit_code == 0
    assert run("schedule", "kazarlis10", "--out", tmp_path / "mine").exit_code == 2
    for option in (["--gap", "2"], ["--tolerance", "0.02"], ["--water", "values"]):
        assert run("schedule", "kazarlis10", *option).exit_code == 2
    edit(tmp_path / "mine/load.csv", "12,1500", "12,1700")
    assert run("schedule", tmp_path / "mine").exit_code == 3


RIVER = {"reservoirs": [lake("high"), lake("low")]}


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"units": [DEAR | {"min_mw": 300}]}, "units.csv, row 2, min_mw: 300 is above capacity_mw"),
        ({"units": [DEAR | {"initial_on_h": 1, "initial_off_h": 1}]}, "stands beside initial_on_h"),
        ({"units": [DEAR | {"initial_on_h": 1, "ramp_up_mw_per_h": 5}]}, "initial_mw: is blank"),
        ({"units": [DEAR | {"up_reserve_mw_per_min": 5}]}, "up_reserve_minutes"),
        ({"load": [{"interval": 1, "load_mw": 5}]}, 'load.csv: has no row for "2"'),
        ({"unit_blocks": [{"unit": "dear", "up_to_mw": 50, "variable_cost_per_mwh": 1}]}, "below capacity_mw"),
        ({"unit_blocks": {"unit": "dear", "up_to_mw": [50, 200], "variable_cost_per_mwh": [2, 1]}}, "below the block"),
        ({"start_costs": {"unit": "dear", "off_h": [2, 4], "start_cost": [2, 1]}}, "warmer start"),
        ({"commitment": [{"interval": 1, "unit": "deer", "on": "yes"}]}, 'Did you mean "dear"'),
        ({"lines": TRIANGLE}, "is not a bus of lines.csv"),
        ({"lines": [TRIANGLE[0], TRIANGLE[1] | {"from": "D"}]}, "no lines lead"),
        (RIVER | {"waterways": [PUMP | {"mw_per_m3s": None}]}, "a pump needs it"),
        (RIVER | {"waterways": [turbine("dear", "high", 1)]}, "another plant too"),
        (RIVER | {"waterways": [turbine("T", "high", 1, efficiency=0.9)]}, "stands beside mw_per_m3s"),
        (
            RIVER | {"waterways": [PUMP], "waterway_bands": {"waterway": "pump", "min_m3s": [1, 5], "max_m3s": [6, 9]}},
            "band below",
        ),
        ({"emergency_price": 3}, 'Did you mean "emergency_price_per_mwh"'),
    ],
)
def test_bad_input_is_named(parts, words):
    with pytest.raises(InputError, match=words):
        make_case([10, 10], **({"units": [DEAR]} | parts))


def test_the_order_of_rows_changes_nothing():
    case = load_case("heredia-a24")
    turned = case.replace(units=case.units[::-1], waterways=case.waterways[::-1], load=case.load[::-1])
    assert all(getattr(turned, name).equals(getattr(case, name)) for name in ("units", "waterways", "load"))


def test_a_file_of_power_grid_lib_by_hand(tmp_path):
    """It has been off for 3 h, so its start is the cold one, and gives only the minimum."""
    steam = {
        "must_run": 0,
        "power_output_minimum": 20,
        "power_output_maximum": 100,
        "unit_on_t0": 0,
        "power_output_t0": 0,
    }
    steam |= {"ramp_up_limit": 50, "ramp_down_limit": 50, "ramp_startup_limit": 20, "ramp_shutdown_limit": 20}
    steam |= {"time_up_minimum": 1, "time_down_minimum": 1, "time_up_t0": 0, "time_down_t0": 3}
    steam |= {"startup": [{"lag": 1, "cost": 10}, {"lag": 3, "cost": 70}]}
    steam |= {"piecewise_production": [{"mw": 20, "cost": 500}, {"mw": 40, "cost": 700}, {"mw": 100, "cost": 1900}]}
    wind = {"power_output_minimum": [0, 0], "power_output_maximum": [10, 10]}
    content = {"time_periods": 2, "demand": [25, 70], "reserves": [0, 0]}
    content |= {"thermal_generators": {"steam": steam}, "renewable_generators": {"wind": wind}}
    (file := tmp_path / "case.json").write_text(json.dumps(content))
    assert run("import", "pglib-uc", file, "--out", tmp_path / "case").exit_code == 0
    assert schedule(tmp_path / "case").cost == pytest.approx(70 + 500 + 1100)
    for text, words in (
        ("{", "is not JSON"),
        ("[]", "not a unit commitment"),
        (json.dumps(content | {"demand": [1]}), "length"),
    ):
        file.write_text(text)
        with pytest.raises(InputError, match=words):
            read_pglib_uc(file)
