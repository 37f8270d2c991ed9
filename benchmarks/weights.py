"""Weighted quartets beside wASTRAL, and families beside ASTRAL-Pro. Prints a table of docs/benchmarks.md.

Further files of genes may be named. The peers take leaves that are named for their species.
"""

import argparse
import random
import re
from pathlib import Path

import deepcoal
from deepcoal.runtime.machine import available_cores

import inputs
from families import simulated
from measure import DEEPCOAL, heading, measure, row


def with_figures(species: int, genes: int) -> Path:
    """True genes with random supports and lengths: enough to time the counting."""
    draw, text = random.Random(0), inputs.yule(species, genes, 40, 0.3)[0].read_text()

    def figures(match: re.Match) -> str:
        return f"{match[0]}{draw.randint(0, 100) if match[0] == ')' else ''}:{draw.expovariate(50):.5f}"

    return inputs.cached(f"weighted-{species}-{genes}.tre", lambda: re.sub(r"\)(?!;)|\w+", figures, text))


def time_row(genes: Path, flags: dict, peer: str, limit: float) -> None:
    words = ["--paralogs"] if "paralogs" in flags else ["--weighting", flags["weighting"]]
    ours = measure([*DEEPCOAL, "solve", genes, "--criterion", "quartets", *words, "--json"])
    cells = [genes.stem, " ".join(words), f"{ours.seconds:.2f}", f"{ours.megabytes:.0f}", ours.json["proof"]]
    mode = ["--mode", 3] if flags.get("weighting") == "length" else []
    if peer and (theirs := measure([peer, *mode, "-u", 0, "-t", available_cores(), genes], limit)).finished:
        lead = ours.json["score"] - deepcoal.score(theirs.output, genes, criterion="quartets", **flags).score
        cells += [f"{theirs.seconds:.1f}", f"{theirs.seconds / ours.seconds:.1f}", f"{lead:.2f}"]
    elif peer:
        cells += [f"over {theirs.seconds:.0f}", f"over {theirs.seconds / ours.seconds:.1f}", ""]
    row(*cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--genes", type=Path, nargs="*", default=[])
    parser.add_argument("--families", type=Path, nargs="*", default=[])
    parser.add_argument("--wastral", default="", metavar="PROGRAM")
    parser.add_argument("--astral-pro", default="", metavar="PROGRAM")
    parser.add_argument("--peer-limit", type=float, default=90, metavar="SECONDS")
    given = parser.parse_args()
    heading("Weights and families", "data", "flag", "seconds", "MB", "proof", "peer seconds", "ratio", "our lead")
    published = filter(None, map(inputs.published, ("mammals", "birds", "plants")))
    for path in (*given.genes, *published, with_figures(500, 1000), with_figures(1000, 1000)):
        by = "length" if path.stem == "mammals" else "both"  # the mammals have no supports
        time_row(path, {"weighting": by}, given.wastral, given.peer_limit)
    for path in (*given.families, simulated(500, 1000)[0]):
        time_row(path, {"paralogs": True}, given.astral_pro, given.peer_limit)
