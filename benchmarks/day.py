"""The day at the thesis's size, on the invented rivers: whole commands, with --no-report."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import measure
from ltcoord import shortterm
from ltcoord.shortterm.realtime.day import Day

SEEDS = range(1, 11)
TRIP_STEP = 120


def run(*words, out):
    seconds, mb, status = measure(sys.executable, "-m", "ltcoord", *words, "--no-report", "--out", out)
    if status:
        sys.exit(f"{words[0]} failed.")
    return json.loads(Path(out, "summary.json").read_text()), f"{seconds:.0f} | {mb:.0f}"


def gaps(summary):
    net = (summary["objective"] - summary["lower_bound"]) / abs(summary["objective"])
    return f"{summary['linear_gap']:.2%} | {summary['gap']:.2%} | {net:.2%}"


def invented_record(case, schedule, seed):
    """A load that wanders about 1% from its forecast; and at 10:00 the turbine that gives most trips."""
    day, random, errors = Day(case), np.random.default_rng(seed), [0.0]
    for _ in range(day.step_count - 1):
        errors.append(0.9 * errors[-1] + random.normal(0, 0.004))
    times = [day.time(step) for step in range(day.step_count)]
    rows = pd.DataFrame(
        {"time": times, "quantity": "load_mw", "value": (day.load_mw[0] * (1 + np.array(errors))).round(2)}
    )
    then = schedule.generation[schedule.generation.interval == day.system.intervals[day.interval[TRIP_STEP]]]
    trip = {"time": times[TRIP_STEP], "quantity": "available", "name": then.unit[then.power_mw.idxmax()], "value": "no"}
    return pd.concat([rows, pd.DataFrame([trip])])


def saved_on_following(case, dispatch):
    """Against every station giving its same energy in proportion to the load, by the fewest turbines that can.

    On the true curves, at the initial heads. A station with less than its least load is taken to cycle at that.
    """
    river, load_mw = Day(case).system.river, dispatch.balance.load_mw.to_numpy()
    mw = dispatch.base_points.groupby("unit").power_mw.mean()
    m3s, ours, theirs = dispatch.flows.groupby("waterway").flow_m3s.mean(), 0, 0
    for station in (each for each in river.stations if river.machines.kind.iloc[each[0]] == "turbine"):
        names = river.machines.waterway.iloc[station]
        wanted_mw, used_m3s = mw[names].sum() * load_mw / load_mw.mean(), np.zeros(len(load_mw))
        for count in range(len(station), 0, -1):
            flows = np.zeros((len(river.sign), 201))
            flows[station[:count]] = np.linspace(*river.bands_m3s[station[:count], 0].T, 201).T
            curve_mw = river.power_mw(river.initial_head[:, None], flows, flows > 0).sum(axis=0)
            within_mw = wanted_mw.clip(curve_mw[0], curve_mw[-1])
            needed_m3s = np.interp(within_mw, curve_mw, flows.sum(axis=0)) * wanted_mw / within_mw
            used_m3s = np.where((wanted_mw <= curve_mw[-1]) | (count == len(station)), needed_m3s, used_m3s)
        head_m = river.initial_head[station[0]]
        ours, theirs = ours + head_m * m3s[names].sum(), theirs + head_m * used_m3s.mean()
    return 1 - ours / theirs


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        print(
            "| command | seed | linear gap | proved gap | of the net objective | seconds | peak MB |\n"
            + "|---" * 7
            + "|"
        )
        for seed in SEEDS:
            shortterm.invented_rivers(seed).save(folder / f"case-{seed}")
            summary, cells = run("schedule", folder / f"case-{seed}", out=folder / f"schedule-{seed}")
            print(f"| `schedule` | {seed} | {gaps(summary)} | {cells} |", flush=True)
        case, allocation = folder / "case-1", folder / "allocation"
        print(f"| `allocate` | 1 | | | | {run('allocate', case, out=allocation)[1]} |")
        summary, cells = run("schedule", case, "--allocation", allocation, out=folder / "allocated")
        print(f"| `schedule --allocation` | 1 | {gaps(summary)} | {cells} |")
        cells = run("bids", case, out=folder / "bids")[1]
        print(f"| `bids` | 1 | {gaps(json.loads((folder / 'bids/schedule/summary.json').read_text()))} | {cells} |")

        print("\n| look-ahead | step, s | new schedules | unserved MWh | saved: following | same turbines | its worth")
        print("|---" * 7 + "|")
        record = invented_record(shortterm.load_case(case), shortterm.load_schedule(folder / "schedule-1"), 1)
        for hours, rows in ((2, record), (4, record[:-1])):
            rows.to_csv(folder / "record.csv", index=False)
            words = "--schedule", folder / "schedule-1", "--record", folder / "record.csv", "--hours", hours
            summary = run("dispatch", case, *words, out=folder / "dispatch")[0]
            following = saved_on_following(shortterm.load_case(case), shortterm.load_dispatch(folder / "dispatch"))
            saved = f"{following:.2%} | {summary['water_saved']:.2%} | {summary['worth_saved']:.2%}"
            course = f"{summary['step_seconds']:.2f} | {summary['reschedules']} | {summary['unserved_mwh']:.2f}"
            print(f"| {hours} h | {course} | {saved} |", flush=True)


if __name__ == "__main__":
    main()
