"""Wrong branches on estimated genes and on families, with and without weights and --paralogs. For docs/study.md."""

import argparse
import random
import re
import subprocess
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import deepcoal
from deepcoal.analysis.simulate import yule_tree

from estimated import estimated, families, parsed
from measure import heading, row

QUARTETS = {"criterion": "quartets"}
OF_GENES = {
    "mdc": {},
    "quartets": QUARTETS,
    "quartets --collapse 0.1": {**QUARTETS, "collapse": 0.1},
    "quartets --collapse-length 0.00001": {**QUARTETS, "collapse_length": 1e-5},
    **{f"quartets --weighting {by}": {**QUARTETS, "weighting": by} for by in ("support", "length", "both")},
}
OF_FAMILIES = {
    "duploss": {"criterion": "duploss"},
    "quartets": QUARTETS,
    "quartets --paralogs": {**QUARTETS, "paralogs": True},
}


WEIGHTED = {name: OF_GENES[name] for name in ("quartets", "quartets --weighting both")}
RARE, RARE_SHARE = 10, 0.1  # species, and the share of the loci that has each of them

Peers = dict[str, list[str]]
"""Commands by name. Each takes `-i` and `-o`."""


def peer_tree(command: list[str], genes: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "genes.tre"), Path(folder, "species.tre")
        given.write_text(genes + "\n")
        subprocess.run([*command, "-i", given, "-o", found], capture_output=True, check=True, timeout=600)
        return found.read_text()


def wrong(truth: str, genes: list[str], methods: dict[str, dict], peers: Peers) -> dict[str, int]:
    text = re.sub(r"_\d+", "", "\n".join(genes))
    trees = {name: deepcoal.solve(text, solver="dp", jobs=1, **keywords).newick for name, keywords in methods.items()}
    trees |= {name: peer_tree(command, text) for name, command in peers.items()}
    return {name: deepcoal.compare(truth, tree, rooted=False)["missing"] for name, tree in trees.items()}


def on_genes(peers: Peers, seed: int) -> dict[str, int]:
    made = deepcoal.simulate(species=30, height=6, genes=100, seed=seed)
    return wrong(made.truth, estimated(made.genes, seed, sites=200), OF_GENES, peers)


def without(gene: str, dropped: set[str]) -> str:
    """The gene tree with its lengths, less some leaves."""
    tree = parsed(gene)
    below: dict[int, list[tuple[str, float]]] = defaultdict(list)
    for node, (parent, length) in enumerate(zip(tree.parent, np.nan_to_num(tree.lengths).tolist())):
        children = below[node]
        if len(children) > 1:
            joined = ",".join(f"{text}:{own}" for text, own in children)
            below[parent].append((f"({joined})", length))
        elif children:
            below[parent].append((children[0][0], children[0][1] + length))
        elif node not in tree.parent and tree.labels[node] not in dropped:
            below[parent].append((tree.labels[node], length))
    return f"{below[-1][0][0]};"


def on_rare_species(peers: Peers, seed: int) -> dict[str, int]:
    """Sequences are dropped before the gene trees are estimated."""
    made, draw = deepcoal.simulate(species=30, height=6, genes=100, seed=seed), random.Random(seed)
    first = parsed(made.genes[0])
    rare = draw.sample(sorted(first.labels[leaf] for leaf in first.leaves()), RARE)
    loci = {name: draw.sample(range(len(made.genes)), round(RARE_SHARE * len(made.genes))) for name in rare}
    genes = [without(gene, {name for name in rare if at not in loci[name]}) for at, gene in enumerate(made.genes)]
    return wrong(made.truth, estimated(genes, seed, sites=200), WEIGHTED, peers)


def on_families(peers: Peers, seed: int) -> dict[str, int]:
    truth = yule_tree(25, 6, seed)
    return wrong(truth, estimated(families(truth, 100, 0.15, seed), seed), OF_FAMILIES, peers)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--wastral", default="", metavar="PROGRAM")
    parser.add_argument("--astral-pro", default="", metavar="PROGRAM")
    parser.add_argument("--tree-qmc", default="", metavar="PROGRAM")
    parser.add_argument("studies", nargs="*", metavar="STUDY", help="genes, rare or families; default: all")
    arguments = parser.parse_args()
    for_genes: Peers = {}
    for_families: Peers = {}
    if arguments.wastral:
        for_genes["wASTRAL"] = [arguments.wastral, "-u", "0"]
    if arguments.tree_qmc:  # FastTree's supports run from 0 to 1
        for_genes["weighted TREE-QMC"] = [arguments.tree_qmc, "--hybrid", "--lrt"]
    if arguments.astral_pro:
        for_families["ASTRAL-Pro"] = [arguments.astral_pro, "-u", "0"]
    studies = {
        "genes": ("30 species, 100 estimated genes", partial(on_genes, for_genes)),
        "rare": (f"The same, with {RARE} species in {RARE_SHARE:.0%} of the loci", partial(on_rare_species, for_genes)),
        "families": ("25 species, 100 estimated families", partial(on_families, for_families)),
    }
    for title, study in (studies[name] for name in arguments.studies or studies):
        with ProcessPoolExecutor() as pool:
            found = list(pool.map(study, range(arguments.replicates)))
        heading(title, "method", "wrong branches", "less those of quartets, paired")
        for name in found[0]:
            gaps = np.array([one[name] - one["quartets"] for one in found])
            row(
                name,
                f"{np.mean([one[name] for one in found]):.2f}",
                f"{gaps.mean():+.2f} ± {gaps.std() / len(gaps) ** 0.5:.2f}",
            )
        if (ours := "quartets --weighting both") in found[0]:
            heading("Against our weighted tree", "peer", "less ours, paired")
            for name in for_genes:
                gaps = np.array([one[name] - one[ours] for one in found])
                row(name, f"{gaps.mean():+.2f} ± {gaps.std() / len(gaps) ** 0.5:.2f}")
