"""Which plant lies below which, and the natural flows at their gauges.

NEWAVE cuts a river where it passes from one equivalent reservoir into another. The last plant above the cut drains
nowhere, and a fictitious twin of it, at the same gauge, drains into the plant below.
"""

from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from ltcoord.importers.newave.deck import Deck

_GAUGES = 320
_GAUGES_OF_WIDE_FILE = 600  # where DGER.DAT says so
_FLOW_TYPE = np.dtype("<i4")


def real_plants(deck: Deck, plants: pd.DataFrame) -> pd.DataFrame:
    """The plants of CONFHD.DAT that are neither fictitious nor marked NC.

    The column `below` is added: the code of the next such plant down the whole river, or 0.
    """
    plants = plants.set_index("codigo_usina", drop=False)
    is_fictitious = plants.nome_usina.str.upper().str.startswith("FICT")
    is_real = ~is_fictitious & (plants.usina_existente != "NC")
    next_code = _links(deck, plants, is_fictitious)
    below = {}
    for code in plants.index[is_real]:
        course = _course(deck, plants, next_code, code)
        below[code] = next((lower for lower in course if is_real[lower]), 0)
    real = plants[is_real].assign(below=pd.Series(below))

    joined = real[(real.codigo_usina_jusante == 0) & (real.below != 0)]
    if len(joined):
        pairs = ", ".join(f"{plant.nome_usina} to {plants.nome_usina[plant.below]}" for plant in joined.itertuples())
        deck.remarks.append(f"Rivers that the deck cuts are joined through its fictitious plants: {pairs}.")
    for name in plants.nome_usina[is_fictitious]:
        deck.leave_out("confhd", "fictitious plants, with their records in other files", name)
    return real.reset_index(drop=True)


def _links(deck: Deck, plants: pd.DataFrame, is_fictitious: pd.Series) -> dict[int, int]:
    """The code of the plant that each one drains into, or 0, once each fictitious plant is merged with its twin."""
    next_code = plants.codigo_usina_jusante.astype(int).to_dict()
    for code, lower in next_code.items():
        if lower and lower not in next_code:
            message = f"has {plants.nome_usina[code]} drain into plant {lower}, which it does not list."
            raise deck.error("confhd", f"{message} Add that plant, or give the next one below it.")
    twins = {}
    for copy in plants[is_fictitious].itertuples():
        at_gauge = plants[~is_fictitious & (plants.posto == copy.posto)]
        if len(at_gauge):
            # Where plants share a gauge, the twin is the one at which the river is cut.
            twins[copy.Index] = at_gauge.codigo_usina_jusante.idxmin()
        else:
            deck.remarks.append(f"No real plant has the gauge of {copy.nome_usina}, so no river is joined there.")
    for copy_code, twin in twins.items():
        next_code[twin] = next_code[twin] or next_code[copy_code]
    for code, lower in next_code.items():
        if lower in twins and twins[lower] == code:  # a plant that drains into its own twin
            lower = next_code[lower]
        next_code[code] = twins.get(lower, lower)
    return cast(dict[int, int], next_code)


def _course(deck: Deck, plants: pd.DataFrame, next_code: dict[int, int], code: int) -> list[int]:
    """The codes of all the plants below one, from the nearest to the last."""
    course = [code]
    while next_code[course[-1]]:
        lower = next_code[course[-1]]
        if lower in course:
            message = f"has water from {plants.nome_usina[lower]} come back to it. Check the plants below it."
            raise deck.error("confhd", message)
        course.append(lower)
    return course[1:]


def natural_flows_m3s(deck: Deck, plants: pd.DataFrame) -> pd.DataFrame:
    """The monthly total natural flows of VAZOES.DAT, with a column for each plant's code, over the years of all."""
    gauges = _GAUGES_OF_WIDE_FILE if deck.general.tamanho_registro_arquivo_historico == 1 else _GAUGES
    data = cast(Path, deck.path("vazoes")).read_bytes()
    file_start = deck.general.ano_inicial_historico
    if not file_start:
        raise deck.error("dger", "has no first year of the flows that can be read. Check its line 21.")
    if len(data) % (gauges * _FLOW_TYPE.itemsize):
        raise deck.error("vazoes", f"does not hold whole months of {gauges} gauges. Copy the file again.")
    flows = np.frombuffer(data, _FLOW_TYPE).reshape(-1, gauges).astype(int)
    for plant in plants.itertuples():
        if not 1 <= plant.posto <= gauges:
            raise deck.error("confhd", f"gives {plant.nome_usina} gauge {plant.posto}. Give one from 1 to {gauges}.")

    # A year of 0, or a blank one, stands for the file's own. Months that are still to come are filled with zeros.
    recorded_months = len(np.trim_zeros(flows.sum(axis=1), "b"))
    file_end = file_start + recorded_months // 12 - 1
    first = int(max(file_start, plants.ano_inicio_historico.fillna(0).max()))
    last = int(plants.ano_fim_historico.where(plants.ano_fim_historico > 0, file_end).min())
    if last > file_end:
        message = f"ends in {file_end}, and {deck.file_name('confhd')} has its flows run to {last}."
        raise deck.error("vazoes", f"{message} Copy the file again, or correct that year.")
    dates = pd.date_range(f"{file_start}-01-01", periods=len(flows), freq="MS", name="date")
    history = pd.DataFrame(flows[:, plants.posto.astype(int) - 1], dates, list(plants.codigo_usina))
    return history[(dates.year >= first) & (dates.year <= last)]
