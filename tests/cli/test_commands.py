import re
import signal
import subprocess
import sys

import openpyxl
import pytest
from click.testing import CliRunner

import ltcoord
from ltcoord.cli import main
from ltcoord.nlp import ipopt
from tests.cases import bundled, bundled_plan, edit, intervals, make_case, thermal
from tests.invariants import assert_sound


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_plan_prints_the_budget_and_saves_it(tmp_path):
    result = run("plan", "nabona1995", "--out", tmp_path / "out")
    plan = ltcoord.load_plan(tmp_path / "out")
    assert result.exit_code == 0
    assert {"report.html", "budget.xlsx"} <= {path.name for path in (tmp_path / "out").iterdir()}
    assert f"Cost: {plan.cost / 1e6:,.1f} million Pts" in result.stdout
    december = plan.purchases.query("interval == '1993-12'")
    for column in (december.cost / 1e6, december.purchase_gwh_heat):
        assert re.search("1993-12 +" + " +".join(f"{value:,.1f}" for value in column), result.stdout)
    assert re.search(r"oil-2 +max_gwh_heat +1,083.334 +172 /MWh heat +1,86\d,\d\d\d", result.stdout)
    for heading in ("at expected hydro", "Risk of lost load", "Audit by exact convolution"):
        assert heading in result.stdout
    for aside in ("Solving with IPOPT", "Warning: The shape of the load curves is assumed"):
        assert aside in result.stderr
        assert aside not in result.stdout


def test_reports_can_be_skipped_and_made_later_without_solving(tmp_path, monkeypatch):
    make_case(**intervals(50), **thermal(a=(100, 0, 20))).save(tmp_path / "case")
    out, reports = tmp_path / "out", [tmp_path / "out/report.html", tmp_path / "out/budget.xlsx"]
    run("plan", tmp_path / "case", "--out", out)
    first = reports[0].read_bytes()
    run("plan", tmp_path / "case", "--out", out, "--no-report")
    assert not any(path.exists() for path in reports)  # they would show the earlier plan

    monkeypatch.delattr(ipopt, "run_ipopt")
    assert run("report", out).exit_code == 0
    assert reports[0].read_bytes() == first
    assert reports[1].exists()
    assert run("report", tmp_path / "case").exit_code == 2


def test_the_solver_s_log_its_options_and_the_causes_of_lost_load(tmp_path):
    make_case(**intervals(50), **thermal(a=(100, 0, 20))).change("contracts", "a", max_gwh_heat=40).save(
        tmp_path / "case"
    )
    command = [
        sys.executable,
        "-m",
        "ltcoord",
        "plan",
        tmp_path / "case",
        "--verbose",
        "--solver-option",
        "print_user_options=yes",
    ]
    output = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    for text in (
        "Number of Iterations",
        "List of user-set options",
        'of fuel: 10,000 MWh, owing to contracts.csv, "a": max_gwh_heat',
    ):
        assert text in output
    assert [run("plan", tmp_path / "case", "--solver-option", given).exit_code for given in ("tol", "toll=1")] == [2, 2]


def test_example_then_check(tmp_path):
    assert run("example", "ieee-rts79", tmp_path / "mine").exit_code == 0
    assert ltcoord.load_case(tmp_path / "mine") == bundled("ieee-rts79")
    assert "is valid: 12 intervals, 32 thermal units" in run("check", tmp_path / "mine").stdout
    assert run("example", "nabona1995", tmp_path / "mine").exit_code == 2
    assert ltcoord.load_case(tmp_path / "mine") == bundled("ieee-rts79")


def test_a_result_may_be_named_after_a_bundled_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nabona1995").mkdir()
    assert run("check", "nabona1995").exit_code == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plan", "nabona1995", "--coverage", "papers"], '"papers" is unknown'),
        (["plan", "nabona1995", "--coverage", "exakt"], "Choose bezier, exact or paper"),
        (["plan", "nabona"], 'Did you mean "nabona1995"'),
        (["plan", "nabona1995", "--out", "."], "current folder"),
        (["example", "rts", "new"], "ieee-rts79"),
    ],
)
def test_bad_arguments_exit_with_2(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert "Solving" not in result.stderr


def test_bad_input_exits_with_2_and_lists_every_problem(folder):
    edit(folder / "units.csv", "0.07", "7")
    edit(folder / "contracts.csv", "980", "cheap")
    for command in ("check", "plan"):
        result = run(command, folder)
        assert result.exit_code == 2
        assert re.search(r"2 problems:\nunits.csv, row 5, .*\ncontracts.csv, row 6, ", result.stderr)


def test_no_feasible_plan_exits_with_3_and_writes_nothing(tmp_path):
    bundled("nabona1995").change("waterways", "upper-spill", min_m3s=100).save(tmp_path / "case")
    result = run("plan", tmp_path / "case", "--out", tmp_path / "out")
    assert (result.exit_code, result.stdout, (tmp_path / "out").exists()) == (3, "", False)
    assert '"upper-spill": min_m3s = 100' in result.stderr


@pytest.mark.solver
def test_a_failed_solve_exits_with_4_and_writes_nothing(tmp_path):
    result = run("plan", "nabona1995", "--solver-option", "max_iter=2", "--out", tmp_path / "out")
    assert (result.exit_code, result.stdout, (tmp_path / "out").exists()) == (4, "", False)
    assert "The solver failed" in result.stderr


def test_names_are_printed_as_text_and_wide_tables_lose_no_figure(tmp_path):
    names = [
        "[bold]a[/red]",
        ":smile:",
        "b\x1b[2J",
        "Total",
        *(f"a-rather-long-fuel-name-{index}" for index in range(12)),
    ]
    make_case(**intervals(1e5), **thermal(**{name: (1001 + index, 0, 20) for index, name in enumerate(names)})).save(
        tmp_path / "c"
    )
    printed = run("plan", tmp_path / "c").stdout
    assert "\x1b" not in printed
    for index, name in enumerate(names):
        assert name.replace("\x1b", "?") in printed
        assert f"{1001 + index:,}.0" in printed


def test_help_imports_no_numerical_library():
    script = "import sys, ltcoord.cli; print({'numpy', 'pandas', 'casadi', 'scipy'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "set()\n"
    )


def test_a_time_limit_writes_a_feasible_plan_that_claims_no_prices_and_exits_with_5(tmp_path):
    result = run("plan", "nabona1995", "--time-limit", 0, "--out", tmp_path / "out")
    plan, page = ltcoord.load_plan(tmp_path / "out"), (tmp_path / "out/report.html").read_text("utf-8")
    assert (result.exit_code, plan.status) == (5, "feasible")
    assert_sound(plan)
    assert plan.balance.marginal_cost_per_mwh.isna().all()
    for shown in (page, result.stdout + result.stderr):
        assert "stopped early" in shown
        assert not re.search(r"No limit binds|local optimum|\bnan\b", shown)
    assert all("stopped early" in sheet["A2"].value for sheet in openpyxl.load_workbook(tmp_path / "out/budget.xlsx"))
    assert run("plan", "nabona1995", "--time-limit", "nan").exit_code == 2


@pytest.mark.parametrize(("presses", "status"), [(1, 5), (2, 130)])
def test_ctrl_c_keeps_the_best_plan_and_a_second_abandons_it(presses, status, tmp_path, monkeypatch):
    solve, handler = ipopt.run_ipopt, signal.getsignal(signal.SIGINT)

    def interrupted(*arguments):
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        return solve(*arguments)

    bundled_plan("nabona1995", "bezier").save(tmp_path / "out")
    monkeypatch.setattr(ipopt, "run_ipopt", interrupted)
    result = run("plan", "nabona1995", "--no-report", "--out", tmp_path / "out")
    assert (result.exit_code, (tmp_path / "out-stopped").exists()) == (status, status == 5)
    assert ltcoord.load_plan(tmp_path / "out").status == "optimal"
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.slow
def test_a_plain_plan_without_reports_loads_none_of_the_slow_libraries(tmp_path):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "ltcoord",
        "plan",
        "nabona1995",
        "--no-report",
        "--out",
        tmp_path,
    ]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "pandas" in loaded
    assert not loaded & {"scipy.optimize", "scipy.special", "matplotlib", "jinja2", "openpyxl", "loky"}
