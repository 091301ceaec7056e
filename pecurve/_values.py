"""One formula for numbers and for CasADi symbols."""

from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Value: TypeAlias = Any  # a number, an array, or a CasADi SX or MX


def elementwise(function: ca.Function, *arguments: Value) -> Value:
    """Apply a CasADi function of scalars to each element. Symbols give symbols and numbers give numbers."""
    symbols = [argument for argument in arguments if isinstance(argument, ca.SX | ca.MX)]
    if symbols:
        shape = max(symbols, key=lambda symbol: symbol.numel()).shape
        return ca.reshape(function(*(ca.vec(argument).T for argument in arguments)), *shape)
    arrays = np.broadcast_arrays(*(np.asarray(argument, dtype=float) for argument in arguments))
    if arrays[0].size == 0:
        return arrays[0].copy()
    rows = [array.reshape(1, -1) for array in arrays]
    return function.map(arrays[0].size)(*rows).full().reshape(arrays[0].shape)[()]
