"""What the runner's tests give it to do."""

import os
import subprocess
import sys
import time

from ltcoord.runner import timed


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
