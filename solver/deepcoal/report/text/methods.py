"""A methods paragraph to paste into a paper, which states every setting that can change the answer."""

from collections.abc import Callable, Sequence
from typing import Any

from deepcoal.analysis.support.blocks import RESAMPLINGS
from deepcoal.analysis.support.branches import measured_branches
from deepcoal.criteria.registry import traits
from deepcoal.model.errors import count
from deepcoal.model.result import Result
from deepcoal.report.text.papers import (
    GENE_CONCORDANCE,
    GENE_FLOW,
    LOCAL_SUPPORT,
    ORTHOLOGS,
    POLYTOMY_TEST,
    author_year,
    other_criteria,
    papers_for,
)
from deepcoal.report.text.prose import describe_budgets, describe_tradeoff
from deepcoal.sources.registry import kind_of

_SETTINGS: dict[str, Callable[[Any], str]] = {
    "samples": lambda _: "Each file was one locus's sample of trees, and weighed 1.",
    "burnin": lambda share: f"The first {100 * share:g}% of each file's trees were dropped.",
    "map": lambda _: "Samples were assigned to species beforehand.",
    "species_pattern": "Species were taken from the labels by the pattern {}.".format,
    "taxa": "Only {} were kept.".format,
    "exclude": "We left out {}.".format,
    "drop_long_branches": lambda _: "Tips on a branch far too long for their species and gene were pruned.",
    "support_field": "Of a branch's several supports, number {} was read.".format,
    "collapse": "Gene branches with a support below {:g} were collapsed.".format,
    "collapse_length": "Inner gene branches no longer than {:g} were collapsed.".format,
    "support_scale": lambda scale: f"Supports counted as none at {scale[0]:g} and as full at {scale[1]:g}.",
}


def methods(result: Result, other: Result | None = None) -> tuple[str, list[str]]:
    """A methods paragraph and its references. The tree was compared with the `other`."""
    references = list(result.cite or papers_for(result))
    sentences = [_opening(result), *_reading(result), *_analysis(result, references)]
    if other:
        sentences.append(f"We compared the tree with one found by {_aim(other)}.")
    return " ".join(filter(None, sentences)), sorted(set(references))


def methods_paragraph(result: Result) -> str:
    return methods(result)[0]


def study_methods(tree: Result, network: Result | None = None) -> tuple[str, list[str]]:
    """One paragraph for a tree and a network from the same data, which says nothing twice."""
    paragraph, references = methods(tree)
    if network is None:
        return paragraph, references
    references += network.cite or papers_for(network)
    sentences = [f"We then searched for a species network by {_aim(network)}.", *_reading(network)]
    sentences += _analysis(network, references)
    new = [sentence for sentence in sentences if sentence not in paragraph]
    return " ".join([paragraph, *new]), sorted(set(references))


def _opening(result: Result) -> str:
    program = f"deepcoal {result.run.get('version', '')}".strip()
    data = kind_of(result.input).describe(result.input)
    species = count(result.input.get("species", 0), "species", "species")
    if "solver" not in result.run:
        return (
            f"We scored a given {_kind(result)} of {species} on {data} with {program}, under the criterion of "
            f"{_aim(result)}."
        )
    return f"We inferred a {_kind(result)} of {species} from {data} with {program}, by {_aim(result)}."


def _kind(result: Result) -> str:
    return "network" if result.reticulations or result.layers else "tree"


def _aim(result: Result) -> str:
    def cited(name: str) -> str:
        aim = kind_of(result.input).aims.get(name) or traits(name).aim or f"optimizing {name}"
        papers = "; ".join(map(author_year, traits(name).papers))
        return f"{aim} ({papers})" if papers else aim

    return ", weighed against ".join(map(cited, [result.criterion, *other_criteria(result)]))


def _reading(result: Result) -> list[str]:
    sentences = [words(result.input[key]) for key, words in _SETTINGS.items() if key in result.input]
    if outgroup := result.input.get("outgroup"):
        sentences.append(f"We used {_listed(outgroup)} as the outgroup.")
    return [*sentences, kind_of(result.input).methods]


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _analysis(result: Result, references: list[str]) -> list[str]:
    """The sentences after those on the input. Their papers are added to the `references`."""
    sentences = []
    for name in (result.criterion, *other_criteria(result)):
        sentences += traits(name).methods(result, references)
    sentences += _search(result)
    sentences += [describe_budgets(result), describe_tradeoff(result)]
    return [*sentences, *_hybrids(result, references), *_support(result, references)]


def _search(result: Result) -> list[str]:
    run, sentences = result.run, []
    if "restarts" in run:
        seed = f" and the random seed {run['seed']}" if run.get("seed") else ""
        restarts = count(run["restarts"], "independent search", "independent searches")
        sentences.append(f"Reticulations were added one at a time, with {restarts} for each number{seed}.")
    elif run.get("solver") == "search":
        sentences.append("Each polytomy counted under its best resolution, and whole trees were scored.")
    if run.get("times"):
        sentences.append("The genes' coalescence times were used to date the species tree (Yu 2012).")
    if run.get("space") == "genes":
        sentences.append("Only clades of the gene trees were candidates.")
    if run.get("missing") == "restrict":
        sentences.append("The species tree was restricted to the species of each gene.")
    if run.get("constrained"):
        sentences.append("The search was constrained.")
    if "stopped" in run:
        sentences.append(f"The run was stopped early by the {run['stopped']}.")
    if "solver" in run:
        sentences.append(_proof(result))
    if "penalty" in run and result.pseudodeviance is not None:
        sentences.append(
            f"Each set of four species to which the network gave a second topology added a penalty of "
            f"{run['penalty']:g} to the misfit. Branch lengths and inheritance probabilities were then fitted by "
            "maximum pseudolikelihood (Solís-Lemus and Ané 2016)."
        )
    elif "penalty" in run:
        sentences.append(
            "The misfit was half the squared z, over blocks of sites, of each difference of weights that the network "
            f"does not allow. A second topology of four species added a penalty of {run['penalty']:g}. Inheritance was "
            "fitted to the differences of weights, in cycles of five or more nodes."
        )
    return sentences


def _proof(result: Result) -> str:
    run, kind = result.run, _kind(result)
    if result.proof == "none":
        return f"The {kind} is the best that the search found, and was not proved optimal."
    among = "level-1 networks" if kind == "network" and traits(result.criterion).is_exact else f"{kind}s"
    if result.input.get("outgroup"):
        among += " rooted on the outgroup"
    if kind == "network":
        among += f" with up to {count(run.get('k', 0), 'reticulation')}"
    if result.proof == "candidates":
        among += f" that are made of {count(run.get('clusters', 0), 'candidate clade')}"
    if run.get("constrained") or (result.scores and not result.tradeoff):
        among += ", within the constraints"
    if run.get("tolerance"):
        among += f", to within {run['tolerance']:.2g} of its score"
    method = ""
    if "restarts" not in run and run["solver"] != "search" and "stopped" not in run:
        method = "found by dynamic programming and " if run["solver"] == "dp" else "found by integer programming and "
    return f"The {kind} was {method}proved optimal among all {among}."


def _hybrids(result: Result, references: list[str]) -> list[str]:
    run, hybrids, sentences = result.run, result.reticulations or (), []
    if rule := run.get("rule"):
        sentences.append(f"The number of reticulations was chosen by the lowest {rule}.")
    elif run.get("auto"):
        sentences.append(
            f"Reticulations were added for as long as each improved the fit significantly "
            f"(α = {run.get('alpha', 0.05):g}), in a test that treats loci as independent."
        )
    elif any(layer.p_value is not None for layer in result.layers or ()):
        sentences.append("Each added reticulation was tested, with loci treated as independent.")
    if any(hybrid.p_value is not None for hybrid in hybrids):
        sentences.append("Each reticulation was also tested against the network without its minor edge.")
    if any(hybrid.direction and hybrid.p_value is not None for hybrid in hybrids):
        sentences.append(
            "We report the direction of gene flow only where the network with that flow reversed fitted clearly worse."
        )
    if result.unexplained is not None:
        sentences.append(
            "We looked for gene flow that the network left unexplained by testing pairs of branches for an excess of "
            "shared quartets, after the f-branch statistic (Malinsky, Matschiner and Svardal 2021), with p-values "
            "corrected over all pairs by resampling (Westfall and Young 1993)."
        )
        references += GENE_FLOW
    return sentences


def _support(result: Result, references: list[str]) -> list[str]:
    sentences, tested = [], measured_branches(result)
    if any(branch.posterior is not None for branch in tested):
        sentences.append(
            "Local posterior probabilities were computed from the quartet frequencies around each branch "
            "(Sayyari and Mirarab 2016)."
        )
        if not result.layers and not result.reticulations and not traits(result.criterion).is_fitted:
            sentences.append("Branch lengths in coalescent units come from the same frequencies.")
        references.append(LOCAL_SUPPORT)
    if any(branch.gene_concordance for branch in tested):
        sentences.append("Gene concordance factors follow Minh, Hahn and Lanfear (2020).")
        references.append(GENE_CONCORDANCE)
        if kind_of(result.input).has_paralogs or traits(result.criterion).reads_paralogs:
            sentences.append("For them, families were cut into trees of orthologs (Willson et al. 2022).")
            references.append(ORTHOLOGS)
    if any(branch.site_concordance for branch in tested):
        sentences.append("Site concordance factors follow Minh, Hahn and Lanfear (2020).")
        references.append(GENE_CONCORDANCE)
    if any(branch.bootstrap is not None for branch in tested) and not result.run.get("replicates"):
        sentences.append(
            f"A branch's support is the percentage of {RESAMPLINGS:,} resamplings of the blocks in which it outweighed "
            "both of its rivals."
        )
    if any(branch.polytomy_p is not None for branch in tested):
        sentences.append("Each branch was tested against a polytomy (Sayyari and Mirarab 2018).")
        references.append(POLYTOMY_TEST)
    if any(branch.substitutions is not None for branch in result.branches):
        sentences.append(
            "Lengths in substitutions per site are means over the genes, corrected for the time that lineages take to "
            "coalesce (after Tabatabaee et al. 2023)."
        )
    if replicates := result.run.get("replicates") or result.run.get("bootstrap"):
        sentences.append(f"Bootstrap support is from {count(replicates, 'replicate')} in which loci were resampled.")
    return sentences
