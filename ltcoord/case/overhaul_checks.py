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
    """Warn of jobs that the tables of maintenance lack or have otherwise, and of their rows for jobs that are gone."""
    jobs = frames["overhauls"]
    if jobs.empty:
        return
    rows = pd.concat([frames["maintenance"].assign(waterway=""), frames["waterway_maintenance"].assign(unit="")])
    rows = rows[rows.overhaul != ""]
    rows = rows.assign(days=(pd.to_datetime(rows.last_day) - pd.to_datetime(rows.first_day)).dt.days + 1.0)
    as_asked = rows.merge(jobs, on=["overhaul", "unit", "waterway", "days", "out_mw"])
    is_in_window = ~(as_asked.first_day < as_asked.earliest_day) & ~(as_asked.last_day > as_asked.latest_day)
    is_placed = jobs.overhaul.isin(rows.overhaul)
    is_as_asked = jobs.overhaul.isin(as_asked.overhaul[is_in_window])

    advice = "Run ltcoord overhaul, and copy its tables of maintenance into the case."
    if not is_placed.all():
        names = _listed(jobs.overhaul[~is_placed])
        findings.warn(_FILE, f"these jobs are not placed, so no cost counts them: {names}. {advice}")
    if (is_placed & ~is_as_asked).any():
        names = _listed(jobs.overhaul[is_placed & ~is_as_asked])
        findings.warn(_FILE, f"these jobs are placed with another plant, size, length or window: {names}. {advice}")
    gone = rows.overhaul[~rows.overhaul.isin(jobs.overhaul)]
    if len(gone):
        findings.warn(
            _FILE,
            f"the tables of maintenance have rows for jobs that are not here, and those still count: {_listed(gone)}. "
            "If a job was renamed or dropped, remove its row. Otherwise clear its overhaul column.",
        )


def _listed(names: pd.Series) -> str:
    others = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(f'"{name}"' for name in names[:_MOST_NAMED]) + others
