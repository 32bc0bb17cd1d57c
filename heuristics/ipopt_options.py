"""The option `nlsopts`. Ipopt tells an option's type only by printing an error, so a child process tries them out."""

import contextlib
import os
import pickle
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from raposa.core.children import Child, serve
from raposa.core.errors import RaposaError

from .nlp_library import get_library_name, load_library, solve_problem

INVALID_OPTION = -12  # Ipopt's status


@cache
def parse_options(text: str) -> dict[str, Any]:
    """Return the options with the types that Ipopt wants. Raise RaposaError for one that it cannot run with."""
    words = text.replace("=", " ").replace(",", " ").split()
    if len(words) % 2:
        raise RaposaError(f"nlsopts: expected name=value pairs, not {text!r}")
    if not words:
        return {}
    load_library()  # the child could not report that it is missing
    with contextlib.closing(Child(__name__, [])) as child:
        answer = child.ask(pickle.dumps(dict(zip(words[::2], words[1::2], strict=True))))
    if isinstance(answer, str):
        raise RaposaError(f"nlsopts: {answer}")
    return answer


def validate_options(words: dict[str, str]) -> dict[str, Any] | str:
    """Solve a tiny problem with each option. Return their typed values, or an error message."""
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    callbacks = SimpleNamespace(objective=lambda x: x[0] ** 2, gradient=lambda x: 2 * x)
    options: dict[str, Any] = {}
    library = get_library_name()
    for name, word in words.items():
        for kind in (int, float, str):
            with contextlib.suppress(TypeError, ValueError, OverflowError, RuntimeError):
                _, info = solve_problem((1, 0, callbacks), np.ones(1), options | {name: kind(word)})
                options[name] = kind(word)
                break
        else:
            return f"{library} does not accept {name}={word}"
    # POUNCE falls back on its own linear solver where it lacks the requested one.
    linear_solver = info.get("linear_solver") or {}
    if info["status"] == INVALID_OPTION or linear_solver.get("requested") != linear_solver.get("solver_name"):
        given = " ".join(f"{name}={word}" for name, word in words.items())
        return f"{library} cannot run with {given}; another linear solver needs cyipopt and an Ipopt built with it"
    return options


if __name__ == "__main__":
    serve(validate_options)
