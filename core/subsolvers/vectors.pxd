# Lists of sparse vectors: the rows or columns of a matrix, or of its factors.

from libc.math cimport fabs
from libc.stdlib cimport free
from libc.string cimport memset

from ..model.memory cimport resized

cdef extern from *:
    const double ZERO "1e-14"  # an entry of a solution up to this is dropped
    const double CANCELLED "1e-200"  # stands for 0 in a place that is still listed
    const int LONG "8"  # entries of a vector, on average


cdef struct Vectors:  # sparse ones, each of which belongs to the place `head`
    int count, used, most, capacity
    int* head
    int* start
    int* owner  # the head, for each entry
    int* index
    double* value


cdef inline int reserve(Vectors* v, int vectors, int entries) except -1 nogil:
    """Make room for that many more."""
    if v.count + vectors >= v.most:
        v.most = 2 * (v.count + vectors + 1)
        v.head, v.start = <int*> resized(v.head, v.most * sizeof(int)), <int*> resized(v.start, v.most * sizeof(int))
        v.start[0] = 0
    if v.used + entries >= v.capacity:
        v.capacity = 2 * (v.used + entries + 1)
        v.owner = <int*> resized(v.owner, v.capacity * sizeof(int))
        v.index = <int*> resized(v.index, v.capacity * sizeof(int))
        v.value = <double*> resized(v.value, v.capacity * sizeof(double))


cdef inline void release(Vectors* v) noexcept nogil:
    free(v.head)
    free(v.start)
    free(v.owner)
    free(v.index)
    free(v.value)


cdef inline void put(Vectors* v, int head, int index, double value) noexcept nogil:
    v.owner[v.used], v.index[v.used], v.value[v.used] = head, index, value
    v.used += 1


cdef inline void close(Vectors* v, int head, bint even_empty=False) noexcept nogil:
    if even_empty or v.used > v.start[v.count]:
        v.head[v.count] = head
        v.count += 1
        v.start[v.count] = v.used


cdef inline int transpose(const Vectors* v, Vectors* result, int size, int* place, bint even_empty) except -1 nogil:
    """The indices of `v` are below `size`, and `place` has room for as many."""
    cdef int i, k, length
    result.count = result.used = 0
    reserve(result, size, v.used)
    memset(place, 0, size * sizeof(int))
    for k in range(v.used):
        place[v.index[k]] += 1
    for i in range(size):
        length, place[i] = place[i], result.used
        result.used += length
        close(result, i, even_empty)
    for k in range(v.used):
        i = place[v.index[k]]
        result.owner[i], result.index[i], result.value[i] = v.index[k], v.owner[k], v.value[k]
        place[v.index[k]] = i + 1


cdef inline void subtract(const Vectors* v, int i, double multiple, double* x) noexcept nogil:
    cdef const int* index = v.index
    cdef const double* value = v.value
    cdef Py_ssize_t k
    for k in range(v.start[i], v.start[i + 1]):
        x[index[k]] -= multiple * value[k]


cdef inline double dot(const Vectors* v, int i, const double* x) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef Py_ssize_t k = v.start[i], last = v.start[i + 1] - 1
    while k < last:
        even += v.value[k] * x[v.index[k]]
        odd += v.value[k + 1] * x[v.index[k + 1]]
        k += 2
    return even + odd + (v.value[k] * x[v.index[k]] if k == last else 0)


cdef inline void skipping_sweep(const Vectors* v, bint forwards, double* x) noexcept nogil:
    cdef int k, i
    for k in range(v.count):
        i = k if forwards else v.count - 1 - k
        if fabs(x[v.head[i]]) > ZERO:
            subtract(v, i, x[v.head[i]], x)


cdef inline void multiply(double* x, const double* factors, int size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        x[i] *= factors[i]


cdef inline void sweep(const Vectors* v, bint forwards, double* x) noexcept nogil:
    """Substitute in a triangular matrix with a unit diagonal. Skipping zeros pays only if the vectors are long."""
    cdef const int* owner = v.owner
    cdef const int* index = v.index
    cdef const double* value = v.value
    cdef Py_ssize_t k, i
    if v.used > LONG * v.count:
        skipping_sweep(v, forwards, x)
    elif forwards:
        for k in range(v.used):
            x[index[k]] -= value[k] * x[owner[k]]
    else:
        for k in range(v.used - 1, -1, -1):
            x[index[k]] -= value[k] * x[owner[k]]


cdef inline int nonzeros(const double* x, int size, int* places) noexcept nogil:
    cdef Py_ssize_t i, count = 0
    for i in range(size):
        places[count] = i
        count += fabs(x[i]) > ZERO
    return count
