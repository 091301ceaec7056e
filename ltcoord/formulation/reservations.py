"""Contracts whose size is chosen: the heat that is reserved is paid for at once, and is the most that can be taken."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import by_row
from ltcoord.formulation.builder import TIE_BREAK, Builder
from ltcoord.formulation.contracts import Purchases
from ltcoord.nlp import Variables
from ltcoord.nlp.matrices import at_end, over_rows, rows_of, running_sum, times

UNUSED = "reserved_unused_gwh_heat"
OWED = "reserved_owed_gwh_heat"


@dataclass(frozen=True)
class Reservations:
    reserved_gwh_heat: Variables  # by such contract and interval. It is 0 in all but the horizon's first.
    costs: dict[str, ca.MX]  # by category, and interval


def add_reservations(builder: Builder, purchases: Purchases) -> Reservations:
    """Reserve heat in the horizon's first interval, and carry what is left of it.

    unused = reserved − Σ taken ≥ 0
    owed = take_or_pay_share × reserved − Σ (taken + shortfall) ≤ 0, at the horizon's end
    """
    nlp = builder.nlp
    system = builder.system
    contracts = system.contracts
    is_reserved = contracts.is_reserved
    names = list(contracts.names[is_reserved])
    scale = system.scales.energy_gwh
    most_gwh_heat = np.where(system.time.number_in_horizon == 0, np.inf, 0)
    reserved = nlp.add_variables("reserved_gwh_heat", (names, builder.intervals), scale, upper=most_gwh_heat)
    if not names:
        return Reservations(reserved, {})
    nlp.break_ties(reserved, 0.01 * TIE_BREAK / scale)

    def left_at_end(name: str, changes_gwh_heat: ca.MX) -> ca.MX:
        before = builder.add_opening(name, (names,), scale, initial=0)
        after = running_sum(changes_gwh_heat, first=before.symbol)
        builder.carry(before, after)
        return at_end(after)

    taken = rows_of(is_reserved, builder.by_interval(purchases.taken_gwh_heat.symbol))
    nlp.constrain(UNUSED, left_at_end(UNUSED, reserved.symbol - taken), (names,), scale, lower=0)

    share = contracts.take_or_pay_share[is_reserved]
    if share.any():
        shortfall = rows_of(is_reserved, builder.by_interval(purchases.shortfall_gwh_heat.symbol))
        owed = left_at_end(OWED, times(by_row(share), reserved.symbol) - times(by_row(share > 0), taken + shortfall))
        nlp.constrain(OWED, owed, (names,), scale, upper=np.where((share > 0) & system.time.ends_horizon, 0, np.inf))

    price = by_row(contracts.reservation_price_per_mwh_heat[is_reserved])
    return Reservations(reserved, {"reservation": over_rows(times(1e3 * price, reserved.symbol))})
