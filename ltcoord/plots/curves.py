"""One interval's duration curves, its slices, and the fit behind them."""

from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

import pecurve
from ltcoord.arrays import Floats, Indices
from ltcoord.errors import InputError
from ltcoord.model import System
from ltcoord.planning import Plan
from ltcoord.plots.style import KINDS, OTHER_FUELS, add_legend, fuel_colours, ink_on, label, pick, plain_axes
from ltcoord.text import figure

_VISIBLE = 0.005  # a slice that lasts less of its interval than this is thinner than the axis
_LABEL_POINTS = 7


def slices(plan: Plan, interval: str, ax: Axes | None = None, *, top_mw: float | None = None) -> Axes:
    """The smoothed generation duration curve, cut into the plants' slices (1995, Fig. 6). An area is an energy.

    A unit has the colour of the fuel that gives most of its energy. Under `exact`, which fits no curve, the slices
    are rectangles. The power axis ends at `top_mw`, or else where the slices become too thin to see.
    """
    hours = plan.case.intervals.hours.iloc[_position(plan, interval)]
    ax, curve = plain_axes(ax, "Duration (h)", "Available power (MW)", (6, 5)), _stored_curve(plan, interval)
    stack = _stack(plan, interval)
    top_mw = top_mw or visible_top_mw(plan, interval)

    ax.set(xlim=(0, hours), ylim=(0, top_mw))
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))

    grid_mw = np.unique(np.concatenate([np.linspace(0, top_mw, 250), stack.lower_mw, stack.upper_mw]))
    base_mw = plan.curves.base_mw[plan.curves.interval == interval].max()
    grid_h = curve.duration_h(np.maximum(grid_mw - base_mw, 0)) + 1e-12 * hours if curve else None
    outlines, colours, fuels = [], [], {}
    # Hydro slices that touch are drawn as one.
    for (_, name, fuel, colour), group in groupby(stack.itertuples(), lambda s: (s.kind, s.unit, s.fuel, s.colour)):
        pieces = list(group)
        if pieces[0].lower_mw >= top_mw:
            break
        if grid_h is None:
            power_mw = np.ravel([(piece.lower_mw, piece.upper_mw) for piece in pieces])
            edge_h = np.repeat([piece.duration_h for piece in pieces], 2)
        else:
            # The curve gives the slice its shape, and the plan its area.
            inside = (pieces[0].lower_mw <= grid_mw) & (grid_mw <= pieces[-1].upper_mw)
            power_mw, area_mwh = grid_mw[inside], 1e3 * sum(piece.energy_gwh for piece in pieces)
            edge_h = grid_h[inside] * area_mwh / np.trapezoid(grid_h[inside], power_mw)
        outlines.append([(0, power_mw[0]), *zip(edge_h, power_mw, strict=True), (0, power_mw[-1])])
        colours.append(colour)
        fuels[colour] = fuel
        _label_slice(ax, name, colour, power_mw, edge_h)
    ax.add_collection(PolyCollection(outlines, facecolors=colours, edgecolors="white", linewidths=0.4), autolim=False)

    balance = plan.balance.set_index("interval").loc[interval]
    if balance.emergency_gwh > _VISIBLE * balance.demand_gwh > 0:  # or the slices would pass for the whole load
        share = balance.emergency_gwh / balance.demand_gwh
        note = f"Emergency energy, not drawn:\n{figure(balance.emergency_gwh, 3)} GWh, {share:.1%} of demand"
        box = {"facecolor": "white", "edgecolor": "#992200", "pad": 2}
        ax.text(0.97, 0.97, note, transform=ax.transAxes, ha="right", va="top", fontsize=_LABEL_POINTS, bbox=box)
    ax.set_title(label(interval), y=1)
    add_legend(ax, [(fuel, Patch(color=colour)) for colour, fuel in reversed(fuels.items())])
    return ax


def _label_slice(ax: Axes, name: str, colour: str, power_mw: Floats, edge_h: Floats) -> None:
    """Write the name in the slice, or else beside it, if the slice can be seen and there is room."""
    hours, top_mw = ax.get_xlim()[1], ax.get_ylim()[1]
    h_per_point, mw_per_point = np.array([hours, top_mw]) / (72 * np.array(ax.bbox.size) / ax.figure.dpi)
    name, lower_mw, upper_mw = label(name), power_mw[0], min(power_mw[-1], top_mw)
    middle_mw, half_mw = (lower_mw + upper_mw) / 2, _LABEL_POINTS * mw_per_point / 2
    if upper_mw - lower_mw < 2 * half_mw or edge_h[0] < 2 * h_per_point:
        return
    length_h = 0.65 * _LABEL_POINTS * (len(name) + 1) * h_per_point
    below_h, above_h = np.interp([middle_mw - half_mw, middle_mw + half_mw], power_mw, edge_h)
    start_h, ink = (0, ink_on(colour)) if length_h < above_h else (below_h, "black")
    if start_h + length_h < hours:
        ax.text(start_h + 2 * h_per_point, middle_mw, name, color=ink, fontsize=_LABEL_POINTS, va="center")


def visible_top_mw(plan: Plan, interval: str | None = None) -> float:
    """A power axis that holds every slice thick enough to see: of one interval, or of all."""
    rows = plan.slices if interval is None else plan.slices[plan.slices.interval == interval]
    hours = rows.interval.map(plan.case.intervals.set_index("interval").hours).astype(float)
    return 1.15 * rows.upper_mw[rows.duration_h > _VISIBLE * hours].to_numpy().max(initial=0) or 1.0


def duration_curves(plan: Plan, interval: str, ax: Axes | None = None) -> Axes:
    """The load, generation and smoothed generation duration curves together (1995, Figs. 1 and 3).

    Where the fleet changes within the interval, the generation is that of the mean fleet.
    """
    fit = _fit(plan, interval)
    return _titled(pecurve.plot_duration_curves(fit.convolution, fit.curve, fit.order, ax, fit.base_mw), interval)


def power_energy_curve(plan: Plan, interval: str, ax: Axes | None = None) -> Axes:
    """The power–energy curve and its control points, over the exact convolution in the plan's loading order."""
    fit = _fit(plan, interval)
    return _titled(pecurve.plot_power_energy_curve(fit.curve, fit.power_mw, fit.unserved_mwh, ax), interval)


def emergency_fit(plan: Plan, interval: str, ax: Axes | None = None) -> Axes:
    """The emergency energy that the curve leaves, against the exact convolution, with the residuals."""
    fit = _fit(plan, interval)
    return _titled(pecurve.plot_emergency_fit(fit.curve, fit.power_mw, fit.unserved_mwh, ax), interval, pad=20)


class _Fit(NamedTuple):
    convolution: pecurve.Convolution
    base_mw: float
    order: Indices
    power_mw: Floats
    unserved_mwh: Floats
    curve: pecurve.PowerEnergyCurve


def _fit(plan: Plan, interval: str) -> _Fit:
    """The convolution by falling load factor, with the plan's curve or, under `exact`, one fitted for the picture."""
    system, stored = System(plan.case), _stored_curve(plan, interval)
    if plan.coverage == "paper" and stored:
        return _paper_fit(plan, system, interval, stored)
    capacity_mw = plan.hydro_plants.capacity_mw[plan.hydro_plants.interval == interval].to_numpy()
    convolution = system.convolution_at(_position(plan, interval), capacity_mw[system.river.varies])
    stack = plan.slices[plan.slices.interval == interval]
    plants = pd.MultiIndex.from_arrays([system.plants, system.kinds])
    own = stack.groupby(["unit", "kind"]).agg(gwh=("energy_gwh", "sum"), mw=("lower_mw", "min")).reindex(plants)
    position, available_mw = _position(plan, interval), convolution.available_mw
    # A unit's energy fills its minimum output first, and then its blocks from the lowest.
    forced_gwh, most_gwh = (
        pd.Series(gwh, plants) for gwh in (system.must_run_gwh[:, position], available_mw * convolution.hours / 1e3)
    )
    below_gwh = forced_gwh.groupby(level=[0, 1]).transform("sum") + most_gwh.groupby(level=[0, 1]).cumsum() - most_gwh
    share = ((own.gwh.fillna(0).to_numpy() - below_gwh) / np.maximum(most_gwh, 1e-100)).clip(0, 1).to_numpy()
    order = np.lexsort((own.mw.fillna(np.inf), -share.round(8), ~system.is_flat))
    power_mw, unserved_mwh = np.append(0, np.cumsum(available_mw[order])), convolution.unserved_mwh(order)
    if not unserved_mwh[-1] < unserved_mwh[0]:
        raise InputError.about(interval, "has no load or no capacity, so it has no curve. Choose another interval.")
    curve = stored or pecurve.fit_curve(power_mw, unserved_mwh, convolution.hours)
    whole_order = np.append(convolution.must_run, order)
    return _Fit(convolution.mean, convolution.must_run_mw.sum(), whole_order, power_mw, unserved_mwh, curve)


def _paper_fit(plan: Plan, system: System, interval: str, curve: pecurve.PowerEnergyCurve) -> _Fit:
    """The slices as units, against the load that firm hydro has shaved. The paper's powers are installed ones."""
    position = _position(plan, interval)
    whole, base_mw = system.convolutions[position], plan.curves.base_mw[plan.curves.interval == interval].max()
    stack = plan.slices[(plan.slices.interval == interval) & (plan.slices.upper_mw > base_mw)]
    rates = pd.Series(whole.outage_rate, system.plants)[~system.is_river]
    usual = np.average(rates, weights=whole.capacity_mw[~system.is_river])
    fleet = pecurve.Fleet(
        stack.upper_mw - stack.lower_mw.clip(base_mw), stack.unit.map(rates).where(stack.kind == "thermal", usual)
    )
    load = whole.mean.load.peak_shaved(base_mw * whole.hours, system.river.plant_mw.sum())
    convolution, order = pecurve.Convolution(load, fleet), np.arange(len(fleet))
    return _Fit(convolution, 0, order, np.cumsum([0, *fleet.capacity_mw]), convolution.unserved_mwh(), curve)


def _position(plan: Plan, interval: str) -> int:
    return pick(interval, plan.case.intervals.interval, "an interval")


def _stored_curve(plan: Plan, interval: str) -> pecurve.PowerEnergyCurve | None:
    points = plan.curves[plan.curves.interval == interval].sort_values(["segment", "point"])
    if points.empty:
        return None
    power_mw, energy_gwh = (points[column].to_numpy().reshape(-1, 4) for column in ("power_mw", "energy_gwh"))
    return pecurve.PowerEnergyCurve.from_control_points(power_mw, 1e3 * energy_gwh, 1e3 * points.load_gwh.iloc[0])


def _stack(plan: Plan, interval: str) -> pd.DataFrame:
    """The interval's slices with their fuels and colours."""
    stack, burns = (table[table.interval == interval] for table in (plan.slices, plan.generation))
    is_hydro, is_thermal = stack.kind == "hydro", stack.kind == "thermal"
    fuel = stack.unit.map(burns.sort_values("energy_gwh").groupby("unit").fuel.last()).astype(object)
    kind_name, kind_colour = (stack.kind.map({kind: key[part] for kind, key in KINDS.items()}) for part in (0, 1))
    colour = fuel.map(fuel_colours(plan)).astype(object).where(is_thermal, kind_colour)
    fuel = fuel.mask(colour == OTHER_FUELS, "Other fuels").where(is_thermal, kind_name)
    stack = stack.assign(unit=stack.unit.mask(is_hydro, "Hydro"), fuel=fuel, colour=colour)
    return stack[stack.upper_mw > stack.lower_mw]


def _titled(ax: Axes, interval: str, pad: float | None = None) -> Axes:
    ax.set_title(label(interval), pad=pad)
    return ax
