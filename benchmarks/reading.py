"""Time and peak memory of reading invented files of the usual size, and of ten times that. Linux and macOS.

python -m benchmarks.reading
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import ltcoord
from benchmarks.whole_command import measure_command


def write_files(folder: Path, years: int) -> dict[str, list[object]]:
    """A year of hourly load, or ten; and as many decades of daily flow."""
    rng, hours = np.random.default_rng(0), 8760 * years
    load = pd.DataFrame(
        {"time": pd.date_range("2027", periods=hours, freq="h"), "load_mw": rng.integers(900, 2000, hours)}
    )
    days = pd.date_range("1900", periods=3652 * years)
    load.to_csv(folder / "load.csv", index=False)
    pd.DataFrame({"date": days, "flow": rng.integers(1, 999, len(days))}).to_csv(folder / "flow.csv", index=False)
    intervals = pd.DataFrame({"interval": range(12 * years), "start": load.time[::730], "hours": 730})
    case = ltcoord.load_case("ieee-rts79").replace(load=load, intervals=intervals)
    case.save(folder / "case")
    case.save(folder / "case.xlsx")
    return {
        "`check`, a folder": ["check", folder / "case"],
        "`check`, a workbook": ["check", folder / "case.xlsx"],
        "`import load`": ["import", "load", folder / "load.csv", "--out", folder / "out.csv"],
        "`import inflows`": ["import", "inflows", folder / "flow.csv", "--out", folder / "out.csv"],
    }


if __name__ == "__main__":
    cells: dict[str, list[str]] = {}
    for years in (1, 10):
        # A child's peak memory starts from its parent's, so another process writes the files.
        with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(1) as writer:
            for name, arguments in writer.submit(write_files, Path(scratch), years).result().items():
                cells.setdefault(name, []).append("{:.1f} s, {:.0f} MB".format(*measure_command(*map(str, arguments))))
    print("| command | usual size | ten times |\n|---|---|---|")
    print("\n".join(f"| {name} | {' | '.join(row)} |" for name, row in cells.items()))
