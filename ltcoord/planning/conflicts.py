"""Naming the limits that leave a case with no feasible plan."""

from ltcoord.model import Model
from ltcoord.model.coverage import Coverage
from ltcoord.nlp import Solution

_MOST_NAMED = 12


def explain(model: Model[Coverage], proof: Solution | None) -> str:
    """The limits that have a multiplier in the simplex method's proof. Relaxing them is the way out."""
    if proof is None:
        return "No feasible plan: the case's limits contradict each other."
    lines = [
        f'  {limit.table}.csv, "{name}": {limit.column} = {value:g}'
        for limit in model.limits
        for name, value, savings in zip(limit.names, limit.values, limit.savings(proof), strict=True)
        if savings.any()
    ]
    if len(lines) > _MOST_NAMED:
        lines[_MOST_NAMED:] = [f"  and {len(lines) - _MOST_NAMED} more"]
    if not proof.multipliers(model.water.balance).any():
        cause = "the fuel that must be bought or kept cannot be had, burnt or stored"
    elif lines:
        cause = "with these inflows, the reservoirs cannot keep to their limits"
    else:
        cause = "with these inflows, some volume or flow would have to fall as the wetness rises"
    return "\n".join([f"No feasible plan: {cause}." + " Relax one or more of these:" * bool(lines), *lines])
