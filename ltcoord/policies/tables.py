"""The tables of a policy, from its cuts and its simulated years."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, membership
from ltcoord.case.river import HM3_PER_M3S_H
from ltcoord.policies.interval import COMMITTED_TRADE, RESERVED
from ltcoord.policies.knowledge import Family
from ltcoord.policies.problem import Problem
from ltcoord.policies.result import quantile_column
from ltcoord.policies.risk_curves import CHANCES, shortage_gwh
from ltcoord.policies.simulation import Rule, Years
from ltcoord.policies.training import Progress
from ltcoord.system import System

_POINTS_ON_A_CURVE = 21
_STATES_FOR_A_CURVE = 100
_MODEL_YEARS = 5000  # that are drawn to compare the inflow model with its record
_SIZES_BESIDE_A_RESERVATION = {"saving_against_spot": 0, "rise_if_a_tenth_less": 0.9, "rise_if_a_tenth_more": 1.1}
_SYSTEM_FIGURES = ("cost", "penalty", "emergency_gwh", "lost_load_cost", "hydro_gwh", "spill_hm3")


def commitments(problem: Problem, signed: Floats, sizing: pd.DataFrame) -> pd.DataFrame:
    """What to sign now, in the fuel's measure if it has one; and what a reservation saves, from its other sizes."""
    system = problem.system
    fuels = system.contracts.fuels
    first = len(problem.boundaries[0].elements)
    rows = []
    for each, gwh in zip(problem.commitments, signed[first:] * system.scales.energy_gwh, strict=False):
        is_reservation = each.element.state == RESERVED
        interval = "" if is_reservation else system.time.intervals[each.interval]
        if each.element.state == COMMITTED_TRADE:
            rows.append((interval, system.trades.names[each.row], gwh, "GWh"))
        else:
            row = np.flatnonzero(system.contracts.is_reserved)[each.row] if is_reservation else each.row
            quantity = 1e3 * gwh / fuels.heat_content_mwh[row]
            rows.append((interval, system.contracts.names[row], quantity, fuels.measure[row]))
    table = pd.DataFrame(rows, columns=["interval", "name", "amount", "measure"])
    table = table.groupby(["interval", "name", "measure"], sort=False, as_index=False).amount.sum()
    for column, share in _SIZES_BESIDE_A_RESERVATION.items() if len(sizing) else ():
        more_cost = sizing[sizing.share_of_signed == share].set_index("contract").more_cost
        table[column] = table.name.map(more_cost).where(table.interval == "")
    return table.sort_values("interval", key=lambda interval: interval != "", kind="stable")


def purchases(system: System, years: Years) -> dict[str, Floats]:
    """Each quantity of the contracts, by year, interval and contract."""
    contracts = system.contracts
    gwh_heat = years.figures["purchase_gwh_heat"]
    shortfall_gwh_heat = years.figures["shortfall_gwh_heat"]
    return {
        "purchase_gwh_heat": gwh_heat,
        "quantity": 1e3 * gwh_heat / contracts.fuels.heat_content_mwh,
        "cost": 1e3 * gwh_heat * system.price_paths.per_mwh_heat[years.paths].transpose(0, 2, 1),
        "shortfall_gwh_heat": shortfall_gwh_heat,
        "shortfall_cost": 1e3 * shortfall_gwh_heat * np.nan_to_num(contracts.shortfall_price_per_mwh_heat),
    }


def budget(system: System, years: Years, quantiles: Sequence[float]) -> pd.DataFrame:
    """By interval, and with a blank one for the horizon: each contract and trade, each fuel, and the whole system."""
    contracts = system.contracts
    of_contracts = purchases(system, years)
    may_fall_short = np.isfinite(contracts.shortfall_price_per_mwh_heat)
    fuels = list(dict.fromkeys(contracts.fuels.names))
    parts = []

    def add(contract: Sequence[str], fuel: Sequence[str], quantity: str, values: Floats) -> None:
        keys = pd.DataFrame({"contract": contract, "fuel": fuel, "quantity": quantity}, dtype=object)
        with_horizon = np.concatenate([values, values.sum(axis=1, keepdims=True)], axis=1)
        parts.append(_spread([*system.time.intervals, ""], keys, with_horizon, quantiles))

    for quantity, values in of_contracts.items():
        chosen = may_fall_short | (not quantity.startswith("shortfall"))
        add(list(contracts.names[chosen]), list(contracts.fuels.names[chosen]), quantity, values[:, :, chosen])
    reserved = contracts.is_reserved
    reservation_cost = 1e3 * years.figures["reserved_gwh_heat"] * contracts.reservation_price_per_mwh_heat[reserved]
    add(list(contracts.names[reserved]), list(contracts.fuels.names[reserved]), "reservation_cost", reservation_cost)
    of_contracts["total_cost"] = of_contracts["cost"] + of_contracts["shortfall_cost"]
    of_contracts["total_cost"][:, :, reserved] += reservation_cost
    add(list(contracts.names), list(contracts.fuels.names), "total_cost", of_contracts["total_cost"])
    for quantity, values in _trades(system, years).items():
        add(list(system.trades.names), [""] * len(system.trades.names), quantity, values)
    for quantity in ("purchase_gwh_heat", "cost", "total_cost"):
        add([""] * len(fuels), fuels, quantity, of_contracts[quantity] @ membership(fuels, contracts.fuels.names).T)
    for quantity in _SYSTEM_FIGURES:
        add([""], [""], quantity, years.figures[quantity].sum(axis=2, keepdims=True))
    keys = pd.DataFrame({"contract": "", "fuel": "", "quantity": ["final_value", "objective"]})
    at_the_end = np.column_stack([years.total("final_value"), years.objective])[:, None]
    parts.append(_spread([""], keys, at_the_end, quantiles))
    table = pd.concat([part for part in parts if len(part)], ignore_index=True)
    place = {interval: number for number, interval in enumerate([*system.time.intervals, ""])}
    return table.sort_values("interval", key=lambda column: column.map(place), kind="stable")


def _trades(system: System, years: Years) -> dict[str, Floats]:
    """A discount for volume is spread over the year's energy, and a sale's cost is negative."""
    trades = system.trades
    gwh = years.figures["traded_gwh"]
    discount_per_mwh = trades.quadratic_price_per_mwh2 * 1e3 * gwh.sum(axis=1, keepdims=True)
    sign = np.where(trades.is_sale, -1, 1)
    price_per_mwh = system.price_paths.per_mwh[years.paths].transpose(0, 2, 1)
    return {"energy_gwh": gwh, "cost": sign * (price_per_mwh + discount_per_mwh) * 1e3 * gwh}


def stored_gwh(system: System, years: Years) -> Floats:
    """By year and interval, at its end."""
    return system.reservoirs.stored_gwh(years.figures["volume_hm3"] - system.reservoirs.min_hm3)


def bands(system: System, years: Years, quantiles: Sequence[float]) -> pd.DataFrame:
    """At each interval's end: each reservoir's volume; and, with a blank reservoir, the stored energy and the price."""
    keys = pd.DataFrame(
        {
            "reservoir": [*system.reservoirs.names, "", ""],
            "quantity": ["volume_hm3"] * len(system.reservoirs.names) + ["stored_gwh", "price_per_mwh"],
        }
    )
    figures = years.figures
    values = np.concatenate([figures["volume_hm3"], stored_gwh(system, years)[..., None], figures["price_per_mwh"]], 2)
    return _spread(list(system.time.intervals), keys, values, quantiles)


def _spread(intervals: list[str], keys: pd.DataFrame, values: Floats, quantiles: Sequence[float]) -> pd.DataFrame:
    """The mean and the quantiles of values by year, interval and key."""
    table = pd.DataFrame({"interval": intervals}).merge(keys, how="cross")
    by_year = values.reshape(len(values), -1)
    columns = dict(zip(map(quantile_column, quantiles), np.quantile(by_year, quantiles, axis=0) + 0.0, strict=True))
    return table.assign(mean=by_year.mean(axis=0) + 0.0, **columns)


def simulated_years(problem: Problem, years: Years) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "year": np.arange(1, len(years.objective) + 1),
            "objective": years.objective,
            "luck": years.luck,
            **{name: years.total(name) for name in ("cost", "penalty", "final_value", "emergency_gwh", "surcharge")},
            "path": problem.system.price_paths.names[years.paths],
            "intervals_short": (shortage_gwh(problem, years) > 0).sum(axis=1),
        }
    )


def misses(years: Years) -> pd.DataFrame:
    rows = [(*miss, *figures) for year in years.misses for miss, figures in year.items()]
    groups = pd.DataFrame(rows, columns=["limit", "name", "unit", "missed", "penalty"]).groupby(
        ["limit", "name", "unit"]
    )
    count = len(years.misses)
    columns = {
        "chance": groups.size() / count,
        "mean_missed": groups.missed.sum() / count,
        "most_missed": groups.missed.max(),
        "mean_penalty": groups.penalty.sum() / count,
    }
    return pd.DataFrame(columns).reset_index()


def water_values(problem: Problem, rule: Rule, years: Years) -> pd.DataFrame:
    """At each interval's start: the slope of the highest cut, averaged over simulated states of all else."""
    system = problem.system
    reservoirs = system.reservoirs
    shares = np.linspace(0, 1, _POINTS_ON_A_CURVE)
    parts = []
    for number, interval in enumerate(system.time.intervals):
        some = slice(None, None, -(-len(years.objective) // _STATES_FOR_A_CURVE))
        states = years.states[number][some]
        holders = np.array(
            [problem.prices.holder(node) for node in problem.prices.on_path[years.paths[some], number + 1]]
        )
        for place, lake in enumerate(problem.lakes):
            slopes = [
                _slopes(rule.knowledge[holder].cuts, states[holders == holder], place, shares * problem.full[place])
                for holder in np.unique(holders)
            ]
            per_hm3 = -np.hstack(slopes).mean(axis=1) * system.scales.cost / system.scales.volume_hm3[lake] + 0.0
            columns = {
                "interval": interval,
                "reservoir": reservoirs.names[lake],
                "volume_hm3": reservoirs.min_hm3[lake] + shares * reservoirs.active_storage_hm3[lake],
                "water_value_per_hm3": per_hm3,
                "water_value_per_mwh": per_hm3 / (reservoirs.downstream_mwh_per_hm3[lake] or np.nan),
            }
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts) if parts else pd.DataFrame()


def _slopes(cuts: Family, states: Floats, place: int, volumes: Floats) -> Floats:
    """By volume and state: the highest cut's slope by the lake in this place, were the lake at that volume."""
    slopes = cuts.matrix[:, place]
    when_empty = states @ cuts.matrix.T + cuts.constant - np.outer(states[:, place], slopes)
    return np.array([slopes[(when_empty + slopes * volume).argmax(axis=1)] for volume in volumes])


def risk_curves(system: System, needed_gwh: Floats) -> pd.DataFrame:
    """Below each curve, more than that share of the years needs more. Where full lakes would not do, it is at full."""
    full_gwh = system.reservoirs.stored_gwh(system.reservoirs.active_storage_hm3)
    curves_gwh = np.quantile(np.minimum(needed_gwh, full_gwh), 1 - np.array(CHANCES), axis=0, method="inverted_cdf")
    table = pd.DataFrame({"interval": system.time.intervals}).merge(pd.DataFrame({"chance": CHANCES}), how="cross")
    chance_when_full = np.isinf(needed_gwh).mean(axis=0)
    return table.assign(stored_gwh=curves_gwh.T.ravel(), chance_when_full=chance_when_full.repeat(len(CHANCES)))


def convergence(problem: Problem, progress: Progress) -> pd.DataFrame:
    iterations = range(1, progress.iteration + 1)
    scale = problem.system.scales.cost
    return pd.DataFrame(
        {
            "iteration": iterations,
            "seconds": progress.seconds,
            "lower_bound": scale * progress.bounds,
            "simulated_objective": [scale * progress.simulated(iteration)[0] for iteration in iterations],
        }
    )


def inflow_check(problem: Problem, seed: int) -> pd.DataFrame:
    """The energy of the inflows, in the record and in years drawn from the model."""
    inflows = problem.inflows
    system = problem.system
    random = np.random.default_rng(seed)
    record_count = max(_MODEL_YEARS // inflows.draw_count, 1)
    draws = random.integers(inflows.draw_count, size=(record_count * inflows.draw_count, len(problem.intervals)))

    def statistics(inflow_m3s: Floats) -> Iterator[tuple[str, str, float]]:
        gwh = pd.DataFrame(HM3_PER_M3S_H * system.time.hours * system.reservoirs.stored_gwh(inflow_m3s))
        varies = gwh.max() > gwh.min()
        for number, interval in enumerate(system.time.intervals):
            yield interval, "mean_gwh", gwh[number].mean()
            yield interval, "sd_gwh", gwh[number].std(ddof=0)
            if number and varies[number] and varies[number - 1]:
                yield interval, "lag_one_correlation", gwh[number].corr(gwh[number - 1])
        total_gwh = gwh.sum(axis=1)
        yield "", "mean_gwh", total_gwh.mean()
        yield "", "sd_gwh", total_gwh.std(ddof=0)
        yield "", "driest_gwh", np.median(total_gwh.to_numpy().reshape(-1, inflows.draw_count).min(axis=1))

    keys = ["interval", "statistic"]
    record = pd.DataFrame(statistics(inflows.recorded_m3s.transpose(1, 0, 2)), columns=[*keys, "record"])
    return record.merge(pd.DataFrame(statistics(inflows.paths_m3s(draws)), columns=[*keys, "model"]), on=keys)


def caution(by_policy: Mapping[str, pd.DataFrame], tail: float) -> pd.DataFrame:
    """From each policy's simulated years: what it costs on average, and in the dearest years."""
    rows = [
        {
            "policy": name,
            "mean_objective": years.objective.mean(),
            "tail_objective": years.objective.nlargest(max(round(tail * len(years)), 1)).mean(),
            "mean_cost": years.cost.mean(),
            "mean_emergency_gwh": years.emergency_gwh.mean(),
            "chance_of_shortage": (years.intervals_short > 0).mean(),
        }
        for name, years in by_policy.items()
    ]
    return pd.DataFrame(rows)
