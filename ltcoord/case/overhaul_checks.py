"""Checks of the overhauls that are to be placed."""

import pandas as pd

from ltcoord.case.checks import check_at_most
from ltcoord.case.findings import Findings
from ltcoord.case.measures import Frames

_FILE = "overhauls.csv"
_MOST_NAMED = 5


def check_overhauls(frames: Frames, findings: Findings) -> None:
    """Check that each job is on one plant, and takes whole days."""
    jobs = frames["overhauls"]
    if jobs.empty or not findings.sound(_FILE):
        return
    for row in jobs.index[(jobs.unit == "") == (jobs.waterway == "")]:
        findings.error(_FILE, row, "unit", "give a unit or a waterway, and only one of the two.")
    for row in jobs.index[jobs.days % 1 != 0]:
        findings.error(_FILE, row, "days", f"is {jobs.days[row]:g}. Give whole days.")
    largest_mw = pd.concat([frames["units"], frames["unit_intervals"]]).groupby("unit").capacity_mw.max()
    check_at_most(jobs.assign(capacity_mw=jobs.unit.map(largest_mw)), _FILE, "out_mw", "capacity_mw", findings)


def warn_of_unplaced_jobs(frames: Frames, findings: Findings) -> None:
    jobs = frames["overhauls"].overhaul
    placed = [*frames["maintenance"].overhaul, *frames["waterway_maintenance"].overhaul]
    names = [f'"{name}"' for name in jobs[~jobs.isin(placed)]]
    if names:
        others = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        findings.warn(
            _FILE,
            f"these jobs are not placed, so no cost counts them: {', '.join(names[:_MOST_NAMED])}{others}. "
            "Run ltcoord overhaul, and copy its tables of maintenance into the case.",
        )
