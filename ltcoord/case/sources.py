"""A case's settings and typed tables, read from its folder or its workbook."""

import tomllib
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.case.book import SETTINGS_SHEET, settings_in, sheet_name, sheets_by_table
from ltcoord.case.findings import Findings
from ltcoord.case.format import CaseFormat
from ltcoord.case.locations import find_case
from ltcoord.case.reading import find_tables, read_files, typed_tables, warn_of_encodings
from ltcoord.case.schema import SETTINGS_FILE
from ltcoord.case.settings import FILE_KEYS, SHORT, check_settings
from ltcoord.errors import InputError
from ltcoord.files.cells import Conventions
from ltcoord.files.decoding import codec_name, encodings_of, read_text
from ltcoord.files.sheets import sheet_of
from ltcoord.files.workbooks import is_workbook, read_workbook

_SettingsAndFrames = tuple[dict[str, Any], dict[str, pd.DataFrame]]


def read_case_folder(source: str | Path, case_format: CaseFormat, findings: Findings) -> _SettingsAndFrames:
    """The valid settings and the typed tables of a case folder, or of a bundled case by its name."""
    folder = find_case(source, case_format.horizon)
    settings_path = folder / SETTINGS_FILE
    values = _read_toml(settings_path, findings)
    if values is not None:
        _check_format(values, case_format, findings)
    elif case_format.horizon:  # nothing shows that these tables are of this horizon
        findings.raise_errors()

    paths = find_tables(folder, case_format.tables({}), findings, case_format.other_files)
    code_page = codec_name(values["encoding"]) if values and "encoding" in values else ""
    encodings = encodings_of([settings_path, *paths.values()], code_page)
    warn_of_encodings(encodings, code_page, findings)
    if values:  # now in the code page that it shares with the tables
        values = _read_toml(settings_path, findings, encodings[settings_path])

    # Of a file that cannot be read, each setting would be reported as missing.
    settings = _settings_among(values or {}, case_format, Findings() if values is None else findings)
    conventions = _conventions(values or {})
    return settings, read_files(paths, encodings, case_format.tables(settings), conventions, findings)


def read_case_workbook(path: Path, case_format: CaseFormat, findings: Findings) -> _SettingsAndFrames:
    """The valid settings and the typed tables of a workbook."""
    known = [SETTINGS_SHEET, *case_format.table_names]
    grids = sheets_by_table(read_workbook(path, lambda title: sheet_name(title) in known), known, findings)
    values = settings_in(grids, case_format.settings, findings)
    _check_format(values, case_format, findings)
    settings = _settings_among(values, case_format, findings)
    sources = {name: partial(sheet_of, grid, file=f"{name}.csv") for name, grid in grids.items() if grid}
    return settings, typed_tables(sources, case_format.tables(settings), _conventions(values), findings)


def stated_horizon(source: str | Path) -> object:
    """The `horizon` among the settings of a case folder, workbook or bundled case. None if it has or shows none."""
    ignored = Findings()
    try:
        path = Path(source).expanduser()
        if is_workbook(path):
            grids = sheets_by_table(read_workbook(path, lambda title: False), [SETTINGS_SHEET], ignored)
            return settings_in(grids, [], ignored).get("horizon")
        return (_read_toml(find_case(source) / SETTINGS_FILE, ignored) or {}).get("horizon")
    except (InputError, OSError):
        return None


def _read_toml(path: Path, findings: Findings, encoding: str | None = None) -> dict[str, Any] | None:
    """The keys and values of a case.toml; or None, if it cannot be read."""
    try:
        return tomllib.loads(read_text(path, encoding).text)
    except tomllib.TOMLDecodeError as error:
        message = f"{error}. Write key = value, with text in quotes and numbers as in 1234.5."
        findings.error(SETTINGS_FILE, None, None, message)
    except InputError as error:
        findings.absorb(error, SETTINGS_FILE)
    return None


def _check_format(values: dict[str, Any], case_format: CaseFormat, findings: Findings) -> None:
    """Refuse at once a case of the other horizon, or of a later format."""
    horizon = values.get("horizon", "")
    if horizon != case_format.horizon:
        if horizon == SHORT:
            message = "is of a short-term case, which is for ltcoord schedule."
        elif case_format.horizon == SHORT:
            message = f'is not a short-term case, which has horizon = "{SHORT}". A yearly one is for ltcoord plan.'
        else:
            message = f'has horizon = {horizon!r}. Write "{SHORT}" for a short-term case, or remove it.'
        raise InputError.about(SETTINGS_FILE, message)

    version = values.get("format")
    if type(version) is int and version > case_format.version:
        message = f"has format {version}, and this ltcoord reads format {case_format.version}. Upgrade ltcoord."
        raise InputError.about(SETTINGS_FILE, message)
    if version != case_format.version:
        findings.error(SETTINGS_FILE, None, "format", f"is missing or unknown. Write format = {case_format.version}.")


def _settings_among(values: dict[str, Any], case_format: CaseFormat, findings: Findings) -> dict[str, Any]:
    """The case's own valid settings, without the keys that describe its files."""
    own = {key: value for key, value in values.items() if key not in FILE_KEYS}
    return check_settings(own, case_format.settings, findings)


def _conventions(values: dict[str, Any]) -> Conventions:
    return Conventions(values.get("decimal_mark", ""), values.get("date_order", "")).checked()
