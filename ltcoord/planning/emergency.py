"""Why load goes unserved: for want of capacity, of fuel or of water; and which limits are to blame."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.formulation.limits import WATER_TABLES
from ltcoord.nlp import LinearInfeasibility, Solution
from ltcoord.planning.result_schema import by_interval
from ltcoord.solve.figures import Figure, figures_of, savings_of
from ltcoord.solve.linear import LinearEngine

CAUSES = ("capacity", "fuel", "water")
_NOISE = 1e-6  # of a mean interval's demand
_PERTURBATION = 1e-4  # of a block's scale
_MOST_TRIED, _MOST_NAMED = 40, 3


def emergency_table(linear: LinearEngine, audit: Solution, with_limits: bool) -> pd.DataFrame:
    gwh = _by_cause(linear, audit)
    limits = np.full(gwh.shape, "", object)
    if with_limits and gwh[1:].any():
        linear.linearise_for_prices(audit)
        for row, figures in enumerate(_to_blame(linear, list(gwh[1:].sum(axis=1) > 0)), 1):
            limits[row, gwh[row] > 0] = "; ".join(map(str, figures))
    return by_interval(linear.system, pd.DataFrame({"cause": CAUSES}), energy_gwh=gwh, limits=limits)


def _by_cause(linear: LinearEngine, audit: Solution) -> Floats:
    """Capacity is to blame for what would go unserved with endless fuel and water.

    The rest is shared by what the plants that are held back, those priced like emergency energy, could still give.
    """
    system, dispatch = linear.system, linear.model.dispatch
    emergency_gwh, energy_mwh = audit[dispatch.emergency_gwh], 1e3 * audit[dispatch.energy_gwh]
    is_held = (audit.multipliers(dispatch.supply) >= 0.999 * system.demand.emergency_price_per_gwh) | (energy_mwh <= 0)
    gwh = np.zeros((len(CAUSES), len(emergency_gwh)))
    for interval, convolution in enumerate(system.plants.convolutions_at(audit[dispatch.capacity_mw])):
        excess_gwh = emergency_gwh[interval] - convolution.unserved_mwh(range(len(system.plants.names)))[-1] / 1e3
        if excess_gwh > _NOISE * system.scales.energy_gwh:
            free, spare_mwh = np.flatnonzero(~is_held[:, interval]), []
            for kind in (~system.plants.is_river, system.plants.is_river):
                held = np.flatnonzero(is_held[:, interval] & kind)
                most_mwh = convolution.energy_mwh(np.append(free, held))[len(free) :].sum()
                spare_mwh.append(max(most_mwh - energy_mwh[held, interval].sum(), 0))
            gwh[1:, interval] = excess_gwh * (np.divide(spare_mwh, sum(spare_mwh)) if sum(spare_mwh) else [1, 0])
    gwh[gwh < _NOISE * system.scales.energy_gwh] = 0
    gwh[0] = emergency_gwh - gwh.sum(axis=0)
    return gwh


def _to_blame(linear: LinearEngine, lacks: list[bool]) -> list[list[Figure]]:
    """For fuel and for water, the limits whose relaxing lessens the emergency energy: the most telling first."""
    emergency, unmoved = linear.model.dispatch.emergency_gwh, linear.solve_for_prices()
    priced = savings_of(figures_of(linear.model.limits, unmoved), unmoved)
    before_gwh, blamed = unmoved[emergency].sum(), []
    for is_water, is_lacking in enumerate(lacks):
        falls = {}
        # No reservoir can hold less than nothing.
        own = [
            each for each in priced if (each.table in WATER_TABLES) == is_water and (each.value or each.side == "upper")
        ]
        for figure in own[: _MOST_TRIED * is_lacking]:
            try:
                falls[figure] = before_gwh - linear.solve_for_prices(figure.perturbed(_PERTURBATION))[emergency].sum()
            except LinearInfeasibility:
                continue
        least_gwh = max(
            [1e-4 * _PERTURBATION * linear.system.scales.energy_gwh, *(0.01 * fall for fall in falls.values())]
        )
        blamed.append(
            [each for each in sorted(falls, key=lambda each: -falls[each]) if falls[each] >= least_gwh][:_MOST_NAMED]
        )
    return blamed
