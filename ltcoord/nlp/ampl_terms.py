"""A family of nonlinear terms as AMPL's defined variables. Its graph is walked once, into a text for every point."""

from collections import Counter
from collections.abc import Iterator

import casadi as ca
import numpy as np

from ltcoord.nlp.rows import Terms

# Each with its name, and its text in prefix notation around the operands.
_OPERATORS = {
    ca.OP_ADD: ("+", "o0\n%s%s"),
    ca.OP_SUB: ("-", "o1\n%s%s"),
    ca.OP_NEG: ("-", "o16\n%s"),
    ca.OP_MUL: ("*", "o2\n%s%s"),
    ca.OP_TWICE: ("*", "o2\nn2\n%s"),
    ca.OP_SQ: ("square", "o5\n%sn2\n"),
    ca.OP_DIV: ("/", "o3\n%s%s"),
    ca.OP_INV: ("/", "o3\nn1\n%s"),
    ca.OP_POW: ("pow", "o5\n%s%s"),
    ca.OP_CONSTPOW: ("pow", "o5\n%s%s"),
    ca.OP_SQRT: ("sqrt", "o39\n%s"),
    ca.OP_EXP: ("exp", "o44\n%s"),
    ca.OP_LOG: ("log", "o43\n%s"),
    ca.OP_COS: ("cos", "o46\n%s"),
    ca.OP_ACOS: ("acos", "o53\n%s"),
    ca.OP_FABS: ("abs", "o15\n%s"),
    ca.OP_FLOOR: ("floor", "o13\n%s"),
    ca.OP_FMIN: ("min", "o11\n2\n%s%s"),
    ca.OP_FMAX: ("max", "o12\n2\n%s%s"),
    # To CasADi a truth is the number 1.
    ca.OP_LT: ("if", "o35\no22\n%s%sn1\nn0\n"),
    ca.OP_LE: ("if", "o35\no23\n%s%sn1\nn0\n"),
    ca.OP_NOT: ("if", "o35\no24\n%sn0\nn1\nn0\n"),
    ca.OP_IF_ELSE_ZERO: ("if", "o35\no30\n%sn0\n%sn0\n"),
}


class Template:
    """Each point defines `size` variables: its arguments, the parts that are used twice, and last its value."""

    def __init__(self, terms: Terms) -> None:
        self._terms, self.operators = terms, set[str]()
        x, self._p = terms.function.sx_in()
        value = ca.densify(terms.function(x, self._p))
        self._arity, self._constants, self._lines = x.numel(), list[ca.SX](), list[str]()
        self._text = {argument.element_hash(): f"v{{v[{place}]}}\n" for place, argument in enumerate(ca.vertsplit(x))}
        self._varies, self._uses = dict.fromkeys(self._text, True), Counter[int]()
        self._count_uses(value)
        self._define(self._expression(value))

    @property
    def size(self) -> int:
        return self._arity + len(self._lines)

    def definitions(self, first: int) -> Iterator[str]:
        """The V segments of every point, numbered from `first`."""
        terms, text = self._terms, "".join(self._lines)
        constants = ca.Function("constants", [self._p], [ca.vertcat(0, *self._constants)]).map(terms.count)
        matrix, offsets = terms.arguments.of_variables.sorted_indices(), terms.arguments.constant.tolist()
        entries = [f"{at} {value!r}\n" for at, value in zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True)]
        for point, numbers in enumerate(np.array(constants(terms.constants))[1:].T.tolist()):
            defined = range(first + point * self.size, first + (point + 1) * self.size)
            for number, row in zip(defined, range(point * self._arity, (point + 1) * self._arity), strict=False):
                linear = entries[matrix.indptr[row] : matrix.indptr[row + 1]]
                yield f"V{number} {len(linear)} 0\n{''.join(linear)}n{offsets[row]!r}\n"
            yield text.format(v=defined, n=numbers)

    def _count_uses(self, node: ca.SX) -> bool:
        """Returns whether the node depends on the arguments."""
        key = node.element_hash()
        self._uses[key] += 1
        if key not in self._varies:
            self._varies[key] = sum(map(self._count_uses, _operands(node))) > 0
        return self._varies[key]

    def _expression(self, node: ca.SX) -> str:
        key, operands = node.element_hash(), _operands(node)
        if key in self._text:
            return self._text[key]
        if not self._varies[key]:
            return self._constant(node)
        if node.op() == ca.OP_DIV and not self._varies[operands[1].element_hash()]:  # so a polynomial reads as one
            name, text = "*", f"o2\n{self._constant(1 / operands[1])}{self._expression(operands[0])}"
        else:
            name, around = _OPERATORS[node.op()]
            text = around % tuple(map(self._expression, operands))
        self.operators.add(name)
        self._text[key] = self._define(text) if self._uses[key] > 1 else text
        return self._text[key]

    def _constant(self, node: ca.SX) -> str:
        if node.is_constant():
            return f"n{float(node)!r}\n"
        self._constants.append(node)
        return f"n{{n[{len(self._constants) - 1}]!r}}\n"

    def _define(self, text: str) -> str:
        number = f"{{v[{self.size}]}}"
        self._lines.append(f"V{number} 0 0\n{text}")
        return f"v{number}\n"


def _operands(node: ca.SX) -> list[ca.SX]:
    return [] if node.is_leaf() else [node.dep(index) for index in range(node.n_dep())]
