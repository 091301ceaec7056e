"""The smooth coverages with β as a variable, for solvers that take neither conditionals nor Cardano's root.

A curve has sections: a straight start, the Bézier segments of its bend, and a tail. Choosing among them needs a
conditional, so here each edge keeps to the section on which a nearby solution has it. That solution stays feasible, and
no new point becomes so.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.formulation.builder import Builder
from ltcoord.formulation.coverage.bezier import Bezier, Stack
from ltcoord.formulation.coverage.paper import Paper
from ltcoord.formulation.coverage.paper_constants import PaperConstants
from ltcoord.formulation.dispatch import LoadDispatch
from ltcoord.nlp import Variables, flat, sparse
from ltcoord.nlp.matrices import rows_of, times
from pecurve import MovingCurve, ShortageFit
from pecurve.cardano import bernstein

_START_BETA = 0.5  # the middle of a segment
_TYPICAL_EMERGENCY = 1e-3  # of a mean interval's demand: the scale of the emergency energy at a curve's end
_TYPICAL_SHORTAGE = 1e-2  # of the hours: the scale of its duration


class PolynomialBezier(Bezier):
    """The `bezier` coverage, with a variable β for each edge on the bend."""

    def _gwh_below(self, stack: Stack, edges: Variables) -> ca.MX:
        """The energy under the curve up to each edge, by the formula of the edge's own section."""
        curve = stack.curve
        edge_mw = edges.symbol.T
        segment_starts_mw = np.append(curve.control_mw[:, 0], curve.tail.start_mw)
        segment = np.searchsorted(segment_starts_mw, stack.edge_mw) - 1
        on_line = segment < 0
        in_tail = segment == len(curve.control_mw)
        on_bend = ~on_line & ~in_tail

        self._add_section_limits(stack, edges, on_line, in_tail)
        bend_mwh = self._add_points_on_bend(stack, edges, on_bend, segment[on_bend])
        tail_mwh = curve.demand_mwh - self._nlp.apply(curve.tail.emergency_mwh, [rows_of(in_tail, edge_mw)])
        line_mwh = times(by_row(on_line) * curve.control_mwh[0, 1] / curve.control_mw[0, 1], edge_mw)
        return (line_mwh + _scatter(on_bend, bend_mwh) + _scatter(in_tail, tail_mwh)) / 1e3

    def _add_section_limits(self, stack: Stack, edges: Variables, on_line: Flags, in_tail: Flags) -> None:
        """Keep the edges that are off the bend to their sections.

        edge ≤ the bend's start, on the straight start;  edge ≥ the bend's end, in the tail
        """
        self._nlp.constrain(
            self._block_name("on_its_piece", stack),
            edges.symbol.T,
            edges.axes,
            edges.scale,
            lower=np.where(in_tail, stack.curve.tail.start_mw, -np.inf),
            upper=np.where(on_line, stack.curve.control_mw[0, 0], np.inf),
        )

    def _add_points_on_bend(self, stack: Stack, edges: Variables, on_bend: Flags, segment: Indices) -> ca.MX:
        """Put each edge of the bend on its segment (1995, eq. 9–10). Returns the energy below each, in MWh.

        edge = the cubic in β of the segment's control powers, with 0 ≤ β ≤ 1
        """
        nlp = self._nlp
        axes = (np.array(edges.axes[0], object)[on_bend].tolist(),)
        beta = nlp.add_variables(self._block_name("beta", stack), axes, scale=1, upper=1)
        self.start[beta.name] = np.full(on_bend.sum(), _START_BETA)

        def cubic_of(control_points: Floats) -> ca.MX:
            return nlp.apply(_cubic, [beta.symbol.T], [by_row(points) for points in control_points[segment].T])

        bend_mw = cubic_of(stack.curve.control_mw)
        bend_mwh = cubic_of(stack.curve.control_mwh)
        off_curve_mw = rows_of(on_bend, edges.symbol.T) - bend_mw
        nlp.equal(self._block_name("on_curve", stack), off_curve_mw, 0, axes, edges.scale[on_bend])
        return bend_mwh


class _Quotients(NamedTuple):
    """By interval: the quantities of the paper's curve whose formulas divide by a variable."""

    emergency_mwh: Variables  # at the curve's end, B4
    shortage_h: Variables  # the slope there
    meeting_mw: Variables  # where the tangents at the two ends meet


class PolynomialPaper(Paper):
    """The `paper` coverage, with variables for β and for each quotient, whose equation is multiplied out."""

    def __init__(
        self, builder: Builder, dispatch: LoadDispatch, constants: Sequence[PaperConstants], on_bend: Flags
    ) -> None:
        """`on_bend` says, by edge and interval, whether a nearby solution has it beyond the straight start."""
        self._on_bend = on_bend
        self._edge_names = [f"edge {number + 1}" for number in range(len(on_bend))]
        self._scale_mwh = 1e3 * builder.system.scales.energy_gwh
        super().__init__(builder, dispatch, constants)

    @property
    def middle(self) -> dict[str, Floats]:
        """Values of its own variables in the middle of the range that the constants were fitted over."""
        middles = list(zip(self._curves, self._most_firm_mwh / 2, self._most_idle_mw / 2, strict=True))
        return super().middle | {
            "end_emergency_mwh": np.array([curve.emergency_mwh.at(firm, idle) for curve, firm, idle in middles]),
            "end_shortage_h": np.array([curve.shortage_h.at(firm, idle) for curve, firm, idle in middles]),
            "meeting_mw": np.array([curve.meeting_mw(firm, idle) for curve, firm, idle in middles]),
            "beta": np.array(_START_BETA),
        }

    def _mw_below(self, edge_mwh: ca.MX) -> ca.MX:
        """The power at each edge, by the formula of the edge's own section."""
        on_bend = self._on_bend
        quotients = self._add_quotients()
        self._add_shortage_fits(quotients)
        self._add_tangents_meeting(quotients)
        self._add_section_limits(edge_mwh)
        bend_mw = self._add_points_on_bend(edge_mwh, quotients)

        base_h = np.array([curve.base_h for curve in self._curves])
        line_mw = times(~on_bend / base_h, edge_mwh)
        edge_count, interval_count = on_bend.shape
        return line_mw + ca.reshape(_scatter(on_bend.ravel(), bend_mw), interval_count, edge_count).T

    def _add_quotients(self) -> _Quotients:
        """A variable for each quotient, in each interval."""
        nlp = self._nlp
        time = self._system.time
        axes = (list(time.intervals),)
        return _Quotients(
            emergency_mwh=nlp.add_variables("end_emergency_mwh", axes, _TYPICAL_EMERGENCY * self._scale_mwh),
            shortage_h=nlp.add_variables("end_shortage_h", axes, _TYPICAL_SHORTAGE * time.hours),
            meeting_mw=nlp.add_variables("meeting_mw", axes, [curve.capacity_mw for curve in self._curves]),
        )

    def _add_shortage_fits(self, quotients: _Quotients) -> None:
        """The emergency energy and its duration each follow their fit (1995, eq. 5 and 7).

        (value − least) × (1 + relief × H_0) = curvature × Y²
        """
        families = [
            ("end_emergency", _emergency_misfit, quotients.emergency_mwh),
            ("end_shortage", _shortage_misfit, quotients.shortage_h),
        ]
        for name, misfit_of, value in families:
            misfit = self._apply_with_curve(misfit_of, [self._firm_mwh, self._idle.symbol, value.symbol])
            self._nlp.equal(name, misfit, 0, value.axes, value.scale)

    def _add_tangents_meeting(self, quotients: _Quotients) -> None:
        """The tangents at the curve's two ends have the same energy at the meeting power.

        B4's energy − shortage hours × (B4's power − meeting power) = T_G × meeting power
        """
        arguments = [self._firm_mwh, self._idle.symbol, *(quotient.symbol for quotient in quotients)]
        gap_mwh = self._apply_with_curve(_gap_between_tangents_mwh, arguments)
        self._nlp.equal("tangents_meet", gap_mwh, 0, quotients.meeting_mw.axes, self._scale_mwh)

    def _add_section_limits(self, edge_mwh: ca.MX) -> None:
        """Keep the edges that are off the bend on the straight start.

        the energy below the edge ≤ T_G × P_G
        """
        line_end_mwh = [curve.base_h * curve.base_mw for curve in self._curves]
        axes = self._edge_names, list(self._system.time.intervals)
        most_mwh = np.where(self._on_bend, np.inf, line_end_mwh)
        self._nlp.constrain("on_its_piece", edge_mwh, axes, self._scale_mwh, upper=most_mwh)

    def _add_points_on_bend(self, edge_mwh: ca.MX, quotients: _Quotients) -> ca.MX:
        """Put each edge of the bend on the curve (1995, eq. 9–10). Returns their powers in MW, as a column.

        the energy below the edge = the cubic in β of the control energies, with 0 ≤ β ≤ 1
        """
        interval_names = self._system.time.intervals
        edges, intervals = np.nonzero(self._on_bend)
        names = [
            f"{self._edge_names[edge]},{interval_names[interval]}"
            for edge, interval in zip(edges, intervals, strict=True)
        ]
        beta = self._nlp.add_variables("beta", (names,), scale=1, upper=1)

        by_interval = [self._firm_mwh, self._idle.symbol, quotients.emergency_mwh.symbol, quotients.meeting_mw.symbol]
        for_each_point = sparse(np.eye(len(interval_names))[:, intervals])
        arguments = [beta.symbol, *(row @ for_each_point for row in by_interval)]
        bend_mw = self._apply_with_curve(lambda *scalars: _point(*scalars).power_mw, arguments, intervals)
        bend_mwh = self._apply_with_curve(lambda *scalars: _point(*scalars).energy_mwh, arguments, intervals)
        off_curve_mwh = rows_of(self._on_bend.ravel(), flat(edge_mwh)) - bend_mwh.T
        self._nlp.equal("on_curve", off_curve_mwh, 0, beta.axes, self._scale_mwh)
        return bend_mw.T


class _Point(NamedTuple):
    """A point of the power–energy curve."""

    power_mw: ca.SX
    energy_mwh: ca.SX


def _emergency_misfit(curve: MovingCurve, firm_mwh: ca.SX, idle_mw: ca.SX, emergency_mwh: ca.SX) -> ca.SX:
    return _misfit(curve.emergency_mwh, firm_mwh, idle_mw, emergency_mwh)


def _shortage_misfit(curve: MovingCurve, firm_mwh: ca.SX, idle_mw: ca.SX, shortage_h: ca.SX) -> ca.SX:
    return _misfit(curve.shortage_h, firm_mwh, idle_mw, shortage_h)


def _misfit(fit: ShortageFit, firm_mwh: ca.SX, idle_mw: ca.SX, value: ca.SX) -> ca.SX:
    """The value less the fit, times the fit's denominator."""
    return (value - fit.least) * (1 + fit.relief * firm_mwh) - fit.curvature * idle_mw**2


def _end(curve: MovingCurve, firm_mwh: ca.SX, idle_mw: ca.SX, emergency_mwh: ca.SX) -> _Point:
    """The curve's last point B4, with this emergency energy in place of the fitted one (1995, eq. 6 and 8)."""
    power_mw, _ = curve.end(firm_mwh, idle_mw)
    return _Point(power_mw, curve.demand_mwh - firm_mwh - emergency_mwh)


def _gap_between_tangents_mwh(
    curve: MovingCurve, firm_mwh: ca.SX, idle_mw: ca.SX, emergency_mwh: ca.SX, shortage_h: ca.SX, meeting_mw: ca.SX
) -> ca.SX:
    """How far the tangent at the curve's end lies above that at its start, at the meeting power."""
    end = _end(curve, firm_mwh, idle_mw, emergency_mwh)
    return end.energy_mwh - shortage_h * (end.power_mw - meeting_mw) - curve.base_h * meeting_mw


def _point(
    curve: MovingCurve, beta: ca.SX, firm_mwh: ca.SX, idle_mw: ca.SX, emergency_mwh: ca.SX, meeting_mw: ca.SX
) -> _Point:
    """The point of the paper's Bézier segment at β."""
    control_mw, control_mwh = curve.between(meeting_mw, _end(curve, firm_mwh, idle_mw, emergency_mwh))
    return _Point(_cubic(beta, *control_mw), _cubic(beta, *control_mwh))


def _cubic(beta: ca.SX, *control: ca.SX) -> ca.SX:
    """One coordinate of a Bézier segment at β, from that coordinate of its four control points."""
    return bernstein(control[0], control[1], control[2], control[3], beta)


def _scatter(chosen: Flags, column: ca.MX) -> ca.MX:
    """A column's rows put in the chosen places, with 0 in the others. It undoes `rows_of`."""
    return sparse(sp.eye(len(chosen), format="csc")[:, np.flatnonzero(chosen)]) @ column
