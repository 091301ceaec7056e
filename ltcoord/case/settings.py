"""The settings in case.toml: how they are declared, checked and written."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ltcoord.case.findings import Findings, remedy
from ltcoord.case.schema import SETTINGS_FILE

SHORT = "short"  # the horizon of a case for hours and days
# The keys that say how a case's files are written. They are no part of the case.
FILE_KEYS = ("format", "horizon", "decimal_mark", "date_order", "encoding")

_PROBABILITY_TOLERANCE = 1e-6  # thirds that are typed with seven decimals add up to 1


@dataclass(frozen=True)
class SettingKind:
    """A type of value: how to tell one, the form in which a case holds it, and how a message asks for one."""

    is_valid: Callable[[Any], bool]
    convert: Callable[[Any], Any]
    wanted: str  # with {} for the setting's name


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf


def _are_probabilities(value: Any) -> bool:
    if not isinstance(value, list | tuple | np.ndarray) or not all(_is_number(each) and each > 0 for each in value):
        return False
    return abs(sum(value) - 1) < _PROBABILITY_TOLERANCE


TEXT = SettingKind(_is_text, str, 'text in quotes, as in {} = "…"')
NUMBER = SettingKind(_is_number, float, "a number of at least 0, without quotes")
WHOLE = SettingKind(lambda value: _is_number(value) and value == int(value), int, "a whole number of at least 0")
FLAG = SettingKind(lambda value: isinstance(value, bool), bool, "true or false, without quotes")
PROBABILITIES = SettingKind(
    _are_probabilities,
    lambda values: tuple(map(float, values)),
    "a list of numbers above 0 that add up to 1, as in [0.3, 0.4, 0.3]",
)


@dataclass(frozen=True)
class Setting:
    """One key of case.toml. Without a default, it is required."""

    name: str
    meaning: str
    kind: SettingKind
    default: Any = None
    stores_default: bool = False  # whether a case holds and saves the default, where the setting is not given


NAME = Setting("name", "The case's name.", TEXT)
CURRENCY = Setting("currency", "All prices are in this.", TEXT)


def check_settings(values: Mapping[str, Any], declared: Sequence[Setting], findings: Findings) -> dict[str, Any]:
    """The valid settings among these values, in the declared order. Every other value is reported."""
    names = [setting.name for setting in declared]
    for key in values:
        if key not in names:
            advice = remedy(key, [*names, *FILE_KEYS], "Remove it.")
            findings.error(SETTINGS_FILE, None, key, f"is not a setting. {advice}")

    valid = {}
    for setting in declared:
        value = values.get(setting.name)
        if setting.kind.is_valid(value):
            valid[setting.name] = setting.kind.convert(value)
            continue
        if value is not None or setting.default is None:
            shown = "missing" if value is None else repr(value)
            wanted = setting.kind.wanted.format(setting.name)
            findings.error(SETTINGS_FILE, None, setting.name, f"is {shown}. Give {wanted}.")
        if setting.stores_default:
            valid[setting.name] = setting.default
    return valid


def as_toml(values: Mapping[str, Any]) -> str:
    """The text of a case.toml with these settings."""
    # JSON spells these strings, numbers and lists as TOML does, but for the character DEL.
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in values.items())
    return "".join(lines).replace("\x7f", "\\u007f")
