"""What each reservation saves, and how the cost rises on either side of it.

The size is a part of the state, so the policy's cuts hold at any other. They are refined there, and the same years are
run again. All other commitments stay as they are signed.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ltcoord.arrays import Floats, Indices
from ltcoord.policies import training
from ltcoord.policies.interval import RESERVED
from ltcoord.policies.luck import borne_out
from ltcoord.policies.problem import Problem
from ltcoord.policies.simulation import Rule, Years, is_whole_tree, simulate
from ltcoord.policies.training import Progress, Scheme
from ltcoord.runner import Team

_SHARES = (0, 0.5, 0.9, 1, 1.1, 1.5)  # of what is signed
_SHARES_OF_THE_FUEL = (0.1, 0.25)  # of its mean purchase, for an offer that is not taken up
_NOT_TAKEN_UP = 1e-3  # of a mean interval's demand
_ITERATIONS = 0.25  # of the policy's, at each size
_LEAST_ITERATIONS = 10
_MOST_YEARS = 200


def sizing_table(
    team: Team[Problem],
    scheme: Scheme,
    progress: Progress,
    signed: Floats,
    draws: Indices,
    years: Years,
    say: Callable[[str], None],
) -> pd.DataFrame:
    """A row for each reserved contract and size. `years` are those that the policy gave in these draws."""
    problem = team.shared
    system = problem.system
    contracts = system.contracts
    is_exact = is_whole_tree(problem, draws)
    draws = draws if is_exact else draws[:_MOST_YEARS]

    def objectives(state: Floats) -> pd.Series:
        """By year, without the surcharge of a shortage factor, which nobody pays."""
        found = simulate(team, _refined(team, scheme, progress, state), draws)
        objective = found.objective - found.figures["surcharge"][:, :, 0] @ problem.present_value[1:-1]
        return pd.Series(objective if is_exact else objective - borne_out(found.luck, objective))

    rows = []
    as_signed = None
    for number, commitment in enumerate(problem.commitments):
        if commitment.element.state != RESERVED:
            continue
        say(f'Trying other sizes of "{commitment.element.name}"')
        as_signed = objectives(signed) if as_signed is None else as_signed  # with as much training as the others
        row = np.flatnonzero(contracts.is_reserved)[commitment.row]
        place = len(problem.boundaries[0].elements) + number
        of_fuel = contracts.fuels.names == contracts.fuels.names[row]
        bought = years.figures["purchase_gwh_heat"][:, :, of_fuel].sum(axis=(1, 2)).mean() / system.scales.energy_gwh
        for share, size in _sizes(signed[place], max(bought, 1), *problem.commitment_ranges[number]):
            state = np.where(np.arange(len(signed)) == place, size, signed)
            more = (as_signed if size == signed[place] else objectives(state)) - as_signed
            rows.append(
                {
                    "contract": contracts.names[row],
                    "share_of_signed": share,
                    "amount": 1e3 * size * system.scales.energy_gwh / contracts.fuels.heat_content_mwh[row],
                    "measure": contracts.fuels.measure[row],
                    "more_cost": more.mean(),
                    "standard_error": 0.0 if is_exact else more.sem(),
                }
            )
    return pd.DataFrame(rows)


def _sizes(signed: float, bought: float, least: float, most: float) -> Iterator[tuple[float, float]]:
    """Each size to try that the contract's terms allow, with its share of the signed one if that has any. Scaled."""
    if signed > _NOT_TAKEN_UP:
        sizes = [(share, share * signed) for share in _SHARES]
    else:
        sizes = [(1.0, signed), *((math.nan, share * bought) for share in _SHARES_OF_THE_FUEL)]
    return (each for each in sizes if each[0] == 1 or least - _NOT_TAKEN_UP <= each[1] <= most)


def _refined(team: Team[Problem], scheme: Scheme, progress: Progress, signed: Floats) -> Rule:
    """The rule after some more training with these commitments."""
    trial = replace(progress, knowledge=[known.copy() for known in progress.knowledge], signed=signed)
    for _ in range(max(math.ceil(_ITERATIONS * progress.iteration), _LEAST_ITERATIONS)):
        training.iterate(team, scheme._replace(moves_commitments=False), trial)
    return Rule(trial.knowledge, signed, trial.iteration)
