"""Named families of variables, parameters and constraints, with their labels, scales and bounds."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ltcoord.arrays import Floats, Indices

Axes = tuple[Sequence[str], ...]  # the labels along each axis of a block


class Axis(list[str]):
    """Labels along an axis that has a name, so that a caller can find it in a block without reading the labels."""

    def __init__(self, name: str, labels: Iterable[str]) -> None:
        super().__init__(labels)
        self.name = name


@dataclass(frozen=True, eq=False)
class Block:
    """A family of variables or constraints, with a label along each axis. Its arrays are in the caller's units."""

    name: str
    axes: Axes
    start: int  # the position of its first element among all the programme's variables, or all its constraints
    lower: Floats
    upper: Floats
    scale: Floats  # a typical size of each element, by which the solvers see it divided

    @property
    def span(self) -> slice:
        """The positions of its elements among all the programme's variables, or all its constraints."""
        return slice(self.start, self.start + self.scale.size)

    @property
    def labels(self) -> list[str]:
        """A name for each element, in the order of the flattened arrays."""
        return [f"{self.name}[{','.join(place)}]" for place in itertools.product(*self.axes)]


@dataclass(frozen=True, eq=False)
class Variables(Block):
    """A family of variables. Costs and constraints are written with its `symbol`, which is in the caller's units."""

    symbol: ca.MX  # a matrix with a column for each label of the last axis

    @property
    def columns(self) -> Indices:
        """The position of each element among all the programme's variables, in the shape of the block."""
        return np.arange(self.span.start, self.span.stop).reshape(self.scale.shape)


@dataclass(frozen=True, eq=False)
class Parameters(Variables):
    """Data that can change after the programme is built, such as inflows. They enter like variables, held at a value.

    So a solution's multiplier of a parameter is the slope of the optimal cost with respect to it.
    """

    @property
    def values(self) -> Floats:
        """The present values. This one array is both the lower and the upper bound."""
        return self.lower


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Data that can change after the programme is built, and that multiply variables, such as prices."""

    values: Floats
    symbol: ca.MX


NewBounds = Mapping[Block, tuple[Floats, Floats]]  # lower and upper bounds that stand in for some blocks' own


def narrowed(new_bounds: NewBounds, restrictions: NewBounds) -> NewBounds:
    """The new bounds, or else the blocks' own, each moved inward as far as the restrictions ask."""
    bounds = dict(new_bounds)
    for block, (least, most) in restrictions.items():
        lower, upper = bounds.get(block, (block.lower, block.upper))
        bounds[block] = np.maximum(lower, least), np.minimum(upper, most)
    return bounds


def scaled_bounds(blocks: Sequence[Block], new_bounds: NewBounds | None = None) -> tuple[Floats, Floats]:
    """The scaled lower and upper bounds of these blocks, end to end. A block keeps its own unless it has new ones."""
    new_bounds = new_bounds or {}
    all_lower = [np.zeros(0)]
    all_upper = [np.zeros(0)]
    for block in blocks:
        lower, upper = new_bounds.get(block, (block.lower, block.upper))
        all_lower.append((lower / block.scale).ravel())
        all_upper.append((upper / block.scale).ravel())
    return np.concatenate(all_lower), np.concatenate(all_upper)


def columns_of(blocks: Sequence[Variables]) -> Indices:
    """The positions of these blocks' elements among all the programme's variables, block after block."""
    columns = [np.arange(block.span.start, block.span.stop) for block in blocks]
    return np.concatenate([np.zeros(0, np.intp), *columns])
