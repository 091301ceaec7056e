"""One invented load, written in the forms and units of many operators. Each must give it back, or a refusal."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from ltcoord import InputError
from ltcoord.importers import read_load
from ltcoord.importers.load_units import LOAD_UNITS

TIME = pd.Series(pd.date_range("2027-05-03", periods=96, freq="h"))
END = TIME + pd.Timedelta(hours=1)
MW = (2000 - 300 * np.cos(np.pi * TIME.dt.hour / 12) + 7 * TIME.dt.day).round() + 0.5
DAY = TIME.dt.strftime("%Y-%m-%d")
HOUR = TIME.dt.hour


def csv(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


def twelve_hour(times):
    return ((times.dt.hour + 11) % 12 + 1).astype(str) + np.where(times.dt.hour < 12, " a.m.", " p.m.")


def by_days(headings):
    return pd.DataFrame(MW.to_numpy().reshape(4, 24), DAY.unique(), headings).to_csv(index_label="date")


def read(tmp_path, text, **options):
    (tmp_path / "in.csv").write_text(text, "utf-8")
    load, notes = read_load(tmp_path / "in.csv", **options)
    return load, " ".join(notes)


def check(load):
    assert (list(load.time), list(load.load_mw)) == (list(TIME), pytest.approx(list(MW)))


PLAIN = csv({"time": TIME, "load": MW})
HALF_HOURS = pd.Series(pd.date_range("2027-05-03", periods=192, freq="30min"))
ON_THE_HOUR = MW.set_axis(range(0, 192, 2)).reindex(range(192))
FORMS = {
    "a footer": PLAIN + '\nAverage,2031\n"These figures are invented, for a test."\nPrinted 2027-06-01 09:41\n',
    "metadata": "Area,North\nFrom,2027-05-03\nTo,2027-05-06\nUnit,GW\n" + csv({"Time": TIME, "Value": MW / 1e3}),
    "a title that names a size": "Includes plants over 10 MW\n" + PLAIN,
    "no header": csv({"time": TIME, "load": MW}, header=False),
    "no header, and hours": csv({"date": DAY, "hour": HOUR + 1, "load": MW}, header=False),
    "no header, and a clock": csv({"date": DAY, "time": TIME.dt.strftime("%H:%M"), "load": MW}, header=False, sep=" "),
    "no header, and parts": csv({"y": 2027, "m": 5, "d": TIME.dt.day, "h": HOUR, "load": MW}, header=False),
    "spaces": pd.DataFrame({"Date": DAY, "Hour": HOUR + 1, "Load (MW)": MW}).to_string(index=False),
    "spaces within a time": pd.DataFrame({"Hour ending": END, "System load": MW}).to_string(index=False, col_space=22),
    "spaces between date and time": "Date Time Load\n" + PLAIN.split("\n", 1)[1].replace(",", " "),
    "1 a.m. and a zone": csv(
        {"Timestamp (Hour Ending)": END.dt.strftime("%m/%d/%Y ") + twelve_hour(END) + " EDT", "Demand (MWh)": MW}
        | {"Demand Forecast (MWh)": MW + 9, "Net Generation (MWh)": MW + 50, "Total Interchange (MWh)": 50}
    ),
    "1 a.m. in its own column": csv({"Date": DAY, "Hour": twelve_hour(END), "Load": MW}),
    "1 a.m. as headings": by_days(twelve_hour(END[:24])),
    "a last heading of 00:00": by_days(END[:24].dt.strftime("%H:%M")),
    "HE01": csv({"Date": DAY, "Hour": (HOUR + 1).map("HE{:02}".format), "Load": MW}),
    "0100": csv({"Date": DAY, "Time": (HOUR + 1).map("{:02}00".format), "Load": MW}),
    "00 - 01": csv({"Date": DAY, "Hours": TIME.dt.strftime("%H - ") + END.dt.strftime("%H"), "Load": MW}),
    "13h00": csv({"Date": DAY, "Heure": TIME.dt.strftime("%Hh%M"), "Consommation": MW}),
    "hours with no minutes": csv(
        {"period": TIME.dt.strftime("%Y-%m-%dT%H"), "value": MW, "value-units": "megawatthours"}
    ),
    "digits alone": csv({"time": TIME.dt.strftime("%Y%m%d%H%M"), "load": MW}),
    "days first, by their run": csv({"time": TIME.dt.strftime("%d/%m/%Y %H:%M"), "load": MW}),
    "months first, by their run": csv({"date": TIME.dt.strftime("%m/%d/%Y"), "HE": HOUR + 1, "load": MW}),
    "universal and local time": csv(
        {"datetime_beginning_utc": (TIME + pd.Timedelta(hours=4)).dt.strftime("%m/%d/%Y %I:%M:%S %p")}
        | {"datetime_beginning_ept": TIME.dt.strftime("%m/%d/%Y %I:%M:%S %p"), "zone": "A", "mw": MW}
    ),
    "every other row": csv(
        {"Date": HALF_HOURS.dt.date, "Heures": HALF_HOURS.dt.strftime("%H:%M"), "Consommation": ON_THE_HOUR}
        | {"Prévision J-1": 2000 + HALF_HOURS.dt.hour, "Nucléaire": 0.7 * ON_THE_HOUR, "Taux de Co2": 40},
        sep="\t",
    )
    + "These figures are invented.\n",
    "every other row, by its end": csv({"Ending": HALF_HOURS + pd.Timedelta("30min"), "MWh": ON_THE_HOUR.shift()}),
    "joined files": "".join(f"Report of {day}\n" + csv({"time": TIME, "load": MW[day == DAY]}) for day in DAY.unique()),
    "weather beside it": csv({"time": TIME, "Load": MW, "T": MW / 100, "Price ($/MWh)": MW, "weekday": 1}),
    "a forecast in Japanese": "2027/5/7 6:30 UPDATE\n予想最大電力(万kW),時間帯\n3363,13:00-14:00\n\n"
    + csv({"DATE": DAY, "TIME": HOUR.map("{}:00".format), "実績(万kW)": MW / 10, "予測値(万kW)": 200, "使用率(%)": 80}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_load(form, tmp_path):
    load, notes = read(tmp_path, FORMS[form])
    check(load)
    assert "No gaps" in notes and "Warning" not in notes


@pytest.mark.parametrize(
    ("unit", "size_mw"),
    [
        *[
            (unit, 10)
            for unit in (
                "10 MW",
                "x10MW",
                "万kW",
                "10^4 kW",
                "10,000 kW",
                "tens of MW",
                "ten thousand kW",
                "万ｋＷ",
                "万kWh",
            )
        ],
        *[(unit, 1) for unit in ("千kW", "thousand kWh", "MWh/h")],
        ("100 kW", 0.1),
        ("million kW", 1000),
    ],
)
def test_a_scaled_unit_s_size(unit, size_mw):
    for text, is_prose in ((unit, False), (f"load [{unit}]", False), (f"Load in {unit}", True)):
        assert [found.amount for found in LOAD_UNITS.units_in(text, is_prose)] == [pytest.approx(size_mw)]


@pytest.mark.parametrize(("unit", "size_mw"), [("10 MW", 10), ("10,000 kW", 10)])
def test_a_scaled_unit_is_converted_wherever_it_stands(unit, size_mw, tmp_path):
    plain = csv({"time": TIME, "load": MW / size_mw})
    for text in (plain.replace("load", f'"load [{unit}]"'), f'"Unit: {unit}"\n{plain}', f"# Load in {unit}\n{plain}"):
        check(read(tmp_path, text)[0])
    check(read(tmp_path, plain, unit=unit)[0])


def test_a_workbook_s_24_00_ends_its_day(tmp_path):
    book = Workbook()
    book.active.append(["Date", "Time", "Load"])
    for row, (time, mw) in enumerate(zip(TIME, MW, strict=True), 2):
        book.active.append([time.date(), (time.hour + 1) / 24, mw])
        book.active.cell(row, 2).number_format = "[h]:mm" if time.day % 2 else "h:mm"
    book.save(tmp_path / "load.xlsx")
    check(read_load(tmp_path / "load.xlsx")[0])


def test_gigawatts_with_three_decimals_are_not_thousands(tmp_path):
    load, _ = read(tmp_path, csv({"time": TIME, "Load (GW)": (MW - 0.5) / 1e3}, sep=";", float_format="%.3f"))
    assert list(load.load_mw) == pytest.approx(list(MW - 0.5))


def test_half_hours_as_columns(tmp_path):
    table = pd.DataFrame(MW.repeat(2).to_numpy().reshape(4, 48), DAY.unique(), range(1, 49))
    load, _ = read(tmp_path, table.to_csv(index_label="date"))
    assert (list(load.time), list(load.load_mw)) == (list(HALF_HOURS), list(MW.repeat(2)))


def test_one_of_two_tables_is_chosen_by_its_column(tmp_path):
    text = PLAIN + "\n" + csv({"time": HALF_HOURS, "half-hourly load": 5})
    with pytest.raises(InputError, match="has 2 tables"):
        read(tmp_path, text)
    check(read(tmp_path, text, columns=["load"])[0])


REFUSED = {
    "another measure": (csv({"time": TIME, "Demand": MW, "TSD": MW + 90}), '"Demand", "TSD" with --column'),
    "other regions": (csv({"time": TIME, "North load": MW, "South": MW / 4}), '"North load", "South" with --column'),
    "a sum that may be more": (csv({"time": TIME, "load": MW, "a": MW / 9, "b": MW / 0.9}), "--column"),
    "a forecast and generation": (csv({"time": TIME, "Load forecast": MW, "Wind": MW / 3}), "--column"),
    "regions that sound like plants": (csv({"time": TIME, "Tempe": MW, "Hydro One": MW / 2}), '"Tempe", "Hydro One"'),
    "a total of generation": (csv({"time": TIME, "Wind": MW / 2, "Coal": MW / 2, "Total": MW}), "--column"),
    "a scale that the heading lacks": ("Unit: 10 MW\n" + csv({"time": TIME, "Load, MW": MW}), "unclear"),
    "prices alone": (csv({"time": TIME, "Price": MW}), "no columns of numbers that could be the load"),
    "unheaded columns": (csv({"time": TIME, "a": MW, "b": MW + 9}, header=False), '"column 2", "column 3"'),
    "a number that may be a scale": (csv({"time": TIME, "Zone 10 MW": MW}), "unclear"),
    "a scale with no unit": (csv({"time": TIME, "Load (thousands)": MW}), "unclear"),
    "a size in another unit": ("Installed: 3 GW\n" + PLAIN, "unclear"),
    "thousands or decimals": (csv({"time": TIME, "load": (MW / 1e3).map("{:.3f}".format)}, sep=";"), "--decimal-mark"),
    "a slip among hours as columns": (by_days(range(1, 25)).replace("2027-05-05,", "2027-05-05,x"), "row 4, load"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_what_is_unclear_is_refused(form, tmp_path):
    text, message = REFUSED[form]
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(("rows", "factor"), [([0], 10), ([40], 2), ([40], 0.1), ([40, 41, 42], 1000), ([95], 10)])
def test_each_step_of_a_spike_is_named(rows, factor, tmp_path):
    _, notes = read(tmp_path, csv({"time": TIME, "load": MW.mask(MW.index.isin(rows), factor * MW)}))
    assert notes.count("Warning") == len(rows)
    assert all(f"the load at {TIME[row]:%Y-%m-%d %H:%M}" in notes for row in rows)
