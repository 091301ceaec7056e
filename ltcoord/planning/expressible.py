"""Which cases the `paper` coverage can express."""

from ltcoord.case import Case
from ltcoord.errors import InputError, Problem
from ltcoord.system import System
from ltcoord.system.time import read_timeline


def check_expressible(case: Case, system: System) -> None:
    """Refuse by name what the paper's curve has no place for."""
    timeline = read_timeline(case)
    units, turbines = case.units, case.waterways[case.waterways.kind == "turbine"]
    in_service = timeline.mean(timeline.within(units))
    used = {
        ("units.csv", "min_mw", "minimum outputs"): units.min_mw.any(),
        ("unit_intervals.csv", "min_mw", "minimum outputs"): case.unit_intervals.min_mw.any(),
        ("units.csv", "first_day, last_day", "units that enter or retire within an interval"): (
            abs(in_service - 0.5) < 0.5 - 1e-9
        ).any(),
        ("maintenance.csv", None, "maintenance by dates"): len(case.maintenance),
        ("unit_blocks.csv", None, "heat-rate blocks"): len(case.unit_blocks),
        ("trades.csv", None, "purchases and sales"): len(case.trades),
        ("renewables.csv", None, "renewables"): len(case.renewables),
        ("waterways.csv", "kind", "pumps"): system.waterways.is_pump.any(),
        ("waterways.csv", "forced_outage_rate", "turbine outages"): turbines.forced_outage_rate.any(),
        ("waterways.csv", "running", "flat running"): turbines.running.str.startswith("flat").any(),
        ("waterways.csv", "capacity_follows_head", "falling capacity"): (turbines.capacity_follows_head == "yes").any(),
        ("waterway_maintenance.csv", None, "turbine maintenance"): len(case.waterway_maintenance),
    }
    problems = [
        Problem(file, None, column, f'the "paper" coverage cannot express {feature}. Choose bezier or exact.')
        for (file, column, feature), is_used in used.items()
        if is_used
    ]
    if problems:
        raise InputError(problems)
