"""A programme as plain arrays, which can be stored and read back without the model that built it.

Nonlinear terms are kept as lists of named operations, since CasADi's own serialisation may change with its version.
"""

import json
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from ltcoord.nlp.rows import Affine, Terms
from ltcoord.nlp.standard import StandardForm

Arrays = Mapping[str, np.ndarray]
Instruction = list[Any]  # the operation's name, the register that it fills, and then its operands

_OPERATION_NAMES = {getattr(ca, name): name for name in dir(ca) if name.startswith("OP_")}


def as_arrays(form: StandardForm) -> dict[str, np.ndarray]:
    """The programme as named arrays, from which `from_arrays` makes it again."""
    functions = [
        {"arguments": terms.function.numel_in(0), "instructions": _instructions(terms.function)} for terms in form.terms
    ]
    arrays = {
        "bounds": np.array(form.bounds),
        "row_bounds": np.array(form.row_bounds),
        "start": form.start,
        "anchor": form.anchor,
        "functions": np.array(json.dumps(functions).encode()),
    }
    arrays |= _affine_as_arrays("objective", form.objective)
    arrays |= _affine_as_arrays("constraints", form.constraints)
    for number, terms in enumerate(form.terms):
        arrays |= _affine_as_arrays(f"terms.{number}.arguments", terms.arguments)
        arrays[f"terms.{number}.constants"] = terms.constants
    return arrays


def from_arrays(arrays: Arrays) -> StandardForm:
    """The programme that `as_arrays` was given."""
    terms = []
    for number, stored in enumerate(json.loads(arrays["functions"].item())):
        constants = arrays[f"terms.{number}.constants"]
        function = _function(stored["instructions"], stored["arguments"], len(constants))
        terms.append(Terms(function, _affine(arrays, f"terms.{number}.arguments"), constants))
    lower, upper = arrays["bounds"]
    row_lower, row_upper = arrays["row_bounds"]
    return StandardForm(
        terms=terms,
        objective=_affine(arrays, "objective"),
        constraints=_affine(arrays, "constraints"),
        bounds=(lower, upper),
        row_bounds=(row_lower, row_upper),
        start=arrays["start"],
        anchor=arrays["anchor"],
        rows=np.arange(len(row_lower)),
    )


def _affine_as_arrays(name: str, rows: Affine) -> dict[str, np.ndarray]:
    """Some rows as named arrays. Indices are stored as their differences, which repeat and so compress well."""
    arrays = {f"{name}.constant": rows.constant}
    for part, matrix in (("variables", rows.of_variables), ("terms", rows.of_terms)):
        arrays[f"{name}.{part}.shape"] = np.array(matrix.shape)
        arrays[f"{name}.{part}.values"] = matrix.data
        arrays[f"{name}.{part}.column_steps"] = np.diff(matrix.indices, prepend=0).astype(np.int32)
        arrays[f"{name}.{part}.row_lengths"] = np.diff(matrix.indptr).astype(np.int32)
    return arrays


def _affine(arrays: Arrays, name: str) -> Affine:
    """The rows that `_affine_as_arrays` stored under this name."""

    def matrix(part: str) -> sp.csr_matrix:
        columns = np.cumsum(arrays[f"{name}.{part}.column_steps"])
        row_starts = np.append(0, np.cumsum(arrays[f"{name}.{part}.row_lengths"]))
        shape = tuple(arrays[f"{name}.{part}.shape"])
        return sp.csr_matrix((arrays[f"{name}.{part}.values"], columns, row_starts), shape)

    return Affine(matrix("variables"), matrix("terms"), arrays[f"{name}.constant"])


def _instructions(function: ca.Function) -> list[Instruction]:
    """The steps of a scalar function, in the order in which CasADi evaluates them."""
    instructions = []
    for step in range(function.n_instructions()):
        operation = function.instruction_id(step)
        if operation == ca.OP_CONST:
            operands = [function.instruction_constant(step)]
        else:
            operands = function.instruction_input(step)
        instructions.append([_OPERATION_NAMES[operation], function.instruction_output(step)[0], *operands])
    return instructions


def _function(instructions: list[Instruction], argument_count: int, constant_count: int) -> ca.Function:
    """The function (arguments, constants) -> value that carries out these steps."""
    inputs = [ca.SX.sym("x", argument_count), ca.SX.sym("p", constant_count)]
    registers: dict[int, ca.SX] = {}
    value = ca.SX(1, 1)
    for name, target, *operands in instructions:
        if name == "OP_OUTPUT":
            value = registers[operands[0]]
        elif name == "OP_INPUT":
            registers[target] = inputs[operands[0]][operands[1]]
        elif name == "OP_CONST":
            registers[target] = ca.SX(operands[0])
        else:
            apply = ca.SX.unary if len(operands) == 1 else ca.SX.binary
            registers[target] = apply(getattr(ca, name), *(registers[operand] for operand in operands))
    return ca.Function("term", inputs, [value])
