# Separation: which rows of the terms and of the pool a point violates most. Included in _terms.pyx, to be inlined there.

cdef double MIN_VIOLATION = 1e-7  # relative to the size of the row's terms
cdef double NARROW = 1e-4, POINT = 1e-10  # between these relative widths the LP shifts a column, and resolves it better


cdef int violated_rows(Terms terms, const double* y, const RowId* present, int count, int limit) except -1 nogil:
    """Leave their ids in `terms.found`, and return their number."""
    cdef int i, t, pattern
    cdef double point, efficacy
    cdef Cut* cut
    terms.pool.round += 1
    memset(&terms.known[0], 0, terms.count * sizeof(uint64_t))
    for i in range(count):
        t = present[i].term
        if t >= 0 and not terms.is_curve(t) and terms._kind[t] != CONE:
            terms.known[t] |= <uint64_t> 1 << (present[i].pattern % 64)
        elif t < 0 and (cut := terms.pool.find(-1 - t)):
            cut.used = terms.pool.round
    terms.found = <RowId*> resized(terms.found, (terms.count + terms.pool.count + 1) * sizeof(RowId))
    terms.depth = <double*> resized(terms.depth, 2 * (terms.count + terms.pool.count + 1) * sizeof(double))

    count = 0
    for t in range(terms.count):
        terms.depth[count] = 0
        for pattern in range(terms.patterns(t)):
            if terms.known[t] >> (pattern % 64) & 1 or surely_holds(terms, t, pattern, y):
                continue
            if not (terms.all_sides or terms.is_requested(t, pattern)):
                continue
            point = terms.shortened(t, terms.touching_point(t, pattern, y))
            efficacy = row_efficacy(terms, y) if terms.build(t, pattern, point) else 0
            if efficacy > terms.depth[count]:
                terms.depth[count], terms.found[count] = efficacy, RowId(t, pattern, point, 0)
        count += terms.depth[count] > 0
    terms.work += terms.count
    for i in range(terms.pool.count):
        cut = &terms.pool.cuts[i]
        if terms.pool.is_violated(cut, y, &terms.work) and terms.build(-1 - cut.serial, 0, 0):
            terms.depth[count], terms.found[count] = row_efficacy(terms, y), RowId(-1 - cut.serial, 0, 0, 0)
            if terms.depth[count] > 0:
                cut.used, count = terms.pool.round, count + 1
    return count if count <= limit else keep_deepest(terms.found, terms.depth, count, limit)


cdef bint surely_holds(Terms terms, int t, int pattern, const double* y) noexcept nogil:
    """A quick test that spares building most rows. No line can cut off a point on the far side of a graph."""
    cdef int k, first = terms.start[t], kind = terms._kind[t]
    cdef double u = 0, v = 0, w = 0, activity
    cdef Curve f
    cdef Interval value
    if terms.is_bilinear(t):
        u, v = y[terms.column[first]], y[terms.column[first + 1]]
        w = y[terms.column[first + 5]] - u * v
        if pattern in (1, 2):
            w = -w
        u = terms.upper[terms.column[first]] - u if pattern & 1 else u - terms.lower[terms.column[first]]
        v = terms.upper[terms.column[first + 1]] - v if pattern & 2 else v - terms.lower[terms.column[first + 1]]
        return w >= 0 or u * v + w >= 0
    if kind == CUT:
        for k in range(first, terms.start[t + 1]):
            u += terms.number[k] * (y[terms.column[k]] if terms.column[k] >= 0 else 1)
        return u >= 0
    if kind == CONE:
        for k in range(first, terms.start[t + 1], 3):
            activity = y[terms.column[k]] if terms.column[k] >= 0 else 1
            u, v, w = u + terms.number[k] * activity, v + terms.number[k + 1] * activity, w + terms.number[k + 2] * activity
        return w >= 0 and u * u + v * v <= w * w
    if kind != CURVE:
        return False
    f, u, v = curve_at(terms, first), y[terms.column[first + 1]], y[terms.column[first]]
    if f.integer or terms.column[first + 2] >= 0 or not f.low <= u <= f.high:
        return False
    value = height_over(Graph(f.program, 1, 1), 0, u) if f.function == FORMULA else exactly(height(f, u))
    return v >= value.high if pattern == 0 else v <= value.low


cdef double row_efficacy(Terms terms, const double* y) noexcept nogil:
    """The distance from the point to the buffered row, with each column measured against its range."""
    cdef double activity = terms.constant, size = 0, norm = 0, reach
    cdef int k, j
    for k in range(terms.length):
        j = terms.row_column[k]
        activity += terms.row_value[k] * y[j]
        reach = max(fabs(y[j]), min(terms.magnitude(j), 1.0))
        if POINT * reach < terms.upper[j] - terms.lower[j] < NARROW * fabs(y[j]):
            reach *= NARROW
        size += fabs(terms.row_value[k]) * reach
        reach = terms.row_value[k] * min(terms.upper[j] - terms.lower[j], 100 * max(1.0, fabs(y[j])))
        norm += reach * reach
    return -activity / sqrt(norm + DBL_MIN) if -activity > MIN_VIOLATION * size else 0


cdef int is_deeper(const void* a, const void* b) noexcept nogil:
    return ((<double*> a)[0] < (<double*> b)[0]) - ((<double*> a)[0] > (<double*> b)[0])


cdef int keep_deepest(RowId* found, double* depth, int count, int limit) noexcept nogil:
    """`depth` has room for twice the count."""
    cdef double* ranked = <double*> memcpy(depth + count, depth, count * sizeof(double))
    cdef int i, kept = 0, ties = 0
    qsort(ranked, count, sizeof(double), is_deeper)
    for i in range(limit):
        ties += ranked[i] == ranked[limit - 1]
    for i in range(count):
        if depth[i] > ranked[limit - 1] or (depth[i] == ranked[limit - 1] and ties):
            ties -= depth[i] == ranked[limit - 1]
            found[kept], kept = found[i], kept + 1
    return kept
