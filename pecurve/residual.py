"""What is left of a load behind some units, on a grid of powers; and how it is found for each step of an order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pecurve._values import Floats

_ON_POINT = 1e-9  # of the grid's step: a power so little below a point is on it
_POINTS_READ = 4  # the two around a power, and room for rounding it to the grid
_State = TypeVar("_State")
_Stretch: TypeAlias = tuple[int, Floats]  # a point of the grid, and a residual's values from there on


class Stay(NamedTuple):
    """A unit that can fail has this much loaded from one step of an order up to, but not at, another."""

    first: int
    stop: int
    unit: int
    outage_rate: float
    # When it is up, it moves the load by so many points of the grid; or by one more, with a second chance.
    points: int
    up_chances: Floats


_Load: TypeAlias = Callable[[_State, Stay, int, int], _State]


@lru_cache(maxsize=4096)  # the same units are loaded in many orders
def _spread(steps: float, outage_rate: float) -> tuple[int, Floats]:
    """The `points` and `up_chances` of a capacity of so many steps. Two points share it, to keep its mean."""
    points, part = divmod(round(steps, 7), 1)
    up = 1 - outage_rate
    return int(points), np.array([up * (1 - part), up * part] if part else [up])


@dataclass(frozen=True)
class Residual:
    """The expected unserved energy (or time) behind the units loaded so far, as a function of further firm power.

    `values[i]` is that at i × `step_mw` − `firm_mw`. They end with 0, unless the higher powers will not be read.
    """

    step_mw: float
    values: Floats
    firm_mw: float = 0.0

    def at(self, power_mw: ArrayLike = 0.0) -> Floats:
        if isinstance(power_mw, float | int):  # the usual call, for which NumPy is ten times slower
            return _between_points(self.values, (self.firm_mw + power_mw) / self.step_mw)
        last = len(self.values) - 1
        position = np.minimum((self.firm_mw + np.asarray(power_mw, dtype=float)) / self.step_mw, last)
        below = np.minimum(position.astype(int), last - 1)
        return self.values[below] + (position - below) * (self.values[below + 1] - self.values[below])

    def fall_at(self, power_mw: ArrayLike = 0.0) -> Floats:
        """How fast it falls with further power."""
        below = self.point_below(power_mw)
        return (self.values[below] - self.values[below + 1]) / self.step_mw

    def point_below(self, power_mw: ArrayLike) -> NDArray[np.intp]:
        """The point of the grid from which `fall_at` takes the slope."""
        position = (self.firm_mw + np.asarray(power_mw, dtype=float)) / self.step_mw
        return np.minimum(position + _ON_POINT, len(self.values) - 2).astype(np.intp)

    def after(self, capacity_mw: float, outage_rate: float) -> "Residual":
        """Load one more unit: R'(x) = q·R(x) + (1 − q)·R(x + capacity)."""
        if outage_rate == 0 or capacity_mw == 0:
            return Residual(self.step_mw, self.values, self.firm_mw + capacity_mw)
        stay = Stay(0, 0, 0, outage_rate, *_spread(float(capacity_mw / self.step_mw), outage_rate))
        return Residual(self.step_mw, _loaded((0, self.values), stay, 0, len(self.values))[1], self.firm_mw)


def _between_points(values: Floats, position: float) -> Any:
    if position >= len(values) - 1:
        return values[-1]
    point = int(position)
    below = values[point]
    return below + (position - point) * (values[point + 1] - below)


def _loaded(stretch: _Stretch, stay: Stay, start: int, stop: int) -> _Stretch:
    """A residual with one more stay, from one point of the grid up to another. Past the grid's end, all is 0."""
    offset, values = stretch
    _, _, _, outage_rate, points, up_chances = stay
    start = min(start - offset, len(values) - 2)
    stop -= offset
    loaded = outage_rate * values[start:stop]
    ahead = values[start + points : stop + points + len(up_chances) - 1]
    if len(ahead) > 1:
        while_up = np.correlate(ahead, up_chances) if len(up_chances) > 1 else up_chances[0] * ahead
        loaded[: len(while_up)] += while_up
    return offset + start, loaded


class _Link:
    """A residual, the one that it came from by loading a stay, and the weight with which each of its points is read."""

    def __init__(self, stretch: _Stretch, origin: "tuple[_Link, Stay] | None" = None) -> None:
        self.stretch = stretch
        self.origin = origin
        self.weights = np.zeros(len(stretch[1]))

    def read(self, position: float, weight: float) -> float:
        """The value at a position on the grid, whose two points take this weight."""
        offset, values = self.stretch
        point, part = divmod(max(position - offset, 0), 1)
        if point < len(values) - 1:
            self.weights[int(point)] += weight * (1 - part)
            self.weights[int(point) + 1] += weight * part
        return float(_between_points(values, point + part))

    def hand_back(self) -> tuple[Stay, float]:
        """Add the weights to the origin's. Returns the stay, and the part of the weighted sum in which it is up."""
        assert self.origin
        parent, stay = self.origin
        start = self.stretch[0] - parent.stretch[0]
        parent.weights[start : start + len(self.weights)] += stay.outage_rate * self.weights
        while_up = np.convolve(self.weights, stay.up_chances)
        ahead = slice(start + stay.points, start + stay.points + len(while_up))
        while_up = while_up[: len(parent.weights[ahead])]
        parent.weights[ahead] += while_up
        return stay, float(while_up @ parent.stretch[1][ahead])


class Steps:
    """The steps of a loading order: before its first entry, and after each one.

    A unit that never fails only moves the power at which a residual is read. Each entry of another unit starts a stay.
    """

    def __init__(
        self, unit: NDArray[np.intp], capacity_mw: Floats, outage_rate: Floats, step_mw: float, skips_empty: bool = True
    ) -> None:
        """The arrays are by entry of the order. Entries of the same `unit` fail together."""
        self.step_mw = step_mw
        self.count = len(unit) + 1
        self.stays: list[Stay] = []
        self._firm_mw = [0.0]  # by step
        self._most_points = [0]  # by step: the most by which its entries move the load, each rounded well up
        latest: dict[int, tuple[int, float]] = {}  # by unit: the place of its last stay, and its capacity in that
        entries = zip(unit.tolist(), capacity_mw.tolist(), outage_rate.tolist(), strict=True)
        for step, (number, loaded_mw, rate) in enumerate(entries, 1):
            self._firm_mw.append(self._firm_mw[-1] + (0 if rate else loaded_mw))
            self._most_points.append(self._most_points[-1] + int(loaded_mw / step_mw) + 2)
            if not rate or (skips_empty and not loaded_mw):
                continue
            if number in latest:
                place, below_mw = latest[number]
                self.stays[place] = self.stays[place]._replace(stop=step)
                loaded_mw += below_mw
            latest[number] = len(self.stays), loaded_mw
            self.stays.append(Stay(step, self.count, number, rate, *_spread(loaded_mw / step_mw, rate)))
        self._least_points = [int(firm_mw / step_mw) for firm_mw in self._firm_mw]

    def values(self, unloaded: Residual) -> Floats:
        """By step: the residual with no further power."""
        values = []
        for (offset, stretch), firm_mw in zip(self._stretches(unloaded, 0), self._firm_mw, strict=True):
            values.append(_between_points(stretch, (unloaded.firm_mw + firm_mw) / self.step_mw - offset))
        return np.array(values)

    def residuals(self, unloaded: Residual, reach_mw: float) -> Iterator[Residual]:
        """By step: the residual, which holds for further powers from 0 up to `reach_mw`."""
        for (offset, stretch), firm_mw in zip(self._stretches(unloaded, reach_mw), self._firm_mw, strict=True):
            yield Residual(self.step_mw, stretch, unloaded.firm_mw + firm_mw - offset * self.step_mw)

    def weighted_while_up(self, unloaded: Residual, weights: Floats) -> tuple[Floats, Floats]:
        """By step: its weighted residual; and the sum of those over the stay that it starts, while that is up.

        One pass back through the loads gives the sums of all the stays, as reverse differentiation does.
        """
        links: list[_Link] = []

        def load(link: _Link, stay: Stay, start: int, stop: int) -> _Link:
            links.append(_Link(_loaded(link.stretch, stay, start, stop), (link, stay)))
            return links[-1]

        by_step = self._walk(_Link((0, unloaded.values)), load, int(unloaded.firm_mw / self.step_mw))
        positions = [(unloaded.firm_mw + firm_mw) / self.step_mw for firm_mw in self._firm_mw]
        weighted = weights * list(map(_Link.read, by_step, positions, weights.tolist()))
        while_up = np.zeros(self.count)
        for link in reversed(links):
            stay, weighted_sum = link.hand_back()
            while_up[stay.first] += weighted_sum
        return weighted, while_up

    def _stretches(self, unloaded: Residual, reach_mw: float) -> Iterator[_Stretch]:
        reach = int(min((unloaded.firm_mw + reach_mw) / self.step_mw, len(unloaded.values)))
        return self._walk((0, unloaded.values), _loaded, reach)

    def _walk(self, start: _State, load: _Load[_State], reach: int = 0) -> Iterator[_State]:
        """By step: what becomes of a state when all that step's stays are loaded.

        Taking a unit out of a convolution is unstable. Halving the steps instead loads each stay about log(n) times.
        `load` is also told from which point and up to which its result is needed, to be read `reach` points ahead.
        """
        return self._between(start, load, reach + _POINTS_READ, self.stays, 0, self.count)

    def _between(
        self, state: _State, load: _Load[_State], ahead: int, stays: list[Stay], first: int, stop: int
    ) -> Iterator[_State]:
        """The states of some steps. They are read up to `ahead` points beyond the most that those steps load."""
        least_points, most_points = self._least_points, self._most_points[stop - 1]
        partial = []
        for stay in stays:
            if stay.first <= first and stop <= stay.stop:
                ahead -= stay.points + 1
                state = load(state, stay, least_points[first], most_points + ahead)
            elif stay.first < stop and first < stay.stop:
                partial.append(stay)
        if ends := sorted(stay.stop for stay in partial if stay.stop < stop):
            middle = ends[len(ends) // 2]
            yield from self._between(state, load, ahead, partial, first, middle)
            yield from self._between(state, load, ahead, partial, middle, stop)
            return
        joining = {stay.first: stay for stay in partial}
        for step in range(first, stop):
            if step in joining:
                ahead -= joining[step].points + 1
                state = load(state, joining[step], least_points[step], most_points + ahead)
            yield state

    def chances_without(self, units: NDArray[np.intp], most_points: int) -> Iterator[Floats]:
        """By step, by each of these units, and by point of the grid: the chance that the others have so much up."""

        def load(chances: Floats, stay: Stay, *_: int) -> Floats:
            width = chances.shape[1]
            loaded = np.zeros((len(units), min(width + stay.points + 1, most_points)))
            np.multiply(chances, stay.outage_rate, out=loaded[:, :width])
            for points, chance in enumerate(stay.up_chances, stay.points):
                moved = loaded[:, points : points + width]
                moved += chance * chances[:, : moved.shape[1]]
            is_own = units == stay.unit
            loaded[is_own, :width] = chances[is_own]
            loaded[is_own, width:] = 0
            return loaded

        return self._walk(np.ones((len(units), 1)), load)
