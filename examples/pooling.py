"""Pooling: three crudes meet in one tank, whose mix is blended with a fourth into two fuels with sulphur limits."""

import pyomo.environ as pyo

CRUDES = {"arab": (7, 3.1), "brent": (15, 0.9), "urals": (11, 1.8)}  # cost, sulphur
FUELS = {"marine": (12, 2.4, 120), "diesel": (17, 1.4, 180)}  # price, sulphur limit, demand
DIRECT_COST, DIRECT_SULPHUR = 11.5, 2.0

model = m = pyo.ConcreteModel("pooling")
m.buy = pyo.Var(list(CRUDES), bounds=(0, 110))
m.pooled = pyo.Var(list(FUELS), bounds=(0, 200))
m.direct = pyo.Var(list(FUELS), bounds=(0, 200))
m.sulphur = pyo.Var(bounds=(0.9, 3.1))

m.volume = pyo.Constraint(expr=sum(m.buy.values()) == sum(m.pooled.values()))
m.mix = pyo.Constraint(expr=sum(s * m.buy[c] for c, (_, s) in CRUDES.items()) == m.sulphur * sum(m.pooled.values()))
m.demand = pyo.Constraint(list(FUELS), rule=lambda m, f: m.pooled[f] + m.direct[f] <= FUELS[f][2])
m.quality = pyo.Constraint(
    list(FUELS),
    rule=lambda m, f: (
        m.sulphur * m.pooled[f] + DIRECT_SULPHUR * m.direct[f] <= FUELS[f][1] * (m.pooled[f] + m.direct[f])
    ),
)
m.profit = pyo.Objective(
    expr=sum(FUELS[f][0] * (m.pooled[f] + m.direct[f]) - DIRECT_COST * m.direct[f] for f in FUELS)
    - sum(cost * m.buy[c] for c, (cost, _) in CRUDES.items()),
    sense=pyo.maximize,
)

if __name__ == "__main__":
    import raposa

    print(raposa.solve(model).message)
