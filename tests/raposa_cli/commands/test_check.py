"""The `raposa-check` command."""

import shutil
import subprocess

import pytest
from modelling import Model
from support import ROOT, SCRIPTS, command


def test_check(small):
    sol = small.with_suffix(".sol")
    command(small)
    assert command(small, program="raposa-check").stdout == "feasible within 1e-06; objective 6\n"
    small.with_suffix(".col").write_text("x\nn\n")
    sol.write_text("another solver\n\nOptions\n3\n1\n1\n0\n1\n0\n2\n2\n11\n2.5\nobjno 0 0\n")
    done = command(small, sol, program="raposa-check")
    assert done.returncode == 1
    assert done.stdout.splitlines()[:3] == [
        "row _scon[1]: violated by 3.5",  # 17.5, beside the 5 that n = 2 leaves of the side
        "integrality n: violated by 0.5",
        "bound x: violated by 0.1",
    ]
    for text, cause in (
        ("x\n\nOptions\n3\n1\n1\n0\n1\n0\n3\n0\n", "another model"),
        ("x\n\nOptions\n3\n1\n1\n0\n1\n0\n2\n2\n1", "cut short"),
        ("x\n\nOptions\n3\n1\n1\n0\n1\n0\n2\n2\n1\n2.", "cut short"),
        ("x\n\nOptions\n3\n1\n1\n0\n1\n0\n2\n2\n1\n2\nobjno 0 40", "cut short"),
        ("x" + "\n" * 3_000_000, "not a .sol file"),
    ):
        sol.write_text(text)
        done = command(small, program="raposa-check")
        assert done.returncode == 2 and cause in done.stderr


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_blank_lines_and_a_missing_last_line_end_do_no_harm(small, newline):
    text = "x" + " \n" * 1_000_000 + "y\n\nOptions\n3\n1\n1\n0\n1\n0\n2\n2\n1.5\n4\nobjno 0 0"
    small.with_suffix(".sol").write_text(text, newline=newline)
    assert command(small, program="raposa-check").stdout == "feasible within 1e-06; objective 6\n"


@pytest.mark.parametrize("program", ["raposa-check", "raposa-verify"])
def test_a_verdict_that_cannot_be_printed_is_not_taken_for_a_bad_one(program, small):
    command(small)
    example = ROOT / "examples" / "rectangle"
    line = [SCRIPTS / program, *([small] if program == "raposa-check" else [f"{example}.nl", f"{example}.proof"])]
    with open("/dev/full", "w") as full:
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
        assert (done.returncode, done.stderr) == (2, f"{program}: cannot write the output: No space left on device\n")
        assert subprocess.run(line, stdout=full, stderr=full).returncode == 2


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("model.col", b"x\n", "it has 1 line, and the model needs 2"),
        ("model.col", b"x\nx\n", "lines 1 and 2 both have the name 'x'"),
        ("model.row", b"a\nb\nc\n", "it has 3 lines, and the model needs 2"),
        ("model.col", b"\xff\xfex", "the utf-16 text is damaged or cut short"),
    ],
)
def test_a_faulty_file_of_names_is_reported(small, name, content, cause):
    small.with_name(name).write_bytes(content)
    solved, checked = command(small), command(small, program="raposa-check")
    assert solved.returncode == checked.returncode == 0
    assert f"{name} is ignored: {cause}.\n" in solved.stdout and f"{name} is ignored: {cause}\n" in checked.stderr


@pytest.mark.skipif(not shutil.which("gjh_asl_json"), reason="needs Debian's gjh-asl-json")
@pytest.mark.parametrize("letter", "gb")
def test_check_reads_what_asl_writes(letter, tmp_path):
    model = Model([(0, 10)] * 2)
    model.start = {0: 2.0, 1: 3.0}
    model.minimize(model.x[0] * model.x[1]).write(tmp_path / "m.nl", letter=letter)
    subprocess.run(["gjh_asl_json", "m", "-AMPL"], cwd=tmp_path, capture_output=True, check=True)
    assert command(tmp_path / "m", program="raposa-check").stdout == "feasible within 1e-06; objective 6\n"
