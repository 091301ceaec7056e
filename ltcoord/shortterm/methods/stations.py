"""The commitment of a large hydro system: milp's relaxation, rounded one reservoir at a time from upstream down."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ltcoord.arrays import Indices
from ltcoord.case.river import catchments
from ltcoord.errors import SolverError
from ltcoord.model.matrices import by_row, over_horizon, over_rows, times
from ltcoord.nlp import Block, Solution
from ltcoord.nlp.parts import Parts, relaxed_optimum
from ltcoord.shortterm.formulation import Model, build
from ltcoord.shortterm.formulation.rises import rise_in_head
from ltcoord.shortterm.methods.answer import Answer, Options
from ltcoord.shortterm.methods.dispatch import by_nlp
from ltcoord.shortterm.methods.drift import drift
from ltcoord.shortterm.methods.milp import HEADS, by_milp, commitment_in
from ltcoord.shortterm.system.system import System

_FIRMNESS = 0, 30, 300, 3000  # of each sweep: how many times the price of energy a lacking reserve costs
_MARGINS = 0, 0.02, 0.05, 0.2  # of a middling drift: kept from each limit, while the true curves allow no dispatch
_FINE = 3e-3  # of the cost's scale: how close to its optimum a part is solved
_POOR_GAP, _MENDABLE = 0.02, 1000  # milp takes over at such a gap, if the machines have no more states to choose
_FAILED = (
    "no rounded commitment kept every limit. Make the tightest soft, give an emergency price or more of "
    "commitment.csv, or try --method milp, which is slow at this size."
)
_MENDED = "Rounding station by station gave no good commitment, so milp chose it."


def by_stations(system: System, options: Options) -> Answer:
    found = None
    with suppress(SolverError):
        found = _rounded(system, options)
    if is_large(system) and not found:
        raise SolverError(_FAILED)
    if found and (found.was_stopped or _nearest_gap(found) <= _POOR_GAP or is_large(system)):
        return found
    mended = by_milp(system, options)
    return (
        found
        if found and found.solution.cost <= mended.solution.cost
        else replace(mended, warnings=[*mended.warnings, _MENDED])
    )


def is_large(system: System) -> bool:
    """Too large for milp to take over."""
    return bool(system.switches.undecided[system.switches.of_machines].sum() > _MENDABLE)


def _nearest_gap(answer: Answer) -> float:
    return min(gap for gap in (answer.gap, answer.linear_gap) if gap is not None)


def _is_enough(answer: Answer, gap: float, dispatches: int) -> bool:
    """A second sweep mends much of what the first one missed, and a third hardly anything."""
    if dispatches == 1:
        return (_nearest_gap(answer) if answer.gap is None else answer.gap) <= gap
    return _nearest_gap(answer) <= max(gap, _POOR_GAP)


def _rounded(system: System, options: Options) -> Answer | None:
    options.say("Solving the relaxation")
    model = build(system)
    relaxed, bound = relaxed_optimum(model.nlp, options.ipopt)
    has_bound = bool(model.hydro.planes and model.hydro.planes.are_valid)
    lower_bound, linear_bound, warnings = bound if has_bound else None, None, [HEADS] * (not has_bound)
    if system.river.heads_vary:
        options.say("Solving it again, with the worth of the heads")
        model = _with_merit(model, relaxed)
        relaxed, linear_bound = relaxed_optimum(model.nlp, options.ipopt)
    owners = _owners(model, model.nlp.variables), _owners(model, model.nlp.constraints)
    parts, best = Parts(relaxed, model.states.integers, *owners, drift(model, relaxed)), None
    steps: list[dict[str, float]] = []
    for firmness, margin in zip(_FIRMNESS, _MARGINS, strict=True):
        options.say("Rounding it, station by station")
        parts.sweep(_FINE * system.cost_scale, firmness, 0 if best else margin)
        options.say("Dispatching it exactly")
        rounded = parts.solution
        with suppress(SolverError):
            answer = by_nlp(system, commitment_in(model, rounded), options, rounded.values, is_a_trial=True)
            if best is None or answer.solution.cost < best.solution.cost:
                best = replace(answer, lower_bound=lower_bound, linear_bound=linear_bound, warnings=warnings)
        if best:
            steps.append({"objective": best.solution.cost} | ({"lower_bound": bound} if has_bound else {}))
            is_enough = _is_enough(best, options.gap, len(steps))
            if is_enough or options.stop():
                return replace(best, steps=steps, was_stopped=not is_enough)
    return best and replace(best, steps=steps)


def _with_merit(solved: Model, solution: Solution) -> Model:
    """The relaxation at steady heads, where a rise is worth what it would be to this solution (C2, eq. 18 and 19).

    The planes that follow the heads give the bound. But they flatter a turbine that is partly on, so they guide badly.
    """
    system, river = solved.system, solved.system.river
    model, on, head = build(system, steady=True), solution.value(solved.hydro.on), by_row(river.initial_head)
    m3s, step = solution[solved.water.running_m3s] / on.clip(1e-6), 1e-4 * np.abs(head) + 1e-9
    higher_mw, mw = (river.power_mw(each, m3s, on > 1e-6) for each in (head + step, head))
    price = system.at_buses(river.machines).T @ solution.multipliers(solved.grid.balance)
    worth = price * by_row(river.sign) * on * (higher_mw - mw) / step
    model.nlp.add_cost(
        -over_horizon(over_rows(times(worth, rise_in_head(river, river.heads, model.water.gained_hm3)[1])))
    )
    return model


def _owners(model: Model, blocks: Sequence[Block]) -> Indices:
    """The part of each element: a reservoir with its outlets, or after those a thermal unit. What is shared has −1."""
    system, river = model.system, model.system.river
    lakes = list(river.reservoirs.reservoir)
    order = np.argsort(catchments(lakes, river.ways).sum(axis=1), kind="stable")
    of_lakes = {lakes[lake]: number for number, lake in enumerate(order)}
    of_ways = {way: of_lakes[lake] for way, lake in zip(river.ways.waterway, river.ways["from"], strict=True)}
    of_plants = of_ways | {unit: number for number, unit in enumerate(system.thermal.units.unit, len(lakes))}
    limits = system.case.water_limits.itertuples()
    of_limits = {row.limit: of_lakes[row.reservoir] if row.reservoir else of_ways[row.waterway] for row in limits}
    water, owners = model.water, []
    for block in blocks:
        # Names are unique only within their kind.
        if block in model.grid.blocks or block in model.reserves.values():
            part = {}
        elif block in (water.gained_hm3, water.balance, water.final) or block.name.startswith("reservoirs."):
            part = of_lakes
        else:
            part = of_limits if block.name.startswith(("water_limits.", "beyond ")) else of_plants
        owners.append(np.repeat([part.get(name, -1) for name in block.axes[0]], block.scale[:1].size))
    return np.concatenate(owners).astype(int)
