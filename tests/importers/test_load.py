"""Files of load in many forms, invented and public, against what was put into them."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from ltcoord import InputError
from ltcoord.cli import main
from ltcoord.importers import read_load, scaled_load

TIME = pd.Series(pd.date_range("2027-01-11", periods=96, freq="h"))
MW = pd.Series(1000 + 7.25 * np.arange(96) % 310)
HOUR, END = TIME.dt.hour, TIME + pd.Timedelta(hours=1)
DAY = TIME.dt.strftime("%Y-%m-%d")


def csv(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


FORMS = {
    "plain": csv({"time": TIME, "load": MW}),
    "out of order": pd.DataFrame({"time": TIME, "load": MW}).sample(frac=1, random_state=0).to_csv(index=False),
    "titles, semicolons, decimal commas": "Report\n\nMade 2027-02-01;;\n"
    + csv({"Zeit": TIME.dt.strftime("%d.%m.%Y %H:%M"), "Last": MW}, sep=";", decimal=","),
    "hour ending": csv({"Hour Ending": END, "load": MW}),
    "ends that only the series shows": csv({"time": END, "load": MW}),
    "24:00": csv({"t": TIME.dt.strftime("%m/%d/%Y ") + (HOUR + 1).map("{:02}:00".format), "load": MW}),
    "date and hour from 1": csv({"Date": DAY, "HE": HOUR + 1, "load": MW}),
    "date and hour from 0": csv({"Date": TIME.dt.strftime("%d-%b-%Y"), "Hour": HOUR, "load": MW}),
    "date and clock": csv({"Date": DAY, "Time": TIME.dt.strftime("%I:%M %p"), "load": MW}, sep="\t"),
    "date and range": csv({"Date": DAY, "Time": TIME.dt.strftime("%H:%M-") + END.dt.strftime("%H:%M"), "load": MW}),
    "parts of dates": csv({"Year": 2027, "Month": 1, "Day": TIME.dt.day, "Period": HOUR + 1, "load": MW}),
    "an offset": csv({"time": TIME.dt.strftime("%Y-%m-%dT%H:%M:%S-05:00"), "load": MW}),
    "start and end": csv({"End": END, "Start": TIME, "load": MW}),
    "a midnight that ends its day": csv({"Date": DAY, "Hour ending": END.dt.strftime("%H:%M"), "load": MW}),
    "a sum that is not the load": csv({"time": TIME, "Load": MW, "Exports": 50, "Generation": MW + 50}),
    "a column of units": csv({"time": TIME, "value": 1e3 * MW, "unit": "kW"}) + "Total,5,kW\n",
    "gigawatts": csv({"time": TIME, "Load (GW)": MW / 1e3}),
    "a row of units": csv({"time": TIME, "load": 1e3 * MW}).replace("\n", "\n,kW\n", 1),
    "a forecast beside it": csv({"time": TIME, "Forecast": MW + 5, "Actual": MW}),
    "a total beside its regions": csv({"time": TIME, "north": MW / 4, "all": MW, "south": 0.75 * MW}),
    "regions in rows": csv({"zone": [1] * 96 + [2] * 96, "time": [*TIME] * 2, "load": [*MW / 4, *0.75 * MW]}),
    "hours as columns": pd.DataFrame(
        MW.to_numpy().reshape(4, 24), DAY.unique(), [f"H{h}" for h in range(1, 25)]
    ).to_csv(index_label="date"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_load(form, tmp_path):
    (tmp_path / "in.csv").write_text(FORMS[form], "utf-16")
    load, _ = read_load(tmp_path / "in.csv")
    assert (list(load.time), list(load.load_mw)) == (list(TIME), pytest.approx(list(MW)))


def read(tmp_path, *texts, **options):
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.csv").write_text(text, "utf-8")
    return read_load(*(tmp_path / f"{number}.csv" for number in range(len(texts))), **options)


def test_energy_in_each_quarter_of_an_hour(tmp_path):
    load, notes = read(tmp_path, csv({"date": "2027-01-11", "period": range(1, 97), "Demand MWh": MW / 4}))
    assert (load.time[1], list(load.load_mw)) == (pd.Timestamp("2027-01-11 00:15"), list(MW))
    assert "in MWh. Steps of 15 minutes" in notes[0]


def test_files_follow_each_other_or_are_added(tmp_path):
    halves = (csv({"time": TIME[part], "load": MW[part]}) for part in (slice(40, None), slice(50)))
    assert list(read(tmp_path, *halves)[0].load_mw) == list(MW)
    regions = [csv({"time": TIME, "load": share * MW}) for share in (0.25, 0.75)]
    assert list(read(tmp_path, *regions, add_files=True)[0].load_mw) == list(MW)
    with pytest.raises(InputError, match="--add-files"):
        read(tmp_path, *regions)


def test_rows_are_chosen_or_added_on_request(tmp_path):
    text = csv({"kind": ["a"] * 96 + ["b"] * 96, "time": [*TIME] * 2, "load": [*MW, *2 * MW]})
    assert list(read(tmp_path, text, where={"Kind": "B"})[0].load_mw) == list(2 * MW)
    assert list(read(tmp_path, text, regions="kind")[0].load_mw) == list(3 * MW)


def test_a_long_gap_stays_a_gap(tmp_path):
    load, notes = read(tmp_path, csv({"time": TIME, "load": MW.mask(HOUR.index.isin([5, 30, 31]))}))
    assert (len(load), load.load_mw[5]) == (94, MW[5])
    assert "2 h in all are left open" in " ".join(notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (csv({"time": TIME, "a": MW, "b": MW + 9}), 'Choose one of "a", "b" with --column'),
        (csv({"time": TIME[:24].dt.strftime("%d/%m/%Y %H:%M"), "load": MW[:24]}), "--date-order"),
        (csv({"time": TIME, "load": "1,234"}), "--decimal-mark"),
        (csv({"time": TIME, "load": MW.astype(object).mask(HOUR == 9, "about 5")}), 'row 11, load: "about 5"'),
        (csv({"time": TIME, "load": MW.mask(HOUR == 9, -999)}), "is below 0"),
        (csv({"time": TIME.mask(TIME.index == 9, TIME[8]), "load": MW}), "a second, different load"),
        (csv({"time": TIME[::3], "load": MW[::3]}), "steps of 3 h"),
        (csv({"day": DAY.unique(), "load": 5}), "no time of day"),
        (csv({"type": ["actual"] * 96 + ["forecast"] * 96, "time": [*TIME] * 2, "load": [*MW] * 2}), "--where"),
        (csv({"zone": ["north"] * 96 + ["total"] * 96, "time": [*TIME] * 2, "load": [*MW, *2 * MW]}), "--regions"),
        (csv({"time": TIME, "load, MW x 10": MW}), "unclear or unknown"),
        (csv({"time": TIME, "load": MW.mask(HOUR == 9, 99999)}), "all nines"),
        ("", "no header"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_unclear_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_history_becomes_a_forecast_with_its_weekdays():
    time = pd.date_range("2023-07-01", "2024-07-01", freq="h", inclusive="left")
    history = pd.DataFrame({"time": time, "load_mw": 100 + time.hour + time.month - 30 * (time.day_of_week == 6)})
    load = scaled_load(history, 2028, peak_mw=300, energy_gwh=2000)
    assert (len(load), load.load_mw.max(), load.load_mw.sum()) == (8784, pytest.approx(300), pytest.approx(2e6))
    assert load.groupby(load.time.dt.day_of_week).load_mw.mean().idxmin() == 6
    assert load.groupby(load.time.dt.month).load_mw.mean()[[2, 6, 11]].is_monotonic_increasing
    with pytest.raises(InputError, match="needs its last 365 days"):
        scaled_load(history[-999:], 2028)


def test_the_command_writes_load_csv_and_spares_its_source(tmp_path):
    (source := tmp_path / "in.csv").write_text(FORMS["hour ending"])
    result = CliRunner().invoke(main, ["import", "load", str(source), "--out", str(tmp_path / "load.csv")])
    assert f"Peak: {MW.max():,} MW" in result.stdout
    assert (tmp_path / "load.csv").read_text().startswith("time,load_mw\n2027-01-11 00:00,1000\n")
    assert CliRunner().invoke(main, ["import", "load", str(source), "--out", str(source)]).exit_code == 2


@pytest.mark.parametrize(
    ("file", "columns"),
    [
        ("entsoe_switzerland_2019.csv", []),
        ("ieso_ontario_2019.csv", ["Ontario Demand"]),
        ("national_grid_gb_2017.csv", ["ND"]),
        ("ons_brazil_2018.csv", []),
        ("ercot_texas_2020.xlsx", []),
    ],
)
def test_an_operator_s_file(file, columns, shared):
    folder = shared / "data/hourly_load"
    load, _ = read_load(folder / file, columns=columns)
    expected = pd.read_csv(folder / "expected_monthly.csv").query("file == @file")
    months = load.groupby(load.time.dt.month).load_mw
    step_h = (load.time[1] - load.time[0]) / pd.Timedelta(hours=1)
    error_mwh = np.abs(months.sum().to_numpy() * step_h - 1e3 * expected.energy_gwh)
    assert (error_mwh <= expected.peak_mw).all() and (error_mwh > 1).sum() <= 2
    assert list(months.max()) == pytest.approx(list(expected.peak_mw), abs=1e-3)
