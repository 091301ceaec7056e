import io
from datetime import datetime

import pytest
from openpyxl import load_workbook

from ltcoord.report.workbook import render_workbook
from tests.cases import bundled_plan
from tests.plans_to_show import HOSTILE, bare_plans, hostile_plan


def opened(plan):
    return load_workbook(io.BytesIO(render_workbook(plan)))


@pytest.mark.parametrize("by", ["fuel", "contract"])
@pytest.mark.parametrize(("kind", "column"), [("Cost", "cost"), ("Heat", "purchase_gwh_heat")])
def test_a_sheet_holds_the_purchases_by_month_with_totals(kind, column, by):
    plan = bundled_plan("nabona1995", "bezier")
    sheet, first = opened(plan)[f"{kind} by {by}"], 1 if by == "fuel" else 2
    header, *rows, total = sheet.iter_rows(min_row=3, values_only=True)
    expected = plan.purchases.pivot_table(column, by, "interval", "sum")

    assert header[first : first + 2] == (datetime(1993, 5, 1), datetime(1993, 6, 1))
    assert [row[0] for row in rows] == [*expected.index, *["Emergency"] * (kind == "Cost")]
    for row, (_, values) in zip(rows, expected.iterrows(), strict=False):
        assert row[first:] == pytest.approx((*values, values.sum()), rel=1e-12)
    assert total[first:] == pytest.approx([sum(cells) for cells in list(zip(*rows, strict=True))[first:]], rel=1e-12)
    assert total[-1] == pytest.approx(plan.cost if kind == "Cost" else expected.sum().sum(), rel=1e-12)
    assert sheet.freeze_panes == f"{'ABC'[first]}4"
    assert (sheet.cell(3, first + 1).number_format, sheet.cell(4, first + 1).number_format[:5]) == ("mmm yyyy", "#,##0")


@pytest.mark.slow
@pytest.mark.xdist_group("utility")
def test_a_utility_s_budget_is_in_its_own_measures_and_net_of_trade():
    plan = bundled_plan("example-utility", "bezier")
    sheets = {sheet.title: {row[0]: row for row in sheet.values} for sheet in opened(plan)}
    assert sheets["Quantity by contract"]["Oil tankers"][1:5] == ("fuel oil", "bbl", pytest.approx(60_000), 0)
    assert "Total" not in sheets["Quantity by fuel"]
    assert sheets["Cost by fuel"]["Power sold"][-1] == pytest.approx(sheets["Cost by trade"]["Market sales"][-1])
    assert sheets["Cost by contract"]["Total"][-1] == pytest.approx(plan.cost)
    assert sheets["Emissions"]["CO2"][-1] == pytest.approx(plan.emission_use.emission_t[0])


def test_assumptions_hold_the_cost_and_the_warnings():
    plan = bundled_plan("nabona1995", "bezier")
    stated = dict(opened(plan)["Assumptions"].iter_rows(min_row=4, values_only=True))
    assert stated["Cost, Pts"] == pytest.approx(plan.cost)
    assert (stated["Last day"], stated["Warning"]) == (datetime(1994, 4, 30), plan.warnings[-1])
    assert "30,000 Pts/MWh" in stated["Emergency energy"]


def test_names_are_never_formulas():
    book = opened(hostile_plan())
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type in "fe"]
    assert {name.replace("\x07", "?") for name in HOSTILE} <= {cell.value for cell in cells}
    for name in ("Cost by fuel", "Cost by contract"):  # with take-or-pay, and a fuel called Total
        assert list(book[name].values)[-1][-1] == pytest.approx(hostile_plan().cost)


def test_each_contract_shows_what_it_is_owed_for_fuel_not_taken():
    use = hostile_plan().contract_use.set_index("contract").loc["=1+1"]
    rows = {row[0]: row for row in opened(hostile_plan())["Cost by contract"].values}
    assert rows["=1+1, take-or-pay"][-1] == pytest.approx(5e3 * (50 - use.purchase_gwh_heat))


def test_a_plan_with_next_to_nothing_in_it():
    for plan in bare_plans():
        assert list(opened(plan)["Cost by contract"].values)[-1][-1] == pytest.approx(plan.cost)
