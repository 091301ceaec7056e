import shutil
import sys
from pathlib import Path

import casadi
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from ltcoord import corpus, load_case
from ltcoord.cli import main
from ltcoord.corpus.scores import judged, profiles, summary
from ltcoord.corpus.solvers import read_solver

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it replaces shared libraries")


def run(*arguments):
    return CliRunner().invoke(main, ["corpus", *map(str, arguments)], catch_exceptions=False)


def mock_solver(path, body):
    path.write_text(f"#!{sys.executable}\nimport sys\nstub = sys.argv[1]\n{body}\n")
    path.chmod(0o755)
    return f"ampl:{path}"


def test_means_and_profiles_worked_by_hand():
    rows = [
        ("one", "A", "finished", 6, 1.0, 0, 1.0),
        ("one", "B", "finished", 15, 1.0001, 1e-7, 1.0),
        ("two", "A", "finished", 1, 0.5, 1e-3, np.nan),  # cheaper, because it is not feasible
        ("two", "B", "finished", 15, 2.0, 0, np.nan),
        ("three", "A", "time limit", np.nan, np.nan, np.nan, 1.0),
        ("three", "B", "finished", 2, 1.01, 0, 1.0),
    ]
    columns = ["instance", "solver", "outcome", "seconds", "objective", "violation", "best_known"]
    runs = judged(pd.DataFrame(rows, columns=columns), 1e-6, 2e-4, 90)
    assert list(runs.outcome) == ["solved", "solved", "not feasible", "solved", "time limit", "feasible"]
    means = [(16 * 100 * 100) ** (1 / 3) - 10, (25 * 25 * 100) ** (1 / 3) - 10]
    assert list(summary(runs, 90).shifted_mean_s) == pytest.approx(means)
    assert summary(runs.assign(outcome="error"), 90).ratio_to_best.isna().all()
    assert profiles(runs).to_numpy().tolist() == [["A", 1, 1 / 3], ["B", 1, 1 / 3], ["B", 2.5, 2 / 3]]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the mock solvers are scripts")
def test_a_run_believes_no_solver_survives_them_all_and_resumes(tmp_path):
    liar = mock_solver(
        tmp_path / "liar",
        "x = open(stub + '.start').read().split()\n"
        "lines = ['=Optimal', '', 'Options', 3, 1, 1, 0, 0, 0, len(x), len(x), *x, 'objno 0 0']\n"
        "open(stub + '.sol', 'w').write('\\n'.join(map(str, lines)))",
    )
    broken = mock_solver(tmp_path / "broken", "sys.exit('no licence')")
    solvers = ["casadi mu_strategy=adaptive", "casadi:sqpmethod max_iter=0 qpsol=qrqp", liar, broken]
    arguments = [
        "run",
        "pp",
        "--coverage",
        "exact",
        "--out",
        tmp_path / "out",
        *(f"--solver={each}" for each in solvers),
    ]
    first = run(*arguments)
    runs = pd.read_csv(tmp_path / "out/runs.csv")
    assert (first.exit_code, list(runs.outcome)) == (0, ["solved", "not feasible", "not feasible", "error"])
    assert (runs.claims_success[2], runs.message[2]) == (True, "'=Optimal")
    assert "no licence" in first.stderr
    assert {"profiles.png", "jacobian-pp-3x13x2-v2-exact.png", "summary.csv"} < {
        p.name for p in (tmp_path / "out").iterdir()
    }

    mock_solver(tmp_path / "liar", "sys.exit('a new build')")
    assert "2 of 4 runs were done before" in run(*arguments).stderr
    again = pd.read_csv(tmp_path / "out/runs.csv")
    assert (again.seconds[0], again.outcome[2]) == (runs.seconds[0], "error")


@pytest.mark.solver
def test_both_bindings_and_the_executable_solve_an_instance(ampl_ipopt, tmp_path):
    pytest.importorskip("cyipopt")
    solvers = ["cyipopt", "casadi", f"ampl:{ampl_ipopt} mu_strategy=adaptive"]
    comparison = corpus.compare_solvers("pp", solvers, tmp_path / "out")
    assert list(comparison.runs.outcome) == ["solved"] * 3


@pytest.mark.solver
def test_an_executable_under_another_name_has_its_options(ampl_ipopt, tmp_path):
    renamed = tmp_path / "my solver-3.14"
    renamed.symlink_to(ampl_ipopt)
    log = tmp_path / "a log.txt"
    solvers = [f"'ampl:{renamed}' {option}" for option in (f"max_iter=1 'output_file={log}'", "max_itr=1")]
    runs = corpus.compare_solvers("pp", solvers, tmp_path / "out").runs
    assert list(runs.outcome) == ["not feasible", "error"]
    assert "Maximum Number of Iterations" in runs.message[0]
    assert "Number of Iterations....: 1" in log.read_text()
    assert "max_itr" in runs.message[1]


def link_all_but_libipopt(source, folder):
    """Fill a folder with links to what another holds. Its libipopt is a copy, which a test may change."""
    folder.mkdir()
    for path in source.iterdir():
        if path.name.startswith("libipopt.so"):
            shutil.copy(path, folder)
        elif not path.name.startswith("python"):
            (folder / path.name).symlink_to(path)


def rebuild_libipopt(folder):
    """Change the file, but not what it does."""
    for library in folder.glob("libipopt.so*"):
        with library.open("ab") as file:
            file.write(b"another build")


@on_linux
@pytest.mark.solver
@pytest.mark.parametrize("line", ["cyipopt", "ampl:bin/ipopt", "ampl:bin/wrapper"])
def test_a_rebuilt_libipopt_is_not_given_the_old_one_s_runs(line, ampl_ipopt, tmp_path, monkeypatch):
    """The executable and cyipopt find their libraries from where they are, so they are copied to a new prefix."""
    prefix = Path(ampl_ipopt).parents[1]
    package = Path(pytest.importorskip("cyipopt").__file__).parent
    link_all_but_libipopt(prefix / "lib", tmp_path / "lib")
    monkeypatch.syspath_prepend(shutil.copytree(package, tmp_path / package.relative_to(prefix)).parent)
    (tmp_path / "bin").mkdir()
    shutil.copy(ampl_ipopt, tmp_path / "bin")
    (tmp_path / "bin/wrapper").write_text(f'#!/bin/sh\nexec {tmp_path}/bin/ipopt "$@"\n')
    (tmp_path / "bin/wrapper").chmod(0o755)
    monkeypatch.chdir(tmp_path)

    def is_run():
        lines = []
        assert corpus.compare_solvers("pp", line, "out", progress=lines.append).runs.outcome[0] == "solved"
        return lines != ["1 of 1 runs were done before"]

    assert is_run()
    assert not is_run()
    rebuild_libipopt(tmp_path / "lib")
    assert is_run()


@on_linux
@pytest.mark.slow
def test_a_library_that_casadi_opens_on_demand_is_part_of_the_solver_that_needs_it(tmp_path, monkeypatch):
    package = Path(casadi.__file__).parent
    if not list(package.glob("libipopt.so*")):
        pytest.skip("this CasADi has no IPOPT of its own")
    link_all_but_libipopt(package, tmp_path / "casadi")
    monkeypatch.syspath_prepend(tmp_path)
    ipopt = read_solver("casadi")
    sqp = read_solver("casadi:sqpmethod qpsol=qrqp")
    ipopt_before = ipopt.identity()
    sqp_before = sqp.identity()
    rebuild_libipopt(tmp_path / "casadi")
    assert ipopt.identity() != ipopt_before
    assert sqp.identity() == sqp_before


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the mock solver is a script")
def test_options_in_the_environment_are_part_of_the_solver_whatever_its_file_is_called(tmp_path, monkeypatch):
    solver = read_solver(mock_solver(tmp_path / "renamed", "pass"))
    before = solver.identity()
    assert solver.identity() == before
    monkeypatch.setenv("ipopt_options", "max_iter=1")
    assert solver.identity() != before


def test_list_export_and_case(tmp_path, monkeypatch):
    assert all(name in run("list").stdout for name in ("a-12x11x3-v1", "AA-33x70x41-v1", "AA5-33x350x205-v2"))
    assert run("export", "pp-v1", "--form", "polynomial", "--out", tmp_path).exit_code == 0
    assert (tmp_path / "pp-3x13x2-v1-bezier-polynomial.nl").exists()
    assert run("case", "pp", "--seed", 2, "--out", tmp_path / "case").exit_code == 0
    assert corpus.invented_case("pp", 2) == load_case(tmp_path / "case")
    (tmp_path / "case").rename(tmp_path / "pp")
    monkeypatch.chdir(tmp_path)
    assert "Write ./pp or pp-3x13x2-v2" in run("export", "pp", "--out", "nl").stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["export", "PP"], "neither a case nor in the corpus"),
        (["export", "pp-v3"], "neither a case nor in the corpus"),
        (["export", "AA5", "--coverage", "paper"], "has no paper instance"),
        (["export", "example-utility", "--coverage", "paper"], "cannot express"),
        (["run", "pp", "--solver", "minos"], "is unknown"),
        (["run", "pp", "--solver", "ampl:no-such-solver"], "is not an executable"),
        (["run", "pp", "--solver", "casadi tol"], "has no value"),
        (["run", "pp", "--solver", ""], "is blank"),
        (["run", "pp", "--time-limit", 0], "above 0"),
        (["run", "pp"], "is not an earlier corpus run"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(arguments, message, tmp_path):
    (tmp_path / "mine.txt").touch()
    result = run(*arguments, "--out", tmp_path)
    assert (result.exit_code, [path.name for path in tmp_path.iterdir()]) == (2, ["mine.txt"])
    assert message in result.stderr
