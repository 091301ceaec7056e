import hashlib
import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import linprog

import ltcoord
from ltcoord import corpus
from ltcoord.corpus import catalogue
from ltcoord.nlp import storage
from ltcoord.nlp.ampl import read_sol
from tests.cases import bundled_plan, inflows, intervals, lake, make_case, thermal
from tests.corpus.nl_reader import read_nl

instance_of = cache(corpus.load_instance)
KINDS = [("exact", "cardano"), *((coverage, form) for coverage in ("bezier", "paper") for form in catalogue.FORMS)]
each_kind = pytest.mark.parametrize(("coverage", "form"), KINDS)


def assert_file_is_the_model(instance, folder):
    path, rng = instance.export(folder), np.random.default_rng(0)
    nl = read_nl(path)
    np.testing.assert_array_equal(nl.start, instance.start)
    np.testing.assert_array_equal(nl.bounds, instance.bounds)
    for spread in (1e-3, 0.05):
        x = np.clip(instance.start + rng.uniform(0, spread, len(nl.start)), *instance.bounds)
        weights = rng.normal(size=len(instance.constraint_names))
        f, g, gradient, jacobian, hessian = (each.full() for each in nl.evaluate(x, weights))
        for read, own in (
            (f.item(), instance.objective(x)),
            (nl.row_bounds - g.T, instance.constraint_bounds - instance.constraints(x)),
            (gradient.ravel(), instance.gradient(x)),
            (jacobian, instance.jacobian(x).toarray()),
            (hessian, instance.hessian(x, weights, 0.7).toarray()),
        ):
            np.testing.assert_allclose(read, own, rtol=1e-8, atol=1e-11)
    # Solvers rely on the header for what is linear.
    nonlinear_rows, nonlinear_columns = int(nl.header[2][0]), max(map(int, nl.header[4]))
    assert not hessian[nonlinear_columns:].any()
    assert not instance.hessian(x, weights * (np.arange(len(weights)) >= nonlinear_rows), 0).toarray().any()
    assert nl.defined == sum(map(int, nl.header[9]))
    return path, nl


@each_kind
def test_an_exported_file_has_the_model_s_values_and_derivatives(coverage, form, tmp_path):
    instance = instance_of("pp", coverage, form)
    path, nl = assert_file_is_the_model(instance, tmp_path)
    metadata = json.loads(path.with_suffix(".json").read_text())
    rows, columns, start = (path.with_suffix(suffix).read_text().split() for suffix in (".row", ".col", ".start"))
    assert metadata["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert (len(set(columns)), len(set(rows)) - 1) == (metadata["variables"], metadata["constraints"])
    assert metadata["jacobian_nonzeros"] == int(nl.header[7][0])
    np.testing.assert_array_equal(np.array(start, float), nl.start)
    if coverage == "exact" or form == "polynomial":
        assert nl.opcodes <= {0, 1, 2, 5, 16, 44, 54}
        assert set(metadata["operators"]) <= {"+", "-", "*", "square", "exp"}
        assert metadata["smoothness"] == "analytic"
    else:
        assert {"if", "acos"} < set(metadata["operators"])


@pytest.mark.slow
@pytest.mark.parametrize("form", catalogue.FORMS)
def test_any_case_can_be_exported_and_its_optimum_is_the_plan_s(form, tmp_path):
    instance = corpus.load_instance("nabona1995", form=form)
    problem, arguments = instance.casadi_nlp()
    found = ca.nlpsol("ipopt", "ipopt", problem, {"ipopt.print_level": 0})(**arguments)
    expected = bundled_plan("nabona1995", "exact").cost
    assert np.array([found["f"].full().item(), instance.best_known]) * instance.cost_scale == pytest.approx(
        expected, rel=5e-5
    )


@pytest.mark.parametrize("water", [{}, lake(10, 20) | {"inflows": inflows("lake", 10, 20)}])
def test_a_tiny_case_with_odd_names_gives_the_optimum_worked_by_hand(water, tmp_path):
    units = thermal(**{"old coal\tunit": (60, 0, 20), "gas#1": (100, 0, 50)})
    instance = corpus.load_instance(make_case(name="../a b", **intervals(100, 100), **units, **water), "exact")
    path, _ = assert_file_is_the_model(instance, tmp_path)
    assert path == tmp_path / "a-b-exact.nl"
    # At a fixed head it is linear. Coal gives 120 GWh, the lake 30, and gas the rest.
    x, (lower, upper) = instance.start, instance.constraint_bounds
    matrix, at = instance.jacobian(x).toarray(), instance.constraints(x) - instance.jacobian(x) @ x
    sides, limits = np.vstack([matrix, -matrix]), np.append(upper - at, at - lower)
    found = linprog(
        instance.gradient(x), sides[limits < np.inf], limits[limits < np.inf], bounds=np.transpose(instance.bounds)
    )
    cost = 1e3 * (120 * 20 + (50 if water else 80) * 50)
    assert instance.objective(found.x) * instance.cost_scale == pytest.approx(cost)


@pytest.mark.solver
@each_kind
def test_ampl_s_own_reader_and_ipopt_reach_the_best_known(coverage, form, ampl_ipopt, tmp_path):
    instance = instance_of("pp", coverage, form)
    path = instance.export(tmp_path)
    environment = os.environ | {"ipopt_options": "halt_on_ampl_error=yes"}
    log = subprocess.run(
        [ampl_ipopt, path, "-AMPL"], env=environment, capture_output=True, text=True, check=True
    ).stdout
    _, code, x = read_sol(path.with_suffix(".sol").read_text())
    assert code == 0
    assert instance.violation(x) < 1e-6
    assert instance.objective(x) == pytest.approx(instance.best_known, rel=1e-5)
    assert instance.objective(x) == pytest.approx(float(re.search(r"Objective\.+: +\S+ +(\S+)", log)[1]), rel=1e-6)


@pytest.mark.solver
def test_the_cyipopt_problem_reaches_the_best_known():
    pytest.importorskip("cyipopt")
    instance = instance_of("pp", "bezier", "cardano")
    problem = instance.cyipopt_problem()
    problem.add_option("print_level", 0)
    assert problem.solve(instance.start)[1]["obj_val"] == pytest.approx(instance.best_known, rel=1e-5)


def test_violation_is_that_of_the_worst_bound_and_bad_points_are_refused():
    instance = instance_of("pp", "exact", "cardano")
    assert instance.violation(np.nan * instance.start) == np.inf
    assert instance.violation(instance.start - 1e3 * np.eye(len(instance.start))[-1]) >= 1e3
    with pytest.raises(ltcoord.InputError, match="needs"):
        instance.objective(instance.start[1:])


@pytest.mark.parametrize(
    ("size", "dimensions"),
    [("a", (12, 11, 3, 4)), ("pp", (3, 13, 2, 3)), ("WW", (20, 13, 6, 12)), ("MM", (12, 70, 41, 85))],
)
def test_a_system_has_the_published_dimensions_and_looks_believable(size, dimensions):
    case = corpus.invented_case(size, seed=2)
    machines = case.waterways[case.waterways.kind != "spill"]
    assert tuple(map(len, (case.intervals, case.units, case.reservoirs, machines))) == dimensions
    assert not case.warnings
    assert case != corpus.invented_case(size, seed=3)


RELEASED = {
    f"{version} {key}": fingerprint
    for version in range(1, catalogue.VERSION + 1)
    for key, fingerprint in json.loads(
        (Path(__file__).parents[1] / f"released/corpus-{version}.json").read_text()
    ).items()
}


@pytest.mark.parametrize(
    "key", [key if " pp " in key else pytest.param(key, marks=pytest.mark.slow) for key in RELEASED]
)
def test_every_stored_instance_is_the_one_that_was_released(key):
    version, size, coverage, form = key.split()
    instance = corpus.load_instance(f"{size}-v{version}", coverage, form)
    assert instance._fingerprint() == pytest.approx(RELEASED[key], rel=1e-9, abs=1e-9)


def test_a_short_name_is_the_latest_version_that_has_the_coverage():
    names = [corpus.load_instance("pp", coverage).name for coverage in ("exact", "paper")]
    assert names == ["pp-3x13x2-v2", "pp-3x13x2-v1"]
    with pytest.raises(ltcoord.InputError, match=r"has no paper instance\. Choose bezier or exact"):
        corpus.load_instance("pp-v2", "paper")


def test_version_2_has_a_best_known_for_every_size_and_it_agrees_with_version_1_s():
    """The two versions are different formulations of the same systems, and both have the same scale of cost."""
    listed = corpus.list_instances()
    listed[["system", "version"]] = listed.name.str.rsplit("-", n=1, expand=True)
    best_known = listed.query("coverage != 'paper'").pivot(
        index=["system", "coverage"], columns="version", values="best_known"
    )
    assert best_known.v2.notna().all()
    both = best_known.dropna()
    assert len(both) == 28
    assert list(both.v2) == pytest.approx(list(both.v1), rel=2e-4)


def test_a_stored_instance_loads_without_the_model():
    script = "import sys; from ltcoord import corpus; corpus.load_instance('pp'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "ltcoord.corpus.store" in loaded
    assert not [name for name in loaded if name.startswith(("ltcoord.system", "ltcoord.formulation", "ltcoord.solve"))]


def test_a_programme_comes_back_from_its_arrays_as_the_same_file(tmp_path):
    case = make_case(**intervals((100, 50)), **thermal(coal=(60, 0.1, 20), gas=(100, 0.1, 50)), **lake(10))
    instance = corpus.load_instance(case)
    again = replace(instance, _standard=storage.from_arrays(storage.as_arrays(instance._standard)))
    assert again.export(tmp_path / "again").read_bytes() == instance.export(tmp_path / "first").read_bytes()
