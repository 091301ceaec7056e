"""How much of each limit must be left at each interval's end, so that the later intervals can keep theirs.

A contract with a yearly maximum and monthly minima is the usual case: what is taken in spring must leave room for the
autumn's minima. Cuts would learn that edge only roughly, and a policy would overstep it in most years.
Likewise, no more may be committed for an interval than it can burn or store.
"""

import highspy
import numpy as np

from ltcoord.nlp.highs import SMALLEST_COEFFICIENT, add_rows
from ltcoord.policies.interval import VOLUME, Element, Interval
from ltcoord.policies.stage import Boundary

Ranges = dict[Element, tuple[float, float]]  # the least and the most, scaled


def opening_ranges(intervals: list[Interval], openings: list[Boundary]) -> list[Ranges]:
    """As each interval opens: the range of each stock, used part of a limit and commitment of its own.

    One more, which is empty, stands for the horizon's end.
    """
    ranges: list[Ranges] = [{}]
    for interval, opening in zip(intervals[::-1], openings[::-1], strict=True):
        ranges.insert(0, _ranges_of(interval, opening, ranges[0]))
    return ranges


def _ranges_of(interval: Interval, opening: Boundary, closing: Ranges) -> Ranges:
    """The range of each element from which the interval can keep its hard limits, and end within these ranges.

    The other elements may be whatever suits, so no state that has a way to the horizon's end is left out.
    """
    column_of = dict(zip(interval.elements, interval.opening.tolist(), strict=True))
    column_of |= {each.element: each.column for each in interval.commitments}
    elements = [each for each in opening.elements if each in column_of and each.state != VOLUME]
    if not elements:
        return {}
    lower = interval.lower.copy()
    upper = interval.upper.copy()
    lower[interval.opening] = [opening.constants.get(each, -np.inf) for each in interval.elements]
    upper[interval.opening] = [opening.constants.get(each, np.inf) for each in interval.elements]
    least, most = np.transpose([closing.get(each, (-np.inf, np.inf)) for each in interval.elements])

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    highs.addVars(interval.width, lower, upper)
    add_rows(highs, *interval.rows)
    add_rows(highs, interval.closing.matrix, least - interval.closing.constant, most - interval.closing.constant)
    return {each: (_least(highs, column_of[each], 1), -_least(highs, column_of[each], -1)) for each in elements}


def _least(highs: highspy.Highs, column: int, sign: int) -> float:
    """The least that sign × a column can be; or −∞, if HiGHS finds none."""
    highs.changeColCost(column, sign)
    highs.run()
    is_found = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    least = highs.getObjectiveValue() if is_found else -np.inf
    highs.changeColCost(column, 0)
    return least
