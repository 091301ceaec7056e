"""The rise of each machine's head since the start, for a relaxation. It counts only while the machine is on."""

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats
from ltcoord.model.matrices import by_row, opening, rows_of, times
from ltcoord.nlp import Nlp, Variables, sparse
from ltcoord.shortterm.system.heads import Heads
from ltcoord.shortterm.system.river import River
from ltcoord.shortterm.system.system import System

_ABOVE_CREST = 32  # sampled volumes


def rise_in_head(river: River, heads: Heads, gained: Variables) -> tuple[Floats, ca.MX]:
    """By machine: a constant and a linear part, whose sum is no less than the rise."""
    constant, per_hm3 = heads.tangent(river.initial_hm3, *_reach_hm3(river))
    rise = sparse(per_hm3 / 2) @ (opening(0 * river.initial_hm3, gained.symbol) + gained.symbol)
    return constant - _initial(river, heads), rise + sparse(river.source * by_row(heads.is_volume)) @ gained.symbol


def add_rise_while_on(
    nlp: Nlp, system: System, chosen: Flags, span: tuple[Floats, Floats], gained: Variables, m3s: ca.MX, on: ca.MX
) -> ca.MX:
    """The product of the rise and the state, for the chosen machines. It is exact where the states are whole."""
    river, (lowest, highest) = system.river, (each - by_row(system.river.initial_head) for each in span)
    axes = list(river.machines.waterway[chosen]), system.intervals
    scale = np.maximum(-lowest, highest).max(axis=1, keepdims=True)[chosen]
    own = nlp.add_variables("rise_while_on", axes, scale, lowest[chosen].clip(max=0), highest[chosen].clip(0))

    def at_most(name: str, linear: ca.MX, constant: Floats, applies: Flags | bool = True) -> None:
        upper = np.where(applies, constant, np.inf)[chosen]
        nlp.constrain(name, own.symbol - rows_of(chosen, linear), axes, scale, upper=upper)

    constant, rise = rise_in_head(river, river.heads, gained)
    at_most("rise_if_on", times(highest, on), 0 * highest)
    at_most("rise", rise + times(lowest, on), constant - lowest)

    # A machine that is partly on could still claim a flooded reservoir, with no spill, and an empty one below.
    above, below = river.heads.sides()
    crest, per_m3s = _crests(river, above)
    spilt_m3s = sparse(river.source @ river.source.T * river.is_spillway) @ m3s
    from_above = times(crest, on) + times(per_m3s, opening(0 * river.sign, spilt_m3s) + spilt_m3s)
    lowest, highest = (each - _initial(river, below) for each in below.span(*map(by_row, _reach_hm3(river))))
    constant, rise = rise_in_head(river, below, gained)
    is_later = np.arange(len(system.hours)) > 0  # the spill before the first interval is not known
    at_most("rise_to_crest", from_above + times(highest, on), 0 * highest, (per_m3s > 0) & is_later)
    at_most(
        "rise_by_backwater", from_above + rise + times(lowest, on), constant - lowest, (highest > lowest) & is_later
    )
    return sparse(np.eye(len(chosen))[:, chosen]) @ own.symbol


def _crests(river: River, heads: Heads) -> tuple[Floats, Floats]:
    """By machine: the rise is at most the first, plus the second × what its reservoir's spillways pass."""
    least_hm3, most_hm3 = _reach_hm3(river)
    lakes, crest_hm3 = river.source[river.is_spillway].argmax(axis=1), most_hm3.copy()
    curves = [river.spillways[name] for name in river.machines.waterway[river.is_spillway]]
    np.minimum.at(crest_hm3, lakes, [curve[curve[:, 1] == 0, 0].max() for curve in curves])
    volumes_hm3 = np.linspace(crest_hm3.clip(least_hm3), most_hm3, _ABOVE_CREST + 1, axis=1)[:, 1:]
    spilt_m3s = 0 * volumes_hm3
    for lake, curve in zip(lakes, curves, strict=True):
        spilt_m3s[lake] += np.interp(volumes_hm3[lake], *curve.T)
    highest, m3s = heads.span(by_row(least_hm3), volumes_hm3)[1], river.source @ spilt_m3s[:, :-1]
    per_m3s = np.divide(highest[:, 1:] - highest[:, :1], m3s, out=0 * m3s, where=m3s > 0)
    return highest[:, :1] - _initial(river, heads), per_m3s.max(axis=1, keepdims=True)


def _reach_hm3(river: River) -> tuple[Floats, Floats]:
    return river.reach_hm3[0].min(axis=1), river.reach_hm3[1].max(axis=1)


def _initial(river: River, heads: Heads) -> Floats:
    return heads.gross(*[by_row(river.initial_hm3)] * 2)
