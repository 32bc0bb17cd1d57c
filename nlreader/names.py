"""The names in a .col or .row file."""

import os
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from raposa.core.errors import RaposaError

from .source import read_bytes


class Names(NamedTuple):
    """Names are optional, so a faulty file only has none."""

    lines: list[str]
    fault: str = ""


def read_names(path: Path, counts: tuple[int, ...]) -> Names:
    """`counts` are the numbers of lines that fit the model, the usual one first."""
    if not os.path.lexists(path):
        return Names([])
    try:
        lines = [line.decode(errors="backslashreplace").strip() for line in read_bytes(path).rstrip().splitlines()]
        check(lines, counts)
    except RaposaError as error:
        return Names([], f"{path} is ignored: {error}")
    return Names(lines)


def check(lines: list[str], counts: tuple[int, ...]) -> None:
    if len(lines) not in counts:
        raise RaposaError(f"it has {len(lines)} line{'s' * (len(lines) != 1)}, and the model needs {counts[0]}")
    if len(set(lines)) < len(lines):
        [(name, _)] = Counter(lines).most_common(1)
        first = lines.index(name) + 1
        raise RaposaError(f"lines {first} and {lines.index(name, first) + 1} both have the name {name!r}")
