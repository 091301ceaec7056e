"""Exact convolution of independent two-state outages with a load duration curve."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from pecurve._values import Floats
from pecurve.duration import LoadDurationCurve
from pecurve.residual import Residual, Steps

_LEAST_STEPS = 4096
_MOST_STEPS = 65536
_TIE = 1e-12  # powers this close, as a share of the peak, differ by rounding alone


class Fleet:
    """Units that are each either fully available or out, independently of one another.

    Entries with the same number in `unit` are blocks of one unit: they load apart, and fail together.
    """

    def __init__(self, capacity_mw: ArrayLike, outage_rate: ArrayLike, unit: ArrayLike | None = None) -> None:
        self.capacity_mw, self.outage_rate = np.broadcast_arrays(
            np.ravel(capacity_mw).astype(float), np.asarray(outage_rate, dtype=float)
        )
        if not np.all(np.isfinite(self.capacity_mw) & (self.capacity_mw >= 0)):
            raise ValueError("capacities must be finite and at least 0")
        if not np.all((self.outage_rate >= 0) & (self.outage_rate <= 1)):
            raise ValueError("outage rates must lie between 0 and 1")
        numbers = np.arange(len(self)) if unit is None else np.broadcast_to(np.asarray(unit), len(self))
        _, first, self.unit = np.unique(numbers, return_index=True, return_inverse=True)
        if np.any(self.outage_rate != self.outage_rate[first][self.unit]):
            raise ValueError("the blocks of a unit must have the same outage rate")
        self.available_mw: Floats = self.capacity_mw * (1 - self.outage_rate)

    def __len__(self) -> int:
        return len(self.capacity_mw)

    def step_mw(self, peak_mw: float) -> float:
        """The grid's step: a small share of the peak that divides the capacities, where they have a common divisor."""
        if peak_mw == 0:
            return 1.0
        for divisor_mw in self._divisors_mw:
            if peak_mw / divisor_mw <= _MOST_STEPS:
                return divisor_mw / math.ceil(divisor_mw * _LEAST_STEPS / peak_mw * (1 - _TIE))
        return peak_mw / (2 * _LEAST_STEPS)

    @cached_property
    def _divisors_mw(self) -> list[float]:
        # Units that never fail only shift the curve, so they matter less to the grid.
        runs = self.available_mw > 0
        groups = [self.capacity_mw[runs], self.capacity_mw[runs & (self.outage_rate > 0)]]
        return [divisor for group in groups if (divisor := _common_divisor(group))]


class Convolution:
    """A fleet against a load. An `order` lists the units to load, by their index; the default is all, as given."""

    def __init__(self, load: LoadDurationCurve, fleet: Fleet) -> None:
        self.load, self.fleet = load, fleet
        self._step_mw = fleet.step_mw(load.peak_mw)

    def resized(self, capacity_mw: ArrayLike) -> "Convolution":
        """The same units with other capacities. The grid stays, so results are continuous in them."""
        other = copy.copy(self)
        other.fleet = Fleet(capacity_mw, self.fleet.outage_rate, self.fleet.unit)
        other._unloaded, other._unloaded_hours = self._unloaded, self._unloaded_hours
        return other

    def behind(self, units: Iterable[int]) -> "Convolution":
        """With these loaded already, for many orders that begin so. No order may hold another of their blocks."""
        other, loaded = copy.copy(self), self._units(units)
        for name in ("_unloaded", "_unloaded_hours", "_unloaded_short_hours"):
            *_, residual = self._residuals(getattr(self, name), loaded)
            setattr(other, name, residual)
        return other

    def unserved_mwh(self, order: Iterable[int] | None = None) -> Floats:
        """The expected unserved energy before the first unit and after each one."""
        return self._along(self._unloaded, order)

    def energy_mwh(self, order: Iterable[int] | None = None) -> Floats:
        """The expected energy of each unit, in the order of loading."""
        return -np.diff(self.unserved_mwh(order))

    def each_first(self) -> tuple[Floats, Floats, Floats]:
        """For each unit, if it were loaded first: its energy in MWh, the hours in which it could serve one more MW of
        load, and the MWh that one more MW of it would add."""
        capacity_mw = self.fleet.capacity_mw
        availability = 1 - self.fleet.outage_rate
        energy_mwh = self._unloaded.at() - self._unloaded.at(capacity_mw)
        spare_h = self._unloaded_hours.at() - self._unloaded_hours.at(capacity_mw)
        return availability * energy_mwh, availability * spare_h, availability * self._unloaded.fall_at(capacity_mw)

    def shortfall_h(self) -> float:
        """The loss-of-load expectation: the hours in which available capacity is strictly below the load."""
        firm = self.fleet.outage_rate == 0
        # Taking the firm units off the load first spares interpolating between the steps of a duration curve.
        start = self._on_grid(self.load.hours_above, self.fleet.capacity_mw[firm].sum() + _TIE * self.load.peak_mw)
        return float(self._along(start, np.flatnonzero(~firm))[-1])

    def hours_without_spare(self, order: Iterable[int] | None = None, while_up: int | None = None) -> Floats:
        """The hours in which one more MW of load would go unserved, before the first unit and after each one.

        With `while_up`, only the hours in which that unit is available count.
        """
        return self._while_up(self._unloaded_hours, self._units(order), while_up)

    def hours_short(self, order: Iterable[int] | None = None, while_up: int | None = None) -> Floats:
        """Likewise, the hours in which some load goes unserved: those in which one more MW of capacity would run."""
        return self._while_up(self._unloaded_short_hours, self._units(order), while_up)

    def marginal_h(self, order: Iterable[int] | None = None, while_up: int | None = None) -> Floats:
        """Nearly the same hours, but exactly the slope of `unserved_mwh` on its grid: for tangents."""
        return self._while_up(self._unloaded, self._units(order), while_up, Residual.fall_at)

    def marginal_h_of_each(self, units: Iterable[int], order: Iterable[int] | None = None) -> Floats:
        """`marginal_h` with each of these units as `while_up`, in a column of its own. This is quicker."""
        fleet, chosen, loaded = self.fleet, self._units(units), self._units(order)
        can_fail = fleet.outage_rate[chosen] > 0
        hours = np.empty((len(loaded) + 1, len(chosen)))
        if can_fail.any():
            failing, column = np.unique(fleet.unit[chosen[can_fail]], return_inverse=True)
            hours[:, can_fail] = self._falls_if_up(failing, loaded)[:, column]
        if not can_fail.all():
            hours[:, ~can_fail] = self.marginal_h(loaded)[:, None]
        return hours * (1 - fleet.outage_rate[chosen])

    def weighted_hours_run(self, weights: ArrayLike, order: Iterable[int] | None = None) -> Floats:
        """By place in the order: Σ weight × `hours_short` while that unit is up, over the steps from its loading on.

        There is a weight for each step: before the first unit, and after each one.
        """
        return self._weighted_while_up(self._unloaded_short_hours, np.asarray(weights, float), self._units(order))[1]

    def weighted_hours_idle(self, weights: ArrayLike, order: Iterable[int] | None = None) -> Floats:
        """Likewise: Σ weight × the hours in which that unit is up and there is a MW to spare, over the steps before."""
        units, weight = self._units(order), np.asarray(weights, float)
        up_h = (1 - self.fleet.outage_rate[units]) * self.load.hours
        return up_h * weight.cumsum()[:-1] - self._weighted_while_up(self._unloaded_hours, weight, units)[0]

    def generation_duration(self, order: Iterable[int] | None = None, points: int = 20) -> tuple[Floats, Floats]:
        """The generation duration curve (1995, Fig. 1b): installed MW, and the expected hours for which that MW runs.

        Both arrays have a row of points for each unit, whose area is its expected energy.
        """
        fleet, units, power_mw, hours = self.fleet, self._units(order), [], []
        for step, (unit, residual) in enumerate(zip(units, self._residuals(self._unloaded_hours, units), strict=False)):
            below, within_mw = units[:step], np.linspace(0, fleet.capacity_mw[unit], points)
            if (is_own := fleet.unit[below] == fleet.unit[unit]).any():
                *_, residual = self._residuals(self._unloaded_hours, below[~is_own])
            power_mw.append(fleet.capacity_mw[below].sum() + within_mw)
            hours.append((1 - fleet.outage_rate[unit]) * residual.at(fleet.capacity_mw[below] @ is_own + within_mw))
        return np.array(power_mw), np.array(hours)

    def curve_points(self, order: Iterable[int] | None = None) -> tuple[Floats, Floats]:
        """For `fit_curve`: cumulative available power and unserved energy, before the first unit and after each."""
        units = self._units(order)
        return np.append(0, np.cumsum(self.fleet.available_mw[units])), self.unserved_mwh(units)

    def residuals(self, order: Iterable[int] | None = None, reach_mw: float = math.inf) -> Iterator[Residual]:
        """The unserved energy as a function of further power, before the first unit and after each one.

        They are found sooner if they need hold only for powers up to `reach_mw`.
        """
        return self._residuals(self._unloaded, self._units(order), reach_mw)

    @cached_property
    def _unloaded(self) -> Residual:
        return self._on_grid(self.load.energy_above_mwh)

    @cached_property
    def _unloaded_hours(self) -> Residual:
        return self._on_grid(self.load.hours_above, -_TIE * max(self.load.peak_mw, self._step_mw))

    @cached_property
    def _unloaded_short_hours(self) -> Residual:
        return self._on_grid(self.load.hours_above, _TIE * max(self.load.peak_mw, self._step_mw))

    def _on_grid(self, curve: Callable[[Floats], Floats], shift_mw: float = 0.0) -> Residual:
        grid_mw = self._step_mw * np.arange(math.ceil(self.load.peak_mw / self._step_mw) + 2, dtype=float)
        return Residual(self._step_mw, curve(grid_mw + shift_mw))

    def _units(self, order: Iterable[int] | None) -> NDArray[np.intp]:
        if isinstance(order, np.ndarray):
            return order.astype(np.intp, copy=False)
        return np.fromiter(range(len(self.fleet)) if order is None else order, np.intp)

    def _along(self, residual: Residual, order: Iterable[int] | None) -> Floats:
        return self._steps(self._units(order)).values(residual)

    def _while_up(
        self,
        residual: Residual,
        units: NDArray[np.intp],
        unit: int | None,
        read: Callable[[Residual, float], Floats] = Residual.at,
    ) -> Floats:
        fleet = self.fleet
        if unit is None or fleet.outage_rate[unit] == 0:
            return np.array([read(each, 0) for each in self._residuals(residual, units, reach_mw=0)])
        is_own = fleet.unit[units] == fleet.unit[unit]
        own_mw = np.append(0, np.cumsum(fleet.capacity_mw[units] * is_own)).tolist()
        others = self._steps(units, ~is_own).residuals(residual, reach_mw=own_mw[-1])
        return (1 - fleet.outage_rate[unit]) * np.array(list(map(read, others, own_mw)))

    def _weighted_while_up(self, residual: Residual, weights: Floats, units: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """By place in the order: Σ weight × the residual while that unit is up, before its loading and from then on."""
        unit, rate = self.fleet.unit[units], self.fleet.outage_rate[units]
        steps = Steps(unit, self.fleet.capacity_mw[units], rate, self._step_mw, skips_empty=False)
        weighted, of_stay = steps.weighted_while_up(residual, weights)
        before = (1 - rate) * weighted.cumsum()[:-1]  # which holds until a unit that can fail is first loaded
        after = weighted[::-1].cumsum()[::-1][1:]
        places_of: dict[int, list[int]] = {}
        for place in np.flatnonzero(rate).tolist():
            places_of.setdefault(unit[place], []).append(place)
        for places in places_of.values():
            stays = of_stay[1:][places]
            after[places] = stays[::-1].cumsum()[::-1]
            before[places] = before[places[0]] + stays.cumsum() - stays
        return before, after

    def _falls_if_up(self, failing: NDArray[np.intp], units: NDArray[np.intp]) -> Floats:
        """By step, and by each of some failing units: how fast the unserved energy falls if that unit is up.

        All the rest are convolved with the load once. The slope of that is weighted by the chances of these units.
        """
        is_own = self.fleet.unit[units, None] == failing
        is_among = is_own.any(axis=1)
        own_mw = np.cumsum(np.vstack([np.zeros(len(failing)), is_own * self.fleet.capacity_mw[units, None]]), axis=0)
        reach_mw = own_mw[-1].sum() + len(failing) * self._step_mw
        residuals = self._steps(units, ~is_among).residuals(self._unloaded, reach_mw)
        chances = self._steps(units, is_among).chances_without(failing, len(self._unloaded.values))

        fall_mwh = np.zeros(2 * len(self._unloaded.values))  # from each point to the next, with room to look ahead
        fall_ahead_mwh = sliding_window_view(fall_mwh, len(self._unloaded.values))
        mean_fall_mwh = np.empty_like(own_mw)
        for step, (residual, chance) in enumerate(zip(residuals, chances, strict=True)):
            points = residual.point_below(own_mw[step])
            values = residual.values[: points.max() + chance.shape[1] + 1]
            fall_mwh[: len(values) - 1] = values[:-1] - values[1:]
            fall_mwh[len(values) - 1 : len(values) + chance.shape[1]] = 0
            mean_fall_mwh[step] = np.vecdot(chance, fall_ahead_mwh[points, : chance.shape[1]])
        return mean_fall_mwh / self._step_mw

    def _residuals(self, residual: Residual, units: NDArray[np.intp], reach_mw: float = math.inf) -> Iterator[Residual]:
        return self._steps(units).residuals(residual, reach_mw)

    def _steps(self, units: NDArray[np.intp], counts: NDArray[np.bool_] | bool = True) -> Steps:
        """The steps of an order, in which an entry has no capacity unless it `counts`."""
        fleet = self.fleet
        return Steps(fleet.unit[units], fleet.capacity_mw[units] * counts, fleet.outage_rate[units], self._step_mw)


def _common_divisor(values: Floats) -> float | None:
    """The largest number of which every value is a whole multiple. Ratios make it independent of the unit."""
    if not values.size:
        return None
    largest, parts = float(values.max()), 1
    for value in np.unique(values):
        ratio = Fraction(value / largest).limit_denominator(_MOST_STEPS)
        parts = math.lcm(parts, ratio.denominator)
        if abs(ratio - value / largest) > 1e-14 or parts > _MOST_STEPS:
            return None
    return largest / parts
