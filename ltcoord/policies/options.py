"""What is asked of a policy, and whether that makes sense."""

import math
from dataclasses import dataclass
from numbers import Integral

from ltcoord.case import Case
from ltcoord.errors import InputError
from ltcoord.policies.inflows import MODELS
from ltcoord.policies.passes import Risk
from ltcoord.policies.result import QUANTILES
from ltcoord.policies.training import Scheme

_WHOLE_NUMBERS = {"seed": (0, 2**32 - 1), "passes": (1, 1000), "iterations": (1, 10**6), "simulations": (2, 10**5)}
MOST_SHORTAGE_FACTOR = 100  # beyond it, the solver's tolerances would hide the cost of fuel
_YEAR_DAYS = 365.25
_DAYS_OFF_A_YEAR = 7  # 52 or 53 weeks are a year too


@dataclass(frozen=True, kw_only=True)
class Options:
    inflow_model: str | None = None
    recent_inflows: bool = False
    cvar_weight: float = 0.0
    cvar_tail: float = 0.15
    repeat: bool = False
    quantiles: tuple[float, ...] = QUANTILES
    miss_price_per_mwh: float | None = None
    shortage_factor: float = 1.0
    seed: int = 1
    passes: int = 4
    iterations: int | None = None
    least_iterations: int = 0  # before it may stop by itself
    time_limit_s: float | None = None
    simulations: int | None = None

    @property
    def scheme(self) -> Scheme:
        return Scheme(Risk(self.cvar_weight, self.cvar_tail), self.seed, self.passes)


def check(case: Case, options: Options) -> None:
    """Raise InputError at the first option that makes no sense for this case."""
    if case.reservoirs.empty and case.path_prices.empty:
        raise InputError.about(case.name, "has no reservoirs, so every year is its plan. Use ltcoord plan.")
    if options.inflow_model not in (None, *MODELS):
        raise InputError.about("inflow model", f'is "{options.inflow_model}". Choose {" or ".join(MODELS)}.')
    if not 0 <= options.cvar_weight <= 1:
        raise InputError.about("CVaR weight", f"is {options.cvar_weight}. Give a number from 0 to 1.")
    if not 0 < options.cvar_tail <= 1:
        raise InputError.about("CVaR tail", f"is {options.cvar_tail}. Give a share above 0, and at most 1.")
    if not 1 <= options.shortage_factor <= MOST_SHORTAGE_FACTOR:
        message = f"is {options.shortage_factor}. Give a number from 1 to {MOST_SHORTAGE_FACTOR}."
        raise InputError.about("shortage factor", message)
    for share in options.quantiles:
        if not 0 < share < 1:
            raise InputError.about("quantile", f"is {share}. Give a share between 0 and 1, such as 0.95.")
    if options.time_limit_s is not None and not 0 < options.time_limit_s < math.inf:
        raise InputError.about("time limit", f"is {options.time_limit_s}. Give a number of seconds above 0.")
    for name, (least, most) in _WHOLE_NUMBERS.items():
        value = getattr(options, name)
        if value is not None and not (isinstance(value, Integral) and least <= int(value) <= most):
            raise InputError.about(name, f"is {value}. Give a whole number from {least} to {most:,}.")
    if case.discount_rate >= 1:
        message = f"has a discount_rate of {case.discount_rate:g}. Give it as a share, such as 0.08 for 8% a year."
        raise InputError.about("case.toml", message)
    if options.repeat:
        _check_repeat(case)


def _check_repeat(case: Case) -> None:
    if not case.discount_rate:
        message = "needs a discount_rate above 0, or the years would cost without end. Add one to case.toml."
        raise InputError.about("repeat", message)
    days = case.intervals.hours.sum() / 24
    if abs(days - max(round(days / _YEAR_DAYS), 1) * _YEAR_DAYS) > _DAYS_OFF_A_YEAR:
        message = f"needs a horizon of whole years, so that its end leads to its start. This one has {days:g} days."
        raise InputError.about("repeat", message)
