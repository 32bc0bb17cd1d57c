"""The presolve of a proof: steps at its start that put the model in a form which is easier to relax."""

import decimal
import math
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from .. import verify
from ..model.problem import Problem
from ..presolve.convexity import convex_candidates
from ..presolve.reduction import OBJECTIVE, Definition, Presolved, Reduction
from ..presolve.squares import Form, as_squares
from ..verify import INF, ONE, ZERO, Monomial, Polynomial
from .exact import Term, as_problem, exact, in_floats

SHRINKAGE = 1e-12  # share of a form's diagonal that is kept back, to pay for the rounding of its factors
MAX_PRODUCTS = 1_000_000  # of two entries, in all squares that are multiplied out


class Restatement:
    """Changes the checker's model by its own steps. `rows` lists those of its rows that the solver gets."""

    def __init__(self, model: verify.Model, tolerance_scales: Sequence[float], tolerance: float) -> None:
        self.model, self.tolerance_scales, self.tolerance = model, tolerance_scales, tolerance
        self.tree = verify.Tree(model, ZERO)
        self.steps: list[Any] = []
        self.rows = [
            i for i, row in enumerate(model.rows) if row.body or max(row.lower, -row.upper) > exact(2 * tolerance)
        ]
        self.equations = dict(enumerate(range(model.row_count, len(model.rows)), model.size))  # of names
        self.definitions: list[Definition] = []
        self.products = 0

    def apply(self, *step: Any) -> None:
        self.tree.apply(step)
        self.steps.append(step)

    def problem(self) -> Problem:
        """Variables keep their numbers, so one that is gone stays as a column without entries."""
        problem = as_problem(self.model, self.rows, self.tolerance_scales)
        for definition in self.definitions:
            problem.lower[definition.variable], problem.upper[definition.variable] = 0.0, 1.0
        return problem

    def finish(self) -> Presolved:
        problem = self.problem()
        return Presolved(problem, problem.size, list(range(problem.size)), self.definitions)

    def substitute_objective_variables(self) -> None:
        """Where one row alone holds a free variable back, subtract its slack from the objective, and drop the row."""
        model = self.model
        uses = Counter(j for p in (model.objective, *(row.body for row in model.rows)) for m in p for j in m)
        terms, dropped = [], set()
        for i in self.rows:
            body, lower, upper = model.rows[i]
            for m, a in body.items():
                if len(m) != 1 or uses[m[0]] != 2 or m not in model.objective or m[0] in model.integer:
                    continue
                is_lower = a * model.objective[m] > 0
                activity, weight = lower if is_lower else upper, quotient(abs(model.objective[m]), abs(a))
                if model.bounds[m[0]] == (-INF, INF) and activity.is_finite() and weight:
                    terms.append([weight, ["lower" if is_lower else "upper", i]])
                    rest = in_floats(verify.add(verify.constant(activity) | {m: a}, body, -ONE))
                    value = {k: float(c) / float(a) for k, c in rest.items()}
                    self.definitions.append(Definition(m[0], value, -math.inf, math.inf))
                    dropped.add(i)
                    break
        if terms:
            self.apply("subtract", terms)
            self.rows = [i for i in self.rows if i not in dropped]

    def diagonalize(self) -> None:
        """Write strictly convex forms as sums of squares of new variables, unless their products are needed anyway."""
        problem = self.problem()
        reduction = Reduction(problem, self.tolerance)
        forms = convex_candidates(reduction)
        found = [(i, form, squares) for i, form in forms if (squares := self.squares(form, reduction.sense(i)))]
        other_uses: Counter[Monomial] = Counter(m for p in problem.polynomials() for m in p if len(m) == 2)
        other_uses.subtract(m for _, form, _ in found for m in form.terms)
        surpluses: dict[int, list[Term]] = {}
        for i, form, squares in found:
            crosses = [m for m in form.terms if m[0] != m[1]]
            if sum(other_uses[m] > 0 for m in crosses) <= len(crosses) / 2:
                body = self.model.objective if i == OBJECTIVE else self.model.rows[self.rows[i]].body
                sign = exact(reduction.sense(i))
                surpluses.setdefault(i, []).extend(self.surplus({m: sign * body[m] for m in form.terms}, squares))
        for i, terms in surpluses.items():
            if terms and i == OBJECTIVE:
                self.apply("subtract", terms)
            elif terms:
                self.apply("derive", [[ONE, ["upper" if reduction.sense(i) > 0 else "lower", self.rows[i]]], *terms])
                self.rows[i] = len(self.model.rows) - 1

    def squares(self, form: Form, sign: float) -> list[tuple[Decimal, Polynomial]]:
        """Return weights and linear forms whose squares add up to a little less than sign * form."""
        shrunk = {m: float(a) * (1 - SHRINKAGE if m[0] == m[1] else 1) for m, a in form.terms.items()}
        squares = as_squares(Form(form.variables, shrunk), sign) or []
        self.products += sum(len(linear) ** 2 for _, linear in squares)
        if self.products > MAX_PRODUCTS:
            return []
        return [(exact(weight), {(j,): exact(a) for j, a in linear.items() if a}) for weight, linear in squares]

    def surplus(self, form: Polynomial, squares: list[tuple[Decimal, Polynomial]]) -> list[Term]:
        """Name each linear form l by a variable y, and return terms that add up to form - sum w y^2 exactly.

        That is sum w (l - y)(l + y), plus what the squares leave of the form. No terms are returned if that rest is
        not visibly a sum of squares itself.
        """
        rest = dict(form)
        for weight, linear in squares:
            verify.add(rest, self.model.times(linear, linear), -weight)
        terms = dominant_squares(rest, form)
        for weight, linear in squares if terms else ():
            if len(linear) > 1:
                self.apply("name", written := [[a, *m] for m, a in linear.items()])
                [(y,)] = self.model.name(linear)
                if y not in self.equations:
                    self.equations[y] = len(self.model.rows) - 1
                    self.rows.append(self.equations[y])
                terms.append([weight, ["equation", self.equations[y], [*written, [ONE, y]]]])
        return terms


def dominant_squares(rest: Polynomial, form: Polynomial) -> list[Term]:
    """2 c x y is |c| / t (t x +- y)^2, less |c| t x^2 and |c| / t y^2. Return such squares if the diagonal can pay.

    The power of ten t evens out the sizes that x and y have in the form.
    """
    terms: list[Term] = []
    diagonal = {m[0]: rest.get(m, ZERO) for m in form if m[0] == m[1]}
    for (i, j), twice in rest.items():
        if i != j:
            c, t = abs(twice) / 2, ONE.scaleb((form[i, i].adjusted() - form[j, j].adjusted()) // 2)
            terms.append([c / t, ["square", [[t, i], [ONE.copy_sign(twice), j]]]])
            diagonal[i], diagonal[j] = diagonal[i] - c * t, diagonal[j] - c / t
    terms += [[a, ["square", [[ONE, j]]]] for j, a in diagonal.items()]
    return terms if min(diagonal.values()) >= 0 else []


def quotient(a: Decimal, b: Decimal) -> Decimal | None:
    """Return None if it is no decimal fraction."""
    try:
        return a / b
    except decimal.Inexact:
        return None
