# Tape entries: the opcodes of the .nl format, and negative codes for the other tokens.
cdef enum:
    STRING = -4
    CALL = -3
    VARIABLE = -2
    NUMBER = -1
    PLUS = 0
    MINUS = 1
    TIMES = 2
    DIVIDE = 3
    RAISE = 5
    LESS = 6
    MIN = 11
    MAX = 12
    ABS = 15
    NEGATE = 16
    SUM = 54
    PIECEWISE = 64
    POWER_CONSTANT = 76
    SQUARE = 77
    CONSTANT_POWER = 78
