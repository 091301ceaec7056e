"""budget.xlsx: the budget by fuel and by contract, in money, in heat and in each fuel's measure."""

import io
import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from ltcoord.case.measures import HEAT
from ltcoord.planning import Plan, budget_tables
from ltcoord.report.assumptions import assumptions
from ltcoord.report.shortage import lost_by_tier
from ltcoord.text import decimals, printable

_HEADER_ROW = 3
_BOLD = Font("Calibri", 11, bold=True)
_SHADE = PatternFill("solid", fgColor="E8EEF4")
_RULE = Border(top=Side("thin"))
_WIDEST_COLUMN = 45  # in characters
_COLUMNS_PER_PAGE = 16
_LINE_POINTS = 15
_LINE_CHARACTERS = 90  # that surely fit a line of the assumptions
_NO_DECIMALS_FROM = 1e6
_DAY = "yyyy-mm-dd"
_STOPPED = "The search was stopped early, so this plan may be far from the cheapest."


def render_workbook(plan: Plan) -> bytes:
    """The content of a plan's budget.xlsx."""
    book = Workbook()
    book.remove(book.active)
    book.properties.creator = "ltcoord"
    book.properties.title = printable(plan.case.name)
    _add_cost_and_heat(book, plan, "fuel")
    _add_cost_and_heat(book, plan, "contract")
    if (plan.purchases.measure != HEAT).any():
        _add_quantities(book, plan, "fuel")
        _add_quantities(book, plan, "contract")
    if len(plan.trades):
        _add_trades(book, plan)
    if len(plan.emissions):
        table = budget_tables.by_month(plan, plan.emissions, "pollutant", "emission_t")
        _add_monthly_sheet(book, plan, "Emissions", "t", table, {"Pollutant": list(table.columns)})
    if len(plan.zone_balance):
        _add_zones(book, plan)
    if len(plan.shortage):
        _add_tiers(book, plan)
    if len(plan.extremes):
        table = budget_tables.dry_and_wet(plan).reset_index()
        _add_sheet(book, "Dry and wet", budget_tables.NOT_A_QUANTILE, list(table), table.to_numpy().tolist())
    _add_limits(book, plan)
    _add_assumptions(book, plan)
    if plan.status == "feasible":
        for sheet in book:
            _put(sheet.cell(2, 1), _STOPPED).font = Font("Calibri", 11, bold=True, color="B00020")
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _add_cost_and_heat(book: Workbook, plan: Plan, by: str) -> None:
    """Add a sheet of all costs and one of the heat that is bought, by "fuel" or by "contract"."""
    fuel_costs = budget_tables.by_month(plan, plan.purchases, by, "cost")
    other_costs = budget_tables.other_costs(plan)
    if by == "contract":  # each contract's take-or-pay gets a row, in place of their sum
        take_or_pay = budget_tables.take_or_pay(plan).add_suffix(", take-or-pay")
        the_rest = other_costs.drop(columns=budget_tables.OTHER_COSTS["take_or_pay"], errors="ignore")
        other_costs = pd.concat([take_or_pay, the_rest], axis=1)
    costs = budget_tables.with_totals(pd.concat([fuel_costs, other_costs], axis=1))
    _add_monthly_sheet(book, plan, f"Cost by {by}", plan.currency, costs, _label_columns(plan, by, fuel_costs))
    heat_gwh = budget_tables.by_month(plan, plan.purchases, by, "purchase_gwh_heat")
    labels = _label_columns(plan, by, heat_gwh)
    _add_monthly_sheet(book, plan, f"Heat by {by}", "GWh of heat", budget_tables.with_totals(heat_gwh), labels)


def _add_quantities(book: Workbook, plan: Plan, by: str) -> None:
    """Add a sheet of what is bought in each fuel's own measure, by "fuel" or by "contract"."""
    table = budget_tables.by_month(plan, plan.purchases, by, "quantity")
    labels = _label_columns(plan, by, table)
    labels["Measure"] = list(plan.purchases.groupby(by).measure.first()[table.columns])
    _add_monthly_sheet(book, plan, f"Quantity by {by}", "in each fuel's measure", table, labels)


def _add_trades(book: Workbook, plan: Plan) -> None:
    labels = {"Trade": list(plan.case.trades.trade), "Kind": list(plan.case.trades.kind)}
    energy_gwh = budget_tables.by_month(plan, plan.trades, "trade", "energy_gwh")
    _add_monthly_sheet(book, plan, "Energy by trade", "GWh", energy_gwh, labels)
    costs = budget_tables.by_month(plan, plan.trades, "trade", "cost")
    _add_monthly_sheet(book, plan, "Cost by trade", plan.currency, costs, labels)


def _add_zones(book: Workbook, plan: Plan) -> None:
    """Add a sheet of each zone's balance in each interval, and one of each tie's flows."""
    energies = budget_tables.USES | budget_tables.SOURCES | {"imported_gwh": "Imported", "exported_gwh": "Exported"}
    zone_headings = {
        "interval": "Interval",
        "zone": "Zone",
        **{column: f"{word}, GWh" for column, word in energies.items()},
        "audited_emergency_gwh": "Emergency by the audit, GWh",
        "capacity_shortfall_h": "Capacity short, h",
        "marginal_cost_per_mwh": f"Marginal cost, {plan.currency}/MWh",
    }
    _add_table(book, "Zones", "Each zone's balance, risk and price", plan.zone_balance, zone_headings, 2)
    tie_headings = {
        "interval": "Interval",
        "tie": "Tie",
        "from": "From",
        "to": "To",
        "forward_gwh": "Forward, GWh",
        "reverse_gwh": "Reverse, GWh",
        "congested_h": "Congested, h",
        "shadow_price_per_mw": f"A MW forward saves, {plan.currency}",
        "reverse_shadow_price_per_mw": f"A MW in reverse saves, {plan.currency}",
    }
    if len(plan.tie_flows):
        flows = plan.tie_flows.merge(plan.case.ties[["tie", "from", "to"]], how="left")
        _add_table(book, "Ties", "Each tie's flows, and what one more MW saves", flows, tie_headings, 2)


def _add_tiers(book: Workbook, plan: Plan) -> None:
    """Add a sheet of the lost load by tier and month, and one of what each tier sheds and costs in each zone."""
    lost_gwh = lost_by_tier(plan)
    _add_monthly_sheet(book, plan, "Lost load by tier", "GWh", lost_gwh, {"Tier": list(lost_gwh.columns)})
    headings = {
        "interval": "Interval",
        "zone": "Zone",
        "tier": "Tier",
        "energy_gwh": "Shed, GWh",
        "cost": f"Cost, {plan.currency}",
    }
    if plan.case.zones.empty:
        del headings["zone"]
    _add_table(book, "Tiers", "What each tier sheds, and what that costs", plan.shortage, headings, 2)


def _add_table(
    book: Workbook, name: str, title: str, table: pd.DataFrame, headings: dict[str, str], frozen_columns: int = 1
) -> None:
    """Add a sheet with these columns of a table, under their headings."""
    _add_sheet(book, name, title, list(headings.values()), table[list(headings)].to_numpy().tolist(), frozen_columns)


def _label_columns(plan: Plan, by: str, table: pd.DataFrame) -> dict[str, list[str]]:
    """The columns of text that name a table's fuels, or its contracts and their fuels, under their headings."""
    labels = {by.title(): list(table.columns)}
    if by == "contract":
        labels["Fuel"] = list(plan.case.contracts.set_index("contract").fuel[table.columns])
    return labels


def _add_monthly_sheet(
    book: Workbook, plan: Plan, name: str, unit: str, by_month: pd.DataFrame, labels: dict[str, list[str]]
) -> None:
    """Add a sheet with names down the side, each period's first day across the top, and each name's total.

    The sheet has a row of totals only if `by_month` comes with its totals, as unlike things cannot be added up.
    """
    starts = budget_tables.months(plan)[0]
    has_totals = len(by_month) > len(starts)
    table = (by_month if has_totals else budget_tables.with_total_row(by_month)).T
    further_columns = list(labels.values())[1:]
    rows = []
    for index, (row_name, values) in enumerate(zip(table.index, table.to_numpy(), strict=True)):
        # Other costs and the total come last, and have no further labels.
        further_labels = [column[index] if index < len(column) else "" for column in further_columns]
        rows.append([row_name, *further_labels, *values])
    title = f"{plan.case.name}: {name.lower()}, {unit}"
    sheet = _add_sheet(book, name, title, [*labels, *starts, "Total"], rows, frozen_columns=len(labels))

    date_format = _date_format(starts)
    largest = table.abs().to_numpy().max()
    width = max(len(f"{largest:,.0f}") + 4, len(date_format) + 3)
    for heading, *cells in sheet.iter_cols(min_col=len(labels) + 1, min_row=_HEADER_ROW):
        sheet.column_dimensions[heading.column_letter].width = width
        heading.number_format = date_format
        for cell in cells:
            cell.number_format = _number_format(largest)
    for cell in sheet[get_column_letter(sheet.max_column)]:
        cell.font = _BOLD
    if has_totals:
        for cell in sheet[sheet.max_row]:
            cell.font = _BOLD
            cell.border = _RULE


def _date_format(starts: pd.Series) -> str:
    """The shortest format that shows these times whole: months, days, or days with their hours."""
    if (starts != starts.dt.normalize()).any():
        return f"{_DAY} hh:mm"
    return "mmm yyyy" if starts.dt.is_month_start.all() else _DAY


def _add_limits(book: Workbook, plan: Plan) -> None:
    """Add a sheet of the limits that bind, with their shadow prices."""
    columns = {
        "name": "Name",
        "words": "Limit",
        "limit": "Column",
        "value": "Value",
        "value_unit": "Unit",
        "shadow_price": f"Saving, {plan.currency}",
        "price_unit": "For one",
        "one_percent_saving": f"Saving for 1%, {plan.currency}",
    }
    limits = budget_tables.binding_limits(plan)
    title = "Limits that bind, and what relaxing them saves" if len(limits) else budget_tables.without_limits(plan)
    _add_table(book, "Limits", title, limits, columns)


def _add_assumptions(book: Workbook, plan: Plan) -> None:
    """Add a sheet of the plan's main figures, its warnings and its assumptions."""
    first, last = budget_tables.horizon(plan)
    rows: list[Sequence[Any]] = [
        ("Case", plan.case.name),
        ("First day", first),
        ("Last day", last),
        (f"Cost, {plan.currency}", plan.cost),
        (f"Audited cost, {plan.currency}", plan.audited_cost),
        ("Capacity short of the load, h", plan.balance.capacity_shortfall_h.sum()),
        ("Emergency energy by the audit, MWh", 1e3 * plan.balance.audited_emergency_gwh.sum()),
        *(("Emergency energy, cause", line) for line in budget_tables.emergency_causes(plan)),
        *(("Warning", warning) for warning in plan.warnings),
        *assumptions(plan),
    ]
    sheet = _add_sheet(book, "Assumptions", "What this budget rests on", ["Topic", "Value"], rows)
    sheet.column_dimensions["B"].width = 100
    for topic, statement in sheet.iter_rows(min_row=_HEADER_ROW):
        # Not every spreadsheet grows a row to fit its wrapped text.
        line_count = 1 + len(str(statement.value)) // _LINE_CHARACTERS
        sheet.row_dimensions[topic.row].height = _LINE_POINTS * line_count
        for cell in (topic, statement):
            cell.alignment = Alignment(horizontal="left", vertical="top", wrap_text=True)


def _add_sheet(
    book: Workbook, name: str, title: str, header: Sequence[Any], rows: Sequence[Sequence[Any]], frozen_columns: int = 1
) -> Worksheet:
    """Add a sheet with a title and one table, set up for scrolling and for printing."""
    sheet = book.create_sheet(name)
    _put(sheet.cell(1, 1), title).font = Font("Calibri", 13, bold=True)
    for column, values in enumerate(zip(header, *rows, strict=True), start=1):
        _write_column(sheet, column, values)
    sheet.freeze_panes = sheet.cell(_HEADER_ROW + 1, frozen_columns + 1).coordinate
    sheet.print_title_rows = f"{_HEADER_ROW}:{_HEADER_ROW}"
    sheet.page_setup.orientation = "landscape"
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToWidth = math.ceil(len(header) / _COLUMNS_PER_PAGE)
    sheet.page_setup.fitToHeight = 0  # as many pages as it takes
    return sheet


def _write_column(sheet: Worksheet, column: int, values: Sequence[Any]) -> None:
    """Write a heading and the values below it, and make the column wide enough for them."""
    for row, value in enumerate(values, start=_HEADER_ROW):
        _put(sheet.cell(row, column), value)
    heading = sheet.cell(_HEADER_ROW, column)
    heading.font = _BOLD
    heading.fill = _SHADE
    if not isinstance(values[-1], str):
        heading.alignment = Alignment(horizontal="right")
    undated = [value for value in values if not isinstance(value, datetime)]
    longest = max(len(value if isinstance(value, str) else f"{value:,.2f}") for value in undated)
    sheet.column_dimensions[heading.column_letter].width = min(longest + 3, _WIDEST_COLUMN)


def _put(cell: Cell, value: Any) -> Cell:
    """Write a text, a date or a number into a cell, in a format that suits it. NaN leaves the cell blank."""
    if isinstance(value, str):
        # openpyxl would take "=…" for a formula and "#N/A" for an error. The prefix keeps it text when edited.
        cell.value = printable(value)
        cell.data_type = "s"
        cell.quotePrefix = not value[:1].isalpha()
        cell.alignment = Alignment(horizontal="left", indent=int(cell.column > 1))
    elif isinstance(value, datetime):
        cell.value = pd.Timestamp(value).to_pydatetime()
        cell.number_format = _DAY
    elif not pd.isna(value):
        cell.value = float(value)
        cell.number_format = _number_format(abs(value))
    return cell


def _number_format(largest: float) -> str:
    """Excel's format for numbers up to this size, with at most four decimals."""
    if largest >= _NO_DECIMALS_FROM:
        return "#,##0"
    return "#,##0." + "0" * min(decimals(largest), 4)
