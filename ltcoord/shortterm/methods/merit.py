"""The rivers against the thermal units' merit order, as one small linear programme with no starts or minimum times."""

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.model.matrices import by_row, over_horizon, over_rows, times
from ltcoord.nlp import Block, LinearProgramme, Nlp, Solution, Variables
from ltcoord.shortterm.methods.subproblems import Units
from ltcoord.shortterm.model.states import add_loose_states
from ltcoord.shortterm.model.water import add_hydro
from ltcoord.shortterm.system import System

_STEPS = 60
_DEAR = 1e3  # times the highest price: what cannot be met is paid for, so that there is always a solution


class MeritOrder:
    """It gives the first multipliers, and the flows for any states of the machines."""

    def __init__(self, system: System, units: Units) -> None:
        nlp, river, self._system = Nlp(), system.river, system
        self._states, axes, scale = add_loose_states(nlp, system), (system.intervals,), system.power_scale_mw
        self.water, self.hydro = add_hydro(nlp, system, self._states, [river.curves()])
        price, supply_mw = _supply(system, units)
        labels = [str(step) for step in range(len(price))]
        steps = nlp.add_variables("thermal_mw", (labels, *axes), scale, upper=np.diff(supply_mw, axis=0))
        spare_mw = (system.most_renewable_mw - system.least_renewable_mw).sum(axis=0)
        renewable = nlp.add_variables("renewable_mw", axes, scale, upper=spare_mw)
        nlp.minimise(
            over_horizon(over_rows(times(by_row(price) * system.hours, steps.symbol))) + self.water.value_used,
            system.cost_scale,
        )

        thermal_mw, hydro_mw = over_rows(steps.symbol), over_rows(times(by_row(river.sign), self.hydro.power_mw))
        net_mw = (system.load_mw.sum(axis=0) - system.least_renewable_mw.sum(axis=0)) - supply_mw[0]
        self._balance = nlp.equal("balance", thermal_mw + hydro_mw + renewable.symbol, net_mw, axes, scale)
        up_mw, least_mw = (
            over_rows(self.hydro.up_reserve_mw) - thermal_mw,
            system.up_reserve_mw + supply_mw[0] - supply_mw[-1],
        )
        reserve = nlp.constrain("up_reserve", up_mw, axes, scale, np.where(system.up_reserve_mw > 0, least_mw, -np.inf))
        highest = max(price.max(), system.price_scale_per_mwh)
        self._soften(nlp, self._balance, min(10 * highest, system.emergency_price_per_mwh) * system.hours)
        self._soften(nlp, reserve, 10 * highest * system.hours)
        self._misses = self._soften(nlp, self.water.balance, _DEAR * system.cost_scale / self.water.balance.scale)
        self._programme = LinearProgramme(nlp)
        self._programme.linearise({})

    def solve(self, commitment: Indices) -> Solution:
        """Where the commitment is below 0, it is left open."""
        bounds: dict[Block, tuple[Floats, Floats]] = {}
        for band, block in enumerate(self._states.integers, 1):
            chosen = commitment > 0 if band == 1 else commitment == band
            bounds[block] = np.where(commitment < 0, block.lower, chosen), np.where(commitment < 0, block.upper, chosen)
        return self._programme.solve(bounds)

    def keeps_the_water(self, solution: Solution) -> bool:
        return all((solution[each] <= 1e-8 * each.scale).all() for each in self._misses)

    def prices(self, solution: Solution) -> tuple[Floats, Floats]:
        """Of a MWh, and of a hm³."""
        return solution.multipliers(self._balance) / self._system.hours, -solution.multipliers(self.water.balance)

    @staticmethod
    def _soften(nlp: Nlp, block: Block, price: Floats) -> list[Variables]:
        return [nlp.soften(block, side, np.array(True), price) for side in ("lower", "upper")]


def _supply(system: System, units: Units) -> tuple[Floats, Floats]:
    """The price of each step, and by interval the power at the steps' edges. A unit is on where that pays."""
    switches, thermal = system.switches, system.thermal
    known = np.concatenate([units.marginal_costs, thermal.full_load_price, [system.price_scale_per_mwh]])
    known = np.quantile(known, np.linspace(0, 1, _STEPS))
    edges = np.unique(np.concatenate([known, known[[0, -1]] + system.price_scale_per_mwh * np.array([-1e-3, 1e-3])]))
    cost, given_mw = units.while_on(np.outer([1, 0, 0], edges))
    least_on, most_on = switches.least_on[switches.of_units], switches.most_on[switches.of_units]
    supply_mw = (given_mw[0] * (cost < 0)).T @ (most_on & ~least_on) + given_mw[0].T @ least_on
    return (edges[1:] + edges[:-1]) / 2, np.maximum.accumulate(supply_mw)
