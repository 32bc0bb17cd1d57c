"""The state of a search as plain data, from which a later run goes on.

The file holds the presolved problem itself, and nodes as bounds on its variables. So it stays valid when a
later release presolves or relaxes differently. Since version 2, a number of that problem may be a pair of midpoint
and error, and a row has its tolerance scale as a fourth entry.

In version 4 the JSON is the first line, and "nodes" is their number. Each follows as a `RECORD` and its changes, so
that they can be written and read one by one.
"""

import gzip
import hashlib
import json
import math
import os
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from raposa.core.errors import RaposaError
from raposa.core.model.ball import ball, radius
from raposa.core.model.formula import Formula, Step, compiled
from raposa.core.model.polynomial import Polynomial
from raposa.core.model.problem import Box, Constraint, Function, Link, Problem
from raposa.core.presolve.reduction import Definition, Presolved
from raposa.core.search._tree import Tree, changed, changes_between
from raposa.core.search.frontier import State
from raposa.core.search.nodes import Changes, OpenNode
from raposa.core.search.search import Search
from raposa.core.settings import Settings
from raposa.nlreader.model import Model

from .feasibility import FeasibilityChecker
from .files import AtomicFile

FORMAT, VERSION = "raposa-checkpoint", 4
RECORD = struct.Struct("<dII")  # a node's bound, its depth, and the number of its changes
CHANGE = np.dtype([("place", "<u4"), ("bound", "<f8")])  # twice the variable, plus 1 for an upper bound
UNKNOWN_VARIABLE = "a node names a variable that does not exist"
MALFORMED = (ValueError, KeyError, TypeError, IndexError, OverflowError)  # what decoding raises on wrong data


class Checkpoint:
    """The file, and in `saved` what it held when the run began."""

    def __init__(self, settings: Settings, model: Model, objective: int | None) -> None:
        self.path, self.model = Path(settings.checkpoint), model
        self.target = AtomicFile(self.path)
        self.target.check()
        self.identity = {
            "model": digest(model, VERSION),
            "objno": 0 if objective is None else objective + 1,
            "varbound": settings.varbound,
        }
        self.saved: dict[str, Any] | None = (
            self.read() if os.path.exists(self.path) and self.path.stat().st_size else None
        )

    @property
    def has_valid_tree(self) -> bool:
        """Version 1 was presolved and pruned without error bounds, so only its solutions can be trusted."""
        return self.saved is not None and self.saved["version"] > 1

    def refusal(self, cause: str) -> RaposaError:
        return RaposaError(f"checkpoint {self.path}: {cause}")

    def read(self) -> dict[str, Any]:
        try:
            with gzip.open(self.path) as file:
                saved = json.loads(file.readline())
                self.check(saved)
                self.presolved, tree = decode_presolved(saved["presolved"]), Tree()
                for node in decode_nodes(saved, file, self.presolved.problem.size):
                    tree.push(node)
                if file.read(1):  # reading to the end also has the checksum verified
                    raise ValueError("it goes on after its nodes")
        except (OSError, EOFError, zlib.error, struct.error, *MALFORMED) as error:
            raise self.refusal(f"damaged, or not a checkpoint ({error})") from None
        return saved | {"nodes": tree}

    def check(self, saved: dict[str, Any]) -> None:
        if saved["format"] != FORMAT:
            raise KeyError("format")
        if saved["version"] > VERSION:
            raise self.refusal(f"format version {saved['version']} needs a newer raposa")
        then = {} if saved["version"] == VERSION else {"model": digest(self.model, saved["version"])}
        for name, value in (self.identity | then).items():
            if saved["identity"][name] != value:
                cause = "it belongs to another model" if name == "model" else f"it was made with another {name}"
                raise self.refusal(cause)

    def restore(self, search: Search, checker: FeasibilityChecker) -> str:
        """Put the saved state into a new search. Every point is checked again."""
        assert self.saved is not None
        saved, n = self.saved, search.lifted.n
        try:
            for values, point in saved["points"]:
                if point is None or not self.has_valid_tree:
                    found = checker.original_problem.check_solution(np.array(values, float), repair=True)
                else:
                    found = checker(np.array(point, float))
                if found:
                    search.accept(found)
            if not self.has_valid_tree:
                return "checkpoint: version 1 has no error bounds; keeping its solutions and restarting at the root"
            root = changed(search.box, decode_changes(saved["root"], n))
            state = State(
                root or search.box,
                saved.pop("nodes") if root else [],
                float(saved["floor"]),
                float(saved["discarded"]),
                float(saved["stalled"]),
                int(saved["solved"]),
            )
        except MALFORMED as error:
            raise self.refusal(f"damaged ({error})") from None
        value, known = search.incumbent.value, search.settings.upperbound
        needed = min(
            value - search.tolerance(value) if value < math.inf else value, math.inf if known is None else known
        )
        if state.discarded < needed:
            return "checkpoint: it gave up more than these tolerances allow, so only its points are used"
        search.resume(state)
        return f"checkpoint: resumed after {state.solved} nodes, with {len(state.nodes)} open"

    def write(self, search: Search, presolved: Presolved, state: State) -> None:
        n, root = search.lifted.n, state.root
        content = {
            "format": FORMAT,
            "version": VERSION,
            "identity": self.identity,
            "presolved": encode_presolved(presolved),
            "points": [
                [f.original.tolist(), None if f.point is None else f.point.tolist()] for f in search.incumbent.pool
            ],
            "root": encode_changes(search.lifted.box(), root, n),
            "nodes": len(state.nodes),
            "solved": state.solved,
            "floor": number(state.global_bound),
            "discarded": number(state.discarded),
            "stalled": number(state.stalled),
        }
        line = json.dumps(content, separators=(",", ":"), allow_nan=False).encode() + b"\n"
        self.target.write(compressed(chain([line], encode_nodes(state.nodes, root, n))))


def compressed(parts: Iterable[bytes]) -> Iterator[bytes]:
    compressor = zlib.compressobj(1, wbits=16 + zlib.MAX_WBITS)  # in gzip's format
    yield from map(compressor.compress, parts)
    yield compressor.flush()


def digest(model: Model, version: int) -> str:
    """Return what identifies a model in a file of this version.

    The header is left out because it holds the model's name, and line ends because they do not matter. Since version 4,
    so are comments, initial values and the suffixes other than those of SOS: a client sends new ones after a solve.
    """
    hints = model.segments.hints if version == VERSION else []
    ends = [model.header.length, *chain.from_iterable(hints), len(model.data)]
    body = b"".join(model.data[start:end] for start, end in zip(ends[::2], ends[1::2], strict=True))
    if model.header.letter == "g":
        body = b" ".join((re.sub(rb"#[^\r\n]*", b"", body) if version == VERSION else body).split())
    sets = (
        json.dumps([[members, width] for _, members, width in model.ordered_sets]).encode()
        if version == VERSION
        else b""
    )
    return hashlib.sha256(body + np.packbits(model.integer).tobytes() + sets).hexdigest()


def number(value: float) -> float | str:
    return float(value) if math.isfinite(value) else str(float(value))


def numbers(values: Iterable[float]) -> list[float | str]:
    return [value if math.isfinite(value) else str(value) for value in values]


def encode_ball(value: float) -> Any:
    return [number(value), number(radius(value))] if radius(value) else number(value)


def decode_ball(data: Any) -> float:
    return ball(*map(float, data)) if isinstance(data, list) else ball(float(data))


def encode_polynomial(polynomial: Polynomial) -> list[Any]:
    return [[monomial, encode_ball(c)] for monomial, c in polynomial.items()]


def decode_formula(function: Function, steps: list[Any]) -> Formula:
    if function != Function.FORMULA:
        return ()
    formula = tuple(Step(name, int(a), int(b), float(value), float(error)) for name, a, b, value, error in steps)
    compiled(formula)  # refuses one that is malformed
    return formula


def encode_nodes(nodes: Iterable[OpenNode], root: Box, n: int) -> Iterator[bytes]:
    """Bounds on monomials are left out: that only enlarges a box."""
    variables = Box(root.lower[:n], root.upper[:n])
    for node in nodes:
        box = changed(root, node.changes)
        if box is None or (node.branch and not node.branch.apply(box)):
            yield RECORD.pack(math.inf, node.depth, 0)
        else:
            changes = changes_between(variables, Box(box.lower[:n], box.upper[:n]))
            yield RECORD.pack(node.bound, node.depth, len(changes) // CHANGE.itemsize) + changes


def decode_nodes(saved: dict[str, Any], file: IO[bytes] | gzip.GzipFile, n: int) -> Iterator[OpenNode]:
    if saved["version"] < 4:
        yield from (OpenNode(float(bound), int(depth), decode_changes(box, n)) for bound, depth, box in saved["nodes"])
        return
    for _ in range(saved["nodes"]):
        bound, depth, count = RECORD.unpack(file.read(RECORD.size))
        changes = np.frombuffer(file.read(min(count, 2 * n) * CHANGE.itemsize), CHANGE, count)
        if (changes["place"] >= 2 * n).any():
            raise ValueError(UNKNOWN_VARIABLE)
        yield OpenNode(bound, depth, changes.tobytes())


def encode_changes(outer: Box, inner: Box, n: int) -> list[Any]:
    columns = np.flatnonzero(((inner.lower > outer.lower) | (inner.upper < outer.upper))[:n])
    return [columns.tolist(), numbers(inner.lower[columns].tolist()), numbers(inner.upper[columns].tolist())]


def decode_changes(data: list[Any], n: int) -> Changes:
    columns, lower, upper = np.array(data[0], np.intp), np.array(data[1], float), np.array(data[2], float)
    if not len(columns) == len(lower) == len(upper) or ((columns < 0) | (columns >= n)).any():
        raise ValueError(UNKNOWN_VARIABLE)
    changes = np.zeros(2 * len(columns), CHANGE)
    changes["place"], changes["bound"] = np.append(2 * columns, 2 * columns + 1), np.append(lower, upper)
    return changes.tobytes()


def encode_presolved(presolved: Presolved) -> dict[str, Any]:
    problem = presolved.problem
    return {
        "lower": list(map(encode_ball, problem.lower)),
        "upper": list(map(encode_ball, problem.upper)),
        "integer": problem.integer,
        "objective": encode_polynomial(problem.objective),
        "constraints": [
            [encode_polynomial(row.body), encode_ball(row.lower), encode_ball(row.upper), row.tolerance_scale]
            for row in problem.constraints
        ],
        "links": [[y, x, function.name, exponent, *formula] for y, x, function, exponent, formula in problem.links],
        "size": presolved.size,
        "kept": presolved.kept.tolist(),
        "definitions": [[j, list(value.items()), *numbers(rest)] for j, value, *rest in presolved.definitions],
    }


def decode_presolved(data: dict[str, Any]) -> Presolved:
    def index(j: Any, limit: int) -> int:
        return range(limit).index(int(j))

    def polynomial(terms: list[Any], limit: int) -> Polynomial:
        return {tuple(index(j, limit) for j in monomial): decode_ball(c) for monomial, c in terms}

    size, variables = (
        int(data["size"]),
        list(zip(data["kept"], data["lower"], data["upper"], data["integer"], strict=True)),
    )
    n = len(variables)
    problem = Problem(
        [decode_ball(v[1]) for v in variables],
        [decode_ball(v[2]) for v in variables],
        [bool(v[3]) for v in variables],
        polynomial(data["objective"], n),
        [
            Constraint(polynomial(body, n), decode_ball(lower), decode_ball(upper), *map(float, tolerance_scale))
            for body, lower, upper, *tolerance_scale in data["constraints"]
        ],
        [
            Link(index(y, n), index(x, n), Function[name], float(exponent), decode_formula(Function[name], steps))
            for y, x, name, exponent, *steps in data["links"]
        ],
    )
    steps = [
        Definition(index(j, size), polynomial(value, size), *map(float, rest))
        for j, value, *rest in data["definitions"]
    ]
    return Presolved(problem, size, [index(v[0], size) for v in variables], steps)
