"""raposa: a global solver for mixed-integer polynomial problems.

The public names are loaded on first use, so that `raposa -v` stays quick.
"""

from raposa.core.version import __version__ as __version__
lazy from raposa.core.errors import RaposaError, UnsupportedModelError

lazy from .api import solve
lazy from .driver.iis import Conflict
lazy from .driver.progress import Progress
lazy from .reports.result import Result, Solution

__all__ = ["Conflict", "Progress", "RaposaError", "Result", "Solution", "UnsupportedModelError", "solve"]
