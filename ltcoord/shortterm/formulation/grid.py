"""The balance at each bus, and the DC network (Heredia and Nabona, eq. 15–20 and 27; Tufegdzic, eq. 5.53–5.57)."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats, by_row
from ltcoord.nlp import Block, Nlp, Variables, sparse
from ltcoord.nlp.matrices import over_rows, times
from ltcoord.shortterm.case.schema import BASE_MVA
from ltcoord.shortterm.system.system import ShortSystem

_LOSS_TANGENTS = 8  # in each direction of the flow


@dataclass(frozen=True)
class PowerBalance:
    """The network's part of the model. The matrices are by bus, line or plant, and interval."""

    renewable_mw: Variables
    emergency_mw: Variables  # the load that is not served
    mismatch_mw: Variables  # what is served beyond the load, within its tolerance
    sale_mw: Variables  # one row if the case sells, and otherwise none
    flow_mw: ca.MX
    square: Variables | None  # in a relaxation with priced losses it stands for flow_mw²
    balance: Block
    line_limits: Block
    corridor_limits: Block  # on the part of the flow that the plants cause
    sale_limits: Block
    cost: ca.MX  # by interval: of unserved load and losses, less the sales
    penalty: ca.MX  # on the mismatch, over the horizon
    blocks: list[Block]  # all its variables and constraints


def add_power_balance(nlp: Nlp, system: ShortSystem, committed_mw: ca.MX, is_exact: bool) -> PowerBalance:
    """Add the network and balance each bus. `committed_mw` is what each committable injects.

    Σ delivery_factor × power − net flow out + unserved − mismatch − sale = load − import
    """
    first_variable = len(nlp.variables)
    first_constraint = len(nlp.constraints)
    scale = system.power_scale_mw
    by_bus = (system.buses, system.intervals)
    by_plant = (list(system.renewables.unit), system.intervals)
    may_shed_load = np.isfinite(system.emergency_price_per_mwh)
    sheddable_mw = system.load_mw - system.tolerance_mw if may_shed_load else 0

    renewable = nlp.add_variables("renewable_mw", by_plant, scale, system.least_renewable_mw, system.most_renewable_mw)
    emergency = nlp.add_variables("emergency_mw", by_bus, scale, upper=sheddable_mw)
    mismatch = nlp.add_variables("mismatch_mw", by_bus, scale, -system.tolerance_mw, system.tolerance_mw)
    plant_mw = ca.vertcat(committed_mw, renewable.symbol)
    flow_mw, line_limits = _add_dc_flows(nlp, system)
    corridor_limits = _add_corridor_limits(nlp, system, plant_mw)
    sale, sale_limits = _add_sales(nlp, system)

    delivered_mw = sparse(system.at_buses(system.plants)) @ times(system.delivery_factor, plant_mw)
    flowing_out_mw = sparse(system.incidence) @ flow_mw
    sold_mw = sparse(system.at_buses(system.market[: sale.symbol.shape[0]])) @ sale.symbol
    supplied_mw = delivered_mw - flowing_out_mw + (emergency.symbol - mismatch.symbol - sold_mw)
    balance = nlp.equal("balance", supplied_mw, system.load_mw - system.import_mw, by_bus, scale)

    emergency_cost = over_rows(emergency.symbol) * (system.emergency_price_per_mwh if may_shed_load else 0)
    revenue = over_rows(times(system.sale_price_per_mwh, sale.symbol))
    loss_cost, square = _add_loss_cost(nlp, system, flow_mw, is_exact)
    penalty = _add_mismatch_penalty(nlp, system, mismatch)
    return PowerBalance(
        renewable_mw=renewable,
        emergency_mw=emergency,
        mismatch_mw=mismatch,
        sale_mw=sale,
        flow_mw=flow_mw,
        square=square,
        balance=balance,
        line_limits=line_limits,
        corridor_limits=corridor_limits,
        sale_limits=sale_limits,
        cost=times(system.hours, emergency_cost - revenue + loss_cost),
        penalty=penalty,
        blocks=[*nlp.variables[first_variable:], *nlp.constraints[first_constraint:]],
    )


def add_loss_tangents(nlp: Nlp, square: Variables, flow_mw: ca.MX, at_mw: Floats) -> None:
    """Hold a relaxation's squared flows above their tangents at these flows.

    square ≥ 2·at·flow − at²
    """
    above = square.symbol - times(2 * at_mw, flow_mw)
    nlp.constrain("loss_tangent", above, square.axes, square.scale, lower=-(at_mw**2))


def _add_dc_flows(nlp: Nlp, system: ShortSystem) -> tuple[ca.MX, Block]:
    """Return the lines' flows and their limits. The flows follow the buses' angles, so the law of loops holds.

        flow = (angle[from] − angle[to]) / reactance,  within ± max_mw

    The first bus has the angle 0. Reactances are relative to their median, which gives the angles the flows' scale.
    """
    lines = system.lines
    scale = system.power_scale_mw
    most_angle = np.full((len(system.buses), 1), np.inf)
    most_angle[0] = 0
    angle = nlp.add_variables("angle", (system.buses, system.intervals), scale, -most_angle, most_angle)
    reactance = lines.reactance_pu.to_numpy(float) / (lines.reactance_pu.median() if len(lines) else 1)
    flow_mw = sparse(system.incidence.T / by_row(reactance)) @ angle.symbol
    most_mw = by_row(lines.max_mw)
    limits = nlp.constrain("line_limits", flow_mw, (list(lines.line), system.intervals), scale, -most_mw, most_mw)
    return flow_mw, limits


def _add_corridor_limits(nlp: Nlp, system: ShortSystem, plant_mw: ca.MX) -> Block:
    """Limit each corridor's flow, which is known by its sensitivities.

    −max_mw ≤ base_mw + load_share × load + Σ sensitivity × power ≤ max_mw
    """
    base_mw = system.corridor_base_mw(system.demand_mw.sum(axis=0))
    most_mw = by_row(system.corridors.max_mw)
    caused_mw = sparse(system.sensitivity) @ plant_mw
    axes = (list(system.corridors.corridor), system.intervals)
    return nlp.constrain("corridors", caused_mw, axes, system.power_scale_mw, -most_mw - base_mw, most_mw - base_mw)


def _add_sales(nlp: Nlp, system: ShortSystem) -> tuple[Variables, Block]:
    """Return the power sold and its limits, which have no rows unless the case sells.

    min_mw ≤ sale ≤ max_mw
    """
    sells = system.case.sell
    axes = ([""] if sells else [], system.intervals)
    least_mw = system.market.min_mw if sells else -np.inf
    most_mw = system.market.max_mw if sells else np.inf
    sale = nlp.add_variables("sale_mw", axes, system.power_scale_mw, lower=-np.inf)
    return sale, nlp.constrain("sale_limits", sale.symbol, axes, system.power_scale_mw, least_mw, most_mw)


def _add_loss_cost(nlp: Nlp, system: ShortSystem, flow_mw: ca.MX, is_exact: bool) -> tuple[ca.MX, Variables | None]:
    """Return the cost of the lines' losses for an hour of each interval, and a relaxation's squared flows.

    cost = Σ loss price × resistance × flow² / BASE_MVA
    """
    lines = system.lines
    scale = system.power_scale_mw
    price_per_mw2 = by_row(lines.resistance_pu) / BASE_MVA * system.loss_price_per_mwh
    if not price_per_mw2.any():
        return ca.MX(1, len(system.intervals)), None
    if is_exact:
        squares_mw2 = nlp.apply(lambda scaled: scaled**2, [flow_mw / scale]) * scale**2
        return over_rows(times(price_per_mw2, squares_mw2)), None
    square = nlp.add_variables("square_flow_mw2", (list(lines.line), system.intervals), scale**2)
    largest_mw = np.minimum(by_row(lines.max_mw), system.peak_mw)
    for share in np.linspace(-1, 1, 2 * _LOSS_TANGENTS):
        add_loss_tangents(nlp, square, flow_mw, share * largest_mw)
    return over_rows(times(price_per_mw2, square.symbol)), square


def _add_mismatch_penalty(nlp: Nlp, system: ShortSystem, mismatch: Variables) -> ca.MX:
    """Return the penalty on the mismatch, which is thrice as steep beyond half its tolerance (eq. 5.67–5.69).

        weighted ≥ |mismatch|,  weighted ≥ 3 × |mismatch| − tolerance
        Σ hours × mismatch = 0

    The mismatches must cancel, or the schedule would save water by serving less.
    """
    price = system.case.mismatch_price_per_mwh
    if np.isnan(price):
        return ca.MX(0)
    axes = mismatch.axes
    scale = system.power_scale_mw
    weighted_mw = nlp.add_variables("weighted_mismatch_mw", axes, scale, upper=2 * system.tolerance_mw).symbol
    for sign in (1, -1):
        nlp.constrain("near_mismatch", weighted_mw - sign * mismatch.symbol, axes, scale, lower=0)
        nlp.constrain("far_mismatch", weighted_mw - 3 * sign * mismatch.symbol, axes, scale, lower=-system.tolerance_mw)
    total_mwh = over_rows(mismatch.symbol) @ system.hours
    nlp.equal("mismatches_cancel", total_mwh, 0, (["horizon"],), scale * system.hours.mean())
    return price * over_rows(weighted_mw) @ system.hours
