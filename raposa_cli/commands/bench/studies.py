"""The paper's comparisons. Each varies one choice of its final configuration, `preset=paper`."""

STUDIES: dict[str, dict[str, str]] = {
    "integer-branching": {"milp": "", "intfirst": "integers=intfirst", "rltfirst": "integers=rltfirst"},
    "milp-depth": {f"d={depth}": f"milpdepth={depth}" for depth in (1, 5, 10, 50)},
    "obbt": {"LP OBBT": "", "MILP OBBT": "boundtightening=INTOBBT+FBBT"},
    "root-lp": {"no root LP": "rootlp=0", "root LP": ""},
    "branching-rule": {rule: f"branchingrule={rule}" for rule in ("sum", "range", "dual")},
    "minlp-local-solver": {mode: f"inlsmode={mode}" for mode in ("never", "beginning", "end", "end+stuck")},
    "nlp-local-solver": {mode: f"nlsmode={mode}" for mode in ("round", "fix", "round+fix")},
    "solvers": {"paper": "", "default": "preset=default"},  # with SCIP in place of BARON and Couenne
}
