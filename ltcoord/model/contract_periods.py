"""Contracts that start or end within an interval. Fuel that is burnt on arrival cannot come from another day."""

import casadi as ca
import numpy as np

from ltcoord.arrays import membership
from ltcoord.model.contracts import Purchases
from ltcoord.model.matrices import sum_by
from ltcoord.model.system import System
from ltcoord.nlp import Nlp


def limit_to_periods(
    nlp: Nlp, system: System, purchases: Purchases, delivered: ca.MX, burnt: ca.MX, energy_gwh: ca.MX
) -> None:
    """What is delivered is by stockpile and fuel. What is burnt, and its energy, are by unit and fuel."""
    is_open, taken = purchases.can_supply, purchases.taken_gwh_heat.symbol
    contracts, burns, timeline = system.contracts, system.units.burns, system.timeline
    scale, is_direct = system.energy_scale_gwh, burns.stockpile == ""
    same_fuel = contracts.fuel.to_numpy()[:, None] == contracts.fuel.to_numpy()
    supplied = timeline.mean(same_fuel @ is_open)  # the share of the interval in which the fuel can be had
    share = np.divide(timeline.mean(is_open), supplied, out=np.ones_like(supplied), where=supplied > 0)

    # The burn is taken as even over that time. A contract, with those inside its period, supplies its share of it.
    rows, labels = [], []
    for contract, interval in np.argwhere((share > 0) & (share < 1 - 1e-9)).tolist():
        spans, fuel = timeline.interval_of_span == interval, contracts.fuel[contract]
        is_inside = same_fuel[contract] & (is_open[:, spans] <= is_open[contract, spans]).all(axis=1)
        bought, stored, direct = (
            sum_by([True], chosen, matrix)[0, interval]
            for chosen, matrix in (
                (is_inside, taken),
                (system.stockpiles.fuel == fuel, delivered),
                (is_direct & (burns.fuel == fuel), burnt),
            )
        )
        rows.append(bought - stored - share[contract, interval] * direct)
        labels.append(f"{contracts.contract[contract]} / {system.intervals[interval]}")
    if rows:
        nlp.constrain("contract_period", ca.vertcat(*rows), (labels,), scale, upper=0)

    # A unit gives at most that share of what it would give if it were loaded first.
    leading = ~contracts.fuel.duplicated()
    burn_share = membership(contracts.fuel[leading], burns.fuel.where(is_direct)).T @ supplied[leading]
    most_gwh = np.full(burn_share.shape, np.inf)
    for burn, interval in np.argwhere((burn_share > 0) & (burn_share < 1 - 1e-9)):
        blocks = system.units.block_of_firing[system.units.burn_of_firing == burn]
        alone_gwh = system.convolutions[interval].energy_mwh(blocks).sum() / 1e3
        most_gwh[burn, interval] = burn_share[burn, interval] * (
            alone_gwh + system.must_run_gwh[blocks, interval].sum()
        )
    if np.isfinite(most_gwh).any():
        nlp.constrain("fuel_period", energy_gwh, (list(burns.unit), system.intervals), scale, upper=most_gwh)
