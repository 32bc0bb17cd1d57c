"""Checks an installed wheel: its command must solve an example, with the kernels and each subsolver."""

import json
import math
import shutil
import subprocess
import tempfile
from pathlib import Path

EXAMPLE, OPTIMUM = Path(__file__).parent.parent / "examples" / "trim_loss.nl", 10.0
# The defaults choose their subsolvers by the model. These options call for each of them, as the statistics show.
SUBSOLVERS = {"HiGHS": "MILP", "Ipopt": "Ipopt iterations", "Clarabel": "conic cuts"}
CALLS_ALL = ["preset=paper", "integers=milp", "sdp=1"]

for options in ([], CALLS_ALL):
    with tempfile.TemporaryDirectory() as directory:
        line = ["raposa", shutil.copy(EXAMPLE, directory), "output=result.json", "outlev=0", *options]
        subprocess.run(line, cwd=directory, check=True)
        result = json.loads(Path(directory, "result.json").read_text(encoding="utf-8"))
    assert result["status"] == "optimal" and math.isclose(result["objective"], OPTIMUM, rel_tol=1e-3)
for subsolver, row in SUBSOLVERS.items():
    assert row in result["statistics"], f"{subsolver} was not called"
