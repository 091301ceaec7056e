"""On and off, starts and stops, in the tight form of Rajan and Takriti, and of Morales-España, Latorre and Ramos."""

from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats, Indices
from ltcoord.model.matrices import by_row, opening, over_horizon, over_rows, sum_by, times
from ltcoord.nlp import Block, Nlp, Variables, sparse
from ltcoord.nlp.problem import Axes
from ltcoord.shortterm.system.switches import SLACK_H, Switches
from ltcoord.shortterm.system.system import System


@dataclass(frozen=True)
class States:
    """The matrices are by switch and interval. They are constants if the commitment is given."""

    on: ca.MX
    start: ca.MX
    stop: ca.MX
    in_band: list[ca.MX]  # by band
    cost: ca.MX
    integers: list[Variables] = field(default_factory=list)
    limits: dict[str, Block] = field(default_factory=dict)

    @property
    def is_given(self) -> bool:
        return not self.integers


def given_states(system: System, commitment: Indices) -> States:
    switches, on = system.switches, commitment > 0
    bands = [commitment == band for band in range(1, system.river.bands_m3s.shape[1] + 1)]
    is_on, start, stop, *in_band = (ca.MX(ca.DM(1.0 * each)) for each in (on, *switches.changes(on), *bands))
    return States(is_on, start, stop, in_band, ca.MX(float(switches.switching_costs(on).sum())))


def add_loose_states(nlp: Nlp, system: System) -> States:
    """With nothing to tie one interval to the next."""
    switches = system.switches
    on = nlp.add_variables("on", (switches.names, system.intervals), 1, switches.least_on, switches.most_on)
    for pump, turbine in system.river.reversed_pairs:
        pair = np.isin(np.arange(len(switches.names)) - len(system.thermal.units), (pump, turbine))
        nlp.constrain("one_way", sparse(pair[None]) @ on.symbol, on.axes[1:], 1, upper=1)
    higher, never = _add_bands(nlp, system, on), ca.MX(*on.symbol.shape)
    in_band = [on.symbol - sum((each.symbol for each in higher), never), *(each.symbol for each in higher)]
    return States(on.symbol, never, never, in_band, ca.MX(0), [on, *higher])


def add_states(nlp: Nlp, system: System) -> States:
    switches, loose = system.switches, add_loose_states(nlp, system)
    on, axes = loose.integers[0], loose.integers[0].axes
    # One whose past is not given begins in the state that suits it.
    is_tied = by_row(switches.was_on | switches.was_off) + np.arange(len(system.intervals)) > 0
    start, stop = (nlp.add_variables(name, axes, 1, upper=is_tied) for name in ("start", "stop"))
    change, slack = on.symbol - opening(switches.was_on, on.symbol), np.where(is_tied, 0, np.inf)
    nlp.constrain("switching", change - start.symbol + stop.symbol, axes, 1, -slack, slack)

    age_h, same, limits = by_row(switches.since_h) + switches.edges_h[:-1], sp.eye(on.scale.size), {}
    for name, events, was, sign in (
        ("min_up_h", start, switches.was_on, -1),
        ("min_down_h", stop, switches.was_off, 1),
    ):
        least_h = np.maximum(getattr(switches, name), 2 * SLACK_H)
        recent = nlp.combined(sp.hstack([_windows(switches, 0 * least_h, least_h), sign * same], "csr"), [events, on])
        is_held = by_row(was) * (age_h < by_row(least_h) - SLACK_H)
        limits[name] = nlp.constrain(name, recent, axes, 1, upper=(sign > 0) - is_held)

    cost = times(switches.start_costs[:, -1:], start.symbol) + times(by_row(switches.stop_cost), stop.symbol)
    cost = over_horizon(over_rows(cost)) - _add_warm_starts(nlp, system, start, stop)
    return replace(loose, start=start.symbol, stop=stop.symbol, cost=cost, limits=limits)


def between(nlp: Nlp, name: str, axes: Axes, scale: Floats | float, least: ca.MX | None, most: ca.MX) -> Variables:
    """Variables whose limits follow the states. Where those are given, bounds suit an interior-point method better."""
    if not any(symbol.numel() for symbol in ca.symvar(most)):
        lower, upper = (0 if each is None or not each.numel() else ca.evalf(each).full() for each in (least, most))
        return nlp.add_variables(name, axes, scale, lower, np.maximum(lower, upper))
    variables = nlp.add_variables(name, axes, scale)
    nlp.constrain(f"most {name}", variables.symbol - most, axes, scale, upper=0)
    if least is not None:
        nlp.constrain(f"least {name}", variables.symbol - least, axes, scale, lower=0)
    return variables


def _add_bands(nlp: Nlp, system: System, on: Variables) -> list[Variables]:
    """A variable for each band above the first."""
    switches, higher = system.switches, []
    for band in range(2, system.river.bands_m3s.shape[1] + 1):
        may_be = (by_row(switches.band_count) >= band) & np.isin(switches.band, (0, band))
        higher.append(nlp.add_variables(f"in_band_{band}", on.axes, 1, switches.band == band, may_be))
    if higher:
        upper = np.where(by_row(switches.band_count) > 1, 0, np.inf)
        nlp.constrain("one_band", sum(each.symbol for each in higher) - on.symbol, on.axes, 1, upper=upper)
    return higher


def _add_warm_starts(nlp: Nlp, system: System, start: Variables, stop: Variables) -> ca.MX:
    """What starts save on the coldest cost. Each kind needs a stop that lies the right time back."""
    switches, count = system.switches, len(system.intervals)
    saving = switches.start_costs[:, -1:] - switches.start_costs
    owner, step = np.nonzero(saving > 0)
    if not owner.size:
        return ca.MX(0)
    from_h, to_h = np.maximum(switches.cooling_h[owner, step], 2 * SLACK_H), switches.cooling_h[owner, step + 1]
    axes = [switches.names[each] for each in owner], system.intervals
    warm, pick = nlp.add_variables("warm_start", axes, 1, upper=1), sp.eye(len(saving), format="csr")[owner]
    stops = _windows(switches, from_h, to_h) @ sp.kron(pick, sp.eye(count))
    age_h = by_row(switches.since_h[owner]) + switches.edges_h[:-1] + SLACK_H
    was_off = by_row(switches.was_off[owner]) * (by_row(from_h) <= age_h) * (age_h < by_row(to_h))
    rows = nlp.combined(sp.hstack([sp.eye(warm.scale.size), -stops], "csr"), [warm, stop])
    nlp.constrain("warm_after_a_stop", rows, axes, 1, upper=was_off)
    upper = np.where(saving[:, :1] > 0, 0, np.inf)
    nlp.constrain(
        "one_start", sum_by(range(len(saving)), owner, warm.symbol) - start.symbol, start.axes, 1, upper=upper
    )
    return over_horizon(over_rows(times(by_row(saving[owner, step]), warm.symbol)))


def _windows(switches: Switches, from_h: Floats, to_h: Floats) -> sp.csr_matrix:
    """For each of these ranges and each interval, the intervals that began so long before it."""
    ago_h = np.subtract.outer(switches.edges_h[:-1], switches.edges_h[:-1]) + SLACK_H
    blocks = [
        sp.csr_matrix((least <= ago_h) & (ago_h < most), dtype=float) for least, most in zip(from_h, to_h, strict=True)
    ]
    return sp.block_diag([sp.csr_matrix((0, 0)), *blocks], format="csr")
