"""The tables of the intervals and their load."""

from ltcoord.case.schema.columns import INTERVAL, ZONE, Column, Table, fraction, name, optional

RENEWABLE_COLUMNS = ["wind_mw", "solar_mw", "other_mw"]

_TIME = Column("time", "The start of the step.", "time")
_INTERVALS = (
    name("interval", "Its name."),
    Column("start", "Its first moment, which is where the interval before it ends.", "time"),
    Column("hours", "Its length.", above_least=True, most=1e5),
    optional("peak_mw", "The highest load. Needed, with `energy_gwh`, unless another table gives the load."),
    optional("energy_gwh", "The demand."),
    optional("base_mw", "The lowest load. Default: max(2·mean − peak, mean/2)."),
    optional("emergency_price_per_mwh", "Default: the price in `case.toml`."),
    fraction(
        "load_forecast_sd", "The standard deviation of the forecast, as a share of the load. Under 0.2.", default=0
    ),
    fraction("market_share", "The least share of the demand up to this interval's end that own plants generate."),
)
_LOAD = (_TIME, ZONE, Column("load_mw", "The mean load during the step."))
_BLOCKS = (
    INTERVAL,
    name("block", "Its name. It is the same hours in every zone."),
    ZONE,
    Column("hours", "Its length. An interval's blocks add up to its hours.", above_least=True, most=1e5),
    Column("load_mw", "The load during the block."),
)
_ZONE_INTERVALS = (
    INTERVAL,
    name("zone", "The zone.", refers_to="zones"),
    Column("peak_mw", "The highest load. All the zones peak together."),
    Column("energy_gwh", "The demand."),
    optional("base_mw", "The lowest load. Default: max(2·mean − peak, mean/2)."),
)
_RENEWABLES = (
    _TIME,
    ZONE,
    *(optional(column, "The mean output during the step.", default=0) for column in RENEWABLE_COLUMNS),
)

TABLES = (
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
        "The load in even steps of an hour or less, over all the intervals.",
        key_length=2,
        required=False,
        columns=_LOAD,
    ),
    Table(
        "load_blocks",
        "The load as blocks of hours, in place of `load.csv`.",
        key_length=3,
        required=False,
        columns=_BLOCKS,
    ),
    Table(
        "zone_intervals",
        "Each zone's peak and energy, in place of `load.csv`.",
        key_length=2,
        required=False,
        columns=_ZONE_INTERVALS,
    ),
    Table(
        "renewables",
        "Output that is not dispatched, in steps like the load's.",
        key_length=2,
        required=False,
        columns=_RENEWABLES,
    ),
)
