"""Limits on volumes and flows by interval, wetness and commodity (2004, eq. 2), hard or soft."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, by_row
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.formulation.builder import Builder
from ltcoord.formulation.limits import FLOW, VOLUME, Limit, Side
from ltcoord.formulation.water import Water, has_steady_part
from ltcoord.nlp import Variables, sparse
from ltcoord.nlp.matrices import over_horizon, over_rows, times
from ltcoord.system.water_limits import WaterLimits


@dataclass(frozen=True)
class WaterLimit:
    """One column of water_limits.csv in the programme. Arrays are by wetness, layer and interval."""

    stated: WaterLimits
    limit: Limit
    is_hard: Flags
    breach: Variables | None  # by how much the soft ones are passed, if there are any
    hm3_per_unit: Floats  # in one unit of the breach, by interval

    def penalty(self, wetness_weights: Floats) -> ca.MX:
        """Σ weight × penalty_per_hm3 × the hm³ by which a limit is passed."""
        if self.breach is None:
            return ca.MX(0)
        price = wetness_weights[:, None, None] * self.hm3_per_unit * self.price_per_hm3
        return over_horizon(over_rows(times(price.reshape(self.breach.symbol.shape), self.breach.symbol)))

    @property
    def price_per_hm3(self) -> Floats:
        """The penalty by layer and interval. It is 0 for a hard limit."""
        return np.nan_to_num(self.stated.penalty_per_hm3)


def add_water_limit(builder: Builder, water: Water, stated: WaterLimits) -> WaterLimit:
    """Hold some volumes or flows to one column of water_limits.csv.

    volume or flow + breach ≥ minimum,  or  volume or flow − breach ≤ maximum.  A hard limit has no breach.
    """
    side: Side = "lower" if stated.is_minimum else "upper"
    limited, scale = _limited(builder, water, stated)
    axes = builder.wetness.axis, list(stated.labels), builder.intervals
    at_its_wetnesses = np.transpose(stated.limited_sum.any(axis=2))
    applies = at_its_wetnesses[:, :, None] & np.isfinite(stated.values)
    is_soft = applies & np.isfinite(stated.penalty_per_hm3)

    breach = None
    if is_soft.any():
        breach = builder.nlp.add_variables(f"beyond_{stated.column}", axes, scale, upper=np.where(is_soft, np.inf, 0))
        limited += breach.symbol if stated.is_minimum else -breach.symbol
    bound = np.where(applies, stated.values, -np.inf if stated.is_minimum else np.inf)
    block = builder.nlp.constrain(f"water_limits.{stated.column}", limited, axes, scale, **{side: bound})

    unit = VOLUME if stated.is_on_volume else FLOW
    limit = Limit("water_limits", stated.column, block, side, stated.values, unit, owners=list(stated.names))
    builder.declare(limit)
    hours = builder.system.time.hours
    hm3_per_unit = np.ones_like(hours) if stated.is_on_volume else HM3_PER_M3S_H * hours
    return WaterLimit(stated, limit, applies & ~is_soft, breach, hm3_per_unit)


def _limited(builder: Builder, water: Water, stated: WaterLimits) -> tuple[ca.MX, Floats]:
    """The volume or the flow that is limited, by wetness and layer; and its scale, by layer."""
    system = builder.system
    ways = system.waterways
    if stated.is_on_volume:
        members = stated.on_reservoir
        scales = system.scales.volume_hm3
        floor_hm3 = np.tile(builder.wetness.repeat(system.reservoirs.min_hm3), len(builder.intervals))
        quantity = water.live_hm3.symbol + sparse(floor_hm3)
    else:
        # A limit on a reservoir's flow is on what its turbines and spills send downstream.
        members = stated.on_reservoir @ (ways.drains * (ways.is_turbine | ways.is_spill)) + stated.on_waterway
        scales = system.scales.flow_m3s
        quantity = water.flow_m3s.symbol
        if stated.is_minimum:
            members, quantity = _steady_flows_only(builder, water, stated, members)

    layers = np.arange(len(stated.labels))
    sums = sum(sp.kron(stated.limited_sum[layer], sp.csr_matrix(members * by_row(layers == layer))) for layer in layers)
    scale = (members * scales).max(axis=1, initial=0)
    return sparse(sums) @ quantity, by_row(np.where(scale > 0, scale, 1))


def _steady_flows_only(builder: Builder, water: Water, stated: WaterLimits, members: Floats) -> tuple[Floats, ca.MX]:
    """Where a turbine has a steady part, what follows the peak does not count toward a least flow.

    Returns the layers' waterways without the peaking turbines beside such a one, and the flows that count.
    """
    ways = builder.system.waterways
    is_steady = has_steady_part(builder.system)
    is_beside_steady = (ways.drains.T @ (ways.drains @ is_steady) > 0) & ~is_steady
    is_left_out = np.outer(stated.on_reservoir.any(axis=1), is_beside_steady & ways.follows_peak)
    whole_m3s = builder.wetness.combine(np.diag(~is_steady), water.flow_m3s.symbol)
    return members * ~is_left_out, whole_m3s + builder.wetness.scatter(is_steady, water.steady_m3s.symbol)
