"""The natural size of each quantity. With these, the solvers see the same problem whatever the size and currency."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.system.axes import Arrays
from ltcoord.system.contracts import Contracts
from ltcoord.system.demand import Demand
from ltcoord.system.machines import Machines
from ltcoord.system.plants import Plants
from ltcoord.system.river import Reservoirs, Waterways
from ltcoord.system.time import Time
from ltcoord.system.trades import Trades
from ltcoord.system.units import Blocks, Burns, Units


@dataclass(frozen=True, eq=False, kw_only=True)
class Scales(Arrays):
    """They are those of the whole horizon, in any window of it."""

    energy_gwh: float  # a mean interval's demand
    power_mw: float  # the mean load
    price_per_gwh: float  # the typical price of energy
    highest_emergency_price_per_gwh: float
    volume_hm3: Annotated[Floats, "reservoir"]
    passing_hm3: Annotated[Floats, "reservoir"]  # the water that passes in an interval
    flow_m3s: Annotated[Floats, "waterway"]

    @property
    def cost(self) -> float:
        """A mean interval's demand at the typical price."""
        return self.price_per_gwh * self.energy_gwh


def thermal_prices_per_mwh(units: Units, blocks: Blocks, burns: Burns, contracts: Contracts) -> Floats:
    """The mean cost of a MWh from each block, on its cheapest fuel. Fuel that has no contract counts as free."""
    firing_price = contracts.lowest_prices(burns.fuels.names)[burns.burn_of_firing] * burns.heat_rate.mean(axis=1)
    block_price = np.full(len(blocks.unit), np.nan)
    np.fmin.at(block_price, burns.block_of_firing, firing_price)
    return np.nan_to_num(block_price) + units.variable_cost_per_mwh.mean(axis=1)[blocks.unit]


def typical_price_per_gwh(time: Time, demand: Demand, plants: Plants, thermal_per_mwh: Floats, trades: Trades) -> float:
    """The plants' median price, or the marginal one at mean load if less: dear dummy units must not set it."""
    price = 1e3 * np.append(thermal_per_mwh, trades.price_per_mwh.mean(axis=1))
    if not (price > 0).any():
        return float(np.median(demand.emergency_price_per_gwh)) or 1.0
    median = np.median(price[price > 0])
    merit_order = np.argsort(price)
    mean_mw = (plants.available_mw + 1e3 * plants.must_run_gwh / time.hours).mean(axis=1) * ~plants.is_sink
    covers_mean_load = np.cumsum(mean_mw[merit_order]) >= 1e3 * demand.gross_gwh.sum() / time.hours.sum()
    marginal = price[merit_order][covers_mean_load & (price[merit_order] > 0)].min(initial=median)
    return float(max(marginal, 1e-3 * median))


def find_scales(
    time: Time,
    demand: Demand,
    plants: Plants,
    price_per_gwh: float,
    reservoirs: Reservoirs,
    waterways: Waterways,
    machines: Machines,
) -> Scales:
    """The scales of water follow the water that there is, so a limit that stands for "none" does not distort them."""
    sinks_gwh = plants.available_mw[plants.is_sink].sum(axis=0) * time.hours / 1e3
    energy_gwh = float(demand.gross_gwh.mean() or sinks_gwh.mean()) or 1.0
    power_mw = 1e3 * energy_gwh / time.hours.mean()

    # Where water is far more than the load can use, a machine's flow must still resolve the energy balance.
    useful_m3s = np.full(len(waterways.names), np.inf)
    has_power = machines.mw_per_m3s > 0
    useful_m3s[machines.waterway[has_power]] = power_mw / machines.mw_per_m3s[has_power]
    passing_hm3 = _passing_hm3(time, reservoirs, waterways, np.minimum(waterways.max_m3s, useful_m3s))
    passing_m3s = waterways.drains.T @ passing_hm3 / (HM3_PER_M3S_H * time.hours.mean())
    return Scales(
        energy_gwh=energy_gwh,
        power_mw=float(power_mw),
        price_per_gwh=price_per_gwh,
        highest_emergency_price_per_gwh=float(demand.emergency_price_per_gwh.max()),
        volume_hm3=np.clip(reservoirs.active_storage_hm3, 0.1 * passing_hm3, len(time.hours) * passing_hm3),
        passing_hm3=passing_hm3,
        flow_m3s=np.minimum(np.clip(waterways.max_m3s, 1e-3 * passing_m3s, passing_m3s), useful_m3s),
    )


def _passing_hm3(time: Time, reservoirs: Reservoirs, waterways: Waterways, most_m3s: Floats) -> Floats:
    """About how much water passes each reservoir in an interval: inflows, pumping, and a share of what is in store."""
    pump_ends = (waterways.drains + waterways.fills)[:, waterways.is_pump]
    pumped_m3s = pump_ends @ most_m3s[waterways.is_pump] / 2
    wettest_m3s = np.abs(reservoirs.inflow_m3s).max(axis=0).mean(axis=1)
    local_hm3 = HM3_PER_M3S_H * time.hours.mean() * (wettest_m3s + pumped_m3s)
    passing_hm3 = reservoirs.catchment @ (local_hm3 + reservoirs.initial_live_hm3 / len(time.hours))
    for_dry_reservoirs_hm3 = passing_hm3.max(initial=0) or reservoirs.active_storage_hm3.max(initial=0) or 1.0
    return np.where(passing_hm3 > 0, passing_hm3, for_dry_reservoirs_hm3)
