"""The energy balance, which every coverage shares. A coverage then says which energies the plants can give together."""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats, by_row
from ltcoord.formulation.builder import TIE_BREAK, Builder
from ltcoord.formulation.hydro import Hydro
from ltcoord.formulation.limits import POWER, SHARE, Limit
from ltcoord.nlp import Block, Solution, Variables
from ltcoord.nlp.matrices import over_rows, rows_of, running_sum, sum_by, times
from ltcoord.system import System, Window

_CURTAILMENT = 1e-2  # of the typical price: enough to make spilling the better way to be rid of water
_FIT_SLACK = 2e-7  # of a mean interval's demand: by so much a fitted curve can miss a plant that always runs
_LEAST_SURPLUS = 1e-9  # of a mean interval's demand: less is the convolution's rounding


class Output(NamedTuple):
    """What a coverage judges, by plant and by the intervals of a window."""

    window: Window
    energy_gwh: Floats
    capacity_mw: Floats  # of the plants whose capacity varies


@dataclass(frozen=True)
class LoadDispatch:
    """Blocks are by plant, where they have one, and by interval."""

    window: Window
    energy_gwh: Variables  # above any minimum output
    capacity_mw: Variables  # of the plants whose capacity varies
    firm_hydro_gwh: ca.MX
    curtailed_gwh: Variables  # of the plants that may curtail
    emergency_gwh: Variables  # all the load that is lost, with what the tiers shed
    shed_gwh: Variables  # by tier
    extra_load_mw: Variables  # in every hour. It is held at 0, so its multiplier is the marginal cost.
    supply: Block  # its multipliers are what each plant's energy costs, with every limit priced in
    balance: Block
    surplus: Block | None  # the limit on what sales and pumps curtail
    emergency_cost: ca.MX  # by interval
    market_share: Limit | None
    min_outputs: list[Limit]  # the convolution holds these, but the energies' bounds stand for them in a proof

    def output(self, solution: Solution) -> Output:
        return Output(self.window, solution[self.energy_gwh], solution[self.capacity_mw])


def add_dispatch(builder: Builder, given_gwh: ca.MX, hydro: Hydro) -> LoadDispatch:
    """Cover the load with what each plant is given by its fuel, its trade or its water, and with what the tiers shed.

    energy = given − curtailed − minimum output, for each plant
    """
    nlp = builder.nlp
    system = builder.system
    plants = system.plants
    scale = system.scales.energy_gwh
    intervals = builder.intervals
    energy = nlp.add_variables("energy_gwh", (list(plants.names), intervals), scale)
    curtailed = nlp.add_variables("curtailed_gwh", (list(plants.names[plants.may_curtail]), intervals), scale)
    emergency = nlp.add_variables("emergency_gwh", (intervals,), scale)
    extra_load = nlp.add_variables("extra_load_mw", (intervals,), 1e3 * scale / system.time.hours, upper=0)
    shed = nlp.add_variables("shed_gwh", (list(plants.names[plants.is_tier]), intervals), scale)
    _break_ties(builder, energy, curtailed, emergency)
    nlp.break_ties(shed, -TIE_BREAK / scale)  # a tier comes before emergency energy of the same price
    emergency_price = system.demand.emergency_price_per_gwh
    tier_savings = over_rows(times(emergency_price - system.tiers.price_per_gwh, shed.symbol))

    given_gwh = ca.vertcat(given_gwh, shed.symbol)
    used_gwh = given_gwh - sum_by(range(len(plants.names)), np.flatnonzero(plants.may_curtail), curtailed.symbol)
    supply = nlp.equal("supply", used_gwh - energy.symbol, plants.must_run_gwh, energy.axes, scale)
    balance = _add_energy_balance(builder, energy, emergency, shed, extra_load)
    surplus, unsold_minima_gwh = _add_surplus_limit(builder, curtailed)
    market_share = None
    if system.demand.has_market_share:
        market_share = _add_market_share(builder, _own_gwh(system, given_gwh, used_gwh, unsold_minima_gwh), extra_load)
    return LoadDispatch(
        window=system.time.window,
        energy_gwh=energy,
        capacity_mw=hydro.capacity_mw,
        firm_hydro_gwh=hydro.firm_gwh,
        curtailed_gwh=curtailed,
        emergency_gwh=emergency,
        shed_gwh=shed,
        extra_load_mw=extra_load,
        supply=supply,
        balance=balance,
        surplus=surplus,
        emergency_cost=times(emergency_price, emergency.symbol) - tier_savings,
        market_share=market_share,
        min_outputs=_min_output_limits(system, energy),
    )


def _add_energy_balance(
    builder: Builder, energy: Variables, emergency: Variables, shed: Variables, extra_load: Variables
) -> Block:
    """Balance each interval. Extra load counts in all hours but those of a surplus.

    Σ energy, but for the tiers' + emergency energy = the load that minimum outputs leave + extra load × those hours
    """
    convolutions = builder.system.plants.convolutions
    load_gwh = np.array([each.load_mwh / 1e3 for each in convolutions])
    load_h = np.array([each.load_h for each in convolutions])
    served_gwh = (
        over_rows(energy.symbol) - over_rows(shed.symbol) + emergency.symbol - times(load_h / 1e3, extra_load.symbol)
    )
    return builder.nlp.equal("energy_balance", served_gwh, load_gwh, emergency.axes, builder.system.scales.energy_gwh)


def _add_surplus_limit(builder: Builder, curtailed: Variables) -> tuple[Block | None, ca.MX]:
    """The load that sales and pumps raise hides any surplus of renewables and minimum outputs. They need not take it.

    Σ curtailed by sales and pumps ≤ that hidden surplus
    Returns that limit, and the part of what they curtail that is minimum output, and not renewable.
    """
    system = builder.system
    plants = system.plants
    scale = system.scales.energy_gwh
    sinks = np.flatnonzero(plants.is_sink)
    untaken_gwh = over_rows(rows_of(plants.is_sink[plants.may_curtail], curtailed.symbol))
    if not sinks.size:
        return None, untaken_gwh
    raised_gwh = plants.available_mw[sinks].sum(axis=0) * system.time.hours / 1e3
    hidden_gwh = raised_gwh - np.array([each.energy_mwh(sinks).sum() for each in plants.convolutions]) / 1e3
    most_gwh = hidden_gwh + _FIT_SLACK * scale
    limit = builder.nlp.constrain("surplus", untaken_gwh, (builder.intervals,), scale, upper=most_gwh)

    _add_surplus_limits_by_zone(builder, curtailed, most_gwh)

    without_minima_mwh = [-np.diff(each.unserved_without_minima_mwh(sinks)).sum() for each in plants.convolutions]
    hidden_renewable_gwh = raised_gwh - np.array(without_minima_mwh) / 1e3
    renewable_share = hidden_renewable_gwh / np.maximum(hidden_gwh, _LEAST_SURPLUS * scale)
    return limit, times(np.clip(1 - renewable_share, 0, 1), untaken_gwh)


def _add_surplus_limits_by_zone(builder: Builder, curtailed: Variables, most_gwh: Floats) -> None:
    """Sales and pumps can leave only the surplus that reaches their zone.

    Σ curtailed by a zone's sales and pumps ≤ the hidden surplus − what those of the other zones alone would hide
    """
    system = builder.system
    plants = system.plants
    zones = np.unique(plants.zone[plants.is_sink])
    if len(zones) < 2:
        return
    hidden_elsewhere_gwh = []
    for zone in zones:
        others = np.flatnonzero(plants.is_sink & (plants.zone != zone))
        given_mwh = np.array([each.energy_mwh(others).sum() for each in plants.convolutions])
        hidden_elsewhere_gwh.append((plants.available_mw[others].sum(axis=0) * system.time.hours - given_mwh) / 1e3)
    untaken_gwh = sum_by(zones, np.where(plants.is_sink, plants.zone, -1)[plants.may_curtail], curtailed.symbol)
    axes = list(system.zones.names[zones]), builder.intervals
    upper_gwh = most_gwh - np.array(hidden_elsewhere_gwh)
    builder.nlp.constrain("zone_surplus", untaken_gwh, axes, system.scales.energy_gwh, upper=upper_gwh)


def _own_gwh(system: System, given_gwh: ca.MX, used_gwh: ca.MX, unsold_minima_gwh: ca.MX) -> ca.MX:
    """What own plants generate, net of their pumping and of their part in curtailed minimum outputs."""
    plants = system.plants
    generated_gwh = over_rows(rows_of(plants.is_own & ~plants.is_sink, used_gwh))
    taken_gwh = ca.DM(plants.available_mw * system.time.hours / 1e3) - given_gwh
    pumped_gwh = over_rows(rows_of(plants.is_own & plants.is_sink, taken_gwh))

    own_minima_gwh = plants.is_own @ plants.must_run_gwh
    all_minima_gwh = plants.must_run_gwh.sum(axis=0)
    own_share = np.divide(own_minima_gwh, all_minima_gwh, out=np.zeros(len(own_minima_gwh)), where=all_minima_gwh > 0)
    above_load_gwh = ca.DM(own_minima_gwh * (1 - plants.must_run_share_used)).T
    return generated_gwh - pumped_gwh - above_load_gwh - times(own_share, unsold_minima_gwh)


def _add_market_share(builder: Builder, own_gwh: ca.MX, extra_load: Variables) -> Limit:
    """Keep up the own plants' share of the demand (2004, eq. 18).

    own generation up to an interval's end / the demand up to then ≥ market_share
    """
    system = builder.system
    demand_gwh = system.demand.cumulative_gwh
    share = system.demand.market_share
    scale_gwh = system.scales.energy_gwh
    names = ["own plants"]
    before_gwh = builder.add_total_so_far("intervals.market_share", own_gwh, names, scale_gwh)
    extra_demand_gwh = running_sum(times(system.time.hours / 1e3, extra_load.symbol), first=ca.MX(0))
    net_gwh = running_sum(own_gwh, first=before_gwh) - times(np.nan_to_num(share), extra_demand_gwh)
    reached = times(np.divide(1, demand_gwh, out=np.zeros(len(share)), where=demand_gwh > 0), net_gwh)
    scale = scale_gwh / np.maximum(demand_gwh, scale_gwh)
    return builder.add_limit(
        "intervals", "market_share", reached, (names, builder.intervals), scale, "lower", share[None, :], SHARE
    )


def _min_output_limits(system: System, energy: Variables) -> list[Limit]:
    """Each unit's `min_mw`, tied to the energy of its highest block that must run, which a lower one lets fall."""
    units = system.units
    unit = system.blocks.unit
    must_run = system.blocks.must_run_gwh > 0
    next_block_must_run = np.zeros_like(must_run)
    next_block_must_run[:-1] = must_run[1:] & (unit[:-1] == unit[1:])[:, None]
    available_h = system.time.mean(units.must_run_mw > 0) * (1 - units.outage_rate) * system.time.hours

    is_block = system.plants.is_thermal
    min_mw = np.full(energy.scale.shape, np.nan)
    min_mw[is_block] = np.where(must_run & ~next_block_must_run, units.min_mw[unit], np.nan)
    is_by_interval = np.zeros(energy.scale.shape, bool)
    is_by_interval[is_block] = units.min_is_by_interval[unit]
    gwh_per_mw = np.zeros(energy.scale.shape)
    gwh_per_mw[is_block] = available_h[unit] / 1e3
    limit = Limit("units", "min_mw", energy, "lower", min_mw, POWER, per_unit=ca.MX(ca.DM(gwh_per_mw)))
    return limit.split("unit_intervals", is_by_interval)


def _break_ties(builder: Builder, energy: Variables, curtailed: Variables, emergency: Variables) -> None:
    """Spill rather than curtail; use any plant before emergency energy; load hydro plants in their order."""
    plants = builder.system.plants
    scale = builder.system.scales.energy_gwh
    # Flat hydro is spilt in the valleys alone, which is worth doing for a small gain.
    reluctance = np.where(plants.runs_flat, 0.1, plants.is_hydro)[plants.may_curtail]
    builder.nlp.break_ties(curtailed, _CURTAILMENT / scale * by_row(reluctance))
    builder.nlp.break_ties(emergency, 4 * TIE_BREAK / scale)
    turn = np.cumsum(plants.is_hydro) / max(plants.is_hydro.sum(), 1)
    builder.nlp.break_ties(energy, 0.5 * TIE_BREAK / scale * by_row(turn))
