"""Cores that no worker is using. The main search borrows them for steps that release the interpreter lock."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from .background import Background

START_DELAY_SECONDS = 0.005  # seconds that a loop runs alone


class Helper(Background):
    """Makes a call on a spare core."""

    def __init__(self, cores: Cores, call: Callable[[], object]) -> None:
        super().__init__(call)
        self.cores = cores
        cores.helpers.add(self)
        self.start()

    def run(self) -> None:
        super().run()
        self.cores.helpers.remove(self)


class Cores:
    """Counts the spare cores, and spreads calls over them."""

    def __init__(self) -> None:
        self.extra = 0  # beside that of the main search
        self.racers = 0  # that another strategy holds
        self.with_workers: Callable[[], int] = lambda: 0
        self.helpers: set[Helper] = set()

    def spare(self) -> int:
        return max(0, self.extra - self.racers - self.with_workers() - len(self.helpers))

    def close(self) -> None:
        for helper in list(self.helpers):
            helper.wait()

    def map[Item, Outcome](self, call: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Give each spare core one of the items, and this thread the rest."""
        outcomes: dict[int, Outcome] = {}

        def work(k: int) -> None:
            outcomes[k] = call(items[k])

        helpers = [Helper(self, partial(work, k)) for k in range(min(self.spare(), len(items) - 1))]
        for k in range(len(helpers), len(items)):
            work(k)
        for helper in helpers:
            helper.wait()
        return [outcomes[k] for k in range(len(items))]

    def spread[Tool, Item, Outcome](
        self,
        items: Iterator[Item],
        tools: Iterator[Tool],
        compute: Callable[[Tool, Item], Outcome],
        use: Callable[[Tool, Item, Outcome], None],
    ) -> None:
        """Compute an outcome for each item and use it. Cores join in as they become spare, each with its own tool.

        Only `compute` runs side by side. Items are drawn as late as possible, so they may depend on earlier outcomes.
        """
        lock, started, helpers = threading.Lock(), time.monotonic(), []

        def work(is_main: bool) -> None:
            tool = None
            while True:
                with lock:
                    if (item := next(items, None)) is None:
                        return
                    tool = next(tools) if tool is None else tool
                if is_main and self.spare() and time.monotonic() > started + START_DELAY_SECONDS:
                    helpers.append(Helper(self, partial(work, is_main=False)))
                outcome = compute(tool, item)
                with lock:
                    use(tool, item, outcome)

        work(is_main=True)
        for helper in helpers:
            helper.wait()
