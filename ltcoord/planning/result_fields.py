"""The figures and tables of a plan, which is all that its budget's tables and its tests of wholeness need."""

from dataclasses import dataclass, field

import pandas as pd

from ltcoord.case import Case
from ltcoord.planning.result_schema import LAYOUT, typed
from ltcoord.results import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlanFields(Result):
    """The fields of a `Plan`. docs/reference/results.md gives the meaning of each."""

    _layout = LAYOUT

    case: Case

    status: str
    currency: str
    cost: float
    objective: float
    penalty: float
    final_value: float
    audited_cost: float
    mean_cost: float | None = None  # over the wetnesses, where each is costed
    # Of the audit's cost and lost load, where outages are sampled.
    audit_standard_error: float | None = None
    emergency_standard_error_gwh: float | None = None
    coverage: str
    solver: str
    iterations: int
    variables: int
    constraints: int
    seconds: dict[str, float]
    log: list[str] = field(default_factory=list)  # each step and fallback of the solve

    costs: pd.DataFrame
    purchases: pd.DataFrame
    contract_use: pd.DataFrame
    generation: pd.DataFrame
    stocks: pd.DataFrame
    trades: pd.DataFrame
    emissions: pd.DataFrame
    emission_use: pd.DataFrame
    balance: pd.DataFrame
    emergency: pd.DataFrame
    storage: pd.DataFrame
    flows: pd.DataFrame
    hydro_plants: pd.DataFrame
    penalties: pd.DataFrame
    slices: pd.DataFrame
    limits: pd.DataFrame
    curves: pd.DataFrame
    audit: pd.DataFrame
    extremes: pd.DataFrame
    extreme_fuels: pd.DataFrame
    zone_balance: pd.DataFrame = field(default_factory=lambda: typed("zone_balance", pd.DataFrame()))
    tie_flows: pd.DataFrame = field(default_factory=lambda: typed("tie_flows", pd.DataFrame()))
    shortage: pd.DataFrame = field(default_factory=lambda: typed("shortage", pd.DataFrame()))
    reservations: pd.DataFrame = field(default_factory=lambda: typed("reservations", pd.DataFrame()))
