"""Against a real scheduler and two workers on loopback, each in a folder of its own."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import ltcoord
from ltcoord.runner import Job, cluster, run_jobs
from ltcoord.studies import replay
from tests.cases import dry_or_wet
from tests.runner import work


@pytest.fixture
def scheduler(tmp_path):
    started = []

    def start(role, *arguments):
        (folder := tmp_path / f"{role}-{len(started)}").mkdir()
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "TMPDIR": str(folder)}
        started.append(subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(file := tmp_path / "scheduler.json"))
        while not (file.exists() and file.read_text().endswith("}")):
            assert started[0].poll() is None
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_worker_is_killed_midway_and_the_results_are_the_serial_ones(scheduler, tmp_path):
    (address, workers), case, lines = scheduler, dry_or_wet(3, max_hm3=300, initial_hm3=100), []

    def kill_a_busy_worker(line):
        lines.append(line)
        if line.startswith("2 of"):
            next(worker for worker in workers if psutil.Process(worker.pid).children()).kill()

    found = replay(case, tmp_path / "out", years=12, scheduler=address, progress=kill_a_busy_worker)
    assert sorted(worker.poll() is None for worker in workers) == [False, True]
    serial = replay(case, years=12, workers=1)
    for name in ("years", "purchases", "storage"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(serial, name), check_exact=True)

    jobs = [Job("crash", "1", work.crashing, ()), Job("error", "2", int, ("x",)), Job("good", "3", int, ("7",))]
    outcomes = run_jobs(jobs, None, scheduler=address)
    assert [(each.ending, each.value) for each in outcomes[::2]] == [("crashed", "last words"), ("finished", 7)]
    assert outcomes[1].ending == "error"


def test_a_bad_address_is_named_and_another_version_is_refused():
    with pytest.raises(ltcoord.InputError, match="does not answer"):
        run_jobs([Job("good", "1", int, ("7",))], None, scheduler="nonsense://127.0.0.1")
    assert "Install the same" in cluster._work(b"", "0.0").value
