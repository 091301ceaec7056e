"""The policy's bounds, costs and times: python -m benchmarks.policy [PART ...].

The part cobre needs --cobre-python, a Python of 3.12 or later with cobre-python, pandas and pyarrow.
The part replay needs --released, a checkout of the release that it is compared with.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import ltcoord
from benchmarks.measuring import measure
from ltcoord.case.case import new_case

DATA = Path(os.environ.get("LTCOORD_SHARED", Path(__file__).parents[2] / "shared")).resolve() / "data"
FOUR_ZONES = DATA / "brazil_four_zones/one_bus_case"
INITIAL_VALUE = 18270.0531  # million: what the benchmark's costs are counted from
INDEPENDENT = "--inflow-model", "independent"


def run(*arguments):
    """Run a command of ltcoord. Returns its seconds, its CPU seconds without any workers', and its MB."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds, mb, status = measure(sys.executable, "-m", "ltcoord", *arguments)
    if status:
        sys.exit(f"ltcoord {' '.join(map(str, arguments))} ended with status {status}.")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return seconds, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, mb


def as_benchmarked(objective):
    return objective / 1e6 + INITIAL_VALUE


def verdict(is_met):
    return "met" if is_met else "NOT MET"


def cobre(scratch, options):
    """Cobre's bound after 500 iterations, in half of its CPU time; and the bound at which ours stops by itself."""
    out = scratch / "independent"
    seconds, _, _ = run("policy", FOUR_ZONES, *INDEPENDENT, "--workers", 2, "--out", out)
    policy = ltcoord.load_policy(out)
    bound = as_benchmarked(policy.lower_bound)
    print(
        f"Independent inflows: bound {bound:,.0f}, simulated {as_benchmarked(policy.expected_objective):,.0f} "
        f"± {policy.standard_error / 1e6:.0f}, {policy.iterations} iterations, {seconds:.0f} s on two cores: "
        f"{verdict(24_880 <= bound <= 25_020)}"
    )
    if not options.cobre_python:
        print("Cobre is left out: give --cobre-python.")
        return
    command = options.cobre_python, Path(__file__).with_name("cobre_four_zones.py"), FOUR_ZONES, "500"
    theirs = json.loads(subprocess.run(command, capture_output=True, check=True).stdout.splitlines()[-1])
    reached = policy.convergence.iteration[policy.convergence.lower_bound >= theirs["bound"]]
    print(f"Cobre: bound {as_benchmarked(theirs['bound']):,.0f} in {theirs['cpu_s']:.0f} CPU s")
    if reached.empty:
        print("ltcoord stops below that bound: NOT MET")
        return
    _, cpu_s, _ = run(
        "policy", FOUR_ZONES, *INDEPENDENT, "--workers", 1, "--iterations", reached.min(), "--simulations", 2
    )
    print(f"ltcoord: that bound in {cpu_s:.0f} CPU s, start-up included: {verdict(cpu_s <= theirs['cpu_s'] / 2)}")


def unseen(scratch, _):
    """With memory: trained on alternate years and run on the others, both ways round."""
    case = ltcoord.load_case(FOUR_ZONES)
    record = case.inflow_history
    whole = record.dropna().groupby(record.date.dt.year).size().loc[lambda months: months == 12].index
    parts = []
    for half in (0, 1):
        is_seen = record.date.dt.year.isin(whole[half::2])
        seen = case.replace(inflow_history=record[is_seen])
        policy = ltcoord.policy(seen)
        replayed = ltcoord.studies.replay(seen, policy=policy, history=record[~is_seen])
        costs = replayed.years[["cost", "perfect_foresight_cost"]] - replayed.budget.final_value
        parts.append(
            as_benchmarked(costs).assign(in_band=costs.cost.between(*policy.years.objective.quantile([0.1, 0.9])))
        )
        print(
            f"Half {half + 1}: bound {as_benchmarked(policy.lower_bound):,.0f}, simulated "
            f"{as_benchmarked(policy.expected_objective):,.0f}, {policy.iterations} iterations, {policy.seconds:.0f} s"
        )
    mean = pd.concat(parts).mean()
    print(f"Unseen years cost {mean.cost:,.0f}: {verdict(mean.cost <= 34_500)}; with foresight, {mean.iloc[1]:,.0f}")
    print(f"The P10–P90 band holds {mean.in_band:.0%} of them: {verdict(0.7 <= mean.in_band <= 0.9)}")


def report(name, out, seconds, mb):
    policy = ltcoord.load_policy(out)
    print(
        f"{name}: {seconds / 60:.1f} minutes, {mb:.0f} MB, {policy.iterations} iterations, {policy.status}; "
        f"in millions, bound {policy.lower_bound / 1e6:,.0f}, simulated {policy.expected_objective / 1e6:,.0f} "
        f"± {policy.standard_error / 1e6:.0f}, of which heads {policy.head_difference / 1e6:,.0f}, "
        f"money spent {policy.expected_cost / 1e6:,.0f}; gap {policy.gap:.1%}"
    )
    return policy


def _brazil_case(scratch):
    case = scratch / "brazil"
    if not case.exists():
        run("import", "newave", DATA / "newave_2018_01/deck", "--out", case, "--months", 12)
    return case


def _brazil(scratch, model):
    case = _brazil_case(scratch)
    seconds, _, mb = run("policy", case, "--inflow-model", model, "--workers", 2, "--out", scratch / model)
    return report(f"Brazil 2018, {model}", scratch / model, seconds, mb).gap, seconds, mb


def brazil(scratch, _):
    gap, seconds, mb = _brazil(scratch, "independent")
    print(f"20 minutes and 3 GB: {verdict(seconds <= 1200 and mb <= 3000)}; within 3%: {verdict(gap <= 0.03)}")


def brazil_memory(scratch, _):
    _brazil(scratch, "persistent")


def weekly_case(seed=1, rivers=8, lakes_on_a_river=5, years=30):
    """An invented system of 52 weeks, 40 reservoirs with heads, and 12 thermal units that fail."""
    random = np.random.default_rng(seed)
    starts = pd.date_range("2027-01-04", periods=52, freq="7D")
    days = pd.date_range("1990-01-01", f"{1990 + years}-01-10")
    wetness = np.zeros((len(days), 1 + rivers))
    for day, noise in enumerate(random.standard_normal(wetness.shape)[1:], 1):
        wetness[day] = 0.98 * wetness[day - 1] + 0.2 * noise
    record = {"date": days}
    reservoirs = []
    waterways = []
    hydro_mw = 0
    for river in range(rivers):
        season = 1 + 0.5 * np.sin(2 * np.pi * (days.day_of_year / 365 + 0.2 * random.random()))
        heads_m = random.uniform(30, 120, lakes_on_a_river)
        mean_m3s = 0
        for place, head_m in enumerate(heads_m):
            name = f"lake {river + 1}.{place + 1}"
            local_m3s = random.uniform(40, 120) / (1 + place)
            record[name] = local_m3s * season * np.exp(0.3 * wetness[:, 0] + 0.2 * wetness[:, 1 + river] - 0.065)
            mean_m3s += local_m3s
            hydro_mw += 0.0088 * head_m * mean_m3s
            full_hm3 = 31.5 * mean_m3s * random.uniform(0.02, 0.5 / (1 + place))
            reservoirs.append(
                {"reservoir": name, "min_hm3": 0, "max_hm3": full_hm3, "initial_hm3": 0.6 * full_hm3}
                | {"level_0": 0.9 * head_m, "level_1": 0.15 * head_m / full_hm3}
                | {"final_price_per_hm3": 70 * 2.45 * heads_m[place:].sum()}
            )
            ends = {"from": name, "to": f"lake {river + 1}.{place + 2}" if place + 1 < lakes_on_a_river else None}
            turbine = {"kind": "turbine", "max_m3s": 1.8 * mean_m3s, "efficiency": 0.9, "tailwater_m": 0}
            waterways += [{"waterway": name} | turbine | ends, {"waterway": f"{name} spill", "kind": "spill"} | ends]
    load_mw = 1.4 * hydro_mw * (1 + 0.08 * np.cos(2 * np.pi * np.arange(52) / 52))
    units = [f"unit {number + 1}" for number in range(12)]
    tables = {
        "intervals": {"interval": starts.strftime("%Y-%m-%d"), "start": starts, "hours": 168}
        | {"peak_mw": 1.25 * load_mw, "base_mw": 0.7 * load_mw, "energy_gwh": 0.168 * load_mw},
        "units": {"unit": units, "capacity_mw": hydro_mw * random.uniform(0.05, 0.09, 12), "forced_outage_rate": 0.06},
        "unit_fuels": {
            "unit": units,
            "fuel": np.repeat(["coal", "gas", "oil"], 4),
            "efficiency": random.uniform(0.33, 0.5, 12),
        },
        "contracts": {
            "contract": ["coal", "gas", "oil"],
            "fuel": ["coal", "gas", "oil"],
            "price_per_mwh_heat": [14, 32, 65],
        }
        | {"max_gwh_heat": [None, 2.5 * hydro_mw, None]},
        "reservoirs": reservoirs,
        "waterways": waterways,
        "inflow_history": record,
    }
    settings = {"name": "Eight rivers by the week (invented)", "currency": "EUR", "emergency_price_per_mwh": 2000}
    return new_case(settings, {name: pd.DataFrame(table) for name, table in tables.items()})


def weekly(scratch, _):
    weekly_case().save(scratch / "weekly")
    seconds, _, mb = run("policy", scratch / "weekly", "--workers", 2, "--out", scratch / "weekly-policy")
    report("52 weeks, 40 reservoirs", scratch / "weekly-policy", seconds, mb)
    print(f"15 minutes: {verdict(seconds <= 900)}")


def replay(scratch, options):
    """What one more year costs, with its foresight: the difference between a short replay and a longer one."""
    if not options.released:
        print("The replay is left out: give --released.")
        return
    record = pd.read_csv(FOUR_ZONES / "inflow_history.csv")
    run("policy", FOUR_ZONES, "--iterations", 50, "--simulations", 2, "--out", scratch / "short")

    def seconds_a_year(years, code, *arguments):
        seconds = []
        for count in (1, 1 + years):
            record[: 12 * count].to_csv(scratch / "years.csv", index=False)
            command = sys.executable, "-m", "ltcoord", "replay", FOUR_ZONES, "--history", scratch / "years.csv"
            began = time.perf_counter()
            environment = os.environ | {"PYTHONPATH": str(code)}
            subprocess.run(
                [*command, "--workers", "1", *arguments], cwd=code, env=environment, capture_output=True, check=True
            )
            seconds.append(time.perf_counter() - began)
        return (seconds[1] - seconds[0]) / years

    ours = seconds_a_year(50, Path(__file__).resolve().parents[1], "--policy", scratch / "short")
    released = seconds_a_year(3, options.released.resolve())
    print(f"A replayed year: {ours:.2f} s, against the release's {released:.1f} s: {verdict(20 * ours <= released)}")


def workers(scratch, _):
    """The training of a small and a large system, without its first iteration, in which the workers start."""
    for name, case, iterations in (("hydro-island", "hydro-island", 60), ("Brazil 2018", _brazil_case(scratch), 10)):
        policies = []
        for count in (1, 2):
            out = scratch / f"{name} on {count}"
            run("policy", case, "--iterations", iterations, "--simulations", 2, "--workers", count, "--out", out)
            policies.append(ltcoord.load_policy(out))
        one, two = (np.ptp(each.convergence.seconds) for each in policies)
        print(
            f"{name}: two workers train {one / two:.2f}× faster than one: {verdict(one >= 1.7 * two)}; "
            f"the same figures: {policies[0].budget.equals(policies[1].budget)}"
        )


PARTS = {part.__name__: part for part in (cobre, unseen, replay, workers, weekly, brazil, brazil_memory)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}. By default, all.")
    parser.add_argument("--cobre-python", type=Path)
    parser.add_argument("--released", type=Path)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.parts or PARTS:
            PARTS[name](Path(scratch), options)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
