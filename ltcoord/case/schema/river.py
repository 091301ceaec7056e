"""The tables of the rivers."""

import math
from dataclasses import replace

from ltcoord.case.schema.columns import (
    EFFICIENCY,
    INTERVAL,
    OVERHAUL,
    ZONE,
    Column,
    Table,
    day,
    flag,
    fraction,
    name,
    optional,
)

LEVEL_COLUMNS = [f"level_{power}" for power in range(5)]
PUMP_COLUMNS = [f"pump_{power}" for power in range(5)]

_RESERVOIR = name("reservoir", "The reservoir.", refers_to="reservoirs")
_RESERVOIRS = (
    name("reservoir", "Its name."),
    Column("min_hm3", "The least volume."),
    Column("max_hm3", "The largest volume."),
    Column("initial_hm3", "The volume at the start."),
    replace(
        optional("final_hm3", "The least volume at the end, at every wetness.", default="initial_hm3"),
        unless="final_price_per_hm3",
    ),
    optional("final_price_per_hm3", "The value of what is left above `min_hm3` at the end.", default=0),
    optional("level_0", "The water level in m is Σ level_k · volume^k. A head or a lift needs it.", least=-math.inf),
    *(optional(column, f"In m per (hm³)^{column[-1]}.", default=0, least=-math.inf) for column in LEVEL_COLUMNS[1:]),
    optional("withdrawal_m3s", "What is always taken out, as for irrigation.", default=0),
    optional("evaporation_mm_per_day", "Net of rain on the lake.", default=0, least=-math.inf),
    optional("area_km2", "The surface when full. Evaporation needs it."),
    optional("min_area_km2", "The surface at `min_hm3`. In between, it follows the volume.", default="area_km2"),
)
_RESERVOIR_INTERVALS = (
    INTERVAL,
    _RESERVOIR,
    optional("withdrawal_m3s", "Default: as in `reservoirs.csv`."),
    optional("evaporation_mm_per_day", "Default: as in `reservoirs.csv`.", least=-math.inf),
)
_FINAL_VALUES = (
    Column(
        "up_to_gwh",
        "The step's end. It begins where the one below ends, or at 0. Energy beyond the last has no value.",
        above_least=True,
    ),
    replace(ZONE, meaning="The step values what this zone's turbines would make of the water. Blank: all turbines."),
    Column("price_per_mwh", "The value of each MWh in the step. It must not rise from one step to the next."),
)
_WATERWAYS = (
    name("waterway", "Its name."),
    Column(
        "kind",
        "A diversion is a canal. It gives no power, and does not count as a spill.",
        "name",
        choices=("turbine", "spill", "pump", "diversion"),
    ),
    name("from", "The reservoir that it drains.", refers_to="reservoirs"),
    name(
        "to", "The reservoir that it fills. Blank: the water leaves the system.", refers_to="reservoirs", required=False
    ),
    optional("max_m3s", "The largest flow. All but a spill need it.", default=math.inf),
    optional("min_m3s", "The least flow.", default=0),
    optional("crest_hm3", "A spill passes water only in intervals that end with this volume or more. Blank: at any."),
    replace(EFFICIENCY, meaning="Of a turbine or a pump."),
    optional("tailwater_m", "A turbine's head is the level minus this.", least=-math.inf),
    optional("head_loss_m", "Taken off a turbine's head, or added to a pump's lift.", default=0),
    optional("mw_per_m3s", "Describes a turbine or a pump by itself, with no efficiency, levels or tailwater."),
    optional("pump_0", "In place of its efficiency, a pump uses Σ pump_k · lift^k GWh for a hm³.", least=-math.inf),
    *(optional(column, f"In GWh per hm³ and m^{column[-1]}.", least=-math.inf) for column in PUMP_COLUMNS[1:]),
    optional("capacity_mw", "The generator or motor. By default, and at most, the most that `max_m3s` gives or takes."),
    fraction("forced_outage_rate", "The chance that it is out at any moment.", default=0),
    flag("capacity_follows_head", "`yes`: a turbine's capacity falls as its reservoir does."),
    Column(
        "running",
        "A turbine follows the peak (the default), runs flat, or runs flat with its compulsory flow alone.",
        "name",
        required=False,
        choices=("peak", "flat", "flat_minimum"),
    ),
    replace(
        optional("cycle_hours", "A pump fills its pond at most once in so many hours.", default=24), above_least=True
    ),
    flag("competitor", "`yes`: it does not count toward `market_share`."),
    replace(ZONE, meaning="The zone of a turbine or a pump. Needed if there is a `zones.csv`."),
)
_MAINTENANCE = (
    name("waterway", "The turbine or pump.", refers_to="waterways"),
    day("first_day", "The first day of the work.", required=True),
    day("last_day", "Its last day.", required=True),
    optional("out_mw", "The capacity that is out. Blank: all of it. Rows that overlap add up."),
    OVERHAUL,
)
_INFLOWS = (
    INTERVAL,
    _RESERVOIR,
    optional("mean_m3s", "The mean flow. Give it with `sd_m3s`, or give all the blocks.", least=-math.inf),
    optional("sd_m3s", "Its standard deviation."),
)


def block_columns(blocks: int) -> list[str]:
    """The names of the columns for the firm flow and for each of so many blocks."""
    return [f"block_{k}_m3s" for k in range(blocks + 1)]


def _limits(blocks: int) -> tuple[Column, ...]:
    """The columns of water_limits.csv, whose wetness runs from 0 to the number of blocks."""
    numbers = tuple(map(str, range(blocks + 1)))
    return (
        name("limit", "Its name. All its rows are of one reservoir or waterway."),
        name("interval", "Blank: each interval that has no row of its own.", refers_to="intervals", required=False),
        Column("wetness", "Blank: each wetness that has no row of its own.", "name", required=False, choices=numbers),
        Column(
            "commodity", "Or limit what this wetness adds to the one below.", "name", required=False, choices=numbers
        ),
        name(
            "reservoir",
            "Limits its volume, or the flow of its turbines and spills.",
            refers_to="reservoirs",
            required=False,
        ),
        name("waterway", "Or limits the flow of this.", refers_to="waterways", required=False),
        optional("min_hm3", "The least volume at the interval's end."),
        optional("max_hm3", "The largest volume then."),
        optional("min_m3s", "The least flow."),
        optional("max_m3s", "The largest mean flow."),
        replace(
            optional("penalty_per_hm3", "For what passes the limit, in each interval. Blank: it must hold."),
            above_least=True,
        ),
    )


def tables(blocks: int) -> tuple[Table, ...]:
    """The tables of the rivers, in a case with so many probability blocks."""
    firm, *increments = block_columns(blocks)
    inflows = (
        *_INFLOWS,
        optional(firm, "The firm flow.", least=-math.inf),
        *(optional(column, "The flow that this block adds.", least=-math.inf) for column in increments),
    )
    return (
        Table(
            "reservoirs",
            "Reservoirs. One without storage has equal least and largest volumes.",
            key_length=1,
            required=False,
            columns=_RESERVOIRS,
            most_rows=2000,
        ),
        Table(
            "reservoir_intervals",
            "What differs for a reservoir in an interval.",
            key_length=2,
            required=False,
            columns=_RESERVOIR_INTERVALS,
        ),
        Table(
            "waterways",
            "Turbines, spills, pumps and diversions.",
            key_length=1,
            required=False,
            columns=_WATERWAYS,
            most_rows=10_000,
        ),
        Table(
            "waterway_maintenance",
            "Planned outages of turbines and pumps.",
            key_length=2,
            required=False,
            columns=_MAINTENANCE,
            also_key=("overhaul",),
        ),
        Table(
            "water_limits",
            "Flood control, least levels and environmental flows.",
            key_length=4,
            required=False,
            columns=_limits(blocks),
        ),
        Table(
            "final_values",
            "A falling curve that values the total energy left in the lakes at the end. With it, a blank `final_hm3` "
            "is 0.",
            key_length=2,
            required=False,
            columns=_FINAL_VALUES,
            most_rows=1000,
        ),
        Table(
            "inflows", "Each reservoir's local inflow in each interval.", key_length=2, required=False, columns=inflows
        ),
        Table(
            "inflow_history",
            "A record of flows, in place of `inflows.csv`: a column of m³/s for each reservoir, under its name.",
            key_length=1,
            required=False,
            columns=(day("date", "The day; or the first day of the month, if all are.", required=True),),
            is_wide=True,
        ),
    )
