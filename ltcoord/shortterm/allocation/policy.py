"""Which storage releases how much on which day."""

from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.shortterm.allocation.demand import Demand
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.allocation.simulator import Rivers

_FIRST_STEP, _LAST_STEP = 1 / 4, 1e-4  # of a station's flow
_WASTE = 0.05  # of a step's energy: if more of it finds no load, the step is too long
_SPILT = 0.2  # of its water: so much may arrive late, on a day of spill
_TINY = 1e-7


class Zone(NamedTuple):
    """The water of a storage above some volume."""

    lake: int
    above_hm3: float
    least_rate: float  # MW per m³/s
    price_per_hm3: float  # where that alone stands for a policy; otherwise 0


def zones_of(outlook: Outlook) -> list[Zone]:
    """In the order of release: by their rules; and then, cheapest first, those that the case lets be drawn down."""
    case, river = outlook.system.case, outlook.system.river
    lakes, names = case.reservoirs, list(case.reservoirs.reservoir)
    rules = case.release_rules.sort_values(["priority", "above_hm3"], ascending=[True, False], kind="stable")
    zones = [
        Zone(names.index(each.reservoir), each.above_hm3, np.nan_to_num(each.min_mw_per_m3s), 0)
        for each in rules.itertuples()
    ]
    has_turbines = lakes.reservoir.isin(river.ways["from"][river.ways.kind == "turbine"])
    is_priced = lakes.final_price_per_hm3.notna() & lakes.final_hm3.isna()
    is_implied = (is_priced | (has_turbines & (lakes.final_hm3 < lakes.initial_hm3))) & (lakes.follows != "yes")
    if not (implied := np.flatnonzero(is_implied & ~lakes.reservoir.isin(rules.reservoir))).size:
        return zones
    prices, rates = (
        lakes.final_price_per_hm3.fillna(0),
        Rivers(outlook, is_implied.to_numpy()).cascade_rates(True)[:, 0],
    )
    for lake in sorted(implied, key=lambda lake: prices[lake] / max(rates[lake], 1e-100)):
        zones.append(
            Zone(int(lake), np.fmax(lakes.min_hm3[lake], lakes.final_hm3[lake]), 0, prices[lake] * is_priced[lake])
        )
    return zones


class Policy:
    """First for the peak; then for energy, up to best efficiency; then up to full gate. Last, any surplus is cut."""

    def __init__(self, outlook: Outlook) -> None:
        self.zones, lakes = zones_of(outlook), range(len(outlook.system.river.reservoirs))
        self.rivers = Rivers(outlook, np.isin(lakes, [zone.lake for zone in self.zones]))
        self.demand = Demand(self.rivers)
        self._at_best = True
        self._take(self.rivers)
        self.purpose, self.held_by = np.full((2, *self.rivers.mw.shape), "", object)
        for day in range(len(outlook.hours)):
            self._cover_peak(day)
        for at_best in (True, False):
            self._at_best = at_best
            self._take(self.rivers)
            for zone in self.zones:
                self._release(zone)
        for day in range(len(outlook.hours)):
            self._back_off(day)

    def capacity_mw(self, is_committed: Flags) -> Floats:
        """By day, of the stations that run."""
        full_mw = np.reshape([each.mw[-1] * each.available for each in self.rivers.outlets], self.rivers.mw.shape)
        return (self.demand.delivered * full_mw * is_committed).sum(axis=0)

    def _cover_peak(self, day: int) -> None:
        """With the water for the turbines that are needed, at their least flows. Thermal units come last."""
        hours, _, net_mw, reserve_mw = self.demand.days[day]
        needed_mw = net_mw + reserve_mw
        if needed_mw.max() > self.capacity_mw(np.array(True))[day]:
            needed_mw = needed_mw - self.demand.thermal_mw[:, day].sum()
        for zone in self.zones:
            outlets, short_mw = (
                self.rivers.outlets[zone.lake],
                needed_mw - self.capacity_mw(self.rivers.main_m3s > _TINY)[day],
            )
            if short_mw.max() > 0 and self.rivers.main_m3s[zone.lake, day] <= _TINY:
                count = max(len(outlets.turbines), 1)
                running = np.ceil(count * short_mw / max(outlets.mw[-1], 1e-100)).clip(0, count) / count
                least_m3s = max(outlets.m3s[0] * outlets.available[day], 0.1 * outlets.best_m3s[day])
                m3s = least_m3s * (running @ hours) / hours.sum()
                trial = self.rivers.changed("wanted_m3s", zone.lake, day, m3s)
                if self._keeps_level(trial, zone, day):
                    self._take(trial)
                    self.purpose[zone.lake, day] = "peak"

    def _release(self, zone: Zone) -> None:
        """Step by step, on the day that lacks most. A step that meets a limit is halved."""
        outlets, hours = self.rivers.outlets[zone.lake], self.rivers.outlook.hours
        most_m3s = np.minimum(outlets.best_m3s if self._at_best else outlets.full_m3s, outlets.most_m3s)
        steps = np.full(len(hours), _FIRST_STEP)
        while (steps > _LAST_STEP).any():
            lack_mwh = self.demand.net_mwh - self._fit.served
            day = int(np.where(steps > _LAST_STEP, lack_mwh / hours, -np.inf).argmax())
            m3s = self.rivers.main_m3s[zone.lake, day]
            if (
                is_met := lack_mwh[day] <= (2 if self._at_best else 10) * _LAST_STEP * self.demand.net_mwh[day]
            ) or m3s >= most_m3s[day] - _TINY:
                if self._at_best or not is_met:
                    self.held_by[zone.lake, day] = (
                        "load" if is_met else "best" if m3s < outlets.most_m3s[day] - _TINY else "gate"
                    )
                steps[day] = 0
                continue
            more_m3s = min(m3s + steps[day] * outlets.m3s[-1], most_m3s[day])
            trial = self.rivers.changed("wanted_m3s", zone.lake, day, more_m3s)
            if obstacle := self._obstacle(trial, zone, day):
                self.held_by[zone.lake, day], steps[day] = obstacle, steps[day] / 2
            else:
                self._take(trial)
                self.purpose[zone.lake, day] = "energy"

    def _obstacle(self, trial: Rivers, zone: Zone, day: int) -> str:
        rivers, fit = self.rivers, self.demand.fit(trial, self._at_best)
        more_m3s = (trial.main_m3s - rivers.main_m3s)[zone.lake, day]
        if not self._keeps_level(trial, zone, day):
            return "level"
        if (rate := trial.cascade_rates(of_last=True)[zone.lake, day]) < zone.least_rate:
            return "value"
        if self._at_best and (trial.spill_m3s - rivers.spill_m3s).sum() > _SPILT * more_m3s:
            return "spill"
        if (fit.overload - self._fit.overload).sum() > _TINY:
            return "corridor"
        more_mwh = more_m3s * rivers.outlook.hours[day] * rate
        if (fit.surplus - self._fit.surplus).clip(0).sum() > _WASTE * more_mwh or (
            fit.served - self._fit.served
        ).sum() <= 0:
            return "base" if self.demand.net_mwh[day] - self._fit.served[day] > more_mwh else "load"
        is_dear = zone.price_per_hm3 * HM3_PER_M3S_H > rate * self._thermal_price(day, fit.served[day])
        return "thermal" if is_dear else ""

    def _keeps_level(self, trial: Rivers, zone: Zone, day: int) -> bool:
        """It ends the last day in its zone, and the release is not at another day's expense."""
        is_given = trial.main_m3s[zone.lake] >= trial.wanted_m3s[zone.lake] - _TINY
        return bool(is_given.all() and trial.volume_hm3[zone.lake, -1] >= zone.above_hm3)

    def _thermal_price(self, day: int, served_mwh: float) -> float:
        """Of the dearest unit that the day's mean lack of power calls on."""
        prices = self.rivers.outlook.system.thermal.full_load_price
        order, lack_mw = np.argsort(prices), (self.demand.net_mwh[day] - served_mwh) / self.rivers.outlook.hours[day]
        return float(
            np.append(prices[order], np.inf)[np.searchsorted(self.demand.thermal_mw[order, day].cumsum(), lack_mw)]
        )

    def _back_off(self, day: int) -> None:
        """The last storage first, and then the other stations. What they do not use is kept, or spilt."""
        stored = [zone.lake for zone in self.zones[::-1]]
        for lake in dict.fromkeys([*stored, *range(len(self.rivers.outlets))]):
            outlets, step = self.rivers.outlets[lake], _FIRST_STEP
            while (
                step > _LAST_STEP
                and (excess := self._fit.surplus[day] + self._fit.overload[day]) > 1e-3 * self.demand.net_mwh[day]
            ):
                m3s = max(self.rivers.main_m3s[lake, day] - step * outlets.m3s[-1], outlets.least_m3s[day])
                fit = self.demand.fit(trial := self.rivers.changed("cap_m3s", lake, day, m3s))
                relief = excess - fit.surplus[day] - fit.overload[day]
                lost = self._fit.served[day] - fit.served[day]
                if relief > _TINY and lost <= _WASTE * relief + 2 * (self._fit.overload[day] - fit.overload[day]):
                    self._take(trial)
                    self.held_by[lake, day] = "surplus"
                else:
                    step /= 2

    def _take(self, trial: Rivers) -> None:
        self.rivers, self._fit = trial, self.demand.fit(trial, self._at_best)
