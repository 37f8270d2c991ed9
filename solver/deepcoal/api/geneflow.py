"""The map of gene flow."""

from dataclasses import dataclass, replace
from typing import Any, Unpack, cast

from deepcoal.analysis.flow import study as mapping
from deepcoal.analysis.flow.trios import trios_table
from deepcoal.api import keywords as groups
from deepcoal.api.arguments import Genes, Phylogeny
from deepcoal.api.call import Call, picture_kind, public
from deepcoal.api.records import Flow
from deepcoal.engines import registry
from deepcoal.io.files.output import write_files
from deepcoal.io.formats.results import plain
from deepcoal.io.formats.write import network_newick, tree_newick
from deepcoal.io.phylogeny import read_species
from deepcoal.io.rooting import rooted_on
from deepcoal.model.clusters import Tree, names_of
from deepcoal.model.errors import InputError, NoTreeError
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Source
from deepcoal.model.version import VERSION
from deepcoal.report.text.flow import cells_table, describe_map
from deepcoal.report.text.hybrids import describe_each
from deepcoal.report.text.papers import GENE_FLOW, cite_line
from deepcoal.report.text.prose import describe_input
from deepcoal.runtime.control import Stopped


@dataclass(frozen=True)
class Mapped:
    """A map in the forms that a front end needs."""

    study: mapping.FlowStudy
    content: Flow

    @property
    def table(self) -> str:
        return cells_table(self.study.found)

    @property
    def summary(self) -> str:
        lines = [f"Input: {describe_input(self.content['input'])}", *describe_map(self.study.found)]
        if self.study.network:
            lines += describe_each(self.study.hybrids, self.study.network, self.study.found.alpha)
        elif self.study.found.significant:
            lines.append("A cell gives no direction. `deepcoal network -k auto --criterion quarnets` finds the events.")
        return "\n".join([*lines, cite_line(self.content["cite"])])


@public
def flow(
    genes: Genes,
    *,
    tree: Phylogeny | None = None,
    network: Phylogeny | None = None,
    alpha: float = 0.05,
    trios: Source | None = None,
    draw: Source | None = None,
    **keywords: Unpack[groups.Flow],
) -> Flow:
    """Map who exchanged genes with whom: test each branch of the species tree against each partner, with no network.

    Args:
        genes: A path, a folder, tree text, DendroPy trees, a list of those, or a `GeneSet`. It needs an `outgroup`.
        tree: The species tree: a path, Newick text, a DendroPy `Tree` or a `Result`. By default the best by quartets.
        network: A network to judge, likewise. Each significant cell then says which of its hybrids explain it.
        alpha: The accepted chance of any false signal on the whole map.
        trios: A file for the figures of every three species, as TSV.
        draw: An .svg, .png or .pdf file for the map.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment, weighting, support_scale, paralogs: How to read the
            genes, as in `read_genes`.
        seed, time_limit, jobs, monitor: As in `solve`.

    Returns:
        What `flow --json` writes. Its `cells` come strongest first.

    Raises:
        InputError: A file cannot be read or written, there is no outgroup, or the data have no loci.
        NoTreeError: The time ran out.

    Example:
        >>> cell = deepcoal.flow("data/hybrid.tre", outgroup="Out")["cells"][0]
        >>> cell["branch"], cell["partner"], cell["p_value"] < 0.001
        (('H',), ('C',), True)
    """
    return mapped(genes, tree=tree, network=network, alpha=alpha, trios=trios, draw=draw, **keywords).content


@public
def mapped(
    genes: Genes,
    *,
    tree: Phylogeny | None = None,
    network: Phylogeny | None = None,
    alpha: float = 0.05,
    trios: Source | None = None,
    draw: Source | None = None,
    earlier: Mapped | None = None,
    **keywords: Unpack[groups.Flow],
) -> Mapped:
    """`flow`, with its table and summary too. An `earlier` one on the same genes and tree spares the counting."""
    if not 0 < alpha < 1:
        raise InputError(f"--alpha is a chance between 0 and 1, such as 0.05, not {alpha:g}.")
    call, kind = Call(keywords, criterion="quartets", solver="dp"), None if draw is None else picture_kind(draw)
    call.function = "flow"
    for saved in (network, tree):
        call.with_settings_of(saved, genes)
    call.protect([trios, draw], genes, tree, network)
    try:
        read = call.read(genes) if tree is not None else call.read_to_place(genes)
        mapping.require_mappable(read)
        judged = None if network is None else read_species(network, read, call.notices)
        species_tree = _best_tree(read, call) if tree is None else _given_tree(tree, read, call.notices)
        known = earlier.study.found if earlier else None
        study = mapping.study(read, species_tree, judged, alpha, call.options.running.seed, call.control, known)
        files: dict[Source, str | bytes] = {}
        if trios is not None:
            files[trios] = trios_table(study.source, species_tree, read.outgroup, alpha, call.control, call.notices)
    except Stopped:
        raise NoTreeError(
            "Stopped before the map was whole, and a part of it shows nothing. Allow more time."
        ) from None
    notices = [*read.notices, *call.notices, *study.notices]
    if draw is not None and kind:
        from deepcoal.report.figures.flow import draw_flow

        scene = draw_flow(study.found)
        files[draw] = scene.render(kind)
        notices += scene.notices()
    write_files(files)
    return Mapped(study, _content(study, read, notices, call))


def _best_tree(genes: GeneSet, call: Call) -> Tree:
    best = registry.solve(genes, call.options, call.control)
    call.control.check()
    if best.proof != "global":
        call.notices.append(Notice("The map's tree is the best found by quartets, and was not proved best.", "proof"))
    return best.shape.tree(genes.species)


def _given_tree(tree: Phylogeny, genes: GeneSet, notices: list[Notice]) -> Tree:
    phylogeny = read_species(tree, genes, notices)
    if phylogeny.network.hybrids:
        raise InputError(f"{phylogeny.place}: this is a network, and --tree takes a tree. Give it as --network.")
    phylogeny = mapping.on_species_of(phylogeny, genes, notices)
    phylogeny = replace(phylogeny, labels=("",) * len(phylogeny.network.parents))
    return rooted_on(phylogeny, names_of(genes.outgroup, genes.species), notices).tree(genes.species)


def _content(study: mapping.FlowStudy, genes: GeneSet, notices: list[Notice], call: Call) -> Flow:
    found = study.found
    content: dict[str, Any] = {"tree": tree_newick(found.tree, found.species), "cells": list(map(plain, found.cells))}
    if study.network:
        content["network"] = network_newick(study.network.network, found.species, tags=study.network.tags)
        content["reticulations"] = list(map(plain, study.hybrids))
    run = {"version": VERSION, "alpha": found.alpha, "loci": found.loci, "seed": call.options.running.seed}
    run["seconds"] = round(call.control.elapsed, 3)
    if call.monitor.command:
        run["command"] = call.monitor.command
    cite = (*GENE_FLOW, *study.source.papers)
    return cast(
        Flow, {**content, "cite": cite, "notices": list(dict.fromkeys(notices)), "input": genes.record, "run": run}
    )
