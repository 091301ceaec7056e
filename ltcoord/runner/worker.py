"""The worker's side of a `Process`: how it sets itself up, makes a call, and ends when its caller has gone."""

import faulthandler
import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

# The files in the scratch folder that the caller and the worker share.
CALL = "call"  # the pickled function and its arguments
LOG = "log"  # all that the worker prints
PID = "pid"  # the worker's process id
TIMING = "timing"  # there while the call is in its `timed` part

_FOLDER_VARIABLE = "LTCOORD_PROCESS_FOLDER"
_CALLER_POLL_S = 0.2


def set_up(folder: Path, caller_pid: int) -> None:
    """Detach a new worker from the terminal, and start to watch its caller."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller to answer
    if sys.platform != "win32":
        os.setsid()
    threading.Thread(target=_end_with_caller, args=(caller_pid, folder), daemon=True).start()
    with Path(os.devnull).open("rb") as nothing, (folder / LOG).open("ab") as log:
        os.dup2(nothing.fileno(), 0)
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    (folder / PID).write_text(str(os.getpid()))
    os.environ.pop("PYTHONSAFEPATH", None)  # it was for this process's start, not for the programs that a call runs
    os.environ[_FOLDER_VARIABLE] = str(folder)
    tempfile.tempdir = str(folder)  # so that a killed call leaves no files


def make_call(folder: Path) -> Any:
    """Make the call that the caller has put in the folder, and return its result."""
    faulthandler.disable()  # its dump of the stack would bury the last words of a crash
    function, arguments = pickle.loads((folder / CALL).read_bytes())
    return function(*arguments)


@contextmanager
def timed() -> Iterator[Callable[[], float]]:
    """Mark the part of a call that its time limit is for. Yields a clock of the seconds since that part began."""
    mark = Path(os.environ[_FOLDER_VARIABLE], TIMING)
    began = time.perf_counter()
    mark.touch()
    yield lambda: time.perf_counter() - began
    mark.unlink()


def _end_with_caller(caller_pid: int, folder: Path) -> None:
    """Wait until the caller is gone, as when it is killed; then end this process and all that it started."""
    with suppress(psutil.NoSuchProcess):
        caller = psutil.Process(caller_pid)
        while caller.is_running() and caller.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_CALLER_POLL_S)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)
