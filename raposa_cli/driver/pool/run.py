"""The run that enumerates, and what it says about its list."""

import math
from collections.abc import Iterator

from raposa.core.limits import Stop
from raposa.core.search.incumbent import FeasibleSolution
from raposa.nlreader.translate import translate

from ..feasibility import OriginalProblem
from ..progress import Progress
from ..run import Run
from ..series import Series
from .enumeration import Enumeration

MAX_CONTINUA = 3  # that the message describes


class Pool(Series):
    """Its objective and its bound are those of the best point."""

    enumeration: Enumeration | None = None

    def solve_parts(self, original_problem: OriginalProblem) -> Stop:
        self.refuse("poolmode", "proof", "checkpoint", "multiobj", "feasrelax")
        self.incumbent.capacity, self.incumbent.limit = 1, None
        with self.limits.step("reading"):
            problem = translate(original_problem.model, original_problem.objective)
        self.enumeration = Enumeration(self, original_problem, problem)
        self.stop = self.enumeration.run()
        if solutions := self.solutions():
            self.incumbent.replace_best(solutions[0])
        self.find_duals(original_problem, problem)
        return self.stop

    def solutions(self) -> list[FeasibleSolution]:
        """A model may have points only within `feastol`, and then no root to list."""
        return (self.enumeration and self.enumeration.listing.points()) or self.incumbent.pool

    def count_solutions(self) -> int:
        return len(self.enumeration.listing.entries) if self.enumeration else 0

    def count_listed(self) -> int:
        return self.enumeration.entered if self.enumeration else 0

    @property
    def latest(self) -> Run | None:
        """An open gap of the first solve is worth explaining, and one of a later piece is not."""
        return None if self.enumeration and self.enumeration.bound is not None else self.part or self

    def progress(self) -> Progress:
        enumeration, part = self.enumeration, self.part
        if enumeration and enumeration.bound is not None:
            return self.progress_with(self.nodes, len(enumeration.queue), enumeration.bound)
        now = part.progress() if part else None
        return self.progress_with(
            self.nodes, now.open_nodes if now else 0, self.sense * now.bound if now else -math.inf
        )

    def remarks(self) -> list[str]:
        has_list = self.enumeration and self.incumbent.pool
        return [*super().remarks(), *(self.verdict(self.enumeration) if self.enumeration and has_list else ())]

    def verdict(self, enumeration: Enumeration) -> Iterator[str]:
        listing, solutions = enumeration.listing, self.solutions()
        size = f"The list has {len(solutions)} solution{'s' * (len(solutions) != 1)}"
        if self.stop != Stop.OPTIMAL:
            yield f"{size}, and is not proven complete."
        elif enumeration.has_objective and listing.value_to_beat < math.inf:
            yield f"{size}, as many as numsolutions allows, and no other is better."
        elif listing.threshold < math.inf:
            yield f"{size}, and is complete up to the objective {self.sense * listing.threshold + 0.0:.6g}."
        else:
            yield f"{size}, and is complete."

        if enumeration.distance is not None and enumeration.newton:
            yield f"Each stands for the points whose continuous variables are within {enumeration.distance:g} of it."
        elif enumeration.unisolated > len(enumeration.continua):
            count, distance = enumeration.unisolated - len(enumeration.continua), enumeration.default_distance
            yield f"In {count} of them, points within a relative distance of {distance:g} count as one."
        elif enumeration.free.any() and not enumeration.newton:
            yield "Points with the same integers count as one, even if they form a continuum."
        numbers = {id(found): k for k, found in enumerate(solutions, 1)} if enumeration.continua else {}
        for found, reach in enumeration.continua[:MAX_CONTINUA]:
            name = f"Solution {numbers[id(found)]}" if id(found) in numbers else "A further solution"
            extent = f"all points within {reach:.3g} of it" if reach < math.inf else "all of it, however far it goes"
            yield f"{name} lies on a continuum or at a multiple root, and stands for {extent}."
        if enumeration.continua:
            optima = ", and with poolgap=0 only optima" * (enumeration.has_objective and listing.threshold == math.inf)
            yield f"With pooldistance=D the list holds points that are D apart{optima}."
        if enumeration.undecided:
            yield f"Boxes that could not be decided: {enumeration.undecided}."
