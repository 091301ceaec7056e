"""The yearly model as the diagnosis sees it: its limits, its solves with cuts, and its words for a conflict."""

from collections.abc import Sequence

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InfeasibleError, SolverError
from ltcoord.formulation.limits import WATER_TABLES
from ltcoord.nlp import LinearInfeasibility, NewBounds, Solution
from ltcoord.nlp.elastic import Bounds, Stretch, Stretched, least_stretch, moved
from ltcoord.solve.case_limits import CaseLimit, case_limits_of, scaled_multipliers
from ltcoord.solve.diagnosis import MOVE_MARGIN, Depth, diagnose, first_few, losses_in_words
from ltcoord.solve.linear import LinearEngine
from ltcoord.solve.tolerances import VERTEX_NOISE

_DEPTH = Depth(conflicts=3, trials=8)
_PLANT_TABLES = {"intervals", "trades", "units", "unit_intervals", "emission_rules"}


class ElasticPlan:
    """The yearly model as it is linearised, under some new bounds. Any of the user's limits may be stretched."""

    subject = "plan"

    def __init__(self, linear: LinearEngine, new_bounds: NewBounds) -> None:
        self._linear = linear
        self._model = linear.model
        self._new_bounds = new_bounds
        self.limits = case_limits_of((*self._model.limits, *self._model.dispatch.min_outputs), linear.programme.point)

    def diagnose(self, caveat: str = "") -> InfeasibleError | None:
        """The error that names the limits in conflict and ends with the caveat; or None, if no limit has to move."""
        return diagnose(self, _DEPTH, " ".join(filter(None, [caveat, self._caveat_on_crests()])))

    def nearest_solution(self) -> Solution:
        """The solution that passes the limits least."""
        return self.solve([limit.stretch for limit in self.limits]).solution

    def solve(self, stretches: Sequence[Stretch]) -> Stretched:
        """The cheapest stretching. It is tried in a plan, and found again if that adds cuts which make it too small."""
        while True:
            found = least_stretch(self._linear.programme, stretches, self._new_bounds)
            amounts = [MOVE_MARGIN * amount.item() for amount in found.amounts]
            moves = zip([stretch.bounds for stretch in stretches], amounts, strict=True)
            cut_count = len(self._model.coverage.cuts)
            try:
                self._try_in_a_plan(found.solution, moved(self._new_bounds, moves))
            except LinearInfeasibility:
                if len(self._model.coverage.cuts) > cut_count:
                    continue
            return found

    def _try_in_a_plan(self, stretched: Solution, new_bounds: NewBounds) -> None:
        """Solve with the cuts that it takes. A large model is solved only for the stretched solution's water."""
        linear = self._linear
        if linear.is_large:
            linear.programme.hold_at(stretched)
        linear.solve(new_bounds, self._model.water.variables if linear.is_large else ())

    def cause(self, proof: Solution, limits: Sequence[CaseLimit]) -> str:
        """Why these limits conflict: by the water whose balance has a multiplier, or else by their tables."""
        names = self._reservoirs_in(proof)
        if names:
            losses = losses_in_words(self._losses_in(proof))
            return f"with these inflows, the water of {names} cannot keep to its limits{losses}"
        tables = {limit.table for limit in limits}
        if tables & set(WATER_TABLES):
            return "the reservoirs and waterways, less any outages and maintenance, cannot keep to all their limits"
        if tables & _PLANT_TABLES:
            return "the plants cannot give what is asked of them"
        return "the fuel that must be bought or kept cannot be had, burnt or stored"

    def cause_beyond_limits(self) -> str:
        """Which reservoirs would still lack water with every limit relaxed as far as it goes, and what takes it."""
        balance = self._model.water.balance
        every_place = Bounds(balance, "upper", np.arange(balance.scale.size), np.ones(balance.scale.size))
        stretches = [limit.stretch._replace(price=0.0) for limit in self.limits]
        stretches.append(Stretch([every_place], is_by_place=True))
        try:
            proof, amounts = least_stretch(self._linear.programme, stretches, self._new_bounds)
        except LinearInfeasibility:
            return "more water would not help either. Check the outlets, the outages and the dates."
        if not amounts[-1].any():
            raise SolverError("HiGHS could not tell whether the case has a plan.")
        names = self._reservoirs_in(proof) or "some reservoir"
        losses_hm3 = self._losses_in(proof)
        del losses_hm3["withdrawal"]  # it is a limit, so it has been relaxed to 0
        losses = losses_in_words(losses_hm3)
        if losses:
            return f"{names} would run dry{losses}. Check those figures, and the initial volumes."
        return f"{names} would have less water at a higher wetness. Check the inflows' blocks."

    def _caveat_on_crests(self) -> str:
        """A sentence for when the least moves let water pass a crest from below, which a linear model cannot forbid."""
        crests = self._model.crests
        if not crests:
            return ""
        try:
            lakes = crests.lakes_passed_from_below(self.nearest_solution(), VERTEX_NOISE)
        except LinearInfeasibility:
            return ""
        if not lakes:
            return ""
        names = first_few([f'"{name}"' for name in lakes])
        return f"These figures let water pass the crest of {names} at any level, so larger changes may be needed."

    def _reservoirs_in(self, proof: Solution) -> str:
        """The names of the reservoirs whose balance has a multiplier. It is blank if none has."""
        balance = self._model.water.balance
        takes_part = scaled_multipliers(proof, balance).any(axis=(0, 2))
        return first_few([f'"{name}"' for name in self._model.system.reservoirs.names[takes_part]])

    def _losses_in(self, proof: Solution) -> dict[str, dict[str, float]]:
        """By kind and reservoir, the hm³ lost in the intervals in which more water would ease the conflict.

        Each interval counts the largest loss among the wetnesses that lack water.
        """
        water = self._model.water
        reservoirs = self._model.system.reservoirs
        hm3_per_m3s = HM3_PER_M3S_H * self._model.system.time.hours
        water_value = -scaled_multipliers(proof, water.balance)

        def where_lacking(loss_hm3: Floats) -> dict[str, float]:
            loss_hm3 = loss_hm3.clip(0)
            # Water can be lacking at one wetness only because another has it too: then a loss at both does no harm.
            does_harm = (water_value * loss_hm3).sum(axis=0) > 0
            hm3 = (loss_hm3 * (water_value > 0)).max(axis=0) * does_harm
            return dict(zip(reservoirs.names, hm3.sum(axis=1).tolist(), strict=True))

        return {
            "evaporation": where_lacking(proof.value(water.evaporation_hm3).reshape(water_value.shape)),
            "withdrawal": where_lacking(reservoirs.withdrawal_m3s * hm3_per_m3s),
            "negative inflow": where_lacking(-proof[water.inflow_m3s] * hm3_per_m3s),
        }
