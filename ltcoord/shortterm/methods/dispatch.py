"""The dispatch for a given commitment: the exact programme, or its successive linearisation (Heredia and Nabona)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.errors import SolverError
from ltcoord.model.matrices import by_row
from ltcoord.nlp import LinearProgramme, Solution, Task
from ltcoord.nlp.bindings import Options as IpoptOptions
from ltcoord.nlp.derivatives import Linearisation
from ltcoord.shortterm.formulation import Model, build
from ltcoord.shortterm.methods.answer import Answer, Options
from ltcoord.shortterm.system.system import System

_STRATEGIES: tuple[IpoptOptions, ...] = (
    {"mu_strategy": "adaptive", "tol": 1e-8, "max_iter": 400},
    {"mu_strategy": "monotone", "tol": 1e-8, "max_iter": 1500},
)
_MOST_PASSES = 25
_IN_TURN = 1e-4  # of the cost's scale
EXACT = 1e-7  # of the load: an error in the hydro power that no check sees


def by_nlp(
    system: System,
    commitment: Indices,
    options: Options,
    near: Mapping[str, Floats] | None = None,
    is_a_trial: bool = False,
) -> Answer:
    """A local optimum. `near` holds values of the water's variables to start from. A trial gives up sooner."""
    model = build(system, commitment)
    if not model.nlp.terms:
        programme = LinearProgramme(model.nlp)
        programme.linearise({})
        return Answer(commitment, model, programme.solve())
    water = {name: values for name, values in (near or {}).items() if name.endswith(("_m3s", "_hm3"))}
    task = Task(model.nlp, water or _unequal(model), _STRATEGIES[: 1 if is_a_trial else None])
    return Answer(commitment, model, options.ipopt.solve(task))


def by_linearisation(system: System, commitment: Indices, options: Options, tolerance: float) -> Answer:
    """Replace the hydro power by its tangent (eq. 7) until that is within a share of each interval's load.

    The paper's first tangent is at full reservoirs and the most power. That can leave no solution, or lead to a poor
    optimum, so others are tried too: all of them, unless a rough answer is enough.
    """
    model, river, found = build(system, commitment), system.river, []
    flow, gained = model.water.running_m3s, model.water.gained_hm3
    # On their tangents like turbines tie, and an interior-point method would load them alike, at a saddle point.
    model.nlp.break_ties(flow, _IN_TURN * by_row(river.machines.groupby("from").cumcount()) / flow.scale)
    strongest_m3s = river.curves(1).strongest().m3s.clip(flow.lower, flow.upper)
    for about in ({flow.name: strongest_m3s, gained.name: gained.upper}, _unequal(model), {flow.name: flow.lower}):
        try:
            solution, steps = _passes(model, about, options, tolerance)
        except SolverError as error:
            failure = error
            continue
        found.append(Answer(commitment, model, solution, steps=steps))
        if tolerance > EXACT or not (river.heads_vary or river.curves().coefficients[2:].any()):
            break
    if not found:
        raise SolverError(f"{failure} The nlp method may succeed.")
    return min(found, key=lambda answer: answer.solution.cost)


def _passes(
    model: Model, about: Mapping[str, Floats], options: Options, tolerance: float
) -> tuple[Solution, list[dict[str, float]]]:
    """Each may move a flow half as far as the one before: without that the error wanders between 0.6% and 2.5%."""
    system, flow, power, steps = model.system, model.water.running_m3s, model.nlp.affine(model.hydro.power_mw), []
    load_mw, reach_m3s = np.maximum(system.load_mw.sum(axis=0), 1e-3 * system.peak_mw), flow.upper - flow.lower
    for number in range(1, _MOST_PASSES + 1):
        at = Linearisation(model.nlp.terms, model.nlp.point(about))
        lower, upper = ((about[flow.name] + side * reach_m3s).clip(flow.lower, flow.upper) for side in (-1, 1))
        task = Task(model.nlp, about, _STRATEGIES, new_bounds={flow: (lower, upper)})
        task.form = replace(task.form, constraints=at.tangent(task.form.constraints))
        solution = options.ipopt.solve(task)
        tangent, true_mw = at.tangent(power), solution.value(model.hydro.power_mw)
        error_mw = (tangent.of_variables @ solution.x + tangent.constant).reshape(true_mw.shape) - true_mw
        error = float((np.abs(error_mw).sum(axis=0) / load_mw).max())
        steps.append({"objective": solution.cost, "hydro_error": error})
        options.say(f"Pass {number}: the hydro power is within {error:.3%} of the load")
        if error <= tolerance:
            return solution, steps
        about, reach_m3s = solution.values, reach_m3s / 2
    raise SolverError(f"the linearised hydro power was still {error:.2%} of the load off after {number} passes.")


def _unequal(model: Model) -> dict[str, Floats]:
    """Like turbines of one reservoir that start alike stay alike, at a saddle point."""
    flow, machines = model.water.running_m3s, model.system.river.machines
    share = np.where(machines.groupby("from").cumcount() % 2, 0.1, 0.6)
    return {flow.name: flow.lower + by_row(share) * (flow.upper - flow.lower)}
