"""IPOPT's last points for a large case, with the cuts and curves that they had. A re-plan starts from these."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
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

_SAME_FLEET = 1e-11  # fingerprints whose numbers differ by a smaller share differ by rounding alone


@dataclass(frozen=True)
class Restart:
    """The content of restart.npz.

    The arrays are in the model's units. "<coverage> <block>" holds a block's values, and "<coverage> price <block>" its
    multipliers. "cost" is the cost under `exact`, and "fleet" is a fingerprint of the load and the plants.
    The rows are stored as JSON: the "cuts" of `exact`, and the "stacks" and "stack cuts" of `bezier`.
    """

    arrays: dict[str, Floats] = field(default_factory=dict)
    rows: dict[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model[Exact], solution: Solution) -> "Restart":
        """The restart from a solution of the `exact` model."""
        by_cut = model.coverage.multipliers_by_cut(solution)
        multipliers = model.coverage.other_multipliers(solution) | {"cuts": np.array(list(by_cut.values()))}
        arrays = _named_arrays("exact", solution.values, multipliers)
        arrays["fleet"] = _fingerprint(model)
        arrays["cost"] = np.array(solution.cost)
        return cls(arrays, {"cuts": [cut.as_row() for cut in by_cut]})

    def with_curves(self, model: Model[Coverage], solution: Solution) -> "Restart":
        """This restart with a `bezier` model's stacks, cuts and solution added. Another coverage adds nothing."""
        coverage = model.coverage
        if not isinstance(coverage, Bezier):
            return self
        arrays = _named_arrays("bezier", solution.values, solution.all_multipliers)
        rows = {
            "stacks": [stack.as_row() for stack in coverage.stacks.values()],
            "stack cuts": [cut.as_row() for cut in coverage.exact.cuts],
        }
        return Restart(self.arrays | arrays, self.rows | rows)

    @property
    def cost(self) -> float:
        return float(self.arrays["cost"])

    @property
    def has_curves(self) -> bool:
        return "stacks" in self.rows

    def fits(self, nlp: Nlp) -> bool:
        """Whether it has values for every variable of this `exact` programme."""
        return len(self._usable_arrays(nlp.decisions, "exact")) == len(nlp.decisions)

    def has_the_fleet_of(self, model: Model[Exact]) -> bool:
        """Whether the load and the plants are as they were, so that the cuts and curves still hold."""
        stored = self.arrays.get("fleet", np.zeros(0))
        current = _fingerprint(model)
        is_same = stored.shape == current.shape and np.allclose(stored, current, rtol=_SAME_FLEET, atol=0)
        return is_same and self.fits(model.nlp)

    def solution(self, model: Model[Coverage]) -> Solution:
        """The stored values and multipliers of a model's coverage, for each block that they still fit."""
        nlp = model.nlp
        values = self._usable_arrays(nlp.decisions, model.coverage.name)
        multipliers = self._usable_arrays([*nlp.decisions, *nlp.constraints], f"{model.coverage.name} price")
        return Solution.of(nlp, values, multipliers)

    def cuts(self) -> dict[Cut, float]:
        """The cuts of the `exact` model, each with its multiplier."""
        cuts = [Cut.from_row(*row) for row in self.rows["cuts"]]
        return dict(zip(cuts, self.arrays["exact price cuts"], strict=True))

    def stacks(self) -> list[Stack]:
        """The curves and slices of the `bezier` model."""
        return [Stack.from_row(*row) for row in self.rows["stacks"]]

    def stack_cuts(self) -> list[Cut]:
        """The cuts that the `bezier` model had beside its curves."""
        return [Cut.from_row(*row) for row in self.rows["stack cuts"]]

    def content(self) -> bytes:
        """The bytes of restart.npz."""
        rows = np.frombuffer(json.dumps(self.rows).encode(), np.uint8)
        stream = io.BytesIO()
        np.savez_compressed(stream, allow_pickle=False, rows=rows, **self.arrays)
        return stream.getvalue()

    @classmethod
    def read(cls, folder: Path) -> "Restart | None":
        """The restart in a result's folder. None if it is missing or damaged, since a plan can do without it."""
        try:
            with np.load(folder / FILE, allow_pickle=False) as stored:
                arrays = {name: stored[name].astype(float) for name in stored if name != "rows"}
                return cls(arrays, json.loads(stored["rows"].tobytes()))
        except (OSError, ValueError, EOFError, TypeError, KeyError, zipfile.BadZipFile, zlib.error):
            return None

    def _usable_arrays(self, blocks: Iterable[Block], prefix: str) -> dict[str, Floats]:
        """By block's name: the array "<prefix> <block>", where it is stored, finite and of the block's shape."""
        usable = {}
        for block in blocks:
            array = self.arrays.get(f"{prefix} {block.name}")
            if array is not None and array.shape == block.scale.shape and np.isfinite(array).all():
                usable[block.name] = array
        return usable


def _named_arrays(coverage: str, values: Mapping[str, Floats], multipliers: Mapping[str, Floats]) -> dict[str, Floats]:
    """A solution's values and multipliers, under the names that they have in the file."""
    named_values = {f"{coverage} {block}": array for block, array in values.items()}
    named_multipliers = {f"{coverage} price {block}": array for block, array in multipliers.items()}
    return named_values | named_multipliers


def _fingerprint(model: Model[Exact]) -> Floats:
    """Numbers that change if the load, the plants or the terms of a concave purchase do.

    They are the plants' powers, the energy left unserved along two opposite loading orders, and those terms.
    """
    system = model.system
    order = np.arange(len(system.plants.names))
    numbers = []
    for convolution in system.plants.convolutions:
        numbers += [convolution.capacity_mw, convolution.available_mw]
        numbers += [convolution.unserved_mwh(order), convolution.unserved_mwh(order[::-1])]
    concave_price_per_mwh = system.trades.price_per_mwh[system.trades.is_concave]
    return np.concatenate([*numbers, *concave_price_per_mwh, *model.trades.curvature_per_gwh2])
