"""Seeded changes to valid proofs and to their models. The checker must confirm nothing that enumeration refutes.

The models have integer coefficients and the grids hold quarters, so the enumeration in floats is exact.
"""

import copy
import decimal
import math
from collections import Counter
from random import Random

import numpy as np
import pytest
from modelling import INF, random_binary_model, random_model
from proofs import branched, check, new_tree, prove

from raposa.core import verify


def grid(model):
    """Return the feasible points of a grid as columns, and the minimised objective there."""
    split = len(model.x) - model.integers
    axes = [np.arange(low, high + 0.1, 0.25 if j < split else 1.0) for j, (low, high) in enumerate(model.bounds)]
    points = np.array([axis.ravel() for axis in np.meshgrid(*axes)])
    values = model.values(points, tolerance=0)
    return points[:, values < INF], values[values < INF]


def sense(model):
    return 1 - 2 * model.objectives[0][0]


@pytest.fixture(scope="module")
def proofs(tmp_path_factory):
    """Without heuristics and structure, the trees are larger."""
    models = [random_model(seed, seed % 3, 4 - seed % 3, degree=3) for seed in range(30)]
    models += [random_binary_model(2 * k, 8, 2 + k % 2, 0.8, rows) for k, rows in enumerate(["", "c", "kq", "a"])]
    directory = tmp_path_factory.mktemp("proofs")
    options = [{"presolve": 0, "tolrel": 0.01, "heuristics": 0, "nls": 0, "structure": k % 2} for k in range(2)]
    return [(model, prove(model, directory, **options[k % 2])[1]) for k, model in enumerate(models)]


@pytest.fixture
def exactly():
    with decimal.localcontext(verify.EXACT):
        yield


OPPOSITES = [("above", "below"), ("lower", "upper"), ("down", "up")]
OPPOSITE = dict(OPPOSITES) | {b: a for a, b in OPPOSITES}


def places(value):
    for k, entry in enumerate(value):
        yield value, k
        if isinstance(entry, list):
            yield from places(entry)


def changed_number(text, random):
    value = float(text)
    return repr(random.choice([-value, 0.0, 2 * value, value + random.choice([-1, -0.5, -0.25, 0.25, 0.5, 1])]))


def mutated(step, random):
    """Change one thing: a sign, a number, a side or an index, or drop a part."""
    step = copy.deepcopy(step)
    holder, k = random.choice(list(places(step))[1:])
    if isinstance(entry := holder[k], list):
        holder[k : k + 1] = random.choice([[], [entry, entry]])
    elif isinstance(entry, int):
        holder[k] = random.choice([entry - 1, entry + 1, -entry])
    else:
        holder[k] = OPPOSITE.get(entry, entry) if entry.isalpha() else changed_number(entry, random)
    return step


def with_changed_step(kind, change):
    def mutate(steps, random):
        if found := [k for k, step in enumerate(steps) if step[0] == kind]:
            k = random.choice(found)
            steps[k : k + 1] = change(copy.deepcopy(steps[k]), random)

    return mutate


def shrunk(step, random):
    claim = random.choice(step[3])
    claim[1] = changed_number(claim[1], random)
    return [step]


def negated(step, random):
    term = random.choice(step[2] or [[0]])
    term[0] = repr(-float(term[0]))
    return [step]


MUTATIONS = {
    "a stronger bound alone": lambda steps, random: None,
    "a leaf dropped": with_changed_step("leaf", lambda step, random: []),
    "a leaf doubled": with_changed_step("leaf", lambda step, random: [step, step]),
    "a split dropped": with_changed_step("split", lambda step, random: []),
    "a split moved": with_changed_step("split", lambda s, random: [[*s[:2], changed_number(s[2], random), s[3]]]),
    "a box shrunk": with_changed_step("tighten", shrunk),
    "a multiplier's sign": with_changed_step("leaf", negated),
    "anything in a leaf": with_changed_step("leaf", lambda step, random: [mutated(step, random)]),
}


def is_confirmed(model, directory, steps, bound):
    try:
        check(model, directory, steps, bound=bound)
    except verify.InvalidError:
        return False
    return True


@pytest.mark.parametrize("name", MUTATIONS)
def test_no_changed_proof_confirms_a_false_bound(name, proofs, tmp_path):
    random, refusals = Random(name), 0
    for model, (header, *steps) in proofs:
        values = grid(model)[1]
        MUTATIONS[name](steps, random)
        if len(values):
            false = random.choice([repr(sense(model) * float(values.min() + 2**-30))] * 3 + ["infeasible"])
            assert not is_confirmed(model, tmp_path, steps, false)
        refusals += not is_confirmed(model, tmp_path, steps, header["bound"])
    assert refusals == 0 if name == "a stronger bound alone" else refusals >= 3


def changed_model(model, random):
    """Widen a bound or a row, drop a row's side or an integrality, or change the objective."""
    model, j, step = copy.deepcopy(model), random.randrange(len(model.x)), random.choice([-1, 1])
    kind = random.choice(["bound", "integer", "objective", "sense", *["side", "body"] * len(model.rows)])
    if kind == "bound":
        model.bounds[j] = model.bounds[j][0] + min(step, 0), model.bounds[j][1] + max(step, 0)
    elif kind == "integer":
        model.integers -= 1
    elif kind in ("objective", "sense"):
        [(is_maximum, body)] = model.objectives
        model.objectives = [(1 - is_maximum, body) if kind == "sense" else (is_maximum, body + step * model.x[j])]
    else:
        lower, body, upper = model.rows[i := random.randrange(len(model.rows))]
        slack = random.choice([1, INF])
        model.rows[i] = (lower - slack, body, upper + slack) if kind == "side" else (lower, body + model.x[j], upper)
    return model


def test_no_proof_holds_for_a_changed_model_that_refutes_it(proofs, tmp_path):
    random, outcomes = Random(0), Counter()
    for model, (header, *steps) in proofs * 6:
        other, bound = changed_model(model, random), header["bound"]
        least = grid(other)[1].min(initial=INF)
        is_false = least < INF if bound == "infeasible" else least < sense(other) * float(bound)
        outcomes[bool(is_false), is_confirmed(other, tmp_path, steps, bound)] += 1
    assert outcomes[True, True] == 0 and outcomes[True, False] >= 30 and outcomes[False, True] >= 10


def holds(box, points):
    """Rounding an end of a range to a float cannot move it past a grid point."""
    inside = np.ones(points.shape[1], bool)
    for m, (low, high) in box.ranges.items():
        values = points[list(m)].prod(axis=0)
        inside &= (float(low) <= values) & (values <= float(high))
    return inside


def test_no_accepted_step_loses_a_sought_point(proofs, exactly):
    """A false claim fails at its first weak leaf, which shields the steps after it. So try each step on its own."""
    random, outcomes = Random(0), Counter()
    for model, (header, *steps) in proofs:
        points, values = grid(model)
        tree = new_tree(model, "inf" if header["bound"] == "infeasible" else header["bound"])
        tree.bound *= sense(model)
        for step in steps[:60]:
            inside = holds(tree.boxes[-1], points)
            for _ in range(20 if inside.any() else 0):
                bound = values[inside].min() + random.choice([2**-20, 0.5, 1, 5])
                trial, sought = branched(tree, bound), points[:, inside & (values < bound)]
                try:
                    trial.apply(mutated(step, random))
                except verify.FAULTS:
                    outcomes[step[0], "refused"] += 1
                    continue
                outcomes[step[0], "accepted"] += 1
                kept = np.zeros(sought.shape[1], bool)
                for box in trial.boxes:
                    kept |= holds(box, sought)
                assert kept.all(), step
            tree.apply(step)
    assert min(outcomes["split", "accepted"], outcomes["tighten", "accepted"], outcomes["leaf", "refused"]) >= 100, (
        outcomes
    )


def random_factor(random, n, depth=1):
    def monomial():
        return random.choices(range(n), k=random.randrange(4))

    def polynomial():
        return [[random.randint(-2, 2), *monomial()] for _ in range(random.randint(1, 2))]

    def terms():
        return [[random.randint(-1, 4), *[random_factor(random, n, 0)] * random.randrange(2)]] if depth else []

    return random.choice(
        [
            [random.choice(["above", "below"]), monomial(), random.randint(-9, 9)],
            [random.choice(["lower", "upper"]), random.randrange(3)],
            ["equation", random.randrange(3), polynomial()],
            ["square", polynomial()],
            ["gap", random.randrange(n), random.randint(-3, 3)],
            ["sum", terms() + terms()],
            ["mean", terms(), terms(), polynomial()[:1], terms()[: random.randrange(2)]],
        ]
    )


def test_every_accepted_factor_is_nonnegative_at_the_feasible_points(exactly):
    random, accepted = Random(0), Counter()
    for seed in range(40):
        model = random_model(seed, seed % 2, 3 - seed % 2, degree=2)
        points, [box] = grid(model)[0], new_tree(model, 0).boxes
        for factor in (random_factor(random, 3) for _ in range(120)):
            try:
                p = box.factor(factor)
            except verify.InvalidError:
                continue
            accepted[factor[0]] += 1
            assert np.all(sum(float(a) * math.prod(points[list(m)]) for m, a in p.items()) >= 0), factor
    assert len(accepted) == 9 and min(accepted.values()) >= 10
