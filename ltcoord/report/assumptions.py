"""What a plan rests on, for whoever signs it."""

from ltcoord.case import Case
from ltcoord.case.case import describe
from ltcoord.planning import Plan, digest
from ltcoord.text import span

_COVERAGES = {
    "bezier": "A smooth power–energy curve, fitted to the exact convolution of outages with the load.",
    "exact": "The exact convolution of outages with the load.",
    "paper": "The 1995 paper's one moving curve and its fitted emergency energy, in a fixed loading order.",
}


def assumptions(plan: Plan) -> list[tuple[str, str]]:
    """Topics, and what holds of each."""
    case = plan.case
    prices = case.intervals.emergency_price_per_mwh.fillna(case.emergency_price_per_mwh)
    price = span(prices.min(), prices.max())
    rows = [
        ("System", f"{describe(case)}."),
        ("Emergency energy", f"Load that the plants do not serve costs {price} {plan.currency}/MWh."),
        (
            "Load",
            "Its shape is assumed from each interval's peak and energy."
            if case.load.empty
            else "As given in load.csv.",
        ),
        (
            "Outages",
            "Each unit fails whole and independently." + " Units have no maintenance." * case.maintenance.empty,
        ),
        ("Dispatch", "One bus, and no order of hours within an interval: no ramps or start-ups."),
        ("Fuel", "Heat is at the heating value of the efficiencies. Limits hold in expectation."),
        *((topic, statement) for topic, applies, statement in _features(case) if applies),
    ]
    if len(case.reservoirs):
        blocks = ", ".join(f"{probability:g}" for probability in case.inflow_probabilities)
        rows += [
            (
                "Inflows",
                f"A firm flow and blocks of probability {blocks}. All rivers and intervals are wet or dry together.",
            ),
            ("Hydro", _hydro(case)),
        ]
    if case.history_fit:
        rows.append(("Inflow history", str(case.history_fit)))
    if digest.hydro_is_uncertain(plan):
        rows.append(("Cost", digest.AT_EXPECTED_HYDRO))
    if digest.months(plan)[0].index.name == "Month":
        rows.append(("Months", "Each interval is shared out among the calendar months by its hours."))
    reached = "A local optimum" if plan.status == "optimal" else "A feasible plan from an unfinished search"
    return [
        *rows,
        (
            "Timing",
            "Other timings can cost the same. Among them, water is kept as long as possible and fuel is bought as late "
            "as possible, so final stocks are built up at the end.",
        ),
        (
            "End of the horizon",
            "Volumes and stocks meet their final targets. "
            f"{digest.beyond_cost(plan) or 'Anything more has no value.'} Nothing is discounted.",
        ),
        ("Method", f"{_COVERAGES.get(plan.coverage, plan.coverage)} {reached} by IPOPT, through {plan.solver}."),
        ("Versions", ", ".join(f"{name} {version}" for name, version in plan.versions.items()) + "."),
    ]


def _hydro(case: Case) -> str:
    turbines = case.waterways[case.waterways.kind == "turbine"]
    counts = {
        "can fail": (turbines.forced_outage_rate > 0).sum(),
        "run flat, wholly or in part": turbines.running.str.startswith("flat").sum(),
        "lose capacity as the head falls": (turbines.capacity_follows_head == "yes").sum(),
    }
    stated = "; ".join(f"{count} of {len(turbines)} {words}" for words, count in counts.items() if count)
    usual = "never fail, can follow the peak, and have the capacity of a full reservoir."
    return f"Of the turbines, {stated}. Otherwise they {usual}" if stated else f"Turbines {usual}"


def _features(case: Case) -> list[tuple[str, bool, str]]:
    """Each topic, whether the case uses it, and what holds of it."""
    deviation = 100 * case.intervals.load_forecast_sd.fillna(0)
    return [
        (
            "Forecast",
            deviation.any(),
            f"The load is uncertain, with a normal error of {span(deviation.min(), deviation.max())}%.",
        ),
        (
            "Pumps",
            (case.waterways.kind == "pump").any(),
            "They run in the valleys, and fill a pond at most once a cycle.",
        ),
        ("Renewables", len(case.renewables) > 0, "They are certain, and come off the load hour by hour."),
        (
            "Minimum outputs",
            case.units.min_mw.any() or case.unit_intervals.min_mw.any(),
            "A unit with a minimum runs whenever it is available, and is never shut down to save fuel.",
        ),
        (
            "Trade",
            len(case.trades) > 0,
            "Each trade has one price in an interval, and can be used at any moment. Sales yield to the system's load.",
        ),
        (
            "Market share",
            case.intervals.market_share.any(),
            "It is own thermal and hydro energy, as a share of the demand from the start to each interval's end.",
        ),
    ]
