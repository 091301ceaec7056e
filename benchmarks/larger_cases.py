"""Seconds to plan invented cases that are larger than the bundled ones.

python -m benchmarks.larger_cases
"""

import time

import ltcoord
from tests.random_cases import random_case

SIZES = (20, 13, 6), (52, 20, 6), (12, 70, 41)

if __name__ == "__main__":
    print("| intervals | units | reservoirs | `bezier`, s | `exact`, s |\n|---|---|---|---|---|")
    for size in SIZES:
        case, cells = random_case(1, 0.4, *size), list(map(str, size))
        for coverage in ("bezier", "exact"):
            began = time.perf_counter()
            plan = ltcoord.plan(case, coverage)
            cells.append(f"{time.perf_counter() - began:.0f}" + ", finished by `exact`" * (plan.coverage != coverage))
        print(f"| {' | '.join(cells)} |", flush=True)
