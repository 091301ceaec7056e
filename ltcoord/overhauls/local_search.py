"""A good schedule for many jobs: each is moved to its cheapest days in turn, and then a few at a time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats
from ltcoord.overhauls.choices import best_for_crew
from ltcoord.overhauls.day_costs import DayCosts
from ltcoord.overhauls.jobs import Jobs, Schedule

_MOST_SWEEPS = 4
_MOST_LIFTED = 4  # jobs at a time
_PATIENCE = 50  # tries for each job that bring no gain
_GAIN = 1e-9  # of the cost: less is rounding


class LocalSearch:
    """It holds a schedule, from which jobs can be lifted, and the costs of its days."""

    def __init__(self, jobs: Jobs, costs: DayCosts, schedule: Schedule, seed: int) -> None:
        self._jobs = jobs
        self._costs = costs
        self._random = np.random.default_rng(seed)
        self._start = np.array(schedule)
        self._under_way = np.zeros((len(jobs), len(jobs.dates)), bool)
        self._by_day, self._added = costs.of_days(self._under_way)

    def build(self) -> None:
        """Place the crews on an empty horizon, the dearest first. One that finds no place keeps the given starts."""
        for crew in sorted(self._jobs.crews, key=lambda crew: -self._added[crew].mean(axis=1) @ self._jobs.days[crew]):
            self._put(crew, self._best_for(crew) or self._start[crew])

    def take_as_given(self) -> None:
        self._put(range(len(self._jobs)), self._start)

    def improve(self, work: int) -> Schedule:
        """The schedule after so many more convolutions, or sooner if nothing more is gained."""
        last_work = self._costs.work + work
        for _ in range(_MOST_SWEEPS):
            gains = [self._move(crew) for crew in self._jobs.crews if self._costs.work < last_work]
            if not any(gains):
                break
        in_vain = 0
        while self._costs.work < last_work and in_vain < _PATIENCE * len(self._jobs):
            count = min(int(self._random.integers(2, _MOST_LIFTED + 1)), len(self._jobs))
            in_vain = (
                0 if self._shuffle(self._random.choice(len(self._jobs), count, replace=False).tolist()) else in_vain + 1
            )
        return tuple(self._start.tolist())

    def _move(self, crew: list[int]) -> bool:
        """Give a crew its best starts beside all other jobs. Returns whether that gained."""
        before = self._start[crew], self._by_day.sum()
        if len(crew) > 1:
            self._lift(crew)
        self._put(crew, self._best_for(crew) or before[0])
        return self._keep_if_cheaper(crew, *before)

    def _shuffle(self, chosen: list[int]) -> bool:
        """Lift some jobs, and put each back on its cheapest free days in turn. Returns whether that gained.

        Half the time the first takes any free days, and moves again last: otherwise it would always take the same.
        """
        before = self._start[chosen], self._by_day.sum()
        self._lift(chosen)
        is_random = self._random.random() < 0.5
        for turn, job in enumerate([*chosen, chosen[0]]):
            costs = self._costs_of_starts(job)
            if is_random and turn == 0:
                costs = np.where(np.isinf(costs), np.inf, self._random.random(len(costs)))
            if np.isinf(costs.min()):
                self._put(chosen, before[0])
                return False
            self._put([job], [self._jobs.starts(job)[costs.argmin()]])
        return self._keep_if_cheaper(chosen, *before)

    def _keep_if_cheaper(self, moved: list[int], starts: ArrayLike, cost: float) -> bool:
        is_cheaper = bool(self._by_day.sum() < cost - _GAIN * abs(cost))
        if not is_cheaper:
            self._put(moved, starts)
        return is_cheaper

    def _best_for(self, crew: list[int]) -> Schedule | None:
        if len(crew) > 1:
            return best_for_crew(self._jobs, crew, self._added)
        return (int(self._jobs.starts(crew[0])[self._costs_of_starts(crew[0]).argmin()]),)

    def _costs_of_starts(self, job: int) -> Floats:
        """A start for which its crew is not free costs infinitely much."""
        jobs = self._jobs
        return np.where(jobs.crew_is_free(job, self._under_way), jobs.by_start(job, self._added[job]), np.inf)

    def _put(self, chosen: Sequence[int], starts: ArrayLike) -> None:
        self._start[chosen] = starts
        self._set(chosen, self._jobs.under_way(tuple(self._start))[chosen])

    def _lift(self, chosen: Sequence[int]) -> None:
        self._set(chosen, np.zeros_like(self._under_way[chosen]))

    def _set(self, chosen: Sequence[int], under_way: Flags) -> None:
        changed_days = np.flatnonzero((self._under_way[chosen] != under_way).any(axis=0))
        self._under_way[chosen] = under_way
        for day in changed_days.tolist():
            self._by_day[day], self._added[:, day] = self._costs.of_day(day, self._under_way[:, day])
