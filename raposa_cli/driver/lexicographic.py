"""`multiobj` and `feasrelax`: one solve for each level, with rows that keep what the earlier ones have reached."""

import math

from raposa.core.limits import Stop
from raposa.core.model import polynomial as poly
from raposa.core.search.incumbent import FeasibleSolution
from raposa.nlreader.builder import ModelBuilder, weighted_sum

from .feasibility import OriginalProblem
from .levels import ObjectiveLevel, objective_levels, objective_name, single_level, violation_level, violations
from .progress import Progress, ProgressAtPoint
from .series import Part, Series, resolution


class LexicographicSolve(Series):
    """The progress is that of the present stage. The result is that of the `reported` level, at the last point."""

    reported = 0
    bound = -math.inf  # on the reported level, once its stage has ended
    stage = -1
    adopted: list[FeasibleSolution] | None = None

    def solve_parts(self, original_problem: OriginalProblem) -> Stop:
        self.original_problem, builder = original_problem, ModelBuilder(original_problem.model)
        levels = self.plan(builder)
        builder.objectives = [level[:3] for level in levels]
        for stage, level in enumerate(levels):
            if len(levels) > 1 or level.objective is None:
                self.log.append(f"stage {stage + 1}: {'maximise' if level.maximize else 'minimise'} {level.name}")
            self.stage = -1  # while `part` is still the earlier one
            part = self.new_part(builder.finish(), lambda _: self.adopt_points(), objno=stage + 1)
            self.stage = stage
            stop = self.carry_out(part)
            self.adopt_points()
            end = part.progress()
            if stage == self.reported:
                self.bound = self.sense * end.bound
            if len(levels) > 1 and end.objective is not None:
                self.notes.append(f"Stage {stage + 1}, {level.name}: {end.objective:.12g}, bound {end.bound:.12g}")
            if stage and stop == Stop.INFEASIBLE:
                self.notes.append(f"{level.name} has no value at the points that the earlier stages leave")
                return Stop.STALLED
            if stop != Stop.OPTIMAL:
                return stop
            self.add_objective_constraint(builder, level, part)
        return Stop.OPTIMAL

    def plan(self, builder: ModelBuilder) -> list[ObjectiveLevel]:
        """Return the levels, and report on the first that is made of the user's objectives, if any is."""
        settings, model = self.settings, builder.model
        mode = "feasrelax" if settings.feasrelax else "multiobj"
        self.refuse(mode, "proof")
        if settings.multiobj:
            self.refuse("multiobj", "objno")
        levels = [violation_level(builder, settings)] if settings.feasrelax else []
        if not 1 <= settings.feasrelax <= 3:
            chosen = [] if self.objective is None else [single_level(model, self.objective)]
            own = list(objective_levels(model)) if settings.multiobj else chosen
            self.reported = len(levels) if own else 0
            levels += own
        if len(levels) > 1:
            self.refuse(mode, "checkpoint")
        levels = levels or [ObjectiveLevel("0", False, weighted_sum([]))]
        shown = levels[self.reported]
        self.objective, self.sense = shown.objective, -1.0 if shown.maximize else 1.0
        if shown.objective is None:
            self.quantity = shown.name if settings.feasrelax and not self.reported else "weighted objective"
        return levels

    def add_objective_constraint(self, builder: ModelBuilder, level: ObjectiveLevel, part: Part) -> None:
        """Keep the level at its value, and start the next stage from its point.

        That point may owe a little of its value to `feastol`. Points that are as good but for that must stay.
        """
        assert part.attempt and part.attempt.problem
        best, problem, tolerance = part.incumbent.pool[0], part.attempt.problem, self.settings.feastol
        builder.start, n = dict(enumerate(best.original.tolist())), len(self.original_problem.model.lower)
        if self.settings.feasrelax and self.stage == 0 and not self.violations:
            builder.upper[n:] = [0.0] * (len(builder.upper) - n)
            return
        noise = max(resolution(problem), tolerance * abs(best.value))
        is_exact = all(problem.integer[j] for j in poly.variables(problem.objective))
        side = best.value + max(level.absolute, level.relative * abs(best.value), 0.0 if is_exact else noise)
        scale = 2.0 ** max(0, math.floor(math.log2(tolerance / noise))) if noise else 1.0  # or feastol would swamp it
        builder.rows.append((level.name, -math.inf, weighted_sum([(part.sense * scale, level.body)]), scale * side))

    def adopt_points(self) -> None:
        """Show the present stage's points in the user's variables, with the values of the reported level."""
        assert self.part and self.part.model
        model, built, pool = self.original_problem.model, self.part.model, []
        if self.part.incumbent.pool is self.adopted:
            return
        self.adopted = self.part.incumbent.pool
        for found in reversed(self.adopted):
            point = found.original[: len(model.lower)]
            value = float(built.tape.evaluate(found.original)[built.header.rows + self.reported])
            levels = model.tape.evaluate(point)
            pool.append(FeasibleSolution(self.sense * value, point, violation=model.largest_violation(point, levels)))
        if pool:
            values = levels[model.header.rows :][: model.header.objectives].tolist()
            self.objectives = {objective_name(model, k): value for k, value in enumerate(values)}
            self.violations = violations(model, point, levels, self.settings.feastol)
            self.incumbent.pool = pool[::-1]

    def progress(self) -> Progress:
        now = self.part.progress() if self.part else None
        if not (isinstance(now, ProgressAtPoint) and self.model):
            return self.summary()
        return ProgressAtPoint.of(self.model.variable_names, now.point, self.limits.elapsed(), self.nodes, *now[2:])

    def summary(self) -> Progress:
        now = self.part.progress() if self.part else None
        bound = self.sense * now.bound if now and self.stage == self.reported else self.bound
        return self.progress_with(self.nodes, now.open_nodes if now else 0, bound)
