"""The short-term model as the diagnosis sees it: its limits in their order of blame, its solves, and its words."""

from collections.abc import Iterator, Sequence

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.errors import InfeasibleError
from ltcoord.formulation.limits import Side
from ltcoord.nlp import Block, Solution, Variables
from ltcoord.nlp.elastic import Bounds, Stretch, Stretched, least_mixed_stretch
from ltcoord.shortterm.formulation import ScheduleModel, build
from ltcoord.shortterm.system.system import ShortSystem
from ltcoord.solve.case_limits import CaseLimit
from ltcoord.solve.diagnosis import Depth, diagnose, losses_in_words

_DEPTH = Depth(conflicts=0, trials=0)  # one solve of a large case can take minutes
_GAP = 0.01  # of the stretching, in a search among whole states
_FEW_STATES = 200  # with no more whole numbers than this, that search is quick
_SIDES: tuple[Side, ...] = ("lower", "upper")

# The order of blame: the price of passing each kind of limit by its scale. The cheaper gives way first.
_LOSS_PRICE = 1e-4  # of undoing a negative inflow, which is tried only to see whether it takes part
_TARGET_PRICE = 1.0  # reserves and final volumes
_RULE_PRICE = 2.0  # the network, the market and the operating rules
_RAMP_PRICE = 3.0
_LOAD_PRICE = 100.0
_MINIMUM_TIME_PRICE = 1e3
_VOLUME_PRICE = 1e4


def diagnose_schedule(system: ShortSystem, can_search_states: bool) -> InfeasibleError | None:
    """The error that names the limits in conflict; or None, if no limit can be proved to have to move.

    Heads that vary count at their most favourable. So do the states, as fractions, unless they are few; but if no
    conflict shows in that way, whole states are searched.
    """
    model = build(system, curves=system.river.curves_at_every_head())
    states = model.states.integers
    free_count = sum(int((block.lower < block.upper).sum()) for block in states)
    if free_count > _FEW_STATES or not can_search_states:
        error = _diagnose(model, [], has_fractions=free_count > 0)
        if error or not can_search_states:
            return error
    return _diagnose(model, states, has_fractions=False)


def _diagnose(model: ScheduleModel, integers: Sequence[Variables], has_fractions: bool) -> InfeasibleError | None:
    """The diagnosis with whole numbers in these blocks. It says so if the relaxation may understate the moves."""
    favours = []
    if has_fractions:
        favours.append("plants that may be partly on")
    if model.system.river.is_nonlinear:
        favours.append("hydro power at its most favourable")
    caveat = f"This is proved for {' and '.join(favours)}, so the changes may have to be larger." if favours else ""
    return diagnose(ElasticSchedule(model, integers), _DEPTH, caveat)


class ElasticSchedule:
    """A linear relaxation of the schedule, in which the user's limits may be stretched, each interval's by itself."""

    subject = "schedule"

    def __init__(self, model: ScheduleModel, integers: Sequence[Variables]) -> None:
        self._model = model
        self._integers = integers
        self.limits = [*_targets(model), *_network_limits(model), *_plant_limits(model), *_balances(model)]

    def solve(self, stretches: Sequence[Stretch]) -> Stretched:
        """The cheapest stretching, with whole numbers in the blocks that were chosen."""
        return least_mixed_stretch(self._model.nlp, stretches, self._integers, _GAP)

    def cause(self, proof: Solution, limits: Sequence[CaseLimit]) -> str:
        """That the limits conflict, and which negative inflows take part."""
        return "the case's limits cannot all be kept" + losses_in_words({"negative inflow": self._negative_inflows()})

    def cause_beyond_limits(self) -> str:
        """The one rule that is never stretched."""
        return "a pump and its turbine would have to run at once. Check commitment.csv and min_m3s."

    def _negative_inflows(self) -> dict[str, float]:
        """The hm³ that negative inflows take from each reservoir where the limits would move less without them.

        Whole numbers give no multipliers, so this takes a solve in which those inflows may be undone almost for free.
        """
        system = self._model.system
        balance = self._model.water.balance
        lost_hm3 = (-HM3_PER_M3S_H * system.hours * system.river.inflow_m3s).clip(0)
        rows = np.flatnonzero(lost_hm3.any(axis=1)).tolist()
        if not rows:
            return {}
        undoing = [
            Stretch([_bounds_of_row(balance, "upper", row)], lost_hm3[row], _LOSS_PRICE, is_by_place=True)
            for row in rows
        ]
        undone_hm3 = self.solve([*undoing, *(limit.stretch for limit in self.limits)]).amounts
        return {
            balance.axes[0][row]: float(lost_hm3[row].sum())
            for row, hm3 in zip(rows, undone_hm3, strict=False)
            if hm3.any()
        }


def _targets(model: ScheduleModel) -> Iterator[CaseLimit]:
    """The reserves, which may fall to 0, and the final volumes, which may move within their reservoirs' ranges."""
    system = model.system
    for column, block in model.reserves.items():
        for row, name, stretch in _rows(block, ["lower"], _TARGET_PRICE):
            yield CaseLimit("intervals", name, column, "lower", float(getattr(system, column)[row]), stretch)
    reservoirs = system.river.reservoirs
    for column, side in zip(("final_hm3", "final_max_hm3"), _SIDES, strict=True):
        for row, name, stretch in _rows(model.water.final, [side], _TARGET_PRICE):
            reservoir = reservoirs.iloc[row]
            accepted = (float(reservoir.min_hm3), float(reservoir.max_hm3))
            yield CaseLimit("reservoirs", name, column, side, float(reservoir[column]), stretch, accepted)


def _network_limits(model: ScheduleModel) -> Iterator[CaseLimit]:
    """The limits of the lines and the corridors, which hold in both directions, and those of the sales."""
    grid = model.grid
    max_mw: Floats = model.system.lines.max_mw.to_numpy(float)
    for row, name, stretch in _rows(grid.line_limits, _SIDES, _RULE_PRICE):
        yield CaseLimit("lines", name, "max_mw", "upper", float(max_mw[row]), stretch)
    words = "cannot be kept, by {} MW"
    yield from _in_words("corridors", "max_mw", grid.corridor_limits, _SIDES, _RULE_PRICE, words)
    yield from _in_words("market", "min_mw", grid.sale_limits, ["lower"], _RULE_PRICE, words)
    yield from _in_words("market", "max_mw", grid.sale_limits, ["upper"], _RULE_PRICE, words)


def _plant_limits(model: ScheduleModel) -> Iterator[CaseLimit]:
    """The units' ramps, the minimum times up and down, and every operating rule."""
    for column, block in model.units.limits.items():
        yield from _in_words("units", column, block, ["upper"], _RAMP_PRICE, "cannot be kept, by {} MW")
    for column, block in model.states.limits.items():
        words = "cannot be kept with the states that are given"
        yield from _in_words("commitment", column, block, ["upper"], _MINIMUM_TIME_PRICE, words)
    for block, (table, column) in model.rules.blocks.items():
        yield from _in_words(table, column, block, _SIDES, _RULE_PRICE, "cannot be kept, by {}")


def _balances(model: ScheduleModel) -> Iterator[CaseLimit]:
    """The balances of power and of water, which give way last. Water that is lacking or left over breaks a volume."""
    power = model.grid.balance
    yield from _in_words("load", "load_mw", power, ["lower"], _LOAD_PRICE, "cannot be served, by up to {} MW")
    yield from _in_words("load", "load_mw", power, ["upper"], _LOAD_PRICE, "is up to {} MW less than must be generated")
    water = model.water.balance
    lacking = "cannot be kept: up to {} hm³ are lacking"
    yield from _in_words("reservoirs", "min_hm3", water, ["upper"], _VOLUME_PRICE, lacking)
    overflowing = "cannot be kept: up to {} hm³ overflow"
    yield from _in_words("reservoirs", "max_hm3", water, ["lower"], _VOLUME_PRICE, overflowing)


def _in_words(
    table: str, column: str, block: Block, sides: Sequence[Side], price: float, words: str
) -> Iterator[CaseLimit]:
    """A limit for each row of a block whose bounds are no figures of the case, so that no new figure is advised."""
    for _, name, stretch in _rows(block, sides, price):
        yield CaseLimit(table, name, column, sides[0], np.nan, stretch, words=words)


def _rows(block: Block, sides: Sequence[Side], price: float) -> Iterator[tuple[int, str, Stretch]]:
    """The number, the name and the stretch of each row of a block that has a bound on one of these sides."""
    for row, name in enumerate(block.axes[0]):
        bounds = [_bounds_of_row(block, side, row) for side in sides]
        if any(each.places.size for each in bounds):
            yield row, name, Stretch(bounds, price=price, is_by_place=True)


def _bounds_of_row(block: Block, side: Side, row: int) -> Bounds:
    """The finite bounds on one side of a block's row."""
    bound = np.atleast_1d(block.lower[row] if side == "lower" else block.upper[row])
    places = row * bound.size + np.flatnonzero(np.isfinite(bound))
    return Bounds(block, side, places, np.ones(len(places)))
