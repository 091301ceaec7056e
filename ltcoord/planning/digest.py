"""A plan's tables, gathered as a budget shows them: on the terminal, in a notebook, on the page and in the workbook."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, membership
from ltcoord.case.case import with_defaults
from ltcoord.case.measures import HEAT
from ltcoord.case.timeline import Timeline, first_and_last_day
from ltcoord.model.limits import UNITS
from ltcoord.model.pieces import as_periods
from ltcoord.planning.result_fields import PlanFields
from ltcoord.text import amount, figure, magnitude

OTHER_COSTS = {
    "take_or_pay": "Take-or-pay",
    "transport": "Transport",
    "holding": "Holding",
    "operation": "Operation",
    "emissions": "Emissions",
    "purchased": "Power bought",
    "sold": "Power sold",
    "emergency": "Emergency",
}
# The two sides of the energy balance.
USES = {"demand_gwh": "Demand", "pumping_gwh": "Pumping", "sold_gwh": "Sold", "curtailed_gwh": "Curtailed"}
SOURCES = {
    "thermal_gwh": "Thermal",
    "hydro_gwh": "Hydro",
    "renewable_gwh": "Renewable",
    "purchased_gwh": "Bought",
    "emergency_gwh": "Emergency",
}
AT_EXPECTED_HYDRO = (
    "This is the cost at expected hydro. The mean cost over wet and dry years is higher, "
    "and much higher where hydro is a large share."
)
NOT_A_QUANTILE = "A wetness has every river equally wet or dry in every interval. It is not a quantile of the year."

_MOST_FUELS = 12
_SHORTEST_MONTH_H = 28 * 24
_WAY_TO_RELAX = {"lower": " ↓", "upper": " ↑"}
_LIMIT_WORDS = {
    "min_gwh_heat": "least to take",
    "max_gwh_heat": "most to take",
    "monthly_min_gwh_heat": "least in a month",
    "monthly_max_gwh_heat": "most in a month",
    "firm_gwh_heat": "firm amount",
    "cargo_gwh_heat": "cargo",
    "max_burn_gwh_heat": "most to burn",
    "final_gwh_heat": "final stock",
    "min_mw": "least output",
    "max_energy_gwh": "most energy",
    "max_t": "emission cap",
    "min_gwh": "least energy",
    "max_gwh": "most energy",
    "max_mw": "most power",
    "market_share": "market share",
    "min_hm3": "least volume",
    "max_hm3": "largest volume",
    "final_hm3": "final volume",
    "min_m3s": "least flow",
    "max_m3s": "largest flow",
    "capacity_mw": "capacity",
    "pond_hm3": "pond for a cycle",
    "withdrawal_m3s": "withdrawal",
}
_STOCK_WORDS = {"min_gwh_heat": "least stock", "max_gwh_heat": "stock capacity"}


def months(plan: PlanFields) -> tuple[pd.Series, Floats]:
    """The budget's periods, as their starts by their labels, and the share of each interval that falls in each.

    Intervals stand for themselves, unless they are many and shorter than months: then each is shared out among the
    calendar months by its hours.
    """
    intervals = plan.case.intervals
    if len(intervals) <= 13 or intervals.hours.mean() >= _SHORTEST_MONTH_H:
        return intervals.set_index("interval").start.rename_axis("Interval"), np.eye(len(intervals))
    start, length = intervals.start.to_numpy(), pd.to_timedelta(intervals.hours, unit="h").to_numpy()
    calendar = pd.period_range(start[0], start[-1] + length[-1] - np.timedelta64(1, "s"), freq="M")
    first, after = calendar.start_time.to_numpy()[:, None], (calendar + 1).start_time.to_numpy()[:, None]
    share = np.maximum((np.minimum(start + length, after) - np.maximum(start, first)) / length, 0)
    return pd.Series(calendar.start_time, pd.Index(calendar.astype(str), name="Month")), share / share.sum(axis=0)


def by_month(plan: PlanFields, table: pd.DataFrame, by: str, column: str) -> pd.DataFrame:
    """Periods × the names in `by`."""
    starts, share = months(plan)
    shares = share[:, pd.Index(plan.case.intervals.interval).get_indexer(table.interval)]
    if "contract" in table and starts.index.name == "Month":
        shares = _on_supply_days(plan, table, shares)
    names = list(table[by].unique())
    return pd.DataFrame(shares * table[column].to_numpy() @ membership(names, table[by]).T, starts.index, names)


def _on_supply_days(plan: PlanFields, rows: pd.DataFrame, otherwise: Floats) -> Floats:
    """Months × rows of purchases: each is shared out by its contract's days, or by its cargoes."""
    contracts, cargoes = plan.case.contracts, with_defaults(plan.case, "deliveries")
    timeline = Timeline(plan.case.intervals, [contracts, as_periods(cargoes)])
    arriving = membership(contracts.contract, cargoes.contract) * cargoes.cargo_gwh_heat.to_numpy()
    pace = np.where(
        arriving.any(axis=1, keepdims=True), arriving @ timeline.within(as_periods(cargoes)), timeline.within(contracts)
    )
    in_month = membership(range(len(otherwise)), timeline.month_of_span)[:, None] * pace * timeline.span_h
    at = (
        pd.Index(contracts.contract).get_indexer(rows.contract),
        pd.Index(timeline.intervals).get_indexer(rows.interval),
    )
    weights = timeline.total(in_month)[:, at[0], at[1]]
    return np.divide(weights, weights.sum(axis=0), out=otherwise.copy(), where=weights.sum(axis=0) > 0)


def other_costs(plan: PlanFields) -> pd.DataFrame:
    """Periods × what is spent on anything but fuel."""
    return by_month(plan, plan.costs, "category", "cost").filter(OTHER_COSTS).rename(columns=OTHER_COSTS)


def take_or_pay(plan: PlanFields) -> pd.DataFrame:
    """Periods × the contracts that are owed for fuel not taken."""
    owed = by_month(plan, plan.purchases, "contract", "shortfall_cost")
    return owed.loc[:, owed.sum() > 0]


def quantities(plan: PlanFields) -> pd.DataFrame:
    """Periods, and their total × the fuels that have a measure of their own, in it."""
    measured = plan.purchases[plan.purchases.measure != HEAT]
    table = by_month(plan, measured, "fuel", "quantity")
    sizes = {fuel: magnitude(table[fuel].sum() / 100) for fuel in table}
    measures = measured.groupby("fuel").measure.first()
    scaled = {f"{fuel}, {word}{measures[fuel]}": table[fuel] / size for fuel, (size, word) in sizes.items()}
    return with_total_row(pd.DataFrame(scaled, table.index))


def trade_totals(plan: PlanFields) -> pd.DataFrame:
    totals = plan.trades.groupby(["trade", "kind"], sort=False)[["energy_gwh", "cost"]].sum().reset_index()
    is_used = totals.energy_gwh > 1e-6 * plan.balance.demand_gwh.mean()
    return totals.assign(price_per_mwh=totals.cost.abs() / (1e3 * totals.energy_gwh.where(is_used)))


def beyond_cost(plan: PlanFields) -> str:
    """What the plan weighs beside the money spent, if anything."""
    sums = {"Penalties come to": plan.penalty, "What is left at the end is worth": plan.final_value}
    sentences = [
        f"{words} {amount(money, plan.currency, like=plan.cost * (money > 1e-3 * plan.cost))}."
        for words, money in sums.items()
        if money
    ]
    objective = amount(plan.objective, plan.currency, like=plan.cost)
    return " ".join(
        [*sentences, f"That is not in the cost; with it, the objective is {objective}."] if sentences else []
    )


def breaches(plan: PlanFields) -> pd.DataFrame:
    """A row for each soft limit that is passed."""
    rows = plan.penalties.assign(expected=plan.penalties.weight * plan.penalties.penalty).groupby(
        ["name", "limit"], sort=False
    )
    return rows.agg(
        intervals=("interval", "nunique"), worst_hm3=("breach_hm3", "max"), penalty=("expected", "sum")
    ).reset_index()


def energy_terms(plan: PlanFields) -> dict[str, str]:
    """The balance's columns that a plan uses, with their headings. Emergency energy is shown by the audit."""
    always = "demand_gwh", "thermal_gwh", "hydro_gwh"
    terms = {column: word for column, word in (USES | SOURCES).items() if column != "emergency_gwh"}
    return {column: f"{word}, GWh" for column, word in terms.items() if column in always or plan.balance[column].any()}


def turnover(plan: PlanFields) -> float:
    """The size of the money in a budget. Sales can leave the cost itself near 0, or below."""
    cost = plan.costs.cost
    return float(max(cost.clip(lower=0).sum(), -cost.clip(upper=0).sum()))


def spending(plan: PlanFields) -> pd.DataFrame:
    """Periods × each fuel, then the other costs. It adds up to the plan's cost."""
    return pd.concat([by_month(plan, plan.purchases, "fuel", "cost"), other_costs(plan)], axis=1)


def with_totals(frame: pd.DataFrame) -> pd.DataFrame:
    """A last column and a last row of sums. They are added by position, as a fuel may itself be called Total."""
    values = np.column_stack([frame, frame.sum(axis=1)])
    return with_total_row(pd.DataFrame(values, frame.index, [*frame.columns, "Total"]))


def with_total_row(frame: pd.DataFrame) -> pd.DataFrame:
    index = pd.Index([*frame.index, "Total"], name=frame.index.name)
    return pd.DataFrame(np.vstack([frame, frame.sum()]), index, frame.columns)


def binding_limits(plan: PlanFields) -> pd.DataFrame:
    """A row for each limit of the case, with its price over all intervals.

    First come those where relaxing by 1% saves most. A limit of 0 has no 1%; if it shuts something off, it leads.
    """
    groups = plan.limits.groupby(
        ["table", "limit", "side", "name", "fuel", "value", "value_unit", "price_unit"], sort=False
    )
    limits = groups.agg(intervals=("interval", lambda names: (names != "").sum()), shadow_price=("shadow_price", "sum"))
    limits = limits.reset_index()
    limits["name"] += limits.pop("fuel").map(lambda fuel: fuel and f" / {fuel}").astype(str)
    factor = limits.value_unit.map({name: unit.price_factor for name, unit in UNITS.items()}).astype(float).fillna(1)
    limits["words"] = [_limit_words(row.table, row.limit) + _WAY_TO_RELAX[row.side] for row in limits.itertuples()]
    saving = 0.01 * limits.value / factor * limits.shadow_price
    limits["one_percent_saving"] = saving.where(limits.value > 0)
    shuts_off = (limits.value == 0) & (limits.shadow_price > 0) & (limits.side == "upper")
    return limits.iloc[np.argsort(-saving.mask(shuts_off, np.inf).to_numpy(), kind="stable")].reset_index(drop=True)


def without_limits(plan: PlanFields) -> str:
    """What stands in place of an empty list of binding limits."""
    return "No limit binds." if plan.status == "optimal" else "The limits were not priced, as the search was stopped."


def _limit_words(table: str, column: str) -> str:
    words = _LIMIT_WORDS | (_STOCK_WORDS if table == "stockpiles" else {})
    return words.get(column.replace("_quantity", "_gwh_heat"), column)


def horizon(plan: PlanFields) -> tuple[pd.Timestamp, pd.Timestamp]:
    return first_and_last_day(plan.case.intervals)


def hydro_is_uncertain(plan: PlanFields) -> bool:
    return bool((plan.balance.hydro_gwh > plan.balance.firm_hydro_gwh * (1 + 1e-6)).any())


def range_of_cost(plan: PlanFields) -> str:
    costs = [
        f"the {row.trajectory} wetness would cost {amount(row.cost, plan.currency, like=plan.cost)}"
        for row in plan.extremes.itertuples()
    ]
    return f"With the reservoirs run as planned, {', and '.join(costs)}." if costs else ""


def dry_and_wet(plan: PlanFields) -> pd.DataFrame:
    """Cost, energy and the burn of the fuels that differ most × the driest wetness, expected hydro and the wettest."""
    size, word = magnitude(turnover(plan))
    balance, penalties, money = plan.balance, plan.penalties.groupby("wetness").penalty.sum(), f"{word}{plan.currency}"
    rows = {
        f"Cost, {money}": ("cost", plan.audited_cost, size),
        f"Penalties, {money}": ("penalty", plan.penalty, size),
        f"Value left at the end, {money}": ("final_value", plan.final_value, size),
        "Hydro, GWh": ("hydro_gwh", balance.hydro_gwh.sum(), 1),
        "Curtailed, GWh": ("curtailed_gwh", balance.curtailed_gwh.sum(), 1),
        "Emergency energy, GWh": ("emergency_gwh", balance.audited_emergency_gwh.sum(), 1),
    }
    ends = plan.extremes.assign(penalty=plan.extremes.wetness.map(penalties).fillna(0)).set_index("trajectory")
    figures = pd.DataFrame(
        {
            label: pd.concat([ends[column], pd.Series({"expected": usual})]) / unit
            for label, (column, usual, unit) in rows.items()
            if column in ("cost", "emergency_gwh") or (ends[column].abs() / unit > 1e-3).any()
        }
    ).T
    burns = plan.extreme_fuels.pivot_table("burn_gwh_heat", "fuel", "trajectory", sort=False)
    burns["expected"] = plan.generation.groupby("fuel").burn_gwh_heat.sum()
    burns = burns.fillna(0)
    burns = burns[burns.index.isin((burns.max(axis=1) - burns.min(axis=1)).nlargest(_MOST_FUELS).index)]
    table = pd.concat([figures, burns.rename(lambda fuel: f"{fuel} burnt, GWh of heat")])
    headings = {"driest": "Driest", "expected": "Expected hydro", "wettest": "Wettest"}
    return table.filter(headings).rename(columns=headings).rename_axis("Over the horizon")


def emergency_share(plan: PlanFields) -> str:
    return figure(100 * plan.balance.audited_emergency_gwh.sum() / (plan.balance.demand_gwh.sum() or 1), 2) + "%"


def lost_load(plan: PlanFields) -> tuple[str, str]:
    """The hours short of capacity and the emergency energy, in words. Each misses something, so show both."""
    balance = plan.balance
    hours, energy_gwh = balance.capacity_shortfall_h, balance.audited_emergency_gwh

    def worst(values: pd.Series) -> str:
        return f", most in {balance.interval[values.idxmax()]}" if len(values) > 1 and values.max() > 1e-9 else ""

    share = emergency_share(plan)
    return (
        f"Capacity short of the load: {figure(hours.sum())} h expected{worst(hours)}.",
        f"Emergency energy: {figure(1e3 * energy_gwh.sum())} MWh, {share} of demand{worst(energy_gwh)}.",
    )


def emergency_causes(plan: PlanFields) -> list[str]:
    """In words, each cause of emergency energy with the limits behind it; nothing if capacity is the only one."""
    causes = plan.emergency.groupby("cause", sort=False).agg(gwh=("energy_gwh", "sum"), limits=("limits", "max"))
    if not causes.gwh.drop("capacity").any():
        return []
    return [
        f"For want of {cause}: {figure(1e3 * gwh)} MWh" + f", owing to {limits}" * bool(limits) + "."
        for cause, gwh, limits in causes[causes.gwh > 0].itertuples()
    ]


def audit_difference(plan: PlanFields) -> str:
    """How far the audited cost is from the plan's: as a share, unless the cost is too near 0 to give one."""
    difference = plan.audited_cost - plan.cost
    return (
        f"{difference / abs(plan.cost):+z.4%}"
        if abs(difference) < 0.01 * abs(plan.cost)
        else f"{difference:+z,.2f} {plan.currency}"
    )
