"""A tree problem made ready for any engine: its constraints, its candidates and its linear model."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from deepcoal.criteria.contract import Criterion
from deepcoal.model.clusters import by_size
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options, require_choice
from deepcoal.runtime.control import Stopped
from deepcoal.search.budgets import budget_flag, is_budgeted
from deepcoal.search.candidates import Search, Wanted
from deepcoal.search.graph import SplitGraph
from deepcoal.search.hypotheses import Near, base_constraints, read_constraints, read_near
from deepcoal.search.searches import Searches
from deepcoal_formulations.choices import ROOT, SPECIES, Choices, Split
from deepcoal_formulations.linear import LinearModel, ModelError
from deepcoal_formulations.registry import FORMULATIONS, formulate


@dataclass(frozen=True)
class Problem:
    genes: GeneSet
    options: Options
    search: Search
    near: Near | None
    wanted: Wanted
    notices: list[Notice]

    @property
    def formulation(self) -> str:
        return "split" if needs_splits(self.search.criterion) else self.options.ilp.formulation or "compact"

    @property
    def is_constrained(self) -> bool:
        """By more than the outgroup."""
        return self.near is not None or self.search.constraints != base_constraints(self.search.criterion, self.options)

    def model(self, graph: SplitGraph, whole: bool) -> tuple[Choices, LinearModel]:
        """The linear model on `graph`. If `whole`, the paper's model keeps candidates that fit no binary tree."""
        options = self.options
        as_published = options.ilp.objective == "paper" or not options.ilp.cuts
        unfit = by_size(
            self.search.pool - set(graph.clusters) if whole and as_published and self.formulation != "split" else ()
        )
        choices = choices_of(graph, dict(zip(unfit, self.search.criterion.cluster_costs(unfit).tolist())))
        choices = replace(choices, check=self.search.criterion.control.check)
        try:
            model = formulate(choices, self.formulation, options.ilp.objective, options.ilp.cuts)
        except ModelError as error:
            raise InputError(str(error)) from None
        if self.near:
            shared = [at for at, cluster in enumerate(choices.clusters) if cluster in self.near.tree]
            if (least := self.near.least_shared(graph.species)) > 0:
                model.add_row("n", shared, ">=", least)
        return choices, model


def needs_splits(criterion: Criterion) -> bool:
    """Whether the costs fit the split model alone: the others have one variable, and one cost, for each cluster."""
    return criterion.on_splits or not criterion.has_plain_clusters


def prepare(criterion: Criterion, options: Options, explicit: bool, searches: Searches | None = None) -> Problem:
    """Read the constraints and gather the candidates. With `explicit`, `--space all` lists every cluster."""
    require_choice("formulation", options.ilp.formulation or "compact", list(FORMULATIONS))
    if is_budgeted(options):
        raise InputError(f"{budget_flag(options)} cannot be kept here. Use it with solve, or drop it.")
    criterion.require_additive("An integer program")
    genes = criterion.genes
    notices = [*criterion.on_input(genes.notices), *criterion.notices]
    if criterion.on_splits and (options.ilp.objective == "paper" or options.ilp.formulation not in (None, "split")):
        flag = "--objective paper" if options.ilp.objective == "paper" else f"--formulation {options.ilp.formulation}"
        raise InputError(
            f"{flag} needs a cost for each cluster, and --criterion {criterion.name} has one for each split. "
            "Drop the flag: the split model is then used."
        )
    if not criterion.has_plain_clusters and options.ilp.formulation not in (None, "split"):
        fact = f"--formulation {options.ilp.formulation} has no place for dates, so the split model is used."
        notices.append(Notice(fact, "warning"))
    if options.ilp.objective == "paper":
        for flag, given in (
            ("--near", options.hypotheses.near),
            ("--times", options.times),
            ("--top or --within", options.listing.wants_list),
        ):
            if given:
                raise InputError(
                    f"{flag} needs binary trees, which --objective paper does not ensure. Use --objective cost."
                )
        if options.ilp.formulation == "split":
            notices.append(
                Notice(
                    "The split model holds binary trees only, so the paper's weights rank them just as the score does."
                )
            )
    if options.hypotheses.near is not None and options.listing.margins:
        raise InputError("--margins come from dynamic programming, which cannot keep to --near. Drop one of them.")
    constraints, near = read_constraints(criterion, options, notices), read_near(criterion, options, notices)
    wanted = Wanted(options.listing.top, options.listing.within, criterion.scale)
    search = (searches or Searches()).run(criterion, constraints, options.chosen_space, wanted, explicit)
    with contextlib.suppress(Stopped):
        if near:
            reference = search.conform(near.tree)
            search.add(reference | near.tree)
            if search.space != "genes":
                search.add_neighbours(reference)
        if options.listing.margins and search.best and search.space != "genes":
            search.surround()
        if search.graph:
            search.solve()
        if search.best:
            criterion.require_precision(search.best)
    notices += search.notices
    return Problem(genes, options, search, near, wanted, notices)


def choices_of(graph: SplitGraph, unfit: dict[int, int]) -> Choices:
    """The graph as a formulation takes it, followed by further clusters with their costs."""
    tips = len(graph) - 1 - len(graph.inner)
    place = [SPECIES] * tips + [*range(len(graph.inner)), ROOT]
    # A species costs the same in every tree, unless times give it several nodes.
    tip_cost = np.zeros_like(graph.cost)
    if tips > graph.species:
        tip_cost[:tips] = graph.cost[:tips]
    constant = int(graph.cost[-1] + (graph.cost[:tips].sum() if tips == graph.species else 0))
    split_cost = tip_cost[graph.halves].sum(axis=1) + (0 if graph.split_cost is None else graph.split_cost)
    splits = [
        Split(place[whole], place[larger], place[smaller], cost)
        for whole, (larger, smaller), cost in zip(graph.wholes.tolist(), graph.halves.tolist(), split_cost.tolist())
    ]
    return Choices(
        graph.species,
        [*graph.inner, *unfit],
        [*graph.cost[tips:-1].tolist(), *unfit.values()],
        constant,
        splits,
    )
