"""The linear programme that a plan's time is measured against: fixed heads, pooled hydro, only the rows that bind."""

import time

import casadi as ca
import highspy
import numpy as np

from ltcoord import Case
from ltcoord.arrays import by_row
from ltcoord.formulation import Scenarios, build
from ltcoord.nlp import LinearProgramme, sparse
from ltcoord.nlp.matrices import over_rows, rows_of
from ltcoord.system import read_system
from ltcoord.system.scales import thermal_prices_per_mwh


class Pooled:
    """Each other plant alone, and the prefixes of their merit order with and without all the hydro as one plant."""

    name = "pooled"

    def __init__(self, builder, dispatch):
        nlp, system, energy = builder.nlp, builder.system, dispatch.energy_gwh.symbol
        self.system, self.blocks = system, []
        is_hydro, scale = system.plants.kinds == "hydro", system.scales.energy_gwh
        pool = nlp.add_variables("hydro_gwh", (builder.intervals,), scale)
        nlp.equal("pool", pool.symbol - over_rows(rows_of(is_hydro, energy)), 0, (builder.intervals,), scale)
        order, hydro = self._merit_order(), np.flatnonzero(is_hydro)
        pick, prefixes = np.eye(len(is_hydro))[order], np.tri(len(order))
        for interval, convolution in enumerate(system.plants.convolutions):
            alone_mwh = [convolution.energy_mwh([plant])[0] for plant in order]
            without_mwh = np.cumsum(convolution.energy_mwh(order))
            with_mwh = np.cumsum(convolution.energy_mwh([*hydro, *order]))[len(hydro) :]
            alone, prefix = (sparse(sums) @ energy[:, interval] for sums in (pick, prefixes @ pick))
            rows = ca.vertcat(alone, prefix, prefix + pool.symbol[interval])
            most_gwh = np.concatenate([alone_mwh, without_mwh, with_mwh]) / 1e3
            self.blocks.append(nlp.constrain("cuts", rows, ([""] * len(most_gwh),), scale, upper=most_gwh))

    def _merit_order(self):
        system = self.system
        thermal_price = thermal_prices_per_mwh(system.units, system.blocks, system.burns, system.contracts)
        price = np.full(len(system.plants.names), thermal_price.max())
        price[system.plants.is_thermal] = thermal_price
        plants = np.flatnonzero(~system.plants.is_hydro)
        return plants[np.argsort(price[plants], kind="stable")]


def interior_point_seconds(case: Case) -> float:
    """One cold solve with HiGHS's defaults, after another has shown which of the coverage's rows bind."""
    system = read_system(case)
    model = build(system, system.time.horizon, Scenarios.at_expected_hydro(system), Pooled)
    programme, cost = LinearProgramme(model.nlp), model.nlp.objective(with_tie_breaks=False).of_variables
    programme.linearise({"live_hm3": by_row(system.reservoirs.initial_live_hm3)})
    matrix, lower, upper = programme.inequalities({})
    count, is_cut = model.nlp.variable_count, np.zeros(len(lower), bool)
    for block in model.coverage.blocks:
        is_cut[count:][block.span] = True
    kept = (np.arange(len(lower)) >= count) & (np.isfinite(lower) | np.isfinite(upper))
    for _ in range(2):
        highs, rows = highspy.Highs(), matrix[kept]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("solver", "ipm")
        highs.addVars(count, lower[:count], upper[:count])
        highs.changeColsCost(count, np.arange(count), cost.toarray().ravel())
        highs.addRows(rows.shape[0], lower[kept], upper[kept], rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        began = time.perf_counter()
        highs.run()
        seconds = time.perf_counter() - began
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError("HiGHS did not solve the yardstick")
        kept &= ~is_cut | (upper - matrix @ np.array(highs.getSolution().col_value) < 1e-7)
    return seconds
