"""Load duration curves, and peak shaving."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pecurve._values import Floats

_ROUNDING = 1e-9


class LoadDurationCurve(ABC):
    """How long the load of a period stays above each power."""

    hours: float
    peak_mw: float

    @staticmethod
    def from_samples(load_mw: ArrayLike, step_h: ArrayLike = 1.0) -> "LoadDurationCurve":
        """The curve of loads that each last `step_h`: one length for all, or one each. Below 0 is a surplus."""
        loads, steps = np.broadcast_arrays(np.ravel(load_mw).astype(float), np.asarray(step_h, dtype=float))
        if not (loads.size and np.all(np.isfinite(loads + steps) & (steps > 0))):
            raise ValueError("give at least one load; loads must be finite, and steps above 0")
        return _Sampled(loads, steps)

    @staticmethod
    def from_peak_and_energy(
        hours: float, peak_mw: float, energy_mwh: float, base_mw: float | None = None
    ) -> "LoadDurationCurve":
        """The load exceeded for a share u of the time is base + (peak − base)(1 − u)^n, with n set by the energy.

        The base defaults to max(2·mean − peak, mean/2), which mostly gives a straight line.
        """
        if not hours > 0:
            raise ValueError("the period must last longer than 0 h")
        mean_mw = energy_mwh / hours
        if not mean_mw <= peak_mw * (1 + _ROUNDING):
            raise ValueError(f"the mean load, {mean_mw:.6g} MW, is above the peak, {peak_mw:.6g} MW")
        if base_mw is None:
            base_mw = max(2 * mean_mw - peak_mw, mean_mw / 2)
        if mean_mw >= peak_mw * (1 - _ROUNDING) and base_mw <= peak_mw * (1 + 4 * _ROUNDING):
            return LoadDurationCurve.from_samples([mean_mw], hours)
        if not 0 <= base_mw < mean_mw:
            raise ValueError(f"the mean load, {mean_mw:.6g} MW, is not above the base, {base_mw:.6g} MW")
        return _Shaped(hours, peak_mw, base_mw, exponent=(peak_mw - mean_mw) / (mean_mw - base_mw))

    @staticmethod
    def joined(curves: Iterable["LoadDurationCurve"]) -> "LoadDurationCurve":
        """The curve of several periods, one after another."""
        first, *rest = curves
        return _Joined([first, *rest]) if rest else first

    @abstractmethod
    def hours_above(self, power_mw: ArrayLike) -> Floats:
        """The time for which the load is strictly above a power."""

    @abstractmethod
    def energy_above_mwh(self, power_mw: ArrayLike) -> Floats:
        """The energy that a unit of this power, which never fails, leaves unserved."""

    @property
    def energy_mwh(self) -> float:
        return float(self.energy_above_mwh(0.0))

    def scaled(self, power: float = 1.0, time: float = 1.0, plus_mw: float = 0.0) -> "LoadDurationCurve":
        """Each load × `power` + `plus_mw`, for `time` times as long."""
        if not (power > 0 and time > 0):
            raise ValueError("the factors must be above 0")
        return _Scaled(self, power, time, plus_mw)

    def peak_shaved(self, energy_mwh: float, capacity_mw: float) -> "LoadDurationCurve":
        """The load left once a plant has cut the peak as far as its energy and capacity allow (1995, Fig. 1c)."""
        if not (energy_mwh >= 0 and capacity_mw >= 0):
            raise ValueError("the energy and the capacity must be at least 0")

        def surplus_mwh(level_mw: float) -> float:
            return energy_mwh - float(self.energy_above_mwh(level_mw) - self.energy_above_mwh(level_mw + capacity_mw))

        if surplus_mwh(0.0) >= 0:
            return _Shaved(self, 0.0, capacity_mw)
        level_mw = scipy.optimize.brentq(surplus_mwh, 0.0, self.peak_mw, xtol=1e-14 * self.peak_mw)
        return _Shaved(self, level_mw, capacity_mw)


class _Sampled(LoadDurationCurve):
    def __init__(self, load_mw: Floats, step_h: Floats) -> None:
        rising = np.argsort(load_mw, kind="stable")
        self._load_mw = load_mw[rising]
        self._hours_from = np.append(np.cumsum(step_h[rising][::-1])[::-1], 0.0)
        self._energy_from_mwh = np.append(np.cumsum((load_mw * step_h)[rising][::-1])[::-1], 0.0)
        self.hours = float(self._hours_from[0])
        self.peak_mw = max(float(self._load_mw[-1]), 0.0)

    def hours_above(self, power_mw: ArrayLike) -> Floats:
        return self._hours_from[np.searchsorted(self._load_mw, np.asarray(power_mw, dtype=float), side="right")]

    def energy_above_mwh(self, power_mw: ArrayLike) -> Floats:
        power = np.asarray(power_mw, dtype=float)
        first = np.searchsorted(self._load_mw, power, side="right")
        return np.maximum(self._energy_from_mwh[first] - power * self._hours_from[first], 0.0)


class _Shaped(LoadDurationCurve):
    def __init__(self, hours: float, peak_mw: float, base_mw: float, exponent: float) -> None:
        self.hours, self.peak_mw, self._base_mw, self._root = hours, peak_mw, base_mw, 1 / exponent

    def _height(self, power_mw: ArrayLike) -> Floats:
        return np.clip((np.asarray(power_mw, dtype=float) - self._base_mw) / (self.peak_mw - self._base_mw), 0, 1)

    def hours_above(self, power_mw: ArrayLike) -> Floats:
        return self.hours * (1 - self._height(power_mw) ** self._root)

    def energy_above_mwh(self, power_mw: ArrayLike) -> Floats:
        height = self._height(power_mw)
        share = np.maximum(1 - height - (1 - height ** (1 + self._root)) / (1 + self._root), 0.0)
        below_base_mw = np.maximum(self._base_mw - np.asarray(power_mw, dtype=float), 0.0)
        return self.hours * (below_base_mw + (self.peak_mw - self._base_mw) * share)


class _Scaled(LoadDurationCurve):
    def __init__(self, load: LoadDurationCurve, power: float, time: float, plus_mw: float) -> None:
        self._load, self._power, self._time, self._plus_mw = load, power, time, plus_mw
        self.hours, self.peak_mw = time * load.hours, max(power * load.peak_mw + plus_mw, 0.0)

    def _original_mw(self, power_mw: ArrayLike) -> Floats:
        return (np.asarray(power_mw, dtype=float) - self._plus_mw) / self._power

    def hours_above(self, power_mw: ArrayLike) -> Floats:
        return self._time * self._load.hours_above(self._original_mw(power_mw))

    def energy_above_mwh(self, power_mw: ArrayLike) -> Floats:
        return self._time * self._power * self._load.energy_above_mwh(self._original_mw(power_mw))


class _Joined(LoadDurationCurve):
    def __init__(self, parts: list[LoadDurationCurve]) -> None:
        self._parts = parts
        self.hours, self.peak_mw = sum(part.hours for part in parts), max(part.peak_mw for part in parts)

    def hours_above(self, power_mw: ArrayLike) -> Floats:
        return np.sum([part.hours_above(power_mw) for part in self._parts], axis=0)

    def energy_above_mwh(self, power_mw: ArrayLike) -> Floats:
        return np.sum([part.energy_above_mwh(power_mw) for part in self._parts], axis=0)


class _Shaved(LoadDurationCurve):
    """A curve with the band from `level_mw` to `level_mw + capacity_mw` cut out."""

    def __init__(self, load: LoadDurationCurve, level_mw: float, capacity_mw: float) -> None:
        self._load, self._level_mw, self._capacity_mw = load, level_mw, capacity_mw
        self._shaved_mwh = load.energy_above_mwh(level_mw) - load.energy_above_mwh(level_mw + capacity_mw)
        self.hours = load.hours
        self.peak_mw = max(level_mw, load.peak_mw - capacity_mw)

    def hours_above(self, power_mw: ArrayLike) -> Floats:
        power = np.asarray(power_mw, dtype=float)
        return self._load.hours_above(power + self._capacity_mw * (power >= self._level_mw))

    def energy_above_mwh(self, power_mw: ArrayLike) -> Floats:
        power = np.asarray(power_mw, dtype=float)
        above = power >= self._level_mw
        return self._load.energy_above_mwh(power + self._capacity_mw * above) - self._shaved_mwh * ~above
