"""Runs a solve in a thread and watches it, so that limits hold even while a subsolver ignores them."""

import contextlib
import math
import os
import signal
import threading
import time
from collections.abc import Callable
lazy from traceback import extract_tb

from raposa.core.background import Background
from raposa.core.errors import RaposaError
from raposa.core.limits import Stop

from . import machine
from .progress import Progress
from .run import Run

POLL = 0.05  # seconds
GRACE = 0.3  # seconds that the solve gets to stop by itself, before its last state is taken for the result
WRITING = 2e-6  # seconds for each variable of the best solution
WRITING_VALUE, WRITING_FILE = 1e-6, 5e-4  # seconds for each value of a further solution in a file, and for each file
RESERVE_BYTES = 2**25  # of address space, released for the reports after a failed allocation; never touched
MEMORY_SHARE = 0.9
CROWDED = 0.75  # share of the limit from which the tree may not grow; subsolvers and the checkpoint need the rest
MAX_HISTORY = 2000
MOVEMENT = 1e-3  # share of the gap that must go within `stalltime`
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # a child that is frozen heeds nothing less

Observer = Callable[[Progress], object]


class Supervisor:
    """Watches one run. In a process that lives on, use it in a `with` block, and report the result inside that."""

    def __init__(self, run: Run) -> None:
        self.run, self.worker = run, Background(run.execute, self.interrupt)
        self.history: list[Progress] = []
        self.last_move: Progress | None = None
        self.listed_count = 0
        self.interruption: BaseException | None = None  # Ctrl-C or the observer's exception, put off until the end

    def __enter__(self) -> Supervisor:
        return self

    def __exit__(self, *_: object) -> None:
        """Take the core from a solve that is still busy, and raise what was put off."""
        self.interrupt()
        if self.worker.is_alive():
            threading.Thread(target=self.worker.abandon, daemon=True).start()
            self.worker.join(GRACE)
        if self.interruption:
            raise self.interruption

    def interrupt(self) -> None:
        self.run.limits.request = self.run.limits.request or Stop.INTERRUPT

    def watch(self, observe: Observer) -> tuple[Stop, list[Progress]]:
        """Carry out the run, and return why it ended and its history.

        `observe` is called in this thread at short intervals and at the end. A true return value interrupts the run.
        """
        run = self.run
        reserve = bytes(RESERVE_BYTES)
        self.worker.start()
        try:
            self.wait(observe)
        except MemoryError:
            run.limits.request = run.limits.request or Stop.MEMORY
            self.worker.join(GRACE)
        except BaseException as error:  # the run ends in good order first, unless there is a second one
            self.interrupt()
            self.interruption = error
            if isinstance(error, Exception):
                run.notes.append(f"interrupted by {describe(error)}")
            self.wait(lambda _: False)
        finally:
            del reserve
            failure = self.worker.error  # whatever fails later is an effect of the stop
            stop = run.limits.request = run.stop or run.limits.ending() or Stop.ERROR
            for child in run.limits.children[:]:  # left only if the solve is stuck
                with contextlib.suppress(OSError):
                    os.kill(child, KILL)
        if run.saver:
            run.saver.close()

        if isinstance(failure, RaposaError):
            raise failure
        if isinstance(failure, MemoryError):
            stop = run.stop or Stop.MEMORY
        elif failure:
            run.notes.append(f"please report this: {describe(failure)}")
        return stop, self.history

    def wait(self, observe: Observer) -> None:
        """Return when the solve ends, or has ignored a limit for too long."""
        run, limits, abandon_time = self.run, self.run.limits, math.inf
        memory_limit = run.settings.maxmem or MEMORY_SHARE * machine.memory_available()
        has_ended = False
        while not has_ended and (time.monotonic() < abandon_time or is_closing_cluster(run)):
            looked = time.monotonic()
            self.worker.join(POLL)
            has_ended = not self.worker.is_alive()
            self.record(now := run.progress())
            if observe(now):
                self.interrupt()
            if self.has_stalled(now):
                limits.request = limits.request or Stop.STALL_TIME
            memory = machine.memory_in_use(limits.children)
            limits.is_short_of_memory = memory > CROWDED * memory_limit
            if memory > memory_limit:
                limits.request = limits.request or Stop.MEMORY
            if time.monotonic() + writing_time(run) >= limits.deadline:
                limits.request = limits.request or Stop.TIME
            if stop := limits.ending():
                abandon_time = min(abandon_time, end_of_grace(run, stop, looked))

    def record(self, now: Progress) -> None:
        history = self.history
        if not history or (now.bound, now.objective) != (history[-1].bound, history[-1].objective):
            self.history = [*(history if len(history) < MAX_HISTORY else history[::2]), Progress(*now)]

    def has_stalled(self, now: Progress) -> bool:
        listed_count = self.run.count_listed()
        if self.last_move is None or has_moved(self.last_move, now) or listed_count > self.listed_count:
            self.last_move, self.listed_count = now, listed_count
        return now.seconds > self.last_move.seconds + self.run.settings.stalltime


def has_moved(before: Progress, now: Progress) -> bool:
    """There is no gap without a point. Without a bound, the objective itself must move."""
    if before.objective is None or now.objective is None or math.isinf(before.bound) != math.isinf(now.bound):
        return True
    if math.isinf(now.bound):
        return abs(now.objective - before.objective) > MOVEMENT * abs(before.objective)
    change = abs(now.objective - before.objective) + abs(now.bound - before.bound)
    return change > MOVEMENT * abs(before.objective - before.bound)


def is_closing_cluster(run: Run) -> bool:
    return run.worker_factory.client is not None and run.stop is not None


def end_of_grace(run: Run, stop: Stop, looked: float) -> float:
    """Count from the last look, since a long call may have held the interpreter. A checkpoint gets the whole grace."""
    if stop == Stop.MEMORY:
        return time.monotonic() + 2 * POLL
    if run.settings.checkpoint:
        return time.monotonic() + GRACE
    return looked + GRACE - (0 if stop == Stop.TIME else writing_time(run))  # a time limit is foreseen


def writing_time(run: Run) -> float:
    """Estimate the seconds that the reports of the present solutions take."""
    variable_count, settings = run.header.variables if run.header else 0, run.settings
    seconds_per_solution = WRITING_VALUE * variable_count * (bool(settings.output) + bool(settings.solutionstub))
    seconds_per_solution += WRITING_FILE if settings.solutionstub else 0.0
    return WRITING * variable_count + seconds_per_solution * max(0, run.count_solutions() - 1)


def describe(error: BaseException) -> str:
    frame = extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} (in {frame.name}, line {frame.lineno})"
