"""The machines' power in a relaxation: anywhere between lines that enclose each one's curve, band by band."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, by_row
from ltcoord.nlp import Nlp, Variables
from ltcoord.nlp.matrices import rows_of, times
from ltcoord.shortterm.formulation.states import add_variables_between
from ltcoord.shortterm.system.curves import Curves
from ltcoord.shortterm.system.system import ShortSystem

_TANGENTS = 6  # in each band, before any refinement
_ABOVE = 1  # the side of the curve that a line lies on
_BELOW = -1


class Enclosure:
    """Adds a flow and a power for each band of each machine, and the lines between which that power lies.

    Each line is pushed out until it holds for all the `curves`, so the relaxation is valid whatever their shape.
    The curves run from the lowest heads to the highest. Machines that `has_planes` marks need fewer lines.
    """

    def __init__(
        self,
        nlp: Nlp,
        system: ShortSystem,
        flow: Variables,
        in_band: list[ca.MX],
        curves: Sequence[Curves],
        has_planes: Flags,
    ) -> None:
        river = system.river
        band_count = river.band_count[river.is_powered].max(initial=1)
        self._nlp = nlp
        self._system = system
        # Planes are closer than lines, but they see only a station's sum.
        self._needs_lines: Flags = ~has_planes | _has_own_power_rules(system)
        self._needs_tangents: Flags = curves[-1].is_curved & self._needs_lines

        # These lists are by band.
        self._in_band = in_band[:band_count]
        self._curves = [[each.in_band(band) for each in curves] for band in range(band_count)]
        self._flows = self._add_band_flows(flow)
        self._powers: list[Variables] = []
        most_mw = np.max([each.at_max_power().mw for each in curves], axis=0)
        for band, state in enumerate(self._in_band):
            self._powers.append(
                add_variables_between(
                    nlp, f"band_{band}_mw", flow.axes, system.power_scale_mw, most=times(most_mw, state)
                )
            )
            self._add_first_lines(band)
        self.power_mw: ca.MX = sum(power.symbol for power in self._powers)

    def refine(self, m3s: Floats) -> None:
        """Add the tangents at these flows, which are by machine and interval."""
        for band, curves in enumerate(self._curves):
            self._add_lines(band, _ABOVE, curves[-1].slopes_at(m3s), self._needs_tangents)

    def _add_band_flows(self, flow: Variables) -> list[Variables]:
        """Split the flow of each turbine and pump among its bands.

        least[band] × in_band[band] ≤ band_flow[band] ≤ most[band] × in_band[band]
        flow = Σ band_flow
        """
        if len(self._in_band) == 1:
            return [flow]
        river = self._system.river
        band_flows = []
        for band, state in enumerate(self._in_band):
            least_m3s = times(by_row(river.bands_m3s[:, band, 0]), state)
            most_m3s = times(by_row(river.bands_m3s[:, band, 1]), state)
            name = f"band_{band}_m3s"
            band_flows.append(
                add_variables_between(self._nlp, name, flow.axes, flow.scale, least=least_m3s, most=most_m3s)
            )
        difference_m3s = flow.symbol - sum(each.symbol for each in band_flows)
        leeway_m3s = by_row(np.where(river.is_powered, 0, np.inf))
        self._nlp.constrain("bands", difference_m3s, flow.axes, flow.scale, -leeway_m3s, leeway_m3s)
        return band_flows

    def _add_first_lines(self, band: int) -> None:
        """Add lines on both sides at the slopes of the chord and of some tangents. Under a concave curve, the chord."""
        river = self._system.river
        curves = self._curves[band][-1]
        chord = curves.chord_slope()
        tangents = curves.tangent_slopes(_TANGENTS).T
        k = curves.coefficients[:, :, None]
        is_concave = (k[2] + 3 * k[3] * river.bands_m3s[:, band] <= 0).all(axis=1)

        self._add_lines(band, _ABOVE, chord, river.is_powered & self._needs_lines)
        for slope in tangents:
            self._add_lines(band, _ABOVE, by_row(slope), self._needs_tangents)
        self._add_lines(band, _BELOW, chord, river.is_powered)
        for slope in tangents:
            self._add_lines(band, _BELOW, by_row(slope), self._needs_tangents & ~is_concave)

    def _add_lines(self, band: int, side: int, slope: Floats, chosen: Flags) -> None:
        """Add a line of this slope for each chosen machine that has the band, as close to its curves as it can lie.

        side × (power − slope × flow) ≤ offset × in_band,  where the offset is the most of the left side on any curve
        """
        system = self._system
        chosen = chosen & (system.river.band_count > band)
        if not chosen.any():
            return
        offset_mw = np.max([each.most_profitable(side, side * slope).profit for each in self._curves[band]], axis=0)
        off_line_mw = self._powers[band].symbol - times(slope, self._flows[band].symbol)
        excess_mw = rows_of(chosen, side * off_line_mw - times(offset_mw, self._in_band[band]))
        axes = (list(system.river.machines.waterway[chosen]), system.intervals)
        self._nlp.constrain("enclosure", excess_mw, axes, system.power_scale_mw, upper=0)


def _has_own_power_rules(system: ShortSystem) -> Flags:
    """Whether each machine's own power matters, and not just its station's: it has a fixed run, bands or a ramp."""
    committables = system.committables
    has_fixed_run = np.isfinite(committables.fixed_mw[committables.machine_rows]).any(axis=1)
    has_ramp = np.isfinite(system.river.machines.ramp_mw_per_h.to_numpy(float))
    return has_fixed_run | (system.river.band_count > 1) | has_ramp
