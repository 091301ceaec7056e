"""The river's topology and its head formulas."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval

from ltcoord.arrays import Flags, Floats, membership
from ltcoord.case.schema.river import LEVEL_COLUMNS, PUMP_COLUMNS

MW_PER_M3S_M = 9.81 / 1000
HM3_PER_M3S_H = 3600 / 1e6
FILLING_STEPS = 201  # the volumes, evenly from the least to the largest, at which a reservoir's curves are sampled


def mean_level_m(coefficients: Sequence[Any], start_hm3: Any, end_hm3: Any) -> Any:
    """The mean of Σ c_k·v^k along the straight path between two volumes. Takes numbers or CasADi symbols."""
    # The mean of v^k is the mean of the k + 1 products start^i · end^(k − i).
    level = coefficients[0]
    products = 1
    for power in range(1, len(coefficients)):
        products = products * start_hm3 + end_hm3**power
        level = level + coefficients[power] * products / (power + 1)
    return level


def catchments(reservoirs: Sequence[str], waterways: pd.DataFrame) -> Flags:
    """[r, u] is true where reservoir u is reservoir r, or its water can run down to r."""
    downhill = waterways[waterways.kind != "pump"]
    number = {name: index for index, name in enumerate(reservoirs)}
    reaches = np.eye(len(number), dtype=bool)
    for source, target in zip(downhill["from"], downhill["to"], strict=True):
        if source in number and target in number:  # all that reaches the source now reaches all below the target
            reaches[reaches[:, number[target]]] |= reaches[number[source]]
    return reaches


def overflow_name(reservoir: str) -> str:
    return f"{reservoir}-overflow"


def with_overflows(waterways: pd.DataFrame) -> pd.DataFrame:
    """Add an unlimited spill, to where its turbines lead, for each reservoir that has turbines and no spill."""
    spilling = waterways["from"][waterways.kind == "spill"]
    overflows = waterways[(waterways.kind == "turbine") & ~waterways["from"].isin(spilling)].drop_duplicates("from")
    overflows = overflows.assign(
        waterway=overflows["from"].map(overflow_name), kind="spill", min_m3s=0.0, max_m3s=np.inf, capacity_mw=np.nan
    )
    return pd.concat([waterways, overflows], ignore_index=True) if len(overflows) else waterways


def level_coefficients(names: pd.Series, reservoirs: pd.DataFrame) -> Floats:
    """The level in m of each of these reservoirs, as a polynomial in its volume: powers 0 to 4 by names."""
    rows = pd.Index(reservoirs.reservoir).get_indexer(names)
    return np.nan_to_num([reservoirs[column].to_numpy(float)[rows] for column in LEVEL_COLUMNS])


def turbine_coefficients(turbines: pd.DataFrame, reservoirs: pd.DataFrame) -> Floats:
    """Each turbine's MW per m³/s as a polynomial in its reservoir's volume: powers 0 to 4 by turbines."""
    is_simple = turbines.mw_per_m3s.notna().to_numpy()
    rate = _head_coefficients(turbines, reservoirs) * MW_PER_M3S_M * turbines.efficiency.to_numpy(float)
    rate[:, is_simple] = 0
    rate[0, is_simple] = turbines.mw_per_m3s[is_simple]
    return rate


def pump_coefficients(pumps: pd.DataFrame) -> Floats:
    """Each pump's MW per m³/s as a polynomial in its lift: powers 0 to 4 by pumps."""
    rate = 1e3 * HM3_PER_M3S_H * pumps[PUMP_COLUMNS].fillna(0).to_numpy(float).T
    rate[0] += pumps.mw_per_m3s.fillna(0)
    rate[1] += (MW_PER_M3S_M / pumps.efficiency).fillna(0)
    return rate


def best_rates(reservoirs: pd.DataFrame, waterways: pd.DataFrame) -> Floats:
    """The MW that a m³/s gives at each reservoir when full, by its best turbine. With no turbines, all count as 1."""
    turbines = waterways[waterways.kind == "turbine"]
    rates = membership(reservoirs.reservoir, turbines["from"]) * turbine_rates(turbines, reservoirs)[:, -1]
    return rates.max(axis=1) if rates.any() else np.ones(len(reservoirs))


def downstream_mwh_per_hm3(reservoirs: pd.DataFrame, waterways: pd.DataFrame, zone: str = "") -> Floats:
    """What a hm³ of each reservoir gives on its best way to the sea, through every plant on it, with all lakes full.

    With a zone, only the plants on that way that are in the zone count.
    """
    downhill = waterways[waterways.kind != "pump"]
    is_turbine = (downhill.kind == "turbine").to_numpy()
    own_mwh = np.zeros(len(downhill))
    own_mwh[is_turbine] = turbine_rates(downhill[is_turbine], reservoirs)[:, -1] / HM3_PER_M3S_H
    drains = membership(reservoirs.reservoir, downhill["from"])
    fills = membership(reservoirs.reservoir, downhill["to"])
    mwh = np.zeros(len(reservoirs))
    for _ in range(len(reservoirs)):  # each round reaches one reservoir further down
        before = mwh
        mwh = (drains * (own_mwh + before @ fills)).max(axis=1, initial=0)
        if np.array_equal(mwh, before):
            break
    if not (zone and len(downhill)):
        return mwh
    best_way = (drains * (own_mwh + mwh @ fills + 1)).argmax(axis=1)  # the 1 puts a way with no plant before none
    takes = drains * (best_way[:, None] == np.arange(len(downhill)))
    in_zone_mwh = takes @ (own_mwh * (downhill.zone == zone).to_numpy())
    return np.linalg.solve(np.eye(len(reservoirs)) - takes @ fills.T, in_zone_mwh)


def heads_m(turbines: pd.DataFrame, reservoirs: pd.DataFrame) -> Floats:
    """Each turbine's net head at FILLING_STEPS volumes of its reservoir, from empty to full."""
    return _while_filling(_head_coefficients(turbines, reservoirs), turbines["from"], reservoirs)


def turbine_rates(turbines: pd.DataFrame, reservoirs: pd.DataFrame) -> Floats:
    """The MW that each turbine gives for a m³/s at FILLING_STEPS volumes of its reservoir, from empty to full."""
    return _while_filling(turbine_coefficients(turbines, reservoirs), turbines["from"], reservoirs)


def lifts_m(pumps: pd.DataFrame, reservoirs: pd.DataFrame) -> Floats:
    """Each pump's lift, with its head loss, at FILLING_STEPS moments as the upper pond fills and the lower empties."""
    lower_m = _while_filling(level_coefficients(pumps["from"], reservoirs), pumps["from"], reservoirs)
    upper_m = _while_filling(level_coefficients(pumps["to"], reservoirs), pumps["to"], reservoirs)
    return upper_m - lower_m[:, ::-1] + pumps[["head_loss_m"]].fillna(0).to_numpy(float)


def pump_rates(pumps: pd.DataFrame, reservoirs: pd.DataFrame) -> Floats:
    """The MW that each pump takes for a m³/s, at each of its `lifts_m`."""
    return np.asarray(polyval(lifts_m(pumps, reservoirs).T, pump_coefficients(pumps), tensor=False), dtype=float).T


def _head_coefficients(turbines: pd.DataFrame, reservoirs: pd.DataFrame) -> Floats:
    """Each turbine's net head in m as a polynomial in its reservoir's volume: powers 0 to 4 by turbines."""
    head = level_coefficients(turbines["from"], reservoirs)
    head[0] -= (turbines.tailwater_m + turbines.head_loss_m.fillna(0)).to_numpy(float)
    return head


def _while_filling(coefficients: Floats, names: pd.Series, reservoirs: pd.DataFrame) -> Floats:
    """For each of these reservoirs, its polynomial's values at FILLING_STEPS volumes, from empty to full."""
    own = reservoirs.set_index("reservoir").loc[names]
    volume_hm3 = np.linspace(own.min_hm3.to_numpy(), own.max_hm3.to_numpy(), FILLING_STEPS)
    return np.asarray(polyval(volume_hm3, coefficients, tensor=False), dtype=float).T
