"""The stored instances, by name; and instances of any case."""

import gzip
import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ltcoord.case import Case, load_case
from ltcoord.case.bundled import bundled_cases
from ltcoord.case.schema import SETTINGS_FILE
from ltcoord.corpus.frozen import Frozen, freeze, thaw
from ltcoord.corpus.instance import Instance
from ltcoord.corpus.systems import SIZES, invent_system
from ltcoord.errors import InputError, LtcoordError
from ltcoord.model import System

COVERAGES, FORMS = ("bezier", "exact", "paper"), ("cardano", "polynomial")
STORE = Path(__file__).parent / "stored"
VERSION = 1
_ROUNDING = 1e-9  # of a fingerprint


def full_name(size: str) -> str:
    """The dimensions keep mm and MM apart where file names have no letter case."""
    return f"{size}-{SIZES[size].dimensions}-v{VERSION}"


def size_of(name: object) -> str | None:
    """That of a full name, or of a short one, with or without its version."""
    return next((size for size in SIZES if name in (size, f"{size}-v{VERSION}", full_name(size))), None)


def list_instances() -> pd.DataFrame:
    """A row for each stored system and coverage."""
    rows = [
        {"name": full_name(size), "coverage": coverage, "dimensions_from": SIZES[size].source}
        | {column: entry["forms"]["cardano"][column] for column in ("variables", "constraints", "best_known")}
        for size in SIZES
        for coverage, entry in stored(size).items()
    ]
    return pd.DataFrame(rows).astype({"best_known": float})


def invented_case(name: str, seed: int = 1) -> Case:
    """The system of a stored instance; or, with another seed, one more of its size."""
    if not (size := size_of(name)):
        raise InputError.about(name, f"is not in the corpus. Choose one of {', '.join(SIZES)}.")
    return invent_system(SIZES[size], seed)


def load_instance(source: str | Path | Case, coverage: str = "bezier", form: str = "cardano") -> Instance:
    """A stored instance, by its name. Or that of a case, which is planned first, to fit its curves or find its cuts."""
    for what, given, choices in (("coverage", coverage, COVERAGES), ("form", form, FORMS)):
        if given not in choices:
            raise InputError.about(what, f'"{given}" is unknown. Choose {" or ".join(choices)}.')
    form = "cardano" if coverage == "exact" else form  # it is polynomial as it is
    if size := isinstance(source, str) and size_of(source):
        if Path(source, SETTINGS_FILE).exists():
            other = full_name(size) if source != full_name(size) else size
            raise InputError.about(source, f"is both a case here and in the corpus. Write ./{source} or {other}.")
        return _stored_instance(size, coverage, form)
    if isinstance(source, str) and source not in bundled_cases() and not Path(source).expanduser().exists():
        raise InputError.about(source, f"is neither a case nor in the corpus, which has {', '.join(SIZES)}.")
    case = source if isinstance(source, Case) else load_case(source)
    name = case.name if isinstance(source, Case) else Path(source).expanduser().resolve().stem
    system = System(case)
    frozen, solution = freeze(system, coverage)
    instance = assemble(re.sub(r"[^\w-]+", "-", name).strip("-")[:80] or "case", system, coverage, form, frozen)
    return replace(instance, best_known=solution.cost / instance.cost_scale if solution else None)


def assemble(name: str, system: System, coverage: str, form: str, frozen: Frozen) -> Instance:
    model, start = thaw(system, frozen, form == "polynomial")
    return Instance._of(name, coverage, "polynomial" if coverage == "exact" else form, model.nlp, start, None)


def system_of(size: str, coverage: str) -> System:
    """The paper's curve has no place for pumps or trades, so its instances go without them."""
    case = invent_system(SIZES[size])
    if coverage == "paper":
        case = case.replace(trades=None, waterways=case.waterways[case.waterways.kind != "pump"])
    return System(case)


@cache
def stored(size: str) -> dict[str, Any]:
    """By coverage: its frozen numbers, and for each form its sizes, fingerprint and best known objective."""
    return json.loads(gzip.decompress((STORE / f"{full_name(size)}.json.gz").read_bytes()))


def _stored_instance(size: str, coverage: str, form: str) -> Instance:
    if coverage not in stored(size):
        raise InputError.about(size, f"has no {coverage} instance. Choose {' or '.join(stored(size))}.")
    entry = stored(size)[coverage]
    instance = assemble(full_name(size), system_of(size, coverage), coverage, form, entry["frozen"])
    known = entry["forms"][form]
    if not np.allclose(instance._fingerprint(), known["fingerprint"], rtol=_ROUNDING, atol=_ROUNDING):
        raise LtcoordError(f"{instance.stem} is not built here as it was stored, so it is refused. Please report this.")
    return replace(instance, best_known=known["best_known"])
