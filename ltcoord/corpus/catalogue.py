"""The stored instances, by name; and instances of any case."""

import re
from pathlib import Path

import pandas as pd

from ltcoord.case import Case, load_case
from ltcoord.case.locations import bundled_cases
from ltcoord.case.schema import SETTINGS_FILE
from ltcoord.corpus import store
from ltcoord.corpus.instance import Instance
from ltcoord.corpus.systems import SIZES, invent_system
from ltcoord.errors import InputError

COVERAGES = ("bezier", "exact", "paper")
FORMS = ("cardano", "polynomial")
VERSION = 2  # the latest
_LONGEST_NAME = 80  # characters, since an instance's name goes into those of its files


def full_name(size: str, version: int = VERSION) -> str:
    """The size with its dimensions and version. The dimensions keep mm and MM apart where file names have no case."""
    return f"{size}-{SIZES[size].dimensions}-v{version}"


def _versions_meant(name: object, size: str) -> list[int]:
    """The versions of a size that a name may stand for, the latest first. The size alone stands for any."""
    versions = range(VERSION, 0, -1)
    return [version for version in versions if name in (size, f"{size}-v{version}", full_name(size, version))]


def size_of(name: object) -> str | None:
    """The size that a full or a short name stands for, or None if the corpus has no such name."""
    return next((size for size in SIZES if _versions_meant(name, size)), None)


def list_instances() -> pd.DataFrame:
    """A row for each stored system, version and coverage."""
    rows = [
        {"name": full_name(size, version), "coverage": coverage, "dimensions_from": SIZES[size].source}
        | {column: forms["cardano"][column] for column in ("variables", "constraints", "best_known")}
        for size in SIZES
        for version in _versions_meant(size, size)
        for coverage, forms in store.index()[full_name(size, version)].items()
    ]
    return pd.DataFrame(rows).astype({"best_known": float})


def invented_case(name: str, seed: int = 1) -> Case:
    """The system of a stored instance; or, with another seed, one more of its size."""
    size = size_of(name)
    if size is None:
        raise InputError.about(name, f"is not in the corpus. Choose one of {', '.join(SIZES)}.")
    return invent_system(SIZES[size], seed)


def load_instance(source: str | Path | Case, coverage: str = "bezier", form: str = "cardano") -> Instance:
    """A stored instance, by its name. Or that of a case, which is planned first, to fit its curves or find its cuts."""
    for what, given, choices in (("coverage", coverage, COVERAGES), ("form", form, FORMS)):
        if given not in choices:
            raise InputError.about(what, f'"{given}" is unknown. Choose {" or ".join(choices)}.')
    size = size_of(source) if isinstance(source, str) else None
    if size:
        return _stored_instance(str(source), size, coverage, form)
    if isinstance(source, str) and source not in bundled_cases() and not Path(source).expanduser().exists():
        raise InputError.about(source, f"is neither a case nor in the corpus, which has {', '.join(SIZES)}.")

    from ltcoord.corpus.planned import PlannedCase  # a stored instance needs no model

    case = source if isinstance(source, Case) else load_case(source)
    name = case.name if isinstance(source, Case) else Path(source).expanduser().resolve().stem
    safe_name = re.sub(r"[^\w-]+", "-", name).strip("-")[:_LONGEST_NAME] or "case"
    return PlannedCase(case).instance(safe_name, coverage, form)


def _stored_instance(given_name: str, size: str, coverage: str, form: str) -> Instance:
    """The instance from the latest version that the name allows, and that has this coverage."""
    names = [full_name(size, version) for version in _versions_meant(given_name, size)]
    stored_under = {each: name for name in reversed(names) for each in store.index()[name]}
    if coverage not in stored_under:
        raise InputError.about(given_name, f"has no {coverage} instance. Choose {' or '.join(stored_under)}.")
    name = stored_under[coverage]
    if Path(given_name, SETTINGS_FILE).exists():
        other = name if given_name != name else size
        raise InputError.about(given_name, f"is both a case here and in the corpus. Write ./{given_name} or {other}.")
    # The exact coverage has one form, which is polynomial as it stands.
    return store.read_instance(name, coverage, "cardano" if coverage == "exact" else form)
