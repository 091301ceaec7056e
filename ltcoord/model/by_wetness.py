"""The model in which each wetness has its own fuel, trade and dispatch."""

import copy
from dataclasses import replace

import casadi as ca
import numpy as np

from ltcoord.model.build import Model, add_supply
from ltcoord.model.coverage import Exact
from ltcoord.model.coverage.exact import first_cuts
from ltcoord.model.hydro import add_hydro
from ltcoord.model.system import System
from ltcoord.model.water import add_water_network, value_left, wetnesses
from ltcoord.model.water_limits import add_water_limits
from ltcoord.nlp import Nlp

_LEAST_WEIGHT = 1e-3  # on the mean, or the wetnesses outside the tail could be run in any way


def build_by_wetness(system: System, cvar_weight: float, cvar_tail: float) -> list[Model[Exact]]:
    """A model for each wetness, in one programme. They share the rivers and the commitments.

    It minimises (1 − cvar_weight) × the mean objective + cvar_weight × the mean of its dearest tail, the CVaR,
    which is the least η + Σ weight · max(objective − η, 0) / tail  (Rockafellar and Uryasev, 2000).
    """
    nlp, cuts, weights, scale = Nlp(), first_cuts(system), system.river.weights, system.cost_scale
    water = add_water_network(nlp, system)
    water_limits, mean_weight, branches = add_water_limits(nlp, system, water), max(1 - cvar_weight, _LEAST_WEIGHT), []
    for wetness, weight in enumerate(weights):
        own = _certain_of(system, wetness)
        with nlp.scenario(str(wetness), mean_weight * weight):
            own_water = replace(water, final_value=value_left(own, water.live_hm3))
            branches.append(add_supply(nlp, own, own_water, add_hydro(nlp, own, water), water_limits, Exact(own, cuts)))
    for branch in branches[1:]:
        for (block, is_fixed), first in zip(branch.commitments.items(), branches[0].commitments, strict=True):
            slack = np.where(is_fixed, 0, np.inf)
            nlp.constrain("committed", block.symbol - first.symbol, block.axes, block.scale, -slack, slack)

    objectives, axes = ca.horzcat(*(branch.objective for branch in branches)), (wetnesses(system),)
    threshold = nlp.add_variables("threshold", (["all"],), scale, lower=-np.inf)
    beyond = nlp.add_variables("beyond_threshold", axes, scale)
    nlp.constrain(
        "tail", objectives - threshold.symbol - beyond.symbol, axes, scale, upper=0 if cvar_weight else np.inf
    )
    cvar = threshold.symbol + beyond.symbol @ weights / cvar_tail
    nlp.minimise(mean_weight * objectives @ weights + cvar_weight * cvar, scale)
    return branches


def _certain_of(system: System, wetness: int) -> System:
    own = copy.copy(system)
    own.river = copy.copy(system.river)
    own.river.weights = np.eye(len(system.river.weights))[wetness]
    return own
