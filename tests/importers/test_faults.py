"""Invented files that are easy to misread, each with its right figures in expected.json."""

import json
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from ltcoord import InputError
from ltcoord.cli import main
from ltcoord.importers import read_inflows, read_load

FAULTS = Path(__file__).parent / "faults"


def expected(file):
    return json.loads((FAULTS / file).with_name("expected.json").read_text("utf-8"))["values"]


def check_record(history, name, values):
    m3s = history.set_index("date")[name].asfreq("D")
    assert [f"{day:%Y-%m-%d}" for day in m3s.index[[0, -1]]] == [values["first_date"], values["last_date"]]
    assert m3s.count() == values["days_with_flow"]
    assert list(m3s.index[m3s.isna()].strftime("%Y-%m-%d")) == values.get("gap_dates", [])
    figures = [values[f"{which}_m3s"] for which in ("first", "mean", "min", "max")]
    assert [m3s.iloc[0], m3s.mean(), m3s.min(), m3s.max()] == pytest.approx(figures)


def check_load(load, values):
    step = pd.Timedelta(minutes=values["step_minutes"])
    assert list(load.time) == list(pd.date_range(values["first_time"], values["end_time"], freq=step, inclusive="left"))
    assert (load.load_mw[0], load.load_mw.max()) == (values["first_load_mw"], values["peak_mw"])
    assert load.time[load.load_mw.idxmax()] == pd.Timestamp(values["peak_time"])
    assert load.load_mw.sum() * values["step_minutes"] / 60e3 == pytest.approx(values["energy_gwh"])


@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("flow-footer-and-code-column/daily.csv", "left out: 124 to 126"),
        ("flow-footer-and-code-column/no_footer.csv", 'column "Value" where PARAM is 1, in m3/s,'),
        ("flow-minus-one-gap/gauge.csv", 'Taken as gaps: "-1" (12), "-999" (3)'),
        ("flow-three-decimals/gauge.csv", "taken as the decimal mark"),
    ],
)
def test_one_record(file, said):
    history, notes = read_inflows(FAULTS / file, names=["river"])
    check_record(history, "river", expected(file))
    assert said in " ".join(notes)


def test_columns_between_spaces():
    file = "flow-space-separated/flows.txt"
    history, _ = read_inflows(FAULTS / file)
    assert list(history) == ["date", "Alder", "Birchwater"]
    for name in history.columns[1:]:
        check_record(history, name, expected(file)[name])


def test_years_and_weeks():
    file = "flow-year-and-week/weekly.csv"
    history, notes = read_inflows(FAULTS / file)
    assert list(history) == ["date", "Lake_Alder", "Lake_Birch", "Lake_Cedar"]
    assert "weeks are counted from 1 January" in " ".join(notes)
    for name, m3s in history.set_index("date").items():
        values = expected(file)[name]
        assert m3s.mean() == pytest.approx(values["mean_of_weeks_m3s"], rel=5e-3)
        assert (m3s["2021-01-05"], m3s["2022-03-10"]) == (values["m3s_on_2021_01_05"], values["m3s_on_2022_03_10"])
        assert (m3s.min(), m3s.max(), m3s.count()) == (values["min_m3s"], values["max_m3s"], 3 * 365)


@pytest.mark.parametrize(
    ("read", "file"), [(read_inflows, "flow-mm-per-day/runoff.csv"), (read_load, "load-part-of-country/demand.csv")]
)
def test_a_refusal_names_its_cause(read, file):
    with pytest.raises(InputError) as refusal:
        read(FAULTS / file)
    assert all(word in str(refusal.value) for word in expected(file)["message_names"])


def test_the_column_that_is_asked_for():
    file = "load-part-of-country/demand.csv"
    check_load(read_load(FAULTS / file, columns=["ND"])[0], expected(file)["with_column_ND"])


@pytest.mark.parametrize(
    ("file", "encoding"), [("load-cp1250/zatizeni.csv", "cp1250"), ("load-shift-jis-10mw/demand.csv", "cp932")]
)
def test_an_encoding_is_detected_and_named_or_else_given(file, encoding, tmp_path):
    load, notes = read_load(FAULTS / file)
    check_load(load, expected(file))
    assert expected(file)["column"] in notes[0]
    assert f"read as {encoding}" in " ".join(notes)
    command = ["import", "load", str(FAULTS / file), "--encoding", encoding, "--out", str(tmp_path / "load.csv")]
    said = CliRunner().invoke(main, command).stdout
    assert expected(file)["column"] in said and "read as" not in said


def test_a_spike_is_named_and_kept():
    file = "load-spike/spike.csv"
    load, notes = read_load(FAULTS / file)
    (warning,) = (note for note in notes if note.startswith("Warning"))
    assert f"{expected(file)['spike_time']} is 97,700 MW" in warning
    assert load.load_mw.max() == expected(file)["spike_mw"]
