"""The generalized fuel network (1995, eq. 21–23): from contracts, through stockpiles or directly, to the units."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
import pandas as pd

from ltcoord.model.contracts import Purchases, add_purchases
from ltcoord.model.emissions import Emissions, add_emissions
from ltcoord.model.limits import ENERGY, HEAT, Limit, above_zero, add_limit
from ltcoord.model.matrices import at_end, by_row, opening, over_horizon, over_rows, sum_by, times
from ltcoord.model.piece_limits import limit_pieces
from ltcoord.model.system import TIE_BREAK, System
from ltcoord.nlp import Nlp, Variables, sparse

_MONTH_H = 730


@dataclass(frozen=True)
class Fuel:
    """Blocks are by the rows of the case's tables. Variables are by piece, and the rest by interval."""

    purchases: Purchases
    emissions: Emissions
    delivery_gwh_heat: Variables
    stock_gwh_heat: Variables
    firing_gwh: Variables  # the energy of each block on each fuel
    block_energy_gwh: ca.MX
    energy_gwh: ca.MX  # of each unit on each fuel
    burn_gwh_heat: ca.MX  # likewise
    costs: dict[str, ca.MX]  # by category, and interval
    final_value: ca.MX
    limits: list[Limit]

    @property
    def variables(self) -> list[Variables]:
        bought = self.purchases.taken_gwh_heat, self.purchases.shortfall_gwh_heat
        return [*bought, self.delivery_gwh_heat, self.stock_gwh_heat, self.firing_gwh]


def add_fuel_network(nlp: Nlp, system: System) -> Fuel:
    units, contracts, piles, scale = system.units, system.contracts, system.stockpiles, system.energy_scale_gwh
    burns, intervals, pieces = units.burns, system.intervals, system.pieces
    fuels = sorted({*burns.fuel, *contracts.fuel, *piles.fuel})
    burn_names, by_pile = _pair_names(burns.unit, burns.fuel), (_pair_names(piles.stockpile, piles.fuel), pieces.labels)

    purchases = add_purchases(nlp, system)
    delivery = nlp.add_variables("delivery_gwh_heat", by_pile, scale)
    stock = nlp.add_variables("stock_gwh_heat", by_pile, scale, by_row(piles.min_gwh_heat) * pieces.ends_interval)
    firing = nlp.add_variables(
        "firing_gwh", ([burn_names[burn] for burn in units.burn_of_firing], pieces.labels), scale
    )
    burning = sum_by(range(len(burns)), units.burn_of_firing, times(units.heat_rate[:, pieces.interval], firing.symbol))
    energy_gwh, burn_gwh_heat = (
        pieces.total(sum_by(range(len(burns)), units.burn_of_firing, firing.symbol)),
        pieces.total(burning),
    )
    limit_pieces(nlp, system, firing)
    _break_ties(nlp, system, delivery, firing)

    # purchases = what is burnt on arrival + deliveries to stockpiles
    on_arrival = sum_by(fuels, burns.fuel.where(burns.stockpile == ""), burning)
    bought = sum_by(fuels, contracts.fuel, purchases.taken_gwh_heat.symbol)
    stored = sum_by(fuels, piles.fuel, delivery.symbol)
    nlp.equal("fuel_balance", bought - on_arrival - stored, 0, (fuels, pieces.labels), scale)

    # stock[i−1] + delivery[i] = stock[i] + energy[i] / efficiency  (1995, eq. 21)
    drawn, before = sparse(system.pile_of_burn) @ burning, opening(piles.initial_gwh_heat, stock.symbol)
    nlp.equal("stock_balance", before + delivery.symbol - drawn - stock.symbol, 0, by_pile, scale)
    closing = stock.symbol @ sparse(np.eye(len(pieces.labels))[:, pieces.ends_interval])

    emissions = add_emissions(nlp, system, burn_gwh_heat)
    unit_gwh = sum_by(units.table.unit, burns.unit, energy_gwh)
    charges = {
        "transport": (by_row(burns.transport_price_per_mwh_heat), burn_gwh_heat),
        "holding": (
            by_row(piles.monthly_holding_price_per_mwh_heat) * system.hours / _MONTH_H,
            (opening(piles.initial_gwh_heat, closing) + closing) / 2,
        ),
        "operation": (units.variable_cost_per_mwh, unit_gwh),
    }
    costs = {name: over_rows(times(1e3 * price, gwh)) for name, (price, gwh) in charges.items() if price.any()}
    final_value = over_rows(times(1e3 * by_row(piles.final_price_per_mwh_heat), at_end(stock.symbol)))

    burnt, pairs, by_unit = over_horizon(burn_gwh_heat), burns[["unit", "fuel"]], (list(units.table.unit), intervals)
    most_burnt = add_limit(
        nlp,
        "unit_fuels",
        "max_burn_gwh_heat",
        burnt,
        (burn_names,),
        scale,
        "upper",
        burns.max_burn_gwh_heat,
        HEAT,
        pairs,
    )
    limits = [
        *purchases.limits,
        most_burnt.stated_in(burns, burns.max_burn_quantity),
        # 1995, eq. 23
        add_limit(
            nlp, "unit_intervals", "max_energy_gwh", unit_gwh, by_unit, scale, "upper", units.max_energy_gwh, ENERGY
        ),
        *_add_stock_limits(nlp, system, stock),
        *emissions.limits,
    ]
    block_gwh = sum_by(range(len(units.unit_of_block)), units.block_of_firing, pieces.total(firing.symbol))
    every_cost = purchases.costs | costs | emissions.costs
    return Fuel(
        purchases,
        emissions,
        delivery,
        stock,
        firing,
        block_gwh,
        energy_gwh,
        burn_gwh_heat,
        every_cost,
        final_value,
        limits,
    )


def _add_stock_limits(nlp: Nlp, system: System, stock: Variables) -> list[Limit]:
    """A stockpile's fuels share its capacity (1995, eq. 23), and each ends with at least its final stock."""
    piles, scale, pairs = system.stockpiles, system.energy_scale_gwh, system.stockpiles[["stockpile", "fuel"]]
    first = piles.drop_duplicates("stockpile")
    # Where the capacity is in tonnes, the heat of a poorer fuel takes more of it.
    bulk = piles.groupby("stockpile").heat_content_mwh.transform("first") / piles.heat_content_mwh
    held = sum_by(
        first.stockpile, piles.stockpile, times(by_row(bulk.where(piles.max_quantity.notna(), 1)), stock.symbol)
    )
    axes, target = (list(first.stockpile), system.pieces.labels), above_zero(piles.final_gwh_heat)
    least = Limit("stockpiles", "min_gwh_heat", stock, "lower", above_zero(stock.lower), HEAT, pairs)
    most = add_limit(nlp, "stockpiles", "max_gwh_heat", held, axes, scale, "upper", first.max_gwh_heat, HEAT)
    final = add_limit(
        nlp, "stockpiles", "final_gwh_heat", at_end(stock.symbol), stock.axes[:1], scale, "lower", target, HEAT, pairs
    )
    as_at_start = piles.initial_quantity.where(piles.final_gwh_heat == piles.initial_gwh_heat)
    return [
        least.stated_in(piles, piles.min_quantity),
        most.stated_in(first, first.max_quantity),
        final.stated_in(piles, piles.final_quantity.fillna(as_at_start)),
    ]


def _break_ties(nlp: Nlp, system: System, delivery: Variables, firing: Variables) -> None:
    """Stock up as late as possible; at equal cost, load by size and then by name."""
    weight, units = TIE_BREAK / system.energy_scale_gwh, system.units
    earliness = np.linspace(1, 0, len(system.pieces.labels), endpoint=False)
    nlp.break_ties(delivery, 0.01 * weight * earliness * by_row(np.linspace(1, 2, len(system.stockpiles))))
    turn = units.table.capacity_mw.iloc[units.unit_of_firing].rank(method="first", pct=True)
    nlp.break_ties(firing, weight * (1 + 0.1 * earliness) * by_row(1 + turn))


def _pair_names(owners: pd.Series, fuels: pd.Series) -> list[str]:
    return [f"{owner} / {fuel}" for owner, fuel in zip(owners, fuels, strict=True)]
