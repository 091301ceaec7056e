"""The energy balance, which every coverage shares. A coverage then says which energies the plants can give together."""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats
from ltcoord.model.hydro import Hydro
from ltcoord.model.limits import POWER, SHARE, Limit, above_zero, add_limit, with_changes
from ltcoord.model.matrices import by_row, over_rows, rows_of, sum_by, times
from ltcoord.model.system import TIE_BREAK, System
from ltcoord.nlp import Block, Nlp, Solution, Variables, sparse

_CURTAILMENT = 1e-2  # of the typical price: enough to make spilling the better way to be rid of water
_FIT_SLACK = 2e-7  # of a mean interval's demand: by so much a fitted curve can miss a plant that always runs


class Output(NamedTuple):
    """What a coverage judges, by plant and interval."""

    energy_gwh: Floats
    capacity_mw: Floats  # of the plants whose capacity varies


@dataclass(frozen=True)
class Dispatch:
    """Blocks are by plant, where they have one, and by interval."""

    energy_gwh: Variables
    capacity_mw: Variables  # of the plants in `system.varying`
    firm_hydro_gwh: ca.MX
    curtailed_gwh: Variables  # of the plants that `system.may_curtail` marks
    emergency_gwh: Variables
    extra_load_mw: Variables  # in every hour. It is held at 0, so its multiplier is the marginal cost.
    supply: Block  # its multipliers are what each plant's energy costs, with every limit priced in
    balance: Block
    emergency_cost: ca.MX  # by interval
    limits: list[Limit]
    min_outputs: list[Limit]  # the convolution holds these, but the energies' bounds stand for them in a proof

    def output(self, solution: Solution) -> Output:
        return Output(solution[self.energy_gwh], solution[self.capacity_mw])


def add_dispatch(nlp: Nlp, system: System, given_gwh: ca.MX, hydro: Hydro) -> Dispatch:
    """Σ energy + emergency = the load that minimum outputs leave.

    A plant's energy is what it is given, by its fuel, its water or its trade, less its minimum and what is curtailed.
    """
    scale, intervals, curtailing = system.energy_scale_gwh, (system.intervals,), np.flatnonzero(system.may_curtail)
    energy = nlp.add_variables("energy_gwh", (system.plants, *intervals), scale)
    curtailed = nlp.add_variables("curtailed_gwh", ([system.plants[plant] for plant in curtailing], *intervals), scale)
    emergency = nlp.add_variables("emergency_gwh", intervals, scale)
    extra_load = nlp.add_variables("extra_load_mw", intervals, 1e3 * scale / system.hours, upper=0)
    is_hydro = system.kinds == "hydro"
    # Flat hydro is spilt in the valleys alone, which is worth doing for a small gain.
    nlp.break_ties(curtailed, _CURTAILMENT / scale * by_row(np.where(system.is_flat, 0.1, is_hydro)[curtailing]))
    nlp.break_ties(emergency, 4 * TIE_BREAK / scale)  # at an equal price, the system's own plants come first
    nlp.break_ties(energy, 0.5 * TIE_BREAK / scale * by_row(np.cumsum(is_hydro) / max(is_hydro.sum(), 1)))

    used_gwh = given_gwh - sum_by(range(len(system.plants)), curtailing, curtailed.symbol)
    supply = nlp.equal("supply", used_gwh - energy.symbol, system.must_run_gwh, energy.axes, scale)
    load_gwh, load_h = np.transpose([(each.load_mwh / 1e3, each.load_h) for each in system.convolutions])
    served_gwh = over_rows(energy.symbol) + emergency.symbol
    balance = nlp.equal(
        "energy_balance", served_gwh - times(load_h / 1e3, extra_load.symbol), load_gwh, intervals, scale
    )
    unsold_gwh = _add_surplus_limit(nlp, system, curtailed)

    return Dispatch(
        energy,
        hydro.capacity_mw,
        hydro.firm_gwh,
        curtailed,
        emergency,
        extra_load,
        supply,
        balance,
        times(system.emergency_price_per_gwh, emergency.symbol),
        _add_market_share(nlp, system, _own_gwh(system, given_gwh, used_gwh, unsold_gwh), extra_load),
        _min_outputs(system, energy),
    )


def _min_outputs(system: System, energy: Variables) -> list[Limit]:
    units, is_block = system.units, system.kinds == "thermal"
    min_mw, is_changed = np.full(energy.scale.shape, np.nan), np.zeros(energy.scale.shape, bool)
    must_run = units.must_run_gwh > 0
    is_top = must_run & ~(
        np.vstack([must_run[1:], must_run[:1]]) & by_row(np.diff(units.unit_of_block, append=-1) == 0).astype(bool)
    )
    min_mw[is_block] = np.where(is_top, units.min_mw[units.unit_of_block], np.nan)
    is_changed[is_block] = units.min_is_by_interval[units.unit_of_block]
    gwh_per_mw = np.zeros(energy.scale.shape)
    in_service = system.timeline.mean(units.must_run_mw > 0)
    gwh_per_mw[is_block] = (in_service * (1 - units.outage_rate) * system.hours / 1e3)[units.unit_of_block]
    limit = Limit("units", "min_mw", energy, "lower", min_mw, POWER, per_unit=ca.MX(ca.DM(gwh_per_mw)))
    return with_changes(limit, "unit_intervals", is_changed)


def _add_surplus_limit(nlp: Nlp, system: System, curtailed: Variables) -> ca.MX:
    """The raised load hides a surplus that need not be taken. No more than that may be thrown away there.

    Returns the part of what is thrown away that is minimum output, and not renewable.
    """
    sinks, scale = np.flatnonzero(system.is_sink), system.energy_scale_gwh
    thrown_gwh = over_rows(rows_of(system.is_sink[system.may_curtail], curtailed.symbol))
    if not sinks.size:
        return thrown_gwh
    raised_gwh = system.available_mw[sinks].sum(axis=0) * system.hours / 1e3
    hidden_gwh = raised_gwh - np.array([each.energy_mwh(sinks).sum() for each in system.convolutions]) / 1e3
    nlp.constrain("surplus", thrown_gwh, (system.intervals,), scale, upper=hidden_gwh + _FIT_SLACK * scale)
    without_minima_mwh = [
        sum(part.convolution.energy_mwh(sinks).sum() for part in each.parts) for each in system.convolutions
    ]
    renewable_gwh = raised_gwh - np.array(without_minima_mwh) / 1e3
    return times(np.clip(1 - renewable_gwh / np.maximum(hidden_gwh, 1e-9 * scale), 0, 1), thrown_gwh)


def _own_gwh(system: System, given_gwh: ca.MX, used_gwh: ca.MX, unsold_gwh: ca.MX) -> ca.MX:
    """What own plants generate, net of their pumping and of their part in what is curtailed."""
    own_gwh, forced_gwh = system.is_own @ system.must_run_gwh, system.must_run_gwh.sum(axis=0)
    curtailed_gwh = ca.DM(own_gwh * (1 - system.must_run_use)).T + times(
        own_gwh / np.maximum(forced_gwh, 1e-300), unsold_gwh
    )
    pumped_gwh = rows_of(system.is_own & system.is_sink, ca.DM(system.available_mw * system.hours / 1e3) - given_gwh)
    return over_rows(rows_of(system.is_own & ~system.is_sink, used_gwh)) - over_rows(pumped_gwh) - curtailed_gwh


def _add_market_share(nlp: Nlp, system: System, own_gwh: ca.MX, extra_load: Variables) -> list[Limit]:
    """Own generation up to an interval's end ≥ its share × the demand up to then (2004, eq. 18)."""
    demand_gwh = np.cumsum(system.demand.gross_gwh)
    share = above_zero(system.case.intervals.market_share * (demand_gwh > 0))
    if np.isnan(share).all():
        return []
    so_far = sparse(np.triu(np.ones((len(share), len(share)))) / np.maximum(demand_gwh, 1e-300) * (demand_gwh > 0))
    reached = own_gwh @ so_far - times(np.nan_to_num(share), times(system.hours / 1e3, extra_load.symbol) @ so_far)
    scale = system.energy_scale_gwh / np.maximum(demand_gwh, system.energy_scale_gwh)
    axes = ["own plants"], system.intervals
    return [add_limit(nlp, "intervals", "market_share", reached, axes, scale, "lower", share[None, :], SHARE)]
