import os
from contextlib import suppress

import psutil

from ltcoord.runner import Job, run_jobs
from tests.runner import work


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
    with suppress(psutil.NoSuchProcess):
        assert psutil.Process(int((tmp_path / "pid").read_text())).status() == psutil.STATUS_ZOMBIE

    (tmp_path / "kept/5.json").write_text('{"ending": "fini')
    run_jobs(jobs[4:], tmp_path / "kept")
    assert (tmp_path / "count").read_text() == "xx"


def test_jobs_without_limits_share_a_process_until_one_fails():
    functions = os.getpid, os.getpid, work.crashing, os.getpid
    first, second, _, last = run_jobs([Job("", str(key), each, ()) for key, each in enumerate(functions)], None, 1)
    assert first.value == second.value != last.value
    assert not any(map(psutil.pid_exists, (first.value, last.value)))
