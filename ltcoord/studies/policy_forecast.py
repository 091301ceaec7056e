"""A re-forecast by a policy: the rest of the year from where it now stands, through the budget's own draws."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ltcoord.case import Case
from ltcoord.case.case import with_defaults
from ltcoord.case.history import recorded_years
from ltcoord.errors import InputError, LtcoordError
from ltcoord.formulation.reservations import UNUSED
from ltcoord.planning import Plan, load_plan, plan
from ltcoord.policies import Policy, load_policy
from ltcoord.policies.inflows import InflowModel
from ltcoord.policies.interval import RESERVED, VOLUME, Element
from ltcoord.policies.maker import follow_recipe
from ltcoord.policies.problem import MEMORY, Outset
from ltcoord.policies.result import quantile_column
from ltcoord.policies.stored import INFLOWS, HeadStart, options_of, policy_for, recipe_like
from ltcoord.policies.trainer import Run
from ltcoord.report import write_reports
from ltcoord.report.view import View, write
from ltcoord.studies.actuals import Actuals, read_actuals
from ltcoord.studies.forecasts import destination, foreseen_case
from ltcoord.studies.policy_sweep import paired_error
from ltcoord.studies.remainder import as_signed, own_generation_gwh, remainder
from ltcoord.studies.state_to_date import state_to_date
from ltcoord.studies.to_date import completed
from ltcoord.system import System, read_system
from ltcoord.text import amount, magnitude


@dataclass(frozen=True, eq=False)
class PolicyForecast:
    """The year to date and a policy for its rest, beside the budgeted policy. Get one from `reforecast_by_policy`."""

    budget: Policy
    rest: Policy  # of the intervals that are left
    table: pd.DataFrame  # as forecast.csv
    cost: float  # expected, of the whole year: to date, and to come
    standard_error: float  # of that cost less the budget's, over pairs of years with the same draws
    warnings: list[str]
    notes: list[str]

    def save(self, folder: str | Path) -> None:
        """Write forecast.csv, report.html and the result rest/, to a new folder or over an earlier re-forecast."""
        folder = destination(folder)
        Policy._check_destination(folder / "rest")
        write(folder, {"forecast.csv": self.table}, self._view())
        self.rest.save(folder / "rest")
        write_reports(self.rest, folder / "rest")

    def _view(self) -> View:
        currency = self.budget.currency
        size, word = magnitude(max(abs(self.cost), abs(self.budget.expected_cost)))
        headings = {"budget": "Budget", "to_date": "To date", "mean": "Forecast", "difference": "Difference"}
        headings |= {name: name.upper() for name in map(quantile_column, self.budget.quantiles)}
        rows = self.table.assign(fuel=self.table.fuel.replace("", "The whole cost")).set_index("fuel")
        shown = rows[list(headings)].rename(columns=headings).rename_axis("Fuel")
        tables = {
            f"The whole year's cost, {word}{currency}": _with_the_rest(shown[rows.quantity == "cost"]) / size,
            "Heat bought, GWh": shown[rows.quantity == "purchase_gwh_heat"],
        }

        def money(value: float) -> str:
            return amount(value, currency, like=self.budget.expected_cost)

        over = self.cost - self.budget.expected_cost
        lead = (
            f"The year is now expected to cost {money(self.cost)}, which is {money(abs(over))} "
            f"{'under' if over < 0 else 'over'} the budget, with a standard error of {money(self.standard_error)}. "
            f"Of that, {money(self.cost - self.rest.expected_cost)} was spent before {self.rest.first_interval}."
        )
        return View(f"Re-forecast: {self.budget.case.name}", lead, tables, self.warnings, self.notes)


def _with_the_rest(costs: pd.DataFrame) -> pd.DataFrame:
    """The fuels' costs, then what they leave of all the money spent, and then that. Quantiles do not add up."""
    fuels = costs.drop("The whole cost")
    rest = (costs.loc["The whole cost"] - fuels.sum())[["Budget", "To date", "Forecast", "Difference"]]
    return pd.concat([fuels, rest.to_frame("All else").T, costs.loc[["The whole cost"]]]).rename_axis("Fuel")


def reforecast_by_policy(
    budget: Plan | Policy | str | Path,
    actuals: str | Path | Mapping[str, pd.DataFrame],
    policy: Policy | str | Path,
    *,
    case: Case | str | Path | None = None,
    workers: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> PolicyForecast:
    """Train a policy for the rest of the year, from the actuals and from those cuts of `policy` that still hold.

    What the actuals leave out is taken from the `budget`, a plan; if that is a policy, from its case's plan.
    `case` is the whole year as it is now foreseen. By default it is the policy's.
    """
    planned = _plan_of(budget)
    trained = policy_for(planned.case, policy, may_differ=INFLOWS)
    if trained.repeat:
        raise InputError.about("policy", "repeats its horizon, which a year that has begun cannot. Give one that ends.")
    case = foreseen_case(trained.case, case)
    planned = _with_reservations_of(trained, planned)
    signed_case = as_signed(case, planned.reservations)
    signed_system = read_system(signed_case)
    to_date, assumptions = completed(read_actuals(actuals, case), signed_case, signed_system, planned)
    _, overruns = remainder(signed_case, signed_system, planned, to_date)

    recipe, coverage_cuts = recipe_like(trained, case)
    memory, on_memory = _memory_to_date(case, recipe.inflows, len(to_date.past))
    signed = dict(
        zip(map(Element, trained.first_state.state, trained.first_state.name), trained.first_state.value, strict=True)
    )
    state = _State(signed | dict(_physical_state(read_system(case), planned, to_date)) | {MEMORY: memory})
    recipe = replace(recipe, outset=Outset(len(to_date.past), state))
    head_start = HeadStart(trained)
    run = Run(workers=workers, say=progress or Run.say)
    rest = follow_recipe(recipe, coverage_cuts, options_of(trained), run, head_start)

    spent = float(to_date.costs.cost.sum())
    left = len(case.intervals) - len(to_date.past)
    return PolicyForecast(
        budget=trained,
        rest=rest,
        table=_table(trained, rest, to_date),
        cost=spent + rest.expected_cost,
        standard_error=paired_error(rest.years.cost - trained.years.cost, rest),
        warnings=[*overruns, *assumptions, *on_memory, *rest.warnings],
        notes=[
            f"The budget's cuts still held in {head_start.intervals_kept} of the {left} intervals left.",
            *rest.notes,
        ],
    )


class _State(dict[Element, float]):
    """A state that says what it lacks."""

    def __missing__(self, element: Element) -> float:
        raise LtcoordError(f'Neither the actuals nor the policy tell {element.state} of "{element.name}".')


def _plan_of(budget: Plan | Policy | str | Path) -> Plan:
    if isinstance(budget, str | Path):
        budget = load_policy(budget) if Policy._is_in(Path(budget).expanduser()) else load_plan(budget)
    return plan(budget.case, "exact") if isinstance(budget, Policy) else budget


def _with_reservations_of(policy: Policy, planned: Plan) -> Plan:
    """The plan, with the policy's reservations and their cost in place of its own."""
    first_state = policy.first_state
    signed_gwh_heat = first_state[first_state.state == RESERVED].set_index("name").value
    reservations = planned.reservations.assign(reserved_gwh_heat=planned.reservations.contract.map(signed_gwh_heat))
    price = with_defaults(policy.case, "contracts").set_index("contract").reservation_price_per_mwh_heat
    costs = planned.costs.copy()
    is_paid = (costs.category == "reservation") & (costs.interval == policy.first_interval)
    costs.loc[is_paid, "cost"] = 1e3 * (price * signed_gwh_heat).sum()
    return replace(planned, reservations=reservations, costs=costs)


def _physical_state(system: System, budget: Plan, actuals: Actuals) -> Iterator[tuple[Element, float]]:
    """Volumes, stocks, and what has been used of each limit. A maximum that has been passed counts as just reached."""
    to_date = state_to_date(system, budget, actuals)
    state = {name: values.ravel()[: len(to_date.names[name])] for name, values in to_date.state.items()}
    for limit in to_date.horizon_limits:
        name = f"{limit.table}.{limit.column}"
        if limit.side == "upper" and name in state:
            state[name] = np.where(state[name] > limit.values, limit.values, state[name])
    if UNUSED in state:
        state[UNUSED] = state[UNUSED].clip(0)
    for name, values in state.items():
        for row, value in zip(to_date.names[name], values, strict=True):
            if np.isfinite(value):
                yield Element(name, row), value
    reservoirs = system.reservoirs
    volume_hm3 = actuals.storage.set_index("reservoir").volume_hm3
    for name, min_hm3, initial_hm3 in zip(reservoirs.names, reservoirs.min_hm3, reservoirs.initial_hm3, strict=True):
        yield Element(VOLUME, name), volume_hm3.get(name, initial_hm3) - min_hm3
    for stock in actuals.stocks.itertuples():
        yield Element("stock_gwh_heat", f"{stock.stockpile} / {stock.fuel}"), stock.stock_gwh_heat
    yield Element("intervals.market_share", "own plants"), own_generation_gwh(budget, actuals.past)


def _memory_to_date(case: Case, inflows: InflowModel, past_count: int) -> tuple[float, list[str]]:
    """The inflows' memory, from this year's flows in the case's record; and a warning if it has none."""
    if not inflows.first_memory.size:
        return 1.0, []
    so_far = case._frames | {"intervals": case.intervals[:past_count]}
    by_year = recorded_years(so_far, case.inflow_history_is_total) if case.history_fit else {}
    actual_m3s = by_year.get(case.intervals.start.min().year)
    memory = inflows.first_memory
    for interval in range(past_count):
        expected_m3s = inflows.draws_m3s(interval, memory).mean(axis=0)
        memory = inflows.memory_after(interval, memory, expected_m3s if actual_m3s is None else actual_m3s[:, interval])
    if actual_m3s is not None:
        return float(memory[0]), []
    warning = (
        "The inflows to date are taken to have been as expected, so a dry spell is not known to last. "
        "Add them to inflow_history.csv, and give that case with --case."
    )
    return float(memory[0]), [warning]


def _table(budget: Policy, rest: Policy, actuals: Actuals) -> pd.DataFrame:
    """The whole year's heat and cost of each fuel; and, with a blank fuel, all the money spent."""

    def totals(policy: Policy) -> pd.DataFrame:
        rows = policy.budget.query("interval == '' and contract == '' and quantity in ('purchase_gwh_heat', 'cost')")
        return rows.drop(columns=["interval", "contract"]).set_index(["fuel", "quantity"])

    to_come = totals(rest)
    by_fuel = actuals.purchases.groupby("fuel")[["purchase_gwh_heat", "cost"]].sum().stack()
    to_date = by_fuel.reindex(to_come.index, fill_value=0.0)
    to_date["", "cost"] = actuals.costs.cost.sum()
    whole_year = to_come.add(to_date, axis=0)
    budgeted = totals(budget)["mean"].reindex(to_come.index, fill_value=0.0)
    columns = {"budget": budgeted, "to_date": to_date, **whole_year, "difference": whole_year["mean"] - budgeted}
    return pd.DataFrame(columns).reset_index()
