"""What the runner's tests give it to do, and how they wait for it."""

import os
import signal
import subprocess
import sys
import time

import psutil

from ltcoord.runner import Process, timed


def counted(path):
    with path.open("a") as file:
        file.write("x")
    return [1.5, "done"]


def endless_child(path):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(1000)"])
    path.write_text(str(child.pid))
    with timed():
        child.wait()


def hungry():
    held = b"x" * 300_000_000
    time.sleep(1000)
    return held


def crashing():
    print("last words", flush=True)
    os._exit(7)


def crashing_with_a_child(path):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(1000)"])
    path.write_text(str(child.pid))
    os.kill(os.getpid(), signal.SIGSEGV)


def counted_after(path, gate):
    """Note the call, and wait until the file `gate` is there."""
    counted(path)
    while not gate.exists():
        time.sleep(0.02)
    return os.environ.get("WORKER_NAME")


def sum_in_a_process():
    with Process(sum, [1, 2]) as process:
        return process.result()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
