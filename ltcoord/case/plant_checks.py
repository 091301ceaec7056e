"""Checks of the thermal units, and of trade."""

import numpy as np
import pandas as pd

from ltcoord.case.checks import check_at_most
from ltcoord.case.findings import Findings, remedy
from ltcoord.case.measures import Frames
from ltcoord.case.schema import tables

_PRICE_TOLERANCE = 1e-9  # of a purchase's price: its marginal price may fall to exactly 0


def check_units(frames: Frames, in_model_units: Frames, findings: Findings) -> None:
    """Check the thermal units' powers, their maintenance, and that each has a fuel with one efficiency."""
    units = frames["units"]
    changes = frames["unit_intervals"]
    burns = in_model_units["unit_fuels"]
    check_at_most(units, "units.csv", "min_mw", "capacity_mw", findings)
    if findings.sound("unit_fuels.csv", "unit"):
        for row, unit in units.unit[~units.unit.isin(burns.unit)].items():
            findings.error("units.csv", row, "unit", f'"{unit}" burns no fuel. Give it a row in unit_fuels.csv.')

    capacity_mw = changes.capacity_mw.fillna(changes.unit.map(units.groupby("unit").capacity_mw.max()))
    check_at_most(changes.assign(capacity_mw=capacity_mw), "unit_intervals.csv", "min_mw", "capacity_mw", findings)
    largest_mw = pd.concat([units, changes]).groupby("unit").capacity_mw.max()
    maintenance = frames["maintenance"].assign(capacity_mw=frames["maintenance"].unit.map(largest_mw))
    check_at_most(maintenance, "maintenance.csv", "out_mw", "capacity_mw", findings)

    are_blocks_sound = findings.sound("unit_blocks.csv", "unit", "fuel", "up_to_mw")
    if are_blocks_sound and findings.sound("unit_fuels.csv", "unit", "fuel"):
        _check_fuels_of_blocks(burns, frames["unit_blocks"], findings)
        _check_efficiencies(burns, frames["unit_blocks"], largest_mw, findings)


def blocks_of(blocks: pd.DataFrame, unit: str, fuel: str) -> pd.DataFrame:
    """The rows of unit_blocks.csv that hold for a unit on a fuel, from the lowest block up."""
    own = np.flatnonzero(blocks.unit.to_numpy() == unit)
    fuels = blocks.fuel.to_numpy()[own]
    own = own[fuels == (fuel if fuel in fuels else "")]
    return blocks.iloc[own[np.argsort(blocks.up_to_mw.to_numpy()[own], kind="stable")]]


def check_trades(frames: Frames, emergency_price_per_mwh: float, findings: Findings) -> None:
    """Check the trades' limits and prices."""
    trades = frames["trades"]
    changes = frames["trade_intervals"]
    intervals = frames["intervals"]
    check_at_most(trades, "trades.csv", "min_gwh", "max_gwh", findings)
    is_sale = trades.kind == "sale"
    for column in ("quadratic_price_per_mwh2", "forced_outage_rate"):
        for row in trades.index[is_sale & (trades[column].abs() > 0)]:
            findings.error("trades.csv", row, column, "is for purchases only. Leave it blank.")

    _check_discounts(trades, changes, intervals, findings)

    # The model would shed load to sell at a price above the emergency price.
    usual = intervals.emergency_price_per_mwh.fillna(emergency_price_per_mwh).min()
    lowest = frames["zones"].emergency_price_per_mwh.fillna(usual).min() if len(frames["zones"]) else usual
    by_file = {"trades.csv": trades, "trade_intervals.csv": changes, "path_prices.csv": frames["path_prices"]}
    for file, frame in by_file.items():
        for row in frame.index[frame.trade.isin(trades.trade[is_sale]) & (frame.price_per_mwh >= lowest)]:
            message = f"is not below the emergency price, {lowest:g}, and a sale's must be. Change one of the two."
            findings.error(file, row, "price_per_mwh", message)


def _check_discounts(trades: pd.DataFrame, changes: pd.DataFrame, intervals: pd.DataFrame, findings: Findings) -> None:
    """Check that the marginal price α + 2βE stays at 0 or above: a β in the wrong unit would pay the buyer."""
    for trade in trades[trades.quadratic_price_per_mwh2 < 0].itertuples():
        own = changes[changes.trade == trade.trade].drop_duplicates("interval").set_index("interval")
        own = own.reindex(intervals.interval)
        end = intervals.start + pd.to_timedelta(intervals.hours, unit="h")
        window = (trade.first_day, trade.last_day + pd.Timedelta(days=1))
        hours = ((end.clip(*window) - intervals.start.clip(*window)) / pd.Timedelta(hours=1)).to_numpy()
        most_mwh = np.fmin(own.max_mw.fillna(trade.max_mw).to_numpy() @ hours, 1e3 * trade.max_gwh)
        price = own.price_per_mwh.fillna(trade.price_per_mwh)[hours > 0].min()
        if price + 2 * trade.quadratic_price_per_mwh2 * most_mwh < -_PRICE_TOLERANCE * price:
            message = (
                f"would make more energy cost less in all, before the {most_mwh / 1e3:g} GWh that can be bought. "
                "Check that it is per MWh², or give a max_gwh."
            )
            findings.error("trades.csv", trade.Index, "quadratic_price_per_mwh2", message)


def _check_fuels_of_blocks(burns: pd.DataFrame, blocks: pd.DataFrame, findings: Findings) -> None:
    """Report each block that names a fuel which its unit does not burn."""
    for block in blocks[blocks.fuel != ""].itertuples():
        fuels = list(burns.fuel[burns.unit == block.unit])
        if block.fuel not in fuels:
            advice = remedy(block.fuel, fuels, "Give it a row in unit_fuels.csv.")
            findings.error("unit_blocks.csv", block.Index, "fuel", f'"{block.unit}" burns no "{block.fuel}". {advice}')


def _check_efficiencies(burns: pd.DataFrame, blocks: pd.DataFrame, largest_mw: pd.Series, findings: Findings) -> None:
    """Check that each unit has, on each of its fuels, either an efficiency or blocks up to its largest capacity."""
    spellings = tables()["unit_fuels"].spellings("efficiency")
    for burn in burns[burns.efficiency.isna() | burns.unit.isin(blocks.unit)].itertuples():
        own = blocks_of(blocks, burn.unit, burn.fuel)
        if own.empty:
            is_reported = any(findings.faulty("unit_fuels.csv", burn.Index, column) for column in spellings)
            if np.isnan(burn.efficiency) and not is_reported:
                message = "is missing. Give it, or a heat rate, or rows in unit_blocks.csv."
                findings.error("unit_fuels.csv", burn.Index, "efficiency", message)
        elif not np.isnan(burn.efficiency):
            message = (
                f'"{burn.unit}" also has rows in unit_blocks.csv. Remove them, or its efficiency or heat rate here.'
            )
            findings.error("unit_fuels.csv", burn.Index, "efficiency", message)
        elif own.up_to_mw.iloc[-1] < largest_mw.get(burn.unit, 0):
            message = f'is the top of "{burn.unit}", whose capacity is {largest_mw[burn.unit]:g} MW. Add a block.'
            findings.error("unit_blocks.csv", own.index[-1], "up_to_mw", message)
