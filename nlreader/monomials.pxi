# The part of an expression's expansion that is plain sums of monomials. Included in _tape.pyx.

from raposa.core.model.ball import ball, enclose_input_number
from raposa.core.model.polynomial import add_term

cdef enum:
    MONOMIAL_TOKENS = 64  # longer products go to the caller, which keeps this scan linear
    MONOMIAL_DEGREE = 16
    TERMS_PER_PAUSE = 65536  # between releases of the GIL, so that limits and signals get through


cdef split(Tape tape, int node):
    """Write a subtree as a polynomial plus a list of (factor, node) for the terms that are no monomials."""
    cdef dict polynomial = {}
    cdef list rest = [], pending = [(1.0, 0.0, node)]
    cdef Disc factor
    cdef int code, right, seen = 0
    while pending:
        factor.mid, factor.radius, node = pending.pop()
        if add_monomial(tape, polynomial, factor, node):
            continue
        code = tape.code[node]
        right = tape.end[node + 1] if code in (TIMES, DIVIDE) else 0
        if code in (PLUS, MINUS, SUM, NEGATE):
            right = node + 1
            while right < tape.end[node]:
                if code == NEGATE or (code == MINUS and right > node + 1):
                    factor = opposite(factor)
                if not add_monomial(tape, polynomial, factor, right):
                    pending.append((factor.mid, factor.radius, right))
                right = tape.end[right]
                seen += 1
                if seen % TERMS_PER_PAUSE == 0:
                    with nogil:
                        pass
            continue
        if code == TIMES and not isnan(tape.constant[node + 1]):
            factor, node = multiplied(factor, tape.folded(node + 1)), right
        elif code == TIMES and not isnan(tape.constant[right]):
            factor, node = multiplied(factor, tape.folded(right)), node + 1
        elif code == DIVIDE and fabs(tape.constant[right]) > tape.error[right]:
            factor, node = divided(factor, tape.folded(right)), node + 1
        else:
            rest.append((ball(factor.mid, factor.radius), node))
            continue
        pending.append((factor.mid, factor.radius, node))
    return polynomial, rest


cdef add_linear_terms(Tape tape, dict polynomial, int owner):
    """Add the owner's linear terms, and return those in defined variables as (factor, variable)."""
    cdef int k
    defined = []
    for k in range(tape.first[owner], tape.first[owner] + tape.count[owner]):
        if tape.variable[k] >= tape.n:
            defined.append((enclose_input_number(tape.coefficient[k]), tape.variable[k]))
        elif tape.coefficient[k]:
            accumulate(polynomial, (tape.labels[tape.variable[k]],), enclose_input(tape.coefficient[k]))
    return defined


cdef bint add_monomial(Tape tape, dict polynomial, Disc factor, int node) except -1:
    cdef int[MONOMIAL_DEGREE] found
    cdef int degree = 0, i = node, code, j, k, position
    cdef double exponent
    if isnan(tape.constant[node]) and tape.end[node] - node > MONOMIAL_TOKENS:
        return False
    while i < tape.end[node]:
        code = tape.code[i]
        if not isnan(tape.constant[i]):
            factor = multiplied(factor, tape.folded(i))
            i = tape.end[i]
        elif code == TIMES or code == NEGATE:
            factor = opposite(factor) if code == NEGATE else factor
            i += 1
        else:
            position = i + (code == RAISE or code == SQUARE)
            if tape.code[position] != VARIABLE or tape.operand[position] >= tape.n:
                return False
            exponent = tape.constant[i + 2] if code == RAISE else 2 if code == SQUARE else 1
            if not (0 <= exponent <= MONOMIAL_DEGREE - degree and exponent == <int> exponent):
                return False
            j = <int> tape.operand[position]
            for _ in range(<int> exponent):
                k = degree
                while k and found[k - 1] > j:
                    found[k] = found[k - 1]
                    k -= 1
                found[k] = j
                degree += 1
            i = tape.end[i]
    if factor.mid or factor.radius:
        accumulate(polynomial, tuple([tape.labels[found[k]] for k in range(degree)]), factor)
    return True


cdef inline int accumulate(dict polynomial, tuple monomial, Disc coefficient) except -1:
    term = ball(coefficient.mid, coefficient.radius)
    if polynomial.setdefault(monomial, term) is not term:
        add_term(polynomial, monomial, term)
    return 0
