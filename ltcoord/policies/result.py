"""A policy, with what it is expected to cost; and its folder."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ltcoord.case import Case, load_case, schema
from ltcoord.case.base import write_case
from ltcoord.files.folders import check_replaceable, expanded
from ltcoord.files.results import SUMMARY
from ltcoord.planning.zone_tables import STUDY_TABLES
from ltcoord.policies import checkpoint
from ltcoord.results import PAGE, Fault, Layout, Result
from ltcoord.results.wholeness import SOLVER_TOLERANCE
from ltcoord.text import amount, notebook_html

QUANTILES = (0.1, 0.5, 0.9)
_SPREAD = "mean {quantiles}"
_OF_A_RESERVATION = ("saving_against_spot", "rise_if_a_tenth_less", "rise_if_a_tenth_more")
_LAYOUT = Layout(
    kind="policy",
    command="policy",
    tables={
        "commitments": f"interval name amount measure {' '.join(_OF_A_RESERVATION)}",
        "sizing": "contract share_of_signed amount measure more_cost standard_error",
        "cost_range": "source low high standard_deviation share_of_variance",
        "budget": f"interval contract fuel quantity {_SPREAD}",
        "bands": f"interval reservoir quantity {_SPREAD}",
        "water_values": "interval reservoir volume_hm3 water_value_per_hm3 water_value_per_mwh",
        "risk_curves": "interval chance stored_gwh chance_when_full",
        "misses": "limit name unit chance mean_missed most_missed mean_penalty",
        "years": "year objective luck cost penalty final_value emergency_gwh intervals_short surcharge path",
        "caution": "policy mean_objective tail_objective mean_cost mean_emergency_gwh chance_of_shortage",
        "inflow_check": "interval statistic record model",
        "convergence": "iteration seconds lower_bound simulated_objective",
        "cuts": "interval cut constant path",
        "cut_slopes": "interval cut state name slope path",
        "first_state": "state name value",
        "guide": "interval quantity number value",
        **{name: f"year {columns}" for name, columns in STUDY_TABLES.items()},
    },
    text=(
        *("interval", "name", "measure", "contract", "fuel", "quantity", "reservoir"),
        *("limit", "unit", "policy", "statistic", "state", "zone", "tie", "path", "source"),
    ),
    whole=("year", "intervals_short", "iteration", "cut", "number"),
    may_be_blank=("water_value_per_mwh", "simulated_objective", "share_of_signed", *_OF_A_RESERVATION),
)
PARTS_OF_OBJECTIVE = {
    "cost": "The whole cost",
    "penalty": "Penalties",
    "surcharge": "The surcharge on shortage",
    "final_value": "The value of what is left",
    "discounting": "Discounting",
    "later_rounds": "The later rounds",
    "luck": "The luck of these draws",
}
_UNSEEN = 1e-6  # of the largest part
_CHECKPOINTS = (checkpoint.FILE, checkpoint.NEUTRAL_FILE)
_ROUNDED = 1e-3  # of a mean: a spreadsheet may have kept few digits of the figures that make it up


def quantile_column(share: float) -> str:
    """Such as p10, or p97.5."""
    return f"p{100 * share:.10g}"


def layout_with(quantiles: Sequence[float]) -> Layout:
    """The tables of a policy that gives these quantiles."""
    columns = " ".join(map(quantile_column, quantiles))
    return replace(_LAYOUT, tables={name: each.format(quantiles=columns) for name, each in _LAYOUT.tables.items()})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Policy(Result):
    """Get one from `policy` or `load_policy`. Its fields are those of docs/reference/study-results.md."""

    _layout = _LAYOUT
    _case_files = schema.FILES
    _other_files = (PAGE, *_CHECKPOINTS)

    case: Case
    status: str  # "converged", "stalled", "work limit", "iteration limit", "time limit" or "interrupted"
    lower_bound: float
    expected_objective: float
    standard_error: float  # of the expected objective
    expected_cost: float  # the money spent
    cost_standard_error: float
    gap: float  # the expected objective less the bound, as a share of the cost
    head_difference: float  # what the true heads and the crests add to the expected objective on the planes
    first_interval: str  # the case's first, unless this is the rest of a re-forecast
    iterations: int
    seconds: float
    inflow_model: str
    recent_inflows: bool
    cvar_weight: float
    cvar_tail: float
    repeat: bool
    seed: int
    passes: int
    miss_price_per_mwh: float
    shortage_factor: float
    quantiles: list[float]
    notes: list[str]  # the assumptions on which it rests

    commitments: pd.DataFrame
    sizing: pd.DataFrame
    cost_range: pd.DataFrame
    budget: pd.DataFrame
    bands: pd.DataFrame
    water_values: pd.DataFrame
    risk_curves: pd.DataFrame
    misses: pd.DataFrame
    years: pd.DataFrame
    caution: pd.DataFrame
    inflow_check: pd.DataFrame
    convergence: pd.DataFrame
    cuts: pd.DataFrame
    cut_slopes: pd.DataFrame
    first_state: pd.DataFrame
    guide: pd.DataFrame
    zone_balance: pd.DataFrame
    tie_flows: pd.DataFrame

    _checkpoints: dict[str, bytes] = field(default_factory=dict)  # by their files' names

    @property
    def currency(self) -> str:
        return self.case.currency

    def save(self, folder: str | Path) -> None:
        """Write the result, whole or not at all, to a new or empty folder, or over an earlier policy."""
        self._store(Path(folder), {})

    def __repr__(self) -> str:
        return f"<Policy of {self.case.name!r}: {self.expected_cost:,.0f} {self.currency} expected, {self.status}>"

    def _repr_html_(self) -> str:
        return notebook_html(f"Policy: {self.case.name}", [self._lead(), *(f"Warning: {w}" for w in self.warnings)])

    def _parts_of_objective(self) -> dict[str, float]:
        """The means that add up to the expected objective. One too small to show is left out."""
        mean = self.years.mean(numeric_only=True)
        parts = {"cost": self.expected_cost, "penalty": mean.penalty, "surcharge": mean.surcharge}
        parts["final_value"] = -mean.final_value
        parts["later_rounds" if self.repeat else "discounting"] = (
            self.expected_objective + mean.luck * self._is_sampled - sum(parts.values())
        )
        parts["luck"] = -mean.luck * self._is_sampled
        least = _UNSEEN * max(map(abs, parts.values()))
        return {name: value for name, value in parts.items() if name == "cost" or abs(value) > least}

    @property
    def _is_sampled(self) -> bool:
        """Whether the simulated years are only some of the paths."""
        return bool(self.standard_error or self.cost_standard_error)

    def _lead(self) -> str:
        """The headline: the money spent, the steps from it to the objective, and how near that is to the best."""

        def money(value: float, error: float = 0) -> str:
            words = amount(value, self.currency, like=self.expected_cost)
            return f"{words} (standard error {money(error)})" if error else words

        low, high = self.years.cost.quantile([0.1, 0.9])
        sentences = [
            f"The expected cost is {money(self.expected_cost, self.cost_standard_error)}, and eight years in ten cost "
            f"from {money(low)} to {money(high)}."
        ]
        steps = [
            f"{'plus' if value > 0 else 'less'} {money(abs(value))} for {PARTS_OF_OBJECTIVE[name].lower()}"
            for name, value in self._parts_of_objective().items()
            if name != "cost"
        ]
        objective = money(self.expected_objective, self.standard_error)
        sentences.append(f"The expected objective is {objective}: {', '.join(['that cost', *steps])}.")
        if self.cvar_weight:
            bound = "The bound on its mix of mean and CVaR is"
        elif self.head_difference:
            bound = "On the planes that stand for the heads, no policy can do better than"
        else:
            bound = "No policy can do better than"
        sentences.append(f"{bound} {money(self.lower_bound)} ({self.status}, after {self.iterations} iterations).")
        return " ".join(sentences)

    @classmethod
    def _marks(cls) -> dict[str, str]:
        return {"kind": _LAYOUT.kind}

    @classmethod
    def _layout_of(cls, summary: Mapping[str, Any]) -> Layout:
        return layout_with(summary["quantiles"])

    @classmethod
    def _check_destination(cls, folder: Path) -> None:
        """A folder in which training was cut short holds only the file from which it resumes."""
        folder = expanded(folder)
        if (folder / checkpoint.FILE).is_file() and not (folder / SUMMARY).exists():
            check_replaceable(folder)
        else:
            super()._check_destination(folder)

    @staticmethod
    def _read_case(folder: Path) -> Case:
        return load_case(folder)

    def _write_case(self, folder: Path) -> None:
        write_case(self.case, folder)

    @classmethod
    def _read_other_files(cls, folder: Path) -> dict[str, Any]:
        return {
            "_checkpoints": {file: (folder / file).read_bytes() for file in _CHECKPOINTS if (folder / file).is_file()}
        }

    def _write_other_files(self, folder: Path) -> None:
        for file, content in self._checkpoints.items():
            (folder / file).write_bytes(content)

    def _disagreements(self) -> Iterator[Fault]:
        allowed = _ROUNDED * self.years.cost.abs().mean() + SOLVER_TOLERANCE
        if not abs(self.years.cost.mean() - self.expected_cost) <= allowed:
            yield Fault("years.csv", "the mean of its costs is not the summary's expected_cost")


def load_policy(folder: str | Path) -> Policy:
    """Read a policy's folder. One whose tables have been cut is refused by the file's name."""
    return Policy._load(folder)
