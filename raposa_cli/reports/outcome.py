"""From the state of a run to its result: the code, the message and the named values."""

import math
from collections.abc import Iterator

from raposa.core.limits import Stop
from raposa.core.search.gap import LEAST_RELATIVE
from raposa.core.version import __version__

from ..driver.iis import Conflict
from ..driver.progress import Progress
from ..driver.run import Run
from .diagnosis import diagnose
from .result import Result, SolutionList, Status
from .text import counted, itemized, sentence

FIRST_LIMIT, UNSUPPORTED, INTERNAL_ERROR = 400, 500, 501
LARGEST_SHARE = 9.99  # of the objective, up to which an open gap is a percentage
# The wording, and the codes with and without a point. JuMP needs the very words "time limit, feasible solution".
ENDINGS = {
    Stop.OPTIMAL: ("optimal solution", 0, 0),
    Stop.LOCAL: ("locally optimal solution, which may not be the global one", 1, 1),
    Stop.INFEASIBLE: ("infeasible problem", 200, 200),
    Stop.UNBOUNDED: ("unbounded problem", 300, 350),
    Stop.STALLED: ("no box is left that can be split", 400, 470),
    Stop.INTERRUPT: ("interrupted", 401, 471),
    Stop.TIME: ("time limit", 402, 472),
    Stop.NODES: ("iteration limit", 403, 473),
    Stop.CUTOFF: ("nothing is better than upperbound", 405, 475),
    Stop.OBJECTIVE_TARGET: ("objective threshold reached", 406, 476),
    Stop.BOUND_TARGET: ("bound threshold reached", 407, 477),
    Stop.SOLUTIONS: ("solution limit", 408, 478),
    Stop.STALL_TIME: ("the gap has stopped shrinking", 411, 481),
    Stop.CONTINUUM: ("the solutions are not isolated", 412, 482),
    Stop.MEMORY: ("memory limit", 410, 480),
    Stop.ERROR: ("internal error", 420, INTERNAL_ERROR),
}
STATUSES: dict[int, Status] = {0: "optimal", 2: "infeasible", 3: "unbounded", 4: "limit", 5: "failure"}


def conclude(run: Run, stop: Stop, history: list[Progress]) -> Result:
    """Return the result of a run that has stopped, or been given up, for this reason."""
    now, model, duals = run.summary(), run.model, run.duals
    pool = run.solutions()
    solutions = SolutionList(pool, model.variable_names, run.sense) if model else []
    objective, values = solutions[0] if solutions else (None, {})
    _, with_point, without_point = ENDINGS[stop]
    code = with_point if solutions else without_point
    violation = pool[0].violation if solutions else None
    records = run.limits.statistics().items()
    return Result(
        status=STATUSES[code // 100],
        reason=stop.value,
        code=code,
        message="\n".join(map(sentence, message(run, stop, code, now._replace(objective=objective), violation))),
        objective=objective,
        bound=now.bound,
        values=values,
        duals=dict(zip(model.row_names, duals.tolist(), strict=False)) if model and duals is not None else {},
        solutions=solutions,
        conflict=run.conflict,
        seconds=now.seconds,
        nodes=now.nodes,
        statistics={name: {"calls": r.calls, "seconds": r.seconds, "gains": r.gains} for name, r in records if r.calls},
        history=[*history, now],
        violation=violation,
        objectives=run.objectives,
        violations=run.violations,
    )


def message(run: Run, stop: Stop, code: int, end: Progress, violation: float | None) -> Iterator[str]:
    words, quantity = ENDINGS[stop][0], run.quantity if run.objective is None else "objective"
    if code >= FIRST_LIMIT:
        words += ", without a feasible point" if end.objective is None else ", feasible solution"
    if run.violations:
        words += " of the relaxed problem"
    if end.objective is not None and quantity and stop != Stop.UNBOUNDED:
        words += f"; {quantity} {end.objective:.12g}"
    yield f"raposa {__version__}: {words};"
    facts = [counted(end.nodes, "node"), f"{end.seconds:.2f} s"]
    if quantity and stop not in (Stop.INFEASIBLE, Stop.UNBOUNDED, Stop.LOCAL):
        largest_share = max(run.settings.tolrel, LEAST_RELATIVE) if stop == Stop.OPTIMAL else LARGEST_SHARE
        facts[:0] = [f"bound {end.bound:.12g}", *gap_in_words(end, largest_share)]
    yield ", ".join(facts if violation is None else [*facts, f"largest violation {violation:.2g}"])
    yield from run.remarks()
    if run.violations:
        yield f"The point violates {len(run.violations)} of the model's rows and bounds:"
        yield from itemized([f"{name} by {amount:.6g}" for name, amount in run.violations.items()])
    if run.conflict:
        yield from describe(run.conflict)
    if stop in (Stop.TIME, Stop.NODES, Stop.MEMORY, Stop.STALLED, Stop.STALL_TIME, Stop.INTERRUPT) and (
        latest := run.latest
    ):
        yield from diagnose(latest)


def gap_in_words(end: Progress, largest_share: float) -> list[str]:
    """A gap that is no small share of the objective is given in absolute terms, and an infinite one not at all."""
    if end.objective is None or math.isinf(end.bound):
        return []
    is_relative = end.gap <= largest_share
    return [f"gap {100 * end.gap:.3g}%" if is_relative else f"absolute gap {abs(end.objective - end.bound):.3g}"]


def describe(conflict: Conflict) -> list[str]:
    parts = [f"row {name}" for name in conflict.rows]
    parts += [f"lower bound of {name}" for name in conflict.lower_bounds]
    parts += [f"upper bound of {name}" for name in conflict.upper_bounds]
    quality = "proven irreducible" if conflict.irreducible else "not proven irreducible"
    return [f"These {len(parts)} conflict ({quality}):", *itemized(parts)]


def refusal(run: Run, cause: str) -> Result:
    """Return the result for a model that cannot be solved."""
    message = sentence(f"raposa {__version__}: {cause}")
    return Result(
        "failure", "unsupported", UNSUPPORTED, message, bound=-run.sense * math.inf, seconds=run.limits.elapsed()
    )
