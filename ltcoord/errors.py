"""What can go wrong, in terms that a caller can act on."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

_MOST_SHOWN_PER_COLUMN = 15


@dataclass(frozen=True)
class Problem:
    """One fault in the input: where it is, and what to do. Rows are numbered as in a spreadsheet."""

    file: str
    row: int | None
    column: str | None
    message: str

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column]
        return f"{', '.join(part for part in place if part)}: {self.message}"


class LtcoordError(Exception):
    """The base of every error that ltcoord raises on purpose."""


class InputError(LtcoordError, ValueError):
    """Bad input. `problems` holds every fault that was found."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    @classmethod
    def about(cls, subject: object, message: str) -> "InputError":
        return cls([Problem(str(subject), None, None, message)])

    def __str__(self) -> str:
        seen: Counter[tuple[str, str | None]] = Counter()
        lines = []
        for problem in self.problems:
            seen[problem.file, problem.column] += 1
            if seen[problem.file, problem.column] <= _MOST_SHOWN_PER_COLUMN:
                lines.append(str(problem))
        for (file, column), count in seen.items():
            if count > _MOST_SHOWN_PER_COLUMN:
                lines.append(str(Problem(file, None, column, f"and {count - _MOST_SHOWN_PER_COLUMN} more problems.")))
        return "\n".join(lines)


@dataclass(frozen=True)
class Conflict:
    """One of some limits that cannot all hold. At `needed` it alone would end that conflict; None if it never would."""

    table: str
    name: str
    column: str
    value: float
    needed: float | None
    intervals: tuple[str, ...]  # where it takes part, if it holds by interval
    group: int  # those of one conflict share it. The first of each are enough together.

    def __str__(self) -> str:
        shown = self.intervals if len(self.intervals) < 4 else (*self.intervals[:2], "…", self.intervals[-1])
        limit = (
            f'{self.table}.csv, "{self.name}": {self.column} = {self.value:.12g}'
            + f" (in {', '.join(shown)})" * bool(shown)
        )
        if self.needed is None:
            return f"{limit}. No change to this alone is enough."
        verb = "rise" if self.needed > self.value else "fall"
        return f"{limit}. It would have to {verb} by {abs(self.needed - self.value):.6g}, to {self.needed:.12g}."


class InfeasibleError(LtcoordError):
    """No plan meets the case's limits. `conflicts` holds those that the message names."""

    def __init__(self, message: str, conflicts: Iterable[Conflict] = ()) -> None:
        super().__init__(message)
        self.conflicts = tuple(conflicts)


class SolverError(LtcoordError):
    """A solver failed. This says nothing about whether the case has a plan."""
