"""How much a station's turbines can give beyond a price on their water, at each head."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.system.curves import Curves
from ltcoord.shortterm.system.river import River

_HEADS, _FLOWS, _PRICES = 9, 25, 81
_FLAT = 2e-4  # of the power: a head that changes it by less needs no term
_MARGIN = 2e-6  # of the power, for the sampled levels


class Envelope:
    """For a station or a lone turbine. A chain is some of its turbines' places, in the order that they start."""

    def __init__(self, river: River, members: Indices, lowest: float, highest: float, initial: float) -> None:
        self.members, self._river, self._initial = members, river, initial
        self._heads = np.linspace(lowest, highest, _HEADS)
        self._most_m3s = river.bands_m3s[members, -1, 1]
        self._mw = max(float(self._curves(np.array([initial])).strongest().mw.sum()), 1e-9)
        self._has_losses = bool(river.heads.has_losses[members[0]])

    def slopes(self, count: int) -> Floats:
        """Even steps of the marginal MW per m³/s; and last, the first turbine's best rate."""
        river, members = self._river, self.members
        m3s = np.zeros((len(river.sign), 2, 65))
        least_m3s = river.bands_m3s[members, 0, 0]
        m3s[members, 1] = np.linspace(least_m3s, self._most_m3s, 65).T
        m3s[members[0], 0] = m3s[members[0], 1]
        mw = river.power_mw(np.array(self._initial), m3s.reshape(len(m3s), -1), m3s.reshape(len(m3s), -1) > 0)
        mw, flows = mw[members].sum(axis=0).reshape(2, -1), m3s.sum(axis=0)
        best = (mw[0] / flows[0].clip(1e-100)).max()
        marginal = np.append(
            (np.diff(mw) / np.diff(flows).clip(1e-100))[(np.diff(flows) > 0) & (flows[:, 1:] > 0)][1:], best
        )
        return np.append(np.linspace(max(marginal.min(), 0), min(marginal.max(), 1.2 * best), count - 1), best)

    def planes(self, chain: Sequence[int], slopes: Floats, may_rise: bool = True) -> tuple[Floats, Floats, float]:
        """What each turbine of the chain adds to a plane's offset and to its MW for each m above the initial head.

        With the first so many on, power ≤ slope × flow + their sums. Last: how far above that can be, as a share.
        """
        gains = self._gains(chain, slopes)  # by count, head and slope
        rises = np.diff(gains[:, -1] - gains[:, 0], axis=0, prepend=0).clip(0)
        per_m = rises / np.ptp(self._heads) if may_rise and rises.sum(axis=0).max() > _FLAT * self._mw else 0 * rises
        beyond = gains - per_m.cumsum(axis=0)[:, None] * by_row(self._heads - self._initial)
        between_samples = (-np.diff(gains, 2, axis=1)).clip(0).max(axis=1) / 4
        offsets = beyond.max(axis=1) + between_samples + _MARGIN * self._mw
        return np.diff(offsets, axis=0, prepend=0), per_m, float(np.ptp(beyond, axis=1).max() / self._mw)

    def _gains(self, chain: Sequence[int], slopes: Floats) -> Floats:
        """No less than the most of power − slope × flow."""
        if not self._has_losses:
            return self._alone(self._heads, slopes)[list(chain)].cumsum(axis=0)
        # At a given whole flow the head is known, and any price on the water bounds the best way to share it.
        flows_m3s, prices, alone = self._by_flow
        together = alone[list(chain)].cumsum(axis=0) + by_row(flows_m3s) * prices
        at_ends = [
            together[:, :, cells, :, None] - np.multiply.outer(flows_m3s[cells], slopes)[:, None]
            for cells in (slice(-1), slice(1, None))
        ]
        bent_m = np.diff(self._river.heads.loss_m(flows_m3s, self.members[:1]), 2).max() / 4
        return np.maximum(*at_ends).min(axis=3).max(axis=2) + self._mw * bent_m / self._initial

    @cached_property
    def _by_flow(self) -> tuple[Floats, Floats, Floats]:
        flows_m3s, ends = np.linspace(0, self._most_m3s.sum(), _FLOWS), self.slopes(3)
        heads = by_row(self._heads) - self._river.heads.loss_m(flows_m3s, self.members[:1])
        prices = np.append(np.linspace(0.95 * ends[0], 1.15 * ends[1], _PRICES), [0, 2 * ends[1], 10 * ends[1]])
        return flows_m3s, prices, self._alone(heads.ravel(), prices).reshape(-1, *heads.shape, len(prices))

    def _alone(self, heads: Floats, prices: Floats) -> Floats:
        """By turbine, net head and price."""
        curves = self._curves(heads)
        return curves.best(np.ones((len(curves.capacity_mw), 1)), prices).gain.reshape(-1, len(heads), len(prices))

    def _curves(self, heads: Floats) -> Curves:
        river, rows = self._river, np.repeat(self.members, len(heads))
        heads = np.tile(heads, len(self.members))
        return Curves(river.constants[:, rows], heads, river.bands_m3s[rows], np.full(len(rows), np.inf))
