"""Which cases the `paper` coverage can express."""

from collections.abc import Iterator

from ltcoord.case import Case
from ltcoord.errors import InputError, Problem
from ltcoord.system import System
from ltcoord.system.time import read_timeline

_ROUNDING = 1e-9  # of an interval: its subperiods' shares add up to 1 only so nearly


def check_expressible(case: Case, system: System) -> None:
    """Raise InputError, naming each feature of the case that the 1995 paper's curve has no place for."""
    problems = [*_of_the_grid(case), *_of_units(case), *_of_supply(case), *_of_rivers(case, system)]
    if problems:
        raise InputError(problems)


def _of_the_grid(case: Case) -> Iterator[Problem]:
    if len(case.zones):
        yield _problem("zones.csv", None, "zones")
    if len(case.shortage_tiers):
        yield _problem("shortage_tiers.csv", None, "tiers of shortage")


def _of_units(case: Case) -> Iterator[Problem]:
    if case.units.min_mw.any():
        yield _problem("units.csv", "min_mw", "minimum outputs")
    if case.unit_intervals.min_mw.any():
        yield _problem("unit_intervals.csv", "min_mw", "minimum outputs")
    timeline = read_timeline(case)
    share_in_service = timeline.mean(timeline.within(case.units))
    if ((share_in_service > _ROUNDING) & (share_in_service < 1 - _ROUNDING)).any():
        yield _problem("units.csv", "first_day, last_day", "units that enter or retire within an interval")
    if len(case.maintenance):
        yield _problem("maintenance.csv", None, "maintenance by dates")
    if len(case.unit_blocks):
        yield _problem("unit_blocks.csv", None, "heat-rate blocks")


def _of_supply(case: Case) -> Iterator[Problem]:
    if len(case.trades):
        yield _problem("trades.csv", None, "purchases and sales")
    if len(case.renewables):
        yield _problem("renewables.csv", None, "renewables")


def _of_rivers(case: Case, system: System) -> Iterator[Problem]:
    turbines = case.waterways[case.waterways.kind == "turbine"]
    if system.waterways.is_pump.any():
        yield _problem("waterways.csv", "kind", "pumps")
    if turbines.forced_outage_rate.any():
        yield _problem("waterways.csv", "forced_outage_rate", "turbine outages")
    if turbines.running.str.startswith("flat").any():
        yield _problem("waterways.csv", "running", "flat running")
    if (turbines.capacity_follows_head == "yes").any():
        yield _problem("waterways.csv", "capacity_follows_head", "falling capacity")
    if len(case.waterway_maintenance):
        yield _problem("waterway_maintenance.csv", None, "turbine maintenance")


def _problem(file: str, column: str | None, feature: str) -> Problem:
    return Problem(file, None, column, f'the "paper" coverage cannot express {feature}. Choose bezier or exact.')
