"""Naming the limits that leave a case with no feasible plan, and how far each would have to move."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import Conflict, InfeasibleError, SolverError
from ltcoord.formulation.limits import WATER_TABLES
from ltcoord.nlp import LinearInfeasibility, Solution
from ltcoord.nlp.blocks import NewBounds
from ltcoord.nlp.elastic import Stretch, least_stretch
from ltcoord.solve.figures import Figure, figures_of, moved, savings_of
from ltcoord.solve.linear import LinearEngine

_MOST_CONFLICTS = 3
_MOST_TRIED = 8  # of the other limits in one conflict


class Elastic:
    """The linearised model, in which any of the user's limits may be stretched."""

    def __init__(self, linear: LinearEngine, new_bounds: NewBounds) -> None:
        self._linear, self._model, self._programme, self._new_bounds = (
            linear,
            linear.model,
            linear.programme,
            new_bounds,
        )
        self.figures = figures_of((*self._model.limits, *self._model.dispatch.min_outputs), self._programme.point)

    def solve(self, priced: Sequence[Figure], granted: Mapping[Figure, float]) -> tuple[Solution, Floats]:
        """The least moves of some figures, when others may move by given amounts. No minimum goes below 0."""
        stretches = [Stretch(each.pulls, each.value if each.side == "lower" else np.inf) for each in priced]
        stretches += [Stretch(each.pulls, (1 + 1e-7) * amount, is_free=True) for each, amount in granted.items()]
        while True:
            solution, amounts = least_stretch(self._programme, stretches, self._new_bounds)
            # Planning with those moves finds any cuts that make them too small.
            moves, known = zip([*priced, *granted], (1 + 1e-7) * amounts, strict=True), len(self._model.coverage.cuts)
            try:
                self._linear.solve(moved(self._new_bounds, moves))
            except LinearInfeasibility:
                if len(self._model.coverage.cuts) > known:
                    continue
            return solution, amounts

    def verdict(self, caveat: str = "") -> InfeasibleError | None:
        """None if no limit has to move."""
        try:
            moves = self._fewest_moves()
        except LinearInfeasibility:
            return InfeasibleError(self._beyond_limits())
        lines, conflicts = [], []
        for group, (figure, amount) in enumerate(moves.items()):
            others = {other: each for other, each in moves.items() if other != figure}
            if group < _MOST_CONFLICTS:
                cause, found = self._conflict(group, figure, amount, others)
                lines += [
                    f"{'Besides, ' if group else 'No feasible plan: '}{cause}. These limits conflict:",
                    *_listed(found),
                ]
            else:
                found = [_as_conflict(group, figure, amount, [])]
                lines += ["And these must move too:"] * (group == _MOST_CONFLICTS) + _listed(found)
            conflicts += found
        lines += ["Together, the first change of each conflict is enough."] * (len(moves) > 1) + [caveat] * bool(caveat)
        return InfeasibleError("\n".join(lines), conflicts) if conflicts else None

    def _fewest_moves(self) -> dict[Figure, float]:
        """The least stretch may spread one conflict over several limits, so each is tried without."""

        def least(figures: Sequence[Figure]) -> dict[Figure, float]:
            amounts = self.solve(figures, {})[1]
            return {figure: float(amount) for figure, amount in zip(figures, amounts, strict=True) if amount}

        moves = least(self.figures)
        for figure in list(moves)[:_MOST_TRIED]:
            if figure in moves and len(moves) > 1:
                with suppress(LinearInfeasibility):
                    moves = least([other for other in moves if other != figure])
        return moves

    def _conflict(
        self, group: int, figure: Figure, amount: float, others: Mapping[Figure, float]
    ) -> tuple[str, list[Conflict]]:
        """With the other moves made, what forces this one: in words, and as the limits that could move instead."""
        proof = self.solve([figure], others)[0]
        members = savings_of(self.figures, proof)
        found = [_as_conflict(group, figure, amount, members.get(figure, []))]
        for member in [each for each in members if each != figure and each not in others][:_MOST_TRIED]:
            try:
                instead: float | None = float(self.solve([member], others)[1][0])
            except LinearInfeasibility:
                instead = None
            found.append(_as_conflict(group, member, instead, members[member]))
        return self._cause(proof, [figure, *members]), sorted(found, key=lambda each: each.needed is None)

    def _cause(self, proof: Solution, members: Iterable[Figure]) -> str:
        if names := self._reservoirs_in(proof):
            return f"with these inflows, the water of {names} cannot keep to its limits"
        tables = {figure.table for figure in members}
        if tables & set(WATER_TABLES):
            return "the reservoirs and waterways, less any outages and maintenance, cannot keep to all their limits"
        if tables & {"intervals", "trades", "units", "unit_intervals", "emission_rules"}:
            return "the plants cannot give what is asked of them"
        return "the fuel that must be bought or kept cannot be had, burnt or stored"

    def _beyond_limits(self) -> str:
        try:
            self._programme.solve(self._new_bounds)
        except LinearInfeasibility as error:
            names = self._reservoirs_in(error.proof) if error.proof else ""
            return (
                f"No feasible plan, whatever the limits: {names or 'some reservoir'} would run dry, or have less water "
                "at a higher wetness. Check for negative inflows and for evaporation."
            )
        raise SolverError("HiGHS could not tell whether the case has a plan.")

    def _reservoirs_in(self, proof: Solution) -> str:
        balance = self._model.water.balance
        slopes = np.abs(proof.multipliers(balance) * balance.scale).sum(axis=(0, 2)) / proof.nlp.cost_scale
        names = [f'"{name}"' for name, slope in zip(balance.axes[1], slopes, strict=True) if slope > 1e-8]
        return ", ".join(names[:4]) + f" and {len(names) - 4} more" * (len(names) > 4)


def _as_conflict(group: int, figure: Figure, amount: float | None, periods: list[str]) -> Conflict:
    needed = None if amount is None else _rounded_outward(figure, amount)
    return Conflict(figure.table, figure.name, figure.column, figure.value, needed, tuple(periods), group)


def _listed(conflicts: list[Conflict]) -> list[str]:
    idle = "; ".join(f'"{each.name}": {each.column}' for each in conflicts if each.needed is None)
    return [f"  {each}" for each in conflicts if each.needed is not None] + [f"  Not enough alone: {idle}."] * bool(
        idle
    )


def _rounded_outward(figure: Figure, amount: float) -> float:
    """To six digits, so that the figure that is printed is enough."""
    needed = figure.value + amount * (1 if figure.side == "upper" else -1)
    step = 10.0 ** (math.floor(math.log10(max(abs(needed), amount, 1e-300))) - 5)
    steps = math.ceil(needed / step - 1e-4) if figure.side == "upper" else math.floor(needed / step + 1e-4)
    return max(float(f"{steps * step:.12g}"), 0.0)
