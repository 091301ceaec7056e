"""Whether the stations' energy can reach the load through the lines, and the pumps can get theirs, in each day."""

from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats, by_row
from ltcoord.nlp import LinearProgramme, Nlp, Variables, sparse
from ltcoord.nlp.matrices import over_horizon, over_rows, times
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.ratios import ratio

_USABLE_SHARE = 0.97  # of a line's limit: the schedule has states and ramps to keep as well
_OVERLOAD_PRICE = 10  # times that of a MWh unserved. An overload is there only so that there is always a solution.
# Beside a MWh of load: serving that comes before pumping, and pumping before using up the stations' energy.
_PUMPING_WORTH = 1 / 2
_STATION_WORTH = 1 / 8
_NOISE = 1e-6  # of the day's load


class Shortfalls(NamedTuple):
    """The least that a day's energies leave, if each station and pump may run in any of its hours."""

    unserved_mwh: float  # of the load and the pumps, with all the thermal units that can reach them
    undelivered_mwh: float  # of the stations


class DayDelivery:
    """One day's DC network, as a linear programme that is solved again from its last basis for each trial.

    Σ power + thermal + given + unserved − pumping = load,  with |PTDF × those, by bus| ≤ the lines' limits
    Σ hours × power + undelivered = the station's energy;  Σ hours × pumping + unpumped = the pump's
    """

    def __init__(self, outlook: Outlook, day: int, plants_of_station: Floats, station_mw: Floats) -> None:
        """`plants_of_station` is stations × plants, with each turbine's share of its station."""
        system = outlook.system
        committables = system.committables
        load = outlook.load(day)
        chosen = load.intervals
        scale_mw = system.power_scale_mw
        scale_mwh = scale_mw * load.hours.sum()
        nlp = Nlp()
        periods = [str(each) for each in range(len(load.hours))]

        def add(name: str, least: Floats | float, most: Floats) -> Variables:
            return nlp.add_variables(name, ([name] * len(most), periods), scale_mw, least, most)

        units = committables.unit_rows
        pumps = len(system.thermal.units) + outlook.pumps
        demand_mw = system.demand_mw[:, chosen]
        bus_load_mw = ratio(demand_mw, demand_mw.sum(axis=0)) * load.load_mw
        station = add("station", 0, by_row(station_mw))
        pumping = add(
            "pump", 0, by_row(system.river.capacity_mw[outlook.pumps]) * committables.may_be_on[pumps][:, chosen]
        )
        least_mw = by_row(system.thermal.min_mw) * committables.must_be_on[units][:, chosen]
        thermal = add(
            "thermal", least_mw, by_row(system.thermal.capacity_mw) * committables.may_be_on[units][:, chosen]
        )
        renewable = add("renewable", 0, system.most_renewable_mw[:, chosen])
        unserved = add("unserved", 0, bus_load_mw)
        dumped = add("dumped", 0, np.full((len(system.buses), 1), np.inf))  # what must be generated, and has no load
        overload = add("overload", 0, np.full((len(system.lines), 1), np.inf))

        plants = np.eye(len(system.plants))
        plant_mw = (
            sparse(plants_of_station.T) @ station.symbol
            - sparse(plants[:, pumps]) @ pumping.symbol
            + sparse(plants[:, units]) @ thermal.symbol
            + sparse(plants[:, len(committables.names) :]) @ renewable.symbol
        )
        delivered_mw = sparse(system.at_buses(system.plants)) @ times(system.delivery_factor[:, chosen], plant_mw)
        injected_mw = delivered_mw + unserved.symbol - dumped.symbol + (system.import_mw[:, chosen] - bus_load_mw)
        nlp.equal("balance", over_rows(injected_mw), 0, (periods,), scale_mw)
        if len(system.lines):
            flow_mw = sparse(system.ptdf) @ injected_mw
            most_mw = _USABLE_SHARE * by_row(system.lines.max_mw)
            nlp.constrain("forward", flow_mw - overload.symbol, overload.axes, scale_mw, upper=most_mw)
            nlp.constrain("backward", flow_mw + overload.symbol, overload.axes, scale_mw, lower=-most_mw)

        self._stations = nlp.constrain("energy", station.symbol @ load.hours, (station.axes[0], ["day"]), scale_mwh)
        self._pumps = nlp.constrain("pumped", pumping.symbol @ load.hours, (pumping.axes[0], ["day"]), scale_mwh)
        lost_mw = over_rows(unserved.symbol) + _OVERLOAD_PRICE * (over_rows(overload.symbol) + over_rows(dumped.symbol))
        used_mw = _PUMPING_WORTH * over_rows(pumping.symbol) + _STATION_WORTH * over_rows(station.symbol)
        nlp.minimise(over_horizon(times(load.hours, lost_mw - used_mw)), scale_mwh)
        self._hours = load.hours
        self._unserved = unserved
        self._noise_mwh = _NOISE * float(load.hours @ load.load_mw)
        self._programme = LinearProgramme(nlp)
        self._programme.linearise({})
        self._known: dict[bytes, Shortfalls] = {}

    def shortfalls(self, station_mwh: Floats, pump_mwh: Floats) -> Shortfalls:
        key = station_mwh.tobytes() + pump_mwh.tobytes()
        if key not in self._known:
            energies = {self._stations: by_row(station_mwh), self._pumps: by_row(pump_mwh)}
            solution = self._programme.solve({block: (0 * mwh, mwh) for block, mwh in energies.items()})
            undelivered_mwh, unpumped_mwh = ((mwh - solution.level(block)).sum() for block, mwh in energies.items())
            unserved_mwh = solution[self._unserved].sum(axis=0) @ self._hours + unpumped_mwh
            self._known[key] = Shortfalls(*(mwh * (mwh > self._noise_mwh) for mwh in (unserved_mwh, undelivered_mwh)))
        return self._known[key]
