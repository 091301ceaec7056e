"""The whole model, for any coverage."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from ltcoord.model.coverage import Coverage
from ltcoord.model.dispatch import Dispatch, add_dispatch
from ltcoord.model.fuel import Fuel, add_fuel_network
from ltcoord.model.limits import Limit
from ltcoord.model.system import System
from ltcoord.model.water import Water, add_water_network
from ltcoord.nlp import Nlp

C = TypeVar("C", bound=Coverage)
C_co = TypeVar("C_co", bound=Coverage, covariant=True)


@dataclass(frozen=True)
class Model(Generic[C_co]):
    system: System
    nlp: Nlp
    water: Water
    fuel: Fuel
    dispatch: Dispatch
    coverage: C_co

    @property
    def limits(self) -> list[Limit]:
        return [*self.fuel.limits, *self.water.limits]


def build(system: System, coverage: C) -> Model[C]:
    """Minimise the cost of fuel and emergency energy (1995, eq. 24)."""
    nlp = Nlp()
    water = add_water_network(nlp, system)
    fuel = add_fuel_network(nlp, system)
    dispatch = add_dispatch(nlp, system, fuel.unit_energy_gwh, water.expected_energy_gwh)
    coverage.add(nlp, dispatch)
    nlp.minimise(fuel.cost + dispatch.emergency_cost, system.cost_scale)
    return Model(system, nlp, water, fuel, dispatch, coverage)
