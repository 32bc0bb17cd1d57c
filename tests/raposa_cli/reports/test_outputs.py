"""Duals, further solutions and the plot."""

import json
import resource
from functools import partial
from xml.etree import ElementTree

import numpy as np
import pytest
from modelling import INF, Model, branching_model, small_model, sqrt, total
from support import command, read_sol, solve

import raposa


@pytest.mark.parametrize("sign", [1, -1])
def test_duals_agree_with_finite_differences(sign, tmp_path):
    def model(shifts):
        built = Model([(0.1, 10)] * 4, [(2, 3)])
        x, y, z, w, n = built.x
        built.require(4 + shifts[0], x * y * n).require(-INF, z * z + x, 3 + shifts[1]).require(
            1 + shifts[2], sqrt(w) + y - x, 1 + shifts[2]
        )
        built.require(-INF, x + y, 50 + shifts[3])
        return (built.minimize if sign > 0 else built.maximize)(sign * (x * x + 2 * y * y - z + w + 3 * n))

    command(model(np.zeros(4)).write(tmp_path / "m.nl"), "-AMPL")
    duals = read_sol(tmp_path / "m.sol").duals
    optima = [
        [solve(model(step * side), tolrel=1e-5, tolabs=0.0).objective for side in (1, -1)] for step in 1e-2 * np.eye(4)
    ]
    assert duals == pytest.approx([(up - down) / 2e-2 for up, down in optima], abs=2e-3)
    assert sign * duals[0] > 0.1 and sign * duals[1] < -0.1 and duals[3] == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_the_duals_of_bounds_are_in_the_suffixes_that_jump_reads(sign, tmp_path):
    """The optimum is x**2 - 2 y + z w + 6 / x + n, at x = 2, y = 3, z = 5, w = 1 and n = 2."""
    model = Model([(2, 4), (0, 3), (5, 5), (1, 9), (0, 9)], [(2, 3)])
    x, y, z, w, v, n = model.x
    model.require(6, x * v)
    (model.minimize if sign > 0 else model.maximize)(sign * (x * x - 2 * y + z * w + v + n))
    command(model.write(tmp_path / "m.nl"), "-AMPL")
    suffixes = read_sol(tmp_path / "m.sol").suffixes
    assert suffixes["ipopt_zL_out", 4] == pytest.approx({0: sign * 2.5, 2: sign, 3: sign * 5}, rel=1e-5)
    assert suffixes["ipopt_zU_out", 4] == pytest.approx({1: sign * -2})


def test_an_unknown_dual_of_a_bound_is_not_zero(tmp_path):
    model = Model([(0, 4), (1, 2)])
    command(model.minimize(sqrt(model.x[0]) + model.x[1] ** 2).write(tmp_path / "m.nl"), "-AMPL")
    duals = read_sol(tmp_path / "m.sol").suffixes["ipopt_zL_out", 4]
    assert duals == pytest.approx({0: np.nan, 1: 2}, nan_ok=True)


def test_further_solutions(tmp_path):
    model = branching_model()
    (tmp_path / "s1.sol").write_text("solution 1; objective 0\n")
    command(
        model.write(tmp_path / "m.nl"),
        "numsolutions=3",
        f"solutionstub={tmp_path}/s",
        f"output={tmp_path}/m.json",
        "threads=1",
    )
    solutions = json.loads((tmp_path / "m.json").read_text())["solutions"]
    points = [read_sol(tmp_path / f"s{k + 1}.sol").primals for k in range(len(solutions))]
    assert 2 <= len(points) <= 3 and len({tuple(np.round(point, 5)) for point in points}) == len(points)
    assert model.values(np.array(points).T, 2e-6) == pytest.approx(
        sorted(solution["objective"] for solution in solutions)
    )
    sol = read_sol(tmp_path / "m.sol")
    assert (sol.primals, sol.suffixes["nsol", 3]) == (points[0], {0: len(points)})


def test_the_plot_keeps_names_as_text(tmp_path):
    path = small_model().write(tmp_path / r"$\frac{$ <b>&.nl")
    assert command(path, f"plot={tmp_path}/p.svg").returncode == command(path, f"plot={tmp_path}/p.png").returncode == 0
    assert (
        ElementTree.parse(tmp_path / "p.svg").getroot().tag.endswith("svg")
        and "incumbent" in (tmp_path / "p.svg").read_text()
    )
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_the_json_of_a_large_model_has_every_value(tmp_path):
    model = Model([(j, j + 1) for j in range(10_001)])
    command(model.minimize(total(model.x)).write(tmp_path / "m.nl"), f"output={tmp_path}/m.json")
    result = json.loads((tmp_path / "m.json").read_text())
    assert list(result["values"].values()) == list(range(10_001))
    assert result["solutions"] == [{"objective": sum(range(10_001)), "values": result["values"]}]
    assert list(result) == list(solve(small_model()).to_json())


@pytest.mark.parametrize("model_name", ["case1", "case"])
def test_solutionstub_replaces_no_other_sol_file(tmp_path, model_name):
    command(small_model().write(tmp_path / "case2.nl"))
    expected = (tmp_path / "case2.sol").read_bytes()
    model = branching_model().write(tmp_path / f"{model_name}.nl")
    done = command(model, "solutionstub=case", cwd=tmp_path)
    assert done.returncode == 1 and "could overwrite case" in done.stderr
    done = command(model, "solutionstub=case", "numsolutions=1", cwd=tmp_path)
    assert done.returncode == (model_name == "case1")
    assert (tmp_path / "case2.sol").read_bytes() == expected


def test_older_solution_files_go_only_when_the_new_ones_are_written(tmp_path):
    model = Model(integer=[(0, 2)]).minimize(0).write(tmp_path / "m.nl")
    command(model, "poolmode=2", "solutionstub=s", cwd=tmp_path)
    expected = [path.read_bytes() for path in sorted(tmp_path.glob("s?.sol"))]
    no_space = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (0, 0))
    assert command(model, "solutionstub=s", cwd=tmp_path, preexec_fn=no_space).returncode == 2
    assert len(expected) == 3 and [path.read_bytes() for path in sorted(tmp_path.glob("s?.sol*"))] == expected
    command(model, "poolmode=2", "solutionstub=s", cwd=tmp_path)
    command(model, "solutionstub=s", cwd=tmp_path)
    assert [path.name for path in tmp_path.glob("s?.sol*")] == ["s1.sol"]


def test_a_log_file_on_a_full_disk_is_reported(small):
    done = command(small, "logfile=/dev/full")
    assert (done.returncode, done.stderr) == (2, "raposa: cannot write /dev/full: No space left on device\n")
    assert "cannot write /dev/full" in read_sol(small.with_suffix(".sol")).message
    with pytest.warns(RuntimeWarning, match="cannot write /dev/full"):
        assert raposa.solve(small, logfile="/dev/full").status == "optimal"


@pytest.mark.parametrize(("objno", "ending"), [(1, []), (2, ["objno 1"])])
def test_a_client_that_clears_the_header_flag_gets_no_code_and_no_suffixes(tmp_path, objno, ending):
    model = small_model()
    model.objectives *= 2
    (tmp_path / "m.nl").write_bytes(model.nl().replace(b"\n 0 0 1 1\n", b"\n 0 0 1 0\n"))
    command(tmp_path / "m.nl", "-AMPL", f"objno={objno}")
    assert (tmp_path / "m.sol").read_text().splitlines()[-2 - len(ending) :] == ["1.5", "4.0", *ending]
    assert command(tmp_path / "m.nl", tmp_path / "m.sol", program="raposa-check").returncode == 0


def test_solutionstub_keeps_the_files_of_a_longer_stub_and_the_targets_of_links(small):
    command(small, "solutionstub=s11", cwd=small.parent)
    small.with_name("archived.sol").write_text("solution 7; objective 0\n")
    small.with_name("s17.sol").symlink_to("archived.sol")
    assert command(small, "solutionstub=s1", "numsolutions=1", cwd=small.parent).returncode == 0
    assert all(small.with_name(name).exists() for name in ("s11.sol", "s111.sol", "s17.sol"))
