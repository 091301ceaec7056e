import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import ltcoord
from ltcoord.cli import main
from ltcoord.studies import sweep
from ltcoord.studies.variations import read_variants
from ltcoord.system import read_system
from tests.cases import bundled, dry_or_wet, intervals, lake, make_case, thermal

FILE = """
["Gas $price$"]
vary = "price"
of = "gas"
times = [1, 1.2]

[Outage]
vary = "outage"
of = "coal"

[Both]
grid = ["Gas $price$", "Outage"]

["Too much"]
vary = "contracts.min_gwh_heat"
of = "coal"
values = [500]
"""


def small_case():
    return make_case(**intervals(100), **thermal(coal=(60, 0, 20), gas=(100, 0, 50)), **lake(10))


@pytest.mark.slow
def test_a_sweep_worked_by_hand_survives_an_infeasible_run_and_resumes(tmp_path):
    """The lake gives 10 GWh, coal 60 and gas the other 30."""
    small_case().save(tmp_path / "case")

    def run(text):
        (tmp_path / "file.toml").write_text(text, "utf-16")
        paths = (str(tmp_path / name) for name in ("case", "file.toml"))
        result = CliRunner().invoke(main, ["sweep", *paths, "--out", str(tmp_path / "out")], catch_exceptions=False)
        return result, pd.read_csv(tmp_path / "out/sweep.csv")

    result, table = run(FILE)
    assert result.exit_code == 0
    np.testing.assert_allclose(table.difference / 1e3, [0, 0, 300, 1800, 1800, 2700, np.nan], atol=1e-3)
    np.testing.assert_allclose(table.gas_gwh_heat, [30, 30, 30, 90, 90, 90, np.nan])
    assert (table.outcome[6], '"coal": min_gwh_heat' in table.message[6]) == ("infeasible", True)
    assert "(1 with no plan)" in (tmp_path / "out/report.html").read_text("utf-8")

    result, table = run(FILE.replace("[500]", "[5]"))
    assert "4 of 5 runs were done before" in result.stderr
    assert table.difference[6] == pytest.approx(0, abs=1)


@pytest.mark.slow
def test_a_factor_reaches_every_way_of_giving_the_figure():
    """The invented utility has prices by interval and by the tonne, and an hourly load."""
    case = bundled("example-utility")
    variations = {name: {"vary": name, "times": 1.05} for name in ("price", "demand", "inflows")}
    dear_case, loaded_case, wet_case = (each.case for each in read_variants(case, variations))
    base, dear, loaded, wet = map(read_system, [case, dear_case, loaded_case, wet_case])
    np.testing.assert_allclose(loaded.demand.gross_gwh, 1.05 * base.demand.gross_gwh)
    np.testing.assert_allclose(wet.reservoirs.inflow_m3s, 1.05 * base.reservoirs.inflow_m3s, rtol=1e-6)
    for table in ("contracts", "contract_intervals"):
        before, after = (
            getattr(each, table)[["price_per_mwh_heat", "price_per_measure"]] for each in (case, dear_case)
        )
        np.testing.assert_allclose(after, 1.05 * before)
    np.testing.assert_array_equal(dear.trades.price_per_mwh, base.trades.price_per_mwh)


@pytest.mark.slow
def test_the_documented_file_is_read():
    page = Path(__file__).parents[2] / "docs/how-to/what-if.md"
    text = re.search(r"```toml\n(.*?)```", page.read_text("utf-8"), re.S)[1]
    variants = read_variants(bundled("nabona1995"), tomllib.loads(text))
    assert list(variants[-1][:2]) == ["Gas and water", "Gas price × 1.2; Inflows × 1.2"]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"vary": "price", "of": "gass", "times": 2}, 'Did you mean "gas"'),
        ({"vary": "price", "time": 2}, 'Did you mean "times"'),
        ({"vary": "price", "times": "10%"}, "needs factors"),
        ({"vary": "demand", "of": "t1", "times": 2}, '"of" is not a key'),
        ({"vary": "weather", "times": 2}, "needs vary"),
        ({"vary": "contracts.max_gwh_heat", "of": "gas", "times": 2}, "is blank there"),
        ({"vary": "units.capacity", "values": 2}, 'Did you mean "capacity_mw"'),
        ({"vary": "units.forced_outage_rate", "of": "gas", "values": [0.1, 7]}, r"\[x\] set to 7: units.csv"),
        ({"vary": "outage"}, "needs the units"),
        ({"grid": ["x", "y"]}, "a variation that a grid can hold"),
        (3, "stands outside"),
    ],
)
def test_a_slip_is_named_before_anything_is_planned(terms, message, tmp_path):
    with pytest.raises(ltcoord.InputError, match=message):
        ltcoord.studies.sweep(small_case(), {"x": terms}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_zero_that_is_only_that_of_expected_hydro_is_warned_of(tmp_path):
    """Expected hydro leaves 60 GWh, which coal can give. The driest wetness leaves 80, so it needs 10 of gas."""
    case = dry_or_wet().replace(**{k: pd.DataFrame(v) for k, v in thermal(coal=(70, 0, 20), gas=(50, 0, 50)).items()})
    variations = {name: {"vary": "price", "of": name, "times": [1, 1.5]} for name in ("gas", "coal")}
    table = sweep(case, variations, tmp_path / "uncertain", workers=1).table
    assert list(table.difference) == pytest.approx([0, 0, 0, 0, 600e3], abs=1)
    assert list(table.message.str.contains("sweep --policy")) == [False, False, True, False, False]
    assert "the driest wetness costs 250.00 thousand EUR more" in table.message[2]
    certain = case.replace(inflows=case.inflows.assign(block_1_m3s=0, block_0_m3s=40))
    assert not sweep(certain, {"gas": variations["gas"]}, tmp_path / "certain", workers=1).table.message[1:].any()
