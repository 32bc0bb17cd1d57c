"""The .sol file: written as text, which every client reads; read as text or binary."""

import re
import struct
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from raposa.core.errors import RaposaError

from .header import Header
from .source import read_bytes

VARIABLES, ROWS, OBJECTIVES, PROBLEM, REAL = 0, 1, 2, 3, 4  # the kind of a suffix is one of the first four, plus REAL


class Suffix(NamedTuple):
    """Named values by index, on variables, rows, objectives or the problem."""

    kind: int
    name: str
    values: dict[int, float] | dict[int, int]
    table: tuple[str, ...] = ()  # lines of a value, its name and a remark


def number(value: float) -> str:
    return repr(value).replace("inf", "Infinity").replace("nan", "NaN")


def format_sol(
    header: Header | None,
    message: str,
    code: int,
    objective: int = 0,
    primals: Sequence[float] = (),
    duals: Sequence[float] = (),
    suffixes: Iterable[Suffix] = (),
) -> str:
    options, vbtol = (header.options, header.vbtol) if header else ((), None)
    options += (0,) * (3 - len(options))  # clients need the block, and ASL wants three entries
    lines: list[object] = [
        " " + line if not line or line.startswith("Options") else line for line in message.split("\n")
    ]
    lines += ["", "Options", len(options) + (0 if vbtol is None else 2), *options]
    lines += [header.rows if header else 0, len(duals), header.variables if header else 0, len(primals)]
    lines += map(number, [*([] if vbtol is None else [vbtol]), *duals, *primals])
    if header and not header.wants_result_code:  # as ASL does; CasADi reads the values back from the file's end
        lines += [f"objno {objective}"] if objective else []
        suffixes = ()
    else:
        lines.append(f"objno {objective} {code}")
    for kind, name, values, table in suffixes:
        table_length = sum(len(line) + 1 for line in table)
        lines += [f"suffix {kind} {len(values)} {len(name) + 1} {table_length} {len(table)}", name, *table]
        lines += [f"{index} {number(value)}" for index, value in values.items()]
    return "\n".join(map(str, lines)) + "\n"


class SolFile(NamedTuple):
    """What is read back from a .sol file."""

    variables: int
    rows: int
    primals: list[float]
    objective: int = 0
    code: int | None = None
    bound: float | None = None
    has_duals: bool = False  # for every row
    bounds_objective: bool = False  # whether the bound stands on the objective as well as on the problem


def read_sol(path: Path) -> SolFile:
    try:
        data = read_bytes(path)
        return parse_binary(data) if data[4:10] == b"binary" else parse_text(data.decode(errors="replace"))
    except RaposaError as error:
        raise RaposaError(f"{path}: {error}") from None
    except ValueError, IndexError, struct.error:
        raise RaposaError(f"{path}: not a .sol file, or one that is cut short") from None


def parse_text(text: str) -> SolFile:
    _, body = re.split(r"[\r\n][^\S\r\n]*[\r\n]Options[ \t]*[\r\n]", "\n\n" + text, maxsplit=1)
    words = body.split()
    if not body[-1].isspace() and (words[-3], words[-1]) != ("objno", "0"):  # any other last number may have gone on
        raise ValueError
    count = int(words[0])
    has_vbtol = count > 2 and int(words[2]) == 3
    position = 1 + count - 2 * has_vbtol
    rows, duals, variables, primals = map(int, words[position : position + 4])
    position += 4 + has_vbtol + duals
    values, rest = [float(word) for word in words[position : position + primals]], words[position + primals :]
    if len(values) < primals or primals not in (0, variables):
        raise ValueError
    objective, code = (int(rest[1]), int(rest[2]) if rest[2:] else None) if rest[:1] == ["objno"] else (0, None)
    bound = float(rest[rest.index("bestbound") + 2]) if "bestbound" in rest else None
    return SolFile(variables, rows, values, objective, code, bound, duals == rows, rest.count("bestbound") > 1)


def parse_binary(data: bytes) -> SolFile:
    """Each record is its length, its payload and its length again."""
    position = data.index(b"\0" * 8, 14)  # the empty record that ends the message
    position = data.index(b"Options", position) + 7
    [count] = struct.unpack_from("=i", data, position)
    has_vbtol = struct.unpack_from("=i", data, position + 8)[0] == 3
    position += 4 * (1 + count - 2 * has_vbtol)
    rows, duals, variables, primals = struct.unpack_from("=4i", data, position)
    position += 16 + 8 * has_vbtol + 4 + (8 + 8 * duals) + 4
    if primals not in (0, variables):
        raise ValueError
    values = list(struct.unpack_from(f"={primals}d", data, position))
    position += 8 * primals + 8
    objective, code = struct.unpack_from("=2i", data, position) if len(data) >= position + 12 else (0, None)
    return SolFile(variables, rows, values, objective, code)
