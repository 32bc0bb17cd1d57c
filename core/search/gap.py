"""When a gap counts as closed: by the tolerances, or because the objective can take no value inside it."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..domain.propagation import make_domain
from ..model.arrays import Floats
from ..model.ball import radius
from ..model.linearization import Linearization
from ..model.polynomial import Monomial
from ..model.problem import Box, Function, Problem
from ..settings import Settings

LEAST_RELATIVE, LEAST_ABSOLUTE = 1e-9, 1e-12  # rounding keeps a gap of exactly 0 out of reach
TINY = 4096 * math.ulp(
    0.0
)  # the least gap: a cutoff lies below the solution's value, and so does the bound that it leaves
UNDERFLOW = 1e-300  # an error up to this is the allowance for underflow, and no sign that terms cancel
NEGLIGIBLE = 1e-6  # share of the objective's smallest term
RESIDUE = 1e-9  # share of that which is still a rounding error beside the term
OBJECTIVE_NOISE = 4e-15  # share of the objective's terms at a point that neither its value nor a bound can resolve
PRESOLVE_NOISE = 1e4  # factor by which substitutions may raise it
ROOT_MAGNIFICATION = 100  # near 0, a root makes much of a small error in its argument
UNIT_ROUNDS = 3
LATTICE_SLACK = 1e-4  # of an objective step, before a bound is rounded up
MAX_STEPS = 2**32  # beyond so many steps, rounding errors would exceed that slack


class Gap(NamedTuple):
    """The distance between point and bound that is tolerated.

    Without `tolabs`, every part is proportional to the objective, so its unit does not matter. The absolute parts
    then exist only so that an optimum of 0 can be proven.
    """

    relative: float
    absolute: float
    cancelling: float | None = None  # the most that is tolerated because the terms at a point cancel
    most_noise: float = math.inf  # that the model's own terms explain; presolve may have made larger ones

    @staticmethod
    def of(settings: Settings, problem: Problem) -> Gap:
        relative = max(settings.tolrel, LEAST_RELATIVE)
        if settings.tolabs is not None:
            return Gap(relative, max(settings.tolabs, LEAST_ABSOLUTE))
        lifted = Linearization(problem)
        box = lifted.box()
        if not lifted.cost.any() or not make_domain(lifted, settings.feastol).propagate(box):
            return Gap(relative, 0.0, 0.0)
        unit = units(lifted, box)
        nearest = np.clip(0.0, *box)[: lifted.n]
        keeps_its_sign = nearest != 0
        keeps_its_sign[lifted.link_result[(lifted.link_function == Function.EXP) | (lifted.link_exponent < 0)]] = True
        least = np.where(keeps_its_sign, np.minimum(unit, np.abs(nearest)), unit)
        used = (lifted.cost != 0) | (lifted.cost_error != 0)
        noise = (OBJECTIVE_NOISE * np.abs(lifted.cost) + lifted.cost_error)[used] @ box.magnitudes()[used]
        noise += OBJECTIVE_NOISE * abs(lifted.offset) + radius(problem.objective.get((), 0.0))
        absolute, cancelling = (NEGLIGIBLE * smallest_term(lifted, sizes) for sizes in (least, unit))
        return Gap(relative, absolute, cancelling, PRESOLVE_NOISE * float(noise))

    def near(self, lifted: Linearization, point: Floats) -> Gap:
        """Return the gap for a point with these terms in its objective."""
        if self.cancelling is None:
            return self
        columns = lifted.lift(point)
        terms = float(np.abs(lifted.cost) @ np.abs(columns)) + abs(lifted.offset)
        errors = float(lifted.cost_error @ np.abs(columns)) + radius(lifted.problem.objective.get((), 0.0))
        noise = min(OBJECTIVE_NOISE * terms + 4 * errors, self.most_noise)
        value = abs(lifted.objective(columns))
        if value <= noise and terms:
            noise *= min(1.0, (switched_on(lifted.problem, point) + abs(lifted.offset)) / terms)
        is_zero = value <= noise < math.inf and noise > UNDERFLOW
        return self._replace(
            absolute=max(self.absolute, min(NEGLIGIBLE * terms, self.cancelling), 2 * noise if is_zero else 0.0)
        )

    def nearly_relative(self) -> Gap | None:
        """Return the gap with next to nothing left of its absolute part; None if the user has set that."""
        return None if self.cancelling is None else Gap(self.relative, RESIDUE * self.absolute)

    def at(self, value: float) -> float:
        return max(self.absolute, self.relative * abs(value), TINY)


class Lattice(NamedTuple):
    """The objective takes only the values offset + k * step. A step of 0 says nothing."""

    step: float
    offset: float

    def rounded(self, bound: float) -> float:
        if not self.step or not abs(bound - self.offset) < self.step * MAX_STEPS:
            return bound
        return max(bound, math.ceil((bound - self.offset) / self.step - LATTICE_SLACK) * self.step + self.offset)

    def cutoff(self, cutoff: float, value: float) -> float:
        """Move a cutoff to just above the best value of the lattice that is still sought, given a point's value.

        That point need not be on the lattice: a variable that presolve has removed may have room to spare in it.
        """
        if not abs(cutoff - self.offset) < self.step * MAX_STEPS:
            return cutoff
        steps = math.floor((cutoff - self.offset) / self.step)
        if steps * self.step + self.offset >= value:
            steps -= 1
        return (steps + 100 * LATTICE_SLACK) * self.step + self.offset


def switched_on(problem: Problem, point: Floats) -> float:
    """Return the size of the objective's terms, without those that binaries cancel, as in (1 - z) exp(x) at z = 1."""
    weights: defaultdict[Monomial, float] = defaultdict(float)
    for monomial, c in problem.objective.items():
        others = tuple(j for j in monomial if not problem.is_binary(j))
        weights[others or monomial] += float(c) * math.prod(point[j] for j in monomial if others and j not in others)
    return sum(abs(weight * math.prod(point[j] for j in monomial)) for monomial, weight in weights.items())


def smallest_term(lifted: Linearization, unit: Floats) -> float:
    """Return the least size that a term has, leaving out those that have none."""
    terms = np.abs(lifted.cost) * lifted.lift(unit)
    terms[lifted.link_result[(lifted.link_exponent > 0) & (lifted.link_exponent < 1)]] *= ROOT_MAGNIFICATION
    return float(terms[terms > 0].min()) if terms.any() else 0.0


def units(lifted: Linearization, box: Box) -> Floats:
    """Return for each variable a change that matters: 1, or less where its range or a row shows that it is smaller.

    That looks through a variable that stands for a residual, or for the objective itself.
    """
    rows, widths = lifted.rows, (box.upper - box.lower)[: lifted.n]
    unit = np.where((widths > 0) & (widths < 1), widths, 1.0)
    sides = np.nan_to_num(np.minimum(np.abs(rows.lower), np.abs(rows.upper)), posinf=0.0)
    is_open = np.isinf(rows.lower) & np.isinf(rows.upper)
    entries = np.flatnonzero((rows.column < lifted.n) & ~is_open[lifted.owner])
    is_integer = lifted.integer[rows.column[entries]]
    entries = entries[~is_integer]
    for _ in range(UNIT_ROUNDS):
        terms = np.abs(rows.value) * lifted.lift(unit)[rows.column]
        others = (sides + np.bincount(lifted.owner, terms, len(sides)))[lifted.owner] - terms
        sizes = others[entries] / np.abs(rows.value[entries])
        np.minimum.at(unit, rows.column[entries], np.where(sizes > 0, sizes, 1.0))
    return unit
