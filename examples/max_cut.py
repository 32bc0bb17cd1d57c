"""Max-cut: split 30 people into two rooms so that the pairs who are apart dislike each other most."""

import pyomo.environ as pyo

PEOPLE = range(1, 31)
PAIRS = [(i, j) for i in PEOPLE for j in PEOPLE if i < j and (i * j + i + j) % 7 == 0]

model = m = pyo.ConcreteModel("max_cut")
m.slack = pyo.Var(PEOPLE, within=pyo.Binary)
m.apart = pyo.Objective(
    expr=sum((1 + (i + 2 * j) % 5) * (m.slack[i] + m.slack[j] - 2 * m.slack[i] * m.slack[j]) for i, j in PAIRS),
    sense=pyo.maximize,
)

if __name__ == "__main__":
    import raposa

    print(raposa.solve(model).message)
