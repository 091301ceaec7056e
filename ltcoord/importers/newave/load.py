"""The load of a deck and the output of the plants that it does not simulate, hour by hour."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, Indices
from ltcoord.importers.newave.deck import Deck
from ltcoord.importers.newave.subsystems import zones_of

# The hours of the day, from the heaviest load to the lightest. The order is invented, and changes no result.
_HOURS_BY_LOAD = np.array([19, 18, 20, 14, 15, 16, 11, 10, 17, 13, 21, 12, 9, 22, 8, 23, 7, 0, 6, 1, 5, 2, 4, 3])
_SHARE_TOLERANCE = 0.01  # the file rounds each block's share of a month


def load_tables(deck: Deck) -> dict[str, pd.DataFrame]:
    """The tables load.csv and renewables.csv. Both follow the deck's load blocks, and keep each month's energy."""
    shares = block_shares(deck)
    demand = _demand(deck)
    not_simulated = _within_horizon(deck, "sistema", "geracao_usinas_nao_simuladas")
    not_simulated = deck.with_blanks_as_zero("sistema", not_simulated, ["valor"])
    demand = _by_block(deck, shares, demand, "carga_patamares")
    not_simulated = _by_block(deck, shares, not_simulated, "usinas_nao_simuladas")
    additional = _by_block(deck, shares, _additional_loads(deck), None)

    # A block is the same hours in every subsystem.
    hours = []
    for month, total_mw in demand.groupby(["data", "patamar"]).mw.sum().unstack().iterrows():
        times = pd.date_range(month, periods=24 * month.days_in_month, freq="h")
        block = _block_of_each_hour(times, shares.loc[month].to_numpy(), total_mw.to_numpy())
        hours.append(pd.DataFrame({"time": times, "data": month, "patamar": shares.columns[block]}))
    calendar = pd.concat(hours, ignore_index=True)
    demand_mw = _hourly_mw(deck, calendar, demand, "sistema", "a demand")
    additional_mw = _hourly_mw(deck, calendar, additional, "c_adic", "an additional load")
    other_mw = _hourly_mw(deck, calendar, not_simulated, "sistema", "plants that are not simulated")
    load_mw = demand_mw.add(additional_mw, fill_value=0)
    return {
        "load": load_mw.round(2).reset_index(name="load_mw"),
        "renewables": other_mw.round(2).reset_index(name="other_mw"),
    }


def _demand(deck: Deck) -> pd.DataFrame:
    """The rows of the demand within the horizon. No month may lack one, nor with zones any subsystem that has one."""
    demand = _within_horizon(deck, "sistema", "mercado_energia")
    lacking = deck.months.difference(demand.data[demand.valor > 0] if len(demand) else [])
    if len(lacking):
        raise deck.error("sistema", f"has no demand for {lacking[0]:%Y-%m}. Give it, or ask for fewer months.")
    deck.check_filled("sistema", demand, ["valor"])
    if deck.has_zones:
        for code, own in demand.groupby("codigo_submercado"):
            for month in deck.months.difference(own.data)[:1]:
                raise deck.error("sistema", f"has no demand of subsystem {code} for {month:%Y-%m}. Give it, or 0.")
    return demand


def block_shares(deck: Deck) -> pd.DataFrame:
    """The share of each month's hours (rows) that each load block (columns, from 1) takes."""
    if deck.file("patamar").numero_patamares == 1:
        deck.table("patamar", "duracao_mensal_patamares", needed=False)
        return pd.DataFrame({1: 1.0}, deck.months)
    if deck.general.duracao_por_patamar == 0:
        advice = "Give the blocks' durations year by year, and set DURACAO POR PATAMAR to 1."
        raise deck.error("dger", f"says that the load blocks are seasonal, a layout that cannot be read. {advice}")
    durations = deck.table("patamar", "duracao_mensal_patamares")
    shares = durations.pivot_table("valor", "data", "patamar").reindex(deck.months).fillna(0)
    total = shares.sum(axis=1)
    for month in deck.months:
        if abs(total[month] - 1) > _SHARE_TOLERANCE:
            message = f"has load blocks whose durations add up to {total[month]:g} in {month:%Y-%m}."
            raise deck.error("patamar", f"{message} Make them add up to 1.")
    return shares.div(total, axis=0)


def _within_horizon(deck: Deck, kind: str, part: str) -> pd.DataFrame:
    """The rows of a monthly table that fall within the horizon."""
    table = deck.table(kind, part, needed=False)
    return table[table.data.isin(deck.months)] if len(table) else table


def _additional_loads(deck: Deck) -> pd.DataFrame:
    """The rows of C_ADIC.DAT within the horizon, unless DGER.DAT switches them off."""
    loads = _within_horizon(deck, "c_adic", "cargas")
    if len(loads) and deck.general.considera_carga_adicional == 0:
        deck.leave_out("c_adic", f"all additional loads, which {deck.file_name('dger')} switches off")
        return pd.DataFrame()
    return deck.with_blanks_as_zero("c_adic", loads, ["valor"])


def _by_block(deck: Deck, shares: pd.DataFrame, means: pd.DataFrame, factor_table: str | None) -> pd.DataFrame:
    """Each monthly mean in each load block, with its `mw` there: the mean times its factor in PATAMAR.DAT, if any."""
    factors = _within_horizon(deck, "patamar", factor_table) if factor_table else pd.DataFrame()
    deck.check_filled("patamar", factors, ["valor"])
    if means.empty:
        means = pd.DataFrame({"codigo_submercado": [], "data": deck.months[:0], "valor": []})
    rows = means.assign(group=_group_numbers(means)).merge(pd.DataFrame({"patamar": shares.columns}), how="cross")
    if means.empty or factors.empty:
        return rows.assign(mw=rows.valor)
    factors = factors.assign(group=_group_numbers(factors)).rename(columns={"valor": "factor"})
    keys = ["codigo_submercado", "group", "data", "patamar"]
    if factors.duplicated(keys).any():
        subsystem = factors.codigo_submercado[factors.duplicated(keys)].iloc[0]
        raise deck.error("patamar", f"has the same load blocks of subsystem {subsystem} twice. Keep one set.")
    rows = rows.merge(factors[[*keys, "factor"]], on=keys, how="outer")
    for row in rows[rows.valor.isna()].itertuples():
        what = f"factors of load blocks that match nothing in {deck.file_name('sistema')}"
        deck.leave_out("patamar", what, f"subsystem {row.codigo_submercado}, group {row.group}")
    return rows.assign(mw=rows.valor * rows.factor.fillna(1)).dropna(subset="valor")


def _hourly_mw(deck: Deck, calendar: pd.DataFrame, rows: pd.DataFrame, kind: str, what: str) -> pd.Series:
    """The MW by time and zone of rows by month and load block. One bus is the zone "".

    They are scaled to the deck's mean of each month, from which whole hours and rounded factors move them a little.
    """
    zones = zones_of(deck, kind, rows.codigo_submercado, what) if deck.has_zones else ""
    sums = rows.assign(zone=zones).groupby(["data", "patamar", "zone"], as_index=False)[["mw", "valor"]].sum()
    every_zone = pd.DataFrame({"zone": sums.zone.unique() if deck.has_zones else [""]})
    hours = calendar.merge(every_zone, how="cross").merge(sums, how="left").fillna({"mw": 0, "valor": 0})
    mean_mw = hours.groupby(["data", "zone"]).mw.transform("mean")
    hours["mw"] = (hours.mw * hours.valor / mean_mw).where(mean_mw != 0, 0)
    return hours.set_index(["time", "zone"]).mw


def _group_numbers(table: pd.DataFrame) -> pd.Series:
    """Each row's group of plants. It is 1 in a load's rows, and in older decks, which do not number their one group."""
    numbers = table.get("indice_bloco", pd.Series(1, table.index))
    return numbers.astype(float).fillna(1).astype(int)


def _block_of_each_hour(times: pd.DatetimeIndex, shares: Floats, demand_mw: Floats) -> Indices:
    """The index of each hour's load block. The heaviest block takes the heaviest hours of every day."""
    heaviest_first = np.argsort(-demand_mw, kind="stable")
    rank_in_day = np.argsort(_HOURS_BY_LOAD)[times.hour]
    rank_in_month = np.argsort(np.argsort(rank_in_day, kind="stable"))
    place = (rank_in_month + 0.5) / len(times)
    return heaviest_first[np.searchsorted(shares[heaviest_first].cumsum(), place)]
