"""From the dual's prices and states to a feasible commitment: first the rivers, then the units (Guan et al., III.4)."""

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.nlp import Solution
from ltcoord.shortterm.methods.dual import DualSolution
from ltcoord.shortterm.methods.merit import UNDECIDED, MeritOrder
from ltcoord.shortterm.methods.subproblems import (
    DOWN_RESERVE,
    ENERGY,
    RESERVES,
    UP_RESERVE,
    RiverSubproblem,
    ThermalSubproblem,
    energy_only,
)
from ltcoord.shortterm.system.curves import TINY
from ltcoord.shortterm.system.system import ShortSystem

_PULL = 0.05  # of a machine's earnings at full power: the pull toward the states that its flows suggest
_CLEARLY_ON = 0.3  # of its largest flow: a machine that passes so much, and its least flow, is pulled fully on
_BARRED = 1e6  # times the pull, against running while the other of a pump and its turbine does
_PERTURBATIONS = (0, 0.5, -0.5, 1.5, -1.5, 4, -4, 15, -15)  # times the pull: each flips more of the cheapest states

_FIRST_SHARES_ON = (0.1, 0.3, 0.5, 0.8)  # a search begins with the units that were on in more of the dual's steps
_SHORTFALL_PENALTIES = (0.05, 0.15, 0.5, 1.5, 5, 50, 1e4)  # times the typical price, for a MW that is lacking
_SAMPLED_PRICES = 128
_OVERRIDING_COST = 1e3  # of the cost's scale: it outweighs the cost of any start or stop
_SHORTFALL_TOLERANCE = 1e-9  # of the peak: a smaller shortfall is a rounding error
_LEAST_SAVING = 1e-7  # of the cost's scale: a move that saves less is not made, so that the search ends


def recover_commitment(
    system: ShortSystem, units: ThermalSubproblem, rivers: RiverSubproblem, dual: DualSolution
) -> tuple[Indices, Solution]:
    """A whole commitment near the dual's states, and the merit order's solution for it, which has its flows."""
    merit = MeritOrder(system, units, dual.mean_on, dual.prices[UP_RESERVE])
    machine_bands, flows = _commit_machines(system, rivers, merit, dual.prices[RESERVES])
    hydro_mw = np.array(
        [
            system.river.sign @ flows.value(merit.hydro.power_mw),
            flows.value(merit.hydro.up_reserve_mw).sum(axis=0),
            flows.value(merit.hydro.down_reserve_mw).sum(axis=0),
        ]
    )
    search = _UnitSearch(system, units, hydro_mw)
    local_optima = [search.improved(dual.mean_on > share) for share in _FIRST_SHARES_ON]
    units_on = min(local_optima, key=search.total_cost)
    return np.vstack([units_on, machine_bands]), flows


def _commit_machines(
    system: ShortSystem, rivers: RiverSubproblem, merit: MeritOrder, reserve_prices: Floats
) -> tuple[Indices, Solution]:
    """The machines' commitment, and the merit order's solution for it.

    From upstream down, each machine takes its cheapest states, and the flows are solved again. While the water balance
    then fails, its cost of being on is perturbed, which flips the states that matter least.
    """
    river = system.river
    committables = system.committables
    commitment = np.full(committables.may_be_on.shape, UNDECIDED)
    machine_bands = commitment[committables.machine_rows]  # a view: writing to it changes the commitment
    solution = merit.solve(commitment)
    upstream_and_pumps_first = np.lexsort((river.sign, river.source @ river.depth))
    for machine in upstream_and_pumps_first.tolist():
        row = len(system.thermal.units) + machine
        if not committables.undecided[row].any():
            machine_bands[machine] = committables.given_commitment[row]
            continue
        prices = np.vstack([merit.energy_price(solution), reserve_prices])
        on_cost = rivers.while_on(prices, merit.water_values(solution)).net_cost
        pull = _PULL * system.price_scale_per_mwh * river.capacity_mw[machine] * system.hours
        on_cost[machine] += pull * (1 - 2 * _suggested_on(system, merit, solution, machine))
        for pump, turbine in river.reversible_pairs:
            if machine in (pump, turbine):
                other = turbine if machine == pump else pump
                on_cost[machine] += _BARRED * pull * (machine_bands[other] > 0)

        nearest_band = _nearest_band(system, machine, solution[merit.water.machine_m3s][machine])
        band = np.where(committables.given_band[row] > 0, committables.given_band[row], nearest_band)
        for perturbation in _PERTURBATIONS:
            machine_bands[machine] = band * rivers.runs.cheapest(on_cost - perturbation * pull).on[machine]
            solution = merit.solve(commitment)
            if merit.keeps_water_balance(solution):
                break
    return machine_bands, solution


def _suggested_on(system: ShortSystem, merit: MeritOrder, solution: Solution, machine: int) -> Floats:
    """How strongly the merit order's solution suggests that a machine be on in each interval, from 0 to 1."""
    river = system.river
    least_m3s = river.machine_min_m3s[machine]
    clearly_on_m3s = max(least_m3s, _CLEARLY_ON * river.machine_max_m3s[machine], TINY)
    for_flow = np.minimum(solution[merit.water.machine_m3s][machine] / clearly_on_m3s, 1)
    if river.sign[machine] < 0 or not system.up_reserve_mw.any():
        return for_flow
    # A turbine is wanted for its reserve too, which costs no water if it has no least flow.
    for_reserve = merit.machines_on(solution)[machine] if least_m3s else 1
    return np.maximum(for_flow, for_reserve)


def _nearest_band(system: ShortSystem, machine: int, m3s: Floats) -> Indices:
    """The band of a machine, counted from 1, that lies nearest to each of these flows."""
    river = system.river
    bands_m3s = river.bands_m3s[machine, : river.band_count[machine]]
    distance_m3s = np.abs(m3s - m3s.clip(bands_m3s[:, :1], bands_m3s[:, 1:]))
    return 1 + distance_m3s.argmin(axis=0)


class _UnitSearch:
    """A local search over the thermal units' states, with the hydro giving `hydro_mw`, by product and interval.

    One unit after another takes its best states, given the others', while a shortfall gets ever dearer. In each
    interval the units that are on must meet four needs:

        Σ capacity ≥ net load + up reserve − most renewable
        Σ minimum  ≤ net load − down reserve − least renewable
        Σ most up reserve ≥ up reserve
        Σ most down reserve ≥ down reserve
    """

    def __init__(self, system: ShortSystem, units: ThermalSubproblem, hydro_mw: Floats) -> None:
        thermal = system.thermal
        self._system = system
        self._runs = units.runs
        net_load_mw = system.load_mw.sum(axis=0) - hydro_mw[ENERGY]
        up_mw = (system.up_reserve_mw - hydro_mw[UP_RESERVE]).clip(0)
        down_mw = (system.down_reserve_mw - hydro_mw[DOWN_RESERVE]).clip(0)
        most_renewable_mw = system.most_renewable_mw.sum(axis=0)
        least_renewable_mw = system.least_renewable_mw.sum(axis=0)
        # The four needs, each written as: contributions @ on ≥ need.
        needs_mw = [net_load_mw + up_mw - most_renewable_mw, least_renewable_mw + down_mw - net_load_mw, up_mw, down_mw]
        self._needs_mw = np.array(needs_mw) - _SHORTFALL_TOLERANCE * system.peak_mw
        self._contributions_mw = np.array(
            [thermal.capacity_mw, -thermal.min_mw, thermal.up_reserve_mw, thermal.down_reserve_mw]
        )

        # By duality, an hour's dispatch costs the most, over all prices, of
        #     price × (net load − renewables) + Σ (each running unit's cost less its earnings at that price).
        prices = np.unique(np.quantile(np.append(units.marginal_costs, 0), np.linspace(0, 1, _SAMPLED_PRICES)))
        prices = prices.clip(max=system.emergency_price_per_mwh)
        renewable_earnings = np.maximum(np.outer(most_renewable_mw, prices), np.outer(least_renewable_mw, prices))
        self._load_term = np.outer(net_load_mw, prices) - renewable_earnings  # by interval and price
        self._unit_terms = units.while_on(energy_only(prices)).net_cost_per_h  # by unit and price

    def improved(self, first_on: Flags) -> Flags:
        """The local optimum that is reached from the allowed states nearest to these."""
        reward = np.where(first_on, -_OVERRIDING_COST, _OVERRIDING_COST) * self._system.cost_scale
        on = self._runs.cheapest(reward).on
        for penalty in _SHORTFALL_PENALTIES:
            has_moved = True
            while has_moved:
                has_moved = self._move(on, penalty)
        return on

    def total_cost(self, on: Flags) -> float:
        """The cost of these states over the horizon, with any shortfall at its highest penalty."""
        return float(self._interval_costs(on, _SHORTFALL_PENALTIES[-1]).sum() + self._switching_costs(on).sum())

    def _move(self, on: Flags, penalty: float) -> bool:
        """Give the unit that saves most its best states, in place. Returns whether any unit moved.

        Other units move with it if they change only in intervals that no unit with a larger saving would change.
        """
        change_if_flipped = self._interval_costs_if_flipped(on, penalty) - self._interval_costs(on, penalty)
        on_cost = np.where(on, -change_if_flipped, change_if_flipped)
        best = self._runs.cheapest(on_cost)
        saving = (on_cost * on).sum(axis=1) + self._switching_costs(on) - best.cost
        saver_count = (saving > _LEAST_SAVING * self._system.cost_scale).sum()
        is_taken = np.zeros(on.shape[1], bool)
        for unit in np.argsort(-saving)[:saver_count]:
            changes = on[unit] != best.on[unit]
            if not (is_taken & changes).any():
                on[unit] = best.on[unit]
            is_taken |= changes
        return bool(is_taken.any())

    def _interval_costs(self, on: Flags, penalty: float) -> Floats:
        """Each interval's cost of dispatch and of shortfalls, with these units on."""
        return self._priced(self._dual_terms(on), self._shortfalls_mw(on)[:, None], penalty)

    def _interval_costs_if_flipped(self, on: Flags, penalty: float) -> Floats:
        """What each interval would cost with one unit in its other state, by unit and interval."""
        change = np.where(on, -1.0, 1.0)
        dual_terms = self._dual_terms(on) + change[:, :, None] * self._unit_terms[:, None]
        shortfalls_mw = self._shortfalls_mw(on)[:, None] - self._contributions_mw[:, :, None] * change
        return self._priced(dual_terms, shortfalls_mw, penalty)

    def _dual_terms(self, on: Flags) -> Floats:
        return self._load_term + on.T @ self._unit_terms

    def _shortfalls_mw(self, on: Flags) -> Floats:
        return self._needs_mw - self._contributions_mw @ on

    def _priced(self, dual_terms: Floats, shortfalls_mw: Floats, penalty: float) -> Floats:
        """Intervals' costs, from dual terms whose last axis is the price and shortfalls whose first is the need."""
        system = self._system
        price = np.full(len(shortfalls_mw), penalty * system.price_scale_per_mwh)
        price[0] = min(price[0], system.emergency_price_per_mwh)  # for a lack of capacity, load can be shed
        return system.hours * (dual_terms.max(axis=-1) + np.tensordot(price, shortfalls_mw.clip(0), 1))

    def _switching_costs(self, on: Flags) -> Floats:
        """Each unit's cost of starts and stops over the horizon."""
        committables = self._system.committables
        with_machines = np.vstack([on, committables.must_be_on[committables.machine_rows]])
        return committables.switching_costs(with_machines)[committables.unit_rows].sum(axis=1)
