"""The proof as it grows: the tree in memory, its steps on disk."""

import contextlib
import gzip
import json
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import IO, Any, NamedTuple

from ..verify import INF, Monomial, Range

COMPRESSION = 3  # gzip's level


class Chunk(NamedTuple):
    """Where some compressed lines lie in the spool."""

    start: int
    length: int


class Leaf(NamedTuple):
    """A step that closes a part for any claim up to `bound`, after the first `chunks` of the part's other steps."""

    bound: Decimal
    chunk: Chunk
    chunks: int


@dataclass(slots=True, eq=False)
class Part:
    """A node of the tree."""

    parent: Part | None
    bound: Decimal  # by its own leaf or an ancestor's
    ranges: dict[Monomial, Range] = field(default_factory=dict)  # in which its box differs from its parent's
    chunks: list[Chunk] = field(default_factory=list)
    leaf: Leaf | None = None
    split: tuple[int, Decimal] | None = None
    children: dict[str, Part] = field(default_factory=dict)  # "down" and "up", once they are opened


class Transcript:
    """Takes steps in the order of the search, and gives them out depth first, so that the checker needs no tree.

    The claim is known only at the end. A step that holds for one claim holds for every weaker one, so each part keeps
    its best leaf, and the proof stops at the first part on each path whose leaf is good enough.
    """

    def __init__(self, spool: IO[bytes], report: Callable[[OSError], None] = lambda _: None) -> None:
        self.spool, self.size, self.report = spool, 0, report
        self.failure: OSError | None = None  # of the spool, after which there is no proof
        self.parts = [Part(None, -INF)]  # each after its parent
        self.ceiling = INF  # the strongest claim under which all tightenings hold
        self.lock = threading.Lock()  # the proof is read by another thread, which does not wait for a stuck search

    def child(self, parent: Part, side: str) -> Part:
        with self.lock:
            part = parent.children[side] = Part(parent, parent.bound)
            self.parts.append(part)
        return part

    def add_leaf(self, part: Part, steps: list[Any], leaf: Any, bound: Decimal) -> None:
        self.add_steps(part, steps)
        with self.lock:
            part.leaf, part.bound = Leaf(bound, self.store([leaf]), len(part.chunks)), bound

    def add_steps(self, part: Part, steps: list[Any]) -> None:
        if steps:
            with self.lock:
                part.chunks.append(self.store(steps))

    def store(self, steps: list[Any]) -> Chunk:
        if self.failure:
            return Chunk(0, 0)
        chunk = Chunk(self.size, len(data := packed(steps)))
        try:
            self.spool.seek(self.size)
            self.spool.write(data)
        except OSError as error:
            self.failure = error
            self.report(error)
            with contextlib.suppress(OSError):
                self.spool.close()  # which makes room for the point
        self.size += len(data)
        return chunk

    def load(self, chunk: Chunk) -> bytes:
        self.spool.seek(chunk.start)
        return self.spool.read(chunk.length)

    def bound(self) -> Decimal:
        """Return the strongest claim that the steps prove."""
        bounds: dict[Part | None, Decimal] = {None: -INF}
        for part in reversed(self.parts):
            bounds[part] = max(part.bound, min(bounds[part.children.get(side)] for side in ("down", "up")))
        return min(bounds[self.parts[0]], self.ceiling)

    def steps(self, claim: Decimal) -> Iterator[bytes]:
        """Yield the compressed steps for a claim up to `bound()`. The child with fewer leaves comes first."""
        leaves: dict[Part, int] = {}
        for part in reversed(self.parts):
            leaves[part] = 1 if part.bound >= claim else sum(leaves[child] for child in part.children.values())
        waiting = self.parts[:1] if claim > -INF else []
        while waiting:
            part = waiting.pop()
            if part.leaf and part.leaf.bound >= claim:
                yield from map(self.load, [*part.chunks[: part.leaf.chunks], part.leaf.chunk])
                continue
            assert part.split is not None
            first, second = sorted(part.children, key=lambda side: leaves[part.children[side]])
            yield from map(self.load, part.chunks)
            yield packed([["split", *part.split, first]])
            waiting += [part.children[second], part.children[first]]


def packed(values: list[Any]) -> bytes:
    """Return lines of JSON as one member of a gzip file. Members can be joined in any order."""
    text = "".join(
        json.dumps(value, separators=(",", ":"), default=str, check_circular=False) + "\n" for value in values
    )
    return gzip.compress(text.encode(), COMPRESSION, mtime=0)
