"""From the relaxation to whole states, a few intervals at a time; and from those to better ones, by neighbourhoods."""

import itertools
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ltcoord.arrays import Flags, Floats
from ltcoord.nlp.mixed import Found
from ltcoord.shortterm.methods.pieces import Effort, Pieces

_FRACTION = 1e-4  # a state that is further from 0 and 1 in the relaxation is in doubt

# Rounding. Lengths are in intervals.
_STRIDE = 12
_LOOK_AHEAD = 8
_ROUNDING_NODES = 20
_RETRY_NODES = 500
_ROUNDING_TOLERANCE = 1e-4  # of the cost

# Improving. Each kind of neighbourhood frees the states within so many intervals of a start, a stop or a doubt.
_REACH_BY_KIND = {"edges": 1, "committables": None, "runs": 6, "intervals": None}
_FIRST_STATES = {"edges": 150, "committables": 250, "runs": 300, "intervals": 700}
_LONGEST_WINDOW = 48
_MARGIN = 4  # intervals on either side of the free states, in which the outputs may change too
_NODES = 100
_TOLERANCE = 2e-5  # of the cost
_EASY_ITERATIONS = 10_000  # of the simplex method. A kind that is solved within so many grows.
_GROWTH = 1.25
_SHRINKING = 0.85
# The number of pieces under way is fixed, and they are taken in turn, so that the cores never change the answer.
_THREADS = 2
_UNDER_WAY = 3


def round_in_turn(pieces: Pieces, cost_base: float, stop: Callable[[], bool]) -> Floats | None:
    """A point with whole states near the relaxation's, or None if none is found.

    Each stride chooses the states that are in doubt, with a look-ahead in which they may stay fractions. If that fails,
    it goes back a stride and frees more of them, and then two strides and frees all.
    """
    undecided = pieces.model.system.committables.undecided
    count = undecided.shape[1]
    states = pieces.states(pieces.relaxed)
    is_in_doubt = np.abs(states - states.round()).max(axis=0) > _FRACTION
    attempts = (_widened(is_in_doubt, 1), _widened(is_in_doubt, _STRIDE // 2), undecided)
    point = pieces.relaxed
    first = 0
    while first < count:
        end = min(first + _STRIDE + _LOOK_AHEAD, count)
        whole_until = count if end == count else first + _STRIDE
        for back, free_states in enumerate(attempts):
            effort = Effort(_RETRY_NODES if back else _ROUNDING_NODES, _ROUNDING_TOLERANCE * cost_base, stop)
            intervals = range(max(first - back * _STRIDE, 0), end)
            found = pieces.rounded(point, free_states & undecided, intervals, whole_until, effort)
            if found:
                break
        else:
            return None
        point = np.where(pieces.is_before(whole_until), found.x, pieces.relaxed)
        first = whole_until
    return point


class _Trial(NamedTuple):
    kind: str
    origin: Floats  # the point whose neighbourhood it is
    found: Future[Found | None]


class NeighbourhoodSearch:
    """Improves a point with whole states. A neighbourhood frees some states near one interval, and holds the rest."""

    def __init__(self, pieces: Pieces, point: Floats, cost_base: float) -> None:
        self.point = point
        self._pieces = pieces
        self._tolerance = _TOLERANCE * cost_base
        self._undecided = pieces.model.system.committables.undecided
        self._state_counts = {kind: float(count) for kind, count in _FIRST_STATES.items()}
        self._kinds = itertools.cycle(_FIRST_STATES)
        self._random = np.random.default_rng(0)

    @property
    def cost(self) -> float:
        return self._pieces.cost(self.point)

    def steps(self, stop: Callable[[], bool]) -> Generator[float]:
        """Try one neighbourhood after another, for as long as the caller asks. Yields the cost after each."""
        is_over = False
        effort = Effort(_NODES, self._tolerance, lambda: is_over or stop())
        with ThreadPoolExecutor(_THREADS) as threads:
            trials: deque[_Trial] = deque()
            try:
                while True:
                    while len(trials) < _UNDER_WAY:
                        kind = next(self._kinds)
                        states = self._free_states(kind)
                        intervals = _widened(states.max(axis=0), _MARGIN)
                        found = threads.submit(self._pieces.improved, self.point, states, intervals, effort)
                        trials.append(_Trial(kind, self.point, found))
                    self._take(trials.popleft())
                    yield self.cost
            finally:
                is_over = True
                threads.shutdown(cancel_futures=True)

    def _take(self, trial: _Trial) -> None:
        """Keep what a trial found if it is better. The point may have moved meanwhile, so both moves are tried too."""
        found = trial.found.result()
        is_easy = found is not None and found.is_optimal and found.iterations < _EASY_ITERATIONS
        state_count = self._state_counts[trial.kind] * (_GROWTH if is_easy else _SHRINKING)
        self._state_counts[trial.kind] = float(np.clip(state_count, 1, self._undecided.sum()))
        if found is None:
            return
        both_moves = self.point + (found.x - trial.origin)
        points = [self.point, found.x, *([both_moves] if self._pieces.is_feasible(both_moves) else [])]
        self.point = min(points, key=self._pieces.cost)

    def _free_states(self, kind: str) -> Flags:
        """The states of one kind of neighbourhood, in as many intervals about a random one as gives its count."""
        states = self._pieces.states(self.point)
        differs = (np.abs(states - self._pieces.states(self._pieces.relaxed)) > _FRACTION).any(axis=0)
        switches = np.diff(states[0], axis=1) != 0
        is_unsettled = differs | np.pad(switches, ((0, 0), (0, 1))) | np.pad(switches, ((0, 0), (1, 0)))
        count = self._state_counts[kind]
        candidates = self._undecided
        if reach := _REACH_BY_KIND[kind]:
            candidates = candidates & _widened(is_unsettled, reach)
        elif kind == "committables":
            weights = (is_unsettled.sum(axis=1) + 1.0) * candidates.any(axis=1)
            size = np.clip(count // min(candidates.shape[1], _LONGEST_WINDOW), 2, np.count_nonzero(weights))
            chosen = self._random.choice(len(weights), int(size), replace=False, p=weights / weights.sum())
            candidates = candidates & np.isin(np.arange(len(weights)), chosen)[:, None]

        weights = differs.sum(axis=0) + 1.0
        centre = self._random.choice(len(weights), p=weights / weights.sum())
        nearest_first = np.argsort(np.abs(np.arange(len(weights)) - centre), kind="stable")
        length = min(np.searchsorted(candidates.sum(axis=0)[nearest_first].cumsum(), count) + 1, _LONGEST_WINDOW)
        return candidates & np.isin(np.arange(len(weights)), nearest_first[:length])


def _widened(flags: Flags, intervals: int) -> Flags:
    """The flags, with those that lie within so many intervals of one."""
    return maximum_filter1d(flags, 2 * intervals + 1, axis=-1)
