"""The planes that lie above one station's true power, at any flow and any head within a range.

A plane has a slope in MW per m³/s. Its offset is the most that the running turbines can make of power − slope × flow,
which is their profit if water costs that slope. The profit is found at sampled heads, and a line is laid above them.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats, Indices, by_row
from ltcoord.shortterm.system.curves import TINY, Curves
from ltcoord.shortterm.system.river import ShortRiver

_SAMPLED_HEADS = 9
_SAMPLED_STATION_FLOWS = 25
_SAMPLED_TURBINE_FLOWS = 65
_SAMPLED_PRICES = 81
_STEEPEST = 1.2  # times the best rate in MW per m³/s: no plane is steeper
_NEGLIGIBLE_RISE = 2e-4  # of the power: a range of heads that changes it by less needs no term
_MARGIN = 2e-6  # of the power: added to each offset, because the reservoirs' levels were only sampled
_SMALLEST_STATION_MW = 1e-9  # keeps shares of the power finite for a station that has none


class PlaneTerms(NamedTuple):
    """What each turbine adds to some planes while it is on. The arrays are by turbine and plane.

    station's power ≤ slope × station's flow + Σ (offset_mw + mw_per_m × the head's rise since the start)
    """

    offset_mw: Floats
    mw_per_m: Floats
    looseness: float  # how far a plane can lie above the best point at some head, as a share of the station's power


class _SampledFlows(NamedTuple):
    """Samples of a station's whole flow, each of which has its own loss of head."""

    station_m3s: Floats
    water_prices: Floats  # in MW per m³/s
    turbine_profits_mw: Floats  # by turbine, gross head, station's flow and water price


class Envelope:
    """The planes of a station, or of a lone turbine, between its lowest and its highest gross head."""

    def __init__(self, river: ShortRiver, members: Indices, lowest: float, highest: float, initial: float) -> None:
        self.members = members  # the machines, in the order in which they start
        self._river = river
        self._initial_head = initial
        self._heads = np.linspace(lowest, highest, _SAMPLED_HEADS)
        most_mw = float(self._curves(np.array([initial])).at_max_power().mw.sum())
        self._station_mw = max(most_mw, _SMALLEST_STATION_MW)

    def slopes(self, count: int) -> Floats:
        """So many slopes in MW per m³/s: even steps over the marginal rates, and last the first turbine's best rate."""
        river = self._river
        members = self.members
        # Two sweeps from the least flow to the most: of the first turbine alone, and of all of them together.
        sweep_m3s = np.linspace(river.machine_min_m3s[members], river.machine_max_m3s[members], _SAMPLED_TURBINE_FLOWS)
        m3s = np.zeros((len(river.machines), 2, _SAMPLED_TURBINE_FLOWS))
        m3s[members[0], 0] = sweep_m3s[:, 0]
        m3s[members, 1] = sweep_m3s.T
        by_machine_m3s = m3s.reshape(len(m3s), -1)
        by_machine_mw = river.power_mw(np.array(self._initial_head), by_machine_m3s, by_machine_m3s > 0)
        station_mw = by_machine_mw[members].sum(axis=0).reshape(2, -1)
        station_m3s = m3s.sum(axis=0)

        best_rate = (station_mw[0] / station_m3s[0].clip(TINY)).max()
        step_m3s = np.diff(station_m3s)
        is_step = (step_m3s > 0) & (station_m3s[:, 1:] > 0)
        marginal_rates = (np.diff(station_mw) / step_m3s.clip(TINY))[is_step]
        rates = np.append(marginal_rates[1:], best_rate)  # the first step may hold the jump from off to on
        even_steps = np.linspace(max(rates.min(), 0), min(rates.max(), _STEEPEST * best_rate), count - 1)
        return np.append(even_steps, best_rate)

    def planes(self, order: Sequence[int], slopes: Floats, may_rise: bool = True) -> PlaneTerms:
        """The terms of the planes with these slopes. They hold whenever the first so many turbines of `order` are on.

        `order` lists places among the members. Without `may_rise` the planes are level in the head.
        """
        profits_mw = self._station_profits_mw(order, slopes)
        lowest_to_highest_mw = profits_mw[:, -1] - profits_mw[:, 0]
        rises_mw = np.diff(lowest_to_highest_mw, axis=0, prepend=0).clip(0)
        if may_rise and rises_mw.sum(axis=0).max() > _NEGLIGIBLE_RISE * self._station_mw:
            mw_per_m = rises_mw / np.ptp(self._heads)
        else:
            mw_per_m = np.zeros_like(rises_mw)
        residual_mw = profits_mw - mw_per_m.cumsum(axis=0)[:, None] * by_row(self._heads - self._initial_head)
        # Between two sampled heads, a concave profit can bulge by an eighth of its second difference. Allow twice that.
        bulge_mw = (-np.diff(profits_mw, 2, axis=1)).clip(0).max(axis=1) / 4
        station_offset_mw = residual_mw.max(axis=1) + bulge_mw + _MARGIN * self._station_mw
        return PlaneTerms(
            offset_mw=np.diff(station_offset_mw, axis=0, prepend=0),
            mw_per_m=mw_per_m,
            looseness=float(np.ptp(residual_mw, axis=1).max() / self._station_mw),
        )

    def _station_profits_mw(self, order: Sequence[int], slopes: Floats) -> Floats:
        """An upper bound on the station's power − slope × flow, by number of turbines on, gross head and slope."""
        heads = self._river.heads
        if not heads.has_losses[self.members[0]]:
            return self._turbine_profits_mw(self._heads, slopes)[list(order)].cumsum(axis=0)

        # At a given flow of the station the net head is known, and by duality any price on the water gives a bound:
        #     station's power ≤ Σ turbines' profits at that price + price × station's flow
        station_m3s, water_prices, turbine_profits_mw = self._sampled_flows
        power_mw = turbine_profits_mw[list(order)].cumsum(axis=0) + by_row(station_m3s) * water_prices
        # By number on, head, flow, water price and slope.
        profit_mw = power_mw[..., None] - np.multiply.outer(station_m3s, slopes)[:, None]
        # Between two sampled flows take the higher end, at the price that bounds it best. Then take the best such step.
        in_step_mw = np.maximum(profit_mw[:, :, :-1], profit_mw[:, :, 1:]).min(axis=3)
        # Within a step, the quadratic loss of head is a little less than on the line between its ends.
        sag_m = np.diff(heads.loss_m(station_m3s, self.members[:1]), 2).max() / 4
        return in_step_mw.max(axis=2) + self._station_mw * sag_m / self._initial_head

    @cached_property
    def _sampled_flows(self) -> _SampledFlows:
        river = self._river
        station_m3s = np.linspace(0, river.machine_max_m3s[self.members].sum(), _SAMPLED_STATION_FLOWS)
        net_heads = by_row(self._heads) - river.heads.loss_m(station_m3s, self.members[:1])
        # Every price gives a valid bound. The close ones lie near the marginal rates, or far out at the ends of flow.
        flattest, steepest, _ = self.slopes(3)
        near = np.linspace(0.95 * flattest, 1.15 * steepest, _SAMPLED_PRICES)
        prices = np.append(near, [0, 2 * steepest, 10 * steepest])
        profits_mw = self._turbine_profits_mw(net_heads.ravel(), prices).reshape(-1, *net_heads.shape, len(prices))
        return _SampledFlows(station_m3s, prices, profits_mw)

    def _turbine_profits_mw(self, net_heads: Floats, water_prices: Floats) -> Floats:
        """Each running turbine's most power − price × flow, by turbine, net head and price."""
        profits_mw = self._curves(net_heads).most_profitable(1.0, water_prices).profit
        return profits_mw.reshape(-1, len(net_heads), len(water_prices))

    def _curves(self, net_heads: Floats) -> Curves:
        """A curve for each member at each of these heads, with no limit on the power."""
        machines = np.repeat(self.members, len(net_heads))
        return Curves(
            self._river.curve_constants[:, machines],
            np.tile(net_heads, len(self.members)),
            self._river.bands_m3s[machines],
            np.full(len(machines), np.inf),
        )
