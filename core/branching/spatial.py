"""The scores of the variables for spatial branching."""

from functools import cached_property

from .. import effort
from ..model.arrays import Floats
from ..search.context import Context
from ..search.nodes import Node
from ._violation_scores import ViolationScores


class SpatialScores:
    """Scores each variable by its share of the violations at a node's LP solution."""

    def __init__(self, search: Context) -> None:
        self.search, self.work = search, effort.spatial_scores(len(search.lifted.owner) + search.lifted.size)

    @cached_property
    def score_violations(self) -> ViolationScores:
        return ViolationScores(self.search.relaxation)

    def __call__(self, node: Node) -> Floats:
        assert node.point is not None
        search = self.search
        search.limits.spend(self.work)
        return self.score_violations.scores(node.point, node.box, search.box, node.duals, search.cutoff - node.value)
