"""The balance at each bus, and the DC network (Heredia and Nabona, eq. 15–20 and 27; Tufegdzic, 5.53–5.57)."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats, membership
from ltcoord.model.matrices import by_row, over_rows, times
from ltcoord.nlp import Block, Nlp, Variables, sparse
from ltcoord.shortterm.case.schema import BASE_MVA
from ltcoord.shortterm.system.system import System

_LOSS_TANGENTS = 8  # in each direction


@dataclass(frozen=True)
class Grid:
    """By bus, line or plant, and interval."""

    renewable_mw: Variables
    emergency_mw: Variables
    deviation_mw: Variables  # what is served beyond the load, within its tolerance
    flow_mw: ca.MX
    square: Variables | None  # in a relaxation with priced losses: it stands for flow_mw²
    balance: Block
    line_limits: Block
    corridor_limits: Block  # on the flow that the plants cause
    sale_mw: Variables  # one row, or none
    sale_limits: Block
    cost: ca.MX  # by interval
    penalty: ca.MX
    blocks: list[Block]  # all that it added


def add_grid(nlp: Nlp, system: System, given_mw: ca.MX, is_exact: bool) -> Grid:
    """`given_mw` is by switch. Flows follow the angles, so the law of loops holds."""
    earlier = len(nlp.variables), len(nlp.constraints)
    lines, scale, buses = system.lines, system.power_scale_mw, (system.buses, system.intervals)
    axes = list(system.renewables.unit), system.intervals
    renewable = nlp.add_variables("renewable_mw", axes, scale, system.least_renewable_mw, system.most_renewable_mw)
    has_price = np.isfinite(system.emergency_price_per_mwh)
    emergency = nlp.add_variables(
        "emergency_mw", buses, scale, upper=(system.load_mw - system.tolerance_mw) * has_price
    )
    deviation = nlp.add_variables("deviation_mw", buses, scale, -system.tolerance_mw, system.tolerance_mw)

    reactance = lines.reactance_pu.to_numpy(float) / (lines.reactance_pu.median() if len(lines) else 1)
    reach = by_row(np.where(np.arange(len(system.buses)) > 0, np.inf, 0))
    angle = nlp.add_variables("angle", buses, scale, -reach, reach)
    leaves = membership(system.buses, lines["from"]) - membership(system.buses, lines["to"])
    flow_mw, most_mw = sparse(leaves.T / by_row(reactance)) @ angle.symbol, by_row(lines.max_mw)
    axes = list(lines.line), system.intervals
    line_limits = nlp.constrain("line_limits", flow_mw, axes, scale, -most_mw, most_mw)
    plant_mw, corridors = ca.vertcat(given_mw, renewable.symbol), system.corridors
    base_mw, room_mw = system.corridor_base_mw(system.demand_mw.sum(axis=0)), by_row(corridors.max_mw)
    caused_mw, named = sparse(system.sensitivity) @ plant_mw, (list(corridors.corridor), system.intervals)
    corridor_limits = nlp.constrain("corridors", caused_mw, named, scale, -room_mw - base_mw, room_mw - base_mw)

    market, sellers = system.market, ([""] * system.case.sell, system.intervals)
    sale = nlp.add_variables("sale_mw", sellers, scale, -np.inf)
    limits_mw = (market.min_mw, market.max_mw) if system.case.sell else ()
    sale_limits = nlp.constrain("sale_limits", sale.symbol, sellers, scale, *limits_mw)
    net_mw = sparse(system.at_buses(system.plants)) @ times(system.delivered, plant_mw) - sparse(leaves) @ flow_mw
    net_mw += emergency.symbol - deviation.symbol - sparse(system.at_buses(market[: len(sellers[0])])) @ sale.symbol
    balance = nlp.equal("balance", net_mw, system.load_mw - system.import_mw, buses, scale)

    cost = over_rows(emergency.symbol) * (system.emergency_price_per_mwh if has_price else 0)
    cost -= over_rows(times(system.sale_price_per_mwh, sale.symbol))
    square = None
    if (price := by_row(lines.resistance_pu) / BASE_MVA * system.loss_price_per_mwh).any():
        if is_exact:
            squares = nlp.apply(lambda share: share**2, [flow_mw / scale]) * scale**2
        else:
            square = nlp.add_variables("square_flow_mw2", axes, scale**2)
            squares = square.symbol
            for share in np.linspace(-1, 1, 2 * _LOSS_TANGENTS):
                add_loss_tangents(nlp, square, flow_mw, share * np.minimum(most_mw, system.peak_mw))
        cost += over_rows(times(price, squares))
    limits, costs = (line_limits, corridor_limits), (times(system.hours, cost), _mismatch(nlp, system, deviation))
    blocks = [*nlp.variables[earlier[0] :], *nlp.constraints[earlier[1] :]]
    return Grid(renewable, emergency, deviation, flow_mw, square, balance, *limits, sale, sale_limits, *costs, blocks)


def _mismatch(nlp: Nlp, system: System, deviation: Variables) -> ca.MX:
    """The relaxed balance (eq. 5.67–5.69). Mismatches cancel, or the schedule would save water by serving less."""
    if np.isnan(price := system.case.mismatch_price_per_mwh):
        return ca.MX(0)
    mw, axes, scale = deviation.symbol, deviation.axes, system.power_scale_mw
    weighed = nlp.add_variables("weighed_mismatch_mw", axes, scale, upper=2 * system.tolerance_mw).symbol
    for side in (1, -1):
        nlp.constrain("near_mismatch", weighed - side * mw, axes, scale, lower=0)
        nlp.constrain("far_mismatch", weighed - 3 * side * mw, axes, scale, lower=-system.tolerance_mw)
    nlp.equal("mismatches_cancel", over_rows(mw) @ system.hours, 0, (["horizon"],), scale * system.hours.mean())
    return price * over_rows(weighed) @ system.hours


def add_loss_tangents(nlp: Nlp, square: Variables, flow_mw: ca.MX, at_mw: Floats) -> None:
    above = square.symbol - times(2 * at_mw, flow_mw)
    nlp.constrain("loss_tangent", above, square.axes, square.scale, lower=-(at_mw**2))
