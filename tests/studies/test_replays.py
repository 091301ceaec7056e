import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import ltcoord
from ltcoord.cli import main
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.studies import reforecast, replay, replays
from ltcoord.studies.history_file import read_history, stated_code_page
from ltcoord.studies.year import Year
from ltcoord.system import inflow_years, read_system
from tests.cases import bundled, dry_or_wet, intervals, lake, make_case, thermal, turbine
from tests.random_cases import cost_floor
from tests.random_features import featured_case


def lived(case, *inflow_m3s, price=1000):
    """One year's job, in this process."""
    return replays.simulate_year(case, np.array([inflow_m3s], float), price)


def certain(case, inflow_m3s):
    """The case, if its inflows were known to be these."""
    cells = case.reservoirs[["reservoir"]].merge(case.intervals[["interval"]], how="cross")
    return case.replace(inflows=cells.assign(mean_m3s=inflow_m3s.ravel(), sd_m3s=0), inflow_history=None)


def objective(figures, way=""):
    return figures[f"{way}spent"] + figures[f"{way}penalty"] - figures[f"{way}final_value"]


def test_a_dry_end_by_hand():
    """The lake starts and must end with 20 GWh. Early gas is dearer, so it pays to use that water early.

    The policy lends the 20 GWh that even the firm flow brings back. On mean inflows there is no more to lend. But only
    5 GWh come, so the target is missed by 15. With foresight it is no better to lend more than those 5.
    """
    prices = pd.DataFrame([{"interval": "t1", "contract": "gas", "price_per_mwh_heat": 60}])
    case = dry_or_wet(2, max_hm3=720, initial_hm3=72).change("units", "gas", capacity_mw=100)
    found = lived(case.replace(contract_intervals=prices), 40, 5)
    figures = found["figures"]
    assert found["volume_hm3"] == [pytest.approx([0, 18], abs=1e-6)]
    assert (figures["spent"], figures["penalty"]) == pytest.approx((40e3 * 60 + 100e3 * 50, 15e3 * 1000))
    assert found["misses"] == [
        {"limit": "reservoirs.final_hm3", "name": "lake", "missed": pytest.approx(54), "unit": "hm³"}
        | {"penalty": pytest.approx(15e6)}
    ]
    assert objective(figures, "perfect_foresight_") == pytest.approx(55e3 * 60 + 100e3 * 50)


def test_the_policy_holds_back_what_planning_on_the_mean_gives_away():
    """Of 40 GWh in store, the mean inflow would bring all back, and the firm flow half. The firm flow comes."""
    prices = pd.DataFrame([{"interval": "t1", "contract": "gas", "price_per_mwh_heat": 60}])
    case = dry_or_wet(2, max_hm3=720, initial_hm3=144).change("units", "gas", capacity_mw=100)
    figures = lived(case.replace(contract_intervals=prices), 40, 20)["figures"]
    assert objective(figures) == pytest.approx(40e3 * 60 + 100e3 * 50)
    assert objective(figures, "mean_inflow_") == pytest.approx(20e3 * 60 + 100e3 * 50 + 20e3 * 1000)


def test_load_is_shed_before_more_is_missed_and_foresight_keeps_what_the_policy_kept():
    case = dry_or_wet(max_hm3=720, initial_hm3=72)
    figures = lived(case.change("reservoirs", "lake", withdrawal_m3s=5), 0)["figures"]
    assert (figures["emergency_gwh"], figures["penalty"]) == pytest.approx((30, 5e3 * 1000))
    figures = lived(case, 40, price=10)["figures"]
    assert objective(figures, "perfect_foresight_") == pytest.approx(60e3 * 50)


def test_flows_that_no_limit_foresaw_are_missed_and_named():
    case = dry_or_wet().change("waterways", "turbine", min_m3s=15).change("reservoirs", "lake", withdrawal_m3s=3)

    def missed(case, m3s):
        return {row["limit"]: row["missed"] / 3.6 for row in lived(case, m3s)["misses"]}

    assert sum(missed(case, 10).values()) == pytest.approx(8)
    assert missed(case, -2) == pytest.approx(
        {"water lacking": 2, "waterways.min_m3s": 15, "reservoirs.withdrawal_m3s": 3}
    )
    spill = {"waterway": "weir", "kind": "spill", "from": "lake", "max_m3s": 10}
    narrow = case.replace(waterways=pd.concat([case.waterways, pd.DataFrame([spill])]))
    assert missed(narrow, 120) == pytest.approx({"overflow": 7})


def test_a_commitment_is_kept_and_a_contract_s_balance_carries_on():
    contracts = [
        {"contract": "term", "fuel": "gas", "price_per_mwh_heat": 30, "committed": "yes", "monthly_max_gwh_heat": None},
        {"contract": "spot", "fuel": "gas", "price_per_mwh_heat": 50, "max_gwh_heat": 15},
    ]
    case = dry_or_wet(2).change("units", "gas", capacity_mw=100).replace(contracts=pd.DataFrame(contracts))
    found = lived(case, 30, 25)
    bought = pd.DataFrame(found["purchases"]).groupby("contract").purchase_gwh_heat
    assert (list(bought.get_group("term")), bought.sum()["spot"]) == (pytest.approx([60, 60]), pytest.approx(15))
    assert found["figures"]["emergency_gwh"] == pytest.approx(10)
    assert objective(found["figures"], "perfect_foresight_") == pytest.approx(145e3 * 30)


@pytest.mark.parametrize("seed", [2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, None))])
def test_with_no_variance_the_replay_reproduces_the_plan(seed):
    case = bundled("nabona1995") if seed is None else featured_case(seed)
    system = read_system(case)
    mean_m3s = np.tensordot(system.wetness_weights, system.reservoirs.inflow_m3s, 1)
    plan = ltcoord.plan(certain(case, mean_m3s), "exact")
    found = replays.simulate_year(plan.case, mean_m3s, case.emergency_price_per_mwh)
    expected = pytest.approx(plan.objective, abs=1e-4 * max(abs(plan.cost), 1e3 * cost_floor(plan)))
    assert (objective(found["figures"]), objective(found["figures"], "mean_inflow_")) == (expected, expected)
    assert not found["misses"]


@pytest.mark.slow
def test_on_nabona_foresight_is_the_certain_plan_and_later_inflows_change_nothing_earlier():
    case = bundled("nabona1995")
    system = read_system(case)
    inflow_m3s = inflow_years.synthetic(system, case, 1, 3, 0.6, 0.8)[1]
    year, drier = (Year(system, each, 3e4) for each in (inflow_m3s, inflow_m3s * np.where(np.arange(12) < 5, 1, 0.4)))
    usual, changed = year.by_the_policy(), drier.by_the_policy()
    best = ltcoord.plan(certain(case, inflow_m3s), "exact").cost
    assert year.with_foresight().cost == pytest.approx(best, rel=1e-4)
    assert best < usual.cost < changed.cost
    for name, values in usual.values.items():
        if values.ndim > 1 and values.shape[-1] == 12:
            np.testing.assert_allclose(values[..., :5], changed.values[name][..., :5], atol=1e-9, err_msg=name)
    # The water balance, from the inflows that came.
    flows = dict(zip(system.waterways.names, usual[year.model.water.flow_m3s][0], strict=True))
    gained_hm3 = 0.0036 * system.time.hours * (inflow_m3s.sum(axis=0) - flows["lower-1"] - flows["lower-spill"])
    stored_hm3 = usual[year.model.water.live_hm3][0].sum(axis=0)
    np.testing.assert_allclose(stored_hm3, system.reservoirs.initial_live_hm3.sum() + gained_hm3.cumsum(), atol=1e-5)
    assert Accounts(year.model, usual).headline()["cost"] == pytest.approx(usual.cost)


def test_synthetic_years_have_the_case_s_moments_and_the_ties_that_are_asked_for():
    case = bundled("nabona1995")
    system = read_system(case)
    flows = np.array(list(inflow_years.synthetic(system, case, 3000, 1, 0.5, 0.7).values()))
    mean, deviation = (
        case.inflows.pivot(index="reservoir", columns="interval", values=column)
        .loc[case.reservoirs.reservoir]
        .to_numpy()
        for column in ("mean_m3s", "sd_m3s")
    )
    np.testing.assert_allclose(flows.mean(axis=0), mean, rtol=0.04)
    np.testing.assert_allclose(flows.std(axis=0), deviation, rtol=0.05)
    ranks = pd.DataFrame({"now": flows[:, 0, 3], "next": flows[:, 0, 4], "other": flows[:, 1, 3]}).corr("spearman").now
    assert list(2 * np.sin(np.pi / 6 * ranks[1:])) == pytest.approx([0.5, 0.7], abs=0.04)
    np.testing.assert_array_equal(inflow_years.synthetic(system, case, 2, 1, 0.5, 0.7)[2], flows[1])


def recorded(*flows_m3s):
    """Two months, with 100 MW of load, and a record of a January and a February in each year from 2001."""
    months = [
        {"interval": "jan", "start": "2027-01-01", "hours": 744},
        {"interval": "feb", "start": "2027-02-01", "hours": 672},
    ]
    months = [row | {"peak_mw": 100, "base_mw": 100, "energy_gwh": row["hours"] / 10} for row in months]
    history = [
        {"date": f"{year}-{month:02}-01", "lake": m3s}
        for year, pair in enumerate(flows_m3s, 2001)
        for month, m3s in enumerate(pair, 1)
    ]
    parts = thermal(coal=(50, 0, 20), gas=(100, 0, 50)) | lake(max_hm3=200, initial_hm3=100) | {"inflows": []}
    parts["contracts"][0] |= {"min_gwh_heat": 65, "shortfall_price_per_mwh_heat": 5, "max_gwh_heat": 70}
    return make_case(intervals=months, inflow_history=history, **parts)


@pytest.mark.slow
def test_a_record_is_replayed_unseen_and_resumed(tmp_path):
    flows = [(20, 30), (70, 80), (40, 45), (30, 10)]
    recorded(*flows).save(tmp_path / "case")
    command = ["replay", str(tmp_path / "case"), "--out", str(tmp_path / "out"), "--workers", "1"]
    result = CliRunner().invoke(main, command)
    assert (result.exit_code, "P90" in result.stdout) == (0, True), result.output
    table, risk, spread, storage = (
        pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("years", "contract_risk", "statistics", "storage")
    )
    assert list(table.columns[:4]) == ["year", "cost", "perfect_foresight_cost", "mean_inflow_cost"]
    thermal_gwh = 141.6 - np.array(flows) @ [0.744, 0.672]
    coal_gwh = thermal_gwh.clip(max=70)
    best = 1e3 * (20 * coal_gwh + 50 * (thermal_gwh - coal_gwh) + 5 * (65 - coal_gwh).clip(0))
    assert list(table.perfect_foresight_cost) == pytest.approx(best)
    assert (table[["cost", "mean_inflow_cost"]].min(axis=1) >= best * (1 - 1e-9)).all()
    assert list(risk.loc[0, ["chance_exhausted", "chance_short"]]) == [(table.coal_gwh_heat > 69.999).mean(), 0.25]
    assert list(spread.iloc[0][["p50", "worst_year"]]) == [pytest.approx(table.cost.median()), 2004]
    assert "4 of 4 runs were done before" in CliRunner().invoke(main, command).stderr

    # The blocks come from the record, but not from the year that is lived.
    lines = []
    changed = replay(recorded(*flows[:3], (30, 90)), tmp_path / "out", workers=1, progress=lines.append).storage
    assert not any("done before" in line for line in lines)
    january = "year == 2004 and interval == 'jan'"
    assert changed.query(january).volume_hm3.item() == pytest.approx(storage.query(january).volume_hm3.item(), abs=1e-9)


def two_rivers_that_meet(are_totals, frequency):
    """North and Süd run into a junction, and that into a mouth. The junction has no inflow, and so no column.

    Returns the case, for January to March, and its invented local flows by year, month and reservoir with a column.
    """
    local_m3s = np.random.default_rng(0).uniform(5, 20, (4, 3, 3))
    recorded_m3s = local_m3s.copy()
    if are_totals:
        recorded_m3s[..., 2] = local_m3s.sum(axis=2)
    days = pd.date_range("2001-01-01", "2004-12-31", freq=frequency)
    days = days[days.month <= 3]
    history = pd.DataFrame(recorded_m3s[days.year - 2001, days.month - 1], columns=["North", "Süd", "mouth"])
    months = [
        {"interval": f"m{month}", "start": f"2027-{month:02}-01", "hours": hours, "energy_gwh": hours / 2}
        | {"peak_mw": 500, "base_mw": 500}
        for month, hours in enumerate([744, 672, 744], 1)
    ]
    downstream = {"North": "junction", "Süd": "junction", "junction": "mouth", "mouth": None}
    case = make_case(
        intervals=months,
        inflow_history=history.assign(date=days)[["date", *history]],
        inflow_history_is_total=are_totals,
        reservoirs=[lake(max_hm3=0)["reservoirs"][0] | {"reservoir": name} for name in downstream],
        waterways=[turbine(f"{name} turbine", name, 100, to) for name, to in downstream.items()],
        **thermal(gas=(500, 0, 50)),
    )
    return case, local_m3s


@pytest.mark.parametrize(
    ("are_totals", "frequency"),
    [
        (False, "MS"),
        *(pytest.param(*each, marks=pytest.mark.slow) for each in [(False, "D"), (True, "MS"), (True, "D")]),
    ],
)
def test_the_rest_of_a_re_forecast_takes_the_budget_s_record(are_totals, frequency, tmp_path):
    case, local_m3s = two_rivers_that_meet(are_totals, frequency)
    case.save(tmp_path / "case")
    purchases = pd.DataFrame([{"interval": "m1", "contract": "gas", "purchase_gwh_heat": 300}])
    reforecast(ltcoord.plan(case, "exact"), {"purchases": purchases}).rest.case.save(tmp_path / "rest")
    rest = ltcoord.load_case(tmp_path / "rest")
    record = read_history(tmp_path / "case/inflow_history.csv", rest, read_system(rest)).flows
    found = inflow_years.from_record(rest, record)
    assert list(found) == [2001, 2002, 2003, 2004]
    for flows, expected in zip(found.values(), local_m3s, strict=True):
        by_name = pd.DataFrame(flows.T, columns=rest.reservoirs.reservoir)
        np.testing.assert_allclose(by_name[["North", "Süd", "mouth"]], expected[1:])
        np.testing.assert_allclose(by_name.junction, 0, atol=1e-9)
    with pytest.raises(ltcoord.InputError, match="mouth: this column is missing"):
        read_history(record.drop(columns="mouth"), rest, read_system(rest))


@pytest.mark.slow
def test_the_command_replays_the_rest_of_a_re_forecast_on_the_record(tmp_path):
    """Nothing is stored, so a m³/s gives a MW at each turbine on its way: three from a source, one from the mouth."""
    case, local_m3s = two_rivers_that_meet(True, "MS")
    purchases = pd.DataFrame([{"interval": "m1", "contract": "gas", "purchase_gwh_heat": 300}])
    reforecast(ltcoord.plan(case, "exact"), {"purchases": purchases}).save(tmp_path / "forecast")
    case.inflow_history.to_csv(tmp_path / "record.csv", index=False, encoding="cp1252")
    command = ["replay", str(tmp_path / "forecast/rest/case"), "--history", str(tmp_path / "record.csv")]
    result = CliRunner().invoke(main, [*command, "--out", str(tmp_path / "out"), "--workers", "1"])
    assert result.exit_code == 0, result.output
    gas_mwh = (500 - local_m3s[:, 1:] @ [3, 3, 1]) @ [672, 744]
    assert list(pd.read_csv(tmp_path / "out/years.csv").cost) == pytest.approx(50 * gas_mwh)
    assert "read as cp1252" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_record_is_read_in_the_case_s_encoding_or_else_the_one_taken_is_named(tmp_path):
    case = make_case(**intervals(100), **thermal(gas=(100, 0, 50)), **lake() | {"inflows": []})
    case = case.replace(
        reservoirs=case.reservoirs.assign(reservoir="Kaunų"), waterways=case.waterways.assign(**{"from": "Kaunų"})
    )
    system = read_system(case)
    case.save(tmp_path / "case")
    with (tmp_path / "case/case.toml").open("a") as file:
        file.write('encoding = "windows-1257"\ndecimal_mark = ","\ndate_order = "day first"\n')
    code_page = stated_code_page(tmp_path / "case")
    record = tmp_path / "record.csv"
    for encoding in ("cp1257", "utf-8"):
        record.write_text("date,Kaunų\n2001-01-01,1.5\n", encoding)
        flows, warnings = read_history(record, case, system, code_page)
        assert (list(flows["Kaunų"]), warnings) == ([1.5], [])

    record.write_text("date,Kaunų\n2001-01-01,1.5\n", "cp1257")
    with pytest.raises(ltcoord.InputError, match=r"record\.csv: not in UTF-8, and read as cp125"):
        read_history(record, case, system)
    with pytest.raises(ltcoord.InputError, match="in no year"):  # so its column was known
        replay(tmp_path / "case", history=record)

    # A case's own record follows that case's settings, whichever case is replayed.
    own = tmp_path / "case/inflow_history.csv"
    own.write_text("date\tKaunų\n03/02/2001\t1,500\n", "cp1257")
    assert read_history(own, case, system).flows.to_numpy().tolist() == [[pd.Timestamp("2001-02-03"), 1.5]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"years": 0}, "years: is 0"),
        ({"persistence": 1.5}, "persistence: is 1.5"),
        ({"miss_price_per_mwh": -1}, "miss price"),
        ({"history": "absent.csv"}, "absent.csv: cannot be read"),
        ({"history": pd.DataFrame({"date": ["2001-01-01"], "lak": [1]})}, 'Did you mean "lake"'),
        ({"history": pd.DataFrame({"date": ["2001-06-01"], "lake": [1]})}, "in no year"),
        ({"history": pd.DataFrame(), "years": 3}, "Keep one"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(ltcoord.InputError, match=words):
        replay(dry_or_wet(), **options)


def test_a_case_with_no_river_has_nothing_to_replay():
    with pytest.raises(ltcoord.InputError, match="no reservoirs"):
        replay(make_case(**intervals(100), **thermal(gas=(100, 0, 50))))


@pytest.mark.slow
def test_the_headline_keeps_money_lost_load_and_storage_apart():
    """The lake starts with 20 GWh and is to end so. In t1 the policy lends the 10 that gas cannot give, and no more.

    In t2 nothing comes. 30 GWh of load are lost, at 1,000, and the target is missed by 10, at 2,000.
    """
    case = dry_or_wet(2, max_hm3=720, initial_hm3=72)
    days = pd.date_range("2001-01-01", periods=84)
    record = pd.DataFrame({"date": days, "lake": np.repeat([20 * 42 / 41, 0], [41, 43])})  # day 42 is in both
    found = replay(case, history=record, miss_price_per_mwh=2000, workers=1)
    year = found.years.iloc[0]
    parts = year[["money_spent", "lost_load_cost", "other_penalty", "storage_worth", "storage_gain_gwh"]]
    assert list(parts) == pytest.approx([7e6, 30e6, 0, -20e6, -10], abs=1e-3)
    assert year.cost == pytest.approx(57e6)
    lead = found._view().lead
    for words in ("spent is 7,000.0 thousand", "30 GWh, priced at 30.000 million", "lost is worth 20.000 million"):
        assert words in lead
