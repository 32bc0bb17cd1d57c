"""A problem as a smooth NLP on a box, with exact sparse derivatives."""

from typing import Any

import numpy as np

from ._derivatives import Products
from .arrays import Flags, Floats, Ints, starts, sums
from .linearization import Linearization
from .problem import Box, Function
from .rows import Rows


def spread(start: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For segments that begin at `start`, return each listed owner's position and item, item by item."""
    lengths = start[owners + 1] - start[owners]
    position = np.repeat(np.arange(len(owners)), lengths)
    return position, np.arange(len(position)) + (start[owners] - (np.cumsum(lengths) - lengths))[position]


def as_products(lifted: Linearization) -> tuple[Ints, Ints, Ints, Floats, Floats]:
    """Return the columns, and then the functions of the links, in the form that `Products` takes."""
    n, links = lifted.n, len(lifted.link_result)
    start = starts(np.concatenate([np.ones(n, int), np.diff(lifted.factor_start), np.ones(links, int)]))
    variable = np.concatenate([np.arange(n, dtype=np.int32), lifted.factor, lifted.link_argument])
    function = np.concatenate([np.full(n + len(lifted.factor), Function.POWER, np.int32), lifted.link_function])
    return (
        start,
        variable,
        function,
        np.concatenate([np.ones(n), lifted.exponent, lifted.link_parameters()]),
        lifted.programs,
    )


def with_links(lifted: Linearization) -> Rows:
    """Return the rows, and for each link the equation between its result and its function, on those products."""
    links = len(lifted.link_result)
    pairs = np.column_stack([lifted.link_result, lifted.size + np.arange(links)]).ravel().astype(np.int32)
    return lifted.rows.stack(
        Rows(starts([2] * links), pairs, np.tile([1.0, -1.0], links), np.zeros(links), np.zeros(links))
    )


class SmoothProblem:
    """The free variables of a box, and the rows that hold one and can be violated; links come last.

    The method names are those that cyipopt calls. The box must be propagated, at least forwards.
    """

    takes_square_systems = False

    def __init__(self, lifted: Linearization, box: Box, all_rows: bool = False) -> None:
        n, links = lifted.n, len(lifted.link_result)
        is_free = box.lower[:n] < box.upper[:n]
        self.free, self.full = np.flatnonzero(is_free), box.lower[:n].copy()
        self.lower, self.upper = box.lower[self.free], box.upper[self.free]
        self.arrays = start, variable, *_ = as_products(lifted)
        self.products = Products(*self.arrays)
        self.cost = np.concatenate([lifted.cost, np.zeros(links)])

        # A factor moves if its variable is free, unless another factor of its monomial is fixed at 0.
        owner = np.repeat(np.arange(len(self.cost)), np.diff(start))
        is_zero = ~is_free[variable] & (self.full[variable] == 0) & (owner < lifted.size)
        moves = is_free[variable] & ~(np.bincount(owner, is_zero, len(self.cost)) > 0)[owner]
        self.choose_rows(lifted, box, np.bincount(owner, moves, len(self.cost)) > 0, all_rows)

        slots = (np.cumsum(is_free) - 1)[variable]  # of each factor among the free variables
        self.gradient_factors = np.flatnonzero(moves & (self.cost[owner] != 0))
        self.gradient_costs, self.gradient_slots = self.cost[owner[self.gradient_factors]], slots[self.gradient_factors]
        self.plan_jacobian(moves, slots)
        self.plan_hessian(moves, slots)
        self.sides, self.entries = (
            Box(self.rows.lower, self.rows.upper),
            len(self.jacobian_slots) + len(self.hessian_slots),
        )
        self.cached: tuple[bytes, int, tuple[Floats, Floats, Floats]] | None = None

    def choose_rows(self, lifted: Linearization, box: Box, varies: Flags, all_rows: bool) -> None:
        rows = with_links(lifted)
        self.needed = np.bincount(rows.owners(), varies[rows.column], len(rows.lower)) > 0
        if not all_rows:
            self.needed[: len(lifted.rows.lower)] &= (
                can_be_violated(lifted, box, ~varies[: lifted.size]) & ~lifted.is_ordering
            )
        self.rows = rows.select(self.needed)
        self.owner, self.m = self.rows.owners(), len(self.rows.lower)

    def plan_jacobian(self, moves: Flags, slots: np.ndarray) -> None:
        entry, factor = spread(self.arrays[0], self.rows.column)
        entry, self.jacobian_factors = entry[moves[factor]], factor[moves[factor]]
        self.jacobian_values = self.rows.value[entry]
        self.jacobian_pattern, self.jacobian_slots = self.pattern(self.owner[entry], slots[self.jacobian_factors])

    def plan_hessian(self, moves: Flags, slots: np.ndarray) -> None:
        first, second, owner = self.products.pair_first, self.products.pair_second, self.products.pair_owner
        is_used = self.cost != 0
        is_used[self.rows.column] = True
        is_curved = (first != second) | (self.arrays[3][first] != 1)
        self.pairs = np.flatnonzero(moves[first] & moves[second] & is_curved & is_used[owner])
        self.pair_owner = owner[self.pairs]
        self.is_curved_term = np.bincount(self.pair_owner, minlength=len(self.cost)) > 0
        self.hessian_pattern, self.hessian_slots = self.pattern(slots[first[self.pairs]], slots[second[self.pairs]])

    def pattern(self, rows: np.ndarray, columns: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        """Return the distinct places of a matrix's entries, and the place of each entry."""
        size = np.int64(max(1, len(self.free)))
        places, slots = np.unique(rows * size + columns, return_inverse=True)
        return np.divmod(places, size), slots

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "products"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, products=Products(*state["arrays"]))

    @property
    def is_linear(self) -> bool:
        return not len(self.pairs)

    def point(self, x: Floats) -> Floats:
        self.full[self.free] = x
        return self.full.copy()

    def terms(self, x: Floats, order: int) -> Floats:
        key = x.tobytes()
        if self.cached is None or self.cached[0] != key or self.cached[1] < order:
            self.cached = (key, order, self.products.evaluate(self.point(x), order))
        return self.cached[2][order]

    def objective(self, x: Floats) -> float:
        return float(self.cost @ self.terms(x, 0))

    def gradient(self, x: Floats) -> Floats:
        return sums(self.gradient_slots, self.gradient_costs * self.terms(x, 1)[self.gradient_factors], len(x))

    def constraints(self, x: Floats) -> Floats:
        return sums(self.owner, self.rows.value * self.terms(x, 0)[self.rows.column], self.m)

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.jacobian_pattern

    def jacobian(self, x: Floats) -> Floats:
        return sums(self.jacobian_slots, self.jacobian_values * self.terms(x, 1)[self.jacobian_factors], 0)

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.hessian_pattern

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        weights = objective_factor * self.cost + sums(
            self.rows.column, self.rows.value * multipliers[self.owner], len(self.cost)
        )
        return sums(self.hessian_slots, weights[self.pair_owner] * self.terms(x, 2)[self.pairs], 0)


def can_be_violated(lifted: Linearization, box: Box, is_constant: Flags) -> Flags:
    """Check only linear rows: the bounds of a monomial may rest on the very row."""
    rows, count = lifted.rows, len(lifted.rows.lower)
    ends = rows.value * np.stack(box)[:, rows.column]
    least, most = (
        np.bincount(lifted.owner, np.minimum(*ends), count),
        np.bincount(lifted.owner, np.maximum(*ends), count),
    )
    is_nonlinear = np.bincount(lifted.owner, (rows.column >= lifted.n) & ~is_constant[rows.column], count) > 0
    return is_nonlinear | (least < rows.lower) | (most > rows.upper)


def linearized(nlp: SmoothProblem, point: Floats) -> tuple[Floats, Rows]:
    """Return the gradient at a point, and the rows on a step from there."""
    x = point[nlp.free]
    row, column = nlp.jacobian_pattern
    values, activities = np.nan_to_num(nlp.jacobian(x), posinf=0.0, neginf=0.0), nlp.constraints(x)
    start = starts(np.bincount(row, minlength=nlp.m))
    rows = Rows(start, column.astype(np.int32), values, nlp.rows.lower - activities, nlp.rows.upper - activities)
    return np.nan_to_num(nlp.gradient(x), posinf=0.0, neginf=0.0), rows
