"""The prices of a large case. A solve for each kind would take longer than the plan, so one has every perturbation."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from threading import Event

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.formulation import Model
from ltcoord.formulation.coverage import Exact
from ltcoord.formulation.coverage.cuts import Cut, prefix_cuts, slacks_gwh
from ltcoord.formulation.coverage.loading import merit_order
from ltcoord.nlp import Solution, Stopped
from ltcoord.solve.capacity_prices import CapacityPrices
from ltcoord.solve.perturbations import every_perturbation
from ltcoord.solve.sparse_model import SparseModel, barrier_to_reach

_PERTURBATION = 1e-5  # of a block's scale, and far above what the barrier keeps clear
_VIOLATION = _PERTURBATION / 3
_ROUNDS = 2  # of exact cuts, which mend the prices that the bands leave a little off
_MOST_CUTS = 3  # in an interval and a round: each one slows the steps as a band does
_LEAST_WORTH = 1e-5  # of a mean interval's demand at the typical price: a cut's violation × the step in price at it


@contextmanager
def solving_for_prices(
    sparse: SparseModel, point: Solution, tangent_gwh: Mapping[str, Floats], barriers: tuple[float, float]
) -> Iterator[Callable[[], Solution]]:
    """Begin on the perturbed optimum in another thread. Yields the call that waits for it.

    The steps go from the point, at the first barrier parameter, down to the second. That call gives a solution of the
    audited model, with multipliers only on the bounds that it reaches, or raises what `CentralPath.follow` does.
    """
    sparse = sparse.apart()
    model = sparse.model
    bounds = sparse.bounds(every_perturbation(model, _PERTURBATION))
    first_barrier, last_barrier = barriers
    start = Solution.of(model.nlp, point.values, point.all_multipliers)
    is_needless = Event()

    def end_if_needless(_: Solution) -> None:
        if is_needless.is_set():
            raise Stopped

    def solve() -> Solution:
        reached = start
        for done in range(_ROUNDS):
            cuts, violation = _cuts_for_prices(model, reached)
            if not model.coverage.extend(cuts) and done:
                break
            earlier = Solution.of(model.nlp, reached.values, reached.all_multipliers)
            barrier = barrier_to_reach(violation, last_barrier if done else first_barrier)
            path = sparse.path(tangent_gwh, earlier, barrier, bounds)
            path.follow(last_barrier, _VIOLATION, end_if_needless)
            reached = path.solution()
        return _with_exact_marginal_costs(model, sparse.in_audited_model(reached.with_active_multipliers(bounds)))

    with ThreadPoolExecutor(1) as second_core:
        try:
            yield second_core.submit(solve).result
        finally:
            is_needless.set()


def _with_exact_marginal_costs(model: Model[Exact], solution: Solution) -> Solution:
    """The solution with the price of load taken from the plants' prices, as the bands know only some durations."""
    load = model.dispatch.extra_load_mw
    cost_per_mw = CapacityPrices(model, solution).of_load()
    multipliers = solution.variable_multipliers.copy()
    multipliers[load.span] = cost_per_mw * load.scale / model.nlp.cost_scale
    share = model.dispatch.market_share
    if share:  # more load asks for more own generation too
        of_load = model.nlp.rows_of(share.block).of_variables[:, load.span]
        multipliers[load.span] -= solution.constraint_multipliers[share.block.span] @ of_load
    return replace(solution, variable_multipliers=multipliers)


def _cuts_for_prices(model: Model[Exact], point: Solution) -> tuple[list[Cut], float]:
    """The violated cuts along a point's own loading order that lie at the largest steps in price.

    Returns them with their largest violation, as a share of a mean interval's demand.
    """
    system = model.system
    output = model.dispatch.output(point)
    price = point.multipliers(model.dispatch.supply) / system.scales.price_per_gwh
    found: list[Cut] = []
    for interval, convolution in enumerate(system.plants.convolutions_at(output.capacity_mw)):
        emergency_price = system.demand.emergency_price_per_gwh[interval] / system.scales.price_per_gwh
        own_price = np.minimum(price[:, interval], emergency_price)
        order = merit_order(system, convolution, own_price, 1e3 * output.energy_gwh[:, interval])
        cuts = prefix_cuts(output.window.first + interval, convolution, order)
        violation = -slacks_gwh(cuts, output) / system.scales.energy_gwh
        step = np.abs(np.diff(own_price[order], append=emergency_price))
        worth = violation * step
        is_chosen = np.zeros(len(cuts), bool)
        is_chosen[np.argsort(-worth)[:_MOST_CUTS]] = True
        found += compress(cuts, is_chosen & (worth > _LEAST_WORTH))
    return found, float(-slacks_gwh(found, output).min(initial=0) / system.scales.energy_gwh)
