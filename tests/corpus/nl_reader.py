"""An .nl file as a CasADi function, read from the format's description alone."""

import operator
from pathlib import Path
from types import SimpleNamespace

import casadi as ca
import numpy as np

UNARY = {13: ca.floor, 15: ca.fabs, 16: operator.neg, 39: ca.sqrt, 43: ca.log, 44: ca.exp, 46: ca.cos, 53: ca.acos}
BINARY = {0: ca.plus, 1: ca.minus, 2: ca.times, 3: ca.rdivide, 5: ca.power, 22: ca.lt, 23: ca.le, 24: ca.eq, 30: ca.ne}
LISTS = {11: ca.mmin, 12: ca.mmax, 54: ca.sum1}


def read_nl(path):
    lines = iter(Path(path).read_text().splitlines())
    header = [next(lines).partition("#")[0].split() for _ in range(10)]
    count, row_count = map(int, header[1][:2])
    x = ca.SX.sym("x", count)
    values, rows, found = dict(enumerate(ca.vertsplit(x))), {}, SimpleNamespace(header=header, opcodes=set())

    def expression():
        kind, rest = (line := next(lines))[0], line[1:]
        if kind != "o":
            return ca.SX(float(rest)) if kind == "n" else values[int(rest)]
        found.opcodes.add(code := int(rest))
        if code in LISTS:
            return LISTS[code](ca.vertcat(*(expression() for _ in range(int(next(lines))))))
        if code == 35:
            return ca.if_else(expression(), expression(), expression())
        return UNARY[code](expression()) if code in UNARY else BINARY[code](expression(), expression())

    def pairs(size):
        return [(int(at), float(value)) for at, value in (next(lines).split() for _ in range(size))]

    def linear(size):
        return sum(value * values[at] for at, value in pairs(size))

    def bounds(size):
        ends = [[float(word) for word in next(lines).split()] for _ in range(size)]
        lower = [end[1] if end[0] in (0, 2, 4) else -np.inf for end in ends]
        return np.array([lower, [end[-1] if end[0] in (0, 1, 4) else np.inf for end in ends]])

    for line in lines:
        letter, numbers = line[0], list(map(int, line[1:].split()))
        if letter == "V":
            values[numbers[0]] = linear(numbers[1]) + expression()
        elif letter in "CO":
            rows[letter, numbers[0]] = expression()
        elif letter in "JG":
            rows["C" if letter == "J" else "O", numbers[0]] += linear(numbers[1])
        elif letter == "x":
            found.start = np.array(pairs(numbers[0]))[:, 1]
        elif letter == "k":
            found.column_ends = [int(next(lines)) for _ in range(numbers[0])]
        elif letter == "r":
            found.row_bounds = bounds(row_count)
        else:
            found.bounds = bounds(count)

    f, g = rows["O", 0], ca.vertcat(*(rows["C", row] for row in range(row_count)))
    weights = ca.SX.sym("weights", row_count)
    outputs = [f, g, ca.gradient(f, x), ca.jacobian(g, x), ca.hessian(0.7 * f + ca.dot(weights, g), x)[0]]
    found.evaluate, found.defined = ca.Function("nl", [x, weights], outputs), len(values) - count
    return found
