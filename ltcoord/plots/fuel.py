"""Plots of spending, stocks and contracts."""

import math

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from ltcoord.case.case import with_defaults
from ltcoord.planning import Plan, budget_tables
from ltcoord.plots.style import (
    HEADROOM,
    NOISE,
    OTHER_COSTS,
    OTHER_FUELS,
    add_legend,
    fuel_colours,
    label,
    main_fuels,
    pick,
    plain_axes,
    time_axes,
)
from ltcoord.text import figure, magnitude
from pecurve.plots import styled_axes

MOST_CONTRACTS = 25
_MOST_MONTH_LABELS = 13
# A limit that is more than so many times what is drawn would flatten the plot, and is left off its axis.
_FAR_CAPACITY = 10
_FAR_MAXIMUM = 3


def spending(plan: Plan, ax: Axes | None = None) -> Axes:
    """The budget: what each month costs, by fuel. Sales lie below the axis."""
    fuel_costs = main_fuels(plan, budget_tables.by_month(plan, plan.purchases, "fuel", "cost"))
    other_costs = budget_tables.other_costs(plan)
    divisor, magnitude_word = magnitude(budget_tables.turnover(plan))
    costs = pd.concat([fuel_costs, other_costs], axis=1) / divisor
    colour_of_fuel = fuel_colours(plan)
    colours = [colour_of_fuel.get(fuel, OTHER_FUELS) for fuel in fuel_costs]
    colours += [OTHER_COSTS[name] for name in other_costs]

    ax = plain_axes(ax, "", f"Spending\n({magnitude_word}{label(plan.currency)})")
    positions = np.arange(len(costs))
    spent = np.zeros(len(costs))
    earned = np.zeros(len(costs))
    entries = []
    for (name, cost), colour in zip(costs.items(), colours, strict=True):
        bottom = np.where(cost < 0, earned, spent)
        bars = ax.bar(positions, cost, bottom=bottom, color=colour, edgecolor="white", linewidth=0.3)
        entries.append((str(name), bars[0]))
        spent += cost.clip(lower=0).to_numpy()
        earned += cost.clip(upper=0).to_numpy()

    labelled = positions[:: math.ceil(len(positions) / _MOST_MONTH_LABELS)]
    months = [label(name) for name in costs.index[labelled]]
    ax.set_xticks(labelled, months, rotation=40, ha="right", rotation_mode="anchor")
    ax.set_xlim(-0.6, len(positions) - 0.4)
    # A shared axis keeps the height that other plots need.
    lowest = min(ax.get_ylim()[0], HEADROOM * earned.min()) if earned.min() < -NOISE else 0
    highest = max(ax.get_ylim()[1], HEADROOM * spent.max()) if spent.max() > NOISE else 1
    ax.set_ylim(lowest, highest)
    add_legend(ax, entries[::-1])
    return ax


def stocks(plan: Plan, stockpile: str, ax: Axes | None = None) -> Axes:
    """What one stockpile holds of each fuel, under its capacity, in the measure that the capacity was given in."""
    piles = with_defaults(plan.case, "stockpiles")
    pick(stockpile, piles.stockpile.unique(), "a stockpile")
    pile = piles[piles.stockpile == stockpile]
    if pile.max_quantity.notna().all():
        measure = pile.measure.iloc[0]
        measure_per_gwh = 1e3 / pile.heat_content_mwh.to_numpy()
        divisor, magnitude_word = magnitude(pile.max_gwh_heat.iloc[0] * measure_per_gwh[0])
    else:
        measure = "GWh of heat"
        measure_per_gwh = np.ones(len(pile))
        divisor, magnitude_word = magnitude(0)
    held = plan.stocks[plan.stocks.stockpile == stockpile]
    closing_gwh = held.pivot(index="fuel", columns="interval", values="stock_gwh_heat")
    closing_gwh = closing_gwh.loc[pile.fuel, plan.case.intervals.interval]
    stock = np.column_stack([pile.initial_gwh_heat, closing_gwh]) * measure_per_gwh[:, None] / divisor
    minimum = pile.min_gwh_heat @ measure_per_gwh / divisor
    capacity = pile.max_gwh_heat.iloc[0] * measure_per_gwh[0] / divisor

    ax, days = time_axes(plan.case, ax, f"Stock ({magnitude_word}{measure})")
    colours = fuel_colours(plan)
    bands = ax.stackplot(days, stock, colors=[colours[fuel] for fuel in pile.fuel], linewidth=1.5)
    for band, fuel in zip(bands, pile.fuel, strict=True):
        band.set_edgecolor(colours[fuel])  # so that a brief stock still shows
    entries = list(zip(pile.fuel, bands, strict=True))
    if minimum:
        entries.append(("Minimum", ax.axhline(minimum, color="darkorange", linestyle=":", linewidth=1.5)))
    capacity_line = ax.axhline(capacity, color="black", linestyle=":", linewidth=1)
    highest = stock.sum(axis=0).max()
    capacity_is_far = highest > NOISE * capacity and capacity > _FAR_CAPACITY * highest
    top = highest if capacity_is_far else capacity
    ax.set_ylim(0, HEADROOM * top or 1)
    ax.set_title(label(stockpile), y=1)
    add_legend(ax, [(f"Capacity, {figure(capacity)}", capacity_line), *entries])
    return ax


def contract_use(plan: Plan, ax: Axes | None = None) -> Axes:
    """What is taken under each contract, against its minimum and maximum. Of many, only the dearest are shown."""
    contracts = plan.contract_use.merge(with_defaults(plan.case, "contracts"))
    shown = contracts.loc[(contracts.cost + contracts.shortfall_cost).nlargest(MOST_CONTRACTS).index]
    ax = styled_axes(ax, "Fuel taken (GWh of heat)", "", (7, 1.2 + 0.25 * len(shown)))
    positions = np.arange(len(shown))
    colours = fuel_colours(plan)
    ax.barh(positions, shown.purchase_gwh_heat, color=[colours[fuel] for fuel in shown.fuel])

    most_taken_gwh = shown.purchase_gwh_heat.to_numpy().max(initial=0)
    minimum_gwh = shown.min_gwh_heat.where(shown.min_gwh_heat > 0)
    maximum_gwh = shown.max_gwh_heat.where(shown.max_gwh_heat < _FAR_MAXIMUM * most_taken_gwh)
    entries: list[tuple[str, Artist]] = []
    for name, limit_gwh, marker in (("Minimum", minimum_gwh, ">"), ("Maximum", maximum_gwh, "<")):
        if limit_gwh.notna().any():
            marks = ax.plot(
                limit_gwh, positions, marker, color="black", markeredgecolor="white", markersize=8, clip_on=False
            )
            entries.append((name, marks[0]))

    ax.set_yticks(positions, [label(name) for name in shown.contract])
    ax.set(xlim=(0, None), ylim=(max(len(shown), 1) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: figure(x, 6)))
    if len(shown) < len(contracts):
        ax.set_title(f"The {len(shown)} dearest of {len(contracts)} contracts")
    add_legend(ax, entries, framed=True)  # or its marks would pass for limits
    return ax
