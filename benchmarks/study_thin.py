"""Whether `quarnets` keeps true hybrids on thin data, and reports no false ones on hard data. For docs/networks.md.

All genes are estimated by FastTree, on level-1 networks whose hybrids take 0.3.
"""

import argparse
import os
import random
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import deepcoal

from estimated import CONDITIONS, Condition
from hybrids import OUTGROUP, level1_network
from measure import heading, row

FIRST_SEED = 1000  # the penalty of thin sets was tuned on seeds below 100
QUARNETS = {"criterion": "quarnets", "outgroup": OUTGROUP, "solver": "dp", "jobs": 1}


def thin_genes(truth: str, missing: float, seed: int) -> list[str]:
    """300 complete genes, or 1,000 gappy ones."""
    return Condition(loci=1000 if missing else 300, missing=missing).genes(truth, seed)


def wrong_clusters(truth: str, result: deepcoal.Result) -> int:
    difference = deepcoal.compare(truth, result.newick)
    return difference["missing"] + difference["extra"]


def on_gappy_genes(hybrids: int, missing: float, seed: int) -> tuple[int, int]:
    """The hybrids that `-k auto` reports, and the clusters in just one of the two networks."""
    truth = level1_network(12, hybrids, seed)
    result = deepcoal.network(thin_genes(truth, missing, seed), "auto", **QUARNETS)
    return len(result.reticulations), wrong_clusters(truth, result)


def on_part_of_a_table(hybrids: int, share: float, seed: int) -> tuple[int, int]:
    """The same of `-k 1`, since a table has no test."""
    truth = level1_network(12, hybrids, seed)
    with tempfile.TemporaryDirectory() as folder:
        deepcoal.inspect(thin_genes(truth, 0, seed), table=(path := Path(folder, "table.csv")))
        header, *rows = path.read_text().splitlines(keepends=True)
    result = deepcoal.network(
        header + "".join(random.Random(seed).sample(rows, round(share * len(rows)))), 1, **QUARNETS
    )
    return len(result.reticulations), wrong_clusters(truth, result)


def on_a_plain_tree(condition: str, copies: int, seed: int) -> tuple[int, int]:
    """Whether `-k auto` reports a hybrid, and whether it does so with no warning of unequal rates."""
    genes = CONDITIONS[condition].genes(level1_network(8, 0, seed), seed)
    result = deepcoal.network(genes * copies, "auto", **QUARNETS)
    is_warned = any("Long-branch attraction" in notice for notice in result.notices)
    return bool(result.reticulations), bool(result.reticulations) and not is_warned


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--jobs", type=int, help="default: all cores")
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.replicates)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each process has one core
    with ProcessPoolExecutor(given.jobs, get_context("spawn")) as pool:

        def runs(function, *arguments) -> np.ndarray:
            return np.array(list(pool.map(function, *([one] * len(seeds) for one in arguments), seeds))).T

        heading(f"Thin data, {len(seeds)} replicates", "data", "false hybrid", "hybrid found", "wrong clusters")
        for name, function, amount in (
            *((f"{missing:.0%} missing", on_gappy_genes, missing) for missing in (0, 0.5, 0.7)),
            *((f"{share:.0%} of a table", on_part_of_a_table, share) for share in (1, 0.1)),
        ):
            found, wrong = runs(function, 1, amount)
            row(name, (runs(function, 0, amount)[0] > 0).sum(), (found > 0).sum(), wrong.sum())
        heading(f"Plain trees, {len(seeds)} replicates", "genes", "false hybrid", "and no warning")
        for condition, copies in (("tidy", 1), ("tidy", 2), ("shallow", 1), ("shallow", 2), ("unequal rates", 1)):
            row(
                condition + (", given twice" if copies > 1 else ""),
                *runs(on_a_plain_tree, condition, copies).sum(axis=1),
            )
