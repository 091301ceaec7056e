"""Spending, stocks and contracts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from ltcoord.planning import Plan, digest
from ltcoord.plots.style import (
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


def spending(plan: Plan, ax: Axes | None = None) -> Axes:
    """The budget: what each month costs, by fuel."""
    fuels, others = main_fuels(plan, digest.by_month(plan, plan.purchases, "fuel", "cost")), digest.other_costs(plan)
    size, word = magnitude(plan.cost)
    ax, by_name = plain_axes(ax, "", f"Spending\n({word}{label(plan.currency)})"), fuel_colours(plan)
    colours = [*(by_name.get(fuel, OTHER_FUELS) for fuel in fuels), *map(OTHER_COSTS.get, others)]
    places, below, bands = np.arange(len(fuels)), np.zeros(len(fuels)), []
    for (name, cost), colour in zip((pd.concat([fuels, others], axis=1) / size).items(), colours, strict=True):
        bars = ax.bar(places, cost, bottom=below, color=colour, edgecolor="white", linewidth=0.3)
        bands.append((str(name), bars[0]))
        below = below + cost.to_numpy()
    shown = places[:: -(-len(places) // 13)]
    ax.set_xticks(shown, [label(name) for name in fuels.index[shown]], rotation=40, ha="right", rotation_mode="anchor")
    ax.set_xlim(-0.6, len(places) - 0.4)
    # A shared axis keeps the height that other plots need. Below a millionth, a sum is the solver's noise.
    ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * below.max()) if below.max() > 1e-6 else 1)
    add_legend(ax, bands[::-1])
    return ax


def stocks(plan: Plan, stockpile: str, ax: Axes | None = None) -> Axes:
    """What one stockpile holds of each fuel, under its capacity."""
    piles = plan.case.stockpiles
    pick(stockpile, piles.stockpile.unique(), "a stockpile")
    pile, held = piles[piles.stockpile == stockpile], plan.stocks[plan.stocks.stockpile == stockpile]
    (ax, days), colours = time_axes(plan, ax, "Stock (GWh of heat)"), fuel_colours(plan)
    closing = held.pivot(index="fuel", columns="interval", values="stock_gwh_heat").loc[
        pile.fuel, plan.case.intervals.interval
    ]
    gwh = np.column_stack([pile.initial_gwh_heat.fillna(0), closing])
    bands = ax.stackplot(days, gwh, colors=[colours[fuel] for fuel in pile.fuel], linewidth=1.5)
    for band, fuel in zip(bands, pile.fuel, strict=True):
        band.set_edgecolor(colours[fuel])  # so that a brief stock still shows
    entries = list(zip(pile.fuel, bands, strict=True))
    if least_gwh := pile.min_gwh_heat.sum():
        entries.append(("Minimum", ax.axhline(least_gwh, color="darkorange", linestyle=":", linewidth=1.5)))
    capacity_gwh, most_gwh = pile.max_gwh_heat.iloc[0], gwh.sum(axis=0).max()
    line = ax.axhline(capacity_gwh, color="black", linestyle=":", linewidth=1)
    # A capacity far above the stock would flatten it.
    ax.set_ylim(
        0,
        1.05 * (most_gwh if 0 < 10 * most_gwh < capacity_gwh and most_gwh > 1e-6 * capacity_gwh else capacity_gwh) or 1,
    )
    ax.set_title(label(stockpile), y=1)
    add_legend(ax, [(f"Capacity, {figure(capacity_gwh)}", line), *entries])
    return ax


def contract_use(plan: Plan, ax: Axes | None = None) -> Axes:
    """What is taken under each contract, against its minimum and maximum. Of many, those that cost most."""
    every = plan.contract_use.merge(plan.case.contracts)
    use = every.loc[(every.cost + every.shortfall_cost).nlargest(MOST_CONTRACTS).index]
    ax = styled_axes(ax, "Fuel taken (GWh of heat)", "", (7, 1.2 + 0.25 * len(use)))
    places, colours = np.arange(len(use)), fuel_colours(plan)
    ax.barh(places, use.purchase_gwh_heat, color=[colours[fuel] for fuel in use.fuel])
    taken_gwh = use.purchase_gwh_heat.to_numpy().max(initial=0)
    near_gwh = use.max_gwh_heat.where(use.max_gwh_heat < 3 * taken_gwh)
    marks = [
        (name, ax.plot(limit, places, marker, color="black", markeredgecolor="white", markersize=8, clip_on=False)[0])
        for name, limit, marker in (
            ("Minimum", use.min_gwh_heat.where(use.min_gwh_heat > 0), ">"),
            ("Maximum", near_gwh, "<"),
        )
        if limit.notna().any()
    ]
    ax.set_yticks(places, [label(name) for name in use.contract])
    ax.set(xlim=(0, None), ylim=(max(len(use), 1) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: figure(x, 6)))
    if len(use) < len(every):
        ax.set_title(f"The {len(use)} dearest of {len(every)} contracts")
    add_legend(ax, marks, framed=True)  # or its marks would pass for limits
    return ax
