"""The default search, as whole commands: python -m benchmarks.week [PART ...]."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import library_model
from benchmarks.measuring import measure
from benchmarks.policy import DATA
from ltcoord import shortterm
from tests.shortterm.cases import lake, random_units, turbine


def scheduled(case, *options):
    """Returns the summary, and the seconds and the MB in words."""
    with tempfile.TemporaryDirectory() as scratch:
        case.save(folder := Path(scratch, "case"))
        command = "schedule", folder, "--no-report", "--out", Path(scratch, "out"), *options
        seconds, mb, status = measure(sys.executable, "-m", "ltcoord", *command)
        if status not in (0, 5):
            sys.exit(f"{case.name} failed.")
        effort = f"{seconds:.0f} s, {mb:.0f} MB"
        if len(case.lines):
            flows = pd.read_csv(Path(scratch, "out/lines.csv"))
            is_full = flows.flow_mw.abs() > 0.999 * case.lines.max_mw.min()
            effort += f", with a line full in {flows.interval[is_full].nunique()} hours"
        return json.loads(Path(scratch, "out/summary.json").read_text()), effort


def library():
    """Beside the best known cost, and HiGHS on the library's own formulation. Each has 120 s."""
    for row in pd.read_csv(DATA / "pglib_uc/expected.csv").itertuples():
        file = DATA / "pglib_uc" / row.file
        found, effort = scheduled(shortterm.read_pglib_uc(file), "--gap", 0.0001, "--time-limit", 120)
        theirs, bound = library_model.solve(file, 120)
        print(
            f"{row.file}: {found['cost'] / row.best_known_cost - 1:+.4%} from the best known, gap {found['gap']:.3%}, "
            f"{effort}. HiGHS: {theirs / row.best_known_cost - 1:+.4%}, gap {1 - bound / theirs:.3%}"
        )


def with_ramps(case):
    """Each unit may move by 30% of its capacity in an hour, and one that is on begins in the middle of its range."""
    units = case.units
    initial_mw = ((units.min_mw + units.capacity_mw) / 2).where(units.initial_on_h.notna())
    ramp = 0.3 * units.capacity_mw
    return case.replace(units=units.assign(ramp_up_mw_per_h=ramp, ramp_down_mw_per_h=ramp, initial_mw=initial_mw))


def with_lines(case):
    """An invented ring of six buses with two chords. The rivers are at the first two, and the last has most load."""
    buses = np.array([f"bus {number + 1}" for number in range(6)])
    shares = np.arange(6, 12) / np.arange(6, 12).sum()
    load = pd.concat(
        case.load.assign(bus=bus, load_mw=case.load.load_mw * share) for bus, share in zip(buses, shares, strict=True)
    )
    ends = np.array([*((number, (number + 1) % 6) for number in range(6)), (0, 3), (1, 4)])
    lines = pd.DataFrame({"line": range(1, 9), "from": buses[ends[:, 0]], "to": buses[ends[:, 1]], "reactance_pu": 0.1})
    return case.replace(
        load=load,
        lines=lines.assign(max_mw=round(0.03 * case.load.load_mw.max())),
        units=case.units.assign(bus=np.resize(buses, len(case.units))),
        waterways=case.waterways.assign(bus=np.resize(buses[:2], len(case.waterways))),
    )


def weeks():
    """Each until its gap is proved, or its time is up."""
    for words, change, gap, limit_s in (
        ("as invented", lambda case: case, 0.003, 60),
        ("with ramps", with_ramps, 0.005, 120),
        ("with ramps and lines", lambda case: with_lines(with_ramps(case)), 0.005, 120),
    ):
        for seed in (1, 2, 3):
            found, effort = scheduled(change(shortterm.invented_case(seed)), "--gap", gap, "--time-limit", limit_s)
            print(f"Week {seed} {words}: cost {found['cost']:,.0f}, gap {found['gap']:.3%}, {effort}", flush=True)


def methods():
    """The first week by each method that can choose its commitment, with no gap given and a limit of 60 s."""
    for method in ("search", "lagrangian"):
        found, effort = scheduled(shortterm.invented_case(1), "--method", method, "--time-limit", 60)
        print(f"{method}: cost {found['cost']:,.0f}, gap {found['gap']:.3%}, {effort}", flush=True)


def small():
    """39 seeded cases of four units and a turbine over eight intervals, without operating rules and with."""
    for words, unit_rules, turbine_rules in (
        ("Without rules", {}, {}),
        ("With rules", {"max_starts": 1, "max_on_h": 9}, {"max_starts": 1, "ramp_m3s_per_h": 40}),
    ):
        gaps = []
        for seed in range(39):
            case = random_units(seed, 4, 8)
            case = case.replace(
                units=case.units.assign(**unit_rules),
                reservoirs=[lake("lake", 150)],
                waterways=[turbine("T", "lake", 50, start_cost=50, **turbine_rules)],
                waterway_bands=[{"waterway": "T", "min_m3s": 15, "max_m3s": 50}],
            )
            gaps.append(shortterm.schedule(case).gap)
        print(f"{words}: the widest proved gap is {max(gaps):.5%}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("library", "weeks", "methods", "small"):
        {"library": library, "weeks": weeks, "methods": methods, "small": small}[part]()
        sys.stdout.flush()
