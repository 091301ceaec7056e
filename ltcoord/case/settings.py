"""The settings in case.toml."""

import json
import math
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ltcoord.case.findings import Findings, remedy
from ltcoord.case.schema import FORMAT, SETTINGS_FILE
from ltcoord.errors import InputError
from ltcoord.files.cells import Conventions
from ltcoord.files.sheets import read_text

SHORT = "short"  # the horizon of a case for hours and days


@dataclass(frozen=True)
class Settings:
    name: str = ""
    currency: str = ""
    emergency_price_per_mwh: float = math.nan
    inflow_probabilities: tuple[float, ...] = (0.3, 0.4, 0.3)
    inflow_history_is_total: bool = False

    def as_toml(self) -> str:
        return as_toml({"format": FORMAT} | asdict(self))


def as_toml(values: Mapping[str, Any]) -> str:
    # JSON spells these strings, numbers and lists as TOML does, but for the character DEL.
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in values.items())
    return "".join(lines).replace("\x7f", "\\u007f")


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf


def is_text(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _are_probabilities(value: Any) -> bool:
    listed = isinstance(value, list | tuple | np.ndarray) and all(is_number(p) and p > 0 for p in value)
    return listed and abs(sum(value) - 1) < 1e-6


_RULES = {
    "name": (is_text, 'text in quotes, as in name = "Budget 2027"'),
    "currency": (is_text, 'text in quotes, as in currency = "EUR"'),
    "emergency_price_per_mwh": (is_number, "a number of at least 0, as in emergency_price_per_mwh = 3000"),
    "inflow_probabilities": (_are_probabilities, "a list of numbers above 0 that add up to 1, as in [0.3, 0.4, 0.3]"),
    "inflow_history_is_total": (lambda value: isinstance(value, bool), "true or false"),
}
MEANINGS = {
    "format": "The version of the case format.",
    "name": "The case's name.",
    "currency": "All prices are in this.",
    "emergency_price_per_mwh": "The price of load that the plants do not serve.",
    "inflow_probabilities": "Of the blocks of inflow. They add up to 1.",
    "inflow_history_is_total": "Whether each flow of inflow_history includes all that is upstream.",
}
SETTING_NAMES = tuple(field.name for field in fields(Settings))


def read_toml(path: Path, findings: Findings) -> dict[str, Any] | None:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        findings.error(
            SETTINGS_FILE, None, None, f"{error}. Write key = value, with text in quotes and numbers as in 1234.5."
        )
    except InputError as error:
        findings.absorb(error, SETTINGS_FILE)
    return None


def read_settings(values: dict[str, Any] | None, findings: Findings) -> tuple[Settings, Conventions]:
    """The conventions say how these files are written, so they are no part of the case."""
    if values is None:
        return Settings(), Conventions()
    if values.get("horizon") == SHORT:
        raise InputError.about(SETTINGS_FILE, "is of a short-term case, which is for ltcoord schedule, in a folder.")
    conventions = Conventions(*(values.pop(name, "") for name in Conventions._fields)).checked()
    check_format(values.pop("format", None), FORMAT, findings)
    return check_settings(values, findings), conventions


def check_format(version: object, known: int, findings: Findings) -> None:
    if type(version) is int and version > known:
        message = f"has format {version}, and this ltcoord reads format {known}. Upgrade ltcoord."
        raise InputError.about(SETTINGS_FILE, message)
    if version != known:
        findings.error(SETTINGS_FILE, None, "format", f"is missing or unknown. Write format = {known}.")


def check_settings(values: Mapping[str, Any], findings: Findings) -> Settings:
    """The settings that are valid; the others are reported."""
    for key in values:
        if key not in _RULES:
            findings.error(
                SETTINGS_FILE,
                None,
                key,
                f"is not a setting. {remedy(key, ['format', *_RULES, *Conventions._fields], 'Remove it.')}",
            )
    valid = asdict(Settings())
    for key, (is_valid, wanted) in _RULES.items():
        value = values.get(key, valid[key])
        if is_valid(value):
            valid[key] = value
        else:
            findings.error(
                SETTINGS_FILE, None, key, f"is {repr(value) if key in values else 'missing'}. Give {wanted}."
            )
    probabilities = tuple(map(float, valid["inflow_probabilities"]))
    return Settings(
        valid["name"],
        valid["currency"],
        float(valid["emergency_price_per_mwh"]),
        probabilities,
        valid["inflow_history_is_total"],
    )
