"""The arithmetic of variable elimination: orders, tables of polynomials, and messages."""

from libc.math cimport INFINITY, exp2
from libc.stdint cimport int8_t, int64_t, uint64_t
from libc.string cimport memset

import numpy as np

ctypedef fused real:
    short
    float
    double

cdef enum:
    BLOCK = 1024  # entries of a message that are computed together


cdef inline int popcount(uint64_t x) noexcept nogil:
    x -= (x >> 1) & 0x5555555555555555ULL
    x = (x & 0x3333333333333333ULL) + ((x >> 2) & 0x3333333333333333ULL)
    return (((x + (x >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56


cdef int members(const uint64_t* bits, int words, int* found) noexcept nogil:
    cdef int w, count = 0
    cdef uint64_t word
    for w in range(words):
        word = bits[w]
        while word:
            found[count] = 64 * w + popcount((word & -word) - 1)
            word, count = word & (word - 1), count + 1
    return count


def min_fill_order(const uint64_t[:, ::1] graph, const double[::1] log_size, const double[::1] noise, double limit):
    """Eliminate greedily by fewest new edges, times `noise`. Return the order, its total table size, and the work.

    `graph` holds each vertex's neighbours as bits. Past `limit`, the total is infinite and the order unfinished.
    """
    cdef int n = graph.shape[0], words = graph.shape[1], step, u, v, k, i, w, count, degree, missing
    cdef uint64_t[:, ::1] adjacent = np.array(graph)
    cdef uint64_t[::1] stale = np.full(words, 2**64 - 1, np.uint64)
    cdef double[::1] score = np.zeros(n)
    cdef int[::1] near = np.empty(n, np.intc), others = np.empty(n, np.intc)
    result = np.zeros(n, np.intc)
    cdef int[::1] order = result
    cdef double total = 0, bits
    cdef int64_t work = 0
    with nogil:
        for step in range(n):
            v = -1
            for u in range(n):
                if score[u] < INFINITY and stale[u // 64] >> (u % 64) & 1:
                    degree, missing = members(&adjacent[u, 0], words, &others[0]), 0
                    for i in range(degree if degree < 64 else 0):
                        for w in range(words):
                            missing += popcount(adjacent[u, w] & ~adjacent[others[i], w])
                    score[u] = (missing - degree + 0.1 * degree if degree < 64 else degree * degree) * noise[u]
                    work += words * (1 + min(degree, 64))
                if score[u] < INFINITY and (v < 0 or score[u] < score[v]):
                    v = u
            count, bits = members(&adjacent[v, 0], words, &near[0]), log_size[v]
            memset(&stale[0], 0, 8 * words)
            for k in range(count):
                u = near[k]
                bits += log_size[u]
                for w in range(words):
                    adjacent[u, w] |= adjacent[v, w]
                    stale[w] |= adjacent[u, w]
                adjacent[u, u // 64] &= ~(<uint64_t> 1 << (u % 64))
                adjacent[u, v // 64] &= ~(<uint64_t> 1 << (v % 64))
            order[step], score[v] = v, INFINITY
            total += exp2(bits)
            work += n
            if total > limit:
                total = INFINITY
                break
    return result, total, work


def tabulate(real[::1] table, const int8_t[:, ::1] literals, const double[::1] coefficients, const int[::1] sizes):
    """Fill the table with a sum of terms. A term needs literals[t, axis] on each axis where that is not -1.

    The terms must be in lexicographic order. Each axis extends the table of the axes after it, so the cost is a
    few passes over the table, however many terms there are.
    """
    cdef real[::1] scratch = np.empty(table.shape[0] if (np.asarray(literals) == 0).any() else 1, np.asarray(table).dtype)
    with nogil:
        fill(&table[0], &scratch[0], table.shape[0], literals, coefficients, sizes, 0, 0, literals.shape[0])


cdef void fill(
    real* table, real* scratch, int64_t size, const int8_t[:, ::1] literals, const double[::1] coefficients,
    const int[::1] sizes, int axis, int first, int end,
) noexcept nogil:
    cdef int value, start
    cdef int64_t i, part
    cdef double constant = 0
    cdef real* target
    if first == end or axis == sizes.shape[0]:
        for start in range(first, end):
            constant += coefficients[start]
        for i in range(size):
            table[i] = <real> constant
        return
    part = size // sizes[axis]
    start = first
    while start < end and literals[start, axis] < 0:
        start += 1
    fill(table, scratch, part, literals, coefficients, sizes, axis + 1, first, start)
    for value in range(sizes[axis] - 1, -1, -1):
        first, target = end, table + value * part
        while first > start and literals[first - 1, axis] == value:
            first -= 1
        if first == end:
            for i in range(part if value else 0):
                target[i] = table[i]
        elif value:
            fill(target, scratch, part, literals, coefficients, sizes, axis + 1, first, end)
            for i in range(part):
                target[i] += table[i]
        else:
            fill(scratch, scratch + part, part, literals, coefficients, sizes, axis + 1, first, end)
            for i in range(part):
                target[i] += scratch[i]
        end = first


def minimize(real[::1] message, list tables, const int64_t[:, ::1] strides, const int[::1] sizes, int parts, int part):
    """Set one part of the message to the minimum, over axis 0, of the sum of the tables. A stride of 0 broadcasts."""
    cdef int count = len(tables), axes = sizes.shape[0], split = axes, block = 1, f, axis, value, i, k, length
    while split > 1 and block * sizes[split - 1] <= BLOCK:
        split -= 1
        block *= sizes[split]
    cdef size_t[::1] address = np.empty(count, np.uintp)
    cdef real[::1] view
    for f in range(count):
        view = tables[f]
        address[f] = <size_t> &view[0]
    cdef int[:, ::1] offsets = np.zeros((count, block), np.intc)
    cdef int64_t[::1] base = np.zeros(count, np.int64)
    cdef int[::1] digit = np.zeros(axes, np.intc)
    cdef real[BLOCK] total
    cdef real* source
    cdef real* target
    cdef int* offset
    cdef int64_t blocks = message.shape[0] // block, first = blocks * part // parts, position = first
    with nogil:
        for axis in range(split - 1, 0, -1):
            digit[axis], position = position % sizes[axis], position // sizes[axis]
            for f in range(count):
                base[f] += digit[axis] * strides[f, axis]
        for f in range(count):
            length = 1
            for axis in range(axes - 1, split - 1, -1):
                for value in range(1, sizes[axis]):
                    for k in range(length):
                        offsets[f, value * length + k] = offsets[f, k] + value * strides[f, axis]
                length *= sizes[axis]
        for position in range(first, blocks * (part + 1) // parts):
            target = &message[position * block]
            for value in range(sizes[0]):
                memset(total, 0, block * sizeof(real))
                for f in range(count):
                    source, offset = <real*> address[f] + base[f] + value * strides[f, 0], &offsets[f, 0]
                    if offset[block - 1] == block - 1:
                        for i in range(block):
                            total[i] += source[i]
                    elif offset[block - 1] == 0:
                        for i in range(block):
                            total[i] += source[0]
                    else:
                        for i in range(block):
                            total[i] += source[offset[i]]
                for i in range(block):
                    target[i] = total[i] if value == 0 or total[i] < target[i] else target[i]
            for axis in range(split - 1, 0, -1):
                digit[axis] = (digit[axis] + 1) % sizes[axis]
                for f in range(count):
                    base[f] += strides[f, axis] * (1 if digit[axis] else 1 - sizes[axis])
                if digit[axis]:
                    break
