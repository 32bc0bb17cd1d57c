"""When a run writes its checkpoint: at intervals, and once more however it ends."""

import threading
import time
from contextlib import ExitStack
from pathlib import Path

from raposa.core.errors import RaposaError
from raposa.core.presolve.reduction import Presolved
from raposa.core.search.search import Search
from raposa.core.settings import Settings
from raposa.nlreader.model import Model

from .checkpoint import Checkpoint
from .files import AtomicFile

WRITING_SHARE, COPYING_SHARE = 0.05, 0.01  # of the time


class Saver:
    """A service of the search, which the supervisor can also call on.

    The state of a search is whole only between nodes. So a recent copy is kept, for a run that ends inside a node.
    """

    def __init__(self, settings: Settings, notes: list[str]) -> None:
        self.settings, self.notes = settings, notes
        self.mutex, self.claim = threading.Lock(), ExitStack()
        self.search: Search | None = None
        self.is_closed = False

    def open(self, model: Model, objective: int | None) -> Checkpoint:
        """Claim the file for this run, and read it."""
        with self.mutex:
            if not self.is_closed:
                self.claim.enter_context(AtomicFile(Path(self.settings.checkpoint)).claimed())
        self.checkpoint = Checkpoint(self.settings, model, objective)
        return self.checkpoint

    def follow(self, search: Search, presolved: Presolved) -> None:
        self.presolved, self.next_write = presolved, time.monotonic() + self.settings.checkpointfreq
        self.copy_state(search)
        self.search = search

    def copy_state(self, search: Search) -> None:
        started, state = time.monotonic(), search.state()
        self.state = state._replace(root=state.root.copy())
        self.next_copy = started + (time.monotonic() - started) / COPYING_SHARE

    def poll(self) -> None:
        assert self.search is not None
        if (now := time.monotonic()) >= min(self.next_copy, self.next_write):
            self.copy_state(self.search)
        if now >= self.next_write:
            with self.mutex:
                if not self.is_closed:
                    self.write(self.search)
            ended = time.monotonic()
            self.next_write = ended + max(self.settings.checkpointfreq, (ended - now) / WRITING_SHARE)

    def finish(self) -> None:
        assert self.search is not None
        self.copy_state(self.search)
        self.close()

    def close(self) -> None:
        """Write for the last time, and give the file up. Any thread may call this, and only the first call counts."""
        with self.mutex, self.claim:
            if self.is_closed:
                return
            if self.search:
                self.write(self.search)
            else:
                self.notes.append(f"checkpoint {self.settings.checkpoint}: not written, as the search had not begun")
            self.is_closed = True

    def write(self, search: Search) -> None:
        """The copy may be older than the points and the bound, which hold for any state."""
        state = self.state._replace(global_bound=max(self.state.global_bound, search.bound))
        try:
            self.checkpoint.write(search, self.presolved, state)
        except (RaposaError, MemoryError) as error:  # a full disk must not end the run
            if (note := str(error) or f"cannot write {self.settings.checkpoint}: out of memory") not in self.notes:
                self.notes.append(note)
