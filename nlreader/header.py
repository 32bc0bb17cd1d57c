"""The ten text lines that open every .nl file."""

import re
from typing import NamedTuple

from raposa.core.errors import RaposaError

MAX_COUNT = 100_000_000  # of variables, rows, objectives or defined variables
MAX_LINE = 4096
REQUIRED_FIELDS = (3, 2, 2, 2, 2, 2, 2, 2, 5)  # on lines 2 to 10
LINE = re.compile(rb"([^\r\n]{0,%d})(\r\n|\n|\r)" % MAX_LINE)
OTHER_FORMATS = (
    (rb"^\s*(var|param|set)\s+\w[^\n]*;|^\s*(minimize|maximize)\s+\w+\s*:[^\n]*;", "an AMPL model (.mod)"),
    (rb"^\s*((positive|binary|integer|free)\s+)?(variables?|equations?)\s|=[elg]=", "a GAMS model (.gms)"),
    (rb"^\s*(subject to|s\.t\.|st|min(imize)?|max(imize)?)\s*$", "an LP file (.lp)"),
    (rb"^ROWS\s*$", "an MPS file"),
    (rb"^Options\s*$", "a solution (.sol)"),
)


class Header(NamedTuple):
    """The sizes that a file announces, and its format."""

    letter: str  # g is text; b, z and h are binary
    options: tuple[int, ...]  # echoed in the .sol
    vbtol: float | None
    variables: int
    rows: int
    objectives: int
    logical_rows: int
    defined: int
    big_endian: bool
    wants_result_code: bool  # and suffixes, in the .sol
    integer_blocks: tuple[tuple[int, int], ...]
    binary_block: tuple[int, int]
    row_entries: int
    objective_entries: int
    length: int  # in bytes


def parse_header(data: bytes) -> Header:
    if not re.match(rb"[gbzhGBZH](\d|\s)", data):
        raise RaposaError(not_nl(data))
    lines, position = [], 0
    for number in range(1, 11):
        match = LINE.match(data, position)
        if match is None:
            raise RaposaError(f"line {number}: the header is cut short")
        lines.append(match[1].split(b"#")[0].split())
        position = match.end()
    letter = chr(data[0]).lower()
    options, vbtol = parse_options(b" ".join(lines[0])[1:].split())
    sizes, _, _, nonlinear, machine, discrete, entries, _, defined = (
        counts(fields, number) for number, fields in enumerate(lines[1:], 2)
    )
    n, m, objectives = sizes[:3]
    for noun, count in (("variables", n), ("rows", m + sizes[5]), ("objectives", objectives)):
        check_count(noun, count, len(data) - position, line=2)
    check_count("defined variables", sum(defined), len(data) - position, line=10)
    if machine[2] > 2 and letter != "g":
        raise RaposaError(f"line 6: the number format {machine[2]} is not IEEE")

    in_rows, in_objectives, in_both = nonlinear[:3]
    binaries, integers, integers_in_both, integers_in_rows, integers_in_objectives = discrete[:5]
    blocks = (
        (0, in_both, integers_in_both),
        (in_both, in_rows, integers_in_rows),
        (in_rows, max(in_rows, in_objectives), integers_in_objectives),
        (max(in_rows, in_objectives), n, binaries + integers),
    )
    if any(end > n or (count and end - count < start) for start, end, count in blocks):
        raise RaposaError(f"lines 5 and 7: the counts of nonlinear and integer variables do not fit {n} variables")
    return Header(
        letter=letter,
        options=options,
        vbtol=vbtol,
        variables=n,
        rows=m,
        objectives=objectives,
        logical_rows=sizes[5],
        defined=sum(defined),
        big_endian=machine[2] == 2,
        wants_result_code=bool(machine[3] & 1),
        integer_blocks=tuple((end - count, end) for _, end, count in blocks),
        binary_block=(n - binaries - integers, n - integers),
        row_entries=entries[0],
        objective_entries=entries[1],
        length=position,
    )


def parse_options(fields: list[bytes]) -> tuple[tuple[int, ...], float | None]:
    try:
        count = int(fields[0]) if fields else 0
        if not 0 <= count <= 9:
            raise ValueError(count)
        options = tuple(int(fields[k + 1]) for k in range(count))
        return options, float(fields[count + 1]) if options[1:2] == (3,) else None
    except ValueError, IndexError:
        raise RaposaError("line 1: expected a count of up to 9, then that many integers") from None


def counts(fields: list[bytes], line: int) -> list[int]:
    """Return the numbers on a header line, with 0 for those that are optional and missing."""
    if line == 2 and fields[4:5] == [b"-1"]:  # the number of equations is unknown
        fields[4] = b"0"
    required = REQUIRED_FIELDS[line - 2]
    if len(fields) < required or not all(field.isdigit() for field in fields):
        raise RaposaError(f"line {line}: expected at least {required} counts in the header")
    return [int(field) for field in fields] + [0] * 6


def check_count(noun: str, count: int, remaining: int, line: int) -> None:
    """Refuse a count before anything is allocated for it. Each item takes a byte of the file at least."""
    if count > MAX_COUNT:
        raise RaposaError(f"line {line}: the header claims {count} {noun}; the limit is {MAX_COUNT}")
    if count > remaining:
        raise RaposaError(f"line {line}: the header claims {count} {noun}, but the file is cut short")


def not_nl(data: bytes) -> str:
    if not data.strip():
        return "the file is empty"
    for pattern, name in OTHER_FORMATS:
        if re.search(pattern, data[:MAX_LINE], re.MULTILINE | re.IGNORECASE):
            return f"line 1: this looks like {name}; raposa reads .nl files, which AMPL, Pyomo, JuMP and GAMS write"
    return "line 1: not an .nl file, which begins with g (text) or b (binary) and a number"
