"""What training has learnt of each stage: three families of linear functions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices

NEVER = -1000  # the last iteration in which something mattered, if it has not


@dataclass(eq=False)
class Family:
    """Linear functions, constant + matrix·x, each with the last iteration in which it mattered."""

    matrix: Any  # dense, or sparse by rows
    constant: Floats
    last_used: Indices

    @classmethod
    def empty(cls, width: int, is_sparse: bool = False) -> "Family":
        matrix = sp.csr_matrix((0, width)) if is_sparse else np.zeros((0, width))
        return cls(matrix, np.zeros(0), np.zeros(0, np.intp))

    def __len__(self) -> int:
        return len(self.constant)

    def at(self, x: Floats) -> Floats:
        return self.matrix @ x + self.constant

    def add(self, matrix: Any, constant: Floats, iteration: int) -> None:
        self.matrix = _stacked([self.matrix, matrix])
        self.constant = np.append(self.constant, constant)
        self.last_used = np.append(self.last_used, np.full(len(constant), iteration))

    def chosen(self, rows: Indices | Flags | slice) -> "Family":
        return Family(self.matrix[rows], self.constant[rows], self.last_used[rows])

    def newest(self, count: int) -> "Family":
        """So many of those that mattered last, in their order."""
        if len(self) <= count:
            return self
        return self.chosen(np.sort(np.argsort(self.last_used, kind="stable")[-count:]))

    def copy(self) -> "Family":
        """One that can grow, and be used, with no effect on this one."""
        return Family(self.matrix, self.constant, self.last_used.copy())

    def news_since(self, earlier: "Family") -> "News":
        added = self.chosen(slice(len(earlier), None)) if len(self) > len(earlier) else Family.empty(0)
        return News(self.last_used[: len(earlier)], added)

    def learn(self, news: "Sequence[News]", iteration: int) -> None:
        """Take in what some copies have found, in their order."""
        self.last_used = np.max([each.last_used for each in news], axis=0)
        added = [each.added for each in news if len(each.added)]
        if added:
            matrix = _stacked([each.matrix for each in added])
            self.add(matrix, np.concatenate([each.constant for each in added]), iteration)


class News(NamedTuple):
    """What has happened to a copy of a family."""

    last_used: Indices
    added: Family


class Knowledge(NamedTuple):
    """Of one node. The first two are never above the true cost, which is that of its stage and all later ones."""

    cuts: Family  # in the opening state: the expected cost
    planes: Family  # in the givens: the cost once the inflow is known. Every solve leaves one.
    coverage: Family  # in the stage's columns: inequalities of `exact`, each at most 0

    def copy(self) -> "Knowledge":
        return Knowledge(*(family.copy() for family in self))


def _stacked(matrices: list[Any]) -> Any:
    return sp.vstack(matrices) if sp.issparse(matrices[0]) else np.vstack(matrices)
