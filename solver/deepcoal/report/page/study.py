"""The page of a whole study, from results that are at hand: an account, the tree, the network, the loci."""

from collections.abc import Sequence
from dataclasses import dataclass

from deepcoal.analysis.inquiry import Evidence
from deepcoal.model.branches import with_ids, with_ids_of
from deepcoal.model.genes import GeneSet
from deepcoal.model.result import Result
from deepcoal.model.suspects import Locus
from deepcoal.report.draw.scene import Scene
from deepcoal.report.page import findings, tables
from deepcoal.report.page.html import Picture, Shown, filled
from deepcoal.report.page.tables import Table
from deepcoal.report.text.methods import study_methods
from deepcoal.runtime.control import Control


@dataclass(frozen=True)
class Section:
    """`name` is its id in the page, and the name under which its figure is saved."""

    title: str
    paragraph: str = ""
    scene: Scene | None = None
    table: Table | None = None
    name: str = ""


def study_page(
    genes: GeneSet | None,
    tree: Result,
    network: Result | None = None,
    *,
    account: Sequence[tuple[str, Sequence[str]]] = (),
    extra: Sequence[Section] = (),
    methods: str = "",
    references: Sequence[str] = (),
    notices: Sequence[str] = (),
    loci: Sequence[Locus] = (),
    title: str = "",
    control: Control | None = None,
) -> str:
    """One HTML page. It draws, and computes nothing else.

    The `account` has headings, each with its sentences. `references` and `notices` are added to those of the results.
    The `loci` are listed in their order, or else their scores if the tree holds them.
    """
    if control:
        control.progress("drawing the page")
    tree = with_ids(tree)
    if network:
        network = with_ids_of(network, tree.shape)
    paragraph, papers = study_methods(tree, network)
    return filled(
        "study.html",
        [*notices, *tree.notices, *(network.notices if network else ())],
        title=title or findings.study_title(tree, network),
        result=tree,
        tree=Shown.of(tree, "tree"),
        network=network and Shown.of(network, "network"),
        account=account,
        extra=[
            (section.name or f"section-{at}", section, section.scene and Picture.of(section.scene))
            for at, section in enumerate(extra, 1)
        ],
        genes=tables.of_genes(Evidence(tree, genes, loci=tuple(loci)), None),
        methods=(methods or paragraph, sorted({*papers, *references})),
    )
