"""Naming the limits that leave a case with no feasible plan, and how far each would have to move."""

import math
from collections.abc import Iterable

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import Conflict, InfeasibleError, SolverError
from ltcoord.model import Model
from ltcoord.model.coverage import Exact
from ltcoord.nlp import LinearInfeasibility, LinearProgramme, Solution
from ltcoord.nlp.elastic import Stretch, least_stretch
from ltcoord.nlp.highs import NewBounds
from ltcoord.planning.figures import WATER_TABLES, Figure, figures_of, savings_of

_MOST_CONFLICTS = 3
_MOST_NAMED = 10  # in one conflict


class Elastic:
    """The linearised model, in which any of the user's limits may be stretched."""

    def __init__(self, model: Model[Exact], programme: LinearProgramme, new_bounds: NewBounds) -> None:
        self._model, self._programme, self._new_bounds = model, programme, new_bounds
        self.figures = figures_of((*model.limits, *model.dispatch.min_outputs), programme.point)

    def solve(self, priced: Iterable[Figure], free: Iterable[Figure] = ()) -> tuple[Solution, Floats]:
        """No minimum goes below 0."""
        stretches = [
            Stretch(figure.pulls, figure.value if figure.side == "lower" else np.inf, is_free)
            for figures, is_free in ((priced, False), (free, True))
            for figure in figures
        ]
        exact = self._model.coverage
        while True:
            solution, amounts = least_stretch(self._programme, stretches, self._new_bounds)
            if not exact.extend(exact.violated(self._model.dispatch.output(solution))):
                return solution, amounts

    def verdict(self, caveat: str = "") -> InfeasibleError | None:
        """None if no limit has to move."""
        try:
            amounts = self.solve(self.figures)[1]
        except LinearInfeasibility:
            return InfeasibleError(self._beyond_limits())
        moved = [figure for figure, amount in zip(self.figures, amounts, strict=True) if amount]
        lines: list[str] = []
        conflicts: list[list[Conflict]] = []
        # With the others free, what forces one of these to move is one conflict.
        for figure in list(moved):
            others = [other for other in moved if other != figure]
            proof, (amount, *_) = self.solve([figure], others)
            if not amount:
                moved.remove(figure)
            elif len(conflicts) == _MOST_CONFLICTS:
                lines.append("There are more conflicts than these.")
                break
            else:
                members = savings_of(self.figures, proof)
                members = {figure: members.get(figure, [])} | members
                conflicts.append(
                    [self._way_out(member, periods, others) for member, periods in list(members.items())[:_MOST_NAMED]]
                )
                opening = "Besides, " if lines else "No feasible plan: "
                lines += [
                    f"{opening}{self._cause(proof, members)}. These limits conflict:",
                    *(f"  {each}" for each in conflicts[-1]),
                ]
                lines += [f"  and {len(members) - _MOST_NAMED} more"] * (len(members) > _MOST_NAMED)
        named = [each for conflict in conflicts for each in conflict]
        return InfeasibleError("\n".join([*lines, *filter(None, [caveat])]), named) if named else None

    def _way_out(self, figure: Figure, periods: list[str], others: list[Figure]) -> Conflict:
        try:
            amount = float(self.solve([figure], [other for other in others if other != figure])[1][0])
            needed: float | None = _rounded_outward(figure, amount)
        except LinearInfeasibility:
            needed = None
        return Conflict(figure.table, figure.name, figure.column, figure.value, needed, tuple(periods))

    def _cause(self, proof: Solution, members: Iterable[Figure]) -> str:
        if names := self._reservoirs_in(proof):
            return f"with these inflows, the water of {names} cannot meet all that is asked of it"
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


def _rounded_outward(figure: Figure, amount: float) -> float:
    """To six digits, so that the figure that is printed is enough."""
    needed = figure.value + amount * (1 if figure.side == "upper" else -1)
    step = 10.0 ** (math.floor(math.log10(max(abs(needed), amount, 1e-300))) - 5)
    steps = math.ceil(needed / step - 1e-4) if figure.side == "upper" else math.floor(needed / step + 1e-4)
    return max(float(f"{steps * step:.12g}"), 0.0)
