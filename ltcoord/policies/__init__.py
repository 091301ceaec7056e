"""An operating policy for uncertain inflows, by stochastic dual dynamic programming on the interval model."""

from ltcoord.policies.maker import policy
from ltcoord.policies.result import Policy, load_policy

__all__ = ["Policy", "load_policy", "policy"]
