"""What every part of the model needs to know of a case, worked out once."""

import numpy as np

from ltcoord.arrays import Floats, membership
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.demand import duration_curves
from ltcoord.case.inflows import local_inflow_m3s, wetness_weights
from ltcoord.case.river import MW_PER_M3S_M, head_coefficients, heads_m, with_overflows
from pecurve import Convolution, Fleet

TIE_BREAK = 1e-5  # prices closer than this share of the typical price count as equal


class System:
    """A case with its defaults filled in. The fleet is the thermal units, then the hydro plants. Money is per GWh."""

    def __init__(self, case: Case) -> None:
        intervals, self.units = case.intervals, case.units
        self.intervals = list(intervals.interval)
        self.hours: Floats = intervals.hours.to_numpy()
        emergency_price = intervals.emergency_price_per_mwh.fillna(case.emergency_price_per_mwh)
        self.emergency_price_per_gwh: Floats = 1e3 * emergency_price.to_numpy()

        self.burns, self.contracts = with_defaults(case, "unit_fuels"), with_defaults(case, "contracts")
        self.stockpiles = with_defaults(case, "stockpiles")

        self.reservoirs = with_defaults(case, "reservoirs")
        self.waterways = with_overflows(with_defaults(case, "waterways"))
        self.weights = wetness_weights(case.inflow_probabilities)
        self.inflow_m3s = local_inflow_m3s(
            case.inflows, list(self.reservoirs.reservoir), self.intervals, case.inflow_probabilities
        )
        self.turbines = self.waterways[self.waterways.kind == "turbine"]
        self.head_coefficients = head_coefficients(self.turbines, self.reservoirs)
        head_m = heads_m(self.turbines, self.reservoirs)
        self.head_is_least_when_empty = np.all(np.diff(head_m) >= 0, axis=1)
        self.full_mw_per_m3s: Floats = MW_PER_M3S_M * self.turbines.efficiency.to_numpy() * np.maximum(head_m[:, -1], 0)
        turbine_mw = self.turbines.capacity_mw.fillna(self.full_mw_per_m3s * self.turbines.max_m3s)

        # Turbines between the same two places share their water, so they are one plant.
        route = list(zip(self.turbines["from"], self.turbines["to"], strict=True))
        self.plant_of_turbine = membership(dict.fromkeys(route), route)
        self.hydro_plants = ["+".join(self.turbines.waterway[members > 0]) for members in self.plant_of_turbine]
        self.plants = [*self.units.unit, *self.hydro_plants]
        self.is_hydro = np.arange(len(self.plants)) >= len(self.units)
        outage_rate = np.append(self.units.forced_outage_rate, np.zeros(len(self.hydro_plants)))
        self.fleet = Fleet(
            np.append(self.units.capacity_mw, self.plant_of_turbine @ turbine_mw.to_numpy()), outage_rate
        )
        self.convolutions = [Convolution(load, self.fleet) for load in duration_curves(intervals, case.load)]
        self.demand_gwh: Floats = np.array([convolution.load.energy_mwh for convolution in self.convolutions]) / 1e3

        # Scales make the solvers see the same problem whatever the system's size and currency.
        self.energy_scale_gwh = float(self.demand_gwh.mean()) or 1.0
        fuel_price = self.contracts.groupby("fuel").price_per_mwh_heat.min()
        prices = (1e3 * self.burns.fuel.map(fuel_price) / self.burns.efficiency).to_numpy(float)
        prices = prices[prices > 0] if np.any(prices > 0) else self.emergency_price_per_gwh
        self.price_scale_per_gwh = float(np.median(prices)) or 1.0
        self.cost_scale = self.price_scale_per_gwh * self.energy_scale_gwh
