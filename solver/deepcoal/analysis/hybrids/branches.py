"""Support on the branches of a network that lie in no cycle, and so are in every tree that it displays."""

from dataclasses import replace

from deepcoal.analysis.support.branches import with_quartet_support
from deepcoal.io.formats.write import tree_newick
from deepcoal.model.branches import major_clades
from deepcoal.model.clusters import everyone
from deepcoal.model.genes import GeneSet
from deepcoal.model.hybrids import major_first
from deepcoal.model.level1 import blobs_of
from deepcoal.model.result import Branch, Result
from deepcoal.runtime.control import Control

_FIGURES = (
    "quartets",
    "alternatives",
    "informative_genes",
    "posterior",
    "contradicted",
    "polytomy_p",
    "gene_concordance",
    "site_concordance",
    "bootstrap",
    "gene_votes",
)


def with_branch_support(result: Result, genes: GeneSet, control: Control) -> Result:
    """It is measured on the tree of the major edges."""
    network, species = result.shape.network, result.shape.species
    major_tree = major_first(result.shape, result.reticulations or ()).displayed()
    tree = replace(result, newick=tree_newick(major_tree, species), reticulations=None, branches=())
    tree = with_quartet_support(tree, genes, control)
    whole = everyone(len(species))
    sides = {side for blob in blobs_of(network) for block in blob.blocks for side in (block, whole ^ block)}
    bit = {name: 1 << at for at, name in enumerate(species)}
    measured = {
        one.cluster: one for one in tree.branches if one.quartets and sum(bit[name] for name in one.cluster) in sides
    }

    def supported(branch: Branch, clade: tuple[str, ...]) -> Branch:
        if branch.hybrid or branch.cluster not in measured or {*clade} != {*branch.cluster}:  # as above a donor
            return branch
        own = measured.pop(branch.cluster)  # branches come from the tips up, and higher ones lie in a cycle
        return replace(branch, **{name: getattr(own, name) for name in _FIGURES})

    clades = major_clades(result.branches, result.fitted_shape, result.fitted_shape.major)
    return replace(result, branches=tuple(map(supported, result.branches, clades)), notices=tree.notices, run=tree.run)
