"""The files of a deck, whatever the letter case of their names, and a record of which parts were read."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.errors import InputError
from ltcoord.files.decoding import read_text
from ltcoord.files.sizes import MOST_FILE_MB, check_size

_READER_CLASSES = {"c_adic": "Cadic"}  # inewave's other classes have the name of their file
_WITHOUT_SECTIONS = ("caso", "hidr")  # a name and a path; a binary file


class Deck:
    """A deck's folder and the months to import. A file's `kind` is its usual name, such as "confhd"."""

    def __init__(self, folder: Path, months: int, has_zones: bool = False) -> None:
        try:
            import inewave.newave
        except ImportError:
            raise InputError.about(
                "import newave", 'needs an extra. In ltcoord\'s folder, run: pip install ".[newave]"'
            ) from None
        if not folder.is_dir():
            raise InputError.about(folder, "is not a folder. Give the folder of a deck, unpacked.")
        self.folder = folder
        self.has_zones = has_zones  # whether the subsystems are kept apart
        self._inewave = inewave.newave
        self.paths = {path.name.casefold(): path for path in sorted(folder.iterdir())}
        self.opened: set[Path] = set()
        self.missing: set[str] = set()  # files that would have been applied
        self.parsed: dict[str, Any] = {}  # inewave's objects, by kind
        self.tables_read: set[tuple[str, str]] = set()
        self.left_out: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)  # names, by file and by what
        self.remarks: list[str] = []  # on what was applied only in part, or changed

        self.file("caso", needed=False)
        self.file("arquivos", needed=False)
        self.general = self.file("dger")
        self.months = self._horizon(months)
        self.name = " ".join((self.general.nome_caso or "").split()) or folder.name
        self.labels = list(self.months.strftime("%Y-%m"))
        self.study_year = (self.months.year - self.months.year[0] + 1).to_numpy()

    def _horizon(self, months: int) -> pd.DatetimeIndex:
        """The first day of each month to import."""
        year = self.general.ano_inicio_estudo
        month = self.general.mes_inicio_estudo
        years = self.general.num_anos_estudo
        if not (year and years and month in range(1, 13)):
            raise self.error("dger", "has no start or length of the study that can be read. Check its lines 4 to 7.")
        most_months = 12 * years - month + 1
        if not 1 <= months <= most_months:
            raise InputError.about("months", f"is {months}, and this deck has 1 to {most_months}.")
        return pd.date_range(pd.Timestamp(year, month, 1), periods=months, freq="MS")

    def file_name(self, kind: str) -> str:
        """A file's name. CASO.DAT names the index of files, and the index names most of the others."""
        index = self.parsed.get("caso" if kind == "arquivos" else "arquivos")
        name = (getattr(index, kind, None) or "").strip() or f"{kind}.dat"
        path = self.paths.get(name.casefold())
        return path.name if path else name

    def path(self, kind: str, needed: bool = True) -> Path | None:
        """The path of a file, which then counts as read. It is None if the file is absent or empty, and not needed."""
        name = self.file_name(kind)
        path = self.paths.get(name.casefold())
        if path is None or not path.is_file():
            if needed:
                raise InputError.about(self.folder, f"has no {name}. Give the folder of a whole deck.")
            self.missing.add(name)
            return None
        check_size(path.name, path.stat().st_size / 1e6, MOST_FILE_MB, "MB")
        self.opened.add(path)
        if path.stat().st_size == 0:
            if needed:
                raise self.error(kind, "is empty. Copy the file again.")
            self.missing.add(name)
            return None
        return path

    def lines(self, kind: str, encoding: str | None = "latin-1") -> list[str]:
        """The lines of a text file. By default each byte is a character, as NEWAVE counts columns; None detects it."""
        path = self.path(kind, needed=False)
        return read_text(path, encoding).text.removesuffix("\n").split("\n") if path else []

    def file(self, kind: str, needed: bool = True) -> Any:
        """A file as inewave reads it. It is None if the file is absent and not needed."""
        path = self.path(kind, needed)
        if path and kind not in self.parsed:
            reader = getattr(self._inewave, _READER_CLASSES.get(kind, kind.title()))
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    self.parsed[kind] = reader.read(str(path))
            except Exception as error:  # inewave raises whatever its parsers do
                raise self.error(kind, f"cannot be read by inewave ({error}). Check that file.") from None
            if kind not in _WITHOUT_SECTIONS:
                self._check_read_to_end(kind)
        return self.parsed.get(kind)

    def _check_read_to_end(self, kind: str) -> None:
        """Refuse a file whose reading stopped at an empty line. List what follows the end of any other."""
        sections = self.parsed[kind].data
        unread_count = sum(type(section).__name__ == "DefaultSection" and bool(section.data) for section in sections)
        lines = self.lines(kind)
        read_count = len(lines) - unread_count
        if not any(line.strip() for line in lines[read_count:]):
            return
        if not lines[read_count - 1].strip():
            raise self.error(kind, f"has an empty line {read_count}, which hides the lines after it. Remove it.")
        self.leave_out(kind, f"all that follows line {read_count}")

    def table(self, kind: str, part: str, needed: bool = True) -> pd.DataFrame:
        """One of a file's tables, under inewave's name for it. It is empty if it is absent and not needed."""
        self.tables_read.add((kind, part))
        table = getattr(self.file(kind, needed), part, None)
        if table is None and needed:
            raise self.error(kind, f"has no table of {part} that can be read. Check that file.")
        return pd.DataFrame() if table is None else table

    def check_filled(self, kind: str, table: pd.DataFrame, columns: Sequence[str]) -> None:
        """Refuse a table that lacks one of these figures: inewave gives a blank for whatever it cannot read."""
        for column in columns:
            if len(table) and table[column].isna().any():
                place = _place(table[table[column].isna()].iloc[0])
                advice = "Write it in its own columns, with a decimal point, and 0 for none."
                raise self.error(kind, f"has no {column} that can be read at {place}. {advice}")

    def with_blanks_as_zero(self, kind: str, table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
        """A table with 0 for these figures where they are blank, as NEWAVE reads them. They are listed.

        In a file with a decimal comma, a blank may be a figure that inewave could not read, and is refused.
        """
        if table.empty or table[list(columns)].notna().all(axis=None):
            return table
        if any(re.search(r"\d,\d", line) for line in self.lines(kind)):
            self.check_filled(kind, table, columns)
        for _, row in table[table[list(columns)].isna().any(axis=1)].iterrows():
            self.leave_out(kind, "figures that are blank or cannot be read, which count as 0", _place(row))
        return table.fillna(dict.fromkeys(columns, 0))

    def by_month(self, changes: Iterable[tuple[pd.Timestamp, float]], usual: float) -> Floats:
        """A figure for each month: the usual one until the first change, and then each change until the next."""
        values = np.full(len(self.months), usual, float)
        for start, value in sorted(changes, key=lambda change: change[0]):
            values[self.months >= start] = value
        return values

    def leave_out(self, kind: str, what: str, name: str = "") -> None:
        """Record that something in a file is not applied, with the name of the plant that it belongs to."""
        self.left_out[self.file_name(kind), what][name] = None

    def error(self, kind: str, message: str) -> InputError:
        return InputError.about(self.file_name(kind), message)


def _place(row: pd.Series) -> str:
    """Words by which a reader can find a row in its file: its plant or subsystem, and its month."""
    words = []
    if pd.notna(row.get("codigo_usina")):
        words.append(f"plant {row.codigo_usina:.0f}")
    if pd.notna(row.get("nome_usina")) and row.nome_usina:
        words.append(row.nome_usina)
    if pd.notna(row.get("codigo_submercado")):
        words.append(f"subsystem {row.codigo_submercado:.0f}")
    if pd.notna(row.get("data")):
        words.append(f"in {row['data']:%Y-%m}")
    return " ".join(words) or "one of its lines"


def rows_of_plant(table: pd.DataFrame, code: int) -> pd.DataFrame:
    """The rows of one plant, from a table that may be absent and so have no columns."""
    return table[table.codigo_usina == code] if len(table) else table


def unique_names(plants: pd.DataFrame) -> pd.Series:
    """The plants' names, by code. Where two plants have one name, each gains its code."""
    names = plants.set_index("codigo_usina").nome_usina.str.strip()
    return names.mask(names.str.casefold().duplicated(keep=False), names + " " + names.index.astype(str))


def configured_plants(deck: Deck, kind: str, figures: Sequence[str]) -> pd.DataFrame:
    """The plants of CONFHD.DAT or CONFT.DAT, each with a code of its own, a known status and these figures."""
    plants = deck.table(kind, "usinas")
    plants = plants[plants.codigo_usina.notna() | (plants.nome_usina != "")]  # without lines of spaces
    deck.check_filled(kind, plants, ["codigo_usina", *figures])
    plants = plants.astype({"codigo_usina": int}).assign(usina_existente=plants.usina_existente.str.upper())
    is_repeated = plants.codigo_usina.duplicated()
    if is_repeated.any():
        raise deck.error(kind, f"has plant {plants.codigo_usina[is_repeated].iloc[0]} twice. Keep one of its lines.")
    for plant in plants.itertuples():
        if plant.usina_existente not in ("EX", "EE", "NE", "NC"):
            message = f'gives {plant.nome_usina} the status "{plant.usina_existente}". Write EX, EE, NE or NC.'
            raise deck.error(kind, message)
        if plant.usina_existente == "NC":
            deck.leave_out(kind, "plants marked NC, with their records in other files", plant.nome_usina)
    return plants
