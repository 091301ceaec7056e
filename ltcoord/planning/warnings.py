"""What a plan shows that its reader should know before relying on it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ltcoord.case import Case
from ltcoord.formulation import Model
from ltcoord.nlp import Solution
from ltcoord.solve.driver import Driver
from ltcoord.solve.tolerances import GAP_WORTH_A_WARNING
from ltcoord.text import amount, figure

_MUCH_EMERGENCY = 0.01  # of the demand
_NEARLY_EMPTY = 0.1  # of the active storage
_NOISE = 1e-6  # of a mean interval's demand


def plan_warnings(case: Case, driver: Driver, audit: Solution, balance: pd.DataFrame) -> Iterator[str]:
    """The warnings that follow from a plan's audit and its energy balance."""
    if case.load.empty and case.load_blocks.empty:
        yield (
            "The shape of the load curves is assumed from peak and energy. "
            "The risk of lost load depends on it strongly: give load.csv for a figure to rely on."
        )
    emergency_gwh = balance.emergency_gwh.sum()
    demand_gwh = balance.demand_gwh.sum()
    if emergency_gwh > _MUCH_EMERGENCY * demand_gwh > 0:
        yield (
            f"{emergency_gwh / demand_gwh:.1%} of the demand is emergency energy. "
            "If that is a surprise, check the emergency price, the load, the outage rates and the limits."
        )
    linear = driver.linear
    yield from _at_expected_values(case, linear.model, audit)
    yield from _curtailment(linear.model, audit)
    yield from _drained_reservoirs(linear.model, audit)
    if linear.concave_gap:
        yield (
            "There are too many concave purchase costs to try them all. "
            f"Another choice could be up to {amount(linear.concave_gap, case.currency)} cheaper."
        )
    if driver.crest_gap > linear.share_of_cost(GAP_WORTH_A_WARNING, audit.cost):
        yield (
            "Water passes a crest only while the lake is at it, and not every timing of that was tried. Another could "
            f"be up to {amount(driver.crest_gap, case.currency)} cheaper. A reservoir with a gate needs a spill."
        )


def _at_expected_values(case: Case, model: Model[object], audit: Solution) -> Iterator[str]:
    """Warn of what only a policy does justice to: the size of a contract, and the paths of prices."""
    system = model.system
    contracts = system.contracts
    if system.reservoirs.inflows_are_uncertain or len(case.price_paths):
        for row, gwh_heat in zip(
            np.flatnonzero(contracts.is_reserved), audit[model.fuel.reserved_gwh_heat].sum(axis=1), strict=True
        ):
            quantity = amount(1e3 * gwh_heat / contracts.fuels.heat_content_mwh[row], contracts.fuels.measure[row])
            yield (
                f'This plan reserves {quantity} of "{contracts.names[row]}", which is just what expected hydro needs. '
                "Size it with ltcoord policy before you sign."
            )
    if len(case.path_prices):
        yield "This plan is at the prices of the contracts and trades. Only ltcoord policy uses path_prices.csv."


def _curtailment(model: Model[object], audit: Solution) -> Iterator[str]:
    """Warn of hydro or thermal energy that must be generated, and that the load cannot use."""
    system = model.system
    plants = system.plants
    curtailed_gwh = audit[model.dispatch.curtailed_gwh]
    noise_gwh = _NOISE * system.scales.energy_gwh
    hydro_gwh = curtailed_gwh[(plants.is_hydro & ~plants.runs_flat)[plants.may_curtail]].sum()
    if hydro_gwh > noise_gwh:
        yield (
            f"{hydro_gwh:.4g} GWh of hydro is curtailed: "
            "turbines must pass more water than the load can use. Check their min_m3s and the spills."
        )
    surplus_gwh = plants.surplus_gwh + curtailed_gwh[plants.is_sink[plants.may_curtail]].sum(axis=0)
    thermal_gwh = np.maximum(surplus_gwh - system.demand.renewable_gwh, 0).sum()
    if thermal_gwh > noise_gwh:
        yield (
            f"At least {thermal_gwh:.4g} GWh of thermal energy is paid for and curtailed: "
            "the units' minimum outputs exceed the load. Check their min_mw."
        )


def _drained_reservoirs(model: Model[object], audit: Solution) -> Iterator[str]:
    """Warn of each reservoir that ends nearly empty because nothing values its water after the horizon."""
    reservoirs = model.system.reservoirs
    left_hm3 = model.system.wetness_weights @ audit[model.water.live_hm3][:, :, -1]
    nearly_empty_hm3 = _NEARLY_EMPTY * reservoirs.active_storage_hm3
    began_with_water = reservoirs.initial_live_hm3 > nearly_empty_hm3
    is_drained = left_hm3 < np.minimum(nearly_empty_hm3, reservoirs.initial_live_hm3 / 2)
    curves = model.system.final_values
    is_on_curve = curves.on_curve @ curves.price_per_mwh @ curves.mwh_per_hm3 > 0
    is_valued = is_on_curve | (reservoirs.final_price_per_hm3 > 0)
    for row in np.flatnonzero(began_with_water & is_drained & ~is_valued):
        yield (
            f'"{reservoirs.names[row]}" is drained from {reservoirs.initial_hm3[row]:g} to '
            f"{figure(reservoirs.min_hm3[row] + left_hm3[row])} hm³ only because the horizon ends, which flatters "
            "the cost. Give it a higher final_hm3 or a final_price_per_hm3, or give final_values.csv."
        )
