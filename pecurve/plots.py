"""Pictures of the curves. Each draws on the Matplotlib axes given, or on new ones, and returns them."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pecurve.convolution import Convolution
from pecurve.curve import PowerEnergyCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Paul Tol's high-contrast scheme, which survives colour blindness and grey print.
_EXACT, _FITTED, _GUIDE = "#004488", "#BB5566", "#DDAA33"
_POWER = "Cumulative available power (MW)"


def styled_axes(ax: "Axes | None", x_label: str, y_label: str, size_in: tuple[float, float] = (7, 4)) -> "Axes":
    """These axes or new ones, labelled. Matplotlib is imported only here, so that the curves load without it."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size_in, layout="constrained")[1]
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plot_duration_curves(
    convolution: Convolution,
    curve: PowerEnergyCurve | None = None,
    order: Iterable[int] | None = None,
    ax: "Axes | None" = None,
    base_mw: float = 0.0,
) -> "Axes":
    """The load duration curve, the generation duration curve and, if given, the smoothed one (1995, Figs. 1 and 3).

    That one starts at `base_mw`.
    """
    ax, load = styled_axes(ax, "Duration (h)", "Power (MW)"), convolution.load
    load_mw = np.linspace(0, load.peak_mw, 400)
    ax.plot(load.hours_above(load_mw), load_mw, color="black", linestyle=":", label="Load")
    installed_mw, hours = convolution.generation_duration(order)
    ax.plot(hours.ravel(), installed_mw.ravel(), color=_EXACT, linewidth=1, label="Generation, by installed power")
    if curve:
        available_mw = np.linspace(0, convolution.fleet.available_mw.sum(), 400)
        ax.plot(
            curve.duration_h(available_mw), base_mw + available_mw, color=_FITTED, label="Smoothed, by available power"
        )
    running_mw = installed_mw.ravel()[hours.ravel() > 1e-3 * load.hours].max(initial=load.peak_mw)
    ax.set(xlim=(0, 1.02 * load.hours), ylim=(0, 1.1 * running_mw or 1))
    ax.legend(frameon=False)
    return ax


def plot_power_energy_curve(
    curve: PowerEnergyCurve, power_mw: ArrayLike, unserved_mwh: ArrayLike, ax: "Axes | None" = None
) -> "Axes":
    """The curve and its control points, over the points of the exact convolution."""
    ax, power = styled_axes(ax, _POWER, "Energy served (GWh)"), np.asarray(power_mw, dtype=float)
    unserved = np.asarray(unserved_mwh, dtype=float)
    along_mw = np.linspace(0, power[-1], 400)
    ax.plot(
        power,
        (unserved[0] - unserved) / 1e3,
        "o",
        color=_EXACT,
        markersize=7,
        fillstyle="none",
        label="Exact convolution",
    )
    ax.plot(
        curve.control_mw.ravel(),
        curve.control_mwh.ravel() / 1e3,
        "s--",
        color=_GUIDE,
        markersize=3,
        linewidth=0.8,
        label="Control points",
    )
    ax.plot(along_mw, curve.energy_mwh(along_mw) / 1e3, color=_FITTED, linewidth=1.2, label="Fitted curve")
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.legend(frameon=False, loc="lower right")
    return ax


def plot_emergency_fit(
    curve: PowerEnergyCurve, power_mw: ArrayLike, unserved_mwh: ArrayLike, ax: "Axes | None" = None
) -> "Axes":
    """The energy left to emergency supply, exact and fitted, on a logarithmic scale. An inset shows the residuals."""
    ax = styled_axes(ax, _POWER, "Emergency energy (MWh)")
    power, unserved = np.asarray(power_mw, dtype=float), np.asarray(unserved_mwh, dtype=float)
    floor_mwh = 1e-9 * unserved[0]  # below it, both are rounding
    along_mw = np.linspace(0, power[-1], 400)
    power, unserved = power[unserved > floor_mwh], unserved[unserved > floor_mwh]
    fitted_mwh = curve.demand_mwh - curve.energy_mwh(along_mw)
    ax.semilogy(power, unserved, "o", color=_EXACT, fillstyle="none", label="Exact convolution")
    ax.semilogy(along_mw, np.where(fitted_mwh > floor_mwh, fitted_mwh, np.nan), color=_FITTED, label="Fitted curve")
    if curve.tail.energy_mwh > floor_mwh:
        ax.axvline(curve.tail.start_mw, color=_GUIDE, linestyle="--", label="Start of the exponential tail")
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize="small", borderaxespad=0.2)

    residuals = styled_axes(ax.inset_axes((0.11, 0.1, 0.36, 0.3)), "", "")
    residuals.axhline(0, color="grey", linewidth=0.6)
    residuals.plot(power, 100 * ((curve.demand_mwh - curve.energy_mwh(power)) / unserved - 1), ".", color=_EXACT)
    residuals.set_title("Fitted less exact (%), by MW", fontsize="small")
    residuals.tick_params(labelsize="x-small")
    return ax
