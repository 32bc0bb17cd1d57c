"""Rows that keep one of the points that a symmetry makes equal: Schreier-Sims cuts (Liberti and Ostrowski, 2014).

Among the images of a point, one gives a *leader* the largest value of its orbit. The symmetries that fix the leader
keep that so, and the next leader is made the largest of its orbit under those. So some optimal point keeps all rows.
"""

import math
from collections.abc import Iterator
from itertools import groupby, product

import numpy as np

from ..model import polynomial as poly
from ..model.arrays import ints
from ..model.ball import is_noise
from ..model.polynomial import Polynomial, components
from ..model.problem import Problem
from .automorphisms import MAX_WORK, Body, Colours, Graph, is_ambiguous
from .blocks import nonconvex_terms
from .orbitopes import find_orbitope, ordering_rows

MAX_TERMS, MAX_SIGNED_TERMS = 30_000, 4000  # of a problem in which symmetries are sought, and reflections too
MAX_LEADERS, MAX_ORBITOPES = 50, 3
MAX_OFFSET = 10  # of the middle of a range that may be reflected, relative to its width


def break_symmetries(problem: Problem) -> None:
    """Problems on the unit box are left alone: their own methods would suffer from more rows."""
    polynomials = problem.polynomials()
    used = sorted(set().union(*map(poly.variables, polynomials), *(link[:2] for link in problem.links)))
    is_discrete = any(problem.integer[j] for j in used)
    is_unit_box = is_discrete and all((problem.lower[j], problem.upper[j]) == (0, 1) for j in used)
    if is_unit_box or sum(map(len, polynomials)) > MAX_TERMS or not (is_discrete or any(nonconvex_terms(problem))):
        return
    literals = Literals(problem, used)
    for _ in range(MAX_ORBITOPES if is_discrete else 0):
        is_binary = np.array([problem.is_binary(j) for j, _ in literals.members])
        if (orbitope := find_orbitope(literals.graph, is_binary)) is None:
            break
        for body in ordering_rows(problem, [[literals.members[a][0] for a in unit] for unit in orbitope]):
            add_ordering(problem, body)
        literals = Literals(problem, used)  # the symmetries that are left also keep those rows
    orbits = leading_orbits(literals)
    for k, (leader, orbit) in enumerate(orbits):
        implied = set().union(*(later - {a} for a, later in orbits[k + 1 :] if a in orbit))
        for other in sorted(orbit - implied - {leader}):
            add_ordering(problem, poly.add(literals.value(leader), literals.value(other), -1.0))


def add_ordering(problem: Problem, body: Polynomial) -> None:
    problem.constrain(body, lower=0.0)
    problem.constraints[-1].is_ordering = True


class Literals:
    """Each variable, measured from its centre, is a literal. If it may be reflected, its negative is another."""

    def __init__(self, problem: Problem, variables: list[int]) -> None:
        self.problem = problem
        self.centres = centres(problem, variables)
        self.members = [(j, 1.0) for j in variables] + [(j, -1.0) for j in self.centres]
        self.number = {member: a for a, member in enumerate(self.members)}
        opposite = ints(self.number.get((j, -sign), a) for a, (j, sign) in enumerate(self.members))
        self.graph = Graph([problem.integer[j] for j, _ in self.members], opposite, list(self.bodies(variables)))

    def value(self, a: int) -> Polynomial:
        j, sign = self.members[a]
        return poly.add({(j,): sign}, {(): -sign * self.centres.get(j, 0.0)})

    def bodies(self, variables: list[int]) -> Iterator[Body]:
        """Yield the objective, the links, and each finite side of a row or a range as a body that is at most 0."""
        problem = self.problem
        yield Body("objective", self.in_literals(problem.objective))
        for link in problem.links:
            yield Body(link[2:], self.in_literals({(link.result,): 1.0, (link.argument,): 2.0}))
        rows = [(row.body, row.lower, row.upper) for row in problem.constraints if row.body]
        for body, lower, upper in rows + [({(j,): 1.0}, problem.lower[j], problem.upper[j]) for j in variables]:
            for sign, side in ((1.0, upper), (-1.0, lower)):
                if math.isfinite(side):
                    yield Body("row", self.in_literals(poly.scaled(body, sign) | {(): -sign * side}))

    def in_literals(self, polynomial: Polynomial) -> Polynomial:
        """Write each term once for each choice of its variables' literals."""
        shifts = {j: {(j,): 1.0, (): c} for j in poly.variables(polynomial) if (c := self.centres.get(j))}
        terms: Polynomial = {}
        for monomial, c in (poly.substitute(polynomial, shifts) if shifts else polynomial).items():
            if is_noise(c) and (shifts or not c):
                continue
            powers = [(j, len(list(group))) for j, group in groupby(monomial)]
            for signs in product(*((1.0, -1.0) if j in self.centres else (1.0,) for j, _ in powers)):
                factors = [(j, sign) for (j, k), sign in zip(powers, signs, strict=True) for _ in range(k)]
                terms[tuple(sorted(map(self.number.__getitem__, factors)))] = c * math.prod(s for _, s in factors)
        return terms


def centres(problem: Problem, variables: list[int]) -> dict[int, float]:
    """Return the point about which each continuous variable may be reflected, in a small quadratic problem."""
    polynomials, linked = problem.polynomials(), {j for link in problem.links for j in link[:2]}
    if sum(map(len, polynomials)) > MAX_SIGNED_TERMS or max(map(poly.degree, polynomials)) > 2:
        return {}
    found = {}
    for j in variables:
        lower, upper = float(problem.lower[j]), float(problem.upper[j])
        centre = 0.0 if lower == -upper else (lower + upper) / 2
        if (
            not problem.integer[j]
            and j not in linked
            and math.isfinite(centre)
            and abs(centre) <= MAX_OFFSET * (upper - lower)
        ):
            found[j] = centre
    return found


def leading_orbits(literals: Literals) -> list[tuple[int, set[int]]]:
    """Return leaders, each with its orbit under symmetries that fix those before it."""
    graph = literals.graph
    path = list(leaders(literals))
    cycles: list[tuple[int, int]] = []
    orbits: list[tuple[int, set[int]]] = []
    for leader, before, after in reversed(path):
        orbit = orbit_of(leader, cycles)
        for other in np.flatnonzero(before == before[leader]).tolist():
            if other in orbit or graph.work >= MAX_WORK:
                continue
            image = graph.automorphism(after, graph.refined(before, other))
            earlier = [a for a, *_ in path[: len(path) - len(orbits) - 1]]
            if image is not None and image[earlier].tolist() == earlier:
                cycles += [(a, b) for a, b in enumerate(image.tolist()) if a != b]
                orbit = orbit_of(leader, cycles)
        orbits.append((leader, orbit))
    return orbits[::-1]


def orbit_of(literal: int, cycles: list[tuple[int, int]]) -> set[int]:
    return next((set(group) for group in components(cycles) if literal in group), {literal})


def leaders(literals: Literals) -> Iterator[tuple[int, Colours, Colours]]:
    """Yield each leader with the colours before and after it is fixed. Integers lead first.

    Continuous leaders come from one orbit, which sorts it. An integer's orbit is often a set of alternatives, of which
    its rows then leave no other, so the next leader comes from elsewhere.
    """
    graph, is_integer = literals.graph, np.array([literals.problem.integer[j] for j, _ in literals.members])
    colours, preference = graph.refined(graph.kinds), 2.0 * MAX_LEADERS * is_integer
    for _ in range(MAX_LEADERS):
        if graph.work > MAX_WORK / 3 or not (is_open := is_ambiguous(colours)).any():
            return
        leader = int(np.where(is_open, preference, -np.inf).argmax())
        preference[colours == colours[leader]] += -1 if is_integer[leader] else 1
        before, colours = colours, graph.refined(colours, leader)
        yield leader, before, colours
