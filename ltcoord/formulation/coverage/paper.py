"""The `paper` coverage: 1995, eq. 3–14, to the letter. It is for study, and as a hard test for solvers.

Firm hydro H_0 shaves the peak, and is off the curve. The curve holds a slice for each unit, in a fixed order, and above
each a slice for a pseudo-unit, which gives a part H_Δj of the stochastic hydro. Y is the power that stays idle.
"""

from collections.abc import Callable, Sequence
from dataclasses import astuple
from typing import Any

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.formulation.builder import Builder
from ltcoord.formulation.coverage.loading import PlacedCurve, Slice
from ltcoord.formulation.coverage.paper_constants import PaperConstants, loading_order
from ltcoord.formulation.dispatch import LoadDispatch
from ltcoord.nlp import Solution, sparse
from ltcoord.nlp.matrices import over_rows, rows_of, times
from pecurve import MovingCurve, ShortageFit


class Paper:
    """The paper's variables and constraints. Matrices are by slice or by its top edge, and by interval."""

    name = "paper"

    def __init__(self, builder: Builder, dispatch: LoadDispatch, constants: Sequence[PaperConstants]) -> None:
        nlp = builder.nlp
        system = builder.system
        self.constants = constants
        self._nlp = nlp
        self._system = system
        self._dispatch = dispatch
        self._order = loading_order(system)
        self._curves = [each.curve for each in constants]
        self._most_firm_mwh = np.array([each.most_firm_mwh for each in constants])
        self._most_idle_mw = np.array([each.most_idle_mw for each in constants])
        self._peak_mw = np.array([convolution.peak_mw for convolution in system.plants.convolutions])

        scale_gwh = system.scales.energy_gwh
        by_interval = (builder.intervals,)
        by_unit = list(system.plants.names[self._order]), builder.intervals
        self._firm = nlp.add_variables("firm_gwh", by_interval, scale_gwh, upper=self._most_firm_mwh / 1e3)  # H_0
        self._idle = nlp.add_variables("idle_mw", by_interval, self._peak_mw, upper=self._most_idle_mw)  # Y
        self._stochastic = nlp.add_variables("stochastic_gwh", by_unit, scale_gwh)  # H_Δj
        self._firm_mwh = 1e3 * self._firm.symbol
        self._add_firm_hydro()
        self._add_stochastic_hydro()

        # The power of a slice is the rise of PE(·) over its energy (eq. 11).
        count = 2 * len(self._order)
        unit_slices = sparse(np.eye(count)[:, 0::2])
        pseudo_unit_slices = sparse(np.eye(count)[:, 1::2])
        unit_gwh = sparse(membership(range(len(system.plants.names)), self._order).T) @ dispatch.energy_gwh.symbol
        self._slice_gwh = unit_slices @ unit_gwh + pseudo_unit_slices @ self._stochastic.symbol
        self._edge_mwh = sparse(1e3 * np.tri(count)) @ self._slice_gwh
        edge_mw = self._mw_below(self._edge_mwh)
        self._slice_mw = sparse(np.eye(count) - np.eye(count, k=-1)) @ edge_mw

        firm_mw = times(1 / system.time.hours, self._firm_mwh)
        self._add_unit_powers(unit_slices.T @ self._slice_mw)
        self._add_hydro_power(pseudo_unit_slices.T @ self._slice_mw, firm_mw)
        self._add_curve_end(edge_mw[-1, :], firm_mw)

    @property
    def middle(self) -> dict[str, Floats]:
        """Values of its own variables in the middle of the range that the constants were fitted over."""
        return {"firm_gwh": self._most_firm_mwh / 2 / 1e3, "idle_mw": self._most_idle_mw / 2}

    def start(self, near: Solution, dispatch: LoadDispatch) -> dict[str, Floats]:
        """The water and the energies of another model's solution, with its hydro spread among the pseudo-units."""
        hydro_gwh = near[dispatch.energy_gwh][self._system.plants.is_river].sum(axis=0)
        firm_gwh = np.minimum(near.value(dispatch.firm_hydro_gwh)[0], self._most_firm_mwh / 1e3)
        own_values = {
            "firm_gwh": firm_gwh,
            "idle_mw": self._most_idle_mw / 2,
            "stochastic_gwh": np.maximum(hydro_gwh - firm_gwh, 0) / len(self._order),
        }
        return near.values | own_values

    def on_bend(self, solution: Solution) -> Flags:
        """By edge and interval: whether it lies beyond the curve's straight start."""
        return solution.value(self._edge_mwh) > [curve.base_h * curve.base_mw for curve in self._curves]

    def curves(self, solution: Solution) -> dict[int, PlacedCurve]:
        """Each interval's curve at a solution's firm hydro and idle power. It stands on that hydro's mean power."""
        firm_mwh = 1e3 * solution[self._firm]
        idle_mw = solution[self._idle]
        return {
            interval: PlacedCurve(curve.fixed(firm_mwh[interval], idle_mw[interval]), firm_mwh[interval] / curve.hours)
            for interval, curve in enumerate(self._curves)
        }

    def slices(self, solution: Solution) -> list[Slice]:
        """A solution's slices, each interval's from the bottom: firm hydro, and then units and pseudo-units in turn.

        The hydro plants share each hydro slice in proportion to their energies.
        """
        system = self._system
        firm_gwh = solution[self._firm]
        height_mw = np.vstack([1e3 * firm_gwh / system.time.hours, solution.value(self._slice_mw)])
        area_gwh = np.vstack([firm_gwh, solution.value(self._slice_gwh)])
        hydro_gwh = solution[self._dispatch.energy_gwh] * system.plants.is_river[:, None]
        slices = []
        for interval, place in np.argwhere(area_gwh.T > 0).tolist():
            mw = height_mw[place, interval]
            gwh = area_gwh[place, interval]
            is_unit = place % 2 == 1
            if is_unit:
                slices.append(Slice(interval, int(self._order[place // 2]), mw, gwh))
                continue
            for plant in np.flatnonzero(hydro_gwh[:, interval]).tolist():
                share = hydro_gwh[plant, interval] / hydro_gwh[:, interval].sum()
                slices.append(Slice(interval, plant, share * mw, share * gwh))
        return slices

    def _add_firm_hydro(self) -> None:
        """Firm hydro is what even the driest year gives.

        H_0 = the turbines' energy at wetness 0
        """
        firm = self._firm
        self._nlp.equal("firm_hydro", firm.symbol - self._dispatch.firm_hydro_gwh, 0, firm.axes, firm.scale)

    def _add_stochastic_hydro(self) -> None:
        """The pseudo-units give the rest of the hydro (eq. 1 and 14).

        Σ H_Δj + H_0 = expected hydro
        """
        firm = self._firm
        hydro_gwh = over_rows(rows_of(self._system.plants.is_river, self._dispatch.energy_gwh.symbol))
        given_gwh = over_rows(self._stochastic.symbol) + firm.symbol
        self._nlp.equal("stochastic_hydro", given_gwh - hydro_gwh, 0, firm.axes, firm.scale)

    def _add_unit_powers(self, unit_mw: ca.MX) -> None:
        """Keep each unit within its capacity (eq. 12).

        the height of its slice ≤ its installed capacity
        """
        capacity_mw = np.transpose([each.capacity_mw[self._order] for each in self._system.plants.convolutions])
        self._nlp.constrain("unit_power", unit_mw, self._stochastic.axes, self._peak_mw, upper=capacity_mw)

    def _add_hydro_power(self, pseudo_unit_mw: ca.MX, firm_mw: ca.MX) -> None:
        """Keep all the hydro within the turbines' capacity (eq. 3).

        Σ the heights of the pseudo-units' slices + H_0 / hours ≤ the hydro capacity
        """
        capacity_mw = self._system.river_plants.rated_mw.sum()
        hydro_mw = over_rows(pseudo_unit_mw) + firm_mw
        self._nlp.constrain("hydro_power", hydro_mw, self._firm.axes, self._peak_mw, upper=capacity_mw)

    def _add_curve_end(self, top_mw: ca.MX, firm_mw: ca.MX) -> None:
        """The slices end at the curve's last point, B4 (eq. 13). So Y is eq. 6, and the emergency energy is eq. 5.

        the top edge + H_0 / hours + Y = the capacity of all the units and all hydro
        """
        capacity_mw = np.array([curve.capacity_mw for curve in self._curves])
        self._nlp.equal("curve_end", top_mw + firm_mw + self._idle.symbol, capacity_mw, self._firm.axes, self._peak_mw)

    def _mw_below(self, edge_mwh: ca.MX) -> ca.MX:
        """The power at each edge, from the energy below it: the paper's PE(·) (eq. 9–10)."""
        for_each_edge = ca.DM.ones(edge_mwh.shape[0], 1)
        arguments = [edge_mwh, for_each_edge @ self._firm_mwh, for_each_edge @ self._idle.symbol]
        return self._apply_with_curve(MovingCurve.power_mw, arguments)

    def _apply_with_curve(
        self, function: Callable[..., ca.SX], arguments: list[ca.MX], interval_of_column: Indices | None = None
    ) -> ca.MX:
        """`function(curve, *arguments)`, element by element, with the curve of each column's interval.

        The columns are the intervals themselves, unless `interval_of_column` says otherwise.
        """
        constants = np.transpose([_flattened(curve) for curve in self._curves])
        if interval_of_column is not None:
            constants = constants[:, interval_of_column]

        def of_scalars(*scalars: ca.SX) -> ca.SX:
            curve = _unflattened(scalars[len(arguments) :])
            return function(curve, *scalars[: len(arguments)])

        return self._nlp.apply(of_scalars, arguments, list(constants))


def _flattened(curve: MovingCurve) -> Floats:
    """A curve's constants in one row, as `Nlp.apply` takes them."""
    return np.hstack(astuple(curve))


def _unflattened(constants: Sequence[Any]) -> MovingCurve:
    """The curve of such a row of constants, which may be CasADi's symbols."""
    hours, demand_mwh, capacity_mw, base_h, base_mw, handle, *fits = constants
    return MovingCurve(
        hours=hours,
        demand_mwh=demand_mwh,
        capacity_mw=capacity_mw,
        base_h=base_h,
        base_mw=base_mw,
        handle=handle,
        emergency_mwh=ShortageFit(*fits[:3]),
        shortage_h=ShortageFit(*fits[3:]),
    )
