"""What a schedule really costs: the plan by wetness with its maintenance, and the prices of that plan."""

from collections.abc import Collection
from typing import NamedTuple

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats, by_row, membership
from ltcoord.case import Case
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.formulation import Model, Scenarios
from ltcoord.formulation.coverage import CutPool, Exact
from ltcoord.formulation.fuel import Fuel
from ltcoord.nlp import Solution
from ltcoord.nlp.matrices import over_horizon
from ltcoord.solve.descent import Descent
from ltcoord.solve.linear import LinearEngine, exact_model
from ltcoord.solve.tolerances import TANGENTS_SETTLED_FINALLY
from ltcoord.system import System, read_system

_MOST_PLANT_INTERVALS = 3000
_SLIVER_MW = 1e-9  # so that a unit that is out for a whole interval still has a price there


class Replanned(NamedTuple):
    """Figures are means over the wetnesses. The members are those of a `Fleet`."""

    objective: float
    cost: float
    emergency_gwh: float
    probabilities: Floats  # by scenario
    price_per_mwh: Floats  # by scenario, member and interval: of its energy, with its water and every limit priced in
    share_of_power: Floats  # likewise: what the way the rivers are run leaves of its capacity
    variable_count: int


def replan(case: Case, machines: Collection[str]) -> Replanned:
    """`machines` are the turbines and pumps that have jobs. Raises InfeasibleError."""
    system = read_system(case)
    scenarios = _scenarios(system)
    model = exact_model(CutPool(system), scenarios=scenarios)
    descent = Descent(LinearEngine(model), TANGENTS_SETTLED_FINALLY)
    solution = descent.from_fixed_heads()
    priced = descent.route.with_free_water(solution)

    def mean(figures: list[ca.MX]) -> float:
        return float(scenarios.probabilities @ [solution.value(each).item() for each in figures])

    operations = model.operations
    prices = [_prices_per_mwh(model, priced, scenarios, number, machines) for number in range(len(operations))]
    return Replanned(
        objective=mean([each.spent + each.penalty - each.final_value for each in operations]),
        cost=mean([each.spent for each in operations]),
        emergency_gwh=mean([over_horizon(each.dispatch.emergency_gwh.symbol) for each in operations]),
        probabilities=scenarios.probabilities,
        price_per_mwh=np.array(prices),
        share_of_power=np.array([_shares_of_power(system, solution[each.dispatch.capacity_mw]) for each in operations]),
        variable_count=model.nlp.decision_count,
    )


def groups_wetnesses(system: System) -> bool:
    """Whether the system is too large for a dispatch at each wetness, with which a plan would take 25 times as long."""
    plant_count = len(system.plants.names)
    is_large = plant_count * len(system.time.hours) > _MOST_PLANT_INTERVALS
    return system.reservoirs.inflows_are_uncertain and is_large and len(system.wetness_weights) > 2


def _scenarios(system: System) -> Scenarios:
    if not system.reservoirs.inflows_are_uncertain:
        return Scenarios.at_expected_hydro(system)
    return Scenarios.dry_and_wet(system) if groups_wetnesses(system) else Scenarios.by_wetness(system, 0, 1)


def _prices_per_mwh(
    model: Model[Exact], priced: Solution, scenarios: Scenarios, number: int, machines: Collection[str]
) -> Floats:
    """By member and interval, in one scenario. A unit of several blocks has their mean price."""
    system = model.system
    plants = system.plants
    river = system.river_plants
    operation = model.operations[number]
    per_mwh = 1 / scenarios.probabilities[number] / 1e3
    price = priced.multipliers(operation.dispatch.supply) * per_mwh
    # A plant that does not run can have any price from the marginal cost up to its own. Its own is the one to use.
    of_blocks = price[plants.is_thermal] + _margins_of_blocks(system, operation.fuel, priced) * per_mwh
    margin_of_trades = priced.multipliers(operation.trades.traded_gwh) * by_row(np.where(system.trades.is_sale, -1, 1))
    of_trades = price[plants.is_trade] + margin_of_trades * per_mwh

    of_unit = membership(range(len(system.units.names)), system.blocks.unit)
    block_mw = system.time.mean(system.blocks.free_mw + system.blocks.must_run_mw) + _SLIVER_MW
    of_units = of_unit @ (block_mw * of_blocks) / (of_unit @ block_mw)
    of_machines = _ratio(river.members.T @ price[plants.is_river], by_row(river.members.sum(axis=0)))
    # A machine at its largest flow has that limit's worth in its price, which would hide what its outage loses.
    has_job = np.isin(system.machines.names, list(machines))
    of_water = _water_price_per_mwh(system, priced.multipliers(model.water.balance), scenarios, number)
    of_machines[has_job] = of_water[has_job]
    return np.vstack([of_units, of_trades, of_machines, system.tiers.price_per_gwh / 1e3])


def _margins_of_blocks(system: System, fuel: Fuel, priced: Solution) -> Floats:
    """By block and interval: by how much its cheapest fuel is too dear for it to run, per GWh.

    margin = the least, over its fuels, of: the firing's reduced cost + heat rate × that of the cheapest open contract
    """
    burns = system.burns
    contracts = system.contracts
    time = system.time
    of_contracts = np.where(contracts.is_open, priced.multipliers(fuel.purchases.taken_gwh_heat), np.inf)
    is_bought = (burns.fuels.names[:, None] == contracts.fuels.names) & by_row(
        ~system.stockpiles.feeds_burn.any(axis=0)
    ).astype(bool)
    of_burns = np.where(is_bought[..., None], of_contracts, np.inf).min(axis=1, initial=np.inf)
    of_fuel = np.nan_to_num(of_burns, posinf=0)[burns.burn_of_firing] * burns.heat_rate[:, time.interval_of_subperiod]
    of_firings = (priced.multipliers(fuel.firing_gwh) + of_fuel)[:, time.ends_interval]
    margins = np.full((len(system.blocks.unit), len(time.hours)), np.inf)
    np.minimum.at(margins, burns.block_of_firing, of_firings)
    return margins.clip(0)


def _shares_of_power(system: System, capacity_mw: Floats) -> Floats:
    """By member and interval, from the capacities of the plants on the rivers that vary."""
    river = system.river_plants
    count = len(system.time.hours)
    of_plants = np.ones((len(river.names), count))
    of_plants[river.varies] = capacity_mw / by_row(river.rated_mw[river.varies])
    of_others = np.ones((len(system.units.names) + len(system.trades.names), count))
    return np.vstack([of_others, (river.members.T @ of_plants).clip(0, 1), np.ones((len(system.tiers.names), count))])


def _water_price_per_mwh(system: System, balance_multipliers: Floats, scenarios: Scenarios, number: int) -> Floats:
    """By machine and interval: the worth of its water above it, less that below it, for each MWh given or taken."""
    in_scenario = scenarios.wetness_weights[number] > 0
    value_per_hm3 = -balance_multipliers[in_scenario].sum(axis=0) / scenarios.probabilities[number]
    ways = system.waterways
    machines = system.machines
    downhill = by_row(np.where(machines.is_pump, -1, 1))
    fall_per_hm3 = downhill * (ways.drains - ways.fills).T[machines.waterway] @ value_per_hm3
    return _ratio(fall_per_hm3.clip(0), by_row(machines.mw_per_m3s) / HM3_PER_M3S_H)


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(above.shape), where=below > 0)
