"""Conflicts of infeasible models."""

import numpy as np
from modelling import INF, Model
from support import command, read_sol, solve


def conflicting_model(rows, lower, upper):
    bounds = [(0, 3), (0, 2), (0, 9), (0, 9)]
    bounds = [(low if j in lower else -INF, high if j in upper else INF) for j, (low, high) in enumerate(bounds)]
    model = Model(bounds[:3], bounds[3:])
    x, y, z, n = model.x
    every = [(1, x + z), (-INF, z * n, 40), (5, x * y), (-INF, x * x + y * y + z, 30), (-INF, x + y, 4), (2, n * n)]
    for i in rows:
        model.require(*every[i])
    return model.minimize(0)


def test_a_reported_conflict_is_infeasible_and_irreducible(tmp_path):
    path = conflicting_model(range(6), range(4), range(4)).write(tmp_path / "m.nl")
    (tmp_path / "m.row").write_text("a\nb\narea\nd\nfence\nf\ncost\n")
    printed, sol = command(path, "iisfind=1").stdout, read_sol(tmp_path / "m.sol")
    assert sol.code == 200 and "(proven irreducible)" in printed and "  row area,\n  row fence,\n" in printed
    bounds = sol.suffixes["iis", 0]
    members = [
        set(sol.suffixes["iis", 1]),
        {j for j in bounds if bounds[j] <= 2},
        {j for j in bounds if bounds[j] >= 2},
    ]
    assert members[0] == {2, 4} and len(bounds) == 1
    assert solve(conflicting_model(*members)).status == "infeasible"
    for k, part in enumerate(members):
        for member in part:
            model = conflicting_model(*members[:k], part - {member}, *members[k + 1 :])
            assert model.values(np.array([list(solve(model).values.values())]).T, 1e-6)[0] == 0


def test_a_conflict_without_time_is_not_called_irreducible(tmp_path):
    path = conflicting_model(range(6), range(4), range(4)).write(tmp_path / "m.nl")
    assert "not proven irreducible" in command(path, "iisfind=1", "iistime=0").stdout
