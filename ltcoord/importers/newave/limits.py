"""The limits on a hydro plant's volume, outflow, turbined flow and generation, as rows of water_limits.csv."""

from typing import Any

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.importers.newave.deck import Deck, rows_of_plant
from ltcoord.importers.newave.load import block_shares
from ltcoord.importers.newave.plants import HydroPlant

Row = dict[str, Any]
_LEAST_DIFFERENCE = 1e-3  # in hm³ or m³/s: limits are rounded to it, so one that differs by less limits nothing
_NO_LIMIT_M3S = 99_999  # as decks write it
# The setting of DGER.DAT that governs each keyword, and its values that switch the keyword off.
_SWITCHES = {
    "VAZMIN": ("desconsidera_vazao_minima", [1]),
    "VAZMINT": ("desconsidera_vazao_minima", [1]),
    "VAZMAXT": ("restricao_defluencia", [0]),
    "VMINP": ("curva_aversao", [0]),
    "TURBMAXT": ("restricao_turbinamento", [0, 3]),
    "TURBMINT": ("restricao_turbinamento", [0, 2]),
    "CDESVIO": ("canal_desvio", [0]),
    "GHMIN": ("considera_ghmin", [0]),
}


def is_switched_off(deck: Deck, keyword: str) -> bool:
    """Whether DGER.DAT tells NEWAVE to ignore a keyword. A deck too old to have the setting does not."""
    if keyword not in _SWITCHES:
        return False
    setting, off = _SWITCHES[keyword]
    return getattr(deck.general, setting) in off


def limit_rows(deck: Deck, fixed: Row, column: str, values: Floats, applies: Flags) -> list[Row]:
    """A row for each month in which a limit applies. `fixed` holds the cells that all its rows share."""
    return [
        fixed | {"interval": label, column: value}
        for label, value, is_set in zip(deck.labels, values, applies, strict=True)
        if is_set
    ]


def plant_limits(plant: HydroPlant, penalty_per_hm3: float) -> list[Row]:
    """All of a plant's limits. Those that a dry or a wet year can put out of reach are soft, at this penalty."""
    for record in plant.modifications:
        if is_switched_off(plant.deck, record.keyword):
            what = f"{record.keyword}, which {plant.deck.file_name('dger')} switches off"
            plant.deck.leave_out("modif", what, plant.name)
    return [*_reservoir_limits(plant, penalty_per_hm3), *_turbine_limits(plant, penalty_per_hm3)]


def _dated_limit(plant: HydroPlant, keyword: str, usual: float) -> Floats:
    """A dated limit in each month, or the usual figure throughout if the deck switches the keyword off."""
    if is_switched_off(plant.deck, keyword):
        return plant.deck.by_month([], usual)
    return plant.dated(keyword, usual).round(3)


def _reservoir_limits(plant: HydroPlant, penalty_per_hm3: float) -> list[Row]:
    """The limits on the volume at each month's end, and on the mean outflow through turbines and spillway."""
    deck = plant.deck

    def soft(words: str, column: str, values: Floats, binds: Flags) -> list[Row]:
        fixed = {"limit": f"{plant.name}, {words}", "reservoir": plant.name, "penalty_per_hm3": penalty_per_hm3}
        return limit_rows(deck, fixed, column, values, binds & plant.is_built)

    usual_m3s = 0 if is_switched_off(deck, "VAZMIN") else plant.register["vazao_minima_historica"]
    least_m3s = _dated_limit(plant, "VAZMINT", usual_m3s)
    most_m3s = _dated_limit(plant, "VAZMAXT", _NO_LIMIT_M3S)
    least_hm3 = np.maximum(_dated_limit(plant, "VMINT", plant.min_hm3), _dated_limit(plant, "VMINP", plant.min_hm3))
    least_hm3 = np.minimum(least_hm3, plant.max_hm3)
    most_hm3 = plant.flood_limit_hm3
    rows = [
        *soft("least flow", "min_m3s", least_m3s, least_m3s > 0),
        *soft("largest flow", "max_m3s", most_m3s, most_m3s < _NO_LIMIT_M3S),
        *soft("flood control", "max_hm3", most_hm3, most_hm3 < plant.max_hm3 - _LEAST_DIFFERENCE),
        *soft("least volume", "min_hm3", least_hm3, least_hm3 > plant.min_hm3 + _LEAST_DIFFERENCE),
    ]
    if plant.has_storage:
        unbuilt = {"limit": f"{plant.name}, not yet built", "reservoir": plant.name}
        rows += limit_rows(deck, unbuilt, "max_hm3", deck.by_month([], plant.min_hm3), ~plant.is_built)
    return rows


def _turbine_limits(plant: HydroPlant, penalty_per_hm3: float) -> list[Row]:
    """The limits on each month's mean turbined flow. The turbines in service share them by their largest flows."""
    deck = plant.deck
    least_m3s = _dated_limit(plant, "TURBMINT", 0)
    most_m3s = _dated_limit(plant, "TURBMAXT", _NO_LIMIT_M3S)
    least_mw = _least_generation_mw(plant)
    installed_m3s = [turbine.max_m3s * (deck.months >= turbine.first_month) for turbine in plant.turbines]
    total_m3s = sum(installed_m3s, np.zeros(len(deck.months)))
    if least_m3s[total_m3s == 0].any():
        deck.leave_out("modif", "TURBMINT in months without machines", plant.name)
    if least_mw[total_m3s == 0].any():
        deck.leave_out("ghmin", "GHMIN in months without machines", plant.name)
    if not total_m3s.any():
        return []

    soft = {"penalty_per_hm3": penalty_per_hm3}
    generation_m3s = _generation_flow_m3s(plant, least_mw, most_m3s)
    rows = []
    for turbine, own_m3s in zip(plant.turbines, installed_m3s, strict=True):
        share = np.divide(own_m3s, total_m3s, out=np.zeros(len(total_m3s)), where=own_m3s > 0)
        for words, column, plant_m3s, binds, penalty in (
            ("largest turbined flow", "max_m3s", most_m3s, most_m3s < total_m3s, {}),
            ("least turbined flow", "min_m3s", least_m3s, least_m3s > 0, soft),
            ("least generation", "min_m3s", generation_m3s, generation_m3s > 0, soft),
        ):
            fixed = {"limit": f"{turbine.name}, {words}", "waterway": turbine.name} | penalty
            rows += limit_rows(deck, fixed, column, share * plant_m3s, binds & (share > 0))
    return rows


def _least_generation_mw(plant: HydroPlant) -> Floats:
    """A plant's figures in GHMIN.DAT, as a mean over each month's load blocks. Block 0 stands for all of them."""
    deck = plant.deck
    least_mw = np.zeros(len(deck.months))
    records = rows_of_plant(deck.table("ghmin", "geracoes", needed=False), plant.code)
    if records.empty:
        return least_mw
    if is_switched_off(deck, "GHMIN"):
        deck.leave_out("ghmin", f"GHMIN, which {deck.file_name('dger')} switches off", plant.name)
        return least_mw
    deck.check_filled("ghmin", records, ["patamar", "geracao"])
    records = records[records.data.dt.year > 1]  # inewave's year for the period before the study
    shares = block_shares(deck)
    if not records.patamar.isin([0, *shares.columns]).all():
        raise deck.error("ghmin", f"gives {plant.name} a load block that the deck lacks. Give 0 to {shares.shape[1]}.")
    for block in shares.columns:
        own = records[records.patamar.isin([0, block])]
        least_mw += shares[block].to_numpy() * deck.by_month(zip(own.data, own.geracao, strict=True), 0)
    return least_mw


def _generation_flow_m3s(plant: HydroPlant, least_mw: Floats, most_m3s: Floats) -> Floats:
    """The turbined flow that gives a least generation at any level of the reservoir, and so at the lowest.

    With the reservoir full, that flow gives more power. It is cut to what the turbines can then take, or else the
    conversion itself would force a penalty.
    """
    if not least_mw.any():
        return least_mw
    months = plant.deck.months
    empty_mw_per_m3s = plant.mw_per_m3s(plant.min_hm3)
    full_mw_per_m3s = plant.mw_per_m3s(plant.max_hm3)
    if empty_mw_per_m3s <= 0:
        raise plant.deck.error("ghmin", f"asks power of {plant.name}, which has no head. Check its levels.")
    installed_mw = sum(plant.full_power_mw(turbine) * (months >= turbine.first_month) for turbine in plant.turbines)
    usable_m3s = np.minimum(plant.availability * installed_mw / full_mw_per_m3s, most_m3s)
    flow_m3s = np.maximum(np.minimum(least_mw / empty_mw_per_m3s, usable_m3s), least_mw / full_mw_per_m3s)
    remark = f"GHMIN of {plant.name} is held as a least turbined flow, of up to {flow_m3s.max():,.0f} m³/s."
    if plant.has_storage:
        month = least_mw.argmax()
        remark += (
            f" For {least_mw[month]:,.0f} MW, that flow gives {flow_m3s[month] * empty_mw_per_m3s:,.0f} MW "
            f"with the reservoir empty and {flow_m3s[month] * full_mw_per_m3s:,.0f} MW with it full."
        )
    plant.deck.remarks.append(remark)
    return np.asarray(flow_m3s.round(3))
