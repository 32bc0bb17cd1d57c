cimport cython
from libc.stdint cimport uint64_t

from ._factor cimport Factor
from ._scaled cimport ScaledProgram
from .vectors cimport Vectors


cpdef enum Outcome:
    OPTIMAL
    INFEASIBLE
    UNBOUNDED
    CUT_OFF
    OUT_OF_ITERATIONS
    PAUSED
    TROUBLE
    GO_ON


@cython.final
cdef class Simplex:
    cdef Vectors rows, columns
    cdef Factor factor
    cdef int n, count, listed, moved, suspected, stalls
    cdef readonly int iterations, outcome
    cdef int last_iteration
    cdef long long pause, factoring, factored_at
    cdef bint is_factored, is_shifted, is_transposed, has_ray
    cdef bint is_current  # whether the levels and the multipliers are those of the last optimum, and of this program
    cdef uint64_t state
    cdef double objective
    cdef unsigned char[::1] status, is_suspect
    # By constraint, which is `scale` times what was given
    cdef double[::1] scale, lower, upper, tolerance, activity, weight, change
    cdef int[::1] changed, suspects
    # By variable: the costs, and those after shifts that hide wrong signs
    cdef double[::1] cost, shifted, spare
    # By step of the factors
    cdef double[::1] dual, row, column, breadth, slack
    cdef int[::1] places, candidates
    cdef int ray_row
    cdef double ray_sign

    cpdef tuple solution(self)
    cpdef Outcome run(self, double cutoff, int iterations, long long work) noexcept
    cdef int allow(self, int size) except -1 with gil
    cdef int take_program(self, ScaledProgram lp) except -1 nogil
    cdef void take_bounds(self, const double* lower, const double* upper) noexcept nogil
    cdef void take_cost(self, const double* cost) noexcept nogil
    cdef int take_rows(self, ScaledProgram lp) except -1 nogil
    cdef void retain(self, int first, const unsigned char* keeps) noexcept nogil
    cdef void set_status(self, int c, int status) noexcept nogil
    cdef by_row(self, const double* weights)
    cdef Outcome phase(self, double cutoff) except? TROUBLE nogil
    cdef bint is_stale(self) noexcept nogil
    cdef bint refactor(self) except -1 nogil
    cdef void compute_duals(self, const double* cost) noexcept nogil
    cdef void refine(self) noexcept nogil
    cdef double side(self, int c) noexcept nogil
    cdef bint compute_levels(self) noexcept nogil
    cdef double wrongness(self, int t) noexcept nogil
    cdef void shift(self, int t, double amount) noexcept nogil
    cdef double perturbation(self, int t) noexcept nogil
    cdef void right_signs(self) noexcept nogil
    cdef double excess(self, int c) noexcept nogil
    cdef void watch(self, int c) noexcept nogil
    cdef int most_violated(self) noexcept nogil
    cdef int most_promising(self) noexcept nogil
    cdef double compute_pivot_row(self, int c) noexcept nogil
    cdef void trace(self) noexcept nogil
    cdef void trace_edge(self, int t) noexcept nogil
    cdef void move(self, double length) noexcept nogil
    cdef void flip(self, int t) noexcept nogil
    cdef Outcome request_refactorization(self) noexcept nogil
    cdef int exchange(self, int t, int c, int status, double length) except -1 nogil
    cdef Outcome dual_step(self) except? TROUBLE nogil
    cdef int dual_ratio_test(self, double sign, double derivative, int* flips) noexcept nogil
    cdef void update_weights(self, int t, double norm) noexcept nogil
    cdef Outcome primal_step(self) except? TROUBLE nogil
