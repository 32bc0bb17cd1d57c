"""The rows that a node's matrix violates."""

from functools import cached_property

import numpy as np

from ...model.arrays import Floats, Ints, sums
from ._cliques import UNIT, larger_cliques, triangles
from ._writer import ORIGINAL, PRODUCT
from .face import WIDTH, Face, recipes
from .low_rank import LANES

MIN_VIOLATION = 0.02  # of a clique
MIN_DEPTH = 1e-5  # of another row, which has length 1
MIN_PRODUCT_DEPTH = 1e-3  # of a row times a bound factor; these abound
LARGEST_CLIQUE, SEEDS = 7, 3  # for each larger clique that is requested, that many are grown
MAX_PAIRED = 60  # rows that are multiplied by each other
HASH = np.random.default_rng(0).integers(1 << 62, size=WIDTH)


def deepest(depths: Floats, limit: int, least: float) -> np.ndarray:
    chosen = np.flatnonzero(depths > least)
    return chosen if len(chosen) <= limit else chosen[np.argpartition(-depths[chosen], limit)[:limit]]


def distinct(lines: Ints, known: Ints) -> Ints:
    """Return the recipes that are new, each once."""
    first = np.unique(np.concatenate([known, lines]) @ HASH, return_index=True)[1]
    return lines[first[first >= len(known)] - len(known)]


class Separation:
    """Returns recipes, so nothing here can make a row invalid, as long as a clique's members differ."""

    def __init__(self, face: Face, random: np.random.Generator) -> None:
        self.face, self.random = face, random
        self.inequalities = recipes(ORIGINAL, np.flatnonzero(~face.statement.is_equation)[1:])
        self.pool = face.rows(self.inequalities).rows
        self.owners = self.pool.owners()
        self.lengths = np.linalg.norm(face.slacks, axis=1) + 1e-9

    @cached_property
    def all_edges(self) -> tuple[Ints, Ints]:
        left, right = np.triu_indices(self.face.size, 1)
        return left.astype(np.int32), right.astype(np.int32)

    def cliques(self, factor: Floats, edges: tuple[Ints, Ints], seeds: Ints, limit: int, larger: int) -> Ints:
        """Return triangles on these edges, and cliques that have two more members than a seed."""
        face, factor = self.face, factor.astype(np.float32)
        matrix = (UNIT * np.clip(factor @ np.pad(factor, ((0, -len(factor) % LANES), (0, 0))).T, -1, 1)).astype(
            np.int32
        )
        found, depths = triangles(matrix, *edges)
        found = found[deepest(depths, 2 * limit, MIN_VIOLATION)]
        seeds = seeds[(seeds[:, 0] >= 3) & (seeds[:, 0] < min(LARGEST_CLIQUE, face.size - 1))]
        if larger and len(seeds):
            seeds = self.in_node(seeds[self.random.permutation(len(seeds))[: SEEDS * larger]])
            depths = larger_cliques(matrix, seeds) / seeds[:, 0]
            found = np.concatenate([found, seeds[deepest(depths, larger, MIN_VIOLATION / 3)]])
        return self.in_whole(found)

    def in_node(self, cliques: Ints) -> Ints:
        """Leave out those that fixings have shrunk."""
        face, literals = self.face, cliques[:, 1:]
        members = face.index[literals >> 1]
        is_integral_valued = ((members == 0) & (np.arange(WIDTH - 1) < cliques[:, :1])).sum(axis=1) <= 1
        literals = 2 * members + ((literals & 1) ^ (face.sign[literals >> 1] < 0))
        return np.column_stack([cliques[:, 0], literals]).astype(np.int32)[is_integral_valued]

    def in_whole(self, cliques: Ints) -> Ints:
        """The literals are sorted, and the first is positive, so that equal cliques have equal recipes."""
        is_used, literals = np.arange(WIDTH - 1) < cliques[:, :1], cliques[:, 1:]
        literals = np.sort(np.where(is_used, 2 * self.face.kept[literals >> 1] + (literals & 1), 1 << 30), axis=1)
        cliques[:, 1:] = (literals ^ (literals[:, :1] & 1)) * is_used
        return cliques

    def rows(self, factor: Floats, limit: int) -> Ints:
        """Return rows of the problem, and products of its linear rows with bound factors and with each other."""
        face, pool, found = self.face, self.pool, [self.inequalities[:0]]
        if len(pool.lower):
            activities = sums(self.owners, pool.value * (factor @ factor.T).ravel()[pool.column], len(pool.lower))
            found.append(self.inequalities[deepest(pool.lower - activities, limit, MIN_DEPTH)])
        if len(face.slacks):
            images = (face.slacks @ factor) / self.lengths[:, None]
            products = images @ factor.T
            depths = np.abs(products[:, 1:]) - products[:, :1]
            row, j = np.divmod(deepest(depths.ravel(), limit, MIN_PRODUCT_DEPTH), face.size - 1)
            found.append(recipes(PRODUCT, 2 * face.kept[j + 1] + (products[row, j + 1] > 0), -1 - row))
            if len(images) <= MAX_PAIRED and not face.is_unit.all():
                a, b = np.divmod(deepest(-np.triu(images @ images.T, 1).ravel(), 10, MIN_DEPTH), len(images))
                found.append(recipes(PRODUCT, -1 - a, -1 - b))
        return np.concatenate(found)
