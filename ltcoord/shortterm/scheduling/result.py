"""The Schedule: the commitment and the dispatch of a day or a week."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ltcoord.results import Fault
from ltcoord.results.rounding import precision, rounding_errors
from ltcoord.results.wholeness import SOLVER_TOLERANCE, costs_add_up, every_combination, names
from ltcoord.shortterm.case.case import every_waterway
from ltcoord.shortterm.scheduling.tables import LAYOUT
from ltcoord.shortterm.stored import ShortResult, line_names, plant_names
from ltcoord.shortterm.verify.checker import faults

_COST_CATEGORIES = ("fuel", "operation", "starts_and_stops", "losses", "emergency")
# The checker holds a constraint to a millionth, which tables that were rounded more coarsely than this cannot meet.
_DIGITS_TO_CHECK = 9
_DECIMALS_TO_CHECK = 7
_STANDSTILL = 1e-4  # of the largest power or flow: less is what a solver leaves of 0
_ITERATION_TOLERANCE = 1e-5  # of the cost: the last iteration's objective is the solver's, and the summary's is exact


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule(ShortResult):
    """Get one from `schedule` or `load_schedule`. Its case has what a plan, allocation or commitment brought."""

    _layout = LAYOUT

    status: str
    method: str
    currency: str
    cost: float
    objective: float
    lower_bound: float | None
    gap: float | None
    linear_gap: float | None
    stopped_early: bool
    hydro_tolerance: float

    costs: pd.DataFrame
    generation: pd.DataFrame
    commitment: pd.DataFrame
    balance: pd.DataFrame
    buses: pd.DataFrame
    lines: pd.DataFrame
    storage: pd.DataFrame
    flows: pd.DataFrame
    iterations: pd.DataFrame
    burns: pd.DataFrame = field(default_factory=lambda: LAYOUT.typed("burns", pd.DataFrame()))

    def faults(self) -> list[str]:
        """Each constraint of its case that it breaks, in words. A schedule with any is never given out."""
        return faults(self.case, self._tables(), self.hydro_tolerance)

    def __repr__(self) -> str:
        return f"<Schedule of {self.case.name!r}: {self.cost:,.2f} {self.currency}, {self.status}, by {self.method}>"

    def _expected_rows(self) -> dict[str, pd.DataFrame]:
        case = self.case
        intervals = case.intervals[["interval"]]
        categories = (*_COST_CATEGORIES, "sales") if case.sell else _COST_CATEGORIES
        in_each_interval = {
            "costs": names("category", categories),
            "generation": plant_names(case, "turbine", "pump", with_renewables=True),
            "burns": case.unit_fuels[["unit", "fuel"]][: None if len(self.burns) else 0],  # an older result has none
            "commitment": plant_names(case, "turbine", "pump", "valve", "spillway", with_renewables=False),
            "buses": names("bus", [*case.lines["from"], *case.lines["to"]] or [""]),
            "lines": line_names(case),
            "storage": case.reservoirs[["reservoir"]],
            "flows": every_waterway(case)[["waterway"]],
        }
        return {
            "balance": intervals,
            **{table: every_combination(intervals, keys) for table, keys in in_each_interval.items()},
            "iterations": names("iteration", range(1, max(self.iterations.iteration, default=0) + 1)),
        }

    def _disagreements(self) -> Iterator[Fault]:
        if not costs_add_up(self.costs, self.cost):
            yield Fault("costs.csv", "it does not add up to the cost in summary.json")
        broken = self.faults()
        if broken and self._is_coarsely_rounded():
            yield from self._disagreements_beyond_rounding()
        else:
            yield from (Fault("the schedule", words) for words in broken)

    def _is_coarsely_rounded(self) -> bool:
        """Return whether a table that the checker reads has too few digits for it."""
        for table in (self.generation, self.burns, self.buses, self.lines, self.storage, self.flows):
            shown = precision(table)
            if len(table) and shown and (shown.digits < _DIGITS_TO_CHECK or shown.decimals < _DECIMALS_TO_CHECK):
                return True
        return False

    def _disagreements_beyond_rounding(self) -> Iterator[Fault]:
        """Test what rounding cannot upset: the plants' powers add up to the balance, and what is off stands still."""
        balance = self.balance.set_index("interval")
        generation = self.generation
        terms = balance[["thermal_mw", "hydro_mw", "renewable_mw", "pumping_mw"]]
        power_mw = generation.groupby("interval").power_mw.sum().reindex(balance.index, fill_value=0)
        power_error_mw = rounding_errors(generation).power_mw.groupby(generation.interval).sum()
        allowed_mw = rounding_errors(balance)[terms.columns].sum(axis=1).add(power_error_mw, fill_value=0)
        allowed_mw += SOLVER_TOLERANCE * terms.abs().sum(axis=1).max()
        for interval, off_mw in (terms @ [1, 1, 1, -1] - power_mw).abs().items():
            if off_mw > allowed_mw[interval]:
                yield Fault("generation.csv", f'it does not add up to balance.csv in "{interval}"')

        stopped = self.commitment[self.commitment.on != "yes"]
        flows = self.flows.rename(columns={"waterway": "unit"})
        for file, table, column in (("generation.csv", generation, "power_mw"), ("flows.csv", flows, "flow_m3s")):
            size = table[column].abs()
            running = table[size > rounding_errors(table)[column] + _STANDSTILL * size.max()]
            for row in running.merge(stopped, on=["interval", "unit"]).itertuples():
                yield Fault(file, f'"{row.unit}" runs in "{row.interval}", where commitment.csv has it off')

    def _signs_of_lost_rows(self) -> Iterator[Fault]:
        """The iterations reach the objective and the lower bound of the summary."""
        steps = self.iterations
        errors = rounding_errors(steps)
        slack = _ITERATION_TOLERANCE * (abs(self.cost) + abs(self.objective)) + 1
        has_iterated = self.lower_bound is not None or self.linear_gap is not None or self.method == "linearised"
        misses_objective = ((steps.objective - self.objective).abs() > slack + errors.objective).tail(1).any()
        highest_bound = (steps.lower_bound + errors.lower_bound).max()
        misses_bound = self.lower_bound is not None and highest_bound < self.lower_bound - slack
        if (has_iterated and steps.empty) or misses_objective or misses_bound:
            yield Fault("iterations.csv", "it lacks its last iterations")


def load_schedule(folder: str | Path) -> Schedule:
    """Read a result folder. One that has been cut, breaks its case's constraints or does not add up is refused."""
    return Schedule._load(folder)
