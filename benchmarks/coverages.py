"""The three coverages side by side on nabona1995: python benchmarks/coverages.py"""

import statistics
import time

import ltcoord

case, plans, seconds = ltcoord.load_case("nabona1995"), {}, {}
for _ in range(5):
    for coverage in ("exact", "bezier", "paper"):
        began = time.perf_counter()
        plans[coverage] = ltcoord.plan(case, coverage)
        seconds.setdefault(coverage, []).append(time.perf_counter() - began)

best = plans["exact"]
print("| coverage | cost | audited cost | worst fuel | emergency, MWh | by its audit, MWh | iterations | time |")
print("|---|---|---|---|---|---|---|---|")
for coverage, plan in plans.items():
    fuel = (plan.audit.cost - best.audit.cost).abs().max() / best.cost
    energy = (f"{1e3 * plan.balance[column].sum():,.1f}" for column in ("emergency_gwh", "audited_emergency_gwh"))
    ratio = statistics.median(seconds[coverage]) / statistics.median(seconds["exact"])
    errors = f"{plan.cost / best.cost - 1:+z.4%} | {plan.audited_cost / best.cost - 1:+z.4%} | {fuel:.4%}"
    print(f"| `{coverage}` | {errors} | {' | '.join(energy)} | {plan.iterations} | {ratio:.1f}× |")
