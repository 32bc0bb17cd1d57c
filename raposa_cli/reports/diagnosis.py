"""Why a run ended with its gap open, and what the user could change. It advises only what the run gives grounds for."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from raposa.core.model import polynomial as poly
from raposa.core.model.problem import Problem
from raposa.core.presolve.reduction import Presolved
from raposa.core.search.search import Search
from raposa.nlreader.model import Model

from ..driver.run import Run
from .text import counted

NAMED = 4  # variables in a line
TRACED = 12  # auxiliary variables that are traced back for a line; each takes a pass over the rows
FAR = 1e8  # size of a variable in the best point that suggests that nothing holds it back
BIG_M = 1000  # times the other coefficients of its row


def diagnose(run: Run) -> list[str]:
    """Return a few lines for the message."""
    search, attempt = run.search, run.attempt
    if not (search and run.model and attempt and attempt.problem and attempt.presolved):
        return [before_the_search(run), *(() if run.incumbent.pool else about_nearest(run))]
    names = Names(run.model, attempt.problem, attempt.presolved)
    lifted, (lower, upper) = search.lifted, search.box
    splits = search.branchings.copy()
    order = np.argsort(-splits, kind="stable")
    lines = []
    unbounded = order[np.isinf(upper - lower)[order] & (lifted.nonlinear[order] | (search.bound == -math.inf))]
    if len(unbounded) and (search.bound == -math.inf or splits[unbounded].any()):
        lines += about_bounds(names, unbounded)
    is_free = np.isinf(run.model.upper - run.model.lower)
    is_far_out = any((np.abs(best.original[is_free]) >= FAR).any() for best in run.incumbent.pool[:1])
    if search.bound == -math.inf and is_far_out and lifted.nonlinear.any():
        return ["The model seems to be unbounded along a curve: its points get better ever farther out.", *lines]
    lines += about_branching(names, search, order[splits[order] > 0])
    if not lines:
        slowest = max(run.limits.statistics().items(), key=lambda item: item[1].seconds)[0]
        lines.append(f"The search did not get past its root; most of the time went into: {slowest}.")
    if not run.incumbent.pool:
        hint = about_start(run.model, run.settings.feastol)
        return [*lines[:2], f"No feasible point was found. {hint}", *about_nearest(run)]
    value = run.incumbent.value
    if value and (gap := (value - search.bound) / abs(value)) < 0.1:
        lines.append(f"With tolrel={math.ceil(1000 * gap) / 1000:g} this result would count as optimal.")
    return lines[:3]


def before_the_search(run: Run) -> str:
    if run.direct and not run.attempt:
        return "The run ended while HiGHS was solving the model, which is linear."
    return "The run ended before the search began, while the model was being read, solved locally or simplified."


def about_nearest(run: Run) -> list[str]:
    if not run.model or (point := run.incumbent.nearest.values) is None:
        return []
    with np.errstate(all="ignore"):
        misses = run.model.violations(point, run.model.tape.evaluate(point), run.settings.feastol)
    worst = listed(f"{name} (undefined)" if math.isinf(by) else f"{name} by {by:.3g}" for by, _, name in misses)
    return [f"The nearest point violates {counted(len(misses), 'constraint')}: {worst}."] if misses else []


def about_bounds(names: Names, unbounded: np.ndarray) -> list[str]:
    """An expression may lack bounds although its variables have them."""
    model = names.model
    original = names.behind(unbounded)
    if free := [j for j in original if math.isinf(model.upper[j] - model.lower[j])]:
        plugin_names = listed(model.variable_names[j] for j in free)
        return [f"No finite bounds follow from the model for {plugin_names}. Give them bounds."]
    return (
        [f"No finite bounds follow for {names.listed(names.chosen(unbounded))}, as happens near a pole."]
        if original
        else []
    )


def about_branching(names: Names, search: Search, branched: np.ndarray) -> Iterator[str]:
    integers, spatial = branched[search.lifted.integer[branched]], branched[~search.lifted.integer[branched]]
    if search.branchings[spatial].sum() > search.branchings[integers].sum():
        yield f"The most violated products are those of {names.listed(names.behind(spatial) or names.chosen(spatial))}."
        yield "Tighter bounds on these variables would strengthen the relaxation."
    elif len(integers):
        yield f"The search mostly branched on integers, above all {names.listed(names.chosen(integers))}."
        if rows := big_m_rows(names.model, names.problem, set(names.presolved.kept[integers].tolist())):
            yield f"They switch big Ms in {listed(rows)}. Smaller ones may help."


def big_m_rows(model: Model, problem: Problem, variables: set[int]) -> list[str]:
    """Name the user's inequalities in which one of these variables is a binary that dwarfs all but other binaries."""
    found = []
    for name, i in zip(model.row_names, problem.original_rows, strict=False):
        if i >= 0 and (row := problem.constraints[i]).lower < row.upper:
            switches = {m: abs(c) for m, c in row.body.items() if len(m) == 1 and problem.is_binary(m[0])}
            rest = max((abs(c) for m, c in row.body.items() if m not in switches), default=math.inf)
            if any(j in variables and size >= BIG_M * rest for (j,), size in switches.items()):
                found.append(name)
    return found


def about_start(model: Model, tolerance: float) -> str:
    if (start := model.start()) is None:
        return "Initial values, even for a few integers, may help."
    if np.isnan(start).any():
        return "The initial values could not be completed."
    with np.errstate(all="ignore"):
        worst = model.violations(start, model.tape.evaluate(start), tolerance)[:1]
    return "The initial values could not be repaired" + "".join(f"; they are worst in {v.name}" for v in worst) + "."


def listed(labels: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(labels))
    return ", ".join(distinct[:NAMED]) + " and others" * (len(distinct) > NAMED)


class Names:
    """The variables of the search, in the user's words."""

    def __init__(self, model: Model, problem: Problem, presolved: Presolved) -> None:
        self.model, self.problem, self.presolved = model, problem, presolved
        self.n = len(model.lower)

    def chosen(self, variables: np.ndarray) -> list[int]:
        """Return their numbers before presolve, without any but the first few auxiliary ones."""
        kept = self.presolved.kept[variables]
        return kept[(kept < self.n) | (np.cumsum(kept >= self.n) <= TRACED)].tolist()

    def traced(self, k: int) -> list[int]:
        """Return the user's variables that one is made of."""
        sources, kept = [k], self.presolved.kept
        while sources and (k := sources[0]) >= self.n:
            if k < self.problem.size:
                sources = sources_of(self.problem, k)
            else:  # presolve has added it
                sources = kept[sources_of(self.presolved.problem, int(np.searchsorted(kept, k)))].tolist()
        return [j for j in sources if j < self.n]

    def behind(self, variables: np.ndarray) -> list[int]:
        return list(dict.fromkeys(j for k in self.chosen(variables) for j in self.traced(k)))

    def listed(self, variables: list[int]) -> str:
        names, presolved = self.model.variable_names, self.presolved
        ends = [presolved.restore(np.array(side)) + 0.0 for side in (presolved.problem.lower, presolved.problem.upper)]
        lower, upper = np.minimum(*ends), np.maximum(*ends)

        def label(k: int) -> str:
            if k >= self.n:
                return f"an expression in {' and '.join(names[j] for j in self.traced(k)[:2]) or 'the model'}"
            return names[k] + ("" if self.problem.is_binary(k) else f" in [{lower[k]:.4g}, {upper[k]:.4g}]")

        return listed(map(label, variables))


def sources_of(problem: Problem, k: int) -> list[int]:
    """Return the earlier variables beside one in its link, or else in the first row that has any."""
    if arguments := [link.argument for link in problem.links if link.result == k and link.argument < k]:
        return arguments
    groups = (poly.variables(row.body) for row in problem.constraints)
    return next((sorted(j for j in group if j < k) for group in groups if k in group and min(group) < k), [])
