"""Reading the record of flows that a replay is given in place of the case's own."""

import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ltcoord.case import Case, schema
from ltcoord.case.checks import check_key
from ltcoord.case.findings import Findings
from ltcoord.case.history import check_history
from ltcoord.case.locations import find_case
from ltcoord.case.reading import as_sheet, read_files, typed_table, warn_of_encodings
from ltcoord.case.spelling import folded
from ltcoord.errors import InputError, Problem
from ltcoord.files.cells import Conventions
from ltcoord.files.decoding import codec_name, encodings_of, read_text
from ltcoord.files.sheets import heading
from ltcoord.files.workbooks import is_workbook
from ltcoord.system import System

_TABLE = schema.tables()["inflow_history"]
_ROUNDING = 1e-9  # of the largest mean inflow: a smaller one is what is left of subtracting equal total flows


class History(NamedTuple):
    flows: pd.DataFrame  # as a case's inflow_history, in m³/s
    warnings: list[str]


def read_history(source: str | Path | pd.DataFrame, case: Case, system: System, code_page: str = "") -> History:
    """Read a record in the form of inflow_history.csv, and check it against the case. Raises InputError.

    `code_page` is the encoding of a file that is not in Unicode. If it is blank, the encoding is detected.
    """
    findings = Findings()
    of_encoding = Findings()
    if isinstance(source, pd.DataFrame):
        name = "history"
        flows = typed_table(as_sheet(source), _TABLE, findings)
    else:
        path = Path(source).expanduser()
        name = path.name
        encodings, conventions = _how_it_is_written(path, code_page, of_encoding)
        flows = read_files({_TABLE.name: path}, encodings, {_TABLE.name: _TABLE}, conventions, findings)[_TABLE.name]
    flows = _spelt_as_in_case(flows, case)
    _check(flows, case, system, findings)
    try:
        findings.raise_errors()
    except InputError as error:
        problems = [replace(problem, file=name) for problem in error.problems]
        # A wrong encoding shows as a reservoir that is unknown.
        problems += [Problem(name, None, None, note.removeprefix(f"{name}: ")) for note in of_encoding.warnings]
        raise InputError(problems) from None
    return History(flows, of_encoding.warnings)


def stated_code_page(case_source: str | Path) -> str:
    """Python's name for the `encoding` in a case's case.toml. It is blank if there is none."""
    if is_workbook(Path(case_source).expanduser()):
        return ""
    return _code_page(_settings_in(find_case(case_source)))


def _how_it_is_written(path: Path, code_page: str, findings: Findings) -> tuple[dict[Path, str], Conventions]:
    """The file's encoding, decimal mark and order of dates. A case's own record is read as that case reads it."""
    settings = {}
    companions = []  # the files that share its code page
    if heading(path.stem) == _TABLE.name and (path.parent / schema.SETTINGS_FILE).is_file():
        settings = _settings_in(path.parent)
        companions = [path.parent / schema.SETTINGS_FILE, *sorted(path.parent.glob("*.csv"))]
    code_page = _code_page(settings) or code_page
    encodings = {file: taken for file, taken in encodings_of([path, *companions], code_page).items() if file == path}
    warn_of_encodings(encodings, code_page, findings)
    return encodings, Conventions(settings.get("decimal_mark", ""), settings.get("date_order", "")).checked()


def _settings_in(folder: Path) -> dict[str, Any]:
    path = folder / schema.SETTINGS_FILE
    try:
        return tomllib.loads(read_text(path).text)
    except tomllib.TOMLDecodeError as error:
        raise InputError.about(path, f"{error}. Correct it, as it says how the record beside it is written.") from None


def _code_page(settings: dict[str, Any]) -> str:
    return codec_name(settings["encoding"]) if "encoding" in settings else ""


def _spelt_as_in_case(flows: pd.DataFrame, case: Case) -> pd.DataFrame:
    """The record with its columns spelt as the case's reservoirs are, unless two would then share a name."""
    spelling = {folded(name): name for name in case.reservoirs.reservoir}
    renamed = {name: spelling.get(folded(name), name) for name in flows.columns[1:]}
    if len(set(renamed.values())) < len(renamed):
        return flows
    return flows.rename(columns=renamed)


def _check(flows: pd.DataFrame, case: Case, system: System, findings: Findings) -> None:
    """Check the record as a case's own is checked, and that it leaves out none of the case's inflows."""
    check_key(flows, _TABLE, findings)
    check_history(case._frames | {_TABLE.name: flows, "inflows": case.inflows[:0]}, findings)
    if not findings.sound(_TABLE.file):
        return
    for name in sorted(_reservoirs_with_inflow(system) - set(flows)):
        findings.error(_TABLE.file, None, name, "this column is missing, and the case has an inflow there. Add it.")
    if flows.empty:
        findings.error(_TABLE.file, None, None, "has no rows. Give it the flows.")


def _reservoirs_with_inflow(system: System) -> set[str]:
    """The reservoirs whose mean local inflow is not 0 in some interval.

    Blocks that were fitted to a record, as in the rest of a re-forecast, have rows for every reservoir. Where two
    rivers meet they even have a spread with no record behind it, so only the mean tells.
    """
    mean_m3s = np.tensordot(system.wetness_weights, system.reservoirs.inflow_m3s, 1)
    largest_m3s = np.abs(mean_m3s).max(axis=1)
    return set(system.reservoirs.names[largest_m3s > _ROUNDING * largest_m3s.max()])
