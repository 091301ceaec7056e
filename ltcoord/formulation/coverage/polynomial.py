"""The smooth coverages with β as a variable, for solvers that take neither conditionals nor Cardano's root.

A curve is made of pieces. Choosing among them needs a conditional, so here each edge keeps to the piece on which a
nearby solution has it. That solution stays feasible, and no new point becomes so.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, by_row
from ltcoord.formulation.builder import Builder
from ltcoord.formulation.coverage.bezier import Bezier, Stack
from ltcoord.formulation.coverage.paper import Paper
from ltcoord.formulation.coverage.paper_constants import Constants
from ltcoord.formulation.dispatch import LoadDispatch
from ltcoord.nlp import Nlp, Variables, flat, sparse
from ltcoord.nlp.matrices import rows_of, times
from pecurve import MovingCurve, ShortageFit
from pecurve.cardano import bernstein


class PolynomialBezier(Bezier):
    def _gwh_below(self, nlp: Nlp, stack: Stack, edges: Variables) -> ca.MX:
        curve, interval, edge_mw = stack.curve, self._system.time.intervals[stack.interval], edges.symbol.T
        knots_mw = np.append(curve.control_mw[:, 0], curve.tail.start_mw)
        piece = np.searchsorted(knots_mw, stack.edge_mw) - 1
        on_line, in_tail = piece < 0, piece == len(curve.control_mw)
        on_bend = ~on_line & ~in_tail
        lower, upper = np.where(in_tail, knots_mw[-1], -np.inf), np.where(on_line, knots_mw[0], np.inf)
        nlp.constrain(f"on_its_piece[{interval}]", edge_mw, edges.axes, edges.scale, lower, upper)

        names = (np.array(edges.axes[0], object)[on_bend].tolist(),)
        beta = nlp.add_variables(f"beta[{interval}]", names, 1, upper=1)
        self.start[beta.name] = np.full(on_bend.sum(), 0.5)
        bend_mw, bend_mwh = (
            nlp.apply(
                lambda at, *points: _bernstein(points, at), [beta.symbol.T], list(control[piece[on_bend]].T[..., None])
            )
            for control in (curve.control_mw, curve.control_mwh)
        )
        nlp.equal(f"on_curve[{interval}]", rows_of(on_bend, edge_mw) - bend_mw, 0, names, edges.scale[on_bend])
        tail_mwh = curve.demand_mwh - nlp.apply(curve.tail.emergency_mwh, [rows_of(in_tail, edge_mw)])
        line_mwh = times(by_row(on_line) * curve.control_mwh[0, 1] / curve.control_mw[0, 1], edge_mw)
        return (line_mwh + _spread(on_bend, bend_mwh) + _spread(in_tail, tail_mwh)) / 1e3


class PolynomialPaper(Paper):
    """The quotients in B4 and in the tangents' meeting become variables too, with their equations multiplied out."""

    def __init__(
        self, builder: Builder, dispatch: LoadDispatch, constants: Sequence[Constants], on_bend: Flags
    ) -> None:
        self._on_bend = on_bend
        super().__init__(builder, dispatch, constants)

    def _mw_below(self, nlp: Nlp, edge_mwh: ca.MX, firm_mwh: ca.MX, idle_mw: ca.MX) -> ca.MX:
        system, on_bend, curves = self._system, self._on_bend, [each.curve for each in self.constants]
        axes, scale_mwh = (list(system.time.intervals),), 1e3 * system.scales.energy_gwh
        scale_mw, base_h, base_mw = np.transpose([(each.capacity_mw, each.base_h, each.base_mw) for each in curves])
        lost_mwh = nlp.add_variables("end_emergency_mwh", axes, 1e-3 * scale_mwh).symbol
        end_h = nlp.add_variables("end_shortage_h", axes, 1e-2 * system.time.hours).symbol
        meeting_mw = nlp.add_variables("meeting_mw", axes, scale_mw).symbol
        for name, equation, arguments, scale in (
            ("end_emergency", lambda curve, *rest: _misfit(curve.emergency_mwh, *rest), [lost_mwh], 1e-3 * scale_mwh),
            ("end_shortage", lambda curve, *rest: _misfit(curve.shortage_h, *rest), [end_h], 1e-2 * system.time.hours),
            ("tangents_meet", _gap_mwh, [lost_mwh, end_h, meeting_mw], scale_mwh),
        ):
            nlp.equal(name, self._apply(nlp, equation, [firm_mwh, idle_mw, *arguments]), 0, axes, scale)

        edges = [f"edge {number + 1}" for number in range(len(on_bend))], list(system.time.intervals)
        nlp.constrain("on_its_piece", edge_mwh, edges, scale_mwh, upper=np.where(on_bend, np.inf, base_h * base_mw))
        edge, interval = np.nonzero(on_bend)
        names = ([f"{edges[0][row]},{edges[1][column]}" for row, column in zip(edge, interval, strict=True)],)
        beta, each = nlp.add_variables("beta", names, 1, upper=1), sparse(np.eye(len(curves))[:, interval])
        arguments = [beta.symbol, *(row @ each for row in (firm_mwh, idle_mw, lost_mwh, meeting_mw))]
        bend_mw, bend_mwh = (
            self._apply(nlp, lambda *given, axis=axis: _point(*given)[axis], arguments, interval) for axis in (0, 1)
        )
        nlp.equal("on_curve", rows_of(on_bend.ravel(), flat(edge_mwh)) - bend_mwh.T, 0, names, scale_mwh)
        return (
            times(~on_bend / base_h, edge_mwh) + ca.reshape(_spread(on_bend.ravel(), bend_mw.T), on_bend.shape[::-1]).T
        )

    @property
    def middle(self) -> dict[str, Floats]:
        ends = [
            (each.curve.emergency_mwh.at(*at), each.curve.shortage_h.at(*at), each.curve.meeting_mw(*at))
            for each in self.constants
            for at in [(each.most_firm_mwh / 2, each.most_idle_mw / 2)]
        ]
        names = "end_emergency_mwh", "end_shortage_h", "meeting_mw"
        return super().middle | dict(zip(names, np.transpose(ends), strict=True)) | {"beta": np.array(0.5)}


def _misfit(fit: ShortageFit, firm_mwh: ca.SX, idle_mw: ca.SX, value: ca.SX) -> ca.SX:
    return (value - fit.least) * (1 + fit.relief * firm_mwh) - fit.curvature * idle_mw**2


def _end(curve: MovingCurve, firm_mwh: ca.SX, idle_mw: ca.SX, lost_mwh: ca.SX) -> tuple[ca.SX, ca.SX]:
    return curve.end(firm_mwh, idle_mw)[0], curve.demand_mwh - firm_mwh - lost_mwh


def _gap_mwh(
    curve: MovingCurve, firm_mwh: ca.SX, idle_mw: ca.SX, lost_mwh: ca.SX, end_h: ca.SX, meeting_mw: ca.SX
) -> ca.SX:
    end_mw, end_mwh = _end(curve, firm_mwh, idle_mw, lost_mwh)
    return end_mwh - end_h * (end_mw - meeting_mw) - curve.base_h * meeting_mw


def _point(
    curve: MovingCurve, beta: ca.SX, firm_mwh: ca.SX, idle_mw: ca.SX, lost_mwh: ca.SX, meeting_mw: ca.SX
) -> list[ca.SX]:
    """Its power and its energy."""
    return [_bernstein(points, beta) for points in curve.between(meeting_mw, _end(curve, firm_mwh, idle_mw, lost_mwh))]


def _bernstein(points: Sequence[ca.SX], beta: ca.SX) -> ca.SX:
    return bernstein(points[0], points[1], points[2], points[3], beta)


def _spread(chosen: Flags, column: ca.MX) -> ca.MX:
    """The inverse of `rows_of`, with 0 in the other rows."""
    return sparse(sp.eye(len(chosen), format="csc")[:, np.flatnonzero(chosen)]) @ column
