"""The prices that IPOPT gives a large case, against the simplex method's: python -m benchmarks.large_prices"""

from unittest.mock import patch

import numpy as np

import ltcoord
from ltcoord import corpus
from ltcoord.solve import driver


def differences(found, expected):
    """As shares of each price, or of a tenth of the median price if that is more."""
    return (found - expected).abs() / expected.abs().clip(lower=0.1 * expected.abs().median())


if __name__ == "__main__":
    cases = {name: ltcoord.load_case(name) for name in ("nabona1995", "example-utility")}
    cases |= {name: corpus.invented_case(name) for name in ("WW", "d", "DD")}
    print("| case | water values: median | 95th percentile | worst | marginal costs: worst |\n|---|---|---|---|---|")
    for name, case in cases.items():
        plans = []
        for large in (0, np.inf):
            with patch.object(driver, "LARGE", large):
                plans.append(ltcoord.plan(case, "exact"))
        water = differences(*(plan.storage.water_value_per_hm3 for plan in plans)).quantile([0.5, 0.95, 1])
        load = differences(*(plan.balance.marginal_cost_per_mwh for plan in plans)).max()
        print(f"| `{name}` |", " | ".join(f"{share:.2%}" for share in (*water, load)), "|", flush=True)
