"""What sets the cases of one horizon apart: their settings and their tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ltcoord.case.schema import Table
from ltcoord.case.settings import Setting


@dataclass(frozen=True)
class CaseFormat:
    """The schema of one horizon's cases, by which they are read, changed and saved."""

    horizon: str  # as case.toml states it. A yearly case states none.
    version: int  # `format` in case.toml
    settings: tuple[Setting, ...]
    tables: Callable[[Mapping[str, Any]], dict[str, Table]]  # by name, for a case with these settings
    other_files: tuple[str, ...] = ()  # that may lie beside the tables, and are no part of the case

    @property
    def setting_names(self) -> list[str]:
        return [setting.name for setting in self.settings]

    @property
    def table_names(self) -> list[str]:
        return list(self.tables({}))

    @property
    def file_keys(self) -> dict[str, Any]:
        """The keys by which a saved case states its format."""
        if self.horizon:
            return {"format": self.version, "horizon": self.horizon}
        return {"format": self.version}
