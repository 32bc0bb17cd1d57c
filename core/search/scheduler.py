"""Who runs when: each plugin gets the share of the work that it declares, and more while it gains."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ..limits import PluginStatistics
from .context import Context, Quality
from .nodes import Node
from .plugin import ALWAYS, ENGINE, Budget, Plugin

REVIEW, REVIEW_SHARE = 2000, 0.005  # a verdict stands for some nodes' work, and a share of all, unless it is used
MEMORY = 20  # calls that count as recent; fewer would make one lucky call decide
BONUS = 4  # times its share that a plugin earns if all its recent calls were gains
LEAST_TRUST = 0.3  # part of its share that is left to a plugin that has long failed to improve a good point


@dataclass(slots=True)
class Success:
    """The share of a plugin's recent calls that were gains. It starts as if from one failure."""

    rate: float = 0.0
    calls: int = 0
    gains: int = 0
    misses: int = 0  # calls since the last gain

    def follow(self, record: PluginStatistics) -> None:
        if calls := record.calls - self.calls:
            weight, gains = min(self.calls + 1, MEMORY), record.gains - self.gains
            self.rate = min(1.0, (self.rate * weight + gains) / (weight + calls))
            self.calls, self.gains, self.misses = record.calls, record.gains, 0 if gains else self.misses + calls


@dataclass(slots=True)
class ScheduleEntry:
    """A plugin's place in the order, and the verdict on it."""

    plugin: Plugin
    grant: Budget | None = None  # if it may run
    review_at: float = 0.0  # work


class Scheduler:
    """Decides by counted work alone, so that a run repeats exactly."""

    def __init__(self, search: Context) -> None:
        self.search, self.limits = search, search.limits
        self.entries: list[ScheduleEntry] = []
        self.successes: defaultdict[str, Success] = defaultdict(Success)
        self.offload: Callable[[str, Node], bool] | None = None  # says whether a worker makes the call instead

    def plan(self, plugins: Sequence[Plugin]) -> None:
        self.entries = list(map(ScheduleEntry, plugins))

    def review_all(self) -> None:
        """A new point changes what is worth doing."""
        for entry in self.entries:
            entry.review_at = 0.0

    def due(self, node: Node) -> Iterator[tuple[Plugin, Budget]]:
        """Yield who is to run on the node. Each is decided when those before it have run."""
        limits = self.limits
        for entry in self.entries:
            if limits.work >= entry.review_at:
                self.review(entry, node.is_root)
            budget, plugin = entry.grant, entry.plugin
            if (
                budget is None
                or (budget.needs_point and node.point is None)
                or (node.split and budget.yields_to_engines)
            ):
                continue
            if plugin.should_run(node) and not (self.offload and self.offload(plugin.name, node)):
                if budget is not ALWAYS and budget is not ENGINE:
                    entry.review_at = 0.0
                yield plugin, budget

    def review(self, entry: ScheduleEntry, is_root: bool) -> None:
        budget = entry.plugin.budget
        is_granted = (budget.at_root if is_root else budget.below_root) and self.has_budget(entry.plugin.name, budget)
        entry.grant = budget if is_granted else None
        entry.review_at = 0.0 if is_root else (1 + REVIEW_SHARE) * self.limits.work + REVIEW

    def has_budget(self, name: str, budget: Budget, unbooked: float = 0.0) -> bool:
        """Say whether one more call fits. `unbooked` is the work so far of a call that asks whether to go on."""
        record, work = self.limits.records[name], self.limits.work
        if record.calls >= budget.most_calls or work < budget.start_delay_work:
            return False
        share = budget.share if budget.poor_point is budget.no_point is None else self.share(budget, record.calls)
        if share in (0, math.inf):
            return share > 0
        next_call = 0.0 if unbooked else record.work / record.calls if record.calls else budget.first_call
        if budget.follows_gains:
            share *= self.trust(name, record)
        return record.work + unbooked + next_call <= budget.allowance + share * work

    def trust(self, name: str, record: PluginStatistics) -> float:
        success = self.successes[name]
        success.follow(record)
        if success.misses > MEMORY and self.search.quality() == Quality.GOOD:
            return max(LEAST_TRUST, MEMORY / success.misses)
        return 1 + BONUS * success.rate

    def share(self, budget: Budget, calls: int) -> float:
        quality = self.search.quality()
        raised_share = budget.no_point if quality == Quality.NONE and budget.no_point is not None else budget.poor_point
        if quality == Quality.GOOD or raised_share is None:
            return budget.share
        return raised_share if budget.fades_to is None else max(budget.fades_to, raised_share / max(1, calls))
