"""The checks of the year to date, without a plan."""

import pandas as pd
import pytest

from ltcoord import InputError
from ltcoord.corpus import invented_case
from ltcoord.studies.actuals import read_actuals


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("volume_hm3", [1, 99999])
def test_a_volume_below_or_above_its_reservoir_s_limits_is_refused_with_those_limits(place, volume_hm3):
    case = invented_case("pp")
    storage = pd.DataFrame({"reservoir": case.reservoirs.reservoir, "volume_hm3": case.reservoirs.initial_hm3})
    storage.iloc[place, 1] = volume_hm3
    actuals = {
        "purchases": pd.DataFrame([{"interval": "t01", "contract": "gas", "purchase_gwh_heat": 5}]),
        "stocks": pd.DataFrame([{"stockpile": "yard", "fuel": "coal", "stock_gwh_heat": 3}]),
        "storage": storage,
    }
    limits = case.reservoirs.iloc[place]
    with pytest.raises(InputError, match=f"{volume_hm3} is not from {limits.min_hm3:g} to {limits.max_hm3:g}"):
        read_actuals(actuals, case)
