"""The look-ahead as a linear programme (Tufegdzic, eq. 5.71–5.75).

The scheduler's model takes too long to build for every step, so this one is put together from arrays.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.model.matrices import by_row
from ltcoord.nlp.mixed import Linear, run_highs
from ltcoord.shortterm.realtime.course import Course
from ltcoord.shortterm.realtime.day import STEP_H, STEP_HM3
from ltcoord.shortterm.realtime.points import Points, points_of, usual_rate
from ltcoord.shortterm.realtime.rows import LIMIT, SPILL, UNSERVED, Rows
from ltcoord.shortterm.realtime.state import Alarm, State
from ltcoord.text import figure

_KEEP = 0.02  # of the usual price: the cost of moving a canal or a spill from its scheduled flow
_NOISE = 1e-4  # MW or m³/s


@dataclass(frozen=True)
class Lookahead:
    """Arrays have a column for each of its steps."""

    steps: Indices
    band: Indices
    power_mw: Floats  # the base points, by plant
    flow_m3s: Floats
    volume_hm3: Floats  # at each step's end
    unserved_mw: Floats
    breaches: list[Alarm]
    cost: float = 0


class _Columns:
    """Variables, each of which adds to some of the quantities."""

    def __init__(self, rows: Rows, count: int) -> None:
        ends = np.cumsum([0, *rows.sizes.values()]) * count
        self.places = {name: np.arange(ends[at], ends[at + 1]).reshape(-1, count) for at, name in enumerate(rows.sizes)}
        self.base, self.count = np.zeros(ends[-1]), 0
        self._own: list[Floats] = []
        self._entries: list[tuple[Indices, Indices, Floats]] = []

    def add(self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike, *adds: tuple[Indices, ArrayLike]) -> Indices:
        """Those that can move at all. Returns their numbers, with −1 for the others."""
        *own, _ = np.broadcast_arrays(lower, upper, cost, adds[0][0])
        is_kept = (own[0] != 0) | (own[1] != 0)
        numbers = np.where(is_kept, self.count + is_kept.cumsum().reshape(is_kept.shape) - 1, -1)
        self._own.append(np.array([each[is_kept] for each in own], float))
        for places, factor in adds:
            kept_places, factors = (np.broadcast_to(each, is_kept.shape)[is_kept] for each in (places, factor))
            self._entries.append((kept_places, numbers[is_kept], factors))
        self.count += int(is_kept.sum())
        return numbers

    def finish(self) -> tuple[Floats, sp.csr_matrix]:
        """Their bounds and costs, and the quantities × the variables."""
        places, numbers, factors = map(np.concatenate, zip(*self._entries, strict=True))
        return np.hstack(self._own), sp.csr_matrix(
            (factors.astype(float), (places, numbers)), (len(self.base), self.count)
        )


def look_ahead(rows: Rows, course: Course, state: State, steps: Indices, on: Flags, time_limit_s: float) -> Lookahead:
    """Every limit can give way at a price. Raises SolverError if HiGHS finds no answer in time."""
    points, columns = points_of(course, state, steps, on), _Columns(rows, len(steps))
    _add_plants(columns, course, steps, points, *state.renewable_mw(course.day, steps))
    beyond = _add_water(columns, rows, course, state, steps)
    (lower, upper, cost), adds = columns.finish()

    bounds, shapes = (
        rows.bounds(course, state, steps, points),
        [(len(each.names), len(steps)) for each in rows.families],
    )
    least, most, price, is_alarming = (
        np.concatenate([np.broadcast_to(each, shape) for each, shape in zip(field, shapes, strict=True)], axis=None)
        for field in zip(*bounds, strict=True)
    )
    least, most = np.where(np.isnan(least), -np.inf, least), np.where(np.isnan(most), np.inf, most)
    kept = np.flatnonzero(np.isfinite(least) | np.isfinite(most))
    matrix, soft = rows.matrix[kept], np.flatnonzero(np.isfinite(price[kept]))
    slack = sp.csr_matrix((np.ones(len(soft)), (soft, np.arange(len(soft)))), (len(kept), len(soft)))
    costs = np.concatenate([cost, *[price[kept[soft]]] * 2])
    programme = Linear(
        costs / (1e3 * course.usual_price_per_mwh * STEP_H),
        0,
        (np.append(lower, np.zeros(2 * len(soft))), np.append(upper, np.full(2 * len(soft), np.inf))),
        sp.hstack([matrix @ adds, slack, -slack], "csr"),
        (least[kept] - matrix @ columns.base, most[kept] - matrix @ columns.base),
        np.zeros(0, int),
    )
    x = run_highs(programme, {"time_limit": time_limit_s, "presolve": "off", "solver": "simplex"}).x
    values, passed = columns.base + adds @ x[: columns.count], np.zeros(len(least))
    passed[kept[soft]] = x[columns.count :].reshape(2, -1).sum(axis=0) * is_alarming[kept[soft]]
    power_mw, flow_m3s, gained, unserved_mw = (
        values[columns.places[name]] for name in ("power", "flow", "gained", "unserved")
    )

    amounts = np.split(passed.reshape(-1, len(steps)), np.cumsum([shape[0] for shape in shapes]))
    lakes = list(course.day.system.river.reservoirs.reservoir)
    found = [(each.words, each.names, amount) for each, amount in zip(rows.families, amounts, strict=False)]
    found += [(words, lakes, np.append(x, 0)[numbers]) for words, numbers in beyond.items()]
    breaches = [
        _alarm(course, steps, words, names[row], amount[row])
        for words, names, amount in [("load", [""], unserved_mw.sum(axis=0)[None]), *found]
        for row in np.flatnonzero((amount > _NOISE).any(axis=1))
    ]
    return Lookahead(
        steps,
        points.band,
        power_mw,
        flow_m3s,
        by_row(state.volume_hm3) + STEP_HM3 * gained,
        unserved_mw,
        breaches,
        float(costs @ x),
    )


def _alarm(course: Course, steps: Indices, words: str, name: str, amount: Floats) -> Alarm:
    since = f"from {course.day.time(steps[np.argmax(amount > _NOISE)]):%H:%M}"
    if words in ("load", "surplus"):
        what = "of the load cannot be served" if words == "load" else "more than the load must be generated"
        return Alarm(
            "shortfall" if words == "load" else words, "", f"Up to {figure(amount.max())} MW {what}, {since}.", True
        )
    return Alarm("limit", name, f"Its {words} cannot be kept, {since}.", True)


def _add_plants(
    columns: _Columns, course: Course, steps: Indices, points: Points, least_mw: Floats, most_mw: Floats
) -> None:
    """The switches along their curves, and the renewables between these powers."""
    day, system, at = course.day, course.day.system, columns.places
    count, when, machines = len(points.band), day.interval[steps], system.switches.of_machines
    delivered, first_mw = system.delivered[:, when], np.vstack([points.mw[..., 0], least_mw])
    columns.base[at["power"]], columns.base[at["delivered"]] = first_mw, delivered * first_mw
    flows = np.zeros(points.band.shape, int)  # a thermal unit adds nothing, to any place
    flows[machines] = at["flow"][system.river.is_machine]
    columns.base[flows[machines]] = points.m3s[machines, :, 0]
    m3s, mw, cost = (np.diff(each) for each in points[:3])
    size = np.maximum(np.abs(mw), m3s)
    m3s, mw, cost = (each / size.clip(1e-9) for each in (m3s, mw, cost))
    adds = (at["power"][:count], mw), (at["delivered"][:count], mw * delivered[:count, :, None]), (flows, m3s)
    columns.add(0, size * (size > 1e-9), cost * STEP_H, *((places[..., None], factor) for places, factor in adds))
    columns.add(0, most_mw - least_mw, 0, (at["power"][count:], 1), (at["delivered"][count:], delivered[count:]))


def _add_water(columns: _Columns, rows: Rows, course: Course, state: State, steps: Indices) -> dict[str, Indices]:
    """And the load that is not served. Returns the variables by which volumes pass their limits."""
    day, river, at = course.day, course.day.system.river, columns.places
    mwh, is_other = course.usual_price_per_mwh * STEP_H, ~river.is_machine
    columns.add(0, day.load_mw[:, steps] * by_row(state.load_share), UNSERVED * mwh, (at["unserved"], 1))
    others, of_water = river.ways[is_other], mwh * day.source.T @ rows.rates
    least_m3s, most_m3s = by_row(others.min_m3s), by_row(others.max_m3s)
    columns.base[at["flow"][is_other]] = scheduled_m3s = course.flow_m3s[is_other][:, steps].clip(least_m3s, most_m3s)
    dearer = (
        np.where(by_row(others.kind == "spill"), SPILL, _KEEP) * of_water[is_other]
        + by_row(others.penalty_per_hm3) * STEP_HM3
    )
    columns.add(0, most_m3s - scheduled_m3s, dearer, (at["flow"][is_other], 1))
    columns.add(0, scheduled_m3s - least_m3s, _KEEP * of_water[is_other], (at["flow"][is_other], -1))
    columns.add(0, np.inf, SPILL * of_water[day.spill_rows], (at["flow"][day.spill_rows], 1))

    least, most = (by_row(river.reservoirs[column] - state.volume_hm3) / STEP_HM3 for column in ("min_hm3", "max_hm3"))
    columns.add(least, most, 0, (at["gained"], 1))
    price = LIMIT * mwh * usual_rate(day)
    return {
        words: columns.add(0, np.inf, price, (at["gained"], side)) for words, side in (("min_hm3", -1), ("max_hm3", 1))
    }
