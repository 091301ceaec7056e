"""How the stations' energy fits under each day's load duration curve, and through the corridors."""

from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.allocation.simulator import Rivers

_USABLE = 0.97  # of a corridor's limit, as a daily mean


class Fit(NamedTuple):
    """By day, in MWh."""

    served: Floats
    surplus: Floats  # more than the base load can take
    overload: Floats


class Demand:
    def __init__(self, rivers: Rivers) -> None:
        outlook, system = rivers.outlook, rivers.outlook.system
        self._hours, switches = outlook.hours, system.switches
        self.days = [outlook.loads(day) for day in range(len(outlook.hours))]
        self.load_mwh, self.net_mwh = (np.array([day[0] @ day[column] for day in self.days]) for column in (1, 2))
        # By day: the hours of highest load, ever more of them; and the energy of all the others.
        self._top_h, self._rest_mwh = np.zeros((2, len(self.days), max(len(day[0]) for day in self.days) + 1))
        for number, (hours, _, net_mw, _) in enumerate(self.days):
            order, padded = np.argsort(-net_mw), np.arange(self._top_h.shape[1]).clip(max=len(hours))
            self._top_h[number] = np.append(0, hours[order].cumsum())[padded]
            self._rest_mwh[number] = self.net_mwh[number] - np.append(0, (hours * net_mw)[order].cumsum())[padded]

        shares = np.zeros((len(rivers.outlets), len(system.plants)))
        for lake, outlets in enumerate(rivers.outlets):
            shares[lake, len(system.thermal.units) + outlets.turbines] = 1 / max(len(outlets.turbines), 1)
        self._most_mw = np.array([each.mw[-1] * each.available * (not each.follows) for each in rivers.outlets])
        self.delivered: Floats = outlook.mean(shares @ system.delivered)
        self._sensitivity, self._room_mw = system.sensitivity @ shares.T, _USABLE * by_row(system.corridors.max_mw)
        self._base_mw = system.corridor_base_mw(self.load_mwh / outlook.hours)
        self.thermal_mw: Floats = outlook.mean(by_row(system.thermal.capacity_mw) * switches.most_on[switches.of_units])
        self.thermal_mw -= outlook.mean(by_row(system.thermal.min_mw) * switches.least_on[switches.of_units])

    def fit(self, rivers: Rivers, at_best: bool = False) -> Fit:
        """A station gives its energy in any hours, but at no more than its running power, or else than full gate.

        So in the top so many hours the stations give no more than a certain energy, and in the others no more than the
        load. The least of those sums is what can be served: that is the check of the peak and of the base at once.
        """
        mw = rivers.mw if at_best else np.maximum(rivers.mw, self._most_mw)
        mw, hours = self.delivered * mw, rivers.on_share * self._hours * rivers.mw / mw.clip(1e-100)
        served = ((mw[:, :, None] * np.minimum(hours[:, :, None], self._top_h)).sum(axis=0) + self._rest_mwh).min(
            axis=1
        )
        flow_mw = self._base_mw + self._sensitivity @ (rivers.mw * rivers.on_share)
        overload = (np.abs(flow_mw) - self._room_mw).clip(0).sum(axis=0) * self._hours
        return Fit(served, (mw * hours).sum(axis=0) - served, overload)
