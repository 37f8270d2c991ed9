"""The results that are not a `Result`, as the commands print them."""

import math
import os
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from deepcoal.api.records import Analysis, Check, Comparison, Inspection, Landscape, Reconciliation, Suspect
from deepcoal.criteria.registry import traits
from deepcoal.io.formats.results import dump
from deepcoal.io.formats.write import tsv
from deepcoal.model import suspects
from deepcoal.model.errors import count
from deepcoal.report.text.account import as_text
from deepcoal.report.text.papers import cite_line
from deepcoal.report.text.prose import clade, figure, lineages, score_words
from deepcoal.report.text.summary import table

if TYPE_CHECKING:
    from deepcoal.analysis.programs.files import Exported
    from deepcoal.api.baselines import BaselineTree

_SCREENED = 10  # genes that the summary shows for a branch, and clades for a tree


class Printout(NamedTuple):
    answer: str  # for standard output
    summary: str = ""  # for standard error


def as_json(content: Mapping[str, object]) -> str:
    return dump(dict(content))


def of_analysis(content: Analysis) -> Printout:
    report = os.path.join(content["folder"], "report.html")
    others = count(len(content["files"]) - 1, "other file")
    return Printout(as_text(list(content["account"].items())), f"Wrote {report}, and {others} beside it.")


def of_inspection(content: Inspection) -> Printout:
    wide, supports, graph = content["polytomies"], content["supports"], content["compatibility_graph"]
    spread, polytomies = "", "none"
    if supports["with_support"]:
        spread = f", from {supports['least']:g} to {supports['most']:g}, median {supports['median']:g}"
    if wide["nodes"]:
        polytomies = f"{wide['nodes']:,} in {wide['genes']:,} genes, of up to {wide['widest']} children"
    edges = f"{graph['edges']:,} edges" if graph["edges_exact"] else f"about {graph['edges']:,} edges"
    facts = {
        "Genes": f"{content['genes']:,} in {content['loci']:,} loci, total weight {content['total_weight']:,}; "
        f"{content['complete_genes']:,} complete",
        "Species": f"{content['species']:,}",
        "Alleles": f"{content['alleles']:,} labels; "
        f"at most {content['most_alleles_in_a_gene']} of a species in one gene",
        "Rooting": "rooted" if content["rooted"] else "unrooted",
        "Polytomies": polytomies,
        "Supports": f"on {supports['with_support']:,} of {supports['branches']:,} inner branches{spread}",
        "Topologies": f"{content['topologies']:,} distinct",
        "Clusters": f"{content['clusters']:,} distinct",
        "Compatibility graph": f"{graph['vertices']:,} vertices, {edges}",
    }
    unit, whole = "genes", content["genes"]
    if "table_rows" in content:
        unit, whole = "rows", content["table_rows"]
        facts = {
            "Concordance table": f"{whole:,} of {math.comb(content['species'], 4):,} rows",
            "Species": facts["Species"],
        }
    elif "sites" in content:
        unit, whole = "informative sites", content["informative_sites"]
        facts = {
            "Sites": f"{content['sites']:,}, of which {whole:,} can weigh a quartet",
            "Blocks": f"{content['blocks']:,}",
            "Sequences": f"{content['sequences']:,}",
            "Species": facts["Species"],
        }
    occupancy = sorted(content["occupancy"].items(), key=lambda entry: entry[1])
    rows = [(held, f"{held / max(whole, 1):.0%}", name) for name, held in occupancy]
    listed = "".join(f"{key + ':':<21}{value}\n" for key, value in facts.items())
    return Printout(f"{listed}Occupancy:\n{table([(unit, 'share', 'species'), *rows])}\n{_screen_of(content)}")


def _screen_of(content: Inspection) -> str:
    from deepcoal.analysis.screen.words import sentences

    found = [suspects.Suspect(**one) for one in content["suspects"]]
    paragraphs = [
        textwrap.fill(text, 100, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False)
        for text in sentences(found, content["screened"])
    ]
    return "\n".join(["Screen:", *paragraphs, ""]) if paragraphs else ""


def of_reconciliation(content: Reconciliation) -> Printout:
    from deepcoal.analysis.events import families_table
    from deepcoal.analysis.reconcile import genes_table

    if not traits(content["criterion"]).follows_lineages:
        families = count(len(content["reconciliations"]), "family", "families")
        score = f"Score: {score_words(content['score'], content['criterion'])} in {families}"
        return Printout(families_table(dict(content)), f"{score}\n{cite_line(content['cite'])}")
    lines = [f"Score: {lineages(content['score'])} in {count(len(content['reconciliations']), 'gene')}"]
    if content["screen"]:
        lines.append("Branches that few genes conflict with. Those genes may be transfers, or errors:")
    for branch in content["screen"]:
        name = f"{branch['id']} ({clade(branch['cluster'])})" if "id" in branch else clade(branch["cluster"])
        lines += [f"  {name}: {count(len(branch['genes']), 'gene')}", *map(_suspect, branch["genes"][:_SCREENED])]
        if len(branch["genes"]) > _SCREENED:
            lines.append("    ... --json lists them all")
    return Printout(genes_table(dict(content)), "\n".join([*lines, cite_line(content["cite"])]))


def _suspect(gene: Suspect) -> str:
    line = f"    {gene['name']}: {gene['extra_lineages']} extra"
    if move := gene["transfer"]:
        donor, recipient = clade(move["donor"], 3), clade(move["recipient"], 3)
        return f"{line}; a transfer from ({donor}) to ({recipient}) removes {move['removes']}"
    return line


def _yes_or_no(is_so: bool) -> str:
    return "yes" if is_so else "no"


def of_landscape(content: Landscape) -> Printout:
    rows = [
        (rank, clique["score"], clique["distance"], _yes_or_no(clique["binary"]), clique["newick"])
        for rank, clique in enumerate(content["cliques"], 1)
    ]
    edges, cliques = count(content["edges"], "edge"), count(len(rows), "maximal clique")
    if not content["edges_exact"]:
        edges = f"about {edges}"
    if content["truncated"]:
        cliques = f"at least {cliques}"
    return Printout(
        tsv([("rank", "score", "distance", "binary", "newick"), *rows]),
        f"Compatibility graph: {count(content['vertices'], 'vertex', 'vertices')}, {edges}, {cliques}",
    )


def of_check(content: Check) -> Printout:
    rows = [
        (
            row["solver"],
            row["formulation"],
            figure(row["score"]),
            row["proof"].replace("none", "no proof"),
            f"{row['seconds']:.2f}",
            row.get("note"),
        )
        for row in content["engines"]
    ]
    lines = [table([("solver", "formulation", "score", "proof", "seconds", "note"), *rows], (0, 1, 3, 5))]
    if scorers := content.get("scorers"):
        lines.append(
            f"Network scorers, on {count(scorers['topologies'], 'gene topology', 'gene topologies')}: "
            f"configurations {figure(scorers['configurations'])}, MUL-tree {figure(scorers['multree'])}."
        )
    return Printout("\n".join([*lines, "The engines agree." if content["agree"] else "The engines DISAGREE.", ""]))


def of_baseline(tree: "BaselineTree") -> Printout:
    return Printout(f"{tree}\n", cite_line(tree.cite))


def of_comparison(content: Comparison) -> Printout:
    shown = {key: value for key, value in content.items() if key not in ("rooted", "notices") and "clades" not in key}
    rows = ((key, _yes_or_no(value) if isinstance(value, bool) else value) for key, value in shown.items())
    kind = f"{'rooted' if content['rooted'] else 'unrooted'} {'tree' if 'rf' in content else 'network'}"
    if content["same"]:
        verdict = f"They are the same {kind}, lengths and probabilities aside."
    elif content.get("same_displayed_trees"):
        verdict = f"They are different {kind}s that display the same trees."
    else:
        verdict = f"They are different {kind}s."
    lines = [verdict]
    for which, clades, total in (
        ("first", content.get("missing_clades", []), content.get("missing", 0)),
        ("second", content.get("extra_clades", []), content.get("extra", 0)),
    ):
        if clades:
            lines.append(f"Only in the {which}:")
        lines += [f"  {clade(one, 7, among=clades)}" for one in clades[:_SCREENED]]
        if total > _SCREENED:
            lines.append(f"  ... and {total - _SCREENED:,} more: see --json")
    return Printout(tsv(rows), "\n".join(lines))


def of_model(model: "Exported") -> Printout:
    sizes = count(model.clusters, "cluster"), count(model.rows, "row"), count(model.nonzeros, "nonzero")
    return Printout(model.text, f"Model: {', '.join(sizes)}")


def of_species_map(species_map: Mapping[str, str]) -> Printout:
    return Printout(tsv([("label", "species"), *species_map.items()]))
