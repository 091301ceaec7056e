import pytest

import ltcoord
from tests.policy.trees import Tree


@pytest.fixture(scope="session")
def tree():
    return Tree(7, ["stock", "yearly maximum", "take or pay", "committed contract"])


@pytest.fixture(scope="session")
def trained(tree):
    return ltcoord.policy(tree.case(), inflow_model="independent", quantiles=[0.975], workers=1)
