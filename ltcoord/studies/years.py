"""The years that a replay lives through: those of a record, or synthetic ones."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ltcoord.arrays import Floats
from ltcoord.case import Case, schema
from ltcoord.case.checks import check_key
from ltcoord.case.findings import Findings
from ltcoord.case.history import check_history, fit_history, recorded_years
from ltcoord.case.reading import as_sheet, typed_tables
from ltcoord.case.spelling import folded
from ltcoord.errors import InputError
from ltcoord.files.cells import Conventions
from ltcoord.files.sheets import read_sheet
from ltcoord.system import System

Years = dict[int, Floats]  # local inflows in m³/s, by reservoir and interval
_HISTORY = "inflow_history"
_MONTH_H = 730


def from_record(case: Case, history: str | Path | pd.DataFrame | None) -> Years:
    """The whole years of the case's own record, or of another in the same form."""
    frames = case._frames if history is None else case._frames | {_HISTORY: _read(case, history)}
    if not (years := recorded_years(frames, case.inflow_history_is_total)):
        raise InputError.about("history", "covers every interval and reservoir in no year. Give a longer record.")
    return years


def synthetic(system: System, case: Case, count: int, seed: int, persistence: float, correlation: float) -> Years:
    """Each flow has the distribution of its blocks. Their ranks come from normal series that are tied together.

    A year depends only on the seed and its number, so a longer replay begins with the same years.
    """
    hours, edges_m3s = case.intervals.hours.to_numpy(), system.reservoirs.inflow_m3s
    if case.history_fit and case.history_fit.shrink:  # that stood in for the lack of persistence, which is now drawn
        mean_m3s = np.tensordot(system.wetness_weights, edges_m3s, 1)
        edges_m3s = mean_m3s + (edges_m3s - mean_m3s) / case.history_fit.shrink
    kept, chances = persistence ** ((hours[1:] + hours[:-1]) / 2 / _MONTH_H), np.array(case.inflow_probabilities)
    years = {}
    for year in range(1, count + 1):
        noise = np.random.default_rng([seed, year]).standard_normal((1 + edges_m3s.shape[1], len(hours)))
        normal = np.sqrt(correlation) * noise[0] + np.sqrt(1 - correlation) * noise[1:]
        for interval, share in enumerate(kept, 1):
            normal[:, interval] = share * normal[:, interval - 1] + np.sqrt(1 - share**2) * normal[:, interval]
        filled = ((ndtr(normal)[..., None] - (chances.cumsum() - chances)) / chances).clip(0, 1)
        years[year] = edges_m3s[0] + np.einsum("rik,kri->ri", filled, np.diff(edges_m3s, axis=0))
    return years


def unaware_of(case: Case, year: int) -> Case:
    """With its blocks fitted to the rest of its record, so that the policy cannot see that year in them."""
    if not case.history_fit:
        return case
    fit = fit_history(case._frames, case.inflow_probabilities, case.inflow_history_is_total, Findings(), year)
    if fit is None:
        message = f"has fewer than 2 whole years that do not overlap {year}, to plan that year from. Give more."
        raise InputError.about(f"{_HISTORY}.csv", message)
    return replace(case, history_fit=fit)


def _read(case: Case, history: str | Path | pd.DataFrame) -> pd.DataFrame:
    findings, tables = Findings(), {_HISTORY: schema.tables()[_HISTORY]}
    is_frame = isinstance(history, pd.DataFrame)
    source = (lambda _: as_sheet(history)) if is_frame else partial(read_sheet, Path(history).expanduser())
    frames = typed_tables({_HISTORY: source}, tables, Conventions(), findings)
    spelling = {folded(name): name for name in case.reservoirs.reservoir}
    renamed = {name: spelling.get(folded(name), name) for name in frames[_HISTORY].columns[1:]}
    if len(set(renamed.values())) == len(renamed):
        frames[_HISTORY] = frames[_HISTORY].rename(columns=renamed)
    record, file = frames[_HISTORY], tables[_HISTORY].file
    check_key(record, tables[_HISTORY], findings)
    check_history(case._frames | frames | {"inflows": case.inflows[:0]}, findings)
    if findings.sound(file):
        for name in sorted({*case.inflows.reservoir, *case.inflow_history.columns[1:]} - set(record)):
            findings.error(file, None, name, "this column is missing, and the case has an inflow there. Add it.")
        if record.empty:
            findings.error(file, None, None, "has no rows. Give it the flows.")
    try:
        findings.raise_errors()
    except InputError as error:
        name = "history" if is_frame else Path(history).name
        raise InputError(replace(problem, file=name) for problem in error.problems) from None
    return record
