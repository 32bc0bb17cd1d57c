"""The kind of run that the options ask for."""

from pathlib import Path

from raposa.core.limits import SolveLimits
from raposa.core.settings import Settings
from raposa.nlreader.model import Model

from .run import Run
lazy from .lexicographic import LexicographicSolve
lazy from .pool.run import Pool


def new_run(source: str | Path | Model, settings: Settings, limits: SolveLimits) -> Run:
    if settings.poolmode:
        return Pool(source, settings, limits)
    if settings.multiobj or settings.feasrelax:
        return LexicographicSolve(source, settings, limits)
    return Run(source, settings, limits)
