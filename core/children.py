"""Child processes that answer pickled requests on a pipe, and end when the pipe does."""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Any, BinaryIO
lazy import fcntl
lazy import subprocess

from .limits import SolveLimits

GRACE, POLL = 0.5, 0.02  # seconds: that a delegate may overrun, and between looks at the limits
BROKEN = (OSError, EOFError, pickle.UnpicklingError)  # how the death of the other end of a pipe shows


class Child:
    """Runs a module whose main part calls `serve`. Its number is in `registry` for as long as it lives."""

    def __init__(self, module: str, registry: list[int]) -> None:
        environment = os.environ | {
            "OPENBLAS_NUM_THREADS": "1",
            "OMP_NUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        }
        command = [sys.executable, "-P", "-m", module]
        read_end, write_end = os.pipe()
        self.parent_pipe = os.fdopen(write_end, "wb")
        with os.fdopen(read_end, "rb"):
            inherited = [read_end] if sys.platform == "linux" else []
            pipe = subprocess.PIPE
            self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, pass_fds=inherited)
            # However this process ends, its end of the pipe closes. The kernel then sends SIGIO, which terminates the
            # child even inside a subsolver that holds the interpreter lock.
            for descriptor in inherited:
                fcntl.fcntl(descriptor, fcntl.F_SETOWN, self.process.pid)
                fcntl.fcntl(descriptor, fcntl.F_SETFL, os.O_ASYNC)
        self.registry = registry
        registry.append(self.process.pid)

    def ask(self, request: bytes) -> Any:
        """Block until the answer is there. Raise one of BROKEN if the child is killed."""
        assert self.process.stdin is not None and self.process.stdout is not None
        self.process.stdin.write(request)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def kill(self) -> None:
        self.process.kill()

    def close(self) -> None:
        """Call this when no thread is inside `ask` any more."""
        self.kill()
        with contextlib.suppress(OSError), self.parent_pipe, self.process:  # closes the pipes and waits
            self.registry.remove(self.process.pid)


class SolverSubprocess:
    """A child for calls that hold the interpreter lock for long. It is started once, and killed if it overruns."""

    def __init__(self, module: str, limits: SolveLimits) -> None:
        self.module, self.limits = module, limits
        self.child: Child | None = None

    def ask(self, request: bytes, seconds: float) -> Any:
        """Return the answer; None if the child had to be killed, has died or cannot be started."""
        try:
            child = self.child = self.child or Child(self.module, self.limits.children)
        except OSError:
            return None
        answers = []

        def carry() -> None:
            with contextlib.suppress(*BROKEN):
                answers.append(child.ask(request))

        courier, deadline = threading.Thread(target=carry, daemon=True), time.monotonic() + seconds + GRACE
        courier.start()
        while courier.is_alive() and time.monotonic() < deadline and not self.limits.ending():
            courier.join(POLL)
        if answers:
            return answers[0]
        child.kill()
        courier.join()
        self.close()
        return None

    def close(self) -> None:
        child, self.child = self.child, None
        if child:
            child.close()


@cache
def open_answer_pipe() -> BinaryIO:
    """In a child, take stdout for the answers. Whatever a subsolver prints goes to stderr from then on."""
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return pipe


def ask_parent(message: object) -> Any:
    """In a child, answer the last request with `message`, and return the next request."""
    pickle.dump(message, open_answer_pipe())
    open_answer_pipe().flush()
    return pickle.load(sys.stdin.buffer)


def serve(answer: Callable[[Any], object]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole process group; the parent decides
    open_answer_pipe()
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        request = pickle.load(sys.stdin.buffer)
        while True:
            request = ask_parent(answer(request))
    os._exit(0)
