"""Turns the solver's inferences into steps, and keeps of each only what the checker's rules confirm."""

import decimal
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from .. import verify
from ..verify import INF, ONE, ZERO, Box, InvalidError, Monomial, Polynomial, Range
from .exact import DOWNWARD, Term
from .repair import repaired
from .restating import Restatement
from .transcript import Part, Transcript

NUDGES = [Decimal(text) for text in ("1e-14", "1e-12", "1e-9", "1e-6")]  # relative to max(SMALL, the bound)
SMALL = Decimal("1e-3")


class Combination(NamedTuple):
    """Nonnegative terms, and their total minus `weight` times the objective."""

    weight: Decimal
    terms: list[Term]
    total: Polynomial


NOTHING = Combination(ZERO, [], {})


class Prover:
    """Works on one part of the tree at a time, with the box that the checker will have there."""

    def __init__(self, restatement: Restatement, transcript: Transcript) -> None:
        self.model, self.rows, self.transcript = restatement.model, restatement.rows, transcript
        self.part, self.box = transcript.parts[0], Box.of(self.model)
        self.part.ranges = dict(self.box.ranges)
        self.steps = restatement.steps  # of the part, not yet in the transcript

    def enter(self, part: Part, is_up: bool) -> None:
        """Go on with a part, or with one of its children if it has been split."""
        self.steps, path = [], [part]
        while path[-1].parent:
            path.append(path[-1].parent)
        self.part, self.box.ranges = part, {}
        for ancestor in reversed(path):
            self.box.ranges.update(ancestor.ranges)
        if part.split:
            self.part = self.transcript.child(part, "up" if is_up else "down")
            self.restrict((part.split[0],), *self.half(*part.split, is_up))

    def leave(self, split: tuple[int, Decimal] | None) -> None:
        """Put a part aside that is still open."""
        self.transcript.add_steps(self.part, self.steps)
        self.steps, self.part.split = [], split

    def half(self, j: int, value: Decimal, is_up: bool) -> Range:
        return (value + (j in self.model.integer), INF) if is_up else (-INF, value)

    def restrict(self, m: Monomial, lower: Decimal, upper: Decimal) -> None:
        self.box.restrict(m, lower, upper)
        self.part.ranges[m] = self.box.ranges[m]

    def combine(self, weight: Decimal, terms: list[Term]) -> Combination:
        """Terms beyond the checker's limits prove nothing."""
        try:
            return Combination(weight, terms, verify.add(self.box.combination(terms), self.model.objective, -weight))
        except InvalidError, decimal.Inexact:
            return NOTHING

    def combine_multipliers(self, weight: Decimal, terms: list[Term], spared: Monomial = ()) -> Combination:
        """The same for weights that may be adjusted, so that the total but for one monomial is bounded above."""
        rough = self.combine(weight, terms)
        if all(self.box.range(m)[a > 0].is_finite() for m, a in rough.total.items() if m != spared):
            return rough
        try:
            result = repaired(self.box, terms, rough.total, spared)
        except decimal.Inexact, OverflowError:
            return NOTHING
        return self.combine(weight * result[1], result[0]) if result else NOTHING

    def bound(self, combination: Combination) -> Decimal:
        """Offer a leaf, and return the best bound on the part. If terms - w f <= h on the box, then f >= -h / w."""
        weight, terms, total = combination
        highest = self.box.highest(total)
        if weight and highest < INF:
            bound = self.model.round_up(DOWNWARD.divide(-highest, weight))
        else:
            bound = INF if highest < 0 else -INF
        if bound > self.part.bound:
            self.transcript.add_leaf(self.part, self.steps, ["leaf", weight, terms], bound)
            self.steps = []
        return self.part.bound

    def tighten(self, combination: Combination, cutoff: Decimal, requested: Iterable[tuple[Monomial, Range]]) -> None:
        """Move the ranges of monomials towards those requested, as far as the combination allows."""
        weight, terms, total = combination
        if weight:
            ceiling = self.model.round_up(cutoff)
            total = verify.add(dict(total), {(): ceiling - self.model.step}, weight)
        ends = {m: sides[total[m] < 0] for m, sides in requested if m in total and sides[total[m] < 0].is_finite()}
        claims = []
        for (m, end), least in zip(ends.items(), self.box.least_terms(total, ends), strict=True):
            (low, high), reach = self.box.range(m), DOWNWARD.divide(least, abs(total[m]))
            if total[m] > 0 and (value := min(end, reach)) > low:
                self.restrict(m, value, INF)
            elif total[m] < 0 and (value := max(end, -reach)) < high:
                self.restrict(m, -INF, value)
            else:
                continue
            claims.append([m, value])
        if claims:
            self.transcript.ceiling = min(self.transcript.ceiling, ceiling if weight else INF)
            self.steps.append(["tighten", weight, terms, claims])

    def shave(self, j: int, value: Decimal, is_lower: bool, m: Monomial) -> None:
        """Give x_j a bound near the value, by a split whose outer half leaves the monomial m no value."""
        x, sign, ranges = (j,), ONE if is_lower else -ONE, self.box.ranges
        before = ranges[x]
        if j in self.model.integer:
            points = [value - 1 if is_lower else value]
        else:
            points = [DOWNWARD.subtract(value, sign * nudge * max(SMALL, abs(value))) for nudge in NUDGES]
        for point in points:
            low, high = self.half(j, point, is_lower)
            if low <= before[0] and high >= before[1]:
                return
            self.box.restrict(x, *self.half(j, point, not is_lower))
            terms, ranges[x] = self.crossing(m), before
            if terms:
                self.steps += [["split", j, point, "down" if is_lower else "up"], ["leaf", ZERO, terms]]
                self.restrict(x, low, high)
                return

    def crossing(self, m: Monomial) -> list[Term]:
        """If the monomial's range is empty, return a bound factor that is negative on it."""
        low, high = self.box.range(m)
        return [[ONE, ["above", m, low]]] if low > high else []
