"""Records of flow in many forms, and the blocks that are fitted to them."""

import numpy as np
import pandas as pd
import pytest

from ltcoord import InputError, load_case
from ltcoord.case.inflows import moments, wetness_weights
from ltcoord.importers import read_inflows
from tests.cases import HEAD_M, lake, make_case, solved, thermal, turbine

MONTH = pd.Series(pd.date_range("2001-01-01", periods=36, freq="MS"))
M3S = pd.Series(10.5 + np.arange(36) % 7).mask(MONTH.index == 5)
WIDE = pd.DataFrame(M3S.to_numpy().reshape(3, 12), [2001, 2002, 2003], MONTH[:12].dt.strftime("%b"))
FORMS = {
    "long": pd.DataFrame({"date": MONTH, "flow": M3S}).to_csv(index=False),
    "ends of months": pd.DataFrame({"date": MONTH + pd.offsets.MonthEnd(), "flow": M3S}).to_csv(
        index=False, na_rep="-9999"
    ),
    "day first": pd.DataFrame({"date": MONTH.dt.strftime("%d/%m/%Y"), "flow": M3S}).to_csv(
        index=False, sep=";", decimal=","
    ),
    "year and month": pd.DataFrame({"Year": MONTH.dt.year, "Month": MONTH.dt.month, "Q": M3S}).to_csv(
        index=False, na_rep="NA"
    ),
    "cfs": pd.DataFrame({"date": MONTH.dt.strftime("%Y-%m"), "flow (cfs)": M3S * 35.3146667}).to_csv(index=False),
    "hm3": pd.DataFrame({"date": MONTH, "inflow_hm3": M3S * 0.0864 * MONTH.dt.days_in_month}).to_csv(index=False),
    "years by months": "Flows in m³/s\n" + WIDE.assign(Mean=WIDE.mean(axis=1)).to_csv(index_label="Year"),
    "numbered months": WIDE.set_axis(range(1, 13), axis=1).to_csv(index_label="year"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_record_with_its_gap(form, tmp_path):
    (tmp_path / "lake.csv").write_text(FORMS[form], "utf-8")
    history, (note,) = read_inflows(tmp_path / "lake.csv")
    assert (list(history.date), list(history.lake)) == (list(MONTH.drop(5)), pytest.approx(list(M3S.dropna())))
    assert "Gaps: 1 months" in note


def test_several_records_in_columns_or_in_rows(tmp_path):
    wide = pd.DataFrame({"date": MONTH, "upper": M3S, "lower": 2 * M3S})
    for table in (wide, wide.melt("date", var_name="station", value_name="flow")):
        table.to_csv(tmp_path / "in.csv", index=False)
        history, _ = read_inflows(tmp_path / "in.csv")
        assert (list(history), list(history.lower)) == (list(wide), list(2 * M3S.dropna()))


@pytest.mark.parametrize("heading", ["flow, mgd", "hm3/m", "flow (m3)", "Q (barrels/d)", "inflow GWh", "cfs x 10"])
def test_a_unit_that_is_not_known_is_not_taken_for_another(heading, tmp_path):
    pd.DataFrame({"date": MONTH, heading: M3S}).to_csv(tmp_path / "in.csv", index=False)
    with pytest.raises(InputError, match="unclear or unknown"):
        read_inflows(tmp_path / "in.csv")


def test_the_agencies_files(shared):
    folder = shared / "data/river_flows"
    for file, expected in pd.read_csv(folder / "expected.csv").query("month != 'all'").groupby("file"):
        history, _ = read_inflows(folder / file, names=["river"])
        months = history.groupby(history.date.dt.month).river
        assert (list(months.count()), list(months.mean())) == (
            list(expected.days),
            pytest.approx(list(expected.mean_flow_m3s), abs=1e-4),
        )


def recorded(is_total=False, years=40):
    """Two reservoirs in a row, whose months are wet or dry independently."""
    rng, dates = np.random.default_rng(0), pd.date_range("1980-01-01", periods=12 * years, freq="MS")
    local = pd.DataFrame(
        {"lake": rng.lognormal(2, 0.5, len(dates)) * dates.month, "pond": rng.lognormal(1, 0.9, len(dates))}
    )
    starts = pd.date_range("2027-10-01", periods=12, freq="MS")
    parts = lake() | thermal(a=(300, 0.05, 20))
    parts["reservoirs"].append({"reservoir": "pond", "min_hm3": 0, "max_hm3": 0, "initial_hm3": 0, "level_0": HEAD_M})
    parts["waterways"] = [turbine("top", "lake", 200, "pond"), turbine("foot", "pond", 200)]
    hours = 24 * starts.days_in_month
    intervals = pd.DataFrame(
        {"interval": starts.strftime("%b"), "start": starts, "hours": hours, "peak_mw": 300, "energy_gwh": 0.22 * hours}
    )
    history = (local.cumsum(axis=1) if is_total else local).assign(date=dates)
    return make_case(
        **parts, intervals=intervals, inflow_history=history, inflow_history_is_total=is_total
    ), local.set_axis(dates)


def test_the_blocks_keep_each_mean_and_the_yearly_energy_s_deviation():
    case, local = recorded()
    inflows = case.history_fit.inflows.set_index(["reservoir", "interval"]).filter(like="block").cumsum(axis=1)
    means = local.groupby(local.index.strftime("%b")).mean().T.stack()
    np.testing.assert_allclose((inflows @ wetness_weights([0.3, 0.4, 0.3]))[means.index], means)

    hours = case.intervals.set_index("interval").hours
    fitted_mwh = hours @ (2 * inflows.loc["lake"] + inflows.loc["pond"]).loc[hours.index]
    years = (
        ((2 * local.lake + local.pond) * hours[local.index.strftime("%b")].to_numpy())[9:-3].to_numpy().reshape(-1, 12)
    )
    assert moments(fitted_mwh.to_numpy(), [0.3, 0.4, 0.3])[1] == pytest.approx(years.sum(axis=1).std(ddof=1))
    assert case.history_fit.shrink < 0.5


def test_totals_give_the_plan_of_their_local_flows_and_survive_saving(tmp_path):
    case = recorded(is_total=True)[0]
    assert solved(case, "exact").cost == pytest.approx(solved(recorded()[0], "exact").cost)
    for name in ("case", "case.xlsx"):
        case.save(tmp_path / name)
        pd.testing.assert_frame_equal(load_case(tmp_path / name).history_fit.inflows, case.history_fit.inflows)


def test_a_gap_is_left_out_of_the_mean_and_is_no_drought():
    case, local = recorded()
    history = case.inflow_history
    gappy = case.replace(inflow_history=history.assign(pond=history.pond.mask(history.date.dt.year < 1990)))
    january = gappy.history_fit.inflows.query("reservoir == 'pond' and interval == 'Jan'").filter(like="block")
    assert january.cumsum(axis=1).to_numpy() @ wetness_weights([0.3, 0.4, 0.3]) == pytest.approx(
        local.pond["1990":][::12].mean()
    )


def test_a_record_that_is_too_short_or_misnamed_is_refused():
    with pytest.raises(InputError, match="Give 3 or more"):
        recorded(years=2)
    case = recorded()[0]
    with pytest.raises(InputError, match="the mark of a gap"):
        case.change("inflow_history", "1990-01-01", lake=-999)
    with pytest.raises(InputError, match='Did you mean "lake"'):
        case.replace(inflow_history=case.inflow_history.rename(columns={"lake": "lakes"}))


@pytest.mark.parametrize(
    ("unit", "m3s"),
    [
        ("6 m3/s", 6),
        ("2.5 m3/s", 2.5),
        ("0.04 m3/s", 0.04),
        ("2000 l/s", 2),
        ("3m3/s", 3),
        ("2.5 thousand l/s", 2.5),
        ("1e3 l/s", 1),
        ("10^3 l/s", 1),
        ("1,000 l/s", 1),
        *((unit, None) for unit in ("2,5 m3/s", "1/2 m3/s", "m3/s x 6", "0 m3/s", "1.234 m3/s")),
    ],
)
def test_a_number_in_a_given_unit_is_applied_or_refused(tmp_path, unit, m3s):
    (file := tmp_path / "river.csv").write_text(FORMS["long"])
    if m3s is None:
        with pytest.raises(InputError, match="is not known"):
            read_inflows(file, unit=unit)
    else:
        assert read_inflows(file, unit=unit)[0].iloc[0, 1] == pytest.approx(m3s * M3S[0])
