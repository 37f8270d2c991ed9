"""False alarms and power of the map of gene flow, and how well each hybrid's evidence holds. For docs/flow.md.

Networks are level-1, and their hybrids take 0.3. Estimated genes come from FastTree.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np

import deepcoal
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.model.clusters import names_of
from deepcoal.model.hybrids import lineages_of

from estimated import CONDITIONS, Condition
from hybrids import OUTGROUP, bare, level1_network
from measure import heading, row

FIRST_SEED = 1000  # nothing was tuned on seeds from here on
SHARE = 0.3
READING = {"outgroup": OUTGROUP, "species_pattern": "^([^_]+)", "jobs": 1}
PLAIN = {
    "tidy": (8, CONDITIONS["tidy"]),
    "tidy, 12 species": (12, CONDITIONS["tidy"]),
    "half the species missing": (12, Condition(loci=1000, missing=0.5)),
    "70% missing": (12, Condition(loci=1000, missing=0.7)),
    "two alleles": (8, CONDITIONS["alleles"]),
    "shallow": (8, CONDITIONS["shallow"]),
    "unequal rates": (8, CONDITIONS["unequal rates"]),
}


def genes_of(truth: str, condition: Condition, is_estimated: bool, seed: int) -> list[str]:
    if is_estimated:
        return condition.genes(truth, seed)
    return deepcoal.simulate(
        truth, genes=condition.loci, missing=condition.missing, alleles=condition.alleles, seed=seed
    ).genes


def false_alarm(species: int, condition: Condition, is_estimated: bool, seed: int) -> tuple[bool, bool]:
    """Whether a plain tree has a significant cell, and whether it does with no warning of unequal rates."""
    found = deepcoal.flow(genes_of(level1_network(species, 0, seed), condition, is_estimated, seed), **READING)
    is_lit = found["cells"][0]["p_value"] <= 0.05
    return is_lit, is_lit and not any("Long-branch" in notice for notice in found["notices"])


def recipients(phylogeny) -> list[tuple[tuple[str, ...], tuple[str, ...]]]:
    """Each hybrid's recipient and its donor."""
    return [
        tuple(tuple(names_of(cluster, phylogeny.species)) for cluster in (one.recipient, one.sources[1]))
        for one in lineages_of(phylogeny.network)
    ]


def one_hybrid(condition: Condition, is_estimated: bool, seed: int) -> tuple[bool, ...]:
    truth = level1_network(12, 1, seed)
    genes = deepcoal.read_genes(genes_of(truth, condition, is_estimated, seed), outgroup=OUTGROUP)
    [(recipient, donor)] = recipients(read_phylogeny(truth, []))
    judged = deepcoal.flow(genes, network=truth, jobs=1)
    lit = [cell for cell in judged["cells"] if cell["p_value"] <= 0.05]
    low, high = _interval_without_the_truth(genes, truth)
    result = deepcoal.network(genes, "auto", criterion="quarnets", solver="dp", jobs=1)
    found = list(zip(result.reticulations, recipients(result.shape)))
    right = [hybrid for hybrid, (own, _) in found if own == recipient]
    firm = [own for hybrid, (own, _) in found if hybrid.direction == "firm"]
    return (
        any({cell["branch"], cell["partner"]} == {recipient, donor} for cell in lit),
        any("#H1" in cell["explained_by"] for cell in lit),
        low <= SHARE <= high,
        high - low,
        len(right),
        sum(one.interval[0] <= SHARE <= one.interval[1] for one in right),
        len(firm),
        sum(bool(set(own) & set(recipient)) and not set(own) & set(donor) for own in firm),
        sum(own == recipient for own in firm),
    )


def _interval_without_the_truth(genes: deepcoal.GeneSet, truth: str) -> tuple[float, float]:
    """On the true network with its shares fitted, since an interval always holds the share that was given."""
    fitted = deepcoal.score(bare(truth), genes, criterion="pseudodeviance", jobs=1)
    [hybrid] = deepcoal.flow(genes, network=fitted, jobs=1)["reticulations"]
    low, high = hybrid["interval"]
    return (low, high) if hybrid["probabilities"][1] <= 0.5 else (1 - high, 1 - low)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20, help="on estimated genes")
    parser.add_argument("--true-replicates", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--jobs", type=int, help="default: all cores")
    given = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each process has one core
    with ProcessPoolExecutor(given.jobs, get_context("spawn")) as pool:

        def runs(function, *arguments) -> np.ndarray:
            """The last argument says whether the genes are estimated."""
            seeds = given.first_seed + np.arange(given.replicates if arguments[-1] else given.true_replicates)
            return np.array(list(pool.map(function, *([one] * len(seeds) for one in arguments), seeds.tolist()))).T

        heading(
            "One hybrid among 12 species", "genes", "sets", "its own cell",
            "a cell that it explains",
            "interval holds, true network", "median width", "interval holds, right recipient found",
            "firm, the right way round", "firm, just the true recipient",
        )  # fmt: skip
        for name, condition, is_estimated in (
            ("300 true", Condition(), False),
            ("300 estimated", Condition(), True),
            ("1,000 estimated, half missing", Condition(loci=1000, missing=0.5), True),
        ):
            own, explained, holds, width, right, right_holds, firm, way, exact = runs(
                one_hybrid, condition, is_estimated
            )
            fractions = (right_holds, right), (way, firm), (exact, firm)
            row(
                name, len(own), f"{own.sum():.0f}",
                *(f"{one.sum():.0f}" for one in (explained, holds)), f"{np.median(width):.2f}",
                *(f"{part.sum():.0f} of {whole.sum():.0f}" for part, whole in fractions),
            )  # fmt: skip
        heading("Plain trees", "genes", "sets", "a significant cell", "and no warning")
        for name in ("tidy", "half the species missing", "two alleles"):
            lit, unwarned = runs(false_alarm, PLAIN[name][0], replace(PLAIN[name][1], loci=300), False)
            row(f"true: {name}", len(lit), lit.sum(), unwarned.sum())
        for name, (species, condition) in PLAIN.items():
            lit, unwarned = runs(false_alarm, species, condition, True)
            row(f"estimated: {name}", len(lit), lit.sum(), unwarned.sum())
