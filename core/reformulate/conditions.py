"""The operators that decide which of their operands count: conditionals, logical connectives, and logical rows."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ..errors import UndefinedError
from ..model import polynomial as poly
from ..model.polynomial import Polynomial
from .graph import CONJUNCTIONS, DISJUNCTIONS, RELATIONS, Operation, Sum
from .lifting import ONE, WideRangeError
from .logic import OPPOSITE, difference, negation, total
from .narrowing import Narrowing
from .steps import Step

NEGATED = OPPOSITE | {relation: opposite for opposite, relation in OPPOSITE.items()}
CONNECTIVES = {"if-then-else", "implies", "not", "iff", "count", *CONJUNCTIONS, *DISJUNCTIONS}


class Conditions:
    """Translates operands under a guard: the truth value of their being needed. Elsewhere they may be undefined."""

    def __init__(self, narrowing: Narrowing, value: Callable[[Sum], Step]) -> None:
        self.narrowing, self.logic, self.lifting, self.value = narrowing, narrowing.logic, narrowing.lifting, value

    def guarded(self, guard: Polynomial, step: Callable[[], Step]) -> Step:
        """Take a step where the guard is 1. If it is undefined everywhere, the guard must be 0."""
        if not guard:
            return {}
        with self.lifting.under(guard):
            try:
                return (yield self.narrowed(step))
            except UndefinedError:
                if not self.lifting.guards:
                    raise
                self.require_truth({})
                return {}

    def narrowed(self, step: Callable[[], Step]) -> Step:
        """Copies cost variables and rows. So a step is taken with them only if it has met a range that is too wide."""
        lifting, narrowing, outer = self.lifting, self.narrowing, self.lifting.may_narrow
        try:
            if not narrowing.copies and narrowing.facts():
                lifting.may_narrow = True
                with suppress(WideRangeError):
                    return (yield step())
            lifting.may_narrow = False
            with narrowing.applied():
                return (yield step())
        finally:
            lifting.may_narrow = outer

    def truth(self, node: Sum) -> Step:
        value = yield self.value(node)
        name = operation.name if (operation := node.operation()) else ""
        is_truth = name in RELATIONS or name in CONNECTIVES - {"if-then-else", "count"}
        return value if is_truth else self.logic.is_true(value)

    def connective(self, node: Operation) -> Step:
        logic, name, children = self.logic, node.name, node.operands
        if name in ("if-then-else", "implies"):
            condition, read = (yield self.truth(children[0])), self.truth if name == "implies" else self.value
            a = yield self.guarded(condition, partial(read, children[1]))
            b = yield self.guarded(negation(condition), partial(read, children[2]))
            if name == "implies":
                return logic.any_of([logic.all_of([condition, a]), logic.all_of([negation(condition), b])])
            return logic.select(condition, a, b)
        if name in CONJUNCTIONS or name in DISJUNCTIONS:
            is_open = ONE  # an operand counts while those before it leave the result open
            for child in children:
                truth = yield self.guarded(is_open, partial(self.truth, child))
                is_open = logic.all_of([is_open, truth if name in CONJUNCTIONS else negation(truth)])
            return is_open if name in CONJUNCTIONS else negation(is_open)
        truths = []
        for child in children:
            truths.append((yield self.truth(child)))  # noqa: PERF401
        if name == "iff":
            return logic.compare("==", *truths)
        return negation(truths[0]) if name == "not" else total(truths)

    def require(self, node: Sum, requested: bool = True) -> Step:
        """Make a logical expression true, or false, wherever the guards are 1. The converse needs no rows."""
        logic, operation = self.logic, node.operation()
        name, children = (operation.name, operation.operands) if operation else ("", ())
        if name == "not":
            yield self.require(children[0], not requested)
        elif name in (CONJUNCTIONS if requested else DISJUNCTIONS):
            for child in children:
                yield self.require(child, requested)
        elif name in CONJUNCTIONS or name in DISJUNCTIONS:
            for child, chosen in zip(children, self.lifting.choice(len(children)), strict=True):
                yield self.guarded(chosen, partial(self.require, child, requested))
        elif name == "implies":
            condition = yield self.truth(children[0])
            yield self.guarded(condition, partial(self.require, children[1], requested))
            yield self.guarded(negation(condition), partial(self.require, children[2], requested))
        elif name in RELATIONS or name == ("alldiff" if requested else "!alldiff"):
            operands = []
            for child in children:
                operands.append((yield self.value(child)))  # noqa: PERF401
            if name in RELATIONS:
                self.require_relation(RELATIONS[name] if requested else NEGATED[RELATIONS[name]], *operands)
            else:
                logic.require_different(operands, logic.all_of(self.lifting.guards))
        else:
            truth = yield self.truth(node)
            self.require_truth(truth if requested else negation(truth))
        return {}

    def require_relation(self, relation: str, a: Polynomial, b: Polynomial) -> None:
        if relation in OPPOSITE:
            self.require_truth(self.logic.compare(relation, a, b))
            return
        for sign in {">=": (1.0,), "<=": (-1.0,), "==": (1.0, -1.0)}[relation]:
            self.logic.require_nonnegative(poly.scaled(difference(a, b), sign), self.logic.all_of(self.lifting.guards))

    def require_truth(self, truth: Polynomial) -> None:
        self.logic.require_nonnegative(total([truth, *map(negation, self.lifting.guards), {(): -1.0}]), ONE)
