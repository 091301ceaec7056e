import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import ltcoord
from ltcoord import InputError, load_plan
from ltcoord.planning.budget_tables import by_month
from ltcoord.planning.result_schema import TABLES
from tests.cases import bundled_plan, edit, intervals, make_case, thermal


def content(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same(one, other):
    assert (one.summary, one.case) == (other.summary, other.case)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


@pytest.mark.parametrize("name", ["nabona1995", "ieee-rts79"])
def test_a_result_reads_back_to_the_last_digit(name, coverage, tmp_path):
    bundled_plan(name, coverage).save(tmp_path / "out")
    assert_same(load_plan(tmp_path / "out"), bundled_plan(name, coverage))


def test_names_stay_text(tmp_path):
    names = ["NA", "007", "1e3", "None", 'a "b", c;d', "Ñ 水", "=1+1", "'=x", "-5"]
    plan = ltcoord.plan(make_case(**intervals(50), **thermal(**dict.fromkeys(names, (10, 0.1, 20)))))
    plan.save(tmp_path / "out")
    assert_same(load_plan(tmp_path / "out"), plan)
    assert set(plan.generation.unit) == set(names)
    for path in (tmp_path / "out").rglob("*.csv"):
        assert not re.search(r"(^|,)(=1|-5,)", path.read_text("utf-8"), re.MULTILINE), path


def test_a_result_that_a_spreadsheet_saved_again_reads_the_same(tmp_path):
    bundled_plan("nabona1995", "bezier").save(tmp_path)
    for path in tmp_path.glob("*.csv"):
        path.write_bytes(path.read_text("utf-8").replace(",", ";").replace(".", ",").encode("cp1252"))
    assert_same(load_plan(tmp_path), bundled_plan("nabona1995", "bezier"))


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("purchases.csv", "\n1993-06,", "\n1993-06,gas,gas,1,1e6\n1993-06,"),
        ("costs.csv", "\n1993-06,", "\n1993-06,fuel,1e6\n1993-06,"),
        ("balance.csv", "1993-05,", "May-93,"),
        ("stocks.csv", "coal,0.0", "coal,nan"),
        ("summary.json", '"objective": ', '"objective": null, "was": '),
    ],
)
def test_an_edited_result_is_refused(file, old, new, tmp_path):
    bundled_plan("nabona1995", "exact").save(tmp_path)
    edit(tmp_path / file, old, new)
    with pytest.raises(InputError, match="is not as ltcoord wrote it"):
        load_plan(tmp_path)


def test_a_new_result_replaces_the_old_one_and_keeps_the_user_s_files(tmp_path):
    out = tmp_path / "out"
    bundled_plan("ieee-rts79", "exact").save(out)
    for note in (out / "notes.txt", out / "case/notes.txt"):
        note.write_text("mine")
    bundled_plan("nabona1995", "exact").save(out)
    assert_same(load_plan(out), bundled_plan("nabona1995", "exact"))
    assert (out / "notes.txt").read_text() == (out / "case/notes.txt").read_text() == "mine"
    assert list(tmp_path.iterdir()) == [out]


def test_planning_a_result_s_own_case_again_keeps_its_notes(tmp_path):
    bundled_plan("nabona1995", "exact").save(tmp_path)
    edit(tmp_path / "case/case.toml", "format", "# my note\nformat")
    bundled_plan("nabona1995", "bezier").save(tmp_path)
    assert "my note" in (tmp_path / "case/case.toml").read_text("utf-8")


def test_a_case_that_a_result_links_to_is_never_overwritten(tmp_path, folder):
    bundled_plan("nabona1995", "exact").save(tmp_path / "out")
    shutil.rmtree(tmp_path / "out/case")
    (tmp_path / "out/case").symlink_to(folder)
    before = content(folder)
    bundled_plan("ieee-rts79", "exact").save(tmp_path / "out")
    assert content(folder) == before
    assert_same(load_plan(tmp_path / "out"), bundled_plan("ieee-rts79", "exact"))


@pytest.mark.parametrize("file", ["thesis.doc", "summary.json"])
def test_a_folder_that_is_no_result_is_left_alone(file, tmp_path):
    (tmp_path / file).write_text('{"format": 1}')
    for target in (tmp_path, tmp_path / file, tmp_path / file / "out"):
        with pytest.raises(InputError, match="Choose"):
            bundled_plan("nabona1995", "exact").save(target)
    assert content(tmp_path) == {Path(file): b'{"format": 1}'}


@pytest.mark.parametrize(
    ("step", "fault"),
    [("write", OSError(28, "No space left on device")), ("write", KeyboardInterrupt()), ("swap", KeyboardInterrupt())],
)
def test_a_save_that_fails_leaves_the_earlier_result_whole(step, fault, tmp_path, monkeypatch):
    bundled_plan("nabona1995", "exact").save(tmp_path / "out")
    before, plan = content(tmp_path), bundled_plan("nabona1995", "bezier")
    method, doomed = ("write_text", "summary.json") if step == "write" else ("rename", ".out.draft")
    original = getattr(Path, method)

    def failing(path, *arguments, **options):
        if path.name.startswith(doomed):
            raise fault
        return original(path, *arguments, **options)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises((InputError, KeyboardInterrupt)):
        plan.save(tmp_path / "out")
    assert content(tmp_path) == before
    assert list(tmp_path.iterdir()) == [tmp_path / "out"]


def test_a_damaged_or_newer_result_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="is not a result"):
        load_plan(tmp_path)
    bundled_plan("nabona1995", "exact").save(tmp_path)
    (tmp_path / "costs.csv").write_text("interval,cost\n")
    with pytest.raises(InputError, match=r"costs\.csv: is not as ltcoord wrote it"):
        load_plan(tmp_path)
    (tmp_path / "summary.json").write_text(json.dumps(bundled_plan("nabona1995", "exact").summary | {"format": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        load_plan(tmp_path)


def test_weeks_are_shared_out_among_months():
    plan = ltcoord.plan(make_case(**intervals(*[1000] * 14, hours=168), **thermal(a=(1000, 0, 20))), "exact")
    months = by_month(plan, plan.purchases, "fuel", "purchase_gwh_heat").a
    assert months.to_dict() == pytest.approx({"2027-01": 744, "2027-02": 672, "2027-03": 744, "2027-04": 192})
