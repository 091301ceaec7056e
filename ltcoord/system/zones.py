"""The zones, the ties between them, and the tiers in which load is shed."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.timeline import Timeline
from ltcoord.case.zone_checks import tiers_by_zone
from ltcoord.system.axes import Arrays, Names, names_in, numbers_in

LIMIT_COLUMNS = "max_mw", "reverse_max_mw"  # of a tie, by direction


@dataclass(frozen=True, eq=False, kw_only=True)
class Zones(Arrays):
    """A case without zones.csv has one zone, whose name is blank."""

    names: Annotated[Names, "zone"]
    emergency_price_per_gwh: Annotated[Floats, "zone", "interval"]

    @property
    def are_stated(self) -> bool:
        return bool(self.names[0])

    def numbers(self, zones: pd.Series | Names) -> Indices:
        """The number of each of these zones."""
        return pd.Index(self.names).get_indexer(zones)


@dataclass(frozen=True, eq=False, kw_only=True)
class Ties(Arrays):
    names: Annotated[Names, "tie"]
    ends: Annotated[Indices, "tie", "end"]  # the zone that a forward flow leaves, and the one that it enters
    max_mw: Annotated[Floats, "direction", "tie", "interval"]  # forward, and reverse
    is_by_interval: Annotated[Flags, "direction", "tie", "interval"]  # that limit is from tie_intervals.csv
    outage_rate: Annotated[Floats, "tie"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Tiers(Arrays):
    """Each tier in each zone is a plant that never fails, whose capacity is a share of the zone's load.

    The model has one emergency price, which is the highest zone's. Where a zone's is lower, what its tiers leave of
    its load is one more tier, with a blank name.
    """

    names: Annotated[Names, "tier"]
    zone: Annotated[Indices, "tier"]
    share: Annotated[Floats, "tier"]
    price_per_gwh: Annotated[Floats, "tier", "interval"]  # at most its zone's emergency price
    is_emergency: Annotated[Flags, "tier", "interval"]  # it stands for emergency energy, which is the cheaper


def zone_names(case: Case) -> list[str]:
    return list(case.zones.zone) or [""]


def read_zones(case: Case) -> Zones:
    usual_price = numbers_in(case.intervals.emergency_price_per_mwh.fillna(case.emergency_price_per_mwh))
    own_price = by_row(case.zones.emergency_price_per_mwh if len(case.zones) else np.nan)
    return Zones(
        names=np.array(zone_names(case), dtype=object),
        emergency_price_per_gwh=1e3 * np.where(np.isnan(own_price), usual_price, own_price),
    )


def read_ties(case: Case, timeline: Timeline, zones: Zones) -> Ties:
    ties = case.ties
    forward_mw = timeline.grid(ties, case.tie_intervals, "max_mw")
    reverse_mw = timeline.grid(ties, case.tie_intervals, "reverse_max_mw")
    changes = [timeline.grid(ties, case.tie_intervals, column, np.nan) for column in LIMIT_COLUMNS]
    return Ties(
        is_by_interval=np.isfinite([changes[0], np.where(np.isnan(reverse_mw), changes[0], changes[1])]),
        names=names_in(ties.tie),
        ends=np.column_stack([zones.numbers(ties["from"]), zones.numbers(ties["to"])]),
        max_mw=np.array([forward_mw, np.where(np.isnan(reverse_mw), forward_mw, reverse_mw)]),
        outage_rate=numbers_in(with_defaults(case, "ties").forced_outage_rate),
    )


def read_tiers(case: Case, zones: Zones, has_load: Flags, emergency_price_per_gwh: Floats) -> Tiers:
    """The tiers of the zones that have load, by zone and then by price. The emergency price is the model's."""
    stated = tiers_by_zone(case.shortage_tiers, list(case.zones.zone)).sort_values("price_per_mwh", kind="stable")
    rows = []
    for zone in np.flatnonzero(has_load):
        own = stated[stated.zone == zones.names[zone]]
        rows += [(tier.tier, zone, tier.share, tier.price_per_mwh) for tier in own.itertuples()]
        if (zones.emergency_price_per_gwh[zone] < emergency_price_per_gwh).any() and own.share.sum() < 1:
            rows.append(("", zone, 1 - own.share.sum(), np.inf))
    table = pd.DataFrame(rows, columns=["tier", "zone", "share", "price_per_mwh"])
    zone_of_tier = table.zone.to_numpy(np.intp)
    own_price_per_gwh = 1e3 * by_row(table.price_per_mwh)
    return Tiers(
        names=names_in(table.tier),
        zone=zone_of_tier,
        share=numbers_in(table.share),
        price_per_gwh=np.minimum(own_price_per_gwh, zones.emergency_price_per_gwh[zone_of_tier]),
        is_emergency=own_price_per_gwh > zones.emergency_price_per_gwh[zone_of_tier],
    )
