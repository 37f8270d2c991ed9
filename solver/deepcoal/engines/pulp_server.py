"""The process in which PuLP's solvers run. `pulp_client` sends it jobs.

PuLP builds each solver's model, but its statuses are not used: it calls a time limit optimal (GLPK) or
infeasible (CPLEX), and leaves a gap of 0.01% open (HiGHS, Gurobi, CPLEX).
"""

import math
import os
import pickle
import queue
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pulp

from deepcoal.engines.contract import Outcome, Status
from deepcoal.engines.pulp_client import Job
from deepcoal.engines.pulp_problem import as_pulp


@dataclass
class _Run:
    job: Job
    problem: Any = None
    variables: list[Any] = field(default_factory=list)
    stopping: bool = False
    interrupt: Callable[[], object] | None = None  # called from another thread

    @property
    def seconds(self) -> float | None:
        return max(self.job.seconds, 0.01) if self.job.seconds < 1e6 else None


def _outcome(word: object, meanings: Mapping[Any, Status], values: Iterable[float] | None) -> Outcome:
    if word not in meanings:
        raise RuntimeError(f"it ended with the status {word}")
    return Outcome(meanings[word], None if values is None or meanings[word] == "infeasible" else list(values))


def _highs(run: _Run) -> Outcome:
    import highspy

    solver = pulp.HiGHS(msg=False, gapRel=0, gapAbs=0, threads=1, timeLimit=run.seconds, random_seed=run.job.seed)
    solver.createAndConfigureSolver(run.problem)
    solver.buildSolverModel(run.problem)
    highs, columns = run.problem.solverModel, [variable.index for variable in run.variables]
    if run.job.start is not None:
        highs.setSolution(len(columns), columns, list(run.job.start))
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(run.stopping))
    highs.run()
    found = highs.getSolution().col_value
    has_values = highs.getInfo().primal_solution_status == int(highspy.kSolutionStatusFeasible)
    meanings: dict[str, Status] = {
        "kOptimal": "optimal", "kInfeasible": "infeasible", "kTimeLimit": "stopped", "kInterrupt": "stopped",
    }  # fmt: skip
    return _outcome(highs.getModelStatus().name, meanings, (found[at] for at in columns) if has_values else None)


def _scip(run: _Run) -> Outcome:
    import pyscipopt  # noqa: F401  # for the cause, if it cannot be loaded

    solver = pulp.SCIP_PY(msg=False, gapRel=0, gapAbs=0, timeLimit=run.seconds)
    solver.buildSolverModel(run.problem)
    scip = run.problem.solverModel
    scip.setParam("randomization/randomseedshift", run.job.seed)
    if run.job.start is not None:
        start = scip.createSol()
        for variable, value in zip(run.variables, run.job.start):
            scip.setSolVal(start, variable.solverVar, value)
        scip.addSol(start)
    run.interrupt = scip.interruptSolve
    scip.optimizeNogil()
    run.interrupt = None
    best = scip.getBestSol() if scip.getNSols() else None
    meanings: dict[str, Status] = {
        "optimal": "optimal", "infeasible": "infeasible", "timelimit": "stopped", "userinterrupt": "stopped",
    }  # fmt: skip
    return _outcome(scip.getStatus(), meanings, None if best is None else (best[v.solverVar] for v in run.variables))


def _glpk(run: _Run) -> Outcome:
    """`glpsol` takes no start, counts whole seconds, and writes nothing if it is interrupted."""
    seconds = run.seconds and max(1, math.floor(run.seconds - 0.3))
    os.chdir(run.job.folder)
    try:
        # Its default simplex stalls on our cuts. The dual one does not, but leaves an infeasible model undefined.
        attempts = [["--dual", "--nointopt"], []] if run.job.model.has_cuts else [[]]
        for options in attempts:
            # Kept files go to the working folder, under the problem's name.
            run.problem.solve(pulp.GLPK_CMD(msg=False, keepFiles=True, timeLimit=seconds, options=options))
            word = re.findall(r"(?m)^Status: +(?:INTEGER )?(.*)", next(Path().glob("*.out")).read_text())[0]
            if (is_late := bool(seconds and run.problem.solutionTime >= seconds - 0.1)) or word != "UNDEFINED":
                break
    finally:
        os.chdir(Path(sys.executable).anchor)
    meanings: dict[str, Status] = {"OPTIMAL": "optimal", "EMPTY": "infeasible"}
    if is_late:
        meanings |= {"NON-OPTIMAL": "stopped", "UNDEFINED": "stopped"}
    return _outcome(word, meanings, None if word == "UNDEFINED" else (v.varValue for v in run.variables))


def _gurobi(run: _Run) -> Outcome:
    from gurobipy import GRB

    settings = {"MIPGap": 0, "MIPGapAbs": 0, "Threads": 1, "Seed": run.job.seed, "DualReductions": 0}
    solver = pulp.GUROBI(msg=False, timeLimit=run.seconds, warmStart=True, manageEnv=True, **settings)
    try:
        solver.buildSolverModel(run.problem)
        gurobi = run.problem.solverModel
        run.interrupt = gurobi.terminate
        gurobi.optimize()
        meanings: dict[int, Status] = {
            GRB.OPTIMAL: "optimal", GRB.INFEASIBLE: "infeasible", GRB.TIME_LIMIT: "stopped", GRB.INTERRUPTED: "stopped",
        }  # fmt: skip
        return _outcome(gurobi.Status, meanings, (v.solverVar.X for v in run.variables) if gurobi.SolCount else None)
    finally:
        run.interrupt = None
        if solver.model is not None:
            solver.close()  # frees the licence
        solver.init_gurobi = False


def _cplex(run: _Run) -> Outcome:
    from cplex import Aborter

    pulp.CPLEX_PY(msg=False, gapRel=0, threads=1, timeLimit=run.seconds).buildSolverModel(run.problem)
    with run.problem.solverModel as cplex:
        names = [variable.name for variable in run.variables]
        cplex.parameters.mip.tolerances.absmipgap.set(0)
        cplex.parameters.randomseed.set(run.job.seed)
        if run.job.start is not None:
            cplex.MIP_starts.add([names, list(map(float, run.job.start))], cplex.MIP_starts.effort_level.auto)
        run.interrupt = cplex.use_aborter(Aborter()).abort
        cplex.solve()
        run.interrupt, solution = None, cplex.solution
        meanings: dict[str, Status] = {
            "MIP_optimal": "optimal", "optimal_tolerance": "optimal", "MIP_infeasible": "infeasible",
            "MIP_time_limit_feasible": "stopped", "MIP_time_limit_infeasible": "stopped",
            "MIP_abort_feasible": "stopped", "MIP_abort_infeasible": "stopped", "optimal": "optimal",
        }  # fmt: skip
        values = solution.get_values(names) if solution.is_primal_feasible() else None
        return _outcome(solution.status[solution.get_status()], meanings, values)


_SOLVERS = {"highs": _highs, "scip": _scip, "glpk": _glpk, "gurobi": _gurobi, "cplex": _cplex}


def _answer(run: _Run) -> Outcome | str:
    try:
        run.problem, run.variables = as_pulp(run.job.model.numbered())
        for variable, value in zip(run.variables, run.job.start or ()):
            variable.varValue = value
        return Outcome("stopped") if run.stopping else _SOLVERS[run.job.solver](run)
    except Exception as error:  # each library has errors of its own: a licence, a size, a file
        return " ".join(str(error).split())[:300] or type(error).__name__
    finally:
        run.interrupt = None


def _listen(runs: "queue.Queue[_Run]") -> None:
    """Take jobs and stops. When the client is gone, so are we, with any solver that we started."""
    run = None
    try:
        while True:
            if job := pickle.load(sys.stdin.buffer):
                runs.put(run := _Run(job))
            elif run:
                run.stopping = True
                if interrupt := run.interrupt:
                    interrupt()
    finally:
        if sys.platform != "win32" and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)
        os._exit(0)


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # solvers print banners
    runs: queue.Queue[_Run] = queue.Queue()
    threading.Thread(target=_listen, args=(runs,), daemon=True).start()
    while True:
        pickle.dump(_answer(runs.get()), answers)
        answers.flush()


if __name__ == "__main__":
    serve()
