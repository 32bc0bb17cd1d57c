"""Structure that decides which methods apply to a problem."""

from enum import IntEnum

from ..model.problem import Problem

MAX_VARIABLES, MAX_SPARSE, MAX_POSSIBLE = 600, 1300, 200  # for the semidefinite bound: dense, binary, and any other
MIN_DEGREE = 12  # mean number of products of a variable in a dense problem
SMALL = 50  # binaries, with few products, for which the LP is quick
MAX_END = 1e6  # of a range


def has_unit_box(problem: Problem) -> bool:
    """Whether the problem is polynomial, all its variables range over [0, 1], and some are binary."""
    return not problem.links and any(problem.integer) and set(problem.lower) == {0} and set(problem.upper) == {1}


def has_many_products(variables: int, products: int) -> bool:
    return variables <= MAX_VARIABLES and 2 * products >= MIN_DEGREE * variables


class Suitability(IntEnum):
    """Of a problem for the semidefinite bound."""

    NONE = 0
    POSSIBLE = 1  # the LP goes first
    LIKELY = 2  # it goes first, and the LP may follow
    CERTAIN = 3


def semidefinite_suitability(problem: Problem) -> Suitability:
    """It needs a quadratic problem on a box. It has always beaten the LP on dense ones in the unit box."""
    if (
        not 1 < problem.size <= MAX_SPARSE
        or problem.links
        or not max(map(abs, problem.lower + problem.upper)) < MAX_END
    ):
        return Suitability.NONE
    products = problem.products()
    if any(len(m) > 2 for m in products):
        return Suitability.NONE
    pairs = sum(i != j for i, j in products)
    if has_many_products(problem.size, pairs):
        in_rows = {j for row in problem.constraints for monomial in row.body for j in monomial}
        is_plain = has_unit_box(problem) and not any(i == j and i in in_rows for i, j in products)
        return Suitability.CERTAIN if is_plain else Suitability.LIKELY
    if (
        all(problem.integer)
        and has_unit_box(problem)
        and sum(len(m) == 2 for m in problem.objective) >= problem.size > SMALL
    ):
        return Suitability.LIKELY
    return Suitability.POSSIBLE if problem.size <= min(MAX_POSSIBLE, pairs) else Suitability.NONE
