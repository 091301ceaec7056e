"""The whole short-term model, put together from its families of constraints."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.nlp import Block, Nlp
from ltcoord.nlp.matrices import over_horizon, over_rows, times
from ltcoord.shortterm.formulation.burning import FuelBurning, add_fuel_burning
from ltcoord.shortterm.formulation.fuel_rules import add_fuel_rules
from ltcoord.shortterm.formulation.grid import PowerBalance, add_power_balance
from ltcoord.shortterm.formulation.hydro import HydroPower, add_hydro_power
from ltcoord.shortterm.formulation.rules import OperatingRules, add_operating_rules
from ltcoord.shortterm.formulation.states import CommitmentStates, add_commitment, given_states
from ltcoord.shortterm.formulation.units import ThermalPower, add_thermal_power
from ltcoord.shortterm.formulation.water import WaterFlows, add_water_flows
from ltcoord.shortterm.system.curves import Curves
from ltcoord.shortterm.system.system import ShortSystem


@dataclass(frozen=True)
class ScheduleModel:
    """A short-term programme, with its variables and constraints by subject."""

    system: ShortSystem
    nlp: Nlp
    states: CommitmentStates
    units: ThermalPower
    burning: FuelBurning
    water: WaterFlows
    hydro: HydroPower
    grid: PowerBalance
    reserves: dict[str, Block]  # by their columns in intervals.csv
    rules: OperatingRules


def build(
    system: ShortSystem,
    commitment: Indices | None = None,
    curves: Sequence[Curves] = (),
    steady_heads: bool = False,
) -> ScheduleModel:
    """The exact model for this commitment, or with none the relaxation that chooses one.

        minimise  money spent + the worth of the fuel beyond its price + the worth of the water used + penalties

    The relaxation encloses these `curves` of the machines. With none, it follows the heads as the volumes change,
    unless it is to take `steady_heads`.
    """
    nlp = Nlp()
    states = add_commitment(nlp, system) if commitment is None else given_states(system, commitment)
    units = add_thermal_power(nlp, system, states)
    burning = add_fuel_burning(nlp, system, units)
    water = add_water_flows(nlp, system, states)
    hydro = add_hydro_power(nlp, system, states, water, curves, steady_heads)
    grid = add_power_balance(nlp, system, ca.vertcat(units.power_mw, hydro.injection_mw), states.is_given)
    up_mw = over_rows(units.up_reserve_mw) + over_rows(hydro.up_reserve_mw)
    down_mw = over_rows(units.down_reserve_mw) + over_rows(hydro.down_reserve_mw)
    reserves = {
        "up_reserve_mw": _add_reserve(nlp, system, "up_reserve_mw", up_mw, system.up_reserve_mw),
        "down_reserve_mw": _add_reserve(nlp, system, "down_reserve_mw", down_mw, system.down_reserve_mw),
    }
    rules = add_operating_rules(nlp, system, states, units, water, hydro)
    add_fuel_rules(rules, burning, water)

    cost = (
        over_horizon(units.cost + burning.cost_of_alternatives + grid.cost)
        + states.cost
        + _start_losses(system, states)
    )
    nlp.minimise(cost + water.value_used + rules.penalty + grid.penalty, system.cost_scale)
    return ScheduleModel(system, nlp, states, units, burning, water, hydro, grid, reserves, rules)


def _add_reserve(nlp: Nlp, system: ShortSystem, name: str, held_mw: ca.MX, required_mw: Floats) -> Block:
    """Hold the spinning reserve, in each interval that requires any (Heredia and Nabona, eq. 28).

    Σ thermal reserve + Σ hydro reserve ≥ required
    """
    least_mw = np.where(required_mw > 0, required_mw, -np.inf)
    return nlp.constrain(name, held_mw, (system.intervals,), system.power_scale_mw, lower=least_mw)


def _start_losses(system: ShortSystem, states: CommitmentStates) -> ca.MX:
    """The sales that are lost over the horizon to the energy that starts waste."""
    cost_per_start = system.start_loss_costs()
    if not cost_per_start.any():
        return ca.MX(0)
    return over_horizon(over_rows(times(cost_per_start, states.start)))
