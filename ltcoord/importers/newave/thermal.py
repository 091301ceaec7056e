"""The thermal units of a deck, month by month."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags
from ltcoord.importers.newave.deck import Deck, unique_names

_DATED = {
    "POTEF": "potencia_instalada",
    "FCMAX": "fator_capacidade_maximo",
    "TEIFT": "teif",
    "IPTER": "indisponibilidade_programada",
    "GTMIN": "geracao_minima",
}


def thermal_tables(deck: Deck) -> tuple[dict[str, pd.DataFrame], str]:
    plants = deck.table("conft", "usinas").query("usina_existente != 'NC'")
    names, register = unique_names(plants), deck.table("term", "usinas").fillna(0).set_index(["codigo_usina", "mes"])
    costs = deck.table("clast", "usinas").set_index(["codigo_usina", "indice_ano_estudo"])
    units, changes, contracts, prices = [], [], [], []
    for plant in plants.itertuples():
        name, own = names[plant.codigo_usina], register.loc[plant.codigo_usina]
        months = _by_month(deck, plant.codigo_usina, own, plant.usina_existente == "EX")
        capacity_mw = (
            months.potencia_instalada
            * months.fator_capacidade_maximo
            / 100
            * (1 - months.indisponibilidade_programada / 100)
        )
        rate = months.teif / 100
        # The deck's least generation is a mean, and ours holds while the unit is available.
        min_mw = np.minimum(months.geracao_minima / np.maximum(1 - rate, 1e-9), capacity_mw)
        units.append(
            {"unit": name, "capacity_mw": own.potencia_instalada.iloc[0], "forced_outage_rate": own.teif.iloc[0] / 100}
        )
        changes.append(
            pd.DataFrame(
                {
                    "interval": deck.labels,
                    "unit": name,
                    "capacity_mw": capacity_mw.round(2),
                    "forced_outage_rate": rate.round(6),
                    "min_mw": min_mw.round(2),
                }
            )
        )

        cost = costs.loc[plant.classe]
        price = cost.valor[deck.study_year].to_numpy(copy=True)
        for change in _rows_of(deck.table("clast", "modificacoes", needed=False), plant.classe).itertuples():
            price[_during(deck, change.data_inicio, change.data_fim)] = change.custo
        contracts.append(
            {
                "contract": name,
                "fuel": f"{cost.tipo_combustivel.iloc[0].strip()}, {name}",
                "price_per_mwh_heat": cost.valor.iloc[0],
            }
        )
        prices.append(
            pd.DataFrame({"interval": deck.labels, "contract": name, "price_per_mwh_heat": price})[
                price != cost.valor.iloc[0]
            ]
        )
    tables = {
        "units": pd.DataFrame(units),
        "unit_intervals": pd.concat(changes),
        "contracts": pd.DataFrame(contracts),
        "contract_intervals": pd.concat(prices),
        "unit_fuels": pd.DataFrame(
            {"unit": list(names), "fuel": [each["fuel"] for each in contracts], "efficiency": 1}
        ),
    }
    return (
        tables,
        f"{len(units)} thermal units with {tables['units'].capacity_mw.sum():,.0f} MW, before the dated records.",
    )


def _by_month(deck: Deck, code: int, register: pd.DataFrame, is_unchanged: bool) -> pd.DataFrame:
    """A plant that is being extended or built has only the power and the minimum that its dated records give."""
    months = register.loc[np.where(deck.study_year == 1, deck.months.month, 13)].reset_index(drop=True)
    if not is_unchanged:
        months[["potencia_instalada", "geracao_minima"]] = 0.0
    # In the first years, the dated maintenance stands in for the planned outage rate.
    is_dated = deck.study_year <= (deck.file("dger").num_anos_manutencao_utes or 0)
    months.loc[is_dated, "indisponibilidade_programada"] = 0.0
    for change in _rows_of(deck.table("expt", "expansoes", needed=False), code).itertuples():
        months.loc[_during(deck, change.data_inicio, change.data_fim), _DATED[change.tipo]] = change.modificacao
    out_mw, ends = np.zeros(len(months)), deck.months + pd.offsets.MonthBegin()
    for work in _rows_of(deck.table("manutt", "manutencoes", needed=False), code).itertuples():
        last = np.minimum(ends, np.datetime64(work.data_inicio + pd.Timedelta(days=work.duracao)))
        days = pd.TimedeltaIndex(last - np.maximum(deck.months, np.datetime64(work.data_inicio))).days
        out_mw += work.potencia * np.maximum(days, 0) / deck.months.days_in_month
    percent = months.indisponibilidade_programada + 100 * out_mw * is_dated / months.potencia_instalada.clip(1e-9)
    return months.assign(indisponibilidade_programada=percent.clip(upper=100))


def _rows_of(table: pd.DataFrame, code: int) -> pd.DataFrame:
    return table[table.codigo_usina == code] if len(table) else table


def _during(deck: Deck, first: pd.Timestamp, last: pd.Timestamp) -> Flags:
    """Both months count, and a blank one leaves that side open."""
    return ~(deck.months < first) & ~(deck.months > last)
