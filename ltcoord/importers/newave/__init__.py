"""A deck of Brazil's NEWAVE model, as a case."""

from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.case import Case
from ltcoord.case.case import new_case
from ltcoord.errors import InputError
from ltcoord.importers.newave.deck import Deck
from ltcoord.importers.newave.hydro import hydro_tables
from ltcoord.importers.newave.thermal import thermal_tables

_LEFT_OUT = (
    (
        "The subsystems become one: there are no limits on interchange, "
        "and the first subsystem's first deficit cost holds."
    ),
    (
        "The deck has no heat rates. Each unit has a fuel of its own at an efficiency of 1, "
        "so its heat is its electricity."
    ),
    "Thermal maintenance lowers the month's capacity, and hydro outages derate a plant all year.",
    "The load has the deck's blocks. Their hours within a day are invented, and change no result.",
    (
        "Plants without storage run flat. Tailwaters are the horizon's mean. "
        "Reservoirs that are still to be built store nothing."
    ),
    "Least flows, large withdrawals and dated volume limits are soft, at the deficit cost of a MWh for each 1,000 m³.",
    (
        "Each reservoir must end with its initial volume. The deck's future cost, "
        "risk aversion and inflow trend are left out."
    ),
    "Also left out: fictitious plants, returns of diverted water, pumping, and the advance dispatch of LNG.",
)
# The hours of the day, from the heaviest load to the lightest.
_HOURS_BY_LOAD = np.array([19, 18, 20, 14, 15, 16, 11, 10, 17, 13, 21, 12, 9, 22, 8, 23, 7, 0, 6, 1, 5, 2, 4, 3])


def read_newave(folder: str | Path, months: int = 12) -> tuple[Case, list[str]]:
    """The first so many months of a deck, and notes on what it holds and what is left out. It needs `inewave`."""
    deck = Deck(Path(folder).expanduser(), months)
    deficit = deck.table("sistema", "custo_deficit").query("ficticio == 0 and custo > 0")
    if deficit.empty:
        raise InputError.about(folder, "has no deficit cost in its file of subsystems. Give one.")
    price = float(deficit.custo.iloc[0])
    intervals = pd.DataFrame({"interval": deck.labels, "start": deck.months, "hours": 24 * deck.months.days_in_month})
    (thermal, thermal_note), (hydro, hydro_note) = thermal_tables(deck), hydro_tables(deck, 1e3 * price)
    settings = {"name": deck.name, "currency": "BRL", "emergency_price_per_mwh": price, "inflow_history_is_total": True}
    case = new_case(settings, {"intervals": intervals, **_load_tables(deck), **thermal, **hydro})
    return case, [hydro_note, thermal_note, *_LEFT_OUT]


def _load_tables(deck: Deck) -> dict[str, pd.DataFrame]:
    demand = deck.table("sistema", "mercado_energia")
    blocks = deck.table("patamar", "carga_patamares").merge(
        demand, on=["codigo_submercado", "data"], suffixes=("", "_mw")
    )
    block_mw = (blocks.valor * blocks.valor_mw).groupby([blocks.data, blocks.patamar]).sum()
    shares = deck.table("patamar", "duracao_mensal_patamares").set_index(["data", "patamar"]).valor
    demand_mw, extra_mw, other_mw = (
        table.groupby("data").valor.sum().reindex(deck.months, fill_value=0)
        if len(table)
        else pd.Series(0.0, deck.months)
        for table in (
            demand,
            deck.table("c_adic", "cargas", needed=False),
            deck.table("sistema", "geracao_usinas_nao_simuladas", needed=False),
        )
    )
    hours = []
    for month in deck.months:
        if not demand_mw[month] > 0:
            raise InputError.about(deck.folder, f"has no demand for {month:%Y-%m}. Ask for fewer months.")
        times = pd.date_range(month, periods=24 * month.days_in_month, freq="h")
        levels = block_mw[month].sort_values(ascending=False) if month in block_mw.index else pd.Series([1.0], [1])
        edges = shares[month][levels.index].to_numpy().cumsum() if len(levels) > 1 else np.ones(1)
        place = (np.argsort(np.argsort(np.argsort(_HOURS_BY_LOAD)[times.hour], kind="stable")) + 0.5) / len(times)
        mw = levels.to_numpy()[np.searchsorted(edges / edges[-1], place)]
        hours.append(
            pd.DataFrame(
                {
                    "time": times,
                    "load_mw": mw * demand_mw[month] / mw.mean() + extra_mw[month],
                    "other_mw": other_mw[month],
                }
            )
        )
    table = pd.concat(hours, ignore_index=True)
    return {"load": table[["time", "load_mw"]].round({"load_mw": 2}), "renewables": table[["time", "other_mw"]]}
