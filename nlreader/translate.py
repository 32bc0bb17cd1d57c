"""From a model's expression trees to a graph, and on to a polynomial problem whose first variables are the model's."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from raposa.core.errors import UnsupportedModelError
from raposa.core.model import polynomial as poly
from raposa.core.model.ball import ball, enclose_input_number
from raposa.core.model.problem import Problem
from raposa.core.reformulate.graph import CONJUNCTIONS, DISJUNCTIONS, RELATIONS, Graph, Operation, Row, Sum
from raposa.core.reformulate.steps import Task, run
from raposa.core.reformulate.translator import Translator, UnknownOperationError

from .model import Model
from .operators import CALL, OPERATORS, STRING, VARIABLE, name_of


def translate(model: Model, objective: int | None) -> Problem:
    """Return the model as a minimisation. Raise UnsupportedModelError, with the place, if that is impossible."""
    reader, m = Expressions(model), model.header.rows
    complements, limits = {pair.row: pair for pair in model.complements}, list(row_limits(model))
    bodies = {i: reader.function(i) for i in np.flatnonzero(model.kept_rows[:m]).tolist()}
    truths = {k: reader.truth(k) for k in np.flatnonzero(model.kept_rows[m:]).tolist()}
    goal = None if objective is None else reader.function(m + objective)
    reader.graph.rows = [Row(body, *limits[i][:2]) for i, body in bodies.items() if i not in complements]

    translator = Translator(reader.graph, model.has_jumps)
    problem, lifting = translator.lifting.problem, translator.lifting
    problem.original_rows = [-1] * m
    for i, body in bodies.items():
        with placed(model, partial(model.describe, i)):
            value = translator.function(body)
        if pair := complements.get(i):
            lifting.require_complement(
                value, pair.variable, enclose_input_number(pair.lower), enclose_input_number(pair.upper)
            )
        else:
            problem.original_rows[i] = len(problem.constraints)
            problem.constrain(value, *limits[i])
    for k, truth in truths.items():
        with placed(model, partial("row {}".format, model.row_names[m + k])):
            translator.require(truth)
    if goal and objective is not None:
        with placed(model, partial(model.describe, m + objective)):
            problem.objective = problem.drop_zero_coefficients(translator.function(goal))
        if model.segments.maximize[objective]:
            problem.objective = poly.scaled(problem.objective, -1.0)
    for _, members, width in model.ordered_sets:
        lifting.require_ordered_set(members, width)
    return translator.finish()


def row_limits(model: Model) -> Iterator[tuple[float, float, float]]:
    """Yield each row's sides, and the multiple of feastol by which a point may miss them."""
    lower, upper, integral = model.row_lower.copy(), model.row_upper.copy(), model.integral_rows
    tolerance_scale = np.maximum(1.0, np.nan_to_num(np.minimum(np.abs(lower), np.abs(upper)), posinf=1.0))
    if (tolerance_scale > 1).any() and model.integer.any():  # the integers may leave nothing of a side
        unrelated = np.where(model.integer, np.sqrt(2.0 + np.arange(len(model.integer))), np.nan)
        tolerance_scale[model.tape.known_parts(unrelated)[: len(tolerance_scale)] != 0] = 1.0
    lower[integral.rows], upper[integral.rows], tolerance_scale[integral.rows] = integral.lower, integral.upper, 0.0
    return zip(
        map(enclose_input_number, lower.tolist()),
        map(enclose_input_number, upper.tolist()),
        tolerance_scale.tolist(),
        strict=True,
    )


class Expressions:
    """Enters the file's trees into a graph. A sum of monomials stays a polynomial, and costs no node."""

    def __init__(self, model: Model) -> None:
        self.segments, self.tape, header = model.segments, model.tape, model.header
        lower, upper = (list(map(enclose_input_number, bounds.tolist())) for bounds in (model.lower, model.upper))
        self.graph = Graph(lower, upper, model.integer.tolist())
        self.defined: dict[int, Operation] = {}
        for k in self.segments.definition_order:
            value = self.function(header.rows + header.objectives + k)
            self.defined[header.variables + k] = self.graph.name(value)

    def function(self, owner: int) -> Sum:
        """Return the body of a row, an objective or a defined variable."""
        polynomial, rest = self.tape.split(self.segments.root[owner])
        terms = run(self.terms(rest)) if rest else ()
        named = ((factor, self.named(j)) for factor, j in self.tape.add_linear_terms(polynomial, owner))
        return Sum(polynomial, (*terms, *named))

    def truth(self, k: int) -> Sum:
        return run(self.requirement(self.segments.logical_roots[k]))

    def named(self, variable: int) -> Operation:
        self.defined[variable].uses += 1
        return self.defined[variable]

    def terms(self, rest: list[tuple[float, int]]) -> Task[tuple[tuple[float, Operation], ...]]:
        terms = []
        for factor, node in reversed(rest):
            if self.segments.code[node] == VARIABLE:
                terms.append((factor, self.named(int(self.segments.operand[node]))))
                continue
            operands, name = [], name_of(self.segments.code[node])
            for child in self.tape.children(node) if name else ():
                polynomial, below = self.tape.split(child)
                operands.append(Sum(polynomial, (yield self.terms(below)) if below else ()))
            [(scale, operation)] = self.graph.apply(name, operands, node).terms
            terms.append((ball(factor) * scale, operation))
        return tuple(terms)

    def value(self, node: int) -> Task[Sum]:
        polynomial, rest = self.tape.split(node)
        return Sum(polynomial, (yield self.terms(rest)))

    def requirement(self, node: int) -> Task[Sum]:
        """A required comparison is kept even if it is constant, since it has the tolerance of a row."""
        name, operands = name_of(self.segments.code[node]), list[Sum]()
        is_connective = name in ("not", "implies", *CONJUNCTIONS, *DISJUNCTIONS)
        if not (is_connective or name in RELATIONS):
            return (yield self.value(node))
        for child in self.tape.children(node):
            is_required = is_connective and (name != "implies" or bool(operands))
            operands.append((yield self.requirement(child) if is_required else self.value(child)))
        return self.graph.apply(name, operands, node)


def operator_name(model: Model, node: int) -> str:
    code = int(model.segments.code[node])
    if code == CALL:
        number = int(model.segments.operand[node + 1])
        return f"the imported function '{model.segments.functions.get(number, number)}'"
    return f"the operator '{OPERATORS[code][0]}'" if code >= 0 else "a string" if code == STRING else "a bare value"


@contextmanager
def placed(model: Model, place: Callable[[], str]) -> Iterator[None]:
    """Add the place to a refusal."""
    try:
        yield
    except UnknownOperationError as error:
        raise UnsupportedModelError(f"{operator_name(model, error.origin)} is not supported, in {place()}") from None
    except UnsupportedModelError as error:
        raise UnsupportedModelError(f"{error}, in {place()}") from None
