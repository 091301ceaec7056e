"""The rivers against the thermal units' merit order, as one small linear programme with no starts or minimum times."""

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.model.matrices import by_row, over_horizon, over_rows, times
from ltcoord.nlp import Block, LinearProgramme, Nlp, Solution, Variables
from ltcoord.shortterm.formulation.states import add_loose_states
from ltcoord.shortterm.formulation.water import add_hydro
from ltcoord.shortterm.methods.subproblems import Units
from ltcoord.shortterm.system.system import System

_STEPS = 60
_DEAR = 1e3  # of the cost's scale: water that cannot be kept is paid for, so that there is always a solution
_TRADED = np.array([-4, -3, -2, -1, 1, 2, 3, 4])  # steps of reserve that the units give up or add
_TRADED_MW, _TRADED_PRICE = 0.01, 0.15  # for each step: a share of the peak, and one of the reserve's price


class MeritOrder:
    """It gives the first multipliers, and the flows for any states of the machines.

    Each unit is on where that pays; or, after the dual, for its share `on` of the time. Then more reserve or less
    can be had at about `reserve_price`.
    """

    def __init__(
        self, system: System, units: Units, on: Floats | None = None, reserve_price: Floats | None = None
    ) -> None:
        nlp, river, self._system = Nlp(), system.river, system
        self._states, axes, scale = add_loose_states(nlp, system), (system.intervals,), system.power_scale_mw
        self.water, self.hydro = add_hydro(nlp, system, self._states, [river.curves()])
        price, supply_mw = _supply(system, units, on)
        thermal_mw, cost = _add_steps(nlp, system, "thermal_mw", by_row(price), np.diff(supply_mw, axis=0))
        up_mw = over_rows(self.hydro.up_reserve_mw) - thermal_mw
        if reserve_price is not None:
            step_mw, steps = _TRADED_MW * system.peak_mw, by_row(_TRADED)
            prices = (reserve_price + _TRADED_PRICE * steps * (reserve_price + 0.05 * system.price_scale_per_mwh)).clip(
                0
            )
            traded_mw, traded_cost = _add_steps(nlp, system, "reserve_mw", prices, step_mw + 0 * prices)
            up_mw, cost = up_mw + traded_mw - step_mw * (_TRADED < 0).sum(), cost + traded_cost
        nlp.minimise(cost + self.water.value_used, system.cost_scale)

        spare_mw = (system.most_renewable_mw - system.least_renewable_mw).sum(axis=0)
        renewable = nlp.add_variables("renewable_mw", axes, scale, upper=spare_mw)
        hydro_mw = over_rows(times(by_row(river.sign), self.hydro.power_mw))
        net_mw = system.load_mw.sum(axis=0) - system.least_renewable_mw.sum(axis=0) - supply_mw[0]
        self._balance = nlp.equal("balance", thermal_mw + hydro_mw + renewable.symbol, net_mw, axes, scale)
        least_mw = np.where(system.up_reserve_mw > 0, system.up_reserve_mw + supply_mw[0] - supply_mw[-1], -np.inf)
        highest = 10 * max(price.max(), system.price_scale_per_mwh)
        _soften(nlp, self._balance, min(highest, system.emergency_price_per_mwh) * system.hours)
        _soften(nlp, nlp.constrain("up_reserve", up_mw, axes, scale, least_mw), highest * system.hours)
        self._misses = _soften(nlp, self.water.balance, _DEAR * system.cost_scale / self.water.balance.scale)
        self._programme = LinearProgramme(nlp)
        self._programme.linearise({})

    def solve(self, commitment: Indices) -> Solution:
        """Where the commitment is below 0, it is left open."""
        bounds: dict[Block, tuple[Floats, Floats]] = {}
        for band, block in enumerate(self._states.integers, 1):
            chosen, is_open = commitment > 0 if band == 1 else commitment == band, commitment < 0
            bounds[block] = np.where(is_open, block.lower, chosen), np.where(is_open, block.upper, chosen)
        return self._programme.solve(bounds)

    def on(self, solution: Solution) -> Floats:
        """By machine, from 0 to 1."""
        return solution[self._states.integers[0]][self._system.switches.of_machines]

    def keeps_the_water(self, solution: Solution) -> bool:
        return all((solution[each] <= 1e-8 * each.scale).all() for each in self._misses)

    def prices(self, solution: Solution) -> tuple[Floats, Floats]:
        """Of a MWh, and of a hm³."""
        return solution.multipliers(self._balance) / self._system.hours, -solution.multipliers(self.water.balance)


def _add_steps(nlp: Nlp, system: System, name: str, price: Floats, most_mw: Floats) -> tuple[ca.MX, ca.MX]:
    """Their sum by interval, and their cost."""
    axes = list(map(str, range(len(price)))), system.intervals
    steps = nlp.add_variables(name, axes, system.power_scale_mw, upper=most_mw).symbol
    return over_rows(steps), over_horizon(over_rows(times(price * system.hours, steps)))


def _soften(nlp: Nlp, block: Block, price: Floats) -> list[Variables]:
    return [nlp.soften(block, side, np.array(True), price) for side in ("lower", "upper")]


def _supply(system: System, units: Units, on: Floats | None) -> tuple[Floats, Floats]:
    """The price of each step, and by interval the power at the steps' edges."""
    switches, scale = system.switches, system.price_scale_per_mwh
    known = np.concatenate([units.marginal_costs, system.thermal.full_load_price, [scale]])
    known = np.quantile(known, np.linspace(0, 1, _STEPS))
    edges = np.unique(np.concatenate([known, known[[0, -1]] + scale * np.array([-1e-3, 1e-3])]))
    cost, (given_mw, *_) = units.while_on(np.outer([1, 0, 0], edges))
    least_on, most_on = switches.least_on[switches.of_units], switches.most_on[switches.of_units]
    if on is None:
        supply_mw = (given_mw * (cost < 0)).T @ (most_on & ~least_on) + given_mw.T @ least_on
    else:
        supply_mw = given_mw.T @ on
    return (edges[1:] + edges[:-1]) / 2, np.maximum.accumulate(supply_mw)
