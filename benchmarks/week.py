"""The two ways to a commitment, side by side: whole commands, with --no-report."""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks.speed import ROOT, measure
from ltcoord import shortterm

LIMIT_S = 120


def row(name, case, *options):
    with tempfile.TemporaryDirectory() as out:
        command = "schedule", case, "--no-report", "--time-limit", LIMIT_S, "--out", out, "--method", *options
        seconds, mb, status = measure(sys.executable, "-m", "ltcoord", *command)
        if status not in (0, 5):
            sys.exit(f"{name} failed.")
        summary = json.loads(Path(out, "summary.json").read_text())
    cells = (
        f"{summary['cost']:,.0f}",
        f"{summary['gap']:.3%}",
        f"{seconds:.0f}" + ", stopped" * (status == 5),
        f"{mb:.0f}",
    )
    print("|", " | ".join([name, f"`{' '.join(options)}`", *cells]), "|", flush=True)


def main():
    print("| case | method | cost | gap | seconds | peak MB |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        cases = {f"Invented week, seed {seed}": shortterm.invented_case(seed) for seed in (1, 2, 3)}
        cases["Invented day, seed 1"] = shortterm.invented_case(1, hours=24)
        cases["`kazarlis10`"] = shortterm.load_case("kazarlis10")
        library = ROOT.parent / "shared/data/pglib_uc/rts_gmlc_2020-07-06.json"
        cases["Power Grid Lib, 2020-07-06"] = shortterm.read_pglib_uc(library)
        for number, (name, case) in enumerate(cases.items()):
            case.save(folder := Path(scratch, str(number)))
            row(name, folder, "lagrangian")
            if number == 0:
                row(name, folder, "lagrangian", "--continuous-hydro")
            if number not in (1, 2):
                row(name, folder, "milp")


if __name__ == "__main__":
    main()
