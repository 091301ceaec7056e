"""The whole model, for any run of intervals, any scenarios and any coverage."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.formulation.builder import Builder, Carried, State
from ltcoord.formulation.crests import Crests
from ltcoord.formulation.dispatch import LoadDispatch, add_dispatch
from ltcoord.formulation.fuel import Fuel, add_fuel_network
from ltcoord.formulation.hydro import Hydro, add_hydro
from ltcoord.formulation.limits import WATER_TABLES, Limit
from ltcoord.formulation.scenarios import Scenarios, Wetnesses
from ltcoord.formulation.trades import Trading, add_trades
from ltcoord.formulation.water import Water, add_water_network, spare_inflow_m3s, value_of_water_left
from ltcoord.formulation.water_limits import WaterLimit, add_water_limit
from ltcoord.nlp import NewBounds, Nlp, Solution, Variables
from ltcoord.nlp.matrices import over_horizon
from ltcoord.system import System, Window

C = TypeVar("C")
C_co = TypeVar("C_co", covariant=True)

_LEAST_MEAN_WEIGHT = 1e-3  # beside the CVaR, or the scenarios outside its tail could be run in any way


@dataclass(frozen=True)
class Operation(Generic[C_co]):
    """How one scenario covers the load, and what that costs."""

    hydro: Hydro
    fuel: Fuel
    trades: Trading
    dispatch: LoadDispatch
    coverage: C_co
    commitments: dict[Variables, Flags]  # which purchases, trades and reservations cannot follow the inflows
    spent: ca.MX
    penalty: ca.MX  # for soft limits on water
    final_value: ca.MX  # of the water and the fuel that are left, if the window ends the horizon
    objective: ca.MX


@dataclass(frozen=True)
class Model(Generic[C_co]):
    """A programme, with its parts by name. `hydro`, `fuel` and the like are those of its first, or only, scenario."""

    system: System  # during the model's window
    nlp: Nlp
    water: Water
    water_limits: list[WaterLimit]
    crests: Crests
    operations: list[Operation[C_co]]  # by scenario
    limits: list[Limit]
    carried: list[Carried]

    @property
    def operation(self) -> Operation[C_co]:
        return self.operations[0]

    @property
    def hydro(self) -> Hydro:
        return self.operation.hydro

    @property
    def fuel(self) -> Fuel:
        return self.operation.fuel

    @property
    def trades(self) -> Trading:
        return self.operation.trades

    @property
    def dispatch(self) -> LoadDispatch:
        return self.operation.dispatch

    @property
    def coverage(self) -> C_co:
        return self.operation.coverage

    def open_with(self, state: State) -> None:
        """Begin the window from this state, which is the closing state of the intervals before it."""
        for carried in self.carried:
            self.nlp.set_values(carried.opening, state[carried.name])

    def set_inflows(self, inflow_m3s: Floats) -> None:
        """Change the local inflows, by wetness, reservoir and interval, and with them what pumps can draw on."""
        self.nlp.set_values(self.water.inflow_m3s, inflow_m3s)
        self.nlp.set_values(self.water.spare_inflow_m3s, spare_inflow_m3s(self.system, inflow_m3s))

    def closing_state(self, x: Floats, interval: int = -1) -> State:
        """The state after the window's last interval, or after the one in this place. `x` is a solution's point."""
        state = {}
        for carried in self.carried:
            after_each_interval = self.nlp.evaluate(carried.after_each_interval, x)
            state[carried.name] = after_each_interval[:, interval].reshape(carried.opening.scale.shape)
        return state

    def state_slopes(self, solution: Solution) -> State:
        """The slope of an optimum's cost with respect to each element of the opening state."""
        return {carried.name: solution.multipliers(carried.opening) for carried in self.carried}

    def commitments_as_in(self, values: Mapping[str, Floats]) -> NewBounds:
        """Bounds that hold the committed purchases and trades at these values."""
        return {
            block: (
                np.where(is_committed, values[block.name], block.lower),
                np.where(is_committed, values[block.name], block.upper),
            )
            for block, is_committed in self.operation.commitments.items()
        }


def build(
    system: System,
    window: Window,
    scenarios: Scenarios,
    coverage: Callable[[Builder, LoadDispatch], C],
    has_other_burns: bool = False,
) -> Model[C]:
    """Minimise what is spent in the window (1995, eq. 24), plus penalties, less the value of what the horizon leaves.

    `coverage` adds the constraints that say which energies the plants can give together. The opening state, the
    inflows and the prices of fuel and trade can be changed afterwards. At first they are the case's.
    """
    system = system.during(window)
    builder = Builder(system, Wetnesses(system.wetness_weights), has_other_burns)
    water = add_water_network(builder)
    water_limits = [add_water_limit(builder, water, stated) for stated in system.water_limits]

    if len(scenarios.probabilities) == 1:
        operations = [_add_operation(builder.weighted(scenarios.wetness_weights[0]), water, water_limits, coverage)]
        builder.nlp.minimise(operations[0].objective, system.scales.cost)
    else:
        operations = []
        for number, weights in enumerate(scenarios.wetness_weights):
            with builder.nlp.scenario(str(number), _mean_weight(scenarios) * scenarios.probabilities[number]):
                operations.append(_add_operation(builder.weighted(weights), water, water_limits, coverage))
        _add_shared_commitments(builder, operations)
        builder.nlp.minimise(_add_risk_measure(builder, scenarios, operations), system.scales.cost)

    limits = sorted(builder.limits, key=lambda limit: limit.table in WATER_TABLES)  # fuel's are named first
    return Model(system, builder.nlp, water, water_limits, Crests(system, water), operations, limits, builder.carried)


def _add_operation(
    builder: Builder, water: Water, water_limits: list[WaterLimit], coverage: Callable[[Builder, LoadDispatch], C]
) -> Operation[C]:
    """One scenario's hydro power, fuel, trade and dispatch."""
    system = builder.system
    hydro = add_hydro(builder, water)
    fuel = add_fuel_network(builder)
    trades = add_trades(builder)
    dispatch = add_dispatch(builder, ca.vertcat(fuel.block_energy_gwh, trades.given_gwh, hydro.given_gwh), hydro)

    spent = over_horizon(sum(fuel.costs.values()) + dispatch.emergency_cost) + trades.cost
    penalty = sum((limit.penalty(builder.wetness.weights) for limit in water_limits), ca.MX(0))
    objective = spent + penalty + hydro.excess_cost
    final_value = ca.MX(0)
    if system.time.ends_horizon:
        final_value = fuel.value_left + value_of_water_left(builder, water)
        # Counting from what was in store at the start keeps the objective the size of the cost, as tolerances assume.
        objective -= final_value - system.initial_value

    is_committed = {
        fuel.purchases.taken_gwh_heat: system.contracts.is_committed,
        trades.traded_gwh: system.trades.is_committed,
        fuel.reserved_gwh_heat: np.ones(system.contracts.is_reserved.sum(), bool),
    }
    return Operation(
        hydro=hydro,
        fuel=fuel,
        trades=trades,
        dispatch=dispatch,
        coverage=coverage(builder, dispatch),
        commitments={block: np.broadcast_to(rows[:, None], block.scale.shape) for block, rows in is_committed.items()},
        spent=spent,
        penalty=penalty,
        final_value=final_value,
        objective=objective,
    )


def _add_shared_commitments(builder: Builder, operations: list[Operation[C]]) -> None:
    """A committed purchase or trade is decided before the inflows are known.

    its amount in each scenario = its amount in the first
    """
    for operation in operations[1:]:
        for (block, is_committed), first in zip(operation.commitments.items(), operations[0].commitments, strict=True):
            freedom = np.where(is_committed, 0, np.inf)
            builder.nlp.constrain("committed", block.symbol - first.symbol, block.axes, block.scale, -freedom, freedom)


def _add_risk_measure(builder: Builder, scenarios: Scenarios, operations: list[Operation[C]]) -> ca.MX:
    """The weighted sum of the scenarios' mean objective and its CVaR (Rockafellar and Uryasev, 2000).

    CVaR = the least threshold + Σ probability × max(objective − threshold, 0) / tail
    """
    nlp = builder.nlp
    scale = builder.system.scales.cost
    axes = ([str(number) for number in range(len(operations))],)
    objectives = ca.horzcat(*(operation.objective for operation in operations))
    threshold = nlp.add_variables("threshold", (["all"],), scale, lower=-np.inf)
    beyond = nlp.add_variables("beyond_threshold", axes, scale)
    if scenarios.cvar_weight:
        nlp.constrain("tail", objectives - threshold.symbol - beyond.symbol, axes, scale, upper=0)
    cvar = threshold.symbol + beyond.symbol @ scenarios.probabilities / scenarios.cvar_tail
    return _mean_weight(scenarios) * objectives @ scenarios.probabilities + scenarios.cvar_weight * cvar


def _mean_weight(scenarios: Scenarios) -> float:
    return max(1 - scenarios.cvar_weight, _LEAST_MEAN_WEIGHT)
