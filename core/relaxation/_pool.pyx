"""A pool of cuts that forgets those which have long been of no use (Achterberg, 2007)."""

cimport cython
from libc.stdlib cimport free

from ..model.memory cimport resized

cdef int RESTING_AGE = 200, RESTING_PERIOD = 32  # a cut that is older is checked only once in so many rounds
cdef int MAX_AGE = 1000
cdef int LEAST_LIMIT = 50_000, MOST_ENTRIES = 2_000_000  # a smaller pool costs little; a larger one, most of a round


@cython.final
cdef class CutPool:
    """Holds rows a'y >= lower. A cut's age is the number of rounds of separation since it was last used.

    Old cuts go whenever the pool has doubled. A node that names one of them later does without it.
    """

    def __dealloc__(self):
        free(self.cuts)
        free(self.column)
        free(self.value)

    def add(self, rows, bint is_local=False):
        """Return the serial number of the first row. A local cut is never separated: only its subtree names it."""
        cdef const int[::1] start = rows.start, column = rows.column
        cdef const double[::1] value = rows.value, lower = rows.lower
        cdef int i, k, age = MAX_AGE
        if self.entries > max(self.soft_limit, LEAST_LIMIT):
            self.evict(self.round - age)
            while self.entries > MOST_ENTRIES // 2 and age:
                age //= 2
                self.evict(self.round - age)
            self.soft_limit = min(2 * self.entries, MOST_ENTRIES)

        self.cuts = <Cut*> resized(self.cuts, (self.count + lower.shape[0]) * sizeof(Cut))
        self.column = <int*> resized(self.column, (self.entries + value.shape[0]) * sizeof(int))
        self.value = <double*> resized(self.value, (self.entries + value.shape[0]) * sizeof(double))
        for i in range(lower.shape[0]):
            self.cuts[self.count] = Cut(self.made, self.entries, self.entries + start[i + 1] - start[i], lower[i], self.round, is_local)
            self.count, self.made = self.count + 1, self.made + 1
            for k in range(start[i], start[i + 1]):
                self.column[self.entries], self.value[self.entries] = column[k], value[k]
                self.entries += 1
        return self.made - lower.shape[0]

    def __contains__(self, int serial):
        return self.find(serial) != NULL

    def is_local(self, int serial):
        return self.find(serial) == NULL or self.find(serial).is_local

    cdef Cut* find(self, int serial) noexcept nogil:
        """Return NULL for a cut that is gone."""
        cdef int low = max(0, serial - (self.made - self.count)), high = min(self.count, serial + 1), middle
        while low < high:
            middle = (low + high) // 2
            if self.cuts[middle].serial < serial:
                low = middle + 1
            else:
                high = middle
        return &self.cuts[low] if low < self.count and self.cuts[low].serial == serial else NULL

    cdef bint is_violated(self, const Cut* cut, const double* y, long long* work) noexcept nogil:
        """Say no for a cut that is in the LP, local, or resting."""
        cdef double activity = 0
        cdef int k
        if cut.used == self.round or cut.is_local:
            return False
        if self.round - cut.used > RESTING_AGE and (cut.serial + self.round) % RESTING_PERIOD:
            return False
        for k in range(cut.first, cut.end):
            activity += self.value[k] * y[self.column[k]]
        work[0] += (cut.end - cut.first) // 4 + 1
        return activity < cut.lower

    cdef void evict(self, long long used_before) noexcept nogil:
        cdef int i, k, count = 0, entries = 0
        cdef Cut cut
        for i in range(self.count):
            cut = self.cuts[i]
            if cut.used >= used_before:
                for k in range(cut.end - cut.first):
                    self.column[entries + k], self.value[entries + k] = self.column[cut.first + k], self.value[cut.first + k]
                cut.first, cut.end = entries, entries + cut.end - cut.first
                self.cuts[count], count, entries = cut, count + 1, cut.end
        self.count, self.entries = count, entries
