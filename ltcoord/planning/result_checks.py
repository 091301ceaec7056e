"""The rows that a plan's tables must have, their order, and the sums in which they must agree."""

from collections.abc import Iterator

import pandas as pd

from ltcoord.case import Case
from ltcoord.case.case import fuel_measures, is_reserved
from ltcoord.case.inflows import wetness_weights
from ltcoord.case.river import with_overflows
from ltcoord.planning.result_fields import PlanFields
from ltcoord.planning.result_schema import PRICES, causes, stated_tiers
from ltcoord.results import Fault
from ltcoord.results.rounding import rounding_errors
from ltcoord.results.wholeness import SOLVER_TOLERANCE, costs_add_up, every_combination, in_order, names

_COST_CATEGORIES = (
    *("fuel", "take_or_pay", "reservation", "transport", "holding", "operation", "emissions"),
    *("purchased", "sold", "emergency"),
)
TRAJECTORIES = ("driest", "wettest")
_PLANT_ROLES = ("peak", "flat", "pump")


def expected_rows(plan: PlanFields) -> dict[str, pd.DataFrame]:
    """Return the keys of the rows of each table that has a row for each of some things, in their order."""
    case = plan.case
    intervals = case.intervals[["interval"]]
    wetnesses = names("wetness", range(len(wetness_weights(case.inflow_probabilities))))
    contracts = _with_measures(case, case.contracts[["contract", "fuel"]])
    found_trajectories = {*plan.extremes.trajectory, *plan.extreme_fuels.trajectory}
    trajectories = names("trajectory", (each for each in TRAJECTORIES if each in found_trajectories))
    in_each_interval = {
        "costs": _cost_categories(plan),
        "purchases": contracts,
        "generation": _with_measures(case, case.unit_fuels[["unit", "fuel"]]),
        "stocks": _with_measures(case, case.stockpiles[["stockpile", "fuel"]]),
        "trades": case.trades[["trade"]],
        "emissions": _emission_sources(case),
        "emergency": names("cause", causes(has_zones=not case.zones.empty)),
        "storage": every_combination(case.reservoirs[["reservoir"]], wetnesses),
        "flows": every_combination(with_overflows(case.waterways)[["waterway"]], wetnesses),
        "hydro_plants": _hydro_plants(plan),
        "zone_balance": case.zones[["zone"]],
        "tie_flows": case.ties[["tie"]],
        "shortage": stated_tiers(case),
    }
    return {
        "balance": intervals,
        **{table: every_combination(intervals, keys) for table, keys in in_each_interval.items()},
        "contract_use": contracts[["contract", "measure"]],
        "reservations": contracts[["contract", "measure"]][is_reserved(case)],
        "emission_use": case.emission_rules[["rule"]],
        "audit": names("fuel", contracts.fuel),
        "extremes": trajectories,
        "extreme_fuels": every_combination(trajectories, names("fuel", [*contracts.fuel, *case.unit_fuels.fuel])),
    }


def sorted_tables(plan: PlanFields) -> dict[str, pd.DataFrame]:
    """Return the tables whose rows depend on the solution, in the order on which the reports rely."""
    intervals = plan.case.intervals[["interval"]]
    return {
        "slices": in_order(plan.slices, intervals, then_by=["lower_mw", "upper_mw"]),
        "curves": in_order(plan.curves, intervals, then_by=["segment", "point"]),
        "limits": plan.limits.sort_values("shadow_price", ascending=False, kind="stable", ignore_index=True),
    }


def disagreements(plan: PlanFields) -> Iterator[Fault]:
    """Yield each way in which the tables contradict the summary, the case or one another."""
    for name in ("penalties", "slices", "curves"):
        if not getattr(plan, name).interval.isin(plan.balance.interval).all():
            yield Fault(f"{name}.csv", "it names an interval that the case does not have")
    if not plan.limits.side.isin(["lower", "upper"]).all():
        yield Fault("limits.csv", "a side is neither lower nor upper")
    if plan.status == "optimal":
        for name, table in plan._tables().items():
            if table.filter(PRICES).isna().any(axis=None):
                yield Fault(f"{name}.csv", "a price is blank")

    costs = plan.costs
    if not costs_add_up(costs, plan.cost):
        yield Fault("costs.csv", "it does not add up to the cost in summary.json")
    errors = rounding_errors(costs).cost + SOLVER_TOLERANCE * costs.cost.abs().mean()
    for name, categories in (("purchases", ["fuel"]), ("trades", ["purchased", "sold"])):
        is_its = costs.category.isin(categories)
        if not costs_add_up(getattr(plan, name), costs.cost[is_its].sum(), errors[is_its].sum()):
            yield Fault(f"{name}.csv", f"it does not add up to the {' and '.join(categories)} of costs.csv")


def _with_measures(case: Case, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(measure=fuel_measures(case, rows.fuel).measure)


def _cost_categories(plan: PlanFields) -> pd.DataFrame:
    """Return the categories that every plan has, and those that this one has in any interval."""
    found = {"fuel", "emergency", *plan.costs.category}
    return names("category", [*(each for each in _COST_CATEGORIES if each in found), *plan.costs.category])


def _emission_sources(case: Case) -> pd.DataFrame:
    """Return each pollutant with each unit and fuel that has a rate for it."""
    rates = case.emission_rates[["pollutant", "fuel", "unit"]].rename(columns={"unit": "only_unit"})
    pairs = case.unit_fuels[["unit", "fuel"]].reset_index(names="burn").merge(rates, on="fuel")
    pairs = pairs[(pairs.only_unit == "") | (pairs.only_unit == pairs.unit)]
    return pairs.sort_values(["pollutant", "burn"])[["pollutant", "unit", "fuel"]].drop_duplicates()


def _hydro_plants(plan: PlanFields) -> pd.DataFrame:
    """Return the plants that the table has in any interval: by their roles, and then as their first machines stand."""
    machines = list(plan.case.waterways.waterway)

    def place(plant: str, running: str) -> tuple[int, int, str]:
        role = _PLANT_ROLES.index(running) if running in _PLANT_ROLES else len(_PLANT_ROLES)
        if plant in machines:
            return role, machines.index(plant), plant
        firsts = (row for row, name in enumerate(machines) if plant.startswith(f"{name}+") or plant == f"{name}, flat")
        return role, next(firsts, len(machines)), plant

    plants = set(zip(plan.hydro_plants.plant, plan.hydro_plants.running, strict=True))
    return pd.DataFrame(sorted(plants, key=lambda pair: place(*pair)), columns=["plant", "running"])
