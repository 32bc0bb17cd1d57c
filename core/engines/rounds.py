"""How long a node's loop of cuts goes on."""

import math

from ..search.context import Context

ROOT_ROUNDS, NODE_ROUNDS, EXTENDED_NODE_ROUNDS = 200, 8, 32
ROOT_PROGRESS, NODE_PROGRESS = 0.002, 0.12  # share of the gap that a round should close
BLIND_GAP = 0.1  # share of the LP's value that stands for the gap while there is no point
MAX_STALL_ROUNDS = 5  # slow rounds in a row, where nothing but cuts can help
ROOT_SLICE = 200_000  # work, beyond half of that so far, after which the root lets the heuristics have a turn
CLOSE = 0.02  # relative gap within which the heuristics need no such turn
PURGE_ROUNDS, PURGE_ROWS = 4, 200


class Rounds:
    """Follows the LP's value from round to round."""

    def __init__(self, search: Context, is_root: bool) -> None:
        self.search, self.is_root = search, is_root
        self.count = self.slow = 0
        self.previous = -math.inf
        self.pause_at = 1.5 * search.limits.work + ROOT_SLICE

    def has_tailed_off(self, value: float, has_extended_rounds: bool) -> bool:
        """Call this once for each round."""
        cutoff = self.search.cutoff
        gap = cutoff - value if cutoff < math.inf else BLIND_GAP * abs(value)
        is_slow = value - self.previous <= (ROOT_PROGRESS if self.is_root else NODE_PROGRESS) * gap
        self.count, self.slow, self.previous = self.count + 1, self.slow + 1 if is_slow else 0, value
        most = ROOT_ROUNDS if self.is_root else EXTENDED_NODE_ROUNDS if has_extended_rounds else NODE_ROUNDS
        return self.slow >= (MAX_STALL_ROUNDS if has_extended_rounds else 1) or self.count > most

    def should_pause(self) -> bool:
        search = self.search
        has_close_point = search.cutoff - self.previous <= CLOSE * abs(self.previous)
        is_long = self.count > 1 and search.limits.work > self.pause_at
        return is_long and search.settings.heuristics and not has_close_point

    def should_purge(self, rows: int) -> bool:
        """Say whether slack rows should leave the LP now. While progress is slow, that could make it cycle."""
        return self.count % PURGE_ROUNDS == 0 and rows > PURGE_ROWS and not self.slow
