"""The commitment by mixed-integer programming. Its costs and curves are enclosed by lines, so its bound is valid."""

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.errors import SolverError
from ltcoord.model.matrices import by_row, over_horizon, over_rows, times
from ltcoord.nlp import LinearInfeasibility, NewBounds, Solution, Variables
from ltcoord.nlp.mixed import solve_mixed
from ltcoord.shortterm.formulation import Model, build
from ltcoord.shortterm.formulation.grid import add_loss_tangents
from ltcoord.shortterm.formulation.units import add_tangents
from ltcoord.shortterm.methods.answer import Answer, Options
from ltcoord.shortterm.methods.dispatch import by_nlp
from ltcoord.shortterm.system.curves import Curves
from ltcoord.shortterm.system.system import System

_MOST_TANGENTS, _MOST_ROUNDS = 8, 30
_FOR_THE_SEARCH = 0.8  # of the gap. The rest is for the lines' error.
HEADS = "The commitment was chosen for steady heads, so no lower bound is known. The dispatch has the true heads."
_NO_DISPATCH = (
    "no commitment that milp chose could be dispatched with the turbines' true curves. "
    "Give more of it in commitment.csv, or give an emergency price."
)


def by_milp(system: System, options: Options, least_on: Flags | None = None) -> Answer:
    """With the heads as the planes have them; or, if nothing can be had so, at their most favourable."""
    try:
        return _search(system, options, least_on, [])
    except SolverError:
        if not system.river.heads_vary:
            raise
    return _search(system, options, least_on, system.river.every_curve())


def _search(system: System, options: Options, least_on: Flags | None, curves: Sequence[Curves]) -> Answer:
    """Solve, dispatch exactly, and add tangents at both answers, until the gap is closed or no longer narrows."""
    model, best, bound, has_ruled_out = build(system, curves=curves), None, -np.inf, False
    _add_first_tangents(model, options.gap)
    on = model.states.integers[0]
    new_bounds: NewBounds = {} if least_on is None else {on: (np.maximum(on.lower, least_on), on.upper)}
    start: dict[Variables, Floats] = {}
    seen, failed = set[bytes](), set[bytes]()
    steps: list[dict[str, float]] = []
    for _ in range(_MOST_ROUNDS):
        options.say("Choosing the commitment with HiGHS")
        try:
            gap = _FOR_THE_SEARCH * options.gap
            enough = gap * max(system.inflow_worth, 0)
            found = solve_mixed(
                model.nlp, model.states.integers, gap, options.stop, start, new_bounds, options.verbose, enough
            )
        except LinearInfeasibility:
            break
        commitment, before = commitment_in(model, found.solution), bound
        # IPOPT's failure proves nothing, so a bound that rests on one is not used.
        bound = bound if has_ruled_out else max(bound, found.lower_bound)
        if is_new := commitment.tobytes() not in seen:
            seen.add(commitment.tobytes())
            options.say("Dispatching it exactly")
            try:
                answer = by_nlp(system, commitment, options, found.solution.values)
            except SolverError:
                failed.add(commitment.tobytes())
            else:
                _refine(model, answer.model, answer.solution)
                if best is None or answer.solution.cost < best.solution.cost:
                    best, start = answer, {block: found.solution[block].round() for block in model.states.integers}
        elif commitment.tobytes() in failed:  # closer lines were not enough
            has_ruled_out = True
            _rule_out(model, found.solution)
        if best:
            if curves or not (model.hydro.planes and model.hydro.planes.are_valid):
                return replace(best, was_stopped=found.was_stopped, warnings=[HEADS])
            steps.append({"objective": best.solution.cost, "lower_bound": bound})
            best = replace(best, lower_bound=bound, was_stopped=options.stop(), steps=steps)
            is_stuck = not is_new and bound - before < 0.1 * (best.solution.cost - bound)
            if (best.gap or 0) <= options.gap or best.was_stopped or is_stuck:
                break
        _refine(model, model, found.solution)
    if best is None:
        raise SolverError(_NO_DISPATCH)
    return best


def _add_first_tangents(model: Model, gap: float) -> None:
    """Tangents d apart are at most quadratic × (d/2)² too low. That at 0 is the variable's own bound."""
    thermal, shape = model.system.thermal, model.units.on.shape
    allowed = (1 - _FOR_THE_SEARCH) * gap * np.abs(thermal.full_load_price) * thermal.capacity_mw + 1e-12
    count = np.minimum(np.ceil(thermal.span_mw * np.sqrt(thermal.quadratic / allowed) / 2), _MOST_TANGENTS)
    for number in range(1, int(count.max(initial=0)) + 1):
        at_mw, chosen = by_row(thermal.span_mw * number / count.clip(1)), by_row(count) >= number
        add_tangents(model.nlp, model.system, model.units, at_mw, np.broadcast_to(chosen, shape))


def _refine(model: Model, solved: Model, solution: Solution) -> None:
    """With the tangents at a solution of this model, or of another of its system."""
    above_mw = solution.value(solved.units.above_mw)
    add_tangents(model.nlp, model.system, model.units, above_mw, above_mw > 0)
    if model.grid.square:
        add_loss_tangents(model.nlp, model.grid.square, model.grid.flow_mw, solution.value(solved.grid.flow_mw))
    if model.hydro.enclosure:
        model.hydro.enclosure.refine(solution[solved.water.running_m3s])
    if model.hydro.planes:
        volume_hm3 = by_row(model.system.river.initial_hm3) + solution[solved.water.gained_hm3]
        model.hydro.planes.refine(volume_hm3, solution[solved.water.running_m3s])


def _rule_out(model: Model, solution: Solution) -> None:
    """At least one state must differ."""
    differences = ca.MX(0)
    for block in model.states.integers:
        value = solution[block].round()
        differences += over_horizon(over_rows(times(1 - 2 * value, block.symbol))) + value.sum()
    model.nlp.constrain("ruled_out", differences, (["commitment"],), 1, lower=1)


def commitment_in(model: Model, solution: Solution) -> Indices:
    bands = [band * solution.value(each) for band, each in enumerate(model.states.in_band, 1)]
    return np.sum(bands, axis=0).round().astype(int)
