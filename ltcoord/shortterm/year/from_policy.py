"""What a policy tells a short-term case: what its water and fuel are worth, and how that rises as they are used."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InputError, SolverError
from ltcoord.policies import Policy
from ltcoord.policies.worth import Course, Departure, Worth
from ltcoord.shortterm.case.case import ShortCase, with_defaults
from ltcoord.shortterm.year.link import MWH_PER_GWH, Link

# Cuts are taken at these shares of the most that the case could move a volume or a burn, both ways.
_STEPS = (0.03, 0.1, 0.3, 1)
_MOST_LAKES_ALONE = 8  # the others move only with all
_MIXED_DEPARTURES = 24
_WATER_STEERING = 0.05  # of a lake's worth, for ending off the course
_SAME_WORTH = 1e-4  # of the year's typical price: a worth that differs by less is the solver's noise
_SLIVER = 1e-5  # of an interval's demand, more of each burn: a fuel that is not bought is then worth its price
_SHORT_OF_A_LIMIT = 0.99  # of its share: a fuel is priced there, and not at a limit that the share just reaches
_PROBE = 0.3  # of the most that the case could burn: a fuel whose worth changes within this is limited


def with_policy_values(case: ShortCase, policy: Policy) -> ShortCase:
    """The case with the policy's worth of water and fuel as prices, and with its changes as future costs.

    Light penalties steer the volumes and the limited fuels to the policy's course, wherever that costs little.
    """
    course = Course(policy)
    week = _WeekOnCourse(Link(case, policy.case, course.system, "policy"), course)
    link = week.link
    try:
        base = course.worth(link.last_interval, week.departure(*week.at_rest))
    except SolverError:
        message = "to_date_gwh_heat is less than the policy's contracts allow. Re-forecast by the policy."
        raise InputError.about("fuels.csv", message) from None
    water_value_per_hm3, worth_per_mwh_heat = week.slopes(base)
    paid_per_mwh_heat = link.mean(course.paid_per_mwh_heat + link.charges_per_mwh_heat())

    reservoirs = case.reservoirs
    reservoirs["final_price_per_hm3"] = reservoirs.final_price_per_hm3.mask(link.is_storage, water_value_per_hm3)
    burns = case.unit_fuels.assign(
        price_per_mwh_heat=paid_per_mwh_heat, shadow_price_per_mwh_heat=worth_per_mwh_heat - paid_per_mwh_heat
    )
    is_limited = np.abs(burns.shadow_price_per_mwh_heat) > week.noise_per_mwh_heat
    is_limited |= week.changes_near_course(base)
    return case.replace(
        reservoirs=reservoirs,
        unit_fuels=burns,
        fuels=link.fuel_targets(week.share_gwh_heat, worth_per_mwh_heat, is_limited.to_numpy()),
        water_limits=pd.concat([case.water_limits, week.volume_targets(water_value_per_hm3)]),
        future_costs=week.future_costs(base),
    )


class _WeekOnCourse:
    """The case beside the course. Arrays are by the case's reservoirs and burns.

    An *end* is a pair of those: the final volumes, and the heat burnt over the case.
    """

    def __init__(self, link: Link, course: Course) -> None:
        self.link = link
        self._course = course
        case = link.case
        burns = case.unit_fuels
        self._of_fuel = membership(burns.fuel.unique(), burns.fuel)
        self.noise_per_mwh_heat = _SAME_WORTH * course.system.scales.price_per_gwh / MWH_PER_GWH

        volumes_hm3 = course.volume_hm3[link.reservoir_rows[link.is_storage]]
        initial_hm3 = case.reservoirs.initial_hm3.to_numpy(float)
        start_hm3 = initial_hm3.copy()
        self.final_hm3 = initial_hm3.copy()
        start_hm3[link.is_storage] = [np.interp(link.start_h, link.edges_h, each) for each in volumes_hm3]
        self.final_hm3[link.is_storage] = [np.interp(link.end_h, link.edges_h, each) for each in volumes_hm3]

        by_interval = course.burn_gwh_heat[link.burn_rows]
        to_date_gwh_heat = link.until(link.start_h, by_interval)
        self.burn_gwh_heat = link.until(link.end_h, by_interval) - to_date_gwh_heat
        capacity_mw = burns.unit.map(case.units.set_index("unit").capacity_mw).to_numpy(float)
        self._most_gwh_heat = capacity_mw / burns.efficiency.to_numpy(float) * link.shared_h.sum() / MWH_PER_GWH
        self.burnt_beyond_course_gwh_heat = self._beyond_course_gwh_heat(to_date_gwh_heat)
        self.share_gwh_heat = (self.burn_gwh_heat - self.burnt_beyond_course_gwh_heat).clip(0)
        # The end at which the case changes its volumes as the course does, and burns no more than its share.
        rest_gwh_heat = _SHORT_OF_A_LIMIT * np.minimum(self.burn_gwh_heat, self.share_gwh_heat)
        self.at_rest = initial_hm3 + self.final_hm3 - start_hm3, rest_gwh_heat

    def departure(self, final_hm3: Floats, burn_gwh_heat: Floats) -> Departure:
        """An end's departure from the course, by the year's reservoirs and burns."""
        link = self.link
        volume_hm3 = np.zeros(len(self._course.volume_hm3))
        volume_hm3[link.reservoir_rows[link.is_storage]] = (final_hm3 - self.final_hm3)[link.is_storage]
        more_gwh_heat = np.zeros(len(self._course.burn_gwh_heat))
        more_gwh_heat[link.burn_rows] = burn_gwh_heat - self.burn_gwh_heat + self.burnt_beyond_course_gwh_heat
        more_gwh_heat[link.burn_rows] += _SLIVER * self._course.system.scales.energy_gwh
        return Departure(volume_hm3, more_gwh_heat, link.past_share)

    def slopes(self, worth: Worth) -> tuple[Floats, Floats]:
        """What a hm³ that is left saves, and what a MWh of heat costs."""
        link = self.link
        per_hm3 = np.zeros(len(link.is_storage))
        per_hm3[link.is_storage] = -worth.per_hm3[link.reservoir_rows[link.is_storage]]
        return per_hm3, worth.per_gwh_heat[link.burn_rows] / MWH_PER_GWH

    def changes_near_course(self, base: Worth) -> Flags:
        """By burn: whether its fuel's worth changes if somewhat more or less of that is burnt."""
        changes = np.zeros(len(self.burn_gwh_heat), bool)
        for of_fuel in self._of_fuel:
            for step in (-_PROBE, _PROBE):
                found = self._worth_at(self._moved(0, step * of_fuel))
                more_per_mwh_heat = self.slopes(found)[1] - self.slopes(base)[1] if found else np.inf
                changes |= (of_fuel > 0) & (np.abs(more_per_mwh_heat) > self.noise_per_mwh_heat)
        return changes

    def volume_targets(self, water_value_per_hm3: Floats) -> pd.DataFrame:
        """Rows of water_limits.csv that steer each storage to the course."""
        case = self.link.case
        reservoirs = case.reservoirs
        target_hm3 = self.final_hm3.clip(reservoirs.min_hm3, reservoirs.max_hm3)
        targets = pd.DataFrame(
            {
                "limit": reservoirs.reservoir + ", on the policy's course",
                "interval": case.intervals.interval.iloc[-1],
                "reservoir": reservoirs.reservoir,
                "min_hm3": target_hm3,
                "max_hm3": target_hm3,
                "penalty_per_hm3": _WATER_STEERING * np.abs(water_value_per_hm3),
            }
        )
        return targets[(targets.penalty_per_hm3 > 0) & ~targets.limit.isin(case.water_limits.limit)]

    def future_costs(self, base: Worth) -> pd.DataFrame:
        """Rows of future_costs.csv: each cut, less the base's, which the prices stand for. A like one is left out."""
        case = self.link.case
        keys = pd.concat([pd.DataFrame(index=[0]), case.reservoirs[["reservoir"]], case.unit_fuels[["unit", "fuel"]]])
        noise = self.noise_per_mwh_heat * self._course.system.scales.energy_gwh
        reach = np.concatenate([[1], self._reach_hm3, MWH_PER_GWH * self._most_gwh_heat])
        base_cut = self._cut(self.at_rest, base)
        cuts = [np.zeros(len(keys))]
        for end in self._ends():
            if worth := self._worth_at(end):
                cut = self._cut(end, worth) - base_cut
                if (np.abs(np.array(cuts) - cut) @ reach > noise).all():
                    cuts.append(cut)
        tables = [keys.assign(cut=str(number), value=cut)[cut != 0] for number, cut in enumerate(cuts)]
        return pd.concat(tables, ignore_index=True)

    @property
    def _reach_hm3(self) -> Floats:
        """The most that each storage could move in the case: what its machines can pass, or its whole range."""
        case = self.link.case
        reservoirs = case.reservoirs
        ways = with_defaults(case, "waterways").query("kind != 'spill'")
        passed_m3s = membership(reservoirs.reservoir, ways["from"]) + membership(reservoirs.reservoir, ways["to"])
        passed_hm3 = passed_m3s @ ways.max_m3s.to_numpy(float) * HM3_PER_M3S_H * self.link.shared_h.sum()
        return np.minimum(passed_hm3, (reservoirs.max_hm3 - reservoirs.min_hm3).to_numpy()) * self.link.is_storage

    def _ends(self) -> Iterator[tuple[Floats, Floats]]:
        """Those at which to take cuts: with all lakes moved, with one, with one fuel, and with some of each."""
        reach_hm3 = self._reach_hm3
        lakes = [lake for lake in np.argsort(-reach_hm3)[:_MOST_LAKES_ALONE] if reach_hm3[lake] > 0]
        for step in (*_STEPS, *-np.array(_STEPS)):
            yield self._moved(step, 0)
            yield from (self._moved(step * (np.arange(len(reach_hm3)) == lake), 0) for lake in lakes)
            yield from (self._moved(0, step * of_fuel) for of_fuel in self._of_fuel)
        random = np.random.default_rng(0)
        for size in np.resize(_STEPS, _MIXED_DEPARTURES):
            by_fuel = random.uniform(-size, size, len(self._of_fuel))
            yield self._moved(random.uniform(-size, size, len(reach_hm3)), by_fuel @ self._of_fuel)

    def _moved(self, volume_steps: Floats | float, burn_steps: Floats | float) -> tuple[Floats, Floats]:
        """The end that lies so many reaches from rest, as far as the lakes and the units can go."""
        reservoirs = self.link.case.reservoirs
        final_hm3 = (self.at_rest[0] + volume_steps * self._reach_hm3).clip(reservoirs.min_hm3, reservoirs.max_hm3)
        return final_hm3, (self.at_rest[1] + burn_steps * self._most_gwh_heat).clip(0)

    def _worth_at(self, end: tuple[Floats, Floats]) -> Worth | None:
        """That of an end, or None if the year cannot follow it."""
        with suppress(SolverError):
            return self._course.worth(self.link.last_interval, self.departure(*end))
        return None

    def _cut(self, end: tuple[Floats, Floats], worth: Worth) -> Floats:
        """The plane that touches the worth at an end: its constant, its slopes by hm³, and those by MWh of heat."""
        water_value_per_hm3, per_mwh_heat = self.slopes(worth)
        slopes = np.append(-water_value_per_hm3, per_mwh_heat)
        return np.append(worth.objective - slopes @ np.append(end[0], MWH_PER_GWH * end[1]), slopes)

    def _beyond_course_gwh_heat(self, on_course_gwh_heat: Floats) -> Floats:
        """By burn: how much more fuels.csv says has been burnt to date. A fuel's units share that by their sizes."""
        case = self.link.case
        same_fuel = self._of_fuel.T @ self._of_fuel
        stated = case.unit_fuels.fuel.map(case.fuels.set_index("fuel").to_date_gwh_heat).to_numpy(float)
        share = self._most_gwh_heat / (same_fuel @ self._most_gwh_heat).clip(np.finfo(float).tiny)
        return np.nan_to_num(stated - same_fuel @ on_course_gwh_heat) * share
