"""What it costs the rest of the system when one station's rounding leaves the relaxation."""

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.model.matrices import by_row, over_rows, times
from ltcoord.nlp import Block, Solution, sparse
from ltcoord.nlp.parts import Drift
from ltcoord.shortterm.formulation import Model

_OFFSET = 0.04  # of the peak: a middling lack of power, which the running plants make up away from their best points
_BEND = 0.4  # they lose this × the square of that share
_FIRM = 10  # times that cost, for a reserve or a line
_MENDABLE = 1e-3  # of a reserve's fine, for what the exact dispatch may mend without a start
_LAG_H = 3  # of a machine's flow: so far may a reservoir's releases run ahead of the relaxation's, or behind
_ON_THE_WAY, _AT_THE_END = 0.02, 0.1  # the cost of an hour's flow beyond that, as a share of its worth
_EVERY = 4  # intervals


def drift(model: Model, relaxed: Solution) -> Drift:
    system, grid, nlp = model.system, model.grid, model.nlp
    price = max(np.abs(relaxed.multipliers(grid.balance) / system.hours).mean(), 0.1 * system.price_scale_per_mwh)
    offset_mw = _OFFSET * system.peak_mw
    weight = price * system.hours * _BEND * _OFFSET * offset_mw / nlp.cost_scale
    fine = price * system.hours * offset_mw / nlp.cost_scale
    net_mw = over_rows(model.units.power_mw) + over_rows(times(by_row(system.river.sign), model.hydro.power_mw))
    net = nlp.affine(net_mw).of_variables

    def within(block: Block, matrix: sp.csr_matrix, fine: Floats, least: float = -np.inf) -> Drift:
        level, slope = relaxed.level(block), relaxed.multipliers(block) * offset_mw / nlp.cost_scale
        below, above = ((each / offset_mw).clip(0) for each in (level - block.lower.clip(least), block.upper - level))
        return Drift.of(matrix / offset_mw, _FIRM * weight, below, above, slope, fine)

    def rows(block: Block) -> sp.csr_matrix:
        return sp.diags(block.scale.ravel()) @ nlp.rows_of(block).of_variables

    sells = system.case.sell
    mendable = _MENDABLE * fine
    parts = [within(grid.sale_limits, net, mendable) if sells else Drift.of(net / offset_mw, weight, 0, 0, 0, mendable)]
    # Once the balance is made good, a reserve depends on the states alone.
    for block, side in zip(model.reserves.values(), (1, -1), strict=True):
        parts.append(within(block, rows(block) + side * (not sells) * net, fine, 0))
    parts.append(within(grid.corridor_limits, rows(grid.corridor_limits), mendable))
    if len(system.lines):
        at_buses = sparse(system.line_shares @ system.at_buses(system.plants)[:, : len(system.switches.names)])
        given_mw = ca.vertcat(model.units.power_mw, times(by_row(system.river.sign), model.hydro.power_mw))
        parts.append(within(grid.line_limits, nlp.affine(at_buses @ given_mw).of_variables, mendable))
    parts.append(_of_releases(model, relaxed))
    matrices, *others = zip(*parts, strict=True)
    return Drift(sp.vstack(matrices, format="csr"), *map(np.concatenate, others))


def _of_releases(model: Model, relaxed: Solution) -> Drift:
    """Prices alone leave a storage indifferent, though the stations below count on its water."""
    system, river, nlp = model.system, model.system.river, model.nlp
    step_m3s = by_row((river.source.T * river.bands_m3s[:, -1, 1] * ~river.is_spillway).max(axis=1, initial=0))
    outlets = membership(river.reservoirs.reservoir, river.ways["from"]) * (step_m3s > 0) / step_m3s.clip(1e-100)
    ends = np.arange(len(system.hours))[::-_EVERY]
    so_far_h = (by_row(np.arange(len(system.hours))) <= ends) * by_row(system.hours)
    released_h = nlp.affine(sparse(outlets) @ model.water.flow_m3s @ sparse(so_far_h)).of_variables
    worth = np.abs(relaxed.multipliers(model.water.balance)).mean(axis=1, keepdims=True) * HM3_PER_M3S_H * step_m3s
    weight, lag_h = np.where(ends == ends[0], _AT_THE_END, _ON_THE_WAY), np.where(ends == ends[0], 0, _LAG_H)
    return Drift.of(released_h, worth * weight / nlp.cost_scale, lag_h, lag_h, 0, 0)
