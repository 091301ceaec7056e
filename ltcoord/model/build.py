"""The whole model, for any coverage."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import casadi as ca

from ltcoord.model.coverage import Coverage
from ltcoord.model.dispatch import Dispatch, add_dispatch
from ltcoord.model.fuel import Fuel, add_fuel_network
from ltcoord.model.hydro import Hydro, add_hydro
from ltcoord.model.limits import Limit
from ltcoord.model.matrices import over_horizon
from ltcoord.model.system import System
from ltcoord.model.trades import Trades, add_trades
from ltcoord.model.water import Water, add_water_network
from ltcoord.model.water_limits import WaterLimits, add_water_limits
from ltcoord.nlp import Nlp

C = TypeVar("C", bound=Coverage)
C_co = TypeVar("C_co", bound=Coverage, covariant=True)


@dataclass(frozen=True)
class Model(Generic[C_co]):
    system: System
    nlp: Nlp
    water: Water
    hydro: Hydro
    water_limits: WaterLimits
    fuel: Fuel
    trades: Trades
    dispatch: Dispatch
    coverage: C_co

    @property
    def limits(self) -> list[Limit]:
        parts = self.fuel, self.trades, self.dispatch, self.water, self.hydro, self.water_limits
        return [limit for part in parts for limit in part.limits]


def build(system: System, coverage: C) -> Model[C]:
    """Minimise what is spent (1995, eq. 24), plus penalties, less the value of what is left at the end."""
    nlp = Nlp()
    water = add_water_network(nlp, system)
    hydro = add_hydro(nlp, system, water)
    water_limits = add_water_limits(nlp, system, water)
    fuel = add_fuel_network(nlp, system)
    trades = add_trades(nlp, system)
    dispatch = add_dispatch(nlp, system, ca.vertcat(fuel.block_energy_gwh, trades.given_gwh, hydro.given_gwh), hydro)
    coverage.add(nlp, dispatch)
    spent = over_horizon(sum(fuel.costs.values()) + dispatch.emergency_cost) + trades.cost
    # Counting from what is in store at the start keeps the objective the size of the cost, which tolerances rely on.
    gained = fuel.final_value + water.final_value - system.initial_value
    nlp.minimise(spent + water_limits.penalty + hydro.excess_cost - gained, system.cost_scale)
    return Model(system, nlp, water, hydro, water_limits, fuel, trades, dispatch, coverage)
