"""The result's tables of slices, and of the curves that they were cut from.

A slice is the horizontal band of an interval's duration curve that one plant fills.
"""

import numpy as np
import pandas as pd

from ltcoord.solve.method import Answer
from ltcoord.system import System

# An interior-point method leaves a little energy everywhere. These say what is too little to be a slice.
_IDLE = 1e-8  # of a mean interval's demand: a plant that gives less does not run
_SLIVER = 1e-3  # of its plant's energy


def slices(answer: Answer) -> pd.DataFrame:
    """Each interval's slices from the bottom: the units' minimum outputs, then the plants in the coverage's order."""
    system = answer.model.system
    bands = pd.concat([_minimum_outputs(system), _dispatched(answer)]).sort_values("interval", kind="stable")
    interval = bands.interval.to_numpy(int)
    plant = bands.plant.to_numpy(int)
    energy_gwh = bands.energy_gwh.to_numpy(float)
    mean_mw = 1e3 * energy_gwh / system.time.hours[interval]
    height_mw = pd.Series(np.maximum(bands.height_mw.to_numpy(float), mean_mw))  # so that none outlasts its interval
    upper_mw = height_mw.groupby(interval).cumsum()
    return pd.DataFrame(
        {
            "interval": system.time.intervals[interval],
            "unit": system.plants.names[plant],
            "kind": system.plants.kinds[plant],
            "lower_mw": upper_mw.groupby(interval).shift(fill_value=0),
            "upper_mw": upper_mw,
            "energy_gwh": energy_gwh,
            "duration_h": 1e3 * energy_gwh / height_mw,
        }
    )


def curves(answer: Answer) -> pd.DataFrame:
    """A row for each control point of each interval's power-energy curve."""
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
    """A band for each plant that must run in an interval. Its energy is the part that the load can use."""
    plant, interval = np.nonzero(system.plants.must_run_gwh)
    must_run_gwh = system.plants.must_run_gwh[plant, interval]
    return pd.DataFrame(
        {
            "interval": interval,
            "plant": plant,
            "height_mw": 1e3 * must_run_gwh / system.time.hours[interval],
            "energy_gwh": must_run_gwh * system.plants.must_run_share_used[interval],
        }
    )


def _dispatched(answer: Answer) -> pd.DataFrame | None:
    """The coverage's bands without slivers, or None if it has none. Those of a plant add up to its energy."""
    model = answer.model
    found = model.coverage.slices(answer.solution)
    if not found:
        return None
    bands = pd.DataFrame(map(vars, found))
    bands["plant_gwh"] = answer.solution[model.dispatch.energy_gwh][bands.plant, bands.interval]
    runs = bands.plant_gwh > _IDLE * model.system.scales.energy_gwh
    bands = bands[runs & (bands.energy_gwh > _SLIVER * bands.plant_gwh)]

    # Without the slivers between them, some bands of one plant touch, and become one.
    begins_slice = (bands[["interval", "plant"]].diff() != 0).any(axis=1)
    bands = bands.assign(number=begins_slice.cumsum())
    bands = bands.groupby(["number", "interval", "plant", "plant_gwh"], as_index=False).sum()
    share = bands.energy_gwh / bands.groupby(["interval", "plant"]).energy_gwh.transform("sum")
    return bands.assign(energy_gwh=bands.plant_gwh * share)[["interval", "plant", "height_mw", "energy_gwh"]]
