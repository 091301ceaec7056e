"""Frozen arrays whose axes have names, so that any of them can be cut down to a run of intervals."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ltcoord.arrays import Flags, Floats

Names: TypeAlias = NDArray[np.object_]


@dataclass(frozen=True, eq=False, kw_only=True)
class Arrays:
    """The base of each part of a system. A field names its axes, as in `Annotated[Floats, "unit", "interval"]`."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def sliced(self, slices: Mapping[str, slice]) -> Self:
        """A copy in which every array, here and in the parts within, is cut along the axes that have these names."""
        changes: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            axes = getattr(field.type, "__metadata__", ())
            if isinstance(value, Arrays):
                changes[field.name] = value.sliced(slices)
            elif isinstance(value, np.ndarray):
                changes[field.name] = value[tuple(slices.get(axis, slice(None)) for axis in axes)]
            elif isinstance(value, tuple) and axes:
                changes[field.name] = value[slices.get(axes[0], slice(None))]
            elif isinstance(value, tuple) and all(isinstance(part, Arrays) for part in value):
                changes[field.name] = tuple(part.sliced(slices) for part in value)
        return replace(self, **changes)


def names_in(column: pd.Series) -> Names:
    return np.array(list(column), dtype=object)


def numbers_in(column: pd.Series) -> Floats:
    """A column of numbers, with NaN for each blank."""
    return np.array(column, dtype=float)


def is_yes(column: pd.Series) -> Flags:
    return names_in(column) == "yes"
