"""The columns, rows and terms that relax a problem on any box."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from ..domain.cliques import CliqueTable
from ..domain.propagation import make_domain
from ..model import formula
from ..model.arrays import Floats, Ints, RowIds, floats, ints, starts
from ..model.ball import radius
from ..model.linearization import Linearization
from ..model.polynomial import Monomial, Polynomial
from ..model.problem import Box, Constraint, Function, Link, Problem
from ..model.rows import Rows
from ..settings import Settings
from ..structure.cones import find_cones
from ..structure.implications import Switch, implications
from ._terms import NEVER_DROPPED, NO_IDS, ROW_ID, Kind, Side, Terms
from .blocks import conic_blocks, moment_blocks
from .columns import needed_sides, plan_columns
from .identities import circle_cones, is_switched, perspectives
from .overflow import Overflow
from .products import Products, divisors
from .row_products import RowProducts
from .shape import Shape

LAZY_RATIO = 3  # linear inequalities join the LP on demand if there are this many for each variable
MAX_INITIAL_ROWS = 1000  # beyond three for each column

Entries = Sequence[tuple[int, float]]


class Relaxation:
    """Gives rows that hold on a box. `static` ones are in every LP; the others are named by ids (see `_terms`)."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        wants_moments = settings.structure if settings.sdpcuts is None else settings.sdpcuts
        monomials = problem.products()
        self.moment_blocks = moment_blocks(problem, monomials, forced=bool(settings.sdpcuts)) if wants_moments else []
        self.conic_blocks = conic_blocks(problem, monomials, settings)
        self.on_demand = settings.boundfactors == "ondemand"
        products, row_products = plan_columns(problem, monomials, self.moment_blocks, self.conic_blocks, settings)

        self.lifted = lifted = Linearization(problem, [*products.monomials, *row_products.added])
        self.domain = make_domain(lifted, settings.feastol)
        self.box = lifted.box()
        self.is_empty = not self.domain.propagate(self.box, forward_only="FBBT" not in settings.boundtightening)
        self.overflows = Overflow(lifted, self.box)
        self.integer_columns = np.concatenate([lifted.integer, np.zeros(lifted.size - lifted.n, bool)])
        self.terms = Terms(self.integer_columns & settings.structure, lifted.programs)
        self.is_cone = np.zeros(len(problem.constraints), bool)
        self.cones: list[tuple[list[int], Floats]] = []  # as `find_cones` yields them, in the order of their terms
        self.cliques = CliqueTable(lifted, self.box)
        self.scaled: dict[int, tuple[int, int]] = {}  # for the argument t of a perspective, the columns s t and s
        self.switches: dict[int, Switch] = {}
        if settings.structure and not self.is_empty:
            self.switches, implied_bounds = implications(lifted, self.domain, self.box, self.cliques)
            self.add_cuts(implied_bounds)
            self.add_cones()
        self.sides = (
            needed_sides(lifted, products, row_products)
            if self.on_demand
            else np.full(lifted.size, Side.BOTH, np.int32)
        )
        self.shape = Shape(lifted, self.box, self.sides, self.is_cone)
        self.envelopes = np.concatenate([self.add_products(products), self.add_curves(products.powers)])
        self.add_rows(row_products)

    def add(self, kind: Kind, terms: Sequence[Entries], arity: Ints | int = 0, sides: Ints | int = Side.BOTH) -> Ints:
        entries = list(chain.from_iterable(terms))
        columns, numbers = ints(entry[0] for entry in entries), floats(entry[1] for entry in entries)
        return self.terms.extend(kind, starts(map(len, terms)), columns, numbers, arity, sides)

    def entries(self, polynomial: Polynomial, sign: float = 1.0) -> Entries:
        return [(self.lifted.column.get(monomial, -1), sign * c) for monomial, c in polynomial.items()]

    def add_cuts(self, cuts: Rows, is_local: bool = False) -> RowIds:
        """Put the rows A y >= lower into the pool, and return their ids.

        They must hold everywhere, or if they are local, in the subtree of the node whose LP gets them.
        """
        ids = np.zeros(len(cuts.lower), ROW_ID)
        if len(ids):
            ids["term"] = -1 - self.terms.pool.add(cuts, is_local) - np.arange(len(ids))
        return ids

    def add_lazy_rows(self, rows: Rows) -> None:
        column, number = np.insert(rows.column, rows.start[1:], -1), np.insert(rows.value, rows.start[1:], -rows.lower)
        self.terms.extend(Kind.CUT, starts(np.diff(rows.start) + 1), column, number)

    def add_pairs(self, triples: Ints) -> Ints:
        """Add the terms for rows (x, y, x y). They are the commonest by far, so they are built as arrays."""
        x, y, product = triples.T
        columns = np.column_stack([x, y, np.full_like(x, -1), x, y, product]).ravel()
        numbers = np.tile([1.0, 1.0, 0.0, 0.0, 0.0, 0.0], len(x))
        return self.terms.extend(Kind.FACTORS, starts(np.full_like(x, 6)), columns, numbers, 2, self.sides[product])

    def add_products(self, products: Products) -> Ints:
        column = self.lifted.column
        pairs = np.column_stack(
            [ints(chain.from_iterable(products.pairs)).reshape(-1, 2), ints(map(column.__getitem__, products.pairs))]
        )
        terms = [
            [(column[factor], float(e)) for factor, e in factors]
            + [(column.get(m, -1), 0.0) for m in divisors(factors)]
            for factors in products.factored
        ]
        others = [[t[0][0], t[1][0], t[-1][0]] for t in terms if len(t) == 6 and t[1][1]]
        self.bilinear = np.concatenate([pairs, np.array(others, np.int32).reshape(-1, 3)])
        paired = self.add_pairs(pairs)
        factored = self.add(
            Kind.FACTORS, terms, ints(map(len, products.factored)), self.sides[[t[-1][0] for t in terms]]
        )
        terms = [[(j, 0.0) for j in (*monomial, column[monomial])] for monomial in products.conjunctions]
        return np.concatenate(
            [paired, factored, self.add(Kind.CONJUNCTION, terms, 0, self.sides[[t[-1][0] for t in terms]])]
        )

    def add_curves(self, powers: list[Monomial]) -> Ints:
        curves = [Link(self.lifted.column[m], m[0], Function.POWER, float(len(m))) for m in powers]
        lifted = self.lifted
        self.curves = curves + lifted.problem.links
        parameters = [curve.exponent for curve in curves] + lifted.link_parameters().tolist()
        terms, heads = [], {}
        for curve, parameter in zip(self.curves, parameters, strict=True):
            result, argument, function = curve[:3]
            heads[result] = float(function), (argument, parameter)
            terms.append([(result, float(function)), (argument, parameter), *self.switch_entries(curve)])
        plain = self.add(Kind.CURVE, terms, 0, self.sides[[curve[0] for curve in self.curves]])
        return np.concatenate([plain, self.add_perspectives(heads)])

    def add_perspectives(self, heads: dict[int, tuple[float, tuple[int, float]]]) -> Ints:
        """The heads are each curve's function, argument and parameter. A binary scale s also gives the factor 1 - s."""
        terms, arities, sides = [], [], []
        for found in perspectives(self.lifted, self.box):
            y, product, scaled, scale = map(self.lifted.column.__getitem__, found)
            for is_complement in range(1 + is_switched(self.lifted.problem, found)) if y in heads else ():
                side, self.scaled[heads[y][1][0]] = self.sides[product], (scaled, scale)
                terms.append([(product, heads[y][0]), heads[y][1], (scaled, 0.0), (scale, 0.0), (y, 0.0)])
                arities.append(is_complement)
                sides.append(Side.BOTH - side if is_complement and side != Side.BOTH else side)
        return self.add(Kind.PERSPECTIVE, terms, ints(arities), ints(sides))

    def switch_entries(self, curve: Link) -> Entries:
        if (switch := self.switches.get(curve.argument)) is None:
            return [(-1, 0.0)]
        low, high = formula.image(formula.compiled(curve.steps()), switch.low, switch.high)
        if not (low <= high and math.isfinite(high - low)):
            return [(-1, 0.0)]
        return [(switch.binary, switch.off), *((-1, end) for end in (switch.low, switch.high, low, high))]

    def add_cones(self) -> None:
        terms = []
        for i, columns, forms in find_cones(self.lifted.problem, self.box, self.switches):
            terms.append(
                [(j, number) for j, numbers in zip(columns, forms.tolist(), strict=True) for number in numbers]
            )
            self.cones.append((columns, forms))
            self.is_cone[i] = np.isinf(self.lifted.rows.upper[i] - self.lifted.rows.lower[i])
        self.add(Kind.CONE, terms + circle_cones(self.lifted, self.box))

    def add_rows(self, row_products: RowProducts) -> None:
        """Decide which rows are in every LP (`static`, then the `initial` ids), and pool the others."""
        lifted, rows = self.lifted, self.lifted.rows
        is_linear = np.bincount(lifted.owner, rows.column >= lifted.n, len(rows.lower)) == 0
        lazy = is_linear & (rows.lower < rows.upper) & self.on_demand
        if np.count_nonzero(lazy) <= LAZY_RATIO * lifted.n + 100:
            lazy[:] = False
        self.static_rows = np.flatnonzero(~lazy)
        self.static = rows.select(~lazy)
        rows = rows.loosened(self.box.magnitudes()) if lazy.any() else rows
        self.add_lazy_rows(rows.select(lazy & np.isfinite(rows.lower)))
        above = rows.select(lazy & np.isfinite(rows.upper))
        self.add_lazy_rows(above._replace(value=-above.value, lower=-above.upper))

        self.equations = Rows.enclosing(
            [
                Constraint(lifted.problem.drop_zero_coefficients(equation), 0.0, 0.0)
                for equation in row_products.equations
            ],
            lifted.column,
        )
        self.static = self.static.stack(self.equations)
        terms = [
            [
                (j, max(radius(c) / abs(c) for m, c in body.items() if m)),
                *(
                    (lifted.column.get(product, -1), c)
                    for m, c in body.items()
                    for product in (m, row_products.times(m, (j,)))
                ),
            ]
            for body, j in row_products.inequalities
        ]
        factors = self.add(Kind.ROW_FACTOR, terms)
        self.permanent = (
            NO_IDS if self.on_demand else self.terms.ids(np.concatenate([self.envelopes, factors]), self.box, 1)
        )
        self.permanent["age"] = NEVER_DROPPED

    def initial_ids(self, box: Box) -> RowIds:
        """The first LP has all rows of the bilinear terms and a few tangents, unless that makes it large."""
        if not self.on_demand:
            return self.permanent
        ids = self.terms.ids(self.envelopes, box, 3)
        return ids if len(ids) <= MAX_INITIAL_ROWS + 3 * self.lifted.size else NO_IDS

    def rows(self, ids: RowIds, box: Box) -> Rows:
        return self.terms.rows(ids, box)
