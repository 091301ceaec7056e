"""The river's topology and its head formulas."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from scipy.sparse.csgraph import shortest_path

from ltcoord.arrays import Flags, Floats, membership
from ltcoord.case.schema import LEVEL_COLUMNS

GWH_PER_HM3_M = 9.81 / 3600
MW_PER_M3S_M = 9.81 / 1000
HM3_PER_M3S_H = 3600 / 1e6


def mean_level_m(coefficients: Sequence[Any], start_hm3: Any, end_hm3: Any) -> Any:
    """The mean of Σ c_k·v^k along the straight path between two volumes. Takes numbers or CasADi symbols."""
    # The mean of v^k is the mean of the k + 1 products start^i · end^(k − i).
    level, products = coefficients[0], 1
    for power in range(1, len(coefficients)):
        products = products * start_hm3 + end_hm3**power
        level = level + coefficients[power] * products / (power + 1)
    return level


def catchments(reservoirs: Sequence[str], waterways: pd.DataFrame) -> Flags:
    """[r, u] is true where reservoir u is reservoir r, or its water can reach r."""
    feeds = membership(reservoirs, waterways["to"]) @ membership(reservoirs, waterways["from"]).T
    return np.isfinite(shortest_path(feeds, unweighted=True))


def overflow_name(reservoir: str) -> str:
    return f"{reservoir}-overflow"


def with_overflows(waterways: pd.DataFrame) -> pd.DataFrame:
    """Add an unlimited spill, to where its turbines lead, for each reservoir that has turbines and no spill."""
    spilling = waterways["from"][waterways.kind == "spill"]
    overflows = waterways[~waterways["from"].isin(spilling)].drop_duplicates("from")
    overflows = overflows.assign(
        waterway=overflows["from"].map(overflow_name), kind="spill", min_m3s=0.0, max_m3s=np.inf, capacity_mw=np.nan
    )
    return pd.concat([waterways, overflows], ignore_index=True) if len(overflows) else waterways


def head_coefficients(turbines: pd.DataFrame, reservoirs: pd.DataFrame) -> Floats:
    """Each turbine's head in m as a polynomial in its reservoir's volume: powers 0 to 4 by turbines."""
    head = reservoirs.set_index("reservoir").loc[turbines["from"], LEVEL_COLUMNS].fillna(0).to_numpy(float).T.copy()
    head[0] -= turbines.tailwater_m.to_numpy(float)
    return head


def heads_m(turbines: pd.DataFrame, reservoirs: pd.DataFrame) -> Floats:
    """A row for each turbine of its head at even steps of volume, from its reservoir's least to its largest."""
    source = reservoirs.set_index("reservoir").loc[turbines["from"]]
    volume_hm3 = np.linspace(source.min_hm3.to_numpy(), source.max_hm3.to_numpy(), 201)
    return np.asarray(polyval(volume_hm3, head_coefficients(turbines, reservoirs), tensor=False), dtype=float).T
