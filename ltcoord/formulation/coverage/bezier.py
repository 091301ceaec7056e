"""The `bezier` coverage: the plants take slices of a smoothed generation duration curve (1995, eq. 9–14).

The variables are the powers at the slices' edges: with energies as the variables, as in the papers, the slope dP/dE
explodes in the tail.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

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
from ltcoord.nlp import Solution, Variables, sparse
from ltcoord.nlp.matrices import sum_by
from ltcoord.system import System
from pecurve import PowerEnergyCurve, fit_curve

_EDGE_TIE_BREAK = 10 * TIE_BREAK  # it outweighs the tie-breaks on the plants' energies
_FULL_POWER = 1 - 1e-6  # of a plant's available power: slices that are together higher use all of it
_BEYOND_NEIGHBOUR = 1.25  # places in the stack: past the next slice, and short of the one after it

# How far the fitted curve may miss a point.
_MISS_FOR_COST = 2e-6  # of the load, where the price steps by one typical price; a larger step allows less
_LEAST_PRICE_STEP = 1e-9  # of the typical price: that miss is divided by no less
_MISS_OF_UNSERVED = 2e-3  # of the point's unserved energy: a larger miss would spoil the curve's shape
_MISS_IN_TAIL = 1e-6  # of the load: it is added to that, as the unserved energy falls to 0
_FINEST_MISS = 1e-9  # of the load: no point is fitted more closely


@dataclass(frozen=True, eq=False)
class Stack:
    """One interval's curve, fitted to a nearby solution, and the slices on it from the bottom."""

    interval: int
    curve: PowerEnergyCurve
    owners: list[int]  # the plant of each slice
    edge_mw: Floats  # the top of each slice, in the nearby solution
    corrections_gwh: Floats  # by plant: added to its area

    @property
    def difference(self) -> Floats:
        """The matrix that takes a quantity at each slice's top edge, and gives its rise over that slice."""
        count = len(self.owners)
        return np.eye(count) - np.eye(count, k=-1)


class Bezier:
    """The slices' edges in each interval that has a stack, and the constraints that tie the energies to them."""

    name = "bezier"

    def __init__(
        self, builder: Builder, dispatch: LoadDispatch, stacks: Iterable[Stack], pool: CutPool, cuts: Iterable[Cut] = ()
    ) -> None:
        """`cuts` are inequalities of `exact` that an earlier curve let a plan violate."""
        self._nlp = builder.nlp
        self._system = builder.system
        self._dispatch = dispatch
        self.stacks = {stack.interval: stack for stack in stacks}
        self.edges: dict[int, Variables] = {}  # by interval
        self.start: dict[str, Floats] = {}  # its own variables' values in the nearby solution

        area_gwh = [self._add_stack(interval) for interval in range(len(builder.intervals))]
        self._add_slice_areas(ca.horzcat(*area_gwh))
        self.exact = Exact(builder, dispatch, pool, cuts)

    def multipliers_as_in(self, solution: Solution, dispatch: LoadDispatch) -> dict[str, Floats]:
        """The multipliers of its own constraints, and of the energies, at `start`; from another coverage's solution.

        They follow from what one more GWh of each plant would save there.
        """
        gain_per_gwh = solution.multipliers(dispatch.balance) - solution.multipliers(dispatch.supply)
        saving_per_gwh = gain_per_gwh.clip(0)
        multipliers = {"slice_areas": -saving_per_gwh, dispatch.energy_gwh.name: (-gain_per_gwh).clip(0)}
        for interval, stack in self.stacks.items():
            # Lifting an edge gives energy to the slice below it, and takes as much from the slice above.
            duration_h = stack.curve.duration_h(stack.edge_mw)
            edge_saving_per_gw = -np.diff(saving_per_gwh[stack.owners, interval], append=0) * duration_h
            # One more MW of a slice lifts its own edge and all those above it.
            slice_saving_per_mw = np.cumsum(edge_saving_per_gw[::-1])[::-1] / 1e3
            # One more MW of a plant goes to its best slice.
            plant_saving_per_mw = np.zeros(len(saving_per_gwh))
            np.maximum.at(plant_saving_per_mw, stack.owners, slice_saving_per_mw)
            multipliers[self._block_name("plant_power", stack)] = -plant_saving_per_mw
            multipliers[self._block_name("slice_height", stack)] = (
                plant_saving_per_mw[stack.owners] - slice_saving_per_mw
            )
        return multipliers

    def curves(self, solution: Solution) -> dict[int, PlacedCurve]:
        """The fitted curves, by interval. Each stands on the units' minimum outputs."""
        convolutions = self._system.plants.one_bus
        return {
            interval: PlacedCurve(stack.curve, convolutions[interval].must_run_mw.sum())
            for interval, stack in self.stacks.items()
        }

    def slices(self, solution: Solution) -> list[Slice]:
        """A solution's slices, each interval's from the bottom. Their areas are those under the curve, uncorrected."""
        slices = []
        for interval, stack in self.stacks.items():
            edge_mw = np.maximum.accumulate(np.append(0, solution[self.edges[interval]]))
            height_mw = np.diff(edge_mw)
            area_gwh = np.diff(stack.curve.energy_mwh(edge_mw)) / 1e3
            for plant, mw, gwh in zip(stack.owners, height_mw, area_gwh, strict=True):
                slices.append(Slice(interval, plant, mw, gwh))
        return slices

    def _add_slice_areas(self, area_gwh: ca.MX) -> None:
        """Each plant gives the energy of its slices (1995, eq. 11 and 14).

        energy = the area of its slices, by plant and interval
        """
        energy = self._dispatch.energy_gwh
        self._nlp.equal("slice_areas", energy.symbol - area_gwh, 0, energy.axes, self._system.scales.energy_gwh)

    def _add_stack(self, interval: int) -> ca.MX:
        """Add one interval's slices, if it has a stack. Returns each plant's area in GWh.

        area = correction + Σ over its slices of (energy below the top edge − energy below the bottom edge)
        """
        plant_count = len(self._system.plants.names)
        if interval not in self.stacks:
            return ca.MX(plant_count, 1)
        stack = self.stacks[interval]
        edges = self._add_edges(stack)
        height_mw = self._add_slice_heights(stack, edges)
        self._add_plant_powers(stack, height_mw)
        self._break_ties(stack, edges)
        slice_gwh = sparse(stack.difference) @ self._gwh_below(stack, edges)
        return sum_by(range(plant_count), stack.owners, slice_gwh) + ca.DM(stack.corrections_gwh)

    def _add_edges(self, stack: Stack) -> Variables:
        """The power at the top of each slice."""
        names = [self._system.plants.names[owner] for owner in stack.owners]
        edges = self._nlp.add_variables(self._block_name("edge_mw", stack), (names,), self._peak_mw(stack), -np.inf)
        self.edges[stack.interval] = edges
        self.start[edges.name] = stack.edge_mw
        return edges

    def _add_slice_heights(self, stack: Stack, edges: Variables) -> ca.MX:
        """The edges keep their order. Returns the slices' heights in MW.

        height = top edge − bottom edge ≥ 0
        """
        height_mw = sparse(stack.difference) @ edges.symbol.T
        self._nlp.constrain(self._block_name("slice_height", stack), height_mw, edges.axes, edges.scale, lower=0)
        return height_mw

    def _add_plant_powers(self, stack: Stack, height_mw: ca.MX) -> None:
        """Keep each plant within its available power (1995, eq. 3 and 12).

        Σ the heights of its slices ≤ availability × capacity, where the capacity is a variable if it varies
        """
        plants = self._system.plants
        numbers = range(len(plants.names))
        available_mw = plants.available_mw[:, stack.interval]
        largest_mw = plants.convolutions[stack.interval].varying_mw
        availability = np.eye(len(numbers))[:, plants.varying] * by_row(available_mw) / largest_mw
        varying_available_mw = sparse(availability) @ self._dispatch.capacity_mw.symbol[:, stack.interval]
        self._nlp.constrain(
            self._block_name("plant_power", stack),
            sum_by(numbers, stack.owners, height_mw) - varying_available_mw,
            axes=(list(plants.names),),
            scale=self._peak_mw(stack),
            upper=np.where(np.isin(numbers, plants.varying), 0, available_mw),
        )

    def _break_ties(self, stack: Stack, edges: Variables) -> None:
        """Among equally cheap stacks, keep units at their full power, and stay near the stack that was fitted."""
        plants = self._system.plants
        difference = stack.difference
        # Where capacity is plentiful, nothing else stops a unit from ceding part of its power to a like one above it.
        nearby_mw = np.bincount(stack.owners, difference @ stack.edge_mw, len(plants.names))
        is_full = ~plants.is_river & (nearby_mw > _FULL_POWER * plants.available_mw[:, stack.interval])
        self._nlp.break_ties(edges, -_EDGE_TIE_BREAK / self._peak_mw(stack) * (is_full[stack.owners] @ difference))
        self._nlp.stay_near(edges, stack.edge_mw, _EDGE_TIE_BREAK)  # or IPOPT wanders among them

    def _gwh_below(self, stack: Stack, edges: Variables) -> ca.MX:
        """The energy under the curve up to each edge, as a column (1995, eq. 9–10)."""
        return self._nlp.apply(lambda power_mw: stack.curve.energy_mwh(power_mw) / 1e3, [edges.symbol.T])

    def _peak_mw(self, stack: Stack) -> float:
        return self._system.plants.convolutions[stack.interval].peak_mw

    def _block_name(self, family: str, stack: Stack) -> str:
        return f"{family}[{self._system.time.intervals[stack.interval]}]"


def fit_stacks(system: System, loadings: Iterable[Loading], corrected: bool = False) -> Iterator[Stack]:
    """Fit a stack to each loading that has any plants.

    If `corrected`, each plant's area gains what makes the nearby solution's slices give its energy exactly. No one
    curve does that where the fleet changes within the interval. A factor on the area would not do: moving an edge
    between two unlike factors would make energy from nothing, and be worth the price of emergency energy.
    """
    plant_count = len(system.plants.names)
    for loading in loadings:
        if not loading.order.size:
            continue
        curve = _fitted_curve(system, loading)
        slices = _starting_slices(system, loading)
        owners = [each.plant for each in slices]
        edge_mw = np.cumsum([each.height_mw for each in slices])
        corrections_mwh = np.zeros(plant_count)
        if corrected:
            slice_mwh = np.diff(curve.energy_mwh(edge_mw), prepend=0)
            corrections_mwh[loading.order] = loading.energy_mwh
            corrections_mwh -= np.bincount(owners, slice_mwh, plant_count)
        yield Stack(loading.interval, curve, owners, edge_mw, corrections_mwh / 1e3)


def _fitted_curve(system: System, loading: Loading) -> PowerEnergyCurve:
    """Fit a curve to a loading's points.

    A miss costs in proportion to the step in price where it is, so the points at large steps are fitted most closely.
    """
    load_mwh = loading.unserved_mwh[0]
    for_cost_mwh = _MISS_FOR_COST * load_mwh / np.maximum(loading.price_step, _LEAST_PRICE_STEP)
    for_shape_mwh = _MISS_OF_UNSERVED * loading.unserved_mwh + _MISS_IN_TAIL * load_mwh
    tolerance_mwh = np.clip(for_cost_mwh, _FINEST_MISS * load_mwh, for_shape_mwh)

    # A surplus leaves hours with no load, so even the first MW may run for less than the interval.
    chord_h = -np.diff(loading.unserved_mwh) / np.diff(loading.power_mw)
    convolution = system.plants.convolutions[loading.interval]
    first_h = min(max(convolution.load_h, chord_h.max()), convolution.hours)
    try:
        return fit_curve(loading.power_mw, loading.unserved_mwh, first_h, tolerance_mwh)
    except (ValueError, RuntimeError) as error:
        raise SolverError(f"no curve fits {system.time.intervals[loading.interval]} ({error}).") from None


class _StartingSlice(NamedTuple):
    """A slice before IPOPT moves its edges. Slices sort by their place."""

    place: float  # in the stack, from 0 at the bottom
    plant: int
    height_mw: float = 0.0


def _starting_slices(system: System, loading: Loading) -> list[_StartingSlice]:
    """The nearby solution's slices and some empty ones, from the bottom.

    A plant that has no slice gets an empty one on top. Each peaking river plant gets one beyond either neighbour, so
    that it can gain and lose energy at full power.
    """
    slices = [_StartingSlice(place, each.plant, each.height_mw) for place, each in enumerate(loading.slices)]
    running = {each.plant for each in slices}
    for plant in loading.order.tolist():
        if plant not in running:
            slices.append(_StartingSlice(len(slices), plant))

    beyond_neighbours = []
    for plant in np.flatnonzero(system.plants.is_river & ~system.plants.runs_flat).tolist():
        places = [each.place for each in slices if each.plant == plant]
        if places and places[0] > 0:
            beyond_neighbours.append(_StartingSlice(places[0] - _BEYOND_NEIGHBOUR, plant))
        if places and places[-1] < len(slices) - 1:
            beyond_neighbours.append(_StartingSlice(places[-1] + _BEYOND_NEIGHBOUR, plant))
    return sorted(slices + beyond_neighbours)
