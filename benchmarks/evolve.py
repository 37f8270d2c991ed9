"""Sequences along simulated gene trees, quickly: the model of Felsenstein (1984), with rates that vary."""

import re
from collections.abc import Mapping

import numpy as np

import deepcoal

BASES = np.frombuffer(b"AGCT", dtype=np.uint8)
FREQUENCIES = np.array((0.3, 0.2, 0.2, 0.3))
_TRANSITIONS = 1.0  # further draws within the purines or the pyrimidines, for each among all four bases
_TOKEN = re.compile(r"[(),]|:[^(),;]+|[^(),;:]+")

Alignment = dict[str, bytes]


def evolved(gene: str, sites: int, rate: float, random: np.random.Generator, faster: Mapping[str, float]) -> Alignment:
    """`rate` is about the substitutions a site in one coalescent unit. Some leaves' own branches are `faster`."""
    parents, lengths, names, node = [-1], [0.0], {}, 0
    for token in _TOKEN.findall(gene.strip()):
        if token in ("(", ","):
            parents.append(node if token == "(" else parents[node])
            lengths.append(0.0)
            node = len(parents) - 1
        elif token == ")":
            node = parents[node]
        elif token.startswith(":"):
            lengths[node] = float(token[1:])
        else:
            names[node] = token
    by_site = np.cumsum(random.gamma(1.0, size=sites))
    held = [random.choice(4, sites, p=FREQUENCIES).astype(np.uint8)]
    for node in range(1, len(parents)):
        own, length = held[parents[node]].copy(), lengths[node] * rate * faster.get(names.get(node, ""), 1)
        hits = random.poisson(length * by_site[-1] * (1 + _TRANSITIONS))
        places, draws = np.searchsorted(by_site, random.random(hits) * by_site[-1]), random.random(hits)
        is_free = random.random(hits) < 1 / (1 + _TRANSITIONS)
        # The two kinds of draw commute, so their order in time does not matter.
        own[places[is_free]] = np.searchsorted(np.cumsum(FREQUENCIES), draws[is_free])
        kind = own[places[~is_free]] & 2
        own[places[~is_free]] = kind + (
            draws[~is_free] * (FREQUENCIES[kind] + FREQUENCIES[kind + 1]) > FREQUENCIES[kind]
        )
        held.append(own)
    return {name: BASES[held[node]].tobytes() for node, name in sorted(names.items(), key=lambda leaf: leaf[1])}


def loci_on(
    truth: str, loci: int, sites: int, rate: float, seed: int, faster: Mapping[str, float] | None = None, **more
) -> list[Alignment]:
    """`more` goes to `deepcoal.simulate`."""
    random = np.random.default_rng(seed)
    genes = deepcoal.simulate(truth, genes=loci, seed=seed, **more).genes
    return [evolved(gene, sites, rate, random, faster or {}) for gene in genes]


def joined(loci: list[Alignment]) -> Alignment:
    return {name: b"".join(locus[name] for locus in loci) for name in loci[0]}


def fasta(alignment: Alignment) -> str:
    return "".join(f">{name}\n{row.decode()}\n" for name, row in alignment.items())


def phylip(loci: list[Alignment]) -> str:
    return "".join(
        f"{len(locus)} {len(next(iter(locus.values())))}\n"
        + "".join(f"{name}  {row.decode()}\n" for name, row in locus.items())
        for locus in loci
    )


def vcf(chromosomes: list[Alignment], samples: Mapping[str, list[str]]) -> str:
    """The sites that vary. Each sample has some of the sequences as its copies."""
    lines = ["##fileformat=VCFv4.2", '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">']
    lines.append("\t".join(("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples)))
    for number, chromosome in enumerate(chromosomes, 1):
        for position, column in enumerate(zip(*(row.decode() for row in chromosome.values())), 1):
            base, alleles = dict(zip(chromosome, column)), list(dict.fromkeys(column))
            if len(alleles) > 1:
                calls = ("/".join(str(alleles.index(base[copy])) for copy in own) for own in samples.values())
                fixed = f"chr{number}", str(position), ".", alleles[0], ",".join(alleles[1:]), ".", "PASS", ".", "GT"
                lines.append("\t".join((*fixed, *calls)))
    return "\n".join(lines) + "\n"
