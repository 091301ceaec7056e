"""The value of the water that is left at the horizon's end: a price for each lake, and a curve on their energy."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats, by_row
from ltcoord.formulation.builder import Builder
from ltcoord.nlp import Block, Solution, Variables, sparse
from ltcoord.nlp.matrices import at_end
from ltcoord.system import System


@dataclass(frozen=True)
class WaterLeft:
    system: System
    value: ca.MX  # by wetness
    stored_energy: Block | None  # ties the curve's steps to the volumes, where the window has a curve

    def price_per_hm3(self, solution: Solution) -> Floats:
        """By reservoir and interval: what one more live hm³ adds to the expected final value. Only the last has any."""
        reservoirs = self.system.reservoirs
        time = self.system.time
        price_per_hm3 = reservoirs.final_price_per_hm3
        if self.stored_energy is not None:
            price_per_mwh = -solution.multipliers(self.stored_energy).sum(axis=0) / 1e3  # by curve
            price_per_hm3 = price_per_hm3 + price_per_mwh.clip(0) @ self.system.final_values.mwh_per_hm3
        return np.outer(price_per_hm3, time.number_in_horizon == time.horizon.stop - 1)


def add_water_left(builder: Builder, live: Variables) -> WaterLeft:
    """Value the live volumes at the window's end, at each wetness. The curve falls, so its steps fill in their order.

    value = Σ final_price_per_hm3 × live volume + Σ price_per_mwh × the energy in each step
    Σ the energy in each step ≤ Σ live volume × what a hm³ gives downstream, for each curve
    """
    system = builder.system
    reservoirs = system.reservoirs
    curve = system.final_values
    left_hm3 = at_end(live.symbol)
    value = builder.wetness.combine(reservoirs.final_price_per_hm3[None, :], left_hm3)
    if not (curve.up_to_gwh.size and system.time.ends_horizon):
        return WaterLeft(system, value, stored_energy=None)

    scale_gwh = float(reservoirs.stored_gwh(system.scales.volume_hm3))
    wetnesses = builder.wetness.axis
    steps = [
        f"{zone} up to {gwh:.15g} GWh".strip()
        for zone, gwh in zip(curve.zones[curve.on_curve.argmax(axis=0)], curve.up_to_gwh, strict=True)
    ]
    in_step = builder.nlp.add_variables(
        "final_step_gwh", (wetnesses, steps), np.minimum(curve.step_gwh, scale_gwh), upper=curve.step_gwh
    )
    stored_gwh = ca.horzcat(*(builder.wetness.combine(mwh[None, :] / 1e3, left_hm3) for mwh in curve.mwh_per_hm3))
    unbacked_gwh = in_step.symbol @ sparse(curve.on_curve.T) - stored_gwh
    curves = [zone or "end" for zone in curve.zones]
    stored_energy = builder.nlp.constrain("stored_energy", unbacked_gwh, (wetnesses, curves), scale_gwh, upper=0)
    value += in_step.symbol @ sparse(1e3 * by_row(curve.price_per_mwh))
    return WaterLeft(system, value, stored_energy)
