"""The falling curves that value the energy left in the lakes: one for all of it, or one for each zone's."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, membership
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.river import downstream_mwh_per_hm3
from ltcoord.system.axes import Arrays, Names, numbers_in


@dataclass(frozen=True, eq=False, kw_only=True)
class FinalValues(Arrays):
    """The steps of final_values.csv, each curve's from the first GWh upward."""

    zones: Annotated[Names, "curve"]  # blank for the one curve of all the energy
    mwh_per_hm3: Annotated[Floats, "curve", "reservoir"]  # what the curve's turbines make of the water
    on_curve: Annotated[Floats, "curve", "step"]  # 1 or 0
    up_to_gwh: Annotated[Floats, "step"]
    step_gwh: Annotated[Floats, "step"]
    price_per_mwh: Annotated[Floats, "step"]

    def value(self, live_hm3: Floats) -> Floats:
        """What these volumes are worth: the area under each curve up to its energy. Their last axis is the lakes."""
        stored_gwh = live_hm3 @ self.mwh_per_hm3.T / 1e3
        beyond_start_gwh = stored_gwh @ self.on_curve - (self.up_to_gwh - self.step_gwh)
        return 1e3 * beyond_start_gwh.clip(0, self.step_gwh) @ self.price_per_mwh


def read_final_values(case: Case, waterways: pd.DataFrame) -> FinalValues:
    steps = case.final_values
    reservoirs = with_defaults(case, "reservoirs")
    zones = sorted(set(steps.zone))
    mwh_per_hm3 = [downstream_mwh_per_hm3(reservoirs, waterways, zone) for zone in zones]
    return FinalValues(
        zones=np.array(zones, dtype=object),
        mwh_per_hm3=np.reshape(mwh_per_hm3, (len(zones), len(reservoirs))),
        on_curve=membership(zones, steps.zone),
        up_to_gwh=numbers_in(steps.up_to_gwh),
        step_gwh=numbers_in(steps.up_to_gwh - steps.groupby("zone").up_to_gwh.shift(fill_value=0)),
        price_per_mwh=numbers_in(steps.price_per_mwh),
    )
