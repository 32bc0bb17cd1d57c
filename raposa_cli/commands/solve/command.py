"""The `raposa` command, with the conventions of AMPL's solvers. Heavy imports wait until there is a model to solve."""

import gc
import os
import sys
import time

lazy from raposa.core.errors import RaposaError

from ..signals import catch_signals
from .usage import BAD_INPUT, CANNOT_WRITE, USAGE, version_line
lazy from ...driver.files import OutputError
lazy from ..options import listing
lazy from ..streams import complain
lazy from .invocation import Invocation


def main() -> None:
    started, signals = time.monotonic(), []
    # Imports and polynomials make many small objects, and few cycles. A pass over millions would hold up the limits.
    gc.set_threshold(200_000, 1, 1000)
    catch_signals(lambda number, _: signals.append(number))
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"  # the matrices are small, and `threads` counts every thread
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    status = dispatch(sys.argv[1:], started, signals)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:  # noqa: SIM105 (contextlib is slow to import)
            stream.flush()
        except OSError:
            pass
    os._exit(status)  # a subsolver that overran its limit may still be running in its thread


def dispatch(words: list[str], started: float, signals: list[int]) -> int:
    """Do what the words ask for, and return the exit status."""
    for word in words[: words.index("--")] if "--" in words else words:
        if word in ("-v", "-V", "--version") or words in (["V"], ["version"]):
            print(version_line())
            return 0
        if word in ("-?", "-h", "--help") or words == ["help"]:
            print(USAGE)
            return 0
        if word.startswith("-="):
            print(listing(word[2:]) or f"no option has to do with {word[2:]!r}")
            return 0
    if not words:
        print(USAGE, file=sys.stderr)
        return BAD_INPUT

    try:
        return Invocation(words).solve(started, signals)
    except RaposaError as error:
        complain(f"raposa: {error}")
        return CANNOT_WRITE if isinstance(error, OutputError) else BAD_INPUT
