"""The whole short-term model."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Indices
from ltcoord.model.matrices import by_row, over_horizon, over_rows, times
from ltcoord.nlp import Block, Nlp
from ltcoord.shortterm.formulation.grid import Grid, add_grid
from ltcoord.shortterm.formulation.rules import Rules, add_rules
from ltcoord.shortterm.formulation.states import States, add_states, given_states
from ltcoord.shortterm.formulation.units import Units, add_units
from ltcoord.shortterm.formulation.water import Hydro, Water, add_hydro
from ltcoord.shortterm.system.curves import Curves
from ltcoord.shortterm.system.system import System


@dataclass(frozen=True)
class Model:
    system: System
    nlp: Nlp
    states: States
    units: Units
    water: Water
    hydro: Hydro
    grid: Grid
    reserves: dict[str, Block]
    rules: Rules


def build(
    system: System, commitment: Indices | None = None, curves: Sequence[Curves] = (), steady: bool = False
) -> Model:
    """Minimise what is spent, plus penalties and what the fuel and water are worth beyond that.

    A relaxation encloses the machines' `curves`, or by default follows their heads, unless they are to be `steady`.
    """
    nlp, river = Nlp(), system.river
    states = add_states(nlp, system) if commitment is None else given_states(system, commitment)
    units = add_units(nlp, system, states)
    water, hydro = add_hydro(nlp, system, states, curves, steady)
    given_mw = ca.vertcat(units.power_mw, times(by_row(river.sign), hydro.power_mw))
    grid = add_grid(nlp, system, given_mw, states.is_given)
    reserves = {}
    for name in ("up_reserve_mw", "down_reserve_mw"):  # Heredia and Nabona, eq. 28
        held_mw, asked_mw = over_rows(getattr(units, name)) + over_rows(getattr(hydro, name)), getattr(system, name)
        least_mw = np.where(asked_mw > 0, asked_mw, -np.inf)
        reserves[name] = nlp.constrain(name, held_mw, (system.intervals,), system.power_scale_mw, least_mw)
    rules = add_rules(nlp, system, states, units, water, hydro)
    spent = over_horizon(units.cost + grid.cost) + states.cost
    if (wasted := system.start_loss_costs()).any():
        spent += over_horizon(over_rows(times(wasted, states.start)))
    nlp.minimise(spent + water.value_used + rules.penalty + grid.penalty, system.cost_scale)
    return Model(system, nlp, states, units, water, hydro, grid, reserves, rules)
