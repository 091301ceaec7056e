"""The Plan, and its folder."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.case import Case, load_case, schema
from ltcoord.case.base import write_case
from ltcoord.files.folders import expanded
from ltcoord.planning import budget_tables, result_checks, result_cuts
from ltcoord.planning.result_fields import PlanFields
from ltcoord.results import PAGE, Fault
from ltcoord.solve import restart
from ltcoord.solve.restart import Restart
from ltcoord.text import amount, decimals, magnitude, notebook_html

WORKBOOK = "budget.xlsx"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(PlanFields):
    """A solved case. Get one from `plan` or `load_plan`. The fields are those of a result folder, by the same names."""

    _case_files = schema.FILES
    _other_files = (PAGE, WORKBOOK, restart.FILE)

    _restart: Restart | None = None

    def save(self, folder: str | Path) -> None:
        """Write the result, whole or not at all, to a new or empty folder, or over an earlier result."""
        self._store(Path(folder), {})

    def __repr__(self) -> str:
        return (
            f"<Plan of {self.case.name!r}: {self.cost:,.0f} {self.currency}, {self.status}, {self.coverage} coverage>"
        )

    def _repr_html_(self) -> str:
        """Return the budget as Jupyter shows it."""
        size, word = magnitude(budget_tables.turnover(self))
        spending = budget_tables.with_totals(budget_tables.spending(self) / size)
        places = decimals(budget_tables.turnover(self) / size)
        lines = [
            f"Cost: {amount(self.cost, self.currency)} at expected hydro, by the {self.coverage} coverage. "
            f"The audit differs by {budget_tables.audit_difference(self)}."
        ]
        if len(self.extremes):
            lines.append(budget_tables.beyond_expected_hydro(self))
        lines.append(" ".join(budget_tables.lost_load(self)))
        lines += [f"Warning: {warning}" for warning in self.warnings]
        lines.append(f"Spending, {word}{self.currency}:")
        table = spending.to_html(
            float_format=f"{{:z,.{places}f}}".format, index_names=False, max_rows=26, max_cols=14, border=0
        )
        return notebook_html(f"Fuel budget: {self.case.name}", lines, table)

    @classmethod
    def _maker(cls) -> str:
        return "a plan"

    @staticmethod
    def _read_case(folder: Path) -> Case:
        return load_case(folder)

    def _write_case(self, folder: Path) -> None:
        write_case(self.case, folder)

    @classmethod
    def _read_other_files(cls, folder: Path) -> dict[str, Any]:
        return {"_restart": Restart.read(folder)}

    def _write_other_files(self, folder: Path) -> None:
        if self._restart:
            (folder / restart.FILE).write_bytes(self._restart.content())

    def _tidied_tables(self) -> dict[str, pd.DataFrame]:
        return result_checks.sorted_tables(self)

    def _expected_rows(self) -> dict[str, pd.DataFrame]:
        return result_checks.expected_rows(self)

    def _disagreements(self) -> Iterator[Fault]:
        return result_checks.disagreements(self)

    def _signs_of_lost_rows(self) -> Iterator[Fault]:
        return result_cuts.signs_of_lost_rows(self)


def load_plan(folder: str | Path) -> Plan:
    """Read a result folder. One whose tables have been cut, or no longer agree, is refused by the file's name."""
    return Plan._load(folder)


def save_plan(plan: Plan, folder: Path, reports: Mapping[str, bytes]) -> None:
    """Save a plan together with its reports, which are given by their file names."""
    plan._store(folder, reports)


def load_restart(folder: Path) -> Restart | None:
    """Return the solver's last points from a plan's folder, if it has any. Raise InputError if it is no plan."""
    folder = expanded(folder)
    Plan._read_summary(folder)
    return Restart.read(folder)
