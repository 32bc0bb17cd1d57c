cdef enum:  # reasons beside the numbers of the constraints
    DECISION = -1


cdef struct BoundChange:
    int column, reason
    double old_low, old_high, low, high


cdef struct Watcher:  # a constraint that holds a column
    int constraint
    int next  # of the same column, or -1
    double value  # the column's coefficient in a row; NaN if any change of its range matters


cdef struct Activity:  # of a row
    double slack_below, slack_above  # by which its extreme activities may still move before it can tighten a bound
    int measured_at  # the height of the trail


cdef class Trail:
    cdef readonly object box
    cdef double* lower
    cdef double* upper
    cdef BoundChange* changes
    cdef Watcher* watchers
    cdef Activity* activities
    cdef Activity* unknown  # what each constraint starts with
    cdef int* queue
    cdef unsigned char* queued
    cdef int[::1] first_watcher
    cdef int columns, height, capacity, watched, count, head, waiting, current
    cdef long long boxes  # that it has been given
    cdef bint is_empty

    cdef int watch(self, int count, constraints, columns, values, has_lower, has_upper) except -1
    cdef void unwatch(self, int count) noexcept nogil
    cdef int bind(self, box) except -1
    cdef int change(self, int j, double low, double high, int reason, bint wakes) except -1 nogil
    cdef void announce(self, int j) noexcept nogil
    cdef void enqueue(self, int k) noexcept nogil
    cdef int dequeue(self) noexcept nogil
    cdef void undo(self, int mark) noexcept nogil
