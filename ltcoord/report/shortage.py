"""A plan's lost load, by tier of shortage."""

import pandas as pd

from ltcoord.planning import Plan, budget_tables

BEYOND_TIERS = "Beyond the tiers"


def lost_by_tier(plan: Plan) -> pd.DataFrame:
    """The GWh of load that each tier sheds in all zones, and then what they leave, by budget period and in total.

    It is empty if the case has no tiers.
    """
    if plan.shortage.empty:
        return pd.DataFrame()
    shed_gwh = budget_tables.by_month(plan, plan.shortage, "tier", "energy_gwh")
    lost_gwh = budget_tables.by_month(plan, plan.balance.assign(name=BEYOND_TIERS), "name", "emergency_gwh")
    left_gwh = lost_gwh.sub(shed_gwh.sum(axis=1), axis=0).clip(lower=0)
    return budget_tables.with_totals(pd.concat([shed_gwh, left_gwh], axis=1))
