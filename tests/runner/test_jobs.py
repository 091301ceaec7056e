import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

from ltcoord.runner import Job, Process, run_jobs
from tests.runner import work

on_posix = pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")


def test_limits_end_a_job_with_its_children_and_a_second_call_repeats_only_what_failed(tmp_path):
    jobs = [
        Job("crash", "1", work.crashing, ()),
        Job("error", "2", int, ("seven",)),
        Job("slow", "3", work.endless_child, (tmp_path / "pid",), time_limit_s=0.05),
        Job("large", "4", work.hungry, (), memory_limit_mb=200),
        Job("good", "5", work.counted, (tmp_path / "count",)),
    ]
    for done_before in (0, 3):
        lines = []
        outcomes = run_jobs(jobs, tmp_path / "kept", 2, lines.append)
        assert [each.ending for each in outcomes] == ["crashed", "error", "time limit", "memory limit", "finished"]
        assert (outcomes[0].value, outcomes[4].value) == ("last words", [1.5, "done"])
        assert len(lines) == 5 - done_before + bool(done_before)
    assert (tmp_path / "count").read_text() == "x"
    assert work.is_gone(int((tmp_path / "pid").read_text()))

    (tmp_path / "kept/5.json").write_text('{"ending": "fini')
    run_jobs(jobs[4:], tmp_path / "kept")
    assert (tmp_path / "count").read_text() == "xx"


def test_jobs_without_limits_share_a_process_until_one_fails():
    functions = os.getpid, os.getpid, work.crashing, os.getpid
    first, second, _, last = run_jobs([Job("", str(key), each, ()) for key, each in enumerate(functions)], None, 1)
    assert first.value == second.value != last.value
    assert not any(map(psutil.pid_exists, (first.value, last.value)))


def test_a_job_with_a_limit_has_a_process_to_itself():
    jobs = [Job("", str(key), os.getpid, (), time_limit_s=limit) for key, limit in enumerate([None, 60, 60])]
    assert len({outcome.value for outcome in run_jobs(jobs, None, 1)}) == 3


@on_posix
def test_a_crash_is_named_and_leaves_no_child_and_an_exit_ends_only_its_job(tmp_path):
    jobs = [Job("", "1", work.crashing_with_a_child, (tmp_path / "pid",)), Job("", "2", sys.exit, (3,))]
    crash, exit = run_jobs(jobs, None, 2)
    assert (crash.ending, crash.value, exit.ending) == ("crashed", "exit status SIGSEGV(-11)", "crashed")
    work.wait_until(lambda: work.is_gone(int((tmp_path / "pid").read_text())))


def test_a_worker_has_an_empty_standard_input():
    with Process(os.read, 0, 1) as process:
        assert process.result() == b""


def test_a_process_that_is_closed_at_once_leaves_no_thread():
    before = set(threading.enumerate())
    Process(len, bytes(10_000_000)).close()
    work.wait_until(lambda: set(threading.enumerate()) <= before)


@pytest.mark.slow
def test_a_daemon_such_as_a_pool_s_worker_may_start_a_process():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(work.sum_in_a_process) == 3


def started_script(folder, text):
    """A script with no guard for `__main__`, run in a folder whose own modules would hide Python's."""
    (folder / "script.py").write_text(f"from pathlib import Path\nfrom ltcoord.runner import *\n{text}")
    (folder / "here").mkdir()
    (folder / "here/pickle.py").write_text("raise SystemExit('the wrong pickle')")
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "TMPDIR": str(folder)}
    options = {"cwd": folder / "here", "env": environment, "start_new_session": True, "text": True}
    return subprocess.Popen(
        [sys.executable, folder / "script.py"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options
    )


def test_a_script_needs_no_guard_and_hears_nothing_of_its_workers(tmp_path):
    script = started_script(tmp_path, "print(run_jobs([Job('', '1', print, ('noise',))], None)[0].ending)")
    assert script.communicate() == ("finished\n", "")


@on_posix
@pytest.mark.slow
def test_ctrl_c_spares_a_worker_that_is_only_starting(tmp_path):
    text = """import os, signal, time
signal.signal(signal.SIGINT, lambda *_: None)
with Process(int, '7') as process:
    print(process.result(stop=lambda: os.killpg(0, signal.SIGINT)))
"""
    assert started_script(tmp_path, text).communicate() == ("7\n", "")


@on_posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_ctrl_c_or_a_kill_leaves_no_process_and_no_scratch_folder(name, tmp_path):
    text = "from tests.runner import work\nrun_jobs([Job('', '1', work.endless_child, (Path('pid'),))], None)"
    script = started_script(tmp_path, text)
    pid_file = tmp_path / "here/pid"
    work.wait_until(lambda: pid_file.exists() and pid_file.read_text())
    family = [each.pid for each in psutil.Process(script.pid).children(recursive=True)]
    assert int(pid_file.read_text()) in family
    script.send_signal(getattr(signal, name))
    script.communicate()
    work.wait_until(lambda: all(map(work.is_gone, family)))
    assert not list(tmp_path.glob("ltcoord-*"))
