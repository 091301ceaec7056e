"""A solver's answer, read in the caller's units."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats
from ltcoord.nlp.derivatives import Linearisation
from ltcoord.nlp.problem import Block, NewBounds, Nlp, Parameters, Variables, scaled_bounds

_FIRMNESS = 10  # a bound holds where the slack is less than so many times its multiplier


@dataclass(frozen=True)
class Solution:
    """The arrays are scaled. A multiplier is the objective's slope with respect to the bound that holds."""

    nlp: Nlp
    x: Floats
    variable_multipliers: Floats
    constraint_multipliers: Floats

    @classmethod
    def at(cls, nlp: Nlp, x: Floats) -> "Solution":
        """A point with no multipliers."""
        return cls(nlp, x, np.zeros(nlp.variable_count), np.zeros(0))

    @classmethod
    def of(cls, nlp: Nlp, values: Mapping[str, Floats], multipliers: Mapping[str, Floats]) -> "Solution":
        """From arrays in the caller's units, by their blocks' names. Those that are missing are 0."""

        def scaled(blocks: Iterable[Block]) -> Floats:
            parts = (np.ravel(multipliers.get(block.name, 0.0) * block.scale) for block in blocks)
            return np.concatenate([np.zeros(0), *parts]) / nlp.cost_scale

        return cls(nlp, nlp.point(values), scaled(nlp.variables), scaled(nlp.constraints))

    def __getitem__(self, variables: Variables) -> Floats:
        values = self.x[variables.span].reshape(variables.scale.shape) * variables.scale
        if isinstance(variables, Parameters):  # as they were at the solve
            return values
        return values.clip(variables.lower, variables.upper) + 0.0  # the sum turns −0.0 into 0.0

    def multipliers(self, block: Block) -> Floats:
        scaled = self.variable_multipliers if isinstance(block, Variables) else self.constraint_multipliers
        if block.start >= len(scaled):  # it was added after this solve, so it held nothing back
            return np.zeros(block.scale.shape)
        return scaled[block.span].reshape(block.scale.shape) * self.nlp.cost_scale / block.scale

    def level(self, block: Block) -> Floats:
        """The values of a block of variables or constraints."""
        if isinstance(block, Variables):
            return self[block]
        return self._at.value(self.nlp.rows_of(block)).reshape(block.scale.shape) * block.scale

    def value(self, expression: ca.MX) -> Floats:
        return self.nlp.evaluate(expression, self._within_bounds) + 0.0

    @cached_property
    def cost(self) -> float:
        """The objective without its tie-breaks."""
        return float(self._at.value(self.nlp.objective(with_tie_breaks=False))[0] * self.nlp.cost_scale)

    def cost_without(self, new_bounds: NewBounds) -> float:
        """To first order, the cost under the blocks' own bounds, of an optimum under these."""
        cost = self.cost
        for block, (lower, upper) in new_bounds.items():
            slope = self.multipliers(block)
            new, own = np.where(slope > 0, [lower, block.lower], [upper, block.upper])
            holds = np.isfinite(own)
            cost -= float(slope[holds] @ (new[holds] - own[holds]))
        return cost

    @property
    def values(self) -> dict[str, Floats]:
        """The variables by their blocks' names: a start for another programme that shares them."""
        return {variables.name: self[variables] for variables in self.nlp.decisions}

    @property
    def all_multipliers(self) -> dict[str, Floats]:
        """Likewise, of the variables and the constraints."""
        return {block.name: self.multipliers(block) for block in (*self.nlp.decisions, *self.nlp.constraints)}

    def violation(self, among: Iterable[Variables]) -> float:
        """The most, scaled, by which a constraint on these variables alone is passed."""
        rows = self.nlp.rows()
        is_other = np.zeros(self.nlp.variable_count)
        for variables in set(self.nlp.decisions) - set(among):
            is_other[variables.span] = 1
        level, (lower, upper) = self._at.value(rows), scaled_bounds(self.nlp.constraints)
        is_theirs = abs(self._at.tangent(rows).of_variables) @ is_other == 0
        return float(np.maximum(lower - level, level - upper)[is_theirs].max(initial=0))

    def on_its_bounds(self, new_bounds: NewBounds) -> "Solution":
        """This interior point, without multipliers on the bounds that it keeps clear of."""
        nlp, count = self.nlp, self.nlp.variable_count
        lower, upper = scaled_bounds([*nlp.variables, *nlp.constraints], new_bounds)
        level, slope = np.append(self.x, self._at.value(nlp.rows())), np.zeros(len(lower))
        slope[: count + len(self.constraint_multipliers)] = np.append(
            self.variable_multipliers, self.constraint_multipliers
        )
        slack = np.where(lower == upper, 0, np.where(slope > 0, level - lower, upper - level)).clip(0)
        holds = slack <= _FIRMNESS * np.abs(slope)
        kept = slope * holds
        return Solution(nlp, self.x, kept[:count], kept[count:])

    @cached_property
    def _within_bounds(self) -> Floats:
        """The scaled point, with each variable that a solver left a hair outside its bounds put back on them."""
        x = self.x.copy()
        for block in self.nlp.decisions:
            x[block.span] = x[block.span].clip(*scaled_bounds([block]))
        return x

    @cached_property
    def _at(self) -> Linearisation:
        return Linearisation(self.nlp.terms, self._within_bounds)
