"""One build serves any run of intervals: the state is all that the later ones need to know of the earlier."""

from dataclasses import fields

import casadi as ca
import numpy as np
import pandas as pd
import pytest

import ltcoord
from ltcoord.formulation.coverage import CutPool
from ltcoord.nlp import LinearInfeasibility
from ltcoord.solve.descent import Descent
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.system import Window, read_system
from ltcoord.system.axes import Arrays
from tests.cases import bundled, inflows, intervals, lake, make_case, thermal
from tests.planning.test_pumps import pumped
from tests.random_features import featured_case


def linked_case():
    """Six intervals of 20 days, so that months straddle them. Every kind of limit that links intervals binds."""
    loads = [(120, 60), (150, 70), (90, 50), (160, 90), (140, 60), (110, 70)]
    parts = intervals(*loads, hours=480) | thermal(coal=(60, 0.05, 15), gas=(70, 0.08, 40), oil=(90, 0.1, 70))
    parts["units"][1]["competitor"] = "yes"
    parts["intervals"][4]["market_share"] = 0.62
    parts["contracts"][0] |= {"monthly_max_gwh_heat": 31, "max_gwh_heat": 125}
    parts["contracts"][1] |= {"monthly_min_gwh_heat": 27, "min_gwh_heat": 115, "shortfall_price_per_mwh_heat": 12}
    parts["unit_fuels"][0]["stockpile"] = "yard"
    parts["unit_fuels"][2]["max_burn_gwh_heat"] = 14
    yard = {"stockpile": "yard", "fuel": "coal", "max_gwh_heat": 20, "initial_gwh_heat": 8}
    return make_case(
        **parts,
        **lake(30, 20, 25, 8, 10, 20, max_hm3=80, initial_hm3=30, max_m3s=35, sd_m3s=3),
        stockpiles=[yard | {"monthly_holding_price_per_mwh_heat": 0.3}],
        contract_intervals=[
            {"interval": "t4", "contract": "coal", "price_per_mwh_heat": 9},
            *({"interval": name, "contract": "gas", "price_per_mwh_heat": 48} for name in ("t2", "t3")),
        ],
        trades=[{"trade": "import", "kind": "purchase", "max_mw": 15, "price_per_mwh": 20, "max_gwh": 10}],
        emission_rates=[{"pollutant": "CO2", "fuel": "coal", "t_per_mwh_heat": 0.9}],
        emission_rules=[{"rule": "cap", "pollutant": "CO2", "max_t": 108_000}],
    )


def engine(pool, window=None):
    linear = LinearEngine(exact_model(pool, window))
    linear.programme.linearise({}, with_tie_breaks=False)
    return linear


def by_benders(pool, split):
    """The first window, with cuts on its closing state from the second: of optimality, or else of feasibility."""
    early = exact_model(pool, Window(0, split))
    late = engine(pool, Window(split, pool.system.time.horizon.stop))
    nlp, scale = early.nlp, pool.system.scales.cost
    later_cost = nlp.add_variables("later_cost", (["all"],), scale)
    nlp.add_cost(later_cost.symbol)
    master = LinearEngine(early)
    master.programme.linearise({}, with_tie_breaks=False)

    def beyond(state, slopes):
        """Σ slope × (the closing state − this state)"""
        closing = {each.name: each.after_each_interval[:, -1] for each in early.carried}
        return sum(ca.dot(ca.DM(slopes[name].ravel()), closing[name] - state[name].ravel()) for name in state)

    for _ in range(400):
        first = master.solve()
        state = early.closing_state(first.x)
        late.model.open_with(state)
        late.programme.linearise({}, with_tie_breaks=False)
        try:
            second = late.solve()
        except LinearInfeasibility as error:
            slopes = late.model.state_slopes(error.proof)
            nlp.constrain("feasible", beyond(state, slopes), (["all"],), scale, upper=-infeasibility(late, error.proof))
            continue
        if second.cost - first[later_cost].item() < 1e-8 * first.cost:
            return first.cost
        cut = later_cost.symbol - beyond(state, late.model.state_slopes(second))
        nlp.constrain("optimal", cut, (["all"],), scale, lower=second.cost)
    raise AssertionError("the cuts did not converge")


def infeasibility(linear, proof):
    """By how much the bounds, weighted by a proof's multipliers, contradict each other."""
    _, lower, upper = linear.programme.inequalities({})
    weights = np.append(proof.variable_multipliers, proof.constraint_multipliers)
    used = np.abs(weights) > 1e-12
    return weights[used] @ np.where(weights > 0, lower, upper)[used] * proof.nlp.cost_scale


@pytest.mark.parametrize("split", [2, *(pytest.param(split, marks=pytest.mark.slow) for split in (1, 3, 4, 5))])
def test_two_windows_that_pass_cuts_on_the_state_reach_the_optimum_of_the_whole(split):
    pool = CutPool(read_system(linked_case()))
    assert by_benders(pool, split) == pytest.approx(engine(pool).solve().cost, rel=1e-6)


def test_every_link_of_that_case_binds_and_is_in_the_state():
    plan = ltcoord.plan(linked_case(), "exact")
    binding = set(plan.limits.limit[plan.limits.shadow_price > 0])
    assert {"monthly_max_gwh_heat", "monthly_min_gwh_heat", "min_gwh_heat", "max_t", "max_gwh", "final_hm3"} <= binding
    assert plan.purchases.shortfall_gwh_heat.sum() > 1 and np.ptp(plan.stocks.stock_gwh_heat) > 1
    assert {each.name for each in exact_model(CutPool(read_system(plan.case))).carried} == {
        "live_hm3",
        "stock_gwh_heat",
        *(f"contracts.{period}{side}_gwh_heat" for period in ("", "monthly_") for side in ("min", "max")),
        "unit_fuels.max_burn_gwh_heat",
        "emission_rules.max_t",
        "trades.max_gwh",
        "intervals.market_share",
    }


def test_other_inflows_and_prices_need_no_new_model():
    case = linked_case()
    other = case.change("contracts", "gas", price_per_mwh_heat=55).change("trades", "import", price_per_mwh=60)
    other = other.replace(inflows=case.inflows.assign(mean_m3s=1.2 * case.inflows.mean_m3s))
    system = read_system(other)
    linear = engine(CutPool(read_system(case)))
    before, model = linear.solve(), linear.model
    model.nlp.set_values(model.water.inflow_m3s, system.reservoirs.inflow_m3s)
    model.nlp.set_values(model.fuel.purchases.price_per_mwh_heat, system.contracts.price_per_mwh_heat)
    model.nlp.set_values(model.trades.price_per_mwh, system.trades.price_per_mwh)
    assert Descent(linear).from_values(before.values).cost == pytest.approx(ltcoord.plan(other, "exact").cost, rel=1e-6)


def arrays_of(part):
    for field in fields(part):
        value = getattr(part, field.name)
        assert not isinstance(value, pd.DataFrame | pd.Series), field.name
        if isinstance(value, np.ndarray):
            yield field.name, value, field.type.__metadata__
        for inner in value if isinstance(value, tuple) else [value]:
            if isinstance(inner, Arrays):
                yield from arrays_of(inner)


@pytest.mark.parametrize("source", ["example-utility", 0, 1])
def test_every_array_of_a_system_is_frozen_and_fits_its_named_axes_in_any_window(source):
    whole = read_system(bundled(source) if isinstance(source, str) else featured_case(source))
    for system in (whole, whole.during(Window(1, 2))):
        lengths = {"interval": len(system.plants.convolutions)}
        for name, array, axes in arrays_of(system):
            assert (array.flags.writeable, array.ndim) == (False, len(axes)), name
            for axis, length in zip(axes, array.shape, strict=True):
                # Each table has its own rows, and each column of water limits its own layers.
                assert axis in ("row", "layer") or lengths.setdefault(axis, length) == length, (name, axis)


def test_a_pump_draws_on_the_inflow_that_is_set_and_not_on_the_cases():
    dry = pumped(lower_hm3=0.36)
    wet = dry.replace(inflows=pd.DataFrame(inflows("lower", 5)).assign(interval=dry.intervals.interval[0]))
    system = read_system(dry)
    linear = LinearEngine(exact_model(CutPool(system)))
    linear.model.set_inflows(read_system(wet).reservoirs.inflow_m3s)
    assert Descent(linear).from_fixed_heads().cost == pytest.approx(ltcoord.plan(wet, "exact").objective, rel=1e-7)
