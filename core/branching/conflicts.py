"""Learning from closed nodes."""

import math

from .. import effort
from ..domain._conflicts import Analysis
from ..engines.linear import LpEngine
from ..model.rows import Rows
from ..search._pseudocosts import Pseudocosts
from ..search.context import Context
from ..search.nodes import Node
from ..search.plugin import Budget

BUDGET = Budget(0.02, start_delay_work=30_000)
LONGEST, LONGEST_CUT = 24, 12  # literals of a clause that is propagated, and of one that the LP may take as well
MOST_CLAUSES = 600  # each costs a visit whenever one of its binaries is fixed

Clause = tuple[dict[int, float], float, float]


class Conflicts:
    """Turns the binaries that cause a conflict into a clause: one of them must take its other value."""

    name = "conflicts"

    @staticmethod
    def is_applicable(search: Context) -> bool:
        return search.settings.structure and len(search.relaxation.cliques.binaries) > 1

    def __init__(self, search: Context, engine: LpEngine, pseudocosts: Pseudocosts) -> None:
        self.search, self.engine, self.pseudocosts = search, engine, pseudocosts
        self.analysis = Analysis(search.domain, search.relaxation.cliques.binaries)
        self.clauses: list[Clause] = []

    def learn(self, node: Node) -> None:
        """Call this as soon as the node is closed, while the LP is still the node's."""
        search, branch = self.search, node.origin.branch
        is_refuted = node.refutation is not None or node.bound == math.inf
        if not (
            is_refuted and branch and search.lifted.integer[branch.variable] and search.has_budget(self.name, BUDGET)
        ):
            return
        with search.limits.step(self.name) as record:
            is_cut_off = node.refutation is not None and node.refutation.value < math.inf  # those prune far less
            proof = node.refutation and self.engine.lp.dual_proof(node.refutation, search.box).at(search.cutoff)
            visits, box = search.domain.work, search.box_of(node.origin)
            responsible = box and self.analysis.explain(search.box, box, branch.variable, search.cutoff, proof)
            search.limits.spend(effort.conflict(search.domain.work - visits, search.lifted.size))
            if responsible and len(responsible) <= LONGEST:
                record.gains += len(responsible) < node.depth and not is_cut_off
                self.pseudocosts.count_conflict([j for j, _ in responsible])
                if len(responsible) < node.depth:
                    self.add(
                        ({j: 1 - 2 * value for j, value in responsible}, 1 - sum(v for _, v in responsible), math.inf)
                    )

    def add(self, clause: Clause) -> None:
        search, rows = self.search, Rows.of([clause])
        search.note_cutoff_use()
        if search.debug_solution and search.debug_solution.is_sought(search.cutoff):
            search.check_rows(self.name, rows)
        if len(clause[0]) <= LONGEST_CUT:
            search.relaxation.add_cuts(rows)
        self.clauses.append(clause)
        if len(self.clauses) > MOST_CLAUSES:  # keep the shortest quarter and the latest
            older, latest = self.clauses[: -MOST_CLAUSES // 4], self.clauses[-MOST_CLAUSES // 4 :]
            self.clauses = sorted(older, key=lambda clause: len(clause[0]))[: MOST_CLAUSES // 4] + latest
            search.domain.drop_joined_rows()
            rows = Rows.of(self.clauses)
        search.domain.add_rows(rows)
        search.limits.spend(effort.joining(len(search.lifted.owner)))
