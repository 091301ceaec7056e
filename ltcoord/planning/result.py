"""The Plan, and its folder."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.case import Case, load_case, schema
from ltcoord.case.case import write_case
from ltcoord.errors import InputError
from ltcoord.files.folders import check_writable, is_vacant, real_folder, replacing
from ltcoord.files.results import SUMMARY, read_summary, read_table, write_summary, write_table
from ltcoord.planning import digest, restart
from ltcoord.planning.restart import Restart
from ltcoord.planning.result_schema import FORMAT, PRICES, TABLES, TEXT, typed
from ltcoord.text import amount, decimals, magnitude, notebook_html

REPORT_FILES = ("report.html", "budget.xlsx")
_OWN_FILES = [SUMMARY, restart.FILE, *REPORT_FILES, *(f"{name}.csv" for name in TABLES)]
_CASE_FILES = [f"case/{file}" for file in schema.FILES]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """A solved case. Get one from `plan` or `load_plan`. The fields are those of a result folder, by the same names."""

    case: Case

    status: str
    currency: str
    cost: float
    objective: float
    penalty: float
    final_value: float
    audited_cost: float
    coverage: str
    solver: str
    iterations: int
    variables: int
    constraints: int
    seconds: dict[str, float]
    warnings: list[str]
    versions: dict[str, str]
    log: list[str] = field(default_factory=list)  # each step and fallback of the solve

    costs: pd.DataFrame
    purchases: pd.DataFrame
    contract_use: pd.DataFrame
    generation: pd.DataFrame
    stocks: pd.DataFrame
    trades: pd.DataFrame
    emissions: pd.DataFrame
    emission_use: pd.DataFrame
    balance: pd.DataFrame
    emergency: pd.DataFrame
    storage: pd.DataFrame
    flows: pd.DataFrame
    hydro_plants: pd.DataFrame
    penalties: pd.DataFrame
    slices: pd.DataFrame
    limits: pd.DataFrame
    curves: pd.DataFrame
    audit: pd.DataFrame
    extremes: pd.DataFrame
    extreme_fuels: pd.DataFrame

    _restart: Restart | None = None

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return {"format": FORMAT} | {name: getattr(self, name) for name in _SUMMARY_FIELDS}

    def save(self, folder: str | Path) -> None:
        """Write the result, whole or not at all, to a new or empty folder, or over an earlier result."""
        save_plan(self, Path(folder).expanduser(), {})

    def __repr__(self) -> str:
        return (
            f"<Plan of {self.case.name!r}: {self.cost:,.0f} {self.currency}, {self.status}, {self.coverage} coverage>"
        )

    def _repr_html_(self) -> str:
        size, word = magnitude(digest.turnover(self))
        spending = digest.with_totals(digest.spending(self) / size)
        places = decimals(digest.turnover(self) / size)
        lines = [
            f"Cost: {amount(self.cost, self.currency)} at expected hydro, by the {self.coverage} coverage. "
            f"The audit differs by {digest.audit_difference(self)}.",
            *filter(None, [digest.range_of_cost(self)]),
            " ".join(digest.lost_load(self)),
            *(f"Warning: {warning}" for warning in self.warnings),
            f"Spending, {word}{self.currency}:",
        ]
        table = spending.to_html(
            float_format=f"{{:z,.{places}f}}".format, index_names=False, max_rows=26, max_cols=14, border=0
        )
        return notebook_html(f"Fuel budget: {self.case.name}", lines, table)


_SUMMARY_FIELDS = [each.name for each in fields(Plan) if each.name not in ("case", "_restart", *TABLES)]


def save_plan(plan: Plan, folder: Path, reports: Mapping[str, bytes]) -> None:
    """`Plan.save`, with the content of some of the REPORT_FILES. Those of an earlier result go, as they are not its."""
    check_destination(folder)
    # Someone who plans a result's own case again may have written notes in it.
    keeps_case = _holds(folder / "case", plan.case)
    with replacing(folder, _OWN_FILES + _CASE_FILES * (not keeps_case)) as draft:
        for name in TABLES:
            write_table(draft / f"{name}.csv", getattr(plan, name), TEXT.split())
        if not keeps_case:
            write_case(plan.case, real_folder(draft / "case"))
        for name, content in reports.items():
            (draft / name).write_bytes(content)
        if plan._restart:
            (draft / restart.FILE).write_bytes(plan._restart.content())
        write_summary(draft, plan.summary)


def load_plan(folder: str | Path) -> Plan:
    """Read a result folder."""
    folder = Path(folder).expanduser()
    summary: dict[str, Any] = {"log": []} | _summary_of_result(folder)
    if summary["format"] != FORMAT:
        raise InputError.about(
            folder, f"has format {summary['format']}, and this ltcoord reads format {FORMAT}. Upgrade ltcoord."
        )
    if missing := [name for name in _SUMMARY_FIELDS if name not in summary]:
        raise InputError.about(folder / SUMMARY, f"has no {missing[0]}. Plan the case again.")
    tables = {name: _read_table(folder / f"{name}.csv", summary["status"] == "optimal") for name in TABLES}
    figures = {name: summary[name] for name in _SUMMARY_FIELDS}
    plan = Plan(case=load_case(folder / "case"), _restart=Restart.read(folder), **figures, **tables)
    _check_whole(plan, folder)
    return plan


def load_restart(folder: Path) -> Restart | None:
    _summary_of_result(folder)
    return Restart.read(folder)


def check_destination(folder: Path) -> None:
    """Raise InputError unless a result may be saved here."""
    if not is_vacant(folder) and _read_summary(folder) is None:
        raise InputError.about(
            folder, "exists and is not a result of a plan, so it is left as it is. Choose a new or empty folder."
        )
    check_writable(folder)


def _holds(folder: Path, case: Case) -> bool:
    try:
        return not folder.is_symlink() and load_case(folder) == case
    except InputError:
        return False


def _summary_of_result(folder: Path) -> dict[str, Any]:
    if (summary := _read_summary(folder)) is None:
        raise InputError.about(
            folder, f"is not a result: it has no {SUMMARY} of a yearly plan. Give the folder of a plan."
        )
    return summary


def _read_summary(folder: Path) -> dict[str, Any] | None:
    """A schedule's is not a plan's."""
    summary = read_summary(folder)
    return None if summary is None or "horizon" in summary else summary


def _read_table(path: Path, is_priced: bool) -> pd.DataFrame:
    return typed(path.stem, read_table(path, TABLES[path.stem].split(), TEXT.split(), () if is_priced else PRICES))


def _check_whole(plan: Plan, folder: Path) -> None:
    """Refuse a result whose files no longer agree, as a report would pass its figures off as the plan's."""
    figures = [getattr(plan, each.name) for each in fields(Plan) if each.type is float]
    intervals, cost = set(plan.case.intervals.interval), plan.costs.cost
    if not all(isinstance(figure, int | float) and math.isfinite(figure) for figure in figures):
        fault = f"a cost in {SUMMARY} is not a number"
    elif any(set(getattr(plan, name).interval) - intervals for name in TABLES if TABLES[name].startswith("interval")):
        fault = "its tables name intervals that its case does not have"
    elif not math.isclose(cost.sum(), plan.cost, abs_tol=1e-6 * cost.abs().sum()):
        fault = f"costs.csv does not add up to the cost in {SUMMARY}"
    elif not math.isclose(plan.purchases.cost.sum(), cost[plan.costs.category == "fuel"].sum(), rel_tol=1e-6):
        fault = "purchases.csv does not add up to the fuel in costs.csv"
    elif (
        abs(plan.trades.cost.sum() - cost[plan.costs.category.isin(["purchased", "sold"])].sum())
        > 1e-6 * cost.abs().sum()
    ):
        fault = "trades.csv does not add up to the trade in costs.csv"
    else:
        return
    raise InputError.about(folder, f"is not as ltcoord wrote it: {fault}. Plan the case again.")
