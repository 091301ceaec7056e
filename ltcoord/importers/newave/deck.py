"""The files of a deck, read by `inewave` whatever the letter case of their names."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.errors import InputError
from ltcoord.files.sizes import MOST_FILE_MB, check_size

_READERS = {"c_adic": "Cadic"}


class Deck:
    def __init__(self, folder: Path, months: int) -> None:
        try:
            import inewave.newave
        except ImportError:
            raise InputError.about(
                "import newave", 'needs an extra. In ltcoord\'s folder, run: pip install ".[newave]"'
            ) from None
        if not folder.is_dir():
            raise InputError.about(folder, "is not a folder. Give the folder of a deck, unpacked.")
        self.folder, self._library = folder, inewave.newave
        self._paths = {path.name.casefold(): path for path in folder.iterdir()}
        self._files: dict[str, Any] = {}
        self._index = None
        case = self.file("caso", needed=False)
        self._index = self._read("arquivos", (case and case.arquivos) or "arquivos.dat", needed=False)

        general = self.file("dger")
        year, month, years = general.ano_inicio_estudo, general.mes_inicio_estudo, general.num_anos_estudo
        if not (year and month and years):
            raise InputError.about(folder, "has no start or length of the study in its general data. Check that file.")
        if not 1 <= months <= (most := 12 * years - month + 1):
            raise InputError.about("months", f"is {months}, and this deck has 1 to {most}.")
        self.name = " ".join((general.nome_caso or "").split()) or folder.name
        self.months = pd.date_range(pd.Timestamp(year, month, 1), periods=months, freq="MS")
        self.labels = list(self.months.strftime("%Y-%m"))
        self.study_year = (self.months.year - year + 1).to_numpy()

    def file(self, kind: str, needed: bool = True) -> Any:
        if kind not in self._files:
            self._files[kind] = self._read(kind, getattr(self._index, kind, None) or f"{kind}.dat", needed)
        return self._files[kind]

    def table(self, kind: str, part: str, needed: bool = True) -> pd.DataFrame:
        """Empty if it is not needed and not there."""
        table = getattr(self.file(kind, needed), part, None)
        if table is None and needed:
            raise InputError.about(self.folder, f"has no {part} that can be read in its {kind} file. Check that file.")
        return pd.DataFrame() if table is None else table

    def _read(self, kind: str, name: str, needed: bool) -> Any:
        if not (path := self._paths.get(name.strip().casefold())):
            if needed:
                raise InputError.about(self.folder, f"has no {name.strip()}. Give the folder of a whole deck.")
            return None
        check_size(path.name, path.stat().st_size / 1e6, MOST_FILE_MB, "MB")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return getattr(self._library, _READERS.get(kind, kind.title())).read(str(path))
        except Exception as error:  # inewave raises whatever its parsers do
            raise InputError.about(path.name, f"cannot be read by inewave ({error}). Check that file.") from None


def unique_names(plants: pd.DataFrame) -> pd.Series:
    """By code. Where two plants have one name, each gains its code."""
    names = plants.set_index("codigo_usina").nome_usina.str.strip()
    return names.mask(names.str.casefold().duplicated(keep=False), names + " " + names.index.astype(str))
