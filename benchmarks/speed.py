"""Whole commands, beside the released commit in the same run. It rewrites its rows of docs/explanation/measurements.md.

python -m benchmarks.speed [PART ...] [--newave DECK]
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.scaled_cases import in_weeks, times_over
from ltcoord import corpus, load_case
from ltcoord.corpus.systems import SIZES
from ltcoord.runner.process import resident_mb

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/explanation/measurements.md"
RELEASE = "15283c7e0a8e268b98c0798d5503eb37b0ce2b23"
SEEDS = range(1, 6)
SHORT_RUNS = 5  # of a command that takes seconds; the median counts
INFEASIBLE = 3  # the command's exit status


class Run(NamedTuple):
    seconds: float
    mb: float  # the peak of all its processes together
    status: int
    out: Path

    @property
    def summary(self):
        return json.loads((self.out / "summary.json").read_text())

    @property
    def audited(self):
        """The objective, with the audit's cost in place of the plan's."""
        return self.summary["objective"] - self.summary["cost"] + self.summary["audited_cost"]

    def __str__(self):
        return f"{self.seconds:.{int(self.seconds < 20)}f} s, {self.mb:,.0f} MB"


class Bench:
    """Makes each case once, and plans it once with default settings."""

    def __init__(self, scratch, deck):
        self.scratch = scratch
        self.deck = deck
        self.case = cache(self._case)
        self.plan = cache(self._plan)
        self.release = scratch / "release"
        subprocess.run(["git", "clone", "-q", ROOT, self.release], check=True)
        subprocess.run(["git", "-C", self.release, "checkout", "-q", RELEASE], check=True)

    def run(self, *arguments, code=ROOT, status=0):
        """One command in a new process. It runs in the folder of the code, and so imports that."""
        out = Path(tempfile.mkdtemp(dir=self.scratch)) / "out"
        command = [sys.executable, "-m", "ltcoord", *map(str, arguments), "--out", str(out)]
        environment = os.environ | {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": ""}
        began = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=code, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        mb = 0
        while process.poll() is None:
            with suppress(psutil.Error):
                mb = max(mb, resident_mb(psutil.Process(process.pid)))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.1)
        run = Run(time.perf_counter() - began, mb, process.returncode, out)
        print(code.name, *arguments, run, file=sys.stderr, flush=True)
        if status is not None and run.status != status:
            sys.exit(f"This ended with status {run.status}: {' '.join(command)}")
        return run

    def saved(self, case):
        folder = Path(tempfile.mkdtemp(dir=self.scratch)) / "case"
        case.save(folder)
        return folder

    def _case(self, name):
        if name in SIZES:
            return self.saved(corpus.invented_case(name))
        if months := re.fullmatch(r"Brazil, (\d+) months", name):
            return self.run("import", "newave", self.deck, "--months", months[1]).out
        if times := re.fullmatch(r"example-utility × (\d+)", name):
            return self.saved(times_over(int(times[1]), load_case("example-utility")))
        return self.saved(in_weeks() if name == "example-utility, 52 weeks" else load_case(name))

    def _plan(self, name):
        run = self.run("plan", self.case(name), "--no-report")
        if run.summary["coverage"] != "bezier":
            print(f"{name} was finished by exact, not bezier.", file=sys.stderr)
        return run


def against_the_release(bench):
    for name in ("AA", "Brazil, 12 months", "example-utility × 3"):
        new = bench.plan(name)
        old = bench.run("plan", bench.case(name), "--no-report", code=bench.release)
        above = (new.audited - old.audited) / old.summary["cost"]
        yield name, new, f"{old.seconds / new.seconds:.1f}× faster than the release ({old}); its cost {above:+z.4%}"


def small(bench):
    for name, options in (("nabona1995", ["--no-report"]), ("nabona1995, with reports", [])):
        rounds = [
            [bench.run("plan", bench.case("nabona1995"), *options, code=code) for code in (ROOT, bench.release)]
            for _ in range(1 + SHORT_RUNS)
        ]
        new, old = (statistics.median_low(runs) for runs in zip(*rounds[1:], strict=True))  # the first round compiles
        yield name, new, f"{old.seconds / new.seconds:.1f}× faster than the release ({old})"


def growth(bench, pairs):
    for name, base_name, size in pairs:
        run, base = bench.plan(name), bench.plan(base_name)
        ratios = f"{run.seconds / base.seconds:.1f}× its time and {run.mb / base.mb:.1f}× its memory"
        yield name, run, f"{size:.1f}× the size of {base_name}: {ratios}; finished by `{run.summary['coverage']}`"


def wider(bench):
    return growth(bench, [("AA5", "AA", 5), ("example-utility × 10", "example-utility", 10)])


def longer(bench):
    pairs = ("Brazil, 60 months", "Brazil, 12 months", 5), ("example-utility, 52 weeks", "example-utility", 52 / 12)
    return growth(bench, pairs)


def replans(bench):
    case = corpus.invented_case("AA")
    coal_price = case.contracts.set_index("contract").price_per_mwh_heat["coal"]
    wetter = {column: 1.02 * case.inflows[column] for column in case.inflows if column.endswith("m3s")}
    changes = {
        "coal 2% dearer": case.change("contracts", "coal", price_per_mwh_heat=1.02 * coal_price),
        "2% more water": case.replace(inflows=case.inflows.assign(**wetter)),
    }
    for words, changed in changes.items():
        folder = bench.saved(changed)
        cold = bench.run("plan", folder, "--no-report")
        warm = bench.run("plan", folder, "--no-report", "--start", bench.plan("AA").out)
        found = f"{cold.seconds / warm.seconds:.1f}× faster than cold; its cost {warm.audited / cold.audited - 1:+z.4%}"
        yield f"AA again, with {words}", warm, found


def studies(bench):
    name = "Brazil, 12 months"
    commands = {"`wetness`": ["wetness"], "one replayed year": ["replay", "--years", 1]}
    for words, (command, *options) in commands.items():
        run = bench.run(command, bench.case(name), *options)
        yield f"Brazil, {words}", run, f"{run.seconds / bench.plan(name).seconds:.1f}× its plan's time"


def conflicts(bench):
    case = corpus.invented_case("AA")
    spill = case.waterways.waterway[case.waterways.kind == "spill"].iloc[0]
    changes = {
        "more coal than it can burn": case.change("contracts", "coal", min_gwh_heat=1e7),
        "a least flow that the river lacks": case.change("waterways", spill, min_m3s=1e4),
    }
    for words, changed in changes.items():
        run = bench.run("plan", bench.saved(changed), "--no-report", status=INFEASIBLE)
        yield f"AA, with {words}", run, f"Explained in {run.seconds / bench.plan('AA').seconds:.1f}× its plan's time"


def seeds(bench):
    """These are not timed, so they run two at a time. The best known costs are those of seed 1's stored instances."""
    keys = [(size, seed) for size in SIZES if size != "AA5" for seed in SEEDS]

    def plan(key):
        return bench.run("plan", bench.saved(corpus.invented_case(*key)), "--no-report", status=None)

    with ThreadPoolExecutor(2) as pool:
        runs = {key: run for key, run in zip(keys, pool.map(plan, keys), strict=True) if not run.status}
    by_bezier = sum(run.summary["coverage"] == "bezier" for run in runs.values())
    by_simplex = sum("simplex method" in " ".join(run.summary["log"]) for run in runs.values())
    above = []
    for (size, seed), run in runs.items():
        if seed == 1:
            instance = corpus.load_instance(f"{size}-v1", "exact")
            above.append(run.audited / (instance.best_known * instance.cost_scale) - 1)
    solved = f"{len(runs)} of {len(keys)} solved, {by_bezier} by `bezier` itself; the steps stalled in {by_simplex}"
    yield (
        "Five seeds of each size up to AA",
        "",
        f"{solved}. Seed 1 is at most {max(above):.4%} above the best known",
    )


PARTS = {
    part.__name__: part for part in (against_the_release, small, wider, longer, replans, studies, conflicts, seeds)
}


def write_row(work, run, comparison):
    """Put a row in the page's table, in place of any for the same work."""
    line = f"| {work} | {run} | {comparison} |\n"
    print(line, end="", flush=True)
    page, count = re.subn(rf"(?m)^\| {re.escape(work)} \|.*\n", lambda _: line, PAGE.read_text("utf-8"))
    PAGE.write_text(page if count else page.replace("<!-- end -->", f"{line}<!-- end -->"), "utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--newave", type=Path, default=ROOT.parent / "shared/data/newave_2018_01/deck")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), given.newave.resolve())
        for name in given.parts or PARTS:
            for row in PARTS[name](bench):
                write_row(*row)


if __name__ == "__main__":
    main()
