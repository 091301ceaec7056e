"""A stage: the signing of the commitments, or one interval. It is a small linear programme with some givens.

The givens are columns that are held at a value: the opening state, the inflows and what follows from them. So their
reduced costs are the slopes of the stage's cost. All is scaled, and money is that of the stage's own start.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.policies.heads import HeadRows, Heads
from ltcoord.policies.interval import Element, Interval, LastResort
from ltcoord.policies.programme import Draft, Linear, Reduced
from ltcoord.policies.rivers import Rivers


class Boundary(NamedTuple):
    """The state between two stages: these elements, and then the memory of the inflows."""

    elements: list[Element]
    scale: Floats  # of each
    constants: dict[Element, float]  # the elements that can have only one value there, scaled


@dataclass(frozen=True, eq=False, kw_only=True)
class Stage:
    """Columns are numbered as in the reduced programme."""

    programme: Reduced
    cost: Linear  # one row, without the future's
    tie_breaks: Floats
    discount: float  # what money at the stage's end is worth at its start
    given: Indices  # the opening state without its memory, then the data, which end with the closing memory
    closing: Indices  # the closing state, with its memory
    future: int  # the expected cost of all later stages
    data: Floats  # by draw, at a memory of 0
    data_per_memory: Floats  # by draw, datum and memory

    def givens(self, state: Floats) -> Floats:
        """The givens of each draw, from an opening state."""
        count = len(state) - self.data_per_memory.shape[2]
        data = self.data + self.data_per_memory @ state[count:]
        return np.hstack([np.tile(state[:count], (len(data), 1)), data])

    def closing_state(self, x: Floats) -> Floats:
        """That of a solution, put back within its bounds if the solver left it a hair outside."""
        return x[self.closing].clip(self.programme.lower[self.closing], self.programme.upper[self.closing])

    def state_slopes(self, slopes: Floats, weights: Floats) -> Floats:
        """The slopes of a weighted cost by the opening state, from each draw's slopes by the givens."""
        count = len(self.given) - self.data.shape[1]
        of_memory = np.einsum("k,kd,kdm->m", weights, slopes[:, count:], self.data_per_memory)
        return np.append(weights @ slopes[:, :count], of_memory)


@dataclass(frozen=True, eq=False, kw_only=True)
class SigningStage(Stage):
    """Its first columns are the commitments. Each is as it was last tried + its rise − its fall."""

    last_tried: Indices
    rise: Indices
    fall: Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class IntervalStage(Stage):
    interval: Interval
    draft: Draft  # the programme before it was reduced
    whole_cost: Linear
    rivers: Rivers
    heads: Heads
    head_rows: HeadRows
    last_resorts: list[LastResort]
    extra_load: int  # the column whose reduced cost is the marginal cost
    unused_energy: Indices  # with zones: the columns whose reduced costs are the prices of the plants' energies
    other_burns: Indices  # if the recipe has them: the columns of the heat that is burnt more, and then of the sunk

    def givens_for(self, state: Floats, inflow_m3s: Floats) -> Floats:
        """The givens of any inflow, from an opening state."""
        count = len(state) - len(self.rivers.memory)
        return np.append(state[:count], self.rivers.data(state[count:], inflow_m3s, inflow_m3s))
