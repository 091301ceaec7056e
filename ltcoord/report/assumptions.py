"""What a plan rests on, for whoever signs it."""

from ltcoord.case.case import describe
from ltcoord.planning import Plan, digest
from ltcoord.text import figure

_COVERAGES = {
    "bezier": "A smooth power–energy curve, fitted to the exact convolution of outages with the load.",
    "exact": "The exact convolution of outages with the load.",
}


def assumptions(plan: Plan) -> list[tuple[str, str]]:
    """Topics, and what holds of each."""
    case = plan.case
    prices = case.intervals.emergency_price_per_mwh.fillna(case.emergency_price_per_mwh)
    price = " to ".join(dict.fromkeys(figure(price, 7) for price in (prices.min(), prices.max())))
    rows = [
        ("System", f"{describe(case)}."),
        ("Emergency energy", f"Load that the plants do not serve costs {price} {plan.currency}/MWh."),
        (
            "Load",
            "Its shape is assumed from each interval's peak and energy."
            if case.load.empty
            else "As given in load.csv.",
        ),
        ("Outages", "Each thermal unit fails whole and independently. There is no maintenance."),
        ("Dispatch", "One bus, and no order of hours within an interval: no ramps, start-ups or minimum outputs."),
        ("Fuel", "Quantities are heat, at the heating value of the efficiencies. Limits hold in expectation."),
    ]
    if len(case.reservoirs):
        blocks = ", ".join(f"{probability:g}" for probability in case.inflow_probabilities)
        rows += [
            (
                "Inflows",
                f"A firm flow and blocks of probability {blocks}. All rivers and intervals are wet or dry together.",
            ),
            ("Hydro", "Turbines never fail, can follow the peak, and have the capacity of a full reservoir."),
        ]
    if digest.hydro_is_uncertain(plan):
        rows.append(("Cost", digest.AT_EXPECTED_HYDRO))
    if digest.months(plan)[0].index.name == "Month":
        rows.append(("Months", "Each interval is shared out among the calendar months by its hours."))
    return [
        *rows,
        (
            "Timing",
            "Other timings can cost the same. Among them, water is kept as long as possible and fuel is bought as late "
            "as possible, so final stocks are built up at the end.",
        ),
        (
            "End of the horizon",
            "Volumes and stocks meet their final targets. Anything more has no value. Nothing is discounted.",
        ),
        ("Method", f"{_COVERAGES.get(plan.coverage, plan.coverage)} A local optimum by IPOPT, through {plan.solver}."),
        ("Versions", ", ".join(f"{name} {version}" for name, version in plan.versions.items()) + "."),
    ]
