"""The fuel network, by hand. Intervals last 1,000 h, so a MW is a GWh; costs are in thousands."""

import pytest

from tests.cases import intervals, make_case, solved, thermal


def one_unit(loads, contracts, fuels=({"fuel": "gas", "efficiency": 0.5},), **parts):
    return make_case(
        **intervals(*loads),
        units=[{"unit": "unit", "capacity_mw": 100, "forced_outage_rate": 0}],
        unit_fuels=[{"unit": "unit"} | fuel for fuel in fuels],
        contracts=[{"contract": name, "fuel": "gas"} | terms for name, terms in contracts.items()],
        **parts,
    )


def bought(plan, contract):
    return pytest.approx(list(plan.purchases.purchase_gwh_heat[plan.purchases.contract == contract]), abs=1e-5)


def test_the_cheap_contract_is_used_up_first(coverage):
    plan = solved(
        one_unit(
            [50, 50], {"spot": {"price_per_mwh_heat": 30}, "term": {"price_per_mwh_heat": 20, "max_gwh_heat": 130}}
        ),
        coverage,
    )
    assert (bought(plan, "term"), bought(plan, "spot")) == ([100, 30], [0, 70])
    assert list(plan.generation.burn_cost / 1e3) == pytest.approx([2000, 30 * 20 + 70 * 30])
    assert list(plan.contract_use.max_shadow_price_per_mwh_heat) == pytest.approx([0, 10])


def test_a_minimum_must_be_taken(coverage):
    plan = solved(
        one_unit([50], {"spot": {"price_per_mwh_heat": 20}, "term": {"price_per_mwh_heat": 30, "min_gwh_heat": 40}}),
        coverage,
    )
    assert plan.cost / 1e3 == pytest.approx(60 * 20 + 40 * 30)
    assert list(plan.contract_use.min_shadow_price_per_mwh_heat) == pytest.approx([0, 10])


@pytest.mark.parametrize(("least", "penalty", "taken", "price"), [(40, 4, 0, 4), (40, 25, 40, 10), (150, 25, 100, 25)])
def test_take_or_pay(least, penalty, taken, price, coverage):
    term = {"price_per_mwh_heat": 30, "min_gwh_heat": least, "shortfall_price_per_mwh_heat": penalty}
    plan = solved(one_unit([50], {"spot": {"price_per_mwh_heat": 20}, "term": term}), coverage)
    assert bought(plan, "term") == [taken]
    assert plan.costs.set_index("category").cost["take_or_pay"] / 1e3 == pytest.approx(
        (least - taken) * penalty, abs=1e-4
    )
    assert plan.contract_use.min_shadow_price_per_mwh_heat[1] == pytest.approx(price)


def test_a_unit_s_fuels_share_its_capacity(coverage):
    fuels = {"fuel": "gas", "efficiency": 0.5, "max_burn_gwh_heat": 60}, {"fuel": "oil", "efficiency": 0.4}
    plan = solved(
        one_unit([120], {"gas": {"price_per_mwh_heat": 20}, "oil": {"fuel": "oil", "price_per_mwh_heat": 30}}, fuels),
        coverage,
    )
    assert list(plan.generation.energy_gwh) == pytest.approx([30, 70])
    assert plan.limits.set_index(["name", "fuel"]).shadow_price["unit", "gas"] == pytest.approx(
        0.5 * (30 / 0.4 - 20 / 0.5)
    )


def test_scarce_fuel_goes_where_it_saves_most(coverage):
    # At full power for the peak hours alone, the 10 GWh would replace all of the dear unit's energy.
    case = make_case(**intervals((100, 20)), **thermal(scarce=(40, 0, 1), base=(60, 0, 10), dear=(40, 0, 50)))
    plan = solved(case.change("contracts", "scarce", max_gwh_heat=10), coverage)
    assert plan.audited_cost / 1e3 == pytest.approx(10 * 1 + 50 * 10)


def stocked(loads, contract=None, **pile):
    fuels = [{"fuel": "gas", "efficiency": 0.5, "stockpile": "tank"}]
    piles = [{"stockpile": "tank", "fuel": "gas", "max_gwh_heat": 500} | pile]
    return one_unit(loads, {"gas": {"price_per_mwh_heat": 20} | (contract or {})}, fuels, stockpiles=piles)


def test_fuel_is_bought_as_late_as_possible(coverage):
    plan = solved(stocked([50, 50, 50], initial_gwh_heat=150, min_gwh_heat=20, initial_price_per_mwh_heat=10), coverage)
    assert bought(plan, "gas") == [0, 70, 230]
    assert list(plan.stocks.stock_gwh_heat) == pytest.approx([50, 20, 150])
    second = (50 * 10 + 70 * 20) / 120
    assert list(plan.generation.burn_cost / 1e5) == pytest.approx([10, second, (20 * second + 230 * 20) / 250])


def test_a_stockpile_takes_a_minimum_that_cannot_be_burnt(coverage):
    assert list(solved(stocked([50, 50], {"min_gwh_heat": 260}), coverage).stocks.stock_gwh_heat) == pytest.approx(
        [0, 60], abs=1e-5
    )


def test_a_stock_needs_no_contract(coverage):
    plan = solved(stocked([50], initial_gwh_heat=60, final_gwh_heat=0).replace(contracts=None), coverage)
    assert plan.cost / 1e3 == pytest.approx(20 * 1000)


def test_units_and_fuels_share_a_stockpile(coverage):
    parts = thermal(coal=(10, 0, 20), coke=(10, 0, 20))
    for burn, contract, penalty in zip(parts["unit_fuels"], parts["contracts"], (90, 50), strict=True):
        burn["stockpile"] = "yard"
        contract |= {"min_gwh_heat": 100, "shortfall_price_per_mwh_heat": penalty}
    piles = [{"stockpile": "yard", "fuel": fuel, "max_gwh_heat": 120} for fuel in ("coal", "coke")]
    plan = solved(make_case(**intervals(20), **parts, stockpiles=piles), coverage)
    assert list(plan.stocks.stock_gwh_heat) == pytest.approx([90, 30])
    assert plan.limits.set_index("name").shadow_price["yard"] == pytest.approx(50 - 20)


@pytest.mark.parametrize("rate", [0, 0.1])
def test_like_units_load_in_the_order_of_their_names(rate, coverage):
    parts = thermal(U10=(100, rate, 20), U2=(100, rate, 20), U1=(100, rate, 20))
    energy = solved(make_case(**intervals((160, 100)), **parts), coverage).generation.set_index("unit").energy_gwh
    up = 1 - rate
    expected = [100 * up, up * (30 * up + 100 * rate), up * (2 * up * rate * 30 + 100 * rate**2)]
    assert list(energy[["U1", "U2", "U10"]]) == pytest.approx(expected, abs=1e-6 if coverage == "exact" else 0.02)
