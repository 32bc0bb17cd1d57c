"""Conflicts and dual proofs, against the enumerated points that are still sought."""

import math

import numpy as np
import pytest
from disguises import disable_start_delays
from enumeration import activity, feasible_points, integer_problem, linear, spy

from raposa.core.branching import conflicts
from raposa.core.domain._conflicts import Analysis
from raposa.core.limits import SolveLimits
from raposa.core.lp.persistent import PersistentLp
from raposa.core.model.rows import Rows
from raposa.core.relaxation.relaxation import Relaxation
from raposa.core.search.incumbent import Incumbent
from raposa.core.search.nodes import Node, OpenNode
from raposa.core.search.search import Search
from raposa.core.settings import Settings
from raposa.core.tightening.reduced_costs import RootReducedCosts
from raposa.driver.strategy import Strategy

pytestmark = pytest.mark.usefixtures("quiet_numpy")

BINARIES = 9


def tangled(random, has_products):
    """Short rows pass implications on through general integers, continuous variables and products."""
    problem = integer_problem([(0, 1)] * BINARIES + [(-1, 2), (0, 2)])
    problem.integer[-1], inside = False, random.integers(0, 2, (BINARIES + 2, 1)).astype(float)
    for length in (3, 3, 4, 4, 5, 9):
        body = linear(random.choice([-5, -3, -1.1, 0.7, 2, 4], length), random.permutation(11)[:length].tolist())
        if has_products and random.random() < 0.5:
            body[tuple(sorted(random.integers(6, 11, 2).tolist()))] = float(random.choice([-2, 1]))
        side = activity(body, inside).item()
        problem.constrain(body, side - random.choice([2, 4, math.inf]).item(), side + random.choice([0, 1, 2]).item())
    problem.objective = linear(random.integers(-9, 10, 11)) | ({(9, 9): 2.0, (0, 10): -3.0} if has_products else {})
    return problem


def search_below(problem, rank, **options):
    """Return a search that finds no points, and those that it must keep: the best few."""
    settings, points = Settings(heuristics=False, threads=1, **options), feasible_points(problem)
    search = Search(Relaxation(problem, settings), settings, lambda _: None, Incumbent(), SolveLimits(10))
    values = activity(problem.objective, points)
    search.cutoff = np.sort(values)[:rank][-1].item() + 1e-3
    return search, np.array([search.lifted.lift(x.copy()) for x in points[:, values <= search.cutoff].T])


@pytest.mark.parametrize("has_products", [False, True])
def test_no_sought_point_has_all_the_values_that_are_blamed(has_products):
    """Clauses join the domain and become reasons themselves, until they are dropped."""
    random, shortened = np.random.default_rng(0), 0
    for _ in range(60):
        search, points = search_below(tangled(random, has_products), random.choice([3, 40]))
        root, binaries = search.box, search.relaxation.cliques.binaries
        analysis = Analysis(search.domain, binaries)
        for turn in range(40 if len(binaries) > 4 else 0):
            box, fixed = root.copy(), random.permutation(binaries)[: random.integers(2, 8)]
            box.lower[fixed] = box.upper[fixed] = random.integers(0, 2, len(fixed))
            if responsible := analysis.explain(root, box, fixed[0], search.cutoff, None):
                columns, values = map(list, zip(*responsible, strict=True))
                assert len(set(columns)) == len(columns) and not (points[:, columns] == values).all(axis=1).any()
                shortened += len(responsible) < len(fixed)
                search.domain.add_rows(Rows.of([({j: 1 - 2 * v for j, v in responsible}, 1 - sum(values), math.inf)]))
            if turn % 15 == 14:
                search.domain.drop_joined_rows()
    assert shortened > 500


def test_dropped_rows_infer_nothing_and_later_ones_do():
    problem = integer_problem([(0, 1)] * 3)
    problem.constrain({(0, 1): 1.0, (2,): -1.0}, upper=0.0)
    search, _ = search_below(problem, 1)
    for value in (0.0, 1.0, 0.0):
        search.domain.drop_joined_rows()
        search.domain.add_rows(Rows.of([({0: 1.0, 1: -1.0}, 1 - value, 1 - value)]))
        box = search.box.copy()
        assert search.domain.decide(box, 0, 1, 1, cutoff=1.0)
        assert (box.lower[1], box.upper[1], box.lower[2]) == (value,) * 3


@pytest.mark.parametrize("has_products", [False, True])
def test_dual_proofs_and_their_clauses_hold_on_the_whole_root(has_products, monkeypatch):
    """The nodes' own envelopes and local cuts do not."""
    random, proofs, clauses, original = np.random.default_rng(1), [], 0, PersistentLp.dual_proof
    monkeypatch.setattr(PersistentLp, "dual_proof", lambda *a: proofs.append(original(*a)) or proofs[-1])
    monkeypatch.setattr(conflicts, "MOST_CLAUSES", 4)
    for _ in range(5):
        problem = integer_problem([(0, 1)] * 13 + [(-1, 2)])
        for weights in random.integers(5, 60, (3, 14)):
            body = linear(weights) | ({(0, 13): 9.0, (13, 13): -4.0} if has_products else {})
            problem.constrain(body, float(weights.sum() // 2 - 6), float(weights.sum() // 2))
        problem.objective = linear(random.integers(-9, 10, 14))
        search, points = search_below(problem, 6, maxiter=150)
        with disable_start_delays(), spy(conflicts.Conflicts, "add") as add:
            Strategy(search).run()
        for column, value, side, _ in (proof.at(search.cutoff) for proof in proofs):
            assert (points[:, column] @ value >= side).all()
        for body, side, _ in (call.args[1] for call in add.mock_calls):
            assert (points[:, list(body)] @ list(body.values()) >= side).all()
        clauses += add.call_count
        proofs.clear()
    assert clauses > 20


def test_the_roots_reduced_costs_keep_the_points_below_a_later_cutoff():
    random, narrowed = np.random.default_rng(2), 0
    for k in range(80):
        search, points = search_below(tangled(random, k % 2), 1 + k % 3)
        cutoff, search.cutoff, engine = search.cutoff, math.inf, Strategy(search).engine
        engine.run(Node(search.box, OpenNode(), -math.inf))
        search.cutoff, before = cutoff, search.box
        RootReducedCosts(search, engine).run(Node(before.copy(), OpenNode(depth=1), -math.inf))
        assert ((search.box.lower <= points + 1e-9) & (points <= search.box.upper + 1e-9)).all()
        assert search.frontier.global_bound <= cutoff
        narrowed += search.box is not before and search.frontier.discarded < math.inf
    assert narrowed > 40
