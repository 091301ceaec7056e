"""What a plan rests on, for whoever signs it."""

import pandas as pd

from ltcoord.case import Case
from ltcoord.case.base import describe
from ltcoord.planning import Plan, budget_tables
from ltcoord.text import span

_COVERAGES = {
    "bezier": "A smooth power–energy curve, fitted to the exact convolution of outages with the load.",
    "exact": "The exact convolution of outages with the load.",
    "paper": "The 1995 paper's one moving curve and its fitted emergency energy, in a fixed loading order.",
}
Assumption = tuple[str, str]  # a topic, and a statement on it


def assumptions(plan: Plan) -> list[Assumption]:
    """All that the plan assumes, in the order in which the page and the workbook show it."""
    return [*_of_every_case(plan), *_of_optional_features(plan.case), *_of_rivers(plan.case), *_of_method(plan)]


def _of_every_case(plan: Plan) -> list[Assumption]:
    case = plan.case
    prices = case.intervals.emergency_price_per_mwh.fillna(case.emergency_price_per_mwh)
    zone_prices = case.zones.emergency_price_per_mwh
    if zone_prices.notna().any():
        prices = pd.concat([zone_prices.dropna(), prices]) if zone_prices.isna().any() else zone_prices
    price = span(prices.min(), prices.max())
    unserved = "the plants do not serve" if case.shortage_tiers.empty else "the plants and the tiers leave"
    network = "Zones joined by ties" if len(case.zones) > 1 else "One bus"
    load = "As given in load.csv."
    if len(case.load_blocks):
        load = "As given in load_blocks.csv: flat within each block."
    elif len(case.zone_intervals):
        load = "Its shape is assumed from each zone's peak and energy in each interval. The zones peak together."
    elif case.load.empty:
        load = "Its shape is assumed from each interval's peak and energy."
    outages = "Each unit fails whole and independently."
    if case.maintenance.empty:
        outages += " Units have no maintenance."
    return [
        ("System", f"{describe(case)}."),
        ("Emergency energy", f"Load that {unserved} costs {price} {plan.currency}/MWh."),
        ("Load", load),
        ("Outages", outages),
        ("Dispatch", f"{network}, and no order of hours within an interval: no ramps or start-ups."),
        ("Fuel", "Heat is at the heating value of the efficiencies. Limits hold in expectation."),
    ]


def _of_optional_features(case: Case) -> list[Assumption]:
    """An assumption for each optional part of the model that the case uses."""
    rows = []
    if len(case.ties):
        failing = (case.ties.forced_outage_rate > 0).sum()
        statement = (
            f"Each carries any flow within its limits, without losses or charges. "
            f"Those that can fail: {failing} of {len(case.ties)}. "
            "Where plants of different zones cost the same, other flows can cost the same too."
        )
        rows.append(("Ties", statement))
    if len(case.shortage_tiers):
        prices = span(case.shortage_tiers.price_per_mwh.min(), case.shortage_tiers.price_per_mwh.max())
        statement = f"Each sheds up to its share of the load at any moment, at {prices} {case.currency}/MWh."
        rows.append(("Tiers of shortage", f"{statement} That counts as lost load."))
    error_percent = 100 * case.intervals.load_forecast_sd.fillna(0)
    if error_percent.any():
        error = span(error_percent.min(), error_percent.max())
        rows.append(("Forecast", f"The load is uncertain, with a normal error of {error}%."))
    if (case.waterways.kind == "pump").any():
        rows.append(("Pumps", "They run in the valleys, and fill a pond at most once a cycle."))
    if len(case.renewables):
        rows.append(("Renewables", "They are certain, and come off the load hour by hour."))
    if case.units.min_mw.any() or case.unit_intervals.min_mw.any():
        statement = "A unit with a minimum runs whenever it is available, and is never shut down to save fuel."
        rows.append(("Minimum outputs", statement))
    if len(case.trades):
        statement = (
            "Each trade has one price in an interval, and can be used at any moment. Sales yield to the system's load."
        )
        rows.append(("Trade", statement))
    if case.intervals.market_share.any():
        statement = (
            "It is own thermal and hydro energy, as a share of the demand from the start to each interval's end."
        )
        rows.append(("Market share", statement))
    return rows


def _of_rivers(case: Case) -> list[Assumption]:
    rows = []
    if len(case.reservoirs):
        blocks = ", ".join(f"{probability:g}" for probability in case.inflow_probabilities)
        inflows = f"A firm flow and blocks of probability {blocks}. All rivers and intervals are wet or dry together."
        rows.append(("Inflows", inflows if budget_tables.has_uncertain_inflows(case) else "They are taken as certain."))
        rows.append(("Hydro", _turbine_statement(case)))
    if len(case.final_values):
        prices = span(case.final_values.price_per_mwh.min(), case.final_values.price_per_mwh.max())
        statement = (
            f"The total energy that each wetness leaves in the lakes is worth {prices} {case.currency}/MWh, on the "
            "falling curve of final_values.csv. A hm³ counts as what it gives downstream with all lakes full."
        )
        rows.append(("Water left", statement))
    if case.history_fit:
        rows.append(("Inflow history", str(case.history_fit)))
    return rows


def _turbine_statement(case: Case) -> str:
    """A sentence on how many turbines differ from the default, and in what."""
    turbines = case.waterways[case.waterways.kind == "turbine"]
    counts = {
        "can fail": (turbines.forced_outage_rate > 0).sum(),
        "run flat, wholly or in part": turbines.running.str.startswith("flat").sum(),
        "lose capacity as the head falls": (turbines.capacity_follows_head == "yes").sum(),
    }
    stated = "; ".join(f"{count} of {len(turbines)} {words}" for words, count in counts.items() if count)
    usual = "never fail, can follow the peak, and have the capacity of a full reservoir."
    return f"Of the turbines, {stated}. Otherwise they {usual}" if stated else f"Turbines {usual}"


def _of_method(plan: Plan) -> list[Assumption]:
    """How the plan was found, and how its figures are to be read."""
    rows = []
    if budget_tables.hydro_is_uncertain(plan):
        rows.append(("Cost", budget_tables.AT_EXPECTED_HYDRO))
    if budget_tables.months(plan)[0].index.name == "Month":
        rows.append(("Months", "Each interval is shared out among the calendar months by its hours."))
    timing = (
        "Other timings can cost the same. Among them, water is kept as long as possible and fuel is bought as late "
        "as possible, so final stocks are built up at the end."
    )
    final_value = budget_tables.beyond_cost(plan) or "Anything more has no value."
    coverage = _COVERAGES.get(plan.coverage, plan.coverage)
    if plan.audit_standard_error is not None:
        coverage = f"A sample of the outages in each hour, with the seed {plan.case.outage_seed}. "
        coverage += budget_tables.sampling_error(plan)
    reached = "A local optimum" if plan.status == "optimal" else "A feasible plan from an unfinished search"
    versions = ", ".join(f"{name} {version}" for name, version in plan.versions.items())
    return [
        *rows,
        ("Timing", timing),
        ("End of the horizon", f"Volumes and stocks meet their final targets. {final_value} Nothing is discounted."),
        ("Method", f"{coverage} {reached} by IPOPT, through {plan.solver}."),
        ("Versions", f"{versions}."),
    ]
