"""Replays, sweeps and re-forecasts by a policy, against the linear programme of the whole tree."""

import copy
import itertools

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import ltcoord
from ltcoord.cli import main
from ltcoord.studies import reforecast_by_policy, replay, sweep
from tests.policy.trees import Tree

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("policy")]


@pytest.fixture(scope="module")
def every_path(tree, trained):
    """A replay of a record that has a year for each of the 27 paths, in their order."""
    record = tree.case().inflow_history
    interval = (record.date.dt.day_of_year > 15).astype(int) + (record.date.dt.month > 1)
    years = []
    for number, path in enumerate(itertools.product(range(3), repeat=3)):
        days = record[record.date.dt.year - 2001 == np.array(path)[interval]]
        years.append(days.assign(date=[day.replace(year=2001 + 4 * number) for day in days.date]))
    return replay(tree.case(), policy=trained, history=pd.concat(years).sort_values("date"), workers=1)


def test_a_replay_of_every_path_costs_the_optimum(tree, every_path):
    years = every_path.years
    assert (years.cost - every_path.budget.final_value).mean() == pytest.approx(tree.optimum(), rel=1e-4)
    assert (years.perfect_foresight_cost <= years.cost * (1 + 1e-9)).all()
    assert years.mean_inflow_cost.isna().all()


def test_later_inflows_leave_earlier_decisions_as_they_were(every_path):
    volume_hm3 = every_path.storage.volume_hm3.to_numpy().reshape(3, 3, 3, 3, -1)  # by three draws, and interval
    bought = every_path.purchases.purchase_gwh_heat.to_numpy().reshape(3, 3, 3, 3, -1)
    for decisions in (volume_hm3, bought):
        assert np.ptp(decisions[..., 0, :], axis=(1, 2)).max() < 1e-6
        assert np.ptp(decisions[..., 1, :], axis=2).max() < 1e-6
        assert np.ptp(decisions[..., 1, :], axis=1).max() > 1
    firm = every_path.purchases.query("contract == 'firm'").groupby("interval").purchase_gwh_heat
    assert (firm.max() - firm.min()).max() < 1e-9


def test_a_replay_balances_its_water_with_its_spill(tree, every_path):
    """The lower lake's outflow is all that is not kept, and the energy follows from what is not spilt."""
    first = every_path.storage.query("interval == 't1'").set_index(["reservoir", "year"])
    kept = first.volume_hm3.sub(pd.Series(tree.max_hm3) / 2, level="reservoir")
    released = 0.0036 * 360 * first.inflow_m3s - kept
    upper_hm3 = released["upper"] - first.spill_hm3["upper"]
    lower_hm3 = released["upper"] + released["lower"] - first.spill_hm3["lower"]
    hydro_gwh = every_path.prices.query("interval == 't1'").hydro_gwh
    assert list(hydro_gwh) == pytest.approx(list((1.2 * upper_hm3 + 0.8 * lower_hm3) / 3.6))


def test_a_policy_is_refused_for_another_case(tree, trained):
    other = tree.case().change("units", "steam", capacity_mw=100).replace(emergency_price_per_mwh=900)
    with pytest.raises(ltcoord.InputError, match=r"another case.*emergency_price_per_mwh in case.toml, units.csv"):
        replay(other, policy=trained)


def test_a_sweep_meets_each_variations_own_optimum(tree, trained, tmp_path):
    variations = {
        "Gas": {"vary": "price", "of": "gas", "times": [1.5, 0.8]},
        "Coal cap": {"vary": "contracts.max_gwh_heat", "of": "coal", "times": [0.9, 1.1]},
    }
    table = sweep(tree.case(), variations, tmp_path, policy=trained, workers=1).table
    varied = [copy.deepcopy(tree) for _ in range(5)]
    for each, factor in zip(varied[1:3], (1.5, 0.8), strict=True):
        each.price |= {name: factor * each.price[name] for name in ("firm", "spot")}
    varied[3].coal_max *= 0.9
    varied[4].coal_max *= 1.1
    assert list(table.objective) == pytest.approx([each.optimum() for each in varied], rel=1e-4)
    assert list(table.intervals_with_kept_cuts) == [3, 3, 0, 3, 0]  # only what is dearer keeps the cuts
    assert (table.gap > -1e-8).all()
    assert not table.standard_error.any()  # every path was run


def test_a_sweep_pairs_its_years(tree, tmp_path):
    sampled = ltcoord.policy(tree.case(), inflow_model="independent", simulations=18, workers=1)
    variations = {"Coal": {"vary": "price", "of": "coal", "times": [1.1]}}
    table = sweep(tree.case(), variations, tmp_path, policy=sampled, workers=1).table
    assert table.difference[1] == pytest.approx(0.1 * 1e3 * tree.coal_max * tree.price["coal"].mean(), rel=0.1)
    assert 0 < table.standard_error[1] < 0.05 * sampled.years.cost.sem()


def test_a_sweep_trains_its_base_as_much_as_its_variations(tree, tmp_path):
    """After so few iterations, one more changes the objective far more than the dearer oil does."""
    rough = ltcoord.policy(tree.case(), inflow_model="independent", iterations=2, workers=1)
    variations = {"Oil": {"vary": "price", "of": "oil", "times": [1.000001, 0.999999]}}
    table = sweep(tree.case(), variations, tmp_path, policy=rough, workers=1).table
    by_training = abs(table.objective[0] - rough.expected_objective)
    assert abs(table.objective[1] - table.objective[0]) < 0.01 * by_training
    assert list(table.iterations) == [1, 1, 3]  # the last has no cuts to start from


def actuals_of(replayed, year):
    """What one replayed year did in its first interval."""
    purchases = replayed.purchases.query("year == @year and interval == 't1'")
    storage = replayed.storage.query("year == @year and interval == 't1'")
    return {
        "purchases": purchases[["interval", "contract", "purchase_gwh_heat"]],
        "storage": storage[["reservoir", "volume_hm3"]],
    }


def test_a_reforecast_from_a_node_of_the_tree_expects_the_mean_of_its_paths():
    tree = Tree(8, ["yearly maximum", "take or pay", "monthly maximum", "committed contract"])
    policy = ltcoord.policy(tree.case(), inflow_model="independent", workers=1)
    replayed = replay(tree.case(), policy=policy, workers=1)
    forecast = reforecast_by_policy(policy, actuals_of(replayed, 2002), policy, workers=1)
    through_the_node = policy.years[9:18]
    so_far = replayed.prices.query("year == 2002").cost.iloc[0]
    assert so_far + forecast.rest.expected_objective == pytest.approx(through_the_node.objective.mean(), rel=1e-4)
    assert "still held in 2 of the 2" in forecast.notes[0]
    assert forecast.table.query("fuel == ''")["mean"].item() == pytest.approx(forecast.cost)


def test_the_commands_take_a_policys_folder(tree, trained, every_path, tmp_path):
    trained.save(tmp_path / "policy")
    (tmp_path / "actuals").mkdir()
    stocks = pd.DataFrame({"stockpile": ["yard"], "fuel": "coal", "stock_gwh_heat": 5})
    for name, table in (actuals_of(every_path, 2001) | {"stocks": stocks}).items():
        table.to_csv(tmp_path / "actuals" / f"{name}.csv", index=False)
    for command, file in (
        (["replay", "policy/case", "--workers", "1"], "prices.csv"),
        (["reforecast", "policy", "actuals"], "rest/budget.csv"),
    ):
        paths = [str(tmp_path / each) if each[:3] in ("pol", "act") else each for each in command]
        out = tmp_path / command[0]
        for _ in range(2):  # the second time, over the first
            result = CliRunner().invoke(main, [*paths, "--policy", str(tmp_path / "policy"), "--out", str(out)])
            assert result.exit_code == 0, result.output
        assert (out / file).exists()
    with pytest.raises(ltcoord.InputError, match="rest of a year"):
        replay(tree.case(), policy=tmp_path / "reforecast/rest")
