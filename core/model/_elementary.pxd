from .jets cimport Interval, Jet

ctypedef double (*Real)(double) noexcept nogil
ctypedef Jet (*Enclosure)(Interval) noexcept nogil


cdef struct Elementary:
    Enclosure jet
    Interval domain


cdef Elementary[64] ELEMENTARY
cdef int EXP_STEP, LOG_STEP, TAN_STEP

cdef Interval rising(Real f, Interval x) noexcept nogil
cdef Interval positive_rising(Real f, Interval x) noexcept nogil
cdef Interval positive_power(Interval x, double p) noexcept nogil
cdef Jet power_jet(Interval x, double p) noexcept nogil
cdef Interval wave(Real f, double crest, Interval x) noexcept nogil
cdef Jet exp_jet(Interval x) noexcept nogil
cdef Jet log_jet(Interval x) noexcept nogil
cdef bint composed(const double* step, Jet inner, bint derivatives, Jet* result, bint* has_gap) noexcept nogil
