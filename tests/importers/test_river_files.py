"""One invented river, written in the forms and units of many agencies. Each must give back its flows, or a refusal."""

from csv import reader

import numpy as np
import pandas as pd
import pytest

from ltcoord import InputError
from ltcoord.importers import read_inflows
from ltcoord.importers.flow_units import FLOW_UNITS, to_m3s

DAY = pd.Series(pd.date_range("2021-01-01", "2021-03-31"))
M3S = pd.Series(8.25 + np.arange(90) * 37 % 61 / 2).mask(DAY == "2021-01-20")
CFS = M3S * 35.31466672
STAGE = (M3S**0.5).round(2)
ISO = DAY.dt.strftime("%Y-%m-%d")
PARTS = {"year": 2021, "month": DAY.dt.month, "day": DAY.dt.day}
MONTH = pd.Series(pd.date_range("1980-01-01", periods=24, freq="MS"))


def csv(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


def bare(*columns, **options):
    return csv(dict(enumerate(columns)), header=False, **options)


def aligned(columns, **options):
    return pd.DataFrame(columns).to_string(index=False, na_rep="", **options)


def rdb(site, columns):
    """A site's part of a USGS file: comments, a header, a row of widths, and rows."""
    header, rows = csv({"agency_cd": "USGS", "site_no": site, **columns}, sep="\t").split("\n", 1)
    widths = "\t".join(["5s", "15s", *["14n"] * len(columns)])
    legend = "#  1  00060  Discharge, cubic feet per second\n#  2  00065  Gage height, feet\n"
    return f"#\n# Data provided for site {site}\n{legend}{header}\n{widths}\n{rows}"


def ogc(site="USGS-00000001", code="00060", value=CFS, unit="ft^3/s", statistic="00003", **more):
    place = {"x": -86.5 - int(site[-1]), "y": 41.25, "time_series_id": f"ab{code}{statistic}{site[-1]}"}
    series = {"monitoring_location_id": site, "parameter_code": code, "statistic_id": statistic, "time": ISO}
    rest = {"approval_status": "Approved", "qualifier": "", "last_modified": "2025-03-10 22:10:01.123+00:00"}
    return pd.DataFrame(place | series | {"value": value, "unit_of_measure": unit} | rest | more)


def shuffled(*tables):
    return pd.concat(tables).sample(frac=1, random_state=0).to_csv(index=False)


def by_days(stem, values=M3S):
    table = pd.DataFrame(PARTS | {"value": values}).pivot(index="month", columns="day", values="value")
    return table.rename(columns=lambda day: f"{stem}{day:02}").reset_index(drop=True)


def ana(stem):
    first = {"EstacaoCodigo": 1234, "NivelConsistencia": 1, "Data": ["01/01/2021", "01/02/2021", "01/03/2021"]}
    table = pd.concat([pd.DataFrame(first), by_days(stem)], axis=1)
    return "NivelConsistencia: 1 = Bruto, 2 = Consistido\n\n" + csv(table, sep=";", decimal=",")


def nrfa(parameter, unit):
    return (
        "file,timestamp,2024-03-05T18:11:35\ndatabase,name,An Invented River Flow Archive\nstation,id,99001\n"
        'station,description,"A weir, 12 m wide. Abstractions of 5 Ml/d."\n'
        f"dataType,parameter,{parameter}\ndataType,units,{unit}\ndata,first,2021-01-01\ndata,last,2021-03-31\n"
    )


def read(tmp_path, text, file="river.csv", **options):
    (tmp_path / file).write_text(text, "utf-8")
    history, notes = read_inflows(tmp_path / file, **options)
    return history.set_index("date"), " ".join(notes)


def check(m3s, share=1):
    assert list(m3s.dropna().index) == list(DAY[M3S.notna()])
    assert list(m3s.dropna()) == pytest.approx(list(share * M3S.dropna()), rel=1e-6)


PLAIN = csv({"date": ISO, "flow": M3S})
WSC_TITLE = "Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)\n"
FORMS = {
    "a footer": PLAIN + "\nSource: invented, 2021\nMean,23.1\nCount,89\nPrinted on,2021-04-02\n",
    "a footer with the unit": csv({"date": ISO, "flow": CFS}) + "\nAll flows are in cubic feet per second.\n",
    "page breaks": PLAIN.replace("2021-02-01", "Page 2\ndate,flow\n2021-02-01").replace("2021-03-01", "--\n2021-03-01"),
    "monthly totals among the rows": PLAIN.replace("2021-02-01", "Total January,700.5\n2021-02-01"),
    "a stray quotation mark": '"Alder at the 12 ft weir\n' + csv({"date": ISO, "Q (m3/s)": M3S}),
    "metadata with dates": "Station,Alder\nFrom,2021-01-01\nTo,2021-03-31\nUnit,cfs\n"
    + csv({"Date": ISO, "Value": CFS}),
    "metadata that begins with a date": "2021-04-02,1234\n" + PLAIN,
    "metadata and no header": nrfa("Flow", "m3/s") + bare(ISO, M3S),
    "metadata, no header and flags": nrfa("Flow", "l/s") + bare(ISO, 1e3 * M3S, np.where(DAY.dt.day == 9, "E", "")),
    "a unit and a latitude above no header": "Units,cfs\nLatitude,45.3\n" + bare(ISO, CFS),
    "no header": bare(ISO, M3S),
    "no header, but a title": "Flows of the Alder in l/s\n" + bare(ISO, 1e3 * M3S, sep=";", decimal=","),
    "no header, and parts of dates": bare("00000123", *PARTS.values(), M3S, "A", sep=" ", na_rep="-999.00"),
    "a header in a comment": "# Alder\n# date flow_cfs\n" + bare(ISO, CFS, sep=" ", na_rep="nan"),
    "comments with keys": "#Station Name,Alder\n#Parameter,Water Course Discharge\n#Unit,cumec\n"
    + csv({"#Timestamp": ISO + "T00:00:00.000+10:00", "Value": M3S, "Quality Code": 10, "Interpolation Type": 603}),
    "megalitres": '#,"Daily streamflow (ML/day) and quality code"\n#,"Extracted:",14/06/2024\n'
    + csv({"Date": ISO, "Flow (ML)": 86.4 * M3S, "Bureau QCode": "A"}),
    "a centre's comments": "# missing values are indicated by -999.000\n# Catchment area (km²): 540.0\n"
    "# Altitude (m ASL): 8.0\n# Data Set Content: MEAN DAILY DISCHARGE (Q)\n# Unit of measure: m?s\n# DATA\n"
    + csv({"YYYY-MM-DD": ISO, "hh:mm": "--:--", " Value": M3S}, sep=";", float_format="%10.3f", na_rep="-999.000"),
    "grades beside the flow": "# Vannføring\n"
    + csv({"Tidspunkt": ISO + " 11:00Z", "Vannføring (m³/s)": M3S, "Korrigert": 0, "Kontrollert": 1}, sep=";"),
    "aligned, with a blank": aligned({"Date": ISO, "Stage (m)": STAGE.fillna(1), "Mean flow": M3S, "Code": 7}),
    "aligned, with a ruled line": "Alder, 2021\n" + aligned({"Date": ISO, "Q": M3S}).replace("\n", "\n----- ---\n", 1),
    "spaces and decimal commas": csv({"Datum": DAY.dt.strftime("%d.%m.%Y"), "Q": M3S}, sep=" ", decimal=","),
    "spaces and months in words": aligned({"Date": DAY.dt.strftime("%d %b %Y"), "Flow": M3S}),
    "spaces and parts of dates": aligned({"YYYY": 2021, "MM": DAY.dt.month, "DD": DAY.dt.day, "QOBS": M3S}),
    "a row of units": csv({"date": ISO, "stage": STAGE, "Alder": CFS}).replace("\n", "\n,ft,cfs\n", 1),
    "a row of units above": "Unit,cm,l/s\n" + csv({"Date": ISO, "W": STAGE, "Alder": 1e3 * M3S}),
    "a column of units": csv({"date": ISO, "value": CFS, "uom": "ft3/s"}),
    "units under any heading": csv({"date": ISO, "value": CFS, "maß": "cfs"}),
    "a unit for each column": csv({"date": ISO, "h": STAGE, "h_unit": "m", "q": CFS, "q_unit": "cfs"}),
    "a unit that changes": csv({"date": ISO, "flow": [*CFS[:40], *M3S[40:]], "unit": ["cfs"] * 40 + ["m3/s"] * 50}),
    "coordinates and codes": csv({"lat": 45.5, "lon": -3.25, "basin": 12, "no": range(90), "date": ISO, "Q": M3S}),
    "other measurements": csv({"date": ISO, "Flow": M3S, "rain": STAGE, "T (°C)": STAGE, "NO3": STAGE}),
    "extremes beside the mean": csv({"date": ISO, "Min": M3S / 2, "Mean": M3S, "Max flow (m3/s)": 2 * M3S}),
    "day of year": csv({"Year": 2021, "DOY": DAY.dt.day_of_year, "flow": M3S}),
    "24:00": csv({"time": ISO + " 24:00", "flow": M3S}),
    "USGS, with stage": rdb("001", {"datetime": ISO, "1_00060_00003": CFS, "1_cd": "A", "2_00065_00003": STAGE}),
    "USGS, with extremes": rdb("001", {"datetime": ISO, "1_00060_00001": 2 * CFS, "2_00060_00003": CFS}),
    "USGS, with another parameter": rdb("001", {"datetime": ISO, "1_00060_00003": CFS, "2_00095_00003": STAGE}),
    "USGS's API": shuffled(ogc()),
    "USGS's API, with stage and maxima": shuffled(
        ogc(), ogc(code="00065", value=STAGE, unit="ft"), ogc(value=2 * CFS, statistic="00001")
    ),
    "USGS's API, through a spreadsheet": shuffled(ogc(code="60", statistic="3"), ogc(code="65", unit="ft")),
    "flows and levels by a legend": WSC_TITLE
    + csv({" ID": "00X1", "PARAM": [1] * 90 + [2] * 90, "Date": [*ISO] * 2, "Value": [*M3S, *STAGE], "SYM": ""}),
    "flows and levels by name": csv(
        {"date": [*ISO] * 2, "variable": ["level"] * 90 + ["flow"] * 90, "v": [*STAGE, *M3S]}
    ),
    "ANA": ana("Vazao"),
    "a small table of metadata": "Date from,Height\n2021-01-01,5\n\n" + csv({"Datum": ISO, "Q": M3S}),
    "one unit above a stage and a flow": "Unit,cfs\n" + csv({"Date": ISO, "Stage": STAGE, "Value": CFS}),
    "a unit that the first row lacks": csv({"date": ISO, "value": CFS, "unit": ["", *["cfs"] * 89]}),
    "a unit run into its heading": csv({"date": ISO, "flowCfs": CFS}),
    "a title with other sizes": "Inflow to a 120 MW plant\nCapacity 300 hm3\n500 m above sea level\n" + PLAIN,
    "headings in two languages": csv({"Date": ISO, "Level / Niveau (m)": STAGE, "Discharge / Débit (cms)": M3S}),
    "months by days, with symbols": csv(
        pd.concat(
            [pd.DataFrame({"YEAR": 2021, "MONTH": [1, 2, 3]}), by_days("FLOW_SYMBOL", "B"), by_days("FLOW")], axis=1
        )
    ),
    "days by months": pd.DataFrame(PARTS | {"flow": M3S})
    .pivot(index=["year", "day"], columns="month", values="flow")
    .reindex(columns=range(1, 13))
    .set_axis(MONTH[:12].dt.strftime("%b"), axis=1)
    .to_csv(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_one_river(form, tmp_path):
    history, _ = read(tmp_path, FORMS[form], names=["river"])
    check(history.river)


@pytest.mark.parametrize(
    ("unit", "in_one_m3s"),
    [
        *[(unit, 1) for unit in ("m^3/s", "m3 s-1", "m³·s⁻¹", "m3s", "cumecs", "cubic metres per second", "m3/seg")],
        *[(unit, 35.31466672) for unit in ("ft^3/s", "ft³/sec", "cusecs", "cubic feet per second", "cu ft/s")],
        *[(unit, 86.4) for unit in ("ML/day", "Ml/d", "ML", "dam3", "1000 m3/d", "thousand m³", "10³ m³/day")],
        *[(unit, 0.0864) for unit in ("hm3/day", "Mm3", "GL", "10^6 m3", "million cubic metres", "Mio. m³", "MCM")],
        *[(unit, 70.04562) for unit in ("acre-feet", "AF/day", "ac-ft")],
        ("TAF", 0.07004562),
        ("kcfs", 0.03531466672),
        ("1,000 cfs", 0.03531466672),
        ("l/s", 1000),
        ("litres per second", 1000),
        ("m3/h", 3600),
        ("m3/day", 86400),
    ],
)
def test_a_unit_s_size(unit, in_one_m3s):
    for text, is_prose in ((unit, False), (f"flow ({unit})", False), (f"Daily flow in {unit}", True)):
        (found,) = FLOW_UNITS.units_in(text, is_prose)
        assert to_m3s(pd.Series(in_one_m3s, DAY[:1]), found, step_days=1).item() == pytest.approx(1)


@pytest.mark.parametrize(("unit", "in_one_m3s"), [("ft^3/s", 35.31466672), ("ML", 86.4), ("1,000 m3/d", 86.4)])
def test_a_unit_is_converted_wherever_it_stands(unit, in_one_m3s, tmp_path):
    flow = in_one_m3s * M3S
    plain = csv({"date": ISO, "flow": flow})
    for text in (
        csv({"date": ISO, f"flow ({unit})": flow}),
        csv({"date": ISO, "flow": flow, "unit": unit}),
        f'Units,"{unit}"\n{plain}',
        f"# Daily flow in {unit}\n{plain}",
    ):
        check(read(tmp_path, text)[0].river)
    check(read(tmp_path, plain, unit=unit)[0].river)


def test_a_unit_in_the_name_of_the_file_or_of_the_sheet(tmp_path):
    check(read(tmp_path, csv({"date": ISO, "Alder": CFS}), file="0331_cfs.csv")[0].Alder)
    pd.DataFrame({"date": DAY, "Alder": CFS}).to_excel(tmp_path / "book.xlsx", sheet_name="Flow, cfs", index=False)
    check(read_inflows(tmp_path / "book.xlsx")[0].set_index("date").Alder)


@pytest.mark.parametrize("form", ["metadata and no header", "a row of units above", "a footer with the unit"])
def test_a_workbook_is_read_as_its_text_is(form, tmp_path):
    rows = [dict(enumerate(cells)) for cells in reader(FORMS[form].splitlines())]
    pd.DataFrame(rows).to_excel(tmp_path / "river.xlsx", header=False, index=False)
    check(read_inflows(tmp_path / "river.xlsx")[0].set_index("date").iloc[:, 0])


SEVERAL = {
    "USGS": rdb("001", {"datetime": ISO, "1_00060_00003": CFS, "1_00060_00003_cd": "A"})
    + rdb("003", {"datetime": ISO, "5_00065_00003": STAGE})
    + rdb("002", {"datetime": ISO, "7_00065_00003": STAGE, "8_00060_00003": 2 * CFS}),
    "USGS's API": csv(pd.concat([ogc(), ogc("USGS-00000002", value=2 * CFS)])).replace("USGS-00000", ""),
    "numbered stations": csv({"date": ISO, "001": M3S, "002": 2 * M3S}),
    "names above blank headings": "Station,,,001,002\nUnit,,,m3/s,cfs\nYear,Month,Day,,\n"
    + bare(*PARTS.values(), M3S, 2 * CFS),
    "stations and their places": csv(
        {"id": ["001"] * 90 + ["002"] * 90, "z": [5] * 90 + [9] * 90, "date": [*ISO] * 2, "v": [*M3S, *2 * M3S]}
    ),
    "aligned": aligned({"Date": ISO, "001": M3S, "002": 2 * M3S}),
}


@pytest.mark.parametrize("form", SEVERAL)
def test_each_station_is_a_record(form, tmp_path):
    history, _ = read(tmp_path, SEVERAL[form])
    assert list(history) == ["001", "002"]
    check(history["001"])
    check(history["002"], share=2)


def test_rivers_whose_names_sound_like_something_else(tmp_path):
    names = [
        "Rainy River",
        "Dakota",
        "Temple",
        "Peak Creek",
        "Station 1",
        "site_2",
        "Gauge no 7",
        "Snow Lake",
        "A/S Vik",
        "Lake Alder",
    ]
    table = {"Date": ISO} | dict.fromkeys(names, M3S)
    assert list(read(tmp_path, csv(table))[0]) == names
    assert list(read(tmp_path, aligned(table, col_space=14))[0]) == names


def test_a_title_s_unit_holds_for_every_table(tmp_path):
    history, _ = read(tmp_path, "Flows in cfs\n" + csv({"date": ISO, "a": CFS}) + csv({"date": ISO, "b": 2 * CFS}))
    check(history.b, share=2)


def test_a_given_unit_does_not_make_a_depth_a_flow(tmp_path):
    text = csv({"date": ISO, "Q": CFS, "Q (mm/d)": STAGE})
    check(read(tmp_path, text, unit="cfs")[0].river)


def test_what_is_left_out_is_listed(tmp_path):
    assert "left out: 2." in read(tmp_path, PLAIN.replace("2021-01-01", "New Year"))[1]
    assert (
        'column "2_00065_00003" holds stage, not flow. It is left out.' in read(tmp_path, FORMS["USGS, with stage"])[1]
    )
    assert 'left out: "lat", "lon", "basin", "no"' in read(tmp_path, FORMS["coordinates and codes"])[1]


MONTHLY = 10.5 + np.arange(24) % 7
MONTHS = {
    **{
        form: csv({"Month": MONTH.dt.strftime(form), "flow": MONTHLY})
        for form in ("%m/%Y", "%m.%Y", "%m-%Y", "%Y%m", "%YM%m", "%b %Y", "%m/%d/%Y")
    },
    "no header": bare(MONTH.dt.year, MONTH.dt.month, MONTHLY, sep=" "),
    "a volume a month": csv({"date": MONTH, "GL/month": MONTHLY * 0.0864 * MONTH.dt.days_in_month}),
    "a volume a day": csv({"date": MONTH, "ML/day": MONTHLY * 86.4}),
    "USGS's statistics": rdb(
        "001",
        {"parameter_cd": "00060", "ts_id": 1234, "year_nu": MONTH.dt.year, "month_nu": MONTH.dt.month}
        | {"mean_va": MONTHLY * 35.31466672, "count_nu": MONTH.dt.days_in_month},
    ),
    "aligned years by months": "Mean flows\n"
    + aligned(
        pd.DataFrame(MONTHLY.reshape(2, 12), [1980, 1981], MONTH[:12].dt.strftime("%b")).reset_index(names="Year")
    )
    + "\nMean"
    + "  12.0" * 12,
}


@pytest.mark.parametrize("form", MONTHS)
def test_every_form_of_months(form, tmp_path):
    history, _ = read(tmp_path, MONTHS[form], names=["river"])
    assert (list(history.index), list(history.river)) == (list(MONTH), pytest.approx(list(MONTHLY)))


MONDAY = pd.Series(pd.date_range("2019-12-30", periods=60, freq="7D"))
WEEKLY = 20.5 + np.arange(60) % 11
ISO_WEEKS = MONDAY.dt.isocalendar()
WEEKS = {
    "with a week 53": csv({"year": ISO_WEEKS.year, "week": ISO_WEEKS.week, "flow": WEEKLY}),
    "no header": bare(ISO_WEEKS.year, ISO_WEEKS.week, WEEKLY),
    "2020-W01": csv({"week": MONDAY.dt.strftime("%G-W%V"), "flow": WEEKLY}),
    "volumes by their last day": csv({"Week ending": MONDAY + pd.Timedelta(days=6), "hm3": WEEKLY * 0.6048}),
}


@pytest.mark.parametrize("form", WEEKS)
def test_a_week_s_flow_holds_for_its_days(form, tmp_path):
    history, _ = read(tmp_path, WEEKS[form])
    assert list(history.index) == list(pd.date_range("2019-12-30", periods=420))
    assert list(history.river) == pytest.approx(list(WEEKLY.repeat(7)))


@pytest.mark.parametrize("mark", ["-1", "-9.99", "-8888", "-32768", "9999", "999.9", "1e20", "Eqp", "M", "s/d", "***"])
def test_a_mark_is_a_gap_and_is_named(mark, tmp_path):
    history, notes = read(tmp_path, csv({"date": ISO, "flow": M3S}, na_rep=mark))
    check(history.river)
    assert f'Taken as gaps: "{mark}" (1)' in notes


def test_a_mark_that_the_file_declares(tmp_path):
    check(read(tmp_path, "Missing values: -7\n" + csv({"date": ISO, "flow": M3S}, na_rep="-7"))[0].river)


def test_net_inflows_below_zero_are_kept(tmp_path):
    history, notes = read(tmp_path, csv({"date": ISO, "flow": M3S - 12.25}))
    assert list(history.river) == list(M3S.dropna() - 12.25)
    assert (history.river == -1).any() and "kept as net inflows" in notes


def test_a_dry_river_has_no_flow(tmp_path):
    in_the_cell = rdb("001", {"datetime": ISO, "1_00060_00003": CFS.astype(object).fillna("Dry")})
    in_a_flag = csv(ogc(qualifier=np.where(M3S.isna(), "['DRY']", "")))
    for text in (in_the_cell, in_a_flag):
        assert list(read(tmp_path, text)[0].river) == pytest.approx(list(M3S.fillna(0)))


def test_the_rest_of_the_file_settles_a_decimal_mark(tmp_path):
    large = (40 * M3S).dropna().astype(int)
    grouped = csv({"date": ISO[large.index], "flow": large.map("{:,}".format).str.replace(",", ".")}, sep=";")
    check(read(tmp_path, grouped)[0].river, share=40)
    commas = csv({"date": ISO, "flow": M3S}, sep=";", decimal=",", float_format="%.3f", na_rep="-999")
    check(read(tmp_path, commas)[0].river)
    beside = csv({"date": ISO, "flow": M3S.map("{:.3f}".format), "stage": STAGE}, sep="\t").replace(".", ",")
    check(read(tmp_path, beside)[0].river)


def test_the_rest_of_the_file_settles_a_date_order(tmp_path):
    twelve = bare(DAY[:12].dt.strftime("%d/%m/%Y"), M3S[:12])
    with pytest.raises(InputError, match="--date-order"):
        read(tmp_path, "date,flow\n" + twelve)
    for top in ("date (dd/mm/yyyy),flow\n", "Printed 25/03/2021\ndate,flow\n"):
        assert list(read(tmp_path, top + twelve)[0].index) == list(DAY[:12])


REFUSED = {
    "mm/day": (csv({"date": ISO, "Q (mm/day)": M3S}), "depth.*area"),
    "mm in a name": (csv({"date": ISO, "runoff_mm": M3S}), "depth.*area"),
    "mm in a title": ("Daily runoff in mm\n" + csv({"date": ISO, "Alder": M3S}), "depth.*area"),
    "mm in a column": (csv({"date": ISO, "value": M3S, "unit": "mm/d"}), "depth.*area"),
    "specific discharge": (csv({"date": ISO, "q (l/s/km²)": M3S}), "area"),
    "ANA's stages": (ana("Cota"), "holds stage"),
    "ANA's rain": (ana("Chuva"), "holds rain"),
    "rain in metadata": (nrfa("Rainfall", "mm") + bare(ISO, M3S), "holds rain"),
    "levels in a title": ("Water levels\n" + csv({"date": ISO, "Alder": M3S, "Birch": M3S}), "holds stage"),
    "metres": (csv({"date": ISO, "Alder (m)": M3S}), "is a length"),
    "storage by a label": (csv({"SENSOR_TYPE": "STORAGE", "date": ISO, "VALUE": M3S, "UNITS": "AF"}), "holds storage"),
    "weeks as columns": (pd.DataFrame([M3S[:52]], [2021]).rename(columns=lambda n: n + 1).to_csv(), "no dates"),
    "storage": (csv({"date": ISO, "Storage (hm3)": M3S}), "holds storage"),
    "USGS's stage": (rdb("001", {"datetime": ISO, "2_00065_00003": STAGE}), "holds stage"),
    "USGS's other parameter": (rdb("001", {"datetime": ISO, "2_63680_00003": STAGE}), "USGS parameter 63680"),
    "the API's temperature": (csv(ogc(code="00010", unit="degC")), "holds temperature"),
    "levels by a legend": (WSC_TITLE + csv({"PARAM": 2, "Date": ISO, "Value": STAGE}), "holds stage"),
    "a code with no legend": (csv({"parameter": 46, "Date": ISO, "Value": STAGE}), "nothing says what"),
    "an unknown unit in a column": (csv({"date": ISO, "flow": M3S, "unit": "pailfuls"}), "unclear or unknown"),
    "an unknown unit in metadata": ("Unit: pailfuls\n" + PLAIN, "unclear or unknown"),
    "an unknown unit beside a known": (csv({"date": ISO, "A (cfs)": M3S, "B (mgd)": M3S}), "unclear or unknown"),
    "two units": ("Flows in cfs or m3/s\n" + PLAIN, "unclear or unknown"),
    "unheaded columns": (bare(ISO, M3S, STAGE), "--column"),
    "spaces within numbers too": ("date flow\n" + bare(ISO, 1, 200 + DAY.dt.day, sep=" "), "--column"),
    "a blank that spaces hide": ("date a b\n2021-01-01 1.5 2.5\n2021-01-02 2.5\n", "row 3: has fewer cells"),
    "a slip in the first date": (PLAIN.replace("2021-01-01", "2021-01-O1"), "row 2"),
    "a slip in the last date": (PLAIN.replace("2021-03-31", "2021-03-32"), "row 91"),
    "a reading with no date": (PLAIN.replace("2021-02-01", ""), "row 33"),
    "decimal commas between commas": (PLAIN.replace(".", ","), "more cells than the header"),
    "years of two digits": (csv({"date": DAY.dt.strftime("%d/%m/%y"), "flow": M3S}), "year of two digits"),
    "weeks dated by some day": (csv({"date": MONDAY, "flow": WEEKLY}), "week ending"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_what_is_no_flow_or_is_unclear_is_refused(form, tmp_path):
    text, message = REFUSED[form]
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_file_s_name_can_say_that_it_holds_no_flow_and_the_user_that_it_does(tmp_path):
    text = csv({"date": ISO, "value": M3S})
    with pytest.raises(InputError, match="holds stage"):
        read(tmp_path, text, file="cotas_123.csv")
    check(read(tmp_path, text, file="cotas_123.csv", unit="m3/s")[0].cotas_123)
