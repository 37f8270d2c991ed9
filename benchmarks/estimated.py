"""Estimated gene trees with supports and lengths, quickly: Jukes and Cantor's model, rates that vary, and FastTree.

That program must be installed: `apt install fasttree`.
"""

import hashlib
import json
import re
import subprocess
from dataclasses import dataclass

import numpy as np

import deepcoal
from deepcoal.io.files.text import read_document
from deepcoal.io.formats.newick import read_newick
from deepcoal.io.phylogeny import read_phylogeny

from inputs import cached


def parsed(newick: str):
    return next(read_newick(read_document(newick, []), []))


def estimated(
    genes: list[str], seed: int, sites: int = 300, rate: float = 0.01, spread: float = 0.3, supports: bool = True
) -> list[str]:
    """From genes in coalescent units. Each gene has a rate of its own, and each branch one around that."""

    def rates(random: np.random.Generator, branches: int) -> np.ndarray:
        return rate * random.gamma(4, 1 / 4) * random.lognormal(-(spread**2) / 2, spread, branches)

    return from_sequences(genes, seed, sites, rates, supports)


def from_sequences(genes: list[str], seed: int, sites: int, rates=lambda *_: 1, supports: bool = True) -> list[str]:
    """The genes' lengths, times the `rates` that are drawn for each, are substitutions per site."""
    random, alignments = np.random.default_rng(seed), []
    for gene in map(parsed, genes):
        lengths = np.nan_to_num(gene.lengths) * rates(random, len(gene.lengths))
        bases = random.integers(4, size=(len(lengths), sites), dtype=np.uint8)
        for node in range(len(lengths) - 2, -1, -1):
            kept = random.random(sites) < np.exp(-4 / 3 * lengths[node])
            bases[node, kept] = bases[gene.parent[node], kept]
        letters = np.frombuffer(b"ACGT", dtype=np.uint8)[bases]
        rows = [
            f"{gene.labels[leaf]} {letters[leaf].tobytes().decode()}\n" for leaf in random.permutation(gene.leaves())
        ]
        alignments.append(f" {len(rows)} {sites}\n{''.join(rows)}")
    command = ["fasttree", "-nt", "-nocat", "-quiet", "-n", str(len(genes))]
    if not supports:  # which take most of the time
        command.append("-nosupport")
    return subprocess.run(command, input="".join(alignments), check=True, capture_output=True, text=True).stdout.split()


@dataclass(frozen=True)
class Condition:
    """How the genes of a study come about."""

    loci: int = 300
    sites: int = 500
    rate: float = 0.01
    missing: float = 0
    alleles: int = 1
    lineage_spread: float = 0  # of the log of each species' own rate, which it keeps in every gene

    def genes(self, truth: str, seed: int) -> list[str]:
        """With alleles, a species S is S_1, S_2 and so on."""
        key = hashlib.sha256(repr((self, truth)).encode()).hexdigest()[:12]
        return json.loads(
            cached(f"condition-{key}-{seed}.json", lambda: json.dumps(self._made(truth, seed))).read_text()
        )

    def _made(self, truth: str, seed: int) -> list[str]:
        made = deepcoal.simulate(truth, genes=self.loci, missing=self.missing, alleles=self.alleles, seed=seed)
        random = np.random.default_rng((seed, 1))
        speeds = {name: random.lognormal(0, self.lineage_spread) for name in read_phylogeny(truth, []).species}

        def stretched(tip: re.Match) -> str:
            return f"{tip[1]}:{float(tip[2]) * speeds[made.species_map.get(tip[1], tip[1])]:.8f}"

        genes = [re.sub(r"([A-Za-z]\w*):([\d.e+-]+)", stretched, gene) for gene in made.genes]
        return estimated(genes, seed, self.sites, self.rate, supports=False)


CONDITIONS = {
    "tidy": Condition(),
    "gappy": Condition(missing=0.3),
    "alleles": Condition(loci=200, alleles=2),
    "shallow": Condition(loci=1000, sites=400, rate=0.0005),
    "unequal rates": Condition(rate=0.04, lineage_spread=0.9),
}


def families(truth: str, count: int, rate: float, seed: int) -> list[str]:
    """Loci duplicate and are lost at `rate` in a coalescent unit, and each gene coalesces within its locus tree."""
    random, phylogeny, made = np.random.default_rng(seed), read_phylogeny(truth, []), []
    network = phylogeny.network

    def below(node: int, left: float) -> tuple[str, float] | None:
        """The locus tree of a lineage with so much of the branch above `node` to go, and its first length."""
        wait = min(left, random.exponential(1 / (2 * rate)))
        if wait == left and node < network.species:
            return f"{phylogeny.species[node]}_{random.integers(1 << 40)}", left
        if wait < left:
            parts = [below(node, left - wait) for _ in range(2 * (random.random() < 0.5))]
        else:
            parts = [below(child, phylogeny.lengths[child][0]) for child, _ in network.below[node]]
        if len(parts := [part for part in parts if part]) < 2:
            return (parts[0][0], parts[0][1] + wait) if parts else None
        return f"({','.join(f'{text}:{length:.8f}' for text, length in parts)})", wait

    while len(made) < count:
        locus = below(network.root, 0)
        if locus and 4 <= locus[0].count("_") <= 8 * network.species:
            made += deepcoal.simulate(f"{locus[0]};", genes=1, seed=int(random.integers(1 << 31))).genes
    return made
