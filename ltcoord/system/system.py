"""The whole system, and any run of its intervals."""

from dataclasses import dataclass
from typing import Annotated

from ltcoord.arrays import Floats
from ltcoord.case.case import Case
from ltcoord.case.inflows import wetness_weights
from ltcoord.system.axes import Arrays
from ltcoord.system.contracts import Contracts, read_contracts
from ltcoord.system.demand import Demand, read_demand, read_load
from ltcoord.system.final_values import FinalValues, read_final_values
from ltcoord.system.fuels import Emissions, Stockpiles, read_emissions, read_stockpiles
from ltcoord.system.machines import Machines, RiverPlants, read_machines, river_plants
from ltcoord.system.plants import Network, Plants, read_plants
from ltcoord.system.price_paths import PricePaths, read_price_paths
from ltcoord.system.river import Reservoirs, Waterways, read_reservoirs, read_waterways, waterway_table
from ltcoord.system.scales import Scales, find_scales, thermal_prices_per_mwh, typical_price_per_gwh
from ltcoord.system.subperiod_bounds import SubperiodBounds, subperiod_bounds
from ltcoord.system.time import Time, Window, read_time, read_timeline
from ltcoord.system.trades import Trades, read_trades
from ltcoord.system.units import Blocks, Burns, Units, read_blocks, read_burns, read_units
from ltcoord.system.water_limits import WaterLimits, read_water_limits
from ltcoord.system.zones import Tiers, Ties, Zones, read_tiers, read_ties, read_zones


@dataclass(frozen=True, eq=False, kw_only=True)
class System(Arrays):
    """All that the formulation knows of a case. Get one from `read_system`."""

    time: Time
    demand: Demand
    zones: Zones
    ties: Ties
    tiers: Tiers
    units: Units
    blocks: Blocks
    burns: Burns
    contracts: Contracts
    stockpiles: Stockpiles
    emissions: Emissions
    trades: Trades
    price_paths: PricePaths
    wetness_weights: Annotated[Floats, "wetness"]
    reservoirs: Reservoirs
    final_values: FinalValues
    waterways: Waterways
    machines: Machines
    river_plants: RiverPlants
    water_limits: tuple[WaterLimits, ...]
    plants: Plants
    subperiod_bounds: SubperiodBounds
    scales: Scales

    def during(self, window: Window) -> "System":
        """The same system, with every array that has an axis of time cut down to these intervals."""
        if window == self.time.window:
            return self
        return self.sliced(self.time.slices(window))

    @property
    def initial_value(self) -> float:
        """What the water and the fuel in store at the horizon's start are worth at their final prices."""
        fuel = 1e3 * self.stockpiles.initial_gwh_heat @ self.stockpiles.final_price_per_mwh_heat
        water = self.reservoirs.initial_live_hm3 @ self.reservoirs.final_price_per_hm3
        energy = self.final_values.value(self.reservoirs.initial_live_hm3)
        return float(fuel + water + energy)


def read_system(case: Case) -> System:
    """A case's whole horizon, in the model's units, with its defaults filled in."""
    timeline = read_timeline(case)
    time = read_time(case, timeline)
    load = read_load(case, timeline)
    zones = read_zones(case)
    demand = read_demand(case, load, zones)
    ties = read_ties(case, timeline, zones)
    tiers = read_tiers(case, zones, demand.zone_gross_gwh.sum(axis=1) > 0, demand.emergency_price_per_gwh)

    units = read_units(case, timeline)
    blocks = read_blocks(case, timeline, units)
    burns = read_burns(case, timeline, units, blocks)
    contracts = read_contracts(case, timeline, time)
    trades = read_trades(case, timeline)

    weights = wetness_weights(case.inflow_probabilities)
    table = waterway_table(case)
    reservoirs = read_reservoirs(case, timeline, table)
    waterways = read_waterways(case, table)
    machines = read_machines(case, timeline, table)
    on_rivers = river_plants(machines, table)

    plants = read_plants(time, load, units, blocks, trades, on_rivers, Network(zones, ties, tiers, case.outage_seed))
    thermal_per_mwh = thermal_prices_per_mwh(units, blocks, burns, contracts)
    price_per_gwh = typical_price_per_gwh(time, demand, plants, thermal_per_mwh, trades)
    return System(
        time=time,
        demand=demand,
        zones=zones,
        ties=ties,
        tiers=tiers,
        units=units,
        blocks=blocks,
        burns=burns,
        contracts=contracts,
        stockpiles=read_stockpiles(case),
        emissions=read_emissions(case),
        trades=trades,
        price_paths=read_price_paths(case, timeline, contracts, trades),
        wetness_weights=weights,
        reservoirs=reservoirs,
        final_values=read_final_values(case, table),
        waterways=waterways,
        machines=machines,
        river_plants=on_rivers,
        water_limits=tuple(read_water_limits(case, waterways.names, len(weights))),
        plants=plants,
        subperiod_bounds=subperiod_bounds(time, units, blocks, burns, plants),
        scales=find_scales(time, demand, plants, price_per_gwh, reservoirs, waterways, machines),
    )
