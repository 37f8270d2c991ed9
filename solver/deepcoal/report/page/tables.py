"""The tables of the report, as plain data. A column with nothing in it is left out."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

from deepcoal.analysis.inquiry import Evidence
from deepcoal.criteria.registry import traits
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.model.branches import in_order, major_clades
from deepcoal.model.clusters import names_of
from deepcoal.model.errors import count, some
from deepcoal.model.figures import COMMON, Figure, is_thin
from deepcoal.model.flow import BACKBONE
from deepcoal.model.result import Branch, Result, Reticulation, Solution, difference
from deepcoal.model.result import Cell as Signal
from deepcoal.model.suspects import Locus
from deepcoal.report.figures.gallery import Gallery
from deepcoal.report.figures.plots import score_title
from deepcoal.report.figures.subject import LENGTH_CAP, drawn_figures
from deepcoal.report.page.findings import flows_by_tag
from deepcoal.report.text import numbers, prose
from deepcoal.report.text.clades import Clades
from deepcoal.report.text.hybrids import lineage

AGREEMENT = "Quartets that agree, %"
_MOST_BRANCHES, _MOST_GENES, _MOST_TREES = 1_000, 5_000, 100
_MOST_NAMED = 200  # species of one clade
_MOST_DIFFERENCES = 4
_PLACED = ("posterior", "bootstrap", "quartets", "gcf", "polytomy", "margin", "coalescent", "substitutions")
_MOST_CHARACTERS = 1_000_000  # of all the Newick in one table


@dataclass(frozen=True)
class Cell:
    text: str = ""
    more: str = ""  # what a click unfolds
    shares: Sequence[float] = ()  # for a bar
    drawing: int | None = None  # in the gallery


@dataclass(frozen=True)
class Column:
    title: str
    cell: Callable[[Any], Cell | str]
    is_number: bool = True


@dataclass(frozen=True)
class Row:
    cells: list[Cell]
    branch: str = ""  # its id
    is_marked: bool = False


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    rows: list[Row]

    @classmethod
    def of(cls, columns: Sequence[Column], items: Iterable[Any]) -> "Table":
        listed = list(items)
        cells = [[_cell(column.cell(item)) for item in listed] for column in columns]
        kept = [at for at, column in enumerate(cells) if any(cell.text for cell in column)]
        rows = [[cells[at][row] for at in kept] for row in range(len(listed))]
        return cls(
            [columns[at] for at in kept],
            [
                Row(row, item.id or "", bool(item.contradicted)) if isinstance(item, Branch) else Row(row)
                for row, item in zip(rows, listed)
            ],
        )

    @classmethod
    def plain(cls, titles: Sequence[str], rows: Iterable[Sequence[str]], words: int = 1) -> "Table":
        """From finished text. The first `words` columns hold words, and the others numbers."""
        return cls.of([Column(title, itemgetter(at), at >= words) for at, title in enumerate(titles)], rows)

    def has(self, title: str) -> bool:
        return any(column.title == title for column in self.columns)


def _cell(content: Cell | str) -> Cell:
    return Cell(content) if isinstance(content, str) else content


def _figure(title: str, name: str) -> Column:
    figure = drawn_figures()[name]
    return Column(title, lambda branch: "" if (value := figure.of(branch)) is None else figure.text(value))


def _own_figure(figure: Figure) -> Column:
    text = numbers.printed if figure.adds_up else figure.text
    return Column(figure.title, lambda branch: "" if (value := figure.of(branch)) is None else text(value))


def _length(branch: Branch) -> str:
    if branch.length is None:
        return ""
    return f"≥ {LENGTH_CAP}" if abs(branch.length - LENGTH_CAP) < 0.005 else f"{branch.length:.2f}"


def _support(terms: Clades) -> list[Column]:
    def alternative(at: int) -> Column:
        return Column(
            f"Alternative {at + 1}", lambda one: terms.name(one.alternatives[at]) if one.alternatives else "", False
        )

    def shares(branch: Branch) -> Cell:
        return Cell(" ".join(f"{share:.2f}" for share in branch.quartets or ()), shares=branch.quartets or ())

    return [
        Column("Quartet shares", shares),
        alternative(0),
        alternative(1),
        _figure("Posterior", "posterior"),
        Column("Genes", prose.genes_behind),
        _figure("Genes for, %", "genes"),
        _figure("gCF, %", "gcf"),
        *(_own_figure(figure) for figure in COMMON if figure.name not in _PLACED),
        _figure("Polytomy p", "polytomy"),
        Column("Length", _length),
        _figure("Substitutions", "substitutions"),
    ]


def _members(result: Result) -> Column:
    species, clades = prose.species_of(result), defaultdict(list)
    for branch in result.branches:
        clades[branch.cluster[:1]].append(branch.cluster)  # only those that begin alike can be confused

    def cell(branch: Branch) -> Cell:
        few, every = (
            prose.clade(branch.cluster, 3, species, clades[branch.cluster[:1]]),
            some(branch.cluster, _MOST_NAMED),
        )
        return Cell(few) if every == few else Cell(few, every)

    return Column("Clade", cell, False)


def _margin(branch: Branch) -> str:
    margin = numbers.printed(branch.margin)
    return f"≤ {margin}" if branch.margin_proof == "candidates" else margin


def _note(branch: Branch, is_unproved: bool) -> str:
    notes = {
        "contradicted": branch.contradicted,
        f"into {branch.hybrid}": branch.hybrid,
        "few genes": branch.quartets and is_thin(branch),
        "in every optimum": branch.proved and is_unproved,
    }
    return "; ".join(note for note, holds in notes.items() if holds)


def _with_major_clades(result: Result) -> Result:
    """A network's branches under the clades that their ids stand for."""
    if not result.reticulations:
        return result
    phylogeny = result.fitted_shape
    clades = major_clades(result.branches, phylogeny, phylogeny.major)
    return replace(result, branches=tuple(replace(one, cluster=clade) for one, clade in zip(result.branches, clades)))


def of_branches(result: Result, is_hurried: bool) -> Table:
    """The least supported first, or else by size."""
    result = _with_major_clades(result)
    ranked = sorted(
        in_order(result.branches),
        key=lambda one: (not one.contradicted, one.quartets is None, one.posterior or 0, one.quartets or ()),
    )
    is_unproved = result.proof != "global" or result.optima != 1
    columns = [
        Column("Id", lambda branch: branch.id or "", False),
        _members(result),
        *_support(Clades(result.branches)),
        _figure("Bootstrap, %", "bootstrap"),
        *map(_own_figure, traits(result.criterion).figures),
        Column("Margin", _margin),
        _figure("Time", "time"),
        Column("Note", lambda branch: _note(branch, is_unproved), False),
    ]
    return Table.of(columns, ranked[: _MOST_BRANCHES // (10 if is_hurried else 1)])


def of_differences(result: Result, only: Sequence[tuple[str, Sequence[Branch]]]) -> Table:
    """`only` has each tree's name, and the branches that the other lacks."""
    owners = {id(branch): name for name, branches in only for branch in branches}
    shares, _, _, *figures = _support(Clades(()))
    columns = [
        Column("Only in", lambda branch: owners[id(branch)], False),
        Column("Id", lambda branch: branch.id or "", False),
        _members(result),
        shares,
        *figures,
        Column("Note", lambda branch: _note(branch, False), False),
    ]
    return Table.of(columns, [branch for _, branches in only for branch in in_order(branches)[:_MOST_BRANCHES]])


def _changes(result: Result, newicks: Sequence[str]) -> list[Column]:
    """For items with a `newick`: the clades that set each apart from the result, and the text itself."""
    terms, clusters = Clades(_with_major_clades(result).branches), {}
    for newick in {result.newick, *newicks}:
        phylogeny = read_phylogeny(newick, [])
        clusters[newick] = set(phylogeny.network.clusters)

    def named(these: set[int], those: set[int]) -> str:
        apart = sorted(these - those, key=lambda cluster: (cluster.bit_count(), cluster))
        shown = [terms.name(names_of(cluster, phylogeny.species)) for cluster in apart[:_MOST_DIFFERENCES]]
        if len(apart) > len(shown):
            shown.append(f"and {len(apart) - len(shown):,} more")
        return "; ".join(shown)

    own = clusters[result.newick]
    return [
        Column("Lacks", lambda item: named(own, clusters[item.newick]), False),
        Column("Has", lambda item: named(clusters[item.newick], own), False),
        Column("Newick", lambda item: Cell("show", getattr(item, "rich_newick", None) or item.newick), False),
    ]


def _most_trees(result: Result) -> int:
    return max(2, min(_MOST_TREES, _MOST_CHARACTERS // len(result.newick)))


def of_rivals(result: Result, rivals: Sequence[Solution]) -> Table:
    """Those that differ from the result."""
    listed = [rival for rival in rivals if rival.newick != result.newick][: _most_trees(result)]
    if not listed:
        return Table([], [])
    lacks, has, newick = _changes(result, [rival.newick for rival in listed])

    def behind(rival: Solution) -> str:
        apart = difference(rival.score, result.score)
        text = numbers.score(apart, result.criterion)
        return f"+{text}" if apart > 0 else text

    columns = [
        Column(score_title(result.criterion), lambda rival: numbers.score(rival.score, result.criterion)),
        Column("Difference", behind),
    ]
    differing = (one for one in listed if result.reticulations or lacks.cell(one) or has.cell(one))  # dates aside
    return Table.of([*columns, lacks, has, newick], differing)


def of_tradeoff(result: Result) -> Table:
    points = result.tradeoff or ()
    listed, places = points[: _most_trees(result)], {point.newick: at for at, point in enumerate(points, 1)}

    def scores(name: str) -> Column:
        return Column(score_title(name), lambda point: numbers.printed(point.scores[name]))

    columns = [
        Column("Tree", lambda point: str(places[point.newick])),
        *map(scores, points[0].scores),
        Column("Proof", lambda point: point.proof, False),
        *_changes(result, [point.newick for point in listed]),
    ]
    return Table.of(columns, listed)


def of_layers(result: Result) -> Table:
    def score(title: str, field: str) -> Column:
        return Column(title, lambda layer: numbers.score(getattr(layer, field), result.criterion))

    columns = [
        Column("Hybrids", lambda layer: str(layer.k)),
        score(score_title(result.criterion), "score"),
        score("Gain", "fall"),
        score("Held-out score", "held_out"),
        score("AIC", "aic"),
        score("BIC", "bic"),
        Column("Test", lambda layer: "" if layer.p_value is None else prose.p_value(layer.p_value), False),
        Column("Newick", lambda layer: Cell("show", layer.newick), False),
    ]
    return Table.of(columns, result.layers or ())


def of_hybrids(result: Result) -> Table:
    phylogeny, flows = result.shape, flows_by_tag(result)

    def parent(hybrid: Reticulation, slot: int) -> str:
        flow = flows[hybrid.tag]
        name = lineage(flow.sources[slot], phylogeny)
        return f"an older branch of {name}" if flow.sources[0] == flow.sources[1] and flow.is_earlier[slot] else name

    def margin(hybrid: Reticulation) -> str:
        text = numbers.score(hybrid.margin, result.criterion)
        return f"≤ {text}" if text and hybrid.margin_proof != "global" else text

    columns = [
        Column("Hybrid", lambda hybrid: hybrid.tag, False),
        Column("Recipient", lambda hybrid: lineage(flows[hybrid.tag].recipient, phylogeny), False),
        Column("Donor", lambda hybrid: parent(hybrid, 1), False),
        Column("Other parent", lambda hybrid: parent(hybrid, 0), False),
        Column("Donor's share, %", lambda hybrid: numbers.percent(min(hybrid.probabilities, default=None))),
        Column("95% interval", lambda hybrid: numbers.interval(hybrid.interval)),
        Column("p", lambda hybrid: numbers.p_value(hybrid.p_value)),
        Column("Direction", lambda hybrid: hybrid.direction or "", False),
        Column("Bootstrap, %", lambda hybrid: numbers.percent(hybrid.support)),
        Column("Margin", margin),
    ]
    return Table.of(columns, result.reticulations or ())


def of_hybrid_loci(result: Result) -> Table:
    rows = [(hybrid.tag, ", ".join(hybrid.loci)) for hybrid in result.reticulations or () if hybrid.loci]
    return Table.plain(["Hybrid", "Loci"], rows, words=2)


def of_cells(cells: Iterable[Signal], result: Result) -> Table:
    """Cells of a map of gene flow, the strongest first."""
    species = prose.species_of(result)

    def members(names: Sequence[str]) -> Cell:
        few, every = prose.clade(names, 3, species), some(names, _MOST_NAMED)
        return Cell(few) if every == few else Cell(few, every)

    def cause(tag: str) -> str:
        return "the network's tree branches" if tag == BACKBONE else tag

    columns = [
        Column("Branch", lambda cell: members(cell.branch), False),
        Column("Partner", lambda cell: members(cell.partner), False),
        Column("z", lambda cell: f"{cell.z:.1f}"),
        Column("p", lambda cell: numbers.p_value(cell.p_value)),
        Column("Share of genes, %", lambda cell: numbers.percent(cell.share)),
        Column("95% interval", lambda cell: numbers.interval(cell.interval)),
        Column("Explained by", lambda cell: ", ".join(map(cause, cell.explained_by or ())), False),
    ]
    return Table.of(columns, sorted(cells, key=lambda cell: -cell.z)[:_MOST_BRANCHES])


def of_genes(evidence: Evidence, gallery: Gallery | None) -> Table:
    """Those that fit worst come first."""
    result, genes = evidence.result, evidence.genes
    scores = evidence.gene_scores or result.genes or ()
    is_ranked = any(locus.z is not None for locus in evidence.loci)
    loci = {locus.number - 1: locus for locus in evidence.loci} if is_ranked else {}
    if loci and len(loci) != len(scores):  # there are no scores, or a locus has several trees
        named = Column("Locus", lambda at: loci[at].name, False), Column("Species", lambda at: str(loci[at].species))
        return Table.of([*named, *_discordance(loci)], list(loci)[:_MOST_GENES])
    names = genes.names if genes else result.gene_names or ()
    drawings = gallery.of_gene if gallery else {}
    columns = [
        Column("Gene", lambda gene: Cell(names[gene], drawing=drawings.get(gene)), False),
        Column(score_title(result.criterion), lambda gene: numbers.score(scores[gene], result.criterion)),
    ]
    if genes and len(scores):
        held = (genes.alleles > 0).sum(axis=1).tolist()
        weights = [genes.value(weight) for weight in genes.weight.tolist()]
        columns.append(Column("Species", lambda gene: str(held[gene])))
        if set(weights) != {1}:
            columns.append(Column("Weight", lambda gene: numbers.printed(weights[gene])))
    if loci:
        return Table.of([*columns, *_discordance(loci)], list(loci)[:_MOST_GENES])
    sign = 1 if result.lower_bound is None else -1
    return Table.of(
        columns, sorted(range(min(len(scores), len(names))), key=lambda at: sign * scores[at])[:_MOST_GENES]
    )


def _discordance(loci: Mapping[int, Locus]) -> list[Column]:
    """A small gene has a low score whatever it says, so each is compared with those of its size."""
    return [
        Column(AGREEMENT, lambda at: numbers.percent(loci[at].agreement)),
        Column("Usual for its size, %", lambda at: numbers.percent(loci[at].expected)),
        Column("z", lambda at: "" if loci[at].z is None else f"{loci[at].z:.1f}"),
    ]


def listing(table: Table, total: int, one: str, several: str = "") -> str:
    """A sentence on a table that is cut short."""
    if len(table.rows) >= total:
        return ""
    return f"The first {len(table.rows):,} of {count(total, one, several)} are listed."
