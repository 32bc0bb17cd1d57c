"""From the graph of a model's expressions to a polynomial problem."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial

from ..errors import UndefinedError, UnsupportedModelError
from ..model import polynomial as poly
from ..model.ball import enclose_input_number
from ..model.formula import FUNCTIONS
from ..model.polynomial import Polynomial
from ..model.problem import Problem
from .bivariate import angle, general_power, signed_power
from .breakpoints import Breakpoints
from .composites import compose
from .conditions import CONNECTIVES, Conditions
from .equations import Equations
from .graph import NAMED, RELATIONS, Graph, Operation, Sum
from .lifting import Lifting, affine, constant_of
from .logic import Logic, difference, negation, total
from .narrowing import Narrowing
from .patterns import Patterns
from .products import Factor, Products, flattened
from .ranges import Ranges
from .rounding import Rounding
from .shares import Shares
from .steps import Step, run

MAX_INLINED_TERMS = 32  # a defined variable with more terms stays a variable, so that chains of them stay small
BAD_CONSTANT = "a constant overflows or is undefined"

Rule = Callable[..., Polynomial]


class UnknownOperationError(UnsupportedModelError):
    """There is no rule for an operation. Only the reader can name it."""

    def __init__(self, operation: Operation) -> None:
        super().__init__(operation.name)
        self.origin = operation.origin


class Translator:
    """Walks the graph, and hands each operation to the lifting."""

    def __init__(self, graph: Graph, has_jumps: bool) -> None:
        self.lifting = lifting = Lifting(Problem(graph.lower[:], graph.upper[:], graph.integer[:]))
        self.logic, self.patterns, equations = Logic(lifting), Patterns(lifting), Equations(graph)
        self.ranges, self.breakpoints = Ranges(graph, lifting, equations), Breakpoints(graph, lifting)
        self.shares = Shares(self.patterns, self.ranges, equations, lambda node: run(self.value(node)))
        self.products = Products(self.patterns, self.ranges, equations, self.shares)
        self.narrowing = Narrowing(self.logic)
        self.conditions = Conditions(self.narrowing, self.value)
        self.definitions: dict[Hashable, Polynomial] = {}
        self.rules = self.smooth_rules() | self.discrete_rules()
        for body, lower, upper in graph.rows if has_jumps else ():
            if not body.terms:
                self.logic.note_row(lifting.problem.drop_zero_coefficients(dict(body.polynomial)), lower, upper)

    def smooth_rules(self) -> dict[str, Rule]:
        lifting, patterns = self.lifting, self.patterns
        return {
            **{name: partial(lifting.function, name) for name in FUNCTIONS},
            "^": partial(general_power, self.narrowing),
            "exp": self.products.exponential,
            "log": patterns.logarithm,
            "log10": lambda a: poly.scaled(patterns.logarithm(a), enclose_input_number(1 / math.log(10))),
            "atan2": partial(angle, self.logic),
        }

    def discrete_rules(self) -> dict[str, Rule]:
        breakpoints, logic, rounding = self.breakpoints, self.logic, Rounding(self.logic)
        return {
            **{name: partial(logic.compare, relation) for name, relation in RELATIONS.items()},
            "abs": breakpoints.absolute,
            "max": breakpoints.maximum,
            "min": breakpoints.minimum,
            "less": lambda a, b: breakpoints.positive_part(difference(a, b)),
            "signpow": lambda a, b: signed_power(logic, a, float(parameter(b, "signpow"))),
            "piecewise-linear": self.piecewise,
            "floor": rounding.floor,
            "ceil": rounding.ceil,
            "round": lambda a, b: rounding.round(a, parameter(b, "round")),
            "trunc": lambda a, b: rounding.trunc(a, parameter(b, "trunc")),
            "div": rounding.div,
            "mod": rounding.mod,
            "numberof": lambda a, *others: total(logic.compare("==", other, a) for other in others),
            "alldiff": lambda *operands: logic.are_different(list(operands)),
            "!alldiff": lambda *operands: negation(logic.are_different(list(operands))),
        }

    def function(self, body: Sum) -> Polynomial:
        """Return the body of a row or an objective."""
        result = self.patterns.relative_entropies(run(self.sum(body))) if body.terms else dict(body.polynomial)
        if not all(map(math.isfinite, result.values())):
            raise UndefinedError(BAD_CONSTANT)
        return result

    def require(self, truth: Sum) -> None:
        run(self.conditions.require(truth))

    def finish(self) -> Problem:
        self.breakpoints.finish()
        self.shares.finish()
        self.ranges.impose_on_arguments()
        return compose(self.lifting)

    def named(self, name: Operation) -> Step:
        """What is lifted under guards is right only under them."""
        key = (name, *(frozenset(guard.items()) for guard in self.lifting.guards))
        if (known := self.definitions.get((name,), self.definitions.get(key))) is not None:
            return known
        value = yield self.sum(name.operands[0])
        self.definitions[key] = value if len(value) <= MAX_INLINED_TERMS else affine(self.lifting.variable(value))
        return self.definitions[key]

    def value(self, node: Sum) -> Step:
        return self.narrowing.narrowed(self.lifting.problem.drop_zero_coefficients((yield from self.sum(node))))

    def sum(self, node: Sum) -> Step:
        result = dict(node.polynomial)
        for factor, operation in node.terms:
            poly.add(result, (yield self.operation(operation)), factor)
        return result

    def operation(self, node: Operation) -> Step:
        if node.name == NAMED:
            return (yield self.named(node))
        if node.name in CONNECTIVES:
            return (yield self.conditions.connective(node))
        if node.name in ("*", "/"):
            postfix: list[Factor | str] = []
            for item in flattened(node):
                postfix.append(item if isinstance(item, str) else Factor((yield self.value(item[0])), item[1]))  # noqa: PERF401
            return self.apply(node, self.products.of, [postfix])
        if node.name not in self.rules:
            raise UnknownOperationError(node)
        operands = []
        for operand in node.operands:
            operands.append((yield self.value(operand)))  # noqa: PERF401
        return self.apply(node, self.rules[node.name], operands)

    def apply(self, node: Operation, rule: Rule, operands: Sequence[object]) -> Polynomial:
        known = len(self.lifting.problem.jumps)
        try:
            result = rule(*operands)
        except OverflowError, ValueError, ZeroDivisionError:  # which is no verdict that the operation has no value
            raise UnsupportedModelError(BAD_CONSTANT) from None
        self.note_origin(known, node.origin, result)
        return result

    def note_origin(self, first: int, node: int, result: Polynomial) -> None:
        """Tell the new jumps which operator they come from. Under a guard, its result need not be the file's."""
        problem = self.lifting.problem
        if (
            len(problem.jumps) > first
            and not self.lifting.guards
            and all(problem.integer[j] for j in poly.variables(result))
        ):
            problem.jumps[first:] = [jump._replace(node=node, result=dict(result)) for jump in problem.jumps[first:]]

    def piecewise(self, *operands: Polynomial) -> Polynomial:
        numbers = [parameter(operand, "piecewise-linear") for operand in operands[:-1]]
        return self.breakpoints.piecewise(numbers[::2], numbers[1::2], operands[-1])


def parameter(value: Polynomial, operator: str) -> float:
    number = constant_of(value)
    if number is None:
        raise UnsupportedModelError(f"the operator '{operator}' needs constant parameters")
    return number
