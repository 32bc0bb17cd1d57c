"""When the paper calls its local solvers."""

import math

from raposa.core.search.context import Context


class Frequency:
    """Every t seconds for t > 0; at the root and at node counts that are powers of -t for t < 0; never for 0."""

    def __init__(self, search: Context, t: float) -> None:
        self.search, self.t = search, t
        self.next = 0.0

    def now(self) -> float:
        return self.search.limits.elapsed() if self.t > 0 else self.search.nodes

    def has_come(self) -> bool:
        return self.t != 0 and self.now() >= self.next

    def note_call(self) -> None:
        if not self.has_come():
            return
        if self.t >= -1:
            self.next = self.now() + abs(self.t)
        else:
            self.next = (-self.t) ** (math.floor(math.log(max(self.now(), 1)) / math.log(-self.t) + 1e-9) + 1)
