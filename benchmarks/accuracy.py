"""How close `bezier` comes to its audit and to `exact`, on the tests' invented random cases.

python -m benchmarks.accuracy [COUNT]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from tests.cases import solved
from tests.random_cases import cost_floor, random_case


def compare(seed: int) -> dict[str, float]:
    case = random_case(seed)
    bezier, exact = solved(case, "bezier"), solved(case, "exact")
    percent = 100 / max(exact.cost, 1e3 * cost_floor(exact))
    return {
        "by itself": bezier.coverage == "bezier",
        "cost from its audit": percent * abs(bezier.cost - bezier.audited_cost),
        "audited cost from exact's": percent * abs(bezier.audited_cost - exact.cost),
        "the worst fuel's cost from its audit": percent * (bezier.audit.cost - bezier.audit.audited_cost).abs().max(),
    }


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        results = pd.DataFrame(pool.map(compare, range(int(sys.argv[1]) if sys.argv[1:] else 500)))
    by_itself = results.pop("by itself")
    print(f"bezier finished {by_itself.sum()} of {len(results)} by itself. For those, in % of the cost:")
    print(results[by_itself].quantile([0.5, 0.95, 1]).T.to_string(float_format="{:.5f}".format))
