"""The turbines and the pumps, and the plants that they make in the convolution."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyder, polyval

from ltcoord.arrays import Flags, Floats, Indices, by_row, membership
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.river import level_coefficients, pump_coefficients, pump_rates, turbine_coefficients, turbine_rates
from ltcoord.case.timeline import Timeline
from ltcoord.system.axes import Arrays, Names, is_yes, names_in, numbers_in

_ALIKE = 0.85  # a turbine joins a plant if it gets this share of the energy that the best one gets from a m³


@dataclass(frozen=True, eq=False, kw_only=True)
class Machines(Arrays):
    """The turbines, and then the pumps."""

    names: Annotated[Names, "machine"]
    zone: Annotated[Names, "machine"]
    waterway: Annotated[Indices, "machine"]
    is_turbine: Annotated[Flags, "machine"]
    is_competitor: Annotated[Flags, "machine"]
    runs_flat: Annotated[Flags, "machine"]
    has_steady_part: Annotated[Flags, "machine"]  # its compulsory flow runs flat, and the rest follows the peak
    follows_head: Annotated[Flags, "machine"]  # its capacity falls as its reservoir does
    outage_rate: Annotated[Floats, "machine"]
    in_service: Annotated[Floats, "machine", "span"]  # the share of it that maintenance leaves
    availability: Annotated[Floats, "machine", "interval"]  # the mean share that maintenance and outages leave

    generator_mw: Annotated[Floats, "machine"]  # or its motor's. NaN where none is stated.
    generator_binds: Annotated[Flags, "machine"]  # it allows less power than the largest flow would give or take
    rated_mw: Annotated[Floats, "machine"]
    mw_per_m3s: Annotated[Floats, "machine"]  # a turbine's when full, or a pump's at its highest lift
    mw_per_hm3: Annotated[Floats, "machine"]  # the power at the largest flow that a fuller lake would add
    head_is_least_when_empty: Annotated[Flags, "machine"]

    turbine_mw_per_m3s: Annotated[Floats, "power", "turbine"]  # the coefficients of a polynomial in the volume
    pump_mw_per_m3s: Annotated[Floats, "power", "pump"]  # those of a polynomial in the lift
    pump_head_loss_m: Annotated[Floats, "pump"]
    heads_vary: bool

    @property
    def is_pump(self) -> Flags:
        return ~self.is_turbine


@dataclass(frozen=True, eq=False, kw_only=True)
class RiverPlants(Arrays):
    """The plants that follow the peak, then those that run flat, then the pumps."""

    names: Annotated[Names, "river plant"]
    zone: Annotated[Names, "river plant"]
    roles: Annotated[Names, "river plant"]  # "peak", "flat" or "pump"
    members: Annotated[Floats, "river plant", "machine"]  # 1 or 0
    is_own: Annotated[Flags, "river plant"]
    rated_mw: Annotated[Floats, "river plant"]
    varies: Annotated[Flags, "river plant"]  # its capacity depends on how the river is run
    outage_rate: Annotated[Floats, "river plant"]
    capacity_mw: Annotated[Floats, "river plant", "span"]


def read_machines(case: Case, timeline: Timeline, waterways: pd.DataFrame) -> Machines:
    reservoirs = with_defaults(case, "reservoirs")
    turbines = waterways[waterways.kind == "turbine"]
    pumps = waterways[waterways.kind == "pump"]
    table = pd.concat([turbines, pumps])

    coefficients = turbine_coefficients(turbines, reservoirs)
    lifting = pumps[pumps.mw_per_m3s.isna()]
    pond_level_slopes = level_coefficients(pd.concat([lifting["from"], lifting["to"]]), reservoirs)[1:]

    # The rate when full, and its slope there, give the power at the largest flow. The generator may allow less.
    rates_while_filling = turbine_rates(turbines, reservoirs)
    mw_per_m3s = np.append(np.maximum(rates_while_filling[:, -1], 0), pump_rates(pumps, reservoirs).max(axis=1))
    full_hm3 = reservoirs.set_index("reservoir").max_hm3[turbines["from"]].to_numpy()
    slope_when_full = polyval(full_hm3, polyder(coefficients), tensor=False)
    largest_flow_mw = mw_per_m3s * numbers_in(table.max_m3s)
    generator_mw = numbers_in(table.capacity_mw)
    generator_binds = generator_mw < largest_flow_mw
    rated_mw = np.where(generator_binds, generator_mw, largest_flow_mw)
    has_power = rated_mw > 0

    span_mw = np.tile(by_row(rated_mw), len(timeline.span_h))
    left_mw = timeline.in_service_mw(table.waterway, span_mw, case.waterway_maintenance)
    in_service = np.divide(left_mw, span_mw, out=np.ones_like(span_mw), where=span_mw > 0)
    outage_rate = numbers_in(table.forced_outage_rate)
    running = names_in(table.running)
    return Machines(
        names=names_in(table.waterway),
        zone=names_in(table.zone),
        waterway=np.array(table.index, dtype=np.intp),
        is_turbine=names_in(table.kind) == "turbine",
        is_competitor=is_yes(table.competitor),
        runs_flat=running == "flat",
        has_steady_part=(running == "flat_minimum") & has_power,
        follows_head=is_yes(table.capacity_follows_head) & has_power & (running != "flat"),
        outage_rate=outage_rate,
        in_service=in_service,
        availability=1 - timeline.mean(1 - in_service * by_row(1 - outage_rate)),
        generator_mw=generator_mw,
        generator_binds=generator_binds,
        rated_mw=rated_mw,
        mw_per_m3s=mw_per_m3s,
        mw_per_hm3=np.append(numbers_in(turbines.max_m3s) * slope_when_full, np.zeros(len(pumps))),
        head_is_least_when_empty=np.append((np.diff(rates_while_filling) >= 0).all(axis=1), np.zeros(len(pumps), bool)),
        turbine_mw_per_m3s=coefficients,
        pump_mw_per_m3s=pump_coefficients(pumps),
        pump_head_loss_m=numbers_in(pumps.head_loss_m),
        heads_vary=bool(coefficients[1:].any() or pond_level_slopes.any()),
    )


def river_plants(machines: Machines, waterways: pd.DataFrame) -> RiverPlants:
    """Group the machines into plants. One that can be out stands alone, since it fails alone."""
    can_be_out = (np.ptp(machines.in_service, axis=1) > 0) | (machines.outage_rate > 0)
    peaking = _peaking_members(machines, waterways, can_be_out)
    flat = _flat_members(machines, can_be_out)
    pumps = np.eye(len(machines.names))[machines.is_pump]
    members = np.vstack([peaking, *(row for _, row in flat), pumps])
    names = [
        *("+".join(machines.names[row > 0]) for row in peaking),
        *(name for name, _ in flat),
        *machines.names[machines.is_pump],
    ]
    roles = np.repeat(["peak", "flat", "pump"], [len(peaking), len(flat), len(pumps)]).astype(object)
    rated_mw = members @ machines.rated_mw
    has_varying_member = members @ (machines.follows_head | machines.has_steady_part) > 0
    # A pump that is out raises no load, so its outages only derate it.
    derated_mw = machines.rated_mw * (1 - machines.outage_rate * machines.is_pump)
    return RiverPlants(
        names=np.array(names, dtype=object),
        zone=machines.zone[[row.argmax() for row in members]],
        roles=roles,
        members=members,
        is_own=members @ machines.is_competitor == 0,
        rated_mw=rated_mw,
        varies=(has_varying_member | (roles == "flat")) & (rated_mw > 0),
        outage_rate=members @ (machines.outage_rate * machines.is_turbine),
        capacity_mw=members @ (machines.in_service * by_row(derated_mw)),
    )


def _peaking_members(machines: Machines, waterways: pd.DataFrame, can_be_out: Flags) -> Floats:
    """Plants × machines. Turbines between the same two places can trade water, so alike ones are one plant."""
    own = waterways.iloc[machines.waterway]
    routes = list(zip(own["from"], own["to"], machines.is_competitor, machines.zone, strict=True))
    is_peaking = machines.is_turbine & ~machines.runs_flat
    stands_alone = can_be_out | machines.follows_head | machines.has_steady_part
    leader = np.where(is_peaking & stands_alone, np.arange(len(routes)), -1)  # −1: in no plant yet
    for best in np.argsort(-machines.mw_per_m3s, kind="stable"):
        if is_peaking[best] and leader[best] < 0:
            has_same_route = np.array([route == routes[best] for route in routes])
            is_alike = machines.mw_per_m3s >= _ALIKE * machines.mw_per_m3s[best]
            leader[has_same_route & is_alike & is_peaking & (leader < 0)] = best
    return membership(dict.fromkeys(leader[is_peaking]), leader)


def _flat_members(machines: Machines, can_be_out: Flags) -> list[tuple[str, Flags]]:
    """The name and the machines of each flat plant. Machines that are never out are pooled by owner and zone."""
    has_flat_part = machines.runs_flat | machines.has_steady_part
    plants = []
    for machine in np.flatnonzero(has_flat_part & can_be_out):
        suffix = ", flat" if machines.has_steady_part[machine] else ""
        plants.append((machines.names[machine] + suffix, np.arange(len(can_be_out)) == machine))
    owners = {"flat hydro": ~machines.is_competitor, "flat hydro of competitors": machines.is_competitor}
    for name, is_owned in owners.items():
        for zone in sorted(set(machines.zone)):
            members = is_owned & has_flat_part & ~can_be_out & (machines.zone == zone)
            if members.any():
                plants.append((f"{name} in {zone}" if zone else name, members))
    return plants
