"""Every table and column of a short-term case. What the yearly case has too is taken from there."""

import math
from dataclasses import replace

from ltcoord.case.schema import tables as yearly_tables
from ltcoord.case.schema.columns import EFFICIENCY, INTERVAL, Column, Table, flag, name, optional
from ltcoord.case.schema.river import LEVEL_COLUMNS
from ltcoord.shortterm.case.day_schema import (
    BUS,
    DAY_RESERVOIR_COLUMNS,
    DAY_SETTINGS,
    DAY_TABLES,
    DAY_WATERWAY_COLUMNS,
    USUAL_INTERVAL,
)
from ltcoord.shortterm.case.fuel_schema import FUEL_SETTINGS, FUEL_TABLES

FORMAT = 1
# The terms of a turbine's efficiency and power, in its head h, its flow q and its reservoir's volume v.
EFFICIENCY_TERMS = ["efficiency_h", "efficiency_q", "efficiency_hq", "efficiency_hh", "efficiency_qq"]
POWER_TERMS = ["mw_0", "mw_qq", "mw_v", "mw_vv", "mw_vq"]
BASE_MVA = 100


def _as_in(table: str, *names: str) -> list[Column]:
    """These columns, as the yearly case's table of this name declares them."""
    columns = {column.name: column for column in yearly_tables()[table].columns}
    return [columns[each] for each in names]


def _signed(column: str, meaning: str) -> Column:
    """A column of numbers of either sign, in which a blank is 0."""
    return optional(column, meaning, default=0, least=-math.inf)


def _product(term: str) -> str:
    """The product that a term's name ends in: efficiency_hq is "h × q"."""
    return " × ".join(term.rpartition("_")[2])


SETTINGS = (
    optional("emergency_price_per_mwh", "The price of load that is not served. Blank: all of it must be."),
    optional("up_reserve_minutes", "A unit's up reserve is at most its rate × these.", default=math.inf),
    optional("down_reserve_minutes", "A unit's down reserve is at most its rate × these.", default=math.inf),
    optional("load_tolerance_mw", "What a bus with load is given may be so far from that load.", default=0),
    *FUEL_SETTINGS,
    *DAY_SETTINGS,
)
_UNIT = name("unit", "The unit.", refers_to="units")
_WATERWAY = name("waterway", "The waterway.", refers_to="waterways")
_SWITCHING = (
    optional("min_up_h", "Once started, it stays on for so long.", default=0),
    optional("min_down_h", "Once stopped, it stays off for so long.", default=0),
    optional("start_cost", "For each start.", default=0),
    optional("stop_cost", "For each stop.", default=0),
    optional("max_starts", "The most starts over the horizon.", default=math.inf),
    optional("min_on_h", "The least time on over the horizon."),
    optional("max_on_h", "The most time on over the horizon.", default=math.inf),
    replace(
        optional("initial_on_h", "It has been on for so long. With neither, it begins as suits it."), above_least=True
    ),
    replace(optional("initial_off_h", "Or it has been off for so long."), above_least=True),
)
_INTERVALS = (
    *_as_in("intervals", "interval", "start", "hours"),
    optional("up_reserve_mw", "The least spinning reserve upward.", default=0),
    optional("down_reserve_mw", "The least spinning reserve downward.", default=0),
    optional("loss_price_per_mwh", "The price of the lines' losses, which are left out of the balance.", default=0),
)
_UNITS = (
    *_as_in("units", "unit", "capacity_mw"),
    optional("min_mw", "Its least power while it is on.", default=0),
    BUS,
    _signed("no_load_cost_per_h", "What it costs to be on, apart from fuel."),
    *_as_in("units", "variable_cost_per_mwh"),
    optional("quadratic_cost_per_mw2h", "This × its power² is paid each hour.", default=0),
    flag("must_run", "`yes`: it is on throughout."),
    *_SWITCHING,
    optional("initial_mw", "Its power before the horizon, if it is on and has limits on ramps or stops."),
    optional("ramp_up_mw_per_h", "For the power above its minimum, with its up reserve.", default=math.inf),
    optional("ramp_down_mw_per_h", "For the power above its minimum.", default=math.inf),
    optional("start_mw", "The most power and up reserve in its first interval on.", default=math.inf),
    optional("stop_mw", "The most power and up reserve in its last interval on.", default=math.inf),
    optional("up_reserve_mw_per_min", "The rate for its up reserve.", default=math.inf),
    optional("down_reserve_mw_per_min", "The rate for its down reserve.", default=math.inf),
)
_UNIT_FUELS = (
    *_as_in("unit_fuels", "unit", "fuel"),
    replace(EFFICIENCY, meaning="Of the heat beyond `no_load_mw_heat`.", required=True),
    optional("no_load_mw_heat", "What it burns to be on.", default=0),
    optional("price_per_mwh_heat", "Needed, unless a yearly plan or a policy gives it."),
    _signed("shadow_price_per_mwh_heat", "What the fuel is worth beyond its price. It steers, and is not in the cost."),
)
_UNIT_BLOCKS = (
    _UNIT,
    *_as_in("unit_blocks", "up_to_mw"),
    Column(
        "variable_cost_per_mwh", "Of this block alone, on top of the unit's own. It may not fall as the power rises."
    ),
)
_START_COSTS = (
    _UNIT,
    Column("off_h", "The least time off for which this row holds.", above_least=True),
    Column("start_cost", "A start then costs this, in place of the unit's own. It may not fall as the time rises."),
)
_COMMITMENT = (
    INTERVAL,
    name("unit", "A unit, turbine, pump or valve; or a spill with a curve, which is on above its crest."),
    Column(
        "on",
        "`best`: a turbine runs at its most efficient flow for the initial head.",
        "name",
        choices=("yes", "no", "best"),
    ),
    optional("power_mw", "A fixed run at this power. Blank: any."),
    optional("band", "Which of its bands it is in, from 1 upward by flow. Blank: any.", least=1),
)
_RENEWABLES = (
    INTERVAL,
    name("unit", "Its name."),
    BUS,
    Column("max_mw", "What it can give, free of cost. It holds no reserve."),
    optional("min_mw", "What cannot be curtailed.", default=0),
)
_LINES = (
    name("line", "Its name."),
    name("from", "A bus."),
    name("to", "Another."),
    Column("reactance_pu", f"On a base of {BASE_MVA} MVA.", above_least=True),
    optional("resistance_pu", f"On a base of {BASE_MVA} MVA.", default=0),
    optional("max_mw", "In either direction.", default=math.inf),
)
_RESERVOIRS = (
    *_as_in("reservoirs", "reservoir", "min_hm3", "max_hm3", "initial_hm3"),
    replace(*_as_in("reservoirs", "final_hm3"), meaning="The least volume at the end."),
    optional("final_max_hm3", "The largest volume then.", default="max_hm3"),
    _signed("final_price_per_hm3", "The value of what is left at the end."),
    *_as_in("reservoirs", *LEVEL_COLUMNS),
    optional("ramp_hm3_per_h", "The fastest that it may be drawn down or filled.", default=math.inf),
    optional("min_release_hm3", "The least that leaves it over the horizon, by all but pumps."),
    optional("max_release_hm3", "The most that leaves it over the horizon, by all but pumps.", default=math.inf),
    *DAY_RESERVOIR_COLUMNS,
)
_WATERWAYS = (
    *_as_in("waterways", "waterway"),
    Column(
        "kind",
        "A diversion is a canal, and a valve is open or shut. A tunnel is written downhill, and runs either way.",
        "name",
        choices=("turbine", "spill", "pump", "diversion", "tunnel", "valve"),
    ),
    *_as_in("waterways", "from", "to", "max_m3s", "min_m3s"),
    optional(
        "ramp_m3s_per_h",
        "The fastest change in its flow; at the start, from its last earlier flow if it has one.",
        default=math.inf,
    ),
    optional("penalty_per_hm3", "On all that passes, as for a spill or a bypass.", default=0),
    optional("m3s_0", "A tunnel's flow, or the most of another's, is this plus the next two terms.", least=-math.inf),
    _signed("m3s_per_hm3", "It gains this × the volume that it drains, at the interval's end."),
    _signed("m3s_per_hm3_below", "It loses this × the volume that it fills."),
    optional("delay_h", "The time that its water takes to arrive.", default=0),
    BUS,
    optional("efficiency", "Of a turbine; or the constant term, if it has others.", least=-math.inf),
    *(_signed(term, f"The efficiency gains this × {_product(term)}.") for term in EFFICIENCY_TERMS),
    *_as_in("waterways", "tailwater_m"),
    optional("head_loss_m", "Taken off a turbine's head.", default=0),
    optional("mw_per_m3s", "Describes a turbine by itself, with no efficiency or head. A pump needs it."),
    _signed("mw_0", "With `mw_per_m3s`: the power gains this while it is on."),
    *(_signed(term, f"It gains this × {_product(term)}.") for term in POWER_TERMS[1:]),
    optional("capacity_mw", "The most power. Its up reserve counts to this, or to its most when full if that is less."),
    optional("ramp_mw_per_h", "The fastest change in its power.", default=math.inf),
    optional("hold_h", "After a start it stays at its least flow for so long, which is at most `min_up_h`.", default=0),
    *_SWITCHING,
    *DAY_WATERWAY_COLUMNS,
)
_WATER_LIMITS = (
    *_as_in("water_limits", "limit", "interval", "reservoir", "waterway"),
    *_as_in("water_limits", "min_hm3", "max_hm3", "min_m3s", "max_m3s", "penalty_per_hm3"),
)
_BANDS = (
    _WATERWAY,
    Column("min_m3s", "The band's least flow."),
    Column("max_m3s", "Its largest, which may be the same."),
)
_EARLIER_FLOWS = (
    _WATERWAY,
    Column("hours_before", "From so long before the horizon, until its next row or the start.", above_least=True),
    Column("flow_m3s", "What was released."),
)
_INFLOWS = (
    USUAL_INTERVAL,
    name("reservoir", "The reservoir.", refers_to="reservoirs"),
    Column("mean_m3s", "The mean flow.", least=-math.inf),
)
_LOAD = (INTERVAL, BUS, Column("load_mw", "The mean load."))

TABLES = {
    table.name: table
    for table in (
        Table(
            "intervals",
            "Back-to-back intervals of any length.",
            key_length=1,
            required=True,
            columns=_INTERVALS,
            most_rows=2000,
        ),
        Table(
            "load",
            "The load in every interval, at each bus that has any. Only a case that sells has none.",
            key_length=2,
            required=False,
            columns=_LOAD,
        ),
        Table("units", "Thermal units.", key_length=1, required=False, columns=_UNITS, most_rows=5000),
        Table(
            "unit_fuels",
            "Which unit burns what. Each takes its cheapest fuel at full load, unless one of its fuels has a daily "
            "limit, a target or a future cost. Then it may share each interval among them.",
            key_length=2,
            required=False,
            columns=_UNIT_FUELS,
        ),
        *FUEL_TABLES,
        Table(
            "unit_blocks",
            "Costs that rise in steps with a unit's power.",
            key_length=2,
            required=False,
            columns=_UNIT_BLOCKS,
        ),
        Table(
            "start_costs", "Starts that get dearer as a unit cools.", key_length=2, required=False, columns=_START_COSTS
        ),
        Table(
            "commitment",
            "States that are given. The others are chosen.",
            key_length=2,
            required=False,
            columns=_COMMITMENT,
        ),
        Table(
            "renewables",
            "Plants with a given output in every interval.",
            key_length=2,
            required=False,
            columns=_RENEWABLES,
        ),
        Table(
            "lines",
            "The network. Without it, the system is one bus.",
            key_length=1,
            required=False,
            columns=_LINES,
            most_rows=5000,
        ),
        Table("reservoirs", "Reservoirs and ponds.", key_length=1, required=False, columns=_RESERVOIRS, most_rows=2000),
        Table(
            "waterways",
            "Turbines, spills, pumps, diversions, tunnels and valves.",
            key_length=1,
            required=False,
            columns=_WATERWAYS,
            most_rows=10_000,
        ),
        Table(
            "waterway_bands",
            "The flows at which a turbine, pump or valve may run. It may also be off.",
            key_length=2,
            required=False,
            columns=_BANDS,
        ),
        Table(
            "earlier_flows",
            "Water that is still on its way. Before a waterway's first row, none.",
            key_length=2,
            required=False,
            columns=_EARLIER_FLOWS,
        ),
        Table(
            "water_limits",
            "Levels and flows by interval: hard limits, or soft targets.",
            key_length=2,
            required=False,
            columns=_WATER_LIMITS,
        ),
        Table("inflows", "Each reservoir's local inflow.", key_length=2, required=False, columns=_INFLOWS),
        *DAY_TABLES,
    )
}
