from itertools import count

import pandas as pd
import pytest
from click.testing import CliRunner

import ltcoord
from ltcoord.cli import main
from ltcoord.studies import reforecast
from tests.cases import bundled_plan, intervals, lake, make_case, thermal
from tests.invariants import assert_sound
from tests.random_features import featured_case


@pytest.fixture(scope="module")
def budget():
    """200 GWh of load: 40 from the river, 100 from coal at 20, which is all there is, and 60 from gas at 50."""
    parts = intervals(100, 100) | thermal(coal=(70, 0, 20), gas=(100, 0, 50)) | lake(20, 20, initial_hm3=180)
    parts["contracts"][0]["max_gwh_heat"] = 100
    return ltcoord.plan(make_case(**parts), "exact")


def actuals(volume_hm3=144, **coal):
    purchases = [
        {"interval": "t1", "contract": "coal", "purchase_gwh_heat": 60, "cost": 1.32e6} | coal,
        {"interval": "t1", "contract": "gas", "purchase_gwh_heat": 15},
    ]
    return {
        "purchases": pd.DataFrame(purchases),
        "storage": pd.DataFrame({"reservoir": ["lake"], "volume_hm3": volume_hm3}),
    }


@pytest.mark.slow
def test_the_rest_has_what_is_left_of_the_contract_and_the_same_target(budget, tmp_path):
    """The lake is 10 GWh short of its target, so hydro gives 10, coal its last 40, and gas 50."""
    budget.save(tmp_path / "budget")
    (tmp_path / "actuals").mkdir()
    for name, table in actuals().items():
        table.to_csv(tmp_path / f"actuals/{name}.csv", index=False)
    command = ["reforecast", *(str(tmp_path / name) for name in ("budget", "actuals")), "--out", str(tmp_path / "out")]
    for _ in range(2):
        result = CliRunner().invoke(main, command)
        assert result.exit_code == 0, result.output
    rest, table = ltcoord.load_plan(tmp_path / "out/rest"), pd.read_csv(tmp_path / "out/forecast.csv")
    assert_sound(rest)
    assert list(rest.purchases.purchase_gwh_heat) == pytest.approx([40, 50])
    spent = table.groupby("status").forecast_cost.sum().to_dict()
    assert spent == pytest.approx({"actual": 1.32e6 + 15e3 * 50, "forecast": 40e3 * 20 + 50e3 * 50})
    assert (table.budget_cost.sum(), table.price_effect.sum()) == pytest.approx((5e6, 60e3 * 2))


def test_a_target_out_of_reach_is_lowered_and_an_overrun_is_named(budget):
    found = reforecast(
        budget, actuals(36, purchase_gwh_heat=110), case=budget.case.change("contracts", "gas", price_per_mwh_heat=55)
    )
    assert (found.rest.storage.volume_hm3.min(), found.rest.cost) == pytest.approx((108, 100e3 * 55), rel=1e-5)
    assert "planned for 108 in place of 180" in found.warnings[0]
    assert '"coal" is already past its max_gwh_heat' in found.warnings[1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_year_that_goes_as_budgeted_ends_as_budgeted(seed):
    """Bellman's principle tests every limit that is carried over. It holds where the inflows are certain."""
    case = next(each for each in map(featured_case, count(100 * seed)) if len(each.intervals) > 2)
    budget = ltcoord.plan(case.replace(inflows=case.inflows.assign(sd_m3s=0)), "exact")
    found = reforecast(budget, as_budgeted(budget, 2))
    assert found.cost - found.rest.final_value == pytest.approx(budget.cost - budget.final_value, rel=2e-5)
    assert not found.table.price_effect.fillna(0).any()


def as_budgeted(budget, done):
    past = list(budget.case.intervals.interval[:done])
    return {
        "purchases": budget.purchases.query(f"interval in {past}")[["interval", "contract", "purchase_gwh_heat"]],
        "storage": budget.storage.query(f"interval == {past[-1]!r} and wetness == 0")[["reservoir", "volume_hm3"]],
        "stocks": budget.stocks.query(f"interval == {past[-1]!r}")[["stockpile", "fuel", "stock_quantity"]],
    }


@pytest.mark.parametrize(
    "terms",
    [
        {"min_gwh_heat": 90, "shortfall_price_per_mwh_heat": 5, "committed": "yes"},
        {"monthly_max_gwh_heat": 30},
        {"min_gwh_heat": 200, "monthly_min_gwh_heat": 100, "shortfall_price_per_mwh_heat": 5},
        {"min_gwh_heat": 90, "shortfall_price_per_mwh_heat": 5, "last_day": "2027-01-10"},
    ],
)
def test_each_kind_of_contract_that_goes_as_budgeted_ends_so(terms):
    """Five weeks, of which two have passed. Gas is dearest at first, so a month's coal is all taken then."""
    parts = intervals(*[100] * 5, hours=168) | thermal(coal=(100, 0, 20), gas=(100, 0, 50))
    parts["contracts"][0] |= terms
    prices = [{"interval": name, "contract": "gas", "price_per_mwh_heat": 60} for name in ("t1", "t2")]
    budget = ltcoord.plan(make_case(**parts, contract_intervals=prices), "exact")
    assert reforecast(budget, as_budgeted(budget, 2)).cost == pytest.approx(budget.cost, rel=1e-6)


def test_a_committed_contract_that_the_actuals_leave_out_is_named(budget):
    committed = ltcoord.plan(budget.case.change("contracts", "coal", committed="yes"), "exact")
    given = actuals()
    assert not any("is committed" in each for each in reforecast(committed, given).warnings)
    warnings = reforecast(committed, given | {"purchases": given["purchases"][1:]}).warnings
    assert any('"coal" is committed, and has no row in purchases.csv for t1' in each for each in warnings)


def test_a_stock_out_of_reach_gives_way_and_what_was_burnt_is_priced():
    parts = intervals(100, 100) | thermal(coal=(100, 0, 20), gas=(100, 0, 50))
    parts["contracts"][0]["max_gwh_heat"] = 100
    parts["unit_fuels"][0] |= {"stockpile": "yard", "transport_price_per_mwh_heat": 1}
    parts["stockpiles"] = [{"stockpile": "yard", "fuel": "coal", "max_gwh_heat": 90, "initial_gwh_heat": 50}]
    given = {
        "purchases": pd.DataFrame([{"interval": "t1", "contract": "coal", "purchase_gwh_heat": 80}]),
        "stocks": pd.DataFrame([{"stockpile": "Yard", "fuel": "coal", "stock_gwh_heat": 10}]),
        "generation": pd.DataFrame([{"interval": "t1", "unit": "coal", "fuel": "coal", "burn_gwh_heat": 120}]),
    }
    found = reforecast(ltcoord.plan(make_case(**parts), "exact"), given)
    assert "planned for 30 in place of 50" in found.warnings[0]
    assert found.cost == pytest.approx(100e3 * 20 + 120e3 * 1 + 100e3 * 50, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (actuals(contract="cole"), 'row 2, contract: "cole" is not in contracts.csv. Did you mean "coal"'),
        (actuals(interval="t2"), "nothing is left to plan"),
        (actuals(purchase_gwh_heat=None), "is blank, and so is quantity"),
        (actuals(quantity=3), "purchase_gwh_heat differs"),
        (actuals(contract="gas"), "already in row 2"),
        (actuals(2000), "2000 is not from 0 to 1000"),
        ({"purchases": actuals()["purchases"]}, 'has no volume of "lake"'),
        ({"storage": actuals()["storage"]}, "purchases.csv: is missing"),
        (actuals() | {"stock": pd.DataFrame()}, 'Did you mean "stocks"'),
    ],
)
def test_bad_actuals_are_named(budget, change, words):
    with pytest.raises(ltcoord.InputError, match=words):
        reforecast(budget, change)


def test_another_year_s_case_is_refused(budget):
    with pytest.raises(ltcoord.InputError, match="differs from the budget"):
        reforecast(budget, actuals(), case=bundled_plan("nabona1995", "exact").case)
