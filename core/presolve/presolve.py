"""The order of the reductions."""

from ..limits import SolveLimits
from ..model.problem import Problem
from ..settings import Settings
from .amplitudes import remove_amplitude
from .blocks import BlockSolver, solve_small_blocks
from .bounds import use_bounds
from .columns import reduce_columns
from .complements import linearize_complements, switch_complements
from .conditioning import factor_complements, recentre, sharpen_switches
from .convexity import expose_convexity
from .copies import merge_copies
from .counts import count_units
from .diagonal import multiply_out_squares
from .divisibility import use_divisibility
from .divisors import invert_divisors
from .dual import (
    break_flip_symmetry,
    fix_dominated,
    mark_implied_integers,
    pin_to_rows,
    rescale_curved,
    use_persistencies,
)
from .graph import reduce_graph
from .knapsacks import limit_sizes, use_knapsacks
from .optimality import is_on_simplex, state_optimality
from .pairs import count_pairs
from .parallel import merge_parallel_rows
from .reduction import Presolved, Reduction, Usage
from .scales import fix_scales
from .substitution import cancel_squares, complete_products, merge_twins, substitute_defined
from .sums import name_pinned_sums, name_sums
from .symmetry import break_symmetries
from .trivial import apply_trivial_reductions

MAX_ROUNDS = 12
VARIABLES_PER_REMOVAL = 1000  # a round must remove one variable in so many to earn another
BOUND_ROUNDS = 3
ORIGINAL_SHIFT_TERMS, DERIVED_SHIFT_TERMS = 200_000, 2000  # that shifts may make, for original and for derived bounds
WORTHWHILE = 0.02  # share of the variables that a round must remove to earn another


def presolve(
    problem: Problem, settings: Settings, limits: SolveLimits, solve_block: BlockSolver | None = None
) -> Presolved:
    """Return a problem with the same optimal value. Raise InfeasibleError on a proof that there is no point."""
    reduction = Reduction(problem.copy(), settings.feastol)
    working = reduction.problem
    reduction.normalize_bounds()
    sharpen_switches(working)
    recentre(reduction, ORIGINAL_SHIFT_TERMS)
    if settings.presolve:
        if settings.structure:
            use_knapsacks(working, settings.feastol)
        simplify(reduction, limits)
        if break_flip_symmetry(reduction):
            simplify(reduction, limits)
        if settings.structure and reduce_graph(reduction):
            simplify(reduction, limits)
        if settings.structure and count_units(reduction):
            simplify(reduction, limits)
        if settings.structure and is_on_simplex(working):
            state_optimality(reduction)
        if settings.structure and invert_divisors(reduction, problem.original_rows):
            simplify(reduction, limits)
        if cancel_squares(reduction):
            simplify(reduction, limits)
        merge_twins(reduction)
        if settings.structure:
            switch_complements(reduction)
            fix_scales(reduction)
        complete_products(reduction)
        use_divisibility(reduction)
        if settings.structure:
            expose_sums(reduction, limits)
            remove_amplitude(reduction)
        simplify_with_bounds(reduction, limits)
        linearize_complements(working)
        if any(working.integer) and not limits.stop() and reduce_columns(reduction):
            simplify(reduction, limits)
        recentre(reduction, DERIVED_SHIFT_TERMS)
        rescale_curved(reduction)
        if solve_block and not limits.stop() and solve_small_blocks(reduction, solve_block):
            apply_trivial_reductions(reduction)
        if settings.structure and not limits.stop():
            limit_sizes(working, settings.feastol)
            break_symmetries(working)
            expose_convexity(reduction)
    factor_complements(working)
    return reduction.finish()


def expose_sums(reduction: Reduction, limits: SolveLimits) -> None:
    """This comes before bounds are derived: a named sum gets its own, and a defined variable must still be free."""
    if any(reduction.problem.integer) and (pinned := pin_to_rows(reduction)):
        name_pinned_sums(reduction, pinned)
        simplify(reduction, limits)
    name_sums(reduction)
    multiply_out_squares(reduction)
    count_pairs(reduction)


def simplify_with_bounds(reduction: Reduction, limits: SolveLimits) -> None:
    for _ in range(BOUND_ROUNDS):
        removed_count = len(reduction.removed_variables)
        if limits.stop() or reduction.problem.is_unconstrained or not use_bounds(reduction):
            return
        simplify(reduction, limits)
        if len(reduction.removed_variables) - removed_count < WORTHWHILE * reduction.problem.size:
            return


def simplify(reduction: Reduction, limits: SolveLimits) -> None:
    """Repeat the reductions that need no propagation."""
    apply_trivial_reductions(reduction)
    merge_parallel_rows(reduction)
    for _ in range(MAX_ROUNDS):
        removed_count = len(reduction.removed_variables)
        if changed := merge_copies(reduction):
            apply_trivial_reductions(reduction)
        usage = Usage(reduction.problem)
        changed |= fix_dominated(reduction, usage) | mark_implied_integers(reduction, usage)
        changed |= use_persistencies(reduction, usage) or substitute_defined(reduction, usage)
        if not changed or limits.stop():
            break
        apply_trivial_reductions(reduction)
        if len(reduction.removed_variables) - removed_count < reduction.problem.size // VARIABLES_PER_REMOVAL:
            break
