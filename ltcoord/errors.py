"""What can go wrong, in terms that a caller can act on."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

_MOST_SHOWN_PER_COLUMN = 15
_MOST_INTERVALS_SHOWN = 3


@dataclass(frozen=True)
class Problem:
    """One fault in the input: where it is, and what to do. Rows are numbered as in a spreadsheet."""

    file: str
    row: int | None
    column: str | None
    message: str

    def __str__(self) -> str:
        place = [self.file]
        if self.row:
            place.append(f"row {self.row}")
        if self.column:
            place.append(self.column)
        return f"{', '.join(filter(None, place))}: {self.message}"


class LtcoordError(Exception):
    """The base of every error that ltcoord raises on purpose."""


class InputError(LtcoordError, ValueError):
    """Bad input. `problems` holds every fault that was found."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    @classmethod
    def about(cls, subject: object, message: str) -> "InputError":
        """Return the error of one problem with a whole file, folder or option, which is its `subject`."""
        return cls([Problem(str(subject), None, None, message)])

    def __str__(self) -> str:
        """Return a line for each problem, but only the first few of any one column."""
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
    """One of a group of limits that cannot all hold, by its table, row name and column in the case.

    `needed` is the value at which this limit alone would end that conflict, or None if no value would.
    """

    table: str
    name: str
    column: str
    value: float
    needed: float | None
    intervals: tuple[str, ...]  # those in which it takes part, if it holds by interval
    group: int  # the number of its conflict. Moving the first limit of every group makes the case feasible.

    def __str__(self) -> str:
        limit = f'{self.table}.csv, "{self.name}": {self.column} = {self.value:.12g}'
        shown = self.intervals
        if len(shown) > _MOST_INTERVALS_SHOWN:
            shown = (*shown[:2], "…", shown[-1])
        if shown:
            limit += f" (in {', '.join(shown)})"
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
