"""Everything that covers the load, as one list of plants, and its convolution with the load in each interval."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.errors import InputError
from ltcoord.system.axes import Arrays, Names
from ltcoord.system.convolution import IntervalConvolution, Part
from ltcoord.system.demand import Load, SteppedLoad
from ltcoord.system.grid import Conditions, IntervalGrid
from ltcoord.system.grid.min_cut import elimination_order
from ltcoord.system.machines import RiverPlants
from ltcoord.system.time import Time
from ltcoord.system.trades import Trades
from ltcoord.system.units import Blocks, Units
from ltcoord.system.zones import Tiers, Ties, Zones
from pecurve import Convolution, Fleet

# The states of all the intervals together, where there are zones or tiers.
_MOST_ENUMERATED = 2**17
_DRAWS_IN_HORIZON = 3 * 2**14
_FEW_ZONES = 5  # with more, each draw takes longer, and there are fewer
_MOST_DRAWS = 2**15  # in one interval
_MOST_PLANT_STATES = 6_000_000  # states × plants, which sets the time and the memory
_MOST_MESHED = 9  # undecided neighbours of a zone in the minimum cut, whose work doubles with each

IntervalSupply = IntervalConvolution | IntervalGrid


class Network(NamedTuple):
    zones: Zones
    ties: Ties
    tiers: Tiers
    seed: int  # of the draws of outages


@dataclass(frozen=True, eq=False, kw_only=True)
class Plants(Arrays):
    """The units' blocks, then the trades, then the rivers' plants, then the tiers of shortage.

    A sale or a pump is a sink: it raises the load by its power, and is a plant that gives what it does not take.
    """

    names: Annotated[Names, "plant"]
    kinds: Annotated[Names, "plant"]  # "thermal", "purchase", "sale", "hydro", "pump" or "tier"
    zone: Annotated[Indices, "plant"]
    is_own: Annotated[Flags, "plant"]  # it counts toward the market share
    runs_flat: Annotated[Flags, "plant"]
    varying: Annotated[Indices, "varying plant"]  # the plants whose capacity depends on how the rivers are run
    convolutions: Annotated[tuple[IntervalSupply, ...], "interval"]  # with those capacities at their largest
    fleet_is_uneven: bool  # it changes within some interval, or with the plan
    available_mw: Annotated[Floats, "plant", "interval"]  # above any minimum output
    available_in_horizon_gwh: Annotated[Floats, "plant"]
    must_run_gwh: Annotated[Floats, "plant", "interval"]
    must_run_share_used: Annotated[Floats, "interval"]  # the share of the minimum outputs that the load takes
    surplus_gwh: Annotated[Floats, "interval"]  # of renewables and minimum outputs, even with every sale made

    @property
    def is_thermal(self) -> Flags:
        return self.kinds == "thermal"

    @property
    def is_trade(self) -> Flags:
        return (self.kinds == "purchase") | (self.kinds == "sale")

    @property
    def is_hydro(self) -> Flags:
        return self.kinds == "hydro"

    @property
    def is_river(self) -> Flags:
        return self.is_hydro | (self.kinds == "pump")

    @property
    def is_tier(self) -> Flags:
        return self.kinds == "tier"

    @property
    def grids(self) -> list[IntervalGrid]:
        """Each interval's grid, if there are zones or tiers."""
        return [each for each in self.convolutions if isinstance(each, IntervalGrid)]

    @property
    def one_bus(self) -> list[IntervalConvolution]:
        """Each interval's convolution, if there are neither."""
        return [each for each in self.convolutions if isinstance(each, IntervalConvolution)]

    @property
    def is_sink(self) -> Flags:
        return _is_sink(self.kinds)

    @property
    def may_curtail(self) -> Flags:
        return self.is_sink | self.is_river

    def convolutions_at(self, varying_mw: Floats) -> list[IntervalSupply]:
        """Each interval's convolution, with these capacities by varying plant and interval."""
        return [each.resized(mw) for each, mw in zip(self.convolutions, varying_mw.T, strict=True)]


class _Fleets(NamedTuple):
    """What is convolved: the plants, and then the minimum outputs of the units that have any."""

    capacity_mw: Floats  # by span
    outage_rate: Floats  # by interval
    failing_unit: Indices  # rows with the same number fail together
    zone: Indices


def read_plants(
    time: Time, load: Load, units: Units, blocks: Blocks, trades: Trades, river: RiverPlants, network: Network
) -> Plants:
    tiers = network.tiers
    no_tiers = np.zeros(len(tiers.names), bool)
    block_count = len(blocks.unit)
    other_count = block_count + len(trades.names)  # the plants before the rivers'
    river_kinds = np.where(river.roles == "pump", "pump", "hydro").tolist()
    kinds = np.array(
        ["thermal"] * block_count + [*trades.kinds, *river_kinds] + ["tier"] * len(tiers.names), dtype=object
    )
    is_sink = _is_sink(kinds)
    varying = other_count + np.flatnonzero(river.varies)

    fleets = _fleets(time, units, blocks, trades, river, network)
    varying_mw = river.rated_mw[river.varies]
    convolutions: tuple[IntervalSupply, ...]
    if len(network.zones.names) > 1 or len(tiers.names):
        convolutions = tuple(_grids(time, load, fleets, is_sink, varying, varying_mw, network))
    else:
        convolutions = tuple(_convolutions(time, load, fleets, is_sink, varying, varying_mw))
    changes_within_interval = np.diff(fleets.capacity_mw).any(axis=0) & (np.diff(time.interval_of_span) == 0)
    available_mw = np.transpose([each.available_mw for each in convolutions])

    must_run_gwh = np.zeros_like(available_mw)
    must_run_gwh[:block_count] = blocks.must_run_gwh
    all_must_run_gwh = blocks.must_run_gwh.sum(axis=0)
    must_run_served_gwh = np.array([each.must_run_served_mwh for each in convolutions]) / 1e3
    load_left_gwh = np.array([each.load_mwh for each in convolutions]) / 1e3
    raised_load_gwh = load.zone_gross_gwh.sum(axis=0) + available_mw[is_sink].sum(axis=0) * time.hours / 1e3
    tier_names = [
        f"{name or 'emergency'} {zone}".strip()
        for name, zone in zip(tiers.names, network.zones.names[tiers.zone], strict=True)
    ]
    return Plants(
        names=np.concatenate([units.names[blocks.unit], trades.names, river.names, np.array(tier_names, object)]),
        kinds=kinds,
        zone=fleets.zone[: len(kinds)],
        is_own=np.concatenate(
            [~units.is_competitor[blocks.unit], np.zeros(len(trades.names), bool), river.is_own, no_tiers]
        ),
        runs_flat=np.concatenate([np.zeros(other_count, bool), river.roles == "flat", no_tiers]),
        varying=varying,
        convolutions=convolutions,
        fleet_is_uneven=bool(changes_within_interval.any() or varying.size),
        available_mw=available_mw,
        available_in_horizon_gwh=(available_mw * time.hours / 1e3).sum(axis=1),
        must_run_gwh=must_run_gwh,
        must_run_share_used=np.divide(
            must_run_served_gwh, all_must_run_gwh, out=np.ones(len(time.hours)), where=all_must_run_gwh > 0
        ),
        surplus_gwh=np.maximum(
            load_left_gwh + all_must_run_gwh + load.zone_renewable_gwh.sum(axis=0) - raised_load_gwh, 0
        ),
    )


def _is_sink(kinds: Names) -> Flags:
    return (kinds == "sale") | (kinds == "pump")


def _fleets(time: Time, units: Units, blocks: Blocks, trades: Trades, river: RiverPlants, network: Network) -> _Fleets:
    tier_count = len(network.tiers.names)
    must_run_units = np.flatnonzero(units.must_run_mw.any(axis=1))
    trade_mw = trades.max_mw[:, time.interval_of_span] * trades.is_open
    other_rates = np.tile(by_row([*trades.outage_rate, *river.outage_rate, *np.zeros(tier_count)]), len(time.hours))
    # A turbine's flat and peaking plants have the same first machine, and so fail together.
    first_machine = np.array([row.argmax() for row in river.members], np.intp)
    other_units = len(units.names) + np.append(np.arange(len(trades.names)), len(trades.names) + first_machine)
    tier_units = len(units.names) + len(trades.names) + river.members.shape[1] + np.arange(tier_count)
    tier_mw = np.zeros((tier_count, len(time.span_h)))  # a tier's capacity follows the load
    zones = [
        units.zone[blocks.unit],
        trades.zone,
        river.zone,
        network.zones.names[network.tiers.zone],
        units.zone[must_run_units],
    ]
    return _Fleets(
        capacity_mw=np.vstack(
            [blocks.free_mw, trade_mw, river.capacity_mw, tier_mw, units.must_run_mw[must_run_units]]
        ),
        outage_rate=np.vstack([units.outage_rate[blocks.unit], other_rates, units.outage_rate[must_run_units]]),
        failing_unit=np.concatenate([blocks.unit, other_units, tier_units, must_run_units]),
        zone=network.zones.numbers(np.concatenate(zones)),
    )


def _parts(time: Time, interval: int, fleets: _Fleets) -> Iterator[tuple[Indices, Fleet]]:
    """The spans of an interval that have the same fleet and lie in the same subperiod, each time with that fleet."""
    alike_spans: dict[tuple[bytes, int], list[int]] = {}
    for span in np.flatnonzero(time.interval_of_span == interval).tolist():
        subperiod = int(time.span_in_subperiod[span].argmax())
        alike_spans.setdefault((fleets.capacity_mw[:, span].tobytes(), subperiod), []).append(span)
    for spans in map(np.array, alike_spans.values()):
        yield spans, Fleet(fleets.capacity_mw[:, spans[0]], fleets.outage_rate[:, interval], fleets.failing_unit)


def _convolutions(
    time: Time, load: Load, fleets: _Fleets, is_sink: Flags, varying: Indices, varying_mw: Floats
) -> Iterator[IntervalConvolution]:
    for interval in range(len(time.hours)):
        parts = []
        for spans, fleet in _parts(time, interval, fleets):
            sinks_mw = fleet.capacity_mw[: len(is_sink)][is_sink].sum()
            parts.append(Part(spans, time.span_h[spans], Convolution(load.curve(spans, sinks_mw), fleet)))
        yield IntervalConvolution(parts, len(is_sink), varying, varying_mw)


def _grids(
    time: Time, load: Load, fleets: _Fleets, is_sink: Flags, varying: Indices, varying_mw: Floats, network: Network
) -> Iterator[IntervalGrid]:
    """Each interval's grid. The horizon's states are shared among the intervals, as their errors average out."""
    assert isinstance(load, SteppedLoad)
    ties = network.ties
    if elimination_order(len(network.zones.names), tuple(map(tuple, ties.ends.tolist())))[1] > _MOST_MESHED:
        raise InputError.about("ties.csv", "joins too many zones each to each to be planned. Merge some of the zones.")
    most_states = _MOST_PLANT_STATES // (len(time.hours) * max(len(is_sink), 1))
    affordable = _DRAWS_IN_HORIZON * _FEW_ZONES // max(len(network.zones.names), _FEW_ZONES)
    draws = min(affordable // len(time.hours), _MOST_DRAWS, most_states)
    tier_share = np.append(np.zeros(len(is_sink) - len(network.tiers.share)), network.tiers.share)
    for interval in range(len(time.hours)):
        parts = [
            Conditions(
                spans=spans,
                span_h=time.span_h[spans],
                load=load.steps(spans),
                fleet=fleet,
                zone=fleets.zone,
                is_sink=is_sink,
                tier_share=tier_share,
                tie_ends=ties.ends,
                tie_mw=ties.max_mw[..., interval],
                tie_outage_rate=ties.outage_rate,
            )
            for spans, fleet in _parts(time, interval, fleets)
        ]
        most_enumerated = min(most_states, _MOST_ENUMERATED // len(time.hours))
        seed = network.seed, interval
        yield IntervalGrid(parts, varying, varying_mw, most_enumerated=most_enumerated, draws=draws, seed=seed)
