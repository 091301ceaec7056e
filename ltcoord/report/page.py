"""report.html: one file that needs no network and no script."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.colors import to_hex

from ltcoord import plots, text
from ltcoord.case.case import fuel_prices, with_defaults
from ltcoord.case.measures import HEAT
from ltcoord.planning import Plan, digest
from ltcoord.plots import style
from ltcoord.plots.curves import visible_top_mw
from ltcoord.plots.fuel import MOST_CONTRACTS
from ltcoord.plots.water import volumes_hm3
from ltcoord.report import figures
from ltcoord.report.assumptions import assumptions

_MOST_CHARTED = 8  # of the reservoirs, and of the stockpiles; tables list them all
_PANEL_IN = 2.7, 1.8


def render_page(plan: Plan) -> str:
    with figures.page_style():
        parts = _budget(plan) | _water(plan) | _fuel(plan) | _slices(plan)
    return render_template("report.html", plan=plan, digest=digest, assumptions=assumptions(plan), **parts)


def render_template(name: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("ltcoord.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure": text.figure, "amount": text.amount, "shortened": text.shortened, "fixed": _fixed}
    return text.printable(environment.get_template(name).render(**values))


def _fixed(value: float, largest: float, sign: str = "") -> str:
    """With the decimals of the largest figure in its table, so that a column lines up. Blank where there is none."""
    places = 0 if abs(largest) >= 1e6 else text.decimals(abs(largest))
    return f"{value:{sign}z,.{places}f}" if np.isfinite(value) else ""


def _budget(plan: Plan) -> dict[str, Any]:
    size, word = text.magnitude(digest.turnover(plan))
    money, heat = (
        style.main_fuels(plan, digest.by_month(plan, plan.purchases, "fuel", column))
        for column in ("cost", "purchase_gwh_heat")
    )
    others, colours, limits = digest.other_costs(plan), plots.fuel_colours(plan), digest.binding_limits(plan)
    measured = plan.purchases[plan.purchases.measure != HEAT].groupby(["fuel", "measure"]).quantity.sum()
    quantity = {fuel: text.amount(value, measure) for (fuel, measure), value in measured.items()}
    totals = [
        (fuel, colours.get(fuel, style.OTHER_FUELS), money[fuel].sum(), heat[fuel].sum(), quantity.get(fuel, ""))
        for fuel in money
    ]
    totals += [(name, style.OTHER_COSTS[name], others[name].sum(), np.nan, "") for name in others]
    return {
        "size": size,
        "largest": digest.turnover(plan) / size,
        "money_unit": f"{word}{plan.currency}",
        "colours": colours,
        "totals": totals,
        "spending": digest.with_totals(pd.concat([money, others], axis=1) / size),
        "heat": digest.with_totals(heat),
        "quantities": digest.quantities(plan),
        "limits": limits,
        "spending_chart": figures.whole(
            partial(plots.spending, plan), "Spending by month and fuel", (6, 2.8), with_legend=False
        ),
    }


def _water(plan: Plan) -> dict[str, Any]:
    reservoirs, storage, ways = plan.case.reservoirs, plan.storage, plan.case.waterways
    if reservoirs.empty:
        return {"reservoirs": reservoirs}
    source = plan.flows.waterway.map(ways.set_index("waterway")["from"])
    hours = storage.interval.map(plan.case.intervals.set_index("interval").hours)
    value = (storage.weight * storage.water_value_per_hm3 * hours).groupby(storage.reservoir).sum(
        min_count=1
    ) / plan.case.intervals.hours.sum()
    lost_hm3 = (
        storage[["evaporation_hm3", "withdrawal_hm3"]].mul(storage.weight, axis=0).groupby(storage.reservoir).sum()
    )
    reservoirs = reservoirs.join(lost_hm3, on="reservoir")
    reservoirs = reservoirs.assign(
        live_hm3=reservoirs.max_hm3 - reservoirs.min_hm3,
        energy_gwh=reservoirs.reservoir.map(
            (plan.flows.weight * plan.flows.energy_gwh.clip(lower=0)).groupby(source).sum()
        )
        .astype(float)
        .fillna(0),
        value=reservoirs.reservoir.map(value),
        lines=[_sparklines(plan, row) for row in reservoirs.itertuples()],
    ).sort_values(["live_hm3", "energy_gwh"], ascending=False, kind="stable")
    charts = {
        "Volume": plots.volume,
        "Discharge": plots.discharge,
        "Generation": plots.hydro_generation,
    }
    if plan.status == "optimal":
        charts["Water value"] = plots.water_value
    return {
        "reservoirs": reservoirs,
        "wetness": [(name, to_hex(colour)) for name, colour in style.wetness_styles(plan)],
        "hydro_plants": _hydro_plants(plan),
        "river": figures.river(plan),
        "reservoir_charts": {
            name: [
                figures.panel(partial(draw, plan, name), f"{what} of {name}", _PANEL_IN)
                for what, draw in charts.items()
            ]
            for name in reservoirs.reservoir[:_MOST_CHARTED]
        },
    }


def _hydro_plants(plan: Plan) -> pd.DataFrame:
    """Over the horizon. Empty where each plant just has its full capacity for the peak."""
    plants = plan.hydro_plants.groupby(["plant", "running"], sort=False)
    table = plants.agg(
        least_mw=("available_mw", "min"),
        most_mw=("available_mw", "max"),
        rated_mw=("capacity_mw", "max"),
        energy_gwh=("energy_gwh", "sum"),
    ).reset_index()
    is_plain = (table.running == "peak") & (table.least_mw >= table.rated_mw * (1 - 1e-9))
    return table[:0] if is_plain.all() else table


def _sparklines(plan: Plan, reservoir: Any) -> list[str]:
    """For each wetness, the points of its volume in a box of 100 × 20 that spans the live storage."""
    x = 100 * np.append(0, plan.case.intervals.hours.cumsum()) / plan.case.intervals.hours.sum()
    y = 20 * (reservoir.max_hm3 - volumes_hm3(plan, reservoir.reservoir)) / (reservoir.max_hm3 - reservoir.min_hm3 or 1)
    return [" ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, row, strict=True)) for row in y]


def _price_ranges(plan: Plan, contracts: pd.DataFrame) -> list[str]:
    mwh = contracts.heat_content_mwh.where(contracts.measure != HEAT, 1).to_numpy()
    return [text.span(prices.min(), prices.max()) for prices in fuel_prices(plan.case) * mwh[:, None]]


def _fuel(plan: Plan) -> dict[str, Any]:
    held = plan.stocks.groupby(["stockpile", "fuel"], sort=False).stock_quantity.agg(
        lowest="min", highest="max", final="last"
    )
    piles = with_defaults(plan.case, "stockpiles").merge(held.reset_index())
    peak = np.maximum(piles.initial_gwh_heat, piles.highest * piles.heat_content_mwh / 1e3)
    in_use = peak[peak > 1e-6 * plan.balance.demand_gwh.mean()].groupby(piles.stockpile).sum().nlargest(_MOST_CHARTED)
    contracts = plan.contract_use.merge(with_defaults(plan.case, "contracts"))
    contracts["prices"] = _price_ranges(plan, contracts)
    chart_in = 7.5, 0.7 + 0.2 * min(len(contracts), MOST_CONTRACTS)
    return {
        "piles": piles,
        "stock_charts": {
            name: figures.panel(partial(plots.stocks, plan, name), f"Stock of {name}", _PANEL_IN)
            for name in in_use.index
        },
        "contracts": contracts,
        "contract_chart": figures.whole(partial(plots.contract_use, plan), "Fuel taken by contract", chart_in)
        if len(contracts)
        else Markup(),
    }


def _slices(plan: Plan) -> dict[str, Any]:
    top_mw, colours = visible_top_mw(plan), plots.fuel_colours(plan)
    burnt = set(plan.generation.fuel[plan.generation.energy_gwh > 0])
    keys = {
        colour: "Other fuels" if colour == style.OTHER_FUELS else fuel
        for fuel, colour in colours.items()
        if fuel in burnt
    }
    keys |= {colour: name for kind, (name, colour) in style.KINDS.items() if (plan.slices.kind == kind).any()}
    return {
        "slice_keys": [(name, colour) for colour, name in keys.items()],
        "slice_charts": {
            name: figures.panel(
                partial(plots.slices, plan, name, top_mw=top_mw), f"Slices of {name}", (2.7, 2.6), bottom_in=0.42
            )
            for name in plan.balance.interval
        },
    }
