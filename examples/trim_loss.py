"""Trim loss: choose three cutting patterns, and how often to use each, so that few rolls fill the orders."""

import pyomo.environ as pyo

ORDERS = {310: 13, 395: 9, 470: 11, 560: 7}  # width: pieces
ROLL, MOST_TRIM, PATTERNS = 1800, 200, [1, 2, 3]

model = m = pyo.ConcreteModel("trim_loss")
m.rolls = pyo.Var(PATTERNS, within=pyo.Integers, bounds=(0, 12))
m.pieces = pyo.Var(PATTERNS, list(ORDERS), within=pyo.Integers, bounds=(0, 5))

m.fits = pyo.Constraint(PATTERNS, rule=lambda m, p: (ROLL - MOST_TRIM, sum(w * m.pieces[p, w] for w in ORDERS), ROLL))
m.filled = pyo.Constraint(
    list(ORDERS), rule=lambda m, w: sum(m.rolls[p] * m.pieces[p, w] for p in PATTERNS) >= ORDERS[w]
)
m.ordered = pyo.Constraint(PATTERNS[1:], rule=lambda m, p: m.rolls[p - 1] >= m.rolls[p])
m.used = pyo.Objective(expr=sum(m.rolls.values()))

if __name__ == "__main__":
    import raposa

    print(raposa.solve(model).message)
