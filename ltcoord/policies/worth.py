"""What the rest of the year costs if some days leave more or less water and fuel than the policy expects.

The policy's *course* is its year at the expected inflows. Days that depart from it hand their departure on: the
interval is solved again, against the later cuts, with its opening volumes moved and with more fuel burnt. So every
contract, stock and cap has its say, and the optimum's slopes give a cut in the volumes and the burns alone.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.policies.operation import THOROUGH
from ltcoord.policies.problem import Problem
from ltcoord.policies.result import Policy
from ltcoord.policies.simulation import recorded_year
from ltcoord.policies.stored import recipe_of, rule_of

_MOST_DRAWS = 8  # of an interval's inflows, spread from the driest to the wettest
_NOTHING = 1e-6  # of a mean interval's demand: a smaller purchase is the solver's noise


class Departure(NamedTuple):
    """From the course."""

    volume_hm3: Floats  # by reservoir
    burn_gwh_heat: Floats  # by burn
    past_share: float  # of the interval: so much of the course's burn is sunk


class Worth(NamedTuple):
    """The expected objective from an interval's start onward, and its slopes, in the money of that time."""

    objective: float
    per_hm3: Floats
    per_gwh_heat: Floats  # with its price, its transport and its emissions


class Course:
    """A policy's year at the expected inflows, on its likeliest path of prices. Arrays have a column by interval."""

    def __init__(self, policy: Policy) -> None:
        problem = Problem(replace(recipe_of(policy), has_other_burns=True))
        rule = rule_of(problem, policy)
        self.system = problem.system
        self._problem = problem
        self._solvers = rule.solvers(problem)
        self._path = int(problem.prices.weights.argmax())
        year = recorded_year(problem, rule, _expected_inflows_m3s(problem), self._path)
        self._states = [state[0] for state in year.states]

        reservoirs = self.system.reservoirs
        opening_hm3 = reservoirs.min_hm3.copy()
        lakes = problem.lakes
        opening_hm3[lakes] += self._states[0][: len(lakes)] * self.system.scales.volume_hm3[lakes]
        self.volume_hm3: Floats = np.column_stack([opening_hm3, year.figures["volume_hm3"][0].T])  # at each edge
        self.burn_gwh_heat: Floats = year.figures["burn_gwh_heat"][0].T
        self._purchase_gwh_heat = year.figures["purchase_gwh_heat"][0].T

    @property
    def paid_per_mwh_heat(self) -> Floats:
        """By burn: the mean price of its fuel's purchases; or with none, that of the cheapest contract, or 0."""
        contracts = self.system.contracts
        price = self.system.price_paths.per_mwh_heat[self._path]
        supplies = 1.0 * (self.system.burns.fuels.names[:, None] == contracts.fuels.names)
        cheapest = np.where(supplies[:, :, None], price, np.inf).min(axis=1, initial=np.inf)
        bought = supplies @ self._purchase_gwh_heat
        is_bought = bought > _NOTHING * self.system.scales.energy_gwh
        paid = supplies @ (price * self._purchase_gwh_heat)
        return np.divide(paid, bought, out=np.nan_to_num(cheapest, posinf=0), where=is_bought)

    def worth(self, interval: int, departure: Departure) -> Worth:
        """That of a departure, as a mean over the interval's inflows. Raises SolverError if it has no solution.

        More fuel that cannot be had is worth as much as lost load.
        """
        problem = self._problem
        scales = self.system.scales
        stage = problem.intervals[interval]
        solver = self._solvers[problem.prices.on_path[self._path, interval + 1]]
        lakes = problem.lakes
        state = self._states[interval].copy()
        state[: len(lakes)] += departure.volume_hm3[lakes] / scales.volume_hm3[lakes]
        other_burns = departure.burn_gwh_heat / scales.energy_gwh
        # What is to be burnt more may fall short, so each column earns that price, and it is paid for the whole.
        lost_load_price = self.system.demand.emergency_price_per_gwh[interval] / scales.price_per_gwh
        price_if_short = np.where(other_burns > 0, lost_load_price, 0)
        more_columns, sunk_columns = np.split(stage.other_burns, 2)
        solver.price(more_columns, -price_if_short)
        solver.bound(more_columns, other_burns.clip(max=0), other_burns)
        sunk = departure.past_share * self.burn_gwh_heat[:, interval] / scales.energy_gwh
        solver.bound(sunk_columns, (sunk - _NOTHING).clip(0), (sunk - _NOTHING).clip(0))

        driest_first = problem.inflows.driest_first[interval]
        parts = np.array_split(driest_first, min(len(driest_first), _MOST_DRAWS))
        weights = [len(part) / len(driest_first) for part in parts]
        givens = stage.givens(state)
        outcomes = [solver.covered(solver.solve(givens[part[len(part) // 2]]), THOROUGH) for part in parts]
        slopes = scales.cost * np.average([each.reduced_costs for each in outcomes], axis=0, weights=weights)
        per_hm3 = np.zeros(len(departure.volume_hm3))
        per_hm3[lakes] = slopes[stage.given[: len(lakes)]] / scales.volume_hm3[lakes]
        per_gwh_heat = (slopes[more_columns] + scales.cost * price_if_short) / scales.energy_gwh
        objective = np.average([each.value for each in outcomes], weights=weights) + price_if_short @ other_burns
        return Worth(scales.cost * float(objective), per_hm3, per_gwh_heat)


def _expected_inflows_m3s(problem: Problem) -> Floats:
    """By reservoir and interval, if each interval brings what the memory then expects."""
    inflows = problem.inflows
    memory = inflows.first_memory
    columns = []
    for interval in range(len(problem.intervals)):
        columns.append(inflows.draws_m3s(interval, memory).mean(axis=0))
        memory = inflows.memory_after(interval, memory, columns[-1])
    return np.column_stack(columns)
