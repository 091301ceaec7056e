"""Pictures of a plan. Each function draws on the Matplotlib axes given, or on new ones, and returns them."""

from ltcoord.plots.curves import duration_curves, emergency_fit, power_energy_curve, slices
from ltcoord.plots.fuel import contract_use, spending, stocks
from ltcoord.plots.network import river_network
from ltcoord.plots.style import fuel_colours
from ltcoord.plots.water import discharge, hydro_generation, stored_energy, volume, water_value
from ltcoord.plots.zones import tie_flow, zone_network, zone_prices

__all__ = [
    "contract_use",
    "discharge",
    "duration_curves",
    "emergency_fit",
    "fuel_colours",
    "hydro_generation",
    "power_energy_curve",
    "river_network",
    "slices",
    "spending",
    "stocks",
    "stored_energy",
    "tie_flow",
    "volume",
    "water_value",
    "zone_network",
    "zone_prices",
]
