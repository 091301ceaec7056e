"""The settings and tables that a day on the rivers adds to a short-term case (Tufegdzic, 1997)."""

import math
from dataclasses import replace

from ltcoord.case.schema.columns import INTERVAL, Column, Table, flag, fraction, name, optional

MOST_DAYS = 8
USUAL_INTERVAL = name(
    "interval", "Blank: each interval that has no row of its own.", refers_to="intervals", required=False
)
BUS = name("bus", "Where it is connected. It is needed, and matters, only with `lines.csv`.", required=False)
_PLANT = name("unit", "A unit, turbine, pump or renewable plant.")
_RESERVOIR = name("reservoir", "The reservoir.", refers_to="reservoirs")
_DAY = Column("days_after", "1 is the 24 hours that follow the last interval.", least=1, most=MOST_DAYS - 1)

DAY_SETTINGS = (
    optional(
        "mismatch_price_per_mwh",
        "A penalty within half of `load_tolerance_mw`, and thrice it beyond. With it, the mismatches must cancel.",
    ),
    Column(
        "sell",
        "The plants sell at the market's prices, and serve no load.",
        "name",
        required=False,
        default=False,
        choices=("true", "false"),
    ),
    optional(
        "operating_cost_per_mwh", "Of what is sold. It is added to the contracts' price in their bid band.", default=0
    ),
    optional("risk_premium_per_mwh", "It is added to the water's value in the last bid band.", default=0),
    optional("stale_minutes", "`dispatch` does not use a reading that is older.", default=10),
    optional("retime_minutes", "It may move a turbine's start or stop so far either way.", default=30),
    optional("alarm_load_share", "A load so far from its forecast calls for a new schedule.", default=0.05),
    optional(
        "alarm_unit_share",
        "An alarm is raised for a plant that is off its schedule by this much of its size.",
        default=0.3,
    ),
)
DAY_RESERVOIR_COLUMNS = (
    optional("danger_hm3", "`allocate` leaves best efficiency above this. Blank: where it would spill."),
    flag("follows", "`yes`: `allocate` keeps its level, and its turbines pass what comes."),
    optional("deadband_hm3", "`dispatch` lets it stray so far from the schedule. Blank: 5% of its range."),
    optional("alarm_hm3", "Further than this calls for a new schedule. Blank: 20% of its range."),
)
DAY_WATERWAY_COLUMNS = (
    name("station", "A turbine's station.", refers_to="stations", required=False),
    optional("priority", "The lowest starts first in its station, and wins a tie in `dispatch`. Blank: last, by name."),
    replace(
        fraction("alternator_efficiency", "The share of a turbine's power that it gives out.", default=1),
        above_least=True,
    ),
    optional("alternator_loss_mw", "Taken off that while it is on.", default=0),
    optional("start_loss_mwh", "The energy that a start wastes. It is priced when the plants sell.", default=0),
    name("gate", "The setting whose rows in `spillway_curves.csv` hold for this spill.", required=False),
    replace(
        optional("dispatch_factor", "`dispatch` takes its water as so many times dearer.", default=1), above_least=True
    ),
)
_STATIONS = (
    name("station", "Its name. Its turbines have the same ends, `tailwater_m` and `head_loss_m`."),
    optional("penstock_m_per_m3s2", "They lose this × their whole flow² of head.", default=0),
    optional("tailrace_m_per_m3s", "They also lose this × their whole flow of head.", default=0),
    flag("backwater", "`yes`: the level of the reservoir that they fill stands for `tailwater_m`."),
)
_SPILLWAY_CURVES = (
    name("waterway", "A spill. Its flow is on this curve, at the interval's last volume.", refers_to="waterways"),
    name("gate", "The gate's setting. Blank: it has no gate.", required=False),
    Column("volume_hm3", "From the crest, where the flow is 0, up to `max_hm3` or beyond."),
    Column("flow_m3s", "It may not fall as the volume rises. Between two points it is linear."),
)
_LOSS_FACTORS = (
    USUAL_INTERVAL,
    _PLANT,
    Column("factor", "The share of its power that counts in the balance: 1 / its penalty factor.", least=0.5, most=1.5),
)
_LINKS = (
    USUAL_INTERVAL,
    name("link", "Its name."),
    BUS,
    Column("import_mw", "What it brings. An export is below 0.", least=-math.inf),
)
_CORRIDORS = (
    name("corridor", "Its name."),
    Column("max_mw", "In either direction."),
    optional("base_mw", "Its flow with no load and no generation.", default=0, least=-math.inf),
    optional("load_share", "It gains this × the system's load.", default=0, least=-math.inf),
)
_SENSITIVITIES = (
    name("corridor", "The corridor.", refers_to="corridors"),
    _PLANT,
    Column("share", "Its flow gains this × the plant's power.", least=-math.inf),
)
_MARKET = (
    INTERVAL,
    BUS,
    Column("price_per_mwh", "The expected price.", least=-math.inf),
    replace(optional("loss_factor", "The share of that price which is earned.", default=1, least=0.5), most=1.5),
    optional(
        "min_mw", "The least that the plants sell together. Below 0, they may buy to pump.", default=0, least=-math.inf
    ),
    optional("max_mw", "The most that the plants sell together.", default=math.inf),
    optional("contract_mw", "What is already sold by contract. It shapes the bids, and not the schedule.", default=0),
    optional("contract_price_per_mwh", "Its price.", least=-math.inf),
)
_RELEASE_RULES = (
    _RESERVOIR,
    Column("above_hm3", "The rule is for the water above this. A reservoir's lowest is its economic operating level."),
    Column("priority", "The lowest is released first."),
    optional("min_mw_per_m3s", "The least that a further m³/s must give in all the stations below.", default=0),
)
_LATER_DAYS = (
    _DAY,
    Column("load_mwh", "Its load, which has the shape of the case's last 24 hours."),
    optional(
        "price_per_mwh", "Its expected market price. Blank on the first: the mean of the case's.", least=-math.inf
    ),
)
_LATER_INFLOWS = (_DAY, _RESERVOIR, Column("mean_m3s", "The mean flow.", least=-math.inf))

DAY_TABLES = (
    Table(
        "stations",
        "Turbines that share a penstock and a tailrace, and start in order.",
        key_length=1,
        required=False,
        columns=_STATIONS,
    ),
    Table(
        "spillway_curves",
        "Spills whose flow follows the level.",
        key_length=3,
        required=False,
        columns=_SPILLWAY_CURVES,
    ),
    Table(
        "loss_factors",
        "Transmission losses by plant. Without a row, the factor is 1.",
        key_length=2,
        required=False,
        columns=_LOSS_FACTORS,
    ),
    Table("links", "Scheduled exchanges, as by an HVDC link.", key_length=2, required=False, columns=_LINKS),
    Table(
        "corridors",
        "Lines whose flow is known by its sensitivities.",
        key_length=1,
        required=False,
        columns=_CORRIDORS,
        most_rows=5000,
    ),
    Table("sensitivities", "How each plant loads the corridors.", key_length=2, required=False, columns=_SENSITIVITIES),
    Table(
        "market", "For `bids`, and for `schedule` with `sell = true`.", key_length=1, required=False, columns=_MARKET
    ),
    Table(
        "release_rules", "The storages' policy, for `allocate`.", key_length=2, required=False, columns=_RELEASE_RULES
    ),
    Table(
        "later_days",
        "The outlook beyond the intervals, for `allocate` and `bids`.",
        key_length=1,
        required=False,
        columns=_LATER_DAYS,
    ),
    Table(
        "later_inflows",
        "Inflows in that outlook. Without a row, the day before's.",
        key_length=2,
        required=False,
        columns=_LATER_INFLOWS,
    ),
)
