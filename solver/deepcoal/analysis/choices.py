"""What an expert would choose for these data, each choice with its reason."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deepcoal.analysis.support.substitutions import have_lengths
from deepcoal.io.genes.branches import no_length
from deepcoal.model.genes import GeneSet
from deepcoal.sources.registry import kind_of

_MOST_GENES = 0.9  # of them: what must have supports, or lengths, for those to be used
_LONGEST_TIP = 1.0  # the median, in substitutions per site; longer ones are dates or coalescent units
_CLOCK = 1e-3  # by how much of their height a dated tree's tips may differ
_ARBITRARY = 0.01  # of the inner branches: so many of no length are collapsed
_EVEN_COPIES = 0.9  # of a species' genes: in so many it has its usual number of alleles


@dataclass
class Choices:
    """Keywords to add to the user's own."""

    counting: dict[str, Any] = field(default_factory=dict)  # for every step
    tree: dict[str, Any] = field(default_factory=dict)
    hybrids: dict[str, Any] = field(default_factory=dict)  # for the map of gene flow and the network
    reasons: list[str] = field(default_factory=list)


def choose(genes: GeneSet, given: Mapping[str, Any]) -> Choices:
    """The genes were read with the `given` keywords, and with labels that name genes grouped into species."""
    choices = Choices()
    if genes.data:
        choices.reasons.append(f"Quartets come straight from {kind_of(genes.record).describe(genes.record)}.")
        return choices
    if why := _why_families(genes, given):
        choices.counting["paralogs"] = True
        choices.reasons.append(f"Only quartets of orthologs count (--paralogs), since {why}.")
    elif genes.alleles.max() > 1:
        choices.reasons.append(
            "A species' leaves in one gene are taken as its alleles. For gene copies, add --paralogs."
        )
    per_site = _has_lengths_per_site(genes)
    if not choices.counting:
        _choose_weighting(genes, given, per_site, choices)
    if "collapse_length" not in given:
        _choose_collapsing(genes, choices)
    if per_site and len(genes.species) > 2:
        choices.tree["lengths"] = "substitutions"
        choices.reasons.append("The tree's lengths are substitutions per site, as the genes' own are.")
    return choices


def _why_families(genes: GeneSet, given: Mapping[str, Any]) -> str:
    """Empty if they are none."""
    if given.get("paralogs") or given.get("weighting"):
        return "you said that the genes are families" if given.get("paralogs") else ""
    if len(genes.labels) > len(genes.species) and not {"map", "species_pattern"} & set(given):
        return "the labels name genes and not species"
    leaves = genes.forest.label >= 0
    in_genes = np.unique(genes.forest.owner[leaves].astype(np.int64) * len(genes.labels) + genes.forest.label[leaves])
    is_repeated = len(in_genes) < leaves.sum()
    are_unique = len(genes) > 1 and np.median(np.bincount(in_genes % len(genes.labels))) <= 1
    usual = np.array([np.bincount(held[held > 0], minlength=2).argmax() for held in genes.alleles.T])
    is_uneven = (genes.alleles == usual).sum() < _EVEN_COPIES * (genes.alleles > 0).sum()
    return (
        "species have a changing number of copies from gene to gene"
        if (is_repeated or are_unique) and is_uneven
        else ""
    )


def _has_lengths_per_site(genes: GeneSet) -> bool:
    """And not dates, which put all tips at one height, or coalescent units."""
    forest = genes.uncollapsed or genes.forest
    if have_lengths(genes).mean() < _MOST_GENES:
        return False
    lengths = np.where(forest.parent >= 0, np.nan_to_num(forest.length), 0)
    leaves = forest.label >= 0
    depths, starts = forest.from_root(lengths)[leaves], np.cumsum(np.append(0, forest.per_tree(leaves)))[:-1]
    deepest, shallowest = np.maximum.reduceat(depths, starts), np.minimum.reduceat(depths, starts)
    is_dated = np.mean(deepest - shallowest <= _CLOCK * deepest) >= _MOST_GENES
    return bool(not is_dated and np.median(lengths[leaves]) < _LONGEST_TIP)


def _choose_weighting(genes: GeneSet, given: Mapping[str, Any], per_site: bool, choices: Choices) -> None:
    if weighting := given.get("weighting"):
        choices.tree |= {name: given[name] for name in ("weighting", "support_scale") if name in given}
        choices.reasons.append(f"Quartets are weighted as you asked (--weighting {weighting}).")
        return
    forest = genes.forest
    is_supported = forest.per_tree(forest.inner & ~np.isnan(forest.support)) > 0
    unrooted = forest.unrooted()
    can_be = unrooted.per_tree(unrooted.inner) > 0
    if not can_be.any() or is_supported[can_be].mean() < _MOST_GENES:
        choices.reasons.append("Every quartet counts alike, since the genes have no supports to weigh them by.")
        return
    choices.tree["weighting"] = "both" if per_site else "support"
    choices.tree |= {"support_scale": given["support_scale"]} if "support_scale" in given else {}
    choices.reasons.append(
        "Weak and long gene branches count less for the tree (--weighting both), as they have supports and lengths."
        if per_site
        else "Weak gene branches count less for the tree (--weighting support), as the genes have supports."
    )


def _choose_collapsing(genes: GeneSet, choices: Choices) -> None:
    """Weights already silence such branches."""
    forest = genes.forest.unrooted()
    shortest = no_length(forest)
    share = forest.shorter_than(shortest).sum() / max(1, forest.inner.sum())
    if shortest <= 0 or share < _ARBITRARY:
        return
    choices.hybrids["collapse_length"], what = shortest, "gene flow and the network"
    if "weighting" not in choices.tree:
        choices.tree["collapse_length"], what = shortest, "every step"
    choices.reasons.append(
        f"The {share:.0%} of gene branches that have no length are collapsed for {what} (--collapse-length "
        f"{shortest:.5f}), since tree programs resolve them at will."
    )
