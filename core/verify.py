"""The `raposa-verify` command: checks a proof of a bound for a polynomial model, in exact arithmetic.

This file is all that has to be trusted. It needs only Python's standard library, and also runs on its own:

    python verify.py MODEL.nl PROOF

To prove that the objective f is at least B, a proof shows that no point is *sought*: feasible, with f < B. It splits
the model's box into parts, and in each part builds a polynomial that is nonnegative at every sought point, but
negative throughout the part. `Box` and `Tree` hold these rules, and `Reader` says what the .nl file means.
docs/proofs.md describes the format.

Numbers are decimal fractions, as they are written in the files. Under the context EXACT, an operation whose result
would be rounded raises an error instead.
"""

import argparse
import decimal
import gzip
import json
import math
import os
import sys
import time
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from itertools import groupby
from typing import Any, BinaryIO, NamedTuple

FORMAT, VERSION = "raposa-proof", 1
INVALID, UNREADABLE = 1, 2  # exit statuses

MAX_DIGITS = 4000  # of any number, given or computed; also the limit on its decimal exponent
MAX_BITS = 100_000  # of a name's value at the point; nested powers can double that length with each name
MAX_DEGREE = 128
MAX_TERMS = 2_000_000  # of a polynomial, of a product before its terms are collected, and of the ranges in a box
MAX_WAITING = 64  # boxes; with the smaller subtree first, that is enough for 2^64 leaves
MAX_LINE, MAX_MODEL = 2**26, 2**30  # bytes, after unpacking
MAX_EXPANSION = 400  # terms; the model's reader does not multiply out a product of sums that has more
ABSENT = 10**20  # bounds from here on count as infinite, as in the solver
PROGRESS_SECONDS = 5.0

TRAPS = [decimal.Inexact, decimal.InvalidOperation, decimal.DivisionByZero, decimal.FloatOperation]
EXACT = decimal.Context(MAX_DIGITS, Emin=-MAX_DIGITS, Emax=MAX_DIGITS, traps=list(TRAPS))
ZERO, ONE, INF = Decimal(0), Decimal(1), Decimal("Infinity")

Monomial = tuple[int, ...]  # variables in ascending order, with repetition; () is the constant 1
Polynomial = dict[Monomial, Decimal]  # no coefficient is 0
Range = tuple[Decimal, Decimal]


class InvalidError(Exception):
    """A step does not hold."""


class UnreadableError(Exception):
    """A file is damaged, too large, or outside the scope."""


FAULTS = (InvalidError, ArithmeticError, LookupError, TypeError, ValueError, RecursionError)  # what bad data can raise


def require(condition: object, fault: str) -> None:
    if not condition:
        raise InvalidError(fault)


def cause(error: Exception) -> str:
    if isinstance(error, decimal.Inexact):
        return f"a number has more than {MAX_DIGITS} digits, or an exponent beyond that"
    return str(error) if isinstance(error, InvalidError) else "it is malformed"


def number(text: Any) -> Decimal:
    value = EXACT.create_decimal(text)
    require(value.is_finite(), "a number is not finite")
    return value


def index(value: Any, count: int) -> int:
    require(type(value) is int and 0 <= value < count, "it names a variable, row or objective that does not exist")
    return value


def add(total: Polynomial, p: Polynomial, weight: Decimal = ONE) -> Polynomial:
    """Add weight * p to the total, in place."""
    for m, a in p.items():
        if value := total.get(m, ZERO) + weight * a:
            total[m] = value
        else:
            total.pop(m, None)
    require(len(total) <= MAX_TERMS, f"a polynomial has more than {MAX_TERMS} terms")
    return total


def constant(value: Decimal) -> Polynomial:
    return {(): value} if value else {}


# The model


class Row(NamedTuple):
    """The constraint lower <= body <= upper."""

    body: Polynomial
    lower: Decimal
    upper: Decimal


class Model:
    """Minimise a polynomial f, subject to bounds, integrality and rows. The file's objective is `sense` times f.

    After the file's `size` variables and `row_count` rows come names: variables, each with the equation that defines
    it. A point of the file extends to them in exactly one way, so the problem stays the same.
    """

    def __init__(self, bounds: list[Range], integer: set[int], rows: list[Row]) -> None:
        self.bounds, self.integer, self.rows = bounds, integer, rows
        self.size, self.row_count, self.sense = len(bounds), len(rows), ONE
        self.binary = {j for j in integer if bounds[j][0] >= 0 and bounds[j][1] <= 1}
        self.names: dict[object, int] = {}
        self.set_objective({})

    def name(self, p: Polynomial, divisor: Decimal = ONE) -> Polynomial:
        """Return a variable y with divisor * y = p."""
        y = self.names.setdefault((frozenset(p.items()), divisor), len(self.bounds))
        if y == len(self.bounds):
            self.bounds.append((-INF, INF))
            self.rows.append(Row(p | {(y,): -divisor}, ZERO, ZERO))
        return {(y,): ONE}

    def times(self, p: Polynomial, q: Polynomial) -> Polynomial:
        """Return the product, with x * x = x for a binary x."""
        require(len(p) * len(q) <= MAX_TERMS, f"a product has more than {MAX_TERMS} terms")
        product: Polynomial = {}
        for m, a in p.items():
            repeated = self.binary.intersection(m)
            for k, b in q.items():
                both = tuple(sorted([*m, *(j for j in k if j not in repeated)] if repeated else m + k)) if m else k
                product[both] = product.get(both, ZERO) + a * b
        require(max(map(len, product), default=0) <= MAX_DEGREE, f"a product has a degree above {MAX_DEGREE}")
        return {m: a for m, a in product.items() if a}

    def set_objective(self, f: Polynomial) -> None:
        """If only integers occur in f, then f - f(0) is a multiple of its coefficients' greatest common divisor."""
        self.objective, self.step = f, ZERO
        if all(self.integer.issuperset(m) for m in f):
            coefficients = [a for m, a in f.items() if m] or [ONE]
            unit = ONE.scaleb(min(int(a.as_tuple().exponent) for a in coefficients))
            self.step = unit * math.gcd(*(int(a / unit) for a in coefficients))

    def round_up(self, bound: Decimal) -> Decimal:
        """Return the least value from the bound on that the objective's step allows."""
        offset = self.objective.get((), ZERO)
        return offset + self.step * math.ceil(Fraction(bound - offset) / Fraction(self.step)) if self.step else bound

    def headroom(self, bound: Decimal) -> Polynomial:
        """Return a polynomial that is nonnegative wherever f < bound. Without a step, it is positive there."""
        return add(constant(self.round_up(bound) - self.step), self.objective, -ONE)

    def check_solution(self, point: list[Any]) -> tuple[Fraction, Fraction] | None:
        """Return f at a point, and its largest violation of a row or bound, relative to max(1, |that side|)."""
        x = [Fraction(number(value)) for value in point]
        require(len(x) == self.size, f"the point has {len(x)} values, but the model has {self.size} variables")
        is_integral_valued = all(x[j].denominator == 1 for j in self.integer) and all(
            0 <= x[j] <= 1 for j in self.binary
        )
        require(is_integral_valued, "the point gives an integer or binary variable a value that it cannot take")

        def value(p: Polynomial) -> Fraction:
            return sum((math.prod((x[j] for j in m), start=Fraction(a)) for m, a in p.items()), Fraction())

        for y, (body, _, _) in enumerate(self.rows[self.row_count :], self.size):
            x.append(value({m: a for m, a in body.items() if m != (y,)}) / Fraction(-body[y,]))
            if max(map(int.bit_length, x[y].as_integer_ratio())) > MAX_BITS:
                return None
        violation = Fraction()
        for body, lower, upper in [*self.rows, *(Row({(j,): ONE}, *sides) for j, sides in enumerate(self.bounds))]:
            for sign, side in ((1, lower), (-1, upper)):
                if side.is_finite():
                    excess = sign * (Fraction(side) - value(body))
                    violation = max(violation, excess / Fraction(max(ONE, abs(side))))
        return value(self.objective), violation


# The rules of inference


class Box:
    """Ranges of the variables, and of some monomials. They hold at every sought point of one part of the tree."""

    def __init__(self, model: Model, ranges: dict[Monomial, Range]) -> None:
        self.model, self.ranges = model, ranges

    @staticmethod
    def of(model: Model) -> Box:
        box = Box(model, {(): (ONE, ONE)})
        for j, (lower, upper) in enumerate(model.bounds):
            box.restrict((j,), lower, upper)
        return box

    def restrict(self, m: Monomial, lower: Decimal = -INF, upper: Decimal = INF) -> None:
        if len(m) == 1 and m[0] in self.model.integer:
            lower, upper = lower.to_integral(decimal.ROUND_CEILING), upper.to_integral(decimal.ROUND_FLOOR)
        low, high = self.ranges.get(m, (-INF, INF))
        self.ranges[m] = max(low, lower), min(high, upper)
        require(len(self.ranges) <= MAX_TERMS, f"a box has more than {MAX_TERMS} ranges")

    def range(self, m: Monomial) -> Range:
        """Return bounds on a monomial, by interval arithmetic and by what is known of the monomial itself."""
        if len(m) < 2:
            return self.ranges[m]
        low = high = ONE
        for j, copies in groupby(m):
            (a, b), exponent = self.ranges[j,], len(list(copies))
            if exponent % 2 == 0:
                a, b = max(a, -b, ZERO), max(-a, b)
            if exponent > 1:
                a, b = math.prod([a] * exponent, start=ONE), math.prod([b] * exponent, start=ONE)
            corners = [x * y if x and y else ZERO for x in (low, high) for y in (a, b)]
            low, high = min(corners), max(corners)
        lower, upper = self.ranges.get(m, (low, high))
        return max(low, lower), min(high, upper)

    def highest(self, p: Polynomial) -> Decimal:
        """Return an upper bound on p: each term at its largest."""
        return sum((a * self.range(m)[a > 0] for m, a in p.items()), ZERO)

    def least_terms(self, p: Polynomial, monomials: Iterable[Monomial]) -> list[Decimal]:
        """Where p >= 0, each term is at least minus the largest sum of the others. Return that for some terms."""
        tops = {m: a * self.range(m)[a > 0] for m, a in p.items()}
        unbounded = {m for m, top in tops.items() if top == INF}
        tops.update(dict.fromkeys(unbounded, ZERO))
        total = sum(tops.values(), ZERO)
        return [tops[m] - total if unbounded <= {m} else -INF for m in monomials]

    def monomial(self, variables: Any) -> Monomial:
        require(len(variables) <= MAX_DEGREE, f"a monomial has a degree above {MAX_DEGREE}")
        return tuple(sorted([index(j, len(self.model.bounds)) for j in variables]))

    def polynomial(self, terms: Any) -> Polynomial:
        """Read a polynomial of any sign: a list of terms [coefficient, variable, ...]."""
        total: Polynomial = {}
        for coefficient, *variables in terms:
            add(total, {self.monomial(variables): number(coefficient)})
        return total

    def combination(self, terms: Any) -> Polynomial:
        """Read a list of terms [weight, factor, ...]. Weights and factors are nonnegative, and so is the result."""
        total: Polynomial = {}
        for text, *factors in terms:
            require((weight := number(text)) >= 0, "a weight is negative")
            product = self.factor(factors[0]) if factors else constant(ONE)
            for factor in factors[1:]:
                product = self.model.times(product, self.factor(factor))
            add(total, product, weight)
        return total

    def factor(self, factor: Any) -> Polynomial:
        """Read a polynomial that is nonnegative at every sought point of the box."""
        model = self.model
        match factor:
            case ["above" | "below" as side, variables, text]:  # a bound factor: m - value, or value - m
                m, value = self.monomial(variables), number(text)
                low, high = self.range(m)
                require(value <= low if side == "above" else value >= high, "a bound factor is negative in the box")
                return add(constant(-value), {m: ONE}) if side == "above" else add(constant(value), {m: -ONE})
            case ["lower" | "upper" as side, i]:  # the slack of a row
                body, lower, upper = model.rows[index(i, len(model.rows))]
                require((lower if side == "lower" else upper).is_finite(), f"row {i} has no {side} side")
                return add(constant(-lower), body) if side == "lower" else add(constant(upper), body, -ONE)
            case ["equation", i, multiplier]:  # any multiple of an equation is 0
                body, lower, upper = model.rows[index(i, len(model.rows))]
                require(lower == upper, f"row {i} is not an equation")
                return model.times(self.polynomial(multiplier), add(constant(-lower), body))
            case ["square", terms]:
                p = self.polynomial(terms)
                return model.times(p, p)
            case ["gap", j, k]:  # (x - k)(x - k - 1), since no integer lies between k and k + 1
                require(type(j) is type(k) is int and j in model.integer, "a gap needs an integer variable and value")
                return model.times(self.polynomial([[1, j], [-k]]), self.polynomial([[1, j], [-k - 1]]))
            case ["sum", terms]:
                return self.combination(terms)
            case ["mean", first, second, terms, surplus]:  # a + b - 2c, if a b >= c^2: then (a + b)^2 >= 4 a b >= 4c^2
                a, b, c = self.combination(first), self.combination(second), self.polynomial(terms)
                excess = add(add(model.times(c, c), self.combination(surplus)), model.times(a, b), -ONE)
                require(self.highest(excess) <= 0, "the product of a mean does not reach its square")
                return add(add(a, b), c, Decimal(-2))
        raise InvalidError("a factor is of no known kind")


class Tree:
    """Follows the steps of a proof, depth first. Every sought point lies in one of the boxes that remain."""

    def __init__(self, model: Model, bound: Decimal) -> None:
        self.model, self.bound, self.leaves, self.added_terms = model, bound, 0, 0
        self.boxes = [Box.of(model)] if bound > -INF else []  # steps apply to the last

    def apply(self, step: Any) -> None:
        require(self.boxes, "the proof was already complete")
        box = self.boxes[-1]
        match step:
            case ["split", j, text, "down" | "up" as first]:
                require(len(self.boxes) <= MAX_WAITING, f"more than {MAX_WAITING} boxes are waiting")
                x, value, other = box.monomial([j]), number(text), Box(self.model, dict(box.ranges))
                down, up = (other, box) if first == "down" else (box, other)
                down.restrict(x, upper=value)
                up.restrict(x, lower=value.to_integral(decimal.ROUND_FLOOR) + 1 if j in self.model.integer else value)
                self.boxes.append(other)
            case ["tighten", weight, terms, claims]:
                p = self.nonnegative(number(weight), terms)
                bounds = {box.monomial(variables): number(text) for variables, text in claims}
                require(bounds.keys() <= p.keys(), "a bound is claimed for a monomial that does not occur")
                for (m, value), least in zip(bounds.items(), box.least_terms(p, bounds), strict=True):
                    require(p[m] * value <= least, f"the bound {value:.17g} on {list(m)} does not follow")
                    box.restrict(m, *((value, INF) if p[m] > 0 else (-INF, value)))
            case ["leaf", weight, terms]:
                highest = box.highest(self.nonnegative(number(weight), terms))
                is_positive = number(weight) > 0 and not self.model.step
                require(highest < 0 or (highest == 0 and is_positive), f"the leaf falls short by {highest:.3g}")
                self.boxes.pop()
                self.leaves += 1
            case ["name" | "derive" | "subtract" as kind, terms]:
                require(len(self.boxes) == 1, "the model can be restated only while there is one box")
                self.restate(kind, box.polynomial(terms) if kind == "name" else box.combination(terms))
            case _:
                raise InvalidError("it is of no known kind")

    def restate(self, kind: str, p: Polynomial) -> None:
        model, self.added_terms = self.model, self.added_terms + len(p) + 1
        require(self.added_terms <= MAX_TERMS, f"the proof adds more than {MAX_TERMS} terms to the model")
        if kind == "name":
            self.boxes[0].restrict(min(model.name(p)))
        elif kind == "derive":
            model.rows.append(Row(p, ZERO, INF))
        else:  # where f < B and p >= 0, also f - p < B
            model.set_objective(add(model.objective, p, -ONE))

    def nonnegative(self, weight: Decimal, terms: Any) -> Polynomial:
        require(weight >= 0, "a weight is negative")
        require(not weight or self.bound < INF, "a proof of infeasibility cannot use the objective")
        return add(self.boxes[-1].combination(terms), self.model.headroom(self.bound) if weight else {}, weight)


# The .nl format: D. M. Gay, "Writing .nl files"

OPERATORS = dict(o0="+", o1="-", o2="*", o3="/", o5="^", o16="negation", o54="sum", o76="^", o77="square")  # noqa: C408
Segment = list[tuple[int, list[str]]]  # the number and the words of each line; the first line is the heading


class Reader:
    """Reads a text .nl file with one of its objectives, or none. Powers of sums and large products get names."""

    def __init__(self, data: bytes, objective: int | None) -> None:
        self.line = 1  # that is being read; the loops below set it
        try:
            text = data.decode("utf-8-sig", "replace").replace("\r\n", "\n").replace("\r", "\n")
            require(text[:1] in ("g", "G"), "this is not a text .nl file in ASCII or UTF-8, which begins with g")
            self.read([line.partition("#")[0].split() for line in text.split("\n")], objective)
        except FAULTS as error:
            raise UnreadableError(f"line {self.line}: {cause(error)}") from None

    def read(self, lines: list[list[str]], objective: int | None) -> None:
        require(len(lines) > 10 and not lines[-1], "the file is cut short")
        n, m, self.objectives = map(int, lines[1][:3])
        require(all(0 <= count < len(lines) for count in (n, m, self.objectives)), "the file is cut short")
        segments = self.segments(lines)
        for letter, count, announced in (("J", m, lines[7][0]), ("G", self.objectives, lines[7][1])):
            found = sum(len(segments[letter, i][1:]) for i in range(count))
            require(found == int(announced), f"the {letter} segments have {found} entries, and not {announced:.20}")

        bounds = [self.sides(words) for words in self.entries(segments["b", 0], n)]
        in_rows, in_objectives, in_both = map(int, lines[4][:3])
        binaries, integers, *nonlinear = map(int, lines[6][:5])
        ends = (in_both, in_rows, max(in_rows, in_objectives), n)  # of the blocks of variables; integers come last
        blocks = zip(ends, [*nonlinear, binaries + integers], strict=True)
        integer = {index(j, n) for end, count in blocks for j in range(end - count, end)}
        for j in range(n - integers - binaries, n - integers):
            bounds[j] = max(bounds[j][0], ZERO), min(bounds[j][1], ONE)
        rows = [Row({}, *self.sides(words)) for words in self.entries(segments["r", 0], m)]
        self.model = Model(bounds, integer, rows)

        self.defined: dict[int, Polynomial] = {}  # the file's own abbreviations
        for (letter, j), segment in segments.items():
            if letter == "V":
                last = int(segment[0][1][1])  # of its linear terms
                self.defined[j] = add(self.linear(segment[: last + 1]), self.expression(segment[last:]))
        for i in range(m):
            add(add(rows[i].body, self.expression(segments["C", i])), self.linear(segments["J", i]))
        if isinstance(objective, int) and objective in range(self.objectives):
            f = add(self.expression(segments["O", objective]), self.linear(segments["G", objective]))
            self.model.sense = -ONE if int(segments["O", objective][0][1][1]) else ONE
            self.model.set_objective(add({}, f, self.model.sense))

    def segments(self, lines: list[list[str]]) -> dict[tuple[str, int], Segment]:
        """Return the segments by letter and number. One that the file lacks is empty."""
        segments: dict[tuple[str, int], Segment] = defaultdict(list)
        segment: Segment = []
        for self.line, words in enumerate(lines[10:], 11):
            if words and (letter := words[0][0]) in "CFGJLOSVbdkrx":
                require(letter != "L", "logical constraints are not polynomial")
                require(letter != "S" or words[2] not in ("sos", "sosno"), "SOS sets are not polynomial")
                segment = segments[letter, int(words[0][1:] or 0)]
                require(letter == "S" or not segment, "this segment occurs twice")
            if words:
                segment.append((self.line, words))
        return segments

    def entries(self, segment: Segment, count: int) -> Iterator[list[str]]:
        require(len(segment[1:]) == count, "a segment is missing, or has the wrong length")
        for self.line, words in segment[1:]:
            yield words

    def sides(self, words: list[str]) -> Range:
        kind, *sides = words
        require(kind != "5", "complementarity rows are not polynomial")
        require(len(sides) == {"0": 2, "1": 1, "2": 1, "3": 0, "4": 1}[kind], "it is malformed")
        lower = Decimal(sides[0]) if kind in ("0", "2", "4") else -INF
        upper = Decimal(sides[-1]) if kind in ("0", "1", "4") else INF
        if lower == upper:
            return number(lower), number(upper)
        return -INF if lower <= -ABSENT else number(lower), INF if upper >= ABSENT else number(upper)

    def variable(self, j: int) -> Polynomial:
        return {(j,): ONE} if 0 <= j < self.model.size else dict(self.defined[j])

    def linear(self, segment: Segment) -> Polynomial:
        total: Polynomial = {}
        for j, a in self.entries(segment, int(segment[0][1][1]) if segment else 0):
            add(total, self.variable(int(j)), number(a))
        return total

    def expression(self, segment: Segment) -> Polynomial:
        """Operators precede their operands, so read backwards, with a stack. A sum's first operand is its length."""
        require(segment[1:], "the expression of a row or objective is missing")
        for self.line, (word, *_) in segment[1:]:
            require(word in OPERATORS or word[0] in "nslv0123456789", f"the operator {word[:9]!a} is not polynomial")
        stack: list[Polynomial] = []
        for self.line, (word, *_) in reversed(segment[1:]):
            if word in OPERATORS:
                operator = OPERATORS[word]
                count = int(stack.pop()[()]) if operator == "sum" else 1 if operator in ("negation", "square") else 2
                stack.append(self.operation(operator, [stack.pop() for _ in range(count)]))
            else:
                stack.append(self.variable(int(word[1:])) if word[0] == "v" else constant(number(word.lstrip("nsl"))))
        [result] = stack
        return result

    def operation(self, operator: str, operands: list[Polynomial]) -> Polynomial:
        model, p, q = self.model, operands[0], operands[-1]
        if operator in ("+", "sum"):
            return reduce(add, sorted(operands, key=len, reverse=True))
        if operator in ("-", "negation"):
            return add(p if operator == "-" else {}, q, -ONE)
        if operator == "square" or (operator == "*" and p == q):
            return self.power(p, Decimal(2))
        if operator == "*":
            is_large = min(len(p), len(q)) > 1 and len(p) * len(q) > MAX_EXPANSION
            return model.times(model.name(p), model.name(q)) if is_large else model.times(p, q)
        require(q.keys() <= {()}, f"a variable {'divisor' if operator == '/' else 'exponent'} is not polynomial")
        if operator == "^":
            return self.power(p, q.get((), ZERO))
        require(q, "division by zero")
        try:
            return add({}, p, 1 / q[()])
        except decimal.Inexact:  # as for 1 / 3
            return model.name(p, q[()])

    def power(self, p: Polynomial, exponent: Decimal) -> Polynomial:
        require(exponent in range(MAX_DEGREE + 1), f"an exponent is not a whole number from 0 to {MAX_DEGREE}")
        base = self.model.name(p) if len(p) > 1 and exponent > 1 else p
        return reduce(self.model.times, [base] * int(exponent), constant(ONE))


# The files


def unpacked(file: Any) -> BinaryIO:
    return gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file  # type: ignore[return-value]


def read_model(path: str, objective: int | None) -> Reader:
    try:
        with open(path, "rb") as file:
            data = unpacked(file).read(MAX_MODEL + 1)
        if len(data) > MAX_MODEL:
            raise UnreadableError(f"it has more than {MAX_MODEL} bytes")
        return Reader(data, objective)
    except (UnreadableError, OSError, EOFError, zlib.error) as error:
        raise UnreadableError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def read_lines(path: str) -> Iterator[Any]:
    """Yield the JSON value on each line of a proof, and show the progress."""
    count, report_at = 1, time.monotonic() + PROGRESS_SECONDS
    try:
        with open(path, "rb") as file:
            stream, size = unpacked(file), os.path.getsize(path)
            while line := stream.readline(MAX_LINE):
                if not line.endswith(b"\n"):
                    raise EOFError if len(line) < MAX_LINE else UnreadableError(f"it has more than {MAX_LINE} bytes")
                yield json.loads(line, parse_float=str)
                count += 1
                if time.monotonic() > report_at:
                    print(f"line {count}" + (f", {file.tell() / size:.0%}" if size else ""), file=sys.stderr)
                    report_at = time.monotonic() + PROGRESS_SECONDS
    except EOFError:
        raise UnreadableError(f"{path}: line {count}: the file is cut short") from None
    except ValueError, RecursionError:
        raise UnreadableError(f"{path}: line {count}: this is not a line of a proof") from None
    except (UnreadableError, zlib.error) as error:
        raise UnreadableError(f"{path}: line {count}: {error}") from None
    except OSError as error:
        raise UnreadableError(f"{path}: {error.strerror or error}") from None


def verify(model_path: str, proof_path: str) -> list[str]:
    """Return the statements that are proven. Raise InvalidError or UnreadableError, with the place, otherwise."""
    lines, line = read_lines(proof_path), 1
    header = next(lines, None)
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise UnreadableError(f"{proof_path}: line 1: this is not a proof")
    if header.get("version") != VERSION:
        raise UnreadableError(f"{proof_path}: line 1: this checker reads only version {VERSION} of the format")
    try:
        with decimal.localcontext(EXACT):
            objective, claim = header["objective"], header["bound"]
            reader = read_model(model_path, objective)
            model, count = reader.model, reader.objectives
            subject = "" if objective is None else f"objective {index(objective, count) + 1} of {count}"
            bound = INF if claim == "infeasible" else -INF if claim is None else model.sense * number(claim)
            point = None if header["point"] is None else model.check_solution(header["point"])
            tree = Tree(model, bound)
            for step in lines:
                line += 1
                tree.apply(step)
            require(not tree.boxes, f"the proof ends here, with no leaf for {len(tree.boxes)} of its boxes")
            return list(statements(tree, subject.removesuffix(" 1 of 1"), point))
    except FAULTS as error:
        raise InvalidError(f"line {line}: {cause(error)}") from None


def statements(tree: Tree, subject: str, point: tuple[Fraction, Fraction] | None) -> Iterator[str]:
    """The proof chooses the objective, so the subject says which. It is empty if the proof uses none."""

    def shown(value: Fraction, digits: int) -> str:
        return f"{decimal.Context(digits).divide(value.numerator, value.denominator):g}"

    sense, bound, has_bound = tree.model.sense, tree.bound, subject and tree.bound.is_finite()
    yield f"valid proof, with {tree.leaves} {'leaf' if tree.leaves == 1 else 'leaves'}"
    if has_bound:
        yield f"bound: {subject} {'>=' if sense > 0 else '<='} {sense * bound + 0:g} at every feasible point"
    else:
        yield "infeasible: no point satisfies the model exactly" if bound == INF else "bound: none"
    if point is None:
        yield "point: none, or none that can be evaluated"
        return
    value, violation = point
    activity = f"{subject} = {shown(int(sense) * value, 15)}, " if subject else ""
    yield f"point: {activity}largest violation {shown(violation, 3)}"
    if has_bound:
        gap = value - Fraction(bound)
        yield f"gap: {shown(gap, 3)}" + (f", or {shown(100 * gap / abs(value), 3)}%" if value else "")


def main() -> None:
    statuses = "The exit status is 0 for a valid proof, 1 for an invalid one, and 2 if a file cannot be read."
    summary = "Check, in exact arithmetic, a proof that raposa wrote under the option proof=FILE."
    parser = argparse.ArgumentParser("raposa-verify", description=summary, epilog=statuses)
    parser.add_argument("model", metavar="MODEL.nl", help="a text .nl file, plain or gzipped")
    parser.add_argument("proof", metavar="PROOF")
    arguments = parser.parse_args()
    try:
        leave(0, "\n".join(verify(arguments.model, arguments.proof)))
    except InvalidError as error:
        leave(INVALID, f"invalid proof: {error}")
    except (UnreadableError, MemoryError) as error:
        leave(UNREADABLE, str(error) or "out of memory")
    except KeyboardInterrupt:
        leave(130, "interrupted")


def leave(status: int, text: str) -> None:
    """Print the verdict and exit. One that cannot be printed must not pass for another."""
    stream = sys.stderr if status else sys.stdout
    try:
        print(f"raposa-verify: {text}" if status else text, file=stream, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or Python would fail again as it ends
        if not status:
            leave(UNREADABLE, f"cannot write the output: {error.strerror}")
    sys.exit(status)


if __name__ == "__main__":
    main()
