"""The Plan, and its folder."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.case import Case, load_case, schema
from ltcoord.case.case import write_case
from ltcoord.errors import InputError
from ltcoord.files.folders import check_writable, is_vacant, replacing
from ltcoord.planning.result_schema import FORMAT, TABLES, typed

_SUMMARY = "summary.json"
_OWN_FILES = (_SUMMARY, *(f"{name}.csv" for name in TABLES), *(f"case/{file}" for file in schema.FILES))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """A solved case. Get one from `plan` or `load_plan`. The fields are those of a result folder, by the same names."""

    case: Case

    status: str
    currency: str
    cost: float
    objective: float
    audited_cost: float
    coverage: str
    solver: str
    iterations: int
    variables: int
    constraints: int
    seconds: dict[str, float]
    warnings: list[str]
    versions: dict[str, str]

    costs: pd.DataFrame
    purchases: pd.DataFrame
    contract_use: pd.DataFrame
    generation: pd.DataFrame
    stocks: pd.DataFrame
    balance: pd.DataFrame
    storage: pd.DataFrame
    flows: pd.DataFrame
    slices: pd.DataFrame
    limits: pd.DataFrame
    curves: pd.DataFrame
    audit: pd.DataFrame

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return {"format": FORMAT} | {name: getattr(self, name) for name in _SUMMARY_FIELDS}

    def save(self, folder: str | Path) -> None:
        """Write the result, whole or not at all, to a new or empty folder, or over an earlier result."""
        folder = Path(folder).expanduser()
        check_destination(folder)
        with replacing(folder, _OWN_FILES) as draft:
            for name in TABLES:
                getattr(self, name).to_csv(draft / f"{name}.csv", index=False, lineterminator="\n")
            (draft / "case").mkdir(exist_ok=True)
            write_case(self.case, draft / "case")
            text = json.dumps(self.summary, indent=2, ensure_ascii=False, allow_nan=False)
            (draft / _SUMMARY).write_text(text + "\n", encoding="utf-8")

    def __repr__(self) -> str:
        return (
            f"<Plan of {self.case.name!r}: {self.cost:,.0f} {self.currency}, {self.status}, {self.coverage} coverage>"
        )


_SUMMARY_FIELDS = [field.name for field in fields(Plan) if field.name not in ("case", *TABLES)]


def load_plan(folder: str | Path) -> Plan:
    """Read a result folder."""
    folder = Path(folder).expanduser()
    summary = _read_summary(folder)
    if summary is None:
        raise InputError.about(
            folder, f"is not a result: it has no {_SUMMARY} of ltcoord's. Give the folder of a plan."
        )
    if summary["format"] != FORMAT:
        raise InputError.about(
            folder, f"has format {summary['format']}, and this ltcoord reads format {FORMAT}. Upgrade ltcoord."
        )
    tables = {name: _read_table(folder / f"{name}.csv") for name in TABLES}
    return Plan(case=load_case(folder / "case"), **{name: summary[name] for name in _SUMMARY_FIELDS}, **tables)


def check_destination(folder: Path) -> None:
    """Raise InputError unless a result may be saved here."""
    if not is_vacant(folder) and _read_summary(folder) is None:
        raise InputError.about(
            folder, "exists and is not a result, so it is left as it is. Choose a new or empty folder."
        )
    check_writable(folder)


def _read_summary(folder: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((folder / _SUMMARY).read_bytes())
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) and summary.keys() >= {"format", *_SUMMARY_FIELDS} else None


def _read_table(path: Path) -> pd.DataFrame:
    try:
        # As text first, so that names such as NA and 007 stay as they are.
        frame = pd.read_csv(path, dtype=object, na_filter=False)
        if missing := [column for column in TABLES[path.stem].split() if column not in frame]:
            raise ValueError(f"it has no column {missing[0]}")
        return typed(path.stem, frame)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else str(error).strip()
        raise InputError.about(path, f"is not as ltcoord wrote it ({cause}). Plan the case again.") from None
