"""The greedy choice among cuts."""

import numpy as np

cdef double PARALLEL = 0.9  # cosine from which a cut adds too little to a deeper one


def diverse(cuts, const Py_ssize_t[::1] order, const double[::1] norm, int columns, int limit, double overlap):
    cdef const int[::1] start = cuts.start, column = cuts.column
    cdef const double[::1] value = cuts.value
    cdef double[::1] dense = np.zeros(columns)
    cdef int[::1] uses = np.zeros(columns, np.intc), taken = np.zeros(limit, np.intc)
    cdef int i, k, t, place, used, count = 0
    cdef double product
    cdef bint is_good
    with nogil:
        for place in range(order.shape[0]):
            i, used = order[place], 0
            for k in range(start[i], start[i + 1]):
                dense[column[k]], used = value[k], used + uses[column[k]]
            is_good = count < limit and used < overlap * (start[i + 1] - start[i])
            for t in range(count if is_good and used else 0):
                product = 0
                for k in range(start[taken[t]], start[taken[t] + 1]):
                    product += value[k] * dense[column[k]]
                is_good &= product < PARALLEL * norm[i] * norm[taken[t]]
            for k in range(start[i], start[i + 1]):
                dense[column[k]] = 0
                uses[column[k]] += is_good
            if is_good:
                taken[count], count = i, count + 1
    return np.asarray(taken[:count])
