"""Zones against their targets: the error of sampling, the four-zone policy, and the time beside one bus.

python -m benchmarks.zones [PART ...]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import ltcoord
from benchmarks.policy import DATA, INDEPENDENT, as_benchmarked, run, verdict
from ltcoord import corpus
from ltcoord.studies import replay
from tests.zone_cases import four_zones, in_a_ring, monte_carlo, rts_areas

ROUNDS = 400  # of Monte Carlo, each with 100 draws for every hour
SEEDS = range(8)


def sampling(_):
    """Three RTS areas in their peak month, under several seeds, against plain Monte Carlo."""
    case = rts_areas()
    rounds = monte_carlo(case, ROUNDS)
    truth = rounds.mean(axis=0)
    noise = rounds.std(axis=0, ddof=1) / np.sqrt(ROUNDS) / truth
    print(f"Monte Carlo: cost {truth[0]:,.0f} ± {noise[0]:.3%}, unserved {truth[1]:,.1f} MWh ± {noise[1]:.1%}")
    plans = [ltcoord.plan(case.replace(outage_seed=seed)) for seed in SEEDS]
    for name, cost, column in (("plan", "cost", "emergency_gwh"), ("audit", "audited_cost", "audited_emergency_gwh")):
        errors = np.array([(getattr(plan, cost), 1e3 * plan.balance[column].sum()) for plan in plans]) / truth - 1
        worst = np.abs(errors).max(axis=0)
        is_met = worst[0] <= 1e-3 and worst[1] <= 0.05
        print(f"The {name}, at its worst seed: {worst[0]:.3%} in cost, {worst[1]:.1%} unserved: {verdict(is_met)}")
    print(f"Stated standard error: {np.mean([plan.audit_standard_error for plan in plans]) / truth[0]:.4%} of the cost")


def policy(scratch):
    """Where it stops by itself, and after 500 iterations. Then the reference has 24,879, of about 25,050."""
    four_zones(DATA / "brazil_four_zones").save(scratch / "four")
    for options in ((), ("--iterations", 500)):
        seconds, _, _ = run("policy", scratch / "four", *INDEPENDENT, *options, "--out", scratch / "policy")
        found = ltcoord.load_policy(scratch / "policy")
        bound = as_benchmarked(found.lower_bound)
        print(
            f"Four zones: bound {bound:,.0f}, simulated {as_benchmarked(found.expected_objective):,.0f} "
            f"± {found.standard_error / 1e6:.0f}, {found.iterations} iterations, {seconds:.0f} s more: "
            f"{verdict(24_879 <= bound <= 25_100)}"
        )


def foresight(_):
    """The 82 recorded years with foresight, whose published mean of 29,940.221 is exact."""
    case = four_zones(DATA / "brazil_four_zones")
    replayed = replay(case, policy=ltcoord.policy(case, iterations=3, simulations=2, workers=1), workers=1)
    mean = as_benchmarked(replayed.years.perfect_foresight_cost.mean() - replayed.budget.final_value)
    print(f"Foresight in {len(replayed.years)} years: {mean:,.3f}: {verdict(abs(mean / 29_940.221 - 1) < 1e-5)}")


def beside_one_bus(name, scratch, most_times, most_mb=np.inf):
    """Plan the cases in the subfolders "bus" and "zones"."""
    (bus_s, bus_cpu_s, _), (seconds, cpu_s, mb) = (
        run("plan", scratch / each, "--no-report", "--out", scratch / f"{each} plan") for each in ("bus", "zones")
    )
    print(
        f"{name}: {seconds:.0f} s against {bus_s:.0f} s on one bus ({cpu_s:.0f} against {bus_cpu_s:.0f} CPU s), "
        f"{mb:,.0f} MB: {verdict(seconds <= most_times * bus_s and mb <= most_mb)}"
    )


def brazil(scratch):
    deck = DATA / "newave_2018_01/deck"
    run("import", "newave", deck, "--months", 12, "--out", scratch / "bus")
    run("import", "newave", deck, "--months", 12, "--zones", "--out", scratch / "zones")
    beside_one_bus("Brazil 2018 with its subsystems", scratch, most_times=3, most_mb=2000)


def ten_zones(scratch):
    """The corpus's invented system MM, with 12 intervals, 70 units and 41 reservoirs."""
    case = corpus.invented_case("MM")
    case.save(scratch / "bus")
    in_a_ring(case, 10).save(scratch / "zones")
    beside_one_bus("Ten zones", scratch, most_times=5)


PARTS = {"sampling": sampling, "policy": policy, "foresight": foresight, "brazil": brazil, "ten-zones": ten_zones}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}. By default, all.")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in options.parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Path(scratch))
        sys.stdout.flush()


if __name__ == "__main__":
    main()
