"""Naming the limits that leave a case with no feasible plan."""

import numpy as np

from ltcoord.model import Model
from ltcoord.model.coverage import Coverage
from ltcoord.nlp import Solution

_MOST_NAMED = 12


def explain(model: Model[Coverage], proof: Solution | None) -> str:
    """The limits that have a multiplier in the simplex method's proof. Relaxing them is the way out."""
    if proof is None:
        return "No feasible plan: the case's limits contradict each other."
    named = [
        (limit.table, limit.names[row], limit.statement(row, period))
        for limit in (*model.limits, *model.dispatch.min_outputs)
        for row, period in np.argwhere(limit.savings(proof))
    ]
    lines = list(
        dict.fromkeys(f'  {table}.csv, "{name}": {said.column} = {said.value:g}' for table, name, said in named)
    )
    if len(lines) > _MOST_NAMED:
        lines[_MOST_NAMED:] = [f"  and {len(lines) - _MOST_NAMED} more"]
    if any(table in ("intervals", "trades", "units", "unit_intervals", "emission_rules") for table, _, _ in named):
        cause = "the plants cannot keep to all their limits"
    elif not proof.multipliers(model.water.balance).any():
        cause = "the fuel that must be bought or kept cannot be had, burnt or stored"
    elif lines:
        cause = "with these inflows, the reservoirs cannot keep to their limits"
    else:
        cause = "with these inflows, some volume or flow would have to fall as the wetness rises"
    return "\n".join([f"No feasible plan: {cause}." + " Relax one or more of these:" * bool(lines), *lines])
