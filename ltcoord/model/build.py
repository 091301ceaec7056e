"""The whole model, for any coverage."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.model.coverage import Coverage
from ltcoord.model.dispatch import Dispatch, add_dispatch
from ltcoord.model.fuel import Fuel, add_fuel_network
from ltcoord.model.hydro import Hydro, add_hydro
from ltcoord.model.limits import Limit
from ltcoord.model.matrices import by_row, over_horizon
from ltcoord.model.system import System
from ltcoord.model.trades import Trades, add_trades
from ltcoord.model.water import Water, add_water_network
from ltcoord.model.water_limits import WaterLimits, add_water_limits
from ltcoord.nlp import NewBounds, Nlp, Variables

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
    def objective(self) -> ca.MX:
        spent = over_horizon(sum(self.fuel.costs.values()) + self.dispatch.emergency_cost) + self.trades.cost
        # Counting from what is in store at the start keeps it the size of the cost, which tolerances rely on.
        gained = self.fuel.final_value + self.water.final_value - self.system.initial_value
        return spent + self.water_limits.penalty(self.system.river.weights) + self.hydro.excess_cost - gained

    @property
    def limits(self) -> list[Limit]:
        parts = self.fuel, self.trades, self.dispatch, self.water, self.hydro, self.water_limits
        return [limit for part in parts for limit in part.limits]

    @property
    def commitments(self) -> dict[Variables, Flags]:
        """The purchases and trades that cannot follow the inflows."""
        system = self.system
        blocks = {self.fuel.purchases.taken_gwh_heat: system.contracts, self.trades.traded_gwh: system.trades}
        return {
            block: np.broadcast_to(by_row(rows.committed == "yes") > 0, block.scale.shape)
            for block, rows in blocks.items()
        }

    def commitments_as_in(self, values: Mapping[str, Floats]) -> NewBounds:
        return {
            block: (np.where(fixed, values[block.name], block.lower), np.where(fixed, values[block.name], block.upper))
            for block, fixed in self.commitments.items()
        }


def build(system: System, coverage: C) -> Model[C]:
    """Minimise what is spent (1995, eq. 24), plus penalties, less the value of what is left at the end."""
    nlp = Nlp()
    water = add_water_network(nlp, system)
    hydro = add_hydro(nlp, system, water)
    model = add_supply(nlp, system, water, hydro, add_water_limits(nlp, system, water), coverage)
    nlp.minimise(model.objective, system.cost_scale)
    return model


def add_supply(
    nlp: Nlp, system: System, water: Water, hydro: Hydro, water_limits: WaterLimits, coverage: C
) -> Model[C]:
    """The fuel, trade and dispatch that cover the load together with this hydro."""
    fuel = add_fuel_network(nlp, system)
    trades = add_trades(nlp, system)
    dispatch = add_dispatch(nlp, system, ca.vertcat(fuel.block_energy_gwh, trades.given_gwh, hydro.given_gwh), hydro)
    coverage.add(nlp, dispatch)
    return Model(system, nlp, water, hydro, water_limits, fuel, trades, dispatch, coverage)
