"""The falling curve that values the total energy left in the lakes."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.case.case import Case
from ltcoord.system.axes import Arrays, numbers_in


@dataclass(frozen=True, eq=False, kw_only=True)
class FinalValues(Arrays):
    """The steps of final_values.csv, from the first GWh upward. The energy is that of `Reservoirs.stored_gwh`."""

    up_to_gwh: Annotated[Floats, "step"]
    price_per_mwh: Annotated[Floats, "step"]

    @property
    def step_gwh(self) -> Floats:
        return np.diff(self.up_to_gwh, prepend=0)

    def value(self, stored_gwh: Floats | float) -> Floats:
        """What each of these energies is worth: the area under the curve up to it."""
        beyond_start_gwh = np.asarray(stored_gwh)[..., None] - (self.up_to_gwh - self.step_gwh)
        return 1e3 * beyond_start_gwh.clip(0, self.step_gwh) @ self.price_per_mwh


def read_final_values(case: Case) -> FinalValues:
    steps = case.final_values
    return FinalValues(up_to_gwh=numbers_in(steps.up_to_gwh), price_per_mwh=numbers_in(steps.price_per_mwh))
