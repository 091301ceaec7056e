"""The last interior point of a plan, with the rows that it had. A re-plan can go on from there."""

import io
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Exact
from ltcoord.formulation.coverage.cuts import Cut, members
from ltcoord.formulation.dispatch import Output
from ltcoord.nlp import Solution
from ltcoord.solve.sparse_model import Extension, SparseModel

FILE = "restart.npz"

_SAME_FLEET = 1e-11  # figures that differ by a smaller share differ by rounding alone


@dataclass(frozen=True)
class Restart:
    """The content of restart.npz, in the model's units.

    "value <block>" and "price <block>" are a block's values and multipliers. "band prices", "band energies" and "band
    capacities" are what the bands' rows were chosen by, each time. The arrays "cut ..." are the audits' cuts.
    "first cuts" are the limits of those, which change if the load or the plants do.
    """

    arrays: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, sparse: SparseModel, point: Solution) -> "Restart":
        coverage = sparse.model.coverage
        first_count = len(coverage.pool.first_cuts)
        by_cut = coverage.multipliers_by_cut(point)
        cuts = list(by_cut)[first_count:]
        arrays = {
            "first cuts": _first_limits(sparse),
            "band prices": np.array([each.price for each in sparse.extensions]),
            "band energies": np.array([each.output.energy_gwh for each in sparse.extensions]),
            "band capacities": np.array([each.output.capacity_mw for each in sparse.extensions]),
            "cut members": members(cuts, len(sparse.model.system.plants.names)).astype(float),
            "cut figures": np.array([(cut.interval, cut.limit_gwh, cut.spare_h, *cut.gains_h) for cut in cuts]),
            "cut prices": np.array(list(by_cut.values())),
        }
        arrays |= {f"value {name}": values for name, values in point.values.items()}
        arrays |= {f"price {name}": each for name, each in coverage.other_multipliers(point).items()}
        return cls(arrays)

    def is_of_the_size_of(self, model: Model[Exact]) -> bool:
        """Whether it has a point for as many plants and intervals."""
        energy = model.dispatch.energy_gwh
        return self.arrays.get(f"value {energy.name}", np.zeros(0)).shape == energy.scale.shape

    def restore(self, sparse: SparseModel) -> Solution | None:
        """Give a new model the stored rows, and return the stored point in it.

        Returns None, and may have added rows all the same, if the model is not of the same load, plants and size.
        """
        stored = self.arrays
        limits_gwh = _first_limits(sparse)
        if stored.get("first cuts", np.zeros(0)).shape != limits_gwh.shape:
            return None
        if not np.allclose(stored["first cuts"], limits_gwh, rtol=_SAME_FLEET, atol=0):
            return None

        model = sparse.model
        for price, *output in zip(
            *(stored[f"band {name}"] for name in ("prices", "energies", "capacities")), strict=True
        ):
            sparse.extend(Extension(price, Output(model.dispatch.window, *output)))
        model.coverage.extend(map(_cut, stored["cut members"], stored["cut figures"]))
        values = {block.name: stored.get(f"value {block.name}", np.zeros(0)) for block in model.nlp.decisions}
        if any(values[block.name].shape != block.scale.shape for block in model.nlp.decisions):
            return None
        multipliers = {}
        for block in (*model.nlp.decisions, *model.nlp.constraints):
            found = stored.get(f"price {block.name}")
            if found is not None and found.shape == block.scale.shape:
                multipliers[block.name] = found
        ends = np.cumsum([block.scale.size for block in model.coverage.blocks])
        multipliers.update(
            zip((block.name for block in model.coverage.blocks), np.split(stored["cut prices"], ends), strict=False)
        )
        return Solution.of(model.nlp, values, multipliers)

    def content(self) -> bytes:
        """The bytes of restart.npz."""
        stream = io.BytesIO()
        np.savez_compressed(stream, allow_pickle=False, **self.arrays)
        return stream.getvalue()

    @classmethod
    def read(cls, folder: Path) -> "Restart | None":
        """The restart in a result's folder. None if it is missing or damaged, since a plan can do without it."""
        try:
            with np.load(folder / FILE, allow_pickle=False) as stored:
                return cls({name: stored[name].astype(float) for name in stored})
        except (OSError, ValueError, EOFError, TypeError, KeyError, zipfile.BadZipFile, zlib.error):
            return None


def _first_limits(sparse: SparseModel) -> Floats:
    return np.array([cut.limit_gwh for cut in sparse.model.coverage.pool.first_cuts])


def _cut(is_member: Floats, figures: Floats) -> Cut:
    interval, limit_gwh, spare_h, *gains_h = figures.tolist()
    plant_bits = sum(1 << plant for plant in np.flatnonzero(is_member).tolist())
    return Cut(int(interval), plant_bits, tuple(gains_h), limit_gwh, spare_h)
