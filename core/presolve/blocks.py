"""Parts of a problem that share no variable."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from ..model import polynomial as poly
from ..model.arrays import Floats
from ..model.polynomial import Monomial, Polynomial, components
from ..model.problem import Problem
from .reduction import Presolved, Reduction

MAX_BLOCKS = 64  # more are bundled, because each search has a fixed cost


class Block(NamedTuple):
    """An independent part, as it is handed to a search of its own."""

    part: Presolved  # restores NaN for the variables of other blocks
    blocks: int  # how many there are
    can_cancel: bool  # whether their objective values can differ in sign


BlockSolver = Callable[[Block], tuple[Floats, float] | None]


def nonconvex_terms(problem: Problem) -> Iterator[Monomial]:
    """Yield the products, other than squares that are minimised. Those need no search."""
    for body, sense in ((problem.objective, 1.0), *((row.body, row.sense) for row in problem.constraints)):
        for monomial, c in body.items():
            if len(monomial) > 2 or (len(monomial) == 2 and (monomial[0] != monomial[1] or sense * float(c) <= 0)):
                yield monomial


def small_blocks(problem: Problem, rows: list[list[int]]) -> list[list[int]]:
    """Return the blocks that need a search, without the largest, given the variables of each row.

    A root or a quotient can magnify an error within the tolerance, so blocks with links are left out too.
    """
    blocks = components(chain(problem.objective, rows, (link[:2] for link in problem.links)))
    if len(blocks) < 2:
        return []
    linked = {link.argument for link in problem.links}
    nonlinear = linked if all(problem.integer) else linked | poly.variables(nonconvex_terms(problem))
    hard = [block for block in blocks if any(j in nonlinear or problem.integer[j] for j in block)]
    small = list(filter(linked.isdisjoint, sorted(hard, key=len)[:-1]))
    return [sorted(chain.from_iterable(small[k::MAX_BLOCKS])) for k in range(min(len(small), MAX_BLOCKS))]


def solve_small_blocks(reduction: Reduction, solve: BlockSolver) -> bool:
    """Fix the variables of all blocks but the largest at an optimum, for as long as those are easily solved.

    `solve` returns a point and its distance from a proven bound. That distance comes off the objective, so that
    every bound on the rest holds for the whole.
    """
    problem = reduction.problem
    rows = [list(chain.from_iterable(row.body)) for row in problem.constraints]
    blocks = small_blocks(problem, rows)
    if not blocks:
        return False

    number = {j: k for k, block in enumerate(blocks) for j in block}
    members: list[list[int]] = [[] for _ in blocks]
    for i, row in enumerate(rows):
        if row and row[0] in number:
            members[number[row[0]]].append(i)
    objectives: list[Polynomial] = [{} for _ in blocks]
    for monomial, c in problem.objective.items():
        if monomial and monomial[0] in number:
            objectives[number[monomial[0]]][monomial] = c

    terms = ({monomial: c} for monomial, c in problem.objective.items())
    ends = [end for term in terms for end in poly.interval(term, problem.lower, problem.upper)]
    can_cancel = min(ends, default=0) < 0 < max(ends, default=0)
    full_problem, solved = Presolved(problem, problem.size, [], reduction.definitions), False
    for block, indices, objective in zip(blocks, members, objectives, strict=True):
        own_terms = Problem(problem.lower, problem.upper, problem.integer, objective)
        part = own_terms.restricted(block, [problem.constraints[i] for i in indices])
        answer = solve(Block(full_problem.part(part, block), len(blocks), can_cancel))
        if answer is None:
            break
        for j, value in zip(block, answer[0].tolist(), strict=True):
            problem.lower[j] = problem.upper[j] = value
        reduction.changed_variables.update(block)
        for i in indices:
            reduction.drop(i)
        poly.add_term(problem.objective, (), -answer[1])
        solved = True
    return solved
