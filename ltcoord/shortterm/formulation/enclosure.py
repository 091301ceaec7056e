"""The machines' power in a relaxation: anywhere between lines that enclose its curve, band by band."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.model.matrices import by_row, rows_of, times
from ltcoord.nlp import Nlp, Variables
from ltcoord.shortterm.formulation.states import between
from ltcoord.shortterm.system.curves import Curves
from ltcoord.shortterm.system.system import System

_TANGENTS = 6


class Enclosure:
    """Each line is pushed out until it holds for all the `curves`, so the relaxation is valid whatever their shape."""

    def __init__(
        self,
        nlp: Nlp,
        system: System,
        flow: Variables,
        in_band: list[ca.MX],
        curves: Sequence[Curves],
        has_planes: Flags,
    ) -> None:
        self._nlp, self._system, river = nlp, system, system.river
        in_band = self._in_band = in_band[: river.band_count[river.is_powered].max(initial=1)]
        self._curves = [[each.in_band(band) for each in curves] for band in range(len(in_band))]
        self._flows, self._powers = [flow], []
        if len(in_band) > 1:
            self._flows = [
                between(nlp, f"band_{band}_m3s", flow.axes, flow.scale, *(times(by_row(end), on) for end in ends.T))
                for band, (on, ends) in enumerate(zip(in_band, river.bands_m3s.swapaxes(0, 1), strict=False))
            ]
            slack, apart = (
                by_row(np.where(river.is_powered, 0, np.inf)),
                flow.symbol - sum(x.symbol for x in self._flows),
            )
            nlp.constrain("bands", apart, flow.axes, flow.scale, -slack, slack)
        most_mw = np.max([each.strongest().mw for each in curves], axis=0)
        # Planes are closer than lines, but they see only a station's sum.
        is_fixed = np.isfinite(system.switches.fixed_mw[system.switches.of_machines]).any(axis=1)
        has_own_rules = is_fixed | (river.band_count > 1) | np.isfinite(river.machines.ramp_mw_per_h.to_numpy(float))
        self._needs_lines: Flags = ~has_planes | has_own_rules
        self._is_bent: Flags = curves[-1].coefficients[2:].any(axis=0) & self._needs_lines
        for band, on in enumerate(in_band):
            power = between(nlp, f"band_{band}_mw", flow.axes, system.power_scale_mw, None, times(most_mw, on))
            self._powers.append(power)
            chord, *tangents = self._curves[band][-1].slopes(_TANGENTS).T
            k = curves[-1].coefficients
            is_concave = (k[2][:, None] + 3 * k[3][:, None] * river.bands_m3s[:, band] <= 0).all(axis=1)
            for side in (1, -1):
                self._add_lines(band, side, by_row(chord), river.is_powered & (self._needs_lines | (side < 0)))
                for slope in tangents:
                    self._add_lines(band, side, by_row(slope), self._is_bent & ((side > 0) | ~is_concave))
        self.power_mw: ca.MX = sum(each.symbol for each in self._powers)

    def refine(self, m3s: Floats) -> None:
        """Add the tangents at these flows."""
        for band, curves in enumerate(self._curves):
            self._add_lines(band, 1, curves[-1].slopes_at(m3s), self._is_bent)

    def _add_lines(self, band: int, side: int, slope: Floats, chosen: Flags) -> None:
        if not (chosen := chosen & (self._system.river.band_count > band)).any():
            return
        offset = np.max([each.best(side + 0 * slope, side * slope).gain for each in self._curves[band]], axis=0)
        above_mw = self._powers[band].symbol - times(slope, self._flows[band].symbol)
        beyond_mw = rows_of(chosen, side * above_mw - times(offset, self._in_band[band]))
        axes = list(self._system.river.machines.waterway[chosen]), self._system.intervals
        self._nlp.constrain("enclosure", beyond_mw, axes, self._system.power_scale_mw, upper=0)
