"""The rise of each machine's gross head since the start, in a relaxation.

A rise adds power only while the machine is on, so the planes need the product rise × on. A higher head is never
worse, so that product needs upper bounds alone.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Flags, Floats, by_row
from ltcoord.nlp import Nlp, Variables, sparse
from ltcoord.nlp.matrices import opening, rows_of, times
from ltcoord.shortterm.formulation.water import WaterFlows
from ltcoord.shortterm.system.heads import Heads, Span
from ltcoord.shortterm.system.river import ShortRiver
from ltcoord.shortterm.system.system import ShortSystem

_VOLUMES_ABOVE_CREST = 32  # that are sampled


@dataclass(frozen=True)
class RiseBound:
    """By machine and interval: rise ≤ constant_m + linear_m, where the second is linear in the volumes."""

    constant_m: Floats
    linear_m: ca.MX


def rise_bound(river: ShortRiver, heads: Heads, water: WaterFlows) -> RiseBound:
    """A linear upper bound on the rise of these heads, which holds at every volume that can be reached."""
    constant_m, m_per_hm3 = heads.linear_upper_bound(river.initial_hm3, *_ever_reachable_hm3(river))
    closing_hm3 = water.volume_change_hm3.symbol
    opening_hm3 = opening(np.zeros_like(river.initial_hm3), closing_hm3)
    of_levels = sparse(m_per_hm3 / 2) @ (opening_hm3 + closing_hm3)
    of_volumes = sparse(river.source * by_row(heads.is_volume)) @ closing_hm3
    return RiseBound(constant_m - heads.steady(river.initial_hm3), of_levels + of_volumes)


def add_rise_while_on(
    nlp: Nlp, system: ShortSystem, water: WaterFlows, on: ca.MX, chosen: Flags, gross_heads: Span
) -> ca.MX:
    """Add the product rise × on for the chosen machines, and return it by machine and interval, with 0 for the others.

    These are McCormick's bounds, which are exact where the states are whole:

        product ≤ highest rise × on
        product ≤ rise − lowest rise × (1 − on)
    """
    river = system.river
    lowest_m = gross_heads.lowest - by_row(river.initial_head)
    highest_m = gross_heads.highest - by_row(river.initial_head)
    product = nlp.add_variables(
        "rise_while_on",
        (list(river.machines.waterway[chosen]), system.intervals),
        np.maximum(-lowest_m, highest_m).max(axis=1, keepdims=True)[chosen],
        lower=lowest_m[chosen].clip(max=0),
        upper=highest_m[chosen].clip(0),
    )
    rise = rise_bound(river, river.heads, water)
    _limit(nlp, "rise_if_on", product, chosen, times(highest_m, on), np.zeros_like(highest_m))
    _limit(nlp, "rise", product, chosen, rise.linear_m + times(lowest_m, on), rise.constant_m - lowest_m)
    _add_crest_bounds(nlp, system, water, on, product, chosen)
    return sparse(np.eye(len(chosen))[:, chosen]) @ product.symbol


def _add_crest_bounds(
    nlp: Nlp, system: ShortSystem, water: WaterFlows, on: ca.MX, product: Variables, chosen: Flags
) -> None:
    """Keep a machine that is partly on from claiming a flooded reservoir with no spill, or an empty one below it.

    The level above can pass the crest only by spilling, and the backwater's rise has McCormick's bounds of its own:

        from above = rise to the crest × on + m_per_m3s × (spill[t − 1] + spill[t])
        product ≤ from above + highest backwater rise × on
        product ≤ from above + backwater rise − lowest backwater rise × (1 − on)
    """
    river = system.river
    crest_m, m_per_m3s = _rise_over_crests(river)
    spillways_of_machine = river.source @ river.source.T * river.is_spillway
    spill_m3s = sparse(spillways_of_machine) @ water.machine_m3s.symbol
    spill_before_m3s = opening(np.zeros(len(river.machines)), spill_m3s)
    from_above_m = times(crest_m, on) + times(m_per_m3s, spill_before_m3s + spill_m3s)
    spill_before_is_known = np.arange(len(system.intervals)) > 0

    backwater = river.heads.backwater_part()
    least_hm3, most_hm3 = _ever_reachable_hm3(river)
    span = backwater.span(by_row(least_hm3), by_row(most_hm3))
    lowest_m = span.lowest - backwater.steady(river.initial_hm3)
    highest_m = span.highest - backwater.steady(river.initial_hm3)
    rise = rise_bound(river, backwater, water)

    can_spill = (m_per_m3s > 0) & spill_before_is_known
    _limit(nlp, "rise_to_crest", product, chosen, from_above_m + times(highest_m, on), np.where(can_spill, 0, np.inf))
    has_backwater = (highest_m > lowest_m) & spill_before_is_known
    linear_m = from_above_m + rise.linear_m + times(lowest_m, on)
    constant_m = np.where(has_backwater, rise.constant_m - lowest_m, np.inf)
    _limit(nlp, "rise_by_backwater", product, chosen, linear_m, constant_m)


def _limit(nlp: Nlp, name: str, product: Variables, chosen: Flags, linear_m: ca.MX, constant_m: Floats) -> None:
    """Add product ≤ linear + constant. Those two have a row for every machine, and the product for the chosen."""
    excess_m = product.symbol - rows_of(chosen, linear_m)
    nlp.constrain(name, excess_m, product.axes, product.scale, upper=constant_m[chosen])


def _rise_over_crests(river: ShortRiver) -> tuple[Floats, Floats]:
    """Two columns by machine, such that: the rise of the level above it ≤ first + second × its reservoir's spill."""
    heads = river.heads.upstream_part()
    least_hm3, most_hm3 = _ever_reachable_hm3(river)
    reservoirs = river.source[river.is_spillway].argmax(axis=1)
    curves = [river.spillways[name] for name in river.machines.waterway[river.is_spillway]]

    # A reservoir's crest is the most that it can hold with none of its spillways running.
    crest_hm3 = most_hm3.copy()
    for reservoir, curve in zip(reservoirs, curves, strict=True):
        volume_hm3, flow_m3s = curve.T
        crest_hm3[reservoir] = min(crest_hm3[reservoir], volume_hm3[flow_m3s == 0].max())
    sampled_hm3 = np.linspace(crest_hm3.clip(least_hm3), most_hm3, _VOLUMES_ABOVE_CREST + 1, axis=1)[:, 1:]
    spill_m3s = np.zeros_like(sampled_hm3)
    for reservoir, curve in zip(reservoirs, curves, strict=True):
        spill_m3s[reservoir] += np.interp(sampled_hm3[reservoir], *curve.T)

    # Each sample's head is set against the spill of the sample before, so that the bound holds between them too.
    highest = heads.span(by_row(least_hm3), sampled_hm3).highest
    further_rise_m = highest[:, 1:] - highest[:, :1]
    least_spill_m3s = river.source @ spill_m3s[:, :-1]
    m_per_m3s = np.divide(further_rise_m, least_spill_m3s, out=np.zeros_like(further_rise_m), where=least_spill_m3s > 0)
    return highest[:, :1] - heads.steady(river.initial_hm3), m_per_m3s.max(axis=1, keepdims=True)


def _ever_reachable_hm3(river: ShortRiver) -> Span:
    """The least and the most that each reservoir could hold at any time."""
    return Span(river.reachable_hm3.lowest.min(axis=1), river.reachable_hm3.highest.max(axis=1))
