"""A plan's tables, gathered as a budget shows them: on the terminal, in a notebook, on the page and in the workbook."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, membership
from ltcoord.case import Case
from ltcoord.case.case import with_defaults
from ltcoord.case.measures import HEAT
from ltcoord.case.schema import block_columns
from ltcoord.case.timeline import Timeline, first_and_last_day
from ltcoord.formulation.limits import UNITS
from ltcoord.planning.result_fields import PlanFields
from ltcoord.system.time import cargo_days
from ltcoord.text import amount, figure, magnitude

OTHER_COSTS = {
    "take_or_pay": "Take-or-pay",
    "reservation": "Reservations",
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
    "and much higher where hydro is a large share. ltcoord policy budgets for those years."
)
NOT_A_QUANTILE = "A wetness has every river equally wet or dry in every interval. It is not a quantile of the year."

_MOST_FUELS = 12
_SHORTEST_MONTH_H = 28 * 24
_MOST_PERIODS_AS_THEY_ARE = 13  # a year of four-week intervals
_SOLVER_NOISE = 1e-6  # a smaller share of an energy is what a solver leaves of 0
_NEXT_TO_NOTHING = 1e-7  # of the cost, for 1% of a limit
_NO_RISK = 1e-9  # hours or GWh of lost load, under which no interval is named as the worst
_NEGLIGIBLE = 1e-3  # of the cost, or of a table's unit: too little to show in its digits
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
    "reverse_max_mw": "most power in reverse",
    "market_share": "market share",
    "min_hm3": "least volume",
    "max_hm3": "largest volume",
    "final_hm3": "final volume",
    "crest_hm3": "crest",
    "min_m3s": "least flow",
    "max_m3s": "largest flow",
    "capacity_mw": "capacity",
    "pond_hm3": "pond for a cycle",
    "withdrawal_m3s": "withdrawal",
}
_STOCK_WORDS = {"min_gwh_heat": "least stock", "max_gwh_heat": "stock capacity"}


_AnyPlan = TypeVar("_AnyPlan", bound=PlanFields)


def without_noise(plan: _AnyPlan) -> _AnyPlan:
    """Return the plan with 0 for what a solver leaves of 0: the zones' prices, and all that a contract gives."""
    prices = plan.zone_balance.marginal_cost_per_mwh
    prices = prices.mask(prices.abs() < _SOLVER_NOISE * plan.case.emergency_price_per_mwh, 0)
    use = plan.contract_use
    unused = use.contract[use.purchase_gwh_heat < _SOLVER_NOISE * plan.balance.demand_gwh.sum()]

    def rounded(table: pd.DataFrame) -> pd.DataFrame:
        is_unused = table.contract.isin(unused)
        amounts = {column: table[column].mask(is_unused, 0) for column in ("purchase_gwh_heat", "quantity", "cost")}
        return table.assign(**amounts)

    return replace(
        plan,
        purchases=rounded(plan.purchases),
        contract_use=rounded(use),
        zone_balance=plan.zone_balance.assign(marginal_cost_per_mwh=prices),
    )


def months(plan: PlanFields) -> tuple[pd.Series, Floats]:
    """Return the start of each budget period, by its label; and each interval's share in each, as periods × intervals.

    The periods are the intervals, unless those are many and shorter than months. Then they are the calendar months,
    among which each interval is shared out by its hours.
    """
    intervals = plan.case.intervals
    if len(intervals) <= _MOST_PERIODS_AS_THEY_ARE or intervals.hours.mean() >= _SHORTEST_MONTH_H:
        return intervals.set_index("interval").start.rename_axis("Interval"), np.eye(len(intervals))
    start = intervals.start.to_numpy()
    length = pd.to_timedelta(intervals.hours, unit="h").to_numpy()
    end = start + length
    calendar = pd.period_range(start[0], end[-1] - np.timedelta64(1, "s"), freq="M")
    month_start = calendar.start_time.to_numpy()[:, None]
    month_end = (calendar + 1).start_time.to_numpy()[:, None]
    share = np.maximum((np.minimum(end, month_end) - np.maximum(start, month_start)) / length, 0)
    return pd.Series(calendar.start_time, pd.Index(calendar.astype(str), name="Month")), share / share.sum(axis=0)


def by_month(plan: PlanFields, table: pd.DataFrame, by: str, column: str) -> pd.DataFrame:
    """Return the sums of a table's column, with a row for each budget period and a column for each name in `by`."""
    starts, interval_shares = months(plan)
    row_shares = interval_shares[:, pd.Index(plan.case.intervals.interval).get_indexer(table.interval)]
    if "contract" in table and starts.index.name == "Month":
        row_shares = _shares_by_supply_days(plan, table, row_shares)
    names = list(table[by].unique())
    sums = row_shares * table[column].to_numpy() @ membership(names, table[by]).T
    return pd.DataFrame(sums, starts.index, names)


def _shares_by_supply_days(plan: PlanFields, purchases: pd.DataFrame, shares_by_hours: Floats) -> Floats:
    """Return each purchase's share in each month, as months × purchases, by its contract's cargoes or open days.

    A purchase in an interval in which its contract supplies nothing keeps its share by hours.
    """
    contracts = plan.case.contracts
    cargoes = with_defaults(plan.case, "deliveries")
    timeline = Timeline(plan.case.intervals, [contracts, cargo_days(plan.case)])
    cargo_gwh_heat = membership(contracts.contract, cargoes.contract) * cargoes.cargo_gwh_heat.to_numpy()
    has_cargoes = cargo_gwh_heat.any(axis=1, keepdims=True)
    supply_rate = np.where(
        has_cargoes, cargo_gwh_heat @ timeline.within(cargo_days(plan.case)), timeline.within(contracts)
    )
    is_in_month = membership(range(len(shares_by_hours)), timeline.month_of_span)
    supply = timeline.total(is_in_month[:, None] * supply_rate * timeline.span_h)  # months × contracts × intervals
    contract = pd.Index(contracts.contract).get_indexer(purchases.contract)
    interval = pd.Index(timeline.intervals).get_indexer(purchases.interval)
    weights = supply[:, contract, interval]
    return np.divide(weights, weights.sum(axis=0), out=shares_by_hours.copy(), where=weights.sum(axis=0) > 0)


def other_costs(plan: PlanFields) -> pd.DataFrame:
    """Return what is spent on anything but fuel, by budget period and category."""
    return by_month(plan, plan.costs, "category", "cost").filter(OTHER_COSTS).rename(columns=OTHER_COSTS)


def take_or_pay(plan: PlanFields) -> pd.DataFrame:
    """Return what is paid for fuel that is not taken, by budget period and by each contract that is owed any."""
    owed = by_month(plan, plan.purchases, "contract", "shortfall_cost")
    return owed.loc[:, owed.sum() > 0]


def quantities(plan: PlanFields) -> pd.DataFrame:
    """Return the purchases of each fuel that has a measure of its own, in that measure, by period and in total."""
    measured = plan.purchases[plan.purchases.measure != HEAT]
    table = by_month(plan, measured, "fuel", "quantity")
    measures = measured.groupby("fuel").measure.first()
    columns = {}
    for fuel in table:
        size, word = magnitude(table[fuel].sum() / 100)
        columns[f"{fuel}, {word}{measures[fuel]}"] = table[fuel] / size
    return with_total_row(pd.DataFrame(columns, table.index))


def trade_totals(plan: PlanFields) -> pd.DataFrame:
    """Return each trade's energy, cost and mean price over the horizon. One that is not used has no price."""
    totals = plan.trades.groupby(["trade", "kind"], sort=False)[["energy_gwh", "cost"]].sum().reset_index()
    is_used = totals.energy_gwh > _SOLVER_NOISE * plan.balance.demand_gwh.mean()
    return totals.assign(price_per_mwh=totals.cost.abs() / (1e3 * totals.energy_gwh.where(is_used)))


def beyond_cost(plan: PlanFields) -> str:
    """Say what the objective holds besides the money spent: penalties, and the final value. Blank if it has neither."""
    sentences = []
    for words, money in (("Penalties come to", plan.penalty), ("What is left at the end is worth", plan.final_value)):
        if money:
            like = plan.cost if money > _NEGLIGIBLE * plan.cost else 0
            sentences.append(f"{words} {amount(money, plan.currency, like=like)}.")
    if sentences:
        objective = amount(plan.objective, plan.currency, like=plan.cost)
        sentences.append(f"That is not in the cost; with it, the objective is {objective}.")
    return " ".join(sentences)


def breaches(plan: PlanFields) -> pd.DataFrame:
    """Return a row for each soft limit that is passed: in how many intervals, by how much, at what expected penalty."""
    rows = plan.penalties.assign(expected=plan.penalties.weight * plan.penalties.penalty)
    by_limit = rows.groupby(["name", "limit"], sort=False)
    totals = by_limit.agg(
        intervals=("interval", "nunique"), worst_hm3=("breach_hm3", "max"), penalty=("expected", "sum")
    )
    return totals.reset_index()


def energy_terms(plan: PlanFields) -> dict[str, str]:
    """Return the heading of each column of the balance that the plan uses. Emergency energy is shown by the audit."""
    always = ("demand_gwh", "thermal_gwh", "hydro_gwh")
    terms = {column: word for column, word in (USES | SOURCES).items() if column != "emergency_gwh"}
    return {column: f"{word}, GWh" for column, word in terms.items() if column in always or plan.balance[column].any()}


def turnover(plan: PlanFields) -> float:
    """Return the larger of what is paid and what is earned: a scale for money, as sales can leave the cost near 0."""
    cost = plan.costs.cost
    return float(max(cost.clip(lower=0).sum(), -cost.clip(upper=0).sum()))


def spending(plan: PlanFields) -> pd.DataFrame:
    """Return the money spent in each budget period on each fuel and each other cost. It adds up to the plan's cost."""
    return pd.concat([by_month(plan, plan.purchases, "fuel", "cost"), other_costs(plan)], axis=1)


def with_totals(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table with a last column and a last row of sums. A fuel that is itself called Total stays apart."""
    values = np.column_stack([frame, frame.sum(axis=1)])
    return with_total_row(pd.DataFrame(values, frame.index, [*frame.columns, "Total"]))


def with_total_row(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table with a last row of sums."""
    index = pd.Index([*frame.index, "Total"], name=frame.index.name)
    return pd.DataFrame(np.vstack([frame, frame.sum()]), index, frame.columns)


def binding_limits(plan: PlanFields) -> pd.DataFrame:
    """Return a row for each limit that binds, with its price summed over the intervals.

    First come those where relaxing by 1% saves most. A limit of 0 has no 1%; if it shuts off a fuel, a trade or a tie,
    it leads. The units' capacities come after those: nearly all have a price, and they would hide what the planner can
    change. Last come the minor ones, which save next to nothing or are the volumes of a reservoir that stores nothing.
    """
    keys = ["table", "limit", "side", "name", "fuel", "value", "value_unit", "price_unit"]
    rows = plan.limits.assign(intervals=(plan.limits.interval != "").astype(int))
    limits = rows.groupby(keys, sort=False, as_index=False)[["intervals", "shadow_price"]].sum()
    limits["name"] += limits.pop("fuel").map(lambda fuel: f" / {fuel}" if fuel else "").astype(str)
    limits["words"] = [_limit_words(row.table, row.limit) + _WAY_TO_RELAX[row.side] for row in limits.itertuples()]

    # A value in GWh has its price per MWh.
    price_factors = {name: unit.price_factor for name, unit in UNITS.items()}
    price_factor = limits.value_unit.map(price_factors).astype(float).fillna(1)
    saving = 0.01 * limits.value / price_factor * limits.shadow_price
    limits["one_percent_saving"] = saving.where(limits.value > 0)
    shuts_off = (limits.value == 0) & (limits.shadow_price > 0) & (limits.side == "upper")
    shuts_off &= ~limits.value_unit.isin(["hm³", "m³/s"])
    reservoirs = plan.case.reservoirs
    junctions = reservoirs.reservoir[reservoirs.max_hm3 == reservoirs.min_hm3]
    is_of_a_junction = limits.name.isin(junctions) & limits.limit.isin(["min_hm3", "max_hm3", "final_hm3"])
    limits["is_minor"] = is_of_a_junction | (limits.one_percent_saving < _NEXT_TO_NOTHING * turnover(plan))
    is_unit_capacity = (limits.limit == "capacity_mw") & (limits.table != "waterways")
    order = np.lexsort((-saving.mask(shuts_off, np.inf), is_unit_capacity, limits.is_minor))
    return limits.iloc[order].reset_index(drop=True)


def without_limits(plan: PlanFields) -> str:
    """Say why the list of binding limits is empty."""
    return "No limit binds." if plan.status == "optimal" else "The limits were not priced, as the search was stopped."


def _limit_words(table: str, column: str) -> str:
    """Return a column of the case in plain words, such as "most to take"."""
    words = _LIMIT_WORDS | (_STOCK_WORDS if table == "stockpiles" else {})
    return words.get(column.replace("_quantity", "_gwh_heat"), column)


def horizon(plan: PlanFields) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and the last day of the plan."""
    return first_and_last_day(plan.case.intervals)


def has_uncertain_inflows(case: Case) -> bool:
    inflows = case.history_fit.inflows if case.history_fit else case.inflows
    added_blocks = inflows[block_columns(len(case.inflow_probabilities))[1:]]
    return bool((inflows.sd_m3s > 0).any() or (added_blocks.fillna(0) != 0).any(axis=None))


def hydro_is_uncertain(plan: PlanFields) -> bool:
    """Return whether the inflows differ by wetness, and the wetter ones give more hydro energy."""
    beyond_firm_gwh = (plan.balance.hydro_gwh - plan.balance.firm_hydro_gwh).sum()
    return bool(has_uncertain_inflows(plan.case) and beyond_firm_gwh > _SOLVER_NOISE * plan.balance.demand_gwh.sum())


def range_of_cost(plan: PlanFields) -> str:
    """Say what the driest and the wettest trajectory would cost. Blank if neither was costed."""
    costs = [
        f"the {row.trajectory} wetness would cost {amount(row.cost, plan.currency, like=plan.cost)}"
        for row in plan.extremes.itertuples()
    ]
    return f"With the reservoirs run as planned, {', and '.join(costs)}." if costs else ""


def beyond_expected_hydro(plan: PlanFields) -> str:
    """Say what the cost leaves out: the driest wetness's cost and the mean over all, if known. Blank if nothing."""
    driest = plan.extremes.cost[plan.extremes.trajectory == "driest"]
    if driest.empty:
        return AT_EXPECTED_HYDRO if hydro_is_uncertain(plan) else ""
    costs = f"the driest wetness costs {amount(driest.item(), plan.currency, like=plan.cost)}"
    if plan.mean_cost is not None:
        costs += f", and the mean over the wetnesses is {amount(plan.mean_cost, plan.currency, like=plan.cost)}"
    return (
        f"This is the cost at expected hydro. With the reservoirs run as planned, {costs}. "
        "ltcoord policy budgets for real years."
    )


def dry_and_wet(plan: PlanFields) -> pd.DataFrame:
    """Return the cost, the energies and the fuel burnt, in columns for the driest, expected and wettest hydro."""
    table = pd.concat([_figures_by_trajectory(plan), _burns_by_trajectory(plan)])
    headings = {"driest": "Driest", "expected": "Expected hydro", "wettest": "Wettest"}
    return table.filter(headings).rename(columns=headings).rename_axis("Over the horizon")


def _figures_by_trajectory(plan: PlanFields) -> pd.DataFrame:
    """Return rows for the cost and the emergency energy, and for each other figure that is not 0 at both extremes."""
    size, word = magnitude(turnover(plan))
    money = f"{word}{plan.currency}"
    penalties = plan.penalties.groupby("wetness").penalty.sum()
    extremes = plan.extremes.assign(penalty=plan.extremes.wetness.map(penalties).fillna(0)).set_index("trajectory")
    rows = {}

    def add(label: str, column: str, expected: float, unit: float = 1) -> None:
        if column in ("cost", "emergency_gwh") or (extremes[column].abs() / unit > _NEGLIGIBLE).any():
            rows[label] = pd.concat([extremes[column], pd.Series({"expected": expected})]) / unit

    add(f"Cost, {money}", "cost", plan.audited_cost, unit=size)
    add(f"Penalties, {money}", "penalty", plan.penalty, unit=size)
    add(f"Value left at the end, {money}", "final_value", plan.final_value, unit=size)
    add("Hydro, GWh", "hydro_gwh", plan.balance.hydro_gwh.sum())
    add("Curtailed, GWh", "curtailed_gwh", plan.balance.curtailed_gwh.sum())
    add("Emergency energy, GWh", "emergency_gwh", plan.balance.audited_emergency_gwh.sum())
    return pd.DataFrame(rows).T


def _burns_by_trajectory(plan: PlanFields) -> pd.DataFrame:
    """Return a row for each of the fuels whose burn differs most among the trajectories, in GWh of heat."""
    burns = plan.extreme_fuels.pivot_table("burn_gwh_heat", "fuel", "trajectory", sort=False)
    burns["expected"] = plan.generation.groupby("fuel").burn_gwh_heat.sum()
    burns = burns.fillna(0)
    spread = burns.max(axis=1) - burns.min(axis=1)
    burns = burns[burns.index.isin(spread.nlargest(_MOST_FUELS).index)]
    return burns.rename(lambda fuel: f"{fuel} burnt, GWh of heat")


def emergency_share(plan: PlanFields) -> str:
    """Return the audited emergency energy as a percentage of the demand."""
    return figure(100 * plan.balance.audited_emergency_gwh.sum() / (plan.balance.demand_gwh.sum() or 1), 2) + "%"


def lost_load(plan: PlanFields) -> tuple[str, str]:
    """Return a sentence on the hours short of capacity, and one on the emergency energy. Neither tells all alone."""
    balance = plan.balance
    hours = balance.capacity_shortfall_h
    energy_gwh = balance.audited_emergency_gwh

    def worst(values: pd.Series) -> str:
        return f", most in {balance.interval[values.idxmax()]}" if len(values) > 1 and values.max() > _NO_RISK else ""

    share = emergency_share(plan)
    return (
        f"Capacity short of the load: {figure(hours.sum())} h expected{worst(hours)}.",
        f"Emergency energy: {figure(1e3 * energy_gwh.sum())} MWh, {share} of demand{worst(energy_gwh)}.",
    )


def emergency_causes(plan: PlanFields) -> list[str]:
    """Return a sentence on each cause of emergency energy and its limits; none if capacity is the only cause."""
    causes = plan.emergency.groupby("cause", sort=False).agg(gwh=("energy_gwh", "sum"), limits=("limits", "max"))
    if not causes.gwh.drop("capacity").any():
        return []
    sentences = []
    for cause, gwh, limits in causes[causes.gwh > 0].itertuples():
        blame = f", owing to {limits}" if limits else ""
        sentences.append(f"For want of {cause}: {figure(1e3 * gwh)} MWh{blame}.")
    return sentences


def zone_totals(plan: PlanFields) -> pd.DataFrame:
    """The columns of zone_balance.csv over the horizon, by zone. The marginal cost is the mean over the hours."""
    balance = plan.zone_balance
    hours = plan.case.intervals.set_index("interval").hours
    weighted = balance.marginal_cost_per_mwh * balance.interval.map(hours / hours.sum())
    by_zone = balance.assign(marginal_cost_per_mwh=weighted).drop(columns="interval").groupby("zone", sort=False)
    return by_zone.sum(min_count=1)


def tie_totals(plan: PlanFields) -> pd.DataFrame:
    """The columns of tie_flows.csv over the horizon, by tie, with its two zones."""
    totals = plan.tie_flows.drop(columns="interval").groupby("tie", sort=False).sum(min_count=1)
    return plan.case.ties.set_index("tie")[["from", "to"]].join(totals)


def audit_method(plan: PlanFields) -> str:
    """What the audit makes of the outages, in a few words."""
    return "exact convolution" if plan.audit_standard_error is None else "a fresh sample"


def sampling_error(plan: PlanFields) -> str:
    """A sentence on the audit's standard errors. It is blank if the outages were not sampled."""
    if plan.audit_standard_error is None or plan.emergency_standard_error_gwh is None:
        return ""
    return (
        f"The audit's standard error is {figure(plan.audit_standard_error, 2)} {plan.currency} in the cost, "
        f"and {figure(1e3 * plan.emergency_standard_error_gwh, 2)} MWh in the emergency energy."
    )


def audit_difference(plan: PlanFields) -> str:
    """Return the audited cost less the plan's: as a percentage if that is under 1%, and otherwise in money."""
    difference = plan.audited_cost - plan.cost
    if abs(difference) < 0.01 * abs(plan.cost):
        return f"{difference / abs(plan.cost):+z.4%}"
    return f"{difference:+z,.2f} {plan.currency}"
