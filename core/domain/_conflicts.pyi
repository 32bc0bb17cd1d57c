import numpy as np

from ..lp.persistent import DualProof
from ..model.problem import Box
from ._domain import Domain

class Analysis:
    def __init__(self, domain: Domain, binaries: np.ndarray) -> None: ...
    def explain(
        self, root: Box, box: Box, branched: int, cutoff: float, proof: DualProof | None
    ) -> list[tuple[int, float]] | None: ...
