"""The segments of an .nl file, text or binary, read into flat arrays."""

from cpython.conversion cimport PyOS_string_to_double
from libc.math cimport INFINITY, isinf, isnan
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t

import sys

import numpy as np

from raposa.core.errors import RaposaError

from .operators import OPERATORS

include "opcodes.pxi"

cdef int[128] ARITY
for _code in range(128):
    ARITY[_code] = OPERATORS[_code][1] if _code in OPERATORS else 0

cdef enum:
    RECORDS_PER_PAUSE = 65536  # between releases of the GIL, so that limits and signals get through


cdef inline bint is_blank(unsigned char c) noexcept nogil:
    return c == c' ' or c == c'\t'


cdef inline bint is_newline(unsigned char c) noexcept nogil:
    return c == c'\n' or c == c'\r'


cdef inline bint ends_field(unsigned char c) noexcept nogil:
    return is_blank(c) or is_newline(c) or c == c'#'


cdef class Cursor:
    """Reads the fields of records. The byte after the data is NUL, as in every bytes object."""

    cdef bytes data
    cdef const unsigned char* text
    cdef Py_ssize_t at, size, line, records
    cdef bint binary, swapped
    cdef int integer_bytes, opcode_bytes

    def __init__(self, bytes data, header):
        self.data = data
        self.text = data
        self.size = len(data)
        self.at = header.length
        self.line = 11
        self.binary = header.letter != "g"
        self.swapped = header.big_endian != (sys.byteorder == "big")
        self.integer_bytes = 8 if header.letter == "h" else 4
        self.opcode_bytes = 4 if header.letter == "b" else 2

    cdef int fail(self, str cause) except -1:
        if self.at >= self.size:
            cause = f"the file is cut short ({cause})"
        raise RaposaError(f"byte {self.at}: {cause}" if self.binary else f"line {self.line}: {cause}")

    cdef int raw(self, void* target, int count) except -1:
        cdef int k
        if self.at + count > self.size:
            self.at = self.size
            self.fail("a number is missing")
        for k in range(count):
            (<unsigned char*> target)[count - 1 - k if self.swapped else k] = self.text[self.at + k]
        self.at += count
        return 0

    cdef inline void skip_blanks(self) noexcept:
        while not self.binary and is_blank(self.text[self.at]):
            self.at += 1

    cdef int end_record(self) except -1:
        self.records += 1
        if self.records % RECORDS_PER_PAUSE == 0:
            with nogil:
                pass
        if self.binary:
            return 0
        while self.at < self.size and not is_newline(self.text[self.at]):
            self.at += 1
        while self.at < self.size and self.text[self.at] == c'\r' and is_newline(self.text[self.at + 1]):
            self.at += 1
        self.at += self.at < self.size
        self.line += 1
        return 0

    cdef bint at_end(self) except -1:
        """Pass over blank lines and comments, and say whether anything else remains."""
        while not self.binary and self.at < self.size and ends_field(self.text[self.at]):
            self.skip_blanks()
            if ends_field(self.text[self.at]):
                self.end_record()
        return self.at >= self.size or (not self.binary and self.at == self.size - 1 and self.text[self.at] == 26)

    cdef int key(self) except -1:
        if self.at_end():
            self.at = self.size
            self.fail("a record is missing")
        self.at += 1
        return self.text[self.at - 1]

    cdef int end_field(self, bint has_digits, str kind) except -1:
        if has_digits and self.at >= self.size:
            self.fail("the last line has no line end; add one if the line is whole")
        if not has_digits or not ends_field(self.text[self.at]):
            self.fail(f"expected {kind}")
        return 0

    cdef int64_t sized_integer(self, int width) except? -1:
        cdef int16_t short_value = 0
        cdef int32_t int_value = 0
        cdef int64_t value = 0
        cdef Py_ssize_t first
        cdef bint negative
        if self.binary:
            self.raw(<void*> &short_value if width == 2 else <void*> &int_value if width == 4 else <void*> &value, width)
            return short_value + int_value + value
        self.skip_blanks()
        negative = self.text[self.at] == c'-'
        self.at += negative
        first = self.at
        while c'0' <= self.text[self.at] <= c'9' and self.at - first < 18:
            value = 10 * value + self.text[self.at] - c'0'
            self.at += 1
        self.end_field(self.at > first, "an integer")
        return -value if negative else value

    cdef int index(self, int64_t limit, str noun) except -1:
        cdef int64_t value = self.sized_integer(self.integer_bytes)
        if not 0 <= value < limit:
            self.fail(f"{noun} {value} is out of range (there are {limit})")
        return <int> value

    cdef int count(self) except -1:
        cdef int64_t value = self.sized_integer(self.integer_bytes)
        if not 0 <= value <= self.size - self.at:
            self.fail(f"the count {value} does not fit in the rest of the file")
        return <int> value

    cdef double real(self, bint may_be_infinite=False) except? -1:
        cdef double value = 0
        cdef char* end = NULL
        cdef const char* start
        if self.binary:
            self.raw(&value, 8)
        else:
            self.skip_blanks()
            start = <const char*> self.text + self.at
            try:
                value = PyOS_string_to_double(start, &end, NULL)
            except ValueError:
                self.fail("expected a number")
            self.at += end - start
            self.end_field(True, "a number")
        if isnan(value) or (isinf(value) and not may_be_infinite):
            self.fail("a number is NaN" if isnan(value) else "a coefficient is infinite")
        return value

    cdef str take(self, int64_t length):
        if not 0 <= length <= self.size - self.at:
            self.fail("a name or string does not fit in the rest of the file")
        self.at += length
        return self.data[self.at - length : self.at].decode(errors="backslashreplace")

    cdef str name(self):
        cdef Py_ssize_t end
        if self.binary:
            return self.take(self.sized_integer(4))
        self.skip_blanks()
        end = self.at
        while end < self.size and not ends_field(self.text[end]):
            end += 1
        return self.take(end - self.at)

    cdef int skip_string(self) except -1:
        cdef int64_t length = 0
        if self.binary:
            length = self.count()
        else:
            while c'0' <= self.text[self.at] <= c'9' and length < self.size:
                length = 10 * length + self.text[self.at] - c'0'
                self.at += 1
            if self.take(1) != ":":
                self.fail("expected a string")
        self.take(length)
        return 0


cdef class Segments:
    """The content of the segments.

    Rows, then objectives, then defined variables are the *owners* of an expression and of linear terms.
    Expressions lie on one tape in prefix order. `operand` holds a token's constant, its variable, or its
    number of operands.
    """

    cdef Cursor cursor
    cdef int n, m, objectives, defined, logical_rows
    cdef Py_ssize_t length, entries, row_entries, objective_entries
    cdef bint has_column_counts
    cdef int8_t[::1] _code
    cdef double[::1] _operand, _coefficient
    cdef int[::1] _root, _first, _count, _variable
    cdef readonly object code, operand, root, first, count, variable, coefficient
    cdef readonly object bounds, row_bounds, maximize
    cdef readonly list definition_order, complements, logical_roots
    cdef readonly list hints  # where the initial values and the suffixes begin and end in the file
    cdef readonly dict start, suffixes, functions

    def __init__(self, bytes data, header):
        cdef int key = 0
        self.cursor = Cursor(data, header)
        self.n, self.m, self.objectives = header.variables, header.rows, header.objectives
        self.defined, self.logical_rows = header.defined, header.logical_rows
        owners = self.m + self.objectives + self.defined
        self._root = self.root = np.full(owners, -1, np.intc)
        self._first = self.first = np.zeros(owners, np.intc)
        self._count = self.count = np.zeros(owners, np.intc)
        self._code = self.code = np.empty(1024, np.int8)
        self._operand = self.operand = np.empty(1024)
        self._variable = self.variable = np.empty(len(data) // 4, np.intc)  # a term takes four bytes at least
        self._coefficient = self.coefficient = np.empty(len(data) // 4)
        self.maximize = np.zeros(self.objectives, bool)
        self.definition_order, self.complements, self.logical_roots = [], [], []
        self.start, self.suffixes, self.functions = {}, {}, {}
        self.hints = []
        while not self.cursor.at_end():
            key = self.cursor.key()
            begin = self.cursor.at - 1
            self.segment(key)
            if key in b"xdS":
                self.hints.append((begin, self.cursor.at))
        self.check_complete(header, key)
        self.code, self.operand = self.code[: self.length], self.operand[: self.length]
        self.variable, self.coefficient = self.variable[: self.entries].copy(), self.coefficient[: self.entries].copy()
        self._variable = self._coefficient = self.cursor = None

    cdef int segment(self, int key) except -1:
        cdef Cursor cursor = self.cursor
        cdef int i, count
        if key == c'C':
            self.owned_expression(cursor.index(self.m, "row"))
        elif key == c'O':
            i = cursor.index(self.objectives, "objective")
            self.maximize[i] = cursor.index(2, "objective sense")
            self.owned_expression(self.m + i)
        elif key == c'V':
            i = cursor.index(self.n + self.defined, "defined variable") - self.n
            if i < 0:
                cursor.fail(f"variable {i + self.n} is not a defined variable")
            count = cursor.count()
            cursor.sized_integer(cursor.integer_bytes)
            self.linear_terms(self.m + self.objectives + i, count, self.n + self.defined)
            self.owned_expression(self.m + self.objectives + i)
            self.definition_order.append(i)
        elif key == c'L':
            cursor.index(self.logical_rows, "logical row")
            cursor.end_record()
            self.logical_roots.append(self.expression())
        elif key == c'J':
            i = cursor.index(self.m, "row")
            self.row_entries += self.linear_terms(i, cursor.count(), self.n)
        elif key == c'G':
            i = cursor.index(self.objectives, "objective")
            self.objective_entries += self.linear_terms(self.m + i, cursor.count(), self.n)
        elif key == c'b' and self.bounds is None:
            self.bounds = self.ranges(self.n, False)
        elif key == c'r' and self.row_bounds is None:
            self.row_bounds = self.ranges(self.m, True)
        elif key == c'x':
            self.start.update(self.pairs(cursor.count(), self.n, True))
        elif key == c'd':
            self.pairs(cursor.count(), self.m, True)
        elif key == c'S':
            i = cursor.index(128, "suffix kind")
            count = cursor.count()
            name = cursor.name()
            limit = (self.n, self.m + self.logical_rows, self.objectives, 1)[i & 3]
            self.suffixes[i & 3, name] = self.pairs(count, limit, i & 4)
        elif key == c'k' or key == c'K':
            self.has_column_counts = True
            for i in range(cursor.count()):
                cursor.end_record()
                cursor.sized_integer(cursor.integer_bytes)
        elif key == c'F':
            i = cursor.count()
            cursor.sized_integer(cursor.integer_bytes)
            cursor.sized_integer(cursor.integer_bytes)
            self.functions[i] = cursor.name()
        else:
            cursor.fail(f"a segment cannot begin with {chr(key)!a} here")
        if key not in b"COVL":
            cursor.end_record()
        return 0

    cdef dict pairs(self, int count, int limit, bint real):
        cdef Cursor cursor = self.cursor
        cdef dict values = {}
        for _ in range(count):
            cursor.end_record()
            i = cursor.index(limit, "index")
            values[i] = cursor.real(True) if real else <double> cursor.sized_integer(cursor.integer_bytes)
        return values

    cdef int reference(self, int limit) except -1:
        cdef int j = self.cursor.index(limit, "variable")
        if j >= self.n and self._root[self.m + self.objectives + j - self.n] < 0:
            self.cursor.fail(f"defined variable {j} is used before its definition")
        return j

    cdef int linear_terms(self, int owner, int count, int limit) except -1:
        cdef int j
        cdef double coefficient
        if self._count[owner]:
            self.cursor.fail("this segment appears twice")
        self._first[owner], self._count[owner] = self.entries, count
        for _ in range(count):
            self.cursor.end_record()
            j = self.reference(limit)
            coefficient = self.cursor.real()
            self._variable[self.entries], self._coefficient[self.entries] = j, coefficient
            self.entries += 1
        return count

    cdef ranges(self, int count, bint of_rows):
        cdef Cursor cursor = self.cursor
        cdef int i, kind
        result = np.empty((2, count))
        cdef double[:, ::1] sides = result
        for i in range(count):
            cursor.end_record()
            kind = cursor.key() - c'0'
            if not 0 <= kind <= 4 + of_rows:
                cursor.fail("expected a kind of bound, 0 to 4")
            sides[0, i] = cursor.real(True) if kind in (0, 2, 4) else -INFINITY
            sides[1, i] = cursor.real(True) if kind in (0, 1) else sides[0, i] if kind == 4 else INFINITY
            if kind == 5:
                flags = cursor.index(4, "kind of complementarity")
                variable = cursor.index(self.n + 1, "complementary variable")
                if variable == 0:
                    cursor.fail("complementary variables are numbered from 1")
                self.complements.append((i, variable - 1, flags))
        return result

    cdef int owned_expression(self, int owner) except -1:
        if self._root[owner] >= 0:
            self.cursor.fail("this segment appears twice")
        self.cursor.end_record()
        self._root[owner] = self.expression()
        return 0

    cdef int expression(self) except -1:
        cdef Cursor cursor = self.cursor
        cdef int64_t pending = 1, code
        cdef int key, root = self.length, operands
        cdef double operand
        while pending:
            key = cursor.key()
            code, operands, operand = NUMBER, 0, 0
            if key == c'n':
                operand = cursor.real()
            elif key == c's' or key == c'l':
                operand = cursor.sized_integer(2 if key == c's' else 4)
            elif key == c'v':
                code, operand = VARIABLE, self.reference(self.n + self.defined)
            elif key == c'o':
                code = cursor.sized_integer(cursor.opcode_bytes)
                if not 0 <= code < 128 or not ARITY[code]:
                    cursor.fail(f"unknown operator o{code}")
                operands = ARITY[code]
                if operands < 0:
                    cursor.end_record()
                    operands = cursor.count() * (2 if code == PIECEWISE else 1)
                    if operands <= 0 and code != SUM:
                        cursor.fail(f"'{OPERATORS[code][0]}' has no operands")
                operand = operands
                if code == POWER_CONSTANT or code == CONSTANT_POWER:
                    code = RAISE
            elif key == c'f':
                self.push(CALL, 0)  # its first operand is the function's number
                operand = cursor.sized_integer(cursor.integer_bytes)
                operands = cursor.count()
                self._operand[self.length - 1] = operands + 1
            elif key == c'h':
                code = STRING
                cursor.skip_string()
            else:
                cursor.fail(f"an expression cannot hold {chr(key)!a}")
            self.push(code, operand)
            cursor.end_record()
            pending += operands - 1
        return root

    cdef inline int push(self, int code, double operand) except -1:
        if self.length == self._code.shape[0]:
            self._code = self.code = np.concatenate([self.code, np.empty(self.length // 2, np.int8)])
            self._operand = self.operand = np.concatenate([self.operand, np.empty(self.length // 2)])
        self._code[self.length], self._operand[self.length] = code, operand
        self.length += 1
        return 0

    cdef int check_complete(self, header, int last_key) except -1:
        """A file that was cut between two segments parses well, so compare it with its header."""
        if self.bounds is None and not self.n:
            self.bounds = np.empty((2, 0))
        if self.row_bounds is None and not self.m:
            self.row_bounds = np.empty((2, 0))
        # Some writers overstate the entries. That is harmless where every owner has its segment.
        rows_listed, objectives_listed = self.count[: self.m].all(), self.count[self.m :][: self.objectives].all()
        rows_listed = rows_listed or self.omits_nonlinear_rows(header, last_key)
        for noun, found, promised in (
            ("C segments", np.count_nonzero(self.root[: self.m] >= 0), self.m),
            ("O segments", np.count_nonzero(self.root[self.m : self.m + self.objectives] >= 0), self.objectives),
            ("L segments", len(self.logical_roots), self.logical_rows),
            ("b segments", int(self.bounds is not None), 1),
            ("r segments", int(self.row_bounds is not None), 1),
            ("J entries", self.row_entries, 0 if rows_listed else header.row_entries),
            ("G entries", self.objective_entries, 0 if objectives_listed else header.objective_entries),
        ):
            if found < promised:
                self.cursor.fail(f"it has {found} of {promised} {noun}")
        return 0
    cdef bint omits_nonlinear_rows(self, header, int last_key) except -1:
        """Return True if J segments are missing because the writer, as SCIP does, leaves out those of nonlinear rows.

        Such a file has no k segment. Either it goes on after the J segments, or it ends with the expressions and the
        header counts exactly the variables of those.
        """
        if self.has_column_counts or (self.root[: self.m] < 0).any():
            return False
        if self.objective_entries or self.count[self.m - 1]:
            return True
        if last_key not in b"CO":
            return False
        tokens = np.flatnonzero(self.code[: self.length] == VARIABLE)
        roots = np.sort(self.root)
        token_roots = roots[np.searchsorted(roots, tokens, "right") - 1]
        in_row = np.isin(token_roots, self.root[: self.m])
        return len(set(zip(token_roots[in_row].tolist(), self.operand[tokens[in_row]].tolist()))) == header.row_entries
