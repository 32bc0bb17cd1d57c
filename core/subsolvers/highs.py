"""What the LP and the MILP adapter share: HiGHS's names, a new solver, and the passing of models and bases."""

import copyreg
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from highspy import _core as highs

from ._scaled import ScaledProgram
from .simplex import Basis, PackedBasis

Status = highs.HighsModelStatus
Callback = highs.cb.HighsCallbackType

ROWWISE, MINIMIZE = 2, 1
# Entries. HiGHS's presolve cannot be interrupted, and on a larger model it can outlast a limit by seconds, so it runs
# in a process that can be killed.
MAX_IN_PROCESS = 40_000


def new_solver(**options: Any) -> Any:
    """The type is Any because highspy's stubs leave out several methods."""
    solver = highs._Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(name, value)
    return solver


def set_callback(solver: Any, method: Callable[..., None]) -> None:
    """HiGHS never lets go of a callback, and the collector cannot see that. So it must not keep the method's owner."""
    weak = weakref.WeakMethod(method)
    solver.setCallback(lambda *arguments: (alive := weak()) and alive(*arguments), None)


def get_model_arguments(lp: ScaledProgram, integer: np.ndarray, cost_factor: float = 1.0) -> tuple[Any, ...]:
    """Return the arguments of HiGHS's `passModel`."""
    m, entries = lp.rows, lp.entries
    sizes = (len(lp.cost), m, entries, ROWWISE, MINIMIZE, 0.0)
    vectors = (cost_factor * lp.cost, lp.lower, lp.upper, lp.row_lower[:m], lp.row_upper[:m])
    return *sizes, *vectors, lp.start[: m + 1], lp.column[:entries], lp.value[:entries], integer


def pass_model(solver: Any, lp: ScaledProgram, integer: np.ndarray) -> bool:
    """Say whether HiGHS has accepted the program."""
    return solver.passModel(*get_model_arguments(lp, integer)) != highs.HighsStatus.kError


def unpacked(packed: PackedBasis) -> Basis:
    basis, statuses = highs.HighsBasis(), [highs.HighsBasisStatus(k) for k in range(5)]
    basis.col_status, basis.row_status = [statuses[k] for k in packed.columns], [statuses[k] for k in packed.rows]
    basis.valid = True
    return basis


def pack(basis: Basis) -> Any:
    return PackedBasis, tuple(PackedBasis.of(basis))


copyreg.pickle(highs.HighsBasis, pack)
