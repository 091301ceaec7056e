"""Plots of one interval: its slices, its duration curves, and the fit behind them."""

from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

import pecurve
from ltcoord.arrays import Floats
from ltcoord.planning import Plan
from ltcoord.plots.fit import has_grid, interval_fit, interval_position, stored_base_mw, stored_curve
from ltcoord.plots.style import KINDS, OTHER_FUELS, POINTS_PER_INCH, add_legend, fuel_colours, ink_on, label, plain_axes
from ltcoord.plots.zones import zone_of_plant
from ltcoord.text import figure

_VISIBLE_SHARE = 0.005  # a slice that lasts less of its interval than this is thinner than the axis
_LEAST_DURATION_SHARE = 1e-12  # gives a slice beyond the curve's end an area, which can then be scaled
_GRID_POINTS = 250
_LABEL_POINTS = 7
_LETTER_WIDTH = 0.65  # as a share of the font's size


class _Slice(NamedTuple):
    zone: str
    kind: str
    name: str
    fuel: str  # or else its kind in words
    colour: str
    lower_mw: float
    upper_mw: float
    energy_gwh: float
    duration_h: float


def slices(plan: Plan, interval: str, ax: Axes | None = None, *, top_mw: float | None = None) -> Axes:
    """The smoothed generation duration curve, cut into the plants' slices (1995, Fig. 6). An area is an energy.

    A unit has the colour of the fuel that gives most of its energy. Under `exact`, which fits no curve, the slices
    are rectangles. The power axis ends at `top_mw`, or else where the slices become too thin to see.
    With zones or tiers, a slice's height is its plant's mean power while it runs, and each zone has its own stack.
    """
    hours = plan.case.intervals.hours.iloc[interval_position(plan, interval)]
    top_mw = top_mw or visible_top_mw(plan, interval)
    power = "Power while running" if has_grid(plan) else "Available power"
    ax = plain_axes(ax, "Duration (h)", f"{power} (MW)", (6, 5))
    ax.set(xlim=(0, hours), ylim=(0, top_mw))
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))

    stack = _coloured_slices(plan, interval)
    grid_mw = np.union1d(np.linspace(0, top_mw, _GRID_POINTS), [(each.lower_mw, each.upper_mw) for each in stack])
    curve = stored_curve(plan, interval)
    grid_h = None
    if curve:
        above_base_mw = np.maximum(grid_mw - stored_base_mw(plan, interval), 0)
        grid_h = curve.duration_h(above_base_mw) + _LEAST_DURATION_SHARE * hours

    outlines = []
    colours = []
    fuel_of_colour = {}
    # Hydro slices that touch are drawn as one.
    for (*_, name, fuel, colour), group in groupby(stack, attrgetter("zone", "kind", "name", "fuel", "colour")):
        touching = list(group)
        if touching[0].lower_mw >= top_mw:
            break
        power_mw, edge_h = _right_edge(touching, grid_mw, grid_h)
        outlines.append(np.vstack([(0, power_mw[0]), np.column_stack([edge_h, power_mw]), (0, power_mw[-1])]))
        colours.append(colour)
        fuel_of_colour[colour] = fuel
        _label_slice(ax, name, colour, power_mw, edge_h)
    ax.add_collection(PolyCollection(outlines, facecolors=colours, edgecolors="white", linewidths=0.4), autolim=False)

    _mark_zones(ax, stack)
    _note_emergency_energy(ax, plan.balance.set_index("interval").loc[interval])
    ax.set_title(label(interval), y=1)
    add_legend(ax, [(fuel, Patch(color=colour)) for colour, fuel in reversed(fuel_of_colour.items())])
    return ax


def _stacked(plan: Plan, interval: str | None) -> pd.DataFrame:
    """The slices of one interval or of all, each with its zone. Several zones' are stacked one zone on another.

    Slices that are too short to see are then left out, or they would leave a gap above each zone.
    """
    rows = plan.slices if interval is None else plan.slices[plan.slices.interval == interval]
    hours = rows.interval.map(plan.case.intervals.set_index("interval").hours).astype(float)
    rows = rows.assign(zone="", is_visible=rows.duration_h > _VISIBLE_SHARE * hours)
    if len(plan.case.zones) < 2:
        return rows
    zones = zone_of_plant(plan.case)
    rows["zone"] = [zones[plant] for plant in zip(rows.kind, rows.unit, strict=True)]
    rows = rows[rows.is_visible].sort_values("zone", key=pd.Index(plan.case.zones.zone).get_indexer, kind="stable")
    height_mw = rows.upper_mw - rows.lower_mw
    upper_mw = height_mw.groupby(rows.interval).cumsum()
    return rows.assign(lower_mw=upper_mw - height_mw, upper_mw=upper_mw)


def _mark_zones(ax: Axes, stack: list[_Slice]) -> None:
    """Rule a line above each zone's slices, and name the zone under it if there is room."""
    top_mw = ax.get_ylim()[1]
    line_mw = 1.3 * _LABEL_POINTS * top_mw / (POINTS_PER_INCH * ax.bbox.height / ax.figure.dpi)
    box = {"facecolor": "white", "alpha": 0.6, "edgecolor": "none", "pad": 0.5}
    for zone, group in groupby(stack, attrgetter("zone")):
        own = list(group)
        upper_mw = own[-1].upper_mw
        if not zone or upper_mw > top_mw:
            continue
        ax.axhline(upper_mw, color="black", linewidth=0.7)
        if upper_mw - own[0].lower_mw > line_mw:
            middle_mw = upper_mw - 0.6 * line_mw
            ax.text(
                ax.get_xlim()[1],
                middle_mw,
                label(zone),
                ha="right",
                va="center",
                fontsize=_LABEL_POINTS,
                weight="bold",
                bbox=box,
            )


def _coloured_slices(plan: Plan, interval: str) -> list[_Slice]:
    """The interval's slices that have a height, with the fuel and the colour under which each is shown."""
    generation = plan.generation[plan.generation.interval == interval].sort_values("energy_gwh")
    main_fuel = dict(zip(generation.unit.tolist(), generation.fuel.tolist(), strict=True))
    colours = fuel_colours(plan)
    stack = []
    for row in _stacked(plan, interval).itertuples():
        if row.upper_mw <= row.lower_mw:
            continue
        if row.kind == "thermal":
            colour = colours[main_fuel[row.unit]]
            fuel = "Other fuels" if colour == OTHER_FUELS else main_fuel[row.unit]
        else:
            fuel, colour = KINDS[row.kind]
        name = "Hydro" if row.kind == "hydro" else row.unit
        stack.append(
            _Slice(row.zone, row.kind, name, fuel, colour, row.lower_mw, row.upper_mw, row.energy_gwh, row.duration_h)
        )
    return stack


def _right_edge(touching: list[_Slice], grid_mw: Floats, grid_h: Floats | None) -> tuple[Floats, Floats]:
    """The powers and durations along the right edge of some touching slices. `grid_h` is the curve, if there is one."""
    if grid_h is None:
        power_mw = np.ravel([(row.lower_mw, row.upper_mw) for row in touching])
        return power_mw, np.repeat([row.duration_h for row in touching], 2)
    # The curve gives the slices their shape, and the plan their area.
    inside = (touching[0].lower_mw <= grid_mw) & (grid_mw <= touching[-1].upper_mw)
    power_mw = grid_mw[inside]
    area_mwh = 1e3 * sum(row.energy_gwh for row in touching)
    return power_mw, grid_h[inside] * area_mwh / np.trapezoid(grid_h[inside], power_mw)


def _label_slice(ax: Axes, name: str, colour: str, power_mw: Floats, edge_h: Floats) -> None:
    """Write the name in the slice, or else beside it, if the slice can be seen and there is room."""
    hours = ax.get_xlim()[1]
    top_mw = ax.get_ylim()[1]
    h_per_point = hours / (POINTS_PER_INCH * ax.bbox.width / ax.figure.dpi)
    mw_per_point = top_mw / (POINTS_PER_INCH * ax.bbox.height / ax.figure.dpi)
    lower_mw = power_mw[0]
    upper_mw = min(power_mw[-1], top_mw)
    text_height_mw = _LABEL_POINTS * mw_per_point
    margin_h = 2 * h_per_point
    if upper_mw - lower_mw < text_height_mw or edge_h[0] < margin_h:
        return

    text = label(name)
    text_length_h = _LETTER_WIDTH * _LABEL_POINTS * (len(text) + 1) * h_per_point
    middle_mw = (lower_mw + upper_mw) / 2
    if text_length_h < np.interp(middle_mw + text_height_mw / 2, power_mw, edge_h):
        start_h = 0
        ink = ink_on(colour)
    else:
        start_h = np.interp(middle_mw - text_height_mw / 2, power_mw, edge_h)
        ink = "black"
    if start_h + text_length_h < hours:
        ax.text(start_h + margin_h, middle_mw, text, color=ink, fontsize=_LABEL_POINTS, va="center")


def _note_emergency_energy(ax: Axes, balance: pd.Series) -> None:
    """State an interval's emergency energy if it is large, or the slices would pass for the whole load."""
    if balance.emergency_gwh > _VISIBLE_SHARE * balance.demand_gwh > 0:
        share = balance.emergency_gwh / balance.demand_gwh
        note = f"Emergency energy, not drawn:\n{figure(balance.emergency_gwh, 3)} GWh, {share:.1%} of demand"
        box = {"facecolor": "white", "edgecolor": "#992200", "pad": 2}
        ax.text(0.97, 0.97, note, transform=ax.transAxes, ha="right", va="top", fontsize=_LABEL_POINTS, bbox=box)


def visible_top_mw(plan: Plan, interval: str | None = None) -> float:
    """The top of a power axis that holds every slice thick enough to see: of one interval, or of all."""
    rows = _stacked(plan, interval)
    visible_mw = rows.upper_mw[rows.is_visible].to_numpy()
    headroom = 1.35 if len(plan.case.zones) > 1 else 1.15  # the note on emergency energy must not hide a zone's name
    return headroom * visible_mw.max(initial=0) or 1.0


def duration_curves(plan: Plan, interval: str, ax: Axes | None = None) -> Axes:
    """The load, generation and smoothed generation duration curves together (1995, Figs. 1 and 3).

    Where the fleet changes within the interval, the generation is that of the mean fleet.
    """
    fit = interval_fit(plan, interval)
    return _titled(pecurve.plot_duration_curves(fit.convolution, fit.curve, fit.order, ax, fit.base_mw), interval)


def power_energy_curve(plan: Plan, interval: str, ax: Axes | None = None) -> Axes:
    """The power–energy curve and its control points, over the exact convolution in the plan's loading order."""
    fit = interval_fit(plan, interval)
    return _titled(pecurve.plot_power_energy_curve(fit.curve, fit.power_mw, fit.unserved_mwh, ax), interval)


def emergency_fit(plan: Plan, interval: str, ax: Axes | None = None) -> Axes:
    """The emergency energy that the curve leaves, against the exact convolution, with the residuals."""
    fit = interval_fit(plan, interval)
    return _titled(pecurve.plot_emergency_fit(fit.curve, fit.power_mw, fit.unserved_mwh, ax), interval, pad=20)


def _titled(ax: Axes, interval: str, pad: float | None = None) -> Axes:
    ax.set_title(label(interval), pad=pad)
    return ax
