"""The evidence around an answer, gathered step by step for the report. A stop costs only the steps that are left."""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from deepcoal.analysis.bootstrap import with_support
from deepcoal.analysis.landscape import Landscape
from deepcoal.analysis.optional import optional
from deepcoal.analysis.scoring import score_phylogeny, score_result
from deepcoal.analysis.screen.suspects import ranked_loci
from deepcoal.analysis.support.branches import as_counted, with_quartet_support
from deepcoal.criteria.contract import Criterion
from deepcoal.criteria.embedding import Embedding
from deepcoal.criteria.registry import criterion_for, traits, tree_criteria, tree_criterion
from deepcoal.engines import registry
from deepcoal.io.formats.write import tree_newick
from deepcoal.model.errors import InputError, NoTreeError
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options, Scoring
from deepcoal.model.result import Result, Solution
from deepcoal.model.suspects import Locus
from deepcoal.runtime.control import Control, Stopped
from deepcoal.search.budgets import is_budgeted
from deepcoal.search.candidates import Wanted
from deepcoal.search.hypotheses import read_constraints
from deepcoal.search.ranking import tree_of
from deepcoal.search.searches import Searches
from deepcoal.sources.registry import kind_of

Found = TypeVar("Found")

_RIVALS = 10
_MOST_WITH_MARGINS = 300  # species, under MDC. Otherwise proving margins takes longer than all the rest
_DRAWING_SECONDS = 0.003  # for each species: what the page takes once the evidence is in


@dataclass(frozen=True)
class Evidence:
    """What a page shows. A saved result without its genes has only the first."""

    result: Result
    genes: GeneSet | None = None
    gene_scores: tuple[float, ...] | None = None  # times each gene's weight
    embedding: Embedding | None = None
    other: Result | None = None  # the best tree under another criterion
    rivals: tuple[Solution, ...] = ()
    landscape: dict[str, Any] | None = None
    is_hurried: bool = False  # no time is left to label a tree this large
    loci: tuple[Locus, ...] = ()  # the most discordant for their size first


class Inquiry:
    """The work behind one page. Each step takes a share of the time left, and goes on from the searches before it."""

    def __init__(self, genes: GeneSet, options: Options, control: Control) -> None:
        self.genes, self.options, self.searches = genes, options, Searches()
        self.whole, self.for_drawing = control, _DRAWING_SECONDS * len(genes.species)
        self.control = control.within(control.remaining - min(control.remaining / 4, self.for_drawing))
        self.lacking: list[str] = []

    def solve(self) -> Result:
        options, is_network = self.options, self.options.wants_network
        margins = not is_network and not is_budgeted(options) and options.hypotheses.near is None
        margins = (
            margins and tree_criterion(options.criterion).is_quick and len(self.genes.species) <= _MOST_WITH_MARGINS
        )
        control = self.control.within(self.control.remaining * (0.9 if is_network else 0.6))
        return registry.solve(self.genes, options.changed(margins=margins), control, self.searches)

    def verify(self, saved: Result) -> None:
        """Refuse genes on which a saved result has another score. Their evidence would be for another result."""
        score = score_result(saved, self.genes, self.control, saved.scoring).score
        is_rounded = traits(saved.criterion).is_fitted or kind_of(self.genes.record).is_rounded
        if not math.isclose(score, saved.score, rel_tol=1e-6 if is_rounded else 0):
            raise InputError(
                f"The saved result scores {saved.score}, but on these genes it has "
                f"{traits(saved.criterion).score_words(score)}. Give the same genes and the same input options as "
                f"when it was made: {saved.run.get('command', '')}"
            )

    def around(self, result: Result, replicates: int, compare: bool) -> Evidence:
        standing = traits(result.criterion).score_words(result.score, grouped=True)
        self.control.progress(f"{standing}; gathering the evidence")
        kind = tree_criterion(result.criterion) if result.criterion in tree_criteria() else None
        is_tree = result.layers is None and not result.reticulations
        times, near = result.scoring.times, self.options.hypotheses.near is not None
        options = self.options.changed(times=times, tradeoff=None)
        is_plain = is_tree and kind is not None and not result.scores and not near
        is_plain &= set(result.shape.species) == set(self.genes.species)  # a given tree may have more
        scores, embedding = self._step("the genes' scores", 0.4, lambda step: self._genes(result, step)) or (None, None)
        other = landscape = loci = None
        if is_tree and scores and embedding is None:  # drawn genes are ranked by their cost
            loci = self._step("the ranks of the loci", 0.3, lambda step: ranked_loci(self.genes, result.shape, step))
        if (
            compare
            and is_tree
            and len(self.genes.species) > 3
            and (name := (kind or Criterion).second_opinion(self.genes))
        ):
            other = self._step(f"the tree under {name}", 0.6, lambda step: self._other(name, result, step))
        rivals = result.solutions
        if is_plain and len(rivals) < 2 and options.listing.top != 1:
            rivals = self._step("rival trees", 0.3, lambda step: self._rivals(options, step)) or ()
        if replicates and is_tree and "replicates" not in result.run:
            if not kind_of(self.genes.record).has_loci:
                result = replace(
                    result, notices=(*result.notices, Notice("A table has no loci to bootstrap.", "skipped"))
                )
            elif is_plain and not times:
                share = self.control.within(self.control.remaining * 0.8)
                supporting = functools.partial(
                    with_support, result, self.genes, options, replicates, share, self.searches
                )
                result = optional(result, "its bootstrap", supporting)
            else:
                fact = "There is no bootstrap with a budget, a near tree, dates, a fitted score or unsampled species."
                result = replace(result, notices=(*result.notices, Notice(fact, "skipped")))
        if kind and kind.is_quick and not times:
            landscape = self._step("the landscape", 1, lambda step: Landscape(self.genes, options, step).explore())
        if self.for_drawing > 1.5 + (0 if self.whole.interrupted else self.whole.remaining):
            self.lacking = ["the labels of its figure and most of the evidence"]
            return Evidence(self._closed(result, None), self.genes, scores, is_hurried=True)
        return Evidence(
            self._closed(result, other), self.genes, scores, embedding, other, rivals, landscape, loci=loci or ()
        )

    def _step(self, what: str, share: float, work: Callable[[Control], Found]) -> Found | None:
        """None if it was stopped."""
        step = self.control.within(self.control.remaining * share)
        try:
            with contextlib.suppress(Stopped, NoTreeError), step.aside(f"finding {what}"):
                step.check()
                return work(step)
        except MemoryError:
            self.lacking.append(f"{what}, for which memory ran out")
        if step.cut_short:
            self.lacking.append(what)
        return None

    def _genes(self, result: Result, control: Control) -> tuple[tuple[float, ...] | None, Embedding | None]:
        scoring, kind = result.scoring, traits(result.criterion)
        if not kind.adds_up_over_genes or not kind_of(self.genes.record).has_gene_trees:
            return None, None
        if not kind.follows_lineages or scoring != Scoring(result.criterion):  # nothing to draw
            return score_result(result, self.genes, control, scoring).genes, None
        scored = score_phylogeny(result.shape, self.genes, control, [], scoring)
        return tuple(map(self.genes.value, scored.per_gene.tolist())), scored

    def _other(self, name: str, result: Result, control: Control) -> Result:
        """The best tree under that criterion, free of constraints. A whole trade-off with it ends in that tree."""
        last = result.tradeoff[-1] if result.tradeoff and result.proof == "global" else None
        if last and name in last.scores and not result.scores and not result.run.get("constrained"):
            genes = self.genes
            other = replace(score_result(last.newick, genes, control, Scoring(name)), proof="global")
        else:
            genes = as_counted(self.genes, result.criterion)
            other = registry.solve(genes, Options(criterion=name, solver="dp", running=self.options.running), control)
        return with_quartet_support(other, genes, control)

    def _rivals(self, options: Options, control: Control) -> tuple[Solution, ...]:
        """The best trees among the search's candidates and the neighbours of its tree."""
        criterion = criterion_for(self.genes, options, control)
        if not criterion.is_additive:
            return registry.solve(self.genes, options.changed(top=options.listing.top or _RIVALS), control).solutions
        search = self.searches.run(criterion, read_constraints(criterion, options, []), options.chosen_space, Wanted())
        if search.best and search.space != "genes" and search.add_neighbours(search.best):
            search.solve()
        if (graph := search.graph) is None:
            raise Stopped
        return tuple(
            Solution(tree_newick(tree_of(graph, nodes), self.genes.species), search.criterion.scale.score(cost))
            for cost, nodes in Wanted(options.listing.top or _RIVALS).of(graph, control)
        )

    def _closed(self, result: Result, other: Result | None) -> Result:
        """With the papers of the second tree, and a notice of what is missing."""
        papers = traits(other.criterion).papers if other else ()
        result = replace(result, cite=tuple(dict.fromkeys((*(result.cite or ()), *papers))))
        if not self.lacking:
            return result
        notice = Notice(f"Stopped early, so the page lacks {', '.join(self.lacking)}.", "stopped")
        return replace(result, notices=(*result.notices, notice))
