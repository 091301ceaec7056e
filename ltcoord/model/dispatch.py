"""The energy balance, which every coverage shares. A coverage then says which energies the plants can give together."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.model.matrices import by_row, times
from ltcoord.model.system import TIE_BREAK, System
from ltcoord.nlp import Block, Nlp, Variables, sparse

_CURTAILMENT = 1e-2  # of the typical price: enough to make spilling the better way to be rid of water


@dataclass(frozen=True)
class Dispatch:
    """Blocks are by plant, where they have one, and by interval."""

    energy_gwh: Variables
    curtailed_gwh: Variables  # of hydro plants that must pass more water than the load can use
    emergency_gwh: Variables
    extra_load_mw: Variables  # in every hour. It is held at 0, so its multiplier is the marginal cost.
    supply: Block  # its multipliers are what each plant's energy costs, with every limit priced in
    emergency_cost: ca.MX


def add_dispatch(nlp: Nlp, system: System, unit_energy_gwh: ca.MX, hydro_energy_gwh: ca.MX) -> Dispatch:
    """Σ energy + emergency = demand, where a plant's energy is what its fuel or its water gives."""
    scale, intervals, hydro = system.energy_scale_gwh, (system.intervals,), system.hydro_plants
    energy = nlp.add_variables("energy_gwh", (system.plants, *intervals), scale)
    curtailed = nlp.add_variables("curtailed_gwh", (hydro, *intervals), scale)
    emergency = nlp.add_variables("emergency_gwh", intervals, scale)
    extra_load = nlp.add_variables("extra_load_mw", intervals, 1e3 * scale / system.hours, upper=0)
    nlp.break_ties(curtailed, _CURTAILMENT / scale)
    nlp.break_ties(emergency, 4 * TIE_BREAK / scale)  # at an equal price, the system's own plants come first
    nlp.break_ties(energy, 0.5 * TIE_BREAK / scale * by_row(np.cumsum(system.is_hydro) / max(len(hydro), 1)))

    given_gwh = ca.vertcat(unit_energy_gwh, hydro_energy_gwh - curtailed.symbol)
    supply = nlp.equal("supply", given_gwh - energy.symbol, 0, energy.axes, scale)
    served_gwh = sparse(np.ones((1, len(system.plants)))) @ energy.symbol + emergency.symbol
    nlp.equal(
        "energy_balance", served_gwh - times(system.hours / 1e3, extra_load.symbol), system.demand_gwh, intervals, scale
    )
    return Dispatch(
        energy, curtailed, emergency, extra_load, supply, emergency.symbol @ ca.DM(system.emergency_price_per_gwh)
    )
