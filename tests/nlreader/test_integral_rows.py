"""Rows that can take only integer values."""

import pytest
from modelling import FREE, INF, build, semiprime
from support import command, solve

from raposa.nlreader.model import Model as File
from raposa.nlreader.solfile import format_sol


def test_a_row_of_integers_holds_exactly():
    assert solve(semiprime(12_032_021 + 2, 4000)).status == "infeasible"


@pytest.mark.parametrize(
    ("row", "point", "holds"),
    [
        (lambda p, q, r: (12_032_021, p * q, 12_032_021), [2003, 6007.0000001, 0], True),
        (lambda p, q, r: (12_032_023, p * q, 12_032_023), [2003, 6007, 0], False),
        # These are not integer-valued, but the integers leave nothing of their sides.
        (lambda p, q, r: (12_032_021.2500005, p * q + 0.25 * r, INF), [2003, 6007, 1], True),
        (lambda p, q, r: (12_032_021.5, p * q + 0.25 * r, INF), [2003, 6007, 0], False),
        # In floats, the first of these two comes out as 0 and the second does not.
        (lambda p, q, r: (0, p * p - q * r, 0), [2**30, 2**30 - 1, 2**30 + 1], False),
        (lambda p, q, r: (1, p**2 - abs(q) * r, 1), [2**30, 2**30 - 1, 2**30 + 1], True),
    ],
)
def test_raposa_check_holds_rows_of_integers_exactly(row, point, holds, tmp_path):
    model = build([], [FREE] * 3, lambda p, q, r: p, row)
    (tmp_path / "m.sol").write_text(format_sol(File(model.nl()).header, "", 0, 0, point))
    assert command(model.write(tmp_path / "m.nl"), program="raposa-check").returncode == (0 if holds else 1)


def test_a_large_side_keeps_its_rounding_error():
    side = 1.1 * 1e11
    assert not side.is_integer()
    assert solve(build([], [(0, 1e11)] * 2, lambda i, j: i, lambda i, j: (side, i + j, side))).status == "optimal"
