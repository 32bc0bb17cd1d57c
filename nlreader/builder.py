"""A model with further variables and rows, and with other objectives.

It is written as an .nl file and read again, so the checker, the workers and a checkpoint need no special case.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from .model import ON_VARIABLES, Model
from .operators import CALL, CODES, COUNTED, NUMBER, OPERATORS, STRING, VARIABLE

Expression = list[str | int]  # lines in prefix order; a number stands for the body of that row or objective


def variable(j: int) -> Expression:
    return [f"v{j}"]


def product(left: Expression, right: Expression) -> Expression:
    return [f"o{CODES['*']}", *left, *right]


def weighted_sum(terms: Iterable[tuple[float, Expression]], constant: float = 0.0) -> Expression:
    parts: list[Expression] = [[f"n{constant!r}"], *(product([f"n{float(weight)!r}"], term) for weight, term in terms)]
    return [f"o{CODES['sum']}", str(len(parts)), *(line for part in parts for line in part)]


class ModelBuilder:
    """The variables and the rows of the model keep their numbers."""

    def __init__(self, model: Model) -> None:
        self.model, self.segments = model, model.segments
        self.lower, self.upper, self.integer = model.lower.tolist(), model.upper.tolist(), model.integer.tolist()
        self.row_lower, self.row_upper = model.row_lower.tolist(), model.row_upper.tolist()
        self.names, self.start = model.variable_names[:], dict(model.segments.start)
        self.added_terms: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)  # by row of the model
        self.rows: list[tuple[str, float, Expression, float]] = []
        self.objectives: list[tuple[str, bool, Expression]] = []  # with whether each is maximised
        self.roots = np.sort([*self.segments.root.tolist(), *self.segments.logical_roots, len(self.segments.code)])

    def add_variable(self, name: str, upper: float, integer: bool = False) -> int:
        """Add one that is at least 0."""
        self.names.append(name)
        self.lower.append(0.0)
        self.upper.append(upper)
        self.integer.append(integer)
        return len(self.names) - 1

    def finish(self) -> Model:
        """The format gives integrality by position, so that is set afterwards."""
        model, m = Model("\n".join([*self.header(), *self.functions(), *self.data(), ""]).encode()), self.m
        given = self.model.row_names[: m + self.model.header.logical_rows]
        model.variable_names = self.names[:]
        model.row_names = [*given[:m], *(row[0] for row in self.rows), *given[m:], *(o[0] for o in self.objectives)]
        return model.restricted(model.kept_rows, model.lower, model.upper, np.array(self.integer, bool))

    @property
    def m(self) -> int:
        return self.model.header.rows

    def header(self) -> list[str]:
        n, m, header = len(self.names), self.m + len(self.rows), self.model.header
        sizes = f"{n} {m} {len(self.objectives)} 0 0 {header.logical_rows}"
        unused = ["0 0", "0 0", "0 0 0", "0 0 0 1", "0 0 0 0 0", "0 0", "0 0"]
        return ["g3 1 1 0", sizes, *unused, f"{header.defined} 0 0 0 0"]

    def functions(self) -> Iterator[str]:
        header, root = self.model.header, self.segments.root
        yield from (f"F{number} 1 -1 {name}" for number, name in self.segments.functions.items())
        for k in self.segments.definition_order:
            terms = self.terms(owner := header.rows + header.objectives + k)
            yield from (f"V{len(self.names) + k} {len(terms)} 0", *pairs(terms), *self.tree(root[owner]))
        for i in range(self.m):
            terms = self.terms(i) + self.added_terms.get(i, [])
            yield from (f"C{i}", *self.tree(root[i]), f"J{i} {len(terms)}", *pairs(terms))
        for i, (_, _, body, _) in enumerate(self.rows, self.m):
            yield from (f"C{i}", *self.expanded(body))
        for i, node in enumerate(self.segments.logical_roots):
            yield from (f"L{i}", *self.tree(node))
        for i, (_, maximize, body) in enumerate(self.objectives):
            yield from (f"O{i} {int(maximize)}", *self.expanded(body))

    def data(self) -> Iterator[str]:
        sides = [*zip(self.row_lower, self.row_upper, strict=True)]
        ranges = [f"0 {line}" for line in pairs([*sides, *((lower, upper) for _, lower, _, upper in self.rows)])]
        for i, j, flags in self.segments.complements:
            ranges[i] = f"5 {flags} {j + 1}"
        yield from ("r", *ranges, "b", *(f"0 {line}" for line in pairs(zip(self.lower, self.upper, strict=True))))
        yield from (f"x{len(self.start)}", *pairs(self.start.items()))
        for (kind, name), values in self.segments.suffixes.items():
            if kind == ON_VARIABLES and name in ("sosno", "ref", "priority"):
                yield from (f"S4 {len(values)} {name}", *pairs(values.items()))

    def renumbered(self, j: int) -> int:
        """The defined variables follow the added ones."""
        return j if j < len(self.model.lower) else j + len(self.names) - len(self.model.lower)

    def terms(self, owner: int) -> list[tuple[int, float]]:
        segments = self.segments
        span = slice(segments.first[owner], segments.first[owner] + segments.count[owner])
        variables = map(self.renumbered, segments.variable[span].tolist())
        return list(zip(variables, segments.coefficient[span].tolist(), strict=True))

    def expanded(self, expression: Expression) -> Iterator[str]:
        for line in expression:
            if isinstance(line, str):
                yield line
            else:
                linear = weighted_sum((c, variable(j)) for j, c in self.terms(line) if c)
                yield from (f"o{CODES['+']}", *self.tree(self.segments.root[line]), *map(str, linear))

    def tree(self, root: int) -> Iterator[str]:
        span = slice(root, self.roots[np.searchsorted(self.roots, root, "right")])
        tokens = zip(self.segments.code[span].tolist(), self.segments.operand[span].tolist(), strict=True)
        for code, operand in tokens:
            if code == NUMBER:
                yield f"n{operand!r}"
            elif code == VARIABLE:
                yield f"v{self.renumbered(int(operand))}"
            elif code == CALL:  # its first operand is the function's number
                yield f"f{int(next(tokens)[1])} {int(operand) - 1}"
            elif code == STRING:
                yield "h0:"
            elif OPERATORS[code][1] == COUNTED:
                yield f"o{code}\n{int(operand) // (2 if code == CODES['piecewise-linear'] else 1)}"
            else:
                yield f"o{code}"


def pairs(items: Iterable[tuple[float, float]]) -> Iterator[str]:
    return (f"{first} {second}" for first, second in items)
