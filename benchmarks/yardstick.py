"""The linear programme that a plan's time is measured against: fixed heads, pooled hydro, only the rows that bind."""

import time

import casadi as ca
import highspy
import numpy as np

from ltcoord import Case
from ltcoord.model import System, build
from ltcoord.model.matrices import by_row, over_rows, rows_of
from ltcoord.nlp import LinearProgramme, sparse


class Pooled:
    """Each other plant alone, and the prefixes of their merit order with and without all the hydro as one plant."""

    name = "pooled"

    def __init__(self, system):
        self.system, self.blocks = system, []

    def add(self, nlp, dispatch):
        system, energy = self.system, dispatch.energy_gwh.symbol
        is_hydro, scale = system.kinds == "hydro", system.energy_scale_gwh
        pool = nlp.add_variables("hydro_gwh", (system.intervals,), scale)
        nlp.equal("pool", pool.symbol - over_rows(rows_of(is_hydro, energy)), 0, (system.intervals,), scale)
        order, hydro = self._merit_order(), np.flatnonzero(is_hydro)
        pick, prefixes = np.eye(len(is_hydro))[order], np.tri(len(order))
        for interval, convolution in enumerate(system.convolutions):
            alone_mwh = [convolution.energy_mwh([plant])[0] for plant in order]
            without_mwh = np.cumsum(convolution.energy_mwh(order))
            with_mwh = np.cumsum(convolution.energy_mwh([*hydro, *order]))[len(hydro) :]
            alone, prefix = (sparse(sums) @ energy[:, interval] for sums in (pick, prefixes @ pick))
            rows = ca.vertcat(alone, prefix, prefix + pool.symbol[interval])
            most_gwh = np.concatenate([alone_mwh, without_mwh, with_mwh]) / 1e3
            self.blocks.append(nlp.constrain("cuts", rows, ([""] * len(most_gwh),), scale, upper=most_gwh))

    def _merit_order(self):
        system, burns = self.system, self.system.units.burns
        price = (burns.fuel.map(system.lowest_price_per_mwh_heat) / burns.efficiency).groupby(burns.unit).min()
        plants = np.flatnonzero(system.kinds != "hydro")
        return plants[np.argsort([price.get(system.plants[plant], price.max()) for plant in plants], kind="stable")]


def interior_point_seconds(case: Case) -> float:
    """One cold solve with HiGHS's defaults, after another has shown which of the coverage's rows bind."""
    system = System(case)
    model = build(system, Pooled(system))
    programme, cost = LinearProgramme(model.nlp), model.nlp.objective(with_tie_breaks=False).of_variables
    programme.linearise({"live_hm3": by_row(system.river.initial_live_hm3)})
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
