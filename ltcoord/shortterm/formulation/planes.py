"""Head and shared losses in a relaxation: each station's power lies under planes in its flow, states and head.

It stands for Tufegdzic's best points, deviations, equivalent units and merit factor (eq. 5.1–5.18, 5.27–5.39).
"""

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, membership
from ltcoord.model.matrices import by_row, times
from ltcoord.nlp import Nlp, Variables, sparse
from ltcoord.shortterm.formulation.envelope import Envelope
from ltcoord.shortterm.formulation.rises import add_rise_while_on
from ltcoord.shortterm.system.system import System

_PLANES = 15
_LOOSEST = 0.01  # of a station's power. Planes that are further off would mislead, so its head is taken as steady.


class Planes:
    """They hold at every head that can be reached, unless one had to be taken as steady."""

    def __init__(self, system: System, are_steady: bool = False) -> None:
        self._system, river = system, system.river
        least_hm3, most_hm3 = river.reach_hm3
        self._lowest, self._highest = river.heads.span(
            np.minimum(least_hm3[:, 1:], least_hm3[:, :-1]), np.maximum(most_hm3[:, 1:], most_hm3[:, :-1])
        )
        lowest, highest, initial = self._lowest.min(axis=1), self._highest.max(axis=1), river.initial_head
        self.are_valid, self._envelopes = True, list[Envelope]()
        for members in (each for each in river.stations if river.varies[each].any()):
            envelope = Envelope(river, members, *(each[members[0]] for each in (lowest, highest, initial)))
            if (
                are_steady
                or river.sign[members[0]] < 0
                or envelope.planes(range(len(members)), envelope.slopes(3))[2] > _LOOSEST
            ):
                self.are_valid, lowest[members], highest[members] = False, initial[members], initial[members]
                envelope = Envelope(river, members, *[initial[members[0]]] * 3)
                if not river.heads.has_losses[members[0]]:
                    continue
            self._envelopes.append(envelope)
        self.curves = river.curves_between(lowest, highest)
        station_of = {machine: each for each in self._envelopes for machine in each.members}
        self._groups = membership(self._envelopes, map(station_of.get, range(len(river.sign))))
        self.covers: Flags = np.asarray(self._groups.any(axis=0))

    def add(self, nlp: Nlp, gained: Variables, flow: Variables, on: ca.MX, power_mw: ca.MX) -> None:
        if not self._envelopes:
            return
        self._nlp, self._symbols = nlp, (flow.symbol, on, power_mw)
        slopes = np.array([each.slopes(_PLANES) for each in self._envelopes])
        first = [self._coefficients(np.repeat(by_row(each), on.shape[1], 1)) for each in slopes.T]
        self._has_rise = np.asarray(np.any([per_m for *_, per_m in first], axis=(0, 2)))
        span = self._lowest, self._highest
        self._rise = add_rise_while_on(nlp, self._system, self._has_rise, span, gained, flow.symbol, on)
        for coefficients in first:
            self._add_planes(*coefficients, np.array(True))

    def refine(self, volume_hm3: Floats, m3s: Floats) -> None:
        """Add the planes that touch where the stations run at these volumes and flows."""
        if not self._envelopes:
            return
        river, step = self._system.river, 1e-4
        gross = river.heads.gross(np.column_stack([river.initial_hm3, volume_hm3[:, :-1]]), volume_hm3)
        less_mw, more_mw = (self._groups @ river.power_mw(gross, each * m3s, m3s > 0) for each in (1 - step, 1))
        runs = self._groups @ m3s > 1e-6
        slopes = np.divide(more_mw - less_mw, step * self._groups @ m3s, out=0 * more_mw, where=runs)
        self._add_planes(*self._coefficients(slopes.clip(0), self._has_rise), runs)

    def _coefficients(self, slopes: Floats, has_rise: Flags | bool = True) -> tuple[Floats, Floats, Floats]:
        """From slopes by station and interval, those on each machine's flow, state and rise."""
        offsets, per_m = np.zeros((2, self._groups.shape[1], slopes.shape[1]))
        for envelope, own in zip(self._envelopes, slopes, strict=True):
            may_rise = bool(np.broadcast_to(has_rise, len(offsets))[envelope.members].all())
            for chain, when in self._system.switches.chains(envelope.members).items():
                distinct, place = np.unique(own[when], return_inverse=True)
                at = np.ix_(envelope.members[list(chain)], np.array(when))
                offsets[at], per_m[at] = (each[:, place] for each in envelope.planes(chain, distinct, may_rise)[:2])
        return self._groups.T @ slopes, offsets, per_m

    def _add_planes(self, slopes: Floats, offsets: Floats, per_m: Floats, chosen: Flags) -> None:
        (m3s, on, mw), system = self._symbols, self._system
        above_mw = sparse(self._groups) @ (mw - times(slopes, m3s) - times(offsets, on) - times(per_m, self._rise))
        axes = [system.river.machines.waterway.iloc[each.members[0]] for each in self._envelopes], system.intervals
        self._nlp.constrain("plane", above_mw, axes, system.power_scale_mw, upper=np.where(chosen, 0, np.inf))
