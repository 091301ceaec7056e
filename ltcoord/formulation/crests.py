"""Water passes a crest only while the lake stands at it: flow > 0 ⇒ the volume at the interval's end ≥ the crest.

That is not convex, so it is no row of the programme. A solver chooses a regime, which says by wetness, crest and
interval whether the lake is held at the crest or the waterway is dry. Under a regime the rule is a set of bounds.
"""

import numpy as np

from ltcoord.arrays import Flags, Floats, by_row
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.formulation.water import Water
from ltcoord.nlp import NewBounds, Solution
from ltcoord.nlp.disjunctions import Disjunctions
from ltcoord.system import System

Regime = Flags  # by wetness, crest and interval: whether water may pass


class Crests:
    """The overflows, and the spills with a `crest_hm3`, of the lakes that can fall below the crest."""

    def __init__(self, system: System, water: Water) -> None:
        ways = system.waterways
        reservoirs = system.reservoirs
        crest_live_hm3 = ways.crest_hm3 - reservoirs.min_hm3 @ ways.drains
        self._system = system
        self._water = water
        self.waterways = np.flatnonzero(crest_live_hm3 > 0)
        self.lakes = np.array([ways.drains[:, way].argmax() for way in self.waterways], dtype=np.intp)
        self.shape = len(system.wetness_weights), len(self.waterways), len(system.time.hours)  # of a regime
        self._crest_live_hm3 = by_row(crest_live_hm3[self.waterways])
        self._hm3_per_m3s = HM3_PER_M3S_H * system.time.hours

    def __bool__(self) -> bool:
        return bool(self.waterways.size)

    def lakes_passed_from_below(self, solution: Solution, noise: float) -> list[str]:
        """The lakes whose water passes a crest while they are below it. `noise` is a share of each quantity's scale."""
        flow = self._water.flow_m3s
        runs = solution[flow][:, self.waterways] > noise * flow.scale[:, self.waterways]
        is_passed = (runs & ~self._is_at_crest(solution, noise)).any(axis=(0, 2))
        return list(dict.fromkeys(self._system.reservoirs.names[self.lakes[is_passed]]))

    def routed_regime(self, solution: Solution, noise: float) -> Regime:
        """The regime if each lake held back what the solution lets over its crest, until it reached that crest.

        Of a solution that keeps the rule, it is that solution's own regime.
        """
        ways = self._system.waterways
        live_hm3 = solution[self._water.live_hm3]
        planned_hm3 = solution[self._water.flow_m3s][:, self.waterways] * self._hm3_per_m3s
        routed_hm3 = np.zeros_like(planned_hm3)
        held_back_hm3 = np.zeros(live_hm3.shape[:2])
        upstream_first = np.argsort(self._system.reservoirs.catchment.sum(axis=1)[self.lakes], kind="stable")
        for interval in range(len(self._hm3_per_m3s)):
            for crest in upstream_first:
                lake = self.lakes[crest]
                planned = planned_hm3[:, crest, interval]
                spare = held_back_hm3[:, lake] + planned
                above_crest = live_hm3[:, lake, interval] + spare - self._crest_live_hm3[crest]
                routed = np.minimum(above_crest, spare).clip(0)
                routed_hm3[:, crest, interval] = routed
                held_back_hm3[:, lake] = spare - routed
                held_back_hm3 += np.outer(routed - planned, ways.fills[:, self.waterways[crest]])
        passes = routed_hm3 > noise * self._water.flow_m3s.scale[:, self.waterways] * self._hm3_per_m3s
        # A flow never falls as the wetness rises.
        return np.logical_or.accumulate(passes, axis=0)

    def bounds(self, regime: Regime, trickle_m3s: Floats | float = 0.0) -> NewBounds:
        """The restrictions of a regime: the lake is at the crest or above, or else no more than a trickle passes."""
        if not self:
            return {}
        live = self._water.live_hm3
        flow = self._water.flow_m3s
        least_hm3 = np.full(live.scale.shape, -np.inf)
        for crest, lake in enumerate(self.lakes):
            at_crest_hm3 = np.where(regime[:, crest], self._crest_live_hm3[crest], -np.inf)
            least_hm3[:, lake] = np.maximum(least_hm3[:, lake], at_crest_hm3)
        most_m3s = np.full(flow.scale.shape, np.inf)
        most_m3s[:, self.waterways] = np.where(regime, np.inf, trickle_m3s)
        return {live: (least_hm3, np.full_like(least_hm3, np.inf)), flow: (np.full_like(most_m3s, -np.inf), most_m3s)}

    def bounds_for_prices(self, solution: Solution, noise: float, trickle: float) -> NewBounds:
        """The restrictions around a solution that keeps the rule.

        A lake that just reaches its crest could go either way, so this share of the flow's scale may pass there.
        """
        trickle_m3s = trickle * self._water.flow_m3s.scale[:, self.waterways] * self._is_at_crest(solution, noise)
        return self.bounds(self.routed_regime(solution, noise), trickle_m3s)

    def costs_of_raising(self, solution: Solution, noise: float) -> Floats:
        """By waterway and interval: what one more hm³ of its crest would cost, from a solution's multipliers."""
        live = self._water.live_hm3
        above_crest_hm3 = solution[live][:, self.lakes] - self._crest_live_hm3
        is_held_at_crest = np.abs(above_crest_hm3) <= noise * live.scale[:, self.lakes]
        costs = np.zeros(self._water.flow_m3s.scale.shape[1:])
        costs[self.waterways] = (solution.multipliers(live)[:, self.lakes].clip(0) * is_held_at_crest).sum(axis=0)
        return costs

    def disjunctions(self) -> Disjunctions:
        """The rule, for branch and bound. The pairs are in the order of a flattened regime."""
        live = self._water.live_hm3
        flow = self._water.flow_m3s
        live_columns = np.arange(live.span.start, live.span.stop).reshape(live.scale.shape)
        flow_columns = np.arange(flow.span.start, flow.span.stop).reshape(flow.scale.shape)
        return Disjunctions(
            switched=flow_columns[:, self.waterways].ravel(),
            most_switched=(self._most_m3s() / flow.scale[:, self.waterways]).ravel(),
            trigger=live_columns[:, self.lakes].ravel(),
            threshold=(self._crest_live_hm3 / live.scale[:, self.lakes]).ravel(),
        )

    def _is_at_crest(self, solution: Solution, noise: float) -> Flags:
        live = self._water.live_hm3
        return solution[live][:, self.lakes] >= self._crest_live_hm3 - noise * live.scale[:, self.lakes]

    def _most_m3s(self) -> Floats:
        """A flow that no crest can pass: all that its catchment stores, receives and has pumped in, above the crest."""
        reservoirs = self._system.reservoirs
        ways = self._system.waterways
        rain_m3s = (-reservoirs.evaporation_mm_per_day).clip(0) * by_row(reservoirs.max_area_km2) * 1e3 / 86_400
        pumped_m3s = by_row(ways.fills[:, ways.is_pump] @ ways.max_m3s[ways.is_pump])
        stored_m3s = by_row(reservoirs.active_storage_hm3) / self._hm3_per_m3s
        local_m3s = self._water.inflow_m3s.values.clip(0) + rain_m3s + pumped_m3s + stored_m3s
        return (reservoirs.catchment[self.lakes] @ local_m3s - self._crest_live_hm3 / self._hm3_per_m3s).clip(0)
