"""The `exact` model in its sparse form: the bands, the rows along prices, and the few cuts that an audit asks for."""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.formulation.coverage.bands import Bands
from ltcoord.formulation.coverage.clusters import Clusters
from ltcoord.formulation.coverage.cuts import Cut, slacks_gwh
from ltcoord.formulation.dispatch import Output
from ltcoord.nlp import NewBounds, Solution
from ltcoord.nlp.central_path import CentralPath
from ltcoord.nlp.standard import StandardForm
from ltcoord.solve.concave import tangent_anchors
from ltcoord.solve.linear import LinearEngine, branch_of

# Shares of a mean interval's demand.
_FIRST_SLACK = 0.1  # rows with more slack are left out. The first prices come from a point that knows no rows.
_SLACK = 0.03
_NEEDS_BANDS = 1e-4  # until a row is violated by more, the model does without bands, which treble a step's time

_WIDE = 12  # reservoirs² for each interval
_BARRIER_PER_VIOLATION = 1e-4
_MOST_OF_THE_EXCESS = 0.97  # the cuts that explain this share of what an audit costs more are taken on


class Extension(NamedTuple):
    """What rows are chosen by: the plants' prices, by plant and interval, and the output that they are to lie near."""

    price: Floats
    output: Output


class SparseModel:
    """A branch of a linear engine's model, with the same blocks and bounds, but without the audits' many long cuts."""

    def __init__(self, linear: LinearEngine, values: Mapping[str, Floats]) -> None:
        """A path from nothing begins at these values, and the variables that the engine holds keep them."""
        self._linear = linear
        self._values = dict(values)
        audited = linear.model
        self.model = linear.fresh_model()
        self._shared_row_count = self.model.nlp.constraint_count
        self.extensions: list[Extension] = []  # so far
        form = Clusters if audited.system.plants.grids else Bands
        self._bands = [form(self.model.nlp, audited.system, each.dispatch) for each in audited.operations]

    def bounds(self, new_bounds: NewBounds) -> NewBounds:
        """The bounds of a solve that is given these."""
        return self._linear.programme.bounds_in_force(new_bounds, self._values)

    def path(
        self,
        tangent_gwh: Mapping[str, Floats],
        point: Solution | None = None,
        barrier: float = 0.0,
        new_bounds: NewBounds | None = None,
    ) -> CentralPath:
        """The central path, with the concave costs on their tangents at these totals, joined at the point if any."""
        nlp = self.model.nlp
        bounds = self.bounds(new_bounds or {})
        form = StandardForm.of(nlp, self._values | dict(tangent_gwh), bounds, tangent_anchors(self.model))
        return CentralPath(nlp, form, point, barrier, self._rows_between_rivers())

    def apart(self) -> "SparseModel":
        """The model as it stands, to which another thread may add cuts, but no rows of the bands."""
        other = copy.copy(self)
        other.model = branch_of(self.model)
        return other

    def tighten(self, point: Solution, audit: Solution | None = None) -> tuple[Solution, float]:
        """Add the rows that a point comes near, and the cuts by which its audit costs more.

        Returns the point in the larger model, and the largest violation of a new row as a share of the demand.
        """
        values = point.values
        multipliers = point.all_multipliers
        violation = 0.0
        for scenario, (own, audited) in enumerate(
            zip(self.model.operations, self._linear.model.operations, strict=True)
        ):
            extension = Extension(point.multipliers(own.dispatch.supply), own.dispatch.output(point))
            bands = self._bands[scenario]
            if bands.totals or bands.violation(*extension) > _NEEDS_BANDS:
                new_values, new_violation = self.extend(extension, scenario)
                values |= new_values
                violation = max(violation, new_violation)
            if audit:
                own.coverage.extend(_costliest(audited.coverage.multipliers_by_cut(audit), extension.output))
        return Solution.of(self.model.nlp, values, multipliers), violation

    def extend(self, extension: Extension, scenario: int = 0) -> tuple[dict[str, Floats], float]:
        """Add rows to a scenario's bands. Returns what `Bands.extend` does."""
        self.extensions.append(extension)
        bands = self._bands[scenario]
        return bands.extend(*extension, _SLACK if bands.totals else _FIRST_SLACK)

    def in_audited_model(self, solution: Solution) -> Solution:
        """A solution of this model, or of a branch of it, without the variables and rows that only they have."""
        nlp = self._linear.model.nlp
        count = nlp.variable_count
        of_rows = solution.constraint_multipliers[: self._shared_row_count]
        return Solution(nlp, solution.x[:count], solution.variable_multipliers[:count], of_rows)

    def _rows_between_rivers(self) -> list[int]:
        """The rows that link one river to another, where the system is wide enough to be best factorised by river.

        A long, narrow one is best factorised by time, which QDLDL finds by itself. So it does with zones, where
        such rows are too many to be kept to the last.
        """
        system = self.model.system
        is_narrow = len(system.reservoirs.names) ** 2 < _WIDE * len(system.time.hours) * len(self._bands)
        if is_narrow or system.plants.grids:
            return []
        rows: list[int] = []
        for bands, operation in zip(self._bands, self.model.operations, strict=True):
            dispatch = operation.dispatch
            share = dispatch.market_share.block if dispatch.market_share else None
            for block in (bands.totals, dispatch.balance, dispatch.surplus, share):
                if block:
                    rows += range(block.span.start, block.span.stop)
            for block, cuts in operation.coverage.blocks.items():
                rows += [block.start + place for place, cut in enumerate(cuts) if cut.plant_bits.bit_count() > 1]
        return rows


def barrier_to_reach(violation: float, barrier: float) -> float:
    """The barrier parameter at which to join the path after new rows. Those that are far from met need more room."""
    return max(barrier, _BARRIER_PER_VIOLATION * violation)


def _costliest(multiplier_by_cut: Mapping[Cut, float], output: Output) -> list[Cut]:
    """The cuts of an audit that cost it most more than an output: by multiplier × the output's violation."""
    cuts = [cut for cut, multiplier in multiplier_by_cut.items() if multiplier]
    excess = np.array([multiplier_by_cut[cut] for cut in cuts]) * np.minimum(slacks_gwh(cuts, output), 0)
    ranked = np.argsort(-excess)
    explained_before = np.cumsum(excess[ranked]) - excess[ranked]
    return [cuts[place] for place in ranked[explained_before < _MOST_OF_THE_EXCESS * excess.sum()]]
