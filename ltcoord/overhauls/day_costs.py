"""What each day costs with some jobs under way, if every plant's energy keeps the price that it had in some plan.

With the plants in order of those prices, a day costs Σ the step in price × the energy that the plants before that step
leave unserved. Days are then independent, and one convolution forward and one back give the effect of every job.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.overhauls.fleet import Fleet
from ltcoord.overhauls.replanning import Replanned

_ROUNDING = 1e-9  # of a level


class _LoadingOrder(NamedTuple):
    """Some members in the order in which they are loaded against a load, in one interval."""

    chance: float
    above_mwh: Floats  # by piece and level
    price_per_mwh: Floats  # by member
    share_of_power: Floats  # by member
    members: list[int]  # the cheapest first
    steps_per_mwh: Floats  # by prefix of the order

    @classmethod
    def of(
        cls, chance: float, above_mwh: Floats, price_per_mwh: Floats, share: Floats, lost_per_mwh: float
    ) -> "_LoadingOrder":
        """A member that is dearer than lost load is left out."""
        order = np.argsort(price_per_mwh, kind="stable")[: np.sum(price_per_mwh < lost_per_mwh)]
        steps_per_mwh = np.diff([0, *price_per_mwh[order], lost_per_mwh])
        return cls(chance, above_mwh, price_per_mwh, share, order.tolist(), steps_per_mwh)


class DayCosts:
    """The days' costs at the mean prices of some plans. Each is worked out once.

    All the zones are one bus here. Each also bears the load that its own plants and its full ties would not serve.
    """

    def __init__(self, fleet: Fleet, plans: Sequence[Replanned]) -> None:
        self._fleet = fleet
        self._known: dict[tuple[int, bytes], tuple[float, Floats]] = {}
        self.work = 0  # convolutions with one member
        chances = plans[0].probabilities
        prices = np.mean([plan.price_per_mwh for plan in plans], axis=0).transpose(2, 0, 1)
        shares = np.mean([plan.share_of_power for plan in plans], axis=0).transpose(2, 0, 1)
        lost_per_mwh = fleet.system.demand.emergency_price_per_gwh / 1e3
        self._orders: list[list[_LoadingOrder]] = []  # by interval
        for price, share, lost in zip(prices, shares, lost_per_mwh, strict=True):
            orders = [
                _LoadingOrder.of(chance, fleet.above_mwh, price[scenario], share[scenario], lost)
                for scenario, chance in enumerate(chances)
            ]
            for zone, above_mwh in fleet.beyond_ties_mwh.items():
                own_price = np.where((fleet.zone == zone) & ~fleet.is_sink, chances @ price, np.inf)
                orders.append(_LoadingOrder.of(1.0, above_mwh, own_price, chances @ share, lost))
            self._orders.append(orders)

    def of_day(self, day: int, is_under_way: Flags) -> tuple[float, Floats]:
        """A day's cost with these jobs; and by job, how much of that it adds, or would add."""
        key = day, is_under_way.tobytes()
        if key not in self._known:
            cost = 0.0
            changes = np.zeros(len(is_under_way))
            for piece in range(*np.searchsorted(self._fleet.day, [day, day + 1])):
                for loading in self._orders[self._fleet.interval[piece]]:
                    own_cost, own_changes = self._of_piece(piece, loading, is_under_way)
                    cost += loading.chance * own_cost
                    changes += loading.chance * own_changes
            self._known[key] = cost, np.where(is_under_way, -changes, changes)
        return self._known[key]

    def of_days(self, under_way: Flags) -> tuple[Floats, Floats]:
        """Both of those for jobs that are by job and day. The second is by job and day too."""
        costs, added = zip(*(self.of_day(day, jobs) for day, jobs in enumerate(under_way.T)), strict=True)
        return np.array(costs), np.transpose(added)

    def _of_piece(self, piece: int, loading: _LoadingOrder, is_under_way: Flags) -> tuple[float, Floats]:
        """A piece's cost; and by job, how much more it would be if that job alone were begun, or if under way, ended.

        A pass backward through the loading order gives what a MWh that is unserved behind each plant costs in the end.
        So a job on a plant takes one convolution. One on a pump changes the load too, and takes the whole order again.
        """
        fleet = self._fleet
        left_mw, changed_mw = fleet.left_mw(piece, is_under_way)
        cost, unserved_mwh = self._load_in_order(piece, loading, left_mw)
        levels = (left_mw * loading.share_of_power / fleet.step_mw).tolist()
        changed_levels = (changed_mw * loading.share_of_power[fleet.member] / fleet.step_mw).tolist()
        outage_rate = fleet.outage_rate[:, fleet.interval[piece]].tolist()

        changes = np.zeros(len(is_under_way))
        per_mwh = np.zeros(len(fleet.levels_mw))  # by level, from the highest down
        for place, member in reversed(list(enumerate(loading.members))):
            per_mwh[-1] += loading.steps_per_mwh[place + 1]
            for job in fleet.jobs_of.get(member, ()):
                changed_mwh = _behind(unserved_mwh[place], changed_levels[job], outage_rate[member])
                changes[job] = per_mwh[::-1] @ (changed_mwh - unserved_mwh[place + 1])
            per_mwh = _behind(per_mwh, levels[member], outage_rate[member])
        for job in np.flatnonzero(fleet.is_sink[fleet.member]).tolist():
            with_change_mw = left_mw.copy()
            with_change_mw[fleet.member[job]] = changed_mw[job]
            changes[job] = self._load_in_order(piece, loading, with_change_mw)[0] - cost
        return cost, changes

    def _load_in_order(self, piece: int, loading: _LoadingOrder, power_mw: Floats) -> tuple[float, list[Floats]]:
        """A piece's cost with these powers, and the energy unserved above each level: at first, and behind each plant.

        A pump's full power is in the load, and its stopping is a plant. What of it is out stops first, at its price.
        """
        fleet = self._fleet
        levels = (power_mw * loading.share_of_power / fleet.step_mw).tolist()
        outage_rate = fleet.outage_rate[:, fleet.interval[piece]].tolist()
        is_pump = fleet.is_sink & np.isfinite(loading.price_per_mwh)
        out_mw = (fleet.power_mw[:, piece] - power_mw)[is_pump]
        self.work += len(loading.members)

        unserved_mwh = [_behind(loading.above_mwh[piece], out_mw.sum() / fleet.step_mw, 0)]
        for member in loading.members:
            unserved_mwh.append(_behind(unserved_mwh[-1], levels[member], outage_rate[member]))
        pumping_forgone = loading.price_per_mwh[is_pump] @ out_mw * fleet.hours[piece]
        return float(loading.steps_per_mwh @ [each[0] for each in unserved_mwh] + pumping_forgone), unserved_mwh


def _behind(above: Floats, levels: float, outage_rate: float) -> Floats:
    """What is left above each level behind a plant of so many levels. Between two levels, it is interpolated.

    left(x) = outage rate × above(x) + (1 − outage rate) × above(x + the plant's power)
    """
    whole = math.floor(levels + _ROUNDING)
    left = outage_rate * above
    for shift, weight in ((whole, 1 - (levels - whole)), (whole + 1, levels - whole)):
        if weight > _ROUNDING and shift < len(above):
            left[: len(above) - shift] += (1 - outage_rate) * weight * above[shift:]
    return left
