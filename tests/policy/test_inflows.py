"""The inflow model against records whose law is known."""

import numpy as np
import pandas as pd
import pytest

import ltcoord
from ltcoord.policies.inflows import fit_inflows
from ltcoord.system import read_system
from tests.cases import lake, make_case, thermal

MONTHS = pd.date_range("2027-01-01", periods=13, freq="MS")


def with_record(years, correlation=0.7, last="2026-12-01"):
    """A year of months, and a record whose logarithm has this correlation from month to month."""
    random = np.random.default_rng(1)
    dates = pd.date_range(end=last, periods=12 * years, freq="MS")
    score = np.zeros(len(dates))
    for month in range(1, len(dates)):
        score[month] = correlation * score[month - 1] + np.sqrt(1 - correlation**2) * random.standard_normal()
    hours = np.diff(MONTHS) / np.timedelta64(1, "h")
    load = {"peak_mw": 100, "base_mw": 100, "energy_gwh": hours / 10}
    return make_case(
        intervals=pd.DataFrame({"interval": MONTHS[:-1].strftime("%b"), "start": MONTHS[:-1], "hours": hours} | load),
        **thermal(gas=(70, 0, 50)),
        **lake(),
        inflow_history=pd.DataFrame({"date": dates, "lake": (40 + 2 * dates.month) * np.exp(0.3 * score)}),
    )


def fitted(case, model=None, is_recent=False):
    return fit_inflows(case, read_system(case), model, looks_back=False, is_recent=is_recent)


def drawn_m3s(model):
    return model.paths_m3s(np.random.default_rng(2).integers(model.draw_count, size=(20_000, 12)))[:, :, 0]


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_memory_keeps_the_records_means_and_its_spread_from_year_to_year(correlation):
    case = with_record(80, correlation)
    record_m3s = case.inflow_history.lake.to_numpy().reshape(80, 12)
    model_m3s = drawn_m3s(fitted(case))
    assert model_m3s.min() > 0
    assert model_m3s.mean(axis=0) == pytest.approx(record_m3s.mean(axis=0), rel=0.01)
    assert model_m3s.sum(axis=1).std() == pytest.approx(record_m3s.sum(axis=1).std(), rel=0.15)


def test_independent_draws_are_the_whole_recorded_years():
    case = with_record(12)
    record = case.inflow_history
    record.loc[record.date == "2020-05-01", "lake"] = np.nan
    model = fitted(case.replace(inflow_history=record), "independent")
    assert model.years == [year for year in range(2015, 2027) if year != 2020]
    assert model.draws_m3s(2, np.ones(0))[:, 0] == pytest.approx(record.lake[2::12].drop(record.index[62]))


def test_dry_last_months_make_the_first_ones_dry():
    case = with_record(60)
    record = case.inflow_history
    normal_m3s = record.groupby(record.date.dt.month).lake.transform("mean")
    record["lake"] = record.lake.mask(record.date >= "2026-07-01", 0.6 * normal_m3s)
    case = case.replace(inflow_history=record)
    model = fitted(case, is_recent=True)
    assert model.first_memory == pytest.approx([0.6], abs=0.015)
    share = drawn_m3s(model).mean(axis=0) / drawn_m3s(fitted(case)).mean(axis=0)
    assert 0.6 < share[0] < 0.85
    assert share[-1] > 0.9


@pytest.mark.parametrize(
    ("case", "options", "words"),
    [
        ({"years": 6}, {"inflow_model": "persistent"}, "6 whole years, which is too short a record"),
        ({"years": 12, "last": "2026-10-01"}, {"recent_inflows": True}, "lacks the month before 2027-01-01"),
        ({"years": 12}, {"recent_inflows": True, "inflow_model": "independent"}, "persistent model"),
        ({"years": 3}, {"repeat": True}, "needs a discount_rate"),
        ({"years": 3}, {"cvar_tail": 0}, "CVaR tail: is 0"),
        ({"years": 3}, {"quantiles": [95]}, "quantile: is 95"),
        ({"years": 3}, {"iterations": 0}, "iterations: is 0"),
    ],
)
def test_what_cannot_be_done_is_refused_in_words(case, options, words):
    with pytest.raises(ltcoord.InputError, match=words):
        ltcoord.policy(with_record(**case), **options)
