"""Conflict analysis (Achterberg, 2007): which of a closed node's binaries have caused its pruning."""

cimport cython
from libc.math cimport INFINITY, fabs, isnan
from libc.stdlib cimport free
from libc.string cimport memset

from ..model.memory cimport floats, resized
from ._domain cimport Domain
from ._trail cimport DECISION, BoundChange

import numpy as np

cdef enum:
    LOWER = 0
    UPPER = 1

cdef double MARGIN = 1e-6  # relative to a row's terms: by so much must it still be violated without some bounds


cdef struct Step:  # beside each change on the trail, for its lower and its upper bound
    int[2] previous  # the change before it, or -1
    bint[2] is_needed


cdef struct Side:  # the inequality sign * (value . y) <= bound
    const int* column
    const double* value
    int length
    double sign, bound


@cython.final
cdef class Analysis:
    """Waiting nodes keep no trail, so their binaries are fixed again from the root, one after the other.

    The bounds that a contradiction needs are then replaced by those that their own reasons need, from the last back.
    No point that is still sought has all the values that are left.
    """

    cdef Domain domain
    cdef const int[::1] binaries
    cdef unsigned char[::1] is_binary
    cdef int[::1] last  # for each bound, its latest change before the one that is being explained
    cdef Step* steps
    cdef const double* root[2]

    def __init__(self, Domain domain, binaries):
        self.domain, self.binaries = domain, binaries.astype(np.intc)
        self.is_binary = np.bincount(binaries, minlength=domain.columns).astype(np.uint8)
        self.last = np.zeros(2 * domain.columns, np.intc)

    def __dealloc__(self):
        free(self.steps)

    def explain(self, root, box, int branched, double cutoff, proof):
        """Return pairs of a binary and its value, or None. A `proof` is a row that holds for all sought points."""
        cdef Domain domain = self.domain
        cdef const double* lower = floats(box[0], domain.columns)
        cdef const double* upper = floats(box[1], domain.columns)
        cdef const int[::1] column
        cdef const double[::1] value
        cdef Side side = Side(NULL, NULL, 0, -1, 0)
        cdef int j, k, turn, refused = -1
        self.root[LOWER], self.root[UPPER] = floats(root[0], domain.columns), floats(root[1], domain.columns)
        domain.begin(root.copy(), cutoff, False)
        domain.run(False)
        for turn in range(3):  # a 1 tends to imply more than a 0
            for k in range(self.binaries.shape[0]):
                j = self.binaries[k]
                if lower[j] == upper[j] and turn == (2 if j == branched else lower[j] == 0) and not domain.is_empty:
                    domain.current = DECISION
                    domain.narrow(j, lower[j], upper[j])
                    refused = j if domain.is_empty else -1
                    domain.run(False)
        if not domain.is_empty:
            if proof is None or not len(proof.column):
                return None
            column, value = proof.column, proof.value
            side = Side(&column[0], &value[0], column.shape[0], -1, -proof.side)
        found = [self.resolve(side, refused, keeps_implied) for keeps_implied in (True, False)]
        if found[0] is None or found[1] is None:
            return None
        return [*min(found, key=len), *([(refused, lower[refused])] if refused >= 0 else ())]

    cdef list resolve(self, Side proof, int refused, bint keeps_implied):
        """Return the binaries that the contradiction needs: the first that are met, or else only decisions."""
        cdef Domain domain = self.domain
        cdef BoundChange change
        cdef int p, side
        cdef list responsible = []
        self.index()
        if refused >= 0:
            self.need_both(refused)
        elif domain.is_empty:
            self.explain_contradiction(domain.contradiction.reason)
        elif not self.need_side(proof, -1, 0):
            return None
        for p in range(domain.height - 1, -1, -1):
            change = domain.changes[p]
            for side in range(2):
                self.last[2 * change.column + side] = self.steps[p].previous[side]
            for side in range(2):
                if not self.steps[p].is_needed[side]:
                    continue
                if change.reason == DECISION or (keeps_implied and self.is_binary[change.column] and change.column != refused):
                    responsible.append((change.column, change.low))
                else:
                    self.explain_change(change, side)
        return responsible

    cdef int index(self) except -1 nogil:
        cdef const BoundChange* change
        cdef int p
        self.steps = <Step*> resized(self.steps, self.domain.height * sizeof(Step))
        memset(&self.last[0], -1, self.last.shape[0] * sizeof(int))
        for p in range(self.domain.height):
            change = &self.domain.changes[p]
            self.steps[p].previous[LOWER], self.steps[p].previous[UPPER] = self.last[2 * change.column], self.last[2 * change.column + 1]
            self.steps[p].is_needed[LOWER] = self.steps[p].is_needed[UPPER] = False
            if change.low > change.old_low:
                self.last[2 * change.column] = p
            if change.high < change.old_high:
                self.last[2 * change.column + 1] = p

    cdef inline double bound(self, int j, int side) noexcept nogil:
        cdef int p = self.last[2 * j + side]
        return self.root[side][j] if p < 0 else self.domain.changes[p].high if side else self.domain.changes[p].low

    cdef inline void need(self, int j, int side) noexcept nogil:
        if self.last[2 * j + side] >= 0:
            self.steps[self.last[2 * j + side]].is_needed[side] = True

    cdef inline void need_both(self, int j) noexcept nogil:
        self.need(j, LOWER)
        self.need(j, UPPER)

    cdef void explain_contradiction(self, int reason) noexcept nogil:
        cdef int i = self.linear_row(reason)
        if i < 0 or not (self.need_side(self.side_of(i, 1), -1, 0) or self.need_side(self.side_of(i, -1), -1, 0)):
            self.need_all(reason)

    cdef void explain_change(self, BoundChange change, int bound) noexcept nogil:
        """An integer's bound needs only that its next value fails. Any other needs all that the row's side has used."""
        cdef int k, j = change.column, i = self.linear_row(change.reason)
        cdef Side side
        if i < 0:
            self.need_all(change.reason)
            return
        k = self.domain.start[i]
        while self.domain.column[k] != j:
            k += 1
        side = self.side_of(i, 1 if (self.domain.value[k] > 0) == bound else -1)
        if self.domain.integer[j] and self.need_side(side, j, change.high + 1 if bound else change.low - 1):
            return
        for k in range(side.length):
            if side.column[k] != j:
                self.need(side.column[k], side.sign * side.value[k] < 0)

    cdef int linear_row(self, int reason) noexcept nogil:
        """Return -1 for any other constraint, and for a row with completed squares or with vague coefficients."""
        cdef int k, i = self.domain.row_of(reason)
        if i >= 0:
            self.domain.work += 3 * (self.domain.start[i + 1] - self.domain.start[i])
            for k in range(self.domain.start[i], self.domain.start[i + 1]):
                if not isnan(self.domain.shift[k]) or self.domain.least[k] < (1 - MARGIN / 10) * self.domain.most[k]:
                    return -1
        return i

    cdef Side side_of(self, int i, double sign) noexcept nogil:
        cdef int first = self.domain.start[i]
        cdef double bound = self.domain.ceiling(i) if sign > 0 else -self.domain.row_lower[i]
        return Side(&self.domain.column[first], &self.domain.value[first], self.domain.start[i + 1] - first, sign, bound)

    cdef void need_all(self, int reason) noexcept nogil:
        cdef int k, i = self.domain.row_of(reason), t = reason - self.domain.rows
        if i >= 0:
            for k in range(self.domain.start[i], self.domain.start[i + 1]):
                self.need_both(self.domain.column[k])
        elif t < self.domain.monomials:
            self.need_both(self.domain.n + t)
            for k in range(self.domain.factor_start[t], self.domain.factor_start[t + 1]):
                self.need_both(self.domain.factor[k])
        else:
            self.need_both(self.domain.result[t - self.domain.monomials])
            self.need_both(self.domain.argument[t - self.domain.monomials])

    cdef bint need_side(self, Side side, int own, double trial) noexcept nogil:
        """Say whether the side is clearly violated with one column at a trial value, and if so mark the bounds for it.

        What the violation has to spare lets bounds go back to the root's: first those of columns that are not binary.
        """
        cdef double spare = -side.bound, size = 1 + fabs(side.bound), a, term, loss
        cdef int j, k, turn
        for k in range(side.length):
            j, a = side.column[k], side.sign * side.value[k]
            term = a * (trial if j == own else self.bound(j, a < 0))
            spare, size = spare + term, size + fabs(term)
        spare -= MARGIN * size
        if not 0 < spare < INFINITY:
            return False
        for turn in range(2):
            for k in range(side.length):
                j, a = side.column[k], side.sign * side.value[k]
                if j == own or self.is_binary[j] != turn or self.last[2 * j + (a < 0)] < 0:
                    continue
                loss = (1 + MARGIN) * a * (self.bound(j, a < 0) - self.root[a < 0][j])
                if loss < spare and not self.steps[self.last[2 * j + (a < 0)]].is_needed[a < 0]:
                    spare -= loss
                else:
                    self.need(j, a < 0)
        return True
