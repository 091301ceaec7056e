"""Plots of a plan with zones: a diagram of the zones and their flows, their prices, and each tie's use."""

from functools import lru_cache
from itertools import cycle, product

import numpy as np
import pandas as pd
import scipy
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ltcoord.arrays import Floats
from ltcoord.case import Case
from ltcoord.case.timeline import Timeline
from ltcoord.errors import InputError
from ltcoord.planning import Plan, budget_tables
from ltcoord.plots.style import FUELS, HEADROOM, NOISE, add_legend, label, pick, time_axes
from ltcoord.system import read_system
from ltcoord.system.zones import read_ties, read_zones
from ltcoord.text import figure
from pecurve.plots import styled_axes

FORWARD = "#004488"
REVERSE = "#88CCEE"
_CONGESTED = "#BB5566"
_CONGESTED_SHARE = 0.1  # of the hours: a flow whose tie is full for longer is drawn in red
_HOP_IN = 2.3  # the length of a tie in the diagram
_BOX_IN = 1.3, 0.65  # the room for a zone's text
_WIDEST_IN = 11
_ARROW_GAP_IN = 0.07  # from the middle of a tie to each direction's arrow
_LAYOUT_STEPS = 300
_NUDGE = 0.1  # of a tie's length: it parts the zones that would start in one place
_FAR_LIMIT = 4  # a limit so many times the largest mean flow is left off the axis


@lru_cache(maxsize=1)  # a page asks once for each interval
def zone_of_plant(case: Case) -> dict[tuple[str, str], str]:
    """The zone of each plant, by its kind and its name in slices.csv."""
    system = read_system(case)
    plants = system.plants
    return dict(zip(zip(plants.kinds, plants.names, strict=True), system.zones.names[plants.zone], strict=True))


def zone_network(plan: Plan, ax: Axes | None = None) -> Axes:
    """The zones with their demand and mean marginal cost, and an arrow for the energy that goes each way between two.

    Ties between the same two zones are drawn as one. An arrow is red if one of them is often congested that way.
    """
    _check_has_zones(plan)
    positions = _positions_in(plan)
    width_in, height_in = zone_network_size_in(plan)
    ax = styled_axes(ax, "", "", (width_in, height_in))
    ax.set(xlim=(-width_in / 2, width_in / 2), ylim=(-height_in / 2, height_in / 2), aspect="equal")
    ax.set_axis_off()

    boxes = {}
    for zone in budget_tables.zone_totals(budget_tables.without_noise(plan)).itertuples():
        lines = [label(zone.Index), f"{figure(zone.demand_gwh, 3)} GWh" if zone.demand_gwh else "no load"]
        if plan.status == "optimal":
            lines.append(f"{figure(zone.marginal_cost_per_mwh, 3)} {label(plan.currency)}/MWh")
        style = {
            "boxstyle": "round,pad=0.4",
            "facecolor": "#E8EEF4" if zone.demand_gwh else "white",
            "edgecolor": FORWARD,
        }
        boxes[zone.Index] = ax.text(
            *positions[zone.Index], "\n".join(lines), ha="center", va="center", fontsize=7, bbox=style, zorder=3
        )

    flows = _flows_between_zones(plan)
    congested_h = _CONGESTED_SHARE * plan.case.intervals.hours.sum()
    is_used = flows.gwh > NOISE * plan.balance.demand_gwh.sum()
    for (source, target), flow in flows.iterrows():
        start, end = positions[source], positions[target]
        if not is_used[source, target]:
            if source < target and not is_used[target, source]:
                ax.plot(*np.transpose([start, end]), ":", color="#999999", linewidth=0.8)
            continue
        along = (end - start) / np.hypot(*(end - start))
        aside = _ARROW_GAP_IN * np.array([along[1], -along[0]])
        colour = _CONGESTED if flow.congested_h > congested_h else FORWARD
        arrow = {
            "arrowstyle": "-|>",
            "color": colour,
            "linewidth": 0.6 + 3.4 * flow.gwh / flows.gwh.max(),
            "joinstyle": "miter",
            "patchA": boxes[source].get_bbox_patch(),
            "patchB": boxes[target].get_bbox_patch(),
            "shrinkB": 5,
        }
        ax.annotate("", end + aside, start + aside, arrowprops=arrow, zorder=4)
        upright = (np.degrees(np.arctan2(along[1], along[0])) + 90) % 180 - 90
        middle = (start + end) / 2 + 2.6 * aside
        ax.text(
            *middle, f"{figure(flow.gwh, 3)} GWh", rotation=upright, ha="center", va="center", fontsize=7, color=colour
        )
    return ax


def zone_network_size_in(plan: Plan) -> tuple[float, float]:
    """The width and height, in inches, of a figure that gives each zone room for its text."""
    width_in, height_in = 2 * np.abs(list(_positions_in(plan).values())).max(axis=0) + _BOX_IN
    longest_name = max(len(label(zone)) for zone in plan.case.zones.zone)
    return width_in + max(0, 0.07 * longest_name - 1), height_in


def zone_prices(plan: Plan, ax: Axes | None = None) -> Axes:
    """Each zone's marginal cost. The lines differ in width, so that equal prices can be seen."""
    _check_has_zones(plan)
    if plan.status != "optimal":
        raise InputError.about("plan", "has no prices, as its search was stopped. Plan the case to the end.")
    ax, days = time_axes(plan.case, ax, f"Marginal cost ({label(plan.currency)}/MWh)")
    balance = budget_tables.without_noise(plan).zone_balance
    by_zone = balance.groupby("zone", sort=False).marginal_cost_per_mwh
    styles = cycle(product(("-", "--", ":"), FUELS))
    widths = np.linspace(min(len(by_zone) + 0.5, 5), 1, len(by_zone))
    entries: list[tuple[str, Artist]] = []
    for (zone, prices), (dashes, colour), width in zip(by_zone, styles, widths, strict=False):
        entries.append((zone, ax.stairs(prices, days, baseline=None, color=colour, linestyle=dashes, linewidth=width)))
    prices = balance.marginal_cost_per_mwh
    ax.set_ylim(HEADROOM * min(prices.min(), 0), HEADROOM * prices.max() if prices.max() > NOISE else 1)
    add_legend(ax, entries)
    return ax


def tie_flow(plan: Plan, tie: str, ax: Axes | None = None) -> Axes:
    """A tie's mean flow each way, forward above the axis and reverse below it, within its limits."""
    _check_has_zones(plan)
    ties = plan.case.ties
    position = pick(tie, ties.tie, "a tie")
    row = ties.iloc[position]
    flows = plan.tie_flows[plan.tie_flows.tie == tie]
    hours = plan.case.intervals.hours.to_numpy()
    forward_mw = 1e3 * flows.forward_gwh.to_numpy() / hours
    reverse_mw = 1e3 * flows.reverse_gwh.to_numpy() / hours
    ax, days = time_axes(plan.case, ax, "Mean flow (MW)")
    entries: list[tuple[str, Artist]] = [
        (f"To {row['to']}", ax.stairs(forward_mw, days, fill=True, color=FORWARD)),
        (f"To {row['from']}", ax.stairs(-reverse_mw, days, fill=True, color=REVERSE)),
    ]
    largest_mw = max(forward_mw.max(), reverse_mw.max())
    reach_mw = []
    for sign, flow_mw, limit_mw in zip(
        (1, -1), (forward_mw, reverse_mw), _limits_mw(plan.case)[:, position], strict=True
    ):
        line = ax.stairs(sign * limit_mw, days, baseline=None, color="darkorange", linestyle=":", linewidth=1.5)
        near_mw = limit_mw[limit_mw <= _FAR_LIMIT * largest_mw]
        reach_mw.append(max(flow_mw.max(), near_mw.max(initial=0), 0.1 * largest_mw, 1))
    ax.set_ylim(-HEADROOM * reach_mw[1], HEADROOM * reach_mw[0])
    ax.set_title(label(tie), y=1)
    add_legend(ax, [*entries, ("Limit", line)])
    return ax


def _check_has_zones(plan: Plan) -> None:
    if plan.case.zones.empty:
        raise InputError.about("plan", "is on one bus. Give its case a zones.csv.")


def _limits_mw(case: Case) -> Floats:
    """The ties' limits, by direction, tie and interval."""
    return read_ties(case, Timeline(case.intervals, []), read_zones(case)).max_mw


def _flows_between_zones(plan: Plan) -> pd.DataFrame:
    """The `gwh` from each zone to each that it has a tie with, and the longest `congested_h` of those ties.

    An interval's congested hours count for the direction in which one more MW saves more.
    """
    flows = plan.tie_flows.merge(plan.case.ties[["tie", "from", "to"]])
    is_forward = flows.shadow_price_per_mw >= flows.reverse_shadow_price_per_mw
    forward = flows.assign(gwh=flows.forward_gwh, congested_h=flows.congested_h * is_forward)
    reverse = flows.assign(gwh=flows.reverse_gwh, congested_h=flows.congested_h * ~is_forward)
    both_ways = pd.concat([forward, reverse.rename(columns={"from": "to", "to": "from"})])
    by_tie = both_ways.groupby(["from", "to", "tie"])[["gwh", "congested_h"]].sum()
    return by_tie.groupby(["from", "to"]).agg({"gwh": "sum", "congested_h": "max"})


def _positions_in(plan: Plan) -> dict[str, Floats]:
    """Each zone's place in the diagram, from its middle. Two zones are about as far apart as the ties between them.

    Classical scaling gives a start, and each step of stress majorisation brings the distances nearer to that.
    """
    zones = pd.Index(plan.case.zones.zone)
    count = len(zones)
    is_tied = np.zeros((count, count))
    is_tied[zones.get_indexer(plan.case.ties["from"]), zones.get_indexer(plan.case.ties["to"])] = 1
    island = scipy.sparse.csgraph.connected_components(is_tied, directed=False)[1]
    firsts = np.unique(island, return_index=True)[1]
    is_tied[firsts[:-1], firsts[1:]] = 1  # islands are placed as if each were tied to the next
    hops = scipy.sparse.csgraph.shortest_path(is_tied, directed=False)
    weights = 1 / np.maximum(hops, 1)[:, :, None] ** 2  # near zones matter most
    angles = 2 * np.pi * np.arange(count) / count
    centring = np.eye(count) - 1 / count
    spreads, directions = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    points = (directions * np.sqrt(spreads.clip(0)))[:, -2:]
    points = points + _NUDGE * np.column_stack([np.cos(angles), np.sin(angles)])
    for _ in range(_LAYOUT_STEPS):
        apart = points[:, None] - points
        distance = np.maximum(np.linalg.norm(apart, axis=2), NOISE)
        wished = points + (hops / distance)[:, :, None] * apart  # where each other zone would have it
        points = (weights * wished).sum(axis=1) / weights.sum(axis=1)
    points -= points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]  # the longest extent lies across the page
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    inches_per_hop = min(_HOP_IN, _WIDEST_IN / max(np.ptp(points[:, 0]), 1))
    return dict(zip(zones, inches_per_hop * points, strict=True))
