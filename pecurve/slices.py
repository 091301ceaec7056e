"""Cutting the smoothed generation duration curve into the units' slices."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pecurve._values import Floats


def stack_slices(
    power_mw: ArrayLike, served_mwh: ArrayLike, available_mw: ArrayLike, energy_mwh: ArrayLike
) -> list[tuple[int, float, float]]:
    """Find where each unit must run to give its energy. Returns (unit, MW high, MWh) for each slice, from the bottom.

    The curve is the polygon through (`power_mw`, `served_mwh`). Each unit in turn takes the lowest window of what
    is left that is as high as its available power and holds no more than its energy. A window passes over earlier
    ones, so a unit can have several slices. They add up to its energy; a unit with no energy has none.
    """
    power, served = np.asarray(power_mw, dtype=float), np.asarray(served_mwh, dtype=float)
    noise_mwh = 1e-8 * served[-1]
    owner = np.full(len(power) - 1, -1)
    energies = np.asarray(energy_mwh, dtype=float)
    for unit, (height, energy) in enumerate(zip(np.asarray(available_mw, dtype=float), energies, strict=True)):
        free = owner < 0
        if energy <= noise_mwh or not free.any():
            continue
        free_mw, free_mwh = _free_so_far(power, free), _free_so_far(served, free)
        bottoms = np.maximum(np.concatenate([free_mw, free_mw - height]), 0)
        bottoms.sort(kind="stable")  # which merges two rising runs quickly
        held = np.interp(bottoms + height, free_mw, free_mwh) - np.interp(bottoms, free_mw, free_mwh)
        first = int((held <= energy + noise_mwh).argmax())
        bottom = bottoms[first]
        if first and held[first] < energy - noise_mwh:
            bottom = np.interp(energy, held[[first, first - 1]], bottoms[[first, first - 1]])

        cut_power = np.union1d(power, np.interp([bottom, bottom + height], free_mw, power))
        owner = owner[np.searchsorted(power, cut_power[:-1], side="right") - 1]
        middle = np.interp((cut_power[:-1] + cut_power[1:]) / 2, power, free_mw)
        owner[(owner < 0) & (middle > bottom) & (middle < bottom + height)] = unit
        power, served = cut_power, np.interp(cut_power, power, served)

    rises = np.diff(served) > 1e-5 * noise_mwh
    kept = (owner >= 0) & rises
    owner, piece_mw, piece_mwh = owner[kept], np.diff(power)[kept], np.diff(served)[kept]
    piece_mwh *= energies[owner] / np.bincount(owner, piece_mwh)[owner]
    starts = np.flatnonzero(np.diff(owner, prepend=-1))
    slice_mw, slice_mwh = np.add.reduceat(piece_mw, starts), np.add.reduceat(piece_mwh, starts)

    # A unit with very little energy leaves a gap below its window. It sinks into that, and needs less power there.
    rising = np.append(True, rises)
    sunk_mw = np.diff(np.interp(np.append(0, np.cumsum(slice_mwh)), served[rising], power[rising]))
    return list(zip(owner[starts].tolist(), np.minimum(slice_mw, sunk_mw).tolist(), slice_mwh.tolist(), strict=True))


def _free_so_far(rising: Floats, is_free: NDArray[np.bool_]) -> Floats:
    """At each point: how much of the rise up to it lies in free pieces."""
    so_far = np.zeros(len(rising))
    ((rising[1:] - rising[:-1]) * is_free).cumsum(out=so_far[1:])
    return so_far
