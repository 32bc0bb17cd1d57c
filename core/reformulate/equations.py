"""Variables that an equation defines, so that a sum means the same with a name as without."""

from collections import Counter
from functools import cached_property

from ..model import polynomial as poly
from ..model.ball import ball, is_sharp
from ..model.polynomial import Polynomial
from .graph import Graph, Sum
from .patterns import multiple

DEPTH = 3  # of definitions that are followed


class Equations:
    """The rows stay in the problem, so either side of one may stand for the other."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    @cached_property
    def values(self) -> dict[int, Polynomial]:
        """A linear row defines one of its operands: best one that stands alone there, and is in few equations."""
        graph, values = self.graph, dict[int, Polynomial]()
        parts = [poly.variables(part.polynomial) for op in graph.operations.values() for part in op.operands]
        operands, alone = set().union(*parts), set().union(*(part for part in parts if len(part) == 1))
        equations = [(body, lower) for body, lower, upper in graph.linear_rows() if lower == upper and len(body) > 1]
        count = Counter(j for body, _ in equations for (j,) in body)
        for body, side in equations:
            free = [j for (j,), c in body.items() if j in operands and j not in values and is_sharp(c)]
            if free:
                j = min(free, key=lambda j: (j in self.weights, j not in alone, graph.integer[j], count[j], -j))
                rest = {m: c for m, c in body.items() if m != (j,)} | {(): -ball(side)}
                values[j] = poly.scaled(rest, -1 / ball(body[j,]))
        return values

    @cached_property
    def weights(self) -> dict[int, Sum]:
        """The variables that equal an exponential of a linear form, or a sum of such."""
        weights = {}
        for (polynomial, terms), lower, upper in self.graph.rows:
            linear = [m for m in polynomial if m]
            is_weight = terms and all(op.name == "exp" and self.graph.linear_form(op.operands[0]) for _, op in terms)
            if is_weight and lower == upper and len(linear) == 1 == len(linear[0]) and is_sharp(polynomial[linear[0]]):
                scale, constant = -1 / ball(polynomial[linear[0]]), ball(polynomial.get((), 0.0)) - lower
                weights[linear[0][0]] = Sum(
                    poly.add({}, {(): constant}, scale), tuple((scale * c, op) for c, op in terms)
                )
        return weights

    def relate(self, value: Polynomial, other: Polynomial) -> tuple[float, float] | None:
        """Return a and b if value = a * other + b for two linear forms."""
        forms = [value, other]
        for turn in range(2 * DEPTH + 1):
            first, second = ({m: c for m, c in form.items() if m} for form in forms)
            if (derivative := multiple(first, second)) is not None:
                return derivative, ball(forms[0].get((), 0.0)) - derivative * forms[1].get((), 0.0)
            own = poly.variables(forms[turn % 2]) - poly.variables(forms[1 - turn % 2])
            forms[turn % 2] = poly.substitute(forms[turn % 2], {j: self.values[j] for j in own if j in self.values})
        return None
