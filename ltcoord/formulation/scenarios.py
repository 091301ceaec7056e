"""The wetnesses, which each have their own run of the rivers; and the scenarios, which each have their own dispatch."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, by_row
from ltcoord.nlp import Axis, sparse
from ltcoord.nlp.matrices import rows_of, times
from ltcoord.system import System


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Each scenario has its own fuel, trade and dispatch, which meet a weighted mean of the wetnesses' hydro.

    They share the rivers and the commitments. The objective is (1 − cvar_weight) × its mean + cvar_weight × its CVaR.
    """

    wetness_weights: Floats  # by scenario and wetness
    probabilities: Floats  # by scenario
    cvar_weight: float = 0.0
    cvar_tail: float = 1.0  # the share of the probability whose dearest outcomes the CVaR averages

    @classmethod
    def at_expected_hydro(cls, system: System) -> "Scenarios":
        """The papers' model: one dispatch, against the mean of all the wetnesses."""
        return cls(system.wetness_weights[None, :], np.ones(1))

    @classmethod
    def by_wetness(cls, system: System, cvar_weight: float, cvar_tail: float) -> "Scenarios":
        """A dispatch for each wetness."""
        return cls(np.eye(len(system.wetness_weights)), system.wetness_weights, cvar_weight, cvar_tail)

    @classmethod
    def dry_and_wet(cls, system: System) -> "Scenarios":
        """A dispatch for the mean of the drier half of the wetnesses, and one for that of the others."""
        weights = system.wetness_weights
        is_dry = np.arange(len(weights)) < len(weights) // 2
        by_scenario = weights * np.array([is_dry, ~is_dry])
        probabilities = by_scenario.sum(axis=1)
        return cls(by_scenario / by_row(probabilities), probabilities)


@dataclass(frozen=True, eq=False)
class Wetnesses:
    """Operations on the rivers' matrices. CasADi has no third axis, so such a matrix stacks the wetnesses' rows."""

    weights: Floats

    @property
    def count(self) -> int:
        return len(self.weights)

    @property
    def axis(self) -> Axis:
        return Axis("wetness", map(str, range(self.count)))

    def combine(self, matrix: Floats | Flags, stacked: ca.MX) -> ca.MX:
        """At each wetness: this matrix times its rows."""
        return sparse(np.kron(np.eye(self.count), matrix)) @ stacked

    def select(self, chosen: Flags, stacked: ca.MX) -> ca.MX:
        """At each wetness: the chosen rows."""
        return rows_of(np.tile(chosen, self.count), stacked)

    def scatter(self, chosen: Flags, stacked: ca.MX) -> ca.MX:
        """At each wetness: its rows put in the chosen places, with 0 in the others. It undoes `select`."""
        return self.combine(np.eye(len(chosen))[:, chosen], stacked)

    def times(self, factors: Floats, stacked: ca.MX) -> ca.MX:
        """At each wetness: its rows times these factors, which are by row, or by row and interval."""
        return times(self.repeat(factors), stacked)

    def repeat(self, values: Floats) -> Floats:
        """The same rows for each wetness."""
        return np.tile(values if values.ndim == 2 else by_row(values), (self.count, 1))

    def mean(self, stacked: ca.MX) -> ca.MX:
        """The weighted mean over the wetnesses (1995, eq. 1–2)."""
        return sparse(np.kron(self.weights, np.eye(stacked.shape[0] // self.count))) @ stacked

    def driest(self, stacked: ca.MX) -> ca.MX:
        """The rows of wetness 0."""
        return rows_of(np.arange(stacked.shape[0]) < stacked.shape[0] // self.count, stacked)

    def rises(self, stacked: ca.MX) -> ca.MX:
        """What each wetness from 1 upward adds to the one below: its commodity."""
        is_driest = np.arange(stacked.shape[0]) < stacked.shape[0] // self.count
        return rows_of(~is_driest, stacked) - rows_of(~is_driest[::-1], stacked)
