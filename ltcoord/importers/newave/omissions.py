"""What a deck holds and the case does not, found by comparing the deck's contents with what was read."""

import re
from collections.abc import Iterable

import pandas as pd

from ltcoord.importers.newave.deck import Deck
from ltcoord.importers.newave.plants import HydroPlant

_MOST_NAMES = 12  # of plants in one note; files and keywords are all named
_SETTING_LABEL_WIDTH = 21
_SETTING_LINES_READ = {1, 4, 6, 7, 21, 33, 40, 41, 51, 57, 63, 87, 88, 99}
# Words for inewave's tables. One that has none here is listed under inewave's name.
_TABLE_WORDS = {
    "limites_intercambio": "the limits on interchange between subsystems",
    "intercambio_patamares": "the load blocks of interchange",
}
# Columns of HIDR.DAT that only NEWAVE's own methods, or a richer model than a case, can use.
_REGISTER_WORDS = {
    "desvio": "diversion canals without a CDESVIO record",
    "numero_polinomios_jusante": "tailwater curves, for which the mean tailwater stands",
    "queda_nominal_conjunto_1": "the machines' rated heads, as their largest flow holds at any head",
    "fator_carga_minimo": "least load factors",
}


def list_unused_hydro_data(deck: Deck, plants: list[HydroPlant], configuration: pd.DataFrame) -> None:
    """Record the figures in the register that are not applied, and records of plants that the deck does not have."""
    for plant in plants:
        register = plant.register
        if plant.has_storage and register["volume_vertedouro"] > plant.min_hm3:
            deck.leave_out("hidr", "the spillway crest, so that these reservoirs can spill at any level", plant.name)
        if plant.has_storage and register["tipo_regulacao"] != "M":
            deck.leave_out("hidr", "daily or weekly regulation, so that these ponds store between months", plant.name)
        if 0 < register["fator_carga_maximo"] < 100:
            deck.leave_out("hidr", "largest load factors", plant.name)
        for column, words in _REGISTER_WORDS.items():
            if register[column] and not (column == "desvio" and plant.has("CDESVIO")):
                deck.leave_out("hidr", words, plant.name)
    for kind, part in (("exph", "expansoes"), ("dsvagua", "desvios"), ("ghmin", "geracoes")):
        list_unknown_plants(deck, kind, part, configuration.codigo_usina)
    if deck.general.calcula_volume_inicial == 0:
        what = f"the initial storage by equivalent reservoir, as the volumes of {deck.file_name('confhd')} are used"
        deck.leave_out("dger", what)


def list_unknown_plants(deck: Deck, kind: str, part: str, codes: Iterable[int]) -> None:
    """Record the plants that have rows in a table and are not among these codes."""
    table = deck.table(kind, part, needed=False)
    if len(table):
        for code in table.codigo_usina[~table.codigo_usina.isin(list(codes))].dropna().unique():
            deck.leave_out(kind, "records of plants that are not in the configuration", f"plant {code:.0f}")


def omission_notes(deck: Deck) -> list[str]:
    """A sentence for each file that is applied only in part, and for the files that are not read or not there."""
    _list_unread_tables(deck)
    _list_settings(deck)
    by_file: dict[str, list[str]] = {}
    for (file, what), names in deck.left_out.items():
        by_file.setdefault(file, []).append(what + _in_brackets([name for name in names if name]))
    notes = [f"Left out of {file}: {'; '.join(parts)}." for file, parts in sorted(by_file.items())]

    unread = [path.name for path in deck.paths.values() if path not in deck.opened]
    if unread:
        notes.append(f"Files that are left out whole: {', '.join(unread)}.")
    if deck.missing:
        notes.append(
            f"Files that would be applied, and are empty or not in the folder: {', '.join(sorted(deck.missing))}."
        )
    named = [name.strip() for name in getattr(deck.parsed.get("arquivos"), "arquivos", []) if isinstance(name, str)]
    absent = [name for name in named if name and name.casefold() not in deck.paths and name not in deck.missing]
    if absent:
        index = deck.file_name("arquivos")
        notes.append(f"Files that {index} names, which are not there and would be left out: {', '.join(absent)}.")
    return notes


def _in_brackets(names: list[str]) -> str:
    if len(names) > _MOST_NAMES:
        return f" ({', '.join(names[:3])} and {len(names) - 3} more)"
    return f" ({', '.join(names)})" if names else ""


def _list_unread_tables(deck: Deck) -> None:
    """Record each table that inewave found in a file and that the import did not ask for."""
    for kind, file in deck.parsed.items():
        for part, member in vars(type(file)).items():
            if not isinstance(member, property) or (kind, part) in deck.tables_read:
                continue
            table = getattr(file, part)
            if isinstance(table, pd.DataFrame) and len(table):
                deck.leave_out(kind, _TABLE_WORDS.get(part, f"the table {part}"))


def _list_settings(deck: Deck) -> None:
    """Record, by their labels, the settings of DGER.DAT that are not 0 and are not read."""
    labels = []
    for number, line in enumerate(deck.lines("dger"), start=1):
        value = re.match(r"\s*(\d+\.?\d*)", line[_SETTING_LABEL_WIDTH:])
        if number not in _SETTING_LINES_READ and value and float(value[1]):
            labels.append(" ".join(line[:_SETTING_LABEL_WIDTH].split()))
    if labels:
        deck.leave_out("dger", f"the settings {', '.join(labels)}")
