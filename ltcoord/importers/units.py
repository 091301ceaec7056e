"""The unit of a column, wherever its file states it: in the heading, a column of units, the metadata or a footer."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from ltcoord.errors import InputError
from ltcoord.importers.dates import YEAR
from ltcoord.importers.headings import UNIT_KEY, with_words_apart
from ltcoord.importers.records import Records

_SCALE_WORDS = {
    r"tens?": 1e1,
    r"hundreds?": 1e2,
    r"thousands?|tsd\.?|miles|mil|1,?000'?s|(?<!\d[,. ])'?000'?s?|千": 1e3,
    r"万|萬": 1e4,
    r"millions?|millones|milh(?:ão|ões)|mio\.?|mill\.?|百万": 1e6,
    r"billions?": 1e9,
}
_LINK = r"(?: of| de)?[ _*·×]*$"
_WORD_BEFORE = {
    re.compile(rf"(?<![a-z\d])(?:{words}){_LINK}", re.IGNORECASE): size for words, size in _SCALE_WORDS.items()
}
_NUMBER_BEFORE = re.compile(
    r"(?<![a-wyz\d.,])"
    r"(?:(?:10 ?(?:\^|\*\*)|1e\+?)(?P<power>\d\d?)|10(?P<raised>[²³⁴⁵⁶⁷⁸⁹])|(?P<digits>10{0,2}(?:[,. ]000)+|\d[\d.,]*))"
    + _LINK,
    re.IGNORECASE,
)
# A plain number before a unit. One like 1.234 could be a thousand times more.
_GIVEN_FACTOR = re.compile(r" *(?![1-9]\d{0,2}\.\d{3}\b)(\d+(?:\.\d+)?)[ ×]*(?!e\+?\d)(?=[a-z])", re.IGNORECASE)
_QUANTITY = r"load|demand|consumption|flows?|discharge|volume|values?"
# What shows that a number is the unit's scale, and not such as the 10 of "Zone 10 MW" or "plants over 10 MW".
_OPENS_A_UNIT = re.compile(
    rf"(?:(?<![a-z])(?:in|en|em|x|units of|multiples of|(?:{UNIT_KEY}) ?[:=]?)|×|(?:{_QUANTITY}) ?[(\[])[ _(\[]*$",
    re.IGNORECASE,
)
_OPENS_A_UNIT_IN_A_HEADING = re.compile(rf"(?:^|[(\[（,:]|{_QUANTITY})[ _]*$", re.IGNORECASE)
_STRAY_SCALE = re.compile(
    r"(?<![a-z])(?:[x×*/] ?10+(?!\d)|thousands(?![a-z])|millions(?![a-z]))|10\^\d|10+ ?k(?![a-z])|['(]000|万",
    re.IGNORECASE,
)
_SAYS_UNIT_OF_VALUES = re.compile(rf"(?:(?:param\w*|ts|values?|measure\w*)[ _.-]?)?(?:{UNIT_KEY})", re.IGNORECASE)
_UNIT_LINE = re.compile(rf"^\W*(?:\w+: )?(?:{UNIT_KEY})\s*[:=][: ]*(\S.*)", re.IGNORECASE)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # East Asian forms of ASCII
_LONGEST_LINE = 2000  # of metadata that is searched


class UnclearUnitError(InputError):
    """A unit that may well be of the quantity sought, so that its column must not be passed over."""


@dataclass(frozen=True)
class Unit:
    """An amount in a period: so many m³ or MWh in a second, an hour and so on, or in each "step" of the series."""

    name: str = field(compare=False)
    amount: float
    period: str

    def times(self, scale: float) -> "Unit":
        """Return a multiple of this unit, such as 10 MW."""
        if scale == 1:
            return self
        return Unit(f"{scale:,.10g} {self.name}", self.amount * scale, self.period)


@dataclass(frozen=True)
class UnitSystem:
    """The units of one quantity, and how to find them in a text."""

    pattern: re.Pattern[str]  # finds a unit
    unit_of: Callable[[re.Match[str], bool], Unit | None]  # given the match, and whether its text is prose
    check: Callable[[str, bool], None]  # raises ValueError for what remains of a text, if that names another unit
    default: Unit
    examples: str

    def given(self, text: str | None) -> Unit | None:
        """Read the unit that the user gives, if any. A number before it is a factor, and any other is refused."""
        if text is None:
            return None
        unknown = InputError.about("unit", f'"{text}" is not known. Give one such as {self.examples}.')
        factor = _GIVEN_FACTOR.match(text)
        name = text[factor.end() :] if factor else text
        try:
            (unit,) = self.units_in(name)
        except ValueError:
            raise unknown from None
        has_lost_a_number = re.search(r"\d", self.pattern.sub("", name)) and not unit.name[0].isdigit()
        if has_lost_a_number or (factor and not float(factor[1])):
            raise unknown
        return unit.times(float(factor[1])) if factor else unit

    def units_in(self, text: str, is_prose: bool = False) -> list[Unit]:
        """Return the units that a heading or a line of prose names. Raise ValueError if one is unclear or unknown."""
        text = text.translate(_FULL_WIDTH)
        if not is_prose:
            text = with_words_apart(text)
        units = []
        rest = ""
        end = 0
        for match in self.pattern.finditer(text):
            unit = self.unit_of(match, is_prose)
            if unit is None:
                continue
            before, scale = _split_scale(text[end : match.start()], is_prose)
            if scale is not None:
                units.append(unit.times(scale))
            elif unit != self.default:  # such as "Capacity 2 GW", which may or may not be the table's unit
                units += [unit, self.default]
            rest += before + " "
            end = match.end()
        rest += text[end:]
        if _STRAY_SCALE.search(rest) and (units or not is_prose or re.search(r"\bin (thousands|millions)", rest)):
            raise ValueError
        if not (is_prose and units):
            self.check(rest, is_prose)
        return list(dict.fromkeys(units))

    def stated_in(self, records: Records, texts: Iterable[str], is_prose: bool = False) -> Unit | None:
        """Return the one unit that some texts name, or None. It is an error if they name several, or an unknown one."""
        found: dict[Unit, str] = {}
        for text in texts:
            try:
                found |= dict.fromkeys(self.units_in(text, is_prose), text)
            except ValueError as error:
                raise self.unclear(records, text, str(error)) from None
        if len(found) > 1:
            raise self.unclear(records, " … ".join(dict.fromkeys(found.values())))
        return next(iter(found), None)

    def unclear(self, records: Records, text: str, reason: str = "") -> InputError:
        """Return the error for a unit that cannot be used: for this `reason`, or else because it is unclear."""
        subject = f'the unit in "{" ".join(text.split())[:100]}"'
        if reason:
            return records.error(f"{subject} {reason}")
        error = records.error(f"{subject} is unclear or unknown. Give --unit, such as {self.examples}.")
        return UnclearUnitError(error.problems)

    def of_column(self, records: Records, column: str, label: str = "") -> Unit | None:
        """Return the unit that a file states for a column, or None. `label` is the text in its column of units.

        What is said of the column alone counts before a line such as "Unit: cfs", and that before other lines.
        """
        own = self.stated_in(records, [records.captions.get(column, "")]) or self.stated_in(records, [column])
        if label:
            labelled = self.stated_in(records, [label])
            if labelled is None or (own and own != labelled):
                raise self.unclear(records, f"{column}: {label}")
            return labelled
        if own:
            self._check_scale(records, own)
            return own
        for lines in (records.metadata, records.remarks):
            stated = _unit_statements(lines)
            unit = self.stated_in(records, stated)
            if stated and unit is None:
                raise self.unclear(records, stated[0])
            unit = unit or self.stated_in(records, [line[:_LONGEST_LINE] for line in lines], is_prose=True)
            if unit:
                return unit
        return None

    def _check_scale(self, records: Records, unit: Unit) -> None:
        """Raise an error if a line such as "Unit: 10 MW" gives a scale that a heading's unit lacks."""
        for text in _unit_statements(records.metadata):
            if re.match(r"[x× ]*\d|thousand|million|万", text) and self.stated_in(records, [text]) not in (unit, None):
                raise self.unclear(records, f"{text} … {unit.name}")


def unit_column(records: Records, column: str) -> str | None:
    """Return the column that gives the unit of another, row by row: the only such column, or the next to its right."""
    headings = list(records.cells)
    labelled = [
        name for name in records.headed(rf"(?:.*[ _.-]|param\w*)?(?:{UNIT_KEY})") if name not in records.numeric
    ]
    if len(labelled) == 1 and _SAYS_UNIT_OF_VALUES.fullmatch(labelled[0]):
        return labelled[0]
    return next((name for name in labelled if headings.index(name) == headings.index(column) + 1), None)


def _unit_statements(lines: list[str]) -> list[str]:
    """Return what follows the key in each line such as "Unit: cfs"."""
    matches = (_UNIT_LINE.match(line.translate(_FULL_WIDTH)) for line in lines)
    return [match[1] for match in matches if match]


def _split_scale(before: str, is_prose: bool) -> tuple[str, float | None]:
    """Split the text before a unit into the rest, and the scale that ends it, as in "10 MW" and "thousand m3".

    The scale is None where prose gives an amount in that unit.
    """
    for pattern, size in _WORD_BEFORE.items():
        word = pattern.search(before)
        if word:
            rest, scale = _split_scale(before[: word.start()], is_prose)  # as in "ten thousand"
            return rest, scale and scale * size
    number = _NUMBER_BEFORE.search(before)
    if not number or YEAR.fullmatch(number["digits"] or "") or (number["digits"] or "").endswith((".", ",")):
        return before, 1
    rest = before[: number.start()]
    if number["power"]:
        return rest.rstrip("x×* "), 10 ** int(number["power"])
    if number["raised"]:
        return rest.rstrip("x×* "), 10 ** ("²³⁴⁵⁶⁷⁸⁹".index(number["raised"]) + 2)
    is_power_of_ten = re.fullmatch(r"10+|10*([,. ]000)+|0[.,]0*1", number["digits"])
    is_opened = _OPENS_A_UNIT.search(rest) or (not is_prose and _OPENS_A_UNIT_IN_A_HEADING.search(rest))
    if is_power_of_ten and is_opened:
        zeros = number["digits"].count("0")
        return rest, math.pow(10, -zeros if number["digits"].startswith("0") else zeros)
    if is_prose and not (is_power_of_ten and _OPENS_A_UNIT_IN_A_HEADING.search(rest)):
        return before, None
    if is_power_of_ten or re.search(r"[(\[]$", rest):
        raise ValueError
    return before, 1
