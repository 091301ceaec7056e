"""The commitment of a large hydro system: milp's relaxation, rounded one reservoir at a time from upstream down."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Indices, by_row
from ltcoord.errors import SolverError
from ltcoord.nlp import Block, Solution
from ltcoord.nlp.matrices import over_horizon, over_rows, times
from ltcoord.nlp.parts import Parts
from ltcoord.nlp.relaxation import relaxed_optimum
from ltcoord.shortterm.formulation import ScheduleModel, build
from ltcoord.shortterm.formulation.rises import rise_bound
from ltcoord.shortterm.methods.dispatch import by_nlp
from ltcoord.shortterm.methods.drift import drift_costs
from ltcoord.shortterm.methods.milp import by_milp, commitment_in
from ltcoord.shortterm.methods.outcome import STEADY_HEADS_WARNING, MethodOptions, MethodOutcome
from ltcoord.shortterm.system.system import ShortSystem


class _Sweep(NamedTuple):
    """One rounding of every part in turn."""

    firmness: float  # how many times the price of energy a lacking reserve costs
    margin: float  # of a typical drift: it is kept from each limit, while no sweep's commitment has had a dispatch


_SWEEPS = (
    _Sweep(firmness=0, margin=0),
    _Sweep(firmness=30, margin=0.02),
    _Sweep(firmness=300, margin=0.05),
    _Sweep(firmness=3000, margin=0.2),
)
_PART_TOLERANCE = 3e-3  # of the cost's scale: how close to its optimum a part is solved
_POOR_GAP = 0.02  # beyond which milp takes over, if it can
_HYDRO_CASE_STATES = 100  # of the machines, left to choose
_MOST_STATES_FOR_MILP = 1000  # of the machines, left to choose
_SHARED = -1  # the part of a variable or a constraint that belongs to no one part
_LEAST_ON = 1e-6  # a machine that is on for less in a relaxation is off
_HEAD_STEP = 1e-4  # of the head, for the finite difference that gives the worth of a rise
_SMALLEST_HEAD_STEP = 1e-9  # for a machine that has no head
_FAILED = (
    "no rounded commitment kept every limit. Make the tightest soft, give an emergency price or more of "
    "commitment.csv, or try --method milp, which is slow at this size."
)
_HANDED_OVER = "Rounding station by station gave no good commitment, so milp chose it."


def by_stations(system: ShortSystem, options: MethodOptions) -> MethodOutcome:
    """Choose the commitment by rounding. If that fails or leaves a poor gap, milp takes over a case that it can."""
    rounded = None
    with suppress(SolverError):
        rounded = _round_relaxation(system, options)
    if is_too_large_for_milp(system):
        if rounded is None:
            raise SolverError(_FAILED)
        return rounded
    if rounded and (rounded.was_stopped or _smaller_gap(rounded) <= _POOR_GAP):
        return rounded
    searched = by_milp(system, options)
    if rounded and rounded.objective <= searched.objective:
        return rounded
    return replace(searched, warnings=[*searched.warnings, _HANDED_OVER])


def is_hydro_case(system: ShortSystem) -> bool:
    """Whether the states left to choose are many, and mostly the machines'."""
    committables = system.committables
    machine_states = committables.undecided[committables.machine_rows].sum()
    unit_states = committables.undecided[committables.unit_rows].sum()
    return bool(machine_states > max(_HYDRO_CASE_STATES, unit_states))


def is_too_large_for_milp(system: ShortSystem) -> bool:
    """Whether the machines have more states to choose than milp can search in good time."""
    committables = system.committables
    return bool(committables.undecided[committables.machine_rows].sum() > _MOST_STATES_FOR_MILP)


def _round_relaxation(system: ShortSystem, options: MethodOptions) -> MethodOutcome | None:
    """Solve the relaxation, and round it in sweeps. Returns the best schedule, or None if no sweep gave one."""
    options.progress("Solving the relaxation")
    model = build(system)
    relaxed, bound = relaxed_optimum(model.nlp)
    has_bound = model.hydro.planes is not None and model.hydro.planes.are_valid
    linear_bound = None
    if system.river.heads_vary:
        options.progress("Solving it again, with the worth of the heads")
        model = _linear_in_heads(model, relaxed)
        relaxed, linear_bound = relaxed_optimum(model.nlp)
    part_of_column = _parts_of(model, model.nlp.variables)
    part_of_row = _parts_of(model, model.nlp.constraints)
    parts = Parts(relaxed, model.states.integers, part_of_column, part_of_row, drift_costs(model, relaxed))

    best = None
    iterations: list[dict[str, float]] = []
    for sweep in _SWEEPS:
        options.progress("Rounding it, station by station")
        parts.sweep(_PART_TOLERANCE * system.cost_scale, sweep.firmness, 0 if best else sweep.margin)
        outcome = _dispatch(model, parts.solution, options)
        if outcome and (best is None or outcome.objective < best.objective):
            best = outcome
        if best is None:
            continue
        iterations.append({"objective": best.objective, "lower_bound": bound if has_bound else np.nan})
        best = replace(
            best,
            lower_bound=bound if has_bound else None,
            linear_bound=linear_bound,
            iterations=iterations,
            warnings=[] if has_bound else [STEADY_HEADS_WARNING],
        )
        if _is_good_enough(best, options.gap):
            return best
        if options.stop():
            return replace(best, was_stopped=True)
    return best


def _dispatch(model: ScheduleModel, rounded: Solution, options: MethodOptions) -> MethodOutcome | None:
    """The exact dispatch of a rounded solution's commitment, or None if it has none."""
    system = model.system
    commitment = commitment_in(model, rounded)
    # A pump and its turbine drain different reservoirs, so they are rounded apart, and both may have come out on.
    machine_is_on = commitment[system.committables.machine_rows] > 0
    if any((machine_is_on[pump] & machine_is_on[turbine]).any() for pump, turbine in system.river.reversible_pairs):
        return None
    options.progress("Dispatching it exactly")
    try:
        return by_nlp(system, commitment, options, near=rounded.values, is_a_trial=True)
    except SolverError:
        return None


def _smaller_gap(outcome: MethodOutcome) -> float:
    """The smaller of the proved gap and the linear one, of which at least one is known."""
    return min(gap for gap in (outcome.gap, outcome.linear_gap) if gap is not None)


def _is_good_enough(outcome: MethodOutcome, wanted_gap: float) -> bool:
    """Whether to stop sweeping. A second sweep mends much of what the first one missed, and a third hardly anything."""
    if len(outcome.iterations) > 1:
        return _smaller_gap(outcome) <= max(wanted_gap, _POOR_GAP)
    if outcome.gap is None:
        return _smaller_gap(outcome) <= wanted_gap
    return outcome.gap <= wanted_gap


def _linear_in_heads(solved: ScheduleModel, solution: Solution) -> ScheduleModel:
    """The relaxation at steady heads, in which a rise earns what it would in this solution (Tufegdzic, C2, eq. 18–19).

        worth of a m = price at the bus × on × ∂power/∂head

    The planes that follow the heads give the bound. But they flatter a turbine that is partly on, so they guide badly.
    """
    system = solved.system
    river = system.river
    on = solution.value(solved.hydro.on)
    m3s_while_on = solution[solved.water.machine_m3s] / on.clip(_LEAST_ON)
    head = by_row(river.initial_head)
    step = _HEAD_STEP * np.abs(head) + _SMALLEST_HEAD_STEP
    mw = river.power_mw(head, m3s_while_on, on > _LEAST_ON)
    higher_mw = river.power_mw(head + step, m3s_while_on, on > _LEAST_ON)
    price_per_mw = system.at_buses(river.machines).T @ solution.multipliers(solved.grid.balance)
    worth_per_m = price_per_mw * by_row(river.sign) * on * (higher_mw - mw) / step

    model = build(system, steady_heads=True)
    rise_m = rise_bound(river, river.heads, model.water).linear_m
    model.nlp.add_cost(-over_horizon(over_rows(times(worth_per_m, rise_m))))
    return model


def _parts_of(model: ScheduleModel, blocks: Sequence[Block]) -> Indices:
    """The part that each element of these blocks belongs to, by the name of its row.

    The parts are the reservoirs with their outlets, from upstream down, and then the thermal units.
    """
    system = model.system
    river = system.river
    upstream_first = river.reservoirs.reservoir.iloc[np.argsort(river.depth, kind="stable")]
    of_reservoir = {name: part for part, name in enumerate(upstream_first)}
    sources = zip(river.waterways.waterway, river.waterways["from"], strict=True)
    of_waterway = {name: of_reservoir[source] for name, source in sources}
    of_unit = {name: part for part, name in enumerate(system.thermal.units.unit, len(of_reservoir))}
    of_limit = {
        row.limit: of_reservoir[row.reservoir] if row.reservoir else of_waterway[row.waterway]
        for row in system.case.water_limits.itertuples()
    }

    def part_by_name(block: Block) -> dict[str, int]:
        """Names are unique only within their kind, so the block says which kind its rows are."""
        water = model.water
        if block in model.grid.blocks or block in model.reserves.values():
            return {}
        if block in (water.volume_change_hm3, water.balance, water.final) or block.name.startswith("reservoirs."):
            return of_reservoir
        if block.name.startswith("water_limits."):
            return of_limit
        return of_waterway | of_unit

    parts = []
    for block in blocks:
        part_of = part_by_name(block)
        row_length = block.scale[:1].size
        parts.append(np.repeat([part_of.get(name, _SHARED) for name in block.axes[0]], row_length))
    return np.concatenate(parts).astype(int)
