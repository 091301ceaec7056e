"""Time and peak memory of the whole `ltcoord plan` command. Linux and macOS.

python benchmarks/whole_command.py [CASE ...]
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

RUNS = 3
BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def measure(case: str, *options: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as out:
        return measure_command("plan", case, *options, "--out", out)


def measure_command(*arguments: str) -> tuple[float, float]:
    """Seconds and MB of one run, in a process of its own."""
    command = [sys.executable, "-m", "ltcoord", *arguments]
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if status:
        sys.exit(f"This failed: {' '.join(command)}")
    return seconds, usage.ru_maxrss * BYTES_PER_RSS_UNIT / 1e6


if __name__ == "__main__":
    print(f"| case | options | seconds, median of {RUNS} | peak MB |\n|---|---|---|---|")
    for case in sys.argv[1:] or ["nabona1995", "ieee-rts79", "example-utility"]:
        for options in ("", "--no-report", "--no-report --coverage exact"):
            seconds, megabytes = zip(*(measure(case, *options.split()) for _ in range(RUNS)), strict=True)
            print(
                f"| `{case}` | {options and f'`{options}`'} | {statistics.median(seconds):.1f} | {max(megabytes):.0f} |"
            )
