"""The semidefinite bound with clique inequalities and products of the rows (Rendl, Rinaldi and Wiegele, 2010)."""

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import effort
from ...model.arrays import Floats, Ints, sums
from ...search.context import Context
from ...search.nodes import Node, Split
from ...search.plugin import Budget, Engine
from ...structure.suitability import Suitability, semidefinite_suitability
from ..outer_approximation import Polisher
from .certificate import Certificate
from .face import Face, Statement
from .low_rank import LANES, LowRankProgram
from .separation import Separation, distinct

TRIANGLES, LARGER, PRODUCTS = 8, 3, 4  # that a round adds, for each variable
ITERATIONS = 50  # between updates of the multipliers
COOLING, COOLING_ROUNDS, FIRST_PROOF = 0.3, 6, 2  # a bound is not worth its eigenvalues before that round
REPORT_ROUNDS = 60  # between proofs of the bound so far
JITTER = 0.01  # keeps the factor away from saddle points of lower rank
MIN_WIDTH = 1e-3  # of a continuous variable that is split, relative to its first
ROOT_ROUNDS, NODE_ROUNDS = 300, 100
MAX_STALL_ROUNDS = 15.0  # rounds in which a node's progress, at its present rate, must reach the cutoff
ROOT_SPAN, NODE_SPAN = 10, 3  # rounds over which that rate is measured
COLD_ROUNDS = 3  # of a root, whose estimates mean nothing
TRIANGLES_FIRST = 6  # rounds of a root before larger cliques are sought
MOST_OFF_CENTRE = 0.8  # of a split, in [-1, 1]
POLISHING, RAISING = Budget(0.05), Budget(0.1)  # a node that stays open need not prove its bound


class Warm(NamedTuple):
    """Where a node's iteration ended, for all variables."""

    factor: Floats
    diagonal: Floats  # its multipliers
    recipes: Ints  # of the rows that the program holds
    multipliers: Floats


class SemidefiniteEngine(Engine):
    """Bounds a node by the least objective over semidefinite matrices that keep valid rows; see `Face`."""

    name = "semidefinite bound"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        """On a convex problem, the LP's tangents are as good."""
        problem, activity = search.lifted.problem, semidefinite_suitability(search.lifted.problem)
        is_needed = activity == Suitability.CERTAIN or all(problem.integer) or not search.relaxation.shape.is_convex
        return search.settings.structure and activity > Suitability.NONE and is_needed

    def __init__(self, search: Context, polish: Polisher, descend: Callable[[Floats], None] | None = None) -> None:
        self.search, self.polish, self.descend, problem = search, polish, descend, search.lifted.problem
        self.is_certain = semidefinite_suitability(problem) == Suitability.CERTAIN
        self.is_curved = np.zeros(problem.size, bool)  # in a product that stays one when the binaries are fixed
        self.is_curved[[j for m in problem.products() if not any(map(problem.is_binary, m)) for j in m]] = True
        self.first_widths = np.subtract(problem.upper, problem.lower)
        self.polished = 0

    @cached_property
    def statement(self) -> Statement:
        return Statement(self.search.lifted.problem)

    def should_run(self, node: Node) -> bool:
        return (self.is_certain or self.name in node.warm) and bool(self.widths(node).any())

    def widths(self, node: Node) -> Floats:
        """Return the relative ranges of the variables that this bound may split, and 0 for the others."""
        widths = (node.box.upper - node.box.lower)[: len(self.is_curved)] / np.maximum(self.first_widths, 1e-300)
        return widths * (self.search.lifted.integer | self.is_curved & (widths > MIN_WIDTH))

    def bound(self, node: Node, most_work: float = math.inf) -> Split | None:
        search, best = self.search, self.search.incumbent
        if self.is_curved.any() and best.point is not None and best.improvements > self.polished:
            self.polish(best.point)  # tabu search leaves every variable at a bound
            self.polished = best.improvements
        face = Face(self.statement, node.box)
        warm = node.warm.get(self.name) or self.cold_start(face)
        factor = warm.factor[face.kept] + JITTER * search.random.normal(size=warm.factor[face.kept].shape)
        program = LowRankProgram(face, factor, sums(face.index, warm.diagonal, face.size))
        search.limits.spend(
            effort.semidefinite_node(face.size, len(self.statement.original.column), len(face.equations))
        )
        recipes = self.cut_loop(node, face, program, warm, search.limits.work + most_work)
        if search.is_closed(node) or search.limits.stop():
            return None
        if program.has_diverged():
            node.warm.pop(self.name, None)
            return None

        diagonal = np.zeros(self.statement.size)
        diagonal[face.kept] = program.diagonal
        node.warm[self.name] = Warm(face.embedded(program.factor), diagonal, recipes, program.multipliers)
        certificate = None
        if node.is_root:
            certificate = self.cool_down(node, program)
        elif node.bound <= search.bound and search.has_budget("raising the least bound", RAISING):
            with search.limits.step("raising the least bound"):
                certificate = self.cool_down(node, program)
        self.seek_point(face, program)
        if certificate and not search.is_closed(node):
            self.fix_binaries(node, face, certificate)
        if search.is_closed(node) or not self.widths(node).any():
            return None
        return self.select_most_fractional(node, face, program.factor)

    def fix_binaries(self, node: Node, face: Face, certificate: Certificate) -> None:
        """Fix those whose other value would lift the bound over the cutoff, as reduced costs do in an LP."""
        search, columns, is_binary = self.search, face.kept[1:] - 1, face.is_unit[1:]
        if not (is_binary.any() and math.isfinite(search.cutoff - certificate.bound)):
            return
        ones, zeros = (columns[is_forced & is_binary] for is_forced in certificate.forced(search.cutoff))
        search.limits.spend(2 * effort.eigenvalues(face.size))
        if len(ones) or len(zeros):
            search.note_cutoff_use()
            node.box.lower[ones], node.box.upper[zeros] = 1.0, 0.0
            if np.intersect1d(ones, zeros).size:
                search.raise_bound(node, math.inf)
            else:
                search.tighten(node, [*ones.tolist(), *zeros.tolist()])

    def select_most_fractional(self, node: Node, face: Face, factor: Floats) -> Split:
        """Take the variable with the largest variance. Even without one, a general integer can be fractional."""
        means, widths = factor @ factor[0], self.widths(node)
        variances = ((factor**2).sum(axis=1) - means**2)[face.index[1:]]
        point, reach = (face.centre + face.reach * means[face.index])[1:], MOST_OFF_CENTRE * face.reach[1:]
        is_general = self.search.lifted.integer & ~self.statement.is_binary[1:]
        scores = (variances + 1e-6) * widths**2 + is_general * np.abs(point - np.round(point))
        j = int(np.where(widths > 0, scores, -1.0).argmax())
        centre = face.centre[j + 1]
        return j, float(point[j] if is_general[j] else np.clip(point[j], centre - reach[j], centre + reach[j]))

    def cut_loop(self, node: Node, face: Face, program: LowRankProgram, warm: Warm, limit: float) -> Ints:
        """Return the recipes of the rows that the program ends with."""
        search, separation = self.search, Separation(face, self.search.random)
        recipes, multipliers, history = warm.recipes, warm.multipliers, []
        wait = COLD_ROUNDS * node.is_root
        while True:
            program.set_rows(face.rows(recipes), multipliers)
            history.append(self.step(program, 1.0))
            if program.has_diverged():
                return recipes
            if node.is_root and len(history) % 4 == 1:
                self.seek_point(face, program)
            is_beyond = search.rounded(min(history[-2:])) > min(search.cutoff, program.ceiling())
            is_promising = is_beyond and len(history) > wait
            if is_promising or len(history) % REPORT_ROUNDS == 0:
                self.cool_down(node, program)
                wait = len(history) + 1 + len(history) // 8
            is_spent = len(history) >= (ROOT_ROUNDS if node.is_root else NODE_ROUNDS) or search.limits.work > limit
            if is_spent or self.is_tailing_off(history, node) or search.is_closed(node) or search.limits.stop():
                return recipes
            if node.is_root or len(history) % 3 == 1:
                program.fit_rank()
            larger = LARGER if len(history) > TRIANGLES_FIRST or not node.is_root else 0
            recipes, multipliers = self.exchange(recipes, program, separation, larger)

    def exchange(
        self, recipes: Ints, program: LowRankProgram, separation: Separation, larger: int
    ) -> tuple[Ints, Floats]:
        """Drop the inequalities without a multiplier, and add the most violated rows."""
        size, face, multipliers = program.size, separation.face, program.multipliers
        is_kept = face.is_persistent(recipes) | (multipliers != 0)
        recipes, multipliers = recipes[is_kept], multipliers[is_kept]
        edges = separation.all_edges if program.is_dense else (program.left, program.right)
        cliques = separation.cliques(program.factor, edges, recipes, TRIANGLES * size, larger * size)
        new = distinct(np.concatenate([cliques, separation.rows(program.factor, PRODUCTS * size)]), recipes)
        self.search.limits.spend(
            effort.semidefinite_separation(size, len(edges[0]), face.slacks.size + len(separation.owners))
        )
        recipes, multipliers = np.concatenate([recipes, new]), np.append(multipliers, np.zeros(len(new)))
        order = np.argsort(recipes[:, 0], kind="stable")  # the kernel is faster on runs of rows of one length
        return recipes[order], multipliers[order]

    def seek_point(self, face: Face, program: LowRankProgram) -> None:
        """Polish the mean, or round by a random hyperplane (Goemans and Williamson, 1995)."""
        search, factor = self.search, face.embedded(program.factor)
        if self.is_curved.any():
            point = (face.centre + face.reach * np.clip(factor @ factor[0], -1, 1))[1:]
            search.offer(point)
            if search.has_budget("polishing the mean", POLISHING):
                with search.limits.step("polishing the mean"):
                    self.polish(point)
        elif self.descend:
            normal = search.random.standard_normal(len(factor.T))
            for _ in range(search.random.integers(4)):  # each turns it towards the leading eigenvector
                normal = factor.T @ (factor @ normal)
            sides = factor @ normal
            self.descend(sides[1:] * np.sign(sides[0]))

    def step(self, program: LowRankProgram, heat: float) -> float:
        """Do one round of the augmented Lagrangian method, and return the bound that it is heading for."""
        evaluations = program.evaluations
        program.iterate(heat, ITERATIONS)
        sizes = program.size, program.factor.size, len(program.left), len(program.entry), program.is_dense
        self.search.limits.spend(effort.semidefinite_round(*sizes, program.evaluations - evaluations))
        return program.estimate()

    def cool_down(self, node: Node, program: LowRankProgram) -> Certificate | None:
        """A high penalty finds good multipliers fast, but only a low one lets the inner iteration prove their worth."""
        search, program, certificate = self.search, copy.copy(program), None
        for k in range(1, COOLING_ROUNDS + 1):
            estimate = self.step(program, COOLING**k)
            if program.has_diverged():
                break
            if k >= FIRST_PROOF:
                certificate = program.certificate()
                search.raise_bound(node, certificate.bound)
                search.update_bound()
                search.limits.spend(effort.eigenvalues(program.size))
            is_close = estimate - node.bound < 0.1 * (search.cutoff - estimate) < math.inf
            if search.is_closed(node) or search.limits.stop() or is_close:
                break
        return certificate

    def cold_start(self, face: Face) -> Warm:
        size, recipes = self.statement.size, face.persistent()
        rank = LANES
        factor = self.search.random.normal(size=(size, rank)) / math.sqrt(rank)
        return Warm(factor, np.zeros(size), recipes, np.zeros(len(recipes)))

    def is_tailing_off(self, history: list[float], node: Node) -> bool:
        span = ROOT_SPAN if node.is_root else NODE_SPAN
        if len(history) <= span + COLD_ROUNDS * node.is_root:
            return False
        cutoff, now = self.search.cutoff, history[-1]
        missing = (cutoff if cutoff < math.inf else now + 0.05 * abs(now)) - now
        progress = max(history[-2:]) - min(history[-1 - span : -span + 1])
        return missing > 0 and MAX_STALL_ROUNDS * progress < span * missing
