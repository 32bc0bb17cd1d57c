"""Points at a jump, such as the threshold of a condition.

The problem holds both sides of a jump up to the edge, but the file's expressions put the edge on one side, and
rounding decides which side a point is on. So such a point is moved inside the side that the search has chosen. That
fails if rows pin it to the edge, as they should: x < 5 must not be had by bending a row x >= 5 within `feastol`.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from raposa.core.limits import SolveLimits
from raposa.core.model import polynomial as poly
from raposa.core.model.arrays import Floats, floats, ints, sums
from raposa.core.model.linearization import Linearization
from raposa.core.model.problem import Box, Constraint, Problem
from raposa.core.model.rows import Rows, merged
from raposa.core.model.smooth import SmoothProblem, linearized
from raposa.core.subsolvers.lp import LinearProgram

NEAR = 1e-6  # relative to the terms beside it: a point this close to a jump is at it
MARGINS = (1e-7, 1e-10)  # absolute: how far inside a point is put
RELATIVE_MARGIN = 1e-5  # of the terms, in units of the margin
ROW_NOISE = 1e-14  # relative to a row's terms
LONGEST_STEP = 1e6  # in margins, and in units of each variable's size
REWARD = 1e4  # for a margin on a side that owns its edge, beside a cost of 1 for each unit of the step
SECONDS = 1.0


class Discontinuities:
    """Works on points of the problem as it was translated."""

    def __init__(self, problem: Problem) -> None:
        self.lifted = lifted = Linearization(problem)
        jumps = problem.jumps
        self.variable, self.sign = ints(jump.variable for jump in jumps), floats(jump.sign for jump in jumps)
        self.is_strict = np.array([jump.is_strict for jump in jumps], bool)
        # A condition of 1 is at the lower side of its row.
        self.conditions = Rows.enclosing([Constraint(dict(jump.when), 1.0, np.inf) for jump in jumps], lifted.column)

    def sizes(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the size of each row's terms, and for each jump that of the terms which its variable is tied to."""
        lifted, rows = self.lifted, self.lifted.rows
        terms = np.abs(rows.value * lifted.lift(point)[rows.column])
        row_sizes, sizes = sums(lifted.owner, terms, len(rows.lower)), np.ones(lifted.size)
        np.maximum.at(
            sizes, rows.column, (rows.lower == rows.upper)[lifted.owner] * row_sizes[lifted.owner] / np.abs(rows.value)
        )
        return row_sizes, sizes[self.variable]

    def touched(self, point: Floats) -> np.ndarray:
        """Return the jumps that the point is at."""
        rows = self.conditions
        should_run = sums(rows.owners(), rows.value * point[rows.column], len(rows.lower)) > rows.lower - 0.5
        return np.flatnonzero(should_run & (np.abs(point[self.variable]) <= NEAR * self.sizes(point)[1]))

    def slack(self, box: Box) -> Floats:
        """Return how far a box reaches past the edge of each strict jump that applies in all of it; else infinity."""
        rows, x = self.conditions, self.variable
        least = rows.value * np.where(rows.value > 0, box.lower[rows.column], box.upper[rows.column])
        should_run = self.is_strict & (sums(rows.owners(), least, len(rows.lower)) > rows.lower - 0.5)
        return np.where(should_run, np.where(self.sign > 0, box.upper[x], -box.lower[x]), np.inf)

    @cached_property
    def neighbours(self) -> dict[int, list[set[int]]]:
        """For each variable, the variables of each link and of each added row that it is in."""
        problem, found = self.lifted.problem, defaultdict(list)
        original = set(problem.original_rows)
        rows = [poly.variables(row.body) for i, row in enumerate(problem.constraints) if i not in original]
        for group in rows + [set(link[:2]) for link in problem.links]:
            for j in group:
                found[j].append(group)
        return found

    def causes(self, touched: np.ndarray, n: int) -> list[int]:
        """Return the continuous ones among the model's n variables on which the jumps may depend."""
        seen, pending, integer = set(), self.variable[touched].tolist(), self.lifted.problem.integer
        while pending:
            if (j := pending.pop()) not in seen and not integer[j]:
                seen.add(j)
                pending += [k for group in self.neighbours[j] for k in group] if j >= n else []
        return [j for j in seen if j < n]

    def confirms(self, point: Floats, touched: np.ndarray, value: float, tolerance: float) -> bool:
        """Say whether the point is on sides that own their edges, and has there the value that the file gives it."""
        expected = self.lifted.objective(self.lifted.lift(point))
        agrees = abs(value - expected) <= NEAR * abs(value) and self.lifted.violation(point) <= tolerance
        return agrees and not self.is_strict[touched].any()

    def inside(self, point: Floats, touched: np.ndarray) -> Iterator[Floats]:
        """Yield points nearby that keep the linearised rows, and are clear of the jumps as far as they can be."""
        lifted, box = self.lifted, self.lifted.box()
        box.lower[lifted.integers] = box.upper[lifted.integers] = point[lifted.integers]
        point = np.clip(point, box.lower[: lifted.n], box.upper[: lifted.n])
        everywhere = Box(np.full(lifted.size, -np.inf), np.full(lifted.size, np.inf))
        smooth = SmoothProblem(lifted, everywhere, all_rows=True)
        _, rows = linearized(smooth, point)
        row_sizes, sizes = self.sizes(point)
        noise = ROW_NOISE * np.concatenate([row_sizes, 10 * np.abs(point[lifted.link_result])])[smooth.needed]
        rows = rows._replace(lower=rows.lower - noise, upper=rows.upper + noise)
        slack = Box(point - box.lower[: lifted.n], box.upper[: lifted.n] - point)
        for margin in MARGINS if np.isfinite(noise).all() else ():
            step = self.step(rows, slack, point, touched, margin, np.maximum(1.0, RELATIVE_MARGIN * sizes[touched]))
            if step is not None:
                yield point + step

    def step(
        self, rows: Rows, slack: Box, point: Floats, touched: np.ndarray, unit: float, margins: Floats
    ) -> Floats | None:
        """Solve for the shortest step. The columns are its falls, its rises, and its share of each margin."""
        n, count, x, sign = len(point), len(touched), self.variable[touched], self.sign[touched]
        owner = rows.owners()
        kept = merged(
            np.tile(owner, 2), np.append(rows.column, n + rows.column), np.append(-rows.value, rows.value), rows.lower
        )
        kept = kept._replace(lower=rows.lower / unit, upper=rows.upper / unit)
        columns, values = np.concatenate([x, n + x, 2 * n + np.arange(count)]), np.concatenate([-sign, sign, -margins])
        clear = merged(np.tile(np.arange(count), 3), columns, values, -sign * point[x] / unit)
        sizes = np.maximum(np.maximum(1.0, np.abs(point)), np.nan_to_num(slack.lower + slack.upper, posinf=0.0))
        longest = np.minimum(np.concatenate(slack) / unit, LONGEST_STEP * margins.max() * np.tile(sizes, 2))
        box = Box(np.append(np.zeros(2 * n), self.is_strict[touched]), np.append(longest, np.ones(count)))
        lp = LinearProgram(np.zeros(2 * n + count, bool), SolveLimits(SECONDS))
        lp.load(box, np.append(np.ones(2 * n), -REWARD * margins), [kept, clear])
        found = lp.solve().point
        return None if found is None else unit * (found[n : 2 * n] - found[:n])
