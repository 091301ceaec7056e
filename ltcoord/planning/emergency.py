"""Why load goes unserved: for want of capacity, of fuel or of water; and which limits are to blame."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats
from ltcoord.formulation.limits import WATER_TABLES
from ltcoord.nlp import LinearInfeasibility, Solution
from ltcoord.planning.result_schema import by_interval
from ltcoord.solve.case_limits import CaseLimit, binding_limits, case_limits_of
from ltcoord.solve.linear import LinearEngine
from ltcoord.system.convolution import IntervalConvolution

CAUSES = ("capacity", "fuel", "water")
_CAPACITY = CAUSES.index("capacity")
_FUEL = CAUSES.index("fuel")
_WATER = CAUSES.index("water")

_NOISE = 1e-6  # of a mean interval's demand
_HELD_BACK_PRICE = 0.999  # of the emergency price: a plant whose energy is worth so much would give more if it could
_PERTURBATION = 1e-4  # of a block's scale: by so much a limit is relaxed to see its effect
_LEAST_FALL = 1e-4 * _PERTURBATION  # of a mean interval's demand: a smaller effect is the solver's noise
_LEAST_SHARE_OF_BEST = 0.01  # a limit with less effect than this, beside the most telling one, is not named
_MOST_TRIED = 40  # limits for each cause, as each takes a solve
_MOST_NAMED = 3


def emergency_table(linear: LinearEngine, audit: Solution, with_limits: bool) -> pd.DataFrame:
    """The audit's emergency energy by cause and interval; and, if asked, the limits to blame for fuel and water."""
    gwh = _by_cause(linear, audit)
    limits = np.full(gwh.shape, "", object)
    lacking = [cause for cause in (_FUEL, _WATER) if gwh[cause].any()]
    if with_limits and lacking:
        linear.linearise_for_prices(audit)
        unmoved = linear.solve_for_prices()
        binding = binding_limits(case_limits_of(linear.model.limits, unmoved), unmoved)
        relaxable = [limit for limit in binding if limit.side == "upper" or limit.value != 0]  # no minimum goes below 0
        for cause in lacking:
            candidates = [limit for limit in relaxable if (limit.table in WATER_TABLES) == (cause == _WATER)]
            limits[cause, gwh[cause] > 0] = "; ".join(map(str, _to_blame(linear, unmoved, candidates)))
    return by_interval(linear.system, pd.DataFrame({"cause": CAUSES}), energy_gwh=gwh, limits=limits)


def _by_cause(linear: LinearEngine, audit: Solution) -> Floats:
    """The emergency energy in GWh, by cause and interval.

    Capacity is to blame for what would go unserved with endless fuel and water. The rest is shared between fuel and
    water by what the plants that are held back, those priced like emergency energy, could still give.
    """
    system = linear.system
    dispatch = linear.model.dispatch
    emergency_gwh = audit[dispatch.emergency_gwh]
    energy_mwh = 1e3 * audit[dispatch.energy_gwh]
    is_dear = audit.multipliers(dispatch.supply) >= _HELD_BACK_PRICE * system.demand.emergency_price_per_gwh
    is_held = is_dear | (energy_mwh <= 0)
    noise_gwh = _NOISE * system.scales.energy_gwh
    every_plant = range(len(system.plants.names))

    gwh = np.zeros((len(CAUSES), len(emergency_gwh)))
    for interval, convolution in enumerate(system.plants.convolutions_at(audit[dispatch.capacity_mw])):
        excess_gwh = emergency_gwh[interval] - convolution.unserved_mwh(every_plant)[-1] / 1e3
        if excess_gwh <= noise_gwh:
            continue
        thermal_mwh = _spare_mwh(convolution, energy_mwh[:, interval], is_held[:, interval], ~system.plants.is_river)
        hydro_mwh = _spare_mwh(convolution, energy_mwh[:, interval], is_held[:, interval], system.plants.is_river)
        spare_mwh = thermal_mwh + hydro_mwh
        if spare_mwh:
            gwh[_FUEL, interval] = excess_gwh * (thermal_mwh / spare_mwh)
            gwh[_WATER, interval] = excess_gwh * (hydro_mwh / spare_mwh)
        else:
            gwh[_FUEL, interval] = excess_gwh
    gwh[gwh < noise_gwh] = 0
    gwh[_CAPACITY] = emergency_gwh - gwh.sum(axis=0)
    return gwh


def _spare_mwh(convolution: IntervalConvolution, energy_mwh: Floats, is_held: Flags, is_of_kind: Flags) -> float:
    """What the held-back plants of one kind could add in an interval, if they were loaded next after the free ones."""
    free = np.flatnonzero(~is_held)
    held = np.flatnonzero(is_held & is_of_kind)
    most_mwh = convolution.energy_mwh(np.append(free, held))[len(free) :].sum()
    return max(float(most_mwh - energy_mwh[held].sum()), 0.0)


def _to_blame(linear: LinearEngine, unmoved: Solution, candidates: Sequence[CaseLimit]) -> list[CaseLimit]:
    """The few candidates whose relaxing most lessens the emergency energy of a solution, the most telling first."""
    emergency = linear.model.dispatch.emergency_gwh
    fall_gwh = {}
    for limit in candidates[:_MOST_TRIED]:
        with suppress(LinearInfeasibility):
            relaxed = linear.solve_for_prices(limit.perturbed(_PERTURBATION))
            fall_gwh[limit] = unmoved[emergency].sum() - relaxed[emergency].sum()
    noise_gwh = _LEAST_FALL * linear.system.scales.energy_gwh
    least_gwh = max(noise_gwh, _LEAST_SHARE_OF_BEST * max(fall_gwh.values(), default=0))
    telling = [limit for limit in fall_gwh if fall_gwh[limit] >= least_gwh]
    return sorted(telling, key=lambda limit: -fall_gwh[limit])[:_MOST_NAMED]
