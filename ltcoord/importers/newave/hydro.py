"""The rivers of a deck."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval

from ltcoord.arrays import Floats
from ltcoord.case.river import MW_PER_M3S_M
from ltcoord.errors import InputError
from ltcoord.importers.newave.deck import Deck, unique_names

Rows = dict[str, list[dict[str, Any]]]
_MONTHS = ("JAN", "FEV", "MAR", "ABR", "MAI", "JUN", "JUL", "AGO", "SET", "OUT", "NOV", "DEZ")
_LARGE_USE = 0.05  # of the mean flow: a dry year may not allow so much to be withdrawn
_SETS = range(1, 6)


def hydro_tables(deck: Deck, penalty_per_hm3: float) -> tuple[dict[str, pd.DataFrame], str]:
    every = deck.table("confhd", "usinas")
    plants = every[~every.nome_usina.str.upper().str.startswith("FICT") & (every.usina_existente != "NC")]
    names, below = unique_names(plants), every.set_index("codigo_usina").codigo_usina_jusante
    register = deck.table("hidr", "cadastro")
    rows: Rows = defaultdict(list)
    first, last = deck.file("dger").ano_inicial_historico, plants.ano_fim_historico.min()
    flows, installed_mw = deck.table("vazoes", "vazoes")[: 12 * (last - first + 1)], 0.0
    for plant in plants.itertuples():
        code, downstream = plant.codigo_usina, below[plant.codigo_usina]
        for _ in below:
            if downstream in below.index and downstream not in names.index:
                downstream = below[downstream]
        modified = plant.usina_modificada and deck.file("modif", needed=False)
        records = (modified.modificacoes_usina(code) if modified else None) or []
        data = _modified(register.loc[code], records, plant.usina_existente == "NE")
        _add_reservoir(rows, plant, names[code], data)
        _add_losses(deck, rows, code, names[code], data, flows[plant.posto].mean(), penalty_per_hm3)
        _add_limits(deck, rows, names[code], data, records, penalty_per_hm3)
        installed_mw += _add_turbines(deck, rows, code, names[code], names.get(downstream, ""), data, records)

    dates = pd.DataFrame({"date": pd.date_range(f"{first}-01-01", periods=len(flows), freq="MS")})
    history = dates.join(pd.DataFrame(flows[list(plants.posto)].to_numpy(), columns=list(names)))
    note = (
        f"{len(plants)} hydro plants with {installed_mw:,.0f} MW, before the dated records, "
        f"and {len(flows) // 12} years of flows."
    )
    return {name: pd.DataFrame(table) for name, table in rows.items()} | {"inflow_history": history}, note


def _of_kind(records: list[Any], *kinds: str) -> list[Any]:
    return [record for record in records if type(record).__name__ in kinds]


def _modified(register: pd.Series, records: list[Any], is_unbuilt: bool) -> pd.Series:
    # The register holds single precision, whose further digits are noise.
    data = register.map(lambda value: float(f"{value:.7g}") if isinstance(value, float) else value)
    limits = {
        column: _volume_hm3(data, record)
        for kind, column in (("VOLMIN", "volume_minimo"), ("VOLMAX", "volume_maximo"))
        for record in _of_kind(records, kind)
    }
    data.update(pd.Series(limits, dtype=object))
    for record in _of_kind(records, "NUMCNJ"):
        data["numero_conjuntos_maquinas"] = record.numero
    for record in _of_kind(records, "NUMMAQ"):
        data[f"maquinas_conjunto_{record.conjunto}"] = record.numero_maquinas
    if is_unbuilt:
        data["numero_conjuntos_maquinas"], data["volume_maximo"] = 0, data.volume_minimo
    return data


def _volume_hm3(data: pd.Series, record: Any) -> float:
    if "%" in (record.unidade or ""):
        return float(data.volume_minimo + record.volume / 100 * (data.volume_maximo - data.volume_minimo))
    return float(record.volume)


def _by_month(deck: Deck, changes: list[tuple[Any, float]], usual: float) -> Floats:
    """Each dated figure holds until the next."""
    values = np.full(len(deck.months), usual, float)
    for start, value in sorted(change for change in changes if change[0] is not None):
        values[deck.months >= start] = value
    return values


def _add_reservoir(rows: Rows, plant: Any, name: str, data: pd.Series) -> None:
    least, most = data.volume_minimo, data.volume_maximo
    level, area = ([data[f"a{k}_{curve}"] for k in range(5)] for curve in ("volume_cota", "cota_area"))
    least_km2, most_km2 = np.maximum(polyval(polyval([least, most], level), area), 0).round(3) * (
        plant.usina_existente != "NE"
    )
    initial = min(round(least + plant.volume_inicial_percentual / 100 * (most - least), 6), most)
    rows["reservoirs"].append(
        {"reservoir": name, "min_hm3": least, "max_hm3": most, "initial_hm3": max(initial, least)}
        | {f"level_{k}": value for k, value in enumerate(level)}
        | {"area_km2": most_km2, "min_area_km2": min(least_km2, most_km2)}
    )


def _add_losses(
    deck: Deck, rows: Rows, code: int, name: str, data: pd.Series, mean_m3s: float, penalty_per_hm3: float
) -> None:
    uses = deck.table("dsvagua", "desvios", needed=False)
    given = uses[uses.codigo_usina == code].groupby("data").valor.sum() if len(uses) else pd.Series(dtype=float)
    taken_m3s = (-given).reindex(deck.months, fill_value=0).clip(lower=0).round(4)
    if is_soft := taken_m3s.max() > _LARGE_USE * mean_m3s:
        rows["waterways"].append(
            {"waterway": f"{name} uses", "kind": "diversion", "from": name, "max_m3s": taken_m3s.max()}
        )
    for label, month in zip(deck.labels, deck.months, strict=True):
        evaporation = round(data[f"evaporacao_{_MONTHS[month.month - 1]}"] / month.days_in_month, 4)
        losses = {"withdrawal_m3s": taken_m3s[month] * (not is_soft), "evaporation_mm_per_day": evaporation}
        rows["reservoir_intervals"].append({"interval": label, "reservoir": name} | losses)
        if is_soft:
            limit = {
                "limit": f"{name}, uses",
                "interval": label,
                "waterway": f"{name} uses",
                "min_m3s": taken_m3s[month],
            }
            rows["water_limits"].append(limit | {"penalty_per_hm3": penalty_per_hm3})


def _add_limits(deck: Deck, rows: Rows, name: str, data: pd.Series, records: list[Any], penalty_per_hm3: float) -> None:
    least_m3s = [data.vazao_minima_historica, *(record.vazao for record in _of_kind(records, "VAZMIN"))][-1]
    limits = [
        (
            "least flow",
            "min_m3s",
            0,
            _by_month(deck, [(each.data_inicio, each.vazao) for each in _of_kind(records, "VAZMINT")], least_m3s),
        )
    ]
    for words, column, kind, idle in (
        ("flood control", "max_hm3", "VMAXT", data.volume_maximo),
        ("least volume", "min_hm3", "VMINT", data.volume_minimo),
    ):
        changes = [(each.data_inicio, _volume_hm3(data, each)) for each in _of_kind(records, kind)]
        limits.append((words, column, idle, _by_month(deck, changes, idle)))
    for words, column, idle, values in limits:
        rows["water_limits"] += [
            {
                "limit": f"{name}, {words}",
                "interval": label,
                "reservoir": name,
                column: round(value, 3),
                "penalty_per_hm3": penalty_per_hm3,
            }
            for label, value in zip(deck.labels, values, strict=True)
            if abs(value - idle) > 1e-3
        ]


def _add_turbines(
    deck: Deck, rows: Rows, code: int, name: str, downstream: str, data: pd.Series, records: list[Any]
) -> float:
    """One for the machines in service, and one for each that enters. Returns the MW of the first."""
    if data.tipo_perda not in (0, 1, 2):
        raise InputError.about(name, f"has losses of the unknown type {data.tipo_perda} in the deck's register.")
    tailwater_m = _by_month(
        deck, [(each.data_inicio, each.nivel) for each in _of_kind(records, "CFUGA")], data.canal_fuga_medio
    )
    is_percent, has_storage = data.tipo_perda == 1, data.volume_maximo > data.volume_minimo
    route = {"from": name, "to": downstream}
    turbine: dict[str, Any] = route | {
        "kind": "turbine",
        "efficiency": round(data.produtibilidade_especifica / MW_PER_M3S_M * (1 - is_percent * data.perdas / 100), 6),
        "tailwater_m": round(tailwater_m.mean(), 3),
        "head_loss_m": data.perdas * (not is_percent),
        "running": "peak" if has_storage else "flat",
        "capacity_follows_head": "yes" if has_storage else "no",
    }
    counts = np.array([data[f"maquinas_conjunto_{k}"] * (k <= data.numero_conjuntos_maquinas) for k in _SETS])
    mw, m3s = (
        np.array([data[f"{column}_conjunto_{k}"] for k in _SETS]) for column in ("potencia_nominal", "vazao_nominal")
    )
    machines = [(name, counts @ mw, counts @ m3s, deck.months[0])]
    growth = deck.table("exph", "expansoes", needed=False)
    for new in (
        growth[(growth.codigo_usina == code) & (growth.data_entrada_operacao <= deck.months[-1])]
        if len(growth)
        else growth
    ).itertuples():
        group = int(new.conjunto_maquina_entrada)
        machines.append(
            (
                f"{name} {group}.{new.maquina_entrada:.0f}",
                new.potencia_instalada,
                m3s[group - 1],
                new.data_entrada_operacao,
            )
        )

    out_share, last_day = 1 - (1 - data.teif / 100) * (1 - data.ip / 100), deck.months[-1] + pd.offsets.MonthEnd()
    full_m = polyval(data.volume_maximo, [data[f"a{k}_volume_cota"] for k in range(5)])
    mw_per_m3s = MW_PER_M3S_M * turbine["efficiency"] * (full_m - turbine["tailwater_m"] - turbine["head_loss_m"])
    for waterway, capacity_mw, max_m3s, entry in machines:
        if capacity_mw > 0:
            rows["waterways"].append(
                {"waterway": waterway, "capacity_mw": round(capacity_mw, 4), "max_m3s": max_m3s} | turbine
            )
            work = {"waterway": waterway, "first_day": max(entry, deck.months[0]), "last_day": last_day}
            rows["waterway_maintenance"].append(
                work | {"out_mw": round(out_share * min(capacity_mw, mw_per_m3s * max_m3s), 2)}
            )
            if entry > deck.months[0]:
                rows["waterway_maintenance"].append(
                    work | {"first_day": deck.months[0], "last_day": entry - pd.Timedelta(days=1)}
                )
    rows["waterways"].append({"waterway": f"{name} spillway", "kind": "spill"} | route)
    return float(counts @ mw)
