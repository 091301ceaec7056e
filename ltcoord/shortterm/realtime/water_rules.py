"""A case's water limits and spillway curves, as the arrays that the look-ahead's constraints take."""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Floats, membership
from ltcoord.shortterm.case.case import by_interval
from ltcoord.shortterm.system.system import ShortSystem


@dataclass(frozen=True)
class LimitArrays:
    """The limits of `water_limits.csv`. Bounds and penalties are by limit and interval, and NaN where there is none."""

    names: list[str]
    of_reservoirs: Floats  # limits × reservoirs: 1 for the volume that is limited
    of_waterways: Floats  # limits × waterways: 1 for its waterway, or for its reservoir's turbines and spills
    min_hm3: Floats
    max_hm3: Floats
    min_m3s: Floats
    max_m3s: Floats
    penalty_per_hm3: Floats  # a limit with none is hard

    @classmethod
    def of(cls, system: ShortSystem) -> "LimitArrays":
        ways = system.river.waterways
        reservoirs = system.river.reservoirs.reservoir
        limits = system.case.water_limits.drop_duplicates("limit")
        of_reservoirs = membership(reservoirs, limits.reservoir).T
        releases = membership(reservoirs, ways["from"]) * ways.kind.isin(["turbine", "spill"]).to_numpy()

        def values(column: str) -> Floats:
            return by_interval(system.case, "water_limits", "limit", limits.limit, column, np.nan)

        return cls(
            names=list(limits.limit),
            of_reservoirs=of_reservoirs,
            of_waterways=of_reservoirs @ releases + membership(ways.waterway, limits.waterway).T,
            min_hm3=values("min_hm3"),
            max_hm3=values("max_hm3"),
            min_m3s=values("min_m3s"),
            max_m3s=values("max_m3s"),
            penalty_per_hm3=values("penalty_per_hm3"),
        )


@dataclass(frozen=True)
class SpillwayLines:
    """The straight lines, flow = m3s_0 + m3s_per_hm3 × volume, that bound the spillways' curves from below."""

    names: list[str]
    of_waterways: Floats  # lines × waterways: 1 for the spillway
    of_reservoirs: Floats  # lines × reservoirs: 1 for the reservoir that it drains
    m3s_0: Floats
    m3s_per_hm3: Floats

    @classmethod
    def of(cls, system: ShortSystem) -> "SpillwayLines":
        river = system.river
        names = []
        spillways = []
        slopes = []
        intercepts = []
        for spillway in river.machines.waterway[river.is_spillway]:
            for number, (slope, intercept) in enumerate(_lower_hull(river.spillways[spillway]), start=1):
                names.append(f"{spillway} {number}")
                spillways.append(spillway)
                slopes.append(slope)
                intercepts.append(intercept)
        of_waterways = membership(river.waterways.waterway, spillways).T
        return cls(
            names=names,
            of_waterways=of_waterways,
            of_reservoirs=of_waterways @ membership(river.reservoirs.reservoir, river.waterways["from"]).T,
            m3s_0=np.array(intercepts),
            m3s_per_hm3=np.array(slopes),
        )


def _lower_hull(curve: Floats) -> list[tuple[float, float]]:
    """Return the slope and the intercept of each side of the lower convex hull of some points, in rows of x and y."""
    sides = []
    while len(curve) > 1:
        x, y = curve.T
        slopes = (y[1:] - y[0]) / (x[1:] - x[0])
        sides.append((slopes.min(), y[0] - slopes.min() * x[0]))
        curve = curve[slopes.argmin() + 1 :]
    return sides
