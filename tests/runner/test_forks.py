import os
import signal
import sys
import threading

import psutil
import pytest

from ltcoord.runner import forks
from ltcoord.runner.forks import Fork

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere no copy is made")


@pytest.fixture(autouse=True)
def two_cores_and_one_thread(monkeypatch):
    monkeypatch.setattr(forks, "cores", lambda: 2)
    monkeypatch.setattr(threading, "active_count", lambda: 1)


def test_a_copy_prepares_and_does_the_work_and_is_gone_after_the_block():
    prepared = []
    with Fork(lambda number: (os.getpid(), prepared, 2 * number), lambda: prepared.append("yes")) as fork:
        process, seen, doubled = fork.call(21)
    assert (seen, doubled, prepared) == (["yes"], 42, [])
    assert process != os.getpid()
    assert not psutil.pid_exists(process)


def test_a_copy_that_is_never_asked_is_gone_too():
    before = psutil.Process().children()
    with Fork(os.getpid):
        assert len(psutil.Process().children()) == len(before) + 1
    assert psutil.Process().children() == before


def test_the_work_is_done_here_if_no_copy_is_wanted_or_safe(monkeypatch):
    with Fork(os.getpid, is_wanted=False) as fork:
        assert fork.call() == os.getpid()
    monkeypatch.setattr(threading, "active_count", lambda: 2)
    with Fork(os.getpid) as fork:
        assert fork.call() == os.getpid()


def test_the_work_is_done_here_if_the_copy_is_killed():
    with Fork(os.getpid, lambda: os.kill(os.getpid(), signal.SIGKILL)) as fork:
        assert fork.call() == os.getpid()


def test_an_error_of_the_work_is_raised_here(capfd):
    with Fork(lambda number: 1 / number) as fork, pytest.raises(ZeroDivisionError):
        fork.call(0)
    assert not capfd.readouterr().err
