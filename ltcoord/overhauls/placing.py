"""The search for a schedule: estimate at the prices of the plans so far, plan the most promising again, and repeat."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case import Case, load_case
from ltcoord.errors import InfeasibleError, InputError
from ltcoord.nlp.bindings import one_thread
from ltcoord.overhauls.choices import AllSchedules, any_schedule, count_combinations
from ltcoord.overhauls.day_costs import DayCosts
from ltcoord.overhauls.fleet import Fleet
from ltcoord.overhauls.jobs import Jobs, Schedule
from ltcoord.overhauls.local_search import LocalSearch
from ltcoord.overhauls.replanning import Replanned, groups_wetnesses, replan
from ltcoord.overhauls.result import OverhaulPlan
from ltcoord.solve.tolerances import cost_basis
from ltcoord.system import System
from ltcoord.text import amount

# Effort is counted, not timed, so that a case has one answer.
_VARIABLES_IN_ALL_PLANS = 60_000
_MOST_PLANS = 60
_MOST_ROUNDS = 5  # of the local search
_FIRST_WORK = 2_000_000  # convolutions with one member, for each scenario, in the first of those rounds
_LATER_WORK = 300_000
_MOST_WORK_FOR_ALL = 300_000  # to estimate every set of jobs on every day, once
_MOST_JOBS_TO_LEAVE_OUT = 12  # in a plan each, for what they add
_MOST_ESTIMATES = 8  # beside the best plan's, for the costs of other starts
_SAME_COST = 1e-5  # of the cost: the plans' own tolerance
_GROUPED = (
    "At this size the wetnesses are taken in two groups, the drier and the wetter. So the costs are somewhat too low: "
    "ltcoord wetness gives that of the schedule."
)


class _Estimate(NamedTuple):
    """A schedule is estimated at the offset plus its days' costs. For the plan that gave the prices, that is exact."""

    costs: DayCosts
    offset: float


def overhaul(
    case: Case | str | Path, *, time_limit_s: float | None = None, progress: Callable[[str], None] | None = None
) -> OverhaulPlan:
    """Place the jobs of overhauls.csv so that the mean objective over the wetnesses is least.

    Once `time_limit_s` has passed and a schedule has been planned, no other is.
    """
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError.about("time limit", f"is {time_limit_s}. Give a number of seconds above 0.")
    jobs = Jobs.of(case if isinstance(case, Case) else load_case(case))
    any_schedule(jobs)
    with one_thread():
        search = _Search(jobs, time.monotonic() + (time_limit_s or np.inf), progress or (lambda _: None))
        if count_combinations(jobs) * search.work_of_a_day <= _MOST_WORK_FOR_ALL:
            is_proved = search.among_all()
        else:
            is_proved = search.locally()
        return search.result(is_proved)


class _Search:
    def __init__(self, jobs: Jobs, deadline: float, say: Callable[[str], None]) -> None:
        self._jobs = jobs
        self._deadline = deadline
        self._say = say
        self._fleet = Fleet(jobs)
        say("Planning without the jobs")
        self._bare = replan(jobs.case, set(jobs.table.waterway))
        self._plans: dict[Schedule, Replanned] = {}
        self._conflicts: dict[Schedule, InfeasibleError] = {}
        self._estimates: dict[Schedule | None, _Estimate] = {}
        self._most_plans = int(np.clip(_VARIABLES_IN_ALL_PLANS // self._bare.variable_count, 1, _MOST_PLANS))
        self._tolerance = _SAME_COST * cost_basis(self._fleet.system, self._bare.cost)
        self.work_of_a_day = len(self._fleet.power_mw) * len(self._bare.probabilities)

    @property
    def _best(self) -> Schedule:
        if not self._plans:
            error = next(reversed(self._conflicts.values()))
            message = f"None of the {len(self._conflicts)} schedules that were tried has a plan. Of the last: {error}"
            raise InfeasibleError(message, error.conflicts)
        return min(self._plans, key=lambda schedule: self._plans[schedule].objective)

    @property
    def _may_go_on(self) -> bool:
        """Without any plan yet, it goes on for longer."""
        if not self._plans:
            return len(self._conflicts) < max(self._most_plans, _MOST_ROUNDS)
        return len(self._plans) + len(self._conflicts) < self._most_plans and time.monotonic() < self._deadline

    def among_all(self) -> bool:
        """Plan the schedule with the least estimate, until none can beat the best. Returns whether that is a proof."""
        schedules = AllSchedules(self._jobs)
        schedules.add_estimate(*self._estimate(None))
        while self._may_go_on:
            schedule, least = schedules.best(but=[*self._plans, *self._conflicts])
            if schedule and not self._is_beaten(least):
                self._plan(schedule)
            if self._is_beaten(least):
                return _estimates_are_bounds(self._fleet.system, self._jobs) or least == np.inf
            if schedule is None:
                break
            if schedule in self._plans:
                schedules.add_estimate(*self._estimate(schedule))
        return False if self._plans or self._conflicts else self.locally()

    def locally(self) -> bool:
        """Search at the mean prices of the plans so far, and then try the single moves that promise most."""
        for number in range(_MOST_ROUNDS):
            if not self._may_go_on:
                break
            costs = DayCosts(self._fleet, list(self._plans.values()) or [self._bare])
            search = LocalSearch(self._jobs, costs, self._best if self._plans else any_schedule(self._jobs), number)
            self._say("Searching for a schedule")
            if self._plans:
                search.take_as_given()
            else:
                search.build()
            schedule = search.improve((_LATER_WORK if number else _FIRST_WORK) * len(self._bare.probabilities))
            if schedule in self._plans:
                break
            if schedule not in self._conflicts:
                self._plan(schedule)
        while self._plans and self._may_go_on:
            starts = self._starts()
            starts = starts[starts.crew_is_free & ~starts.is_planned & (starts.more_cost < -self._tolerance)]
            if starts.empty:
                break
            move = starts.loc[starts.more_cost.idxmin()]
            self._plan(_moved(self._best, move.job, move.start))
        return False

    def result(self, is_proved: bool) -> OverhaulPlan:
        best = self._best
        plan = self._plans[best]
        jobs = self._jobs
        case = jobs.placed(best)
        starts = self._starts()
        plans_each_job = len(jobs) <= min(self._most_plans, _MOST_JOBS_TO_LEAVE_OUT)
        added_cost = self._planned_added_costs() if plans_each_job else self._estimated_added_costs()
        return OverhaulPlan(
            case=case,
            status="proved" if is_proved else "best found",
            objective=plan.objective,
            cost=plan.cost,
            emergency_gwh=plan.emergency_gwh,
            objective_without_jobs=self._bare.objective,
            emergency_without_jobs_gwh=self._bare.emergency_gwh,
            schedules_planned=len(self._plans) + len(self._conflicts),
            estimates_are_bounds=_estimates_are_bounds(self._fleet.system, jobs),
            added_costs_are_planned=plans_each_job,
            schedule=jobs.dated(best).assign(added_cost=added_cost),
            starts=pd.DataFrame(
                {
                    "overhaul": jobs.table.overhaul[starts.job].to_numpy(),
                    "first_day": jobs.dates[starts.start],
                    "cost": plan.cost + starts.more_cost,
                    "more_cost": starts.more_cost,
                    "crew_is_free": np.where(starts.crew_is_free, "yes", "no"),
                    "planned": np.where(starts.is_planned, "yes", "no"),
                }
            ),
            margin=self._margin(best),
            warnings=[*case.warnings, *[_GROUPED] * groups_wetnesses(self._fleet.system)],
        )

    def _planned_added_costs(self) -> Floats:
        """By job: the best schedule's objective, less that of a plan without that one job."""
        self._say("Planning without each job")
        best = self._best
        without = [replan(self._jobs.placed(best, without=job), ()).objective for job in range(len(self._jobs))]
        return self._plans[best].objective - np.array(without)

    def _estimated_added_costs(self) -> Floats:
        """The same at the best plan's prices. Those are raised by the job itself, so it errs on the high side."""
        under_way = self._jobs.under_way(self._best)
        _, added = self._estimate(self._best).costs.of_days(under_way)
        return (added * under_way).sum(axis=1)

    def _is_beaten(self, least: float) -> bool:
        """Whether the best plan so far costs no more than this."""
        return bool(self._plans) and self._plans[self._best].objective <= least + self._tolerance

    def _plan(self, schedule: Schedule) -> None:
        """Plan water and fuel with a schedule, and keep its plan or its conflict."""
        number = len(self._plans) + len(self._conflicts) + 1
        try:
            self._plans[schedule] = replan(self._jobs.placed(schedule), set(self._jobs.table.waterway))
        except InfeasibleError as error:
            self._conflicts[schedule] = error
            self._say(f"Schedule {number} breaks a limit")
            return
        rise = self._plans[schedule].objective - self._bare.objective
        self._say(f"Schedule {number} adds {amount(rise, self._jobs.case.currency)}")

    def _estimate(self, schedule: Schedule | None) -> _Estimate:
        """At the prices of a schedule's plan, or of the plan without jobs."""
        if schedule not in self._estimates:
            plan = self._plans[schedule] if schedule else self._bare
            costs = DayCosts(self._fleet, [plan])
            no_jobs = np.zeros((len(self._jobs), len(self._jobs.dates)), bool)
            under_way = self._jobs.under_way(schedule) if schedule else no_jobs
            self._estimates[schedule] = _Estimate(costs, plan.objective - costs.of_days(under_way)[0].sum())
        return self._estimates[schedule]

    def _starts(self) -> pd.DataFrame:
        """For each job and start: how much more the best schedule would cost with that one change.

        It is the highest of the latest plans' estimates, unless that schedule has been planned itself.
        """
        jobs = self._jobs
        best = self._best
        under_way = jobs.under_way(best)
        by_job: list[list[Floats]] = [[] for _ in range(len(jobs))]
        for schedule in dict.fromkeys([best, *list(self._plans)[-_MOST_ESTIMATES:]]):
            costs, offset = self._estimate(schedule)
            by_day, added = costs.of_days(under_way)
            below_best = min(offset + by_day.sum() - self._plans[best].objective, 0)
            for job, estimates in enumerate(by_job):
                estimates.append(below_best + jobs.by_start(job, added[job]) - added[job] @ under_way[job])
        tables = []
        for job, estimates in enumerate(by_job):
            columns = {"job": job, "start": jobs.starts(job), "more_cost": np.max(estimates, axis=0)}
            tables.append(pd.DataFrame(columns | {"crew_is_free": jobs.crew_is_free(job, under_way)}))
        starts = pd.concat(tables).assign(is_planned=False).set_index(["job", "start"]).sort_index()
        for schedule in [*self._plans, *self._conflicts]:
            differing = np.flatnonzero(np.not_equal(schedule, best)).tolist()
            more_cost = self._plans[schedule].objective if schedule in self._plans else np.inf
            more_cost -= self._plans[best].objective
            for job in range(len(jobs)):
                if differing in ([], [job]):  # it is the best schedule, but perhaps for this job's start
                    starts.loc[(job, schedule[job]), ["more_cost", "is_planned"]] = more_cost, True
        return starts.reset_index()

    def _margin(self, schedule: Schedule) -> pd.DataFrame:
        """By day, at its tightest: the peak of the load, the plants' capacity, and what the jobs take of that."""
        fleet = self._fleet
        under_way = self._jobs.under_way(schedule)
        left_mw = [fleet.left_mw(piece, under_way[:, day])[0] @ fleet.is_plant for piece, day in enumerate(fleet.day)]
        capacity_mw = fleet.is_plant @ fleet.power_mw
        columns = {"peak_mw": fleet.peak_mw, "capacity_mw": capacity_mw, "out_mw": capacity_mw - left_mw}
        pieces = pd.DataFrame({"day": self._jobs.dates[fleet.day], **columns, "margin_mw": left_mw - fleet.peak_mw})
        return pieces.loc[pieces.groupby("day").margin_mw.idxmin()].reset_index(drop=True)


def _moved(schedule: Schedule, job: int, start: int) -> Schedule:
    return (*schedule[:job], int(start), *schedule[job + 1 :])


def _estimates_are_bounds(system: System, jobs: Jobs) -> bool:
    """Whether no schedule can cost less than its estimate.

    That takes a linear programme in which the jobs change only the convolution, and the same one as the estimate's.
    """
    has_simple_units = len(system.blocks.unit) == len(system.units.names) and not system.units.must_run_mw.any()
    ways = system.waterways
    has_crests = (ways.crest_hm3 > system.reservoirs.min_hm3 @ ways.drains).any()
    is_linear = not (system.machines.heads_vary or system.trades.is_concave.any() or has_crests)
    has_fixed_fleet = not (system.plants.varying.size or system.plants.grids)
    has_whole_intervals = len(system.time.subperiod_h) == len(system.time.hours)
    return bool(has_simple_units and is_linear and has_fixed_fleet and has_whole_intervals and all(jobs.table.unit))
