"""A sparse relaxation of `exact` for zones: each interval's states in a few clusters, each dispatched at its mean.

A cluster has the mean load of each zone, and the mean available power of each plant and tie. Whatever the plants can
give in the states, they can give at those means, so the cost comes out a little low. The audit's cuts mend that.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats, Indices, membership
from ltcoord.formulation.dispatch import LoadDispatch, Output
from ltcoord.nlp import Block, Nlp
from ltcoord.system import System
from ltcoord.system.grid import IntervalGrid

# Up to so many zones, so many clusters: the time of a solver's step grows steeply with their product.
_CLUSTERS = (3, 12), (10, 8), (np.inf, 4)
_LEAST_ENERGY = 1e-7  # of a mean interval's demand: it keeps an interior in a zone that can take nothing


class _Means(NamedTuple):
    """Totals over the states of each cluster, which is the last axis. A zone with a surplus takes no energy."""

    load_gwh: Floats  # by zone: less what those zones send it
    load_h: Floats  # by zone: the hours of one more MW that is shared among the zones
    plant_gwh: Floats  # by plant
    tie_gwh: Floats  # by direction and tie


class Clusters:
    """It is whole from the first. It has the methods of `Bands`, which gains its rows as they are needed."""

    def __init__(self, nlp: Nlp, system: System, dispatch: LoadDispatch) -> None:
        """Split each plant's energy among the clusters, and balance each zone in each.

        energy = Σ over the clusters;  Σ a zone's plants + its net import ≤ its load + its hours × the extra load
        """
        grids = system.plants.grids
        zone_count = len(system.zones.names)
        affordable = next(clusters for most_zones, clusters in _CLUSTERS if zone_count <= most_zones)
        count = min(affordable, max(len(grid.states.hours) for grid in grids))
        by_interval = [_means(grid, count) for grid in grids]
        means = _Means(*(np.stack(each, axis=-2) for each in zip(*by_interval, strict=True)))
        energy = dispatch.energy_gwh
        name = energy.name.removeprefix("energy_gwh")  # of the scenario, if there are several
        scale_gwh = system.scales.energy_gwh
        least_gwh = _LEAST_ENERGY * scale_gwh
        periods = energy.axes[1], [str(cluster + 1) for cluster in range(count)]
        varying = system.plants.varying

        upper_gwh = means.plant_gwh.copy()
        upper_gwh[varying] = np.where(upper_gwh[varying] > 0, np.inf, 0)
        part_scale = np.minimum(means.plant_gwh, scale_gwh) + least_gwh
        part = nlp.add_variables(f"cluster_gwh{name}", (energy.axes[0], *periods), part_scale, upper=upper_gwh)
        forward_gwh, reverse_gwh = means.tie_gwh
        flow_scale = np.minimum(forward_gwh + reverse_gwh, scale_gwh) + least_gwh
        flow = nlp.add_variables(
            f"cluster_flow_gwh{name}", (list(system.ties.names), *periods), flow_scale, -reverse_gwh, forward_gwh
        )

        of_parts = sp.kron(sp.eye(energy.scale.size), np.ones((1, count)))
        split = nlp.combined(sp.hstack([of_parts, -sp.eye(energy.scale.size)], format="csr"), [part, energy])
        nlp.constrain(f"clusters{name}", split, energy.axes, scale_gwh, 0, 0)

        each_period = sp.eye(len(grids) * count)
        of_plants = sp.kron(sp.csr_matrix(membership(range(zone_count), system.plants.zone)), each_period)
        of_flows = sp.kron(sp.csr_matrix(grids[0].states.incidence), each_period)
        in_interval = sp.kron(np.ones((zone_count, 1)), sp.kron(sp.eye(len(grids)), np.ones((count, 1))))
        of_load = sp.diags(means.load_h.ravel() / 1e3) @ in_interval
        supplied = nlp.combined(
            sp.hstack([of_plants, of_flows, -of_load], format="csr"), [part, flow, dispatch.extra_load_mw]
        )
        self.totals: Block = nlp.constrain(
            f"cluster_balance{name}",
            supplied,
            (list(system.zones.names), *periods),
            scale_gwh,
            upper=means.load_gwh + least_gwh,
        )

        if varying.size:
            capacity = dispatch.capacity_mw
            gwh_per_mw = means.plant_gwh[varying] / grids[0].varying_mw[:, None, None]
            of_own = sp.kron(sp.eye(len(upper_gwh), format="csr")[varying], each_period)
            of_capacity = sp.diags(gwh_per_mw.ravel()) @ sp.kron(sp.eye(capacity.scale.size), np.ones((count, 1)))
            beyond = nlp.combined(sp.hstack([of_own, -of_capacity], format="csr"), [part, capacity])
            most_gwh = np.where(gwh_per_mw > 0, 0, np.inf)
            nlp.constrain(
                f"cluster_hours{name}", beyond, (capacity.axes[0], *periods), part.scale[varying], upper=most_gwh
            )

    def violation(self, price: Floats, output: Output) -> float:
        return 0.0

    def extend(self, price: Floats, output: Output, slack: float) -> tuple[dict[str, Floats], float]:
        return {}, 0.0


def _means(grid: IntervalGrid, count: int) -> _Means:
    states = grid.states
    takes_energy = states.shortage(states.load_mw)[1]
    load_mw = (states.load_mw - states.incidence @ states.full_flows_mw(takes_energy)) * takes_energy
    real_plants = grid.parts[0].tier_share == 0
    margin_mw = (membership(range(len(load_mw)), states.zone) * real_plants) @ states.rated_mw - states.load_mw
    cluster = _clusters(np.vstack([margin_mw, margin_mw.sum(axis=0), *states.tie_mw]), states.hours, count)
    hours = (cluster[:, None] == np.arange(count)) * states.hours[:, None]
    return _Means(
        load_gwh=load_mw @ hours / 1e3,
        load_h=grid.load_share[:, None] * takes_energy @ hours,
        plant_gwh=(states.rated_mw * takes_energy[states.zone]) @ hours / 1e3,
        tie_gwh=(states.tie_mw * takes_energy[states.ends].all(axis=1)) @ hours / 1e3,
    )


def _clusters(figures_mw: Floats, hours: Floats, count: int) -> Indices:
    """By state: its cluster. The one that spreads most is halved at its mean, across its widest direction, in turn."""

    def spread(states: Indices) -> tuple[float, Indices, Indices]:
        centred_mw = figures_mw[:, states] - np.average(figures_mw[:, states], axis=1, weights=hours[states])[:, None]
        sizes, directions = np.linalg.eigh((centred_mw * hours[states]) @ centred_mw.T)
        is_above = directions[:, -1] @ centred_mw > 0
        return (sizes[-1] if 0 < is_above.sum() < len(states) else 0), states[is_above], states[~is_above]

    found = [spread(np.arange(len(hours)))]
    while len(found) < count:
        widest = int(np.argmax([size for size, _, _ in found]))
        if not found[widest][0]:
            break
        found += map(spread, found.pop(widest)[1:])
    cluster = np.zeros(len(hours), np.intp)
    for number, (_, *halves) in enumerate(found):
        cluster[np.concatenate(halves)] = number
    return cluster
