"""A family of nonlinear terms as AMPL's defined variables. Its graph is walked once, into a text for every point."""

from collections import Counter
from collections.abc import Iterator

import casadi as ca
import numpy as np

from ltcoord.nlp.rows import Terms

# For each of CasADi's operations: its name, and its text in AMPL's prefix notation, with %s for each operand.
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
    """The text that defines one family's terms, with blanks for what differs from point to point.

    Each point defines `size` variables: its arguments, the subexpressions that are used more than once, and last its
    value. In the text, {v[i]} is the number of the point's i-th variable, and {n[i]} is its i-th constant.
    """

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self.operators: set[str] = set()  # the names of those that the function uses
        arguments, self._constant_symbols = terms.function.sx_in()
        self._argument_count = arguments.numel()
        self._constants: list[ca.SX] = []  # the subexpressions that depend on the point's constants alone
        self._definitions: list[str] = []  # of the variables that follow the arguments
        # These three are keyed by the hash of a node of the function's graph.
        self._text: dict[int, str] = {}
        self._varies: dict[int, bool] = {}  # whether the node depends on the arguments
        self._uses: Counter[int] = Counter()
        for place, argument in enumerate(ca.vertsplit(arguments)):
            self._text[argument.element_hash()] = f"v{{v[{place}]}}\n"
            self._varies[argument.element_hash()] = True
        value = ca.densify(terms.function(arguments, self._constant_symbols))
        self._survey(value)
        self._define(self._expression(value))

    @property
    def size(self) -> int:
        """The number of variables that each point defines."""
        return self._argument_count + len(self._definitions)

    def definitions(self, first: int) -> Iterator[str]:
        """The V segments of every point, numbered from `first`."""
        text = "".join(self._definitions)
        matrix = self._terms.arguments.of_variables.sorted_indices()
        offsets = self._terms.arguments.constant.tolist()
        entries = zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True)
        entry_lines = [f"{column} {value!r}\n" for column, value in entries]
        for point, constants in enumerate(self._constants_by_point()):
            numbers = range(first + point * self.size, first + (point + 1) * self.size)
            for argument in range(self._argument_count):
                row = point * self._argument_count + argument
                lines = entry_lines[matrix.indptr[row] : matrix.indptr[row + 1]]
                yield f"V{numbers[argument]} {len(lines)} 0\n{''.join(lines)}n{offsets[row]!r}\n"
            yield text.format(v=numbers, n=constants)

    def _constants_by_point(self) -> list[list[float]]:
        """For each point, the values of the subexpressions that depend on its constants alone."""
        column = ca.vertcat(0, *self._constants)  # with a leading 0, so that it is never empty
        function = ca.Function("constants", [self._constant_symbols], [column]).map(self._terms.count)
        return np.array(function(self._terms.constants))[1:].T.tolist()

    def _survey(self, node: ca.SX) -> bool:
        """Count the uses of a node and of all below it. Returns whether it depends on the arguments."""
        key = node.element_hash()
        self._uses[key] += 1
        if key not in self._varies:
            operands_vary = [self._survey(operand) for operand in _operands(node)]  # a list, so that all are counted
            self._varies[key] = any(operands_vary)
        return self._varies[key]

    def _expression(self, node: ca.SX) -> str:
        """The text of a node. One that is used more than once is defined as a variable, and then referred to."""
        key = node.element_hash()
        if key in self._text:
            return self._text[key]
        if not self._varies[key]:
            return self._constant(node)
        operands = _operands(node)
        if node.op() == ca.OP_DIV and not self._varies[operands[1].element_hash()]:
            # A division by a constant is written as a product, so that a solver can recognise a polynomial.
            name, pattern = _OPERATORS[ca.OP_MUL]
            text = pattern % (self._constant(1 / operands[1]), self._expression(operands[0]))
        else:
            name, pattern = _OPERATORS[node.op()]
            text = pattern % tuple(map(self._expression, operands))
        self.operators.add(name)
        self._text[key] = self._define(text) if self._uses[key] > 1 else text
        return self._text[key]

    def _constant(self, node: ca.SX) -> str:
        """The text of a node that does not depend on the arguments: a number, or a blank for each point's own."""
        if node.is_constant():
            return f"n{float(node)!r}\n"
        self._constants.append(node)
        return f"n{{n[{len(self._constants) - 1}]!r}}\n"

    def _define(self, text: str) -> str:
        """Define the point's next variable as this expression. Returns the text that refers to it."""
        number = f"{{v[{self.size}]}}"
        self._definitions.append(f"V{number} 0 0\n{text}")
        return f"v{number}\n"


def _operands(node: ca.SX) -> list[ca.SX]:
    return [] if node.is_leaf() else [node.dep(index) for index in range(node.n_dep())]
