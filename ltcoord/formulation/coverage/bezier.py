"""The `bezier` coverage: the plants take slices of a smoothed generation duration curve (1995, eq. 9–14).

The curve is fitted to the convolution in the order of a nearby solution. The variables are the powers at the
slices' edges: with energies as the variables, as in the papers, the slope dP/dE explodes in the tail.
"""

from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass
from typing import Any

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats, by_row
from ltcoord.errors import SolverError
from ltcoord.formulation.builder import TIE_BREAK, Builder
from ltcoord.formulation.coverage.cuts import Cut
from ltcoord.formulation.coverage.exact import Exact
from ltcoord.formulation.coverage.loading import Loading, PlacedCurve, Slice
from ltcoord.formulation.coverage.pool import CutPool
from ltcoord.formulation.dispatch import LoadDispatch
from ltcoord.nlp import Nlp, Solution, Variables, sparse
from ltcoord.nlp.matrices import sum_by, times
from ltcoord.system import System
from pecurve import EmergencyTail, PowerEnergyCurve, fit_curve


@dataclass(frozen=True, eq=False)
class Stack:
    """One interval's curve, and the slices on it from the bottom."""

    interval: int
    curve: PowerEnergyCurve
    owners: list[int]
    edge_mw: Floats  # the top of each slice, in a nearby solution
    corrections: Floats  # by plant: a factor on its area

    def as_row(self) -> list[Any]:
        """Fit for JSON."""
        curve = self.curve
        arrays = curve.control_mw, curve.control_mwh, astuple(curve.tail), self.edge_mw, self.corrections
        return [self.interval, self.owners, *(np.asarray(each, float).tolist() for each in arrays)]

    @classmethod
    def from_row(cls, interval: int, owners: list[int], *arrays: Any) -> "Stack":
        control_mw, control_mwh, tail, edge_mw, corrections = map(np.array, arrays)
        curve = PowerEnergyCurve(control_mw, control_mwh, EmergencyTail(*tail))
        return cls(interval, curve, owners, edge_mw, corrections)


class Bezier:
    name = "bezier"

    def __init__(
        self, builder: Builder, dispatch: LoadDispatch, stacks: Iterable[Stack], pool: CutPool, cuts: Iterable[Cut] = ()
    ) -> None:
        """`cuts` are inequalities of `exact` that an earlier curve let a plan violate."""
        nlp = builder.nlp
        system = builder.system
        self._system = system
        self.stacks = {stack.interval: stack for stack in stacks}
        self.start: dict[str, Floats] = {}
        self.edges: dict[int, Variables] = {}
        columns = [
            self._add_stack(nlp, self.stacks[interval], dispatch.capacity_mw.symbol)
            if interval in self.stacks
            else ca.MX(len(system.plants.names), 1)
            for interval in range(len(system.time.intervals))
        ]
        # A plant's energy is the area of its slices  (1995, eq. 11 and 14).
        nlp.equal(
            "slice_areas",
            dispatch.energy_gwh.symbol - ca.horzcat(*columns),
            0,
            dispatch.energy_gwh.axes,
            system.scales.energy_gwh,
        )
        self.exact = Exact(builder, dispatch, pool, cuts)

    def multipliers(self, saving: Floats) -> dict[str, Floats]:
        """Those of its own constraints at `start`, if one more GWh of each plant would save so much."""
        system = self._system
        found = {"slice_areas": -saving}
        for interval, stack in self.stacks.items():
            # One more MW of a slice lifts its edge and all above it.
            owners = stack.owners
            by_edge = -np.diff(saving[owners, interval], append=0) * stack.curve.duration_h(stack.edge_mw)
            by_slice, by_plant = np.cumsum(by_edge[::-1])[::-1] / 1e3, np.zeros(len(saving))
            np.maximum.at(by_plant, owners, by_slice)
            name = system.time.intervals[interval]
            found |= {f"plant_power[{name}]": -by_plant, f"slice_height[{name}]": by_plant[owners] - by_slice}
        return found

    def curves(self, solution: Solution) -> dict[int, PlacedCurve]:
        convolutions = self._system.plants.convolutions
        return {
            interval: PlacedCurve(stack.curve, convolutions[interval].must_run_mw.sum())
            for interval, stack in self.stacks.items()
        }

    def slices(self, solution: Solution) -> list[Slice]:
        slices = []
        for interval, stack in self.stacks.items():
            edge_mw = np.maximum.accumulate(np.append(0, solution[self.edges[interval]]))
            area_gwh = np.diff(stack.curve.energy_mwh(edge_mw)) / 1e3
            slices += [Slice(interval, *piece) for piece in zip(stack.owners, np.diff(edge_mw), area_gwh, strict=True)]
        return slices

    def _add_stack(self, nlp: Nlp, stack: Stack, varying_mw: ca.MX) -> ca.MX:
        """One interval's slices. Returns their areas in GWh, by plant."""
        system, owners, interval = self._system, stack.owners, self._system.time.intervals[stack.interval]
        names, plants = [system.plants.names[owner] for owner in owners], range(len(system.plants.names))
        convolution = system.plants.convolutions[stack.interval]
        scale_mw = convolution.peak_mw
        edges = nlp.add_variables(f"edge_mw[{interval}]", (names,), scale_mw, lower=-np.inf)
        self.edges[stack.interval], self.start[edges.name] = edges, stack.edge_mw

        difference = np.eye(len(owners)) - np.eye(len(owners), k=-1)
        heights = sparse(difference) @ edges.symbol.T
        nlp.constrain(f"slice_height[{interval}]", heights, (names,), scale_mw, lower=0)
        # A plant's slices are together at most its available power high  (1995, eq. 3 and 12).
        available_mw = system.plants.available_mw[:, stack.interval]
        share = np.eye(len(plants))[:, system.plants.varying] * by_row(available_mw) / convolution.varying_mw
        power_mw = sum_by(plants, owners, heights) - sparse(share) @ varying_mw[:, stack.interval]
        fixed_mw = np.where(np.isin(plants, system.plants.varying), 0, available_mw)
        nlp.constrain(f"plant_power[{interval}]", power_mw, (list(system.plants.names),), scale_mw, upper=fixed_mw)

        # Where capacity is plentiful, nothing else stops a unit from ceding part of its power to a like one above it.
        near_mw = np.bincount(owners, difference @ stack.edge_mw, len(plants))
        is_full = ~system.plants.is_river & (near_mw > (1 - 1e-6) * available_mw)
        nlp.break_ties(edges, -10 * TIE_BREAK / scale_mw * (is_full[owners] @ difference))

        # Many stacks cost the same. Stay by the one that the curve was fitted to, or IPOPT wanders among them.
        nlp.stay_near(edges, stack.edge_mw, 10 * TIE_BREAK)

        area_gwh = sum_by(plants, owners, sparse(difference) @ self._gwh_below(nlp, stack, edges))
        return times(by_row(stack.corrections), area_gwh)

    def _gwh_below(self, nlp: Nlp, stack: Stack, edges: Variables) -> ca.MX:
        return nlp.apply(lambda power_mw: stack.curve.energy_mwh(power_mw) / 1e3, [edges.symbol.T])


def fit_stacks(system: System, loadings: Iterable[Loading], corrected: bool = False) -> Iterator[Stack]:
    """If `corrected`, each plant's area is scaled so that the nearby solution's slices give its energy exactly.

    No one curve does that where the fleet changes within the interval.
    """
    for loading in (loading for loading in loadings if loading.order.size):
        curve, (owners, height_mw), count = _fit(system, loading), _layout(system, loading), len(system.plants.names)
        edge_mw, corrections = np.cumsum(height_mw), np.ones(count)
        if corrected:
            near_mwh = np.bincount(owners, np.diff(curve.energy_mwh(edge_mw), prepend=0), count)
            exact_mwh, floor_mwh = np.bincount(loading.order, loading.energy_mwh, count), 1e-9 * loading.unserved_mwh[0]
            corrections = np.clip((exact_mwh + floor_mwh) / (near_mwh + floor_mwh), 0.5, 2)
        yield Stack(loading.interval, curve, owners, edge_mw, corrections)


def _fit(system: System, loading: Loading) -> PowerEnergyCurve:
    """An error in the curve costs in proportion to the step in price where it is, so those points count most."""
    demand_mwh = loading.unserved_mwh[0]
    for_cost_mwh = 2e-6 * demand_mwh / np.maximum(loading.price_step, 1e-9)
    for_shape_mwh = 2e-3 * loading.unserved_mwh + 1e-6 * demand_mwh
    tolerance_mwh = np.clip(for_cost_mwh, 1e-9 * demand_mwh, for_shape_mwh)
    # A surplus leaves hours with no load, so even the first MW may run for less than the interval.
    chord_h = -np.diff(loading.unserved_mwh) / np.diff(loading.power_mw)
    convolution = system.plants.convolutions[loading.interval]
    first_h = min(max(convolution.load_h, chord_h.max()), convolution.hours)
    try:
        return fit_curve(loading.power_mw, loading.unserved_mwh, first_h, tolerance_mwh)
    except (ValueError, RuntimeError) as error:
        raise SolverError(f"no curve fits {system.time.intervals[loading.interval]} ({error}).") from None


def _layout(system: System, loading: Loading) -> tuple[list[int], list[float]]:
    """The plant and the starting height of each slice, from the bottom.

    They are the nearby solution's slices, and empty ones: on top for the plants that have none, and beyond each
    hydro plant's two neighbours, so that it can gain and lose energy at full power.
    """
    stack = [(piece.plant, piece.height_mw) for piece in loading.slices]
    running = [plant for plant, _ in stack]
    stack += [(plant, 0.0) for plant in loading.order.tolist() if plant not in running]
    places = [(float(place), plant, height_mw) for place, (plant, height_mw) in enumerate(stack)]
    for plant in np.flatnonzero(system.plants.is_river & ~system.plants.runs_flat).tolist():
        own = [place for place, (owner, _) in enumerate(stack) if owner == plant]
        if own and own[0] > 0:
            places.append((own[0] - 1.25, plant, 0.0))
        if own and own[-1] < len(stack) - 1:
            places.append((own[-1] + 1.25, plant, 0.0))
    places.sort()
    return [plant for _, plant, _ in places], [height_mw for _, _, height_mw in places]
