"""One BLAS thread during a solve. The matrices are small, and threads that wait for a busy core slow it tenfold."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

LOCK = threading.Lock()
LIMITS = ExitStack()
active_solve_count = 0


@contextmanager
def limit_blas_threads() -> Iterator[None]:
    """The limit is process-wide, so the last of several concurrent solves restores the caller's setting."""
    global active_solve_count
    with LOCK:
        LIMITS.enter_context(threadpool_limits(1, "blas"))
        active_solve_count += 1
    try:
        yield
    finally:
        with LOCK:
            active_solve_count -= 1
            if not active_solve_count:
                LIMITS.close()
