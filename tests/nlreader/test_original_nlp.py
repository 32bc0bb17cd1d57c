"""The derivatives of the file's own expressions, against finite differences and ASL."""

import json
import pickle
import shutil
import subprocess

import numpy as np
import pytest
from modelling import SMOOTH, Expression, Model, exp, floor, log, log10, maximum, minimum, sqrt, total, where
from support import ROOT, SHARED, solve

from raposa.nlreader._derivatives import NotSmoothError
from raposa.nlreader.model import Model as File
from raposa.nlreader.model import read_model
from raposa.nlreader.original_nlp import OriginalNlp

FILES = sorted([*(ROOT / "examples").glob("*.nl"), *(SHARED / "formats").glob("*.nl")])


def dense(pattern, values, *shape):
    matrix = np.zeros(shape)
    matrix[tuple(pattern)] = values
    return matrix


def differences(function, x):
    return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]).T


@pytest.mark.parametrize("seed", range(5))
def test_derivatives_agree_with_finite_differences(seed):
    model, random = Model([(0, 1), (0, 1), (0.5, 0.5), (0, 1)]), np.random.default_rng(seed)
    x, y, fixed, z = model.x
    bodies = [x * y - x / y, -(x**3) + y**-2, (x + z) ** 0.3, x**y, 2**x, x**fixed, abs(x - y) * z, (x + y) * (x - z)]
    bodies += [maximum(x, y, x * z) * x, minimum(x, y * y), *(f(x * y + 0.1) for f in (exp, log, log10, sqrt))]
    bodies += [where(Expression(22, x, y), log(y - x), x * x * z), floor(fixed + 1) * x * x]
    for body in (*bodies, *(Expression(c, x * y / 2 + 0.1 + (name == "arccosh")) for name, c in SMOOTH.items())):
        model.require(0, body)
    nlp = pickle.loads(pickle.dumps(OriginalNlp(File(model.maximize(x * exp(z) / y).nl()), 0, -1.0)))
    point, weights = random.uniform(0.2, 0.9, 3), random.normal(size=nlp.m)

    def jacobian(x):
        return dense(nlp.jacobianstructure(), nlp.jacobian(x), nlp.m, 3)

    assert nlp.m == len(bodies) + len(SMOOTH) and nlp.objective(point) < 0
    assert jacobian(point) == pytest.approx(differences(nlp.constraints, point), rel=1e-6, abs=1e-7)
    assert nlp.gradient(point) == pytest.approx(differences(nlp.objective, point), rel=1e-6)
    expected = differences(lambda x: 0.7 * nlp.gradient(x) + weights @ jacobian(x), point)
    assert dense(nlp.hessianstructure(), nlp.hessian(point, weights, 0.7), 3, 3) == pytest.approx(
        np.tril(expected), rel=1e-5
    )


@pytest.mark.skipif(not shutil.which("gjh_asl_json"), reason="needs Debian's gjh-asl-json")
def test_derivatives_agree_with_asl(tmp_path):
    compared = 0
    for path in FILES:
        model, out = read_model(path), tmp_path / f"{path.stem}.json"
        line = ["gjh_asl_json", shutil.copy(path, tmp_path), "assumed_primal=0.7", "assumed_dual=0.3", f"json={out}"]
        n, m = model.header.variables, model.header.rows
        if model.has_jumps or model.header.objectives != 1 or subprocess.run(line, capture_output=True).returncode:
            continue
        free = model.restricted(model.kept_rows, np.full(n, -np.inf), np.full(n, np.inf))
        free.row_lower, asl = np.zeros(m), json.loads(out.read_text())["initial evaluations"]
        try:
            nlp = OriginalNlp(free, 0, 1.0)
        except NotSmoothError:
            continue
        x = np.array([model.segments.start.get(j, 0.7) for j in range(n)])
        rows, columns = nlp.jacobianstructure()
        expected = [
            asl["constraints' jacobian"].get(f"{i}_{j}", 0) for i, j in zip(nlp.rows[rows], columns, strict=True)
        ]
        assert nlp.jacobian(x) == pytest.approx(expected, rel=1e-9, abs=1e-11), path.name
        duals = json.loads(out.read_text())["supplied starting points"].get("dual") or {}
        hessian = np.zeros((n, n))
        for place, value in (asl["objective function"]["0"]["lagrangian hessian"] or {}).items():
            hessian[tuple(map(int, place.split("_")))] = value
        own = nlp.hessian(x, np.array([duals.get(str(i), 0.3) for i in nlp.rows]), 1.0)
        assert dense(nlp.hessianstructure(), own, n, n) == pytest.approx(np.tril(hessian), rel=1e-9, abs=1e-10), (
            path.name
        )
        compared += 1
    assert compared >= (25 if len(FILES) > 20 else 2)


def test_an_initialised_model_gets_ipopts_point_before_the_search():
    """Each state follows from the one before, and the first is the only freedom."""
    model = Model([(0.1, 9)] * 120)
    for before, after in zip(model.x, model.x[1:], strict=False):
        model.require(0, after * exp(after / 9) - before - 0.3, 0)
    model.start = dict.fromkeys(range(120), 1.5)
    result = solve(model.minimize(total((x - 2) ** 2 for x in model.x)), maxiter=0)
    assert result.statistics["NLP as stated"]["gains"] and result.nodes == 0 and result.violation < 1e-6
