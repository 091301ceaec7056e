"""The plants and the load, day by day, as the estimate of a schedule's cost needs them."""

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.case.timeline import Timeline
from ltcoord.overhauls.jobs import Jobs
from ltcoord.system import System, read_system
from ltcoord.system.demand import SteppedLoad, read_load

_MOST_LEVELS = 4000
_FEWER_LEVELS = 1000  # for a large fleet, whose outages smooth the load more than a level's width does
_LARGE_FLEET = 60
_KW = 1000  # in a MW


class Fleet:
    """The members' powers and the load in each piece of a day, before any job. A piece lies in one interval.

    A member is a unit, then a trade, then a turbine or pump, then a tier of shortage. The load is the energy above
    each of some evenly spaced levels. Where the powers are multiples of that spacing, a convolution on them is exact.
    """

    def __init__(self, jobs: Jobs) -> None:
        case = jobs.case
        system = read_system(case)
        timeline = Timeline(case.intervals, [jobs.dates.to_frame(name="first_day").assign(last_day=jobs.dates)])
        middle_h = timeline.span_start_h + timeline.span_h / 2
        since_midnight_h = (timeline.origin - jobs.dates[0]).total_seconds() / 3600
        self.system = system
        self.hours: Floats = timeline.span_h  # by piece
        self.interval: Indices = timeline.interval_of_span
        self.day: Indices = ((since_midnight_h + middle_h) // 24).astype(np.intp)

        units = system.units
        trades = system.trades
        machines = system.machines
        kinds = np.repeat(
            ["unit", "trade", "machine", "tier"],
            [len(units.names), len(trades.names), len(machines.names), len(system.tiers.names)],
        )
        self.power_mw = _powers_mw(system, np.searchsorted(np.cumsum(system.time.span_h), middle_h))
        self.outage_rate = np.zeros((len(kinds), len(system.time.hours)))
        self.outage_rate[kinds == "unit"] = units.outage_rate
        self.outage_rate[kinds == "trade"] = by_row(trades.outage_rate)
        self.outage_rate[kinds == "machine"] = by_row(machines.outage_rate * machines.is_turbine)
        self.is_sink = np.zeros(len(kinds), bool)
        self.is_sink[kinds == "trade"] = trades.is_sale
        self.is_sink[kinds == "machine"] = machines.is_pump
        self.is_plant: Flags = ~self.is_sink & (kinds != "tier")
        named_zones = np.concatenate([units.zone, trades.zone, machines.zone])
        self.zone: Indices = np.append(system.zones.numbers(named_zones), system.tiers.zone).astype(np.intp)

        members = [*zip(kinds, [*units.names, *trades.names, *machines.names], strict=False)]
        plants = [("unit", job.unit) if job.unit else ("machine", job.waterway) for job in jobs.table.itertuples()]
        self.member: Indices = np.array([members.index(plant) for plant in plants])  # by job
        self.jobs_of = {member: np.flatnonzero(self.member == member).tolist() for member in self.member.tolist()}
        self.out_mw: Floats = jobs.table.out_mw.fillna(np.inf).to_numpy(float)

        load = read_load(case, timeline)
        sinks_mw = self.power_mw[self.is_sink].sum(axis=0)
        curves = [load.curve(np.array([piece]), mw) for piece, mw in enumerate(sinks_mw)]
        self.peak_mw: Floats = np.array([curve.peak_mw for curve in curves]) - sinks_mw
        highest_mw = max(curve.peak_mw for curve in curves) or 1.0
        self.step_mw = self._spacing_mw(highest_mw)
        self.levels_mw: Floats = np.arange(0, highest_mw + self.step_mw, self.step_mw)
        self.above_mwh: Floats = np.array([curve.energy_above_mwh(self.levels_mw) for curve in curves])
        self.beyond_ties_mwh: dict[int, Floats] = {}
        if isinstance(load, SteppedLoad) and len(system.zones.names) > 1:
            self.beyond_ties_mwh = self._beyond_ties_mwh(load)

    def left_mw(self, piece: int, is_under_way: Flags) -> tuple[Floats, Floats]:
        """By member: its power with these jobs. By job: its member's, if that job alone began or ended."""
        power_mw = self.power_mw[:, piece]
        out_mw = np.minimum(self.out_mw, power_mw[self.member])
        left_mw = power_mw - np.bincount(self.member, out_mw * is_under_way, len(power_mw))
        return left_mw.clip(0), (left_mw[self.member] + np.where(is_under_way, out_mw, -out_mw)).clip(0)

    def _spacing_mw(self, highest_mw: float) -> float:
        """The greatest common divisor of the powers, unless that makes too many levels."""
        powers_mw = np.append(np.unique(self.power_mw), self.out_mw[np.isfinite(self.out_mw)])
        divisor_mw = np.gcd.reduce(np.round(powers_mw * _KW).astype(np.int64)) / _KW
        most_levels = _MOST_LEVELS if len(self.power_mw) < _LARGE_FLEET else _FEWER_LEVELS
        return float(max(divisor_mw, highest_mw / most_levels))

    def _beyond_ties_mwh(self, load: SteppedLoad) -> dict[int, Floats]:
        """For each zone, by piece and level: the energy of its load above that level and all that its ties bring."""
        ties = self.system.ties
        by_zone: dict[int, list[Floats]] = {zone: [] for zone in range(len(self.system.zones.names))}
        for piece, interval in enumerate(self.interval):
            hours, gross_mw, renewable_mw = load.steps(np.array([piece]))
            forward_mw, reverse_mw = ties.max_mw[..., interval] * (1 - ties.outage_rate)
            for zone, by_piece in by_zone.items():
                import_mw = forward_mw @ (ties.ends[:, 1] == zone) + reverse_mw @ (ties.ends[:, 0] == zone)
                beyond_mw = gross_mw[zone] - renewable_mw[zone] - import_mw
                by_piece.append((beyond_mw - by_row(self.levels_mw)).clip(0) @ hours)
        return {zone: np.array(by_piece) for zone, by_piece in by_zone.items() if np.any(by_piece)}


def _powers_mw(system: System, span: Indices) -> Floats:
    """By member and piece, from the span in which each piece lies. A tier has its share of its zone's mean load."""
    interval = system.time.interval_of_span[span]
    machines = system.machines
    tiers = system.tiers
    derated_mw = machines.rated_mw * (1 - machines.outage_rate * machines.is_pump)  # a pump's outages only derate it
    mean_load_mw = 1e3 * system.demand.zone_gross_gwh / system.time.hours
    return np.vstack(
        [
            system.units.capacity_mw[:, span],
            system.trades.max_mw[:, interval] * system.trades.is_open[:, span],
            by_row(derated_mw) * machines.in_service[:, span],
            by_row(tiers.share) * mean_load_mw[tiers.zone][:, interval],
        ]
    )
