"""Bounds whose changes are stacked with their reasons, and undone (as in HiGHS's domain)."""

from libc.math cimport INFINITY, isfinite
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ..model.memory cimport floats, resized

import numpy as np

Inference = tuple[int, int, float, float]  # a constraint, a column, and its new bounds


cdef class Trail:
    """Works on the arrays of a box, and queues the constraints that a change may concern.

    The rows' activities follow each change, in plain floats. They only spare visits to rows that can infer nothing,
    so no proof rests on them.
    """

    def __init__(self, int columns):
        self.columns, self.first_watcher, self.current = columns, np.full(columns + 1, -1, np.intc), DECISION

    def __dealloc__(self):
        free(self.changes)
        free(self.watchers)
        free(self.activities)
        free(self.unknown)
        free(self.queue)
        free(self.queued)

    cdef int watch(self, int count, constraints, columns, values, has_lower, has_upper) except -1:
        """Take that many more constraints, with their entries and sides. The queue must be empty."""
        cdef const int[::1] constraint = np.asarray(constraints, np.intc), column = np.asarray(columns, np.intc)
        cdef const double[::1] value = values
        cdef const unsigned char[::1] below = has_lower.view(np.uint8), above = has_upper.view(np.uint8)
        cdef int k, total = self.count + count
        self.watchers = <Watcher*> resized(self.watchers, (self.watched + column.shape[0]) * sizeof(Watcher))
        for k in range(column.shape[0] - 1, -1, -1):
            self.watchers[self.watched + k] = Watcher(self.count + constraint[k], self.first_watcher[column[k]], value[k])
            self.first_watcher[column[k]] = self.watched + k
        self.activities = <Activity*> resized(self.activities, total * sizeof(Activity))
        self.unknown = <Activity*> resized(self.unknown, total * sizeof(Activity))
        self.queue = <int*> resized(self.queue, total * sizeof(int))
        self.queued = <unsigned char*> memset(resized(self.queued, total), 0, total)
        for k in range(count):
            self.unknown[self.count + k] = Activity(-INFINITY if below[k] else INFINITY, -INFINITY if above[k] else INFINITY, 0)
            self.activities[self.count + k] = self.unknown[self.count + k]
        self.count, self.watched, self.head = total, self.watched + column.shape[0], 0
        return 0

    cdef void unwatch(self, int count) noexcept nogil:
        """Keep only the first constraints. The queue must be empty."""
        cdef int j
        for j in range(self.columns):
            while self.first_watcher[j] >= 0 and self.watchers[self.first_watcher[j]].constraint >= count:
                self.first_watcher[j], self.watched = self.watchers[self.first_watcher[j]].next, self.watched - 1
        self.count, self.head = count, 0

    cdef int bind(self, box) except -1:
        """Go on with this box. If it is another than before, the trail starts afresh."""
        if box is not self.box:
            self.lower, self.upper = floats(box[0], self.columns), floats(box[1], self.columns)
            self.box, self.height, self.is_empty = box, 0, False
            self.boxes += 1
            memcpy(self.activities, self.unknown, self.count * sizeof(Activity))
        return 0

    def mark(self, box):
        """Return the present state of the box, for `backtrack`. It lasts until the domain is given another box."""
        self.bind(box)
        return self.boxes << 32 | self.height

    def backtrack(self, long long mark):
        assert mark >> 32 == self.boxes, "the mark belongs to another box"
        self.undo(<int> mark)

    def changes_since(self, long long mark):
        """Return for each its reason, its column, and the bounds that it has set, with infinity for the other."""
        cdef BoundChange c
        cdef int k
        result = []
        for k in range(<int> mark, self.height):
            c = self.changes[k]
            result.append((c.reason, c.column, c.low if c.low > c.old_low else -INFINITY, c.high if c.high < c.old_high else INFINITY))
        return result

    cdef int change(self, int j, double low, double high, int reason, bint wakes) except -1 nogil:
        """Narrow a range. Only a change that `wakes` queues constraints."""
        cdef double rise = low - self.lower[j] if low > self.lower[j] else 0
        cdef double fall = self.upper[j] - high if high < self.upper[j] else 0, a
        cdef int k = self.first_watcher[j]
        cdef Activity* activity
        if self.height == self.capacity:
            self.capacity = 2 * self.capacity + 64
            self.changes = <BoundChange*> resized(self.changes, self.capacity * sizeof(BoundChange))
        self.changes[self.height] = BoundChange(j, reason, self.lower[j], self.upper[j], low, high)
        self.lower[j], self.upper[j], self.height = low, high, self.height + 1
        while k >= 0:
            activity, a = &self.activities[self.watchers[k].constraint], self.watchers[k].value
            if a == a:
                activity.slack_above -= a * rise if a > 0 else -a * fall
                activity.slack_below -= a * fall if a > 0 else -a * rise
            else:
                activity[0] = self.unknown[self.watchers[k].constraint]
            if wakes and (a != a or is_pressed(activity, rise if a > 0 else fall, fall if a > 0 else rise)):
                self.enqueue(self.watchers[k].constraint)
            k = self.watchers[k].next

    cdef void announce(self, int j) noexcept nogil:
        """Hear that a range was changed from outside."""
        cdef int k = self.first_watcher[j]
        while k >= 0:
            self.activities[self.watchers[k].constraint] = self.unknown[self.watchers[k].constraint]
            self.enqueue(self.watchers[k].constraint)
            k = self.watchers[k].next

    cdef void enqueue(self, int k) noexcept nogil:
        cdef int end = self.head + self.waiting
        if not self.queued[k] and k != self.current:
            self.queue[end if end < self.count else end - self.count] = k
            self.queued[k], self.waiting = True, self.waiting + 1

    cdef int dequeue(self) noexcept nogil:
        self.current = self.queue[self.head]
        self.head, self.waiting, self.queued[self.current] = self.head + 1 if self.head + 1 < self.count else 0, self.waiting - 1, False
        return self.current

    cdef void undo(self, int mark) noexcept nogil:
        """A row that was measured after a change is unknown again without it."""
        cdef BoundChange c
        cdef Activity* activity
        cdef double rise, fall, a
        cdef int k
        self.is_empty = False
        while self.height > mark:
            self.height -= 1
            c = self.changes[self.height]
            self.lower[c.column], self.upper[c.column], k = c.old_low, c.old_high, self.first_watcher[c.column]
            rise, fall = c.low - c.old_low if c.low > c.old_low else 0, c.old_high - c.high if c.high < c.old_high else 0
            while k >= 0:
                activity, a = &self.activities[self.watchers[k].constraint], self.watchers[k].value
                if activity.measured_at > self.height or not isfinite(a * (rise + fall)):
                    activity[0] = self.unknown[self.watchers[k].constraint]
                else:
                    activity.slack_above += a * rise if a > 0 else -a * fall
                    activity.slack_below += a * fall if a > 0 else -a * rise
                k = self.watchers[k].next


cdef inline bint is_pressed(const Activity* activity, double least_rises, double most_falls) noexcept nogil:
    """Infinity less infinity is NaN, which counts as room: the row has no such side."""
    return (least_rises > 0 and activity.slack_above < 0) or (most_falls > 0 and activity.slack_below < 0)
