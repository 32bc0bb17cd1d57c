"""Multipliers in floats leave a residue on every column. On one without a bound, that residue must vanish exactly."""

import math
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction

from ..verify import Box, Monomial, Polynomial
from .exact import Term

MAX_SCALE = 10**600  # of the common denominator
MAX_UPDATES = 200_000  # of single entries, in one elimination


def repaired(box: Box, terms: list[Term], total: Polynomial, spared: Monomial) -> tuple[list[Term], int] | None:
    """Return the terms with new weights, so that their total is bounded above but for the spared monomial.

    Gaussian elimination in fractions cancels one offending monomial after another. The weights are then multiplied by
    their common denominator, which is returned too. None means that no such weights were found.
    """
    units = [box.combination([[1, *factors]]) for _, *factors in terms]
    ranges = {m: box.range(m) for m in set(total).union(*units) - {spared}}
    is_open = {m: (low.is_infinite(), high.is_infinite()) for m, (low, high) in ranges.items()}

    def open_part(p: Polynomial) -> dict[Monomial, Fraction]:
        return {m: Fraction(a) for m, a in p.items() if m != spared and any(is_open[m])}

    # Direction k changes the weights by mixes[k], and the total by effects[k]. No direction undoes an earlier step.
    weights = {k: Fraction(term[0]) for k, term in enumerate(terms)}
    residue, effects = open_part(total), [open_part(p) for p in units]
    mixes = [{k: Fraction(1)} for k in weights]
    users: defaultdict[Monomial, set[int]] = defaultdict(set)
    for k, effect in enumerate(effects):
        for m in effect:
            users[m].add(k)
    used: set[int] = set()
    offenders, updates = sorted(residue), 0
    while offenders:
        m = offenders.pop()
        if m not in residue or not is_open[m][residue[m] > 0]:
            continue
        candidates = [k for k in users[m] - used if m in effects[k]]
        if not candidates or updates > MAX_UPDATES:
            return None
        pivot = max(candidates, key=lambda k: (abs(float(weights.get(k, 0) * effects[k][m])) / len(effects[k]), k))
        used.add(pivot)
        effect, mix = effects[pivot], mixes[pivot]
        for other_effect, other_mix in [
            (residue, weights),
            *((effects[k], mixes[k]) for k in candidates if k != pivot),
        ]:
            ratio = other_effect[m] / effect[m]
            subtract(other_effect, effect, ratio)
            subtract(other_mix, mix, ratio)
            updates += len(effect) + len(mix)
        for touched in effect:
            users[touched].update(candidates)
        offenders += effect

    scale = math.lcm(*(without_tens(weight.denominator) for weight in weights.values()))
    if scale > MAX_SCALE or min(weights.values(), default=0) < 0:
        return None
    return [[Decimal(w.numerator * scale) / w.denominator, *terms[k][1:]] for k, w in weights.items()], scale


def subtract[Key](target: dict[Key, Fraction], source: dict[Key, Fraction], ratio: Fraction) -> None:
    for key, value in source.items():
        if rest := target.get(key, 0) - ratio * value:
            target[key] = rest
        else:
            del target[key]


def without_tens(denominator: int) -> int:
    """Remove the factors 2 and 5, which a decimal can hold."""
    return denominator // math.gcd(denominator, 10 ** denominator.bit_length())
