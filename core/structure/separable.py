"""Separable least squares: fits whose residuals are linear in some of the parameters (Golub and Pereyra, 1973)."""

from functools import reduce
from itertools import permutations
from operator import or_
from typing import NamedTuple

import numpy as np

from ..model import polynomial as poly
from ..model.arrays import Ints
from ..model.ball import lowest
from ..model.polynomial import Monomial
from ..model.problem import Constraint, Problem
from .inputs import MAX_SYSTEM, triangular_system

MAX_LINEAR = 40  # parameters; a node's work grows with their square


class Separation(NamedTuple):
    """The inputs a that enter linearly, the others t, and the variables v = b(t) + sum a_k f_k(t)."""

    linear: Ints
    nonlinear: Ints
    dependents: list[int]  # a is among them
    steps: Ints  # of the triangular system


def squared_variables(problem: Problem) -> set[int]:
    return {m[0] for m, c in problem.objective.items() if len(m) == 2 and m[0] == m[1] and lowest(c) > 0}


def separate(problem: Problem) -> Separation | None:
    """Find inputs such that no term holds two variables that depend on them, other than the objective's squares.

    Sets of inputs are bit masks. Where two are multiplied, the one with the wider range is taken.
    """
    if len(squared := squared_variables(problem)) < 2:
        return None
    system = triangular_system(problem, is_fit=True)
    inputs = system.inputs.tolist()
    if sum(problem.integer) > sum(problem.integer[j] for j in inputs):
        return None  # their rows may tie inputs together, as they do the pieces of a breakpoint
    sources = {j: 1 << k for k, j in enumerate(inputs)}  # the inputs on which a variable depends
    products: set[tuple[int, int]] = set()
    curved = sum(sources[j] for j in inputs if problem.integer[j])

    def sources_of(monomial: Monomial) -> int:
        return reduce(or_, (sources.get(j, 0) for j in monomial), 0)

    for j, k in system.steps.tolist():
        if k >= 0:
            sources[j] = sources[problem.links[k].argument]
            curved |= sources[j]
        else:
            body = problem.constraints[-1 - k].body
            sources[j] = reduce(or_, map(sources_of, body))
            products.update(pair for m in body for pair in permutations(map(sources.__getitem__, m), 2))
    for monomial in problem.objective:
        if monomial and not (monomial[0] in squared and monomial[1:] in ((), monomial[:1])):
            curved |= sources_of(monomial)

    chosen, candidates = 0, sources_of(tuple(squared)) & ~curved
    for j in sorted(inputs, key=lambda j: float(problem.lower[j]) - float(problem.upper[j])):
        trial = chosen | sources[j] & candidates
        if not any(first & trial and second & trial for first, second in products):
            chosen = trial
    is_linear = np.array([bool(sources[j] & chosen) for j in inputs], bool)
    linear, nonlinear = system.inputs[is_linear], system.inputs[~is_linear]
    dependents = [j for j in sources if sources[j] & chosen]
    is_useful = 0 < len(linear) < len(squared.intersection(dependents)) and 0 < len(nonlinear) <= MAX_SYSTEM
    return Separation(linear, nonlinear, dependents, system.steps) if is_useful else None


class Basis(NamedTuple):
    """A problem in t alone, whose further variables are the b and f_k of each dependent variable."""

    problem: Problem
    steps: Ints
    parts: Ints  # for b and each f_k, the variable of each dependent; -1 where that is 0


def basis_functions(problem: Problem, separation: Separation) -> Basis:
    """An equation is linear in the dependent variables, so it holds if it does for b and for each f_k."""
    free = [float("inf")] * problem.size
    basis = Problem([-end for end in free], free, [False] * problem.size, links=problem.links)
    steps: list[tuple[int, int]] = []

    def determine(j: int, row: Constraint) -> None:
        basis.constraints.append(row)
        steps.append((j, -len(basis.constraints)))

    determine(one := basis.add_variable(), Constraint({(one,): 1.0}, 1.0, 1.0))
    parts: list[dict[int, int]] = [{}, *({a: one} for a in separation.linear.tolist())]
    dependents = set(separation.dependents)
    for j, k in separation.steps.tolist():
        if k >= 0:
            steps.append((j, k))
        elif j not in dependents:
            determine(j, problem.constraints[-1 - k])
        else:
            row = problem.constraints[-1 - k]
            held = poly.variables(row.body) & dependents
            for part in (part for part in parts if part is parts[0] or not held.isdisjoint(part)):
                part[j] = basis.add_variable()
                body: poly.Polynomial = {}
                for monomial, c in row.body.items():
                    factors = held.intersection(monomial)
                    if factors <= part.keys() if factors else part is parts[0]:
                        poly.add_term(body, tuple(sorted(v for i in monomial if (v := part.get(i, i)) != one)), c)
                determine(part[j], Constraint(body, *((row.lower, row.upper) if part is parts[0] else (0.0, 0.0))))
    table = np.array([[part.get(j, -1) for j in separation.dependents] for part in parts], np.int32)
    return Basis(basis, np.array(steps, np.int32), table)
