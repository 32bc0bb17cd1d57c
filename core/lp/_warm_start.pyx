"""What a node leaves for the LPs of its children, packed, since a long search holds millions."""

cimport cython
from libc.stdint cimport uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ..model.memory cimport resized
from ..relaxation._terms cimport RowId

import numpy as np

from ..relaxation._terms import ROW_ID

cdef int OLDEST = 6  # age that fits into 3 bits, beside PERMANENT


@cython.final
cdef class WarmStart:
    """The ids of the rows, and a basis: 2 bits for each column and row, or else HiGHS's own, which is slow to pack.

    `point` is the LP's solution, where the next is to start from that.
    """

    @staticmethod
    def of(const RowId[::1] ids):
        """Return a start without a basis."""
        return packed(&ids[0] if ids.shape[0] else NULL, ids.shape[0], NULL, 0)

    @property
    def has_basis(self):
        return self.statuses > 0 or self.basis is not None

    def ids(self):
        result = np.zeros(self.count + 1, ROW_ID)
        cdef RowId[::1] ids = result
        self.unpack(&ids[0], NULL)
        return result[: self.count]

    def renamed(self, const RowId[::1] ids):
        """Return the same start with other ids for its rows."""
        cdef WarmStart result = WarmStart.of(ids)
        result.data = self.data[: (self.statuses + 3) // 4] + result.data
        result.statuses, result.basis, result.point = self.statuses, self.basis, self.point
        return result

    cdef void unpack(self, RowId* ids, unsigned char* status) noexcept:
        cdef const unsigned char* data = self.data
        cdef int i, term = 0
        cdef uint64_t code
        cdef float short_point
        for i in range(self.statuses if status else 0):
            status[i] = data[i // 4] >> 2 * (i % 4) & 3
        data += (self.statuses + 3) // 4
        for i in range(self.count):
            code = read_number(&data)
            term += <int> (code >> 1) ^ -<int> (code & 1)
            code = read_number(&data)
            ids[i] = RowId(term, code >> 5, 0, <long long> (code >> 2 & 7) - 1)
            if code & 1:
                memcpy(&short_point, data, sizeof(float))
                ids[i].point = short_point
            elif code & 2:
                memcpy(&ids[i].point, data, sizeof(double))
            data += 4 * (code & 3)


cdef WarmStart packed(const RowId* ids, int count, const unsigned char* status, int statuses):
    """A row takes the step from the last term, then its pattern, age and kind of point, and then the point, if any."""
    cdef WarmStart result = WarmStart.__new__(WarmStart)
    cdef unsigned char* data = <unsigned char*> resized(NULL, statuses + 24 * <size_t> count)
    cdef unsigned char* end = data + (statuses + 3) // 4
    cdef int i, words
    cdef long long step
    cdef float short_point
    memset(data, 0, end - data)
    for i in range(statuses):
        data[i // 4] |= min(status[i], 3) << 2 * (i % 4)
    for i in range(count):
        step, short_point = <long long> ids[i].term - (ids[i - 1].term if i else 0), <float> ids[i].point
        words = 0 if ids[i].point == 0 else 1 if short_point == ids[i].point else 2
        write_number(&end, 2 * step if step >= 0 else -2 * step - 1)
        write_number(&end, <uint64_t> ids[i].pattern << 5 | (min(ids[i].age, OLDEST) + 1) << 2 | words)
        memcpy(end, <const void*> &short_point if words == 1 else <const void*> &ids[i].point, 4 * words)
        end += 4 * words
    result.data, result.count, result.statuses = (<char*> data)[: end - data], count, statuses
    free(data)
    return result


cdef inline void write_number(unsigned char** end, uint64_t number) noexcept nogil:
    """Seven bits in each byte; the eighth says that more follow."""
    while number >= 128:
        end[0][0], number = number & 127 | 128, number >> 7
        end[0] += 1
    end[0][0] = number
    end[0] += 1


cdef inline uint64_t read_number(const unsigned char** data) noexcept nogil:
    cdef uint64_t number = 0
    cdef int byte, shift = 0
    while True:
        byte = data[0][0]
        number |= <uint64_t> (byte & 127) << shift
        data[0] += 1
        if byte < 128:
            return number
        shift += 7
