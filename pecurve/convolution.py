"""Exact convolution of independent two-state outages with a load duration curve."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pecurve._values import Floats
from pecurve.duration import LoadDurationCurve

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


@dataclass(frozen=True)
class Residual:
    """The expected unserved energy (or time) behind the units loaded so far, as a function of further firm power."""

    step_mw: float
    values: Floats
    firm_mw: float = 0.0

    def at(self, power_mw: ArrayLike = 0.0) -> Floats:
        last = len(self.values) - 1
        if isinstance(power_mw, float | int):  # the usual call, for which NumPy is ten times slower
            place = min((self.firm_mw + power_mw) / self.step_mw, last)
            point = min(int(place), last - 1)
            return self.values[point] + (place - point) * (self.values[point + 1] - self.values[point])
        position = np.minimum((self.firm_mw + np.asarray(power_mw, dtype=float)) / self.step_mw, last)
        below = np.minimum(position.astype(int), last - 1)
        return self.values[below] + (position - below) * (self.values[below + 1] - self.values[below])

    def fall_at(self, power_mw: ArrayLike = 0.0) -> Floats:
        """How fast it falls with further power."""
        position = (self.firm_mw + np.asarray(power_mw, dtype=float)) / self.step_mw
        below = np.minimum(position + 1e-9, len(self.values) - 2).astype(int)
        return (self.values[below] - self.values[below + 1]) / self.step_mw

    def after(self, capacity_mw: float, outage_rate: float) -> "Residual":
        """Load one more unit: R'(x) = q·R(x) + (1 − q)·R(x + capacity)."""
        if outage_rate == 0 or capacity_mw == 0:
            return Residual(self.step_mw, self.values, self.firm_mw + capacity_mw)
        # A capacity between two grid points is shared between them, which keeps its mean.
        whole, part = divmod(round(capacity_mw / self.step_mw, 7), 1)
        values = outage_rate * self.values
        for shift, share in ((int(whole), 1 - part), (int(whole) + 1, part)):
            if share and shift < len(values):
                values[: len(values) - shift] += (1 - outage_rate) * share * self.values[shift:]
        return Residual(self.step_mw, values, self.firm_mw)


class _Stay(NamedTuple):
    """A unit has this much loaded from one step of an order up to, but not at, another."""

    first: int
    stop: int
    capacity_mw: float
    outage_rate: float


def _each_step(residual: Residual, stays: list[_Stay], first: int, stop: int) -> Iterator[Residual]:
    """Taking a unit out of a convolution is unstable. Halving the steps instead loads each stay about log(n) times."""
    partial = []
    for stay in stays:
        if stay.first <= first and stop <= stay.stop:
            residual = residual.after(stay.capacity_mw, stay.outage_rate)
        elif stay.first < stop and first < stay.stop:
            partial.append(stay)
    if all(stay.stop >= stop for stay in partial):
        joining = {stay.first: stay for stay in partial}
        for step in range(first, stop):
            if step in joining:
                residual = residual.after(joining[step].capacity_mw, joining[step].outage_rate)
            yield residual
    else:
        yield from _each_step(residual, partial, first, (first + stop) // 2)
        yield from _each_step(residual, partial, (first + stop) // 2, stop)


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

    def residuals(self, order: Iterable[int] | None = None) -> Iterator[Residual]:
        """The unserved energy as a function of further power, before the first unit and after each one."""
        return self._residuals(self._unloaded, self._units(order))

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
        return np.fromiter(range(len(self.fleet)) if order is None else order, np.intp)

    def _along(self, residual: Residual, order: Iterable[int] | None) -> Floats:
        return np.array([each.at() for each in self._residuals(residual, self._units(order))])

    def _while_up(
        self,
        residual: Residual,
        units: NDArray[np.intp],
        unit: int | None,
        read: Callable[[Residual, float], Floats] = Residual.at,
    ) -> Floats:
        fleet = self.fleet
        if unit is None or fleet.outage_rate[unit] == 0:
            return np.array([read(each, 0) for each in self._residuals(residual, units)])
        is_own = fleet.unit[units] == fleet.unit[unit]
        own_mw = np.cumsum([0, *(fleet.capacity_mw[units] * is_own)])
        others = list(self._residuals(residual, units[~is_own]))
        values = [read(others[count], mw) for count, mw in zip(np.cumsum([0, *~is_own]), own_mw, strict=True)]
        return (1 - fleet.outage_rate[unit]) * np.array(values)

    def _residuals(self, residual: Residual, units: NDArray[np.intp]) -> Iterator[Residual]:
        fleet, stop = self.fleet, len(units) + 1
        ended: list[_Stay] = []
        latest: dict[int, _Stay] = {}
        entries = (array[units].tolist() for array in (fleet.unit, fleet.capacity_mw, fleet.outage_rate))
        for step, (unit, capacity_mw, outage_rate) in enumerate(zip(*entries, strict=True), 1):
            if capacity_mw > 0:
                if unit in latest:
                    ended.append(latest[unit]._replace(stop=step))
                    capacity_mw += latest[unit].capacity_mw
                latest[unit] = _Stay(step, stop, capacity_mw, outage_rate)
        return _each_step(residual, [*ended, *latest.values()], 0, stop)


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
