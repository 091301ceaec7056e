"""Long rows that differ little from the row before them, rewritten so that the simplex method sees only the difference.

Such a row, and the first of a run of them, gets a variable s for its level:  (a − the last a)·x + the last s − s = 0.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Indices

_LONG = 40  # entries. Shorter rows take no more time as they are.
_SHARE_THAT_DIFFERS = 0.6  # at most


class RunningSums(NamedTuple):
    """The arrays are by row."""

    follows: Flags  # it is given as its difference from the row before
    has_sum: Flags

    @classmethod
    def of(cls, matrix: sp.csr_matrix, is_linear: Flags) -> "RunningSums":
        """Only the rows that stay the same at any point are rewritten."""
        lengths = np.diff(matrix.indptr)
        is_long = is_linear & (lengths >= _LONG)
        candidates = np.flatnonzero(is_long[1:] & is_long[:-1]) + 1
        follows = np.zeros(len(lengths), bool)
        if candidates.size:
            differing = np.diff((matrix[candidates] - matrix[candidates - 1]).indptr)
            follows[candidates] = differing <= _SHARE_THAT_DIFFERS * lengths[candidates]
        return cls(follows, follows | np.roll(follows, -1))

    def then(self, later: "RunningSums") -> "RunningSums":
        return RunningSums(*map(np.append, self, later))

    def differences(self, rows: Indices) -> sp.csr_matrix:
        """The matrix that takes all the rows, and gives each of these less the one that it follows."""
        following = np.flatnonzero(self.follows[rows])
        entries = np.append(np.ones(len(rows)), -np.ones(len(following)))
        places = np.append(np.arange(len(rows)), following), np.append(rows, rows[following] - 1)
        return sp.csr_matrix((entries, places), (len(rows), len(self.follows)))
