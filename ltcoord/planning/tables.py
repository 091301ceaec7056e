"""From an answer and its prices to the tables of a result."""

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, membership
from ltcoord.model import System
from ltcoord.model.matrices import by_row
from ltcoord.planning.fuel_tables import Accounts
from ltcoord.planning.loop import Answer
from ltcoord.planning.prices import Prices
from ltcoord.planning.result_schema import by_interval, typed

_NOISE = 1e-7  # of a mean interval's demand


def result_tables(answer: Answer, accounts: Accounts, audited: Accounts, prices: Prices) -> dict[str, pd.DataFrame]:
    model, solution, system = answer.model, answer.solution, answer.model.system
    shape = len(system.weights), len(system.turbines), len(system.intervals)
    turbine_gwh = np.maximum(solution.value(model.water.energy_gwh).reshape(shape), 0)
    hydro_gwh = system.plant_of_turbine @ np.tensordot(system.weights, turbine_gwh, 1)
    curtailed_gwh = solution[model.dispatch.curtailed_gwh]
    curtailed_gwh[:, curtailed_gwh.sum(axis=0) < 5 * _NOISE * system.energy_scale_gwh] = 0
    unit_gwh = membership(system.units.unit, system.burns.unit) @ accounts.energy_gwh

    balance = pd.DataFrame(
        {
            "interval": system.intervals,
            "demand_gwh": system.demand_gwh,
            "thermal_gwh": unit_gwh.sum(axis=0),
            "hydro_gwh": hydro_gwh.sum(axis=0),
            "firm_hydro_gwh": turbine_gwh[0].sum(axis=0),
            "emergency_gwh": accounts.emergency_gwh,
            "audited_emergency_gwh": audited.emergency_gwh,
            "capacity_shortfall_h": [convolution.shortfall_h() for convolution in system.convolutions],
            "marginal_cost_per_mwh": prices.marginal_cost_per_mwh,
            "curtailed_gwh": curtailed_gwh.sum(axis=0),
        }
    )

    tables = {
        "costs": accounts.costs(),
        "purchases": accounts.purchases(),
        "contract_use": _contract_use(accounts, prices),
        "generation": accounts.generation(),
        "stocks": accounts.stocks(),
        "balance": balance,
        "storage": _by_wetness(
            system,
            system.reservoirs[["reservoir"]],
            volume_hm3=_volumes_hm3(system, solution[model.water.live_hm3]),
            water_value_per_hm3=prices.water_value_per_hm3,
        ),
        "flows": _by_wetness(
            system,
            system.waterways[["waterway"]],
            flow_m3s=solution[model.water.flow_m3s],
            energy_gwh=membership(system.waterways.waterway, system.turbines.waterway) @ turbine_gwh,
        ),
        "slices": _slices(answer, np.vstack([unit_gwh, hydro_gwh - curtailed_gwh])),
        "limits": _limits(system, prices),
        "curves": _curves(answer),
        "audit": _audit(accounts, audited),
    }
    return {name: typed(name, table) for name, table in tables.items()}


def _volumes_hm3(system: System, live_hm3: Floats) -> Floats:
    return np.minimum(by_row(system.reservoirs.min_hm3) + live_hm3, by_row(system.reservoirs.max_hm3))


def _by_wetness(system: System, names: pd.DataFrame, **values: Floats) -> pd.DataFrame:
    """A long table of arrays that are by wetness, name and interval."""
    rows = names.merge(pd.DataFrame({"wetness": range(len(system.weights)), "weight": system.weights}), how="cross")
    shape = len(rows), len(system.intervals)
    return by_interval(
        system, rows, **{column: array.swapaxes(0, 1).reshape(shape) for column, array in values.items()}
    )


def _contract_use(accounts: Accounts, prices: Prices) -> pd.DataFrame:
    price = {limit.column: values[:, 0] for limit, values, _ in prices.shadow_prices if limit.table == "contracts"}
    use = accounts.totals().drop(columns="fuel")
    return use.assign(
        min_shadow_price_per_mwh_heat=price["min_gwh_heat"], max_shadow_price_per_mwh_heat=price["max_gwh_heat"]
    )


def _audit(accounts: Accounts, audited: Accounts) -> pd.DataFrame:
    planned, exact = (
        each.totals().groupby("fuel", sort=False)[["purchase_gwh_heat", "cost"]].sum() for each in (accounts, audited)
    )
    return planned.join(exact.add_prefix("audited_")).reset_index()


def _slices(answer: Answer, energy_gwh: Floats) -> pd.DataFrame:
    """Each plant's slices share its reported energy, so that the tables agree to rounding."""
    system, found = answer.model.system, answer.model.coverage.slices(answer.solution)
    if not found:
        return pd.DataFrame()
    pieces = pd.DataFrame(map(vars, found))
    pieces["plant_gwh"] = energy_gwh[pieces.plant, pieces.interval]
    # An interior-point method leaves slivers. Without them, some of a plant's slices touch and become one.
    runs = pieces.plant_gwh > 0.1 * _NOISE * system.energy_scale_gwh
    pieces = pieces[runs & (pieces.energy_gwh > 1e-3 * pieces.plant_gwh)]
    is_new = (pieces[["interval", "plant"]].diff() != 0).any(axis=1).cumsum()
    pieces = pieces.assign(number=is_new).groupby(["number", "interval", "plant", "plant_gwh"], as_index=False).sum()

    area_gwh = pieces.plant_gwh * pieces.energy_gwh / pieces.groupby(["interval", "plant"]).energy_gwh.transform("sum")
    height_mw = np.maximum(pieces.height_mw, 1e3 * area_gwh / system.hours[pieces.interval])
    upper_mw = height_mw.groupby(pieces.interval).cumsum()
    return pd.DataFrame(
        {
            "interval": np.array(system.intervals)[pieces.interval],
            "unit": np.array(system.plants)[pieces.plant],
            "kind": np.where(system.is_hydro[pieces.plant], "hydro", "thermal"),
            "lower_mw": upper_mw.groupby(pieces.interval).shift(fill_value=0),
            "upper_mw": upper_mw,
            "energy_gwh": area_gwh,
            "duration_h": 1e3 * area_gwh / height_mw,
        }
    )


def _limits(system: System, prices: Prices) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "table": limit.table,
            "limit": limit.column,
            "name": limit.names[row] if limit.pairs is None else limit.pairs.iat[row, 0],
            "fuel": "" if limit.pairs is None else limit.pairs.iat[row, 1],
            "interval": system.intervals[column] if limit.is_by_interval else "",
            "value": limit.values[row],
            "value_unit": limit.unit,
            "shadow_price": price[row, column],
            "price_unit": limit.price_unit,
        }
        for limit, price, binds in prices.shadow_prices
        for row, column in np.argwhere(binds)
    )


def _curves(answer: Answer) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "interval": answer.model.system.intervals[interval],
            "segment": segment,
            "point": point,
            "power_mw": power_mw,
            "energy_gwh": curve.control_mwh[segment, point] / 1e3,
        }
        for interval, curve in answer.model.coverage.curves.items()
        for (segment, point), power_mw in np.ndenumerate(curve.control_mw)
    )
