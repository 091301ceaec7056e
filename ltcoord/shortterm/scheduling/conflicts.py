"""Naming the limits that leave a short-term case with no schedule, on a linear relaxation that proves it."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import Conflict, InfeasibleError
from ltcoord.nlp import Block, LinearInfeasibility, Variables
from ltcoord.nlp.mixed import solve_mixed
from ltcoord.shortterm.formulation import ScheduleModel, build
from ltcoord.shortterm.system.system import ShortSystem
from ltcoord.text import figure

_NOISE = 1e-6  # of a block's scale
_MOST_SHOWN = 12
_Side = Literal["lower", "upper"]
_SIDES: tuple[_Side, ...] = "lower", "upper"


class _Limit(NamedTuple):
    table: str
    column: str
    block: Block
    side: _Side
    weight: float  # the lighter is blamed first
    values: Floats | None = None  # as the user wrote them, where a move of the bound is one of theirs
    words: str = ""  # or else what is wrong


def verdict(system: ShortSystem, with_states: bool = True) -> InfeasibleError | None:
    """None if no limit has to move. Heads that vary count at their most favourable; and so do states, if not whole."""
    model = build(system, curves=system.river.curves_at_every_head())
    model.nlp.minimise(ca.MX(0), 1)
    amounts: dict[Variables, _Limit] = {
        model.nlp.soften(limit.block, limit.side, np.array(True), limit.weight / limit.block.scale): limit
        for limit in _limits(model)
    }
    for integers in ([], model.states.integers)[: 1 + with_states]:
        try:
            solution = solve_mixed(model.nlp, integers, 0.01).solution
        except LinearInfeasibility:
            return InfeasibleError(
                "No feasible schedule, whatever the load and the water: a pump and its turbine would have to run "
                "at once. Check commitment.csv and min_m3s."
            )
        found = [each for amount, limit in amounts.items() for each in _named(limit, solution[amount])]
        if found:
            lines = [f"  {line}" for line, _ in found[:_MOST_SHOWN]]
            lines += [f"  And {len(found) - _MOST_SHOWN} more."] * (len(found) > _MOST_SHOWN)
            lead = (
                "No feasible schedule. These limits are the least that must give way, and others could in their place:"
            )
            return InfeasibleError("\n".join([lead, *lines]), [conflict for _, conflict in found])
    return None


def _limits(model: ScheduleModel) -> Iterator[_Limit]:
    system, water, grid = model.system, model.water, model.grid
    for column, block in model.reserves.items():
        yield _Limit("intervals", column, block, "lower", 1, getattr(system, column))
    yield _Limit("reservoirs", "final_hm3", water.final, "lower", 1, system.river.least_hm3[:, -1])
    yield _Limit("reservoirs", "final_max_hm3", water.final, "upper", 1, system.river.most_hm3[:, -1])
    for side in _SIDES:
        yield _Limit("lines", "max_mw", grid.line_limits, side, 2, system.lines.max_mw.to_numpy(float))
        yield _Limit("corridors", "max_mw", grid.corridor_limits, side, 2, words="cannot be kept, by {} MW")
        column = "min_mw" if side == "lower" else "max_mw"
        yield _Limit("market", column, grid.sale_limits, side, 2, words="cannot be kept, by {} MW")
    for column, block in model.units.limits.items():
        yield _Limit("units", column, block, "upper", 3, words="cannot be kept, by {} MW")
    for column, block in model.states.limits.items():
        yield _Limit("commitment", column, block, "upper", 1e3, words="cannot be kept with the states that are given")
    for block, (table, column) in model.rules.blocks.items():
        for side in _SIDES:
            yield _Limit(table, column, block, side, 2, words="cannot be kept, by {}")
    yield _Limit("load", "load_mw", grid.balance, "lower", 100, words="cannot be served, by up to {} MW")
    yield _Limit("load", "load_mw", grid.balance, "upper", 100, words="is up to {} MW less than must be generated")
    yield _Limit("reservoirs", "min_hm3", water.balance, "upper", 1e4, words="cannot be kept: up to {} hm³ are lacking")
    yield _Limit("reservoirs", "max_hm3", water.balance, "lower", 1e4, words="cannot be kept: up to {} hm³ overflow")


def _named(limit: _Limit, amount: Floats) -> Iterator[tuple[str, Conflict]]:
    amount = np.where(amount > _NOISE * limit.block.scale, amount, 0).reshape(len(amount), -1 if amount.size else 1)
    for row in np.flatnonzero(amount.any(axis=1)).tolist():
        name, most = limit.block.axes[0][row], float(amount[row].max())
        when = tuple(np.compress(amount[row] > 0, limit.block.axes[-1]).tolist()) if len(limit.block.axes) > 1 else ()
        value, needed = np.nan, None
        if limit.values is not None:
            value, falls = float(limit.values[row]), limit.side == "lower" and limit.table != "lines"
            needed = float(f"{value + most * (1 + 1e-5) * (-1 if falls else 1):.9g}")
        conflict = Conflict(limit.table, name, limit.column, value, needed, when, 0)
        place = f"{limit.table}.csv" + f', "{name}"' * bool(name)
        shown = ", ".join(when if len(when) < 4 else (*when[:2], "…", when[-1]))
        yield (
            f"{place}: {limit.column} {limit.words.format(figure(most))} (in {shown})."
            if limit.words
            else str(conflict),
            conflict,
        )
