"""The bound and the policy's own cost, against one linear programme over the whole tree."""

import json

import numpy as np
import pytest

import ltcoord
from tests.policy.trees import STATES, Tree

ROUNDING = 1e-8  # of the optimum: the tolerance of the solvers


def trained(case, **options):
    return ltcoord.policy(case, inflow_model="independent", workers=1, **options)


def assert_meets(policy, optimum):
    assert optimum * (1 - 1e-4) <= policy.lower_bound
    assert policy.convergence.lower_bound.max() <= optimum * (1 + ROUNDING)
    if not policy.cvar_weight:
        assert optimum * (1 - ROUNDING) <= policy.expected_objective <= optimum * (1 + 1e-4)
        assert (policy.status, policy.standard_error) == ("converged", 0)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "state"), list(enumerate(STATES)))
def test_each_kind_of_state_is_carried(seed, state):
    tree = Tree(seed, [state])
    assert tree.optimum() != pytest.approx(Tree(seed).optimum(), rel=1e-5)
    assert_meets(trained(tree.case()), tree.optimum())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [20, 21, 23])
def test_many_kinds_of_state_together(seed):
    random = np.random.default_rng(seed)
    tree = Tree(seed, [state for state in STATES[:16] if random.random() < 0.6], discount_rate=0.1 * (seed % 2))
    assert_meets(trained(tree.case()), tree.optimum())


@pytest.mark.slow
def test_cvar_is_nested_and_shown_beside_the_neutral_policy():
    tree = Tree(2, ["stock", "committed contract"])
    policy = trained(tree.case(), cvar_weight=0.5, cvar_tail=0.5)
    assert_meets(policy, tree.optimum(cvar_weight=0.5, cvar_tail=0.5))
    caution = policy.caution.set_index("policy")
    assert caution.mean_objective.neutral == pytest.approx(tree.optimum(), rel=1e-4)
    assert caution.mean_objective.cautious > caution.mean_objective.neutral


@pytest.mark.slow
def test_the_quarter_with_four_years(shared):
    expected = json.loads((shared / "cases/quarter-tree.json").read_text())
    policy = trained(shared / "cases/quarter-tree")
    assert_meets(policy, expected["expected_objective"])
    assert list(policy.commitments.amount) == pytest.approx(expected["committed_firm_gwh_heat"], rel=1e-3)
