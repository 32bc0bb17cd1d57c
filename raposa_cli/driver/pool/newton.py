"""Interval Newton steps on the equations of the user's file, with the integers fixed (Krawczyk, 1969).

Let c be a point of a box X, let J enclose the Jacobian of F on X, and let C be any matrix. By the mean value theorem,
g(x) = x - C F(x) maps X into

    K = c - C F(c) + (I - C J)(X - c).

A root of F is a fixed point of g, so it lies in K. If K lies in the interior of X, then g contracts, and F has at most
one root in X. That holds for any number of equations. Only C is computed in floats; the rest is rounded outwards.
"""

from collections.abc import Iterator

import numpy as np

from raposa.core.model.arrays import Flags, Floats
from raposa.core.model.problem import Box
from raposa.nlreader._interval_jacobian import IntervalJacobian, as_intervals, multiply_add
from raposa.nlreader.model import Model

from .regions import cube, intersection

MAX_ENTRIES = 40_000  # of the matrices, which are dense
WIDEST, NARROWEST, LADDER = 0.25, 1e-13, 4.0  # the radii that are tried, relative to `scale`, and their ratio
MAX_STEPS = 60  # at a multiple root, a step gains only a constant factor
SHRINKING = 0.99  # an enclosure is final once no width falls below this share in a step


class Newton:
    """Works on the continuous variables that are not fixed. In every box that it gets, the integers are."""

    def __init__(self, model: Model, free: Flags, tolerance: float) -> None:
        self.derivatives, self.tolerance = IntervalJacobian(model.segments, model.header), tolerance
        self.free = np.flatnonzero(free).astype(np.int32)
        self.units = np.where(free, np.minimum(1.0, model.upper - model.lower), 0.0)
        self.constants = np.flatnonzero(~free & ~model.integer)
        self.constant_ranges = as_intervals(model.lower[self.constants]).T
        self.sides = np.column_stack([as_intervals(model.row_lower)[:, 0], as_intervals(model.row_upper)[:, 1]])
        self.sides[model.integral_rows.rows] = np.column_stack([model.integral_rows.lower, model.integral_rows.upper])
        self.is_equation = model.row_lower == model.row_upper
        self.is_applicable = len(self.free) * max(len(self.free), len(self.sides)) <= MAX_ENTRIES
        self.can_isolate = self.is_applicable and np.count_nonzero(self.is_equation) >= len(self.free)

    def scale(self, point: Floats) -> Floats:
        """Return each free variable's size: at least 1, or its range if that is less. The others have none."""
        return np.where(self.units > 0, np.maximum(self.units, np.abs(point)), 0.0)

    def residuals(self, box: Box) -> Floats:
        """Enclose, for each row, its body minus the values that it may take. NaN stands for no knowledge."""
        lower, upper = box.copy()
        lower[self.constants], upper[self.constants] = self.constant_ranges
        return outwards(self.derivatives.values(lower, upper) - self.sides[:, ::-1])

    def linearized(self, box: Box) -> tuple[Floats, Floats, Flags]:
        """Return the residuals and the Jacobian on a box, and the rows for which both are known."""
        residuals, jacobian = self.residuals(box), self.derivatives.jacobian(self.free)
        return residuals, jacobian, ~np.isnan(residuals[:, 0]) & np.isfinite(jacobian).all(axis=(1, 2))

    def step(self, box: Box) -> Box | None:
        """Return K, which holds every solution in the box; None if there is none."""
        free, centre = self.free, box.lower / 2 + box.upper / 2
        image = cube(box.lower, np.where(self.units > 0, np.inf, 0.0))
        on_box, jacobian, is_smooth = self.linearized(box)
        at_centre = self.residuals(Box(centre, centre))
        is_smooth &= ~np.isnan(at_centre[:, 0])
        used = is_smooth & self.is_equation
        if np.count_nonzero(used) > len(free):  # rounded data would leave more equations than unknowns no root at all
            for residuals in (on_box, at_centre):
                residuals[self.is_equation] += (-self.tolerance / 2, self.tolerance / 2)
        steps = outwards(np.column_stack(box)[free] - centre[free, None])[:, None]
        by_derivatives = multiply_add(jacobian[is_smooth], steps, at_centre[is_smooth, None])[:, 0]
        if misses_zero(on_box) or misses_zero(by_derivatives):
            return None
        if used.any():
            minus_c = thin(-inverse(jacobian[used].mean(axis=2), self.scale(centre)[free]))
            newton_point = multiply_add(minus_c, at_centre[used, None], thin(centre[free, None]))
            rest = multiply_add(minus_c, jacobian[used], thin(np.eye(len(free))))
            if np.isfinite(ends := multiply_add(rest, steps, newton_point)[:, 0]).all():
                image.lower[free], image.upper[free] = ends.T
        return image if intersection(image, box) else None

    def is_inside(self, image: Box, box: Box) -> bool:
        return bool(((box.lower < image.lower) & (image.upper < box.upper))[self.free].all())

    def cubes(self, point: Floats, least: float) -> Iterator[Box]:
        radius = WIDEST
        while radius >= max(least, NARROWEST):
            yield cube(point, radius * self.scale(point))
            radius /= LADDER

    def isolate(self, point: Floats) -> Box | None:
        """Return a box around the point that holds at most one solution."""
        boxes = self.cubes(point, 0.0) if self.can_isolate else ()
        return next((box for box in boxes if (image := self.step(box)) and self.is_inside(image, box)), None)

    def refute(self, point: Floats, least: float) -> Box | None:
        """Return a box around the point that holds no solution, with a relative radius of at least `least`."""
        return next((box for box in self.cubes(point, least) if self.step(box) is None), None)

    def enclose(self, box: Box) -> Box | None:
        """Shrink a box around its solutions."""
        for _ in range(MAX_STEPS):
            image = self.step(box)
            if image is None or (smaller := intersection(image, box)) is None:
                return None
            box, widths = smaller, box.upper - box.lower
            if (box.upper - box.lower >= SHRINKING * widths).all():
                break
        return box

    def polish(self, point: Floats) -> Floats:
        """Take plain Newton steps, and return the point with the least residual. This proves nothing."""
        best, least = point, np.inf
        for _ in range(MAX_STEPS):
            residuals, jacobian, is_smooth = self.linearized(Box(point, point))
            if not (used := is_smooth & self.is_equation).any():
                break
            errors, scale = residuals[used].mean(axis=1), self.scale(point)[self.free]
            if np.abs(errors).max() <= least:
                best, least = point, np.abs(errors).max()
            move = inverse(jacobian[used].mean(axis=2), scale) @ errors
            if not np.isfinite(move).all() or (np.abs(move) <= NARROWEST / 100 * scale).all():
                break
            point = point.copy()
            point[self.free] -= move
        return best


def inverse(matrix: Floats, scale: Floats) -> Floats:
    """Return the pseudo-inverse, with the columns and then the rows brought to one size; zeros if that overflows."""
    scaled = matrix * scale
    sizes = np.abs(scaled).max(axis=1)
    sizes[sizes == 0] = 1.0
    if np.isfinite(sizes).all():
        result = scale[:, None] * np.linalg.pinv(scaled / sizes[:, None]) / sizes
        if np.isfinite(result).all():
            return result
    return np.zeros(matrix.T.shape)


def outwards(intervals: Floats) -> Floats:
    """Allow for the rounding of one operation."""
    return np.nextafter(intervals, (-np.inf, np.inf))


def thin(numbers: Floats) -> Floats:
    return np.repeat(numbers[..., None], 2, axis=-1)


def misses_zero(intervals: Floats) -> bool:
    return bool(((intervals[:, 0] > 0) | (intervals[:, 1] < 0)).any())
