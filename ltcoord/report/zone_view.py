"""What the first screen of a study shows of the zones and the ties."""

import pandas as pd

from ltcoord.case import Case

_QUANTILES = {"P10": 0.1, "P50": 0.5, "P90": 0.9}


def zone_totals(case: Case, zone_balance: pd.DataFrame, tie_flows: pd.DataFrame, by: str) -> dict[str, pd.DataFrame]:
    """Tables over the horizon, by their titles. Each has a row for each wetness or year, and a column for each name."""

    def total(table: pd.DataFrame, name: str, values: pd.Series) -> pd.DataFrame:
        return table.assign(value=values).pivot_table("value", by, name, "sum", sort=False)

    tables = {}
    if len(tie_flows):
        tables["Net forward flow, GWh"] = total(tie_flows, "tie", tie_flows.forward_gwh - tie_flows.reverse_gwh)
        tables["Congested hours"] = total(tie_flows, "tie", tie_flows.congested_h)
    if len(zone_balance):
        hours = zone_balance.interval.map(case.intervals.set_index("interval").hours)
        share_of_hours = hours / hours.groupby([zone_balance[by], zone_balance.zone]).transform("sum")
        price = zone_balance.marginal_cost_per_mwh * share_of_hours
        tables[f"Mean marginal cost, {case.currency}/MWh"] = total(zone_balance, "zone", price)
        tables["Lost load, MWh"] = total(zone_balance, "zone", 1e3 * zone_balance.emergency_gwh)
    return tables


def zone_spreads(case: Case, zone_balance: pd.DataFrame, tie_flows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The mean and the quantiles of those totals over the years, with a row for each name."""
    spreads = {}
    for title, by_year in zone_totals(case, zone_balance, tie_flows, "year").items():
        columns = {"Mean": by_year.mean()} | {name: by_year.quantile(share) for name, share in _QUANTILES.items()}
        spreads[f"{title}, over {len(by_year)} years"] = pd.DataFrame(columns).rename_axis(
            str(by_year.columns.name).capitalize()
        )
    return spreads
