"""Schedules of overhauls, against trying every one."""

import itertools
import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import ltcoord
from ltcoord.cli import main
from ltcoord.overhauls import placing
from ltcoord.studies import overhaul, plan_by_wetness
from tests.cases import lake, make_case, thermal

START = pd.Timestamp("2027-01-04")
EMERGENCY = 2000


def weeks(count):
    starts = pd.date_range(START, periods=count, freq="7D")
    return pd.DataFrame({"interval": [f"t{week + 1}" for week in range(count)], "start": starts, "hours": 168})


def hourly(load_mw):
    return pd.DataFrame({"time": pd.date_range(START, periods=load_mw.size, freq="h"), "load_mw": load_mw.ravel()})


class Seeded:
    """Five thermal units over three weeks, whose every day has a load of its own, and four jobs."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.mw = random.uniform(60, 200, 5).round(seed % 2)
        self.rate = random.uniform(0.02, 0.12, 5)
        self.price = np.sort(random.uniform(10, 120, 5))
        shape = 0.8 + 0.2 * np.sin(np.linspace(0, 2 * np.pi, 24))
        self.load_mw = np.outer(random.uniform(0.45, 0.75, 21) * self.mw.sum(), shape)
        self.jobs = pd.DataFrame(
            {
                "overhaul": list("abcd"),
                "unit": [0, 1, 3, 0],
                "days": random.integers(3, 8, 4),
                "out_mw": [None, None, None, 25],
                "crew": ["works", "works", None, None],
                "earliest": [0, 0, 4, 0],
                "latest": [20, 20, 20, 15],
            }
        )

    def case(self):
        units = {f"G{n}": figures for n, figures in enumerate(zip(self.mw, self.rate, self.price, strict=True))}
        jobs = self.jobs.assign(unit="G" + self.jobs.unit.astype(str))
        for edge in ("earliest", "latest"):
            jobs[f"{edge}_day"] = START + pd.to_timedelta(jobs.pop(edge), "D")
        parts = {"intervals": weeks(3), "load": hourly(self.load_mw), "overhauls": jobs}
        return make_case(emergency_price_per_mwh=EMERGENCY, **parts, **thermal(**units))

    def cost_of_day(self, day, under_way):
        """By every combination of forced outages."""
        mw = self.mw.copy()
        for job in self.jobs[list(under_way)].itertuples():
            mw[job.unit] = max(mw[job.unit] - (np.inf if pd.isna(job.out_mw) else job.out_mw), 0)
        are_up = np.array(list(itertools.product([0, 1], repeat=5)))
        chances = np.where(are_up, 1 - self.rate, self.rate).prod(axis=1)
        served = np.minimum(np.cumsum(are_up * mw, axis=1)[..., None], self.load_mw[day]).sum(axis=2)
        by_state = np.diff(served, prepend=0) @ self.price + EMERGENCY * (self.load_mw[day].sum() - served[:, -1])
        return chances @ by_state

    def costs(self):
        """The cost of every schedule, and whether the crew can keep it."""
        cost_of_day = cache(self.cost_of_day)
        days = list(self.jobs.days)
        starts = [range(job.earliest, job.latest - job.days + 2) for job in self.jobs.itertuples()]
        return {
            each: (
                sum(
                    cost_of_day(day, tuple(s <= day < s + n for s, n in zip(each, days, strict=True)))
                    for day in range(21)
                ),
                each[0] + days[0] <= each[1] or each[1] + days[1] <= each[0],
            )
            for each in itertools.product(*starts)
        }


def start_days(found):
    return tuple((found.schedule.first_day - START).dt.days)


@pytest.mark.slow
def test_the_three_overhauls(shared):
    expected = json.loads((shared / "cases/three-overhauls.json").read_text())
    found = overhaul(shared / "cases/three-overhauls")
    assert (found.cost, found.status) == (pytest.approx(expected["cost"], rel=1e-7), "proved")
    assert start_days(found) == tuple(7 * (week - 1) for week in expected["first_week"].values())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_and_every_other_start_are_those_of_enumeration(seed):
    seeded = Seeded(seed)
    costs = seeded.costs()
    found = overhaul(seeded.case())
    best = start_days(found)
    assert found.status == "proved"
    assert costs[best][0] == pytest.approx(min(cost for cost, is_kept in costs.values() if is_kept), rel=1e-5)
    assert found.cost == pytest.approx(costs[best][0], rel=1e-7)
    for start in found.starts.itertuples():
        job = "abcd".index(start.overhaul)
        cost, is_kept = costs[*best[:job], (start.first_day - START).days, *best[job + 1 :]]
        assert (start.cost, start.crew_is_free == "yes") == (pytest.approx(cost, rel=1e-4), is_kept)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_local_search_finds_that_optimum_too_and_claims_no_proof(seed, monkeypatch):
    case = Seeded(seed).case()
    proved = overhaul(case)
    monkeypatch.setattr(placing, "_MOST_WORK_FOR_ALL", 0)
    found = overhaul(case)
    assert (found.cost, found.status) == (pytest.approx(proved.cost, rel=1e-3), "best found")


def hydro_case(**job):
    """Two weeks with a lake and a limited coal, in which the inflows are uncertain."""
    load_mw = np.outer(np.random.default_rng(1).uniform(120, 200, 14), 0.8 + 0.2 * np.sin(np.arange(24) / 3.8))
    parts = thermal(coal=(80, 0.05, 20), gas=(70, 0.08, 60), oil=(60, 0.1, 110))
    parts["contracts"][0]["max_gwh_heat"] = 20
    parts |= lake(60, 25, sd_m3s=12, max_hm3=30, initial_hm3=15, max_m3s=70)
    parts["waterways"].append({"waterway": "gate", "kind": "spill", "from": "lake"})
    return make_case(intervals=weeks(2), load=hourly(load_mw), overhauls=[{"overhaul": "job"} | job], **parts)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "table"), [({"unit": "gas"}, "maintenance"), ({"waterway": "turbine"}, "waterway_maintenance")]
)
def test_water_and_fuel_are_planned_again_for_each_wetness(plant, table):
    case = hydro_case(days=5, **plant)
    costs = []
    for first_day in pd.date_range(START, periods=10):
        row = plant | {"first_day": first_day, "last_day": first_day + pd.Timedelta(days=4)}
        costs.append(plan_by_wetness(case.replace(**{table: pd.DataFrame([row])})).cost)
    found = overhaul(case)
    assert found.cost == pytest.approx(min(costs), rel=2e-5)
    assert found.status == ("proved" if "unit" in plant else "best found")
    if found.estimates_are_bounds:
        assert (found.starts.cost <= np.array(costs) * (1 + 2e-5)).all()


@pytest.mark.slow
def test_the_written_tables_are_ready_for_the_case(tmp_path):
    case = Seeded(0).case()
    earlier = pd.DataFrame({"unit": ["G4"], "first_day": START, "last_day": START})
    case.replace(maintenance=earlier).save(tmp_path / "case")
    command = ["overhaul", str(tmp_path / "case"), "--out", str(tmp_path / "out")]
    assert "this is proved" in CliRunner().invoke(main, command, catch_exceptions=False).stdout.replace("\n", " ")
    cost = json.loads((tmp_path / "out/summary.json").read_text())["cost"]
    for name in ("maintenance.csv", "waterway_maintenance.csv"):
        (tmp_path / "case" / name).write_bytes((tmp_path / "out" / name).read_bytes())
    plan = ltcoord.plan(tmp_path / "case", "exact")
    assert plan.cost == pytest.approx(cost, rel=1e-7)
    assert len(plan.case.maintenance) == 5
    assert not any("not placed" in warning for warning in plan.warnings)
    assert overhaul(tmp_path / "case").cost == pytest.approx(cost, rel=1e-5)  # placed jobs are not counted twice


def test_other_commands_warn_of_jobs_that_are_not_placed():
    (warning,) = (each for each in Seeded(0).case().warnings if "overhauls.csv" in each)
    assert 'not placed, so no cost counts them: "a", "b", "c", "d"' in warning


@pytest.mark.parametrize(
    ("jobs", "message"),
    [
        ([{"days": 22}], '"a" takes 22 days, and its window has 21 within the horizon'),
        ([{"days": 3, "earliest_day": "2027-01-23"}], '"a" takes 3 days, and its window has 2'),
        ([{"days": 3, "earliest_day": "2027-01-10", "latest_day": "2027-01-05"}], "its window has 0"),
        (
            [{"days": 4, "crew": "x", "latest_day": "2027-01-10"}] * 2 + [{"days": 2, "crew": "X"}],
            'cannot do "a", "b" one after another: they take 8 days, in windows from 2027-01-04 to 2027-01-10',
        ),
        (
            [
                {"days": 11, "crew": "x"},
                {"days": 1, "crew": "x", "earliest_day": "2027-01-14", "latest_day": "2027-01-14"},
            ],
            '"x" cannot do "a", "b" one after another',
        ),
        ([{"days": 2.5}], "Give whole days"),
        ([{"days": 2, "unit": None}], "give a unit or a waterway"),
        ([{"days": 2, "out_mw": 1000}], "1000 is above capacity_mw"),
    ],
)
def test_jobs_that_cannot_be_placed_are_named(jobs, message):
    rows = pd.DataFrame([{"overhaul": name, "unit": "G0"} | job for name, job in zip("abc", jobs, strict=False)])
    with pytest.raises(ltcoord.InputError, match=message):
        overhaul(Seeded(0).case().replace(overhauls=rows))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, None),
        ({"days": 4}, "placed with another"),
        ({"unit": "G1"}, "placed with another"),
        ({"earliest_day": "2027-01-05"}, "placed with another"),
        ({"overhaul": "renamed"}, 'not here, and those still count: "a"'),
    ],
)
def test_a_placed_job_that_has_changed_since_is_named(change, words):
    job = {"overhaul": "a", "unit": "G0"}
    placed = pd.DataFrame([job | {"first_day": "2027-01-04", "last_day": "2027-01-06"}])
    case = Seeded(0).case().replace(maintenance=placed, overhauls=pd.DataFrame([job | {"days": 3} | change]))
    said = " ".join(each for each in case.warnings if "overhauls.csv" in each)
    assert words in said if words else not said


def pumped_case():
    """Coal is spare at night and oil is burnt by day, and more so in the second week: the pump earns more then."""
    load_mw = np.outer([*[150] * 7, *[110] * 7], 0.7 + 0.3 * np.sin(np.arange(24) / 3.8))
    ponds = [{"reservoir": name, "min_hm3": 0, "max_hm3": 60, "initial_hm3": 30} for name in ("top", "foot")]
    ways = [
        {"waterway": "turbine", "kind": "turbine", "from": "top", "to": "foot", "max_m3s": 60, "mw_per_m3s": 1},
        {"waterway": "pump", "kind": "pump", "from": "foot", "to": "top", "max_m3s": 15, "mw_per_m3s": 1.3},
    ]
    jobs = [{"overhaul": "job", "waterway": "pump", "days": 4}]
    parts = thermal(coal=(100, 0.05, 20), oil=(120, 0.05, 110))
    return make_case(
        intervals=weeks(2), load=hourly(load_mw), reservoirs=ponds, waterways=ways, overhauls=jobs, **parts
    )


@pytest.mark.slow
def test_a_job_on_a_pump_is_placed_and_costed_as_by_trying_every_start():
    case = pumped_case()
    costs = []
    for first_day in pd.date_range(START, periods=11):
        row = {"waterway": "pump", "first_day": first_day, "last_day": first_day + pd.Timedelta(days=3)}
        costs.append(ltcoord.plan(case.replace(waterway_maintenance=pd.DataFrame([row])), "exact").cost)
    added = min(costs) - ltcoord.plan(case, "exact").cost
    found = overhaul(case)
    assert added > 1000
    assert found.cost == pytest.approx(min(costs), rel=2e-5)
    assert found.schedule.added_cost.item() == pytest.approx(added, rel=1e-2)
    assert list(found.starts.more_cost) == pytest.approx(np.array(costs) - min(costs), abs=0.25 * np.ptp(costs))
