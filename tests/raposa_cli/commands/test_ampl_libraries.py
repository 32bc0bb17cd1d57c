"""The command under AMPL's own libraries: the writer and reader of nlwpy, and the reader of ASL."""

import ctypes.util
import subprocess
import sys

import numpy as np
import pytest
from modelling import INF, RELATIONS, Expression, Model
from support import SCRIPTS, command, read_sol

from raposa.nlreader import model as nl

ASL = ctypes.util.find_library("amplsolver")
READ_WITH_ASL = """
import ctypes as c, sys
library = c.CDLL(sys.argv[1])
library.ASL_alloc.restype, library.read_sol_ASL.restype = c.c_void_p, c.c_char_p
asl, x, y = c.c_void_p(library.ASL_alloc(1)), c.POINTER(c.c_double)(), c.POINTER(c.c_double)()
library.jac0dim_ASL(asl, c.create_string_buffer(b"m"), 1)
message = library.read_sol_ASL(asl, c.byref(x), c.byref(y)).decode()
print(message.splitlines()[0], x[:2] if x else [], y[:1] if y else [])
"""
EVALUATE_WITH_ASL = """
import ast, ctypes as c, sys
library = c.CDLL(sys.argv[1])
library.ASL_alloc(2)
Operator = c.CFUNCTYPE(c.c_double, c.c_void_p)
table = (c.c_void_p * 83).in_dll(library, "r_ops_ASL")
class Number(c.Structure):
    _fields_ = [("operator", c.c_void_p), ("value", c.c_double)]
class Node(c.Structure):
    _fields_ = [("operator", c.c_void_p), ("place", c.c_int), ("slope", c.c_double), ("operands", c.c_void_p * 3)]
number = Operator(lambda address: Number.from_address(address).value)
for code, *values in ast.literal_eval(sys.stdin.read()):
    leaves = [Number(c.cast(number, c.c_void_p), value) for value in values]
    node = Node(table[code], 0, 0, tuple(map(c.addressof, leaves)))
    print(Operator(table[code])(c.addressof(node)))
"""


def solve_with_nlwpy(directory, least_sum, options, binary):
    """Minimise x**2 - 3 n, subject to x + n >= least_sum, with 1 <= x <= 4 and an integer 0 <= n <= 2."""
    nlwpy = pytest.importorskip("nlwpy")
    model = nlwpy.NLModel("m")
    model.SetCols([1, 0], [4, 2], [0, 1])
    model.SetRows([least_sum], [INF], nlwpy.MatrixFormat.Rowwise, [0], [0, 1], [1, 1])
    model.SetLinearObjective(nlwpy.ObjSense.Minimize, 0, [0, -3])
    model.SetHessian(nlwpy.HessianFormat.Square, [0, 1], [0], [2])
    lifted, solver = nlwpy.MakeNLOptionsBasic_Default(), nlwpy.NLSolver()
    lifted.n_text_mode_ = int(not binary)
    solver.SetNLOptions(lifted)
    solver.SetFileStub(str(directory / "m"))
    solution = solver.Solve(model, str(SCRIPTS / "raposa"), options)
    assert solver.GetErrorMessage() == "" and (directory / "m.nl").read_bytes()[:1] == (b"b" if binary else b"g")
    return solution


def test_nlwpy_gets_the_point_the_duals_and_the_bound(tmp_path):
    solution = solve_with_nlwpy(tmp_path, 5, "tolrel=1e-6", binary=True)
    assert solution.solve_result_ == 0 and "optimal solution" in solution.solve_message_
    assert [*solution.x_, *solution.y_, solution.obj_val_] == pytest.approx([3, 2, 6, 3], rel=1e-5)
    assert solution.suffixes_.Find("bestbound", 2).values_ == pytest.approx([3], rel=1e-5)


def test_nlwpy_gets_the_conflict_with_its_names(tmp_path):
    solution = solve_with_nlwpy(tmp_path, 7, "iisfind=1", binary=False)
    assert solution.solve_result_ == 200
    for kind, members in enumerate([["upp", "upp"], ["mem"]]):
        suffix = solution.suffixes_.Find("iis", kind)
        names = {int(line.split()[0]): line.split()[1] for line in suffix.table_.splitlines()}
        assert names[0] == "non" and [names[value] for value in suffix.values_] == members


@pytest.mark.skipif(not ASL, reason="needs Debian's libamplsolver0")
@pytest.mark.parametrize("least", [4, 99])
def test_asl_reads_the_sol(tmp_path, least):
    model = Model([(1, 3), (0, 9)])
    x, y = model.x
    command(model.require(least, x * y).minimize(9 * x + y).write(tmp_path / "m.nl", letter="b"), "-AMPL", "iisfind=1")
    sol = read_sol(tmp_path / "m.sol")
    done = subprocess.run([sys.executable, "-c", READ_WITH_ASL, ASL], capture_output=True, text=True, cwd=tmp_path)
    assert (done.stdout, done.stderr) == (f"{sol.message.splitlines()[0]} {sol.primals} {sol.duals}\n", "")
    assert ("ipopt_zL_out", 4) in sol.suffixes if least == 4 else ("iis", 1) in sol.suffixes


@pytest.mark.skipif(not ASL, reason="needs Debian's libamplsolver0")
def test_operators_have_the_values_that_asl_gives_them():
    numbers = [-7.25, -2.5, -1.0, -0.3, 0.0, 0.125, 0.5, 1.0, 1.5, 2.675, 3.0, 12.5]
    cases = [(code, a) for code in (13, 14, 34, 37, 38, 40, 41, 45, 46, 49, 50) for a in numbers]
    cases += [(code, a) for code in (47, 51, 53) for a in numbers if abs(a) < 1] + [(52, 1.0), (52, 2.675)]
    cases += [(code, a, b) for code in (4, 48, 55, *RELATIONS) for a in numbers for b in numbers if b]
    cases += [(code, a, digits) for code in (57, 58) for a in numbers for digits in (0.0, 1.0, 2.0)]
    cases += [(code, a, -1.0) for code in (57, 58) for a in (-27.5, 12.5, 15.0, 25.0)]
    cases += [(code, a, b) for code in (20, 21, 62, 63, 66, 67, 68, 69, 73) for a in (0.0, 1.0) for b in (0.0, 1.0)]
    cases += [(5, 0.0, 0.0), (5, 0.0, 2.5), (5, -2.0, 3.0)]
    done = subprocess.run(
        [sys.executable, "-c", EVALUATE_WITH_ASL, ASL], input=repr(cases), capture_output=True, text=True, check=True
    )
    model = Model([(0, 1)] * 2)
    for (code, *operands), expected in zip(cases, map(float, done.stdout.split()), strict=True):
        model.objectives = [(0, Expression(code, *model.x[: len(operands)]))]
        [value] = nl.Model(model.nl()).tape.evaluate(np.array([*operands, 0.0][:2]))
        assert value == pytest.approx(expected, rel=1e-14), (code, operands)
