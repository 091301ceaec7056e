"""A limit on the horizon is one call. Here one is added from outside, on a unit's energy and on a river's release."""

import numpy as np
import pandas as pd
import pytest

import ltcoord
from ltcoord.formulation.builder import Builder
from ltcoord.formulation.limits import ENERGY, VOLUME
from ltcoord.nlp.matrices import times
from ltcoord.studies import replays
from ltcoord.studies.actuals import read_actuals
from ltcoord.studies.state_to_date import state_to_date
from ltcoord.studies.to_date import completed
from ltcoord.system import read_system
from tests.cases import intervals, lake, make_case, thermal


def test_the_energy_to_date_of_a_unit_with_blocks_is_the_budget_s(monkeypatch):
    """The unit gives 30 GWh in the first interval, all from its lower block."""
    add_limit = Builder.add_limit

    def with_a_yearly_cap(builder, table, column, unit_gwh, axes, scale, *rest, **details):
        if column == "max_energy_gwh":
            builder.add_horizon_limit("units", "yearly", unit_gwh, axes[0], scale, "upper", np.array([150.0]), ENERGY)
        return add_limit(builder, table, column, unit_gwh, axes, scale, *rest, **details)

    monkeypatch.setattr(Builder, "add_limit", with_a_yearly_cap)
    parts = intervals(30, 100, 100) | thermal(gas=(100, 0, 20))
    parts["unit_fuels"][0]["efficiency"] = None
    blocks = pd.DataFrame({"unit": "gas", "up_to_mw": [50, 100], "incremental_efficiency": [0.5, 0.25]})
    budget = ltcoord.plan(case := make_case(**parts, unit_blocks=blocks), "exact")
    # One more MWh would come from the upper block at 80, in place of emergency energy.
    assert budget.limits.set_index("limit").shadow_price["yearly"] == pytest.approx(1000 - 80)
    given = {"purchases": budget.purchases.query("interval == 't1'")[["interval", "contract", "purchase_gwh_heat"]]}
    system = read_system(case)
    actuals, _ = completed(read_actuals(given, case), case, system, budget)
    assert state_to_date(system, budget, actuals).state["units.yearly"].item() == pytest.approx(30)


def test_a_replay_misses_a_yearly_release_that_the_inflows_put_out_of_reach(monkeypatch):
    """144 hm³ are asked for, and 108 come."""
    add_limit = Builder.add_limit

    def with_a_least_release(builder, table, column, *rest, **details):
        if column == "max_energy_gwh":
            flow = next(block for block in builder.nlp.variables if block.name == "flow_m3s")
            hm3 = times(3.6, builder.wetness.mean(flow.symbol))
            builder.add_horizon_limit(
                "waterways", "yearly", hm3, flow.axes[1], 100, "lower", np.array([144, np.nan]), VOLUME
            )
        return add_limit(builder, table, column, *rest, **details)

    monkeypatch.setattr(Builder, "add_limit", with_a_least_release)
    case = make_case(**intervals(100, 100), **thermal(gas=(100, 0, 50)), **lake(25, 25))
    (miss,) = replays.simulate_year(case, np.array([[20.0, 10]]), 1000)["misses"]
    assert (miss["limit"], miss["missed"]) == ("waterways.yearly", pytest.approx(36))
