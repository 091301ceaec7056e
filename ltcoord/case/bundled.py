"""The cases that ship with ltcoord."""

import shutil
from pathlib import Path

import ltcoord_data
from ltcoord.case.findings import Findings, remedy
from ltcoord.case.schema import SETTINGS_FILE
from ltcoord.case.settings import SHORT, read_toml
from ltcoord.errors import InputError
from ltcoord.files.folders import new_folder


def bundled_cases(horizon: str = "") -> dict[str, Path]:
    """The yearly ones, or those of the SHORT horizon."""
    root = Path(ltcoord_data.__file__).parent / horizon
    return {path.parent.name: path.parent for path in sorted(root.glob(f"*/{SETTINGS_FILE}"))}


def is_short_term(source: str | Path) -> bool:
    try:
        return (read_toml(find_case(source) / SETTINGS_FILE, Findings()) or {}).get("horizon") == SHORT
    except (InputError, OSError):
        return False


def find_case(source: str | Path, horizon: str = "") -> Path:
    """The folder of a case. A case folder of the user's comes before a bundled case of the same name."""
    path, bundled = Path(source).expanduser(), bundled_cases(horizon)
    if path.name == SETTINGS_FILE and path.is_file():
        return path.parent
    if (path / SETTINGS_FILE).exists() or (path.is_dir() and any(path.glob("unit*.csv"))):
        return path
    if found := (bundled_cases() | bundled_cases(SHORT)).get(str(source)):
        return found
    if (path / "case" / SETTINGS_FILE).exists():
        raise InputError.about(source, f"is a result, not a case. Its case is {path / 'case'}.")
    what = f"has no {SETTINGS_FILE}" if path.is_dir() else "is neither a case folder nor a bundled case"
    advice = remedy(str(source), bundled, f"Give the folder of a case, or one of {', '.join(bundled)}.")
    raise InputError.about(source, f"{what}. {advice}")


def find_example(name: str) -> Path:
    bundled = bundled_cases() | bundled_cases(SHORT)
    if name not in bundled:
        advice = remedy(name, bundled, f"Choose one of {', '.join(bundled)}.")
        raise InputError.about(name, f"is not a bundled case. {advice}")
    return bundled[name]


def copy_example(name: str, folder: Path) -> None:
    """Copy a bundled case into a new or empty folder."""
    source = find_example(name)
    with new_folder(folder) as draft:
        for path in source.iterdir():
            shutil.copyfile(path, draft / path.name)
