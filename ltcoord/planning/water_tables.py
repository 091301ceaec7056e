"""The result's tables of water."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.model import Model
from ltcoord.model.coverage import Coverage
from ltcoord.model.matrices import by_row
from ltcoord.nlp import Solution
from ltcoord.planning.result_schema import by_interval

_NOISE = 1e-5  # of a volume's or a flow's scale: an interior-point method stops that far from a limit


class WaterAccounts:
    """How one solution runs the rivers. Arrays are by wetness, name and interval."""

    def __init__(self, model: Model[Coverage], solution: Solution) -> None:
        self._model, self._system, self._river, self._solution = model, model.system, model.system.river, solution
        self.turbine_gwh, self.pump_gwh = (
            np.maximum(self._unstacked(solution.value(mw)), 0) * model.system.hours / 1e3
            for mw in (model.hydro.turbine_mw, model.hydro.pump_mw)
        )

    def storage(self, water_value_per_hm3: Floats) -> pd.DataFrame:
        reservoirs, water = self._river.reservoirs, self._model.water
        volume_hm3 = np.minimum(by_row(reservoirs.min_hm3) + self._solution[water.live_hm3], by_row(reservoirs.max_hm3))
        return self._by_wetness(
            reservoirs[["reservoir"]],
            volume_hm3=volume_hm3,
            water_value_per_hm3=water_value_per_hm3,
            evaporation_hm3=self._unstacked(self._solution.value(water.evaporation_hm3)),
            withdrawal_hm3=np.broadcast_to(
                self._river.withdrawal_m3s * HM3_PER_M3S_H * self._system.hours, volume_hm3.shape
            ),
        )

    def flows(self) -> pd.DataFrame:
        ways, energy_gwh = self._river.waterways, np.concatenate([self.turbine_gwh, -self.pump_gwh], axis=1)
        return self._by_wetness(
            ways[["waterway"]],
            flow_m3s=self._solution[self._model.water.flow_m3s],
            energy_gwh=membership(ways.waterway, self._river.machines.waterway) @ energy_gwh + 0.0,
        )

    def plants(self) -> pd.DataFrame:
        river = self._river
        rated_mw = np.tile(by_row(river.plant_mw), len(self._system.intervals))
        rated_mw[river.varies] = np.maximum(self._solution[self._model.hydro.capacity_mw], 0)
        convolutions = self._system.convolutions_at(rated_mw[river.varies])
        available_mw = np.transpose([each.available_mw[self._system.is_river] for each in convolutions])
        names = pd.DataFrame({"plant": river.plants, "running": river.roles})
        most_gwh = by_row(river.roles == "pump") * available_mw * self._system.hours / 1e3
        energy_gwh = self._solution.value(self._model.hydro.given_gwh) - most_gwh
        return by_interval(self._system, names, capacity_mw=rated_mw, available_mw=available_mw, energy_gwh=energy_gwh)

    def penalties(self) -> pd.DataFrame:
        """A row wherever a soft limit is passed."""
        tables = []
        for breach in self._model.water_limits.breaches:
            amount = self._solution[breach.amount]
            hm3 = np.where(amount > _NOISE * breach.amount.scale, amount * breach.hm3, 0)
            names = pd.DataFrame({"name": breach.limits, "limit": breach.column})
            tables.append(
                self._by_wetness(names, breach_hm3=hm3, penalty=hm3 * breach.price_per_hm3).query("breach_hm3 > 0")
            )
        return pd.concat(tables) if tables else pd.DataFrame()

    def _unstacked(self, matrix: Floats) -> Floats:
        count = len(self._river.weights)
        return matrix.reshape(count, len(matrix) // count, len(self._system.intervals))

    def _by_wetness(self, names: pd.DataFrame, **values: Floats) -> pd.DataFrame:
        weights = self._river.weights
        rows = names.merge(pd.DataFrame({"wetness": range(len(weights)), "weight": weights}), how="cross")
        shape = len(rows), len(self._system.intervals)
        return by_interval(
            self._system, rows, **{column: array.swapaxes(0, 1).reshape(shape) for column, array in values.items()}
        )
