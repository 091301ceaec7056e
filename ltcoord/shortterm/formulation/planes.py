"""Heads and shared losses in a relaxation: each station's power lies under planes in its flow, states and head.

They take the place of Tufegdzic's best points, deviations, equivalent units and merit factor (eq. 5.1–5.18, 5.27–5.39).
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, by_row, membership
from ltcoord.nlp import Nlp, sparse
from ltcoord.nlp.matrices import times
from ltcoord.shortterm.formulation.envelope import Envelope
from ltcoord.shortterm.formulation.rises import add_rise_while_on
from ltcoord.shortterm.formulation.water import WaterFlows
from ltcoord.shortterm.system.system import ShortSystem

_FIRST_PLANES = 15  # for each station, before any refinement
_LOOSEST = 0.01  # of a station's power. Planes that are further off would mislead, so its head is taken as steady.
_FLOW_STEP = 1e-4  # of the flow, for the finite difference that gives a station's marginal rate
_RUNNING_M3S = 1e-6  # a station that passes less is taken to stand


class _Coefficients(NamedTuple):
    """One plane for each station and interval. The arrays are by machine and interval."""

    mw_per_m3s: Floats
    offset_mw: Floats
    mw_per_m: Floats


class Planes:
    """The planes of every station whose power depends on its head.

    `are_valid` says that they hold at every head that can be reached, so that the relaxation gives a lower bound. That
    fails once a head has been taken as steady: by request, for a pump, or because its planes would be too loose.
    """

    def __init__(self, system: ShortSystem, steady_heads: bool = False) -> None:
        river = system.river
        self._system = system
        least_hm3, most_hm3 = river.reachable_hm3
        # By machine and interval.
        self._gross_heads = river.heads.span(
            np.minimum(least_hm3[:, 1:], least_hm3[:, :-1]), np.maximum(most_hm3[:, 1:], most_hm3[:, :-1])
        )
        lowest = self._gross_heads.lowest.min(axis=1)
        highest = self._gross_heads.highest.max(axis=1)

        self.are_valid = True
        self._envelopes: list[Envelope] = []
        for members in river.stations:
            if not river.depends_on_head[members].any():
                continue
            first = members[0]
            initial = river.initial_head[first]
            envelope = Envelope(river, members, lowest[first], highest[first], initial)
            is_pump = river.sign[first] < 0
            if not (steady_heads or is_pump or _is_too_loose(envelope)):
                self._envelopes.append(envelope)
                continue
            self.are_valid = False
            lowest[members] = river.initial_head[members]
            highest[members] = river.initial_head[members]
            if river.heads.has_losses[first]:  # otherwise the lines of each machine are enough
                self._envelopes.append(Envelope(river, members, initial, initial, initial))

        self.curves = river.curves_between(lowest, highest)  # for the machines' own lines to enclose
        envelope_of = {machine: envelope for envelope in self._envelopes for machine in envelope.members}
        # Stations × machines.
        self._in_station = membership(self._envelopes, map(envelope_of.get, range(len(river.machines))))
        self.covers: Flags = np.asarray(self._in_station.any(axis=0))  # whether each machine is under planes

    def add(self, nlp: Nlp, water: WaterFlows, on: ca.MX, power_mw: ca.MX) -> None:
        """Add the first planes to a programme, whose machines have these flows, states and powers."""
        if not self._envelopes:
            return
        self._nlp = nlp
        self._flow_m3s = water.machine_m3s.symbol
        self._on = on
        self._power_mw = power_mw
        interval_count = len(self._system.intervals)
        slopes = np.array([envelope.slopes(_FIRST_PLANES) for envelope in self._envelopes])
        every_machine = np.ones_like(self.covers)
        planes = [self._coefficients(np.repeat(by_row(each), interval_count, 1), every_machine) for each in slopes.T]
        self._has_rise = np.asarray(np.any([plane.mw_per_m for plane in planes], axis=(0, 2)))
        self._rise_m = add_rise_while_on(nlp, self._system, water, on, self._has_rise, self._gross_heads)
        for plane in planes:
            self._add_plane(plane, chosen=np.array(True))

    def refine(self, volume_hm3: Floats, m3s: Floats) -> None:
        """Add the planes that touch the true power where the stations run at these closing volumes and flows."""
        if not self._envelopes:
            return
        river = self._system.river
        gross_head = river.heads.gross(np.column_stack([river.initial_hm3, volume_hm3[:, :-1]]), volume_hm3)
        station_mw = self._in_station @ river.power_mw(gross_head, m3s, m3s > 0)
        with_less_mw = self._in_station @ river.power_mw(gross_head, (1 - _FLOW_STEP) * m3s, m3s > 0)
        step_m3s = _FLOW_STEP * self._in_station @ m3s
        is_running = self._in_station @ m3s > _RUNNING_M3S
        slopes = np.divide(station_mw - with_less_mw, step_m3s, out=np.zeros_like(station_mw), where=is_running)
        self._add_plane(self._coefficients(slopes.clip(0), self._has_rise), chosen=is_running)

    def _coefficients(self, slopes: Floats, has_rise: Flags) -> _Coefficients:
        """The plane with these slopes, by station and interval. Only machines that have a rise get a term for it."""
        mw_per_m3s = self._in_station.T @ slopes
        offset_mw = np.zeros_like(mw_per_m3s)
        mw_per_m = np.zeros_like(mw_per_m3s)
        for envelope, station_slopes in zip(self._envelopes, slopes, strict=True):
            may_rise = bool(has_rise[envelope.members].all())
            for order, intervals in self._system.committables.start_orders(envelope.members).items():
                distinct_slopes, slope_of_interval = np.unique(station_slopes[intervals], return_inverse=True)
                terms = envelope.planes(order, distinct_slopes, may_rise)
                cells = np.ix_(envelope.members[list(order)], np.array(intervals))
                offset_mw[cells] = terms.offset_mw[:, slope_of_interval]
                mw_per_m[cells] = terms.mw_per_m[:, slope_of_interval]
        return _Coefficients(mw_per_m3s, offset_mw, mw_per_m)

    def _add_plane(self, plane: _Coefficients, chosen: Flags) -> None:
        """Hold the power under a plane, in the chosen stations and intervals. The sums are over a station's machines.

        Σ power ≤ Σ (mw_per_m3s × flow + offset_mw × on + mw_per_m × rise while on)
        """
        system = self._system
        excess_mw = (
            self._power_mw
            - times(plane.mw_per_m3s, self._flow_m3s)
            - times(plane.offset_mw, self._on)
            - times(plane.mw_per_m, self._rise_m)
        )
        first_turbines = [system.river.machines.waterway.iloc[envelope.members[0]] for envelope in self._envelopes]
        self._nlp.constrain(
            "plane",
            sparse(self._in_station) @ excess_mw,
            (first_turbines, system.intervals),
            system.power_scale_mw,
            upper=np.where(chosen, 0, np.inf),
        )


def _is_too_loose(envelope: Envelope) -> bool:
    """Whether a trial of a few planes lies too far above the true power at some head."""
    trial = envelope.planes(range(len(envelope.members)), envelope.slopes(3))
    return trial.looseness > _LOOSEST
