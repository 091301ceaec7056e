"""The tables of the rivers."""

import math
from dataclasses import replace

from ltcoord.case.schema.columns import EFFICIENCY, INTERVAL, Column, Table, flag, name, optional

LEVEL_COLUMNS = [f"level_{power}" for power in range(5)]

_RESERVOIRS = (
    name("reservoir", "Its name."),
    Column("min_hm3", "The least volume."),
    Column("max_hm3", "The largest volume."),
    Column("initial_hm3", "The volume at the start."),
    optional("final_hm3", "The least volume at the end, at every wetness.", "initial_hm3"),
    Column("level_0", "The water level in m is Σ level_k · volume^k.", least=-math.inf),
    *(optional(column, f"In m per (hm³)^{column[-1]}.", 0, -math.inf) for column in LEVEL_COLUMNS[1:]),
)
_WATERWAYS = (
    name("waterway", "Its name."),
    Column("kind", "`pump` is reserved, and refused for now.", "name", choices=("turbine", "spill", "pump")),
    name("from", "The reservoir that it drains.", "reservoirs"),
    name("to", "The reservoir that it fills. Blank: the water leaves the system.", "reservoirs", required=False),
    optional("max_m3s", "The largest flow. A turbine needs it.", math.inf),
    optional("min_m3s", "The least flow.", 0),
    replace(EFFICIENCY, meaning="Turbines only, and needed."),
    optional("tailwater_m", "Turbines only, and needed. The head is the level minus this.", least=-math.inf),
    optional("capacity_mw", "Turbines only. By default, and at most, its power at `max_m3s` when full."),
    flag("competitor", "`yes`: it does not count toward `market_share`."),
)
_INFLOWS = (
    INTERVAL,
    name("reservoir", "The reservoir.", "reservoirs"),
    optional("mean_m3s", "The mean flow. Give it with `sd_m3s`, or give all the blocks.", least=-math.inf),
    optional("sd_m3s", "Its standard deviation."),
)


def block_columns(blocks: int) -> list[str]:
    return [f"block_{k}_m3s" for k in range(blocks + 1)]


def tables(blocks: int) -> tuple[Table, ...]:
    firm, *increments = block_columns(blocks)
    inflows = (
        *_INFLOWS,
        optional(firm, "The firm flow.", least=-math.inf),
        *(optional(column, "The flow that this block adds.", least=-math.inf) for column in increments),
    )
    return (
        Table(
            "reservoirs", "Reservoirs. One without storage has equal least and largest volumes.", 1, False, _RESERVOIRS
        ),
        Table("waterways", "Turbines and spills.", 1, False, _WATERWAYS),
        Table("inflows", "Each reservoir's local inflow in each interval.", 2, False, inflows),
    )
