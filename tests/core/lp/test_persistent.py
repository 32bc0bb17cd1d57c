"""The persistent LP against one that is built afresh, and the pool of cuts."""

import math

import numpy as np
import pytest
from modelling import branching_model, random_model, structured_model
from support import new_search

from raposa.core.limits import SolveLimits
from raposa.core.lp._warm_start import WarmStart
from raposa.core.lp.persistent import PersistentLp
from raposa.core.model.rows import Rows
from raposa.core.relaxation._terms import NO_IDS, ROW_ID
from raposa.core.subsolvers.lp import LinearProgram

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def fresh_bound(relaxation, ids, box):
    lifted = relaxation.lifted
    lp = LinearProgram(np.ones(lifted.size, bool), SolveLimits(10))
    lp.load(box, lifted.cost, [relaxation.static, relaxation.rows(ids, box)])
    lp.use(lp.highs, None)
    return lp.solve().bound + lifted.offset


@pytest.mark.parametrize("make", [branching_model, structured_model, lambda seed: random_model(seed, 3, 2)])
def test_jumping_between_nodes_gives_the_bounds_of_fresh_programs(make, monkeypatch):
    rebuilds, use, solved = [], PersistentLp.use, 0
    monkeypatch.setattr(PersistentLp, "use", lambda *arguments: rebuilds.append(use(*arguments)))
    for seed in range(8):
        relaxation, random = new_search(make(seed)).relaxation, np.random.default_rng(seed)
        lp = PersistentLp(relaxation, SolveLimits(10), 0)
        nodes = [] if relaxation.is_empty else [(relaxation.box, WarmStart.of(relaxation.initial_ids(relaxation.box)))]
        for _ in range(40 if nodes else 0):
            parent, start = nodes[-1 if random.random() < 0.5 else random.integers(len(nodes))]
            box, j = parent.copy(), int(random.integers(relaxation.lifted.n))
            middle = np.clip(random.normal(), box.lower[j], box.upper[j])
            side = (math.ceil(middle), math.inf) if random.random() < 0.5 else (-math.inf, math.floor(middle))
            if not relaxation.domain.decide(box, j, *side):
                continue
            lp.load_node(box, start)
            if (solution := lp.solve()).point is not None:
                lp.add_ids(lp.rows.violated(solution.point, 100))
                solution = lp.solve()
            assert solution.bound == pytest.approx(fresh_bound(relaxation, lp.rows.ids(), box), rel=1e-5, abs=1e-5)
            solved += 1
            if solution.point is not None:
                lp.rows.age(solution)
                nodes.append((box, lp.warm_start(2, with_basis=True)))
    assert solved > 50 and len(rebuilds) < solved / 3


def test_a_warm_start_keeps_its_ids():
    ids = np.zeros(4, ROW_ID)
    ids[:] = [(5, 3, 0.0, 0), (-2_000_000, 0, 0.5, 6), (70_000, 1000, 0.1, -1), (0, 1, -1e300, 2)]
    assert WarmStart.of(ids).ids().tolist() == ids.tolist()


def test_the_pool_forgets_idle_cuts_and_never_separates_local_ones():
    relaxation = new_search(branching_model()).relaxation
    terms, box, size = relaxation.terms, relaxation.box, relaxation.lifted.size
    point = relaxation.lifted.lift(np.clip(0.0, *box))

    def cuts(count, lower):
        return Rows.of([(dict.fromkeys(range(size), 1.0), lower, math.inf)] * count)

    def separated():
        return {term for term in terms.separate(point, box, NO_IDS, 10**6)["term"].tolist() if term < 0}

    [useful], [local] = (relaxation.add_cuts(cuts(1, point.sum() + 1), flag)["term"] for flag in (False, True))
    first_idle, batch = relaxation.add_cuts(cuts(1, -1e6)), cuts(100, -1e6)
    for _ in range(300):
        relaxation.add_cuts(batch)
        assert all(separated() == {useful} for _ in range(30))
    assert terms.pool.count < 300 * 100 / 3 and local != useful
    assert relaxation.rows(first_idle, box).lower.tolist() == [-math.inf]
