"""No solved work is lost, no draft is left behind, and the exit status says what became of --out."""

import errno
import os
import signal
from functools import cache
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import ltcoord
import ltcoord.report
from ltcoord import InputError, planning, shortterm, studies
from ltcoord.cli import main
from ltcoord.files.folders import replace_files, replacing
from ltcoord.results import base
from ltcoord.shortterm.reports import schedule as schedule_report
from tests.cases import intervals, make_case, thermal
from tests.shortterm import cases as short_cases


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def content(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@cache
def solved(command, load_mw):
    if command == "plan":
        return ltcoord.plan(make_case(**intervals(load_mw), **thermal(a=(100, 0, 20))), "exact")
    return shortterm.schedule(short_cases.make_case([load_mw], units=[short_cases.unit("a", 100, 10)]))


class Replacement:
    """A command whose solve is already done, and whose --out holds an earlier result with its page."""

    def __init__(self, command, folder, monkeypatch):
        self.command, self.out, self._monkeypatch = command, folder / "out", monkeypatch
        self.result, self.load = (
            solved(command, 60),
            ltcoord.load_plan if command == "plan" else shortterm.load_schedule,
        )
        solved(command, 50)._store(self.out, {"report.html": b"earlier"})
        self.earlier = content(self.out)
        monkeypatch.setattr(planning if command == "plan" else shortterm, command, lambda *_, **__: self.result)
        self.while_drawing(lambda: None)

    def while_drawing(self, happening):
        def render(*_, **__):
            happening()
            return {"report.html": b"new"} if self.command == "plan" else "new"

        if self.command == "plan":
            self._monkeypatch.setattr(ltcoord.report, "render_reports", render)
        else:
            self._monkeypatch.setattr(schedule_report, "render_view", render)
            self._monkeypatch.setattr(schedule_report.figures, "whole", lambda *_: "")

    def run(self):
        return run(self.command, "any", "--out", self.out)


@pytest.fixture(params=["plan", "schedule"])
def job(request, tmp_path, monkeypatch):
    return Replacement(request.param, tmp_path, monkeypatch)


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def refuse_renames(monkeypatch, is_locked):
    """As Windows does while another program has a file open."""
    for name in ("rename", "replace"):

        def rename(source, target, original=getattr(os, name)):  # noqa: B008
            if is_locked(Path(source), Path(target)):
                raise PermissionError(errno.EACCES, "Access is denied")
            return original(source, target)

        monkeypatch.setattr(os, name, rename)


def test_ctrl_c_in_the_report_keeps_the_earlier_result_and_the_new_tables(job, tmp_path):
    command = os.getpid()  # another process may be drawing
    job.while_drawing(lambda: os.kill(command, signal.SIGINT))
    ended = job.run()
    assert (ended.exit_code, content(job.out), names(tmp_path)) == (130, job.earlier, ["out", "out-stopped"])
    assert job.load(tmp_path / "out-stopped").cost == job.result.cost
    assert "out-stopped" in ended.stderr


def test_ctrl_c_while_the_files_are_written_lets_the_command_finish(job, tmp_path, monkeypatch):
    write_summary, handler = base.write_summary, signal.getsignal(signal.SIGINT)
    monkeypatch.setattr(base, "write_summary", lambda *given: (press_ctrl_c(), write_summary(*given)))
    assert (job.run().exit_code, names(tmp_path), (job.out / "report.html").read_text()) == (0, ["out"], "new")
    assert job.load(job.out).cost == job.result.cost
    assert signal.getsignal(signal.SIGINT) is handler


def test_the_tables_are_kept_if_the_page_fails(job):
    job.while_drawing(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError, match="the tables are saved"):
        job.run() if job.command == "plan" else job.result.save(job.out)
    assert job.load(job.out).cost == job.result.cost
    assert not (job.out / "report.html").exists()  # it would show the earlier result


@pytest.mark.parametrize("end", [0, 1], ids=["from it", "onto it"])
def test_a_result_that_cannot_replace_the_earlier_one_is_kept_beside_it(end, job, tmp_path, monkeypatch):
    refuse_renames(monkeypatch, lambda *paths: paths[end] == job.out)
    ended = job.run()
    assert (ended.exit_code, content(job.out), names(tmp_path)) == (2, job.earlier, ["out", "out-new"])
    assert f"kept as {tmp_path / 'out-new'}" in ended.stderr
    assert job.load(tmp_path / "out-new").cost == job.result.cost
    assert (tmp_path / "out-new/report.html").read_text() == "new"


def test_a_file_that_cannot_be_replaced_is_kept_beside_it_and_the_others_are_written(tmp_path, monkeypatch):
    (tmp_path / "budget.xlsx").write_text("earlier")
    refuse_renames(monkeypatch, lambda _, target: target.name == "budget.xlsx")
    with pytest.raises(InputError, match=r"kept as .*budget-new\.xlsx"):
        replace_files({tmp_path / "budget.xlsx": b"new", tmp_path / "report.html": b"new"})
    assert content(tmp_path) == {
        Path("budget.xlsx"): b"earlier",
        Path("budget-new.xlsx"): b"new",
        Path("report.html"): b"new",
    }


def test_a_study_that_cannot_replace_the_earlier_one_is_saved_whole_beside_it(tmp_path, monkeypatch):
    difference = studies.compare(solved("plan", 50), solved("plan", 60))
    difference.save(tmp_path / "out")
    monkeypatch.setattr(studies, "compare", lambda *_: difference)
    refuse_renames(monkeypatch, lambda _, target: target == tmp_path / "out/differences.csv")
    ended = run("compare", "a", "b", "--out", tmp_path / "out")
    assert (ended.exit_code, names(tmp_path / "out-new")) == (2, ["differences.csv", "report.html"])


def commands_with_out(command=main, words=()):
    """The words of each command that has --out, with something for each of its arguments."""
    if isinstance(command, click.Group):
        return [line for name, each in command.commands.items() for line in commands_with_out(each, (*words, name))]
    arguments = ["absent" for each in command.params if isinstance(each, click.Argument)]
    return [(*words, *arguments, "--out")] if any(each.name == "out" for each in command.params) else []


@pytest.mark.parametrize("words", [*commands_with_out(), ("example", "nabona1995")], ids=" ".join)
def test_a_destination_that_cannot_be_written_is_refused_first_by_every_command(words, tmp_path, monkeypatch):
    """The input is absent, so a command that read it first would speak of that."""
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    Path("loop").symlink_to("loop")
    Path("locked").mkdir()
    mkdir = os.mkdir

    def mkdir_unless_locked(path, *mode):
        if "locked" in Path(path).parts:
            raise PermissionError(errno.EACCES, "Permission denied")
        mkdir(path, *mode)

    monkeypatch.setattr(os, "mkdir", mkdir_unless_locked)
    too_long = ["x" * 300, f"new/{'é' * 200}/out", "/".join(["y" * 200] * 30)]
    for out in (*too_long, "a\0b", "~no-such-user/out", "file/out", "loop", "locked/out", "locked"):
        ended = run(*words, out)
        assert ended.exit_code == 2, out
        assert ended.stderr.startswith(out.replace("\0", "?")), out
    assert (names(tmp_path), names(tmp_path / "locked")) == (["file", "locked", "loop"], [])


@pytest.mark.parametrize("name", ["x" * 255, "水" * 85, "a\nb\x1b", "\udcff", " .hidden. "], ids=ascii)
def test_any_name_that_the_file_system_takes_can_be_written_and_replaced(name, tmp_path):
    for text in ("earlier", "new"):
        with replacing(tmp_path / "folders" / name, ["file"]) as draft:
            (draft / "file").write_text(text)
        replace_files({tmp_path / "files" / name: text.encode()})
    assert content(tmp_path) == {Path("folders", name, "file"): b"new", Path("files", name): b"new"}
