"""The look-ahead as a linear programme (Tufegdzic, eq. 5.71–5.75).

The scheduler's model takes too long to build for every step, so this one is written in `LinearArray`s. Every limit
can give way at a penalty, so that there are base points whatever the state.
"""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.nlp import Nlp, Solution
from ltcoord.nlp.linear_arrays import LinearArray, solve_linear
from ltcoord.shortterm.realtime.constraints import FAMILIES, LookaheadConstraint
from ltcoord.shortterm.realtime.day import STEP_HM3
from ltcoord.shortterm.realtime.inputs import LookaheadInputs
from ltcoord.shortterm.realtime.reference import ReferenceSchedule
from ltcoord.shortterm.realtime.segments import lookahead_bands
from ltcoord.shortterm.realtime.state import DispatchState
from ltcoord.shortterm.realtime.variables import VariableBuilder

_COST_SCALE_MW = 1e3  # the solver's unit of cost is what this much power costs over a step
_NEGLIGIBLE = 1e-4  # MW or m³/s: a smaller violation is within the solver's tolerances
_HIGHS_OPTIONS = {"presolve": "off", "solver": "simplex"}


@dataclass(frozen=True)
class LimitViolation:
    """A limit that gives way in the look-ahead."""

    limit: str  # "load" if some is not served, "surplus" if there is too much power, or else the limit's own words
    name: str  # of the reservoir, waterway, plant, line or water limit
    first_step: int
    largest: float  # in the limit's own units


@dataclass(frozen=True)
class Lookahead:
    """The programme's optimum. Arrays have a column for each of its steps."""

    steps: Indices
    band: Indices  # by committable
    power_mw: Floats  # the base points, by plant
    flow_m3s: Floats  # by waterway
    volume_hm3: Floats  # by reservoir, at each step's end
    unserved_mw: Floats  # by bus
    violations: list[LimitViolation]
    cost: float  # with the penalties


def look_ahead(
    reference: ReferenceSchedule, state: DispatchState, steps: Indices, on: Flags, time_limit_s: float
) -> Lookahead:
    """Find the cheapest base points for these steps, with the committables on as `on` says by committable and step.

    Raises SolverError if HiGHS finds no answer in time.
    """
    inputs = LookaheadInputs(reference, state, steps, lookahead_bands(reference, steps, on))
    nlp = Nlp()
    builder = VariableBuilder(nlp, inputs)
    variables = builder.add_all()
    families = {family.__name__: family(inputs, variables) for family in FAMILIES}
    violation_slacks = _add_constraints(nlp, builder, inputs, families)
    cost = LinearArray.stacked(builder.costs).total()
    nlp.minimise(cost.affine(nlp), scale=_COST_SCALE_MW * inputs.price_of_mw)
    solution = solve_linear(nlp, _HIGHS_OPTIONS | {"time_limit": time_limit_s})

    unserved_mw = variables.unserved_mw.value(solution)
    reservoirs = reference.day.reservoir_names
    return Lookahead(
        steps=steps,
        band=inputs.band,
        power_mw=variables.power_mw.value(solution),
        flow_m3s=variables.flow_m3s.value(solution),
        volume_hm3=by_row(state.volume_hm3) + STEP_HM3 * variables.gain.value(solution),
        unserved_mw=unserved_mw,
        violations=[
            *_violations("load", [""], steps, unserved_mw.sum(axis=0, keepdims=True)),
            *_violated_constraints(families, violation_slacks, steps, solution),
            *_violations("min_hm3", reservoirs, steps, solution[variables.below_min]),
            *_violations("max_hm3", reservoirs, steps, solution[variables.above_max]),
        ],
        cost=cost.value(solution).item(),
    )


def _add_constraints(
    nlp: Nlp, builder: VariableBuilder, inputs: LookaheadInputs, families: dict[str, LookaheadConstraint]
) -> dict[str, LinearArray]:
    """Add the families that have any bound. Return deficit + excess for each of those that can give way.

    lower ≤ expression + deficit − excess ≤ upper,   at a cost of penalty × (deficit + excess)
    """
    bounded = {name: family for name, family in families.items() if _is_bounded(family).any()}
    soft = {name: family for name, family in bounded.items() if np.isfinite(family.penalty).any()}
    deficits = {name: _add_slack(builder, f"{name}_deficit", family) for name, family in soft.items()}
    excesses = {name: _add_slack(builder, f"{name}_excess", family) for name, family in soft.items()}
    for name, family in bounded.items():
        expression = family.expression
        if name in soft:
            expression = expression + deficits[name] - excesses[name]
        lower = np.where(np.isnan(family.lower), -np.inf, family.lower)
        upper = np.where(np.isnan(family.upper), np.inf, family.upper)
        nlp.constrain(name, expression.affine(nlp), (family.names, inputs.times), scale=1.0, lower=lower, upper=upper)
    return {name: deficits[name] + excesses[name] for name in soft}


def _is_bounded(family: LookaheadConstraint) -> Flags:
    """Return whether each row has a bound, by name and step."""
    return np.broadcast_to(np.isfinite(family.lower) | np.isfinite(family.upper), family.expression.constant.shape)


def _add_slack(builder: VariableBuilder, name: str, family: LookaheadConstraint) -> LinearArray:
    """Add the amounts by which a family's rows pass their bounds on one side, at its penalty."""
    can_give_way = _is_bounded(family) & np.isfinite(family.penalty)
    slack = builder.add(name, family.names, upper=np.where(can_give_way, np.inf, 0), price=family.penalty)
    return LinearArray.of(slack)


def _violated_constraints(
    families: dict[str, LookaheadConstraint], slacks: dict[str, LinearArray], steps: Indices, solution: Solution
) -> list[LimitViolation]:
    """List the rows that give way, of those that raise an alarm when they do."""
    violations = []
    for name, slack in slacks.items():
        family = families[name]
        violations += _violations(family.alarm_words, family.names, steps, slack.value(solution) * family.raises_alarm)
    return violations


def _violations(limit: str, names: list[str], steps: Indices, amounts: Floats) -> list[LimitViolation]:
    """List the names that pass a limit, given the amounts by name and step."""
    is_passed = amounts > _NEGLIGIBLE
    return [
        LimitViolation(limit, names[row], first_step=steps[is_passed[row].argmax()], largest=amounts[row].max())
        for row in np.flatnonzero(is_passed.any(axis=1))
    ]
