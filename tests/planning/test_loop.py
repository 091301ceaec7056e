"""What happens when the smooth curve or the solver lets the plan down."""

import pytest

import ltcoord
from ltcoord.formulation.coverage import bezier
from ltcoord.solve import methods
from pecurve import fit_curve
from tests.cases import bundled, bundled_plan, solved


@pytest.mark.slow
def test_a_curve_that_fails_its_audit_is_finished_by_exact(monkeypatch):
    monkeypatch.setattr(bezier, "fit_curve", lambda power, unserved, *rest: fit_curve(3 * power, unserved, *rest))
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
