"""Which zones are short of power together: a minimum cut of the ties, in many states at once.

The load that goes unserved is the largest, over sets of zones, of the set's deficit less what the ties can bring into
it. The zones are decided one by one, each for every choice of its undecided neighbours (Bertelè and Brioschi, 1972).
So the work grows with how meshed the ties are, and not with the number of sets.
"""

from functools import cache

import numpy as np

from ltcoord.arrays import Flags, Floats, Indices

_Table = tuple[list[int], Floats]  # some zones by rising turn, and a value for each choice of them and each state


def short_zones(deficit_mw: Floats, ends: Indices, tie_mw: Floats) -> Flags:
    """By zone and state: whether it is in the smallest set that leaves most load unserved.

    `deficit_mw` is by zone and state, `ends` by tie and end, and `tie_mw` by direction, tie and state.
    """
    zone_count, state_count = deficit_mw.shape
    zone_at, _ = elimination_order(zone_count, tuple(map(tuple, ends.tolist())))
    turn_of = np.argsort(zone_at)
    waiting: list[list[_Table]] = [[] for _ in zone_at]  # by the turn of each table's first zone
    for (start, end), forward_mw, reverse_mw in zip(turn_of[ends].tolist(), *tie_mw, strict=True):
        change_mw = np.zeros((2, 2, state_count))  # in the deficit, if just one of the two zones is in the set
        change_mw[0, 1] -= forward_mw if start < end else reverse_mw
        change_mw[1, 0] -= reverse_mw if start < end else forward_mw
        waiting[min(start, end)].append((sorted([start, end]), change_mw))

    choices = []
    for turn, tables in enumerate(waiting):
        neighbours = sorted({other for turns, _ in tables for other in turns[1:]})
        if_out: Floats | float = 0.0
        if_in = deficit_mw[zone_at[turn]]
        for turns, values in tables:
            spread = values.reshape(2, *(2 if other in turns else 1 for other in neighbours), state_count)
            if_out = if_out + spread[0]
            if_in = if_in + spread[1]
        choices.append((neighbours, if_in > if_out))
        if neighbours:
            waiting[neighbours[0]].append((neighbours, np.maximum(if_in, if_out)))

    is_short = np.empty((zone_count, state_count), bool)
    for turn, (neighbours, is_in) in reversed(list(enumerate(choices))):
        for other in neighbours:
            is_in = (is_in[1] & is_short[other]) | (is_in[0] & ~is_short[other])
        is_short[turn] = is_in
    return is_short[turn_of]


@cache
def elimination_order(zone_count: int, ends: tuple[tuple[int, int], ...]) -> tuple[list[int], int]:
    """The zones, each time the one with the fewest undecided neighbours; and the most neighbours that any had."""
    neighbours: dict[int, set[int]] = {zone: set() for zone in range(zone_count)}
    for start, end in ends:
        neighbours[start].add(end)
        neighbours[end].add(start)
    order = []
    width = 0
    while neighbours:
        zone = min(neighbours, key=lambda each: len(neighbours[each]))
        around = neighbours.pop(zone)
        for other in around:
            neighbours[other] = (neighbours[other] | around) - {zone, other}
        order.append(zone)
        width = max(width, len(around))
    return order, width
