"""The tables that limit or value what a short-term case burns, and what it leaves to the rest of the year."""

import math

from ltcoord.case.schema.columns import Column, Table, day, name, optional

FUEL_SETTINGS = (
    Column(
        "fuel_day_starts_h", "The hour at which a day of `fuel_limits.csv` begins.", required=False, default=0, most=23
    ),
)
_FUEL = name("fuel", "A fuel of `unit_fuels.csv`.")
_FUEL_LIMITS = (
    _FUEL,
    name("unit", "Blank: all the units that burn it, together.", refers_to="units", required=False),
    day("day", "Blank: each day that has no row of its own. A part of a day then gets its share of the limits."),
    optional("max_mwh_heat", "The most that is burnt in the day.", default=math.inf),
    optional("min_mwh_heat", "The least that is burnt in the day.", default=0),
)
_FUELS = (
    _FUEL,
    optional("target_mwh_heat", "What all the units should burn over the horizon."),
    optional("penalty_per_mwh_heat", "For each MWh above or below that. It steers, and is not in the cost."),
    optional(
        "to_date_gwh_heat", "For `--from-policy`: what they have burnt since the policy began. Blank: as it expects."
    ),
)
_FUTURE_COSTS = (
    name("cut", "Its name. A row with no reservoir and no unit is its constant."),
    name("reservoir", "The term is the value × the hm³ in this at the end.", refers_to="reservoirs", required=False),
    name(
        "unit", "Or it is the value × the MWh of heat that this burns of the fuel.", refers_to="units", required=False
    ),
    name("fuel", "A fuel of that unit.", required=False),
    Column("value", "In money, for each of those.", least=-math.inf),
)
FUEL_TABLES = (
    Table("fuel_limits", "Limits on each day's fuel.", key_length=3, required=False, columns=_FUEL_LIMITS),
    Table("fuels", "What the year asks of each fuel.", key_length=1, required=False, columns=_FUELS),
    Table(
        "future_costs",
        "What the rest of the year costs beyond the prices of water and fuel: the highest of these cuts, or 0. "
        "`--from-policy` writes it.",
        key_length=4,
        required=False,
        columns=_FUTURE_COSTS,
    ),
)
