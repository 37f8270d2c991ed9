"""Views of the whole problem: the landscape of trees, and the report."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Unpack, cast

from deepcoal.analysis import landscape as exploring
from deepcoal.api import keywords as groups
from deepcoal.api.arguments import (
    Genes,
    NetworkCriterion,
    Reticulations,
    TreeCriterion,
)
from deepcoal.api.call import NETWORK_KEYWORDS, READING, Call, public
from deepcoal.api.finishing import finished
from deepcoal.api.inference import warn_of_idle_model
from deepcoal.api.records import Landscape
from deepcoal.criteria.registry import network_criteria, traits, tree_criteria
from deepcoal.io.files.output import write_files
from deepcoal.io.formats.results import is_result, load_result
from deepcoal.model.errors import InputError
from deepcoal.model.notices import Notice
from deepcoal.model.options import Source, require_at_least
from deepcoal.model.result import Result
from deepcoal.report.text.summary import headline
from deepcoal.search.placing import scorable

_OF_TREES = ("solver", "formulation", "objective", "cuts")


@public
def landscape(
    genes: Genes,
    limit: int = 1000,
    *,
    criterion: TreeCriterion = "mdc",
    graphml: Source | None = None,
    plot: Source | None = None,
    **keywords: Unpack[groups.OnClusters],
) -> Landscape:
    """List the maximal cliques of the gene clusters' compatibility graph, best first.

    Args:
        genes: A path, a folder, tree text, DendroPy trees, a list of those, or a `GeneSet`.
        limit: The most cliques to list.
        graphml: A file for the graph.
        plot: An .svg, .png or .pdf file for the scores by rank and by distance.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment, weighting, support_scale, paralogs: How to read the
            genes, as in `read_genes`.
        criterion, require, forbid, constraint, time_limit, jobs, monitor: As in `solve`.

    Returns:
        What `landscape --json` writes.

    Raises:
        InputError: A file cannot be read or written, or a name is unknown.
        NoTreeError: The constraints clash, or the time ran out.

    Example:
        >>> deepcoal.landscape("data/five.tre")["cliques"][0]["score"]
        7
    """
    call = Call(keywords, criterion=criterion)
    from deepcoal.api.call import picture_kind

    kind = None if plot is None else picture_kind(plot)
    space = exploring.Landscape(call.read_to_place(genes, [graphml, plot]), call.options, call.control)
    files: dict[Source, str | bytes] = {} if graphml is None else {graphml: space.graphml()}
    content = space.explore(limit)
    if plot is not None and kind:
        from deepcoal.report.figures.plots import plot_landscape

        files[plot] = plot_landscape(content, kind)
    write_files(files)
    return cast(Landscape, content)


@dataclass(frozen=True)
class Report:
    result: Result
    html: str = field(repr=False)
    headline: str = field(default="", repr=False)  # the few lines that the command prints


@public
def write_report(
    genes: Genes | Result | Sequence[Source | Result],
    path: Source | None,
    *,
    criterion: TreeCriterion | NetworkCriterion | None = None,
    k: Reticulations = 0,
    replicates: int = 100,
    compare: bool = True,
    **keywords: Unpack[groups.Report],
) -> Report:
    """Write one self-contained HTML page: the tree or network, its evidence, and a methods paragraph.

    Args:
        genes: Gene trees as in `solve`; a `Result`, or a file that holds one; or a list of both, which adds the
            genes' evidence to that result without solving again.
        path: The file to write. With `None`, the page is only returned.
        k: The most reticulations, or `"auto"`. 0 is a tree.
        replicates: Bootstrap replicates for a tree. 0 skips them.
        compare: Show the quartet tree beside the result or, under `quartets`, the MDC tree. It takes a second search.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment, weighting, support_scale, paralogs: How to read the
            genes, as in `read_genes`.
        criterion, solver, formulation, objective, cuts, space, times, require, forbid, constraint, budget, tradeoff,
            top: As in `solve`.
        alpha, bootstrap, penalty, start, fix_start, hybrids, restarts, holdout, checkpoint, scheduler: As in `network`.
        lengths, seed, time_limit, jobs, monitor: As in `solve`.

    Returns:
        A `Report`, with the `result` and the page as `html`.

    Raises:
        InputError: A file cannot be read or written, or the genes are not those of the saved result.
        NoTreeError: No tree meets the constraints, or the time ran out before any was found.

    Example:
        >>> deepcoal.write_report("data/five.tre", "report.html", replicates=10).result.score
        6
    """
    call = Call(keywords, criterion=criterion)
    from deepcoal.analysis.inquiry import Evidence, Inquiry
    from deepcoal.report.page import html as page

    require_at_least("replicates", replicates, 0)
    if Path(path or "").suffix.lower() in (".pdf", ".png", ".svg"):
        raise InputError(f"{path}: the report is HTML. Name it .html, and print it from a browser.")
    call.protect([path], genes)
    saved, sources = _saved_and_genes(genes)
    if sources is not None:
        call.with_settings_of(saved, genes)
    _choose_search(call, k, replicates, saved, sources is not None)
    if sources is None:
        assert saved is not None
        call.has_input()
        evidence = Evidence(replace(saved, notices=(*call.notices, *saved.notices)))
    else:
        read = scorable(saved.shape, call.read(sources), call.options) if saved else call.read_to_place(sources)
        inquiry = Inquiry(read, call.options, call.control)
        if saved:
            inquiry.verify(saved)
            current = tuple(notice for notice in saved.notices if "quartet support" not in notice)  # it is redone
            result = replace(finished(replace(saved, notices=current), call, read), run=saved.run)
        else:
            result = finished(inquiry.solve(), call, read)
        evidence = inquiry.around(result, replicates, compare)
    call.control.progress(
        f"{traits(evidence.result.criterion).score_words(evidence.result.score, True)}; drawing the page"
    )
    report = Report(
        evidence.result, page.render(evidence, call.control), headline(evidence.result, evidence.other is not None)
    )
    if path is not None:
        write_files({path: report.html})
    return report


def _saved_and_genes(given: Genes | Result | Sequence[Source | Result]) -> tuple[Result | None, Genes | None]:
    results, others = [], []
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, str | os.PathLike) and is_result(item):
            results.append(load_result(item))
        elif isinstance(item, Result):
            results.append(item)
        else:
            others.append(item)
    if len(results) > 1:
        raise InputError("A report shows one saved result. Give one.")
    genes = cast(Genes, others[0] if len(others) == 1 else others)
    return (results[0], genes if others else None) if results else (None, genes)


def _choose_search(call: Call, k: Reticulations, replicates: int, saved: Result | None, has_genes: bool) -> None:
    """Set the options for a tree, a network or a saved result, and speak up about the keywords of the others."""
    if saved:
        if call.arguments.get("criterion") not in (None, saved.criterion):
            raise InputError(f"The saved result is under --criterion {saved.criterion}. Drop the flag, or solve again.")
        call.options = call.options.changed(criterion=saved.criterion)
        done = "cannot change a saved result. Give the genes alone, to solve again."
        call.refuse(("budget", "tradeoff", "alpha", "bootstrap"), done)
        call.warn((*_OF_TREES, *NETWORK_KEYWORDS, "times"), done)
        if k:
            call.notices.append(Notice(f"-k {done}", "warning"))
        if not has_genes:
            call.warn(
                (*READING, "require", "forbid", "constraint", "space", "top", "lengths"),
                "has no use without the genes.",
            )
    elif k or call.options.criterion in {*network_criteria()} - {*tree_criteria()}:
        call.search_networks(k)
        call.refuse(("budget", "tradeoff", "lengths"), "is for trees, so it does not go with -k.")
        call.warn(_OF_TREES[1:], "is for trees, and has no effect with -k.")
        if replicates not in (0, 100):
            call.notices.append(Notice("--replicates is for trees.", "warning", "A network takes --bootstrap."))
    else:
        call.refuse(["alpha"], "is the level of the test that -k auto makes. Give -k auto, or drop it.")
        call.refuse(["bootstrap"], "is for the hybrids of a network. Give -k, or --replicates for a tree.")
        call.warn(NETWORK_KEYWORDS, "is for networks, and has no effect without -k.")
        warn_of_idle_model(call)
