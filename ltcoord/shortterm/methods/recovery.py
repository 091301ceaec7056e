"""From the dual's states to a feasible commitment: first the rivers, then the units (Guan et al., III.4)."""

from collections.abc import Iterable

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.case.river import catchments
from ltcoord.nlp import Solution
from ltcoord.shortterm.methods.merit import MeritOrder
from ltcoord.shortterm.methods.subproblems import Rivers, Units
from ltcoord.shortterm.system.system import System

_FOLLOW = 0.05  # of a machine's earnings at full power: the pull toward the states that its flows suggest
_NUDGES = 0, 0.5, -0.5, 1.5, -1.5, 4, -4, 15, -15  # of that pull: each flips more of the cheapest states
_PENALTIES = 0.05, 0.15, 0.5, 1.5, 5, 50, 1e4  # of the typical price, for a MW that is lacking
_PRICE_STEPS = 128


def commit_machines(system: System, rivers: Rivers, merit: MeritOrder, prices: Floats) -> tuple[Indices, Solution]:
    """Upstream first, fix a machine's states and solve the flows again. If the water then fails, flip some states."""
    river, switches, first = system.river, system.switches, len(system.thermal.units)
    commitment = np.full(switches.band.shape, -1)
    solution = merit.solve(commitment)
    depth = river.source @ catchments(list(river.reservoirs.reservoir), river.ways).sum(axis=1)
    for machine in np.lexsort((river.sign, depth)):
        row, bands_m3s = first + machine, river.bands_m3s[machine, : river.band_count[machine]]
        if not switches.undecided[row].any():
            commitment[row] = switches.given[row]
            continue
        energy, water_values = merit.prices(solution)
        cost = rivers.on_costs(np.vstack([energy, prices[1:]]), water_values)[0]
        m3s = solution[merit.water.running_m3s][machine]
        wanted = np.minimum(m3s / max(bands_m3s[0, 0], 0.3 * bands_m3s[-1, 1], 1e-100), 1)
        if river.sign[machine] > 0 and system.up_reserve_mw.any():  # a turbine is wanted for its reserve too
            wanted = np.maximum(wanted, merit.on(solution)[machine] if bands_m3s[0, 0] else 1)
        pull = _FOLLOW * system.price_scale_per_mwh * river.capacity_mw[machine] * system.hours
        cost[machine] += pull * (1 - 2 * wanted)
        for pair in (pair for pair in river.reversed_pairs if machine in pair):
            cost[machine] += 1e6 * pull * (commitment[first + sum(pair) - machine] > 0)
        nearest = 1 + np.abs(m3s - m3s.clip(bands_m3s[:, :1], bands_m3s[:, 1:])).argmin(axis=0)
        for nudge in _NUDGES:
            on = rivers.runs.cheapest(cost - nudge * pull)[1][machine]
            commitment[row] = on * np.where(switches.band[row] > 0, switches.band[row], nearest)
            if merit.keeps_the_water(solution := merit.solve(commitment)):
                break
    return commitment[first:], solution


def commit_units(system: System, units: Units, hydro_mw: Floats, starts: Iterable[Flags]) -> Flags:
    """The cheapest of the local optima from these starts, with the hydro giving this energy and reserve."""
    search = _Search(system, units, hydro_mw)

    return min(map(search.improved, starts), key=lambda on: search.total(on, _PENALTIES[-1]))


class _Search:
    """One unit after another takes its best states, given the others', while a lack of power gets ever dearer."""

    def __init__(self, system: System, units: Units, hydro_mw: Floats) -> None:
        self._system, self._runs, thermal = system, units.runs, system.thermal
        net_mw = system.load_mw.sum(axis=0) - hydro_mw[0]
        most_mw, least_mw = system.most_renewable_mw.sum(axis=0), system.least_renewable_mw.sum(axis=0)
        up_mw, down_mw = (np.array([system.up_reserve_mw, system.down_reserve_mw]) - hydro_mw[1:]).clip(0)
        self._needs_mw = (
            np.array([net_mw + up_mw - most_mw, least_mw + down_mw - net_mw, up_mw, down_mw]) - 1e-9 * system.peak_mw
        )
        self._gives_mw = np.array(
            [thermal.capacity_mw, -thermal.min_mw, thermal.up_reserve_mw, thermal.down_reserve_mw]
        )
        # An interval's dispatch costs the most, over all prices, of price × load + Σ (each unit's cost less earnings).
        grid = np.unique(np.quantile(np.append(units.marginal_costs, 0), np.linspace(0, 1, _PRICE_STEPS)))
        grid = grid.clip(max=system.emergency_price_per_mwh)
        self._of_load = np.outer(net_mw, grid) - np.maximum(np.outer(most_mw, grid), np.outer(least_mw, grid))
        self._of_unit = units.while_on(np.outer([1, 0, 0], grid))[0]

    def improved(self, on: Flags) -> Flags:
        on = self._runs.cheapest(np.where(on, -1e3, 1e3) * self._system.cost_scale)[1]  # the nearest that is allowed
        for penalty in _PENALTIES:
            while self._move(on, penalty):
                pass
        return on

    def total(self, on: Flags, penalty: float) -> float:
        return float(self._hourly(on, penalty).sum() + self._switching(on).sum())

    def _move(self, on: Flags, penalty: float) -> bool:
        """In place. Units that gain in different intervals move together."""
        on_cost = np.where(on, -1, 1) * (self._hourly(on, penalty, flipped=True) - self._hourly(on, penalty))
        totals, better = self._runs.cheapest(on_cost)
        gain, touched = (on_cost * on).sum(axis=1) + self._switching(on) - totals, np.zeros(on.shape[1], bool)
        for unit in np.argsort(-gain)[: (gain > 1e-7 * self._system.cost_scale).sum()]:
            if not (touched & (changes := on[unit] != better[unit])).any():
                on[unit] = better[unit]
            touched |= changes
        return bool(touched.any())

    def _hourly(self, on: Flags, penalty: float, flipped: bool = False) -> Floats:
        """The cost of each interval; or, by unit, what it would be with that one the other way."""
        duals, lack_mw = self._of_load + on.T @ self._of_unit, (self._needs_mw - self._gives_mw @ on)[:, None]
        if flipped:
            step = np.where(on, -1.0, 1.0)
            duals, lack_mw = (
                duals + step[:, :, None] * self._of_unit[:, None],
                lack_mw - self._gives_mw[:, :, None] * step,
            )
        price = np.full(len(lack_mw), penalty * self._system.price_scale_per_mwh)
        price[0] = min(price[0], self._system.emergency_price_per_mwh)  # load can be shed instead
        lacking = np.tensordot(price, lack_mw.clip(0), 1)
        return self._system.hours * (duals.max(axis=-1) + lacking)

    def _switching(self, on: Flags) -> Floats:
        switches = self._system.switches
        every = np.vstack([on, switches.least_on[switches.of_machines]])
        return switches.switching_costs(every)[switches.of_units].sum(axis=1)
