"""Rotated cones that can be read off a row, and the perspectives of cones with a switch."""

import math
from itertools import product

import numpy as np

from ..model import polynomial as poly
from ..model.arrays import Floats
from ..model.ball import ball, highest, lowest, radius
from ..model.problem import Box, Constraint
from .implications import Switch

MAX_ERROR = 1e-13  # relative, of a coefficient
MAX_BALANCE = 1e4
OPENING = 1e-10  # relative

Cone = tuple[list[int], Floats]  # columns, the last being the constant -1, and their coefficients in hypot(u, v) <= w


def balanced_cone(row: Constraint, box: Box) -> Cone | None:
    """A row a x^2 <= b y z with y, z >= 0 says hypot(u, p - q) <= p + q, for u = sqrt(a) x and 4 p q = b y z.

    Of all such multiples p of y and q of z, take those of equal size: the larger would drown the other.
    """
    if len(row.body) != 2 or not (sign := row.sense):
        return None
    (square, a), (pair, b) = sorted(row.body.items(), key=lambda term: -sign * term[1])
    side = row.upper if sign > 0 else row.lower
    is_clear = not (side or radius(side)) and all(radius(c) <= MAX_ERROR * abs(c) for c in (a, b))
    if not (is_clear and sign * a > 0 > sign * b and square == square[:1] * 2 and len(pair) == 2):
        return None
    x, y, z = square[0], *pair
    if len({x, y, z}) < 3 or min(box.lower[y], box.lower[z]) < 0:
        return None
    a, b, most_y, most_z = abs(float(a)), abs(float(b)), float(box.upper[y]), float(box.upper[z])
    needed = a * max(box.upper[x], -box.lower[x]) ** 2 / b  # y z need be no larger
    if 0 < needed < math.inf and 0 < min(most_y, most_z) < math.inf:
        most_y, most_z = (
            (most_y, min(most_z, needed / most_y)) if most_y < most_z else (min(most_y, needed / most_z), most_z)
        )
    ratio = math.sqrt(most_z / most_y) if 0 < most_y < math.inf and 0 < most_z < math.inf else 1.0
    ratio = min(max(ratio, 1 / MAX_BALANCE), MAX_BALANCE)
    p, q = math.sqrt(b) / 2 * ratio, math.sqrt(b) / 2 / ratio
    return [x, y, z, -1], np.array([[math.sqrt(a), 0, 0], [0, p, p], [0, -q, q], [0, 0, 0]])


def hyperbola(row: Constraint, box: Box) -> Cone | None:
    """A row a x y + b x + c y >= d says p q >= k, for p = +-(x + c / a) and q = +-(y + b / a).

    If k > 0 and p >= 0, then q > 0 too, and hypot(2 sqrt(k), p - q) <= p + q. A larger p or q, or less k, keeps that.
    """
    products = [m for m in row.body if len(m) > 1]
    if not (
        row.sense and len(row.body) in (2, 3) and len(products) == 1 and len(set(products[0])) == len(products[0]) == 2
    ):
        return None
    [(x, y)] = products
    a, side = ball(row.body[x, y]), row.upper if row.sense > 0 else row.lower
    if poly.variables(row.body) != {x, y} or radius(a) > MAX_ERROR * abs(a):
        return None
    shifts, turn = {x: row.body.get((y,), 0.0) / a, y: row.body.get((x,), 0.0) / a}, -row.sense * math.copysign(1, a)
    k = lowest(turn * (side / a + shifts[x] * shifts[y]))
    for (first, second), sign in product(((x, y), (y, x)), (1, -1)) if 0 < k < math.inf else ():
        least, most = sorted(sign * end.item(first) + lowest(sign * shifts[first]) for end in box)
        if least >= 0 and most > 0:
            ratio = min(max(math.sqrt(k) / min(max(math.sqrt(k), least), most), 1 / MAX_BALANCE), MAX_BALANCE)
            p = ratio * np.array([sign, 0, highest(sign * shifts[first])])
            q = np.array([0, sign * turn, highest(sign * turn * shifts[second])]) / ratio
            return [first, second, -1], np.column_stack([[0, 0, 2 * math.sqrt(k)], p - q, p + q])
    return None


def switched_cone(columns: list[int], forms: Floats, switches: dict[int, Switch], box: Box) -> Cone | None:
    """Return the cone's perspective, or None (Günlük and Linderoth, 2010): its constant times a binary's "on".

    On, nothing has changed. Off, the switched variables are 0, and each of the others is at least 0 and points into
    the cone, so their sum lies in it. As w >= 0, the cone may be opened a little to make that certain.
    """
    zeros = {j: switch[:2] for j in columns if (switch := switches.get(j)) and switch.low == switch.high == 0}
    opened = forms * [1.0, 1.0, 1.0 + OPENING]
    is_inside = np.hypot(opened[:, 0], opened[:, 1]) * (1 + OPENING / 2) <= opened[:, 2]
    for binary, off in dict.fromkeys(zeros.values()) if forms[-1].any() and is_inside[-1] else ():
        others = [k for k, j in enumerate(columns[:-1]) if zeros.get(j) != (binary, off)]
        if binary not in columns and all(is_inside[k] and box.lower[columns[k]] >= 0 for k in others):
            return [*columns[:-1], binary, -1], np.vstack([opened[:-1], (1 - 2 * off) * opened[-1], off * opened[-1]])
    return None


def switched_hyperbola(row: Constraint, switches: dict[int, Switch], box: Box) -> Cone | None:
    """A row that is a hyperbola while a binary is 1, and 0 while it is 0, is that hyperbola's perspective."""
    variables = poly.variables(row.body) if len(row.body) <= 4 and 0 in (row.lower, row.upper) else set()
    for x in sorted(variables & switches.keys()):
        z = switches[x].binary
        if z in variables and switches[x][1:] == (0, 0, 0) and all(x in m or z in m for m in row.body):
            on = hyperbola(Constraint(poly.substitute(row.body, {z: {(): 1.0}}), row.lower, row.upper), box)
            return on and switched_cone(*on, {x: switches[x]}, box)
    return None
