"""The time and the memory of a command."""

import subprocess
import time
from contextlib import suppress

import psutil

from ltcoord.runner.process import resident_mb


def measure(*command):
    """Its seconds, the peak MB of all its processes together, and its exit status."""
    began = time.perf_counter()
    mb = 0
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        mb = max(mb, resident_mb(psutil.Process(process.pid)))
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.25)
    return time.perf_counter() - began, mb, process.returncode
