"""A plan on the terminal."""

import textwrap
from typing import NamedTuple

import pandas as pd
from rich.console import Console

from ltcoord.cli.messages import warn
from ltcoord.cli.tables import new_console, print_heading, print_table
from ltcoord.planning import Plan, budget_tables
from ltcoord.text import amount, decimals, figure, magnitude, printable

_MOST_LIMITS = 15
_WIDEST_PARAGRAPH = 80


class _Money(NamedTuple):
    """How a plan's sums are printed: divided by `size`, to so many decimal `places`, in a `unit` like "million EUR"."""

    size: float
    places: int
    unit: str

    @classmethod
    def of(cls, plan: Plan) -> "_Money":
        turnover = budget_tables.turnover(plan)
        size, word = magnitude(turnover)
        return cls(size, decimals(turnover / size), f"{word}{plan.currency}")


def print_plan(plan: Plan) -> None:
    """Print the warnings on standard error, and the budget on standard output."""
    warn(plan.warnings)
    plan = budget_tables.without_noise(plan)
    console = new_console()
    money = _Money.of(plan)
    _print_cost(console, plan)
    _print_purchases(console, plan, money)
    _print_contracts(console, plan, money)
    _print_trade(console, plan, money)
    _print_zones(console, plan)
    _print_ties(console, plan)
    _print_emissions(console, plan)
    _print_dry_and_wet(console, plan)
    _print_limits(console, plan)
    _print_breaches(console, plan)
    _print_lost_load(console, plan)
    _print_audit(console, plan, money)


def _print_cost(console: Console, plan: Plan) -> None:
    first, last = budget_tables.horizon(plan)
    print_heading(console, f"Fuel budget: {plan.case.name}")
    console.print(
        f"{first:%Y-%m-%d} to {last:%Y-%m-%d}; {plan.status}; {plan.coverage} coverage; IPOPT through {plan.solver}"
    )
    print_heading(console, f"Cost: {amount(plan.cost, plan.currency)}")
    if beyond_cost := budget_tables.beyond_cost(plan):
        _print_paragraph(console, beyond_cost)
    if beyond_expected_hydro := budget_tables.beyond_expected_hydro(plan):
        _print_paragraph(console, beyond_expected_hydro)


def _print_purchases(console: Console, plan: Plan, money: _Money) -> None:
    """Print the budget by period and fuel: in money, in heat, and in each fuel's own measure."""
    spending = budget_tables.with_totals(budget_tables.spending(plan) / money.size)
    _print_by_month(console, f"Spending, {money.unit}", spending, money.places)
    heat = budget_tables.by_month(plan, plan.purchases, "fuel", "purchase_gwh_heat")
    if not heat.empty:
        _print_by_month(
            console, "Fuel bought, GWh of heat", budget_tables.with_totals(heat), decimals(heat.sum().sum())
        )
    _print_by_month(console, "Fuel bought, in its own measure", budget_tables.quantities(plan))


def _print_contracts(console: Console, plan: Plan, money: _Money) -> None:
    """Print each contract's totals, unless each fuel has one contract and no take-or-pay is owed."""
    use = plan.contract_use
    if not plan.case.contracts.fuel.duplicated().any() and not use.shortfall_gwh_heat.any():
        return
    heat_places = decimals(use.purchase_gwh_heat.sum())
    rows = [
        (
            row.contract,
            fuel,
            f"{row.purchase_gwh_heat:,.{heat_places}f}",
            f"{row.cost / money.size:,.{money.places}f}",
            f"{row.shortfall_gwh_heat:,.{heat_places}f}",
            f"{row.shortfall_cost / money.size:,.{money.places}f}",
        )
        for row, fuel in zip(use.itertuples(), plan.case.contracts.fuel, strict=True)
    ]
    print_heading(console, f"Contracts, GWh of heat and {money.unit}")
    print_table(console, ("Contract", "Fuel", "Taken", "Cost", "Short", "Take-or-pay"), rows, labels=2)


def _print_trade(console: Console, plan: Plan, money: _Money) -> None:
    trades = budget_tables.trade_totals(plan)
    if trades.empty:
        return
    energy_places = decimals(trades.energy_gwh.max())
    rows = [
        (row.trade, row.kind, f"{row.energy_gwh:,.{energy_places}f}", f"{row.cost / money.size:z,.{money.places}f}")
        for row in trades.itertuples()
    ]
    print_heading(console, "Power bought and sold")
    print_table(console, ("Trade", "Kind", "GWh", f"Cost, {money.unit}"), rows, labels=2)


def _print_zones(console: Console, plan: Plan) -> None:
    if plan.zone_balance.empty:
        return
    zones = budget_tables.zone_totals(plan)
    places = decimals(zones.demand_gwh.max())
    rows = [
        (
            zone.Index,
            f"{zone.demand_gwh:,.{places}f}",
            f"{zone.imported_gwh - zone.exported_gwh:z,.{places}f}",
            _if_known(zone.marginal_cost_per_mwh),
            figure(zone.capacity_shortfall_h),
            figure(1e3 * zone.audited_emergency_gwh),
        )
        for zone in zones.itertuples()
    ]
    print_heading(console, f"Zones, and their mean marginal cost in {plan.currency}/MWh")
    print_table(console, ("Zone", "Demand, GWh", "Net import", "Marginal cost", "Short, h", "Lost, MWh"), rows)


def _print_ties(console: Console, plan: Plan) -> None:
    if plan.tie_flows.empty:
        return
    ties = budget_tables.tie_totals(plan)
    places = decimals(ties[["forward_gwh", "reverse_gwh"]].max(axis=None))
    rows = [
        (
            tie.Index,
            f"{tie.forward_gwh:,.{places}f}",
            f"{tie.reverse_gwh:,.{places}f}",
            *map(_if_known, (tie.congested_h, tie.shadow_price_per_mw, tie.reverse_shadow_price_per_mw)),
        )
        for tie in ties.itertuples()
    ]
    print_heading(console, f"Ties, and what one more MW is worth in {plan.currency}")
    print_table(console, ("Tie", "Forward, GWh", "Reverse", "Congested, h", "MW forward", "MW reverse"), rows)


def _if_known(price: float) -> str:
    """A plan whose search was stopped has no prices."""
    return "" if pd.isna(price) else figure(price)


def _print_emissions(console: Console, plan: Plan) -> None:
    emitted_t = plan.emissions.groupby("pollutant").emission_t.sum()
    if len(emitted_t):
        print_heading(console, "Emissions")
        print_table(console, ("Pollutant", "t"), [(name, figure(tonnes)) for name, tonnes in emitted_t.items()])


def _print_dry_and_wet(console: Console, plan: Plan) -> None:
    if len(plan.extremes):
        table = budget_tables.dry_and_wet(plan)
        rows = [(str(label), *(f"{value:z,.1f}" for value in values)) for label, values in table.iterrows()]
        print_heading(console, "Dry and wet, with the reservoirs run as planned")
        print_table(console, (table.index.name, *table.columns), rows)
        _print_paragraph(console, budget_tables.NOT_A_QUANTILE)


def _print_limits(console: Console, plan: Plan) -> None:
    """Print the binding limits whose relaxing would save most."""
    limits = budget_tables.binding_limits(plan)
    if limits.empty:
        print_heading(console, budget_tables.without_limits(plan))
        return
    rows = [
        (
            row.name,
            row.limit,
            figure(row.value, 7),
            str(row.intervals or ""),
            f"{figure(row.shadow_price)} /{row.price_unit}",
            figure(row.one_percent_saving) if row.value else "",
        )
        for row in limits.head(_MOST_LIMITS).itertuples()
    ]
    print_heading(console, f"Limits that bind, and what relaxing them saves, {plan.currency}")
    print_table(console, ("Name", "Limit", "Value", "Intervals", "Shadow price", "For 1%"), rows, labels=2)
    if (limits.head(_MOST_LIMITS).shadow_price == 0).any():
        console.print("A limit with a price of 0 saves nothing unless another is relaxed with it.")
    if len(limits) > _MOST_LIMITS:
        console.print(f"limits.csv has these and {len(limits) - _MOST_LIMITS} more.")


def _print_breaches(console: Console, plan: Plan) -> None:
    breaches = budget_tables.breaches(plan)
    if breaches.empty:
        return
    rows = [
        (row.name, row.limit, str(row.intervals), figure(row.worst_hm3), figure(row.penalty))
        for row in breaches.itertuples()
    ]
    print_heading(console, "Soft limits that are passed")
    header = ("Name", "Limit", "Intervals", "Worst, hm³", f"Expected penalty, {plan.currency}")
    print_table(console, header, rows, labels=2)


def _print_lost_load(console: Console, plan: Plan) -> None:
    """Print the hours short of capacity, and the emergency energy with its causes."""
    hours, energy = budget_tables.lost_load(plan)
    print_heading(console, f"Risk of lost load, by {budget_tables.audit_method(plan)}")
    console.print(printable(hours))
    console.print("  (That ignores a lack of water or fuel, which emergency energy shows.)")
    console.print(printable(energy))
    for cause in budget_tables.emergency_causes(plan):
        console.print(printable(f"  {cause}"))
    if len(plan.shortage):
        console.print("The tiers take a part of that same energy.")
    for tier, shed_gwh in plan.shortage.groupby("tier", sort=False).energy_gwh.sum().items():
        console.print(printable(f'  Shed by the tier "{tier}": {figure(1e3 * shed_gwh)} MWh.'))


def _print_audit(console: Console, plan: Plan, money: _Money) -> None:
    """Print the audited heat and cost of each fuel, each with its difference from the plan's, to one more decimal."""
    audit = plan.audit
    heat_places = decimals(audit.purchase_gwh_heat.sum()) + 1

    def cells(planned: float, audited: float, places: int) -> tuple[str, str]:
        return f"{audited:z,.{places}f}", f"{audited - planned:+z,.{places}f}"

    def cost_cells(planned: float, audited: float) -> tuple[str, str]:
        return cells(planned / money.size, audited / money.size, money.places + 1)

    rows = [
        (
            row.fuel,
            *cells(row.purchase_gwh_heat, row.audited_purchase_gwh_heat, heat_places),
            *cost_cells(row.cost, row.audited_cost),
        )
        for row in audit.itertuples()
    ]
    other_costs = cost_cells(plan.cost - audit.cost.sum(), plan.audited_cost - audit.audited_cost.sum())
    rows.append(("Other costs", "", "", *other_costs))
    total = ("Total", "", "", *cost_cells(plan.cost, plan.audited_cost))
    method = budget_tables.audit_method(plan)
    print_heading(console, f"Audit by {method}: {budget_tables.audit_difference(plan)} from the plan's cost")
    print_table(console, ("Fuel", "GWh of heat", "From plan", money.unit, "From plan"), rows, total)
    if sampling_error := budget_tables.sampling_error(plan):
        _print_paragraph(console, sampling_error)


def _print_by_month(console: Console, title: str, frame: pd.DataFrame, places: int | None = None) -> None:
    """Print a table whose last row holds its totals. Without `places`, each column's total sets its decimals."""
    if frame.empty:
        return
    column_places = [decimals(total) if places is None else places for total in frame.iloc[-1]]
    rows = [
        (str(label), *(f"{value:z,.{count}f}" for value, count in zip(values, column_places, strict=True)))
        for label, values in frame.iterrows()
    ]
    print_heading(console, title)
    print_table(console, (frame.index.name, *frame.columns), rows[:-1], total=rows[-1])


def _print_paragraph(console: Console, text: str) -> None:
    console.print(textwrap.fill(printable(text), min(console.width, _WIDEST_PARAGRAPH)))
