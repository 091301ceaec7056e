"""Choosing starts by integer programming: for one crew, or for all the jobs at once where they are few."""

import itertools
import math
from collections.abc import Collection, Sequence

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, milp

from ltcoord.arrays import Flags, Floats
from ltcoord.errors import InputError, Problem
from ltcoord.overhauls.day_costs import DayCosts
from ltcoord.overhauls.jobs import Jobs, Schedule

_CREW_OPTIONS = {"mip_rel_gap": 1e-4, "node_limit": 200}
_ALL_OPTIONS = {"mip_rel_gap": 1e-7, "node_limit": 20_000}
_INFEASIBLE = 2  # SciPy's status


class _Starts:
    """A column for each start of some jobs. Each job takes one, and no two of a crew are under way on one day."""

    def __init__(self, jobs: Jobs, chosen: Sequence[int]) -> None:
        self._starts = [jobs.starts(job) for job in chosen]
        self.count = sum(map(len, self._starts))
        self.one_each = sp.block_diag([np.ones((1, len(starts))) for starts in self._starts], format="csr")
        self.under_way = sp.block_diag([sp.csr_matrix(jobs.covers(job).T) for job in chosen], "csr", float)
        self.busy = sp.kron(np.ones((1, len(chosen))), sp.eye(len(jobs.dates))) @ self.under_way  # by day

    def schedule(self, x: Floats) -> Schedule:
        return tuple(np.concatenate(self._starts)[x[: self.count] > 0.5].tolist())

    def taken_by(self, schedule: Schedule) -> Flags:
        return np.concatenate([starts == start for starts, start in zip(self._starts, schedule, strict=True)])


def best_for_crew(jobs: Jobs, crew: Sequence[int], added: Floats) -> Schedule | None:
    """The starts of one crew's jobs, from what each job would add by day. They never overlap, so their costs add up."""
    starts = _Starts(jobs, crew)
    cost = np.concatenate([jobs.by_start(job, added[job]) for job in crew])
    rows = [LinearConstraint(starts.one_each, 1, 1), LinearConstraint(starts.busy, ub=1)]
    options = _CREW_OPTIONS if cost.any() else {}
    found = milp(cost / (np.abs(cost).max() or 1), integrality=1, constraints=rows, options=dict(options))
    return None if found.x is None else starts.schedule(found.x)


def any_schedule(jobs: Jobs) -> Schedule:
    """One that the crews can keep. Raises InputError, which names the jobs, if there is none."""
    schedule = jobs.first_start.copy()
    problems = []
    for crew in (crew for crew in jobs.crews if len(crew) > 1):
        crowded = _most_crowded(jobs, crew)
        found = None if crowded else best_for_crew(jobs, crew, np.zeros((len(jobs), len(jobs.dates))))
        if found:
            schedule[crew] = found
        else:
            problems.append(Problem("overhauls.csv", None, "crew", _no_room(jobs, crowded or crew)))
    if problems:
        raise InputError(problems)
    return tuple(schedule.tolist())


def _most_crowded(jobs: Jobs, crew: Sequence[int]) -> list[int]:
    """The fewest jobs whose days add up to more than their windows hold together, if any do."""
    own = np.array(crew)
    first = jobs.first_start[own]
    end = jobs.last_start[own] + jobs.days[own]
    crowds = []
    for opening, closing in itertools.product(set(first), set(end)):
        within = own[(first >= opening) & (end <= closing)]
        if within.size and jobs.days[within].sum() > closing - opening:
            crowds.append(within.tolist())
    return min(sorted(crowds), key=len, default=[])


def _no_room(jobs: Jobs, crew: list[int]) -> str:
    names = ", ".join(f'"{name}"' for name in jobs.table.overhaul[crew])
    first_day = jobs.dates[jobs.first_start[crew].min()]
    last_day = jobs.dates[(jobs.last_start + jobs.days - 1)[crew].max()]
    return (
        f'"{jobs.table.crew[crew[0]]}" cannot do {names} one after another: they take {jobs.days[crew].sum()} days, '
        f"in windows from {first_day:%Y-%m-%d} to {last_day:%Y-%m-%d}. Widen a window, or give a job to another crew."
    )


def count_combinations(jobs: Jobs) -> int:
    """The number of sets of jobs that can be under way together, summed over the days."""
    return sum(math.prod(map(len, by_crew)) for by_crew in _choices_by_day(jobs))


def _choices_by_day(jobs: Jobs) -> list[list[list[int | None]]]:
    """By day and crew: the jobs that it may be doing, and None."""
    end = jobs.last_start + jobs.days
    return [
        [[None, *(job for job in crew if jobs.first_start[job] <= day < end[job])] for crew in jobs.crews]
        for day in range(len(jobs.dates))
    ]


class AllSchedules:
    """The schedule whose highest estimate is least. A column stands for each set of jobs on each day.

    Σ a day's sets = 1;  Σ those that hold a job = Σ its starts that cover that day;  cost ≥ each estimate
    """

    def __init__(self, jobs: Jobs) -> None:
        self._starts = _Starts(jobs, range(len(jobs)))
        self._sets = [
            (day, np.isin(np.arange(len(jobs)), [job for job in choice if job is not None]))
            for day, by_crew in enumerate(_choices_by_day(jobs))
            for choice in itertools.product(*by_crew)
        ]
        days = np.array([day for day, _ in self._sets])
        on_day = sp.csr_matrix((np.ones(len(days)), (days, np.arange(len(days)))))
        holds = sp.vstack([on_day.multiply(is_in) for is_in in np.transpose([each for _, each in self._sets])])
        matrix = sp.bmat([[self._starts.one_each, None], [None, on_day], [self._starts.under_way, -holds]])
        sums = np.append(np.ones(len(jobs) + len(jobs.dates)), np.zeros(holds.shape[0]))
        self._rows = LinearConstraint(sp.hstack([matrix, sp.csr_matrix((len(sums), 1))]), sums, sums)
        self._is_idle = np.array([not each.any() for _, each in self._sets])
        self._days = days
        self._rises: list[Floats] = []  # by estimate and set: above that day's cost with no job
        self._without_jobs: list[float] = []  # by estimate

    def add_estimate(self, costs: DayCosts, offset: float) -> None:
        """A schedule is taken to cost at least the offset plus the costs of its days."""
        by_set = np.array([costs.of_day(day, is_under_way)[0] for day, is_under_way in self._sets])
        idle = by_set[self._is_idle]
        self._rises.append(by_set - idle[self._days])
        self._without_jobs.append(offset + idle.sum())

    def best(self, but: Collection[Schedule]) -> tuple[Schedule | None, float]:
        """The best schedule other than these, if one is found; and the least that any other can be estimated at."""
        starts = self._starts
        reference = max(self._without_jobs)
        scale = np.abs(self._rises).max() or 1
        count = len(self._rises)
        estimates = np.hstack([np.zeros((count, starts.count)), np.array(self._rises) / scale, -np.ones((count, 1))])
        rows = [self._rows, LinearConstraint(estimates, ub=(reference - np.array(self._without_jobs)) / scale)]
        for schedule in but:
            taken = np.append(starts.taken_by(schedule), np.zeros(len(self._sets) + 1))
            rows.append(LinearConstraint(taken, ub=len(schedule) - 1))
        column = np.arange(estimates.shape[1])
        is_cost = column == column[-1]
        bounds = np.where(is_cost, -np.inf, 0), np.where(is_cost, np.inf, 1)
        found = milp(
            is_cost, integrality=column < starts.count, bounds=bounds, constraints=rows, options=dict(_ALL_OPTIONS)
        )
        if found.x is None:
            return None, np.inf if found.status == _INFEASIBLE else -np.inf
        return starts.schedule(found.x), reference + scale * found.mip_dual_bound
