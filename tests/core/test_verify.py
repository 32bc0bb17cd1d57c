"""The checker's rules, reader and refusals, on proofs that are written out here."""

import ast
import decimal
import gzip
import itertools
import json
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from modelling import FREE, INF, POSITIVE, Expression, Model, build, exp, random_model, total
from proofs import HEADER, check
from support import ROOT, SHARED, command, needs_shared

from raposa.core import verify
from raposa.core.errors import RaposaError
from raposa.core.verify import InvalidError, UnreadableError
from raposa.nlreader.model import read_model

MODEL, PROOF = ROOT / "examples" / "rectangle.nl", ROOT / "examples" / "rectangle.proof"
SOURCE = ROOT / "core" / "verify.py"
X, Y, N = 0, 1, 2


def sample():
    """The least is -6, at x = -2, y = 3 and n = 0."""
    rows = (lambda x, y, n: (-INF, x + n, 2)), (lambda x, y, n: (1, x + y, 1))
    return build([(-2, 3), POSITIVE], [(0, 3)], lambda x, y, n: x * y + n, *rows)


def leaf(*factors, weight=1):
    return ["leaf", 0, [[weight, *factors]]]


MINUS_ONE = [[-1]]
FALSE_STEPS = {
    "a negative weight": ([leaf(weight=-1)], "weight is negative"),
    "a negative weight in a sum": ([leaf(["sum", MINUS_ONE])], "weight is negative"),
    "a negative weight on the objective": ([["leaf", -1, []]], "weight is negative"),
    "an infinite weight": ([leaf(weight="Infinity")], "not finite"),
    "a weight that is no number": ([leaf(weight=float("nan"))], "malformed"),
    "a leaf of nothing": ([["leaf", 0, []]], "falls short"),
    "a factor above the lower bound": ([leaf(["above", [X], 4])], "negative in the box"),
    "a factor below the upper bound": ([leaf(["below", [X], -3])], "negative in the box"),
    "a bound on an unbounded variable": ([leaf(["below", [Y], "1e99"])], "negative in the box"),
    "a square that misses 0": ([leaf(["above", [X, X], 4])], "negative in the box"),
    "a side that the row lacks": ([leaf(["lower", 0])], "no lower side"),
    "a row from the end": ([leaf(["lower", -1])], "does not exist"),
    "an inequality as an equation": ([leaf(["equation", 0, [[1]]])], "not an equation"),
    "a gap of a continuous variable": ([leaf(["gap", X, 0])], "needs an integer"),
    "a gap at a fraction": ([leaf(["gap", N, "0.5"])], "needs an integer"),
    "a mean above its bound": ([leaf(["mean", [[1]], [[1]], [[2]], [[3]]])], "does not reach"),
    "a mean with a negative surplus": ([leaf(["mean", [], [], [[1]], MINUS_ONE])], "weight is negative"),
    "an unknown factor": ([leaf(["minus", 1])], "no known kind"),
    "an unknown step": ([["skip"]], "no known kind"),
    "a split of no variable": ([["split", 3, 0, "up"]], "does not exist"),
    "a tightening too far": ([["tighten", 0, [[1, ["upper", 0]]], [[[X], "1.999"]]]], "does not follow"),
    "a tightening past an open end": ([["tighten", 0, [[1, ["lower", 1]]], [[[X], -1]]]], "does not follow"),
    "a tightening of an absent term": ([["tighten", 0, [[1, ["upper", 0]]], [[[Y], 0]]]], "does not occur"),
    "a row from one half": ([["split", N, 0, "up"], ["derive", [[1, ["above", [N], 1]]]]], "only while there is one"),
    "a derived row from above": ([["derive", [[1]]], leaf(["upper", 2])], "no upper side"),
    "a name that uses itself": ([["name", [[1, 3], [1]]]], "does not exist"),
    "a long number": ([leaf(weight="1" * 5000)], "more than 4000 digits"),
    "a large exponent": ([leaf(weight="1e999999999")], "more than 4000 digits"),
    "a sum that would be rounded": ([["leaf", 0, [["1e3000"], ["1e-3000"]]]], "more than 4000 digits"),
    "a high degree": ([leaf(["square", [[1, *[X] * 129]]])], "monomial has a degree above"),
    "a product of high degree": ([leaf(["square", [[1, *[X] * 65]]])], "product has a degree above"),
    "a deep tree": ([["split", X, 0, "up"]] * 65, "boxes are waiting"),
}


@pytest.mark.parametrize(("steps", "fault"), FALSE_STEPS.values(), ids=FALSE_STEPS)
def test_a_false_step_is_named(steps, fault, tmp_path):
    with pytest.raises(InvalidError, match=rf"^line {len(steps) + 1}: .*{fault}"):
        check(sample(), tmp_path, steps, bound=0)


@pytest.mark.parametrize(
    ("continuous", "integer", "objective", "proven", "refuted"),
    [
        ([(0, 1)], [], lambda x: x, "0", "1e-3000"),
        ([(0.1, 1)], [], lambda x: 3 * x, "0.3", "0.30000000000000004"),
        ([(-1, 2)], [], lambda x: x * x, "0", "0.001"),
        ([(-2, 1)], [], lambda x: -(x**4), "-16", "-15.999"),
        ([(-2, -1), (0, 3)], [], lambda x, y: x**3 * y, "-24", "-23.999"),
        ([(0, 0), FREE], [], lambda x, y: x * y, "0", "0.001"),
        ([], [(0.5, 3)], lambda n: 2 * n + 0.5, "2.5", "2.501"),
        ([], [(0, 3), (0, 3)], lambda m, n: 0.4 * m + 0.6 * n, "0", "0.001"),
        ([], [(-1, 1)], lambda n: n**3 - n * n, "-2", "-1.999"),
        ([], [(0, 2)], lambda n: -n * n, "-4", "-3.999"),
    ],
)
def test_a_bound_is_confirmed_up_to_the_optimum_and_no_further(
    continuous, integer, objective, proven, refuted, tmp_path
):
    model = build(continuous, integer, objective)
    assert f">= {proven} " in check(model, tmp_path, [["leaf", 1, []]], bound=proven)[1]
    with pytest.raises(InvalidError, match="falls short"):
        check(model, tmp_path, [["leaf", 1, []]], bound=refuted)


def test_an_integer_objective_rounds_the_bound_until_a_continuous_term_is_subtracted(tmp_path):
    model = build([(0, 1)], [(0, 3)], lambda x, n: n, lambda x, n: (0.5, n), lambda x, n: (0.5, x))
    by_row = ["leaf", 1, [[1, ["lower", 0]]]]
    check(model, tmp_path, [by_row], bound=1)
    with pytest.raises(InvalidError, match="falls short"):
        check(model, tmp_path, [["subtract", [["0.001", ["lower", 1]]]], by_row], bound=1)


def test_what_is_subtracted_from_the_objective_comes_off_the_bound(tmp_path):
    model, steps = build([(1, 2)], [], lambda x: x), [["subtract", [[1]]], ["leaf", 1, []]]
    check(model, tmp_path, steps, bound=0)
    with pytest.raises(InvalidError, match="falls short"):
        check(model, tmp_path, steps, bound=2)


def test_infeasibility_cannot_lean_on_the_objective(tmp_path):
    with pytest.raises(InvalidError, match="cannot use the objective"):
        check(sample(), tmp_path, [["leaf", 1, []]], bound="infeasible")


def test_a_proof_has_exactly_the_leaves_that_it_needs(tmp_path):
    steps = [json.loads(line) for line in PROOF.read_text().splitlines()[1:]]
    with pytest.raises(InvalidError, match=r"^line 3: the proof ends here"):
        check(MODEL.read_bytes(), tmp_path, steps[:-1], bound=2)
    with pytest.raises(InvalidError, match=r"^line 5: the proof was already complete"):
        check(MODEL.read_bytes(), tmp_path, steps + steps[-1:], bound=2)


def test_a_bound_says_which_objective_it_is_on(tmp_path):
    model = build([(-1, 1)], [], lambda x: x)
    assert check(model, tmp_path, [["leaf", 1, []]], bound=0, objective=None, point=[-1])[1:] == [
        "bound: none",
        "point: largest violation 0",
    ]
    model.maximize(model.x[0] - 5)
    assert "objective 2 of 2 <= -4 " in check(model, tmp_path, [["leaf", 1, []]], bound=-4, objective=1)[1]
    for absent in (2, -1, True, "0"):
        with pytest.raises(InvalidError, match=r"^line 1: .* does not exist"):
            check(model, tmp_path, objective=absent)


def test_the_point_is_judged(tmp_path):
    assert check(sample(), tmp_path, point=["1", "0", "2"])[2] == "point: objective = 2, largest violation 0.5"
    assert check(sample(), tmp_path, point=["-3", "4", "0"])[2] == "point: objective = -12, largest violation 0.5"
    for point in ([0, 1], [0, 1, "0.5"]):
        with pytest.raises(InvalidError, match=r"^line 1: the point"):
            check(sample(), tmp_path, point=point)
    with pytest.raises(InvalidError, match=r"^line 1: the point"):  # n^2 is read as n
        check(build([], [(0, 1)], lambda n: n * n), tmp_path, point=[2])


def test_a_point_is_not_followed_through_nested_powers_for_ever(tmp_path):
    model = Model([(0, 1)])
    [body] = model.x
    for _ in range(60):
        body = 1 - 2 * body**2
    assert check(model.minimize(body), tmp_path, point=["0.3"])[2].startswith("point: none")


def nested(random, x, depth):
    if depth == 0:
        return x[random.integers(len(x))] + int(random.integers(-3, 4)) / 4
    a, b, c = (nested(random, x, depth - 1) for _ in range(3))
    forms = [a - b, a * b, a * a, -a, a / 3 - a / 7, a / 4, a**3, a**1, a**0, total([a, b, c]), a * b * c * (a + c)]
    return forms[random.integers(len(forms))]


def test_the_reader_agrees_with_plain_evaluation(tmp_path, monkeypatch):
    monkeypatch.setattr(verify, "MAX_EXPANSION", 20)
    for seed in range(60):
        model = random_model(seed, 2, 2, term=lambda random, x, *_: nested(random, x, 2))
        random = np.random.default_rng(seed)
        point = np.array([random.integers(low, high + 1) for low, high in model.bounds]) + np.array([0.5, 0.25, 0, 0])
        activities = [(low, body.at(point), high) for low, body, high in model.rows]
        activities += [(low, value, high) for value, (low, high) in zip(point, model.bounds, strict=True)]
        excess = [
            (a - b) / max(1, abs(s)) for lo, v, hi in activities for a, b, s in ((lo, v, lo), (v, hi, hi)) if a > b
        ]
        words = check(model, tmp_path, point=list(map(str, point)))[2].replace(",", "").split()
        assert float(words[3]) == pytest.approx(model.objectives[0][1].at(point), rel=1e-11, abs=1e-11)
        assert float(words[-1]) == pytest.approx(max(excess, default=0), rel=1e-2, abs=1e-11)


def test_a_defined_variable_keeps_its_value(tmp_path):
    """With d = 2 x + y, the objective is (d + 1) d."""
    model = MODEL.read_bytes().replace(b"O0 1\no2\nv0\nv1\n", b"V2 1 0\n0 2\nv1\nO0 1\no2\no0\nv2\nn1\nv2\n")
    assert check(model, tmp_path, point=[2, 1])[2].startswith("point: objective = 30,")


@needs_shared
def test_the_reader_agrees_with_the_solvers_on_files_of_other_tools():
    compared = 0
    for path in sorted((SHARED / "formats").glob("*.nl")) + sorted((SHARED / "cases").glob("*.nl")):
        try:
            with decimal.localcontext(verify.EXACT):
                ours, theirs = verify.read_model(path, 0).model, read_model(path)
                point = np.random.default_rng(0).integers(0, 2, ours.size)
                value, _ = ours.check_solution(point.tolist())
        except UnreadableError, RaposaError:
            continue
        compared += 1
        assert sorted(ours.integer) == np.flatnonzero(theirs.integer).tolist(), path.name
        bounds = np.array(ours.bounds[: ours.size], float).reshape(-1, 2)
        assert np.array_equal(bounds.T, [theirs.lower, theirs.upper]), path.name
        if theirs.header.objectives:
            expected = theirs.tape.evaluate(point.astype(float))[theirs.header.rows]
            assert float(value * Fraction(ours.sense)) == pytest.approx(expected), path.name
    assert compared >= 40


@pytest.mark.parametrize(
    ("objective", "cause"),
    [
        (exp, "line 12: the operator 'o44' is not polynomial"),
        (lambda x: 1 / x, "line 12: a variable divisor"),
        (lambda x: x / 0, "line 12: division by zero"),
        (lambda x: 2**x, "line 12: a variable exponent"),
        (lambda x: x**0.5, "line 12: an exponent is not a whole number"),
        (lambda x: x**-1, "line 12: an exponent is not a whole number"),
        (lambda x: x**1e9, "line 12: an exponent is not a whole number"),
        (lambda x: Expression(0, x), "line 12: it is malformed"),
    ],
)
def test_a_model_outside_the_scope_is_refused(objective, cause, tmp_path):
    with pytest.raises(UnreadableError, match=cause):
        check(build([(1, 2)], [], objective), tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"g3", b"b3", "not a text .nl file"),
        (b" 2 1 1 0 0", b" 2 99999999999 1 0 0", "cut short"),
        (b"J0 2", b"J1 2", "J segments have 0 entries"),
        (b"C0\n", b"C00\nv0\nC0\n", "occurs twice"),
        (b"C0\nn0\n", b"", "is missing"),
        (b"r\n1 3", b"r\n5 1 1", "complementarity"),
        (b"r\n1 3", b"r\n1 3 4", "malformed"),
        (b"r\n1 3\n", b"", "is missing"),
        (b"C0\n", b"S0 1 sosno\n0 1\nC0\n", "SOS"),
        (b"C0\n", b"L0\nn1\nC0\n", "logical"),
        (b"v1", b"v2", "malformed"),
    ],
)
def test_a_damaged_model_is_refused(old, new, cause, tmp_path):
    with pytest.raises(UnreadableError, match=rf"checked.nl: line \d+: .*{cause}"):
        check(MODEL.read_bytes().replace(old, new), tmp_path)


def test_no_truncated_file_passes(tmp_path):
    model, proof, cut = MODEL.read_bytes(), PROOF.read_bytes(), tmp_path / "cut"
    cases = [(model, (cut, PROOF)), (proof, (MODEL, cut))]
    for data, paths in [*cases, *((gzip.compress(data), paths) for data, paths in cases)]:
        for length in [*range(0, len(data), 7), *range(len(data) - 100, len(data))]:
            cut.write_bytes(data[:length])
            with pytest.raises((UnreadableError, InvalidError), match=r"cut: |the proof ends here"):
                verify.verify(*paths)
        cut.write_bytes(data)
        verify.verify(*paths)


def test_oversized_files_are_refused_before_they_are_held(tmp_path, monkeypatch):
    monkeypatch.setattr(verify, "MAX_LINE", 10_000)
    monkeypatch.setattr(verify, "MAX_MODEL", 10_000)
    bomb = tmp_path / "bomb"
    bomb.write_bytes(gzip.compress(b" " * 10**6) * 1000)
    for paths in ((MODEL, bomb), (bomb, PROOF)):
        with pytest.raises(UnreadableError, match=r"bomb: .*more than 10000 bytes"):
            verify.verify(*paths)


@pytest.mark.parametrize(
    ("steps", "fault"),
    [
        ([leaf(["square", [[1, *[X] * k] for k in range(6)]])], "a product has more than 30 terms"),
        ([leaf(["square", [[1, *[X] * k] for k in range(31)]])], "a polynomial has more than 30 terms"),
        ([["derive", []]] * 31, "adds more than 30 terms"),
        ([["tighten", 0, [[1, ["above", [Y] * k, 0]]], [[[Y] * k, 0]]] for k in range(31)], "more than 30 ranges"),
    ],
)
def test_a_proof_cannot_pile_up_terms(steps, fault, tmp_path, monkeypatch):
    monkeypatch.setattr(verify, "MAX_TERMS", 30)
    with pytest.raises(InvalidError, match=fault):
        check(sample(), tmp_path, steps, bound=0)


def test_memory_does_not_grow_with_the_leaves(tmp_path):
    path, proof, peaks = build([(0, 1)], [], lambda x: x).write(tmp_path / "x.nl"), tmp_path / "x.proof", []
    for leaves in (600, 2400):
        steps = itertools.chain.from_iterable(
            (["split", X, f"{k}e-4", "down"], ["leaf", 1, []]) for k in range(1, leaves)
        )
        lines = [HEADER | {"bound": 0}, *steps, ["leaf", 1, []]]
        proof.write_bytes(gzip.compress("".join(json.dumps(line) + "\n" for line in lines).encode()))
        tracemalloc.start()
        assert verify.verify(path, proof)[0] == f"valid proof, with {leaves} leaves"
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 20_000


def test_a_long_proof_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr(verify, "PROGRESS_SECONDS", -1)
    verify.verify(MODEL, PROOF)
    assert capsys.readouterr().err.splitlines()[-1].endswith(", 100%")


@pytest.mark.parametrize(
    ("old", "new", "status", "words"),
    [
        ("", "", 0, "bound: objective <= 2 at every feasible point\npoint: objective = 2, largest violation 0\ngap: 0"),
        ('"bound": "2"', '"bound": "1.99"', 1, "invalid proof: line 3: the leaf falls short by 0.01"),
        ('"bound": "2", ', "", 1, "invalid proof: line 1: it is malformed"),
        ('"version": 1', '"version": 2', 2, "line 1: this checker reads only version 1"),
        ("raposa-proof", "other", 2, "line 1: this is not a proof"),
        ('["split"', "[" * 100_000, 2, "line 2: this is not a line of a proof"),
    ],
    ids=range(6),
)
def test_the_exit_status(old, new, status, words, tmp_path):
    (tmp_path / "proof").write_text(PROOF.read_text().replace(old, new))
    done = command(MODEL, tmp_path / "proof", program="raposa-verify")
    assert done.returncode == status and words in done.stdout + done.stderr
    assert len(done.stderr.splitlines()) == (status > 0)


def test_the_manual_shows_the_example_as_it_is():
    page = (ROOT / "docs" / "proofs.md").read_text()
    assert PROOF.read_text() in page and "\n".join(verify.verify(MODEL, PROOF)) in page


def test_a_missing_file_is_named(tmp_path):
    for paths in ((MODEL, tmp_path / "absent"), (tmp_path / "absent", PROOF)):
        with pytest.raises(UnreadableError, match="absent: No such file"):
            verify.verify(*paths)


def test_the_file_runs_alone_on_the_standard_library_and_reads_a_stored_proof(tmp_path):
    nodes = list(ast.walk(ast.parse(SOURCE.read_text())))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    assert {name.partition(".")[0] for name in imported} <= sys.stdlib_module_names
    (tmp_path / "alone.py").write_bytes(SOURCE.read_bytes())
    files = ROOT / "examples" / "pooling.nl", ROOT / "tests" / "stored" / "pooling.proof"
    done = subprocess.run([sys.executable, "-IS", tmp_path / "alone.py", *files], capture_output=True, text=True)
    assert "point: objective = 820," in done.stdout, done.stderr
