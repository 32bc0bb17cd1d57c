"""The signals that ask a command to end."""

import signal
lazy from collections.abc import Callable
lazy from types import FrameType

# A closed terminal, a limit on CPU time, and the warnings that batch systems send before they kill a job.
WARNINGS = ("SIGHUP", "SIGXCPU", "SIGUSR1", "SIGUSR2")


def catch_signals(handler: Callable[[int, FrameType | None], object]) -> None:
    """A warning stays ignored if the caller has seen to that, as `nohup` does."""
    known = [getattr(signal, name) for name in WARNINGS if hasattr(signal, name)]
    for number in (signal.SIGINT, signal.SIGTERM, *(n for n in known if signal.getsignal(n) != signal.SIG_IGN)):
        signal.signal(number, handler)
