"""On/off cuts, on pumps whose head has a narrow range while they run."""

import itertools

import numpy as np
import pytest
from modelling import INF, Model, total
from support import new_search, solve

from raposa.core.cuts.switches import SwitchSeparator

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def pump(flows, heads, running, on):
    """While the binary equals `on`, the flow is free and the head lies in `running`. Otherwise the flow is 0."""
    model = Model([flows, heads], [(0, 1)])
    flow, head, binary = model.x
    runs = binary if on else 1 - binary
    model.require(-INF, flow - flows[1] * runs, 0).require(0, flow - flows[0] * runs)
    model.require(heads[0], head - (running[0] - heads[0]) * runs)
    model.require(-INF, head + (heads[1] - running[1]) * runs, heads[1])
    return model.minimize(flow * head + flow * flow * head)


@pytest.mark.parametrize("on", [0, 1])
@pytest.mark.parametrize("flows", [(0, 3), (-2, 0), (-2, 3), (0, 2.0**30)])
@pytest.mark.parametrize("running", [(2, 4), (-4, -1), (-1, 0)])
def test_cuts_keep_both_cases(flows, running, on):
    search = new_search(pump(flows, (-8, 8), running, on))
    separator = SwitchSeparator(search)
    assert separator.is_applicable(search) and separator.should_run(search.open_next())
    cuts = separator.all_cuts(search.box)
    matrix = np.zeros((len(cuts.lower), search.lifted.size))
    matrix[cuts.owners(), cuts.column] = cuts.value
    points = [(*pair, on) for pair in itertools.product(np.linspace(*flows, 5), np.linspace(*running, 5))]
    points += [(0, head, 1 - on) for head in (-8, 0, 8)]
    activities = np.array([search.lifted.lift(np.array(point, float)) for point in points]) @ matrix.T
    assert len(matrix) >= 2 and (activities >= cuts.lower).all()


def test_the_root_bound_counts_the_least_head(monkeypatch):
    """Any flow costs at least 5 for each unit, but McCormick's rows let pumps that hardly run carry it for nothing."""
    count = 8
    model = Model([(0, 10)] * count + [(0, 9)] * count, [(0, 1)] * count)
    flows, heads, binaries = (model.x[k * count : (k + 1) * count] for k in range(3))
    for k, (flow, head, binary) in enumerate(zip(flows, heads, binaries, strict=True)):
        model.require(-INF, flow - 10 * binary, 0).require(0, head - (5 + k / 2) * binary)
    model.require(12, total(flows)).minimize(total(flow * head for flow, head in zip(flows, heads, strict=True)))

    def root_bound():
        return solve(model, maxiter=1, presolve=False, heuristics=False, boundtightening="FBBT").bound

    assert root_bound() == pytest.approx(10 * 5 + 2 * 5.5, rel=1e-3)
    monkeypatch.setattr(SwitchSeparator, "is_applicable", staticmethod(lambda _: False))
    assert root_bound() < 55


def test_of_several_switches_the_tightest_counts():
    model = Model([(0, 1), (0, 9)], [(0, 1)] * 3)
    flow, head, *binaries = model.x
    for least, binary in zip((3, 5, 4), binaries, strict=True):
        model.require(-INF, flow - binary, 0).require(0, head - least * binary)
    search = new_search(model.minimize(flow * head))
    assert SwitchSeparator(search).all_cuts(search.box).value.tolist() == pytest.approx([1, -5])
