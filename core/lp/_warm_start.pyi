from ..model.arrays import Floats, RowIds
from ..subsolvers.simplex import Basis

class WarmStart:
    count: int
    has_basis: bool
    basis: Basis | None
    point: Floats | None
    @staticmethod
    def of(ids: RowIds) -> WarmStart: ...
    def ids(self) -> RowIds: ...
    def renamed(self, ids: RowIds) -> WarmStart: ...
