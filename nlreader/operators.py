"""The operators of the .nl format."""

COUNTED = -1  # the number of operands follows the opcode

# Tape entries that are not operators.
STRING, CALL, VARIABLE, NUMBER = -4, -3, -2, -1

OPERATORS: dict[int, tuple[str, int]] = {
    code: (name, arity)
    for arity, names in {
        1: {
            13: "floor", 14: "ceil", 15: "abs", 16: "negation", 34: "not", 37: "tanh", 38: "tan", 39: "sqrt",
            40: "sinh", 41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh",
            49: "atan", 50: "asinh", 51: "asin", 52: "acosh", 53: "acos", 77: "square", 79: "logistic",
        },
        2: {
            0: "+", 1: "-", 2: "*", 3: "/", 4: "mod", 5: "^", 6: "less", 20: "or", 21: "and", 22: "<", 23: "<=",
            24: "==", 28: ">=", 29: ">", 30: "!=", 48: "atan2", 55: "div", 56: "precision", 57: "round",
            58: "trunc", 62: "atleast", 63: "atmost", 66: "exactly", 67: "!atleast", 68: "!atmost",
            69: "!exactly", 73: "iff", 76: "^", 78: "^", 80: "signpow",
        },
        3: {35: "if-then-else", 65: "symbolic if-then-else", 72: "implies"},
        COUNTED: {
            11: "min", 12: "max", 54: "sum", 59: "count", 60: "numberof", 61: "symbolic numberof",
            64: "piecewise-linear", 70: "forall", 71: "exists", 74: "alldiff", 75: "!alldiff",
        },
    }.items()
    for code, name in names.items()
}  # fmt: skip
CODES = {name: code for code, (name, _) in reversed(OPERATORS.items())}  # the first, which the tape holds


def name_of(code: int) -> str:
    """Return an operator's name, and nothing for a number, a variable, a string or a call."""
    return OPERATORS[code][0] if code >= 0 else ""
