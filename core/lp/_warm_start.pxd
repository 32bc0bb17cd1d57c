cimport cython

from ..relaxation._terms cimport RowId


@cython.final
cdef class WarmStart:
    cdef bytes data
    cdef readonly int count  # of its rows
    cdef int statuses  # 0 without a basis
    cdef public object basis, point

    cdef void unpack(self, RowId* ids, unsigned char* status) noexcept


cdef WarmStart packed(const RowId* ids, int count, const unsigned char* status, int statuses)
