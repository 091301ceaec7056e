"""The rivers of a case in the model's units, and the plants that their turbines and pumps make."""

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyder, polyval

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.inflows import local_inflow_m3s, wetness_weights
from ltcoord.case.river import level_coefficients, pump_rates, turbine_coefficients, turbine_rates, with_overflows
from ltcoord.case.timeline import Timeline
from ltcoord.model.matrices import by_row

_ALIKE = 0.85  # a turbine joins a plant if it gets this share of the energy that the best one gets from a m³


class River:
    """The machines are the turbines and then the pumps. Arrays have a column for each interval, unless by span."""

    def __init__(self, case: Case, timeline: Timeline) -> None:
        self.reservoirs = reservoirs = with_defaults(case, "reservoirs")
        self.waterways = ways = with_overflows(with_defaults(case, "waterways"))
        self.weights = wetness_weights(case.inflow_probabilities)
        self.inflow_m3s = local_inflow_m3s(
            case.history_fit.inflows if case.history_fit else case.inflows,
            list(reservoirs.reservoir),
            timeline.intervals,
            case.inflow_probabilities,
        )
        self.withdrawal_m3s, self.evaporation_mm_per_day = (
            timeline.grid(reservoirs, case.reservoir_intervals, column)
            for column in ("withdrawal_m3s", "evaporation_mm_per_day")
        )
        self.room_hm3: Floats = (reservoirs.max_hm3 - reservoirs.min_hm3).to_numpy()
        self.initial_live_hm3: Floats = (reservoirs.initial_hm3 - reservoirs.min_hm3).to_numpy()

        self.turbines, self.pumps = turbines, pumps = ways[ways.kind == "turbine"], ways[ways.kind == "pump"]
        self.machines = pd.concat([turbines, pumps])
        self.turbine_coefficients = turbine_coefficients(turbines, reservoirs)
        lifted = pumps[pumps.mw_per_m3s.isna()]
        level_slopes = level_coefficients(pd.concat([lifted["from"], lifted["to"]]), reservoirs)[1:]
        self.heads_vary = bool(self.turbine_coefficients[1:].any() or level_slopes.any())

        # The rate when full, and its slope there, give the power at the largest flow. The generator may allow less.
        rates = turbine_rates(turbines, reservoirs)
        self.head_is_least_when_empty: Flags = np.append(
            np.all(np.diff(rates) >= 0, axis=1), np.zeros(len(pumps), bool)
        )
        self.mw_per_m3s: Floats = np.append(np.maximum(rates[:, -1], 0), pump_rates(pumps, reservoirs).max(axis=1))
        full_hm3 = reservoirs.set_index("reservoir").max_hm3[turbines["from"]].to_numpy()
        rise = polyval(full_hm3, polyder(self.turbine_coefficients), tensor=False)
        self.mw_per_hm3: Floats = np.append(turbines.max_m3s * rise, np.zeros(len(pumps)))
        flow_mw = self.mw_per_m3s * self.machines.max_m3s.to_numpy()
        self.generator_binds: Flags = self.machines.capacity_mw.to_numpy() < flow_mw
        self.rated_mw: Floats = np.where(self.generator_binds, self.machines.capacity_mw, flow_mw)

        rated_mw = np.tile(by_row(self.rated_mw), len(timeline.span_h))
        left_mw = timeline.in_service_mw(self.machines.waterway, rated_mw, case.waterway_maintenance)
        self.in_service: Floats = np.divide(left_mw, rated_mw, out=np.ones_like(rated_mw), where=rated_mw > 0)
        self.availability: Floats = 1 - timeline.mean(
            1 - self.in_service * by_row(1 - self.machines.forced_outage_rate)
        )
        has_power = self.rated_mw > 0
        self.follows_head: Flags = (self.machines.capacity_follows_head == "yes").to_numpy() & has_power
        self.follows_head &= (self.machines.running != "flat").to_numpy()
        self.has_steady_part: Flags = (self.machines.running == "flat_minimum").to_numpy() & has_power
        self._add_plants(np.ptp(self.in_service, axis=1) > 0)

    def _add_plants(self, is_maintained: Flags) -> None:
        """Those that follow the peak; those that run flat, as one for each owner unless they can be out; the pumps."""
        machines, names, each = self.machines, self.machines.waterway, np.eye(len(self.machines))
        is_pump, is_flat, is_rival = (
            (machines[column] == value).to_numpy()
            for column, value in (("kind", "pump"), ("running", "flat"), ("competitor", "yes"))
        )
        rate = machines.forced_outage_rate.to_numpy()
        can_be_out, has_flat = is_maintained | (rate > 0), is_flat | self.has_steady_part
        peaking = _pool(
            machines, self.mw_per_m3s, ~is_pump & ~is_flat, ~(can_be_out | self.follows_head | self.has_steady_part)
        )
        alone = np.flatnonzero(has_flat & can_be_out)
        flat = [(names.iloc[index] + ", flat" * bool(self.has_steady_part[index]), each[index]) for index in alone]
        for name, own in (("flat hydro", ~is_rival), ("flat hydro of competitors", is_rival)):
            if (members := own & has_flat & ~can_be_out).any():
                flat.append((name, members))

        self.members: Floats = np.vstack(
            [peaking, *(members for _, members in flat), each[is_pump]]
        )  # plants × machines
        self.plants = [
            *("+".join(names[row > 0]) for row in peaking),
            *(name for name, _ in flat),
            *self.pumps.waterway,
        ]
        self.roles = np.repeat(["peak", "flat", "pump"], [len(peaking), len(flat), is_pump.sum()])
        self.is_own: Flags = self.members @ is_rival == 0
        self.plant_mw: Floats = self.members @ self.rated_mw
        varies = self.members @ (self.follows_head | self.has_steady_part) > 0
        self.varies: Flags = (varies | (self.roles == "flat")) & (self.plant_mw > 0)  # in capacity, with the plan
        self.unit: Indices = np.array(
            [row.argmax() for row in self.members], np.intp
        )  # plants of one unit fail together
        # A pump that is out raises no load, so it is only derated.
        self.outage_rate: Floats = self.members @ (rate * ~is_pump)
        self.capacity_mw: Floats = self.members @ (
            self.in_service * by_row(self.rated_mw * (1 - rate * is_pump))
        )  # by span


def _pool(machines: pd.DataFrame, mw_per_m3s: Floats, is_peaking: Flags, is_plain: Flags) -> Floats:
    """Plants × machines. Turbines between the same two places can trade water, so alike ones are one plant."""
    route = list(zip(machines["from"], machines["to"], machines.competitor == "yes", strict=True))
    leader = np.where(is_peaking & ~is_plain, np.arange(len(route)), -1)
    for best in np.argsort(-mw_per_m3s, kind="stable"):
        if is_peaking[best] and leader[best] < 0:
            alike = np.array([other == route[best] for other in route]) & (mw_per_m3s >= _ALIKE * mw_per_m3s[best])
            leader[alike & is_peaking & (leader < 0)] = best
    return membership(dict.fromkeys(leader[is_peaking]), leader)
