"""The open nodes, packed: a long search holds millions."""

cimport cython
from cpython.ref cimport Py_DECREF, Py_INCREF, PyObject
from libc.math cimport INFINITY
from libc.stdint cimport uint32_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from ..model.memory cimport floats, resized

from ..model.problem import Box
from .nodes import Branch, OpenNode

cdef enum:
    CHANGE = 12  # bytes: twice the column, plus 1 for an upper bound; and the bound


def changes_between(outer, inner):
    """Return the bounds in which the inner box is narrower."""
    cdef Py_ssize_t columns = len(inner[0]), size = 0
    cdef const double* outer_lower = floats(outer[0], columns)
    cdef const double* outer_upper = floats(outer[1], columns)
    cdef const double* lower = floats(inner[0], columns)
    cdef const double* upper = floats(inner[1], columns)
    cdef char* data = <char*> resized(NULL, 2 * CHANGE * columns)
    cdef uint32_t place
    for place in range(2 * columns):
        if upper[place // 2] < outer_upper[place // 2] if place & 1 else lower[place // 2] > outer_lower[place // 2]:
            memcpy(data + size, &place, 4)
            memcpy(data + size + 4, &upper[place // 2] if place & 1 else &lower[place // 2], 8)
            size += CHANGE
    changes = data[:size]
    free(data)
    return changes


def changed(root, bytes changes):
    """Return the part of the box within these bounds; None if there is none."""
    box = tuple.__new__(Box, (root[0].copy(), root[1].copy()))
    cdef double* lower = floats(box[0], 0)
    cdef double* upper = floats(box[1], 0)
    cdef const char* data = changes
    cdef Py_ssize_t k
    cdef uint32_t place
    cdef double bound
    for k in range(0, len(changes), CHANGE):
        memcpy(&place, data + k, 4)
        memcpy(&bound, data + k + 4, 8)
        if place & 1:
            upper[place // 2] = min(upper[place // 2], bound)
        else:
            lower[place // 2] = max(lower[place // 2], bound)
        if lower[place // 2] > upper[place // 2]:
            return None
    return box


cdef struct Entry:
    double bound, parent_value, value, distance
    long long order
    int depth, variable  # the latter is -1 without a branch
    bint up
    PyObject* changes
    PyObject* warm


cdef inline bint precedes(const Entry* a, const Entry* b) noexcept:
    return a.bound < b.bound if a.bound != b.bound else a.depth > b.depth if a.depth != b.depth else a.order < b.order


cdef unpacked(const Entry* entry):
    branch = None if entry.variable < 0 else tuple.__new__(Branch, (entry.variable, entry.up, entry.value, entry.distance))
    return tuple.__new__(OpenNode, (entry.bound, entry.depth, <object> entry.changes, branch, entry.parent_value, <object> entry.warm))


cdef inline void release(Entry* entry) noexcept:
    Py_DECREF(<object> entry.changes)
    Py_DECREF(<object> entry.warm)


@cython.final
cdef class Tree:
    """Gives out the node that was last stacked, or else the one with the lowest bound, deepest first among equals."""

    cdef Entry* heap
    cdef Entry* stack
    cdef double* lowest  # bound of the stacked nodes up to each
    cdef Py_ssize_t size
    cdef readonly Py_ssize_t stacked
    cdef long long pushed

    def __dealloc__(self):
        cdef Py_ssize_t k
        for k in range(self.size + self.stacked):
            release(self.entry(k))
        free(self.heap)
        free(self.stack)
        free(self.lowest)

    def __len__(self):
        return self.size + self.stacked

    def __iter__(self):
        cdef Py_ssize_t k = 0
        while k < self.size + self.stacked:
            yield unpacked(self.entry(k))
            k += 1

    cdef Entry* entry(self, Py_ssize_t k) noexcept:
        return &self.heap[k] if k < self.size else &self.stack[k - self.size]

    def copy(self):
        cdef Tree other = Tree()
        cdef Py_ssize_t k
        for k in range(self.size + self.stacked):
            other.insert(self.entry(k)[0], k >= self.size)
        other.pushed = self.pushed
        return other

    def push(self, node, bint is_stacked=False):
        cdef Entry entry
        entry.bound, entry.depth, changes, branch, entry.parent_value, warm = node
        entry.variable, entry.up, entry.value, entry.distance = branch or (-1, False, 0.0, 0.0)
        entry.changes, entry.warm, entry.order, self.pushed = <PyObject*> changes, <PyObject*> warm, self.pushed, self.pushed + 1
        self.insert(entry, is_stacked)

    cdef int insert(self, Entry entry, bint is_stacked) except -1:
        cdef Py_ssize_t k = self.size
        Py_INCREF(<object> entry.changes)
        Py_INCREF(<object> entry.warm)
        if is_stacked:
            self.stack = <Entry*> resized(self.stack, (self.stacked + 1) * sizeof(Entry))
            self.lowest = <double*> resized(self.lowest, (self.stacked + 1) * sizeof(double))
            self.stack[self.stacked] = entry
            self.lowest[self.stacked] = min(entry.bound, self.lowest[self.stacked - 1] if self.stacked else INFINITY)
            self.stacked += 1
            return 0
        self.heap, self.size = <Entry*> resized(self.heap, (self.size + 1) * sizeof(Entry)), self.size + 1
        while k and precedes(&entry, &self.heap[(k - 1) // 2]):
            self.heap[k], k = self.heap[(k - 1) // 2], (k - 1) // 2
        self.heap[k] = entry

    def pop(self):
        if not self.stacked:
            return self.pop_best()
        self.stacked -= 1
        return taken(self.stack[self.stacked])

    def pop_best(self):
        """Leave the stacked nodes aside."""
        if not self.size:
            raise IndexError("there is no node")
        cdef Entry best = self.heap[0]
        self.size -= 1
        self.heap[0] = self.heap[self.size]
        self.sift_down(0)
        return taken(best)

    cdef void sift_down(self, Py_ssize_t k) noexcept:
        cdef Entry entry = self.heap[k]
        cdef Py_ssize_t child = 2 * k + 1
        while child < self.size:
            child += child + 1 < self.size and precedes(&self.heap[child + 1], &self.heap[child])
            if not precedes(&self.heap[child], &entry):
                break
            self.heap[k], k, child = self.heap[child], child, 2 * child + 1
        self.heap[k] = entry

    def prune(self, double cutoff):
        """Drop the unstacked nodes whose bound is above the cutoff, and return the least of those bounds."""
        cdef Py_ssize_t k, size = self.size
        cdef double least = INFINITY
        self.size = 0
        for k in range(size):
            if self.heap[k].bound > cutoff:
                least = min(least, self.heap[k].bound)
                release(&self.heap[k])
            else:
                self.heap[self.size], self.size = self.heap[k], self.size + 1
        for k in range(self.size // 2 - 1 if self.size < size else -1, -1, -1):
            self.sift_down(k)
        return least

    def bound(self):
        return min(self.heap[0].bound if self.size else INFINITY, self.lowest[self.stacked - 1] if self.stacked else INFINITY)


cdef taken(Entry entry):
    node = unpacked(&entry)
    release(&entry)
    return node
