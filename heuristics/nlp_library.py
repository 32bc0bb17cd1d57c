"""The library that solves NLPs: Ipopt if cyipopt is installed, else POUNCE, a port with cyipopt's interface."""

import os
import sys
import threading
from functools import cache
from importlib import import_module
from importlib.util import find_spec, module_from_spec
lazy import logging
lazy from typing import Any

lazy from raposa.core.errors import RaposaError

LOCK = threading.RLock()  # MUMPS, Ipopt's linear solver, keeps state in global variables
COMMON_OPTIONS = {"sb": "yes", "print_level": 0, "option_file_name": ""}  # no output, and no ipopt.opt is read
POUNCE_OPTIONS = {
    "solver_selection": "nlp",
    "second_opinion": "single-trajectory",  # the callers retry a failed solve, within their work limits
    "feral_num_threads": 1,
}
# POUNCE prints a warning for each option of MUMPS, and with `fast_step_computation` it repeats its first step.
POUNCE_IGNORED_OPTIONS = ("mumps_", "fast_step_computation")


@cache
def get_library_name() -> str:
    return "Ipopt" if find_spec("cyipopt") else "POUNCE"


def solve_problem(arguments: tuple[Any, ...], start: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Build `Problem(*arguments)` with Ipopt's `options`, and return what its `solve(start)` returns."""
    if get_library_name() == "POUNCE":
        kept = {name: value for name, value in options.items() if not name.startswith(POUNCE_IGNORED_OPTIONS)}
        options = POUNCE_OPTIONS | kept
    with LOCK:
        problem = load_library().Problem(*arguments)
        try:
            for name, value in (COMMON_OPTIONS | options).items():
                problem.add_option(name, value)
            return problem.solve(start)
        finally:
            del problem  # frees MUMPS's state, which must happen under the lock


@cache
def load_library() -> Any:
    """Return the module that defines `Problem`. Raise RaposaError if it cannot be imported."""
    is_ipopt = get_library_name() == "Ipopt"
    try:
        with LOCK:
            return import_cyipopt() if is_ipopt else import_pounce()
    except ImportError as error:
        cause = str(error).strip().partition("\n")[0]
        remedy = "reinstall cyipopt, or uninstall it to use POUNCE" if is_ipopt else "reinstall pounce-solver"
        raise RaposaError(f"cannot load {get_library_name()} ({cause}); {remedy}") from None


def import_pounce() -> Any:
    """POUNCE logs to stderr whatever `print_level` is, unless RUST_LOG says otherwise while it is imported."""
    if "RUST_LOG" in os.environ:
        return import_module("pounce")
    os.environ["RUST_LOG"] = "off"
    try:
        return import_module("pounce")
    finally:
        del os.environ["RUST_LOG"]


def import_cyipopt() -> Any:
    """Import only cyipopt's extension: its package imports scipy.optimize, which takes longer than most solves.

    An empty package stands in while the extension loads, so a later `import cyipopt` still gets the whole package.
    """
    package = find_spec("cyipopt")
    assert package
    placeholder = module_from_spec(package)
    sys.modules.setdefault("cyipopt", placeholder)
    try:
        extension = import_module("cyipopt.ipopt_wrapper")
    finally:
        if sys.modules["cyipopt"] is placeholder:
            del sys.modules["cyipopt"]
    extension.set_logging_level(logging.WARNING)  # at INFO it logs each callback, which would flood a caller's log
    return extension
