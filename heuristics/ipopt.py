"""Local NLP solves by Ipopt's algorithm, which can pause and which keep to the time limit."""

import math
import pickle
import threading
import time
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol

import numpy as np

from raposa.core import effort
from raposa.core.background import Background
from raposa.core.children import SolverSubprocess, serve
from raposa.core.limits import SolveLimits
from raposa.core.model.arrays import Floats
from raposa.core.model.problem import Box

from .nlp_library import LOCK, load_library, solve_problem

OPTIONS = {
    "tol": 1e-7,
    "bound_relax_factor": 1e-10,
    "expect_infeasible_problem": "yes",
    "mumps_pivot_order": 0,
    "fast_step_computation": "yes",
}
DEFAULTS = {  # Ipopt's own
    "tol": 1e-8,
    "bound_relax_factor": 1e-8,
    "expect_infeasible_problem": "no",
    "fast_step_computation": "no",
}
# An ordering that copes with dense rows, and no matching before it.
LARGE_OPTIONS = {
    "mumps_pivot_order": 6,
    "mumps_permuting_scaling": 0,
}
CALLBACKS = ("objective", "gradient", "constraints", "jacobian", "hessian")
CONVERGED = (0, 1, 6)  # Ipopt's statuses: optimal, nearly so, and a square system solved
CRAWL, CRAWL_WEIGHT = 0.02, 4  # an iteration that takes less of its Newton step counts as several idle ones
LARGEST = 1e50  # of a value that Ipopt is given
FARTHEST = 1e18  # Ipopt takes bounds from 1e19 for infinite
EQUATION_SLACK = 1e-9  # Ipopt refuses more equations than variables, but takes narrow ranges
# Ipopt holds the interpreter lock while it factorises. For a larger system that could outlast the time limit,
# so it runs in a process that can be killed.
MAX_IN_PROCESS, ENTRIES_PER_ROW = 5000, 50


class Nlp(Protocol):
    """The free variables of a problem and its m rows. It also has the methods that cyipopt calls."""

    free: np.ndarray
    lower: Floats
    upper: Floats
    m: int
    sides: Box
    entries: int  # of the Jacobian and the Hessian
    takes_square_systems: bool  # as equations; a lifted one does better with narrow ranges

    def point(self, x: Floats) -> Floats: ...
    def gradient(self, x: Floats) -> Floats: ...
    def jacobian(self, x: Floats) -> Floats: ...
    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]: ...
    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]: ...


class Outcome(NamedTuple):
    """Ipopt's last point, feasible or not, with the multipliers of the rows."""

    x: Floats
    multipliers: Floats
    iterations: int = 0  # in this call
    is_converged: bool = False
    is_paused: bool = False
    idle: int = 0  # iterations since the last progress


class Request(NamedTuple):
    """Begin a solve, or without a problem go on with the last one. Either ends or pauses at the limits."""

    problem: tuple[Nlp, Floats, dict[str, Any]] | None
    seconds: float
    pause_after: float | None  # iterations; None if it will not be resumed


class Ipopt:
    """Solves small NLPs in this process, and large ones in a child that is started once."""

    def __init__(self, limits: SolveLimits) -> None:
        self.limits = limits
        self.subprocess, self.runner = SolverSubprocess(__name__, limits), Runner(lambda: limits.stop() is not None)
        self.slowness = 1.0  # seconds for each second of booked work, in the last call that was cut off

    def solve(
        self, nlp: Nlp, start: Floats, seconds: float, options: dict[str, Any], pause_after: float | None = None
    ) -> Outcome:
        """The start and the point that is returned are on all variables."""
        self.nlp, self.x = nlp, np.clip(np.nan_to_num(start[nlp.free]), nlp.lower, nlp.upper)
        self.is_large = len(self.x) + nlp.m + nlp.entries / ENTRIES_PER_ROW > MAX_IN_PROCESS
        return self.ask(
            Request((nlp, self.x, LARGE_OPTIONS | options if self.is_large else options), seconds, pause_after)
        )

    def resume(self, seconds: float, pause_after: float) -> Outcome:
        """Go on exactly where the last solve has paused."""
        return self.ask(Request(None, seconds, pause_after))

    def ask(self, request: Request) -> Outcome:
        limits, nlp, answer, started = self.limits, self.nlp, None, time.monotonic()
        seconds, size = min(request.seconds, limits.remaining()), len(self.x) + nlp.m
        if np.abs(self.x).max() <= FARTHEST and seconds > 0:
            request = request._replace(seconds=seconds)
            if self.is_large:
                load_library()  # a child could not report that it is missing
                timeout = seconds if request.pause_after is None else limits.remaining()
                answer = self.subprocess.ask(pickle.dumps((*request,)), timeout)
            else:
                answer = self.runner.answer(request)
        outcome = Outcome(*answer) if answer else Outcome(self.x, np.zeros(nlp.m))
        limits.records["Ipopt iterations"].calls += outcome.iterations
        limits.spend(work := effort.ipopt(size, nlp.entries, outcome.iterations))
        if limits.stop():  # such a run does not repeat anyway
            limits.spend(max(0.0, (time.monotonic() - started) * effort.PER_SECOND - work))
            self.slowness = max(1.0, seconds * effort.PER_SECOND / max(work, effort.ipopt(size, nlp.entries, 1)))
        return outcome._replace(x=nlp.point(np.clip(outcome.x, nlp.lower, nlp.upper)))

    def close(self) -> None:
        self.subprocess.close()
        self.runner.close()


class Runner:
    """Makes the calls. A solve that may pause has a thread of its own, and waits in its callback."""

    def __init__(self, is_stopped: Callable[[], bool]) -> None:
        self.is_stopped = is_stopped
        self.thread: Background | None = None
        self.resumed, self.paused = threading.Semaphore(0), threading.Semaphore(0)
        self.is_closing = False
        self.outcome = Outcome(np.zeros(0), np.zeros(0))

    def answer(self, fields: tuple[Any, ...]) -> tuple[Any, ...]:
        """Plain tuples, since a child knows this module by another name."""
        request = Request(*fields)
        if request.problem:
            self.close()
        self.deadline, self.pause_after, self.iterations = time.monotonic() + request.seconds, request.pause_after, 0
        if request.problem and request.pause_after is None:
            self.run(*request.problem)
            return (*self.outcome,)
        if request.problem:
            self.thread = Background(partial(self.run_in_turns, *request.problem), self.dismiss)
            self.thread.start()
        else:
            self.resumed.release()
        self.paused.acquire()
        if self.thread and not self.outcome.is_paused:
            self.thread.wait()
        return (*self.outcome,)

    def run_in_turns(self, nlp: Nlp, x: Floats, options: dict[str, Any]) -> None:
        try:
            self.run(nlp, x, options)
        finally:
            self.outcome = self.outcome._replace(is_paused=False)
            self.paused.release()

    def run(self, nlp: Nlp, x: Floats, options: dict[str, Any]) -> None:
        self.x, self.outcome, self.progress = x, Outcome(x, np.zeros(nlp.m)), Progress()

        def jacobian(x: Floats) -> Floats:
            self.x = x.copy()  # Ipopt differentiates only at the points that it accepts
            return nlp.jacobian(x)

        def gradient(x: Floats) -> Floats:
            self.x = x.copy()
            return nlp.gradient(x)

        functions = {name: getattr(nlp, name) for name in CALLBACKS} | {"jacobian": jacobian, "gradient": gradient}
        callbacks = SimpleNamespace(**{name: finite(f) for name, f in functions.items()})
        callbacks.intermediate = self.should_continue
        callbacks.jacobianstructure, callbacks.hessianstructure = nlp.jacobianstructure, nlp.hessianstructure
        lower, upper = nlp.sides
        is_overdetermined = np.count_nonzero(lower == upper) >= len(x) + nlp.takes_square_systems
        slack = np.where(lower == upper, EQUATION_SLACK if is_overdetermined else 0.0, 0.0)
        arguments = (len(x), nlp.m, callbacks, nlp.lower, nlp.upper, lower - slack, upper + slack)
        result, info = solve_problem(arguments, x, OPTIONS | options)
        result, multipliers = result if np.isfinite(result).all() else x, np.nan_to_num(info["mult_g"])
        self.outcome = Outcome(result, multipliers, self.iterations, info["status"] in CONVERGED)

    def should_continue(
        self,
        alg_mod: int,
        iter_count: int,
        obj_value: float,
        inf_pr: float,
        inf_du: float,
        mu: float,
        d_norm: float,
        regularization_size: float,
        alpha_du: float,
        alpha_pr: float,
        ls_trials: int,
    ) -> bool:
        """The callback after each iteration. cyipopt passes the arguments by position, and POUNCE by these names."""
        self.iterations += iter_count > 0
        self.progress.follow(inf_pr, inf_du, step=alpha_pr)
        is_due = time.monotonic() >= self.deadline or self.is_stopped()
        if self.pause_after is None:
            return not is_due
        if (is_due or self.iterations >= self.pause_after) and not self.is_closing:
            self.outcome = Outcome(self.x, self.outcome.multipliers, self.iterations, False, True, self.progress.idle)
            LOCK.release()
            self.paused.release()
            self.resumed.acquire()
            LOCK.acquire()
        return not self.is_closing

    def dismiss(self) -> None:
        self.is_closing = True
        self.resumed.release()

    def close(self) -> None:
        if self.thread:
            self.dismiss()
            self.thread.join()
            self.thread, self.is_closing = None, False
            self.resumed, self.paused = threading.Semaphore(0), threading.Semaphore(0)


class Progress:
    """An iteration makes progress if it has halved the primal infeasibility, or else the larger of the two."""

    def __init__(self) -> None:
        self.primal = self.larger = math.inf
        self.idle = 0

    def follow(self, primal: float, dual: float, step: float) -> None:
        self.idle += CRAWL_WEIGHT if step < CRAWL else 1
        if 0 < primal < self.primal / 2:
            self.primal, self.idle = primal, 0
        if max(primal, dual) < self.larger / 2:
            self.larger, self.idle = max(primal, dual), 0


def finite(function: Callable[..., Any]) -> Callable[..., Any]:
    """MUMPS crashes the process on a matrix with an infinite entry or NaN."""
    return lambda *arguments: np.fmax(np.fmin(function(*arguments), LARGEST), -LARGEST)


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        serve(Runner(lambda: False).answer)
