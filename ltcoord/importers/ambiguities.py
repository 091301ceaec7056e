"""What a file says, apart from a known unit, that puts the size of a column's numbers in doubt."""

import re

from ltcoord.importers.headings import SCALE_KEY
from ltcoord.importers.numbers import NO_VALUE
from ltcoord.importers.records import Records
from ltcoord.importers.units import UnclearUnitError, Unit, UnitSystem

_SCALE_LINE = re.compile(
    rf"(?:^\W*|[,;(] *)(?:{SCALE_KEY})(?: *[:=,;\t]+ *| (?:of |is )?(?=[x×]?\d))(?P<factor>[^\s;)]+)", re.IGNORECASE
)
_SCALE_IN_WORDS = re.compile(
    r"\b(?:in|en|em) (?:tens|tenths|hundreds|hundredths|thousands?|millions?|billions?|lakhs?|crores?"
    r"|milliers|millones|milhares|tausend|'?000'?s?|1,?000'?s)\b"
    r"|\((?:thousands|millions|'?000'?s?)\)|^\W*(?:thousands|millions)\W*$"
    r"|\b(?:multipl(?:y|ied)|divided?|scaled?)(?: [a-z]+){0,3} by (?!1(?:[.,]0{1,2})?(?![.,]?\w))\d"
    r"|(?:^\W*|\(|\b(?:values|figures|data) )[x×] ?10+\b",
    re.IGNORECASE,
)
_NO_SCALE = re.compile(r"[x×]?1(?:[.,]0{1,2}|\.0+)?[.,]*|units?|none|1:[\d,.]+", re.IGNORECASE)  # the last is a map's

_BRACKET = re.compile(r"[(\[（]([^)\]）]*)[)\]）]")
_DESCRIBES = re.compile(
    r"mean|average|avg|median|m[eé]dia|moyen(?:ne)?|daily|weekly|monthly|hourly|total|net|gross|actual|raw|final"
    r"|obs(?:erved)?|sim(?:ulated)?|est(?:imated?)?|measured|metered|gauged|recorded|modell?ed|calculated|computed"
    r"|natural(?:i[sz]ed)?|(?:un)?(?:regulated|impaired|adjusted)|corrected|provisional|revised|forecast|historical"
    r"|upper|lower|(?:up|down)stream|north|south|east|west|old|new|local|system|national|(?:in)?flow|discharge|load"
    r"|demand|station|gauge|site|zone|river|dam|id|no|at|near|above|below|of|the|and|de|del|do|da|usgs|utc",
    re.IGNORECASE,
)
_WORD_OF_A_UNIT = re.compile(
    r"units?|(?:thousand|million|billion|lakh|crore|barrel|acre|second|hour|day|joule|ton(?:ne)?|amp(?:ere)?)s?"
    r"|feet|foot|cubic|percent|\w*(?:watt|joule|cumec|cusec)s?|mmbtu|mmcfd?|10{2,}",
    re.IGNORECASE,
)
_LEAST_CAPITALS_OF_A_NAME = 5  # as in ERCOT. Fewer may be a unit, as are MU and SFD.


def check_scale(records: Records, column: str, unit: Unit | None, system: UnitSystem) -> None:
    """Raise an error if a line or a column states a scale, other than 1, apart from the `unit` found for a column."""
    statements = []
    for line in (records.captions.get(column, ""), *records.metadata, *records.remarks):
        keyed = _SCALE_LINE.search(line)
        has_factor = keyed and not _NO_SCALE.fullmatch(keyed["factor"])
        if has_factor or (_SCALE_IN_WORDS.search(line) and not _names_just(unit, line, system)):
            statements.append(f'"{" ".join(line.split())[:100]}"')
    for name in records.headed(SCALE_KEY):
        factors = [cell for cell in records.cells[name].unique() if not NO_VALUE.fullmatch(cell)]
        statements += [f'{factor} in column "{name}"' for factor in factors if not _NO_SCALE.fullmatch(factor)]
    if statements:
        unit_name = (unit or system.default).name
        error = records.error(
            f"{statements[0]} gives a scale apart from the unit. Give the two as one --unit, such as "
            f'"1000 {unit_name}" for thousands or "0.01 {unit_name}" for hundredths, or the unit alone for no scale. '
            "If the scale changes from row to row, multiply it out first."
        )
        raise UnclearUnitError(error.problems)


def check_brackets(records: Records, column: str, system: UnitSystem) -> None:
    """Raise an error if the heading of a column with no known unit has brackets that may hold an unknown one."""
    for heading in (column, records.captions.get(column, "")):
        words = re.findall(r"[^\W_]+", " ".join(_BRACKET.findall(heading)))
        if not all(map(_is_plainly_no_unit, words)):
            raise system.unclear(records, heading)


def _names_just(unit: Unit | None, line: str, system: UnitSystem) -> bool:
    """Tell whether a line, such as "Flows in thousands of cfs", names this very unit with its scale."""
    try:
        return system.units_in(line, is_prose=True) == [unit]
    except ValueError:
        return False


def _is_plainly_no_unit(word: str) -> bool:
    """Tell whether a word is a station's number, a name, or a description such as "observed"."""
    if _WORD_OF_A_UNIT.fullmatch(word):
        return False
    is_number = word.isdecimal() or re.search(r"\d{3}", word)
    is_name = word.isalpha() and word.istitle() and re.search(r"[aeiouy]|[^\x00-\x7f]", word, re.IGNORECASE)
    is_long_acronym = word.isupper() and len(word) >= _LEAST_CAPITALS_OF_A_NAME
    return bool(is_number or is_name or is_long_acronym or _DESCRIBES.fullmatch(word))
