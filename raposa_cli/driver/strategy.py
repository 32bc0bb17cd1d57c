"""The plugins of the search, in the order in which they get a node. Each selects its own problems."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Protocol

import numpy as np

from raposa.core.branching.conflicts import Conflicts
from raposa.core.branching.reliability import ReliabilityBrancher
from raposa.core.branching.spatial import SpatialScores
from raposa.core.branching.violations import ViolationBrancher
from raposa.core.cuts.cliques import CliqueSeparator
from raposa.core.cuts.conic import ConicCuts
from raposa.core.cuts.cycles import CycleSeparator
from raposa.core.cuts.flowers import FlowerSeparator
from raposa.core.cuts.lagrangian import LagrangianCuts
from raposa.core.cuts.mir import RoundingSeparator
from raposa.core.cuts.moments import MomentSeparator
from raposa.core.cuts.norms import NormSeparator
from raposa.core.cuts.signomials import SignomialSeparator
from raposa.core.cuts.switches import SwitchSeparator
from raposa.core.engines.bernstein import BernsteinEngine
from raposa.core.engines.convex import ConvexRelaxation
from raposa.core.engines.linear import LpEngine
from raposa.core.engines.milp import NodeMilp
from raposa.core.engines.outer_approximation import OuterApproximation
from raposa.core.engines.quadratic import QuadraticEngine
from raposa.core.engines.separator import Separator
from raposa.core.engines.taylor import ProjectionEngine, TaylorEngine
from raposa.core.limits import Stop
from raposa.core.model.arrays import Floats
from raposa.core.search._pseudocosts import Pseudocosts
from raposa.core.search.context import Brancher, Context
from raposa.core.search.plugin import Plugin
from raposa.core.search.search import LEAST_SECONDS, Search, Service
from raposa.core.structure.suitability import has_unit_box, semidefinite_suitability
from raposa.core.tightening.coercivity import Coercivity
from raposa.core.tightening.fbbt import Propagation
from raposa.core.tightening.obbt import OptimizationTightening
from raposa.core.tightening.reduced_costs import RootReducedCosts
from raposa.heuristics.backtracking import FixAndPropagate
from raposa.heuristics.diving import Diving, SlpDiving
from raposa.heuristics.first_milp import FirstMilp
from raposa.heuristics.first_point import EarlyNlp, FeasibilityJump, TrivialPoints
from raposa.heuristics.local import LocalSolver
from raposa.heuristics.minlp import MinlpLocalSolver
from raposa.heuristics.neighbourhoods import LargeNeighbourhoodSearch
from raposa.heuristics.rays import RayFinder
from raposa.heuristics.restrictions import Restrictions
from raposa.heuristics.rounding import BlindRounding, NlpRounding, Rounding, Simulation, Unscaling
from raposa.heuristics.starts import Corners, Multistart, RootIpopt, StartRepair
lazy from raposa.core.engines.elimination import Elimination
lazy from raposa.core.engines.max_cut.engine import MaxCutEngine
lazy from raposa.core.engines.semidefinite.engine import SemidefiniteEngine
lazy from raposa.core.engines.semidefinite.trial import EngineTrial
lazy from raposa.heuristics.tabu import TabuSearch

from .disjunctive_search import DisjunctiveLocalSearch
from .original_solver import OriginalNlpHeuristic, OriginalNlpSolver
lazy from .edges import OpenEdges

EXACT = 1e-9  # relative gap below which polishing cannot improve a point
# The main search may pass a call of these to a worker, and a worker runs them only on request.
COSTLY = {"tabu search", Corners.name, Multistart.name, LargeNeighbourhoodSearch.name}


class Kind[**Arguments, Part](Protocol):
    """The class of a plugin or a separator."""

    @property
    def name(self) -> str: ...

    def __call__(self, search: Context, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Part: ...

    def is_applicable(self, search: Context) -> bool: ...


class Strategy:
    """The plugins and the branching rule for one search."""

    def __init__(
        self,
        search: Search,
        start: Floats | None = None,
        priority: Floats | None = None,
        report: Callable[[str], None] = lambda _: None,
        original_solver: OriginalNlpSolver | None = None,
    ) -> None:
        self.search, self.original_solver = search, original_solver
        self.engine = self.new_engine()
        self.engine.use(self.separators())
        self.local = LocalSolver(search, self.engine)
        self.pseudocosts = Pseudocosts(
            search.lifted.integer, np.zeros(search.lifted.n) if priority is None else priority
        )
        steps = self.steps(start, report)
        self.heuristics = {step.name: step for step in steps if step.name in COSTLY}
        self.plugins = [step for step in steps if search.is_main or step.name not in COSTLY]
        self.brancher = self.branching_rule()

    def new_engine(self) -> LpEngine:
        return LpEngine(self.search)

    def steps(self, start: Floats | None, report: Callable[[str], None]) -> list[Plugin]:
        use, engine, local = self.use, self.engine, self.local
        conic = use(ConicCuts, engine, local.polish)
        obbt = use(OptimizationTightening, engine, *(part.cuts for part in conic))
        first_point: list[Plugin] = [
            *use(TrivialPoints),
            *use(FixAndPropagate, local),
            *use(FeasibilityJump, local),
        ]
        is_early = self.search.is_large or (self.search.is_sizeable and not len(self.search.lifted.integers))
        if self.search.is_large and self.original_solver and self.original_solver.optimum:
            start = None  # it has served
        original_solver = use(OriginalNlpHeuristic, local, self.original_solver) if self.original_solver else []
        from_start = [*original_solver, *(use(StartRepair, local, start, report) if start is not None else ())]
        is_paused = (
            self.original_solver is not None and self.original_solver.is_paused
        )  # then the cheap heuristics get a turn first
        follows_paper = self.search.settings.integers != "auto"  # there, OBBT comes before there is a cutoff
        return [
            *use(RootReducedCosts, engine),
            Propagation(self.search),
            *(() if is_paused else from_start),
            *use(ConvexRelaxation, engine, local),
            *use(QuadraticEngine, engine, self.pseudocosts),
            *self.binary_steps(),
            *(first_point if is_early else ()),
            *(use(Restrictions, local) if self.search.is_large else ()),
            *(from_start if is_paused else ()),
            *use(EarlyNlp, local),
            *use(BernsteinEngine, local.polish, SpatialScores(self.search)),
            *use(ProjectionEngine, local.polish, engine),
            *use(TaylorEngine, local.polish),
            engine,
            *(obbt if follows_paper else ()),
            *use(NodeMilp, engine),
            Rounding(self.search),
            BlindRounding(self.search),
            *use(Simulation),
            *use(RayFinder, local),
            NlpRounding(self.search, local),
            *use(Unscaling, local),
            *use(Diving, local),
            *(() if is_early else first_point),
            *use(FirstMilp, local),
            *use(DisjunctiveLocalSearch),
            *use(Coercivity),
            *conic,
            *use(LagrangianCuts, engine),
            *use(OuterApproximation, engine, local.polish, SpatialScores(self.search)),
            *(() if follows_paper else obbt),
            *use(SlpDiving, local),
            *use(Corners, local),
            *use(RootIpopt, local),
            *use(Multistart, local),
            *use(LargeNeighbourhoodSearch, local),
            *(() if self.search.is_large else use(Restrictions, local)),
            *use(MinlpLocalSolver, local),
            *self.edge_steps(),
        ]

    def binary_steps(self) -> list[Plugin]:
        """Other models are spared the time to load these."""
        if not has_unit_box(self.search.lifted.problem):
            return self.semidefinite_steps()
        tabu = self.use(TabuSearch)
        descend = tabu[0].start_from if tabu else None
        return [*self.use(Elimination), *tabu, *self.use(MaxCutEngine, descend), *self.semidefinite_steps(descend)]

    def semidefinite_steps(self, descend: Callable[[Floats], None] | None = None) -> list[Plugin]:
        if not semidefinite_suitability(self.search.lifted.problem):
            return []
        engines = self.use(SemidefiniteEngine, self.local.polish, descend)
        return [step for engine in engines for step in (*self.use(EngineTrial, engine), engine)]

    def edge_steps(self) -> list[Plugin]:
        if self.search.settings.presolve:
            return []
        return [OpenEdges(self.search)] if OpenEdges.is_applicable(self.search) else []

    def separators(self) -> list[Separator]:
        use = self.use
        return [
            *use(NormSeparator),
            *use(SignomialSeparator),
            *use(SwitchSeparator),
            *use(MomentSeparator),
            *use(CycleSeparator),
            *use(FlowerSeparator),
            *use(CliqueSeparator),
            *use(RoundingSeparator, self.engine),
        ]

    def branching_rule(self) -> Brancher:
        if self.search.settings.branchingrule == "reliability":
            conflicts = self.use(Conflicts, self.engine, self.pseudocosts)
            return ReliabilityBrancher(self.search, self.engine, self.pseudocosts, *conflicts)
        return ViolationBrancher(self.search)

    def use[**Arguments, Part](
        self, kind: Kind[Arguments, Part], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> list[Part]:
        """Return an instance if the plugin is applicable, and else none."""
        return [kind(self.search, *args, **kwargs)] if kind.is_applicable(self.search) else []

    def run(self, services: Sequence[Service] = ()) -> Stop:
        """Search, and move an optimal point to the local optimum beside it."""
        with closing(self.local):
            reason = self.search.run(self.plugins, self.brancher, services)
            if reason == Stop.OPTIMAL:
                self.polish()
        return reason

    def polish(self) -> None:
        search, value = self.search, self.search.incumbent.value
        is_inexact = value - search.bound > EXACT * max(1.0, abs(value))
        if is_inexact and search.settings.nls != 0 and not search.lifted.integer.all():
            with search.limits.step("polishing", max(LEAST_SECONDS, search.limits.elapsed() / 4)):
                self.local.polish_incumbent()
            search.update_bound()
