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


class InfeasibleError(LtcoordError):
    """No plan meets the case's limits, as proved on its linear constraints."""


class SolverError(LtcoordError):
    """A solver failed. This says nothing about whether the case has a plan."""
