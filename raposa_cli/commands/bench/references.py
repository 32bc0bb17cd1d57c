"""Known values, from MINLPLib's .solu format or a CSV file."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

from raposa.core.errors import RaposaError
from raposa.nlreader.source import read_bytes

from ...reports.text import counted
from .records import SOLVED, RunRecord

SLACK = 1e-4  # relative to max(1, |value|): how far a reference may be off
POINT_SLACK = 2e-3  # a point that is feasible within tolerances may beat a bound by this much
MAX_LISTED = 10
MINUS = "\N{MINUS SIGN}"
NO_VALUE = ("", "-", "na", "n/a", "#n/a")
STATUSES = {
    "optimal": "optimal",
    "opt": "optimal",
    "infeasible": "infeasible",
    "inf": "infeasible",
    "unbounded": "unbounded",
}
STATUSES |= {"open": "", "best": "", "feasible": "", "feas": "", "bestdual": "", "unkn": "", "unknown": "", "": ""}


@dataclass
class Reference:
    """What is known about an instance."""

    status: str = ""  # optimal, infeasible, unbounded, or empty
    attained: float | None = None
    bound: float | None = None

    def contradiction(self, run: RunRecord) -> str:
        sign = -1 if run.maximizes else 1
        if run.status in SOLVED and self.status and run.status != self.status:
            return f"{run.status}, but the reference is {self.status}"
        if run.status == "infeasible" and self.attained is not None:
            return f"infeasible, but the reference attains {self.attained:.9g}"
        if self.status == "infeasible" and run.objective is not None:
            return "a point, but the reference is infeasible"
        bound = run.objective if run.status == "optimal" and run.bound is None else run.bound
        if bound is not None and self.attained is not None:
            slack = (SLACK if run.bound is not None else POINT_SLACK) * max(1.0, abs(self.attained))
            if sign * (bound - self.attained) > slack:
                return f"bound {bound:.9g} cuts off the reference value {self.attained:.9g}"
        if (
            run.objective is not None
            and self.bound is not None
            and sign * (self.bound - run.objective) > POINT_SLACK * max(1.0, abs(self.bound))
        ):
            return f"objective {run.objective:.9g} beats the reference bound {self.bound:.9g}"
        return ""


def read_references(path: Path) -> dict[str, Reference]:
    try:
        lines = read_bytes(path).decode(errors="replace").splitlines()
        return parse(
            solu_entries(lines) if any(re.match(r"\s*=\w+=\s", line) for line in lines) else csv_entries(lines)
        )
    except (RaposaError, csv.Error) as error:
        raise RaposaError(f"{path}: {error}") from None


Entry = tuple[int, str, str, str]  # line, instance, kind and value


def solu_entries(lines: list[str]) -> list[Entry]:
    rows = [
        (number, line.split())
        for number, line in enumerate(lines, 1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    return [(number, "".join(words[1:2]), words[0].strip("="), "".join(words[2:3])) for number, words in rows]


def csv_entries(lines: list[str]) -> list[Entry]:
    """The heading is the first line with the columns `name` and `objective`; `status` is optional."""
    for start, line in enumerate(lines, 1):
        for delimiter in ",;\t":
            heading = [cell.strip().lower() for cell in next(csv.reader([line], delimiter=delimiter), [])]
            if "name" not in heading and heading[:1] == [""]:  # the index of a data frame
                heading[0] = "name"
            if "name" in heading and "objective" in heading:
                reader = csv.reader(lines[start:], delimiter=delimiter)
                entries = [
                    csv_entry(start + reader.line_num, dict(zip(heading, map(str.strip, row), strict=False)))
                    for row in reader
                    if any(map(str.strip, row))
                ]
                return entries[1:] if entries and holds_units(entries[0]) else entries
    raise RaposaError("expected the .solu format, or a CSV file with the columns name and objective")


def csv_entry(number: int, row: dict[str, str]) -> Entry:
    value = row.get("objective", "")
    implied = "optimal" if re.search(r"\d", value) else ""
    return number, row.get("name", ""), normalize("NFKC", row.get("status", implied)).lower(), value


def holds_units(entry: Entry) -> bool:
    """Say whether a row states neither a status nor a value."""
    _, _, kind, value = entry
    return not (kind and kind in STATUSES) and not re.search(r"\d", value)


def parse(entries: list[Entry]) -> dict[str, Reference]:
    references: dict[str, Reference] = {}
    for number, name, kind, text in entries:
        if not name:
            raise RaposaError(f"line {number}: the name is missing")
        if kind not in STATUSES:
            raise RaposaError(f"line {number}: expected a status such as optimal, open or infeasible, not {kind!r}")
        try:
            value = math.inf if text.lower() in NO_VALUE else float(normalize("NFKC", text).replace(MINUS, "-"))
        except ValueError:
            raise RaposaError(
                f"line {number}: {text!r} is not a number; write it with a decimal point and nothing else"
            ) from None
        reference = references.setdefault(re.sub(r"\.nl(\.gz)?$", "", name), Reference())
        reference.status = STATUSES[kind] or reference.status
        if math.isfinite(value) and STATUSES[kind] in ("optimal", ""):
            reference.attained = reference.attained if kind == "bestdual" else value
            reference.bound = value if kind == "bestdual" or STATUSES[kind] else reference.bound
    return references


def mismatches(references: dict[str, Reference], chosen: Iterable[str], present: Iterable[str]) -> Iterator[str]:
    """Say which of the chosen instances go unchecked, and which references match none that is present."""
    unchecked = [name for name in chosen if references.get(name, Reference()) == Reference()]
    unused = sorted(references.keys() - set(present))
    for names, noun, start in ((unchecked, "instance", "no reference"), (unused, "reference", "no instance")):
        if names:
            listed = ", ".join(names[:MAX_LISTED]) + ", ..." * (len(names) > MAX_LISTED)
            yield f"{start} for {counted(len(names), noun)}: {listed}"
