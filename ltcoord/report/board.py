"""The first page of a year's report: what the year will cost, what to sign, and the largest risks."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup
from numpy.typing import ArrayLike

from ltcoord.case import Case
from ltcoord.text import amount, figure, shortened, span

NOTHING_TO_SIGN = "Nothing must be signed now, as no contract or trade is marked committed or has a reservation."
_MOST_RISKS = 3
_MOST_NAMED = 3  # of the contracts in one sentence
_NEGLIGIBLE = 1e-5  # of the cost
_WORTH_SAYING = 1e-3  # of the cost
_PRICE_RISE = 0.2
_DEMAND_RISE = 0.03


class Risk(NamedTuple):
    name: str
    cost: float
    sentence: str


class Board(NamedTuple):
    """What the page shows. A plan and a policy each fill it from what they know."""

    cost: str
    cost_range: dict[str, str]  # such as P10 and P90, each with its sum
    about_the_cost: list[str]
    alert: str  # why the figures are not final, if they are not
    to_sign: list[str]
    risks: list[Risk]
    spending_caption: str
    spending_chart: Markup
    spending_keys: list[tuple[str, str]]  # the name and the colour of each part
    second_caption: str
    second_chart: Markup


class Money(NamedTuple):
    """Puts sums into words, all in the magnitude of the year's cost."""

    currency: str
    year_cost: float

    def __call__(self, value: float) -> str:
        return amount(value, self.currency, like=self.year_cost)


def about_the_lakes(opening_gwh: float, closing_gwh: float) -> str:
    """A year that drains the lakes looks cheaper than it is."""
    return f"The lakes start with {figure(opening_gwh)} GWh, and end with {figure(round(closing_gwh, 3))} on average."


def largest_risks(risks: Iterable[Risk], money: Money) -> list[Risk]:
    """The three that cost most, of those whose cost would show in the budget's digits."""
    telling = [risk for risk in risks if risk.cost > _NEGLIGIBLE * abs(money.year_cost)]
    return sorted(telling, key=lambda risk: -risk.cost)[:_MOST_RISKS]


def dearer_fuel(cost_by_fuel: pd.Series, money: Money) -> list[Risk]:
    """What a rise in all fuel prices adds if the same fuel is bought. Buying otherwise could only save."""
    if cost_by_fuel.empty:
        return []
    rise = _PRICE_RISE * cost_by_fuel
    sentence = f"If all fuel were {_PRICE_RISE:.0%} dearer, that would add at most {money(rise.sum())}"
    if rise.max() < (1 - _NEGLIGIBLE) * rise.sum():
        sentence += f", of which {money(rise.max())} is for {shortened(str(rise.idxmax()))}"
    return [Risk("Dearer fuel", rise.sum(), f"{sentence}. Any price that is fixed makes it less.")]


def higher_demand(demand_gwh: ArrayLike, marginal_cost_per_mwh: ArrayLike, money: Money) -> Risk:
    """A rise in each interval's demand, at its marginal cost. That cost rises too, so the whole is somewhat more."""
    cost = float(_DEMAND_RISE * 1e3 * np.dot(demand_gwh, marginal_cost_per_mwh))
    sentence = f"{_DEMAND_RISE:.0%} more would cost about {money(cost)}, in fuel, stored water and lost load."
    return Risk("Higher demand", cost, sentence)


def about_lost_load(cost: float, money: Money) -> list[str]:
    """Lost load is in the cost, though no supplier is paid for it."""
    return [f"It includes {money(cost)} for lost load."] if cost > _WORTH_SAYING * abs(money.year_cost) else []


def obligations(case: Case, reserved: pd.DataFrame, fees: float, money: Money) -> list[str]:
    """What signing the reservations binds us to."""
    shares = case.contracts.take_or_pay_share[case.contracts.contract.isin(reserved.name)].fillna(0)
    sentences = [f"The fees for that are {money(fees)}."] if fees else []
    if shares.any():
        percent = span(100 * shares.min(), 100 * shares.max())
        sentences.append(f"{percent}% of what is reserved must be taken, or else paid for.")
    return sentences


def take_or_pay(cost: float, money: Money) -> Risk:
    return Risk("Take-or-pay", cost, f"The cost includes {money(cost)} for fuel that is paid for and not taken.")


def listed(amounts: pd.DataFrame) -> str:
    """The first few rows of `name`, `amount` and `measure` in words, such as "500 t under Coal, and 2 more"."""
    words = [
        f"{amount(row.amount, row.measure)} under {shortened(row.name)}" for row in amounts[:_MOST_NAMED].itertuples()
    ]
    if len(amounts) > _MOST_NAMED:
        words.append(f"amounts under {len(amounts) - _MOST_NAMED} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
