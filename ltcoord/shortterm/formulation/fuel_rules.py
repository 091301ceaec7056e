"""The rules on fuel, and what the rest of the year makes of the fuel and the water that the horizon uses."""

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import by_row, membership
from ltcoord.nlp import Variables, flat, sparse
from ltcoord.nlp.matrices import at_end, over_horizon, over_rows, times
from ltcoord.shortterm.formulation.burning import FuelBurning
from ltcoord.shortterm.formulation.rules import OperatingRules, SoftLimit
from ltcoord.shortterm.formulation.water import WaterFlows
from ltcoord.shortterm.system.burns import daily_fuel_limits

_HORIZON = ["horizon"]


def add_fuel_rules(rules: OperatingRules, burning: FuelBurning, water: WaterFlows) -> None:
    """Add those of fuel_limits.csv, fuels.csv and future_costs.csv."""
    case = rules.system.case
    if len(case.fuel_limits):
        _add_daily_limits(rules, burning)
    if case.fuels.target_mwh_heat.notna().any() or len(case.future_costs):
        total_mwh = _add_total_heat(rules, burning)
        _add_targets(rules, total_mwh)
        _add_future_cost(rules, total_mwh, water)


def _add_daily_limits(rules: OperatingRules, burning: FuelBurning) -> None:
    """Limit what a unit, or all of them, burn of a fuel in each day.

    min_mwh_heat ≤ Σ heat over the day ≤ max_mwh_heat
    """
    system = rules.system
    limits, share_in_day = daily_fuel_limits(system.case)
    if limits.empty:
        return
    covers = system.thermal.burns.covered_by(limits)
    sums = sp.vstack([sp.kron(burns[None], shares[None]) for burns, shares in zip(covers, share_in_day, strict=True)])
    heat_mwh = sparse(sums) @ flat(burning.heat_mwh)
    names = [f"{row.fuel}{row.unit and ' at '}{row.unit} on {row.day:%Y-%m-%d}" for row in limits.itertuples()]
    scale_mwh = system.power_scale_mw * by_row(share_in_day @ system.hours)
    least_mwh = by_row(limits.min_mwh_heat.where(limits.min_mwh_heat > 0))
    rules.add("fuel_limits.min_mwh_heat", names, heat_mwh, scale_mwh, least=least_mwh)
    rules.add("fuel_limits.max_mwh_heat", names, heat_mwh, scale_mwh, most=by_row(limits.max_mwh_heat))


def _add_total_heat(rules: OperatingRules, burning: FuelBurning) -> Variables:
    """Add each burn's heat over the horizon. With it, a cut has one term for each burn, and not for each interval."""
    system = rules.system
    axes = (list(system.thermal.burns.table.unit), _HORIZON)
    scale_mwh = system.power_scale_mw * system.hours.sum()
    total = rules.nlp.add_variables("total_mwh_heat", axes, scale_mwh, lower=-np.inf)
    rules.nlp.equal("total_heat", total.symbol - over_horizon(burning.heat_mwh), 0, axes, scale_mwh)
    return total


def _add_targets(rules: OperatingRules, total_mwh: Variables) -> None:
    """Add the penalty on missing each fuel's target.

    miss ≥ |Σ heat − target_mwh_heat|
    """
    targets = rules.system.case.fuels.dropna(subset="target_mwh_heat")
    if targets.empty:
        return
    axes = (list(targets.fuel), _HORIZON)
    scale_mwh = total_mwh.scale.max()
    heat_mwh = sparse(membership(targets.fuel, rules.system.thermal.burns.table.fuel)) @ total_mwh.symbol
    miss = rules.nlp.add_variables("fuel_target_miss", axes, scale_mwh)
    rules.nlp.constrain("above_target", heat_mwh - miss.symbol, axes, scale_mwh, upper=by_row(targets.target_mwh_heat))
    rules.nlp.constrain("below_target", heat_mwh + miss.symbol, axes, scale_mwh, lower=by_row(targets.target_mwh_heat))
    price = by_row(targets.penalty_per_mwh_heat)
    rules.soft_limits.append(SoftLimit("target_mwh_heat", miss, price))
    rules.penalty += over_rows(times(price, miss.symbol))


def _add_future_cost(rules: OperatingRules, total_mwh: Variables, water: WaterFlows) -> None:
    """Add the highest of the cuts, or 0, to the penalties.

    future cost ≥ constant + Σ value × final volume + Σ value × heat burnt,  for each cut
    """
    system = rules.system
    terms = system.case.future_costs
    if terms.empty:
        return
    cuts = list(terms.cut.unique())
    values = sp.csr_matrix(membership(cuts, terms.cut) * terms.value.to_numpy(float))
    constant = values @ ((terms.reservoir == "") & (terms.unit == "")).to_numpy(float)
    per_hm3 = values @ membership(system.river.reservoirs.reservoir, terms.reservoir).T
    per_mwh_heat = values @ system.thermal.burns.covered_by(terms).astype(float)

    future = rules.nlp.add_variables("future_cost", (["cuts"], _HORIZON), system.cost_scale)
    moved = sparse(per_hm3) @ at_end(water.volume_change_hm3.symbol) + sparse(per_mwh_heat) @ total_mwh.symbol
    above_cuts = ca.repmat(future.symbol, len(cuts), 1) - moved
    least = by_row(constant + per_hm3 @ system.river.initial_hm3)
    rules.nlp.constrain("future_cost", above_cuts, (cuts, _HORIZON), system.cost_scale, lower=least)
    rules.penalty += future.symbol
