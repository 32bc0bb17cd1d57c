"""Ways to make, read and check proofs."""

import copy
import decimal
import gzip
import json
import math

import pytest

import raposa
from raposa.core import verify

HEADER = {"format": "raposa-proof", "version": 1, "objective": 0, "bound": None, "point": None}


def prove(model, directory, **options):
    """Solve with a proof, check it, and check that it claims the reported bound. Return the result and its lines."""
    path, proof = model.write(directory / "model.nl"), directory / "model.proof"
    result = raposa.solve(path, proof=proof, **{"maxtime": 20, **options})
    assert "please report" not in result.message, result.message
    verify.verify(path, proof)
    lines = [json.loads(line) for line in gzip.decompress(proof.read_bytes()).splitlines()]
    if result.status == "infeasible":
        assert lines[0]["bound"] == "infeasible"
    elif math.isfinite(result.bound):
        assert float(lines[0]["bound"]) == pytest.approx(result.bound, rel=1e-14, abs=1e-14)
    else:
        assert lines[0]["bound"] is None
    return result, lines


def check(model, directory, steps=(), **header):
    """Return the checker's statements on a model, or on the bytes of one, and these steps."""
    path, proof = directory / "checked.nl", directory / "checked.proof"
    path.write_bytes(model if isinstance(model, bytes) else model.nl())
    proof.write_text("".join(json.dumps(line) + "\n" for line in [HEADER | header, *steps]))
    return verify.verify(path, proof)


def new_tree(model, bound):
    return verify.Tree(verify.Reader(model.nl(), 0).model, decimal.Decimal(bound))


def branched(tree, bound):
    """Return a tree with a copy of the current box alone, and another claim."""
    other = copy.copy(tree)
    other.bound = decimal.Decimal.from_float(bound)
    other.boxes = [verify.Box(tree.model, dict(tree.boxes[-1].ranges))]
    return other
