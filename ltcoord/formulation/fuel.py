"""The generalized fuel network (1995, eq. 21–23): from contracts, through stockpiles or directly, to the units."""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from ltcoord.arrays import above_zero, by_row
from ltcoord.formulation.builder import TIE_BREAK, Builder
from ltcoord.formulation.contracts import Purchases, add_purchases
from ltcoord.formulation.emissions import EmissionTotals, add_emissions
from ltcoord.formulation.limits import ENERGY, HEAT, Limit
from ltcoord.formulation.reservations import add_reservations
from ltcoord.nlp import Parameters, Variables, sparse
from ltcoord.nlp.matrices import at_end, columns_of, over_rows, previous, sum_by, times
from ltcoord.system.axes import Names

_MONTH_H = 730
_BASE_LOAD_SLACK = (
    1e-7  # of a mean interval's demand: a fitted curve can promise a plant that always runs so much too much
)


class OtherBurns(NamedTuple):
    """By burn and interval: what a week tells an interval that it has partly lived through."""

    more_gwh_heat: Parameters  # burnt beyond the firings, as by a week that outruns its share
    sunk_gwh_heat: Parameters  # the part of the firings that is past


@dataclass(frozen=True)
class Fuel:
    """Blocks are by the rows of the case's tables. Variables are by subperiod, and expressions by interval."""

    purchases: Purchases
    reserved_gwh_heat: Variables  # by each contract whose size is chosen, and interval
    emissions: EmissionTotals
    delivery_gwh_heat: Variables  # into each stock
    stock_gwh_heat: Variables  # at the subperiod's end
    firing_gwh: Variables  # the energy of each block on each fuel
    other_burns: OtherBurns | None
    block_energy_gwh: ca.MX
    energy_gwh: ca.MX  # of each unit on each fuel
    burn_gwh_heat: ca.MX  # of each unit on each fuel
    costs: dict[str, ca.MX]  # by category
    value_left: ca.MX  # of the stocks at the window's end

    @property
    def variables(self) -> list[Variables]:
        bought = self.purchases.taken_gwh_heat, self.purchases.shortfall_gwh_heat
        return [*bought, self.reserved_gwh_heat, self.delivery_gwh_heat, self.stock_gwh_heat, self.firing_gwh]


def add_fuel_network(builder: Builder) -> Fuel:
    """The purchases, stocks and burns of every fuel, their balances and limits, and what they cost."""
    nlp = builder.nlp
    system = builder.system
    burns = system.burns
    piles = system.stockpiles
    scale = system.scales.energy_gwh
    burn_names = _pair_names(burns.unit_names, burns.fuels.names)
    by_stock = _pair_names(piles.stockpile_of_stock, piles.fuels.names), builder.subperiods

    purchases = add_purchases(builder)
    reservations = add_reservations(builder, purchases)
    delivery = nlp.add_variables("delivery_gwh_heat", by_stock, scale)
    stock = nlp.add_variables("stock_gwh_heat", by_stock, scale, by_row(piles.min_gwh_heat) * system.time.ends_interval)
    firing_names = [burn_names[burn] for burn in burns.burn_of_firing]
    firing = nlp.add_variables("firing_gwh", (firing_names, builder.subperiods), scale)
    _break_ties(builder, delivery, firing)

    firing_gwh_heat = times(burns.heat_rate[:, system.time.interval_of_subperiod], firing.symbol)
    burning_gwh_heat = sum_by(range(len(burn_names)), burns.burn_of_firing, firing_gwh_heat)
    other_burns = None
    if builder.has_other_burns:
        other_burns = _add_other_burns(builder, burning_gwh_heat, burn_names, scale)
        time = system.time
        share_of_interval = time.subperiod_in_interval.T * time.subperiod_h / by_row(time.hours)
        burning_gwh_heat += other_burns.more_gwh_heat.symbol @ sparse(share_of_interval)
    _add_subperiod_bounds(builder, firing)
    _add_fuel_balance(builder, purchases.taken_gwh_heat, delivery, burning_gwh_heat)
    mean_stock_gwh_heat = _add_stock_balance(builder, stock, delivery, burning_gwh_heat)

    firing_gwh = builder.by_interval(firing.symbol)
    energy_gwh = sum_by(range(len(burn_names)), burns.burn_of_firing, firing_gwh)
    unit_gwh = sum_by(system.units.names, burns.unit_names, energy_gwh)
    burn_gwh_heat = builder.by_interval(burning_gwh_heat)
    _add_burn_limits(builder, burn_gwh_heat, burn_names)
    limited_gwh = unit_gwh
    if other_burns:
        limited_gwh = unit_gwh + sum_by(
            system.units.names, burns.unit_names, times(burns.mean_efficiency, other_burns.more_gwh_heat.symbol)
        )
    _add_unit_energy_limits(builder, limited_gwh)
    _add_stock_limits(builder, stock)
    emissions = add_emissions(builder, burn_gwh_heat)

    running_costs = _running_costs(builder, burn_gwh_heat, mean_stock_gwh_heat, unit_gwh)
    return Fuel(
        purchases=purchases,
        reserved_gwh_heat=reservations.reserved_gwh_heat,
        emissions=emissions,
        delivery_gwh_heat=delivery,
        stock_gwh_heat=stock,
        firing_gwh=firing,
        other_burns=other_burns,
        block_energy_gwh=sum_by(range(len(system.blocks.unit)), burns.block_of_firing, firing_gwh),
        energy_gwh=energy_gwh,
        burn_gwh_heat=burn_gwh_heat,
        costs=purchases.costs | reservations.costs | running_costs | emissions.costs,
        value_left=over_rows(times(1e3 * by_row(piles.final_price_per_mwh_heat), at_end(stock.symbol))),
    )


def _add_other_burns(builder: Builder, fired_gwh_heat: ca.MX, burn_names: list[str], scale: float) -> OtherBurns:
    """What has been burnt already cannot be saved for another use.

    the interval's own burn ≥ sunk
    """
    axes = (burn_names, builder.intervals)
    more = builder.nlp.add_parameters("other_burns_gwh_heat", axes, scale, 0)
    sunk = builder.nlp.add_parameters("sunk_burns_gwh_heat", axes, scale, 0)
    builder.nlp.constrain("sunk_burns", builder.by_interval(fired_gwh_heat) - sunk.symbol, axes, scale, lower=0)
    return OtherBurns(more, sunk)


def _add_fuel_balance(builder: Builder, taken: Variables, delivery: Variables, burning_gwh_heat: ca.MX) -> None:
    """Balance each fuel in each subperiod. None can be thrown away or sold.

    purchases = what is burnt on arrival + deliveries to stockpiles
    """
    system = builder.system
    bought_as = system.contracts.fuels.names
    stored_as = system.stockpiles.fuels.names
    burnt_as = system.burns.fuels.names
    fuels = sorted({*bought_as, *stored_as, *burnt_as})
    is_from_stock = system.stockpiles.feeds_burn.any(axis=0)
    bought = sum_by(fuels, bought_as, taken.symbol)
    burnt_on_arrival = sum_by(fuels, burnt_as, times(by_row(~is_from_stock), burning_gwh_heat))
    stored = sum_by(fuels, stored_as, delivery.symbol)
    builder.nlp.equal(
        "fuel_balance", bought - burnt_on_arrival - stored, 0, (fuels, builder.subperiods), system.scales.energy_gwh
    )


def _add_stock_balance(builder: Builder, stock: Variables, delivery: Variables, burning_gwh_heat: ca.MX) -> ca.MX:
    """Carry each stock from one subperiod to the next (1995, eq. 21). Returns its mean in each interval.

    stock[t−1] + delivery[t] = stock[t] + drawn[t]
    """
    piles = builder.system.stockpiles
    scale = builder.system.scales.energy_gwh
    opening = builder.add_opening("stock_gwh_heat", stock.axes[:1], scale, piles.initial_gwh_heat)
    before = previous(stock.symbol, first=opening.symbol)
    drawn = sparse(piles.feeds_burn) @ burning_gwh_heat
    builder.nlp.equal("stock_balance", before + delivery.symbol - drawn - stock.symbol, 0, stock.axes, scale)

    after_interval = columns_of(builder.system.time.ends_interval, stock.symbol)
    builder.carry(opening, after_interval)
    return (previous(after_interval, first=opening.symbol) + after_interval) / 2


def _add_subperiod_bounds(builder: Builder, firing: Variables) -> None:
    """Bound how an interval's energy can be shared among its subperiods, for each block, unit and fuel.

    its minimum outputs ≤ its energy in the subperiod ≤ what it would give there if it were loaded first
    """
    bounds = builder.system.subperiod_bounds
    scale = builder.system.scales.energy_gwh
    is_bounded = np.isfinite(bounds.most_gwh.min(axis=0, initial=np.inf))
    if is_bounded.any():
        groups = [f"group {number + 1}" for number in range(len(bounds.members))]
        builder.nlp.constrain(
            "subperiod_energy",
            sparse(bounds.members) @ columns_of(is_bounded, firing.symbol),
            axes=(groups, list(np.array(builder.subperiods, dtype=object)[is_bounded])),
            scale=scale,
            lower=bounds.least_gwh[:, is_bounded],
            upper=bounds.most_gwh[:, is_bounded] + _BASE_LOAD_SLACK * scale,
        )


def _add_burn_limits(builder: Builder, burn_gwh_heat: ca.MX, names: list[str]) -> None:
    """Limit what each unit burns of each fuel.

    Σ over the horizon of the heat burnt ≤ max_burn_gwh_heat
    """
    burns = builder.system.burns
    builder.add_horizon_limit(
        "unit_fuels",
        "max_burn_gwh_heat",
        burn_gwh_heat,
        names,
        builder.system.scales.energy_gwh,
        "upper",
        burns.max_gwh_heat,
        HEAT,
        holders=burns.unit_names,
        fuels=burns.fuels,
        in_measure=burns.max_in_measure,
    )


def _add_unit_energy_limits(builder: Builder, unit_gwh: ca.MX) -> None:
    """Limit what each unit generates in an interval (1995, eq. 23).

    Σ over its fuels of the energy ≤ max_energy_gwh
    """
    units = builder.system.units
    axes = list(units.names), builder.intervals
    scale = builder.system.scales.energy_gwh
    builder.add_limit("unit_intervals", "max_energy_gwh", unit_gwh, axes, scale, "upper", units.max_energy_gwh, ENERGY)


def _add_stock_limits(builder: Builder, stock: Variables) -> None:
    """A stockpile's fuels share its capacity (1995, eq. 23), and each has a least stock and a final one.

    Σ bulk × stock ≤ max_gwh_heat;  stock ≥ min_gwh_heat after each interval;  stock ≥ final_gwh_heat at the end
    """
    piles = builder.system.stockpiles
    scale = builder.system.scales.energy_gwh
    builder.declare(
        Limit(
            "stockpiles",
            "min_gwh_heat",
            stock,
            "lower",
            above_zero(stock.lower),
            HEAT,
            holders=piles.stockpile_of_stock,
            fuels=piles.fuels,
            in_measure=piles.min_in_measure,
        )
    )
    builder.add_limit(
        "stockpiles",
        "max_gwh_heat",
        sum_by(piles.names, piles.stockpile_of_stock, times(by_row(piles.bulk), stock.symbol)),
        (list(piles.names), builder.subperiods),
        scale,
        "upper",
        piles.max_gwh_heat,
        HEAT,
        fuels=piles.first_fuels,
        in_measure=piles.max_in_measure,
    )
    builder.add_limit(
        "stockpiles",
        "final_gwh_heat",
        at_end(stock.symbol),
        stock.axes[:1],
        scale,
        "lower",
        above_zero(piles.final_gwh_heat * builder.system.time.ends_horizon),
        HEAT,
        holders=piles.stockpile_of_stock,
        fuels=piles.fuels,
        in_measure=piles.final_in_measure,
    )


def _running_costs(builder: Builder, burn_gwh_heat: ca.MX, stock_gwh_heat: ca.MX, unit_gwh: ca.MX) -> dict[str, ca.MX]:
    """The costs of transport, holding and operation, by interval. A category that has no price is left out."""
    system = builder.system
    holding_per_mwh = by_row(system.stockpiles.monthly_holding_price_per_mwh_heat) * system.time.hours / _MONTH_H
    charges = {
        "transport": (by_row(system.burns.transport_price_per_mwh_heat), burn_gwh_heat),
        "holding": (holding_per_mwh, stock_gwh_heat),
        "operation": (system.units.variable_cost_per_mwh, unit_gwh),
    }
    return {name: over_rows(times(1e3 * per_mwh, gwh)) for name, (per_mwh, gwh) in charges.items() if per_mwh.any()}


def _break_ties(builder: Builder, delivery: Variables, firing: Variables) -> None:
    """Stock up as late as possible; at an equal cost, load the units by size and then by name.

    Like units of different zones take turns, so that power is not sent far to save nothing.
    """
    system = builder.system
    weight = TIE_BREAK / system.scales.energy_gwh
    earliness = system.time.earliness
    turn_of_stock = np.linspace(1, 2, len(system.stockpiles.stockpile_of_stock))
    builder.nlp.break_ties(delivery, 0.01 * weight * earliness * by_row(turn_of_stock))
    unit = system.blocks.unit[system.burns.block_of_firing]
    size_mw = system.units.rated_mw
    zone = system.zones.numbers(system.units.zone)
    round_of_unit = np.tril((size_mw[:, None] == size_mw) & (zone[:, None] == zone)).sum(axis=1)
    turn = (zone + round_of_unit) % len(system.zones.names)
    place = 1 + np.argsort(np.lexsort((turn[unit], round_of_unit[unit], size_mw[unit])))
    builder.nlp.break_ties(firing, weight * (1 + 0.1 * earliness) * by_row(1 + place / len(place)))


def _pair_names(holders: Names, fuels: Names) -> list[str]:
    return [f"{holder} / {fuel}" for holder, fuel in zip(holders, fuels, strict=True)]
