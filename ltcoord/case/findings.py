"""Collecting every problem of a case, so that the user sees them all at once."""

import difflib
import re
from collections.abc import Iterable

import pandas as pd

from ltcoord.case.schema import FILES
from ltcoord.errors import InputError, Problem

_MOST_LISTED = 12  # names in one message
# How alike, from 0 to 1, a name must be to a known one: for a suggestion, and to be taken for a slip of it.
_SIMILAR = 0.6
_NEARLY_THE_SAME = 0.8


class Findings:
    """Errors and warnings. An error in a cell, column or file silences later ones there, which would only echo it."""

    def __init__(self) -> None:
        self._errors: dict[tuple[str, int | None, str | None], list[Problem]] = {}
        self.warnings: list[str] = []

    def error(self, file: str, row: int | None, column: str | None, message: str) -> None:
        """Record an error in a cell. With no row or no column, it is one of the whole column, row or file."""
        if row is None or not self.faulty(file, row, column):
            self._errors.setdefault((file, row, column), []).append(Problem(file, row, column, message))

    def error_where(self, file: str, is_bad: pd.Series, column: str, message: str) -> None:
        """Record an error in this column of each row that `is_bad`, whose index holds the rows' numbers."""
        for row in is_bad.index[is_bad]:
            self.error(file, row, column, message)

    def absorb(self, error: InputError, file: str) -> None:
        """Record why a whole file could not be read."""
        self._errors.setdefault((file, None, None), []).extend(error.problems)

    def warn(self, file: str, message: str) -> None:
        self.warnings.append(f"{file}: {message}")

    def faulty(self, file: str, row: int | None = None, column: str | None = None) -> bool:
        """Whether this cell, or its whole row, column or file, has an error."""
        if not self._errors:  # the usual case, which is asked about for many cells
            return False
        places = ((file, row, column), (file, row, None), (file, None, column), (file, None, None))
        return any(place in self._errors for place in places)

    def sound(self, file: str, *columns: str) -> bool:
        """Whether these columns (default: all) have no error, so that checks which build on them mean something."""
        faulty_columns = {column for faulty_file, _, column in self._errors if faulty_file == file}
        if not columns:
            return not faulty_columns
        return faulty_columns.isdisjoint([None, *columns])

    def raise_errors(self) -> None:
        """Raise InputError with the errors so far, by file and row, if there are any."""
        problems = [problem for problems in self._errors.values() for problem in problems]
        if problems:
            rank = {file: index for index, file in enumerate(FILES)}
            raise InputError(sorted(problems, key=lambda problem: (rank.get(problem.file, -1), problem.row or 0)))

    def sorted_warnings(self) -> tuple[str, ...]:
        """Each warning once, in alphabetical order, which groups them by file."""
        return tuple(sorted(set(self.warnings)))


def remedy(name: str, known: Iterable[str], otherwise: str) -> str:
    """Advice for an unknown name: the known one that was probably meant, if any, and the general remedy."""
    meant = _closest(name, known, _SIMILAR)
    return f'Did you mean "{meant}"? If not, {otherwise[0].lower()}{otherwise[1:]}' if meant else otherwise


def choice(name: str, known: Iterable[str], most_listed: int | None = _MOST_LISTED) -> str:
    """Advice for an unknown name: the known one that was probably meant, if any, and a list to choose from."""
    names = list(dict.fromkeys(known))
    if not names:
        return "It has none."
    listed = names[:most_listed]
    if len(listed) < len(names):
        listed.append("…")
    return remedy(str(name), names, f"Choose one of {', '.join(listed)}.")


def quoted_list(names: Iterable[str]) -> str:
    """Names in quotes, for a message. A long list ends with the count of the rest."""
    quoted = [f'"{name}"' for name in names]
    listed = ", ".join(quoted[:_MOST_LISTED])
    return listed if len(quoted) <= _MOST_LISTED else f"{listed} and {len(quoted) - _MOST_LISTED} more"


def misspelling_of(name: str, known: Iterable[str]) -> str | None:
    """The known name of which this is almost surely a slip. `oil-2` is no slip of `oil-1`, nor `oil_b` of `oil_a`."""

    def stem(text: str) -> str:
        return re.sub(r"(\d+|[\W_]+\w)$", "", text)

    rivals = [other for other in known if stem(other) != stem(name) or _letters(other) == _letters(name)]
    return _closest(name, rivals, _NEARLY_THE_SAME)


def _letters(name: str) -> str:
    """A name's letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", name.casefold())


def _closest(name: str, known: Iterable[str], cutoff: float) -> str | None:
    """The known name that is most like this one and at least `cutoff` alike, or else one with its letters swapped."""
    by_letters = {_letters(other): other for other in known}
    swapped = [letters for letters in by_letters if sorted(letters) == sorted(_letters(name))]
    matches = difflib.get_close_matches(_letters(name), by_letters, 1, cutoff) or swapped
    return by_letters[matches[0]] if matches else None
