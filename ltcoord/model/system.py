"""What every part of the model needs to know of a case, worked out once."""

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyder, polyval

from ltcoord.arrays import Floats, membership
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.demand import duration_curves
from ltcoord.case.inflows import local_inflow_m3s, wetness_weights
from ltcoord.case.river import MW_PER_M3S_M, head_coefficients, heads_m, with_overflows
from pecurve import Convolution, Fleet

TIE_BREAK = 1e-5  # prices closer than this share of the typical price count as equal
_ALIKE = 0.85  # a turbine joins a plant if it gets this share of the energy that the best one gets from a m³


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
        self.pile_of_burn = membership(
            zip(self.stockpiles.stockpile, self.stockpiles.fuel, strict=True),
            zip(self.burns.stockpile, self.burns.fuel, strict=True),
        )
        self.lowest_price_per_mwh_heat = self.contracts.groupby("fuel").price_per_mwh_heat.min()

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
        # The head when full, and its slope there, give the power at the largest flow. The generator may allow less.
        mw_per_m3s_m = MW_PER_M3S_M * self.turbines.efficiency.to_numpy()
        self.full_mw_per_m3s: Floats = mw_per_m3s_m * np.maximum(head_m[:, -1], 0)
        full_hm3 = self.reservoirs.set_index("reservoir").max_hm3[self.turbines["from"]].to_numpy()
        rise_m_per_hm3 = polyval(full_hm3, polyder(self.head_coefficients), tensor=False)
        self.full_mw_per_hm3: Floats = mw_per_m3s_m * self.turbines.max_m3s.to_numpy() * rise_m_per_hm3
        flow_mw = self.full_mw_per_m3s * self.turbines.max_m3s.to_numpy()
        self.generator_binds = self.turbines.capacity_mw.to_numpy() < flow_mw
        turbine_mw = np.where(self.generator_binds, self.turbines.capacity_mw, flow_mw)

        self.plant_of_turbine = _pool(self.turbines, self.full_mw_per_m3s)
        self.hydro_plants = ["+".join(self.turbines.waterway[members > 0]) for members in self.plant_of_turbine]
        self.plants = [*self.units.unit, *self.hydro_plants]
        self.is_hydro = np.arange(len(self.plants)) >= len(self.units)
        outage_rate = np.append(self.units.forced_outage_rate, np.zeros(len(self.hydro_plants)))
        self.fleet = Fleet(np.append(self.units.capacity_mw, self.plant_of_turbine @ turbine_mw), outage_rate)
        self.convolutions = [Convolution(load, self.fleet) for load in duration_curves(intervals, case.load)]
        self.demand_gwh: Floats = np.array([convolution.load.energy_mwh for convolution in self.convolutions]) / 1e3

        # Scales make the solvers see the same problem whatever the system's size and currency.
        self.energy_scale_gwh = float(self.demand_gwh.mean()) or 1.0
        self.price_scale_per_gwh = self._typical_price_per_gwh()
        self.cost_scale = self.price_scale_per_gwh * self.energy_scale_gwh

    def _typical_price_per_gwh(self) -> float:
        """The units' median price, or the marginal one at mean load if less: dear dummy units must not set it."""
        burn_price = (1e3 * self.burns.fuel.map(self.lowest_price_per_mwh_heat) / self.burns.efficiency).astype(float)
        price = burn_price.groupby(self.burns.unit).min().reindex(self.units.unit).fillna(0).to_numpy()
        if not price.any():
            return float(np.median(self.emergency_price_per_gwh)) or 1.0
        order, median = np.argsort(price), np.median(price[price > 0])
        covers = np.cumsum(self.fleet.available_mw[order]) >= 1e3 * self.demand_gwh.sum() / self.hours.sum()
        marginal = price[order][covers & (price[order] > 0)].min(initial=median)
        return float(max(marginal, 1e-3 * median))


def _pool(turbines: pd.DataFrame, mw_per_m3s: Floats) -> Floats:
    """Plants × turbines. Turbines between the same two places can trade water, so alike ones are one plant."""
    route = list(zip(turbines["from"], turbines["to"], strict=True))
    leader = np.full(len(route), -1)
    for best in np.argsort(-mw_per_m3s, kind="stable"):
        if leader[best] < 0:
            alike = np.array([other == route[best] for other in route]) & (mw_per_m3s >= _ALIKE * mw_per_m3s[best])
            leader[alike & (leader < 0)] = best
    return membership(dict.fromkeys(leader), leader)
