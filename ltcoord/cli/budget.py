"""A plan on the terminal."""

import textwrap

import pandas as pd
from rich.console import Console

from ltcoord.cli.messages import warn
from ltcoord.cli.tables import new_console, print_heading, print_table
from ltcoord.planning import Plan, digest
from ltcoord.text import amount, decimals, figure, magnitude, printable

_MOST_LIMITS = 15


def print_plan(plan: Plan) -> None:
    """Print the warnings on standard error, and the budget on standard output."""
    warn(plan.warnings)
    console = new_console()
    for section in (
        _print_cost,
        _print_budget,
        _print_trade,
        _print_dry_and_wet,
        _print_limits,
        _print_breaches,
        _print_risk,
        _print_causes,
        _print_audit,
    ):
        section(console, plan)


def _print_cost(console: Console, plan: Plan) -> None:
    first, last = digest.horizon(plan)
    print_heading(console, f"Fuel budget: {plan.case.name}")
    console.print(
        f"{first:%Y-%m-%d} to {last:%Y-%m-%d}; {plan.status}; {plan.coverage} coverage; IPOPT through {plan.solver}"
    )
    print_heading(console, f"Cost: {amount(plan.cost, plan.currency)}")
    for note in filter(None, [digest.beyond_cost(plan), digest.AT_EXPECTED_HYDRO * digest.hydro_is_uncertain(plan)]):
        console.print(textwrap.fill(printable(note), min(console.width, 80)))


def _print_budget(console: Console, plan: Plan) -> None:
    size, word, places = _money(plan)
    _print_by_month(
        console, f"Spending, {word}{plan.currency}", digest.with_totals(digest.spending(plan) / size), places
    )
    if not (heat := digest.by_month(plan, plan.purchases, "fuel", "purchase_gwh_heat")).empty:
        _print_by_month(console, "Fuel bought, GWh of heat", digest.with_totals(heat), decimals(heat.sum().sum()))
    _print_by_month(console, "Fuel bought, in its own measure", digest.quantities(plan))

    if plan.case.contracts.fuel.duplicated().any() or plan.contract_use.shortfall_gwh_heat.any():
        use = plan.contract_use
        heat_places = decimals(use.purchase_gwh_heat.sum())
        rows = [
            (
                row.contract,
                fuel,
                f"{row.purchase_gwh_heat:,.{heat_places}f}",
                f"{row.cost / size:,.{places}f}",
                f"{row.shortfall_gwh_heat:,.{heat_places}f}",
                f"{row.shortfall_cost / size:,.{places}f}",
            )
            for row, fuel in zip(use.itertuples(), plan.case.contracts.fuel, strict=True)
        ]
        print_heading(console, f"Contracts, GWh of heat and {word}{plan.currency}")
        print_table(console, ("Contract", "Fuel", "Taken", "Cost", "Short", "Take-or-pay"), rows, labels=2)


def _print_trade(console: Console, plan: Plan) -> None:
    size, word, places = _money(plan)
    if len(deals := digest.trade_totals(plan)):
        rows = [
            (
                deal.trade,
                deal.kind,
                f"{deal.energy_gwh:,.{decimals(deals.energy_gwh.max())}f}",
                f"{deal.cost / size:z,.{places}f}",
            )
            for deal in deals.itertuples()
        ]
        print_heading(console, "Power bought and sold")
        print_table(console, ("Trade", "Kind", "GWh", f"Cost, {word}{plan.currency}"), rows, labels=2)
    if len(emitted_t := plan.emissions.groupby("pollutant").emission_t.sum()):
        print_heading(console, "Emissions")
        print_table(console, ("Pollutant", "t"), [(name, figure(t)) for name, t in emitted_t.items()])


def _print_dry_and_wet(console: Console, plan: Plan) -> None:
    if len(plan.extremes):
        table = digest.dry_and_wet(plan)
        rows = [(str(label), *(f"{value:z,.1f}" for value in values)) for label, values in table.iterrows()]
        print_heading(console, "Dry and wet, with the reservoirs run as planned")
        print_table(console, (table.index.name, *table.columns), rows)
        console.print(textwrap.fill(digest.NOT_A_QUANTILE, min(console.width, 80)))


def _print_limits(console: Console, plan: Plan) -> None:
    limits = digest.binding_limits(plan)
    if limits.empty:
        print_heading(console, digest.without_limits(plan))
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
    if len(breaches := digest.breaches(plan)):
        rows = [
            (row.name, row.limit, str(row.intervals), figure(row.worst_hm3), figure(row.penalty))
            for row in breaches.itertuples()
        ]
        print_heading(console, "Soft limits that are passed")
        print_table(
            console, ("Name", "Limit", "Intervals", "Worst, hm³", f"Expected penalty, {plan.currency}"), rows, labels=2
        )


def _print_risk(console: Console, plan: Plan) -> None:
    hours, energy = digest.lost_load(plan)
    print_heading(console, "Risk of lost load, by exact convolution")
    console.print(
        printable(f"{hours}\n  (That ignores a lack of water or fuel, which emergency energy shows.)\n{energy}")
    )


def _print_causes(console: Console, plan: Plan) -> None:
    for line in digest.emergency_causes(plan):
        console.print(printable(f"  {line}"))


def _print_audit(console: Console, plan: Plan) -> None:
    size, word, places = _money(plan)
    places += 1

    def compared(planned: float, audited: float, places: int) -> tuple[str, str]:
        return f"{audited:z,.{places}f}", f"{audited - planned:+z,.{places}f}"

    heat_places = decimals(plan.audit.purchase_gwh_heat.sum()) + 1
    rows = [
        (
            row.fuel,
            *compared(row.purchase_gwh_heat, row.audited_purchase_gwh_heat, heat_places),
            *compared(row.cost / size, row.audited_cost / size, places),
        )
        for row in plan.audit.itertuples()
    ]
    rest = (plan.cost - plan.audit.cost.sum()) / size, (plan.audited_cost - plan.audit.audited_cost.sum()) / size
    rows.append(("Other costs", "", "", *compared(*rest, places)))
    total = ("Total", "", "", *compared(plan.cost / size, plan.audited_cost / size, places))
    print_heading(console, f"Audit by exact convolution: {digest.audit_difference(plan)} from the plan's cost")
    print_table(console, ("Fuel", "GWh of heat", "From plan", f"{word}{plan.currency}", "From plan"), rows, total)


def _money(plan: Plan) -> tuple[float, str, int]:
    """The divisor of the plan's sums, its word, and their decimals."""
    size, word = magnitude(digest.turnover(plan))
    return size, word, decimals(digest.turnover(plan) / size)


def _print_by_month(console: Console, title: str, frame: pd.DataFrame, places: int | None = None) -> None:
    """The last row holds the totals. Without `places`, each column has its own."""
    if frame.empty:
        return
    each = [decimals(total) if places is None else places for total in frame.iloc[-1]]
    *rows, total = [
        (str(label), *(f"{value:z,.{count}f}" for value, count in zip(values, each, strict=True)))
        for label, values in frame.iterrows()
    ]
    print_heading(console, title)
    print_table(console, (frame.index.name, *frame.columns), rows, total)
