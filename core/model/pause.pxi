cdef inline void pause(Py_ssize_t* count) noexcept:
    """Call this in each turn of a long loop. Now and then it lets the supervisor look at the limits."""
    count[0] += 1
    if count[0] % 32_768 == 0:
        with nogil:
            pass
