"""A solver's answer, read in the caller's units."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats
from ltcoord.nlp.blocks import Block, NewBounds, Parameters, Variables, scaled_bounds
from ltcoord.nlp.derivatives import Linearisation
from ltcoord.nlp.problem import Nlp

# At an interior point, a bound counts as active where its scaled slack is at most so many times its multiplier.
_ACTIVE_SLACK_RATIO = 10


@dataclass(frozen=True, eq=False)
class Solution:
    """A point of a programme, with its multipliers. The fields are scaled; the methods answer in the caller's units.

    A multiplier is the objective's slope with respect to the active bound: above 0 at a lower bound, and below 0 at
    an upper one.
    """

    nlp: Nlp
    x: Floats
    variable_multipliers: Floats
    constraint_multipliers: Floats

    @classmethod
    def at(cls, nlp: Nlp, x: Floats) -> "Solution":
        """The scaled point x, with no multipliers."""
        return cls(nlp, x, np.zeros(nlp.variable_count), np.zeros(0))

    @classmethod
    def of(cls, nlp: Nlp, values: Mapping[str, Floats], multipliers: Mapping[str, Floats]) -> "Solution":
        """The solution with these arrays, in the caller's units and by their blocks' names. Missing blocks are 0."""

        def scaled(blocks: Iterable[Block]) -> Floats:
            parts = (np.ravel(multipliers.get(block.name, 0.0) * block.scale) for block in blocks)
            return np.concatenate([np.zeros(0), *parts]) / nlp.cost_scale

        return cls(nlp, nlp.point(values), scaled(nlp.variables), scaled(nlp.constraints))

    def __getitem__(self, variables: Variables) -> Floats:
        """The values of a block of variables, put back within its bounds if the solver left them a hair outside."""
        values = self.x[variables.span].reshape(variables.scale.shape) * variables.scale
        if isinstance(variables, Parameters):  # as they were at the solve
            return values
        return values.clip(variables.lower, variables.upper) + 0.0  # the sum turns −0.0 into 0.0

    def multipliers(self, block: Block) -> Floats:
        """The change in the cost for each unit by which the active bound of each of the block's elements rises."""
        scaled = self.variable_multipliers if isinstance(block, Variables) else self.constraint_multipliers
        if block.start >= len(scaled):  # it was added after this solve, so it held nothing back
            return np.zeros(block.scale.shape)
        return scaled[block.span].reshape(block.scale.shape) * self.nlp.cost_scale / block.scale

    def level(self, block: Block) -> Floats:
        """The values of a block of variables or constraints."""
        if isinstance(block, Variables):
            return self[block]
        return self._linearisation.value(self.nlp.rows_of(block)).reshape(block.scale.shape) * block.scale

    def value(self, expression: ca.MX) -> Floats:
        """The value of any expression of the programme's variables and terms."""
        return self.nlp.evaluate(expression, self._within_bounds) + 0.0

    @cached_property
    def cost(self) -> float:
        """The objective without its tie-breaks."""
        return float(self._linearisation.value(self.nlp.objective(with_tie_breaks=False))[0] * self.nlp.cost_scale)

    @property
    def values(self) -> dict[str, Floats]:
        """The variables by their blocks' names: a start for another programme that shares them."""
        return {variables.name: self[variables] for variables in self.nlp.decisions}

    @property
    def all_multipliers(self) -> dict[str, Floats]:
        """The multipliers of the variables and the constraints, by their blocks' names."""
        return {block.name: self.multipliers(block) for block in (*self.nlp.decisions, *self.nlp.constraints)}

    def violation(self, among: Iterable[Variables]) -> float:
        """The largest scaled violation of the constraints that involve no variables but these."""
        rows = self.nlp.rows()
        is_other_variable = np.zeros(self.nlp.variable_count)
        for variables in set(self.nlp.decisions) - set(among):
            is_other_variable[variables.span] = 1
        is_counted = abs(self._linearisation.tangent(rows).of_variables) @ is_other_variable == 0
        level = self._linearisation.value(rows)
        lower, upper = scaled_bounds(self.nlp.constraints)
        return float(np.maximum(lower - level, level - upper)[is_counted].max(initial=0))

    def with_active_multipliers(self, new_bounds: NewBounds) -> "Solution":
        """This interior point, with the multipliers of the bounds that are not active set to 0."""
        nlp = self.nlp
        lower, upper = scaled_bounds([*nlp.variables, *nlp.constraints], new_bounds)
        level = np.append(self.x, self._linearisation.value(nlp.rows()))
        known_slopes = np.append(self.variable_multipliers, self.constraint_multipliers)
        slope = np.zeros(len(lower))  # constraints that were added after the solve keep 0
        slope[: len(known_slopes)] = known_slopes
        slack = np.where(slope > 0, level - lower, upper - level).clip(0)
        slack[lower == upper] = 0
        is_active = slack <= _ACTIVE_SLACK_RATIO * np.abs(slope)
        kept = slope * is_active
        return Solution(nlp, self.x, kept[: nlp.variable_count], kept[nlp.variable_count :])

    @cached_property
    def _within_bounds(self) -> Floats:
        """The scaled point, with each variable that a solver left a hair outside its bounds put back on them."""
        x = self.x.clip(*scaled_bounds(self.nlp.variables))
        for block in self.nlp.variables:
            if isinstance(block, Parameters):  # they may have been given other values since
                x[block.span] = self.x[block.span]
        return x

    @cached_property
    def _linearisation(self) -> Linearisation:
        return Linearisation(self.nlp.terms, self._within_bounds)
