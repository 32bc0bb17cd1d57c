"""The .nl reader: every form of a file, agreement with ASL, and bad files."""

import gzip
import json
import shutil
import subprocess

import modelling
import numpy as np
import pyscipopt
import pytest
from support import ROOT, SHARED, command, needs_shared, read_sol

import raposa
from raposa.core.model import polynomial as poly
from raposa.nlreader.model import Model, read_model
from raposa.nlreader.translate import translate

TEXT = modelling.small_model().nl()
HEADER = "g3 1 1 0\n {n} 0 1 0 0\n 0 1\n 0 0\n 0 {n} 0\n 0 0 0 1\n 0 0 0 0 0\n 0 0\n 0 0\n {defined} 0 0 0 0\n"
EXAMPLES = sorted((ROOT / "examples").glob("*.nl"))
FORMATS = sorted((SHARED / "formats").glob("*.nl"))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("letter", "gbzh")
def test_every_letter_and_byte_order(letter, order):
    source = modelling.random_model(5, 2, 2)
    source.start, source.suffixes = {1: 0.5}, {"priority": {3: 7}}
    model, x = Model(source.nl(letter, order)), np.array([0.3, -1.2, 2.0, 1.0])
    assert model.tape.evaluate(x) == pytest.approx(
        [body.at(x) for body in [row[1] for row in source.rows] + [source.objectives[0][1]]]
    )
    assert (model.integer.tolist(), model.segments.start, model.variable_suffix("priority")) == (
        [0, 0, 1, 1],
        {1: 0.5},
        {3: 7},
    )


def test_integrality_follows_from_position():
    header = "g3 1 1 0\n 9 0 0 0 0\n 0 0\n 0 0\n 4 6 2\n 0 0 0 1\n 1 1 1 1 1\n 0 0\n 0 0\n 0 0 0 0 0\n"
    model = Model((header + "b\n" + "3\n" * 9).encode())
    assert np.flatnonzero(model.integer).tolist() == [1, 3, 5, 7, 8]
    assert (model.lower[7], model.upper[7], model.upper[8]) == (0, 1, np.inf)


@pytest.mark.parametrize("shape", ["left", "right"])
def test_a_chain_of_a_million_additions(shape):
    count = 1_000_000
    body = "o0\n" * count + "v0\n" * (count + 1) if shape == "left" else "o1\nv0\n" * count + "v0\n"
    problem = translate(Model((HEADER.format(n=1, defined=0) + "O0 0\n" + body + "b\n0 0 1\n").encode()), 0)
    assert problem.objective == {(0,): count + 1 if shape == "left" else 1}


def test_deeply_nested_defined_variables():
    count = 5000
    chain = "".join(f"V{k + 1} 1 0\n{k} 1\nn1\n" for k in range(count))
    model = Model((HEADER.format(n=1, defined=count) + chain + f"O0 0\nv{count}\nb\n0 0 1\n").encode())
    assert translate(model, 0).objective == {(0,): 1, (): count}
    assert model.tape.evaluate(np.array([0.5]))[0] == count + 0.5


@pytest.mark.skipif(not shutil.which("gjh_asl_json"), reason="needs Debian's gjh-asl-json")
def test_values_agree_with_asl(tmp_path):
    compared = 0
    for path in [*EXAMPLES, *FORMATS]:
        line = ["gjh_asl_json", shutil.copy(path, tmp_path), "assumed_primal=0.7", f"json={tmp_path}/{path.stem}.json"]
        model = read_model(path)
        if model.header.logical_rows or subprocess.run(line, capture_output=True).returncode:
            continue
        asl = json.loads((tmp_path / f"{path.stem}.json").read_text())["initial evaluations"]
        expected = [asl["constraints"][str(i)] for i in range(model.header.rows)] + [
            asl["objective function"]["0"]["value"]
        ]
        x = np.array([model.segments.start.get(j, 0.7) for j in range(model.header.variables)])
        assert model.tape.evaluate(x) == pytest.approx(expected, rel=1e-11, abs=1e-11, nan_ok=True), path.name
        compared += 1
    assert compared >= (40 if FORMATS else len(EXAMPLES))


def test_polynomials_agree_with_the_expressions():
    for seed in range(50):
        source, x = modelling.random_model(seed, 3, 1), np.random.default_rng(seed).normal(size=4)
        problem = translate(Model(source.nl()), 0)
        assert poly.interval(problem.objective, x, x)[0] == pytest.approx(
            source.objectives[0][1].at(x) * (1 if seed % 2 else -1)
        )


@needs_shared
@pytest.mark.parametrize("path", FORMATS, ids=lambda path: path.stem)
def test_files_of_other_tools_are_solved_or_refused_with_the_cause(path):
    try:
        result = raposa.solve(path, threads=1, maxtime=20, maxiter=600)
    except raposa.UnsupportedModelError as error:
        assert "the imported function" in str(error) and (", in row " in str(error) or ", in objective " in str(error))
    else:
        if path.stem == "minotaur-allfuns" and result.status == "limit":
            pytest.xfail("presolve fixes its free denominators at 0, so no point is found")
        assert result.status in ("optimal", "infeasible", "unbounded"), result.message


SAVED_FORMS = {
    "model.nl": TEXT.replace(b"\n", b"\r\n"),
    "old mac.nl": TEXT.replace(b"\n", b"\r"),
    "bom.v1.2.nl": b"\xef\xbb\xbf" + TEXT,
    "utf16.nl": TEXT.decode().replace("\n", "\r\n").encode("utf-16"),
    "utf16be.nl": TEXT.decode().encode("utf-16-be"),
    "blank lines.nl": TEXT + b"\n  \n\r\n",
    "模型.nl.gz": gzip.compress(TEXT),
}


@pytest.mark.parametrize("name", SAVED_FORMS)
def test_files_as_users_save_them(name, tmp_path):
    stub = tmp_path / name.removesuffix(".gz").removesuffix(".nl")
    (tmp_path / name).write_bytes(SAVED_FORMS[name])
    (tmp_path / f"{stub.name}.col").write_bytes("流量\r\nanzahl['ä']\r\n".encode("utf-16"))
    done = command(tmp_path / name)
    assert read_sol(f"{stub}.sol").primals == pytest.approx([1.5, 4])
    assert "流量" in done.stdout and "anzahl['ä']" in done.stdout


BAD_FILES = {
    "empty": (b"", "the file is empty"),
    "mod": (b"var x >= 0;\nminimize cost: x;\n", "an AMPL model"),
    "lp": (b"\\ a model\nMinimize\n obj: x\nSubject To\n c: x >= 1\nEnd\n", "an LP file"),
    "gms": (b"Variables x, z;\nEquations e;\ne.. z =e= x;\n", "a GAMS model"),
    "cut in the header": (TEXT[:30], "line 5: the header is cut short"),
    "cut between segments": (TEXT[: TEXT.rindex(b"b\n")], "cut short (it has 0 of 1 b segments)"),
    "cut in a number": (TEXT[:-2], "cut short"),
    "cut binary": (modelling.small_model().nl("b")[:-5], "byte "),
    "cut archive": (gzip.compress(TEXT)[:-12], "cut short"),
    "index": (TEXT.replace(b"v1", b"v7"), "line 16: variable 7 is out of range"),
    "nan": (TEXT.replace(b"n2.0", b"nnan"), "line 14: a number is NaN"),
    "operator": (TEXT.replace(b"o2", b"o99"), "unknown operator o99"),
    "huge header": (TEXT.replace(b" 2 1 1 0 0", b" 2000000000 1 1 0 0"), "claims 2000000000 variables"),
    "huge count": (TEXT.replace(b"x0", b"x999999999"), "does not fit"),
    "huge archive": (gzip.compress(TEXT)[:-4] + b"\xff" * 4, "limit of"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_gets_one_line_and_leaves_no_answer(name, tmp_path):
    content, cause = BAD_FILES[name]
    (tmp_path / "bad.nl").write_bytes(content)
    (tmp_path / "bad.sol").write_text("an earlier answer")
    done = command(tmp_path / "bad.nl", "-AMPL")
    assert done.returncode == 1
    assert cause in done.stderr and "bad.nl" in done.stderr and done.stderr.count("\n") == 1
    assert not (tmp_path / "bad.sol").exists()
    assert (tmp_path / "bad.sol.previous").read_text() == "an earlier answer"


@pytest.mark.parametrize("has_objective", [False, True])
@pytest.mark.parametrize("has_linear_row", [False, True])
def test_a_file_from_scip_is_solved_and_its_truncations_are_refused(tmp_path, has_objective, has_linear_row):
    scip = pyscipopt.Model()
    scip.hideOutput()
    x, y, z = (scip.addVar(lb=0, ub=3) for _ in range(3))
    scip.addCons(x * x + 3 * x + y * y + z == 7)
    scip.addCons(x * y >= 1)
    if has_linear_row:
        scip.addCons(x + z <= 2)
    if has_objective:
        scip.setObjective(x + y + z, "maximize")
    scip.writeProblem(str(path := tmp_path / "scip.nl"), verbose=False)
    scip.optimize()
    assert command(path, "-AMPL", "tolrel=1e-6").returncode == 0
    sol = read_sol(path.with_suffix(".sol"))
    assert sol.code == 0 and (not has_objective or sum(sol.primals) == pytest.approx(scip.getObjVal(), rel=1e-4))
    data = path.read_bytes()
    for length in range(len(data) - 1):
        with pytest.raises(raposa.RaposaError):
            Model(data[:length])


def test_every_truncation_is_refused():
    for data in (EXAMPLES[0].read_bytes(), modelling.random_model(3, 2, 1).nl("b")):
        for length in range(len(data) - 1):
            with pytest.raises(raposa.RaposaError):
                Model(data[:length])


def test_mutated_files_are_read_or_refused():
    random, outcomes = np.random.default_rng(0), {True: 0, False: 0}
    sources = [
        *(path.read_bytes() for path in EXAMPLES),
        *(modelling.random_model(3, 2, 1).nl(letter) for letter in "gbzh"),
    ]
    for trial in range(4000):
        data = bytearray(sources[trial % len(sources)])
        for position in random.integers(len(data), size=random.integers(1, 4)):
            replacement = [
                b"",
                bytes([random.integers(256)]),
                b"%d" % random.integers(100),
                b"-",
                b"\n",
                b"e999",
                b"o64\n",
            ]
            data[position : position + random.integers(3)] = replacement[random.integers(len(replacement))]
        try:
            model = Model(bytes(data))
            model.tape.evaluate(np.ones(model.header.variables))
            translate(model, 0 if model.header.objectives else None)
            outcomes[True] += 1
        except raposa.RaposaError as error:
            assert "\n" not in str(error)
            outcomes[False] += 1
    assert min(outcomes.values()) > 100
