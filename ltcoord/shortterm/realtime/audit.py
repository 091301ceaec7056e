"""Two measures of the steps that were run: the scheduler's checker, and the water saved."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.model.matrices import by_row
from ltcoord.shortterm.case.case import every_waterway, unchecked
from ltcoord.shortterm.realtime.day import STEP_H
from ltcoord.shortterm.realtime.log import Log
from ltcoord.shortterm.verify.checker import faults

_RULES = "^(?:(?:min|max)_(?:up_h|down_h|starts|on_h|release_hm3)|ramp_|hold_h|initial_[om]|st(?:art|op)_mw|must_run)"
_PASSES = 30


def physical_faults(log: Log) -> list[str]:
    """The water balance, the true curves, the bands, the spillways and the power balance. Limits have their alarms."""
    day, system, case, river = log.day, log.day.system, log.day.case, log.day.system.river
    steps, band, power_mw = log.of("step").astype(int), log.of("band"), log.of("power_mw")
    when, load_mw, unserved_mw = day.interval[steps], log.of("load_mw"), log.of("unserved_mw")
    lakes, ways = case.reservoirs, every_waterway(case)[: len(case.waterways)]
    ways = case.waterways.assign(min_m3s=np.nan, m3s_0=ways.m3s_0.where(ways.kind == "tunnel"))
    ways["m3s_0"] = ways.m3s_0.mask((np.abs(log.of("flow_m3s")[: len(ways)]) >= by_row(ways.max_m3s)).any(axis=1))
    hours_before = np.arange(day.memory, 0, -1) * STEP_H
    physics = unchecked(
        case,
        {"emergency_price_per_mwh": 0},
        intervals=pd.DataFrame({"interval": log.times, "hours": STEP_H}),
        load=log.long("bus", system.buses, load_mw=load_mw - unserved_mw.clip(max=0)).reset_index(),
        inflows=log.long("reservoir", lakes.reservoir, mean_m3s=log.of("inflow_m3s")).reset_index(),
        links=log.long(
            "link", system.buses, bus=np.array(system.buses, object)[:, None], import_mw=system.import_mw[:, when]
        ).reset_index(),
        loss_factors=log.long("unit", system.plants.unit, factor=system.delivered[:, when]).reset_index(),
        renewables=log.long(
            "unit", system.renewables.unit, bus=system.renewables[["bus"]], max_mw=np.inf
        ).reset_index(),
        earlier_flows=pd.DataFrame(
            {
                "waterway": river.ways.waterway.to_numpy().repeat(day.memory),
                "hours_before": np.tile(hours_before, len(river.ways)),
                "flow_m3s": log.first.past_m3s.ravel(),
            }
        ),
        units=case.units.drop(columns=case.units.filter(regex=_RULES)),
        waterways=ways.drop(columns=ways.filter(regex=_RULES)),
        reservoirs=lakes.drop(columns=lakes.filter(regex=_RULES)).assign(
            initial_hm3=log.first.volume_hm3,
            min_hm3=-np.inf,
            final_hm3=-np.inf,
            max_hm3=np.maximum(lakes.max_hm3, log.of("volume_hm3").max(axis=1)),
            final_max_hm3=np.nan,
        ),
        commitment=log.long("unit", system.switches.names, on=np.where(band > 0, "yes", "no")).reset_index(),
        lines=case.lines.assign(max_mw=np.nan),
        corridors=None,
        water_limits=None,
    )
    no_reserve_mw = by_row(np.where(np.arange(len(power_mw)) < len(case.units), 0, -1e9))
    tables = {
        "generation": log.long(
            "unit", system.plants.unit, power_mw=power_mw, up_reserve_mw=no_reserve_mw, down_reserve_mw=no_reserve_mw
        ),
        "commitment": log.long("unit", system.switches.names, on=np.where(band > 0, "yes", "no"), band=band),
        "flows": log.long("waterway", river.ways.waterway, flow_m3s=log.of("flow_m3s")),
        "storage": log.long("reservoir", lakes.reservoir, volume_hm3=log.of("volume_hm3")),
        "buses": log.long(
            "bus", system.buses, served_mw=load_mw - unserved_mw, emergency_mw=unserved_mw.clip(0), sale_mw=0
        ),
        "lines": log.long(
            "line",
            system.lines.line,
            flow_mw=day.line_flows_mw(power_mw, load_mw - unserved_mw, steps)[: len(system.lines)],
        ),
    }
    return faults(physics, {name: table.set_index("interval").reset_index() for name, table in tables.items()})


def water_saved(log: Log) -> tuple[float | None, float | None]:
    """The share of the water that is saved, against the same turbines giving the same power by their sizes.

    Both are on the true curves at the same heads. Water counts first by the energy that its turbine gives at best, and
    then by the final prices, if the case has those.
    """
    day, river, own = log.day, log.day.system.river, log.day.system.switches.of_machines
    band, count = log.of("band")[own], len(day.is_turbine)
    if not (on := (band > 0) & day.is_turbine[own][:, None]).any():
        return None, None
    volumes_hm3, m3s = (
        np.column_stack([log.first.volume_hm3, log.of("volume_hm3")]),
        log.of("flow_m3s")[river.is_machine] * on,
    )
    gross = river.heads.gross(volumes_hm3[:, :-1], volumes_hm3[:, 1:])
    delivered = day.system.delivered[:count, day.interval[log.of("step").astype(int)]][own] * on
    total_mw = (delivered * log.of("power_mw")[:count][own]).sum(axis=0)
    least_m3s, most_m3s = on * river.bands_m3s[:, :1, 0], on * day.strongest_m3s
    size_mw = by_row(river.capacity_mw)
    theirs_m3s, loading = m3s, total_mw / (delivered * size_mw).sum(axis=0).clip(1e-100)
    for _ in range(_PASSES):  # the shared losses settle, and what one cannot take goes to the others
        theirs_m3s = day.flows_for(
            gross, np.minimum(loading * size_mw, by_row(river.limit_mw)), least_m3s, most_m3s, theirs_m3s
        )
        lack_mw = total_mw - (delivered * river.power_mw(gross, theirs_m3s, on)).sum(axis=0)
        loading += lack_mw / (delivered * size_mw).sum(axis=0).clip(1e-100)
    best_m3s = day.best_m3s.clip(1e-100)
    rates = river.power_beside_mw(by_row(river.initial_head), best_m3s, 0 * best_m3s) / best_m3s
    is_same = np.abs(lack_mw) <= 1e-6 * day.system.peak_mw
    prices = log.courses[0].schedule.case.reservoirs.final_price_per_hm3.to_numpy(float)
    worth = by_row((day.source - day.target).T[river.is_machine] @ np.nan_to_num(prices))
    has_prices = np.isfinite(prices[river.source.T @ on.any(axis=1) > 0]).all()

    def saved(weights: Floats) -> float | None:
        ours, theirs = ((weights * each)[:, is_same].sum() for each in (m3s, theirs_m3s))
        return float(1 - ours / theirs) if theirs > 0 else None

    return saved(rates), saved(worth * has_prices)
