"""The option table. Parsing, `raposa -=` and docs/options.md are all made from it."""

from math import inf
from typing import Annotated, NamedTuple

from .option_values import Count, Effort, Flag, LevelFlag, Limit, OneOf, Real, Text

FILE = Text("a file name")
OBBT_KINDS = ("", "INT", "SOCP", "SDP", "INTSOCP", "INTSDP")


class Settings(NamedTuple):
    """Each option with its type, its domain, its summary and its default."""

    # Limits and tolerances
    maxtime: Annotated[float, Limit(Real(0)), "Time limit in seconds, reading included."] = 300.0
    maxiter: Annotated[int | None, Limit(Count()), "Limit on the nodes of the branch and bound."] = None
    sollimit: Annotated[int | None, Limit(Count(1)), "Stop at this many points, each better than the last."] = None
    stalltime: Annotated[
        float, Limit(Real(0)), "Stop when there is a point, and the gap has not shrunk by 0.1 % for this many seconds."
    ] = inf
    maxmem: Annotated[
        float | None, Real(1), "Memory limit in MB. Unset: 90 % of what the machine or container has free."
    ] = None
    tolrel: Annotated[float, Real(0), "The search stops when |objective - bound| <= tolrel * |objective|."] = 1e-3
    tolabs: Annotated[
        float | None,
        Real(0),
        "The search stops when |objective - bound| <= tolabs. Unset: a millionth of the objective's smallest term.",
    ] = None
    feastol: Annotated[
        float,
        Real(1e-12, 0.1),
        "A row may be off by feastol * max(1, |its bound|), or by less beside a big M.",
    ] = 1e-6
    upperbound: Annotated[float | None, Real(), "A known objective value: worse points are not sought."] = None
    upperbound_threshold: Annotated[float, Real(), "Stop once the optimum is known to be below this value."] = -inf
    lowerbound_threshold: Annotated[float, Real(), "Stop once the optimum is known to be above this value."] = inf
    local: Annotated[bool, Flag(), "Stop at the first locally optimal point, as a local solver does."] = False
    threads: Annotated[int, Count(0, 1024), "Threads to use. 0: the cores that the process may use, at most 8."] = 0
    seed: Annotated[int, Count(0, 2**31 - 1), "Seed of the random choices."] = 0

    # Long and large runs
    scheduler: Annotated[
        str, Text("an address, or local"), "Spread subtrees over this Dask cluster. Needs the extra `cluster`."
    ] = ""
    checkpoint: Annotated[
        str, FILE, "Save the search there, at intervals and at any stop; resume from it if it exists."
    ] = ""
    checkpointfreq: Annotated[float, Real(0), "Seconds between checkpoints."] = 30.0

    # The model
    objno: Annotated[
        int | None, Count(), "The objective to use, from 1; 0 seeks any feasible point. Unset: the first."
    ] = None
    varbound: Annotated[float | None, Real(0), "Replace missing bounds by -v and v. This changes the problem."] = None
    relax: Annotated[bool, Flag(), "Drop integrality."] = False
    multiobj: Annotated[
        bool, Effort(), "Optimise all objectives, by the suffixes objpriority, objweight, objabstol and objreltol."
    ] = False
    feasrelax: Annotated[
        int,
        Count(0, 6),
        "Minimise the violations: 1 their sum, 2 their squares, 3 their number; 4 to 6 then optimise the objective.",
    ] = 0
    rhspen: Annotated[float, Real(), "For feasrelax, the weight of a row. Below 0, it must hold."] = 1.0
    lbpen: Annotated[float, Real(), "The same for a lower bound."] = -1.0
    ubpen: Annotated[float, Real(), "The same for an upper bound."] = -1.0

    # Output
    outlev: Annotated[int, Count(0, 9), "0 prints the result only, 1 adds progress, 2 adds a table of the plugins."] = 1
    repfreq: Annotated[float, Real(0), "Seconds between progress lines while no better point is found."] = 5.0
    logfile: Annotated[str, FILE, "Add the log to this file, whatever outlev says."] = ""
    optionfile: Annotated[str, FILE, "Read options from this file, in which # starts a comment."] = ""
    output: Annotated[str, FILE, "Write the result as JSON."] = ""
    plot: Annotated[str, FILE, "Draw bound and incumbent over time, as .png, .svg or .pdf. Needs the extra `plot`."] = (
        ""
    )
    proof: Annotated[str, FILE, "Write a proof of the bound for raposa-verify, and take only provable steps."] = ""
    wantsol: Annotated[
        int, Count(0, 15), "Without -AMPL, a sum: 1 write the .sol, 2 print primals, 4 print duals, 8 hide the result."
    ] = 1
    duals: Annotated[bool, Flag(), "Return the duals of the NLP with the integers fixed at the final point."] = True
    numsolutions: Annotated[
        int | None,
        Limit(Count(1)),
        "Keep this many of the best points. Unset: 10, but under poolmode all if there is a pool gap or no objective.",
    ] = None
    poolmode: Annotated[
        int, Count(0, 2), "0 keeps the points met on the way. 1 and 2 seek the best, and prove that none is missing."
    ] = 0
    poolgap: Annotated[float, Real(0), "Keep only points within this relative distance of the best objective."] = inf
    poolgapabs: Annotated[float, Real(0), "The same in absolute terms."] = inf
    pooldistance: Annotated[
        float | None, Real(1e-9), "Under poolmode, points differ if a continuous variable does by this much."
    ] = None
    solutionstub: Annotated[str, FILE, "Write the kept points to STUB1.sol, STUB2.sol and so on, best first."] = ""
    countsolutions: Annotated[bool, Flag(), "Return the suffix nsol even without solutionstub."] = False
    iisfind: Annotated[bool, Flag(), "For an infeasible model, find a small set of rows and bounds that conflict."] = (
        False
    )
    iistime: Annotated[float, Real(0), "Time limit for iisfind in seconds, within maxtime."] = 60.0

    # The algorithm
    preset: Annotated[
        str, OneOf("default", "paper"), "Defaults for the options below. `paper` is the paper's final configuration."
    ] = "default"
    presolve: Annotated[bool, Effort(), "Simplify and reformulate the problem before the search."] = True
    structure: Annotated[
        bool, Flag(), "Use convexity and binary structure: tangents, cones, cuts, elimination, semidefinite bounds."
    ] = True
    heuristics: Annotated[bool, Flag(), "Use the heuristics that go beyond the paper's two local solvers."] = True
    integers: Annotated[
        str,
        OneOf("auto", "rltfirst", "intfirst", "milp"),
        "Who branches on integers: an LP tree that shares its time with root MILPs; an LP tree that puts RLT "
        "violations first, or integrality first; or the MILP solver at each node.",
    ] = "auto"
    milpdepth: Annotated[
        int, Count(1), "With integers=milp, the depth from which nodes solve MILPs. The root has depth 1."
    ] = 1
    rootlp: Annotated[bool, Flag(), "With integers=milp, solve the root's LP before its MILP, for an early bound."] = (
        True
    )
    boundfactors: Annotated[
        str,
        OneOf("ondemand", "jsets", "all"),
        "Bound-factor constraints: those that are violated; all those of the J-sets; or all of the problem's degree.",
    ] = "ondemand"
    varboundcons: Annotated[
        int,
        Count(0, 3),
        "Products of bound factors and constraints: 0 none; 1 prefer shared variables; 2 prefer others; "
        "3 those that are violated.",
    ] = 3
    sdpcuts: Annotated[
        bool | None, Flag(), "Cuts from the semidefiniteness of the moment matrix. Unset: where the products are dense."
    ] = None
    sdp: Annotated[
        bool | None,
        LevelFlag(),
        "Cuts from a semidefinite relaxation on the cliques of the products. Unset: where most factors have squares.",
    ] = None
    socp: Annotated[bool, LevelFlag(), "The same from a second-order relaxation, which is weaker and cheaper."] = False
    boundtightening: Annotated[
        str,
        OneOf("NoBT", "FBBT", *(f"{kind}OBBT{rest}" for kind in OBBT_KINDS for rest in ("", "+FBBT"))),
        "OBBT at the root and FBBT at every node. With INT, OBBT keeps integrality; with SOCP or SDP, it uses that "
        "conic relaxation.",
    ] = "OBBT+FBBT"
    branchingrule: Annotated[
        str,
        OneOf("reliability", "max", "sum", "coeffs", "dual", "range", "density"),
        "Pseudocosts, or how a variable's RLT violations are combined.",
    ] = "reliability"
    branchingconvex: Annotated[float, Real(0, 1), "Branch at (1 - t) * relaxation value + t * midpoint."] = 0.5
    branchingincumbent: Annotated[bool, Flag(), "Branch at the incumbent's value where that lies inside the range."] = (
        False
    )
    branchingtol: Annotated[
        float, Real(0), "RLT violations up to this size are branched on only when nothing else is left."
    ] = 1e-6
    warmstart: Annotated[
        int, Count(0, 3), "Start a node's LP from its parent's: 0 nothing, 1 basis, 2 solution, 3 both."
    ] = 1
    nls: Annotated[
        float | None,
        Real(),
        "Calls of the NLP local solver: 0 never; t > 0 every t seconds; t < 0 at node counts that are powers of -t. "
        "Unset: as its success warrants.",
    ] = None
    nlsmode: Annotated[
        str,
        OneOf("round", "fix", "round+fix"),
        "Round the NLP's integers afterwards, fix them beforehand, or try both.",
    ] = "round+fix"
    nlsopts: Annotated[str, Text("name=value pairs"), "Options for Ipopt."] = ""
    maxtime_nonlinsolver: Annotated[float, Real(0), "Time limit for one call of the NLP local solver."] = inf
    inls: Annotated[float, Real(), "Regular calls of the MINLP local solver, as for nls."] = 0.0
    inlsmode: Annotated[
        str,
        OneOf("never", "beginning", "end", "end+stuck"),
        "Further calls of the MINLP local solver: at the start; in the last 5 % of the time if there is no point; "
        "or then and when the bound is stuck.",
    ] = "end"
    maxtime_intnonlinsolver: Annotated[float, Real(0), "Time limit for one call of the MINLP local solver."] = inf

    @property
    def capacity(self) -> int:
        """How many points a search keeps."""
        return self.numsolutions or 10


PRESETS = {
    "default": Settings(),
    "paper": Settings(
        preset="paper",
        tolabs=1e-3,
        presolve=False,
        structure=False,
        heuristics=False,
        integers="milp",
        boundfactors="jsets",
        varboundcons=2,
        sdpcuts=False,
        sdp=False,
        branchingrule="dual",
        branchingconvex=0.25,
        branchingincumbent=True,
        branchingtol=1e-4,
        nls=-1.5,
        inlsmode="end+stuck",
    ),
}
