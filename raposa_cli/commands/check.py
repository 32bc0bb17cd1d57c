"""The `raposa-check` command: is the point in a .sol file feasible for its .nl file?"""

import math
import sys
from pathlib import Path

import click
import numpy as np

from raposa.core.errors import RaposaError
from raposa.nlreader.model import Model, locate, read_model
from raposa.nlreader.solfile import read_sol

from ..reports.text import counted, printable
from .streams import complain, say

VIOLATED, CANNOT_CHECK, INTERRUPTED = 1, 2, 130


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("model")
@click.argument("solution", required=False, type=click.Path(path_type=Path))
@click.option(
    "--feastol",
    type=click.FloatRange(0),
    default=1e-6,
    show_default=True,
    help="Relative to max(1, |bound|), or to what the integers leave of it.",
)
@click.option("--most", type=click.IntRange(0), default=10, show_default=True, help="Violations to print.")
def main(model: str, solution: Path | None, feastol: float, most: int) -> None:
    """Check SOLUTION, from any AMPL solver, against MODEL. The default is the .sol beside MODEL.

    The exit status is 0 for a feasible point, 1 for violations or no point, and 2 if there is no verdict.
    """
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = report(read_model(model), solution or Path(f"{locate(model)[1]}.sol"), feastol, most)
    except (RaposaError, MemoryError) as error:
        complain(f"raposa-check: {str(error) or 'out of memory'}")
        status = CANNOT_CHECK
    except KeyboardInterrupt:
        complain("raposa-check: interrupted")
        status = INTERRUPTED
    sys.exit(status)


def report(model: Model, path: Path, tolerance: float, most: int) -> int:
    for fault in model.name_faults():
        complain(f"raposa-check: {fault}")
    lines, status = check(model, path, tolerance, most)
    if error := say("\n".join(map(printable, lines))):
        raise RaposaError(f"cannot write the output: {error.strerror}")
    return status


def check(model: Model, path: Path, tolerance: float, most: int) -> tuple[list[str], int]:
    sol, header = read_sol(path), model.header
    if (sol.variables, sol.rows) != (header.variables, header.rows):
        sizes = f"{sol.variables} variables and {sol.rows} rows, not {header.variables} and {header.rows}"
        raise RaposaError(f"{path} belongs to another model: it has {sizes}")
    if model.segments.functions:
        raise RaposaError("imported functions cannot be evaluated")
    if len(sol.primals) < header.variables:
        return [f"{path} holds no point (result code {sol.code})"], VIOLATED
    point = np.array(sol.primals)
    activities = model.tape.evaluate(point)
    violations = model.violations(point, activities, tolerance)
    lines = [
        f"{kind} {name}: " + (f"violated by {amount:.3g}" if amount < math.inf else "undefined")
        for amount, kind, name in violations
    ]
    verdict = f"{counted(len(lines), 'violation')} above {tolerance:g}" if lines else f"feasible within {tolerance:g}"
    if 0 <= sol.objective < header.objectives:
        value = activities[header.rows + sol.objective]
        verdict += f"; objective {value:.12g}" if math.isfinite(value) else "; the objective is undefined"
        return [*lines[:most], verdict], VIOLATED if lines or not math.isfinite(value) else 0
    return [*lines[:most], verdict], VIOLATED if lines else 0
