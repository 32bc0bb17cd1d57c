"""Parallel and dominated columns (Gamrath, Koch, Martin, Miltenberger and Weninger, 2015)."""

import math
from collections import defaultdict

from ..model.ball import ball, is_sharp
from .reduction import OBJECTIVE, Definition, Reduction, Usage

MAX_WORK = 100_000  # entries compared

Column = dict[int, float]  # by row, with the sign that makes less better in an inequality


def reduce_columns(reduction: Reduction) -> bool:
    """Say whether a variable was merged or fixed. Sharp coefficients that are the same float count as equal."""
    problem, usage, work, removed_variables = reduction.problem, Usage(reduction.problem), 0, set[int]()
    senses = {i: reduction.sense(i) for i in range(OBJECTIVE, len(problem.constraints))}
    columns = {
        j: {i: (senses[i] or 1.0) * reduction.body(i)[j,] for i in rows}
        for j, rows in enumerate(usage.rows)
        if rows and usage.is_linear(j) and -math.inf < problem.lower[j] < problem.upper[j]
    }
    families: defaultdict[tuple[object, ...], list[int]] = defaultdict(list)
    for j, column in columns.items():
        if all(map(is_sharp, column.values())):
            families[problem.integer[j], *((i, float(a)) for i, a in column.items() if not senses[i])].append(j)

    for family in families.values():
        by_row = defaultdict(list)
        for j in family if len(family) > 1 else ():
            for i in columns[j].keys() - {OBJECTIVE}:
                by_row[i].append(j)
        for k in family if by_row else ():
            for j in min((by_row[i] for i in columns[k] if i != OBJECTIVE), key=len, default=()):
                if (work := work + 1 + len(columns[k]) // 4) > MAX_WORK:
                    return bool(removed_variables)
                if (
                    j != k
                    and j not in removed_variables
                    and k not in removed_variables
                    and dominates(columns[j], columns[k])
                ):
                    removed_variables |= use_dominance(reduction, columns, j, k)
    return bool(removed_variables)


def dominates(first: Column, second: Column) -> bool:
    """The columns agree in the equations."""
    return all(a <= second.get(i, 0.0) for i, a in first.items()) and all(
        a >= 0 or i in first for i, a in second.items()
    )


def use_dominance(reduction: Reduction, columns: dict[int, Column], j: int, k: int) -> set[int]:
    """Moving an amount from x_k to x_j harms no row and not the objective. So some optimal point has x_k at its lower
    bound or x_j at its upper. Return the variables that this removes.
    """
    problem = reduction.problem
    if problem.upper[j] == math.inf or any(allows_one(reduction, i, j, k) for i in columns[k] if i != OBJECTIVE):
        reduction.restrict(k, problem.lower[k], problem.lower[k])
        return {k}
    if columns[j] == columns[k] and problem.lower[j] == problem.lower[k] == 0 and not problem.is_binary(j):
        merge(reduction, j, k)
        return {j, k}
    return set()


def allows_one(reduction: Reduction, i: int, j: int, k: int) -> bool:
    """Say whether the row keeps two binaries from both being 1. Then x_j at its upper bound also means x_k = 0."""
    problem, row = reduction.problem, reduction.problem.constraints[i]
    if not (
        row.upper == 1 and row.body.get((j,)) == row.body[k,] == 1 and problem.is_binary(j) and problem.is_binary(k)
    ):
        return False
    return all(len(m) == 1 and c > 0 and problem.lower[m[0]] >= 0 for m, c in row.body.items())


def merge(reduction: Reduction, j: int, k: int) -> None:
    """Only the sum of two equal columns matters. Postsolve fills the first, and gives the second the rest."""
    problem = reduction.problem
    lower, upper = (ball(bounds[j]) + bounds[k] for bounds in (problem.lower, problem.upper))
    total = problem.add_variable(lower, upper, problem.integer[j])
    reduction.substitute({j: {(total,): 1.0}, k: {}})
    reduction.definitions.append(Definition(k, {(j,): -1.0, (total,): 1.0}, 0.0, problem.upper[k]))
    reduction.definitions.append(Definition(j, {(total,): 1.0}, 0.0, problem.upper[j]))
    reduction.removed_variables |= {j, k}
