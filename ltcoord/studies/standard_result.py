"""What a search for a standard of security found, how it is shown, and its folder."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ltcoord.files.folders import claim
from ltcoord.plots.style import FUELS, add_legend, label, plain_axes
from ltcoord.policies import Policy
from ltcoord.report import figures, write_reports
from ltcoord.report.policy_view import commitments_by_interval
from ltcoord.report.view import View, write
from ltcoord.text import amount, magnitude

_FILE = "candidates.csv"


@dataclass(frozen=True, eq=False, kw_only=True)
class Security:
    """Get one from `security`. A net cost is the money spent and the penalties, less the value of what is left."""

    policy: Policy  # the cheapest found that meets the standard; or, if none does, the safest
    standard: float
    is_met: bool
    secure_share: float  # of the fresh years, under that policy
    secure_range: tuple[float, float] | None  # with 95% confidence. None if every year that can come was run.
    cost_of_standard: float  # the policy's mean net cost, less that of the policy with the least expected cost
    standard_error: float  # of that difference
    candidates: pd.DataFrame
    lacking: list[str]  # if the standard is not met

    def save(self, folder: str | Path) -> None:
        """Write the tables, report.html and the result policy/, to a new folder or over an earlier such study."""
        folder = destination(folder)
        Policy._check_destination(folder / "policy")
        with figures.page_style():
            chart = figures.whole(self.plot_costs, "Expected cost against that of a bad year", (7.5, 3.4))
        write(folder, {_FILE: self.candidates, "commitments.csv": self.policy.commitments}, self._view(), [chart])
        self.policy.save(folder / "policy")
        write_reports(self.policy, folder / "policy")

    def plot_costs(self, ax: Axes | None = None) -> Axes:
        """Draw each policy's mean net cost against that of its bad years."""
        table = self.candidates
        size, word = magnitude(table.bad_year_net_cost.abs().max())
        money = f"{word}{label(self.policy.currency)}"
        ax = plain_axes(ax, f"The dearest {self._bad_share} of the years ({money})", f"The mean year ({money})")
        entries: list[tuple[str, Artist]] = []
        costs = table[["bad_year_net_cost", "mean_net_cost"]] / size
        # Policies that lie in one twentieth of the chart, each way, share a label.
        cells = (20 * (costs - costs.min()) / (costs.max() - costs.min())).fillna(0).round()
        place = cells.groupby(list(cells)).ngroup()
        for title, column, rows, colour, rise in (
            ("By weight of CVaR", "cvar_weight", table[table.shortage_factor == 1], FUELS[0], 4),
            ("By shortage factor", "shortage_factor", table[table.shortage_factor > 1], FUELS[3], -10),
        ):
            points = costs.loc[rows.index].to_numpy()
            if len(rows):
                entries.append((title, ax.plot(*points.T, "o-", color=colour, markersize=4)[0]))
            for _, alike in rows.groupby(place[rows.index]):
                text = ", ".join(f"{value:g}" for value in alike[column])
                ax.annotate(text, costs.loc[alike.index[0]], (4, rise), textcoords="offset points", color=colour)
        chosen = costs[table.chosen == "yes"].to_numpy()
        (ring,) = ax.plot(*chosen.T, "o", color="black", markerfacecolor="none", markersize=11)
        add_legend(ax, [*entries, ("Chosen" if self.is_met else "Safest", ring)])
        return ax

    @property
    def _bad_share(self) -> str:
        return f"{100 * (1 - self.standard):.3g}%"

    def _view(self) -> View:
        table = self.candidates
        size, word = magnitude(table.bad_year_net_cost.abs().max())
        labels = [
            f"CVaR weight {each.cvar_weight:g}, shortage factor {each.shortage_factor:g}"
            + " (this one)" * (each.chosen == "yes")
            for each in table.itertuples()
        ]
        columns = {
            "Money spent": table.expected_cost / size,
            "Mean net cost": table.mean_net_cost / size,
            f"In the dearest {self._bad_share}": table.bad_year_net_cost / size,
            "Secure years, %": 100 * table.secure_share,
        }
        tried = pd.DataFrame(columns).set_axis(pd.Index(labels, name="Policy"))
        tables = {
            "To commit now": commitments_by_interval(self.policy),
            f"The policies that were tried, {word}{self.policy.currency}": tried,
        }
        notes = [
            "A year is secure if no interval loses over 0.1% of its demand beyond what outages alone would cause.",
            "A net cost is the money spent, with lost load at the case's price, and the penalties, less the value of "
            "what is left. The policy is the cheapest of those tried; a cheaper one may exist.",
            *self.policy.notes,
        ]
        tables = {title: table for title, table in tables.items() if len(table)}
        return View(f"Security of {self.policy.case.name}", self._lead(), tables, self.policy.warnings, notes)

    def _lead(self) -> str:
        currency = self.policy.currency
        asked = f"no load shed for lack of water or fuel in {100 * self.standard:.4g}% of the years"
        found = f"{self.secure_share:.1%} of all the years that can come"
        if self.secure_range:
            low, high = self.secure_range
            found = f"{self.secure_share:.1%} of fresh years ({low:.1%} to {high:.1%}, with 95% confidence)"
        if not self.is_met:
            return " ".join([f"No policy was found with {asked}. The safest is secure in {found}.", *self.lacking])
        cost = "The policy with the least expected cost meets it already, so it costs nothing."
        if self.cost_of_standard:
            error = f", with a standard error of {amount(self.standard_error, currency)}" if self.standard_error else ""
            cost = f"That costs {amount(self.cost_of_standard, currency)} more than the least expected cost{error}."
        return f"The standard of {asked} is met: this policy is secure in {found}. {cost}"


def destination(folder: str | Path) -> Path:
    """The folder to save in; or InputError, unless it is new, empty or an earlier such study."""
    return claim(folder, _FILE, "standard of security")
