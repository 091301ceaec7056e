"""The generalized fuel network (1995, eq. 21–23): from contracts, through stockpiles or directly, to the units."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
import pandas as pd

from ltcoord.model.limits import Limit, above_zero
from ltcoord.model.matrices import at_end, by_row, opening, over_horizon, sum_by, times
from ltcoord.model.system import TIE_BREAK, System
from ltcoord.nlp import Nlp, Variables, sparse

_HEAT = "GWh heat", "MWh heat", 1e-3  # a limit's unit, its price's unit, and the factor between them


@dataclass(frozen=True)
class Fuel:
    """Blocks are by the rows of the case's tables, and by interval."""

    purchase_gwh_heat: Variables
    shortfall_gwh_heat: Variables  # over the horizon
    delivery_gwh_heat: Variables
    stock_gwh_heat: Variables
    energy_gwh: Variables  # of each unit on each fuel
    unit_energy_gwh: ca.MX
    cost: ca.MX
    limits: list[Limit]

    @property
    def variables(self) -> list[Variables]:
        return [
            self.purchase_gwh_heat,
            self.shortfall_gwh_heat,
            self.delivery_gwh_heat,
            self.stock_gwh_heat,
            self.energy_gwh,
        ]


def add_fuel_network(nlp: Nlp, system: System) -> Fuel:
    burns, contracts, piles, scale = system.burns, system.contracts, system.stockpiles, system.energy_scale_gwh
    intervals, fuels = system.intervals, sorted({*burns.fuel, *contracts.fuel, *piles.fuel})
    burn_names, pile_names = _pair_names(burns.unit, burns.fuel), _pair_names(piles.stockpile, piles.fuel)
    shortfall_price = contracts.shortfall_price_per_mwh_heat

    purchase = nlp.add_variables("purchase_gwh_heat", (list(contracts.contract), intervals), scale)
    may_fall_short = np.where(shortfall_price.notna() & (contracts.min_gwh_heat > 0), np.inf, 0)
    shortfall = nlp.add_variables(
        "shortfall_gwh_heat", (list(contracts.contract), ["horizon"]), scale, upper=by_row(may_fall_short)
    )
    delivery = nlp.add_variables("delivery_gwh_heat", (pile_names, intervals), scale)
    stock = nlp.add_variables("stock_gwh_heat", (pile_names, intervals), scale, by_row(piles.min_gwh_heat))
    energy = nlp.add_variables("fuel_energy_gwh", (burn_names, intervals), scale)
    burn_gwh_heat = times(by_row(1 / burns.efficiency), energy.symbol)
    _break_ties(nlp, system, purchase, shortfall, delivery, energy)

    # purchases = what is burnt on arrival + deliveries to stockpiles
    used = sum_by(fuels, burns.fuel.where(burns.stockpile == ""), burn_gwh_heat) + sum_by(
        fuels, piles.fuel, delivery.symbol
    )
    nlp.equal("fuel_balance", sum_by(fuels, contracts.fuel, purchase.symbol) - used, 0, (fuels, intervals), scale)

    # stock[i−1] + delivery[i] = stock[i] + energy[i] / efficiency  (1995, eq. 21)
    drawn = sparse(system.pile_of_burn) @ burn_gwh_heat
    gained = stock.symbol - opening(piles.initial_gwh_heat, stock.symbol)
    nlp.equal("stock_balance", delivery.symbol - drawn - gained, 0, (pile_names, intervals), scale)

    max_burn = burns.max_burn_gwh_heat.to_numpy()
    burn_limit = nlp.constrain("max_burn", over_horizon(burn_gwh_heat), (burn_names,), scale, upper=max_burn)
    limits = [
        *_add_contract_limits(nlp, system, over_horizon(purchase.symbol), shortfall.symbol),
        Limit("unit_fuels", "max_burn_gwh_heat", burn_limit, "upper", max_burn, *_HEAT, pairs=burns[["unit", "fuel"]]),
        *_add_stock_limits(nlp, system, stock),
    ]
    spent = times(by_row(contracts.price_per_mwh_heat), over_horizon(purchase.symbol))
    owed = times(by_row(shortfall_price.fillna(0)), shortfall.symbol)
    unit_energy_gwh = sum_by(system.units.unit, burns.unit, energy.symbol)
    return Fuel(purchase, shortfall, delivery, stock, energy, unit_energy_gwh, 1e3 * ca.sum1(spent + owed), limits)


def _add_contract_limits(nlp: Nlp, system: System, taken: ca.MX, shortfall: ca.MX) -> list[Limit]:
    """min ≤ taken + shortfall, and taken ≤ max. Only a take-or-pay contract can have a shortfall."""
    contracts, scale = system.contracts, system.energy_scale_gwh
    axes, least, most = (
        (list(contracts.contract),),
        above_zero(contracts.min_gwh_heat),
        contracts.max_gwh_heat.to_numpy(),
    )
    minimum = nlp.constrain("contract_min", taken + shortfall, axes, scale, lower=np.nan_to_num(least, nan=-np.inf))
    maximum = nlp.constrain("contract_max", taken, axes, scale, upper=most)
    return [
        Limit("contracts", "min_gwh_heat", minimum, "lower", least, *_HEAT),
        Limit("contracts", "max_gwh_heat", maximum, "upper", most, *_HEAT),
    ]


def _add_stock_limits(nlp: Nlp, system: System, stock: Variables) -> list[Limit]:
    """A stockpile's fuels share its capacity (1995, eq. 23), and each ends with at least its final stock."""
    piles, scale, pairs = system.stockpiles, system.energy_scale_gwh, system.stockpiles[["stockpile", "fuel"]]
    capacity = piles.groupby("stockpile", sort=False).max_gwh_heat.first()
    held = sum_by(capacity.index, piles.stockpile, stock.symbol)
    shared = nlp.constrain(
        "stockpile_capacity", held, (list(capacity.index), system.intervals), scale, upper=by_row(capacity)
    )
    target = np.where(piles.final_gwh_heat > 0, piles.final_gwh_heat, -np.inf)
    final = nlp.constrain("final_stock", at_end(stock.symbol), stock.axes[:1], scale, lower=target)
    return [
        Limit("stockpiles", "min_gwh_heat", stock, "lower", above_zero(piles.min_gwh_heat), *_HEAT, pairs=pairs),
        Limit("stockpiles", "max_gwh_heat", shared, "upper", capacity.to_numpy(), *_HEAT),
        Limit("stockpiles", "final_gwh_heat", final, "lower", target, *_HEAT, pairs=pairs),
    ]


def _break_ties(
    nlp: Nlp, system: System, purchase: Variables, shortfall: Variables, delivery: Variables, energy: Variables
) -> None:
    """Buy as late as possible, from a fuel's cheapest contract first; at equal cost, load by size and then by name."""
    weight = TIE_BREAK / system.energy_scale_gwh
    earliness = np.linspace(1, 0, len(system.intervals), endpoint=False)
    rank = by_row(system.contracts.groupby("fuel").price_per_mwh_heat.rank(method="first"))
    nlp.break_ties(purchase, 0.1 * weight * earliness * rank)
    nlp.break_ties(shortfall, 0.01 * weight)
    nlp.break_ties(delivery, 0.01 * weight * earliness * by_row(np.linspace(1, 2, len(system.stockpiles))))
    turn = system.burns.unit.map(system.units.set_index("unit").capacity_mw).rank(method="first", pct=True)
    nlp.break_ties(energy, weight * (1 + 0.1 * earliness) * by_row(1 + turn))


def _pair_names(owners: pd.Series, fuels: pd.Series) -> list[str]:
    return [f"{owner} / {fuel}" for owner, fuel in zip(owners, fuels, strict=True)]
