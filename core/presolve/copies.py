"""Variables that are copies of others, where a link keeps substitution away from them."""

from ..model import polynomial as poly
from ..model.ball import radius
from ..model.polynomial import components
from ..model.problem import Constraint, Link
from .reduction import Reduction


def merge_copies(reduction: Reduction) -> bool:
    """Keep one of the variables that rows x = y join, and one of the links that then agree. Say whether any went."""
    return bool(reduction.problem.links) and merge_equal_arguments(reduction) | merge_equal_links(reduction)


def merge_equal_arguments(reduction: Reduction) -> bool:
    """The results of links stay out of it, so that no link comes to depend on itself."""
    problem, originals = reduction.problem, dict[int, int]()
    arguments, results = {link.argument for link in problem.links}, {link.result for link in problem.links}
    pairs = (sorted(poly.variables(row.body)) for row in problem.constraints if equates_two(row))
    for group in components(pair for pair in pairs if results.isdisjoint(pair)):
        if not arguments.isdisjoint(group):
            kept = max(group, key=lambda j: problem.integer[j])
            originals |= {j: kept for j in group if j != kept}
    return replace(reduction, originals)


def equates_two(row: Constraint) -> bool:
    if len(row.body) != 2 or row.lower or row.upper or not row.is_linear:
        return False
    a, b = row.body.values()
    return float(a) == -float(b) and not any(map(radius, (a, b, row.lower, row.upper)))


def merge_equal_links(reduction: Reduction) -> bool:
    problem, first, originals = reduction.problem, dict[Link, int](), dict[int, int]()
    for link in problem.links:
        kept = first.setdefault(link._replace(result=0), link.result)
        if kept != link.result and not problem.integer[link.result]:
            originals[link.result] = kept
    problem.links = [link for link in problem.links if link.result not in originals]
    return replace(reduction, originals)


def replace(reduction: Reduction, originals: dict[int, int]) -> bool:
    """Each copy passes its bounds, its terms and its links to its original."""
    problem = reduction.problem
    for j, kept in originals.items():
        reduction.restrict(kept, problem.lower[j], problem.upper[j], reduction.tolerance)
    problem.links = [link._replace(argument=originals.get(link.argument, link.argument)) for link in problem.links]
    reduction.eliminate({j: {(kept,): 1.0} for j, kept in originals.items()})
    return bool(originals)
