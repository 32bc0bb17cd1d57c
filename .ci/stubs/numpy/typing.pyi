from typing import Any

from numpy import ndarray

type NDArray[Scalar] = ndarray[Any, Scalar]

def __getattr__(name: str) -> Any: ...
