"""The checks of the whole system: its load, sales, balance, network, renewables and reserves."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats
from ltcoord.shortterm.case.case import with_defaults
from ltcoord.shortterm.verify.reader import RELATIVE_TOLERANCE, Faults, ScheduleReader


def check_network(schedule: ScheduleReader) -> Faults:
    """Check each bus's load and sale, the balance, and the lines' flows against a DC power flow of the injections."""
    lines = with_defaults(schedule.case, "lines")
    buses = pd.Index(sorted({*lines["from"], *lines["to"]}) or [""])
    for bus in buses:
        yield from _check_load(schedule, bus)
        yield from _check_sale(schedule, bus)
    yield from _check_mismatches_cancel(schedule, buses)

    injection_mw = _net_injections_mw(schedule, buses)
    error_mw = schedule.hydro_error_mw
    yield from schedule.check_within("the balance", -error_mw, injection_mw.sum(axis=0), error_mw, schedule.size_mw)
    for line, true_mw in zip(lines.itertuples(), _dc_flows_mw(lines, buses, injection_mw), strict=True):
        yield from _check_line_flow(schedule, line.line, true_mw, line.max_mw)


def check_corridors(schedule: ScheduleReader) -> Faults:
    """Check each corridor's flow, which is base_mw + load_share × load + Σ share × power."""
    sensitivities = schedule.case.sensitivities
    for corridor in with_defaults(schedule.case, "corridors").itertuples():
        true_mw = corridor.base_mw + corridor.load_share * schedule.load_mw
        for row in sensitivities[sensitivities.corridor == corridor.corridor].itertuples():
            true_mw = true_mw + row.share * schedule.power_mw(row.unit)
        yield from _check_line_flow(schedule, corridor.corridor, true_mw, corridor.max_mw)


def check_renewables(schedule: ScheduleReader) -> Faults:
    """Check min_mw ≤ power ≤ max_mw for each renewable plant."""
    for name, rows in with_defaults(schedule.case, "renewables").groupby("unit"):
        mw = schedule.power_mw(name)
        yield from schedule.check_within(f'the power of "{name}"', rows.min_mw, mw, rows.max_mw, schedule.size_mw)


def check_reserves(schedule: ScheduleReader) -> Faults:
    """Check that the units, turbines and pumps together hold each reserve, in the intervals that require any."""
    plants = [*schedule.case.units.unit, *_powered_machines(schedule).waterway]
    for column in ("up_reserve_mw", "down_reserve_mw"):
        held_mw = sum(schedule.series("generation", name, column) for name in plants) + schedule.hydro_error_mw
        required_mw = schedule.intervals[column]
        least_mw = required_mw.where(required_mw > 0, -np.inf)
        yield from schedule.check_within(column, least_mw, held_mw, np.inf, schedule.size_mw)


def _check_load(schedule: ScheduleReader, bus: str) -> Faults:
    """Check that served + unserved is the load, within its tolerance, and that load is shed only at a given price."""
    case = schedule.case
    what = f"the load at {bus}" if bus else "the load"
    load_mw = _bus_load_mw(schedule, bus)
    tolerance_mw = np.minimum(case.load_tolerance_mw, load_mw)
    unserved_mw = schedule.series("buses", bus, "emergency_mw")
    total_mw = schedule.series("buses", bus, "served_mw") + unserved_mw
    yield from schedule.check_within(what, load_mw - tolerance_mw, total_mw, load_mw + tolerance_mw, schedule.size_mw)
    sheddable_mw = 0 if np.isnan(case.emergency_price_per_mwh) else load_mw
    yield from schedule.check_within(what, 0, unserved_mw, sheddable_mw, schedule.size_mw)


def _check_sale(schedule: ScheduleReader, bus: str) -> Faults:
    """Check that the sale is within the market's limits at the market's bus of a case that sells, and otherwise 0."""
    market = _rows_at(bus, with_defaults(schedule.case, "market"))
    if not schedule.case.sell:
        market = market[:0]
    least_mw = schedule.case_series(market, "min_mw", 0)
    most_mw = schedule.case_series(market, "max_mw", 0)
    sold_mw = schedule.series("buses", bus, "sale_mw")
    return schedule.check_within("the sale", least_mw, sold_mw, most_mw, schedule.size_mw)


def _check_mismatches_cancel(schedule: ScheduleReader, buses: pd.Index) -> Faults:
    """Check that where a mismatch has a price, the mismatches add up to 0 over the buses and the horizon."""
    if np.isnan(schedule.case.mismatch_price_per_mwh):
        return
    mismatch_mwh = 0.0
    for bus in buses:
        total_mw = schedule.series("buses", bus, "served_mw") + schedule.series("buses", bus, "emergency_mw")
        mismatch_mwh += float((total_mw - _bus_load_mw(schedule, bus)) @ schedule.hours)
    if abs(mismatch_mwh) > RELATIVE_TOLERANCE * schedule.size_mw * schedule.hours.sum():
        yield f"the mismatches add up to {mismatch_mwh:.3g} MWh"


def _check_line_flow(schedule: ScheduleReader, name: str, true_mw: Floats, limit_mw: float) -> Faults:
    """Check that the schedule's flow on a line or a corridor is the true one, and within ± its limit."""
    what = f'the flow on "{name}"'
    mw = schedule.series("lines", name, "flow_mw")
    error_mw = schedule.hydro_error_mw
    yield from schedule.check_within(what, true_mw - error_mw, mw, true_mw + error_mw, schedule.size_mw)
    yield from schedule.check_within(what, -limit_mw - error_mw, mw, limit_mw + error_mw, schedule.size_mw)


def _net_injections_mw(schedule: ScheduleReader, buses: pd.Index) -> Floats:
    """By bus and interval: the plants' power after their loss factors, plus imports, less what is served and sold."""
    case = schedule.case
    injection_mw = np.zeros((len(buses), len(schedule.hours)))

    def row_of(bus: str) -> int:
        return buses.get_loc(bus) if len(buses) > 1 else 0

    factors = case.loss_factors
    machines = _powered_machines(schedule).rename(columns={"waterway": "unit"})
    for plants in (case.units, case.renewables.drop_duplicates("unit"), machines):
        for plant, bus in zip(plants.unit, plants.bus, strict=True):
            factor = schedule.case_series(factors[factors.unit == plant], "factor", 1) if len(factors) else 1
            injection_mw[row_of(bus)] += factor * schedule.power_mw(plant)
    for _, rows in case.links.groupby("link"):
        injection_mw[row_of(rows.bus.iloc[0])] += schedule.case_series(rows, "import_mw", 0)
    for row, bus in enumerate(buses):
        injection_mw[row] -= schedule.series("buses", bus, "served_mw") + schedule.series("buses", bus, "sale_mw")
    return injection_mw


def _dc_flows_mw(lines: pd.DataFrame, buses: pd.Index, injection_mw: Floats) -> Floats:
    """The DC power flow of these injections, by line and interval."""
    identity = np.eye(len(buses))
    line_ends = identity[buses.get_indexer(lines["from"])] - identity[buses.get_indexer(lines["to"])]
    flow_per_angle = line_ends / lines[["reactance_pu"]].to_numpy(float)
    susceptance = line_ends.T @ flow_per_angle
    return flow_per_angle @ np.linalg.pinv(susceptance) @ injection_mw


def _bus_load_mw(schedule: ScheduleReader, bus: str) -> Floats:
    """The load that a bus is to be served. A case that sells serves none."""
    if schedule.case.sell:
        return np.zeros(len(schedule.hours))
    return schedule.total_load_mw(_rows_at(bus, schedule.case.load))


def _rows_at(bus: str, table: pd.DataFrame) -> pd.DataFrame:
    """A table's rows at a bus. A system with no lines has one bus with no name, and all the rows are there."""
    return table[table.bus == bus] if bus else table


def _powered_machines(schedule: ScheduleReader) -> pd.DataFrame:
    return schedule.waterways[schedule.waterways.kind.isin(["turbine", "pump"])]
