"""A deck of Brazil's NEWAVE model, as a case."""

from pathlib import Path

import pandas as pd

from ltcoord.case import Case
from ltcoord.case.case import new_case
from ltcoord.importers.newave.deck import Deck
from ltcoord.importers.newave.hydro import hydro_tables
from ltcoord.importers.newave.load import load_tables
from ltcoord.importers.newave.omissions import omission_notes
from ltcoord.importers.newave.subsystems import zone_tables
from ltcoord.importers.newave.thermal import thermal_tables

# A hm³ beyond a soft limit costs as much as this much lost load: more than it gives down any of Brazil's rivers.
_PENALTY_MWH_PER_HM3 = 1e3
_ONE_BUS = "The subsystems become one, with no limits on interchange."
# What holds for every deck. What is left out of a particular one is found by reading it.
_SIMPLIFICATIONS = (
    (
        "The deck has no heat rates. Each unit has a fuel of its own at an efficiency of 1, "
        "so its heat is its electricity."
    ),
    "Thermal maintenance lowers the month's capacity, and hydro outages derate a plant all year.",
    (
        "The load, and the plants that are not simulated, have the deck's load blocks. "
        "Their hours within a day are invented, and change no result."
    ),
    "Plants without storage run flat. Limits on flows hold for each month's mean.",
    (
        "Least flows, largest outflows, large withdrawals and dated volume limits are soft, "
        "at the deficit cost of a MWh for each 1,000 m³."
    ),
    (
        "In place of NEWAVE's future cost, each reservoir must end with its initial volume, "
        "or at its last month's flood limit if that is lower. That rule is not the deck's, and comes before the "
        "soft limits: where a plan pays a penalty and final_hm3 has a high price, consider a lower one."
    ),
)


def read_newave(folder: str | Path, months: int = 12, zones: bool = False) -> tuple[Case, list[str]]:
    """The first so many months of a deck, and notes on what it holds and what is left out. It needs `inewave`.

    With `zones`, the subsystems stay apart, with their limits on interchange and their tiers of deficit.
    """
    deck = Deck(Path(folder).expanduser(), months, zones)
    deficit_price = _deficit_price_per_mwh(deck)
    grid: dict[str, pd.DataFrame] = {}
    emergency_price = deficit_price
    grid_summary = _ONE_BUS
    if zones:
        grid, emergency_price, grid_summary = zone_tables(deck)
    intervals = pd.DataFrame({"interval": deck.labels, "start": deck.months, "hours": 24 * deck.months.days_in_month})
    load = load_tables(deck)
    thermal, thermal_summary = thermal_tables(deck)
    hydro, hydro_summary = hydro_tables(deck, _PENALTY_MWH_PER_HM3 * deficit_price)
    notes = [hydro_summary, thermal_summary, grid_summary, *_SIMPLIFICATIONS, *deck.remarks, *omission_notes(deck)]
    settings = {
        "name": deck.name,
        "currency": "BRL",
        "emergency_price_per_mwh": emergency_price,
        "inflow_history_is_total": True,
    }
    return new_case(settings, {"intervals": intervals, **load, **thermal, **hydro, **grid}), notes


def _deficit_price_per_mwh(deck: Deck) -> float:
    """The first subsystem's first deficit cost. On one bus, any other cost is listed as left out."""
    costs = deck.table("sistema", "custo_deficit").query("ficticio == 0 and custo > 0").custo
    if costs.empty:
        raise deck.error("sistema", "has no deficit cost. Give one.")
    price = float(costs.iloc[0])
    if deck.has_zones:
        return price
    for other in costs[costs != price]:
        deck.leave_out("sistema", f"deficit costs other than the first, {price:.2f}", f"{other:.2f}")
    return price
