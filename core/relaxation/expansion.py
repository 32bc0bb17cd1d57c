"""Binaries that make a MILP relaxation exact for integer factors, and piecewise for continuous ones."""

import math
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..model.arrays import Floats
from ..model.problem import Box, Function, Link
from ..model.rows import Rows
from ._terms import Side
from .relaxation import Relaxation

MAX_RANGE = 4096  # of an integer that is written in binary
SIDE_ERROR = 1e-13  # relative allowance on computed sides

Linear = dict[int, float]


class Expansion:
    """Further columns and rows for a box. `knots` lists, for some variables, where to cut their ranges."""

    def __init__(self, relaxation: Relaxation, box: Box, knots: dict[int, list[float]]) -> None:
        self.relaxation = relaxation
        self.lower: list[float] = box.lower.tolist()
        self.upper: list[float] = box.upper.tolist()
        self.integer: list[bool] = relaxation.integer_columns.tolist()
        self.formulas: list[Callable[[list[float]], float]] = []  # the value of each new column at a point
        self.constraints: list[tuple[Linear, float, float]] = []
        self.bits: dict[int, list[int]] = {}
        self.pieces: dict[int, list[tuple[int, float, float]]] = {}
        self.parts: dict[tuple[int, int], list[int]] = {}
        for j, points in knots.items():
            if self.is_bounded(j) and len(intervals := self.intervals(j, points)) > 1:
                self.partition(j, intervals)
        width = box.upper - box.lower  # with a switch for a factor, McCormick's rows are exact already
        is_open = np.isfinite(width) & (width > relaxation.integer_columns)
        has_open_factors = is_open[relaxation.bilinear[:, :2]].all(axis=1)
        products = relaxation.bilinear[has_open_factors].tolist()
        uses = Counter(j for product in products for j in product[:2])
        for *factors, product in products:
            a, b = sorted(factors, key=lambda j: (self.bit_count(j), j not in self.pieces, -uses[j]))
            if self.bit_count(a) < math.inf:
                self.exact_product(a, b, product)
            elif a in self.pieces:
                self.piecewise_product(a, b, product)
        for link in relaxation.curves:
            needed = relaxation.sides[link.result] & ~relaxation.shape.convex_sides[link.result]
            if needed and link.exponent == 2 and self.bit_count(link.argument) < math.inf:
                self.exact_product(link.argument, link.argument, link.result)
            elif (
                needed
                and link.function != Function.FORMULA
                and link.argument in self.pieces
                and relaxation.shape.convex_sides[link.result] in (Side.BELOW, Side.ABOVE)
            ):
                self.piecewise_curve(link, is_convex=needed == Side.ABOVE)

    @property
    def box(self) -> Box:
        return Box(np.array(self.lower), np.array(self.upper))

    @property
    def rows(self) -> Rows:
        return Rows.of(self.constraints)

    def intervals(self, j: int, knots: list[float]) -> list[tuple[float, float]]:
        inner = sorted({knot for knot in knots if self.lower[j] < knot < self.upper[j]})
        return list(pairwise([self.lower[j], *inner, self.upper[j]]))

    def needed(self, rows: Rows) -> Rows:
        """Return those of the relaxation's further rows that the MILP needs."""
        return rows

    def settled(self, solution: Floats) -> Floats:
        """Return the point that a solution stands for."""
        return solution

    def extend(self, columns: Floats) -> Floats:
        values = columns.tolist()
        for formula in self.formulas:
            values.append(formula(values))
        return np.array(values)

    def is_bounded(self, j: int) -> bool:
        return self.upper[j] - self.lower[j] < math.inf

    def bit_count(self, j: int) -> float:
        width = self.upper[j] - self.lower[j]
        return int(width).bit_length() if self.integer[j] and width <= MAX_RANGE else math.inf

    def column(self, lower: float, upper: float, formula: Callable[[list[float]], float], integer: bool = False) -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        self.integer.append(integer)
        self.formulas.append(formula)
        return len(self.lower) - 1

    def switched(self, switch: int, j: int, lower: float, upper: float) -> int:
        """Return a column that is 0 if the switch is, and else lies in the range. It is meant to be switch * x_j."""
        part = self.column(min(lower, 0.0), max(upper, 0.0), lambda v: v[switch] * v[j])
        self.constraints += [
            ({part: sign, switch: -sign * end}, 0.0, math.inf) for sign, end in ((1.0, lower), (-1.0, upper)) if end
        ]
        return part

    def exact_product(self, a: int, b: int, product: int) -> None:
        """With a = l + sum 2^k z_k, the product is l b + sum 2^k (z_k b), and z_k b is linear in a MILP."""
        base, low, high = self.lower[a], self.lower[b], self.upper[b]
        if a not in self.bits:
            self.bits[a] = [self.bit(a, k) for k in range(int(self.bit_count(a)))]
            self.constraints.append(({a: 1.0} | {z: -(2.0**k) for k, z in enumerate(self.bits[a])}, base, base))
        total = {product: -1.0, b: base}
        for k, z in enumerate(self.bits[a]):
            part = self.switched(z, b, low, high)
            self.constraints += [
                ({b: 1.0, part: -1.0, z: low}, low, math.inf),
                ({b: 1.0, part: -1.0, z: high}, -math.inf, high),
            ]
            total[part] = 2.0**k
        self.constraints.append((total, 0.0, 0.0))

    def bit(self, j: int, k: int) -> int:
        return self.column(0.0, 1.0, lambda v: round(v[j] - self.lower[j]) >> k & 1, integer=True)

    def partition(self, j: int, intervals: list[tuple[float, float]]) -> None:
        def piece(k: int) -> int:
            return self.column(
                0.0, 1.0, lambda v: float(sum(v[j] > end for _, end in intervals[:-1]) == k), integer=True
            )

        self.pieces[j] = pieces = [(piece(k), *ends) for k, ends in enumerate(intervals)]
        self.constraints += [
            ({z: 1.0 for z, _, _ in pieces}, 1.0, 1.0),
            ({j: 1.0} | {z: -start for z, start, _ in pieces}, 0.0, math.inf),
            ({j: 1.0} | {z: -end for z, _, end in pieces}, -math.inf, 0.0),
        ]

    def disaggregate(self, a: int, b: int) -> list[int]:
        """Return columns that sum to x_b, of which only the one for x_a's piece is nonzero."""
        if (a, b) not in self.parts:
            ranges = [
                (z, *((start, end) if a == b else (self.lower[b], self.upper[b]))) for z, start, end in self.pieces[a]
            ]
            self.parts[a, b] = [self.switched(z, b, low, high) for z, low, high in ranges]
            self.constraints.append(({b: -1.0} | dict.fromkeys(self.parts[a, b], 1.0), 0.0, 0.0))
        return self.parts[a, b]

    def piecewise_product(self, a: int, b: int, product: int) -> None:
        """McCormick's rows (a - p)(b - q) >= 0 or <= 0, where p is an end of the piece that holds a."""
        parts = self.disaggregate(a, b)
        error = SIDE_ERROR * max(-self.lower[a], self.upper[a]) * max(-self.lower[b], self.upper[b])
        for end in (0, 1):
            for side, q in enumerate((self.lower[b], self.upper[b])):
                sign = 1.0 if end == side else -1.0
                if self.relaxation.sides[product] & (Side.BELOW if sign > 0 else Side.ABOVE):
                    row = {product: sign, a: -sign * q}
                    for (z, *ends), part in zip(self.pieces[a], parts, strict=True):
                        row |= {part: -sign * ends[end], z: sign * ends[end] * q}
                    self.constraints.append((row, -error, math.inf))

    def piecewise_curve(self, link: Link, is_convex: bool) -> None:
        """A convex curve lies below its secant on the piece that holds its argument; a concave one above."""
        x, sign = link.argument, 1.0 if is_convex else -1.0
        if (self.lower[x] <= 0 and (link.function == Function.LOG or link.exponent < 0)) or not self.is_bounded(
            link.result
        ):
            return
        row, size = {link.result: -sign}, 0.0
        for (z, start, end), part in zip(self.pieces[x], self.disaggregate(x, x), strict=True):
            derivative = (link.apply(end) - link.apply(start)) / (end - start)
            row |= {part: sign * derivative, z: sign * (link.apply(start) - derivative * start)}
            size = max(size, abs(link.apply(start)) + abs(link.apply(end)) + abs(derivative) * (abs(start) + abs(end)))
        self.constraints.append((row, -SIDE_ERROR * size, math.inf))
