"""`raposa.solve`: the solver as a Python function."""

import math
import os
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from raposa.core.blas import limit_blas_threads
from raposa.core.limits import SolveLimits, Stop
from raposa.core.settings import Settings
from raposa.nlreader.model import locate

from .commands.options import settings_from
from .commands.solve.log import Log
from .driver.modes import new_run
from .driver.progress import Progress
from .driver.supervisor import Observer, Supervisor
from .reports.outcome import conclude
from .reports.outputs import Outputs, with_failures
from .reports.result import Result
lazy from .pyomo.model import ExportedModel

CALLBACK_INTERVAL = 0.5  # seconds, while the incumbent stays the same


def solve(
    model: str | os.PathLike[str] | Any, *, callback: Callable[[Progress], object] | None = None, **options: object
) -> Result:
    """Solve an .nl file or a Pyomo model. The keywords are the options of the command.

    `callback` is called in the caller's thread: for each better point, about twice a second, and at the end.
    It gets a `Progress` with the best point's values. A true return value stops the run.
    A Pyomo model receives the best point, and the suffixes that it imports.
    Raises RaposaError for a bad file or option, and UnsupportedModelError for a model that raposa cannot solve.
    Ctrl-C, or an exception of the callback, is raised once the run has stopped and its files are written.
    """
    last = Progress(-math.inf, 0, 0, 0.0, None)

    def observe(now: Progress) -> object:
        nonlocal last
        if callback is None or (now.objective == last.objective and now.seconds < last.seconds + CALLBACK_INTERVAL):
            return False
        last = now
        return callback(now)

    result = Call(model, settings_from(options)).solve(observe, load=True)
    if callback and result.history[-1][1:] != last[1:]:
        callback(result.history[-1])
    return result


class Call:
    """A run in this process, on a file or a Pyomo model."""

    def __init__(self, model: str | os.PathLike[str] | Any, settings: Settings) -> None:
        limits = SolveLimits(settings.maxtime)
        self.exported: ExportedModel | None = None
        if isinstance(model, str | os.PathLike):
            self.outputs = Outputs(settings, locate(os.fspath(model))[0])
            self.run = new_run(os.fspath(model), settings, limits)
        else:
            if not find_spec("pyomo"):
                raise ImportError("a model that is not a path needs Pyomo: pip install 'raposa-solver[pyomo]'")
            self.exported = ExportedModel(model)
            self.outputs = Outputs(settings, None)
            self.run = new_run(self.exported.model or "", settings, limits)

    def solve(self, observe: Observer, load: bool = False, write: Callable[[str], object] = lambda _: None) -> Result:
        """The files are written, and a Pyomo model is loaded, before an interruption is passed on."""
        run, exported = self.run, self.exported

        def log_and_observe(now: Progress) -> object:
            log.observe(now)
            return observe(now)

        with limit_blas_threads(), Log(run, write) as log, Supervisor(run) as supervisor:
            if exported and exported.model is None:
                run.stop, run.sense = Stop.INFEASIBLE, exported.sense(run.settings.objno)
                run.notes.append(exported.contradiction)
                result = conclude(run, run.stop, [])
            else:
                result = conclude(run, *supervisor.watch(log_and_observe))
            result = exported.without_filler(result) if exported else result
            log.finish(result)
            failures = self.outputs.write(run, result, log.failures)
            if exported and load:
                exported.load(run, result)
        for failure in failures.values():  # an exception would take the result with it
            warnings.warn(failure, RuntimeWarning, stacklevel=3)
        return with_failures(result, failures)
