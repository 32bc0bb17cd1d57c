"""One run of HiGHS's MILP solver. Its inputs and events are plain data, so that it can run in a child process."""

from collections.abc import Callable
from typing import Any

import numpy as np
from highspy import _core as highs

from ..children import ask_parent, serve
from ..model.arrays import Floats
from .highs import Callback, Status, new_solver

# An event is one of these kinds, followed by the values that its comment names. A handler returns the reply.
SOLUTION = "solution"  # the objective and the columns
START_REQUEST = "start"  # the reply is a feasible solution, or None
PROGRESS = "progress"  # the node count and the dual bound; the reply is True to interrupt
END = "end"  # the dual bound, which is infinite if the MILP is infeasible

Event = tuple[Any, ...]
Task = tuple[dict[str, Any], tuple[Any, ...], tuple[Any, ...] | None]  # options; arguments of passModel and of addRow


def run_milp(task: Task, handle: Callable[[Event], Any]) -> Event:
    """Solve the MILP, pass each event to `handle`, and return the END event."""
    options, model, cutoff_row = task
    solver = new_solver(**options)
    if solver.passModel(*model) == highs.HighsStatus.kError:
        return END, -np.inf
    if cutoff_row:
        solver.addRow(*cutoff_row)
    handlers = [handle]  # HiGHS never releases a callback, so this list is emptied at the end

    def translate_callback(kind: int, _message: str, out: Any, answer: Any, _data: Any) -> None:
        if kind == int(Callback.kCallbackMipImprovingSolution):
            handlers[0]((SOLUTION, out.objective_function_value, np.array(out.mip_solution)))
        elif kind == int(Callback.kCallbackMipUserSolution):
            start: Floats | None = handlers[0]((START_REQUEST,))
            if start is not None:
                answer.setSolution(start)
        else:
            answer.user_interrupt = handlers[0]((PROGRESS, out.mip_node_count, out.mip_dual_bound))

    solver.setCallback(translate_callback, None)
    solver.startCallback(Callback.kCallbackMipInterrupt)
    solver.startCallback(Callback.kCallbackMipImprovingSolution)
    solver.startCallback(Callback.kCallbackMipUserSolution)
    try:
        solver.run()
    finally:
        handlers.clear()
    status, info = solver.getModelStatus(), solver.getInfo()
    if info.primal_solution_status == highs.kSolutionStatusFeasible:
        handle((SOLUTION, info.objective_function_value, np.array(solver.getSolution().col_value)))
    if status == Status.kInfeasible:
        return END, np.inf
    has_bound = status in (Status.kOptimal, Status.kSolutionLimit, Status.kTimeLimit) and info.mip_node_count >= 0
    return END, info.mip_dual_bound if has_bound else -np.inf


if __name__ == "__main__":
    serve(lambda task: run_milp(task, ask_parent))
