"""IPOPT's last point and multipliers for a large case, from which a re-plan can start."""

import io
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.nlp import Block, Nlp, Solution

FILE = "restart.npz"


@dataclass(frozen=True)
class Restart:
    """The arrays go by the names of the blocks, in the model's units. They only shorten a search: none is trusted."""

    arrays: dict[str, Floats]

    @classmethod
    def of(cls, values: dict[str, Floats], multipliers: dict[str, Floats]) -> "Restart":
        return cls(values | {f"price {name}": each for name, each in multipliers.items()})

    def fits(self, nlp: Nlp) -> bool:
        return len(self._fitting(nlp.variables)) == len(nlp.variables)

    def as_solution(self, nlp: Nlp) -> Solution:
        return Solution.of(nlp, self.arrays, self._fitting([*nlp.variables, *nlp.constraints], "price "))

    def content(self) -> bytes:
        np.savez_compressed(stream := io.BytesIO(), allow_pickle=False, **self.arrays)
        return stream.getvalue()

    @classmethod
    def read(cls, folder: Path) -> "Restart | None":
        try:
            with np.load(folder / FILE, allow_pickle=False) as stored:
                return cls({name: stored[name].astype(float) for name in stored})
        except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile):
            return None

    def _fitting(self, blocks: Iterable[Block], prefix: str = "") -> dict[str, Floats]:
        return {
            block.name: found
            for block in blocks
            if (found := self.arrays.get(prefix + block.name)) is not None
            and found.shape == block.scale.shape
            and np.isfinite(found).all()
        }
