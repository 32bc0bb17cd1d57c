"""Separable convex quadratic programs with small cones and semidefinite matrices, by Clarabel."""

import math
import pickle
from collections.abc import Sequence
from functools import cache
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
lazy import clarabel

from .. import effort
from ..children import SolverSubprocess, serve
from ..limits import SolveLimits
from ..model.arrays import Floats, starts, sums
from ..model.problem import Box
from ..model.rows import Rows

MAX_IN_PROCESS = 20_000  # entries and variables; Clarabel holds the interpreter lock while it factorises
ENTRIES_OF_A_BLOCK = 40  # of the dense square that a semidefinite matrix adds, so many cost as much as one of a row
FARTHEST = 1e12  # a bound beyond this would only upset the method


class Matrix(NamedTuple):
    """A symmetric matrix of columns, where -1 is the constant 1. Its rows and columns are multiplied by `scale`."""

    columns: np.ndarray
    scale: Floats


class ConicProgram(NamedTuple):
    """Minimise cost @ x + curvature @ x^2 over the rows and the box, with hypot(u, v) <= w for each cone."""

    cost: Floats
    curvature: Floats
    rows: Rows
    cones: Rows  # w, u and v of each cone in turn; a row's value is A x - lower
    box: Box
    matrices: Sequence[Matrix] = ()  # these must be semidefinite


class ConicSolution(NamedTuple):
    """Clarabel's last iterate, however good it is."""

    x: Floats
    duals: Floats  # of the rows
    cone_duals: Floats  # one line of w, u and v for each cone
    iterations: int
    matrix_duals: list[Floats]


class Clarabel:
    """Solves small programs in this process, and large ones in a child that is started once."""

    def __init__(self, limits: SolveLimits) -> None:
        self.limits, self.subprocess = limits, SolverSubprocess(__name__, limits)

    def solve(self, program: ConicProgram) -> ConicSolution | None:
        size = len(program.cost) + len(program.rows.column) + len(program.cones.column)
        size += sum(matrix.columns.size**2 for matrix in program.matrices) // ENTRIES_OF_A_BLOCK
        request = program, self.limits.remaining()
        answer = run(request) if size <= MAX_IN_PROCESS else self.subprocess.ask(pickle.dumps(request), request[1])
        if answer is None:
            self.limits.records["failed conic programs"].calls += 1
            return None
        solution = ConicSolution(*answer)
        self.limits.spend(effort.clarabel(size, solution.iterations))
        if not all(np.isfinite(part).all() for part in (*solution[:3], *solution.matrix_duals)):
            return None
        return solution._replace(x=np.clip(solution.x, *program.box))

    def close(self) -> None:
        self.subprocess.close()


def run(request: tuple[ConicProgram, float]) -> tuple[Floats, Floats, Floats, int, list[Floats]] | None:
    """Return None if Clarabel panics.

    It wants A x + s = b, with s = 0 for the equations, then s >= 0, and then s in the cones.
    """
    (cost, curvature, rows, cones, box, matrices), seconds = request
    n, m = len(cost), len(rows.lower)
    identity = np.arange(n + 1, dtype=np.int32)
    rows = rows.stack(Rows(identity, identity[:-1], np.ones(n), *box))
    is_equation = rows.lower == rows.upper
    from_above, from_below = ~is_equation & (rows.upper < FARTHEST), ~is_equation & (rows.lower > -FARTHEST)
    matrix = rows.select(is_equation).stack(rows.select(from_above)).stack(rows.select(from_below)).stack(cones)
    matrix = matrix.stack(triangles(matrices)) if matrices else matrix
    origins = np.concatenate([np.flatnonzero(part) for part in (is_equation, from_above, from_below)])
    equations, owners = int(np.count_nonzero(is_equation)), matrix.owners()
    signs = np.where(np.arange(len(matrix.lower)) < equations + np.count_nonzero(from_above), 1.0, -1.0)
    sides = np.where(signs > 0, matrix.upper, -matrix.lower)

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, seconds, 1
    kinds = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(len(origins) - equations)]
    kinds += [clarabel.SecondOrderConeT(3)] * (len(cones.lower) // 3)
    kinds += [clarabel.PSDTriangleConeT(len(columns)) for columns, _ in matrices]
    settings.chordal_decomposition_enable = False
    hessian = by_column(identity[:-1], identity[:-1], 2 * curvature, (n, n))
    constraints = by_column(owners, matrix.column, matrix.value * signs[owners], (len(sides), n))
    try:
        solution = clarabel.DefaultSolver(hessian, cost, constraints, sides, kinds, settings).solve()
    except BaseException as error:  # the class of a panic in Rust is no Exception, and cannot be imported
        if type(error).__name__ != "PanicException":
            raise
        return None
    lengths = [len(origins), len(cones.lower), *(len(triangle(len(columns))[0]) for columns, _ in matrices)]
    linear, conic, *packed = np.split(-signs * np.array(solution.z), np.cumsum(lengths[:-1]))
    duals, blocks = sums(origins, linear, m + n)[:m], list(map(unpacked, packed))
    return np.array(solution.x), duals, conic.reshape(-1, 3), solution.iterations, blocks


@cache
def triangle(size: int) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Return the places of the entries that Clarabel takes of a symmetric matrix, and their weights."""
    i, j = np.tril_indices(size)
    return i, j, np.where(i == j, 1.0, math.sqrt(2))


def triangles(matrices: Sequence[Matrix]) -> Rows:
    """Return a row for each entry, whose value is A x - lower."""
    parts = []
    for columns, scale in matrices:
        i, j, weights = triangle(len(columns))
        parts.append((columns[i, j], weights * scale[i] * scale[j]))
    column, value = map(np.concatenate, zip(*parts, strict=True))
    side = np.where(column < 0, -value, 0.0)
    return Rows(starts(column >= 0), column[column >= 0].astype(np.int32), value[column >= 0], side, side)


def unpacked(entries: Floats) -> Floats:
    size = math.isqrt(2 * len(entries))
    (i, j, weights), matrix = triangle(size), np.zeros((size, size))
    matrix[i, j] = matrix[j, i] = entries / weights
    return matrix


def by_column(row: np.ndarray, column: np.ndarray, value: Floats, shape: tuple[int, int]) -> SimpleNamespace:
    """Return what Clarabel reads of one of SciPy's matrices. Importing those would take longer than most solves."""
    order = np.argsort(column, kind="stable")
    start = starts(np.bincount(column, minlength=shape[1]))
    return SimpleNamespace(data=value[order], indices=row[order], indptr=start, shape=shape, has_canonical_format=True)


if __name__ == "__main__":
    serve(run)
