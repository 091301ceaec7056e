"""The `paper` coverage: 1995, eq. 3–14, to the letter. It is for study, and as a hard test for solvers."""

from collections.abc import Callable, Sequence
from dataclasses import astuple
from typing import Any

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.formulation.builder import Builder
from ltcoord.formulation.coverage.loading import PlacedCurve, Slice
from ltcoord.formulation.coverage.paper_constants import Constants, loading_order
from ltcoord.formulation.dispatch import LoadDispatch
from ltcoord.nlp import Nlp, Solution, sparse
from ltcoord.nlp.matrices import over_rows, rows_of, times
from pecurve import MovingCurve, ShortageFit


class Paper:
    name = "paper"

    def __init__(self, builder: Builder, dispatch: LoadDispatch, constants: Sequence[Constants]) -> None:
        nlp = builder.nlp
        system = builder.system
        order = loading_order(system)
        scale = system.scales.energy_gwh
        self._system = system
        self._order = order
        self.constants = constants
        intervals, by_unit = (builder.intervals,), (list(system.plants.names[order]), builder.intervals)
        curves, most_firm_mwh, most_idle_mw = zip(*self.constants, strict=True)
        unit_mw = np.transpose([each.capacity_mw[order] for each in system.plants.convolutions])
        hydro_mw, scale_mw = (
            system.river_plants.rated_mw.sum(),
            np.array([each.peak_mw for each in system.plants.convolutions]),
        )

        self._dispatch = dispatch
        self._firm = nlp.add_variables("firm_gwh", intervals, scale, upper=np.divide(most_firm_mwh, 1e3))  # H_0
        self._idle = nlp.add_variables("idle_mw", intervals, scale_mw, upper=most_idle_mw)  # Y
        self._pseudo = nlp.add_variables("stochastic_gwh", by_unit, scale)  # H_Δj
        firm_mwh, idle_mw = 1e3 * self._firm.symbol, self._idle.symbol
        nlp.equal("firm_hydro", self._firm.symbol - dispatch.firm_hydro_gwh, 0, intervals, scale)
        # Σ H_Δj = expected hydro − H_0  (eq. 1 and 14)
        hydro_gwh = over_rows(rows_of(system.plants.is_river, dispatch.energy_gwh.symbol))
        nlp.equal(
            "stochastic_hydro", over_rows(self._pseudo.symbol) + self._firm.symbol - hydro_gwh, 0, intervals, scale
        )

        # The power of a slice is the rise of PE(·) over its energy  (eq. 11).
        count = 2 * len(order)
        units, pseudo_units = sparse(np.eye(count)[:, 0::2]), sparse(np.eye(count)[:, 1::2])
        unit_gwh = sparse(membership(range(len(system.plants.names)), order).T) @ dispatch.energy_gwh.symbol
        self._slice_gwh = units @ unit_gwh + pseudo_units @ self._pseudo.symbol
        self._edge_mwh = sparse(1e3 * np.tri(count)) @ self._slice_gwh
        edge_mw = self._mw_below(nlp, self._edge_mwh, firm_mwh, idle_mw)
        self._slice_mw = sparse(np.eye(count) - np.eye(count, k=-1)) @ edge_mw
        nlp.constrain("unit_power", units.T @ self._slice_mw, by_unit, scale_mw, upper=unit_mw)  # eq. 12
        stochastic_mw = over_rows(pseudo_units.T @ self._slice_mw)
        nlp.constrain(
            "hydro_power", stochastic_mw + times(1 / system.time.hours, firm_mwh), intervals, scale_mw, upper=hydro_mw
        )  # eq. 3

        # The slices end at B4 (eq. 13). So Y is eq. 6, and the emergency energy that balances the load is eq. 5.
        end_mw = np.array([curve.capacity_mw for curve in curves])
        nlp.equal(
            "curve_end", edge_mw[-1, :] + times(1 / system.time.hours, firm_mwh) + idle_mw, end_mw, intervals, scale_mw
        )

    @property
    def middle(self) -> dict[str, Floats]:
        """Values in the middle of the range that the constants were fitted over."""
        firm_mwh, idle_mw = np.transpose([each[1:] for each in self.constants]) / 2
        return {"firm_gwh": firm_mwh / 1e3, "idle_mw": idle_mw}

    def on_bend(self, solution: Solution) -> Flags:
        """By edge and interval: whether it lies beyond the curve's straight start."""
        return solution.value(self._edge_mwh) > [each.curve.base_h * each.curve.base_mw for each in self.constants]

    def _mw_below(self, nlp: Nlp, edge_mwh: ca.MX, firm_mwh: ca.MX, idle_mw: ca.MX) -> ca.MX:
        every = ca.DM.ones(edge_mwh.shape[0], 1)
        return self._apply(nlp, MovingCurve.power_mw, [edge_mwh, every @ firm_mwh, every @ idle_mw])

    def _apply(
        self, nlp: Nlp, function: Callable[..., ca.SX], arguments: list[ca.MX], intervals: Indices | None = None
    ) -> ca.MX:
        """`function(curve, *arguments)`, whose columns are the intervals, or these of them."""
        constants, count = np.transpose([np.hstack(astuple(each.curve)) for each in self.constants]), len(arguments)
        chosen = constants if intervals is None else constants[:, intervals]
        return nlp.apply(lambda *given: function(curve_of(given[count:]), *given[:count]), arguments, list(chosen))

    def start(self, near: Solution, dispatch: LoadDispatch) -> dict[str, Floats]:
        """The water and the energies of another model's solution, with its hydro spread among the pseudo-units."""
        _, most_firm_mwh, most_idle_mw = np.transpose(np.array(self.constants, dtype=object))
        firm_gwh = np.minimum(near.value(dispatch.firm_hydro_gwh)[0], most_firm_mwh.astype(float) / 1e3)
        stochastic_gwh = np.maximum(near[dispatch.energy_gwh][self._system.plants.is_river].sum(axis=0) - firm_gwh, 0)
        values = {
            "firm_gwh": firm_gwh,
            "idle_mw": most_idle_mw.astype(float) / 2,
            "stochastic_gwh": stochastic_gwh / len(self._order),
        }
        return near.values | values

    def curves(self, solution: Solution) -> dict[int, PlacedCurve]:
        points = zip(self.constants, 1e3 * solution[self._firm], solution[self._idle], strict=True)
        return {
            interval: PlacedCurve(constants.curve.fixed(firm_mwh, idle_mw), firm_mwh / constants.curve.hours)
            for interval, (constants, firm_mwh, idle_mw) in enumerate(points)
        }

    def slices(self, solution: Solution) -> list[Slice]:
        """Firm hydro, which is off the curve, lies under it at its mean power. The plants share each hydro slice."""
        system, firm_gwh = self._system, solution[self._firm]
        heights_mw = np.vstack([1e3 * firm_gwh / system.time.hours, solution.value(self._slice_mw)])
        areas_gwh = np.vstack([firm_gwh, solution.value(self._slice_gwh)])
        hydro_gwh = solution[self._dispatch.energy_gwh] * system.plants.is_river[:, None]
        slices = []
        for interval, place in np.argwhere(areas_gwh.T > 0).tolist():
            owned = np.eye(len(system.plants.names))[self._order[place // 2]] if place % 2 else hydro_gwh[:, interval]
            for plant in np.flatnonzero(owned).tolist():
                share = owned[plant] / owned.sum()
                slices.append(
                    Slice(interval, plant, share * heights_mw[place, interval], share * areas_gwh[place, interval])
                )
        return slices


def curve_of(constants: Sequence[Any]) -> MovingCurve:
    hours, demand_mwh, capacity_mw, base_h, base_mw, handle, *fits = constants
    return MovingCurve(
        hours, demand_mwh, capacity_mw, base_h, base_mw, handle, ShortageFit(*fits[:3]), ShortageFit(*fits[3:])
    )
