"""Thirty synthetic years of nabona1995, on two cores and on one; and what the three ways of living them cost."""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

from benchmarks.measuring import measure


def two_cores_at_best():
    """How much faster this machine is with two loops at once that share nothing."""
    loop = (
        sys.executable,
        "-c",
        "import numpy as n; a = n.random.rand(100_000); [n.argsort(a * i) for i in range(1500)]",
    )
    with ThreadPoolExecutor(2) as pool:
        together = max(seconds for seconds, _, _ in pool.map(lambda _: measure(*loop), range(2)))
    return 2 * measure(*loop)[0] / together


def main():
    print(f"Two cores give a bare loop {two_cores_at_best():.2f}×")
    with tempfile.TemporaryDirectory() as scratch:
        seconds = {}
        for workers in (2, 1):
            out = Path(scratch, str(workers))
            command = "replay", "nabona1995", "--years", 30, "--workers", workers, "--out", out
            seconds[workers], mb, status = measure(sys.executable, "-m", "ltcoord", *command)
            if status:
                sys.exit("The replay failed.")
            print(f"{workers} at a time: {seconds[workers]:.0f} s, {mb:.0f} MB")
        years, other = (pd.read_csv(Path(scratch, name, "years.csv")) for name in "12")
        print(f"{seconds[1] / seconds[2]:.2f}× faster; the same figures: {years.equals(other)}")
        spread = pd.read_csv(out / "statistics.csv", index_col="quantity").drop(columns="worst_year")
    print((spread.filter(regex="cost|spent|penalty", axis=0) / 1e6).round(1))
    for other in ("perfect_foresight_cost", "mean_inflow_cost", "mean_inflow_spent"):
        above = (years[other] - years.cost) / 1e6
        print(f"{other} less the policy's: {above.mean():.1f} ± {above.sem():.1f}; lower in {(above < 0).sum()} years")
    print(
        f"Years with a penalty: {(years.penalty > 0).sum()}; on mean inflows, {(years.mean_inflow_penalty > 0).sum()}"
    )


if __name__ == "__main__":
    main()
