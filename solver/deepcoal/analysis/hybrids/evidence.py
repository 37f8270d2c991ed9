"""A network with its evidence, whichever criterion found it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from deepcoal.analysis.flow.cells import flow_map
from deepcoal.analysis.flow.explained import explained
from deepcoal.analysis.hybrids.own import with_own_evidence
from deepcoal.analysis.hybrids.roots import with_root_as_species
from deepcoal.criteria.registry import traits
from deepcoal.model.clusters import children_of, everyone
from deepcoal.model.genes import GeneSet
from deepcoal.model.hybrids import lineages_of
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.model.result import Cell, Result, Reticulation
from deepcoal.runtime.control import Control, Stopped
from deepcoal.sources.contract import Source
from deepcoal.sources.registry import source_of

_GRACE_SECONDS = 0.5  # after a stop
_MOST_MAPPED = 200  # species


@dataclass(frozen=True)
class Trial:
    """A network, and the loci to judge it by."""

    network: Network  # each hybrid's major parent is its first
    source: Source
    outgroup: int
    alpha: float
    seed: int

    @classmethod
    def of(
        cls, network: Network, hybrids: Sequence[Reticulation], genes: GeneSet, uses_roots: bool, alpha: float, seed: int
    ) -> "Trial":
        """The genes are over the network's species. Their roots stand in for an outgroup, if they may."""
        minor_first = [node for node, one in zip(network.hybrids, hybrids) if _is_minor_first(one)]
        network, source = network.with_parents_swapped(minor_first), source_of(genes).for_tests()[0]
        outgroup = genes.outgroup
        if not outgroup and uses_roots and genes.rooted and source.has_gene_trees:
            network, rooted = with_root_as_species(network, source.genes)
            source, outgroup = source_of(rooted), 1 << len(genes.species)
        return cls(network, source, outgroup, alpha, seed)

    def of_hybrids(self, hybrids: Sequence[Reticulation], control: Control) -> tuple[Reticulation, ...]:
        control.progress("weighing the evidence for each hybrid", step=True)
        return tuple(
            with_own_evidence(hybrid, self.network, node, self.source, self.alpha, self.seed, control)
            for hybrid, node in zip(hybrids, self.network.hybrids)
        )

    def unexplained(self, tags: Sequence[str], control: Control) -> tuple[Cell, ...]:
        """On the tree of its major edges. With no outgroup, the smaller side of that tree's root serves as one."""
        tree = self.network.displayed()
        outgroup = self.outgroup or min(children_of(tree)[everyone(self.network.species)], key=int.bit_count)
        found = flow_map(self.source, tree, outgroup, self.alpha, self.seed, control)
        return tuple(cell for cell in explained(found, self.network, tags, control).significant if not cell.explained_by)


def _is_minor_first(hybrid: Reticulation) -> bool:
    return bool(hybrid.probabilities) and hybrid.probabilities[0] < hybrid.probabilities[1]


def with_evidence(result: Result, genes: GeneSet, control: Control) -> Result:
    """With the evidence for each hybrid, and the signals that it leaves unexplained. The source has loci."""
    phylogeny, hybrids, run = result.shape, result.reticulations or (), result.run
    genes, finishing = phylogeny.fit(genes, []), control.with_grace(_GRACE_SECONDS)
    try:
        finishing.check()
        uses_roots = traits(result.criterion).sees_root
        trial = Trial.of(phylogeny.network, hybrids, genes, uses_roots, run.get("alpha", 0.05), run.get("seed", 0))
        result = replace(result, reticulations=_open_if_rivalled(trial.of_hybrids(hybrids, finishing), result))
        if len(genes.species) > _MOST_MAPPED:
            fact = f"With over {_MOST_MAPPED} species, the signals that the network leaves unexplained were not sought."
            return _with_notice(result, Notice(fact, "skipped", "`deepcoal flow --network` lists them."))
        cells = trial.unexplained(phylogeny.tags, finishing)
        return replace(result, unexplained=cells)
    except Stopped:
        fact = "The run was stopped before all the evidence for the network was weighed."
        return _with_notice(result, Notice(fact, "stopped", "`deepcoal flow --network` weighs it."))


def _open_if_rivalled(hybrids: Sequence[Reticulation], result: Result) -> tuple[Reticulation, ...]:
    """No direction is firm if a network that fits as well has no hybrid with the same recipient."""
    in_rivals = [{one.recipient for one in lineages_of(rival.shape.network)} for rival in result.rivals or ()]
    return tuple(
        hybrid if all(own.recipient in recipients for recipients in in_rivals) else replace(hybrid, direction="open")
        for hybrid, own in zip(hybrids, lineages_of(result.shape.network))
    )


def _with_notice(result: Result, notice: Notice) -> Result:
    return replace(result, notices=(*result.notices, notice))
