"""The tables of the zones, of the ties between them, and of the tiers of shortage."""

from dataclasses import replace

from ltcoord.case.schema.columns import INTERVAL, Column, Table, fraction, name, optional

_ZONES = (
    name("zone", "Its name. A zone with no load is a junction."),
    replace(
        optional("emergency_price_per_mwh", "Default: the price in `intervals.csv` or `case.toml`."), above_least=True
    ),
)
_TIES = (
    name("tie", "Its name."),
    name("from", "The zone that a forward flow leaves.", refers_to="zones"),
    name("to", "The zone that it enters.", refers_to="zones"),
    Column("max_mw", "The largest forward flow."),
    optional("reverse_max_mw", "The largest flow the other way.", default="max_mw"),
    fraction("forced_outage_rate", "The chance that it is out, both ways, at any moment.", default=0),
)
_TIE_INTERVALS = (
    INTERVAL,
    name("tie", "The tie.", refers_to="ties"),
    optional("max_mw", "Default: as in `ties.csv`."),
    optional("reverse_max_mw", "Default: as in `ties.csv`; or, if that is blank too, this interval's `max_mw`."),
)
_TIERS = (
    name("tier", "Its name."),
    name("zone", "Blank: each zone that has no row of its own for this tier.", refers_to="zones", required=False),
    Column("share", "The most that it sheds, as a share of the load at each moment.", most=1),
    Column("price_per_mwh", "The price of what it sheds."),
)

TABLES = (
    Table(
        "zones",
        "Parts of the grid. Without this table, the system is one bus.",
        key_length=1,
        required=False,
        columns=_ZONES,
        most_rows=100,
    ),
    Table("ties", "Links between zones.", key_length=1, required=False, columns=_TIES, most_rows=1000),
    Table(
        "tie_intervals", "What differs for a tie in an interval.", key_length=2, required=False, columns=_TIE_INTERVALS
    ),
    Table(
        "shortage_tiers",
        "Load that is shed at a price of its own, as by demand response. What the tiers leave is emergency energy.",
        key_length=2,
        required=False,
        columns=_TIERS,
        most_rows=1000,
    ),
)
