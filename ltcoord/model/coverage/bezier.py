"""The `bezier` coverage: the plants take slices of a smoothed generation duration curve (1995, eq. 9–14).

The curve is fitted to the convolution in the order of a nearby solution. The variables are the powers at the
slices' edges: with energies as the variables, as in the papers, the slope dP/dE explodes in the tail.
"""

from collections.abc import Iterable

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import SolverError
from ltcoord.model.coverage.cuts import Cut
from ltcoord.model.coverage.exact import Exact
from ltcoord.model.coverage.loading import Loading, PlacedCurve, Slice
from ltcoord.model.dispatch import Dispatch
from ltcoord.model.matrices import by_row, sum_by, times
from ltcoord.model.system import TIE_BREAK, System
from ltcoord.nlp import Nlp, Solution, Variables, sparse
from pecurve import PowerEnergyCurve, fit_curve


class Bezier:
    name = "bezier"

    def __init__(
        self, system: System, loadings: list[Loading], cuts: Iterable[Cut] = (), corrected: bool = False
    ) -> None:
        """`cuts` are inequalities of `exact` that an earlier curve let a plan violate.

        If `corrected`, each plant's area is scaled so that the nearby solution's slices give its energy exactly.
        No one curve does that where the fleet changes within the interval.
        """
        self._corrected = corrected
        self._system, self._loadings, self._cuts = system, loadings, Exact(system, cuts)
        self._curves = {loading.interval: _fit(system, loading) for loading in loadings if loading.order.size}
        self.start: dict[str, Floats] = {}
        self._stacks: dict[int, tuple[list[int], Variables]] = {}

    def add(self, nlp: Nlp, dispatch: Dispatch) -> None:
        system = self._system
        columns = [
            self._add_stack(nlp, loading, dispatch.capacity_mw.symbol)
            if loading.order.size
            else ca.MX(len(system.plants), 1)
            for loading in self._loadings
        ]
        # A plant's energy is the area of its slices  (1995, eq. 11 and 14).
        nlp.equal(
            "slice_areas",
            dispatch.energy_gwh.symbol - ca.horzcat(*columns),
            0,
            dispatch.energy_gwh.axes,
            system.energy_scale_gwh,
        )
        self._cuts.add(nlp, dispatch)

    def curves(self, solution: Solution) -> dict[int, PlacedCurve]:
        convolutions = self._system.convolutions
        return {
            interval: PlacedCurve(curve, convolutions[interval].must_run_mw.sum())
            for interval, curve in self._curves.items()
        }

    def slices(self, solution: Solution) -> list[Slice]:
        slices = []
        for interval, (owners, edges) in self._stacks.items():
            edge_mw = np.maximum.accumulate(np.append(0, solution[edges]))
            area_gwh = np.diff(self._curves[interval].energy_mwh(edge_mw)) / 1e3
            slices += [Slice(interval, *piece) for piece in zip(owners, np.diff(edge_mw), area_gwh, strict=True)]
        return slices

    def _add_stack(self, nlp: Nlp, loading: Loading, varying_mw: ca.MX) -> ca.MX:
        """One interval's slices. Returns their areas in GWh, by plant."""
        system, curve, interval = self._system, self._curves[loading.interval], self._system.intervals[loading.interval]
        owners, height_mw = _layout(system, loading)
        names, plants = [system.plants[owner] for owner in owners], range(len(system.plants))
        scale_mw = system.convolutions[loading.interval].peak_mw
        edges = nlp.add_variables(f"edge_mw[{interval}]", (names,), scale_mw, lower=-np.inf)
        self._stacks[loading.interval], self.start[edges.name] = (owners, edges), np.cumsum(height_mw)

        difference = np.eye(len(owners)) - np.eye(len(owners), k=-1)
        heights = sparse(difference) @ edges.symbol.T
        nlp.constrain(f"slice_height[{interval}]", heights, (names,), scale_mw, lower=0)
        # A plant's slices are together at most its available power high  (1995, eq. 3 and 12).
        available_mw = system.available_mw[:, loading.interval]
        share = (
            np.eye(len(plants))[:, system.varying]
            * by_row(available_mw)
            / system.convolutions[loading.interval].varying_mw
        )
        power_mw = sum_by(plants, owners, heights) - sparse(share) @ varying_mw[:, loading.interval]
        fixed_mw = np.where(np.isin(plants, system.varying), 0, available_mw)
        nlp.constrain(f"plant_power[{interval}]", power_mw, (system.plants,), scale_mw, upper=fixed_mw)

        # Where capacity is plentiful, nothing else stops a unit from ceding part of its power to a like one above it.
        is_full = ~system.is_river & (np.bincount(owners, height_mw, len(plants)) > (1 - 1e-6) * available_mw)
        nlp.break_ties(edges, -10 * TIE_BREAK / scale_mw * (is_full[owners] @ difference))

        # Many stacks cost the same. Stay by the one that the curve was fitted to, or IPOPT wanders among them.
        nlp.stay_near(edges, self.start[edges.name], 10 * TIE_BREAK)

        below_gwh = nlp.apply(lambda power_mw: curve.energy_mwh(power_mw) / 1e3, [edges.symbol.T])
        area_gwh = sum_by(plants, owners, sparse(difference) @ below_gwh)
        if not self._corrected:
            return area_gwh
        near_mwh = np.bincount(owners, difference @ curve.energy_mwh(self.start[edges.name]), len(plants))
        exact_mwh = np.bincount(loading.order, loading.energy_mwh, len(plants))
        floor_mwh = 1e-9 * loading.unserved_mwh[0]
        return times(by_row(np.clip((exact_mwh + floor_mwh) / (near_mwh + floor_mwh), 0.5, 2)), area_gwh)


def _fit(system: System, loading: Loading) -> PowerEnergyCurve:
    """An error in the curve costs in proportion to the step in price where it is, so those points count most."""
    demand_mwh = loading.unserved_mwh[0]
    for_cost_mwh = 2e-6 * demand_mwh / np.maximum(loading.price_step, 1e-9)
    for_shape_mwh = 2e-3 * loading.unserved_mwh + 1e-6 * demand_mwh
    tolerance_mwh = np.clip(for_cost_mwh, 1e-9 * demand_mwh, for_shape_mwh)
    # A surplus leaves hours with no load, so even the first MW may run for less than the interval.
    chord_h = -np.diff(loading.unserved_mwh) / np.diff(loading.power_mw)
    convolution = system.convolutions[loading.interval]
    first_h = min(max(convolution.load_h, chord_h.max()), convolution.hours)
    try:
        return fit_curve(loading.power_mw, loading.unserved_mwh, first_h, tolerance_mwh)
    except (ValueError, RuntimeError) as error:
        raise SolverError(f"no curve fits {system.intervals[loading.interval]} ({error}).") from None


def _layout(system: System, loading: Loading) -> tuple[list[int], list[float]]:
    """The plant and the starting height of each slice, from the bottom.

    They are the nearby solution's slices, and empty ones: on top for the plants that have none, and beyond each
    hydro plant's two neighbours, so that it can gain and lose energy at full power.
    """
    stack = [(piece.plant, piece.height_mw) for piece in loading.slices]
    running = [plant for plant, _ in stack]
    stack += [(plant, 0.0) for plant in loading.order.tolist() if plant not in running]
    places = [(float(place), plant, height_mw) for place, (plant, height_mw) in enumerate(stack)]
    for plant in np.flatnonzero(system.is_river & ~system.is_flat).tolist():
        own = [place for place, (owner, _) in enumerate(stack) if owner == plant]
        if own and own[0] > 0:
            places.append((own[0] - 1.25, plant, 0.0))
        if own and own[-1] < len(stack) - 1:
            places.append((own[-1] + 1.25, plant, 0.0))
    places.sort()
    return [plant for _, plant, _ in places], [height_mw for _, _, height_mw in places]
