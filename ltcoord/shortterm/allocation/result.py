"""The Allocation: the coming days' energy, shared among the storages."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ltcoord.case.timeline import SLACK_H
from ltcoord.results import Fault, Layout
from ltcoord.results.wholeness import every_combination, names
from ltcoord.shortterm.stored import ShortResult, as_written_times

LAYOUT = Layout(
    kind="allocation",
    command="allocate",
    tables={
        "days": "day start hours load_mwh given_mwh hydro_mwh thermal_mwh unserved_mwh surplus_mwh peak_mw capacity_mw",
        "releases": "day reservoir inflow_hm3 release_hm3 spill_hm3 volume_hm3 energy_mwh mw_per_m3s rule reason",
        "pumping": "day waterway lifted_hm3 energy_mwh reason",
        "limits": "day reservoir min_release_hm3 max_release_hm3 target_hm3 mwh_per_hm3",
        "unit_hours": "day unit status hours min_on_h max_on_h",
    },
    text=("start", "reservoir", "rule", "reason", "waterway", "unit", "status"),
    whole=("day",),
    may_be_blank=("min_release_hm3", "max_release_hm3", "target_hm3", "min_on_h", "max_on_h"),
    editable=("limits", "unit_hours"),
    added_later=("pumping",),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation(ShortResult):
    """Releases, limits and unit hours by day. Get one from `allocate` or `load_allocation`."""

    _layout = LAYOUT

    days: pd.DataFrame
    releases: pd.DataFrame
    limits: pd.DataFrame
    unit_hours: pd.DataFrame
    pumping: pd.DataFrame = field(default_factory=lambda: LAYOUT.typed("pumping", pd.DataFrame()))

    def __repr__(self) -> str:
        return (
            f"<Allocation of {self.case.name!r}: {self.days.hydro_mwh.sum():,.0f} MWh over {self.days.hours.sum():g} h>"
        )

    def _tidied_tables(self) -> dict[str, pd.DataFrame]:
        return {"days": self.days.assign(start=as_written_times(self.days.start, self.case))}

    def _expected_rows(self) -> dict[str, pd.DataFrame]:
        hours = self.case.intervals.hours
        own_days = ((hours.cumsum() - hours + SLACK_H) // 24).nunique()
        days = names("day", range(1, own_days + len(self.case.later_days) + 1))
        reservoirs = self.case.reservoirs[["reservoir"]]
        pumps = self.case.waterways.query("kind == 'pump'")[["waterway"]]
        return {
            "days": days,
            "pumping": every_combination(days, pumps[: None if len(self.pumping) else 0]),  # an older result has none
            "releases": every_combination(days, reservoirs),
            "limits": every_combination(days, reservoirs),
            "unit_hours": every_combination(days, self._allocated_turbines()),
        }

    def _allocated_turbines(self) -> pd.DataFrame:
        """Return the turbines that have unit hours, by reservoir and priority. Pumped storage has none."""
        ways = self.case.waterways
        pumps = ways[ways.kind == "pump"]
        turbines = ways[(ways.kind == "turbine") & ~ways["from"].isin([*pumps["from"], *pumps["to"]])]
        by_priority = turbines.sort_values("priority", kind="stable")
        reservoirs = self.case.reservoirs.reservoir
        return names(
            "unit", (name for each in reservoirs for name in by_priority.waterway[by_priority["from"] == each])
        )

    def _disagreements(self) -> Iterator[Fault]:
        if (self.releases.reason == "").any():
            yield Fault("releases.csv", "a release has no reason")


def load_allocation(folder: str | Path) -> Allocation:
    """Read a result folder. Its limits and unit hours may have been edited, to steer the schedule, but not cut."""
    return Allocation._load(folder)
