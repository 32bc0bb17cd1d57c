"""Printing that cannot fail. A full disk or a reader that has gone away must not change a command's course."""

import os
import sys
from typing import TextIO

from ..reports.text import printable


def say(text: str, end: str = "\n", stream: TextIO | None = None) -> OSError | None:
    """Print and flush. Return the error, if any; from then on, the stream leads nowhere."""
    try:
        print(text, end=end, file=stream, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), (stream or sys.stdout).fileno())
        return error
    return None


def complain(line: str) -> None:
    say(printable(line), stream=sys.stderr)
