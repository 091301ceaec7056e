"""The caps and the prices on what burning gives off."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import by_row
from ltcoord.formulation.builder import Builder
from ltcoord.formulation.limits import MASS
from ltcoord.nlp.matrices import over_rows, times


@dataclass(frozen=True)
class EmissionTotals:
    covered_t: ca.MX  # by rule and interval
    costs: dict[str, ca.MX]  # by category, and interval


def add_emissions(builder: Builder, burn_gwh_heat: ca.MX) -> EmissionTotals:
    """Cap and price the tonnes that each rule covers.

    Σ over the rule's burns and intervals of rate × heat burnt ≤ max_t
    """
    emissions = builder.system.emissions
    by_rule = [over_rows(times(rates, burn_gwh_heat)) for rates in emissions.covered_t_per_gwh_heat]
    covered_t = ca.vertcat(ca.MX(0, len(builder.intervals)), *by_rule)
    highest_rate = emissions.highest_t_per_gwh_heat
    scale_t = builder.system.scales.energy_gwh * np.where(highest_rate > 0, highest_rate, 1)
    builder.add_horizon_limit(
        "emission_rules", "max_t", covered_t, emissions.rules, scale_t, "upper", emissions.max_t, MASS
    )
    costs = {}
    if emissions.price_per_t.any():
        costs["emissions"] = over_rows(times(by_row(emissions.price_per_t), covered_t))
    return EmissionTotals(covered_t, costs)
