"""Answers, in names and in the user's weights, each with what was proved about it."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from deepcoal.model.notices import Notice
from deepcoal.model.options import Proof, Scoring

if TYPE_CHECKING:
    import dendropy

    from deepcoal.model.phylogeny import Phylogeny


@functools.lru_cache(maxsize=16)
def _shape_of(newick: str) -> "Phylogeny":
    """By its text, so that it is read once however often a result is copied with other fields."""
    from deepcoal.io.phylogeny import read_phylogeny

    return read_phylogeny(newick, [])


def difference(one: float, other: float) -> float:
    """Of two scores, without the noise of floating point, however small the weights."""
    size = max(abs(one), abs(other))
    return round(one - other, max(9, 9 - math.floor(math.log10(size))) if size else 0)


@dataclass(frozen=True)
class Solution:
    newick: str
    score: float
    rich_newick: str | None = None  # a network, with its inheritance probabilities

    @property
    def shape(self) -> "Phylogeny":
        return _shape_of(self.newick)

    @property
    def fitted_shape(self) -> "Phylogeny":
        """With its lengths and probabilities, if it has any."""
        return _shape_of(self.rich_newick or self.newick)


@dataclass(frozen=True, kw_only=True)
class Branch:
    """The branch above `cluster`. Fields that were not computed are None."""

    cluster: tuple[str, ...]
    id: str | None = None  # a short name, which figures, tables and the summary share
    extra_lineages: float | None = None
    duplications: float | None = None
    losses: float | None = None
    quartets: tuple[float, float, float] | None = None  # shares of the three topologies around it, the tree's first
    alternatives: tuple[tuple[str, ...], tuple[str, ...]] | None = None  # the clades of the other two
    informative_genes: float | None = None  # the weight of the genes behind those shares
    posterior: float | None = None
    length: float | None = None  # in coalescent units
    contradicted: bool | None = None  # an alternative has a larger share
    polytomy_p: float | None = None  # of the three topologies being equally likely
    # Of the genes that can tell, those that hold the branch, each alternative, and none of the three.
    gene_concordance: tuple[float, float, float, float] | None = None
    # Of all genes, those most of whose quartets favour the branch, each alternative, and those that say too little.
    gene_votes: tuple[float, float, float, float] | None = None
    # Of the sites that part four species around it two and two, the shares that favour it and each alternative.
    site_concordance: tuple[float, float, float] | None = None
    substitutions: float | None = None  # its length, per site
    concordance: float | None = None  # percent of the genes that can tell, and need no extra lineage here
    high_conflict: bool | None = None
    proved: bool | None = None  # in every optimal tree
    proved_unrooted: bool | None = None  # in every optimal tree, from one side or the other
    margin: float | None = None
    margin_proof: Proof | None = None
    replacement: tuple[str, ...] | None = None
    bootstrap: float | None = None  # percent
    time: float | None = None
    hybrid: str | None = None  # the tag of the hybrid node that this edge enters
    figures: Mapping[str, float] | None = None  # those of a criterion that have no field here, by name

    @property
    def gcf(self) -> float | None:
        """The gene concordance factor: the percentage of the genes that can tell which hold the branch."""
        counts = self.gene_concordance
        return 100 * counts[0] / sum(counts) if counts and any(counts) else None

    @property
    def scf(self) -> float | None:
        """The site concordance factor: the percentage of the decisive sites which favour the branch."""
        return 100 * self.site_concordance[0] if self.site_concordance else None

    @property
    def favoured_by(self) -> float | None:
        """The percentage of the informative genes whose quartets favour the branch."""
        votes = self.gene_votes[:3] if self.gene_votes else (0, 0, 0)
        return 100 * votes[0] / sum(votes) if any(votes) else None


@dataclass(frozen=True)
class Reticulation:
    """A hybrid node. Each parent is named by its other descendants, or by all of them if it has no other."""

    tag: str
    hybrid: tuple[str, ...]
    parents: tuple[tuple[str, ...], ...]
    probabilities: tuple[float, ...]
    genes: tuple[float | None, ...]  # each gene's share of lineages that take the first parent
    support: float | None = None  # the share of bootstrap replicates that have it
    margin: float | None = None  # how much worse the best network without its cycle is
    margin_proof: Proof | None = None
    p_value: float | None = None  # of the network without its minor edge, against adding that edge
    interval: tuple[float, float] | None = None  # of the minor share, at 95%
    direction: Literal["firm", "open"] | None = None  # whether the network with the flow reversed is clearly worse
    loci: tuple[str, ...] | None = None  # those that speak most for it


@dataclass(frozen=True)
class Cell:
    """One place on the map of gene flow: whether `branch` is nearer to `partner` than its sister is."""

    branch: tuple[str, ...]
    partner: tuple[str, ...]
    z: float
    p_value: float  # corrected over the whole map
    share: float | None = None  # of the branch's genes
    interval: tuple[float, float] | None = None  # of the share, at 95%
    explained_by: tuple[str, ...] | None = None  # the tags of a network's hybrids


@dataclass(frozen=True)
class Layer:
    """The best network found with `k` reticulations."""

    k: int
    newick: str
    score: float
    proof: Proof
    fall: float | None = None
    held_out: float | None = None
    p_value: float | None = None  # the evidence for this layer against the one before
    lower_bound: float | None = None
    aic: float | None = None
    bic: float | None = None

    @property
    def shape(self) -> "Phylogeny":
        return _shape_of(self.newick)


@dataclass(frozen=True)
class Tradeoff:
    """A tree that no other beats under both of two criteria."""

    newick: str
    scores: Mapping[str, float]  # by criterion
    proof: Proof


@dataclass(frozen=True, kw_only=True)
class Result:
    """A species tree or network. The fields are the keys of the JSON form."""

    newick: str
    score: float
    criterion: str = "mdc"
    lower_bound: float | None = 0  # None where higher is better
    upper_bound: float | None = None
    proof: Proof = "none"
    solutions: tuple[Solution, ...] = ()
    branches: tuple[Branch, ...] = ()
    genes: tuple[float, ...] | None = None
    gene_names: tuple[str, ...] | None = None
    optima: int | None = None  # tied best trees, over the trees that `optima_proof` covers
    optima_proof: Proof | None = None
    consensus: str | None = None
    unconstrained_score: float | None = None
    constraint_cost: float | None = None
    rich_newick: str | None = None
    pseudodeviance: float | None = None  # of `rich_newick`, where the score is another
    reticulations: tuple[Reticulation, ...] | None = None
    layers: tuple[Layer, ...] | None = None
    rivals: tuple[Solution, ...] | None = None  # networks that the data cannot tell from this one
    unexplained: tuple[Cell, ...] | None = None  # the significant signals of gene flow that the network does not give
    scores: Mapping[str, float] | None = None  # under each criterion that has a budget
    tradeoff: tuple[Tradeoff, ...] | None = None
    cite: tuple[str, ...] | None = None  # the papers behind what was run
    notices: tuple[Notice, ...] = ()
    input: Mapping[str, Any] = field(default_factory=dict)
    run: Mapping[str, Any] = field(default_factory=dict)

    @property
    def shape(self) -> "Phylogeny":
        """The tree or network as nodes and edges. It is no part of the public interface, and nor is `scoring`."""
        return _shape_of(self.newick)

    @property
    def fitted_shape(self) -> "Phylogeny":
        """With its lengths and probabilities, if it has any."""
        return _shape_of(self.rich_newick or self.newick)

    @property
    def scoring(self) -> Scoring:
        """The settings under which it has its score."""
        run = self.run
        return Scoring(self.criterion, run.get("missing", "complete"), bool(run.get("times")), run.get("penalty"))

    @property
    def gap(self) -> float | None:
        """How far the score may lie from the optimum. None if there is no bound."""
        bound = self.upper_bound if self.lower_bound is None else self.lower_bound
        return None if bound is None else difference(max(self.score, bound), min(self.score, bound))

    @property
    def has_root(self) -> bool:
        """Whether the root means anything. Stored results that do not say so are judged as their release did."""
        return bool(self.run.get("has_root", self.criterion != "quartets") or self.input.get("outgroup"))

    def to_dendropy(self, taxon_namespace: "dendropy.TaxonNamespace | None" = None) -> "dendropy.Tree":
        """The tree as a rooted `dendropy.Tree`, with labels as they were typed."""
        from deepcoal.io.formats.trees import to_dendropy

        if self.reticulations:
            raise ValueError("DendroPy holds trees only, and this result is a network.")
        tree: dendropy.Tree = to_dendropy(self.newick, taxon_namespace)
        return tree
