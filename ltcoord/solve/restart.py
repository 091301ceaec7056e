"""IPOPT's last points for a large case, with the cuts and curves that they had. A re-plan starts from these."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import starmap
from pathlib import Path
from typing import Any

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Bezier, Coverage, Exact
from ltcoord.formulation.coverage.bezier import Stack
from ltcoord.formulation.coverage.cuts import Cut
from ltcoord.nlp import Block, Nlp, Solution

FILE = "restart.npz"


@dataclass(frozen=True)
class Restart:
    """The arrays go by the coverage and the block, in the model's units."""

    arrays: dict[str, Floats] = field(default_factory=dict)
    rows: dict[str, list[Any]] = field(default_factory=dict)  # of cuts and stacks

    @classmethod
    def of(cls, model: Model[Exact], solution: Solution) -> "Restart":
        by_cut = model.coverage.multipliers_by_cut(solution)
        multipliers = model.coverage.other_multipliers(solution) | {"cuts": np.array(list(by_cut.values()))}
        arrays = _named("exact", solution.values, multipliers) | {"fleet": _fingerprint(model)}
        arrays["cost"] = np.array(solution.cost)
        return cls(arrays, {"cuts": [cut.as_row() for cut in by_cut]})

    def with_curves(self, model: Model[Coverage], solution: Solution) -> "Restart":
        if not isinstance(bezier := model.coverage, Bezier):
            return self
        stacks, cuts = map(Stack.as_row, bezier.stacks.values()), map(Cut.as_row, bezier.exact.cuts)
        arrays = _named("bezier", solution.values, solution.all_multipliers)
        return Restart(self.arrays | arrays, self.rows | {"stacks": list(stacks), "stack cuts": list(cuts)})

    @property
    def cost(self) -> float:
        return float(self.arrays["cost"])

    def fits(self, nlp: Nlp) -> bool:
        return len(self._fitting(nlp.decisions, "exact")) == len(nlp.decisions)

    def has_the_fleet_of(self, model: Model[Exact]) -> bool:
        """Whether the load and the plants are as they were, so that the cuts and curves still hold."""
        then, now = self.arrays.get("fleet", np.zeros(0)), _fingerprint(model)
        return self.fits(model.nlp) and then.shape == now.shape and np.allclose(then, now, 1e-11, 0)

    def solution(self, model: Model[Coverage]) -> Solution:
        nlp, name = model.nlp, model.coverage.name
        multipliers = self._fitting([*nlp.decisions, *nlp.constraints], f"{name} price")
        return Solution.of(nlp, self._fitting(nlp.decisions, name), multipliers)

    def cuts(self) -> dict[Cut, float]:
        """Each with its multiplier."""
        return dict(zip(starmap(Cut.from_row, self.rows["cuts"]), self.arrays["exact price cuts"], strict=True))

    @property
    def has_curves(self) -> bool:
        return "stacks" in self.rows

    def stacks(self) -> list[Stack]:
        return [Stack.from_row(*row) for row in self.rows["stacks"]]

    def stack_cuts(self) -> list[Cut]:
        """The cuts that stood beside the curves."""
        return [Cut.from_row(*row) for row in self.rows["stack cuts"]]

    def content(self) -> bytes:
        rows = np.frombuffer(json.dumps(self.rows).encode(), np.uint8)
        np.savez_compressed(stream := io.BytesIO(), allow_pickle=False, rows=rows, **self.arrays)
        return stream.getvalue()

    @classmethod
    def read(cls, folder: Path) -> "Restart | None":
        try:
            with np.load(folder / FILE, allow_pickle=False) as stored:
                arrays = {name: stored[name].astype(float) for name in stored if name != "rows"}
                return cls(arrays, json.loads(stored["rows"].tobytes()))
        except (OSError, ValueError, EOFError, TypeError, KeyError, zipfile.BadZipFile, zlib.error):
            return None

    def _fitting(self, blocks: Iterable[Block], prefix: str) -> dict[str, Floats]:
        return {
            block.name: found
            for block in blocks
            if (found := self.arrays.get(f"{prefix} {block.name}")) is not None
            and found.shape == block.scale.shape
            and np.isfinite(found).all()
        }


def _named(coverage: str, values: Mapping[str, Floats], multipliers: Mapping[str, Floats]) -> dict[str, Floats]:
    parts = {coverage: values, f"{coverage} price": multipliers}
    return {f"{prefix} {name}": array for prefix, arrays in parts.items() for name, array in arrays.items()}


def _fingerprint(model: Model[Exact]) -> Floats:
    """The load, what the plants give of it when loaded in two orders, and the terms of the concave purchases."""
    system, order = model.system, np.arange(len(model.system.plants.names))
    parts = [
        part
        for each in system.plants.convolutions
        for part in (each.capacity_mw, each.available_mw, each.unserved_mwh(order), each.unserved_mwh(order[::-1]))
    ]
    is_concave = system.trades.is_concave
    return np.concatenate([*parts, *system.trades.price_per_mwh[is_concave], *model.trades.curvature_per_gwh2])
