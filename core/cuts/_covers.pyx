"""Lifted covers of a row sum weight * y <= capacity, in binaries and other y >= 0.

Where the row's continuous columns have been measured from their variable bounds, these are lifted flow covers.
"""

from libc.math cimport INFINITY, fabs
from libc.stdlib cimport qsort

cdef double EXCESS = 1e-5  # relative to the row's terms: by so much must a cover exceed the capacity
cdef double SAFETY = 1e-9  # relative allowance on the capacity, and on the cut's side


cdef double lifted_cover(Item* items, int count, double capacity, double* sums) noexcept nogil:
    """Set the levels and return the side of a cut sum level * y <= side; infinity if there is no cover.

    The items change their order. `sums` is room for one number more than there are items.
    """
    cdef double size = fabs(capacity), total = 0, side
    cdef int k, cover = 0
    cdef bint is_mixed = False
    for k in range(count):
        items[k].coefficient, items[k].is_in_cover = 0, False
        items[k].is_complemented = items[k].is_binary and items[k].weight < 0
        if items[k].is_complemented:
            capacity, items[k].weight, items[k].value = capacity - items[k].weight, -items[k].weight, 1 - items[k].value
        size += items[k].weight if items[k].is_binary else 0
        is_mixed |= items[k].weight < 0
    capacity += SAFETY * size

    qsort(items, count, sizeof(Item), by_value)
    while total <= capacity + EXCESS * size:
        if cover == count or not items[cover].is_binary or items[cover].value <= 0:
            return INFINITY
        total, items[cover].is_in_cover, cover = total + items[cover].weight, True, cover + 1
    if capacity < 0 or not cover:
        return INFINITY
    qsort(items, cover, sizeof(Item), by_weight)

    if is_mixed:
        side = mixed_cover(items, count, cover, total - capacity, sums) + SAFETY * size
    else:
        side = knapsack_cover(items, count, cover, total - capacity - SAFETY * size, sums)
    for k in range(count):
        if items[k].is_complemented:
            side, items[k].coefficient = side - items[k].coefficient, -items[k].coefficient
    return side


cdef double knapsack_cover(Item* items, int count, int cover, double excess, double* sums) noexcept nogil:
    """Not all of a cover fit, and an item as heavy as its h heaviest displaces h more of them (Balas, 1975).

    Those sums are subadditive, so displacements add up. First the heaviest are lightened to a common weight at which
    they still cover, which only relaxes the row (Letchford and Souli, 2019).
    """
    cdef double cap = items[0].weight, step
    cdef int k, h
    for k in range(cover):
        step = min(excess / (k + 1), cap - items[k + 1].weight if k + 1 < cover else cap)
        cap, excess = cap - step, excess - step * (k + 1)
    sums[0] = 0
    for k in range(cover):
        sums[k + 1], items[k].coefficient = sums[k] + min(items[k].weight, cap), 1
    for k in range(cover, count):
        h = 0
        while items[k].is_binary and h < cover and items[k].weight >= sums[h + 1]:
            h += 1
        items[k].coefficient = h
    return cover - 1


cdef double mixed_cover(Item* items, int count, int cover, double excess, double* sums) noexcept nogil:
    """The terms with negative weights must carry the cover's excess, less the weights of the members that are left out.

    The other binaries are lifted by Marchand and Wolsey's (1999) superadditive function: for each member that is
    heavier than the excess, it rises by the excess up to the sum of the weights so far, and after the last for good.
    """
    cdef double side = -excess, a
    cdef int k, h, heavy = 0
    sums[0] = 0
    for k in range(cover):
        items[k].coefficient, sums[k + 1] = min(items[k].weight, excess), sums[k] + items[k].weight
        side, heavy = side + items[k].coefficient, heavy + (items[k].weight > excess)
    if not heavy:
        return INFINITY
    for k in range(cover, count):
        a, h = items[k].weight, 1
        if not items[k].is_binary:
            items[k].coefficient = min(a, 0.0)
            continue
        while h < heavy and a > sums[h]:
            h += 1
        items[k].coefficient = (h - 1) * excess + max(0.0, a - sums[h] + excess)
    return side


cdef int by_value(const void* first, const void* second) noexcept nogil:
    """Binaries first, and of those the fullest, and then the heaviest."""
    cdef const Item* a = <const Item*> first
    cdef const Item* b = <const Item*> second
    if a.is_binary != b.is_binary:
        return b.is_binary - a.is_binary
    return (a.value < b.value) - (a.value > b.value) if a.value != b.value else by_weight(first, second)


cdef int by_weight(const void* first, const void* second) noexcept nogil:
    cdef const Item* a = <const Item*> first
    cdef const Item* b = <const Item*> second
    return (a.weight < b.weight) - (a.weight > b.weight) if a.weight != b.weight else a.place - b.place
