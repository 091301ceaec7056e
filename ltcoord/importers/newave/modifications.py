"""MODIF.DAT, which changes the register of hydro plants and sets their dated limits.

It is read here because its format is free and its keywords may be in either letter case. inewave passes over a line in
lower case, and a plant's second block, without a word.
"""

import re
from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

from ltcoord.errors import InputError, Problem
from ltcoord.importers.newave.deck import Deck

_HEADING_LINES = 2
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ED][+-]?\d{1,2})?")
_VOLUME_UNITS = ("%", "H", "HM", "HM3")
# What follows each keyword that can be applied. Any other keyword is listed as left out.
_FIELDS = {
    "USINA": "plant",
    "VOLMIN": "volume unit",
    "VOLMAX": "volume unit",
    "NUMCNJ": "count",
    "NUMMAQ": "count set",
    "POTEFE": "MW set",
    "POTEF": "MW set",
    "PRODESP": "productivity",
    "TEIF": "percent",
    "IP": "percent",
    "PERDHIDR": "loss",
    "VOLCOTA": "a0 a1 a2 a3 a4",
    "COTAREA": "a0 a1 a2 a3 a4",
    "COEFEVAP": "mm month",
    "VAZMIN": "flow",
    "CDESVIO": "plant flow",
    "CFUGA": "month year level",
    "CMONT": "month year level",
    "VMAXT": "month year volume unit",
    "VMINT": "month year volume unit",
    "VMINP": "month year volume unit",
    "VAZMINT": "month year flow",
    "VAZMAXT": "month year flow",
    "TURBMINT": "month year flow",
    "TURBMAXT": "month year flow",
}
_WHOLE_NUMBERS = {
    "plant": range(10_000),
    "count": range(1000),
    "set": range(1, 6),
    "month": range(1, 13),
    "year": range(1900, 2200),
}


@dataclass(frozen=True)
class Modification:
    """One line of the file. `values` are its numbers after the date, and `start` is the date, if it has one."""

    keyword: str
    values: tuple[float, ...]
    start: pd.Timestamp | None = None
    is_percent: bool = False  # a volume is in percent of the active storage, or else in hm³


def read_modifications(deck: Deck, names: pd.Series) -> dict[int, list[Modification]]:
    """Each plant's modifications that can be applied, by its code and in the file's order. The others are listed."""
    modifications: dict[int, list[Modification]] = defaultdict(list)
    code = None
    for number, line in enumerate(deck.lines("modif", encoding=None), start=1):
        words = re.sub("['\"]", " ", line).upper().split()
        if not words or (number <= _HEADING_LINES and words[0] != "USINA"):
            continue
        keyword = words[0]
        name = names.get(code, f"plant {code}") if code is not None else ""
        if keyword not in _FIELDS:
            deck.leave_out("modif", keyword, name)
            continue
        try:
            if keyword == "USINA":
                code = int(_parse(keyword, words[1:]).values[0])
            elif code is None:
                raise ValueError("belongs to no plant. Put a line with USINA and the plant's code above it.")
            elif _can_apply(deck, keyword, words[1:], name):
                modifications[code].append(_parse(keyword, words[1:]))
        except ValueError as error:
            raise InputError([Problem(deck.file_name("modif"), number, keyword, str(error))]) from None
    return modifications


def _can_apply(deck: Deck, keyword: str, words: list[str], name: str) -> bool:
    """Whether a record lies within the study and has the usual fields. What is unusual about it is listed."""
    fields = _FIELDS[keyword].split()
    if "year" in fields and {"PRE", "POS"} & set(words[:2]):
        return False
    if keyword == "CDESVIO" and len(words) == 1:
        deck.leave_out("modif", "CDESVIO without a largest flow", name)
        return False
    has_further_number = len(words) > len(fields) and _NUMBER.fullmatch(words[len(fields)])
    if has_further_number and keyword in ("VAZMIN", "VAZMINT"):
        deck.leave_out("modif", f"the second flow of {keyword}, down to which the first may be relaxed", name)
    elif has_further_number:
        deck.leave_out("modif", f"{keyword} with more figures than its {', '.join(fields)}", name)
        return False
    return True


def _parse(keyword: str, words: list[str]) -> Modification:
    """The record of a keyword and the words after it. A ValueError says what is wrong with them."""
    fields = _FIELDS[keyword].split()
    if len(words) < len(fields):
        raise ValueError(f"has too few values. Give these, with spaces between them: {', '.join(fields)}.")
    given = dict(zip(fields, words, strict=False))  # further words are a comment
    unit = given.pop("unit", "H")
    if unit not in _VOLUME_UNITS:
        raise ValueError(f"has the unit \"{unit}\". Write '%' for percent of the active storage, or 'h' for hm³.")
    numbers = {field: _number(field, word) for field, word in given.items()}
    start = None
    if "year" in numbers:
        start = pd.Timestamp(int(numbers.pop("year")), int(numbers.pop("month")), 1)
    return Modification(keyword, tuple(numbers.values()), start, is_percent=unit == "%")


def _number(field: str, word: str) -> float:
    if not _NUMBER.fullmatch(word):
        raise ValueError(f'has "{word}" as its {field}. Write a number, with a decimal point if it needs one.')
    value = float(word.replace("D", "E"))  # Fortran's exponent
    allowed = _WHOLE_NUMBERS.get(field)
    if allowed and not (value.is_integer() and int(value) in allowed):
        raise ValueError(f"has {word} as its {field}. Write a whole number from {allowed[0]} to {allowed[-1]}.")
    return value
