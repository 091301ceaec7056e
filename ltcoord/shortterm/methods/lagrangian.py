"""The commitment by Lagrangian relaxation (Guan et al., 1997). Every value of the dual function is a lower bound."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InputError, SolverError
from ltcoord.model.matrices import by_row
from ltcoord.nlp import LinearInfeasibility, Solution
from ltcoord.nlp.bindings import one_thread
from ltcoord.shortterm.methods.answer import Answer, Options
from ltcoord.shortterm.methods.dispatch import by_nlp
from ltcoord.shortterm.methods.merit import MeritOrder
from ltcoord.shortterm.methods.milp import HEADS, by_milp
from ltcoord.shortterm.methods.recovery import commit_machines, commit_units
from ltcoord.shortterm.methods.subproblems import Response, Rivers, Units
from ltcoord.shortterm.system.system import System

MOST_RUNS = 4e7  # switches × intervals²: the dynamic programme keeps a cost for each
_MOST_STEPS, _RIVER_STEPS = 400, 2
_FIRST_LEVEL, _LAST_LEVEL = 3e-3, 1e-5  # how far above the best bound a step aims, as a share of it
_LONGEST = 0.1  # step, as a share of the typical price
_SHARES_ON = 0.1, 0.3, 0.5, 0.8  # of the later steps: a unit that is on in more is on when a recovery starts
_RULES = "^(max_starts|m(in|ax)_(on_h|release_hm3)|ramp_(m3s|mw|hm3)_per_h|hold_h|m3s_0|penalty_per_hm3|power_mw)$"
_PATIENCE, _MEMORY = 12, 0.7


class Dual(NamedTuple):
    bound: float
    prices: Floats
    mean_on: Floats  # of the units, over the later steps
    starts: list[Flags]  # states of the units, for the recovery to start from
    steps: list[dict[str, float]]


def by_lagrangian(system: System, options: Options) -> Answer:
    if system.switches.band.size * len(system.hours) > MOST_RUNS:
        raise InputError.about("method", "lagrangian would need too much memory for so many intervals. Use milp.")
    for words in beyond_it(system):
        raise InputError.about("method", f"lagrangian knows no {words}. Use milp.")
    units, rivers = Units(system), Rivers(system)
    with one_thread():  # the products are too small to share out
        options.say("Raising the dual function")
        dual = _ascend(system, units, rivers, options)
        was_stopped, warnings = options.stop(), list(unpriced(system))
        options.say("Recovering a feasible commitment")
        commitment, flows = _recover(system, units, rivers, dual)
    options.say("Dispatching it exactly")
    try:
        answer = by_nlp(system, commitment, options, flows.values, is_a_trial=True)
    except SolverError:
        answer = None
    if answer is None or answer.solution[answer.model.grid.emergency_mw].max() > 1e-6 * system.peak_mw:
        mended = _repaired(system, commitment > 0, options)
        if answer is None or mended.solution.cost < answer.solution.cost - 1e-7 * system.cost_scale:
            answer, was_stopped = mended, was_stopped or mended.was_stopped
            warnings.append("The recovered commitment could not serve the load within every limit, so milp mended it.")
    if system.river.heads_vary:
        return replace(answer, lower_bound=None, was_stopped=was_stopped, steps=[], warnings=[HEADS, *warnings])
    return replace(answer, lower_bound=dual.bound, was_stopped=was_stopped, steps=dual.steps, warnings=warnings)


def _recover(system: System, units: Units, rivers: Rivers, dual: Dual) -> tuple[Indices, Solution]:
    merit = MeritOrder(system, units, dual.mean_on, dual.prices[1])
    of_machines, flows = commit_machines(system, rivers, merit, dual.prices)
    hydro_mw = [system.river.sign @ flows.value(merit.hydro.power_mw)]
    hydro_mw += [flows.value(each).sum(axis=0) for each in (merit.hydro.up_reserve_mw, merit.hydro.down_reserve_mw)]
    return np.vstack([commit_units(system, units, np.array(hydro_mw), dual.starts), of_machines]), flows


def beyond_it(system: System) -> list[str]:
    """What would make its bound wrong, or its commitment useless."""
    case = system.case
    words = [
        table.replace("_", " ")
        for table in ("stations", "spillway_curves", "loss_factors", "links")
        if len(getattr(case, table))
    ]
    return words + ["market"] * case.sell + ["price on a mismatch"] * (case.mismatch_price_per_mwh >= 0)


def unpriced(system: System) -> Iterator[str]:
    """What the dual function does not see."""
    units, span_mw = system.thermal.units, system.thermal.span_mw
    is_slow = (units.filter(like="ramp_").min(axis=1) * system.hours.min() < span_mw).any()
    is_slow |= (units[["start_mw", "stop_mw"]].min(axis=1) < units.capacity_mw).any()
    case = system.case
    rules = [case.units, case.waterways, case.reservoirs, case.commitment]
    has_rules = any(table.filter(regex=_RULES).notna().any(axis=None) for table in rules)
    has_rules |= bool(len(case.water_limits)) or bool(system.switches.runs_best.any())
    for words, applies in (
        ("ramps", is_slow),
        ("lines' limits", len(system.lines) + len(system.corridors)),
        ("operating rules", has_rules),
    ):
        if applies:
            yield f"The schedule keeps the {words}, but lagrangian does not price them."


def _ascend(system: System, units: Units, rivers: Rivers, options: Options) -> Dual:
    """Subgradient steps toward a target (Polyak), at two levels: the prices, and within them each river's β."""
    merit = MeritOrder(system, units)
    energy, water_values = merit.prices(merit.solve(np.full(system.switches.band.shape, -1)))
    prices, beta = np.outer([1, 0, 0], energy), rivers.multipliers(water_values)
    asked_mw = np.array([system.load_mw.sum(axis=0), system.up_reserve_mw, system.down_reserve_mw])
    best, best_prices, level, waited, direction = -np.inf, prices, _FIRST_LEVEL, 0, 0 * prices
    steps: list[dict[str, float]] = []
    states: list[Flags] = []
    size = max(abs(float(energy @ (asked_mw[0] * system.hours))) / 2, system.cost_scale)
    while len(steps) < _MOST_STEPS and level > _LAST_LEVEL and not (steps and options.stop()):
        thermal, (hydro, beta) = units.respond(prices), _ascend_rivers(system, rivers, prices, beta, level * size)
        lack_mw = asked_mw - thermal.given_mw - hydro.given_mw
        other_value, other_mw = _other_supply(system, prices[0])
        lack_mw[0] -= other_mw
        value = thermal.value + hydro.value + other_value + float((prices * asked_mw * system.hours).sum())
        if value == np.inf:
            raise LinearInfeasibility
        steps.append({"lower_bound": value})
        states.append(thermal.on)
        waited = 0 if value > best + 0.05 * level * size else waited + 1
        if value > best:
            best, best_prices = value, prices
        if waited > _PATIENCE:
            level, waited = level / 2, 0
        direction += (1 - _MEMORY * (len(steps) > 1)) * (lack_mw - direction)
        slope = np.where((prices <= 0) & (direction < 0) & (np.arange(3) > 0)[:, None], 0, direction)
        if not (square := float((slope**2 * system.hours).sum())):
            break
        length = min(
            (best + level * size - value) / square, _LONGEST * system.price_scale_per_mwh / np.abs(slope).max()
        )
        prices = prices + (1 - _MEMORY) * length * slope
        prices[1:] = prices[1:].clip(0)
    mean_on = np.mean(states[len(states) // 2 :], axis=0)
    return Dual(best, best_prices, mean_on, [mean_on > share for share in _SHARES_ON], steps)


def _ascend_rivers(system: System, rivers: Rivers, prices: Floats, beta: Floats, aim: float) -> tuple[Response, Floats]:
    """The best response over a few steps of β (eq. 19–21), and its β."""
    river, found = system.river, []
    turnover_hm3 = by_row(np.maximum(river.source.T @ river.bands_m3s[:, -1, 1], 1e-9)) * HM3_PER_M3S_H
    for _ in range(_RIVER_STEPS if beta.size else 1):
        response, volume_hm3 = rivers.respond(prices, beta)
        found.append((response, beta))
        limit_hm3 = np.select(
            [beta > 0, beta < 0], [river.least_hm3, river.most_hm3], volume_hm3.clip(river.least_hm3, river.most_hm3)
        )
        slope = (limit_hm3 - volume_hm3) / turnover_hm3
        if not (square := float((slope**2).sum())):
            break
        moved = beta + 0.1 * aim / square * slope / turnover_hm3
        crosses = (moved * beta < 0) & (river.least_hm3 < river.most_hm3)
        beta = rivers.multipliers(rivers.water_values(np.where(crosses, 0, moved)))
    return max(found, key=lambda each: each[0].value)


def _other_supply(system: System, price: Floats) -> tuple[float, Floats]:
    """The value and the power of renewables, of the load's tolerance, and of leaving load unserved."""
    free_mw = np.where(price > 0, system.most_renewable_mw, system.least_renewable_mw).sum(axis=0)
    free_mw += np.sign(price) * system.tolerance_mw.sum(axis=0)
    margin, sheddable_mw = (
        (price - system.emergency_price_per_mwh).clip(0),
        (system.load_mw - system.tolerance_mw).sum(axis=0),
    )
    return -float(system.hours @ (price * free_mw + margin * sheddable_mw)), free_mw + sheddable_mw * (margin > 0)


def _repaired(system: System, on: Flags, options: Options) -> Answer:
    """By starting more units, if that is enough."""
    on[system.switches.of_machines] = False
    try:
        return by_milp(system, options, on)
    except SolverError:
        return by_milp(system, options)
