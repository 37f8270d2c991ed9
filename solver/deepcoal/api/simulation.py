"""Gene trees from a known species tree or network."""

from dataclasses import replace
from typing import Unpack

from deepcoal.analysis import simulate as simulating
from deepcoal.analysis.simulate import Simulation
from deepcoal.api import keywords as groups
from deepcoal.api.arguments import (
    Phylogeny,
)
from deepcoal.api.call import Call, public
from deepcoal.model.errors import InputError
from deepcoal.model.notices import Notice
from deepcoal.model.options import Names


@public
def simulate(
    tree: Phylogeny | None = None,
    *,
    species: int = 8,
    height: float = 5.0,
    genes: int = 100,
    alleles: int = 1,
    missing: float = 0.0,
    outgroup: Names = (),
    seed: int = 0,
    **keywords: Unpack[groups.Watching],
) -> Simulation:
    """Simulate gene trees under the multispecies coalescent.

    Args:
        tree: A species tree or network with lengths in coalescent units. Without one, a Yule tree is drawn.
        species, height: The size of that Yule tree, and its height in coalescent units.
        genes: How many gene trees.
        alleles: How many are sampled in each species.
        missing: The chance that a gene lacks a species.
        outgroup: Root `tree` on these species first.
        seed, time_limit, monitor: As in `solve`.

    Returns:
        A `Simulation`: the `genes` and the `truth` in Newick, the `species_map` and `notices`.

    Raises:
        InputError: The tree cannot be read or lacks lengths, or a number is out of range.
        NoTreeError: The time ran out before all genes were made.

    Example:
        >>> made = deepcoal.simulate(species=5, genes=50, seed=1)
        >>> len(made.genes), deepcoal.solve(made.genes).proof
        (50, 'global')
    """
    call = Call(keywords, outgroup=outgroup, seed=seed)
    source = simulating.yule_tree(species, height, seed) if tree is None else tree
    if outgroup and tree is None:
        raise InputError("--outgroup roots the tree or network of --tree. Give one, or drop --outgroup.")
    made = simulating.simulate(source, genes, alleles, missing, seed, call.control, outgroup)
    if tree is not None and (species, height) != (8, 5.0):
        ignored = Notice("--species and --height describe a Yule tree, and have no effect with --tree.", "warning")
        return replace(made, notices=(ignored, *made.notices))
    return made
