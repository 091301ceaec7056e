"""The rivers against the thermal units' merit order, as one small linear programme with no starts or minimum times."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats, Indices, by_row
from ltcoord.nlp import Block, LinearProgramme, Nlp, Solution, Variables
from ltcoord.nlp.matrices import over_horizon, over_rows, times
from ltcoord.shortterm.formulation.hydro import add_hydro_power
from ltcoord.shortterm.formulation.states import add_independent_states
from ltcoord.shortterm.formulation.water import add_water_flows
from ltcoord.shortterm.methods.subproblems import ENERGY, ThermalSubproblem, energy_only
from ltcoord.shortterm.system.system import ShortSystem

UNDECIDED = -1  # in a commitment: a state that the programme may choose, anywhere from off to on

_SUPPLY_STEPS = 60
_PRICE_MARGIN = 1e-3  # of the typical price: the supply curve begins and ends so far beyond every unit's costs
# Every balance may be missed at a price, so that there is always a solution.
_SHORTAGE_PRICE = 10  # times the dearest step of supply, for power or reserve
_WATER_PENALTY = 1e3  # of the cost's scale
_WATER_TOLERANCE = 1e-8  # of the water balance's scale: a smaller violation is the solver's noise
# The units can add reserve, or give some up, in these steps. Each step is dearer than the one before.
_RESERVE_STEPS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
_RESERVE_STEP_SIZE = 0.01  # of the peak
_RESERVE_STEP_PRICE = 0.15  # of the reserve's price
_RESERVE_PRICE_FLOOR = 0.05  # of the typical price: it keeps the steps apart where reserve is free


class _SupplyCurve(NamedTuple):
    """The thermal units together, as steps of rising price."""

    price_per_mwh: Floats  # by step
    edges_mw: Floats  # by edge of the steps, and interval


class MeritOrder:
    """Gives the Lagrangian method its first prices, and then the flows for any states of the machines.

    At first each unit is on wherever that pays. After the dual it is on for its share `mean_on` of the time, and more
    reserve or less can then be had at about `reserve_price`.
    """

    def __init__(
        self,
        system: ShortSystem,
        units: ThermalSubproblem,
        mean_on: Floats | None = None,
        reserve_price: Floats | None = None,
    ) -> None:
        nlp = Nlp()
        self._system = system
        self._states = add_independent_states(nlp, system)
        self.water = add_water_flows(nlp, system, self._states)
        self.hydro = add_hydro_power(nlp, system, self._states, self.water, [system.river.curves()])

        supply = _supply_curve(system, units, mean_on)
        widths_mw = np.diff(supply.edges_mw, axis=0)
        thermal_mw, cost = _add_steps(nlp, system, "thermal_mw", by_row(supply.price_per_mwh), widths_mw)
        up_reserve_mw = over_rows(self.hydro.up_reserve_mw) - thermal_mw
        if reserve_price is not None:
            traded_mw, traded_cost = _add_reserve_trade(nlp, system, reserve_price)
            up_reserve_mw += traded_mw
            cost += traded_cost
        nlp.minimise(cost + self.water.value_used, system.cost_scale)

        shortage_price = _SHORTAGE_PRICE * max(supply.price_per_mwh.max(), system.price_scale_per_mwh)
        supplied_mw = thermal_mw + over_rows(self.hydro.injection_mw)
        self._balance = _add_balance(nlp, system, supply, supplied_mw, shortage_price)
        _add_up_reserve(nlp, system, supply, up_reserve_mw, shortage_price)
        water_price = _WATER_PENALTY * system.cost_scale / self.water.balance.scale
        self._water_violations = _soften(nlp, self.water.balance, water_price)
        self._programme = LinearProgramme(nlp)
        self._programme.linearise({})

    def solve(self, commitment: Indices) -> Solution:
        """The optimum with the states of this commitment fixed, wherever they are not UNDECIDED."""
        is_open = commitment == UNDECIDED
        bounds: dict[Block, tuple[Floats, Floats]] = {}
        for band, block in enumerate(self._states.integers, 1):
            state = commitment > 0 if band == 1 else commitment == band  # the first block is `on`, in any band
            bounds[block] = (np.where(is_open, block.lower, state), np.where(is_open, block.upper, state))
        return self._programme.solve(bounds)

    def machines_on(self, solution: Solution) -> Floats:
        """How far each machine is on, from 0 to 1, by machine and interval."""
        return solution[self._states.integers[0]][self._system.committables.machine_rows]

    def keeps_water_balance(self, solution: Solution) -> bool:
        return all((solution[each] <= _WATER_TOLERANCE * each.scale).all() for each in self._water_violations)

    def energy_price(self, solution: Solution) -> Floats:
        """The marginal cost of a MWh in each interval."""
        return solution.multipliers(self._balance) / self._system.hours

    def water_values(self, solution: Solution) -> Floats:
        """The worth of a hm³ in each reservoir and interval."""
        return -solution.multipliers(self.water.balance)


def _supply_curve(system: ShortSystem, units: ThermalSubproblem, mean_on: Floats | None) -> _SupplyCurve:
    """What the units would supply together at each of some prices, which are spread over their own costs."""
    typical_price = system.price_scale_per_mwh
    costs = np.concatenate([units.marginal_costs, system.thermal.full_load_price, [typical_price]])
    quantiles = np.quantile(costs, np.linspace(0, 1, _SUPPLY_STEPS))
    ends = [quantiles[0] - _PRICE_MARGIN * typical_price, quantiles[-1] + _PRICE_MARGIN * typical_price]
    prices = np.unique(np.concatenate([quantiles, ends]))

    running = units.while_on(energy_only(prices))
    power_mw = running.supplied_mw[ENERGY]  # by unit and price
    if mean_on is None:
        committables = system.committables
        must_be_on = committables.must_be_on[committables.unit_rows]
        is_free = committables.may_be_on[committables.unit_rows] & ~must_be_on
        pays = running.net_cost_per_h < 0
        supply_mw = (power_mw * pays).T @ is_free + power_mw.T @ must_be_on
    else:
        supply_mw = power_mw.T @ mean_on
    return _SupplyCurve(price_per_mwh=(prices[1:] + prices[:-1]) / 2, edges_mw=np.maximum.accumulate(supply_mw))


def _add_balance(
    nlp: Nlp, system: ShortSystem, supply: _SupplyCurve, supplied_mw: ca.MX, shortage_price: float
) -> Block:
    """Balance the whole system as one bus.

    thermal steps + hydro + renewables above their least = load − least renewable − least thermal
    """
    axes = (system.intervals,)
    curtailable_mw = (system.most_renewable_mw - system.least_renewable_mw).sum(axis=0)
    renewable = nlp.add_variables("renewable_mw", axes, system.power_scale_mw, upper=curtailable_mw)
    net_load_mw = system.load_mw.sum(axis=0) - system.least_renewable_mw.sum(axis=0) - supply.edges_mw[0]
    balance = nlp.equal("balance", supplied_mw + renewable.symbol, net_load_mw, axes, system.power_scale_mw)
    _soften(nlp, balance, min(shortage_price, system.emergency_price_per_mwh) * system.hours)
    return balance


def _add_up_reserve(nlp: Nlp, system: ShortSystem, supply: _SupplyCurve, held_mw: ca.MX, shortage_price: float) -> None:
    """Hold the up reserve. The units' is all of their supply curve that is not used.

    hydro reserve − thermal steps + traded reserve ≥ required − the width of the supply curve
    """
    required_mw = system.up_reserve_mw + supply.edges_mw[0] - supply.edges_mw[-1]
    least_mw = np.where(system.up_reserve_mw > 0, required_mw, -np.inf)
    reserve = nlp.constrain("up_reserve", held_mw, (system.intervals,), system.power_scale_mw, lower=least_mw)
    _soften(nlp, reserve, shortage_price * system.hours)


def _add_reserve_trade(nlp: Nlp, system: ShortSystem, reserve_price: Floats) -> tuple[ca.MX, ca.MX]:
    """Return the up reserve that the units add in each interval, or give up if it is below 0, and its whole cost."""
    step_mw = _RESERVE_STEP_SIZE * system.peak_mw
    base_price = reserve_price + _RESERVE_PRICE_FLOOR * system.price_scale_per_mwh
    prices = (reserve_price + _RESERVE_STEP_PRICE * by_row(_RESERVE_STEPS) * base_price).clip(0)
    bought_mw, cost = _add_steps(nlp, system, "reserve_mw", prices, np.full_like(prices, step_mw))
    held_already_mw = step_mw * (_RESERVE_STEPS < 0).sum()
    return bought_mw - held_already_mw, cost


def _add_steps(nlp: Nlp, system: ShortSystem, name: str, price: Floats, width_mw: Floats) -> tuple[ca.MX, ca.MX]:
    """Add steps of these prices and widths, a row each. Returns their sum in each interval, and their whole cost."""
    axes = ([str(step) for step in range(len(price))], system.intervals)
    steps = nlp.add_variables(name, axes, system.power_scale_mw, upper=width_mw).symbol
    return over_rows(steps), over_horizon(over_rows(times(price * system.hours, steps)))


def _soften(nlp: Nlp, block: Block, price: Floats) -> list[Variables]:
    """Let a block's bounds be passed on either side at this price, and return the amounts by which they are."""
    return [nlp.soften(block, side, np.array(True), price) for side in ("lower", "upper")]
