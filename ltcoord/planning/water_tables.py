"""The result's tables of water."""

import casadi as ca
import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, by_row
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.formulation import Model
from ltcoord.nlp import Solution
from ltcoord.planning.result_schema import by_interval

_NOISE = 1e-5  # of a volume's or a flow's scale: an interior-point method stops that far from a limit


class WaterAccounts:
    """How one solution runs the rivers. Arrays are by wetness, name and interval."""

    def __init__(self, model: Model[object], solution: Solution) -> None:
        self._model = model
        self._system = model.system
        self._solution = solution
        gwh_per_mw = model.system.time.hours / 1e3
        self.turbine_gwh = np.maximum(self._value(model.hydro.turbine_mw), 0) * gwh_per_mw
        self.pump_gwh = np.maximum(self._value(model.hydro.pump_mw), 0) * gwh_per_mw

    def storage(self, water_value_per_hm3: Floats) -> pd.DataFrame:
        reservoirs = self._system.reservoirs
        water = self._model.water
        volume_hm3 = np.minimum(by_row(reservoirs.min_hm3) + self._solution[water.live_hm3], by_row(reservoirs.max_hm3))
        withdrawal_hm3 = reservoirs.withdrawal_m3s * HM3_PER_M3S_H * self._system.time.hours
        return self._table(
            pd.DataFrame({"reservoir": reservoirs.names}),
            volume_hm3=volume_hm3,
            water_value_per_hm3=water_value_per_hm3,
            evaporation_hm3=self._value(water.evaporation_hm3),
            withdrawal_hm3=np.broadcast_to(withdrawal_hm3, volume_hm3.shape),
        )

    def flows(self) -> pd.DataFrame:
        """Each waterway's flow and energy. A pump's energy is negative."""
        flow_m3s = self._solution[self._model.water.flow_m3s]
        energy_gwh = np.zeros_like(flow_m3s)
        energy_gwh[:, self._system.machines.waterway] += np.concatenate([self.turbine_gwh, -self.pump_gwh], axis=1)
        names = pd.DataFrame({"waterway": self._system.waterways.names})
        return self._table(names, flow_m3s=flow_m3s, energy_gwh=energy_gwh)

    def plants(self) -> pd.DataFrame:
        """Each river plant's capacity, the mean of it that is available, and its expected energy."""
        system = self._system
        plants = system.river_plants
        capacity_mw = np.outer(plants.rated_mw, np.ones(len(system.time.intervals)))
        capacity_mw[plants.varies] = np.maximum(self._solution[self._model.hydro.capacity_mw], 0)
        convolutions = system.plants.convolutions_at(capacity_mw[plants.varies])
        available_mw = np.transpose([each.available_mw[system.plants.is_river] for each in convolutions])
        # As a plant, a pump gives what it does not take.
        most_pumped_gwh = by_row(plants.roles == "pump") * available_mw * system.time.hours / 1e3
        return by_interval(
            system,
            pd.DataFrame({"plant": plants.names, "running": plants.roles}),
            capacity_mw=capacity_mw,
            available_mw=available_mw,
            energy_gwh=self._solution.value(self._model.hydro.given_gwh) - most_pumped_gwh,
        )

    def penalties(self) -> pd.DataFrame:
        """A row wherever a soft limit is passed."""
        tables = []
        for limit in self._model.water_limits:
            if limit.breach is not None:
                breach = self._solution[limit.breach]
                hm3 = np.where(breach > _NOISE * limit.breach.scale, breach * limit.hm3_per_unit, 0)
                names = pd.DataFrame({"name": limit.stated.names, "limit": limit.stated.column})
                table = self._table(names, breach_hm3=hm3, penalty=hm3 * limit.price_per_hm3)
                tables.append(table[table.breach_hm3 > 0])
        return pd.concat(tables) if tables else pd.DataFrame()

    def _value(self, stacked: ca.MX) -> Floats:
        """The value of a matrix that stacks the wetnesses, by wetness, name and interval."""
        wetness_count = len(self._system.wetness_weights)
        shape = wetness_count, stacked.shape[0] // wetness_count, len(self._system.time.intervals)
        return self._solution.value(stacked).reshape(shape)

    def _table(self, names: pd.DataFrame, **values: Floats) -> pd.DataFrame:
        """A row for each interval, name and wetness."""
        weights = self._system.wetness_weights
        rows = names.merge(pd.DataFrame({"wetness": range(len(weights)), "weight": weights}), how="cross")
        shape = len(rows), len(self._system.time.intervals)
        columns = {column: array.swapaxes(0, 1).reshape(shape) for column, array in values.items()}
        return by_interval(self._system, rows, **columns)
