"""Spending, stocks and contracts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from ltcoord.case.case import with_defaults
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
    """The budget: what each month costs, by fuel. Sales lie below the axis."""
    fuels, others = main_fuels(plan, digest.by_month(plan, plan.purchases, "fuel", "cost")), digest.other_costs(plan)
    size, word = magnitude(digest.turnover(plan))
    ax, by_name = plain_axes(ax, "", f"Spending\n({word}{label(plan.currency)})"), fuel_colours(plan)
    colours = [*(by_name.get(fuel, OTHER_FUELS) for fuel in fuels), *map(OTHER_COSTS.get, others)]
    places, spent, earned, bands = np.arange(len(fuels)), np.zeros(len(fuels)), np.zeros(len(fuels)), []
    for (name, cost), colour in zip((pd.concat([fuels, others], axis=1) / size).items(), colours, strict=True):
        bars = ax.bar(
            places, cost, bottom=np.where(cost < 0, earned, spent), color=colour, edgecolor="white", linewidth=0.3
        )
        bands.append((str(name), bars[0]))
        spent, earned = spent + cost.clip(lower=0).to_numpy(), earned + cost.clip(upper=0).to_numpy()
    shown = places[:: -(-len(places) // 13)]
    ax.set_xticks(shown, [label(name) for name in fuels.index[shown]], rotation=40, ha="right", rotation_mode="anchor")
    ax.set_xlim(-0.6, len(places) - 0.4)
    # A shared axis keeps the height that other plots need. Below a millionth, a sum is the solver's noise.
    bottom = min(ax.get_ylim()[0], 1.05 * earned.min()) if earned.min() < -1e-6 else 0
    ax.set_ylim(bottom, max(ax.get_ylim()[1], 1.05 * spent.max()) if spent.max() > 1e-6 else 1)
    add_legend(ax, bands[::-1])
    return ax


def stocks(plan: Plan, stockpile: str, ax: Axes | None = None) -> Axes:
    """What one stockpile holds of each fuel, under its capacity, in the measure that the capacity was given in."""
    piles = with_defaults(plan.case, "stockpiles")
    pick(stockpile, piles.stockpile.unique(), "a stockpile")
    pile, held = piles[piles.stockpile == stockpile], plan.stocks[plan.stocks.stockpile == stockpile]
    in_measure = pile.max_quantity.notna().all()
    unit, per_gwh = (
        (pile.measure.iloc[0], 1e3 / pile.heat_content_mwh.to_numpy())
        if in_measure
        else ("GWh of heat", np.ones(len(pile)))
    )
    size, word = magnitude(pile.max_gwh_heat.iloc[0] * per_gwh[0] if in_measure else 0)
    (ax, days), colours = time_axes(plan.case, ax, f"Stock ({word}{unit})"), fuel_colours(plan)
    closing = held.pivot(index="fuel", columns="interval", values="stock_gwh_heat").loc[
        pile.fuel, plan.case.intervals.interval
    ]
    stock = np.column_stack([pile.initial_gwh_heat, closing]) * per_gwh[:, None] / size
    bands = ax.stackplot(days, stock, colors=[colours[fuel] for fuel in pile.fuel], linewidth=1.5)
    for band, fuel in zip(bands, pile.fuel, strict=True):
        band.set_edgecolor(colours[fuel])  # so that a brief stock still shows
    entries = list(zip(pile.fuel, bands, strict=True))
    if least := pile.min_gwh_heat @ per_gwh / size:
        entries.append(("Minimum", ax.axhline(least, color="darkorange", linestyle=":", linewidth=1.5)))
    capacity, most = pile.max_gwh_heat.iloc[0] * per_gwh[0] / size, stock.sum(axis=0).max()
    line = ax.axhline(capacity, color="black", linestyle=":", linewidth=1)
    # A capacity far above the stock would flatten it.
    ax.set_ylim(
        0,
        1.05 * (most if 0 < 10 * most < capacity and most > 1e-6 * capacity else capacity) or 1,
    )
    ax.set_title(label(stockpile), y=1)
    add_legend(ax, [(f"Capacity, {figure(capacity)}", line), *entries])
    return ax


def contract_use(plan: Plan, ax: Axes | None = None) -> Axes:
    """What is taken under each contract, against its minimum and maximum. Of many, those that cost most."""
    every = plan.contract_use.merge(with_defaults(plan.case, "contracts"))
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
