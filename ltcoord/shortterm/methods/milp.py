"""The commitment by mixed-integer programming. Its costs and curves are enclosed by lines, so its bound is valid."""

from dataclasses import replace

import numpy as np

from ltcoord.arrays import Flags, Indices
from ltcoord.model.matrices import by_row
from ltcoord.nlp import NewBounds, Solution, Variables
from ltcoord.nlp.mixed import solve_mixed
from ltcoord.shortterm.methods.answer import Answer, Options
from ltcoord.shortterm.methods.dispatch import by_nlp
from ltcoord.shortterm.model import Model, build
from ltcoord.shortterm.model.units import add_tangents
from ltcoord.shortterm.system import System

_MOST_TANGENTS, _MOST_ROUNDS = 8, 6
_FOR_THE_SEARCH = 0.8  # of the gap. The rest is for the lines' error.
HEADS = "The commitment was chosen at the initial heads, so no lower bound is known. The dispatch has the true heads."


def by_milp(system: System, options: Options, least_on: Flags | None = None) -> Answer:
    """Solve, dispatch exactly, and add tangents there, until the gap is closed or the commitment comes again."""
    model, best, bound, steps = build(system), None, -np.inf, []
    _add_first_tangents(model, options.gap)
    on = model.states.integers[0]
    new_bounds: NewBounds = {} if least_on is None else {on: (np.maximum(on.lower, least_on), on.upper)}
    start: dict[Variables, np.ndarray] = {}
    seen: list[bytes] = []
    while True:
        options.say("Choosing the commitment with HiGHS")
        gap = _FOR_THE_SEARCH * options.gap
        found = solve_mixed(model.nlp, model.states.integers, gap, options.stop, start, new_bounds, options.verbose)
        commitment, bound = _commitment_in(model, found.solution), max(bound, found.lower_bound)
        if is_new := commitment.tobytes() not in seen:
            seen.append(commitment.tobytes())
            options.say("Dispatching it exactly")
            answer = by_nlp(system, commitment, options, found.solution.values)
            if best is None or answer.solution.cost < best.solution.cost:
                best, start = answer, {block: found.solution[block].round() for block in model.states.integers}
        assert best
        steps.append({"objective": best.solution.cost} | ({} if system.river.heads_vary else {"lower_bound": bound}))
        best = replace(best, lower_bound=min(bound, best.solution.cost), was_stopped=found.was_stopped, steps=steps)
        if system.river.heads_vary:
            return replace(best, lower_bound=None, warnings=[HEADS])
        can_gain = is_new and system.thermal.quadratic.any() and len(steps) < _MOST_ROUNDS
        if (best.gap or 0) <= options.gap or not can_gain:
            return best
        if options.stop():
            return replace(best, was_stopped=True)
        above_mw = answer.solution.value(answer.model.units.above_mw)
        add_tangents(model.nlp, system, model.units, above_mw, above_mw > 0)


def _add_first_tangents(model: Model, gap: float) -> None:
    """Tangents d apart are at most quadratic × (d/2)² too low. That at 0 is the variable's own bound."""
    thermal, shape = model.system.thermal, model.units.on.shape
    allowed = (1 - _FOR_THE_SEARCH) * gap * np.abs(thermal.full_load_price) * thermal.capacity_mw + 1e-12
    count = np.minimum(np.ceil(thermal.span_mw * np.sqrt(thermal.quadratic / allowed) / 2), _MOST_TANGENTS)
    for number in range(1, int(count.max(initial=0)) + 1):
        at_mw, chosen = by_row(thermal.span_mw * number / count.clip(1)), by_row(count) >= number
        add_tangents(model.nlp, model.system, model.units, at_mw, np.broadcast_to(chosen, shape))


def _commitment_in(model: Model, solution: Solution) -> Indices:
    bands = [band * solution.value(each) for band, each in enumerate(model.states.in_band, 1)]
    return np.sum(bands, axis=0).round().astype(int)
