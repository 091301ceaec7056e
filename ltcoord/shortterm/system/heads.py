"""What a machine's power depends on besides its flow: its head (Tufegdzic, 5.3.2).

For a machine that is described by `mw_per_m3s`, its reservoir's last volume stands in the head's place.
"""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyder, polyval

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.case.river import level_coefficients, mean_level_m
from ltcoord.model.matrices import by_row

_SAMPLES = np.linspace(0, 1, 65)[:, None, None]


def net_head(above: Sequence[Any], below: Sequence[Any], station_m3s: Any, constants: Sequence[Any] | Floats) -> Any:
    """Each reservoir has its volumes before and after. Takes numbers or CasADi symbols."""
    is_volume, tailrace, penstock, *levels = constants
    gross = mean_level_m(levels[:5], *above) - mean_level_m(levels[5:], *below) + is_volume * above[1]
    return gross - station_m3s * (tailrace + penstock * station_m3s)


class Heads:
    """Arguments are by reservoir or machine, and results by machine, with any number of columns."""

    def __init__(self, machines: pd.DataFrame, reservoirs: pd.DataFrame, stations: pd.DataFrame) -> None:
        own = stations.set_index("station").reindex(machines.station)
        has_head, has_backwater = machines.efficiency.notna().to_numpy(), (own.backwater == "yes").to_numpy()
        self._above, self._below = (
            level_coefficients(machines[end], reservoirs) * applies if len(machines) else np.zeros((5, 0))
            for end, applies in (("from", has_head), ("to", has_backwater))
        )
        self._above[0] -= (machines.tailwater_m.fillna(0) + machines.head_loss_m).to_numpy(float)
        self._losses: Floats = own[["tailrace_m_per_m3s", "penstock_m_per_m3s2"]].fillna(0).to_numpy(float).T
        self.is_volume: Flags = ~has_head
        self.source = membership(reservoirs.reservoir, machines["from"]).T
        self.backwater = membership(reservoirs.reservoir, machines["to"]).T * has_backwater[:, None]
        in_station = membership(stations.station, machines.station)
        self.sharing: Floats = in_station.T @ in_station
        self.has_losses: Flags = np.asarray(self._losses.any(axis=0))

    @property
    def constants(self) -> Floats:
        return np.vstack([self.is_volume, self._losses, self._above, self._below])

    def sides(self) -> tuple["Heads", "Heads"]:
        """Two whose gross heads add up to this one's: by the reservoir above, and by the one below."""
        above, below = copy(self), copy(self)
        above._below, below._above, below.is_volume = 0 * self._below, 0 * self._above, np.zeros_like(self.is_volume)
        return above, below

    def gross(self, before_hm3: Floats, after_hm3: Floats) -> Floats:
        above, below = ((pick @ before_hm3, pick @ after_hm3) for pick in (self.source, self.backwater))
        return net_head(above, below, 0, self.constants[:, :, None])

    def loss_m(self, station_m3s: Floats, chosen: Indices | slice = slice(None)) -> Floats:
        tailrace, penstock = self._losses[:, chosen, None]
        return station_m3s * (tailrace + penstock * station_m3s)

    def span(self, least_hm3: Floats, most_hm3: Floats) -> tuple[Floats, Floats]:
        """The lowest and the highest gross head between these volumes."""
        volumes_hm3 = least_hm3 + _SAMPLES * (most_hm3 - least_hm3)
        above, below = self._levels(volumes_hm3)
        return above.min(axis=0) - below.max(axis=0), above.max(axis=0) - below.min(axis=0)

    def tangent(self, at_hm3: Floats, least_hm3: Floats, most_hm3: Floats) -> tuple[Floats, Floats]:
        """A constant, and slopes on the mean gains in volume since `at_hm3`, whose sum is never below the head."""
        rise, fall = (
            polyval(pick @ at_hm3, polyder(level), tensor=False)[:, None] * pick
            for pick, level in ((self.source, self._above), (self.backwater, self._below))
        )
        volumes_hm3 = np.concatenate([by_row(least_hm3) + _SAMPLES * by_row(most_hm3 - least_hm3), [by_row(at_hm3)]])
        (above, below), gains_hm3 = self._levels(volumes_hm3), volumes_hm3 - by_row(at_hm3)
        highest = (above - (rise + self.source * by_row(self.is_volume)) @ gains_hm3).max(axis=0)
        return highest - (below - fall @ gains_hm3).min(axis=0), rise - fall

    def _levels(self, volumes_hm3: Floats) -> tuple[Floats, Floats]:
        above_hm3, below_hm3 = self.source @ volumes_hm3, self.backwater @ volumes_hm3
        above = polyval(above_hm3, self._above[:, :, None], tensor=False) + by_row(self.is_volume) * above_hm3
        return above, np.asarray(polyval(below_hm3, self._below[:, :, None], tensor=False))
