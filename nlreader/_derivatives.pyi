import numpy as np

from raposa.core.model.arrays import Floats, Ints

from .model import Model

class NotSmoothError(Exception): ...

class Derivatives:
    gradient_pattern: np.ndarray
    hessian_pattern: np.ndarray
    def __init__(self, model: Model, number: Ints, functions: list[int], limit: int) -> None: ...
    def gradients(self, value: Floats) -> Floats: ...
    def hessian(self, weights: Floats) -> Floats: ...
