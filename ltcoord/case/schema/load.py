"""The tables of the intervals and their load."""

from ltcoord.case.schema.columns import Column, Table, fraction, name, optional

RENEWABLE_COLUMNS = ["wind_mw", "solar_mw", "other_mw"]

_TIME = Column("time", "The start of the step.", "time")
_INTERVALS = (
    name("interval", "Its name."),
    Column("start", "Its first moment, which is where the interval before it ends.", "time"),
    Column("hours", "Its length.", above_least=True, most=1e5),
    optional("peak_mw", "The highest load. Needed, with `energy_gwh`, unless there is a `load.csv`."),
    optional("energy_gwh", "The demand."),
    optional("base_mw", "The lowest load. Default: max(2·mean − peak, mean/2)."),
    optional("emergency_price_per_mwh", "Default: the price in `case.toml`."),
    fraction(
        "load_forecast_sd", "The standard deviation of the forecast, as a share of the load. Under 0.2.", default=0
    ),
    fraction("market_share", "The least share of the demand up to this interval's end that own plants generate."),
)
_LOAD = (_TIME, Column("load_mw", "The mean load during the step."))
_RENEWABLES = (
    _TIME,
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
        key_length=1,
        required=False,
        columns=_LOAD,
    ),
    Table(
        "renewables",
        "Output that is not dispatched, in steps like the load's.",
        key_length=1,
        required=False,
        columns=_RENEWABLES,
    ),
)
