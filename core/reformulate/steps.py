"""Walks of an expression that cost no stack, however deep it is."""

from collections.abc import Generator
from typing import Any

from ..errors import UnsupportedModelError
from ..model.polynomial import Polynomial

type Task[Result] = Generator[Any, Any, Result]  # it yields the tasks that it needs, and is sent their results
type Step = Task[Polynomial]


def run[Result](task: Task[Result]) -> Result:
    """Do a task and those that it needs. One that fails passes its error to the task that needed it."""
    stack: list[Task[Any]] = [task]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].throw(result) if isinstance(result, Exception) else stack[-1].send(result))
            result = None
        except (StopIteration, UnsupportedModelError) as end:
            stack.pop()
            result = end.value if isinstance(end, StopIteration) else end
    if isinstance(result, UnsupportedModelError):
        raise result
    return result
