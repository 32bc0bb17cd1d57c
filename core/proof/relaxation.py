"""The relaxation, without the rows that a proof cannot state, and with the origin of the others."""

from typing import NamedTuple

import numpy as np

from ..model.arrays import RowIds
from ..model.polynomial import Monomial
from ..model.problem import Box, Constraint
from ..model.rows import Rows
from ..relaxation._terms import Kind
from ..relaxation.relaxation import Relaxation
from ..relaxation.row_products import RowProducts
from ..structure.cones import find_cones


class RotatedCone(NamedTuple):
    """A side of a row that reads a x^2 <= b y z, for nonnegative y and z. The monomial x may be the constant."""

    row: int
    side: str
    x: Monomial
    y: Monomial
    z: Monomial


class NamedRows(Rows):
    """Rows that remember what they were built from."""

    ids: RowIds
    box: Box


class TracedRelaxation(Relaxation):
    """Its tables are by term, except for `multiples`, which is by static row."""

    def add_implications(self) -> None:
        """Probing leaves no trace of its reasons, so there are no implied-bound or perspective cuts."""

    def add_cones(self) -> None:
        self.rotated: dict[int, RotatedCone] = {}
        problem = self.lifted.problem
        for i, columns, forms in find_cones(problem, self.box, {}):
            cone = as_rotated_cone(i, problem.constraints[i])
            if cone and min(problem.lower[j] for j in cone.y + cone.z) >= 0:
                entries = [(j, number) for j, row in zip(columns, forms.tolist(), strict=True) for number in row]
                self.rotated[int(self.add(Kind.CONE, [entries])[0])] = cone
                self.cones.append((columns, forms))
                self.is_cone[i] = True

    def add_rows(self, row_products: RowProducts) -> None:
        first, rows = self.terms.count, self.lifted.rows
        super().add_rows(row_products)
        self.multiples = [*((i, ()) for i in self.static_rows.tolist()), *row_products.equation_origins]
        lazy = np.setdiff1d(np.arange(len(rows.lower)), self.static_rows).tolist()
        slacks = [
            *(("lower", i) for i in lazy if rows.lower[i] > -np.inf),
            *(("upper", i) for i in lazy if rows.upper[i] < np.inf),
            *(("lower" if sign > 0 else "upper", i) for i, sign in row_products.inequality_origins),
        ]
        self.slacks = dict(zip(range(first, self.terms.count), slacks, strict=True))

    def rows(self, ids: RowIds, box: Box) -> Rows:
        rows = NamedRows(*super().rows(ids, box))
        rows.ids, rows.box = ids, box.copy()
        return rows


def as_rotated_cone(i: int, row: Constraint) -> RotatedCone | None:
    if not row.sense:
        return None
    side, activity = ("upper", row.upper) if row.sense > 0 else ("lower", row.lower)
    body = row.body | ({(): -activity} if activity else {})
    squares = [m for m, a in body.items() if row.sense * a > 0 and m == m[:1] * 2]
    products = [m for m, a in body.items() if row.sense * a < 0 and len(m) == len(set(m)) == 2]
    if len(body) != 2 or not squares or not products:
        return None
    return RotatedCone(i, side, squares[0][:1], products[0][:1], products[0][1:])
