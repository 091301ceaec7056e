"""What every part of the model needs to know of a case, worked out once."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats, Indices, membership
from ltcoord.case.case import Case, with_defaults
from ltcoord.case.timeline import Timeline
from ltcoord.model.convolutions import IntervalConvolution, Part
from ltcoord.model.demand import Demand
from ltcoord.model.matrices import by_row
from ltcoord.model.pieces import Pieces, as_periods
from ltcoord.model.river import River
from ltcoord.model.units import Units
from pecurve import Convolution, Fleet

TIE_BREAK = 1e-5  # prices closer than this share of the typical price count as equal


class System:
    """A case in the model's units, with its defaults filled in.

    The plants are the units' blocks, then the trades, then the rivers' plants. Arrays are by interval, unless by span.
    """

    def __init__(self, case: Case) -> None:
        self.case, intervals = case, case.intervals
        self.contracts, self.stockpiles, self.trades = (
            with_defaults(case, name) for name in ("contracts", "stockpiles", "trades")
        )
        self.timeline = timeline = Timeline(
            intervals,
            [
                case.units,
                case.maintenance,
                case.waterway_maintenance,
                self.contracts,
                self.trades,
                as_periods(case.deliveries),
            ],
        )
        self.intervals, self.hours = timeline.intervals, timeline.hours
        self.pieces = Pieces(timeline, self.contracts, case.deliveries)
        self.demand, self.units = Demand(case, timeline), Units(case, timeline)
        emergency_price = intervals.emergency_price_per_mwh.fillna(case.emergency_price_per_mwh)
        self.emergency_price_per_gwh: Floats = 1e3 * emergency_price.to_numpy()

        piles, burns = self.stockpiles, self.units.burns
        self.pile_of_burn = membership(
            zip(piles.stockpile, piles.fuel, strict=True), zip(burns.stockpile, burns.fuel, strict=True)
        )
        self.initial_value = float(1e3 * piles.initial_gwh_heat @ piles.final_price_per_mwh_heat)
        self.fuel_price_per_mwh_heat = timeline.grid(
            self.contracts, with_defaults(case, "contract_intervals"), "price_per_mwh_heat"
        )
        mean_price = pd.Series(self.fuel_price_per_mwh_heat.mean(axis=1))
        self.lowest_price_per_mwh_heat = mean_price.groupby(self.contracts.fuel).min()
        self.trade_mw, self.trade_price_per_mwh = (
            timeline.grid(self.trades, case.trade_intervals, column) for column in ("max_mw", "price_per_mwh")
        )

        self.river = River(case, timeline)
        self.initial_value += float(self.river.initial_live_hm3 @ self.river.reservoirs.final_price_per_hm3)
        self._add_plants()

        # Scales make the solvers see the same problem whatever the system's size and currency.
        sold_gwh = self.available_mw[self.is_sink].sum(axis=0) * self.hours / 1e3
        self.energy_scale_gwh = float(self.demand.gross_gwh.mean() or sold_gwh.mean()) or 1.0
        self.price_scale_per_gwh = self._typical_price_per_gwh()
        self.cost_scale = self.price_scale_per_gwh * self.energy_scale_gwh

    def convolution_at(self, interval: int, varying_mw: Floats) -> IntervalConvolution:
        """With these capacities for the plants whose capacity varies. Those in `convolutions` have their largest."""
        return self.convolutions[interval].resized(varying_mw)

    def convolutions_at(self, varying_mw: Floats) -> list[IntervalConvolution]:
        return [self.convolution_at(interval, mw) for interval, mw in enumerate(varying_mw.T)]

    def _add_plants(self) -> None:
        units, trades, river, spans = self.units, self.trades, self.river, self.timeline.interval_of_span
        blocks = units.table.iloc[units.unit_of_block]
        self.plants = [*blocks.unit, *trades.trade, *river.plants]
        river_kinds = np.where(river.roles == "pump", "pump", "hydro").tolist()
        self.kinds = np.array(["thermal"] * len(blocks) + list(trades.kind) + river_kinds, dtype=object)
        self.is_river, self.is_sink = np.isin(self.kinds, ("hydro", "pump")), np.isin(self.kinds, ("sale", "pump"))
        self.may_curtail: Flags = self.is_sink | self.is_river
        self.is_own: Flags = np.concatenate([blocks.competitor != "yes", np.zeros(len(trades), bool), river.is_own])
        self.is_flat: Flags = np.append(np.zeros(len(blocks) + len(trades), bool), river.roles == "flat")
        self.varying: Indices = np.flatnonzero(self.is_river)[river.varies]

        self.must_run_units = np.flatnonzero(units.must_run_mw.any(axis=1))
        others = np.append(np.arange(len(trades)), len(trades) + river.unit) + len(units.table)
        unit = np.concatenate([units.unit_of_block, others, self.must_run_units])
        other_rates = np.tile(by_row([*trades.forced_outage_rate, *river.outage_rate]), len(self.hours))
        capacity_mw = np.vstack(
            [
                units.free_mw,
                self.trade_mw[:, spans] * self.timeline.within(trades),
                river.capacity_mw,
                units.must_run_mw[self.must_run_units],
            ]
        )
        outage_rate = np.vstack(
            [units.outage_rate[units.unit_of_block], other_rates, units.outage_rate[self.must_run_units]]
        )
        self.convolutions = [
            self._convolve(np.flatnonzero(spans == interval), capacity_mw, outage_rate[:, interval], unit)
            for interval in range(len(self.hours))
        ]
        self.available_mw: Floats = np.transpose([each.available_mw for each in self.convolutions])

        changes = np.diff(capacity_mw).any(axis=0) & (np.diff(spans) == 0)
        self.fleet_is_uneven = bool(changes.any() or self.varying.size)  # within an interval, or with the plan

        self.must_run_gwh: Floats = np.zeros_like(self.available_mw)
        self.must_run_gwh[: len(blocks)] = units.must_run_gwh
        forced_gwh = units.must_run_gwh.sum(axis=0)
        served_gwh, load_gwh = (
            np.transpose([(each.must_run_served_mwh, each.load_mwh) for each in self.convolutions]) / 1e3
        )
        self.must_run_use: Floats = np.divide(
            served_gwh, forced_gwh, out=np.ones(len(self.hours)), where=forced_gwh > 0
        )
        raised_gwh = self.demand.gross_gwh + self.available_mw[self.is_sink].sum(axis=0) * self.hours / 1e3
        # What renewables and minimum outputs give beyond the load, even with every sale made.
        self.surplus_gwh: Floats = np.maximum(load_gwh + forced_gwh + self.demand.renewable_gwh - raised_gwh, 0)

    def _convolve(self, spans: Indices, capacity_mw: Floats, outage_rate: Floats, unit: Indices) -> IntervalConvolution:
        alike: dict[bytes, list[int]] = {}
        for span in spans:
            alike.setdefault(np.append(capacity_mw[:, span], self.pieces.of_span[span]).tobytes(), []).append(span)
        parts = []
        for group in map(np.array, alike.values()):
            fleet = Fleet(capacity_mw[:, group[0]], outage_rate, unit)
            load = self.demand.curve(group, fleet.capacity_mw[: len(self.plants)][self.is_sink].sum())
            parts.append(Part(group, self.timeline.span_h[group], Convolution(load, fleet)))
        return IntervalConvolution(parts, len(self.plants), self.varying, self.river.plant_mw[self.river.varies])

    def _typical_price_per_gwh(self) -> float:
        """The plants' median price, or the marginal one at mean load if less: dear dummy units must not set it."""
        units = self.units
        fuel_price = units.burns.fuel.map(self.lowest_price_per_mwh_heat).to_numpy(float)[units.burn_of_firing]
        firing_price = pd.Series(fuel_price * units.heat_rate.mean(axis=1))
        block_price = firing_price.groupby(units.block_of_firing).min().fillna(0).to_numpy()
        block_price = block_price + units.variable_cost_per_mwh.mean(axis=1)[units.unit_of_block]
        price = 1e3 * np.append(block_price, self.trade_price_per_mwh.mean(axis=1))
        if not (price > 0).any():
            return float(np.median(self.emergency_price_per_gwh)) or 1.0
        order, median = np.argsort(price), np.median(price[price > 0])
        mean_mw = (self.available_mw + 1e3 * self.must_run_gwh / self.hours).mean(axis=1) * ~self.is_sink
        covers = np.cumsum(mean_mw[order]) >= 1e3 * self.demand.gross_gwh.sum() / self.hours.sum()
        marginal = price[order][covers & (price[order] > 0)].min(initial=median)
        return float(max(marginal, 1e-3 * median))
