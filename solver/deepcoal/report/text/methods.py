"""A methods paragraph, which states every setting that can change the answer."""

from collections.abc import Callable
from typing import Any

from deepcoal.analysis.support.branches import measured_branches
from deepcoal.criteria.registry import traits
from deepcoal.model.errors import count
from deepcoal.model.result import Result
from deepcoal.report.text.papers import (
    GENE_CONCORDANCE,
    ORTHOLOGS,
    POLYTOMY_TEST,
    author_year,
    other_criteria,
    papers_for,
)
from deepcoal.report.text.prose import (
    describe_budgets,
    describe_hybrids,
    describe_input,
    describe_proof,
    describe_tradeoff,
    score_words,
)
from deepcoal.sources.registry import kind_of

_SETTINGS: dict[str, Callable[[Any], str]] = {
    "samples": lambda _: "Each file was one locus's sample of trees, and weighed 1.",
    "burnin": lambda share: f"The first {100 * share:g}% of each file's trees were dropped.",
    "map": lambda name: f"Labels were assigned to species by {name if isinstance(name, str) else 'a map'}.",
    "species_pattern": "Species were taken from the labels by the pattern {}.".format,
    "taxa": "Only {} were kept.".format,
    "exclude": "We left out {}.".format,
    "support_field": "Of a branch's several supports, number {} was read.".format,
    "collapse": "Gene branches with a support below {:g} were collapsed.".format,
    "collapse_length": "Inner gene branches no longer than {:g} were collapsed.".format,
    "support_scale": lambda scale: f"Supports counted as none at {scale[0]:g} and as full at {scale[1]:g}.",
}


def methods(result: Result, other: Result | None = None) -> tuple[str, list[str]]:
    """A methods paragraph and its references. The tree was compared with the `other`."""
    run, references = result.run, result.cite or papers_for(result)
    sentences = [f"We used deepcoal {run.get('version', '')} on {describe_input(result.input)}, {_aim(result)}."]
    sentences.append(kind_of(result.input).methods)
    sentences += [words(result.input[key]) for key, words in _SETTINGS.items() if key in result.input]
    for name in (result.criterion, *other_criteria(result)):
        sentences += traits(name).methods(result, references)
    sentences += _search(result)
    sentences.append(f"The result scores {score_words(result.score, result.criterion)}.")
    if "solver" in run:
        sentences.append(describe_proof(result))
    sentences += [describe_budgets(result), describe_tradeoff(result)]
    if tested := measured_branches(result):
        sentences.append(
            "Quartet shares, local posterior probabilities and lengths in coalescent units follow Sayyari and Mirarab "
            f"(2016). An alternative had the larger share around {sum(bool(one.contradicted) for one in tested):,} "
            f"of {count(len(tested), 'branch', 'branches')}."
        )
    if any(branch.gene_concordance for branch in tested):
        sentences.append("Gene concordance factors follow Minh, Hahn and Lanfear (2020).")
        references = (*references, GENE_CONCORDANCE)
        if kind_of(result.input).has_paralogs or traits(result.criterion).reads_paralogs:
            sentences.append("For them, families were cut into trees of orthologs (Willson et al. 2022).")
            references = (*references, ORTHOLOGS)
    if any(branch.polytomy_p is not None for branch in tested):
        sentences.append("The polytomy test follows Sayyari and Mirarab (2018).")
        references = (*references, POLYTOMY_TEST)
    if any(branch.substitutions is not None for branch in result.branches):
        sentences.append(
            "Lengths in substitutions per site are means over the genes, corrected for the time that lineages take to "
            "coalesce (after Tabatabaee et al. 2023)."
        )
    if other:
        sentences.append(f"The tree was compared with one found by {_aim(other)}.")
    if verdict := describe_hybrids(result):
        test = f"a test that treats loci as independent held at {run.get('alpha', 0.05):g}"
        sentences.append(
            f"Hybrids were added while {'the BIC fell' if 'rule' in run else test}: {verdict[0].lower()}{verdict[1:]}"
        )
    if replicates := run.get("replicates") or run.get("bootstrap"):
        sentences.append(f"Bootstrap support is from {count(replicates, 'replicate')} of the loci.")
    return " ".join(filter(None, sentences)), sorted(set(references))


def _aim(result: Result) -> str:
    def cited(name: str) -> str:
        papers = "; ".join(map(author_year, traits(name).papers))
        return (traits(name).aim or f"optimizing {name}") + f" ({papers})" * bool(papers)

    return ", weighed against ".join(map(cited, [result.criterion, *other_criteria(result)]))


def _search(result: Result) -> list[str]:
    run, sentences = result.run, []
    if "penalty" in run and result.pseudodeviance is not None:
        sentences.append(
            f"A second topology of four species paid a penalty of {run['penalty']:g}. Lengths and inheritance were "
            f"fitted to a pseudo-deviance of {result.pseudodeviance:.2f} (Solís-Lemus and Ané 2016)."
        )
    if "restarts" in run:
        restarts, seed = count(run["restarts"], "restart"), f" and the seed {run.get('seed')}" * bool(run.get("seed"))
        sentences.append(f"Networks were searched one reticulation at a time, with {restarts} each{seed}.")
    elif "solver" not in run:
        sentences.append(f"The {'network' if result.reticulations else 'tree'} was given, and only scored.")
    elif run["solver"] == "search":
        sentences.append("Each polytomy counted under its best resolution, and whole trees were scored.")
    elif "stopped" not in run:
        method = "dynamic programming" if run["solver"] == "dp" else "integer programming"
        sentences.append(f"The {'network' if 'k' in run else 'tree'} was chosen by {method} ({run['solver']}).")
    if run.get("times"):
        sentences.append("The genes' coalescence times were used, and date the species tree (Yu 2012).")
    if run.get("space") == "genes":
        sentences.append("Only the clades of the genes were candidates.")
    if run.get("missing") == "restrict":
        sentences.append("The species tree was restricted to the species of each gene.")
    if run.get("constrained"):
        sentences.append("The search was constrained as the command shows.")
    if "stopped" in run:
        sentences.append(f"The run was stopped early by the {run['stopped']}.")
    return sentences
