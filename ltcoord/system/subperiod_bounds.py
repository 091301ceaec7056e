"""An interval is dispatched as a whole. Where it has several subperiods, this bounds the energy in each."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.system.axes import Arrays
from ltcoord.system.plants import Plants
from ltcoord.system.time import Time
from ltcoord.system.units import Blocks, Burns, Units


@dataclass(frozen=True, eq=False, kw_only=True)
class SubperiodBounds(Arrays):
    """A group is the firings of one block, of one unit or of one fuel. The bounds are infinite in a whole interval."""

    members: Annotated[Flags, "group", "firing"]
    least_gwh: Annotated[Floats, "group", "subperiod"]  # the minimum outputs, if no other fuel could give them
    most_gwh: Annotated[Floats, "group", "subperiod"]  # what the group would give if it were loaded first


def subperiod_bounds(time: Time, units: Units, blocks: Blocks, burns: Burns, plants: Plants) -> SubperiodBounds:
    members = _groups(blocks, burns)
    shape = len(members), len(time.subperiod_h)
    least_gwh = np.full(shape, -np.inf)
    most_gwh = np.full(shape, np.inf)
    blocks_of_group = [np.unique(burns.block_of_firing[firings]) for firings in members]
    shares_interval = np.bincount(time.interval_of_subperiod)[time.interval_of_subperiod] > 1
    for subperiod in np.flatnonzero(shares_interval):
        interval = time.interval_of_subperiod[subperiod]
        spans = np.flatnonzero(time.span_in_subperiod[:, subperiod])
        convolution = plants.convolutions[interval].within(spans)
        alone = convolution.alone()
        availability = 1 - units.outage_rate[blocks.unit, interval]
        must_run_gwh = availability * (blocks.must_run_mw[:, spans] @ time.span_h[spans]) / 1e3
        for group, (firings, own_blocks) in enumerate(zip(members, blocks_of_group, strict=True)):
            own_must_run_gwh = must_run_gwh[own_blocks].sum()
            has_every_fuel = (firings == np.isin(burns.block_of_firing, own_blocks)).all()
            if has_every_fuel and own_must_run_gwh > 0:
                least_gwh[group, subperiod] = own_must_run_gwh
            is_one_unit = np.ptp(blocks.unit[own_blocks]) == 0
            quickest = alone[own_blocks[0]] if is_one_unit else convolution
            most_gwh[group, subperiod] = own_must_run_gwh + quickest.energy_mwh(own_blocks).sum() / 1e3
    return SubperiodBounds(members=members, least_gwh=least_gwh, most_gwh=most_gwh)


def _groups(blocks: Blocks, burns: Burns) -> Flags:
    """Groups × firings, with each distinct group once."""
    keys = [burns.block_of_firing, blocks.unit[burns.block_of_firing], burns.fuels.names[burns.burn_of_firing]]
    groups = [key == value for key in keys for value in np.unique(key)]
    distinct = list({group.tobytes(): group for group in groups}.values())
    return np.array(distinct, dtype=bool).reshape(len(distinct), len(burns.burn_of_firing))
