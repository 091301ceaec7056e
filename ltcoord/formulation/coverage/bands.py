"""A sparse relaxation of `exact`, in which one row stands for the cuts of every set of river plants.

Let V_S(C) be the unserved energy with a set S of other plants, and with C MW that never fail. It is convex, so it lies
above its tangent of any slope t, which is a duration. The river plants that come nearest to violating that tangent are
those whose energy e would take more than t hours at their available power a. So all their sets together are

    Σ_S e + Σ_river plants max(e − t·a, 0) ≤ the load − min over C of (V_S(C) + t·C)

Both sums are variables here, so such a row has two entries. Only some durations have rows, and the river plants count
as if they never failed, so the cost comes out a little low.
"""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.formulation.dispatch import LoadDispatch, Output
from ltcoord.nlp import Block, Nlp
from ltcoord.system import System

_BAND_COUNT = 12  # the time of a solver's step grows with its square
# As shares of an interval's hours. They lie closer at either end, where the duration curve bends most.
_BAND_EDGES = np.sin(np.linspace(0, np.pi / 2, _BAND_COUNT + 1)) ** 2
_POWER_STEPS = 256  # among which each tangent's point is sought. That is out by about a millionth of the load.
_LEAST_ENERGY = 1e-7  # of a mean interval's demand: a row that holds back less is not worth having


class _Prefixes(NamedTuple):
    """The rows that one interval could have along an order of its other plants. The arrays are by prefix and band."""

    interval: int
    order: Indices
    sum_gwh: Floats  # by prefix alone: its plants' energy in some output
    limit_gwh: Floats
    spare_h: Floats  # the hours in which the row's plants could serve one more MW
    excess_gwh: Floats  # of that output over the limit; −∞ where the row would say no more than others do


class _Sum(NamedTuple):
    """A new variable for the energy of a set of plants."""

    addends: list[int]  # the columns of a smaller set's sum, if there is one, and of the further plants' energies
    gwh: float


class _Row(NamedTuple):
    interval: int
    sum_column: int
    band: int
    limit_gwh: float
    spare_h: float
    excess_gwh: float


class Bands:
    """Each river plant's energy, split by how long it runs; and rows along the loading orders of the other plants.

    The programme gains nothing until `extend` is first called.
    """

    def __init__(self, nlp: Nlp, system: System, dispatch: LoadDispatch) -> None:
        self._nlp = nlp
        self._system = system
        self._dispatch = dispatch
        self._name = dispatch.energy_gwh.name.removeprefix("energy_gwh")  # of the scenario, if there are several
        self._rivers = np.flatnonzero(system.plants.is_river)
        # Where maintenance changes a plant's power within an interval, the largest keeps the rows valid.
        available_mw = [each.capacity_mw * (1 - each.outage_rate) for each in system.plants.convolutions]
        self._available_mw = np.transpose(available_mw)[self._rivers]
        self._sum_columns: dict[tuple[int, int], int] = {}  # by interval and set of plants, which has a bit for each
        self._rows: set[tuple[int, int]] = set()  # by the column of the sum, and band
        self.totals: Block | None = None  # the rows that add up the plants' bands, once there are any

    def violation(self, price: Floats, output: Output) -> float:
        """The most by which an output violates a row along the order of these prices, as a share of the demand."""
        excess_gwh = max(prefixes.excess_gwh.max() for prefixes in self._along(price, output))
        return float(excess_gwh / self._system.scales.energy_gwh)

    def extend(self, price: Floats, output: Output, slack: float) -> tuple[dict[str, Floats], float]:
        """Add the rows along the order of these prices that the output violates, or leaves less than this slack.

        Returns values for the new variables, and the largest violation of a new row. The slack and the violation are
        shares of a mean interval's demand.
        """
        values = {}
        if not self.totals:
            self._add_bands()
            values = self._band_values(output)
        scale_gwh = self._system.scales.energy_gwh
        sums: list[_Sum] = []
        rows: list[_Row] = []
        for prefixes in self._along(price, output):
            rows += self._new_rows(prefixes, prefixes.excess_gwh > -slack * scale_gwh, sums)
        if sums:
            values |= self._add_sums(sums)
        if rows:
            self._add_rows(rows)
        return values, max([0.0, *(row.excess_gwh for row in rows)]) / scale_gwh

    def _add_bands(self) -> None:
        """Split each river plant's energy, and add up what lies above each duration.

        energy = Σ bands;  band ≤ its hours × the available power;  above[b] = above[b + 1] + Σ plants' band[b]
        """
        nlp = self._nlp
        system = self._system
        energy = self._dispatch.energy_gwh
        scale_gwh = system.scales.energy_gwh
        axes = list(system.plants.names[self._rivers]), energy.axes[1], [str(band + 1) for band in range(_BAND_COUNT)]
        full_gwh = (self._available_mw * system.time.hours / 1e3)[..., None]
        most_gwh = full_gwh * np.diff(_BAND_EDGES)
        varies = np.isin(self._rivers, system.plants.varying)
        upper_gwh = np.where(varies[:, None, None] & (most_gwh > 0), np.inf, most_gwh)
        band = nlp.add_variables(f"band_gwh{self._name}", axes, full_gwh + _LEAST_ENERGY * scale_gwh, upper=upper_gwh)
        above = nlp.add_variables(f"above_gwh{self._name}", axes[1:], scale_gwh, lower=-np.inf)
        self._band_gwh = band
        self._above_gwh = above

        river_count, interval_count, _ = most_gwh.shape
        of_rivers = sp.kron(sp.eye(len(system.plants.names), format="csr")[self._rivers], sp.eye(interval_count))
        of_bands = sp.kron(sp.eye(river_count * interval_count), np.ones((1, _BAND_COUNT)))
        split = nlp.combined(sp.hstack([of_bands, -of_rivers], format="csr"), [band, energy])
        nlp.constrain(f"bands{self._name}", split, axes[:2], scale_gwh, 0, 0)

        of_above = sp.kron(sp.eye(interval_count), sp.eye(_BAND_COUNT) - sp.eye(_BAND_COUNT, k=1))
        of_plants = sp.kron(np.ones((1, river_count)), sp.eye(above.scale.size))
        summed = nlp.combined(sp.hstack([of_above, -of_plants], format="csr"), [above, band])
        self.totals = nlp.constrain(f"bands_above{self._name}", summed, axes[1:], scale_gwh, 0, 0)

        if varies.any():
            capacity = self._dispatch.capacity_mw
            gwh_per_mw = most_gwh[varies] / system.plants.convolutions[0].varying_mw[:, None, None]
            of_own = sp.eye(band.scale.size, format="csr")[np.repeat(varies, above.scale.size)]
            of_capacity = sp.diags(gwh_per_mw.ravel()) @ sp.kron(sp.eye(capacity.scale.size), np.ones((_BAND_COUNT, 1)))
            beyond = nlp.combined(sp.hstack([of_own, -of_capacity], format="csr"), [band, capacity])
            upper_gwh = np.where(gwh_per_mw > 0, 0, np.inf)
            nlp.constrain(
                f"band_hours{self._name}", beyond, (*capacity.axes, axes[2]), band.scale[varies], upper=upper_gwh
            )

    def _share_of_largest(self, output: Output) -> Floats:
        """By river plant and interval: its capacity in an output, as a share of the largest that it can have."""
        plants = self._system.plants
        share = np.ones(output.energy_gwh.shape)
        share[plants.varying] = output.capacity_mw / plants.convolutions[0].varying_mw[:, None]
        return share[self._rivers]

    def _band_values(self, output: Output) -> dict[str, Floats]:
        """Values that give an output's energies: halfway between filling the lowest bands first and an even spread."""
        full_gwh = (self._available_mw * self._share_of_largest(output) * self._system.time.hours / 1e3)[..., None]
        energy_gwh = output.energy_gwh[self._rivers][..., None]
        lowest_first_gwh = (energy_gwh - full_gwh * _BAND_EDGES[:-1]).clip(0, full_gwh * np.diff(_BAND_EDGES))
        band_gwh = (lowest_first_gwh + energy_gwh * np.diff(_BAND_EDGES)) / 2
        above_gwh = np.cumsum(band_gwh.sum(axis=0)[:, ::-1], axis=1)[:, ::-1]
        return {self._band_gwh.name: band_gwh, self._above_gwh.name: above_gwh}

    def _along(self, price: Floats, output: Output) -> Iterator[_Prefixes]:
        """Each interval's rows along the order of these prices, which are by plant and interval."""
        plants = self._system.plants
        river_mw = self._available_mw * self._share_of_largest(output)
        for interval, convolution in enumerate(plants.convolutions):
            others = np.flatnonzero(~plants.is_river & (convolution.available_mw > 0))
            order = others[np.argsort(price[others, interval], kind="stable")]
            energy_gwh = output.energy_gwh[:, interval]
            below_gwh = np.outer(river_mw[:, interval], _BAND_EDGES[:-1]) * convolution.hours / 1e3
            above_gwh = (energy_gwh[self._rivers, None] - below_gwh).clip(0).sum(axis=0)
            sum_gwh = np.cumsum(np.append(0, energy_gwh[order]))
            limit_gwh, spare_h, is_needed = self._tangents(interval, order)
            excess_gwh = np.where(is_needed, sum_gwh[:, None] + above_gwh - limit_gwh, -np.inf)
            yield _Prefixes(interval, order, sum_gwh, limit_gwh, spare_h, excess_gwh)

    def _tangents(self, interval: int, order: Indices) -> tuple[Floats, Floats, Flags]:
        """By prefix and band: the row's limit in GWh, its spare hours, and whether it says more than other rows."""
        convolution = self._system.plants.one_bus[interval]
        firm_mw, step_mw = np.linspace(0, self._available_mw[:, interval].sum(), _POWER_STEPS + 1, retstep=True)
        by_prefix = convolution.residuals(order, firm_mw[-1])
        unserved_mwh = np.array([sum(part.at(firm_mw) for part in parts) for parts in by_prefix])
        duration_h = _BAND_EDGES[:-1] * convolution.hours
        touch = np.array([np.searchsorted(rises_mwh, -duration_h * step_mw) for rises_mwh in np.diff(unserved_mwh)])
        left_mwh = np.take_along_axis(unserved_mwh, touch, axis=1)
        served_mwh = convolution.load_mwh - left_mwh
        limit_mwh = served_mwh - duration_h * firm_mw[touch]

        # Of the tangents that touch at no river power, that of the shortest duration says all; at full, the longest.
        is_needed = np.ones(touch.shape, bool)
        is_needed[:, 1:] &= touch[:, :-1] > 0
        is_needed[:, :-1] &= (touch[:, 1:] < _POWER_STEPS) | (step_mw == 0)
        # Under the base load, the cuts of single plants say as much; and beyond the peak, the cut of all the plants.
        least_mwh = 1e3 * _LEAST_ENERGY * self._system.scales.energy_gwh
        power_mw = np.cumsum(np.append(0, convolution.available_mw[order]))[:, None] + firm_mw[touch]
        is_needed &= power_mw * convolution.hours - served_mwh > least_mwh
        is_needed &= left_mwh - unserved_mwh[-1, -1] > least_mwh

        ends_h = (
            -np.diff(unserved_mwh)[:, [-1, 0]] / step_mw if step_mw else convolution.hours_without_spare(order)[:, None]
        )
        short_h = np.clip(duration_h, ends_h[:, :1], ends_h[:, -1:])
        return limit_mwh / 1e3, convolution.load_h - short_h, is_needed

    def _new_rows(self, prefixes: _Prefixes, is_wanted: Flags, sums: list[_Sum]) -> Iterator[_Row]:
        """The wanted rows that the programme lacks. The sums that they need, and it lacks, are appended to `sums`."""
        energy_columns = self._dispatch.energy_gwh.columns[prefixes.order, prefixes.interval].tolist()
        plant_bits = accumulate((1 << plant for plant in prefixes.order.tolist()), initial=0)
        addends: list[int] = []
        for prefix, bits in enumerate(plant_bits):
            key = prefixes.interval, bits
            bands = np.flatnonzero(is_wanted[prefix]).tolist()
            if bands and key not in self._sum_columns:
                self._sum_columns[key] = self._nlp.variable_count + len(sums)
                sums.append(_Sum(addends, prefixes.sum_gwh[prefix]))
            if key in self._sum_columns:
                addends = [self._sum_columns[key]]
            for band in bands:
                if (addends[0], band) not in self._rows:
                    self._rows.add((addends[0], band))
                    figures = prefixes.limit_gwh, prefixes.spare_h, prefixes.excess_gwh
                    yield _Row(prefixes.interval, addends[0], band, *(each[prefix, band] for each in figures))
            addends = addends + energy_columns[prefix : prefix + 1]

    def _add_sums(self, sums: list[_Sum]) -> dict[str, Floats]:
        """Add the variables, and return their values.

        the sum of a set = the sum of a smaller set + the energies of the further plants
        """
        scale_gwh = self._system.scales.energy_gwh
        count = len(self._sum_columns)
        axes = ([str(number + 1) for number in range(count - len(sums), count)],)
        sum_gwh = self._nlp.add_variables(f"sum_gwh_to_{count}{self._name}", axes, scale_gwh, lower=-np.inf)
        columns = np.array([column for each in sums for column in each.addends], np.intp)
        starts = np.cumsum([0, *(len(each.addends) for each in sums)])
        shape = len(sums), self._nlp.variable_count
        of_addends = sp.csr_matrix((np.ones(len(columns)), columns, starts), shape)
        of_sums = sp.eye(*shape, sum_gwh.start, format="csr")
        rows = self._nlp.combined(of_addends - of_sums, self._nlp.variables)
        self._nlp.constrain(f"sums_to_{count}{self._name}", rows, axes, scale_gwh, 0, 0)
        return {sum_gwh.name: np.array([each.gwh for each in sums])}

    def _add_rows(self, rows: list[_Row]) -> None:
        """Add the rows of the module's inequality.

        the sum of a set + the river plants' energy above a duration − spare hours × extra load ≤ the limit
        """
        interval, sum_column, band, limit_gwh, spare_h, _ = map(np.array, zip(*rows, strict=True))
        load_column = self._dispatch.extra_load_mw.columns[interval]
        columns = np.column_stack([sum_column, self._above_gwh.columns[interval, band], load_column])
        entries = np.column_stack([np.ones((len(rows), 2)), -spare_h / 1e3])
        starts = np.arange(0, columns.size + 1, columns.shape[1])
        matrix = sp.csr_matrix((entries.ravel(), columns.ravel(), starts), (len(rows), self._nlp.variable_count))
        self._nlp.constrain(
            f"band_cuts_to_{len(self._rows)}{self._name}",
            self._nlp.combined(matrix, self._nlp.variables),
            axes=(list(self._system.time.intervals[interval]),),
            scale=self._system.scales.energy_gwh,
            upper=limit_gwh,
        )
