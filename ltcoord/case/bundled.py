"""The cases that ship with ltcoord, and the horizon of any case."""

import shutil
from pathlib import Path

from ltcoord.case.findings import choice
from ltcoord.case.locations import bundled_cases
from ltcoord.case.settings import SHORT
from ltcoord.case.sources import stated_horizon
from ltcoord.errors import InputError
from ltcoord.files.folders import new_folder


def is_short_term(source: str | Path) -> bool:
    """Whether a case folder, workbook or bundled case says that it is of the short term."""
    return stated_horizon(source) == SHORT


def find_example(name: str) -> Path:
    """The folder of a bundled case of either horizon."""
    bundled = bundled_cases() | bundled_cases(SHORT)
    if name not in bundled:
        raise InputError.about(name, f"is not a bundled case. {choice(name, bundled, most_listed=None)}")
    return bundled[name]


def copy_example(name: str, folder: Path) -> None:
    """Copy a bundled case into a new or empty folder."""
    source = find_example(name)
    with new_folder(folder) as draft:
        for path in source.iterdir():
            shutil.copyfile(path, draft / path.name)
