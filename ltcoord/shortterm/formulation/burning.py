"""What each unit burns of each fuel. A unit with alternatives may share an interval among its fuels."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import by_row
from ltcoord.nlp import Nlp, sparse
from ltcoord.nlp.matrices import over_rows, rows_of, times
from ltcoord.shortterm.formulation.states import add_variables_between
from ltcoord.shortterm.formulation.units import ThermalPower
from ltcoord.shortterm.system.system import ShortSystem


@dataclass(frozen=True)
class FuelBurning:
    """The matrices are by burn and interval."""

    share: ca.MX  # of the interval, in which the unit is on this fuel
    power_mw: ca.MX  # the mean over the whole interval
    heat_mwh: ca.MX
    cost_of_alternatives: ca.MX  # by interval: beyond the units' own costs, which are on their main fuels


def add_fuel_burning(nlp: Nlp, system: ShortSystem, units: ThermalPower) -> FuelBurning:
    """Add the share and the power of each alternative burn. A main burn has what they leave.

    min_mw × share ≤ power ≤ capacity_mw × share,  and share ≥ 0
    heat = hours × (no_load_mw_heat × share + power / efficiency)
    """
    thermal = system.thermal
    burns = thermal.burns
    table = burns.table
    scale = system.power_scale_mw
    is_alternative = burns.is_alternative
    on_main_fuel = sparse(burns.of_unit.T * by_row(burns.is_main))
    share = on_main_fuel @ units.on
    power_mw = on_main_fuel @ units.power_mw

    def heat_mwh(share: ca.MX, power_mw: ca.MX) -> ca.MX:
        no_load_mwh = times(by_row(table.no_load_mw_heat) * system.hours, share)
        return no_load_mwh + times(system.hours / by_row(table.efficiency), power_mw)

    if not is_alternative.any():
        return FuelBurning(share, power_mw, heat_mwh(share, power_mw), ca.MX(1, len(system.intervals)))

    min_mw = by_row(thermal.min_mw @ burns.of_unit)
    capacity_mw = by_row(thermal.capacity_mw @ burns.of_unit)
    unit_is_on = sparse(burns.of_unit.T) @ units.on
    axes = (list(table.unit[is_alternative]), system.intervals)
    its_share = add_variables_between(nlp, "fuel_share", axes, 1, most=rows_of(is_alternative, unit_is_on))
    most_mw = rows_of(is_alternative, times(capacity_mw, unit_is_on))
    its_mw = add_variables_between(nlp, "fuel_mw", axes, scale, most=most_mw)

    # Burns × alternatives: each adds to itself, and takes from its unit's main burn.
    moves = (np.eye(len(table)) - by_row(burns.is_main) * (burns.of_unit.T @ burns.of_unit))[:, is_alternative]
    moved_share = sparse(moves) @ its_share.symbol
    moved_mw = sparse(moves) @ its_mw.symbol
    share += moved_share
    power_mw += moved_mw

    is_shared = np.asarray(moves.any(axis=1))
    axes = (list(table.unit[is_shared]), system.intervals)
    nlp.constrain("least_on_fuel", rows_of(is_shared, power_mw - times(min_mw, share)), axes, scale, lower=0)
    nlp.constrain("most_on_fuel", rows_of(is_shared, times(capacity_mw, share) - power_mw), axes, scale, lower=0)
    # Those two keep a share at or above 0, unless the unit runs at just one power.
    is_fixed_power = is_shared & burns.is_main & (min_mw == capacity_mw)[:, 0]
    fixed_axes = (list(table.unit[is_fixed_power]), system.intervals)
    nlp.constrain("main_share", rows_of(is_fixed_power, share), fixed_axes, 1, lower=0)
    more_cost = over_rows(times(by_row(burns.worth_per_mwh_heat), heat_mwh(moved_share, moved_mw)))
    return FuelBurning(share, power_mw, heat_mwh(share, power_mw), more_cost)
