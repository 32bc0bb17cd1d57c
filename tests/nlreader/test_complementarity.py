"""Complementarity rows, as Pyomo writes them."""

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from support import command

import raposa
from raposa.nlreader.model import Model as File
from raposa.nlreader.solfile import format_sol


@pytest.mark.parametrize("options", [{}, {"varbound": 50}])
def test_the_flag_of_a_complementarity_row_gives_its_sign(options, tmp_path):
    """At its upper bound, x must not free y to be negative."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, None if options else 20)), pyo.Var(bounds=(-7, 7))
    model.pair = Complementarity(expr=complements(model.y >= 0, model.x >= 0))
    model.cost = pyo.Objective(expr=model.y - 0.1 * model.x)
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    model.write(str(path := tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    result = raposa.solve(path, **options)
    assert result.objective == pytest.approx(-5 if options else -2)
    if not options:
        cheat = [value if name == "x" else -7.0 for name, value in result.values.items()]
        (tmp_path / "m.sol").write_text(format_sol(File(path.read_bytes()).header, "", 0, 0, cheat))
        assert "complementarity" in command(path, program="raposa-check").stdout
