"""The `paper` coverage obeys the 1995 equations, as read back from its result."""

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import brentq

import ltcoord
from ltcoord import plots
from pecurve import MovingCurve, ShortageFit, fit_shortage
from tests.cases import bundled, bundled_plan, by_name, intervals, make_case, solved, thermal
from tests.invariants import assert_sound

pytestmark = pytest.mark.solver


def bezier(points, beta):
    return np.dot([(1 - beta) ** 3, 3 * beta * (1 - beta) ** 2, 3 * beta**2 * (1 - beta), beta**3], points)


def power_mw(powers, energies, energy):
    """PE(·) by bisection."""
    if energy <= energies[0]:
        return energy * powers[0] / energies[0]
    return bezier(powers, brentq(lambda beta: bezier(energies, beta) - min(energy, energies[3]), 0, 1, xtol=1e-15))


def test_nabona_solves_with_default_settings_and_keeps_to_the_equations():
    plan, hydro_mw = bundled_plan("nabona1995", "paper"), 573.0
    assert_sound(plan)
    assert plan.coverage == "paper"
    assert 0 < plan.cost / bundled_plan("nabona1995", "exact").cost - 1 < 0.04
    units = plan.case.units.set_index("unit")
    for month, hours in zip(plan.balance.itertuples(), plan.case.intervals.hours, strict=True):
        points, stack = (table[table.interval == month.interval] for table in (plan.curves, plan.slices))
        powers, energies, firm_mw = (
            points.power_mw.to_numpy(),
            points.energy_gwh.to_numpy(),
            1e3 * month.firm_hydro_gwh / hours,
        )
        assert energies[3] == pytest.approx(month.demand_gwh - month.firm_hydro_gwh - month.emergency_gwh)  # (8)
        assert energies[1] / powers[1] == pytest.approx(energies[0] / powers[0])  # B0, B1 and B2 are in line
        thermal = stack[stack.kind == "thermal"]
        assert thermal.unit.map(units.loading_order).is_monotonic_increasing
        below_gwh = stack.energy_gwh.cumsum()[thermal.index] - month.firm_hydro_gwh
        edges_mw = [power_mw(powers, energies, gwh) for gwh in below_gwh]
        np.testing.assert_allclose(thermal.upper_mw - firm_mw, edges_mw, atol=5)  # (11), less the slivers
        assert (thermal.upper_mw - thermal.lower_mw <= thermal.unit.map(units.capacity_mw) + 1e-3).all()  # (12)
        assert (stack.upper_mw - stack.lower_mw)[stack.kind == "hydro"].sum() <= hydro_mw + 0.05  # (3)
    assert plots.power_energy_curve(plan, "1993-12").lines


def test_the_loading_order_is_fixed():
    """The dear unit comes first. It can only give way by leaving its power idle, at the cost of emergency energy."""
    case = make_case(**intervals((200, 100)), **thermal(**{f"u{j}": (50, 0.05, 10 + j) for j in range(6)}))
    by_price, stated = solved(case, "paper"), solved(case.change("units", "u5", loading_order=1), "paper")
    assert by_name(by_price.generation, "energy_gwh")["u0"] == pytest.approx(47.5)
    assert by_name(stated.generation, "energy_gwh")["u5"] > 5 * by_name(by_price.generation, "energy_gwh")["u5"]


def test_what_it_cannot_express_is_refused_by_name():
    with pytest.raises(ltcoord.InputError) as raised:
        ltcoord.plan(bundled("example-utility"), "paper")
    for feature in ("minimum outputs", "heat-rate blocks", "purchases and sales", "pumps", "flat running", "retire"):
        assert feature in str(raised.value)
    with pytest.raises(ltcoord.InputError, match='no sound curve for "t1"'):
        ltcoord.plan(make_case(**intervals(500), **thermal(a=(100, 0.1, 10))), "paper")


def test_the_fit_recovers_the_paper_s_form():
    firm, idle = np.meshgrid(np.linspace(0, 2e5, 4), np.linspace(0, 900, 7))
    fit = fit_shortage(firm, idle, 300 * idle**2 / (firm + 5e4) + 12)
    assert (fit.curvature / fit.relief, -1 / fit.relief, fit.least) == pytest.approx((300, -5e4, 12), rel=1e-5)


def test_cardano_s_root_takes_energy_to_power_on_the_moving_curve():
    curve = MovingCurve(720, 1e6, 3000, 690, 800, 0.7, ShortageFit(0.002, 1e-6, 20), ShortageFit(2e-5, 1e-6, 0.2))
    x = ca.SX.sym("x", 3)
    function = ca.Function("pe", [x], [curve.power_mw(*ca.vertsplit(x))])
    for firm_mwh, idle_mw in ((0, 0), (2e5, 500)):
        powers, energies = curve.control_points(firm_mwh, idle_mw)
        for energy in np.linspace(0, energies[3], 9):
            assert float(function([energy, firm_mwh, idle_mw])) == pytest.approx(
                power_mw(powers, energies, energy), abs=1e-6
            )
