"""What the fitted criteria ask of their genes: roots for triples, and no more species than their tables can hold."""

from deepcoal.model.clusters import Array, membership
from deepcoal.model.errors import InputError, count
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice

MOST_FOR_TRIPLES, MOST_FOR_QUARTETS = 200, 120  # species


def require_size_for_quartets(genes: GeneSet, name: str) -> None:
    species = len(genes.species)
    if not 4 <= species <= MOST_FOR_QUARTETS:
        remedy = "Use --criterion pseudolikelihood." if species < 4 else "Choose those in question with --taxa."
        raise InputError(
            f"--criterion {name} counts every four species, so it takes 4 to {MOST_FOR_QUARTETS}, and there are "
            f"{species:,}. {remedy}"
        )


def about_triples(genes: GeneSet, name: str) -> list[Notice]:
    """Which genes have no rooted triple. An error if the triples cannot be counted at all."""
    if not genes.rooted and not genes.outgroup:
        raise InputError(
            f"--criterion {name} needs rooted gene trees, and these are unrooted. Root them with --outgroup, give "
            "--rooted if their roots are real, or use --criterion quarnets."
        )
    if len(genes.species) > MOST_FOR_TRIPLES:
        raise InputError(
            f"--criterion {name} counts every three species, which takes too long for over {MOST_FOR_TRIPLES}, "
            f"and there are {len(genes.species):,}. Choose those in question with --taxa."
        )
    is_out = membership([genes.outgroup], len(genes.species))[0].astype(bool)
    if genes.rooted or not (rootless := int((genes.alleles[:, is_out].sum(axis=1) == 0).sum())):
        return []
    fact = f"Left out: {count(rootless, 'gene')} of {len(genes):,} without the outgroup, and so without a root."
    return [Notice(fact, "unused", "Name further outgroup species, or add --rooted if the genes' own roots are real.")]


def in_triples(genes: GeneSet) -> Array:
    """Flags for the species of the counted triples, and for the outgroup species that root them.

    If there are none, all are flagged, and counting then says why.
    """
    held = genes.alleles[genes.weight > 0] > 0
    is_out = membership([0 if genes.rooted else genes.outgroup], len(genes.species))[0].astype(bool)
    inside, outside = held[:, ~is_out].sum(axis=1), held[:, is_out].sum(axis=1)
    flags: Array = held[(inside > 2) & (genes.rooted | (outside > 0))].any(axis=0)
    flags |= held[(outside > 2) & (inside > 0)].any(axis=0) & is_out
    return flags if flags.any() else ~flags
