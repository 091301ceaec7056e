"""A result that was cut is refused by the file's name, and one that a spreadsheet saved again opens.

Each kind is tried as the release stored it, with no counts of rows, and as it is saved today.
"""

import csv
import json
import random
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import ltcoord
from ltcoord import InputError, shortterm
from ltcoord.cli import main
from ltcoord.files.results import DamagedTableError, read_table
from tests.cases import bundled_plan, dry_or_wet, edit, intervals, make_case, thermal
from tests.random_features import featured_case

KINDS = {
    "plan": ltcoord.Plan,
    "schedule": shortterm.Schedule,
    "allocation": shortterm.Allocation,
    "bids": shortterm.Bids,
    "dispatch": shortterm.Dispatch,
}
CUTS = {
    "to its header": lambda lines: lines[0],
    "to half": lambda lines: b"".join(lines[: (len(lines) + 1) // 2]),
    "by a row": lambda lines: b"".join(lines[:-1]),
    "inside a row": lambda lines: b"".join(lines[:-1]) + lines[-1][: len(lines[-1]) // 3],
}
FORMATS = {
    "two decimals, with semicolons": (";", lambda number: f"{number:.2f}".replace(".", ",")),
    "no decimals": (",", "{:.0f}".format),
    "four digits": (",", "{:.4g}".format),
    "ten digits, with tabs": ("\t", "{:.10G}".format),
}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    zipfile.ZipFile(Path(__file__).parents[1] / "released/format-1.zip").extractall(folder)
    return folder


def load(kind, folder):
    return getattr(ltcoord if kind == "plan" else shortterm, f"load_{kind}")(folder)


def save_again(path, delimiter=",", shown=repr):
    """As a spreadsheet would, with the rows in another order."""

    def cell(text):
        try:
            return shown(float(text)) if "." in text else text
        except ValueError:
            return text

    header, *rows = csv.reader(path.read_text("utf-8").splitlines())
    random.Random(1).shuffle(rows)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([header, *(map(cell, row) for row in rows)])


def without_counts(folder):
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    del summary["rows"], summary["last_cells"]
    (folder / "summary.json").write_text(json.dumps(summary))


@pytest.mark.slow
@pytest.mark.parametrize("is_new", [False, True], ids=["released", "new"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_cut_table_is_refused_by_name(kind, is_new, released, tmp_path, monkeypatch):
    whole, folder = load(kind, released / kind), tmp_path / kind
    if is_new:
        whole.save(folder, **({} if kind == "plan" else {"report": False}))
    else:
        shutil.copytree(released / kind, folder)
    monkeypatch.setattr(KINDS[kind], "_read_case", staticmethod(lambda _: whole.case))
    passed = set()
    for path in folder.glob("*.csv"):
        lines = path.read_bytes().splitlines(keepends=True)
        for words, cut in CUTS.items() if len(lines) > 1 else ():
            path.write_bytes(cut(lines))
            try:
                load(kind, folder)
                passed.add((path.name, words))
            except InputError as error:
                assert error.problems[0].file == path.name
        path.write_bytes(b"".join(lines))
    # The last limit has a price of 0, and nothing else in a released plan tells of it.
    assert passed == ({("limits.csv", "by a row")} if (kind, is_new) == ("plan", False) else set())


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_result_that_was_sorted_or_rounded_opens_in_its_own_order(kind, released, tmp_path):
    whole = load(kind, released / kind)
    for words, style in {"sorted": (), **FORMATS}.items():
        folder = shutil.copytree(released / kind, tmp_path / words)
        for path in [*folder.glob("*.csv"), *folder.glob("schedule/*.csv")]:
            save_again(path, *style)
        found = load(kind, folder)
        for name in set(whole._layout.tables) - {"limits", "slices"} if style else ():
            pd.testing.assert_frame_equal(getattr(found, name), getattr(whole, name), rtol=1e-3, atol=0.501)
        for name in () if style else set(whole._layout.tables) - {"limits"}:
            pd.testing.assert_frame_equal(getattr(found, name), getattr(whole, name), check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: bundled_plan("nabona1995", "bezier"),
        lambda: bundled_plan("ieee-rts79", "exact"),
        lambda: ltcoord.plan("nabona1995", time_limit_s=0),
        lambda: ltcoord.plan(dry_or_wet(2)),
        lambda: ltcoord.plan(featured_case(1)),
        lambda: ltcoord.plan(featured_case(2), "exact"),
    ],
    ids=["bezier", "no reservoirs", "stopped", "uncertain", "features", "features, exact"],
)
def test_a_whole_plan_opens_with_or_without_its_counts(make, tmp_path):
    plan = make()
    plan.save(tmp_path)
    found = ltcoord.load_plan(tmp_path)
    for name in plan._layout.tables:
        pd.testing.assert_frame_equal(getattr(found, name), getattr(plan, name), check_exact=True)
    without_counts(tmp_path)
    assert ltcoord.load_plan(tmp_path).cost == plan.cost
    for path in tmp_path.glob("*.csv"):
        save_again(path, *FORMATS["two decimals, with semicolons"])
    assert ltcoord.load_plan(tmp_path).cost == plan.cost


def test_a_cut_table_of_the_case_is_refused_too(tmp_path):
    case = make_case(**intervals(50, 60), **thermal(a=(100, 0, 20)))
    changes = pd.DataFrame({"interval": case.intervals.interval, "unit": "a", "capacity_mw": [90, 80]})
    ltcoord.plan(case.replace(unit_intervals=changes), "exact").save(tmp_path)
    changes[:1].to_csv(tmp_path / "case/unit_intervals.csv", index=False)
    with pytest.raises(InputError, match=r"case/unit_intervals\.csv: .* it has 1 row, where ltcoord wrote 2"):
        ltcoord.load_plan(tmp_path)


def test_no_command_takes_a_cut_plan(tmp_path):
    whole, cut = tmp_path / "whole", tmp_path / "cut"
    ltcoord.plan(make_case(**intervals(50, 60), **thermal(a=(100, 0.1, 20))), "exact").save(whole)
    shutil.copytree(whole, cut)
    without_counts(cut)
    (cut / "balance.csv").write_text("".join((cut / "balance.csv").read_text().splitlines(keepends=True)[:2]))
    for words in (["report", cut], ["compare", whole, cut], ["reforecast", cut, tmp_path]):
        result = CliRunner().invoke(main, list(map(str, words)))
        assert result.exit_code == 2
        assert "balance.csv: is not as ltcoord wrote it: it lacks 1 of its 2 rows" in result.stderr
        assert str(cut) in result.stderr
    assert not (cut / "report.html").exists()


@pytest.mark.parametrize("is_recorded", [False, True])
@pytest.mark.parametrize("last_cell", ["1234.5678901234567", "3.7277004594216121e-08", "250.0"])
def test_a_cut_number_is_told_from_a_lost_line_end(last_cell, is_recorded, tmp_path):
    last_cell = repr(float(last_cell))
    path = tmp_path / "flows.csv"

    def read(ending):
        path.write_text(f"name,flow\na,0.30000000000000004\nb,{ending}", newline="")
        return read_table(path, ["name", "flow"], ["name"], [], last_cell if is_recorded else None).flow[1]

    assert read(last_cell) == read(f"{last_cell}\n") == float(last_cell)
    # With no record, a number that still has all the digits of a float can pass for whole.
    for length in range(len(last_cell) if is_recorded else min(len(last_cell), 16)):
        with pytest.raises(DamagedTableError):
            read(last_cell[:length])


@pytest.mark.parametrize("ending", ["", "The load", '"It is out of service, and the sch'])
def test_a_cut_sentence_is_refused(ending, tmp_path):
    (tmp_path / "alarms.csv").write_text(f"kind,message\nstale,It is old.\noutage,{ending}")
    with pytest.raises(DamagedTableError):
        read_table(tmp_path / "alarms.csv", ["kind", "message"], ["kind", "message"], [])


@pytest.mark.parametrize("shown", ["{day}/{month}/{year} {clock}", "{month}/{day}/{year} {clock}"])
def test_a_dispatch_s_times_may_be_in_the_spreadsheet_s_own_order(shown, released, tmp_path):
    folder = shutil.copytree(released / "dispatch", tmp_path / "dispatch")
    flows = pd.read_csv(folder / "flows.csv")
    times = [shown.format(day="01", month="03", year=2027, clock=time[-5:]) for time in flows.time]
    flows.assign(time=times).to_csv(folder / "flows.csv", index=False)
    assert list(shortterm.load_dispatch(folder).flows.time) == list(flows.time)


def test_an_allocation_s_limits_may_be_edited(released, tmp_path):
    shortterm.load_allocation(released / "allocation").save(tmp_path, report=False)
    edit(tmp_path / "unit_hours.csv", "4,tarn-1,cycling,3.75,2.0,9.0\n", "4,tarn-1,off,0,,12\n")
    assert shortterm.load_allocation(tmp_path).unit_hours.max_on_h.iloc[-1] == 12


def test_a_cut_table_of_the_case_is_blamed_and_not_those_that_refer_to_it(tmp_path):
    case = make_case(**intervals(50, 60), **thermal(a=(100, 0, 20)))
    changes = pd.DataFrame({"interval": case.intervals.interval, "unit": "a", "capacity_mw": [90, 80]})
    ltcoord.plan(case.replace(unit_intervals=changes), "exact").save(tmp_path)
    path = tmp_path / "case/intervals.csv"
    path.write_bytes(CUTS["by a row"](path.read_bytes().splitlines(keepends=True)))
    with pytest.raises(
        InputError, match=r"^case/intervals\.csv: .* 1 row, where ltcoord wrote 2\. The result is damaged"
    ):
        ltcoord.load_plan(tmp_path)
    without_counts(tmp_path)
    with pytest.raises(InputError, match=r"^case: is not as ltcoord wrote it.* The result is damaged"):
        ltcoord.load_plan(tmp_path)
