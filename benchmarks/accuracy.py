"""How close `bezier` comes to its audit and to `exact`, on the tests' invented random cases.

python -m benchmarks.accuracy [COUNT] [featured]
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pandas as pd

from ltcoord import Case
from tests.cases import solved
from tests.random_cases import cost_floor, random_case
from tests.random_features import featured_case


def compare(draw: Callable[[int], Case], seed: int) -> dict[str, float]:
    case = draw(seed)
    bezier, exact = solved(case, "bezier"), solved(case, "exact")
    percent = 100 / max(abs(exact.cost), 1e3 * cost_floor(exact))
    return {
        "by itself": bezier.coverage == "bezier",
        "cost from its audit": percent * abs(bezier.cost - bezier.audited_cost),
        "audited cost from exact's": percent
        * abs(bezier.objective - bezier.cost + bezier.audited_cost - exact.objective),
        "the worst fuel's cost from its audit": percent * (bezier.audit.cost - bezier.audit.audited_cost).abs().max(),
    }


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        results = pd.DataFrame(
            pool.map(
                partial(compare, featured_case if "featured" in sys.argv else random_case),
                range(int(sys.argv[1]) if sys.argv[1:] else 500),
            )
        )
    by_itself = results.pop("by itself")
    print(f"bezier finished {by_itself.sum()} of {len(results)} by itself. For those, in % of the cost:")
    print(results[by_itself].quantile([0.5, 0.95, 1]).T.to_string(float_format="{:.5f}".format))
