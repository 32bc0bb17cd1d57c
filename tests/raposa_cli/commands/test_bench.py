"""`raposa-bench`."""

import csv
import json
import shutil
import signal
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from modelling import Model, small_model
from support import ROOT, SCRIPTS, command, start

import raposa
from raposa.commands.bench import records, reports, tables
from raposa.commands.bench.records import RunRecord
from raposa.commands.bench.references import Reference, read_references
from raposa.commands.bench.studies import STUDIES


@pytest.fixture
def directory(tmp_path):
    (tmp_path / "models").mkdir()
    small_model().write(tmp_path / "models" / "small.nl")
    model = Model([(0, 1)])
    model.require(2, model.x[0] ** 2).minimize(0).write(tmp_path / "models" / "=none<|>.nl")
    return tmp_path


def bench(directory, *words):
    return command(directory / "models", "--jobs=2", *words, program="raposa-bench", cwd=directory)


def test_saved_runs_belong_to_one_build(directory):
    other_build = directory / "site" / "raposa"
    shutil.copytree(Path(raposa.__file__).parent, other_build)
    words = (directory / "models", "--only=small")
    keywords = {"program": "raposa-bench", "cwd": directory, "env": {"PYTHONPATH": str(other_build.parent)}}
    assert "(saved)" not in command(*words, **keywords).stderr
    assert "(saved)" in command(*words, **keywords).stderr
    with open(other_build / "core" / "effort.py", "a") as file:
        file.write("# The version number is unchanged.\n")
    assert "(saved)" not in command(*words, **keywords).stderr


def test_configurations_peers_and_reports(directory):
    (directory / "known.solu").write_text("=opt= small 6\n=inf= =none<|>\n")
    words = [
        "--config",
        "fast=",
        "--config",
        "_$paper$=preset=paper",
        "--scip",
        "--peer",
        f"ampl={SCRIPTS}/raposa maxtime={{time}}",
    ]
    done = bench(directory, *words, "--reference=known.solu", "--junit=junit.xml")
    assert done.returncode == 0 and done.stdout.splitlines()[3].split() == ["Unsolved", "(0/2)", "0", "0", "0", "0"]
    with open(directory / "bench" / "results.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["instance"] for row in rows[::4]] == ["'=none<|>", "small"]
    assert [float(row["objective"]) for row in rows[4:]] == pytest.approx([6] * 4)
    assert ElementTree.parse(directory / "junit.xml").getroot().attrib == {
        "name": "raposa-bench",
        "tests": "8",
        "failures": "0",
        "errors": "0",
    }
    assert (
        r"| \_\$paper\$ |" in (directory / "bench" / "results.md").read_text()
        and (directory / "bench" / "results.png").exists()
    )
    assert bench(directory, *words).stderr.count("(saved)") == 8


def test_a_contradicted_reference_fails_and_comes_first(directory):
    (directory / "known.csv").write_text("Known values\n\nName;Status;Objective\nsmall;open;7\n", encoding="utf-16")
    done = bench(directory, "--reference=known.csv", "--junit=junit.xml")
    assert done.returncode == 1 and done.stdout.startswith("WRONG small, default: bound 6")
    assert len(ElementTree.parse(directory / "junit.xml").findall("testcase/failure")) == 1


def test_unmatched_instances_and_references_are_named(directory):
    (directory / "known.csv").write_text("name,objective\nsmall.nl,6\nsmal,6\n=none<|>,n/a\n")
    done = bench(directory, "--reference=known.csv")
    assert done.returncode == 0 and done.stdout.splitlines()[:2] == [
        "NOTE no reference for 1 instance: =none<|>",
        "NOTE no instance for 1 reference: smal",
    ]


@pytest.mark.parametrize(
    "text",
    [
        ",name,objective\n,m,-2.5\n",
        ",objective\nm,-2.5\n",
        "name,status,objective\n,,-\nm,optimal,-2.5\n",
        "name;objective\n[text];[EUR]\nm;\N{MINUS SIGN}2.5\n",
    ],
)
def test_references_as_spreadsheets_save_them(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    assert read_references(tmp_path / "a.csv") == {"m": Reference("optimal", -2.5, -2.5)}


def test_a_value_without_a_name_is_refused(directory):
    (directory / "known.csv").write_text("name,objective\n,6\n")
    assert bench(directory, "--reference=known.csv").stderr == "raposa-bench: known.csv: line 2: the name is missing\n"


def test_crashes_hangs_and_bad_points_are_recorded(directory):
    liar = "printf 'x\\n\\nOptions\\n3\\n1\\n1\\n0\\n1\\n0\\n2\\n2\\n9\\n9\\nobjno 0 0\\n' > ${1%.nl}.sol"
    peers = []
    for name, script in {"crash": "kill -SEGV $$", "hang": "sleep 99", "liar": liar}.items():
        (directory / name).write_text(f"#!/bin/sh\n{script}\n")
        (directory / name).chmod(0o755)
        peers.append(f"--peer={name}={directory / name}")
    done = bench(directory, "--only=small", "--time=1.5", *peers)
    assert done.returncode == 0
    for line in (
        "WRONG small, liar: the point violates",
        "FAILED small, crash: exit status -11",
        "FAILED small, hang: hung",
    ):
        assert line in done.stdout


def test_an_interrupted_study_resumes(directory, hard):
    hard.rename(directory / "models" / "z.nl")
    with start(directory / "models", "--time=2", program="raposa-bench", cwd=directory, stderr=subprocess.PIPE) as run:
        next(line for line in run.stderr if line.startswith("[2/3]"))
        run.send_signal(signal.SIGINT)
        run.communicate(timeout=20)
    assert run.returncode == 130
    assert bench(directory, "--time=2").stderr.count("(saved)") == 2


def test_a_regression_fails(directory):
    bench(directory, "--out=before")
    assert bench(directory, "--baseline=before", "--margin=50").returncode == 0
    saved = json.loads((directory / "before" / "results.json").read_text())
    for run in saved["runs"]:
        run["seconds"] /= 100
    (directory / "before" / "results.json").write_text(json.dumps(saved))
    done = bench(directory, "--baseline=before")
    assert done.returncode == 1 and done.stdout.startswith("REGRESSION default: the shifted mean time rose")


@pytest.mark.parametrize("study", STUDIES)
def test_each_study_is_one_command(directory, study):
    done = bench(directory, "--only=small", f"--study={study}")
    assert done.returncode == 0 and all(name in done.stdout.splitlines()[0] for name in STUDIES[study])
    assert {run.status for run in records.load(directory / "bench" / f"{study}.json")} == {"optimal"}


def test_runs_on_a_dask_cluster(directory):
    assert bench(directory, "--scheduler=local").returncode == 0
    assert [run.status for run in records.load(directory / "bench" / "results.json")] == ["infeasible", "optimal"]


@pytest.mark.parametrize(
    "words", [["--config=a=maxtim=1"], ["--only=("], ["--reference=nothing.csv"], ["--peer=a=no-such-solver"]]
)
def test_bad_input_gets_one_line(directory, words):
    done = bench(directory, *words)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)


def test_the_table_follows_the_papers_exclusion_rules():
    def solved(seconds, nodes):
        return RunRecord("", "", 100, "optimal", seconds, 1, 1, nodes)

    def unsolved(objective, bound):
        return RunRecord("", "", 100, "limit", 100, objective, bound, 7)

    grid = [
        [solved(1, 10), solved(2, 40)],  # easy for all: not in Time
        [solved(10, 1000), solved(40, 1000)],
        [solved(10, 5), unsolved(10, 9)],
        [unsolved(10, 6), unsolved(10, 9)],  # solved by none: not in Time
        [unsolved(None, 1), unsolved(1, None)],  # no gap: not in Gap
    ]
    assert {row[0]: row[1:] for row in tables.summary(grid, trivial=5)[3:10]} == {
        "Unsolved (2/5)": ["2", "3"],
        "Gap = inf (1)": ["1", "1"],
        "UB = inf (0)": ["1", "0"],
        "LB = -inf (0)": ["0", "1"],
        "Gap (2)": ["0.02", "+400.0%"],
        "Time (2)": ["10", "+532.5%"],
        "Nodes (2)": ["100", "+100.0%"],
    }
    assert reports.ratios(grid[:2], 2, lambda run: run.seconds) == [[1, 1], [2, 4]]


def test_a_bound_from_a_solu_file_catches_an_impossible_objective(tmp_path):
    (tmp_path / "a.solu").write_text("=best= m 10\n=bestdual= m 8\n")
    reference = read_references(tmp_path / "a.solu")["m"]
    assert not reference.contradiction(RunRecord("m", "", 1, "limit", 1, objective=9, bound=8.5))
    assert "beats" in reference.contradiction(RunRecord("m", "", 1, "limit", 1, objective=7))


def test_a_study_of_format_1_opens():
    runs = records.load(ROOT / "tests" / "stored" / "results.json")
    assert [(run.instance, run.is_solved) for run in runs] == [
        ("max_cut", True),
        ("pooling", True),
        ("trim_loss", True),
    ]


def test_runs_get_only_their_configuration(directory):
    (directory / "limit.txt").write_text("maxiter=0\n")
    configurations = ["--config=plain=", "--config=file=optionfile=limit.txt maxiter=1000"]
    keywords = {"program": "raposa-bench", "cwd": directory, "env": {"mp_options": "maxiter=0"}}
    command(directory / "models", "--only=small", *configurations, **keywords)
    assert [run.status for run in records.load(directory / "bench" / "results.json")] == ["optimal"] * 2


def test_a_model_that_asks_for_no_result_code_gets_one(directory):
    (directory / "models" / "small.nl").write_bytes(small_model().nl().replace(b"\n 0 0 1 1\n", b"\n 0 0\n"))
    bench(directory, "--only=small")
    assert [run.status for run in records.load(directory / "bench" / "results.json")] == ["optimal"]
