"""What a system lacks, where no policy meets a standard of security."""

from collections.abc import Iterator

import numpy as np

from ltcoord.policies import tables
from ltcoord.policies.problem import Problem
from ltcoord.policies.risk_curves import shortage_gwh
from ltcoord.policies.simulation import Years
from ltcoord.text import figure

_AT_ITS_LIMIT = 0.999  # of a contract's maximum
_IDLE = 0.5  # of the shortage: units that could have made up so much of it lacked fuel


def what_is_lacking(problem: Problem, years: Years, standard: float) -> Iterator[str]:
    """Sentences on the shortages of these years: how large they are, when they come, and what has run out."""
    system = problem.system
    lack_gwh = shortage_gwh(problem, years)
    short = lack_gwh > 0  # by year and interval
    lack_mw = (1e3 * lack_gwh / system.time.hours).max(axis=1)
    gwh, mw = (np.quantile(each, standard, method="inverted_cdf") for each in (lack_gwh.sum(axis=1), lack_mw))
    yield (
        f"To meet it takes about {figure(gwh, 3)} GWh more of firm energy in a dry year, at up to {figure(mw, 3)} MW "
        f"over an interval. Shortages come most often in {system.time.intervals[short.sum(axis=0).argmax()]}."
    )

    reservoirs = system.reservoirs
    full_gwh = float(reservoirs.stored_gwh(reservoirs.active_storage_hm3))
    if full_gwh:
        left_gwh = tables.stored_gwh(system, years)[short].mean()
        yield f"In a shortage the lakes end {left_gwh / full_gwh:.0%} full, on average."

    plants = system.plants
    could_gwh = plants.is_thermal @ (plants.available_mw * system.time.hours / 1e3 + plants.must_run_gwh)
    idle_gwh = (could_gwh - years.figures["thermal_gwh"][:, :, 0])[short].sum()
    contracts = system.contracts
    taken_gwh_heat = years.figures["purchase_gwh_heat"]
    most_in_interval = np.fmin(
        contracts.maxima.interval_gwh_heat,
        np.fmin.reduce(contracts.maxima.monthly_gwh_heat, axis=1)[:, None]
        * system.time.hours
        / system.time.month_h.max(),
    )
    is_used_up = taken_gwh_heat.sum(axis=1, keepdims=True) >= _AT_ITS_LIMIT * contracts.maxima.horizon_gwh_heat
    is_used_up = is_used_up | (taken_gwh_heat >= _AT_ITS_LIMIT * most_in_interval.T)
    names = ", ".join(f'"{name}"' for name in contracts.names[is_used_up[short].mean(axis=0) > 0.5])
    if names and idle_gwh > _IDLE * lack_gwh.sum():
        yield f"Fuel is lacking: in most shortages units stand idle, with these contracts used up: {names}."
    else:
        yield "No contract's maximum is to blame, so it takes more water, plant, imports or cheap demand response."
