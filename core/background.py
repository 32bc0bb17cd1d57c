"""Threads that work in the background, and how they end when nobody waits for them any more."""

import atexit
import signal
import sys
import threading
from collections.abc import Callable
lazy import ctypes

import numpy as np

POLL = 0.01  # seconds
# An exception must not cut these functions short: a half-done import or clean-up would outlast the run.
DELICATE = {"_find_and_load", "__exit__", "close", "finish"}
RUNNING: set[Background] = set()


class Background(threading.Thread):
    """Makes one call. Python aborts if it ends while a thread is inside HiGHS, so its exit waits for all of these.

    `dismiss` asks the call to return soon.
    """

    def __init__(self, call: Callable[[], object], dismiss: Callable[[], object] = lambda: None) -> None:
        super().__init__(name="raposa", daemon=True)
        self.call, self.dismiss = call, dismiss
        self.error: BaseException | None = None

    def start(self) -> None:
        RUNNING.add(self)
        super().start()

    def run(self) -> None:
        try:
            if sys.platform != "win32":  # Ctrl-C is for the main thread. A child inherits this while it starts.
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            with np.errstate(all="ignore"):
                self.call()
        except BaseException as error:  # handed to the thread that waits
            self.error = error
        finally:
            self.close()

    def close(self) -> None:
        self.call = self.dismiss = lambda: None  # they hold their owner, which holds this thread
        RUNNING.discard(self)

    def wait(self, seconds: float | None = None) -> None:
        self.join(seconds)
        if self.error:
            raise self.error

    def abandon(self) -> None:
        """End a call that does not look at its limits, by raising SystemExit in it. Its data are of no use after that.

        Compiled code is not disturbed: the exception waits until that returns.
        """
        while self.is_alive():
            self.join(POLL)
            frame = sys._current_frames().get(self.ident or 0)
            while frame and frame.f_code.co_name not in DELICATE:
                frame = frame.f_back
            if frame is None and self in RUNNING:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self.ident or 0), ctypes.py_object(SystemExit)
                )
                return


@atexit.register
def end_all() -> None:
    while threads := [thread for thread in list(RUNNING) if thread.is_alive()]:
        for thread in threads:
            thread.dismiss()
        for thread in threads:
            thread.join()
