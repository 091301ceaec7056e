"""Why load goes unserved: for want of capacity, of fuel, of water or of transfer; and which limits are to blame."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.formulation.coverage.cuts import order_by_load_factor
from ltcoord.formulation.limits import WATER_TABLES
from ltcoord.nlp import LinearInfeasibility, Solution
from ltcoord.planning.result_schema import by_interval, causes
from ltcoord.solve.case_limits import CaseLimit, binding_limits, case_limits_of
from ltcoord.solve.linear import LinearEngine
from ltcoord.solve.prices import Prices
from ltcoord.system import System
from ltcoord.system.grid import IntervalGrid
from ltcoord.system.plants import IntervalSupply
from ltcoord.system.zones import LIMIT_COLUMNS

_CAPACITY, _FUEL, _WATER, _TRANSFER = range(4)  # in the order of `causes`

_NOISE = 1e-6  # of a mean interval's demand
_HELD_BACK_PRICE = 0.999  # of the emergency price: a plant whose energy is worth so much would give more if it could
_PERTURBATION = 1e-4  # of a block's scale: by so much a limit is relaxed to see its effect
_LEAST_FALL = 1e-4 * _PERTURBATION  # of a mean interval's demand: a smaller effect is the solver's noise
_LEAST_SHARE_OF_BEST = 0.01  # a limit with less effect than this, beside the most telling one, is not named
_MOST_TRIED = 40  # limits for each cause, as each takes a solve
_MOST_NAMED = 3


def emergency_table(linear: LinearEngine, audit: Solution, lost_gwh: Floats, prices: Prices | None) -> pd.DataFrame:
    """The audit's emergency energy by cause and interval; and, if the plan has prices, the limits to blame.

    `lost_gwh` is that energy by interval. Where outages are sampled, fresh draws have changed it a little.
    """
    gwh = _by_cause(linear, audit)
    own_gwh = audit[linear.model.dispatch.emergency_gwh]
    is_changed = (lost_gwh != own_gwh) & (own_gwh > 0)
    gwh[:, is_changed] *= lost_gwh[is_changed] / own_gwh[is_changed]
    gwh[_CAPACITY, own_gwh <= 0] = lost_gwh[own_gwh <= 0]
    limits = np.full(gwh.shape, "", object)
    lacking = [cause for cause in (_FUEL, _WATER) if gwh[cause].any()]
    if prices and lacking:
        linear.linearise_for_prices(audit)
        unmoved = linear.solve_for_prices()
        binding = binding_limits(case_limits_of(linear.model.limits, unmoved), unmoved)
        relaxable = [limit for limit in binding if limit.side == "upper" or limit.value != 0]  # no minimum goes below 0
        for cause in lacking:
            candidates = [limit for limit in relaxable if (limit.table in WATER_TABLES) == (cause == _WATER)]
            limits[cause, gwh[cause] > 0] = "; ".join(map(str, _to_blame(linear, unmoved, candidates)))
    system = linear.system
    if prices and system.zones.are_stated:
        limits[_TRANSFER, gwh[_TRANSFER] > 0] = _ties_to_blame(system, prices.tie_savings_per_mw * (gwh[_TRANSFER] > 0))
    return by_interval(system, pd.DataFrame({"cause": causes(system.zones.are_stated)}), energy_gwh=gwh, limits=limits)


def _ties_to_blame(system: System, savings_per_mw: Floats) -> str:
    """The few limits of ties that are worth most, by these savings by direction, tie and interval."""
    worth = savings_per_mw.sum(axis=2)
    ranked = [np.unravel_index(place, worth.shape) for place in np.argsort(-worth, axis=None)[:_MOST_NAMED]]
    return "; ".join(
        f'ties.csv, "{system.ties.names[tie]}": {LIMIT_COLUMNS[way]}'
        for way, tie in ranked
        if worth[way, tie] > _LEAST_SHARE_OF_BEST * worth.max()
    )


def _by_cause(linear: LinearEngine, audit: Solution) -> Floats:
    """The emergency energy in GWh, by cause and interval.

    Transfer is to blame for what unlimited ties would save, if the plants that are held back gave no more. Those are
    the ones priced like lost load. Capacity is to blame for what would then go unserved even with endless fuel and
    water. The rest is shared between fuel and water by what the plants that are held back could still give.
    """
    system = linear.system
    dispatch = linear.model.dispatch
    emergency_gwh = audit[dispatch.emergency_gwh]
    energy_mwh = 1e3 * audit[dispatch.energy_gwh]
    is_dear = audit.multipliers(dispatch.supply) >= _HELD_BACK_PRICE * _lost_load_prices_per_gwh(system)
    is_plant = ~system.plants.is_tier
    is_held = is_dear | (energy_mwh <= 0)
    noise_gwh = _NOISE * system.scales.energy_gwh

    gwh = np.zeros((len(causes(system.zones.are_stated)), len(emergency_gwh)))
    for interval, convolution in enumerate(system.plants.convolutions_at(audit[dispatch.capacity_mw])):
        lost_gwh = emergency_gwh[interval]
        free = np.flatnonzero(is_plant & ~is_held[:, interval])
        held = is_plant & is_held[:, interval]
        if isinstance(convolution, IntervalGrid) and len(system.zones.names) > 1:
            convolution = convolution.on_one_bus()
            limited = is_plant & is_dear[:, interval]
            on_one_bus_mwh = _least_unserved_mwh(convolution, energy_mwh[:, interval], is_plant & ~limited, limited)
            gwh[_TRANSFER, interval] = max(lost_gwh - on_one_bus_mwh / 1e3, 0)
            lost_gwh -= gwh[_TRANSFER, interval]
        excess_gwh = lost_gwh - convolution.unserved_mwh(np.flatnonzero(is_plant))[-1] / 1e3
        if excess_gwh <= noise_gwh:
            continue
        thermal_mwh = _spare_mwh(convolution, energy_mwh[:, interval], free, held & ~system.plants.is_river)
        hydro_mwh = _spare_mwh(convolution, energy_mwh[:, interval], free, held & system.plants.is_river)
        spare_mwh = thermal_mwh + hydro_mwh
        if spare_mwh:
            gwh[_FUEL, interval] = excess_gwh * (thermal_mwh / spare_mwh)
            gwh[_WATER, interval] = excess_gwh * (hydro_mwh / spare_mwh)
        else:
            gwh[_FUEL, interval] = excess_gwh
    gwh[gwh < noise_gwh] = 0
    gwh[_CAPACITY] = emergency_gwh - gwh.sum(axis=0)
    return gwh


def _lost_load_prices_per_gwh(system: System) -> Floats:
    """By plant and interval: the lowest price at which load is shed in its zone."""
    by_zone = np.tile(system.demand.emergency_price_per_gwh, (len(system.zones.names), 1))
    np.minimum.at(by_zone, system.tiers.zone, system.tiers.price_per_gwh)
    return by_zone[system.plants.zone]


def _least_unserved_mwh(grid: IntervalGrid, energy_mwh: Floats, is_free: Flags, is_limited: Flags) -> float:
    """What goes unserved on one bus with the free plants, and with at most these energies of the limited ones."""
    limited = order_by_load_factor(grid, energy_mwh, np.flatnonzero(is_limited & (grid.available_mw > 0)))
    unserved_mwh = grid.unserved_mwh(np.append(np.flatnonzero(is_free), limited))[is_free.sum() :]
    to_come_mwh = np.cumsum(np.append(energy_mwh[limited], 0)[::-1])[::-1]
    return float((unserved_mwh - to_come_mwh).max())


def _spare_mwh(convolution: IntervalSupply, energy_mwh: Floats, free: Indices, is_held: Flags) -> float:
    """What these held-back plants could add in an interval, if they were loaded next after the free ones."""
    held = np.flatnonzero(is_held)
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
