import pandas as pd
import pytest
from click.testing import CliRunner

import ltcoord
from ltcoord import studies
from ltcoord.cli import main
from tests.cases import bundled_plan, intervals, make_case, thermal

HOSTILE = "=gas<b>"


def plan_of(loads, coal_price, gas_price, **parts):
    parts |= intervals(*loads) | thermal(coal=(60, 0, coal_price), **{HOSTILE: (100, 0, gas_price)})
    return ltcoord.plan(make_case(**parts), "exact")


def test_price_and_volume_worked_by_hand(tmp_path):
    """Gas rises from 50 to 55, and in t2 B burns 100 GWh of it against 20, and has 10 GWh of emergency energy."""
    plan_of((100, 80), 20, 50).save(tmp_path / "a")
    plan_of((100, 170), 20, 55).save(tmp_path / "b")
    arguments = ["compare", *(str(tmp_path / name) for name in "ab"), "--out"]
    result = CliRunner().invoke(main, [*arguments, str(tmp_path / "out")])
    table = pd.read_csv(tmp_path / "out/differences.csv").set_index(["period", "item"])
    effects = table[["price_effect", "volume_effect", "difference"]] / 1e3
    assert list(effects.loc["t1", f"'{HOSTILE}"]) == pytest.approx([40 * 5, 0, 200], abs=1e-4)
    assert list(effects.loc["t2", f"'{HOSTILE}"]) == pytest.approx([100 * 5, 80 * 50, 4500])
    assert effects.difference["t2", "Emergency"] == pytest.approx(10 * 1000)
    assert "B costs 14.700 million EUR more than A" in result.stdout
    assert "<b>" not in (tmp_path / "out/report.html").read_text("utf-8")

    refused = CliRunner().invoke(main, [*arguments, str(tmp_path / "a")])
    assert (refused.exit_code, (tmp_path / "a/report.html").exists()) == (2, False)


def test_a_move_to_a_dearer_contract_is_no_change_in_price():
    case = make_case(**intervals(50), **thermal(gas=(100, 0, 30)))
    spot = {"contract": "spot", "fuel": "gas", "price_per_mwh_heat": 45}
    capped = case.replace(contracts=pd.DataFrame([case.contracts.iloc[0].to_dict() | {"max_gwh_heat": 20}, spot]))
    fuel = studies.compare(*(ltcoord.plan(each, "exact") for each in (case, capped))).table.iloc[0]
    assert (fuel.price_effect, fuel.volume_effect) == (0, pytest.approx(30e3 * 15))


def test_the_rows_add_up_and_a_difference_of_fit_alone_is_flagged():
    a, b = (bundled_plan("nabona1995", coverage) for coverage in ("exact", "bezier"))
    difference = studies.compare(a, b)
    assert difference.table.difference.sum() == pytest.approx(b.cost - a.cost, abs=1e-10 * a.cost)
    assert difference.warnings[0].startswith("By their audits")
    with pytest.raises(ltcoord.InputError, match="in one currency"):
        studies.compare(a, plan_of([50], 20, 50))
    with pytest.raises(ltcoord.InputError, match="different intervals"):
        studies.compare(a, plan_of([50], 20, 50, currency=a.currency))
