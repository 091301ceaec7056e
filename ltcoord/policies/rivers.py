"""The data of a stage that follow from its inflows."""

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Floats
from ltcoord.formulation.water import is_lower_pond, spare_inflow_m3s
from ltcoord.nlp.blocks import columns_of
from ltcoord.policies.guide import limits_that_apply
from ltcoord.policies.inflows import InflowModel
from ltcoord.policies.interval import Interval
from ltcoord.policies.programme import Draft, Rows, widened
from ltcoord.system import System

_OUT_OF_THE_WAY = 1e3  # scaled: a limit that is moved so far cannot bind


class Rivers:
    """They are the inflows, what pumps can draw of them, which limits by wetness apply, and the closing memory."""

    def __init__(self, draft: Draft, interval: Interval, own: Rows, whole: System, inflows: InflowModel) -> None:
        """Adds the interval's own rows. A limit that holds only at some wetnesses gets a column that moves it away."""
        self._number = interval.number
        self._system = whole.during(interval.system.time.window)
        self._inflows = inflows
        water = interval.model.water
        self._inflow_scale = water.inflow_m3s.scale.ravel()
        self._is_by_wetness = [np.any(np.abs(each.limited_sum).sum(axis=2) == 0, axis=1) for each in whole.water_limits]

        rows = []
        signs = []
        for limit, is_by_wetness in zip(interval.model.water_limits, self._is_by_wetness, strict=True):
            rows += list(limit.limit.block.start + np.flatnonzero(is_by_wetness))
            signs += [1 if limit.stated.is_minimum else -1] * is_by_wetness.sum()
        reliefs = draft.add_columns(len(rows))
        relieved = sp.csr_matrix((signs, (rows, reliefs)), (len(own.lower), draft.width))
        draft.add_rows(own._replace(matrix=widened(own.matrix, draft.width) + relieved))
        self.memory = draft.add_columns(inflows.first_memory.size)
        self.columns = np.concatenate([columns_of([water.inflow_m3s, water.spare_inflow_m3s]), reliefs, self.memory])

    def data(self, memory: Floats, inflow_m3s: Floats, like_m3s: Floats) -> Floats:
        """The data of one inflow. So that they are linear in it, all that is not is judged by the inflow `like_m3s`."""
        is_pond = is_lower_pond(self._system)
        spare_m3s = spare_inflow_m3s(self._system, like_m3s[:, None])[:, 0]
        spare_share = np.divide(spare_m3s, like_m3s[is_pond], out=np.zeros(len(spare_m3s)), where=spare_m3s > 0)
        scaled = inflow_m3s / self._inflow_scale
        parts = [scaled, spare_share * scaled[is_pond]]
        if any(map(np.any, self._is_by_wetness)):
            applying = limits_that_apply(self._system, like_m3s[:, None])
            for applies, is_by_wetness in zip(applying, self._is_by_wetness, strict=True):
                parts.append(_OUT_OF_THE_WAY * ~applies[is_by_wetness, 0])
        return np.concatenate([*parts, self._inflows.memory_after(self._number, memory, inflow_m3s)])

    def of_draws(self, memory: Floats) -> Floats:
        draws_m3s = self._inflows.draws_m3s(self._number, memory)
        residuals_m3s = self._inflows.residual_m3s[self._number]
        return np.array([self.data(memory, *each) for each in zip(draws_m3s, residuals_m3s, strict=True)])
