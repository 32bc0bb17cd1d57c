"""What each step costs, in units of work. Budgets count work, not seconds, so that a run repeats exactly.

A unit is about a microsecond on the machine of docs/benchmarks.md. Each formula is a fixed cost plus rates on the
sizes that drive the step. `benchmarks/effort.py` measures them: it prints each plugin's seconds against the work
that it booked, summed over the given models. Rescale a formula whose ratio strays far from the others', since only
ratios decide how the plugins share a run.
"""

PER_SECOND = 1e6

# The search
NODE = 50


def feasibility_check(entries: int) -> float:
    return 150 + 0.02 * entries


def propagation(visits: int) -> float:
    return 4 + 0.009 * visits


def conflict(visits: int, columns: int) -> float:
    return 80 + 0.012 * visits + 0.02 * columns


def joining(entries: int) -> float:
    return 100 + 0.01 * entries


def spatial_scores(entries: int) -> float:
    return 8 + 0.012 * entries


# Subsolvers
MILP_ROOT_WEIGHT = 8  # a step at the root of a MILP costs about this many nodes


def lp_load(entries: int) -> float:
    return 40 + 0.04 * entries


def lp_update(entries: int, built: int) -> float:
    return 10 + 0.01 * entries + 0.04 * built


def simplex(size: int, entries: int, iterations: int) -> float:
    """`size` counts rows and columns."""
    return 130 + 0.4 * size + 0.08 * entries + iterations * min(8 + 0.012 * size + 0.005 * entries, 400)


def kernel_simplex(steps: int) -> float:
    return 18 + 0.0009 * steps


def milp_node(rows: int, entries: int, is_thorough: bool) -> float:
    """HiGHS tells no deterministic effort while it runs, so its calls of the callback are counted as nodes."""
    return (40 + 0.2 * entries + 0.4 * rows) * (3 if is_thorough else 1)


def milp_end(node: float) -> float:
    return 2000 + MILP_ROOT_WEIGHT * node


def clarabel(size: int, iterations: int) -> float:
    """`size` counts variables and entries."""
    return 2000 + (2 + iterations) * 0.7 * size


def dense_algebra(size: int) -> float:
    return 500 + 0.0005 * size**3


def active_set(steps: int, variables: int) -> float:
    return 40 + 0.001 * (steps + variables**2)


def nlp_setup(entries: int) -> float:
    return 400 + 0.2 * entries


def slp_step(entries: int) -> float:
    return 200 + 0.05 * entries


def ipopt(size: int, entries: int, iterations: int) -> float:
    """`size` counts variables and rows, and `entries` those of the Jacobian and the Hessian."""
    return 2500 + iterations * (450 + 4.0 * size + 0.2 * entries)


# Cuts
def term_separation(visits: int) -> float:
    return 5 + 0.01 * visits


def cycle_cuts(visits: int, cycles: int) -> float:
    return 50 + 0.02 * visits + 10 * cycles


def clique_cuts(steps: int) -> float:
    return 100 + 1.0 * steps


def flower_cuts(subsets: int) -> float:
    return 500 + 0.1 * subsets


def moment_cuts(matrix_entries: int) -> float:
    return 150 + 0.3 * matrix_entries


def switch_cuts(products: int) -> float:
    return 2.0 * products


def tangent_cut(entries: int) -> float:
    return 30 + 0.02 * entries


def rounding_cuts(entries: int, visits: int, cuts: int) -> float:
    return 1000 + 0.2 * entries + 0.02 * visits + 20 * cuts


# Bounds for dense polynomials
BERNSTEIN_ROUND = 80


def taylor_models(coefficients: int) -> float:
    return 25 + coefficients / 400


def bernstein(steps: int) -> float:
    return 200 + 0.0008 * steps


# Bounds for binary problems
TABLE_ENTRY = 0.0008


def elimination_order(visits: int) -> float:
    return 0.003 * visits


def elimination_plan(variables: int) -> float:
    return 10 * variables


def elimination_message(entries: int, values: int) -> float:
    return 40 + TABLE_ENTRY * entries * values


def cut_graph(terms: int) -> float:
    return 300 + 25 * terms


def cut_rounding(edges: int) -> float:
    return 50 + 1.5 * edges


def semidefinite_node(size: int, original_entries: int, equations: int) -> float:
    return (
        600
        + 0.03 * size**2
        + 0.03 * original_entries
        + (0.0003 * size**3 + 0.003 * size * equations**2 if equations else 0)
    )


def semidefinite_round(
    size: int, factor: int, entries: int, row_entries: int, is_dense: bool, evaluations: int
) -> float:
    products = 4e-5 * size * factor + 0.002 * entries if is_dense else 2e-4 * entries * factor / size
    return (
        evaluations * (3 + products + 0.003 * factor + 0.0015 * row_entries)
        + 200
        + 0.003 * size**2
        + 0.03 * row_entries
    )


def semidefinite_separation(size: int, edges: int, row_entries: int) -> float:
    return 300 + 5 * size + edges * (0.03 + 1e-4 * size) + 0.01 * row_entries


def eigenvalues(size: int) -> float:
    return 50 + 0.04 * size**2 + 6e-5 * size**3


# Heuristics
TABU_STEP = 0.002
JUMP_STEP = 0.008


def jump(steps: int) -> float:
    return 100 + JUMP_STEP * steps


def decision(integers: int) -> float:
    return 5 + 0.004 * integers


def tabu(steps: int) -> float:
    return 20 + TABU_STEP * steps


def cover_round(factors: int) -> float:
    return 30 + 0.02 * factors


def ray_test(entries: int) -> float:
    return 50 + 3 * entries
