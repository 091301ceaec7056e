"""A solver's answer, read in the caller's units."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats
from ltcoord.nlp.derivatives import Linearisation
from ltcoord.nlp.problem import Block, Nlp, Variables, scaled_bounds


@dataclass(frozen=True)
class Solution:
    """The arrays are scaled. A multiplier is the objective's slope with respect to the bound that holds."""

    nlp: Nlp
    x: Floats
    variable_multipliers: Floats
    constraint_multipliers: Floats
    iterations: int = 0

    def __getitem__(self, variables: Variables) -> Floats:
        values = self.x[variables.span].reshape(variables.scale.shape) * variables.scale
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
        return self._at.value(self.nlp.affine(expression)).reshape(expression.shape) + 0.0

    @cached_property
    def cost(self) -> float:
        """The objective without its tie-breaks."""
        return float(self._at.value(self.nlp.objective(with_tie_breaks=False))[0] * self.nlp.cost_scale)

    @property
    def values(self) -> dict[str, Floats]:
        """The variables by their blocks' names: a start for another programme that shares them."""
        return {variables.name: self[variables] for variables in self.nlp.variables}

    @cached_property
    def _at(self) -> Linearisation:
        return Linearisation(self.nlp, self.x.clip(*scaled_bounds(self.nlp.variables)))
