"""report.html: one file that needs no network and no script."""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.colors import to_hex

from ltcoord import plots, text
from ltcoord.case.case import fuel_prices, with_defaults
from ltcoord.case.measures import HEAT
from ltcoord.planning import Plan, budget_tables
from ltcoord.plots import style
from ltcoord.plots.curves import visible_top_mw
from ltcoord.plots.fit import has_grid
from ltcoord.plots.fuel import MOST_CONTRACTS
from ltcoord.plots.water import mwh_per_hm3, stored_gwh, volumes_hm3
from ltcoord.plots.zones import FORWARD, REVERSE
from ltcoord.report import figures
from ltcoord.report.assumptions import assumptions
from ltcoord.report.plan_board import plan_board
from ltcoord.report.shortage import lost_by_tier
from ltcoord.runner.forks import Fork

_MOST_CHARTED = 8  # of the reservoirs, of the stockpiles and of the ties; tables list them all
_MOST_VALUED = 6  # of the lakes, in the table of water values by interval
_PANEL_IN = 2.7, 1.8
_SLICE_PANEL_IN = 2.7, 2.6
_SPARKLINE_WIDTH = 100
_SPARKLINE_HEIGHT = 20
_NO_DECIMALS_FROM = 1e6
_ROUNDING = 1e-9  # a plant that lacks a smaller share of its capacity has all of it


def render_page(plan: Plan, on_two_cores: bool = False) -> str:
    """The HTML of a plan's report."""
    plan = budget_tables.without_noise(plan)
    with figures.page_style(), Fork(lambda: _fuel_values(plan) | _slice_values(plan), is_wanted=on_two_cores) as half:
        half.start()
        values = _budget_values(plan) | _zone_values(plan) | _water_values(plan) | half.result()
    return render_template(
        "report.html", plan=plan, budget_tables=budget_tables, assumptions=assumptions(plan), **values
    )


def render_template(name: str, **values: Any) -> str:
    """Fill one of the templates. All text is escaped, and a value that is not given is an error."""
    return text.printable(_environment().get_template(name).render(**values))


def load_templates() -> None:
    """Compile every template now, so that a page need not wait for that."""
    for name in _environment().list_templates():
        _environment().get_template(name)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("ltcoord.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure": text.figure, "amount": text.amount, "shortened": text.shortened, "fixed": _fixed}
    return environment


def _fixed(value: float, largest: float, sign: str = "") -> str:
    """A number with the decimals of the largest in its table, so that a column lines up. NaN and infinity are blank."""
    places = 0 if abs(largest) >= _NO_DECIMALS_FROM else text.decimals(abs(largest))
    return f"{value:{sign}z,.{places}f}" if np.isfinite(value) else ""


class _Total(NamedTuple):
    """One fuel, or one other kind of cost, over the horizon."""

    name: str
    colour: str
    cost: float
    gwh_heat: float = np.nan
    quantity: str = ""  # in the fuel's own measure, with its unit


def _budget_values(plan: Plan) -> dict[str, Any]:
    """What the templates show of the budget. They divide sums of money by `size`, which gives `money_unit`."""
    divisor, magnitude_word = text.magnitude(budget_tables.turnover(plan))
    fuel_costs = style.main_fuels(plan, budget_tables.by_month(plan, plan.purchases, "fuel", "cost"))
    heat_gwh = style.main_fuels(plan, budget_tables.by_month(plan, plan.purchases, "fuel", "purchase_gwh_heat"))
    other_costs = budget_tables.other_costs(plan)
    colours = plots.fuel_colours(plan)
    measured = plan.purchases[plan.purchases.measure != HEAT].groupby(["fuel", "measure"]).quantity.sum()
    quantities = {fuel: text.amount(value, measure) for (fuel, measure), value in measured.items()}
    totals = [
        _Total(
            name=fuel,
            colour=colours.get(fuel, style.OTHER_FUELS),
            cost=fuel_costs[fuel].sum(),
            gwh_heat=heat_gwh[fuel].sum(),
            quantity=quantities.get(fuel, ""),
        )
        for fuel in fuel_costs
    ]
    totals += [_Total(name, style.OTHER_COSTS[name], other_costs[name].sum()) for name in other_costs]
    return {
        "size": divisor,
        "largest": budget_tables.turnover(plan) / divisor,
        "money_unit": f"{magnitude_word}{plan.currency}",
        "colours": colours,
        "totals": totals,
        "spending": budget_tables.with_totals(pd.concat([fuel_costs, other_costs], axis=1) / divisor),
        "heat": budget_tables.with_totals(heat_gwh),
        "quantities": budget_tables.quantities(plan),
        "limits": budget_tables.binding_limits(plan),
        "board": plan_board(plan, [(total.name, total.colour) for total in totals]),
        "tiers": lost_by_tier(plan),
    }


def _zone_values(plan: Plan) -> dict[str, Any]:
    """What the templates show of the zones and ties. A plan whose search was stopped has no prices."""
    if plan.case.zones.empty:
        return {"zones": plan.case.zones}
    ties = budget_tables.tie_totals(plan)
    charted = ties.index[ties.index.isin(ties.congested_h.nlargest(_MOST_CHARTED).index)]
    panels = figures.Panels(_PANEL_IN)
    price_chart = Markup()
    if plan.status == "optimal":
        size_in = 4.8, max(2.6, 0.3 + 0.18 * len(plan.case.zones))
        price_chart = figures.whole(partial(plots.zone_prices, plan), "Marginal cost by zone", size_in)
    return {
        "zones": budget_tables.zone_totals(plan),
        "ties": ties,
        "zone_chart": figures.zones(plan),
        "price_chart": price_chart,
        "tie_keys": [("Forward", FORWARD), ("Reverse", REVERSE)],
        "tie_charts": {tie: panels.svg(partial(plots.tie_flow, plan, tie), f"Flow on {tie}") for tie in charted},
    }


def _water_values(plan: Plan) -> dict[str, Any]:
    """What the templates show of the reservoirs and hydro plants."""
    if plan.case.reservoirs.empty:
        return {"reservoirs": plan.case.reservoirs}
    reservoirs = _reservoir_table(plan)
    panels = figures.Panels(_PANEL_IN)
    charted = reservoirs.reservoir[(reservoirs.live_hm3 > 0) | (reservoirs.energy_gwh > 0)][:_MOST_CHARTED]
    return {
        "reservoirs": reservoirs,
        "wetness": [(name, to_hex(colour)) for name, colour in style.wetness_styles(plan)],
        "hydro_plants": _hydro_plant_table(plan),
        "river": figures.river(plan),
        "reservoir_charts": {name: _reservoir_charts(plan, name, panels) for name in charted},
        **_storage_values(plan, reservoirs),
    }


def _storage_values(plan: Plan, reservoirs: pd.DataFrame) -> dict[str, Any]:
    """The energy in all the lakes, and the value of a certain MWh in each of the largest, by interval."""
    lakes = reservoirs[reservoirs.live_gwh > 0].nlargest(_MOST_VALUED, "live_gwh").reservoir
    if lakes.empty:
        return {"storage_chart": Markup()}
    storage = plan.storage
    intervals = plan.case.intervals.interval
    weighted = storage.assign(value=storage.weight * storage.water_value_per_hm3)
    per_hm3 = weighted.groupby(["interval", "reservoir"]).value.sum(min_count=1).unstack().loc[intervals, lakes]
    closing_gwh = stored_gwh(plan)[:, 1:]
    expected_gwh = storage.groupby("wetness").weight.first().to_numpy() @ closing_gwh
    storage_gwh = {"Expected storage, GWh": expected_gwh}
    if budget_tables.hydro_is_uncertain(plan):
        storage_gwh["Driest, GWh"] = closing_gwh[0]
    return {
        "storage_chart": figures.whole(partial(plots.stored_energy, plan), "Stored energy", (8, 2.4), False),
        "stored_gwh": pd.DataFrame(storage_gwh, intervals),
        "water_values": per_hm3 / mwh_per_hm3(plan)[lakes],
    }


def _reservoir_table(plan: Plan) -> pd.DataFrame:
    """The reservoirs, by the energy that they can store, with their expected losses, energy and mean water value."""
    reservoirs = plan.case.reservoirs
    storage = plan.storage
    intervals = plan.case.intervals
    hours = storage.interval.map(intervals.set_index("interval").hours)
    weighted_value = storage.weight * storage.water_value_per_hm3 * hours
    mean_value = weighted_value.groupby(storage.reservoir).sum(min_count=1) / intervals.hours.sum()
    weighted_losses_hm3 = storage[["evaporation_hm3", "withdrawal_hm3"]].mul(storage.weight, axis=0)
    source = plan.flows.waterway.map(plan.case.waterways.set_index("waterway")["from"])
    energy_gwh = (plan.flows.weight * plan.flows.energy_gwh.clip(lower=0)).groupby(source).sum()

    table = reservoirs.join(weighted_losses_hm3.groupby(storage.reservoir).sum(), on="reservoir")
    table["live_hm3"] = reservoirs.max_hm3 - reservoirs.min_hm3
    table["energy_gwh"] = reservoirs.reservoir.map(energy_gwh).astype(float).fillna(0)
    table["value"] = reservoirs.reservoir.map(mean_value)
    downstream_mwh = mwh_per_hm3(plan).to_numpy()
    table["live_gwh"] = table.live_hm3 * downstream_mwh / 1e3
    table["value_per_mwh"] = table.value / np.where(downstream_mwh > 0, downstream_mwh, np.nan)
    table["lines"] = [_sparklines(plan, reservoir) for reservoir in reservoirs.itertuples()]
    return table.sort_values(["live_gwh", "live_hm3", "energy_gwh"], ascending=False, kind="stable")


def _reservoir_charts(plan: Plan, name: str, panels: figures.Panels) -> list[Markup]:
    """A reservoir's row of panels. A plan whose search was stopped has no water values."""
    charts = {"Volume": plots.volume, "Discharge": plots.discharge, "Generation": plots.hydro_generation}
    if plan.status == "optimal":
        charts["Water value"] = plots.water_value
    return [panels.svg(partial(draw, plan, name), f"{what} of {name}") for what, draw in charts.items()]


def _hydro_plant_table(plan: Plan) -> pd.DataFrame:
    """Each hydro plant's capacity and energy over the horizon. It is empty if all follow the peak at full capacity."""
    plants = plan.hydro_plants.groupby(["plant", "running"], sort=False)
    table = plants.agg(
        least_mw=("available_mw", "min"),
        most_mw=("available_mw", "max"),
        rated_mw=("capacity_mw", "max"),
        energy_gwh=("energy_gwh", "sum"),
    ).reset_index()
    is_plain = (table.running == "peak") & (table.least_mw >= table.rated_mw * (1 - _ROUNDING))
    return table[:0] if is_plain.all() else table


def _sparklines(plan: Plan, reservoir: Any) -> list[str]:
    """For each wetness, the SVG points of a reservoir's volume, in a small box that spans its live storage."""
    hours = plan.case.intervals.hours
    live_hm3 = reservoir.max_hm3 - reservoir.min_hm3
    below_full_hm3 = reservoir.max_hm3 - volumes_hm3(plan, reservoir.reservoir)
    across = _SPARKLINE_WIDTH * np.append(0, hours.cumsum()) / hours.sum()
    down = _SPARKLINE_HEIGHT * below_full_hm3 / (live_hm3 or 1)
    return [" ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, row, strict=True)) for row in down]


def _fuel_values(plan: Plan) -> dict[str, Any]:
    """What the templates show of the stockpiles and contracts."""
    stocks = plan.stocks.groupby(["stockpile", "fuel"], sort=False).stock_quantity
    held = stocks.agg(lowest="min", highest="max", final="last")
    piles = with_defaults(plan.case, "stockpiles").merge(held.reset_index())
    panels = figures.Panels(_PANEL_IN)
    stock_charts = {
        name: panels.svg(partial(plots.stocks, plan, name), f"Stock of {name}")
        for name in _fullest_stockpiles(plan, piles)
    }
    contracts = plan.contract_use.merge(with_defaults(plan.case, "contracts"))
    contracts["prices"] = _price_ranges(plan, contracts)
    contract_chart = Markup()
    if len(contracts):
        size_in = 7.5, 0.7 + 0.2 * min(len(contracts), MOST_CONTRACTS)
        contract_chart = figures.whole(partial(plots.contract_use, plan), "Fuel taken by contract", size_in)
    return {"piles": piles, "stock_charts": stock_charts, "contracts": contracts, "contract_chart": contract_chart}


def _fullest_stockpiles(plan: Plan, piles: pd.DataFrame) -> list[str]:
    """The names of the stockpiles that are worth a chart, by the most heat that they ever hold."""
    peak_gwh = np.maximum(piles.initial_gwh_heat, piles.highest * piles.heat_content_mwh / 1e3)
    is_used = peak_gwh > style.NOISE * plan.balance.demand_gwh.mean()
    return list(peak_gwh[is_used].groupby(piles.stockpile).sum().nlargest(_MOST_CHARTED).index)


def _price_ranges(plan: Plan, contracts: pd.DataFrame) -> list[str]:
    """Each contract's lowest and highest price in words, for one of its fuel's measure or for a MWh of heat."""
    mwh_per_measure = contracts.heat_content_mwh.where(contracts.measure != HEAT, 1).to_numpy()
    return [text.span(prices.min(), prices.max()) for prices in fuel_prices(plan.case) * mwh_per_measure[:, None]]


def _slice_values(plan: Plan) -> dict[str, Any]:
    """A panel of slices for each interval, all on one scale of power, and the legend that they share."""
    burnt = set(plan.generation.fuel[plan.generation.energy_gwh > 0])
    name_of_colour = {}
    for fuel, colour in plots.fuel_colours(plan).items():
        if fuel in burnt:
            name_of_colour[colour] = "Other fuels" if colour == style.OTHER_FUELS else fuel
    for kind, (name, colour) in style.KINDS.items():
        if (plan.slices.kind == kind).any():
            name_of_colour[colour] = name
    top_mw = visible_top_mw(plan)
    panels = figures.Panels(_SLICE_PANEL_IN, bottom_in=0.42)
    charts = {}
    for interval in plan.balance.interval:
        draw = partial(plots.slices, plan, interval, top_mw=top_mw)
        charts[interval] = panels.svg(draw, f"Slices of {interval}")
    keys = [(name, colour) for colour, name in name_of_colour.items()]
    return {"slice_keys": keys, "slice_charts": charts, "has_grid": has_grid(plan)}
