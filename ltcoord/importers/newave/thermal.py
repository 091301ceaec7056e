"""The thermal units of a deck, month by month."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats
from ltcoord.importers.newave.deck import Deck, configured_plants, rows_of_plant, unique_names
from ltcoord.importers.newave.omissions import list_unknown_plants
from ltcoord.importers.newave.subsystems import zones_of

# The columns of TERM.DAT, under the keywords by which EXPT.DAT changes them.
_COLUMNS = {
    "POTEF": "potencia_instalada",  # MW
    "FCMAX": "fator_capacidade_maximo",  # percent
    "TEIFT": "teif",  # percent of forced outage
    "IPTER": "indisponibilidade_programada",  # percent of planned outage
    "GTMIN": "geracao_minima",  # mean MW
}
_LATER_YEARS = 13  # inewave's "month" for the least generation after the first year
_NOTABLE_MW = 1  # a least generation that is cut by less differs only by the deck's rounding


def thermal_tables(deck: Deck) -> tuple[dict[str, pd.DataFrame], str]:
    """The case's tables of units and contracts, and a sentence on their size. Each unit has a fuel of its own."""
    configuration = configured_plants(deck, "conft", ["classe"])
    plants = configuration[configuration.usina_existente != "NC"]
    if plants.empty:
        raise deck.error("conft", "has no thermal plant, and a case needs one. Add one.")
    names = unique_names(plants)
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for plant in plants.itertuples():
        name = names[plant.codigo_usina]
        register = _register(deck, plant.codigo_usina, name)
        months = _dated_figures(deck, plant.codigo_usina, name, register, plant.usina_existente == "EX")
        fuel, usual_price, prices = _costs(deck, plant.classe, name)
        first = register.iloc[0]
        unit = {"unit": name, "capacity_mw": first.potencia_instalada, "forced_outage_rate": first.teif / 100}
        contract = {"contract": name, "fuel": f"{fuel}, {name}", "price_per_mwh_heat": usual_price}
        monthly_prices = pd.DataFrame({"interval": deck.labels, "contract": name, "price_per_mwh_heat": prices})
        parts["units"].append(pd.DataFrame([unit]))
        parts["unit_intervals"].append(_unit_intervals(deck, name, months))
        parts["unit_fuels"].append(pd.DataFrame([{"unit": name, "fuel": contract["fuel"], "efficiency": 1}]))
        parts["contracts"].append(pd.DataFrame([contract]))
        parts["contract_intervals"].append(monthly_prices[prices != usual_price])
    list_unknown_plants(deck, "expt", "expansoes", configuration.codigo_usina)
    list_unknown_plants(deck, "manutt", "manutencoes", configuration.codigo_usina)
    tables = {table: pd.concat(frames, ignore_index=True) for table, frames in parts.items()}
    if deck.has_zones:
        tables["units"]["zone"] = zones_of(deck, "conft", plants.submercado, plants.nome_usina).to_numpy()
    installed_mw = tables["units"].capacity_mw.sum()
    return tables, f"{len(plants)} thermal units with {installed_mw:,.0f} MW, before the dated records."


def _register(deck: Deck, code: int, name: str) -> pd.DataFrame:
    """A plant's figures in TERM.DAT, with a row for each month of the horizon."""
    rows = rows_of_plant(deck.table("term", "usinas"), code)
    if len(rows) != _LATER_YEARS:
        raise deck.error("term", f"has {len(rows) // _LATER_YEARS} lines for plant {code}, {name}. Give it one.")
    months = np.where(deck.study_year == 1, deck.months.month, _LATER_YEARS)
    register = rows.set_index("mes").loc[months].reset_index(drop=True)
    return deck.with_blanks_as_zero("term", register, list(_COLUMNS.values()))


def _dated_figures(deck: Deck, code: int, name: str, register: pd.DataFrame, is_existing: bool) -> pd.DataFrame:
    """A plant's register, with the changes of EXPT.DAT and the maintenance of MANUTT.DAT applied.

    A plant that is being extended or built has only the power and the least generation that its changes give.
    """
    months = register.copy()
    if not is_existing:
        months[["potencia_instalada", "geracao_minima"]] = 0.0
    # In the first years, the dated maintenance stands in for the planned outage rate.
    has_dated_maintenance = deck.study_year <= (deck.general.num_anos_manutencao_utes or 0)
    months.loc[has_dated_maintenance, "indisponibilidade_programada"] = 0.0

    changes = rows_of_plant(deck.table("expt", "expansoes", needed=False), code)
    if len(changes):
        is_known = changes.tipo.str.upper().isin(_COLUMNS)
        for keyword in changes.tipo[~is_known]:
            deck.leave_out("expt", keyword, name)
        changes = changes[is_known]
        deck.check_filled("expt", changes, ["modificacao", "data_inicio"])
    for change in changes.itertuples():
        during = _during(deck, change.data_inicio, change.data_fim)
        months.loc[during, _COLUMNS[change.tipo.upper()]] = change.modificacao

    out_mw = _maintenance_mw(deck, code)
    if out_mw[~has_dated_maintenance].any():
        what = f"maintenance after the years for which {deck.file_name('dger')} asks for it"
        deck.leave_out("manutt", what, name)
    installed_mw = months.potencia_instalada.to_numpy(float)
    applies = has_dated_maintenance & (installed_mw > 0)
    out_percent = np.divide(100 * out_mw, installed_mw, out=np.zeros(len(months)), where=applies)
    months["indisponibilidade_programada"] = (months.indisponibilidade_programada + out_percent).clip(upper=100)
    return months


def _maintenance_mw(deck: Deck, code: int) -> Floats:
    """The mean power that MANUTT.DAT takes out of a plant in each month."""
    works = rows_of_plant(deck.table("manutt", "manutencoes", needed=False), code)
    deck.check_filled("manutt", works, ["data_inicio", "duracao", "potencia"])
    month_ends = deck.months + pd.offsets.MonthBegin()
    out_mw = np.zeros(len(deck.months))
    for work in works.itertuples():
        starts = np.maximum(deck.months, np.datetime64(work.data_inicio))
        ends = np.minimum(month_ends, np.datetime64(work.data_inicio + pd.Timedelta(days=work.duracao)))
        days = np.maximum(pd.TimedeltaIndex(ends - starts).days.to_numpy(), 0)
        out_mw += work.potencia * days / deck.months.days_in_month.to_numpy()
    return out_mw


def _unit_intervals(deck: Deck, name: str, months: pd.DataFrame) -> pd.DataFrame:
    """A unit's capacity, forced outage rate and least power in each month."""
    usable_mw = months.potencia_instalada * months.fator_capacidade_maximo / 100
    capacity_mw = usable_mw * (1 - months.indisponibilidade_programada / 100)
    outage_rate = months.teif / 100
    # The deck's least generation is a mean, and a case's holds while the unit is available.
    min_mw = np.minimum((months.geracao_minima / (1 - outage_rate)).fillna(0), capacity_mw)
    if (months.geracao_minima - capacity_mw * (1 - outage_rate) > _NOTABLE_MW).any():
        deck.leave_out("term", "the part of a least generation (GTMIN) that outages put out of reach", name)
    return pd.DataFrame(
        {
            "interval": deck.labels,
            "unit": name,
            "capacity_mw": capacity_mw.round(2),
            "forced_outage_rate": outage_rate.round(6),
            "min_mw": min_mw.round(2),
        }
    )


def _costs(deck: Deck, cost_class: int, name: str) -> tuple[str, float, Floats]:
    """The fuel of a class in CLAST.DAT, its cost of a MWh in the first year, and that cost in each month."""
    years = rows_of_plant(deck.table("clast", "usinas"), cost_class)
    if years.empty or years.indice_ano_estudo.duplicated().any():
        raise deck.error("clast", f"must have one line for class {cost_class}, which is that of {name}. Give it one.")
    years = years.set_index("indice_ano_estudo").reindex(deck.study_year).assign(codigo_usina=cost_class)
    deck.check_filled("clast", years, ["valor"])
    prices = years.valor.to_numpy(float, copy=True)
    changes = rows_of_plant(deck.table("clast", "modificacoes", needed=False), cost_class)
    deck.check_filled("clast", changes, ["custo"])
    for change in changes.itertuples():
        prices[_during(deck, change.data_inicio, change.data_fim)] = change.custo
    return years.tipo_combustivel.iloc[0].strip(), years.valor.iloc[0], prices


def _during(deck: Deck, first: pd.Timestamp, last: pd.Timestamp) -> Flags:
    """Which months lie from the first to the last. Both count, and a blank one leaves that side open."""
    return ~(deck.months < first) & ~(deck.months > last)
