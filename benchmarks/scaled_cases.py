"""The invented `example-utility`, which uses every feature, at larger sizes.

python -m benchmarks.scaled_cases FOLDER [--times N] [--weeks]
"""

import argparse

import numpy as np
import pandas as pd

import ltcoord
from ltcoord.case.schema import tables

WEEKS = 52
# A row that names one of these is copied. Fuels, contracts, stockpiles, trades and rules stay shared by all the copies.
COPIED_NAMES = ["unit", "reservoir", "waterway", "from", "to", "limit"]
AMOUNT_ENDINGS = ("_mw", "_gwh", "_gwh_heat", "_quantity", "max_t")


def times_over(times: int, case: ltcoord.Case | None = None) -> ltcoord.Case:
    """So many copies of each unit and river, with so many times the load, fuel, trade and emission caps."""
    case = case or ltcoord.load_case("example-utility")
    changes = {}
    for name in tables():
        table = getattr(case, name)
        names = table.columns.intersection(COPIED_NAMES)
        if names.empty:
            amounts = [column for column in table if column.endswith(AMOUNT_ENDINGS)]
            changes[name] = table.assign(**times * table[amounts])
        else:
            is_copied = (table[names] != "").any(axis=1)
            copies = [_numbered(table[is_copied], names, number) for number in range(1, times + 1)]
            changes[name] = pd.concat([table[~is_copied], *copies], ignore_index=True)
    # So many times the energy of a purchase then costs so many times as much.
    changes["trades"]["quadratic_price_per_mwh2"] /= times
    return case.replace(name=f"{case.name}, {times} times over", **changes)


def in_weeks(case: ltcoord.Case | None = None) -> ltcoord.Case:
    """The year in 52 weeks, of which the last takes the odd day. Each has the figures of the month of its middle."""
    case = case or ltcoord.load_case("example-utility")
    months = case.intervals
    start = months.start.iloc[0] + pd.to_timedelta(7 * np.arange(WEEKS), unit="D")
    hours = np.full(WEEKS, 168.0)
    hours[-1] += months.hours.sum() - hours.sum()
    month = months.iloc[months.start.searchsorted(start + pd.Timedelta(hours=84)) - 1]
    weeks = pd.DataFrame(
        {
            "interval": month.interval.to_numpy(),
            "week": [f"Week {number}" for number in range(1, WEEKS + 1)],
            "share": hours / month.hours.to_numpy(),
        }
    )
    changes = {name: _by_week(getattr(case, name), weeks) for name in tables() if "interval" in getattr(case, name)}
    intervals = changes["intervals"].assign(start=start, hours=hours)
    # A market share holds at its month's end.
    intervals["market_share"] = intervals.market_share.mask(weeks.interval.duplicated(keep="last"))
    return case.replace(name=f"{case.name}, in weeks", **changes | {"intervals": intervals})


def _numbered(rows: pd.DataFrame, names: pd.Index, number: int) -> pd.DataFrame:
    """The rows with a copy's number after each name."""
    return rows.assign(**{name: rows[name].mask(rows[name] != "", rows[name] + f" #{number}") for name in names})


def _by_week(table: pd.DataFrame, weeks: pd.DataFrame) -> pd.DataFrame:
    """A month's row for each of its weeks, with that week's share of the month's energies."""
    rows = weeks.merge(table, on="interval")
    energies = [column for column in table if column.endswith(("_gwh", "_gwh_heat", "_quantity"))]
    rows = rows.assign(interval=rows.week, **rows[energies].mul(rows.share, axis=0))
    return pd.concat([table[table.interval == ""], rows[table.columns]], ignore_index=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="a new folder, or FILE.xlsx")
    parser.add_argument("--times", type=int, default=1, help="copies of each unit and river")
    parser.add_argument("--weeks", action="store_true", help="52 weeks in place of 12 months")
    arguments = parser.parse_args()
    scaled = in_weeks() if arguments.weeks else ltcoord.load_case("example-utility")
    if arguments.times > 1:
        scaled = times_over(arguments.times, scaled)
    scaled.save(arguments.folder)
    print(f"Wrote {arguments.folder}: {scaled}")
