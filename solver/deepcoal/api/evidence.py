"""Weighing a tree: its score, its reconciliations and its bootstrap support."""

import warnings
from dataclasses import replace
from typing import Literal, Unpack, cast

from deepcoal.analysis import scoring
from deepcoal.api import keywords as groups
from deepcoal.api.arguments import (
    Genes,
    NetworkCriterion,
    Phylogeny,
    TreeCriterion,
)
from deepcoal.api.call import Call, public
from deepcoal.api.finishing import finished
from deepcoal.api.inference import warn_of_idle_model
from deepcoal.api.records import Reconciliation
from deepcoal.criteria.registry import traits, tree_criteria
from deepcoal.io.files.output import write_files
from deepcoal.io.phylogeny import read_phylogeny, read_species
from deepcoal.model.errors import InputError, some, with_near_matches
from deepcoal.model.genes import GeneSet
from deepcoal.model.options import Scoring, Source, require_at_least
from deepcoal.model.result import Result
from deepcoal.report.text.papers import papers_for
from deepcoal.search.placing import scorable


@public
def score(
    species: Phylogeny,
    genes: Genes,
    *,
    criterion: TreeCriterion | NetworkCriterion = "mdc",
    missing: Literal["complete", "restrict"] = "complete",
    times: bool = False,
    **keywords: Unpack[groups.Score],
) -> Result:
    """Score a given tree or network: in total, by branch and by gene. A tree also gets its quartet support.

    Args:
        species: The tree or network: a path, Newick text, a DendroPy `Tree` or a `Result`. A file that holds a
            result also gives its criterion and its way of reading the genes, where you name none, with a warning.
        genes: A path, a folder, tree text, DendroPy trees, a list of those, or a `GeneSet`.
        criterion: Any of `solve` or `network`. Those that need lengths and probabilities use the network's
            own, and fit those that it lacks.
        missing: Under `mdc`, `complete` each gene at best, or `restrict` the species tree to it.
        times: Use the coalescence times of ultrametric genes.
        penalty: As in `network`.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment, weighting, support_scale, paralogs: How to read the
            genes, as in `read_genes`.
        lengths, time_limit, jobs, monitor: As in `solve`.

    Returns:
        A `Result`, whose `genes` has each gene's score. It proves nothing.

    Raises:
        InputError: A file cannot be read, the tree lacks a species, or the criterion does not score networks.
        NoTreeError: The time ran out.

    Example:
        >>> deepcoal.score("((((a,b),c),d),e);", "data/five.tre").genes
        (0, 3, 4)
    """
    call = Call(keywords, criterion=criterion, times=times)
    if not isinstance(species, Result):  # scripts score one result under several criteria
        call.with_settings_of(species, genes, scoring=True)
    read = call.read(genes)
    if call.taken and not call.monitor.command:
        warnings.warn(call.notices[0], stacklevel=3)
    options, missing = call.options, call.taken.get("missing", missing)
    phylogeny = read_phylogeny(species, call.notices)
    read = scorable(phylogeny, read, call.options)
    read, call.notices = replace(read, notices=(*read.notices, *call.notices)), []
    return finished(
        scoring.score_result(
            phylogeny, read, call.control, Scoring(options.criterion, missing, options.times, options.network.penalty)
        ),
        call,
        read,
    )


@public
def reconcile(
    species: Phylogeny,
    genes: Genes,
    *,
    criterion: TreeCriterion = "mdc",
    rare: float = 0.05,
    branches: Source | None = None,
    trees: Source | None = None,
    draw: Source | None = None,
    gene: str | int | None = None,
    **keywords: Unpack[groups.OnGenes],
) -> Reconciliation:
    """Give the cost of each gene on each branch: extra lineages, with a screen for transfer, or a family's events.

    Args:
        species: The tree or network: a path, Newick text, a DendroPy `Tree` or a `Result`.
        genes: A path, a folder, tree text, DendroPy trees, a list of those, or a `GeneSet`.
        criterion: `mdc`, or for families `duploss` or `duplications`, which take neither `rare` nor `trees`.
        rare: Screen the branches that at most this share of the genes conflict with.
        branches: A file for the table of branches, as TSV.
        trees: A file for the genes: rooted, refined and completed at best.
        draw: An .svg, .png or .pdf file for a gene drawn inside the species tree.
        gene: The gene to draw, by name or by number from 1. By default the costliest.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment: How to read the genes, as in `read_genes`.
        time_limit, jobs, monitor: As in `solve`.

    Returns:
        What `reconcile --json` writes.

    Raises:
        InputError: A file cannot be read or written, or the tree lacks a species.
        NoTreeError: The time ran out.

    Example:
        >>> content = deepcoal.reconcile("((((a,b),c),d),e);", "data/five.tre")
        >>> [gene["extra_lineages"] for gene in content["reconciliations"]]
        [0, 3, 4]
    """
    call = Call(keywords, criterion=criterion)
    from deepcoal.analysis import reconcile as reconciling
    from deepcoal.api.call import picture_kind

    kind, of_families = None if draw is None else picture_kind(draw), traits(criterion).reads_paralogs
    if not of_families and not traits(criterion).follows_lineages:
        able = [name for name in tree_criteria() if traits(name).reads_paralogs or traits(name).follows_lineages]
        raise InputError(f"--criterion for `reconcile` must be one of {', '.join(able)}, not {criterion!r}.")
    if of_families and (trees is not None or rare != reconciling.RARE):
        flag = "--rare" if trees is None else "--trees"
        raise InputError(f"{flag} is for deep coalescence, so it does not go with --criterion {criterion}. Drop one.")
    if gene is not None and draw is None:
        raise InputError("--gene chooses the gene for --draw. Name a picture too, such as --draw gene.svg.")
    read = call.read(genes, [branches, trees, draw], species)
    phylogeny = read_phylogeny(species, call.notices)
    read = scorable(phylogeny, read, call.options)
    chosen, notices = None if gene is None else _place_of(str(gene), read), [*read.notices, *call.notices]
    if of_families and phylogeny.network.hybrids:
        raise InputError(f"{phylogeny.place}: this is a network, and --criterion {criterion} needs a tree. Use mdc.")
    if of_families:
        read, call.notices = replace(read, notices=tuple(notices)), []
        return _reconcile_families(phylogeny, read, call, branches, draw, chosen)
    scored = scoring.score_phylogeny(read_species(phylogeny, read, notices), read, call.control, notices)
    content = reconciling.reconcile(scored, call.control, notices, rare)
    files: dict[Source, str | bytes] = {}
    if branches is not None:
        files[branches] = reconciling.branches_table(content)
    if trees is not None:
        files[trees] = reconciling.resolved_trees(content)
    if draw is not None and kind:
        from deepcoal.report.figures.tubes import Tubes

        scene = Tubes(scored).draw(int(scored.extra.sum(axis=1).argmax()) if chosen is None else chosen)
        files[draw] = scene.render(kind)
        content["notices"] = [*content["notices"], *scene.notices()]
    write_files(files)
    cite = papers_for(scored.result(call.control, []), read)
    return cast(Reconciliation, {**content, "cite": cite})


def _reconcile_families(
    species: object, genes: GeneSet, call: Call, branches: Source | None, draw: Source | None, gene: int | None
) -> Reconciliation:
    from deepcoal.analysis.events import Events
    from deepcoal.api.call import picture_kind

    scored = scoring.score_result(species, genes, call.control, Scoring(call.options.criterion))
    events = Events.of(replace(finished(scored, call), cite=papers_for(scored, genes)), genes, call.control)
    content = events.content()
    files: dict[Source, str | bytes] = {} if branches is None else {branches: events.branches_table()}
    if draw is not None:
        from deepcoal.report.figures.family import draw_family

        scene = draw_family(events, int(events.costs.sum(axis=1).argmax()) if gene is None else gene)
        files[draw] = scene.render(picture_kind(draw))
        content["notices"] = [*content["notices"], *scene.notices()]
    write_files(files)
    return cast(Reconciliation, content)


def _place_of(gene: str, genes: GeneSet) -> int:
    if gene in genes.names:
        return genes.names.index(gene)
    if gene.isdecimal() and 1 <= int(gene) <= len(genes):
        return int(gene) - 1
    raise InputError(
        f"--gene: no gene is {with_near_matches([gene], genes.names)[0]}. "
        f"Give 1 to {len(genes)}, or one of {some(genes.names, 3)}."
    )


@public
def bootstrap(
    genes: Genes, replicates: int = 100, *, criterion: TreeCriterion = "mdc", **keywords: Unpack[groups.Bootstrap]
) -> Result:
    """Find the species tree, and the percentage of resamplings of the loci that have each of its branches.

    Args:
        genes: A path, a folder, tree text, DendroPy trees, a list of those, or a `GeneSet`.
        replicates: How many resamplings.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment, weighting, support_scale, paralogs: How to read the
            genes, as in `read_genes`.
        criterion, solver, formulation, objective, cuts, space, require, forbid, constraint, margins: As in `solve`.
        scheduler: The address of a Dask scheduler to run on.
        lengths, seed, time_limit, jobs, monitor: As in `solve`.

    Returns:
        A `Result` whose branches have `bootstrap`. `run["replicates"]` counts those that were finished.

    Raises:
        InputError: A file, name or combination of keywords cannot be used.
        NoTreeError: No tree meets the constraints, or the time ran out before any was found.

    Example:
        >>> deepcoal.bootstrap("((a,b),c);" * 20, replicates=50).branches[0].bootstrap
        100.0
    """
    call = Call(keywords, criterion=criterion)
    from deepcoal.analysis.bootstrap import solve_with_support

    require_at_least("replicates", replicates, 1)
    warn_of_idle_model(call)
    read = call.read_to_place(genes)
    return finished(solve_with_support(read, call.options, replicates, call.control), call, read)
