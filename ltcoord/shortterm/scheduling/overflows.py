"""A schedule lets a reservoir with no spill overflow at any level. This says where it does, and what that is worth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.shortterm.case.case import ShortCase, every_waterway
from ltcoord.text import amount, figure

_FULL = 1e-4  # of the active storage: a lake that lacks less is full
_NOISE = 1e-4  # of all that leaves the lake: a smaller overflow is a solver's noise


def overflow_warnings(case: ShortCase, storage: pd.DataFrame, flows: pd.DataFrame) -> Iterator[str]:
    """Warn of each reservoir whose overflow runs while it is not full, from a schedule's tables."""
    waterways = every_waterway(case)
    reservoirs = case.reservoirs.set_index("reservoir")
    hm3_per_m3s = HM3_PER_M3S_H * case.intervals.hours.to_numpy()

    def of_reservoir(name: str, column: str) -> Floats:
        return storage[column][storage.reservoir == name].to_numpy(float)

    def released_hm3(waterway: str) -> Floats:
        return hm3_per_m3s * flows.flow_m3s[flows.waterway == waterway].to_numpy(float)

    for _, overflow in waterways.iloc[len(case.waterways) :].iterrows():
        name = overflow["from"]
        lake = reservoirs.loc[name]
        if lake.max_hm3 == lake.min_hm3:
            continue
        is_below_full = lake.max_hm3 - of_reservoir(name, "volume_hm3") > _FULL * (lake.max_hm3 - lake.min_hm3)
        early_hm3 = released_hm3(overflow.waterway) * is_below_full
        all_hm3 = sum(released_hm3(outlet).sum() for outlet in waterways.waterway[waterways["from"] == name])
        if early_hm3.sum() <= _NOISE * all_hm3:
            continue
        worth = early_hm3 @ np.nan_to_num(of_reservoir(overflow.to, "water_value_per_hm3")) if overflow.to else 0.0
        value = f" Below it, that water is worth about {amount(worth, case.currency)}." if worth > 0 else ""
        yield (
            f'{figure(early_hm3.sum())} hm³ overflow from "{name}" while it is not full, which only a gate could do, '
            f"so the cost may be too low.{value} If it has a gate, add a spill. If not, give it a spill with a "
            "max_m3s of 0, or with a curve from its crest."
        )
