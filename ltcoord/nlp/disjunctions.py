"""A linear programme in which some variables may be above 0 only while others have reached a threshold."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ltcoord.arrays import Flags, Floats, Indices
from ltcoord.nlp.highs import LinearProgramme
from ltcoord.nlp.mixed import Linear, run_highs


class Disjunctions(NamedTuple):
    """For each pair of scaled variables: either the switched one is 0, or its trigger is at least the threshold."""

    switched: Indices  # columns of the programme
    most_switched: Floats  # a finite bound that no solution passes
    trigger: Indices  # columns of variables that are never negative
    threshold: Floats


class Choice(NamedTuple):
    """The side of each disjunction that the search chose, and what no choice could beat."""

    is_on: Flags  # by pair: whether the trigger is held at its threshold or above
    lower_bound: float  # on the objective under any choice, in the programme's units of cost


def cheapest_choice(programme: LinearProgramme, pairs: Disjunctions, relative_gap: float, most_nodes: int) -> Choice:
    """Choose the side of each disjunction by branch and bound, on the programme as it is linearised.

    switched ≤ most · on,  trigger ≥ threshold · on,  on ∈ {0, 1}
    Raises LinearInfeasibility if no choice is feasible, and SolverError if none was found in so many nodes.
    """
    column_count = programme.nlp.variable_count
    pair_count = len(pairs.switched)
    matrix, lower, upper = programme.inequalities({})
    variables = matrix[:column_count]
    zeros = np.zeros(pair_count)
    infinite = np.full(pair_count, np.inf)
    mixed = Linear(
        cost=np.append(programme.cost_row.of_variables.toarray(), zeros),
        offset=programme.cost_row.constant[0],
        bounds=(np.append(lower[:column_count], zeros), np.append(upper[:column_count], zeros + 1)),
        matrix=sp.bmat(
            [
                [matrix[column_count:], None],
                [-variables[pairs.switched], sp.diags(pairs.most_switched)],
                [variables[pairs.trigger], sp.diags(-pairs.threshold)],
            ],
            format="csr",
        ),
        row_bounds=(
            np.concatenate([lower[column_count:], zeros, zeros]),
            np.concatenate([upper[column_count:], infinite, infinite]),
        ),
        integers=column_count + np.arange(pair_count),
    )
    found = run_highs(mixed, {"mip_rel_gap": relative_gap, "mip_max_nodes": most_nodes})
    return Choice(found.x[column_count:] > 0.5, found.lower_bound * programme.nlp.cost_scale)
