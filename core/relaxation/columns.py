"""The columns of a relaxation, and the sides from which each must be bounded."""

from itertools import chain, combinations_with_replacement

import numpy as np

from ..model import polynomial as poly
from ..model.arrays import Ints, ints
from ..model.linearization import Linearization
from ..model.polynomial import Monomial
from ..model.problem import Problem
from ..settings import Settings
from ..structure.suitability import Suitability, semidefinite_suitability
from ._terms import Side
from .identities import circle_monomials, switched_arguments
from .products import Products, divisors
from .row_products import RowProducts


def plan_columns(
    problem: Problem,
    monomials: dict[Monomial, None],
    moment_blocks: list[list[int]],
    conic_blocks: list[list[Monomial]],
    settings: Settings,
) -> tuple[Products, RowProducts]:
    """Decide which monomials get columns, how they are factored, and which rows are multiplied."""
    extra: list[Monomial] = [m for block in moment_blocks for m in combinations_with_replacement(block, 2)]
    extra += [poly.times(*pair) for basis in conic_blocks for pair in combinations_with_replacement(basis, 2)]
    extra += circle_monomials(problem) + switched_arguments(problem, monomials) if settings.structure else []
    original = monomials | dict.fromkeys(m for m in extra if len(m) > 1)
    if settings.boundfactors == "ondemand":
        is_semidefinite = settings.structure and semidefinite_suitability(problem) == Suitability.CERTAIN
        row_products = RowProducts(
            problem, original, 0 if is_semidefinite else settings.varboundcons, settings.structure
        )
        products = Products(problem, original | row_products.added)
        products.plan_on_demand(settings.structure)
        return products, row_products
    products = Products(problem, original)
    if settings.boundfactors == "all":
        products.plan_all()
    else:
        products.plan_j_sets()
    row_products = RowProducts(problem, products.monomials, settings.varboundcons, settings.structure)
    products.pending = list(row_products.added)
    products.plan_j_sets()
    return products, row_products


def needed_sides(lifted: Linearization, products: Products, row_products: RowProducts) -> Ints:
    """A product needs bounds from below only if something gains when it falls, and likewise from above."""
    fall, rise = lifted.locks
    sides = (np.where(rise, Side.BELOW, 0) | np.where(fall, Side.ABOVE, 0)).astype(np.int32)
    coupled = chain(
        *(
            divisors(factors) if sum(e for _, e in factors) > 2 else (f for f, _ in factors)
            for factors in products.factored
        ),
        *row_products.equations,
        switched_arguments(lifted.problem, products.monomials),
        *([row_products.times(m, (j,)) for m in body] for body, j in row_products.inequalities),
    )
    sides[[lifted.column[monomial] for monomial in coupled if monomial in lifted.column]] = Side.BOTH
    sides[ints(chain.from_iterable(products.pairs))] = Side.BOTH
    sides[sides == 0] = Side.BOTH
    return sides
