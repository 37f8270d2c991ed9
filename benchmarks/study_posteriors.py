"""Which number of genes makes the posterior of weighted quartets better calibrated. For docs/evidence.md.

deepcoal takes the genes' summed support, Σs. wASTRAL takes (Σs)² / Σs². Both are tried on trees of 14 species.
"""

import argparse
import json

import numpy as np

import deepcoal
from deepcoal.analysis.support.posterior import local_posterior
from deepcoal.io.phylogeny import read_phylogeny

from estimated import estimated
from inputs import cached
from measure import heading, row

FIRST_SEED = 2000


def replicate(loci: int, sites: int, seed: int) -> list[tuple[float, float, bool]]:
    """For each branch: our posterior, that by wASTRAL's number of genes, and whether the branch is true."""
    made = deepcoal.simulate(species=14, height=2, genes=loci, seed=seed)
    path = cached(f"posteriors-{loci}-{sites}-{seed}.json", lambda: json.dumps(estimated(made.genes, seed, sites)))
    genes = deepcoal.read_genes(json.loads(path.read_text()), weighting="both", support_scale=(0, 1))
    result = deepcoal.solve(genes, criterion="quartets", solver="dp", jobs=1)
    true = read_phylogeny(made.truth, []).tree(genes.species)
    weights = {branch.cluster: [] for branch in result.branches if branch.posterior is not None}
    for gene in range(len(genes)):
        for branch in deepcoal.score(result, genes.take(np.array([gene])), criterion="quartets", jobs=1).branches:
            weights.get(branch.cluster, []).append(branch.informative_genes or 0)
    found = []
    for branch in (one for one in result.branches if one.cluster in weights):
        own, cluster = np.array(weights[branch.cluster]), genes.cluster(branch.cluster, "")
        rescaled = local_posterior([share * own.sum() ** 2 / (own @ own) for share in branch.quartets])
        found.append((branch.posterior, rescaled, cluster in true or genes.everyone ^ cluster in true))
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=40)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().replicates)
    heading("Brier scores", "genes", "sites", "branches", "deepcoal", "wASTRAL's rule", "difference")
    for loci, sites in ((30, 100), (150, 100), (40, 400)):
        ours, theirs, is_true = np.array([one for seed in seeds for one in replicate(loci, sites, seed)]).T
        errors = (ours - is_true) ** 2, (theirs - is_true) ** 2
        lead = errors[1] - errors[0]
        difference = f"{lead.mean():.4f} ± {lead.std() / np.sqrt(len(lead)):.4f}"
        row(loci, sites, len(lead), *(f"{one.mean():.4f}" for one in errors), difference)
