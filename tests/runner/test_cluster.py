"""Against a real scheduler and workers on loopback, each in a folder of its own."""

import json
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import ltcoord
from ltcoord.runner import Job, cluster, run_jobs
from ltcoord.studies import replay
from tests.cases import dry_or_wet
from tests.runner import work

ROOT = Path(__file__).parents[2]


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        self.processes = {}

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self._start("scheduler", "scheduler", ["--port", "0", "--scheduler-file", str(file)], ROOT)
        work.wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start_worker(self, name, code=ROOT, nanny="--no-nanny"):
        """Returns once the worker has joined."""
        self._start(name, "worker", [self.address, "--nthreads", "1", nanny], code)
        work.wait_until(lambda: "Registered to" in (self.folder / name / "log").read_text())

    def _start(self, name, role, arguments, code):
        folder = self.folder / name
        folder.mkdir()
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"PYTHONPATH": str(code), "TMPDIR": str(folder), "WORKER_NAME": name}
        with (folder / "log").open("w") as log:
            self.processes[name] = psutil.Popen(command, cwd=folder, env=environment, stderr=log)

    def stop(self):
        for process in self.processes.values():
            with suppress(psutil.NoSuchProcess):
                for member in [*process.children(recursive=True), process]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
            process.wait()


@pytest.fixture
def dask(tmp_path):
    started = Cluster(tmp_path)
    try:
        started.start_scheduler()
        yield started
    finally:
        started.stop()


@pytest.mark.slow
def test_a_worker_is_killed_midway_and_the_results_are_the_serial_ones(dask, tmp_path):
    dask.start_worker("doomed")
    dask.start_worker("under a nanny", nanny="--nanny")
    case = dry_or_wet(3, max_hm3=300, initial_hm3=100)

    def kill_a_worker(line):
        if line.startswith("2 of"):
            dask.processes["doomed"].kill()

    found = replay(case, tmp_path / "out", years=12, scheduler=dask.address, progress=kill_a_worker)
    assert dask.processes["doomed"].poll() is not None
    serial = replay(case, years=12, workers=1)
    for name in ("years", "purchases", "storage"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(serial, name), check_exact=True)

    jobs = [Job("crash", "1", work.crashing, ()), Job("error", "2", int, ("x",)), Job("good", "3", int, ("7",))]
    outcomes = run_jobs(jobs, None, scheduler=dask.address)
    assert [(each.ending, each.value) for each in outcomes[::2]] == [("crashed", "last words"), ("finished", 7)]
    assert outcomes[1].ending == "error"


@pytest.mark.slow
def test_the_only_worker_dies_and_one_that_joins_later_repeats_no_finished_job(dask, tmp_path):
    dask.start_worker("first")
    gate = tmp_path / "gate"
    gates = [tmp_path, tmp_path, gate, gate]
    jobs = [Job("", str(key), work.counted_after, (tmp_path / f"count{key}", each)) for key, each in enumerate(gates)]
    with ThreadPoolExecutor() as threads:
        outcomes = threads.submit(run_jobs, jobs, None, scheduler=dask.address)
        try:
            work.wait_until((tmp_path / "count2").exists)
            dask.processes["first"].kill()
            dask.start_worker("second")
        finally:
            gate.touch()
    assert [each.value for each in outcomes.result()] == ["first", "first", "second", "second"]
    assert [(tmp_path / f"count{key}").read_text() for key in range(4)] == ["x", "x", "xx", "x"]


@pytest.mark.slow
def test_workers_with_another_ltcoord_are_named_and_given_no_job(dask, tmp_path, monkeypatch):
    for package in ("ltcoord", "pecurve"):
        shutil.copytree(ROOT / package, tmp_path / "edited" / package, ignore=shutil.ignore_patterns("stored"))
    (tmp_path / "edited/ltcoord/one_more.py").write_text("# another version")
    (tmp_path / "empty").mkdir()
    # Not a package, to which an editable install would lend the checkout's runner.
    (tmp_path / "empty/ltcoord.py").touch()
    dask.start_worker("outdated", code=tmp_path / "edited")
    dask.start_worker("without the runner", code=tmp_path / "empty")
    jobs = [Job("", str(key), os.getenv, ("WORKER_NAME",)) for key in range(20)]

    monkeypatch.setattr(cluster, "_ONLY_OUTDATED_S", 0.1)
    outcomes = run_jobs(jobs, None, scheduler=dask.address)
    assert all(each.ending == "error" and "Install the same" in each.value for each in outcomes)

    dask.start_worker("current")
    lines = []
    outcomes = run_jobs(jobs, None, progress=lines.append, scheduler=dask.address)
    assert [each.value for each in outcomes] == ["current"] * 20
    assert sum("has another ltcoord" in line for line in lines) == 2


def test_a_bad_address_is_named():
    with pytest.raises(ltcoord.InputError, match="does not answer"):
        run_jobs([Job("good", "1", int, ("7",))], None, scheduler="nonsense://127.0.0.1")
