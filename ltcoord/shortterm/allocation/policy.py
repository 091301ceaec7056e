"""Which storage releases how much on which day."""

import numpy as np

from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.shortterm.allocation.demand import DailyDemand
from ltcoord.shortterm.allocation.outlook import Outlook
from ltcoord.shortterm.allocation.simulator import RiverSimulation
from ltcoord.shortterm.allocation.zones import StorageZone, simulation_of, storage_zones
from ltcoord.shortterm.ratios import ratio

LOAD_TOLERANCE = 1e-3  # of a day's energy: a smaller lack or surplus is left as it is
_AT_BEST_TOLERANCE = 2e-4  # the same for a lack, while there may still be water to release at best efficiency
_FIRST_STEP = 1 / 4  # of a station's flow at full gate: how far a release is changed at first
_LAST_STEP = 1e-4  # and the step at which the halving ends
_LEAST_PEAKING_FLOW = 0.1  # of the best flow: what a turbine with no least flow passes, to count as running
_MOST_WASTE = 0.05  # of a step's energy: if more of it finds no load, the step is too long
_MOST_SPILT = 0.2  # of a step's water: so much may arrive late, on a day of spill
_MOSTLY = 0.4  # of a step's energy: so much must be of use. A pump's cycle loses up to half.
_OVERLOAD_WEIGHT = 2  # the MWh of load that may go unserved, to take a MWh of overload off a corridor or line
_ROUNDING = 1e-7  # m³/s or MWh


class ReleasePolicy:
    """The storages' releases, which are found on construction and stand in `rivers`.

    Water is released first for the peak; then for energy, up to best efficiency; then up to full gate. Last, the
    pumps take what they usefully can, and any surplus is backed off. By reservoir and day, `purpose` says why the
    policy released water, and `held_by` what kept it from releasing more. `reasons.py` has the words for both.
    """

    def __init__(self, outlook: Outlook) -> None:
        self.outlook = outlook
        self.zones = storage_zones(outlook)
        self.rivers = simulation_of(outlook, self.zones)
        self.demand = DailyDemand(outlook, self.rivers.outlets)
        self.purpose = np.full(self.rivers.mw.shape, "", object)
        self.held_by = np.full(self.rivers.mw.shape, "", object)
        self.pump_purpose = np.full((len(outlook.pumps), outlook.day_count), "", object)

        self._begin_pass(at_best=True)
        for day in range(outlook.day_count):
            self._cover_peak(day)
        for zone in self.zones:
            self._release_for_energy(zone)

        self._begin_pass(at_best=False)
        for zone in self.zones:
            self._release_for_energy(zone)
        for day in range(outlook.day_count):
            for pump in range(len(outlook.pumps)):
                self._pump(pump, day)
        for day in range(outlook.day_count):
            self._back_off(day)

    def _begin_pass(self, at_best: bool) -> None:
        """From here on, let the stations run up to best efficiency, or else up to full gate."""
        self._at_best = at_best
        self._accept(self.rivers)

    def _accept(self, trial: RiverSimulation) -> None:
        self.rivers = trial
        self._fit = self.demand.fit(trial, self._at_best)

    def _cover_peak(self, day: int) -> None:
        """Commit storages in their order until a day's load and reserve are covered in every interval.

        Each releases what its turbines pass at their least flows, for as long as each is needed. Thermal units count
        only if all the rivers together are not enough.
        """
        load = self.demand.days[day]
        needed_mw = load.net_mw + load.reserve_mw
        if needed_mw.max() > self.demand.hydro_capacity_mw()[day]:
            needed_mw = needed_mw - self.demand.thermal_mw[:, day].sum()
        for zone in self.zones:
            is_running = self.rivers.main_m3s > _ROUNDING
            short_mw = needed_mw - self.demand.hydro_capacity_mw(is_running)[day]
            if short_mw.max() <= 0 or is_running[zone.reservoir, day]:
                continue
            outlets = self.rivers.outlets[zone.reservoir]
            count = max(len(outlets.turbines), 1)
            running_share = np.ceil(ratio(count * short_mw, outlets.curve_mw[-1])).clip(0, count) / count
            least_m3s = outlets.curve_m3s[0] * outlets.availability[day]
            least_m3s = max(least_m3s, _LEAST_PEAKING_FLOW * outlets.best_m3s[day])
            mean_m3s = least_m3s * (running_share @ load.hours) / load.hours.sum()
            trial = self.rivers.with_wanted_flow(zone.reservoir, day, mean_m3s)
            if _stays_in_zone(trial, zone):
                self._accept(trial)
                self.purpose[zone.reservoir, day] = "peak"

    def _release_for_energy(self, zone: StorageZone) -> None:
        """Release a zone's water step by step, on the day that lacks most. A step that meets a limit is halved."""
        reservoir = zone.reservoir
        outlets = self.rivers.outlets[reservoir]
        most_m3s = np.minimum(outlets.best_m3s if self._at_best else outlets.full_m3s, outlets.most_m3s)
        tolerance = _AT_BEST_TOLERANCE if self._at_best else LOAD_TOLERANCE
        steps = np.full(self.outlook.day_count, _FIRST_STEP)
        while (steps > _LAST_STEP).any():
            lack_mwh = self._fit.lack_mwh
            day = int(np.where(steps > _LAST_STEP, lack_mwh / self.outlook.hours, -np.inf).argmax())
            m3s = self.rivers.main_m3s[reservoir, day]
            if lack_mwh[day] <= tolerance * self.demand.net_mwh[day]:
                steps[day] = 0
                if self._at_best:  # in the second pass, what held it in the first remains the reason
                    self.held_by[reservoir, day] = "load"
            elif m3s >= most_m3s[day] - _ROUNDING:
                steps[day] = 0
                self.held_by[reservoir, day] = "best" if m3s < outlets.most_m3s[day] - _ROUNDING else "gate"
            else:
                wanted_m3s = min(m3s + steps[day] * outlets.curve_m3s[-1], most_m3s[day])
                trial = self.rivers.with_wanted_flow(reservoir, day, wanted_m3s)
                obstacle = self._obstacle(trial, zone, day)
                if obstacle:
                    steps[day] /= 2
                    self.held_by[reservoir, day] = obstacle
                else:
                    self._accept(trial)
                    self.purpose[reservoir, day] = "energy"

    def _obstacle(self, trial: RiverSimulation, zone: StorageZone, day: int) -> str:
        """Return what speaks against a trial that releases more of a zone's water on a day, or "" if nothing does."""
        if not _stays_in_zone(trial, zone):
            return "level"
        mw_per_m3s = trial.cascade_mw_per_m3s(of_last=True)[zone.reservoir, day]
        if mw_per_m3s < zone.least_mw_per_m3s:
            return "value"
        more_m3s = (trial.main_m3s - self.rivers.main_m3s)[zone.reservoir, day]
        if self._at_best and (trial.spill_m3s - self.rivers.spill_m3s).sum() > _MOST_SPILT * more_m3s:
            return "spill"

        fit = self.demand.fit(trial, self._at_best)
        if (fit.overload_mwh - self._fit.overload_mwh).sum() > _ROUNDING:
            return "corridor"
        more_mwh = more_m3s * self.outlook.hours[day] * mw_per_m3s
        wasted_mwh = (fit.surplus_mwh - self._fit.surplus_mwh).clip(0).sum()
        if wasted_mwh > _MOST_WASTE * more_mwh or (fit.served_mwh - self._fit.served_mwh).sum() <= 0:
            return "base" if self._fit.lack_mwh[day] > more_mwh else "load"
        is_dearer = zone.price_per_hm3 * HM3_PER_M3S_H > mw_per_m3s * self._thermal_price_per_mwh(
            day, fit.lack_mwh[day]
        )
        is_needed = self._fit.unserved_mwh[day] - fit.unserved_mwh[day] > _MOSTLY * more_mwh
        return "thermal" if is_dearer and not is_needed else ""

    def _thermal_price_per_mwh(self, day: int, lack_mwh: float) -> float:
        """Return the price of the dearest unit that a day's mean lack of power calls on, or ∞ if all are too few."""
        prices = self.outlook.system.thermal.full_load_price
        merit_order = np.argsort(prices)
        lack_mw = lack_mwh / self.outlook.hours[day]
        marginal = np.searchsorted(self.demand.thermal_mw[merit_order, day].cumsum(), lack_mw)
        return float(np.append(prices[merit_order], np.inf)[marginal])

    def _pump(self, pump: int, day: int) -> None:
        """Lift more water in steps, while that serves load which would go unserved, or uses what would be wasted."""
        outlook = self.outlook
        system = outlook.system
        way = outlook.pump_ways[pump]
        in_service = outlook.daily_mean(system.committables.may_be_on[len(system.thermal.units) + outlook.pumps[pump]])
        most_m3s = system.river.machine_max_m3s[outlook.pumps[pump]] * in_service[day]
        step = _FIRST_STEP
        while step > _LAST_STEP:
            more_m3s = min(step * most_m3s, most_m3s - self.rivers.flow_m3s[way, day])
            trial = self.rivers.with_more_pumping(way, day, more_m3s)
            purpose = self._use_of_pumping(trial, more_m3s) if more_m3s > _ROUNDING else ""
            if more_m3s > _ROUNDING and not purpose and (fed := self._fed_by_a_storage(trial, day, more_m3s)):
                trial, reservoir = fed
                purpose = "peak"
                self.purpose[reservoir, day] = "energy"
            if purpose:
                self._accept(trial)
                self.pump_purpose[pump, day] = purpose
            else:
                step /= 2

    def _fed_by_a_storage(
        self, pumping: RiverSimulation, day: int, more_m3s: float
    ) -> tuple[RiverSimulation, int] | None:
        """Return a trial in which a storage gives the energy for more pumping, and that storage, if it serves load."""
        if self._fit.unserved_mwh[day] <= LOAD_TOLERANCE * self.demand.net_mwh[day]:
            return None
        more_mw = (pumping.pump_mwh - self.rivers.pump_mwh).sum() / self.outlook.hours[day]
        for zone in self.zones:
            reservoir = zone.reservoir
            mw_per_m3s = pumping.cascade_mw_per_m3s(of_last=True)[reservoir, day]
            wanted_m3s = pumping.main_m3s[reservoir, day] + more_mw / max(mw_per_m3s, _ROUNDING)
            if wanted_m3s > pumping.outlets[reservoir].most_m3s[day]:
                continue
            trial = pumping.with_wanted_flow(reservoir, day, wanted_m3s)
            if _stays_in_zone(trial, zone) and self._use_of_pumping(trial, more_m3s) == "peak":
                return trial, reservoir
        return None

    def _use_of_pumping(self, trial: RiverSimulation, more_m3s: float) -> str:
        """Return what a trial that pumps more is good for, or "" if it does harm or too little good."""
        now = self.rivers
        lacks_water = (trial.volume_hm3 < np.minimum(trial.floor_hm3, now.volume_hm3) - _ROUNDING).any()
        takes_a_release = (trial.main_m3s < np.minimum(trial.wanted_m3s, now.main_m3s) - _ROUNDING).any()
        if lacks_water or takes_a_release or (trial.spill_m3s - now.spill_m3s).sum() > _MOST_WASTE * more_m3s:
            return ""
        fit = self.demand.fit(trial)
        more_mwh = (trial.pump_mwh - now.pump_mwh).sum()
        less_unserved_mwh = (self._fit.unserved_mwh - fit.unserved_mwh).sum()
        less_wasted_mwh = (self._fit.surplus_mwh + self._fit.overload_mwh - fit.surplus_mwh - fit.overload_mwh).sum()
        if less_unserved_mwh > _MOSTLY * more_mwh:
            return "peak"
        is_free = (fit.lack_mwh - self._fit.lack_mwh).sum() <= _MOST_WASTE * more_mwh and less_unserved_mwh >= 0
        is_kept = (trial.volume_hm3 - now.volume_hm3)[trial.is_storage, -1].sum() > _ROUNDING
        saves_thermal = (self._fit.lack_mwh - fit.lack_mwh).sum() > _MOSTLY * more_mwh
        return "surplus" if is_free and less_wasted_mwh > _MOSTLY * more_mwh and (is_kept or saves_thermal) else ""

    def _back_off(self, day: int) -> None:
        """Cut a day's surplus and overload: first at the storages, from the last upward, and then at the ponds."""
        storages = [zone.reservoir for zone in reversed(self.zones)]
        for reservoir in dict.fromkeys([*storages, *range(len(self.rivers.outlets))]):
            self._back_off_station(reservoir, day)

    def _back_off_station(self, reservoir: int, day: int) -> None:
        """Lower a station's flow in steps, for as long as that cuts the excess and not the load served."""
        outlets = self.rivers.outlets[reservoir]
        step = _FIRST_STEP
        while step > _LAST_STEP:
            excess_mwh = self._fit.surplus_mwh[day] + self._fit.overload_mwh[day]
            if excess_mwh <= LOAD_TOLERANCE * self.demand.net_mwh[day]:
                break
            m3s = max(self.rivers.main_m3s[reservoir, day] - step * outlets.curve_m3s[-1], outlets.least_m3s[day])
            trial = self.rivers.with_capped_flow(reservoir, day, m3s)
            fit = self.demand.fit(trial)
            relief_mwh = excess_mwh - fit.surplus_mwh[day] - fit.overload_mwh[day]
            unloaded_mwh = self._fit.overload_mwh[day] - fit.overload_mwh[day]
            lost_mwh = self._fit.served_mwh[day] - fit.served_mwh[day]
            if relief_mwh > _ROUNDING and lost_mwh <= _MOST_WASTE * relief_mwh + _OVERLOAD_WEIGHT * unloaded_mwh:
                self._accept(trial)
                self.held_by[reservoir, day] = "surplus"
            else:
                step /= 2


def _stays_in_zone(trial: RiverSimulation, zone: StorageZone) -> bool:
    """Return whether a storage has the water for every day's wanted flow, and ends the last day in this zone."""
    gets_wanted = trial.main_m3s[zone.reservoir] >= trial.wanted_m3s[zone.reservoir] - _ROUNDING
    return bool(gets_wanted.all() and trial.volume_hm3[zone.reservoir, -1] >= zone.above_hm3)
