"""What is known of the prices, and when. Paths whose prices have been the same so far cannot be told apart."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats, Indices
from ltcoord.system.price_paths import PricePaths

_MOST_TICKETS = 100
_WHOLE = 1e-9  # of a ticket


class Node(NamedTuple):
    """A stage, with all the prices that have been seen by then."""

    stage: int
    path: int  # the first that leads through it
    rivals: list[int]  # the nodes that could have come in its place, itself among them
    chances: Floats  # of each of those, by what was known before


@dataclass(frozen=True, eq=False)
class PriceTree:
    """The first path's nodes have the numbers of their stages. The first of some rivals holds their common cuts."""

    nodes: list[Node]
    on_path: Indices  # by path and stage: the node
    weights: Floats  # by path

    @classmethod
    def of(cls, paths: PricePaths) -> "PriceTree":
        prices = np.concatenate([paths.per_mwh_heat, paths.per_mwh], axis=1)
        stage_count = 1 + prices.shape[2]
        numbers: dict[tuple[int, bytes], int] = {}
        on_path = np.array(
            [
                [numbers.setdefault((stage, path[:, :stage].tobytes()), len(numbers)) for stage in range(stage_count)]
                for path in prices
            ]
        )
        weight = np.bincount(on_path.ravel(), np.repeat(paths.weights, stage_count))
        nodes = []
        for number, (stage, _) in enumerate(numbers):
            path = int(np.argmax(on_path[:, stage] == number))
            before = on_path[:, max(stage - 1, 0)]
            rivals = np.unique(on_path[before == before[path], stage])
            nodes.append(Node(stage, path, rivals.tolist(), weight[rivals] / weight[rivals].sum()))
        return cls(nodes, on_path, paths.weights)

    def holder(self, node: int) -> int:
        """The node whose cuts give the expected cost from this one's stage onward, before its prices are seen."""
        return self.nodes[node].rivals[0]

    @property
    def last_branching(self) -> int:
        """The stage whose prices tell the path, and so all later prices. It is 0 if there is only one."""
        return max((node.stage for node in self.nodes if len(node.rivals) > 1), default=0)

    @cached_property
    def tickets(self) -> Indices | None:
        """The shortest list of paths in which each is as frequent as its weight says; or None, if that is long."""
        for count in range(1, _MOST_TICKETS + 1):
            copies = count * self.weights
            if np.abs(copies - copies.round()).max() < _WHOLE:
                return np.repeat(np.arange(len(copies)), copies.round().astype(np.intp))
        return None

    def dealt(self, count: int, seed: int) -> Indices:
        """So many paths in a random order, each as often as its weight says, as nearly as can be."""
        paths = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)
        return np.random.default_rng(seed).permutation(paths)
