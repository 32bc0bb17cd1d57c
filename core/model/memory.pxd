from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdlib cimport realloc


cdef inline void* resized(void* memory, size_t size) except NULL nogil:
    """The size is rounded up to a power of two, so that growing by small steps seldom copies. A failure leaves `memory` valid."""
    cdef size_t rounded = 64
    while rounded < size + 8:
        rounded *= 2
    memory = realloc(memory, rounded)
    if memory == NULL:
        with gil:
            raise MemoryError
    return memory


cdef inline double* floats(array, Py_ssize_t size) except NULL:
    """Return the data of a contiguous array of at least so many floats. A memoryview takes ten times as long."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef bint fits = view.itemsize == sizeof(double) and <size_t> view.len >= size * sizeof(double)
    cdef double* data = <double*> view.buf
    PyBuffer_Release(&view)
    if not fits:
        raise IndexError(f"an array of {size} floats is needed")
    return data
