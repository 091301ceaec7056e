"""Naming the limits that leave a case infeasible, and how far each would have to move. It serves any horizon."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import Conflict, InfeasibleError
from ltcoord.nlp import LinearInfeasibility, Solution
from ltcoord.nlp.elastic import Stretch, Stretched
from ltcoord.solve.case_limits import CaseLimit, binding_limits
from ltcoord.text import figure

MOVE_MARGIN = 1 + 1e-7  # a move that was just enough is made larger by this factor, to be enough in another solve
_DIGITS = 6  # of an advised figure
_ROUNDING_NOISE = 1e-4  # of its last digit: a solver's error is not rounded up to a whole digit
_MOST_LISTED = 12  # of the limits whose conflicts are not explained
_MOST_NAMED = 4  # of the reservoirs in one phrase
_MOST_INTERVALS_SHOWN = 3

Moves = dict[CaseLimit, Floats]  # the amounts of each limit's stretch


class ElasticModel(Protocol):
    """What a horizon gives the diagnosis: its limits, a way to solve with them stretched, and its words."""

    @property
    def subject(self) -> str:
        """What is sought, such as "plan"."""

    @property
    def limits(self) -> Sequence[CaseLimit]:
        """The limits that may be blamed."""

    def solve(self, stretches: Sequence[Stretch]) -> Stretched:
        """The cheapest stretching that makes the model feasible. Raises LinearInfeasibility if none does."""

    def cause(self, proof: Solution, limits: Sequence[CaseLimit]) -> str:
        """Why these limits conflict in this solution of `solve`, as a clause."""

    def cause_beyond_limits(self) -> str:
        """Why no stretching of the limits is enough, and what to check, as a clause and any further sentences."""


class Depth(NamedTuple):
    """How many solves a diagnosis may spend beyond its first. To explain a conflict, it needs their multipliers."""

    conflicts: int  # so many are explained; of the rest, only the limit that moves is listed
    trials: int  # so many limits are tried: as needless among those that move, and as other ways out of a conflict


class _Advice(NamedTuple):
    """A limit in conflict, with its line of the message. It has none if no move of it alone is enough."""

    conflict: Conflict
    line: str


def diagnose(model: ElasticModel, depth: Depth, caveat: str = "") -> InfeasibleError | None:
    """The error that names the limits in conflict and ends with the caveat; or None, if no limit has to move."""
    lead = f"No feasible {model.subject}"
    try:
        proof, moves = _fewest_moves(model, depth.trials)
    except LinearInfeasibility:
        return InfeasibleError(f"{lead}, whatever the limits: {model.cause_beyond_limits()}")
    if not moves:
        return None

    lines = []
    explained: list[_Advice] = []
    for group, limit in enumerate(list(moves)[: depth.conflicts]):
        cause, advice = _explain(model, group, limit, moves, depth.trials)
        opening = "Besides, " if group else f"{lead}: "
        lines += [f"{opening}{cause}. These limits conflict:", *_ways_out(advice)]
        explained += advice

    listed = [_advise(group, limit, moves[limit]) for group, limit in enumerate(moves) if group >= depth.conflicts]
    if not explained:
        cause = model.cause(proof, list(moves))
        lines.append(f"{lead}: {cause}. These limits must give way together, though others could in their place:")
        lines += _first_lines(listed)
    elif listed:
        lines += ["And these must move too:", *(f"  {each.line}" for each in listed)]
    if explained and len(moves) > 1:
        lines.append("Together, the first change of each conflict is enough.")
    if caveat:
        lines.append(caveat)
    return InfeasibleError("\n".join(lines), [each.conflict for each in (*explained, *listed)])


def losses_in_words(losses_hm3: Mapping[str, Mapping[str, float]]) -> str:
    """A phrase to end a cause, from the water lost by kind and reservoir. It is blank if none is lost.

    For example: `, after the evaporation of "Lake" (5.46 hm³)`.
    """
    phrases = []
    for kind, hm3_of in losses_hm3.items():
        largest_first = sorted((name for name in hm3_of if hm3_of[name] > 0), key=lambda name: -hm3_of[name])
        if largest_first:
            amounts = [f'"{name}" ({figure(hm3_of[name])} hm³)' for name in largest_first]
            phrases.append(f"the {kind} of {first_few(amounts)}")
    return f", after {' and '.join(phrases)}" if phrases else ""


def first_few(items: Sequence[str]) -> str:
    """The first few items with commas between them, and the number of any others."""
    shown = ", ".join(items[:_MOST_NAMED])
    return f"{shown} and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else shown


def _least_moves(model: ElasticModel, limits: Sequence[CaseLimit], granted: Moves) -> tuple[Solution, Moves]:
    """The cheapest moves of some limits, when others may move for free by the amounts that are granted."""
    stretches = [limit.stretch for limit in limits]
    for limit, amounts in granted.items():
        stretches.append(limit.stretch._replace(most=MOVE_MARGIN * amounts, price=0.0))
    proof, found = model.solve(stretches)
    return proof, {limit: amounts for limit, amounts in zip(limits, found, strict=False) if amounts.any()}


def _fewest_moves(model: ElasticModel, trials: int) -> tuple[Solution, Moves]:
    """Moves that are enough together. The cheapest may spread one conflict over several, so each is tried without."""
    proof, moves = _least_moves(model, model.limits, {})
    for limit in list(moves)[:trials]:
        if limit in moves and len(moves) > 1:
            with suppress(LinearInfeasibility):
                proof, moves = _least_moves(model, [other for other in moves if other != limit], {})
    return proof, moves


def _explain(model: ElasticModel, group: int, limit: CaseLimit, moves: Moves, trials: int) -> tuple[str, list[_Advice]]:
    """What forces a limit to move once the other moves are made: in words, and as the limits that could instead."""
    others = {other: amounts for other, amounts in moves.items() if other != limit}
    proof, _ = _least_moves(model, [limit], others)
    members = binding_limits(model.limits, proof)
    advice = [_advise(group, limit, moves[limit], members.get(limit, []))]
    for member in [each for each in members if each not in moves][:trials]:
        try:
            amounts = _least_moves(model, [member], others)[1].get(member, np.zeros(1))
        except LinearInfeasibility:
            amounts = None
        advice.append(_advise(group, member, amounts, members[member]))
    return model.cause(proof, [limit, *members]), sorted(advice, key=lambda each: not each.line)


def _advise(group: int, limit: CaseLimit, amounts: Floats | None, intervals: Sequence[str] = ()) -> _Advice:
    """The advice to move a limit by the largest of these amounts. With None, no move of it is enough."""
    needed = None
    if amounts is not None:
        if limit.stretch.is_by_place:
            intervals = limit.intervals_of(amounts)
        if not limit.words:
            needed = _needed(limit, float(amounts.max()))
    conflict = Conflict(limit.table, limit.name, limit.column, limit.value, needed, tuple(intervals), group)
    if amounts is None:
        return _Advice(conflict, "")
    if not limit.words:
        return _Advice(conflict, str(conflict))
    if len(intervals) > _MOST_INTERVALS_SHOWN:
        intervals = [*intervals[:2], "…", intervals[-1]]
    return _Advice(conflict, f"{limit} {limit.words.format(figure(amounts.max()))} (in {', '.join(intervals)}).")


def _needed(limit: CaseLimit, amount: float) -> float:
    """The limit's value after a move: rounded outward, so that it is enough, but within what the case accepts."""
    outward = 1 if limit.side == "upper" else -1
    exact = limit.value + outward * amount
    size = max(abs(exact), amount) or 1.0
    step = 10.0 ** (math.floor(math.log10(size)) + 1 - _DIGITS)
    steps = outward * math.ceil(outward * exact / step - _ROUNDING_NOISE)
    least, most = limit.accepted
    return min(max(float(f"{steps * step:.12g}"), least), most)


def _ways_out(advice: Sequence[_Advice]) -> list[str]:
    """A line for each limit whose move would end a conflict, and one line for all its other limits."""
    lines = [f"  {line}" for _, line in advice if line]
    not_enough = [f'"{conflict.name}": {conflict.column}' for conflict, line in advice if not line]
    if not_enough:
        lines.append(f"  Not enough alone: {'; '.join(not_enough)}.")
    return lines


def _first_lines(advice: Sequence[_Advice]) -> list[str]:
    """A line for each of the first limits, and the number of any others."""
    lines = [f"  {each.line}" for each in advice[:_MOST_LISTED]]
    if len(advice) > _MOST_LISTED:
        lines.append(f"  And {len(advice) - _MOST_LISTED} more.")
    return lines
