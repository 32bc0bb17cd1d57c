"""The solutions so far."""

import math
from bisect import insort
from collections.abc import Hashable

from raposa.core.search.incumbent import FeasibleSolution


class Listing:
    """The best point for each key, up to a value and up to a number."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self.threshold = capacity, math.inf
        self.entries: list[tuple[float, int, Hashable, FeasibleSolution]] = []  # best first
        self.by_key: dict[Hashable, tuple[float, int, Hashable, FeasibleSolution]] = {}
        self.arrivals = 0
        self.has_overflowed = False

    def add(self, found: FeasibleSolution, key: Hashable) -> bool:
        """Say whether the point has entered, and under a new key."""
        old = self.by_key.get(key)
        if found.value > self.threshold or (old and old[0] <= found.value):
            return False
        self.arrivals += 1
        self.by_key[key] = entry = (found.value, self.arrivals, key, found)
        insort(self.entries, entry)
        if old:
            self.entries.remove(old)
        elif len(self.entries) > self.capacity:
            self.has_overflowed = True
            self.drop_last()
        return old is None and key in self.by_key

    def drop_last(self) -> None:
        del self.by_key[self.entries.pop()[2]]

    def limit_to(self, threshold: float) -> None:
        self.threshold = threshold
        while self.entries and self.entries[-1][0] > threshold:
            self.drop_last()

    @property
    def value_to_beat(self) -> float:
        return self.entries[-1][0] if len(self.entries) == self.capacity else math.inf

    def points(self) -> list[FeasibleSolution]:
        """Any thread may ask."""
        return [entry[3] for entry in self.entries[: self.capacity]]
