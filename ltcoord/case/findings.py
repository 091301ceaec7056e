"""Collecting every problem of a case, so that the user sees them all at once."""

import difflib
import re
from collections.abc import Iterable

from ltcoord.case.schema import FILES
from ltcoord.errors import InputError, Problem


class Findings:
    """Errors and warnings. An error in a cell, column or file silences later ones there, which would only echo it."""

    def __init__(self) -> None:
        self._errors: dict[tuple[str, int | None, str | None], list[Problem]] = {}
        self.warnings: list[str] = []

    def error(self, file: str, row: int | None, column: str | None, message: str) -> None:
        if row is None or not self.faulty(file, row, column):
            self._errors.setdefault((file, row, column), []).append(Problem(file, row, column, message))

    def absorb(self, error: InputError, file: str) -> None:
        """Record why a whole file could not be read."""
        for problem in error.problems:
            self._errors.setdefault((file, None, None), []).append(problem)

    def warn(self, file: str, message: str) -> None:
        self.warnings.append(f"{file}: {message}")

    def faulty(self, file: str, row: int | None = None, column: str | None = None) -> bool:
        """Whether this cell, or its whole row, column or file, has an error."""
        return any((file, r, c) in self._errors for r in (row, None) for c in (column, None))

    def sound(self, file: str, *columns: str) -> bool:
        """Whether these columns (default: all) have no error, so that checks which build on them mean something."""
        return not any(f == file and (c is None or not columns or c in columns) for f, _, c in self._errors)

    def raise_errors(self) -> None:
        problems = [problem for problems in self._errors.values() for problem in problems]
        if problems:
            rank = {file: index for index, file in enumerate(FILES)}
            raise InputError(sorted(problems, key=lambda problem: (rank.get(problem.file, -1), problem.row or 0)))


def remedy(name: str, known: Iterable[str], otherwise: str) -> str:
    """Suggest the known name that was probably meant, or else give the general remedy."""
    meant = _closest(name, known, cutoff=0.6)
    return f'Did you mean "{meant}"? If not, {otherwise[0].lower()}{otherwise[1:]}' if meant else otherwise


def choice(name: str, known: Iterable[str]) -> str:
    """The same, with some of the known names as the general remedy."""
    names = list(dict.fromkeys(known))
    listed = f"Choose one of {', '.join(names[:12])}{', …' * (len(names) > 12)}."
    return remedy(str(name), names, listed if names else "It has none.")


def misspelling_of(name: str, known: Iterable[str]) -> str | None:
    """The known name of which this is almost surely a slip. `oil-2` is no slip of `oil-1`, nor `oil_b` of `oil_a`."""

    def stem(text: str) -> str:
        return re.sub(r"(\d+|[\W_]+\w)$", "", text)

    rivals = [other for other in known if stem(other) != stem(name) or _letters(other) == _letters(name)]
    return _closest(name, rivals, cutoff=0.8)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _closest(name: str, known: Iterable[str], cutoff: float) -> str | None:
    by_letters = {_letters(other): other for other in known}
    swapped = [letters for letters in by_letters if sorted(letters) == sorted(_letters(name))]
    matches = difflib.get_close_matches(_letters(name), by_letters, 1, cutoff) or swapped
    return by_letters[matches[0]] if matches else None
