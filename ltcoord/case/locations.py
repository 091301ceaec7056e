"""Where a case is: in a folder of the user's, or among those that ship with ltcoord."""

from pathlib import Path

import ltcoord_data
from ltcoord.case.findings import remedy
from ltcoord.case.schema import SETTINGS_FILE
from ltcoord.case.settings import SHORT
from ltcoord.errors import InputError
from ltcoord.files.workbooks import is_workbook


def bundled_cases(horizon: str = "") -> dict[str, Path]:
    """The folders of the bundled yearly cases, or of the SHORT horizon's, by name."""
    root = Path(ltcoord_data.__file__).parent / horizon
    return {path.parent.name: path.parent for path in sorted(root.glob(f"*/{SETTINGS_FILE}"))}


def find_case(source: str | Path, horizon: str = "") -> Path:
    """The folder that holds a case. One of the user's comes before a bundled case of the same name.

    The `horizon` only chooses the bundled cases that an error suggests.
    """
    path = Path(source).expanduser()
    if path.is_file() and (path.name == SETTINGS_FILE or is_workbook(path)):
        return path.parent
    if (path / SETTINGS_FILE).exists() or (path.is_dir() and any(path.glob("unit*.csv"))):
        return path
    if found := (bundled_cases() | bundled_cases(SHORT)).get(str(source)):
        return found
    if (path / "case" / SETTINGS_FILE).exists():
        raise InputError.about(source, f"is a result, not a case. Its case is {path / 'case'}.")
    fault = f"has no {SETTINGS_FILE}" if path.is_dir() else "is neither a case folder nor a bundled case"
    suggested = bundled_cases(horizon)
    advice = remedy(str(source), suggested, f"Give the folder of a case, or one of {', '.join(suggested)}.")
    raise InputError.about(source, f"{fault}. {advice}")
