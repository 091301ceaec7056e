"""The speed targets, side by side in one run. It rewrites the tables of docs/speed.md, and takes about an hour.

python -m benchmarks.speed [--newave DECK] [--pypsa-python PYTHON]
"""

import argparse
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.yardstick import interior_point_seconds
from ltcoord import corpus
from ltcoord.corpus.systems import SIZES, invent_system
from ltcoord.runner.process import resident_mb

ROOT = Path(__file__).parents[1]
SEEDS, COMPARED_SEEDS = range(1, 6), (1, 2)
UP_TO_AA = [size for size in SIZES if size != "AA5"]
AA = SIZES["AA"]
HALVES = {
    "intervals": AA._replace(intervals=16),
    "units": AA._replace(units=35),
    "reservoirs": AA._replace(reservoirs=20, discharges=42),
}


class Run(NamedTuple):
    seconds: float
    mb: float  # the peak of all its processes together
    summary: dict  # empty if there is no optimal plan
    out: Path | None


def measure(*command):
    began, mb = time.perf_counter(), 0
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        mb = max(mb, resident_mb(psutil.Process(process.pid)))
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.25)
    return time.perf_counter() - began, mb, process.returncode


class Bench:
    def __init__(self, scratch):
        self.scratch = scratch

    def saved(self, name, case):
        case.save(self.scratch / name)
        return self.scratch / name

    def plan(self, case, *options):
        out = Path(tempfile.mkdtemp(dir=self.scratch))
        seconds, mb, status = measure(
            sys.executable, "-m", "ltcoord", "plan", case, "--no-report", "--out", out, *options
        )
        summary = {} if status else json.loads((out / "summary.json").read_text())
        print(
            Path(case).name,
            *options,
            f"{seconds:.1f} s {mb:.0f} MB",
            summary.get("coverage"),
            audited(summary),
            file=sys.stderr,
        )
        return Run(seconds, mb, summary, out)


def audited(summary):
    """The objective, with the audit's cost in place of the plan's."""
    return summary["objective"] - summary["cost"] + summary["audited_cost"] if summary else float("inf")


def row(measure, target, found, is_met):
    line = f"| {measure} | {target} | {found} | {'met' if is_met else '**missed**'} |"
    print(line, file=sys.stderr)
    return line


def kept(*measures):
    lines = (ROOT / "docs/speed.md").read_text("utf-8").splitlines()
    return [line for line in lines if line.removeprefix("| ").startswith(measures)]


def reliability(bench, cases, first):
    """These are not timed, so they run two at a time."""
    others = [key for key in cases if key not in first]
    compared = [key for key in cases if key[1] in COMPARED_SEEDS]
    with ThreadPoolExecutor(2) as pool:
        defaults = pool.map(bench.plan, (cases[key] for key in others))
        exact = pool.map(lambda key: bench.plan(cases[key], "--coverage", "exact"), compared)
        runs, exact = first | dict(zip(others, defaults, strict=True)), dict(zip(compared, exact, strict=True))
    solved, by_bezier = (
        sum(run.summary.get("coverage") in names for run in runs.values())
        for names in (("bezier", "exact"), ("bezier",))
    )
    found = f"{solved} of {len(runs)}; {by_bezier} by `bezier` itself"
    yield row("Cases solved with default settings: five seeds of each size up to AA", "all", found, solved == len(runs))
    best = {key: min(audited(runs[key].summary), audited(run.summary)) for key, run in exact.items()}
    for size in UP_TO_AA:
        instance = corpus.load_instance(size, "exact")
        best[size, 1] = min(best[size, 1], instance.best_known * instance.cost_scale)
    worst = max(audited(runs[key].summary) / cost - 1 for key, cost in best.items())
    yield row(
        "Audited cost above the best known", "within 0.02%", f"{worst:.4%}, the worst of {len(best)}", worst <= 2e-4
    )


def against_its_lp(bench, aa):
    lp_s = interior_point_seconds(invent_system(AA))
    found = f"{aa.seconds / lp_s:.1f}× ({aa.seconds:.0f} s against {lp_s:.1f} s); {aa.mb:.0f} MB"
    target, is_met = "at most 10×, aiming at 5×; under 1.5 GB", aa.seconds <= 10 * lp_s and aa.mb < 1500
    yield row("AA, against one interior-point solve of its linear programme", target, found, is_met)


def against_cold_ipopt(bench, aa):
    limit_s = 5.5 * aa.seconds
    comparison = corpus.compare_solvers(
        [corpus.load_instance("AA")], ["casadi"], bench.scratch / "cold", time_limit_s=limit_s
    )
    cold = comparison.runs.iloc[0]
    if cold.outcome == "time limit":
        ratio, found = limit_s / aa.seconds, f"over 5.5×: IPOPT was stopped after {limit_s:.0f} s"
    else:
        ratio = cold.seconds / aa.seconds
        found = f"{ratio:.1f}× (IPOPT took {cold.seconds:.0f} s and {cold.iterations} iterations: {cold.outcome})"
    yield row("AA, against its NLP given to IPOPT cold with default options", "at least 5× faster", found, ratio >= 5)


def national(bench, aa, deck):
    measure(
        sys.executable, "-m", "ltcoord", "import", "newave", deck, "--out", bench.scratch / "brazil", "--months", 12
    )
    run = bench.plan(bench.scratch / "brazil")
    error, ratio = abs(run.summary["cost"] / run.summary["audited_cost"] - 1), run.seconds / aa.seconds
    found = f"{error:.4%}, by `{run.summary['coverage']}`; {ratio:.1f}× ({run.seconds:.0f} s); {run.mb:.0f} MB"
    target = "within 0.2% of its audit; at most twice AA's time; under 2 GB"
    yield row("Brazil 2018, 12 months", target, found, error <= 2e-3 and ratio <= 2 and run.mb < 2000)


def growth(bench, aa):
    seconds = aa.summary["seconds"]
    shares = (seconds["build"] + seconds["derivatives"]) / aa.seconds, seconds["audit"] / aa.seconds
    found = "{:.0%}; {:.0%}".format(*shares)
    yield row(
        "Building the models and their derivatives; the audits", "each under 15% of AA's run", found, max(shares) < 0.15
    )
    ratios = [aa.seconds / bench.plan(bench.saved(name, invent_system(size))).seconds for name, size in HALVES.items()]
    found = "; ".join(f"{ratio:.1f}×" for ratio in ratios)
    yield row("Twice the intervals; units; reservoirs", "at most 2.6× the time", found, max(ratios) <= 2.6)


def replanning(bench, aa):
    case = invent_system(AA)
    price = case.contracts.set_index("contract").price_per_mwh_heat["coal"]
    changed = bench.saved("dearer", case.change("contracts", "coal", price_per_mwh_heat=1.02 * price))
    cold, warm = bench.plan(changed), bench.plan(changed, "--start", aa.out)
    ratio, error = cold.seconds / warm.seconds, audited(warm.summary) / audited(cold.summary) - 1
    found = f"{ratio:.1f}× ({warm.seconds:.0f} s against {cold.seconds:.0f} s; cost {error:+z.4%})"
    yield row(
        "A re-plan of AA with coal 2% dearer, from the earlier plan", "at least 3× faster than cold", found, ratio >= 3
    )


def against_pypsa(bench, python):
    pairs = [(bench.plan("nabona1995").seconds, measure(python, ROOT / "benchmarks/pypsa_nabona.py")) for _ in range(5)]
    if any(status for _, (_, _, status) in pairs):
        sys.exit("The PyPSA model failed. Run benchmarks/pypsa_nabona.py to see why.")
    own_s, other_s = statistics.median(own for own, _ in pairs), statistics.median(other[0] for _, other in pairs)
    found = f"{other_s / own_s:.1f}× faster ({own_s:.1f} s against {other_s:.1f} s)"
    yield row("`nabona1995`, against PyPSA with HiGHS", "faster", found, own_s < other_s)


def by_size(first):
    yield "| size | intervals × units × reservoirs | variables | IPOPT's iterations | seconds | peak MB |"
    yield "|---|---|---|---|---|---|"
    for (size, _), run in first.items():
        figures = f"{run.summary['variables']:,} | {run.summary['iterations']} | {run.seconds:.1f} | {run.mb:.0f}"
        yield f"| {size} | {SIZES[size].dimensions.replace('x', ' × ')} | {figures} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--newave", type=Path, default=ROOT.parent / "shared/data/newave_2018_01/deck")
    parser.add_argument("--pypsa-python", default=sys.executable, help="an interpreter that has PyPSA")
    parser.add_argument("--skip", nargs="*", default=[], choices=["seeds", "cold-ipopt"], help="keep these rows")
    given = parser.parse_args()
    if not given.newave.is_dir():
        sys.exit(f"The NEWAVE deck of January 2018 is not at {given.newave}.")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch))
        last = list(against_pypsa(bench, given.pypsa_python))
        cases = {
            (size, seed): bench.saved(f"{size}-{SIZES[size].dimensions}-{seed}", corpus.invented_case(size, seed))
            for size in UP_TO_AA
            for seed in SEEDS[: 1 if "seeds" in given.skip else None]
        }
        first = {key: bench.plan(case) for key, case in cases.items() if key[1] == 1}
        aa = first["AA", 1]
        timed = [
            *against_its_lp(bench, aa),
            *(kept("AA, against its NLP") if "cold-ipopt" in given.skip else against_cold_ipopt(bench, aa)),
            *national(bench, aa, given.newave),
            *growth(bench, aa),
            *replanning(bench, aa),
        ]
        rows = [
            "| measure | target | measured | |\n|---|---|---|---|",
            *(kept("Cases solved", "Audited cost") if "seeds" in given.skip else reliability(bench, cases, first)),
            *timed,
            *last,
        ]
    tables, page = "\n".join([*rows, "", *by_size(first)]), ROOT / "docs/speed.md"
    page.write_text(
        re.sub(r"(?s)(?<=<!-- measured -->\n).*(?=\n<!-- end -->)", lambda _: tables, page.read_text("utf-8")), "utf-8"
    )
    print(tables)


if __name__ == "__main__":
    main()
