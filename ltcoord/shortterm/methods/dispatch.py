"""The dispatch for a given commitment: the exact programme, or its successive linearisation (Heredia and Nabona)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ltcoord.arrays import Floats, Indices, by_row
from ltcoord.errors import SolverError
from ltcoord.nlp import LinearProgramme, Solution, Task
from ltcoord.nlp.bindings import Options as IpoptOptions
from ltcoord.nlp.derivatives import Linearisation
from ltcoord.shortterm.formulation import ScheduleModel, build
from ltcoord.shortterm.methods.outcome import MethodOptions, MethodOutcome
from ltcoord.shortterm.system.system import ShortSystem

NEGLIGIBLE_HYDRO_ERROR = 1e-7  # of the load: an error in the hydro power that the checker does not see
_STRATEGIES: tuple[IpoptOptions, ...] = (  # the second is tried if the first fails
    {"mu_strategy": "adaptive", "tol": 1e-8, "max_iter": 400},
    {"mu_strategy": "monotone", "tol": 1e-8, "max_iter": 1500},
)
_MOST_PASSES = 25
_LOADING_ORDER_TIE_BREAK = 1e-4  # of the cost's scale
_SMALLEST_LOAD = 1e-3  # of the peak: an error is never a share of less


def by_nlp(
    system: ShortSystem,
    commitment: Indices,
    options: MethodOptions,
    near: Mapping[str, Floats] | None = None,
    is_a_trial: bool = False,
) -> MethodOutcome:
    """Dispatch a commitment on the exact model, to a local optimum. HiGHS takes a linear model, and IPOPT any other.

    IPOPT starts from the flows and volumes in `near`, which holds values by the variables' names. A trial gives up
    after the first strategy.
    """
    model = build(system, commitment)
    if not model.nlp.terms:
        programme = LinearProgramme(model.nlp)
        programme.linearise({})
        return MethodOutcome(commitment, model, programme.solve())
    shared = model.nlp.shared(near or {})
    start = {name: values for name, values in shared.items() if name.endswith(("_m3s", "_hm3"))}
    strategies = _STRATEGIES[:1] if is_a_trial else _STRATEGIES
    task = Task(model.nlp, start or _unequal_flows(model), strategies)
    return MethodOutcome(commitment, model, options.ipopt.solve(task))


def by_linearisation(
    system: ShortSystem, commitment: Indices, options: MethodOptions, tolerance: float
) -> MethodOutcome:
    """Replace the hydro power by its tangent (eq. 7), again and again, until it is within a share of the load.

    The paper's first tangent is at full reservoirs and the most power. That can leave no solution, or lead to a poor
    optimum, so others are tried too: all of them, unless a rough answer is enough.
    """
    river = system.river
    model = build(system, commitment)
    flow = model.water.machine_m3s
    volume_change = model.water.volume_change_hm3
    # On their tangents like turbines tie, and an interior-point method would load them alike, at a saddle point.
    place_at_reservoir = by_row(river.machines.groupby("from").cumcount())
    model.nlp.break_ties(flow, _LOADING_ORDER_TIE_BREAK * place_at_reservoir / flow.scale)

    max_power_m3s = river.curves(filling=1).at_max_power().m3s.clip(flow.lower, flow.upper)
    starts = (
        {flow.name: max_power_m3s, volume_change.name: volume_change.upper},
        _unequal_flows(model),
        {flow.name: flow.lower},
    )
    one_is_enough = tolerance > NEGLIGIBLE_HYDRO_ERROR or not river.is_nonlinear
    outcomes = []
    for start in starts:
        try:
            solution, iterations = _linearise_repeatedly(model, start, options, tolerance)
        except SolverError as error:
            failure = error
            continue
        outcomes.append(MethodOutcome(commitment, model, solution, iterations=iterations))
        if one_is_enough:
            break
    if not outcomes:
        raise SolverError(f"{failure} The nlp method may succeed.")
    return min(outcomes, key=lambda outcome: outcome.objective)


def _linearise_repeatedly(
    model: ScheduleModel, point: Mapping[str, Floats], options: MethodOptions, tolerance: float
) -> tuple[Solution, list[dict[str, float]]]:
    """Solve on the tangent at this point, and then at each solution. Returns the last, and a record of each pass.

    Each pass may move a flow half as far as the one before: without that the error wanders between 0.6% and 2.5%.
    """
    system = model.system
    flow = model.water.machine_m3s
    power = model.nlp.affine(model.hydro.power_mw)
    load_mw = np.maximum(system.load_mw.sum(axis=0), _SMALLEST_LOAD * system.peak_mw)
    trust_radius_m3s = flow.upper - flow.lower
    iterations = []
    for number in range(1, _MOST_PASSES + 1):
        linearisation = Linearisation(model.nlp.terms, model.nlp.point(point))
        lower = (point[flow.name] - trust_radius_m3s).clip(flow.lower, flow.upper)
        upper = (point[flow.name] + trust_radius_m3s).clip(flow.lower, flow.upper)
        task = Task(model.nlp, point, _STRATEGIES, new_bounds={flow: (lower, upper)})
        task.form = replace(task.form, constraints=linearisation.tangent(task.form.constraints))
        solution = options.ipopt.solve(task)

        true_mw = solution.value(model.hydro.power_mw)
        tangent = linearisation.tangent(power)
        tangent_mw = (tangent.of_variables @ solution.x + tangent.constant).reshape(true_mw.shape)
        error = float((np.abs(tangent_mw - true_mw).sum(axis=0) / load_mw).max())
        iterations.append({"objective": solution.cost, "hydro_error": error})
        options.progress(f"Pass {number}: the hydro power is within {error:.3%} of the load")
        if error <= tolerance:
            return solution, iterations
        point = solution.values
        trust_radius_m3s = trust_radius_m3s / 2
    raise SolverError(f"the linearised hydro power was still {error:.2%} of the load off after {number} passes.")


def _unequal_flows(model: ScheduleModel) -> dict[str, Floats]:
    """A starting point that loads a reservoir's turbines high and low by turns.

    Like turbines that start alike would stay alike, at a saddle point.
    """
    flow = model.water.machine_m3s
    place_at_reservoir = model.system.river.machines.groupby("from").cumcount()
    loading = np.where(place_at_reservoir % 2 == 0, 0.6, 0.1)
    return {flow.name: flow.lower + by_row(loading) * (flow.upper - flow.lower)}
