"""What happens when the smooth curve or the solver lets the plan down."""

import logging
import re

import pytest

import ltcoord
from ltcoord.formulation.coverage import bezier
from ltcoord.solve import driver, linear, methods
from pecurve import fit_curve
from tests.cases import bundled, bundled_plan, intervals, lake, make_case, solved, thermal


def small_case():
    units = thermal(coal=(50, 0.1, 20), gas=(60, 0.1, 40), oil=(60, 0.1, 70))
    return make_case(**intervals((140, 60), (120, 50)), **units, **lake(10, 20, max_m3s=30))


@pytest.mark.slow
def test_a_curve_that_fails_its_audit_is_fitted_again(monkeypatch):
    monkeypatch.setattr(bezier, "fit_curve", lambda power, unserved, *rest: fit_curve(3 * power, unserved, *rest))
    plan = solved(bundled("nabona1995"), "bezier")
    assert any("not accepted" in line for line in plan.log)
    assert plan.audited_cost == pytest.approx(bundled_plan("nabona1995", "exact").cost, rel=1e-4)


@pytest.mark.slow
def test_curves_that_never_pass_their_audit_give_way_to_exact(monkeypatch):
    monkeypatch.setattr(methods, "_agree", lambda *_: False)
    plan = solved(bundled("nabona1995"), "bezier")
    assert plan.coverage == "exact"
    assert any("The exact coverage finished this plan" in warning for warning in plan.warnings)
    assert plan.cost == pytest.approx(bundled_plan("nabona1995", "exact").cost, rel=1e-7)


def test_an_answer_that_misses_the_demand_is_no_plan(monkeypatch):
    settle = methods._settle_fuel

    def spoilt(model, solution):
        settled = settle(model, solution)
        settled.x[model.fuel.firing_gwh.span] *= 0.999
        return settled

    monkeypatch.setattr(methods, "_settle_fuel", spoilt)
    with pytest.raises(ltcoord.SolverError, match="misses the demand"):
        ltcoord.plan("nabona1995")


@pytest.mark.parametrize("large", [linear.LARGE, 0])
def test_an_audit_leaves_the_programme_that_it_audits_as_it_was(large, monkeypatch):
    audit, sizes = driver.Driver._audit, []

    def watched(self, solution):
        before = solution.nlp.constraint_count
        found = audit(self, solution)
        sizes.append((solution.nlp.constraint_count, before))
        assert found.nlp is not solution.nlp
        return found

    monkeypatch.setattr(driver.Driver, "_audit", watched)
    monkeypatch.setattr(linear, "LARGE", large)
    ltcoord.plan(small_case(), "exact")
    assert sizes and all(after == before for after, before in sizes)


def test_each_step_and_fallback_is_logged_and_kept_with_the_result(monkeypatch, caplog, tmp_path):
    def no_fit(*_):
        raise ValueError("too few points")

    monkeypatch.setattr(bezier, "fit_curve", no_fit)
    with caplog.at_level(logging.INFO, "ltcoord"):
        plan = ltcoord.plan(small_case())
    assert plan.log == caplog.messages
    steps = ["Finding a starting point", "not bezier: no curve fits t1", "IPOPT ended after", "The solution stands"]
    assert re.search(".*".join(steps), "\n".join(plan.log), re.DOTALL)
    plan.save(tmp_path / "out")
    assert ltcoord.load_plan(tmp_path / "out").log == plan.log
