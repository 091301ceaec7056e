"""When a solve is good enough."""

from ltcoord.system import System

# Shares of the cost.
BEZIER_FROM_ITS_AUDIT = 5e-4  # this and the next leave a margin under what the manual promises, 0.2% and 0.05%
BEZIER_ABOVE_THE_START = 1e-4
EXACT_FROM_ITS_AUDIT = 1e-7
SPARSE_FROM_ITS_AUDIT = 6e-5  # the bands alone leave out about half of this
TANGENTS_SETTLED = 3e-5  # a pass on the heads' tangents that changes the cost by less is the last; IPOPT goes on
TANGENTS_SETTLED_FINALLY = 1e-6  # where no solve by IPOPT follows
CONCAVE_GAP = 1e-6  # the search among concave purchase costs ends when no other choice could save more
CREST_GAP = 1e-6  # so does the search for when lakes stand at their crests
GAP_WORTH_A_WARNING = 1e-4  # a smaller one is within what the heads' tangents leave open
ROUGH_AUDIT = 1e-3  # a rough audit ends when a round of cuts adds less
NO_GAIN = 1e-12  # rounds of cuts that add less change no price

# Shares of a mean interval's demand.
BINDING_CUT = 1e-6  # a cut with less slack binds
NEAR_CUT = 0.02  # on the simplex route, a cut with more slack is left out of IPOPT's programme

# Shares of a block's scale.
FEASIBLE = 1e-7  # a plan may pass a constraint by so much
VERTEX_NOISE = 1e-7  # the simplex method's values are as near as this to their bounds
BARRIER_NOISE = 1e-3  # and those of an interior point that is not yet finished, as near as this

_LEAST_COST_BASIS = 1e-3  # of the horizon's demand at the typical price


def cost_basis(system: System, cost: float) -> float:
    """What a difference in cost is measured against. Water can make the cost itself 0, so it has a floor."""
    return max(abs(cost), _LEAST_COST_BASIS * system.scales.cost * system.time.horizon.stop)
