"""The commitment: states, bands, starts and stops, minimum times and start costs.

The constraints are in the tight form of Rajan and Takriti, and of Morales-España, Latorre and Ramos.
"""

from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices, by_row
from ltcoord.nlp import Block, Nlp, Variables, sparse
from ltcoord.nlp.blocks import Axes
from ltcoord.nlp.matrices import opening, over_horizon, over_rows, rows_of, sum_by, times
from ltcoord.shortterm.system.committables import TIME_TOLERANCE_H, Committables
from ltcoord.shortterm.system.system import ShortSystem

_INSTANT_H = 2 * TIME_TOLERANCE_H  # a window of this length holds the present interval alone


@dataclass(frozen=True)
class CommitmentStates:
    """Matrices of 0 and 1, by committable and interval. They are constants if the commitment is given."""

    on: ca.MX
    start: ca.MX
    stop: ca.MX
    in_band: list[ca.MX]  # a matrix for each band. They add up to `on`.
    cost: ca.MX  # of all the starts and stops
    integers: list[Variables] = field(default_factory=list)  # `on`, and then `in_band` from the second band
    switching: list[Variables] = field(default_factory=list)  # the starts and stops, which follow from those
    limits: dict[str, Block] = field(default_factory=dict)  # the minimum times, by their columns in the case

    @property
    def is_given(self) -> bool:
        return not self.integers

    def machines_in_band(self, system: ShortSystem) -> list[ca.MX]:
        """The machines' rows of `in_band`."""
        return [rows_of(~system.committables.is_unit, state) for state in self.in_band]


def given_states(system: ShortSystem, commitment: Indices) -> CommitmentStates:
    """The states of this commitment, as constants."""

    def constant(flags: Flags) -> ca.MX:
        return ca.MX(ca.DM(flags.astype(float)))

    on = commitment > 0
    starts, stops = system.committables.starts_and_stops(on)
    band_count = system.river.bands_m3s.shape[1]
    return CommitmentStates(
        on=constant(on),
        start=constant(starts),
        stop=constant(stops),
        in_band=[constant(commitment == band) for band in range(1, band_count + 1)],
        cost=ca.MX(float(system.committables.switching_costs(on).sum())),
    )


def add_independent_states(nlp: Nlp, system: ShortSystem) -> CommitmentStates:
    """Add states and bands to choose, with no starts or stops to link one interval to the next."""
    committables = system.committables
    axes = (committables.names, system.intervals)
    on = nlp.add_variables("on", axes, 1, lower=committables.must_be_on, upper=committables.may_be_on)
    _add_pump_or_turbine(nlp, system, on)
    higher_bands = _add_higher_bands(nlp, system, on)
    zeros = ca.MX(*on.symbol.shape)
    in_higher_bands = [band.symbol for band in higher_bands]
    return CommitmentStates(
        on=on.symbol,
        start=zeros,
        stop=zeros,
        in_band=[on.symbol - sum(in_higher_bands, zeros), *in_higher_bands],
        cost=ca.MX(0),
        integers=[on, *higher_bands],
    )


def add_commitment(nlp: Nlp, system: ShortSystem) -> CommitmentStates:
    """Add states and bands to choose, with their starts, stops, minimum times and costs."""
    committables = system.committables
    states = add_independent_states(nlp, system)
    on = states.integers[0]
    first_switching = len(nlp.variables)
    start, stop = _add_starts_and_stops(nlp, committables, on)
    limits = {
        "min_up_h": _add_minimum_up_time(nlp, committables, on, start),
        "min_down_h": _add_minimum_down_time(nlp, committables, on, stop),
    }
    cold_start_cost = times(committables.start_costs[:, -1:], start.symbol)
    stop_cost = times(by_row(committables.stop_cost), stop.symbol)
    cost = over_horizon(over_rows(cold_start_cost + stop_cost)) - _add_warm_starts(nlp, system, start, stop)
    switching = nlp.variables[first_switching:]
    return replace(states, start=start.symbol, stop=stop.symbol, cost=cost, switching=switching, limits=limits)


def add_variables_between(
    nlp: Nlp, name: str, axes: Axes, scale: Floats | float, *, least: ca.MX | None = None, most: ca.MX
) -> Variables:
    """Add variables whose limits depend on the states. With no `least`, they are at least 0.

    Where the states are given, the limits become bounds, which suit an interior-point method better than rows.
    """
    depends_on_variables = any(symbol.numel() for symbol in ca.symvar(most))
    if not depends_on_variables:
        lower = _constant_value(least)
        return nlp.add_variables(name, axes, scale, lower, np.maximum(lower, _constant_value(most)))
    variables = nlp.add_variables(name, axes, scale)
    nlp.constrain(f"most {name}", variables.symbol - most, axes, scale, upper=0)
    if least is not None:
        nlp.constrain(f"least {name}", variables.symbol - least, axes, scale, lower=0)
    return variables


def _constant_value(expression: ca.MX | None) -> Floats | float:
    if expression is None or not expression.numel():
        return 0
    return ca.evalf(expression).full()


def _add_pump_or_turbine(nlp: Nlp, system: ShortSystem, on: Variables) -> None:
    """Keep a pump and its turbine from running at once.

    on[pump] + on[turbine] ≤ 1
    """
    machine_of_row = np.arange(len(system.committables.names)) - len(system.thermal.units)
    for pair in system.river.reversible_pairs:
        in_pair = np.isin(machine_of_row, pair)
        nlp.constrain("one_way", sparse(in_pair[None]) @ on.symbol, (system.intervals,), 1, upper=1)


def _add_higher_bands(nlp: Nlp, system: ShortSystem, on: Variables) -> list[Variables]:
    """Add a state for each band above the first. A machine that is on, and in none of these, is in the first.

    Σ in_band[2, 3, …] ≤ on
    """
    committables = system.committables
    band_count = by_row(committables.band_count)
    higher = []
    for band in range(2, system.river.bands_m3s.shape[1] + 1):
        is_given = committables.given_band == band
        is_allowed = (band_count >= band) & (is_given | (committables.given_band == 0))
        higher.append(nlp.add_variables(f"in_band_{band}", on.axes, 1, lower=is_given, upper=is_allowed))
    if higher:
        in_any = sum(band.symbol for band in higher)
        nlp.constrain("one_band", in_any - on.symbol, on.axes, 1, upper=np.where(band_count > 1, 0, np.inf))
    return higher


def _add_starts_and_stops(nlp: Nlp, committables: Committables, on: Variables) -> tuple[Variables, Variables]:
    """Add the starts and the stops. A committable whose past is not given begins in the state that suits it.

    on[t] − on[t − 1] = start[t] − stop[t]
    """
    has_state_before = np.ones(on.scale.shape, bool)
    has_state_before[:, 0] = committables.has_initial_state
    start = nlp.add_variables("start", on.axes, 1, upper=has_state_before)
    stop = nlp.add_variables("stop", on.axes, 1, upper=has_state_before)
    change = on.symbol - opening(committables.was_on, on.symbol)
    leeway = np.where(has_state_before, 0, np.inf)
    nlp.constrain("switching", change - start.symbol + stop.symbol, on.axes, 1, lower=-leeway, upper=leeway)
    return start, stop


def _add_minimum_up_time(nlp: Nlp, committables: Committables, on: Variables, start: Variables) -> Block:
    """Keep each committable on for `min_up_h` after a start, which may have been before the horizon.

    Σ start[within the last min_up_h] ≤ on[t]
    """
    recent_starts, is_held = _within_minimum_time(committables, committables.min_up_h, committables.was_on)
    rows = nlp.combined(sp.hstack([recent_starts, -sp.eye(on.scale.size)], "csr"), [start, on])
    return nlp.constrain("min_up_h", rows, on.axes, 1, upper=np.where(is_held, -1, 0))


def _add_minimum_down_time(nlp: Nlp, committables: Committables, on: Variables, stop: Variables) -> Block:
    """Keep each committable off for `min_down_h` after a stop, which may have been before the horizon.

    Σ stop[within the last min_down_h] ≤ 1 − on[t]
    """
    recent_stops, is_held = _within_minimum_time(committables, committables.min_down_h, committables.was_off)
    rows = nlp.combined(sp.hstack([recent_stops, sp.eye(on.scale.size)], "csr"), [stop, on])
    return nlp.constrain("min_down_h", rows, on.axes, 1, upper=np.where(is_held, 0, 1))


def _within_minimum_time(committables: Committables, least_h: Floats, was_so: Flags) -> tuple[sp.csr_matrix, Flags]:
    """The matrix that adds up the starts, or the stops, of the last `least_h`; and where the initial one is among them.

    `was_so` says which committables began in the state that the minimum time is for.
    """
    least_h = np.maximum(least_h, _INSTANT_H)
    is_held = was_so[:, None] & (committables.initial_state_age_h < by_row(least_h) - TIME_TOLERANCE_H)
    return _window_sums(committables, np.zeros_like(least_h), least_h), is_held


def _add_warm_starts(nlp: Nlp, system: ShortSystem, start: Variables, stop: Variables) -> ca.MX:
    """Let a start take a warmer step of its cost than the coldest, and return what that saves over the horizon.

    warm[step, t] ≤ Σ stop[from cooling_h[step] to cooling_h[step + 1] before t]
    Σ warm[each step, t] ≤ start[t]
    """
    committables = system.committables
    saving = committables.start_costs[:, -1:] - committables.start_costs
    owner, step = np.nonzero(saving > 0)  # a row of `warm` for each such pair
    if not owner.size:
        return ca.MX(0)
    axes = ([committables.names[each] for each in owner], system.intervals)
    warm = nlp.add_variables("warm_start", axes, 1, upper=1)

    from_h = np.maximum(committables.cooling_h[owner, step], _INSTANT_H)
    to_h = committables.cooling_h[owner, step + 1]
    owners_stops = sp.kron(sp.eye(len(saving), format="csr")[owner], sp.eye(len(system.intervals)))
    stops_in_window = _window_sums(committables, from_h, to_h) @ owners_stops
    age_h = committables.initial_state_age_h[owner] + TIME_TOLERANCE_H
    initial_stop_in_window = committables.was_off[owner, None] & (by_row(from_h) <= age_h) & (age_h < by_row(to_h))
    rows = nlp.combined(sp.hstack([sp.eye(warm.scale.size), -stops_in_window], "csr"), [warm, stop])
    nlp.constrain("warm_after_a_stop", rows, axes, 1, upper=initial_stop_in_window)

    warm_starts = sum_by(range(len(saving)), owner, warm.symbol)
    has_steps = saving[:, :1] > 0
    nlp.constrain("one_start", warm_starts - start.symbol, start.axes, 1, upper=np.where(has_steps, 0, np.inf))
    return over_horizon(over_rows(times(by_row(saving[owner, step]), warm.symbol)))


def _window_sums(committables: Committables, from_h: Floats, to_h: Floats) -> sp.csr_matrix:
    """The matrix that adds up each row of a flattened array over its own window: from so long ago to so long ago."""
    windows = [
        sp.csr_matrix(committables.began_within(least_h, most_h), dtype=float)
        for least_h, most_h in zip(from_h, to_h, strict=True)
    ]
    return sp.block_diag([sp.csr_matrix((0, 0)), *windows], format="csr")
