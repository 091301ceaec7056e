"""The result's tables of slices, and of the curves that they were cut from."""

import numpy as np
import pandas as pd

from ltcoord.solve.method import Answer
from ltcoord.system import System

NOISE = 1e-7  # of a mean interval's demand


def slices(answer: Answer) -> pd.DataFrame:
    """From the bottom: the units' minimum outputs, and then the plants as the coverage stacks them."""
    system = answer.model.system
    pieces = pd.concat([_minimum_outputs(system), _dispatched(answer)]).sort_values("interval", kind="stable")
    interval, plant = (pieces[column].to_numpy(int) for column in ("interval", "plant"))
    area_gwh = pieces.energy_gwh.to_numpy(float)
    height_mw = pd.Series(np.maximum(pieces.height_mw.to_numpy(float), 1e3 * area_gwh / system.time.hours[interval]))
    upper_mw = height_mw.groupby(interval).cumsum()
    return pd.DataFrame(
        {
            "interval": system.time.intervals[interval],
            "unit": system.plants.names[plant],
            "kind": system.plants.kinds[plant],
            "lower_mw": upper_mw.groupby(interval).shift(fill_value=0),
            "upper_mw": upper_mw,
            "energy_gwh": area_gwh,
            "duration_h": 1e3 * area_gwh / height_mw,
        }
    )


def curves(answer: Answer) -> pd.DataFrame:
    system = answer.model.system
    return pd.DataFrame(
        {
            "interval": system.time.intervals[interval],
            "segment": segment,
            "point": point,
            "power_mw": power_mw,
            "energy_gwh": curve.control_mwh[segment, point] / 1e3,
            "base_mw": base_mw,
            "load_gwh": curve.demand_mwh / 1e3,
        }
        for interval, (curve, base_mw) in answer.model.coverage.curves(answer.solution).items()
        for (segment, point), power_mw in np.ndenumerate(curve.control_mw)
    )


def _minimum_outputs(system: System) -> pd.DataFrame:
    plant, interval = np.nonzero(system.plants.must_run_gwh)
    gwh = system.plants.must_run_gwh[plant, interval]
    height_mw, used_gwh = 1e3 * gwh / system.time.hours[interval], gwh * system.plants.must_run_share_used[interval]
    return pd.DataFrame({"interval": interval, "plant": plant, "height_mw": height_mw, "energy_gwh": used_gwh})


def _dispatched(answer: Answer) -> pd.DataFrame | None:
    """Each plant's slices share its energy, so that the tables agree to rounding."""
    model = answer.model
    if not (found := model.coverage.slices(answer.solution)):
        return None
    pieces = pd.DataFrame(map(vars, found))
    pieces["plant_gwh"] = answer.solution[model.dispatch.energy_gwh][pieces.plant, pieces.interval]
    # An interior-point method leaves slivers. Without them, some of a plant's slices touch and become one.
    runs = pieces.plant_gwh > 0.1 * NOISE * model.system.scales.energy_gwh
    pieces = pieces[runs & (pieces.energy_gwh > 1e-3 * pieces.plant_gwh)]
    is_new = (pieces[["interval", "plant"]].diff() != 0).any(axis=1).cumsum()
    pieces = pieces.assign(number=is_new).groupby(["number", "interval", "plant", "plant_gwh"], as_index=False).sum()
    share = pieces.energy_gwh / pieces.groupby(["interval", "plant"]).energy_gwh.transform("sum")
    return pieces.assign(energy_gwh=pieces.plant_gwh * share)[["interval", "plant", "height_mw", "energy_gwh"]]
