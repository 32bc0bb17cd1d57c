"""A run with `proof=FILE`: the model as the checker reads it, and only the plugins that can justify their steps."""

import contextlib
import decimal
import re
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

from raposa.core import verify
from raposa.core.cuts.cycles import CycleSeparator
from raposa.core.cuts.flowers import FlowerSeparator
from raposa.core.cuts.moments import MomentSeparator
from raposa.core.engines.linear import LpEngine
from raposa.core.engines.outer_approximation import OuterApproximation
from raposa.core.errors import RaposaError, UnsupportedModelError
from raposa.core.limits import SolveLimits, Stop
from raposa.core.model.arrays import Floats
from raposa.core.model.problem import Problem
from raposa.core.presolve.reduction import Presolved
from raposa.core.proof.engine import ProvingEngine
from raposa.core.proof.exact import as_problem, exact
from raposa.core.proof.prover import Prover
from raposa.core.proof.relaxation import TracedRelaxation
from raposa.core.proof.restating import Restatement
from raposa.core.proof.search import ProvingSearch
from raposa.core.proof.transcript import Transcript, packed
from raposa.core.search.gap import Gap
from raposa.core.search.incumbent import FeasibilityChecker, Incumbent
from raposa.core.search.search import Search
from raposa.core.settings import Settings
from raposa.core.tightening.obbt import OptimizationTightening
from raposa.nlreader.operators import OPERATORS
from raposa.nlreader.translate import row_limits

from .attempt import Attempt
from .feasibility import OriginalProblem
from .files import AtomicFile
from .parallel.worker_pool import WorkerFactory
from .strategy import Kind, Strategy

# Heuristics only offer points, so they need no proof. Any other kind of plugin must be listed here.
PROVABLE: tuple[Any, ...] = (
    OptimizationTightening,
    OuterApproximation,
    MomentSeparator,
    CycleSeparator,
    FlowerSeparator,
)


def out_of_scope(cause: str) -> UnsupportedModelError:
    """The checker knows the operators that it refuses only by their numbers."""
    cause = re.sub(r"'o(\d+)'", lambda match: OPERATORS[int(match[1])][0], cause)
    return UnsupportedModelError(f"no proof can be written for this model: {cause}")


class Proof:
    """Refuses at once what cannot be proven. Then it collects the steps, and in the end gives the file's contents."""

    def __init__(self, original_problem: OriginalProblem, settings: Settings, log: list[str]) -> None:
        for option in ("checkpoint", "scheduler", "varbound", "relax"):
            if getattr(settings, option) != Settings._field_defaults[option]:
                raise RaposaError(f"the options proof and {option} cannot be combined")
        if original_problem.model.header.letter != "g":
            raise out_of_scope("it is a binary .nl file, and raposa-verify reads only text")
        try:
            with decimal.localcontext(verify.EXACT):
                self.model = verify.Reader(original_problem.model.data, original_problem.objective).model
        except verify.UnreadableError as error:
            raise out_of_scope(str(error)) from None
        self.objective, self.target = original_problem.objective, AtomicFile(settings.proof)
        self.tolerance_scales = [tolerance_scale for *_, tolerance_scale in row_limits(original_problem.model)]
        self.problem = as_problem(self.model, range(len(self.model.rows)), self.tolerance_scales)
        self.problem.original_rows = list(range(self.model.row_count))

        def report(error: OSError) -> None:
            log.append(f"cannot write {settings.proof}: {error.strerror}; the search goes on without a proof")

        with self.target.attempt():
            directory = None if self.target.is_special else self.target.path.parent
            self.transcript = Transcript(tempfile.TemporaryFile(dir=directory), report)  # noqa: SIM115 (it outlives the run)

    def attempt(
        self,
        original_problem: OriginalProblem,
        settings: Settings,
        best: Incumbent,
        limits: SolveLimits,
        log: list[str],
    ) -> Attempt:
        return ProvingAttempt(self, original_problem, settings, best, limits, log)

    def contents(self, reported: float, point: list[float]) -> Iterator[bytes]:
        """Yield the proof of a bound on the minimised objective."""
        transcript = self.transcript
        with transcript.lock, contextlib.closing(transcript.spool):
            if transcript.failure:
                raise transcript.failure
            with decimal.localcontext(verify.EXACT):
                claim = min(exact(reported), transcript.bound())
                bound = self.model.sense * claim + 0 if claim.is_finite() else "infeasible" if claim > 0 else None
            header = {"format": verify.FORMAT, "version": verify.VERSION, "objective": self.objective, "bound": bound}
            yield packed([header | {"point": list(map(exact, point)) if point or not self.model.size else None}])
            yield from transcript.steps(claim)


class ProvingAttempt(Attempt):
    """One search, on one thread."""

    def __init__(
        self,
        proof: Proof,
        original_problem: OriginalProblem,
        settings: Settings,
        incumbent: Incumbent,
        limits: SolveLimits,
        log: list[str],
    ) -> None:
        provable = settings._replace(
            threads=1,
            integers="auto" if settings.integers == "milp" else settings.integers,
            boundtightening=re.sub("INT|SOCP|SDP", "", settings.boundtightening),
            sdp=False if settings.sdp else settings.sdp,
            socp=False,
        )
        super().__init__(original_problem, provable, incumbent, limits, log)
        self.proof = proof
        changed = (name for name, value in provable._asdict().items() if value != getattr(settings, name))
        self.switched_off = [
            "further threads" if name == "threads" else f"{name}={getattr(settings, name)}" for name in changed
        ]
        self.switched_off += ["most of presolve"] * settings.presolve + ["probing"] * settings.structure

    def solve(self, problem: Problem, worker_factory: WorkerFactory) -> Stop:
        with decimal.localcontext(verify.EXACT):
            try:
                return super().solve(problem, worker_factory)
            except decimal.Inexact as error:
                raise out_of_scope(verify.cause(error)) from None

    def presolve(self, problem: Problem, gap: Gap) -> Presolved:
        with self.limits.step("presolve"):
            self.restatement = Restatement(self.proof.model, self.proof.tolerance_scales, self.settings.feastol)
            if self.settings.presolve:
                self.restatement.substitute_objective_variables()
            if self.settings.presolve and self.settings.structure:
                self.restatement.diagonalize()
            self.presolved = self.restatement.finish()
        return self.presolved

    def new_search(self, problem: Problem, checker: FeasibilityChecker, gap: Gap) -> Search:
        with self.limits.step("relaxation"):
            relaxation = TracedRelaxation(problem, self.settings)
            prover = Prover(self.restatement, self.proof.transcript)
            return ProvingSearch(relaxation, self.settings, checker, self.incumbent, self.limits, gap, prover)

    def branch_and_bound(self, search: Search, start: Floats | None) -> Stop:
        is_refuted = search.stop_reason() == Stop.INFEASIBLE
        return Stop.INFEASIBLE if is_refuted else super().branch_and_bound(search, start)

    def new_strategy(self, search: Search, start: Floats | None, priority: Floats) -> Strategy:
        strategy = ProvingStrategy(search, start, priority, self.log.append, self.switched_off)
        self.log.append(f"switched off for the proof: {', '.join(self.switched_off) or 'nothing'}")
        return strategy


class ProvingStrategy(Strategy):
    """Adds to `left_out` the names of the plugins that apply to the problem, but cannot justify their steps."""

    def __init__(
        self, search: Search, start: Floats | None, priority: Floats, report: Callable[[str], None], left_out: list[str]
    ) -> None:
        self.left_out = left_out
        super().__init__(search, start, priority, report)

    def new_engine(self) -> LpEngine:
        assert isinstance(self.search, ProvingSearch)
        return ProvingEngine(self.search)

    def use[**Arguments, Part](
        self, kind: Kind[Arguments, Part], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> list[Part]:
        if kind.name == OuterApproximation.name and kind.is_applicable(self.search):
            self.left_out.append("MILP bounds")
        if kind in PROVABLE or kind.__module__.startswith("raposa.heuristics."):
            return super().use(kind, *args, **kwargs)
        if kind.is_applicable(self.search):
            self.left_out.append(kind.name)
        return []
