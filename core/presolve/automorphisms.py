"""Permutations of variables, with changes of sign, that map a set of polynomials onto itself.

They are found by individualisation and refinement (McKay and Piperno, 2014), without backtracking. So some may be
missed, but each that is returned has been checked term by term.
"""

from collections.abc import Hashable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..model.arrays import Flags, Ints, distinct, ints
from ..model.ball import ball, is_noise
from ..model.polynomial import Monomial, Polynomial

DIGITS = 9  # by which coefficients are coloured
MAX_WORK, ROUND_WORK, CHECK_WORK = 6_000_000, 2000, 30  # entries visited; beyond those of a round; for a checked term

Colours = np.ndarray  # a hash for each literal, of all that is known about it


class Body(NamedTuple):
    """A polynomial in literals. It may be mapped only to one of its kind."""

    kind: Hashable
    terms: Polynomial


class Graph:
    """Literal `opposite[a]` is minus literal a, or a itself if it has no opposite. Each has a kind, too."""

    def __init__(self, kinds: Sequence[Hashable], opposite: Ints, bodies: list[Body]) -> None:
        self.opposite, self.bodies, self.work = opposite, bodies, 0
        monomials = [monomial for body in bodies for monomial in body.terms]
        self.owner = np.repeat(np.arange(len(bodies)), [len(body.terms) for body in bodies])
        self.literal = ints(chain.from_iterable(monomials))
        self.term = np.repeat(np.arange(len(monomials)), ints(map(len, monomials)))
        self.kinds, self.body_colours = coloured(kinds), coloured([body.kind for body in bodies])
        self.term_colours = coloured([rounded(c) for body in bodies for c in body.terms.values()])
        self.known: dict[tuple[Hashable, frozenset[tuple[Monomial, str]]], Polynomial] = {}

    def refined(self, colours: Colours, chosen: int | None = None) -> Colours:
        """Give the chosen literal a colour of its own, and spread the colours until they tell no more apart."""
        colours, count = colours.copy(), 0
        if chosen is not None:
            colours[chosen : chosen + 1] += np.uint64(1)
        while count < (count := len(distinct(colours))) and self.work < MAX_WORK:
            self.work += ROUND_WORK + len(self.literal)
            terms = gathered(self.term_colours, self.term, colours[self.literal])
            bodies = gathered(self.body_colours, self.owner, terms)
            own = mixed(colours) + colours[self.opposite]
            colours = gathered(own, self.literal, (mixed(terms) + bodies[self.owner])[self.term])
        return colours

    def automorphism(self, left: Colours, right: Colours) -> Ints | None:
        """Return one that takes the first colouring to the second. It moves as few literals as it can."""
        while self.work < MAX_WORK and np.array_equal(np.sort(left), np.sort(right)):
            image = np.empty(len(left), np.int32)
            image[np.lexsort((left != right, left))] = np.lexsort((left != right, right))
            if self.is_automorphism(image):
                return image
            if not len(guessed := np.flatnonzero(is_ambiguous(left) & (left != right))):
                break
            left, right = self.refined(left, int(guessed[0])), self.refined(right, int(image[guessed[0]]))
        return None

    def is_automorphism(self, image: Ints) -> bool:
        """Coefficients must agree up to their errors."""
        if (image[self.opposite] != self.opposite[image]).any() or (self.kinds[image] != self.kinds).any():
            return False
        self.known = self.known or {signature(*body): body.terms for body in self.bodies}
        to = image.tolist()
        for i in distinct(self.owner[self.term[image[self.literal] != self.literal]]).tolist():
            kind, terms = self.bodies[i]
            self.work += CHECK_WORK * len(terms)
            mapped = {tuple(sorted([to[a] for a in monomial])): c for monomial, c in terms.items()}
            twin = self.known.get(signature(kind, mapped))
            if twin is None or not all(is_noise(ball(c) - twin[monomial]) for monomial, c in mapped.items()):
                return False
        return True


def is_ambiguous(colours: Colours) -> Flags:
    _, cell, sizes = np.unique(colours, return_inverse=True, return_counts=True)
    return sizes[cell] > 1


def rounded(number: float) -> str:
    return f"{float(number):.{DIGITS}g}"


def signature(kind: Hashable, terms: Polynomial) -> tuple[Hashable, frozenset[tuple[Monomial, str]]]:
    return kind, frozenset((monomial, rounded(c)) for monomial, c in terms.items())


def coloured(kinds: Sequence[Hashable]) -> Colours:
    numbers: dict[Hashable, int] = {}
    return mixed(np.array([numbers.setdefault(kind, len(numbers) + 1) for kind in kinds], np.uint64))


def gathered(own: Colours, places: np.ndarray, others: Colours) -> Colours:
    """Hash each colour with the multiset of those at its place."""
    total = own.copy()
    np.add.at(total, places, mixed(others))
    return mixed(total)


def mixed(colours: Colours) -> Colours:
    colours = (colours ^ (colours >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return (colours ^ (colours >> np.uint64(29))) * np.uint64(0xD6E8FEB86659FD93)
