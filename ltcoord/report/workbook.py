"""budget.xlsx: the budget by fuel and by contract, in money, in heat and in each fuel's measure."""

import io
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
from ltcoord.planning import Plan, digest
from ltcoord.report.assumptions import assumptions
from ltcoord.text import decimals, printable

_HEADER_ROW = 3
_BOLD, _SHADE, _RULE = Font("Calibri", 11, bold=True), PatternFill("solid", fgColor="E8EEF4"), Border(top=Side("thin"))
_DAY = "yyyy-mm-dd"
_STOPPED = "The search was stopped early, so this plan may be far from the cheapest."


def render_workbook(plan: Plan) -> bytes:
    book = Workbook()
    book.remove(book.active)
    book.properties.creator, book.properties.title = "ltcoord", printable(plan.case.name)
    for by in ("fuel", "contract"):
        money, heat = (digest.by_month(plan, plan.purchases, by, column) for column in ("cost", "purchase_gwh_heat"))
        others = digest.other_costs(plan)
        if by == "contract":
            owed = digest.take_or_pay(plan).add_suffix(", take-or-pay")
            others = pd.concat([owed, others.drop(columns=digest.OTHER_COSTS["take_or_pay"], errors="ignore")], axis=1)
        totals = digest.with_totals(pd.concat([money, others], axis=1))
        _add_budget(book, plan, f"Cost by {by}", plan.currency, totals, _labels(plan, by, money))
        _add_budget(book, plan, f"Heat by {by}", "GWh of heat", digest.with_totals(heat), _labels(plan, by, heat))
    if (plan.purchases.measure != HEAT).any():
        for by in ("fuel", "contract"):
            table = digest.by_month(plan, plan.purchases, by, "quantity")
            measures = {"Measure": list(plan.purchases.groupby(by).measure.first()[table.columns])}
            _add_budget(
                book, plan, f"Quantity by {by}", "in each fuel's measure", table, _labels(plan, by, table) | measures
            )
    if len(plan.trades):
        kinds = {"Trade": list(plan.case.trades.trade), "Kind": list(plan.case.trades.kind)}
        for name, column, unit in (("Energy by trade", "energy_gwh", "GWh"), ("Cost by trade", "cost", plan.currency)):
            _add_budget(book, plan, name, unit, digest.by_month(plan, plan.trades, "trade", column), kinds)
    if len(plan.emissions):
        table = digest.by_month(plan, plan.emissions, "pollutant", "emission_t")
        _add_budget(book, plan, "Emissions", "t", table, {"Pollutant": list(table.columns)})
    if len(plan.extremes):
        table = digest.dry_and_wet(plan).reset_index()
        _add_sheet(book, "Dry and wet", digest.NOT_A_QUANTILE, list(table), table.to_numpy().tolist(), 1)
    _add_limits(book, plan)
    _add_assumptions(book, plan)
    for sheet in book if plan.status == "feasible" else ():
        _put(sheet.cell(2, 1), _STOPPED).font = Font("Calibri", 11, bold=True, color="B00020")
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _labels(plan: Plan, by: str, table: pd.DataFrame) -> dict[str, list[str]]:
    fuels = {"Fuel": list(plan.case.contracts.set_index("contract").fuel[table.columns])} if by == "contract" else {}
    return {by.title(): list(table.columns)} | fuels


def _add_budget(
    book: Workbook, plan: Plan, name: str, unit: str, by_month: pd.DataFrame, labels: dict[str, list[str]]
) -> None:
    """Names down the side, and across the top each period's first day. Unlike things have no total of their own."""
    starts = digest.months(plan)[0]
    has_totals = len(by_month) > len(starts)
    table = (by_month if has_totals else digest.with_total_row(by_month)).T
    further = list(labels.values())[1:]
    rows = [
        [row_name, *(column[place] if place < len(column) else "" for column in further), *values]
        for place, (row_name, values) in enumerate(zip(table.index, table.to_numpy(), strict=True))
    ]
    sheet = _add_sheet(
        book, name, f"{plan.case.name}: {name.lower()}, {unit}", [*labels, *starts, "Total"], rows, len(labels)
    )

    is_monthly = (starts.dt.is_month_start & (starts == starts.dt.normalize())).all()
    date_format = "mmm yyyy" if is_monthly else _DAY if (starts == starts.dt.normalize()).all() else f"{_DAY} hh:mm"
    total = table.abs().to_numpy().max()
    for column in sheet.iter_cols(min_col=len(labels) + 1, min_row=_HEADER_ROW):
        sheet.column_dimensions[column[0].column_letter].width = max(len(f"{total:,.0f}") + 4, len(date_format) + 3)
        column[0].number_format = date_format
        for cell in column[1:]:
            cell.number_format = _number_format(total)
    for cell in sheet[get_column_letter(sheet.max_column)]:
        cell.font = _BOLD
    for cell in sheet[sheet.max_row] if has_totals else ():
        cell.font, cell.border = _BOLD, _RULE


def _add_limits(book: Workbook, plan: Plan) -> None:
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
    rows = digest.binding_limits(plan)[list(columns)].to_numpy().tolist()
    title = "Limits that bind, and what relaxing them saves" if rows else digest.without_limits(plan)
    _add_sheet(book, "Limits", title, list(columns.values()), rows, 1)


def _add_assumptions(book: Workbook, plan: Plan) -> None:
    first, last = digest.horizon(plan)
    rows: list[Sequence[Any]] = [
        ("Case", plan.case.name),
        ("First day", first),
        ("Last day", last),
        (f"Cost, {plan.currency}", plan.cost),
        (f"Audited cost, {plan.currency}", plan.audited_cost),
        ("Capacity short of the load, h", plan.balance.capacity_shortfall_h.sum()),
        ("Emergency energy by the audit, MWh", 1e3 * plan.balance.audited_emergency_gwh.sum()),
        *(("Emergency energy, cause", line) for line in digest.emergency_causes(plan)),
        *(("Warning", warning) for warning in plan.warnings),
        *assumptions(plan),
    ]
    sheet = _add_sheet(book, "Assumptions", "What this budget rests on", ["Topic", "Value"], rows, 1)
    sheet.column_dimensions["B"].width = 100
    for row in sheet.iter_rows(min_row=_HEADER_ROW):
        # Not every spreadsheet grows a row to fit its wrapped text.
        sheet.row_dimensions[row[0].row].height = 15 * (1 + len(str(row[1].value)) // 90)
        for cell in row:
            cell.alignment = Alignment(horizontal="left", vertical="top", wrap_text=True)


def _add_sheet(
    book: Workbook, name: str, title: str, header: Sequence[Any], rows: Sequence[Sequence[Any]], frozen: int
) -> Worksheet:
    sheet = book.create_sheet(name)
    _put(sheet.cell(1, 1), title).font = Font("Calibri", 13, bold=True)
    for column, values in enumerate(zip(header, *rows, strict=True), 1):
        top, *_ = [_put(sheet.cell(row, column), value) for row, value in enumerate(values, _HEADER_ROW)]
        top.font, top.fill = _BOLD, _SHADE
        if not isinstance(values[-1], str):
            top.alignment = Alignment(horizontal="right")
        longest = max(
            len(value if isinstance(value, str) else f"{value:,.2f}")
            for value in values
            if not isinstance(value, datetime)
        )
        sheet.column_dimensions[top.column_letter].width = min(longest + 3, 45)
    sheet.freeze_panes = sheet.cell(_HEADER_ROW + 1, frozen + 1).coordinate
    sheet.print_title_rows, sheet.page_setup.orientation = f"{_HEADER_ROW}:{_HEADER_ROW}", "landscape"
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToWidth, sheet.page_setup.fitToHeight = -(-len(header) // 16), 0
    return sheet


def _put(cell: Cell, value: Any) -> Cell:
    if isinstance(value, str):
        # openpyxl would take "=…" for a formula and "#N/A" for an error. The prefix keeps it text when edited.
        cell.value = printable(value)
        cell.data_type, cell.quotePrefix = "s", not value[:1].isalpha()
        cell.alignment = Alignment(horizontal="left", indent=int(cell.column > 1))
    elif isinstance(value, datetime):
        cell.value, cell.number_format = pd.Timestamp(value).to_pydatetime(), _DAY
    elif not pd.isna(value):
        cell.value, cell.number_format = float(value), _number_format(abs(value))
    return cell


def _number_format(largest: float) -> str:
    return "#,##0" if largest >= 1e6 else "#,##0." + "0" * min(decimals(largest), 4)
