"""A model as its .nl file states it, and the check of a point against it."""

import math
import os
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raposa.core.errors import RaposaError
from raposa.core.model.arrays import Flags, Floats
from raposa.core.model.ball import enclose_input_number, highest, lowest

from ._parse import Segments
from ._tape import Tape
from .header import Header, parse_header
from .names import Names, read_names
from .operators import CODES, NUMBER, VARIABLE
from .quotients import Quotients
from .source import read_bytes

ON_VARIABLES = 0  # the kind of a suffix
INFINITE = 1e20  # bounds from here on are absent, as in most solvers
OUT_OF_REACH = 1e15  # times the largest number of a row
AT_LOWER, AT_UPPER = 1, 2  # flags of a complementarity row
EXACT_INTEGERS = 2.0**53  # floats hold every integer below this
INTEGRALITY_TOLERANCE = 1e-6  # absolute: a side or bound on integers is taken for an integer this close
ROUGH = 1e6  # from here on, the rounding of a side comes on top of that


class Complement(NamedTuple):
    """The row's body is positive only where the variable is at `lower`, and negative only where it is at `upper`."""

    row: int
    variable: int
    lower: float
    upper: float


class OrderedSet(NamedTuple):
    """At most `width` neighbouring members are nonzero: 1 for SOS1 and 2 for SOS2."""

    number: float
    members: list[int]
    width: int


class IntegralRows(NamedTuple):
    """The rows that can take only integer values, with their sides rounded inwards. They hold exactly or not at all."""

    rows: np.ndarray
    lower: Floats
    upper: Floats
    can_overflow: bool  # whether one can reach integers that floats do not hold


class Violation(NamedTuple):
    """The amount is in the units of `Model.amounts`."""

    amount: float  # infinite where a function is undefined
    kind: str
    name: str


class Model:
    """The variables, rows and objectives of a file, with its names and suffixes."""

    def __init__(self, data: bytes, stub: Path | None = None) -> None:
        self.data, self.stub = data, stub
        self.header = header = parse_header(data)
        self.segments = segments = Segments(data, header)
        self.integer = np.zeros(header.variables, bool)
        for start, end in header.integer_blocks:
            self.integer[start:end] = True
        self.lower, self.upper = segments.bounds
        drop_far_sides(segments.bounds, lambda _: 1.0)
        self.row_lower, self.row_upper = segments.row_bounds
        binaries = slice(*header.binary_block)
        self.lower[binaries] = np.maximum(self.lower[binaries], 0)
        self.upper[binaries] = np.minimum(self.upper[binaries], 1)
        self.tape = Tape(segments, header, self.lower, self.upper)
        drop_far_sides(segments.row_bounds, self.tape.largest_number)
        self.has_jumps = self.tape.has_jumps()
        self.kept_rows = np.ones(header.rows + header.logical_rows, bool)
        self.complements = [
            Complement(
                i,
                j,
                float(self.lower[j]) if flags & AT_LOWER else -math.inf,
                float(self.upper[j]) if flags & AT_UPPER else math.inf,
            )
            for i, j, flags in segments.complements
        ]

    def __reduce__(self) -> tuple[object, ...]:
        return Model.restricted, (Unparsed(self.data), self.kept_rows, self.lower, self.upper, self.integer)

    def restricted(self, rows: Flags, lower: Floats, upper: Floats, integer: Flags | None = None) -> Model:
        """Return the model with only some of its rows, with other bounds, and perhaps with other integers."""
        part = object.__new__(Model)
        vars(part).update(vars(self))
        part.kept_rows, part.lower, part.upper = rows, lower, upper
        part.integer = self.integer if integer is None else integer
        part.tape = Tape(self.segments, self.header, lower, upper)
        for name in ("integral_rows", "rounded_bounds", "quotients", "slack_variables"):
            vars(part).pop(name, None)
        return part

    @cached_property
    def variable_names(self) -> list[str]:
        n = len(self.lower)
        return self.given_names[0].lines[:n] or [f"_svar[{j + 1}]" for j in range(n)]

    @cached_property
    def row_names(self) -> list[str]:
        """The names of the rows, then of the logical rows, then of the objectives."""
        header = self.header
        kinds = (("_scon", header.rows), ("_slogcon", header.logical_rows), ("_sobj", header.objectives))
        generic = [f"{kind}[{i + 1}]" for kind, count in kinds for i in range(count)]
        names = self.given_names[1].lines
        return names + generic[len(names) :]

    @cached_property
    def given_names(self) -> tuple[Names, Names]:
        """The .col and the .row file. The first may go on with the defined variables."""
        if not self.stub:
            return Names([]), Names([])
        n, m, header = self.header.variables, self.header.rows, self.header
        columns = read_names(Path(f"{self.stub}.col"), (n, n + header.defined))
        return columns, read_names(Path(f"{self.stub}.row"), (m + header.logical_rows + header.objectives, m))

    def name_faults(self) -> list[str]:
        return [names.fault for names in self.given_names if names.fault]

    def describe(self, owner: int) -> str:
        """Name a row, or an objective: those follow the rows."""
        if owner < self.header.rows:
            return f"row {self.row_names[owner]}"
        return f"objective {self.row_names[owner + self.header.logical_rows]}"

    def variable_suffix(self, name: str) -> dict[int, float]:
        return self.segments.suffixes.get((ON_VARIABLES, name), {})

    def by_variable(self, values: dict[int, float]) -> Floats:
        """Return the values as an array, with NaN where there is no finite one."""
        array = np.full(len(self.lower), np.nan)
        array[list(values)] = list(values.values())
        return np.where(np.isfinite(array), array, np.nan)

    def start(self) -> Floats | None:
        """Return the initial values, if the file gives any."""
        return self.by_variable(self.segments.start) if self.segments.start else None

    def defining_bounds(self) -> Flags:
        """Flag the binaries and the complementary variables. Without their bounds they would mean something else."""
        flags = self.integer & (self.lower == 0) & (self.upper == 1)
        flags[[pair.variable for pair in self.complements]] = True
        return flags

    def priorities(self) -> Floats:
        return np.nan_to_num(self.by_variable(self.variable_suffix("priority")))

    @cached_property
    def ordered_sets(self) -> list[OrderedSet]:
        weights = self.variable_suffix("ref")
        members: dict[float, list[int]] = {}
        for j, number in sorted(self.variable_suffix("sosno").items(), key=lambda e: (weights.get(e[0], 0.0), e[0])):
            if number:
                members.setdefault(number, []).append(j)
        return [OrderedSet(number, group, 1 if number > 0 else 2) for number, group in members.items()]

    @cached_property
    def quotients(self) -> Quotients | None:
        return Quotients(self) if (self.segments.code == CODES["/"]).any() else None

    @cached_property
    def may_have_poles(self) -> bool:
        code, operand = self.segments.code, self.segments.operand
        powers = np.flatnonzero(code == CODES["^"])
        is_plain = (code[powers + 1] == VARIABLE) & (code[powers + 2] == NUMBER) & (operand[powers + 2] >= 0)
        return self.quotients is not None or not is_plain.all()

    def has_cancellation_error(self, point: Floats, objective: int | None) -> bool:
        """Say whether a row or the objective is so close to a removable pole that its value is rounding noise."""
        if not self.may_have_poles:
            return False
        m, flags = self.header.rows, self.tape.find_cancellation_errors(point)
        rows = np.delete(flags, slice(m, m + self.header.objectives))
        return bool((rows & self.kept_rows).any() or (objective is not None and flags[m + objective]))

    @cached_property
    def rounded_bounds(self) -> tuple[Floats, Floats]:
        """The bounds, with those of the integers rounded inwards."""
        lower, upper, integer = self.lower.copy(), self.upper.copy(), self.integer
        lower[integer], upper[integer] = rounded_inwards(lower[integer], upper[integer])
        return lower, upper

    @cached_property
    def integral_rows(self) -> IntegralRows:
        is_fixed_integral = (self.lower == self.upper) & (self.lower == np.round(self.lower))
        sizes = np.where(self.integer | is_fixed_integral, np.maximum(-self.lower, self.upper).clip(1.0), np.nan)
        sizes = self.tape.integral_sizes(sizes)[: self.header.rows]
        rows = np.flatnonzero(~np.isnan(sizes) & self.kept_rows[: self.header.rows])
        lower, upper = rounded_inwards(self.row_lower[rows], self.row_upper[rows])
        return IntegralRows(rows, lower, upper, bool((sizes[rows] >= EXACT_INTEGERS).any()))

    def compute_integral_row_violations(self, point: Floats, activities: Floats) -> Floats:
        """Return by how many units the integer-valued rows are off, with the integer variables rounded."""
        rows, lower, upper, can_overflow = self.integral_rows
        rounded = np.where(self.integer, np.round(point), point)
        exact = (activities if np.array_equal(rounded, point) else self.tape.evaluate(rounded))[rows]
        amounts = np.maximum(lower - exact, exact - upper)
        if can_overflow:
            sizes = self.tape.integral_sizes(np.abs(rounded))[rows]
            defined: dict[int, int] = {}
            for k in np.flatnonzero((sizes >= EXACT_INTEGERS) & np.isfinite(sizes)).tolist():
                activity, low, high = (
                    self.tape.compute_integral_activity(rows[k], rounded, defined),
                    float(lower[k]),
                    float(upper[k]),
                )
                amounts[k] = 0.0 if low <= activity <= high else max(1.0, low - activity, activity - high)
        return np.where(np.isnan(amounts), math.inf, amounts)

    @cached_property
    def slack_variables(self) -> tuple[np.ndarray, np.ndarray, Floats]:
        """The rows, variables and coefficients of the continuous variables that occur linearly in one row."""
        segments, n, m = self.segments, self.header.variables, self.header.rows
        listed = np.flatnonzero(segments.count)
        listed = listed[np.argsort(segments.first[listed])]
        owner, variable = np.repeat(listed, segments.count[listed]), segments.variable
        in_expressions = segments.operand[segments.code == VARIABLE].astype(int)
        in_rows = (owner < m) | (owner >= m + self.header.objectives)
        uses = np.bincount(np.concatenate([variable[in_rows], in_expressions, in_expressions]), minlength=n)
        keep = (owner < m) & (segments.coefficient != 0) & (uses[variable] == 1)
        keep[keep] = ~self.integer[variable[keep]]
        return owner[keep], variable[keep], segments.coefficient[keep]

    def absorb_violations(self, point: Floats, activities: Floats) -> bool:
        """Move slack variables, such as an objective variable, so that their rows hold. Say if any moved."""
        rows, variables, coefficients = self.slack_variables
        targets = (
            point[variables]
            + (np.clip(activities[rows], self.row_lower[rows], self.row_upper[rows]) - activities[rows]) / coefficients
        )
        usable = np.flatnonzero(
            (targets != point[variables]) & (self.lower[variables] <= targets) & (targets <= self.upper[variables])
        )
        usable = usable[np.diff(rows[usable], prepend=-1) != 0]  # one for each row
        point[variables[usable]] = targets[usable]
        return len(usable) > 0

    def relative_to_sides(self, amounts: Floats, point: Floats, activities: Floats) -> Floats:
        """Divide each row's excess by the size of its side, or of what the integers leave of it, if that is less.

        So a big M on the side of a row that is switched on does not loosen it.
        """
        sides = np.minimum(np.maximum(activities, self.row_lower), self.row_upper)
        sizes = np.fmin(np.abs(sides), np.finfo(float).max)
        if np.count_nonzero((amounts > 0) & (sizes > 1)) and self.integer.any():
            parts = self.tape.known_parts(np.where(self.integer, np.round(point), np.nan))
            sizes = np.fmin(sizes, np.abs(sides - parts[: len(sides)]))
        return amounts / np.maximum(1.0, sizes)

    def amounts(self, point: Floats, activities: Floats, relative: bool = True) -> Iterator[tuple[str, Floats]]:
        """Yield the violations of each kind of requirement, given `levels = tape.evaluate(point)`.

        `relative` ones are measured against max(1, the side or bound), unless only integers can meet that.
        """
        bodies = activities[: self.header.rows]
        amounts = excess(bodies, self.row_lower, self.row_upper)
        amounts = self.relative_to_sides(amounts, point, bodies) if relative else amounts
        if len(self.integral_rows.rows):
            amounts[self.integral_rows.rows] = self.compute_integral_row_violations(point, activities)
        amounts = np.concatenate([amounts, activities[self.header.rows + self.header.objectives :]])
        yield "row", np.where(self.kept_rows, amounts, 0.0)
        amounts = excess(point, *self.rounded_bounds)
        if relative and amounts.any():
            amounts /= np.where(
                self.integer | np.isinf(amounts), 1.0, np.abs(np.clip(point, *self.rounded_bounds)).clip(1.0)
            )
        yield "bound", amounts
        yield "integrality", np.where(self.integer, np.abs(point - np.round(point)), 0.0)
        if self.ordered_sets:
            yield (
                "SOS",
                np.array([outside_window(np.abs(point[members]), width) for _, members, width in self.ordered_sets]),
            )
        if self.complements:
            rows, variables, lower, upper = map(np.array, zip(*self.complements, strict=True))
            amounts = np.zeros(self.header.rows)
            amounts[rows] = np.abs(np.clip(activities[rows], point[variables] - upper, point[variables] - lower))
            yield "complementarity", np.where(self.kept_rows[: self.header.rows], amounts, 0.0)

    def largest_violation(self, point: Floats, activities: Floats) -> float:
        """Return it in absolute terms."""
        return max(float(amounts.max(initial=0.0)) for _, amounts in self.amounts(point, activities, relative=False))

    def is_feasible(self, point: Floats, activities: Floats, tolerance: float) -> bool:
        return all((amounts <= tolerance).all() for _, amounts in self.amounts(point, activities)) and (
            self.quotients is None or self.quotients.are_sound(point, activities, tolerance)
        )

    def violations(self, point: Floats, activities: Floats, tolerance: float) -> list[Violation]:
        """Return what the point violates by more than the tolerance, worst first."""
        sets = [f"set {number:g}" for number, _, _ in self.ordered_sets]
        names = {"bound": self.variable_names, "integrality": self.variable_names, "SOS": sets}
        found = [
            Violation(float(amounts[i]), kind, names.get(kind, self.row_names)[i])
            for kind, amounts in self.amounts(point, activities)
            for i in np.flatnonzero(amounts > tolerance)
        ]
        return sorted(found, key=lambda violation: -violation.amount)


class Unparsed:
    """Pickles as a file's bytes and unpickles as their model, because the parsed arrays live in kernels."""

    def __init__(self, data: bytes) -> None:
        self.data = data

    def __reduce__(self) -> tuple[object, ...]:
        return Model, (self.data,)


def drop_far_sides(sides: Floats, largest_number: Callable[[int], float]) -> None:
    """Make infinite the sides that stand for infinity. One that a row's own numbers come close to is meant as it is."""
    signed = sides * [[-1.0], [1.0]]
    for side, i in np.argwhere((signed >= INFINITE) & (signed < math.inf) & (sides[0] != sides[1])).tolist():
        if signed[side, i] >= OUT_OF_REACH * largest_number(i):
            sides[side, i] *= math.inf


def outside_window(sizes: Floats, width: int) -> float:
    """Return the largest entry outside the heaviest run of `width` neighbours."""
    first = int(np.convolve(sizes, np.ones(width)).argmax()) - width + 1
    sizes[max(first, 0) : first + width] = 0
    return float(sizes.max())


def rounded_inwards(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the first and the last integer of each range."""
    sides = np.array([lower, upper])
    for k in np.flatnonzero((np.isfinite(sides) & (np.abs(sides) >= ROUGH)).any(axis=0)):
        sides[:, k] = lowest(enclose_input_number(sides[0, k])), highest(enclose_input_number(sides[1, k]))
    return np.ceil(sides[0] - INTEGRALITY_TOLERANCE), np.floor(sides[1] + INTEGRALITY_TOLERANCE)


def excess(activities: Floats, lower: Floats, upper: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        amounts = np.maximum(np.maximum(lower - activities, activities - upper), 0.0)
    return np.where(np.isnan(amounts), math.inf, amounts)


def locate(name: str | Path) -> tuple[Path, Path]:
    """Return the file that a command-line word means, and its stub: the path without .nl or .nl.gz."""
    word = str(name)
    for extension in (".nl.gz", ".nl"):
        if word.lower().endswith(extension):
            return Path(word), Path(word[: -len(extension)])
    candidates = [Path(word + extension) for extension in (".nl", ".nl.gz", "")]
    return next(filter(os.path.isfile, candidates), candidates[0]), Path(word)


def read_model(name: str | Path, announce: Callable[[Header], None] | None = None) -> Model:
    """Read a file. `announce` gets its header before the rest is parsed."""
    path, stub = locate(name)
    try:
        data = read_bytes(path)
        if announce:
            announce(parse_header(data))
        return Model(data, stub)
    except RaposaError as error:
        raise RaposaError(f"{path}: {error}") from None
