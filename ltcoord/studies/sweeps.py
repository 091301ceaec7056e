"""Planning each variation of a case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from ltcoord.case import Case, load_case
from ltcoord.errors import InfeasibleError, InputError
from ltcoord.files.folders import claim
from ltcoord.planning import plan
from ltcoord.report import figures
from ltcoord.report.view import View, write
from ltcoord.runner import Job, Outcome, run_jobs
from ltcoord.studies.keys import job_key
from ltcoord.studies.tornado import plot_tornado, tornado_size_in
from ltcoord.studies.variations import Variant, read_variants
from ltcoord.text import amount, magnitude

_KEPT = "finished-plans"
_FIGURES = ["cost", "difference", "objective", "emergency_gwh"]
_HEAT = "_gwh_heat"


@dataclass(frozen=True, eq=False)
class Sweep:
    """Get one from `sweep`."""

    case: Case
    table: pd.DataFrame  # as sweep.csv. The first row is the case as it is.

    def plot_tornado(self, ax: Axes | None = None) -> Axes:
        """The range of each variation's change in cost, the widest on top."""
        return plot_tornado(self.table, self.case.currency, ax)

    def _view(self) -> View:
        table, currency = self.table, self.case.currency
        labels = pd.Index(map(_named, table.variation, table.setting), name="Variation")
        size, word = magnitude(table.cost.abs().max())
        money = {"Cost": table.cost, "Difference": table.difference}
        if (table.objective - table.cost).abs().max() > 0:
            money["With penalties and final values"] = table.objective - table.objective[0]
        heat = table.filter(regex=f"{_HEAT}$").rename(columns=lambda name: name.removesuffix(_HEAT))
        energy = pd.concat([heat, table.emergency_gwh.rename("Emergency energy")], axis=1)
        tables = {
            f"Cost, {word}{currency}": pd.DataFrame(money) / size,
            "Heat bought and emergency energy, GWh": energy,
        }
        lead = "As it is, the case has no plan."
        if table.outcome[0] == "optimal":
            lead = f"As it is, the case costs {amount(table.cost[0], currency)}, at expected hydro."
        return View(
            f"Variations of {self.case.name}",
            lead,
            {title: each.set_axis(labels) for title, each in tables.items()},
            [f"{label}: {words}" for label, words in zip(labels, table.message, strict=True) if words],
        )


def sweep(
    case: Case | str | Path,
    variations: str | Path | Mapping[str, Mapping[str, Any]],
    folder: str | Path,
    *,
    coverage: str = "exact",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Sweep:
    """Plan a case and each of its variations, given as a TOML file or as its content. Write sweep.csv and report.html.

    Plans that the folder holds already are not made again, and one that fails does not stop the others.
    """
    if coverage not in ("bezier", "exact"):
        raise InputError.about("coverage", f'"{coverage}" is not for a sweep. Choose exact or bezier.')
    folder, case = claim(folder, _KEPT, "sweep"), case if isinstance(case, Case) else load_case(case)
    variants = [Variant("Base", "", case), *read_variants(case, variations)]
    jobs = [
        Job(_named(name, setting), job_key(changed, coverage), _figures, (changed, coverage))
        for name, setting, changed in variants
    ]
    outcomes = run_jobs(jobs, folder / _KEPT, workers, progress, scheduler)
    result = Sweep(case, _table(variants, outcomes))
    with figures.page_style():
        chart = figures.whole(result.plot_tornado, "The change in cost by variation", tornado_size_in(result.table))
    write(folder, {"sweep.csv": result.table}, result._view(), [chart])
    return result


def _named(variation: str, setting: str) -> str:
    return f"{variation}: {setting}" if setting else variation


def _figures(case: Case, coverage: str) -> dict[str, Any]:
    try:
        found = plan(case, coverage)
    except InfeasibleError as error:
        return {"outcome": "infeasible", "message": str(error)}
    heat = found.purchases.groupby("fuel", sort=False).purchase_gwh_heat.sum()
    return {
        "outcome": found.status,
        "cost": found.cost,
        "objective": found.objective,
        "emergency_gwh": float(found.balance.audited_emergency_gwh.sum()),
        "heat": heat.add_suffix(_HEAT).to_dict(),
        "warnings": found.warnings,
    }


def _table(variants: list[Variant], outcomes: list[Outcome]) -> pd.DataFrame:
    """A variation's message holds only the warnings that the base does not give."""
    rows: list[dict[str, Any]] = []
    for variant, outcome in zip(variants, outcomes, strict=True):
        found = outcome.value if outcome.ending == "finished" else {"outcome": "failed", "message": outcome.value}
        known = rows[0].get("warnings", []) if rows else []
        new = " ".join(warning for warning in found.get("warnings", []) if warning not in known)
        rows.append({"variation": variant.variation, "setting": variant.setting, "message": new} | found)
    table = pd.DataFrame(rows).reindex(columns=["variation", "setting", "outcome", *_FIGURES, "message"])
    heat = pd.DataFrame([row.get("heat", {}) for row in rows], table.index, dtype=float)
    heat = heat.fillna(0).where(table.outcome == "optimal", axis=0)
    table["difference"] = table.cost - table.cost[0]
    return pd.concat([table.drop(columns="message"), heat, table.message], axis=1)
