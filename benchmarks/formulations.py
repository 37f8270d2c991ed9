"""Time each model on each installed solver, and the budgets: `python benchmarks/formulations.py --help`."""

import argparse
import tempfile
from pathlib import Path

import deepcoal
from deepcoal.analysis.programs.files import ModelFile
from deepcoal.engines.solver import SOLVERS, Solver, is_installed
from deepcoal.runtime.control import Control

from inputs import published
from measure import DEEPCOAL, heading, measure, row

MODELS = (("compact", False), ("compact", True), ("pairwise", False), ("pairwise", True), ("split", False))
BUDGETS = (
    ("--tradeoff", "quartets"),
    ("--criterion", "quartets", "--budget", "mdc=5700"),
    ("--budget", "quartets=25500000"),
)


def exported(genes: Path, formulation: str, cuts: bool) -> tuple[str, str, str]:
    """The rows, the nonzeros and the optimum of the relaxation."""
    with tempfile.TemporaryDirectory() as folder:
        deepcoal.export(genes, path := Path(folder) / "model.lp", formulation=formulation, cuts=cuts)
        model = ModelFile(path).model
    values = Solver("cbc").relaxed(model, Control(60))
    return f"{len(model.rows):,}", f"{model.nonzeros:,}", f"{model.value(values):.0f}" if values else ""


def seconds(genes: Path, solver: str, formulation: str, cuts: bool, limit: float) -> str:
    flags = "--no-presolve", "--formulation", formulation, "--cuts" if cuts else "--no-cuts", "--time-limit", limit
    run = measure([*DEEPCOAL, "solve", genes, "--solver", solver, "--json", *flags])
    return "failed" if not run.finished else f"over {limit:g}" if run.json["proof"] == "none" else f"{run.seconds:.1f}"


def models(names: list[str], solvers: list[str], limit: float) -> None:
    heading("Seconds to a proof, without presolve", "data", "model", "rows", "nonzeros", "root bound", *solvers)
    for name, genes in ((name, genes) for name in names if (genes := published(name))):
        for formulation, cuts in MODELS:
            times = [seconds(genes, solver, formulation, cuts, limit) for solver in solvers]
            row(name, formulation + " with cuts" * cuts, *exported(genes, formulation, cuts), *times)


def budgets(genes: Path) -> None:
    heading("Budgets on the mammals", "flags", "seconds", "MB", "score", "proof", "trees")
    for flags in BUDGETS:
        run = measure([*DEEPCOAL, "solve", genes, "--json", *flags], repeats=3)
        if not run.finished:
            raise SystemExit(run.output)
        answer = run.json["score"], run.json["proof"], len(run.json["solutions"])
        row(f"`{' '.join(flags)}`", f"{run.seconds:.1f}", f"{run.megabytes:.0f}", *answer)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("models", "budgets"))
    parser.add_argument("--data", nargs="+", default=["mammals"], help="published gene trees for the models")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(filter(is_installed, SOLVERS)))
    parser.add_argument("--limit", type=float, default=10, help="seconds for each solve")
    wanted = parser.parse_args()
    if wanted.only != "budgets":
        models(wanted.data, wanted.solvers, wanted.limit)
    if wanted.only != "models" and (mammals := published("mammals")):
        budgets(mammals)
