"""What a client gets beside the point and the duals of the rows."""

from collections.abc import Iterator

from raposa.nlreader.model import Model
from raposa.nlreader.solfile import OBJECTIVES, PROBLEM, REAL, ROWS, VARIABLES, Suffix

from ..driver.iis import Conflict
from ..driver.run import Run
from .bound_duals import bound_duals
from .result import Result

BOUND_DUALS = ("ipopt_zL_out", "ipopt_zU_out")  # the only names that JuMP reads
LOWER, FIXED, UPPER, MEMBER = 1, 2, 3, 4
IIS_TABLE = ("0 non outside the conflict", "1 low lower bound", "2 fix both bounds", "3 upp upper bound", "4 mem row")


def suffixes(run: Run, result: Result) -> Iterator[Suffix]:
    """Those with a table come last: Pyomo reads nothing after a table that it has not asked for."""
    for name, value in (("bestbound", result.bound), ("absmipgap", result.absolute_gap), ("relmipgap", result.gap)):
        if run.header and run.header.objectives and not run.quantity:
            yield Suffix(OBJECTIVES + REAL, name, {run.objective or 0: float(value)})
        yield Suffix(PROBLEM + REAL, name, {0: float(value)})
    if run.settings.solutionstub or run.settings.countsolutions or run.settings.poolmode:
        yield Suffix(PROBLEM, "nsol", {0: len(result.solutions)})
    for name, duals in zip(BOUND_DUALS, bound_duals(run, result) or (), strict=False):
        if duals:
            yield Suffix(VARIABLES + REAL, name, duals)
    if result.conflict and run.model:
        yield from members(result.conflict, run.model)


def members(conflict: Conflict, model: Model) -> Iterator[Suffix]:
    rows, lower, upper = map(set, conflict[:3])
    sides = dict.fromkeys(lower, LOWER) | dict.fromkeys(upper, UPPER) | dict.fromkeys(lower & upper, FIXED)
    bounds = {j: sides[name] for j, name in enumerate(model.variable_names) if name in sides}
    yield Suffix(VARIABLES, "iis", bounds, IIS_TABLE)
    yield Suffix(
        ROWS,
        "iis",
        {i: MEMBER for i, name in enumerate(model.row_names[: model.header.rows]) if name in rows},
        IIS_TABLE,
    )
