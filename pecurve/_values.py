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
    shape = np.broadcast_shapes(*map(np.shape, arguments))
    rows = np.empty((len(arguments) + 1, *shape))  # the arguments, and then the result
    for place, argument in enumerate(arguments):
        rows[place] = argument
    if rows.size:
        # Through a buffer, CasADi works on the arrays themselves. Converting them would take most of the time.
        *inputs, result = rows.reshape(len(rows), -1)
        mapped = function.map(result.size)
        buffer, evaluate = mapped.buffer()
        for place, values in enumerate(inputs):
            buffer.set_arg(place, values.data)
        buffer.set_res(0, result.data)
        evaluate()
    return rows[-1]
