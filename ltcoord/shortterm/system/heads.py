"""The head of each machine, from the reservoirs' volumes and its station's flow (Tufegdzic, 5.3.2).

    gross head = level above − level below (the tailwater, or the reservoir that backs up to it) − fixed loss
    net head   = gross head − tailrace × station's flow − penstock × station's flow²

A machine that is described by `mw_per_m3s` has no head. Its reservoir's closing volume takes the head's place.
"""

from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyder, polyval

from ltcoord.arrays import Flags, Floats, Indices, by_row, membership
from ltcoord.case.river import level_coefficients, mean_level_m

_LEVEL_TERMS = 5  # a level is a polynomial of powers 0 to 4 of the volume
_SAMPLED_SHARES = np.linspace(0, 1, 65)[:, None, None]  # of a range of volume, in which a level's extremes are sought


class Span(NamedTuple):
    """The lowest and the highest values that some quantities can take."""

    lowest: Floats
    highest: Floats


def net_head(
    above_hm3: Sequence[Any], below_hm3: Sequence[Any], station_m3s: Any, constants: Sequence[Any] | Floats
) -> Any:
    """A machine's mean net head over an interval, from numbers or CasADi symbols.

    `above_hm3` and `below_hm3` each hold a reservoir's opening and closing volume. `constants` is `Heads.constants`.
    """
    is_volume, tailrace, penstock, *levels = constants
    above_m = mean_level_m(levels[:_LEVEL_TERMS], *above_hm3)
    below_m = mean_level_m(levels[_LEVEL_TERMS:], *below_hm3)
    gross = above_m - below_m + is_volume * above_hm3[1]
    return gross - station_m3s * (tailrace + penstock * station_m3s)


class Heads:
    """The machines' heads. Volumes are by reservoir and results by machine, with any number of columns."""

    def __init__(self, machines: pd.DataFrame, reservoirs: pd.DataFrame, stations: pd.DataFrame) -> None:
        station = stations.set_index("station").reindex(machines.station)
        has_head = machines.efficiency.notna().to_numpy()
        has_backwater = (station.backwater == "yes").to_numpy()
        self.is_volume: Flags = ~has_head  # whether a volume takes the head's place

        # The levels' polynomials, by power of the volume and machine. What is constant is taken off the one above.
        self._above = _level_polynomials(machines["from"], reservoirs, has_head)
        self._below = _level_polynomials(machines["to"], reservoirs, has_backwater)
        self._above[0] -= (machines.tailwater_m.fillna(0) + machines.head_loss_m).to_numpy(float)
        self._losses: Floats = station[["tailrace_m_per_m3s", "penstock_m_per_m3s2"]].fillna(0).to_numpy(float).T
        self.has_losses: Flags = np.asarray(self._losses.any(axis=0))

        # Machines × reservoirs, with 1 for the reservoir that it drains, and for the one that backs up to it.
        self.source = membership(reservoirs.reservoir, machines["from"]).T
        self.backwater = membership(reservoirs.reservoir, machines["to"]).T * has_backwater[:, None]
        # Machines × machines, with 1 where both are in one station: it turns the machines' flows into their stations'.
        in_station = membership(stations.station, machines.station)
        self.same_station: Floats = in_station.T @ in_station

    @property
    def constants(self) -> Floats:
        """The constants that `net_head` takes, with a column for each machine."""
        return np.vstack([self.is_volume, self._losses, self._above, self._below])

    def upstream_part(self) -> "Heads":
        """The part of the gross heads that comes from the reservoirs above."""
        part = copy(self)
        part._below = np.zeros_like(self._below)
        return part

    def backwater_part(self) -> "Heads":
        """The part of the gross heads that comes from the reservoirs below. With `upstream_part` it makes the whole."""
        part = copy(self)
        part._above = np.zeros_like(self._above)
        part.is_volume = np.zeros_like(self.is_volume)
        return part

    def gross(self, before_hm3: Floats, after_hm3: Floats) -> Floats:
        """The mean gross heads while the reservoirs go from the first volumes to the second."""
        above_hm3 = (self.source @ before_hm3, self.source @ after_hm3)
        below_hm3 = (self.backwater @ before_hm3, self.backwater @ after_hm3)
        return net_head(above_hm3, below_hm3, 0, self.constants[:, :, None])

    def steady(self, volume_hm3: Floats) -> Floats:
        """The gross heads while each reservoir stays at its one volume, in one column."""
        return self.gross(by_row(volume_hm3), by_row(volume_hm3))

    def loss_m(self, station_m3s: Floats, machines: Indices | slice = slice(None)) -> Floats:
        """The head that these machines lose in the tailrace and the penstock, at these flows of their stations."""
        tailrace, penstock = self._losses[:, machines, None]
        return station_m3s * (tailrace + penstock * station_m3s)

    def span(self, least_hm3: Floats, most_hm3: Floats) -> Span:
        """The lowest and the highest gross heads while the volumes stay between these."""
        above, below = self._levels(least_hm3 + _SAMPLED_SHARES * (most_hm3 - least_hm3))
        return Span(lowest=above.min(axis=0) - below.max(axis=0), highest=above.max(axis=0) - below.min(axis=0))

    def linear_upper_bound(self, at_hm3: Floats, least_hm3: Floats, most_hm3: Floats) -> tuple[Floats, Floats]:
        """A constant by machine, and slopes by machine and reservoir, such that between these limits on the volumes

            gross head ≤ constant + slopes @ (mean volume − at_hm3)

        It is the tangent at `at_hm3`, raised as far as that needs. Where a volume takes the head's place, the slopes
        leave out its own 1, because that one is on the closing volume and not on the mean.
        """
        above_slopes = _level_slopes(self._above, self.source, at_hm3)
        below_slopes = _level_slopes(self._below, self.backwater, at_hm3)
        sampled_hm3 = by_row(least_hm3) + _SAMPLED_SHARES * by_row(most_hm3 - least_hm3)
        sampled_hm3 = np.concatenate([sampled_hm3, [by_row(at_hm3)]])
        change_hm3 = sampled_hm3 - by_row(at_hm3)
        above, below = self._levels(sampled_hm3)
        above_tangent = above - (above_slopes + self.source * by_row(self.is_volume)) @ change_hm3
        below_tangent = below - below_slopes @ change_hm3
        return above_tangent.max(axis=0) - below_tangent.min(axis=0), above_slopes - below_slopes

    def _levels(self, volumes_hm3: Floats) -> tuple[Floats, Floats]:
        """The levels above and below each machine, whose difference is its gross head, for a stack of volumes."""
        above_hm3 = self.source @ volumes_hm3
        below_hm3 = self.backwater @ volumes_hm3
        above = polyval(above_hm3, self._above[:, :, None], tensor=False) + by_row(self.is_volume) * above_hm3
        below = np.asarray(polyval(below_hm3, self._below[:, :, None], tensor=False))
        return above, below


def _level_polynomials(names: pd.Series, reservoirs: pd.DataFrame, applies: Flags) -> Floats:
    """The level of each named reservoir as a polynomial in its volume, in a column. It is 0 where it does not apply."""
    if names.empty:
        return np.zeros((_LEVEL_TERMS, 0))
    return level_coefficients(names, reservoirs) * applies


def _level_slopes(polynomials: Floats, reservoir_of_machine: Floats, at_hm3: Floats) -> Floats:
    """The m that each machine's level rises for a hm³ in each reservoir, at these volumes."""
    m_per_hm3 = polyval(reservoir_of_machine @ at_hm3, polyder(polynomials), tensor=False)
    return m_per_hm3[:, None] * reservoir_of_machine
