"""Power Grid Lib's own formulation of unit commitment, given to HiGHS as it stands. It shares no code with ltcoord.

It is that of Morales-España, Latorre and Ramos (2013), with the piecewise costs of Sridhar, Linderoth and Luedtke.
"""

import json
from pathlib import Path

import highspy


def solve(file: Path, time_limit_s: float) -> tuple[float, float]:
    """The best cost that HiGHS finds in this time, with its default options, and its lower bound."""
    case = json.loads(file.read_text())
    hours = range(case["time_periods"])
    highs = highspy.Highs()
    highs.silent()
    power = [highs.expr() for _ in hours]
    reserve = [highs.expr() for _ in hours]
    for plant in case["renewable_generators"].values():
        for t in hours:
            power[t] += highs.addVariable(plant["power_output_minimum"][t], plant["power_output_maximum"][t])
    for unit in case["thermal_generators"].values():
        for t, (own_power, own_reserve) in enumerate(add_unit(highs, unit, len(hours))):
            power[t] += own_power
            reserve[t] += own_reserve
    for t in hours:
        highs.addConstr(power[t] == case["demand"][t])
        highs.addConstr(reserve[t] >= case["reserves"][t])
    highs.setOptionValue("time_limit", float(time_limit_s))
    highs.run()
    return highs.getInfo().objective_function_value, highs.getInfo().mip_dual_bound


def add_unit(highs, unit, count):
    """Returns its power and its reserve in each hour."""
    hours = range(count)
    points = unit["piecewise_production"]
    steps = unit["startup"]
    least_mw = unit["power_output_minimum"]
    span_mw = unit["power_output_maximum"] - least_mw
    start_cut = max(unit["power_output_maximum"] - unit["ramp_startup_limit"], 0)
    stop_cut = max(unit["power_output_maximum"] - unit["ramp_shutdown_limit"], 0)
    was_on = unit["unit_on_t0"]
    initial_mw = was_on * (unit["power_output_t0"] - least_mw)
    up_h, down_h = min(unit["time_up_minimum"], count), min(unit["time_down_minimum"], count)
    held_h = (
        unit["time_up_minimum"] - unit["time_up_t0"] if was_on else unit["time_down_minimum"] - unit["time_down_t0"]
    )

    on = [highs.addBinary(points[0]["cost"]) for _ in hours]
    start, stop = ([highs.addBinary() for _ in hours] for _ in range(2))
    above, reserve = ([highs.addVariable() for _ in hours] for _ in range(2))
    highs.addConstr(stop_cut * stop[0] <= span_mw * was_on - initial_mw)
    for t in hours:
        highs.addConstr(on[t] - (on[t - 1] if t else was_on) == start[t] - stop[t])
        if t < held_h:
            highs.addConstr(on[t] == was_on)
        if unit["must_run"]:
            highs.addConstr(on[t] >= 1)
        if t + 1 >= up_h:
            highs.addConstr(highs.qsum(start[t + 1 - up_h : t + 1]) <= on[t])
        if t + 1 >= down_h:
            highs.addConstr(highs.qsum(stop[t + 1 - down_h : t + 1]) <= 1 - on[t])

        kinds = [highs.addBinary(step["cost"]) for step in steps]
        highs.addConstr(start[t] == highs.qsum(kinds))
        for kind, step, colder in zip(kinds, steps, steps[1:], strict=False):
            if t + 1 >= colder["lag"]:
                highs.addConstr(kind <= highs.qsum(stop[t - lag] for lag in range(step["lag"], colder["lag"])))
            elif t >= colder["lag"] - unit["time_down_t0"]:
                highs.addConstr(kind == 0)

        highs.addConstr(above[t] + reserve[t] <= span_mw * on[t] - start_cut * start[t])
        if t + 1 < count:
            highs.addConstr(above[t] + reserve[t] <= span_mw * on[t] - stop_cut * stop[t + 1])
        before = above[t - 1] if t else initial_mw
        highs.addConstr(above[t] + reserve[t] - before <= unit["ramp_up_limit"])
        highs.addConstr(before - above[t] <= unit["ramp_down_limit"])

        weights = [highs.addVariable(0, 1, point["cost"] - points[0]["cost"]) for point in points]
        above_mw = (weight * (point["mw"] - points[0]["mw"]) for weight, point in zip(weights, points, strict=True))
        highs.addConstr(above[t] == highs.qsum(above_mw))
        highs.addConstr(on[t] == highs.qsum(weights))
    return [(least_mw * on[t] + above[t], reserve[t]) for t in hours]
