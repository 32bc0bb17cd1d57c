"""Runs SCIP as a peer: `python scip.py MODEL SECONDS` prints its result as JSON."""

import json
import sys

if __name__ == "__main__":
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(sys.argv[1])
    model.setParams({"limits/time": float(sys.argv[2]), "limits/gap": 1e-3, "limits/absgap": 1e-3})
    model.optimize()
    status = {"gaplimit": "optimal"}.get(model.getStatus(), model.getStatus())
    objective, bound = (
        value if abs(value) < 1e19 else None for value in (model.getPrimalbound(), model.getDualbound())
    )
    status = status if status in ("optimal", "infeasible", "unbounded") else "limit"
    print(json.dumps({"status": status, "objective": objective, "bound": bound, "nodes": model.getNNodes()}))
