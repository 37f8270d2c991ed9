"""The papers that a result rests on."""

import re
from collections.abc import Sequence

from deepcoal.criteria.registry import traits
from deepcoal.model.genes import GeneSet
from deepcoal.model.result import Result

LOCAL_SUPPORT = (
    "Sayyari E, Mirarab S (2016). Fast coalescent-based computation of local branch support from quartet "
    "frequencies. Mol Biol Evol 33:1654–1668."
)
GENE_CONCORDANCE = (
    "Minh BQ, Hahn MW, Lanfear R (2020). New methods to calculate concordance factors for phylogenomic datasets. "
    "Mol Biol Evol 37:2727–2733."
)
ORTHOLOGS = (
    "Willson J, Roddur MS, Liu B, Zaharias P, Warnow T (2022). DISCO: species tree inference using multicopy gene "
    "family tree decomposition. Syst Biol 71:610–629."
)
POLYTOMY_TEST = (
    "Sayyari E, Mirarab S (2018). Testing for polytomies in phylogenetic species trees using quartet frequencies. "
    "Genes 9:132."
)
SUBSTITUTIONS = (
    "Tabatabaee Y, Zhang C, Warnow T, Mirarab S (2023). Phylogenomic branch length estimation using quartets. "
    "Bioinformatics 39:i185–i193."
)

GENE_FLOW = (
    "Malinsky M, Matschiner M, Svardal H (2021). Dsuite: fast D-statistics and related admixture evidence from VCF "
    "files. Mol Ecol Resour 21:584–595.",
    "Westfall PH, Young SS (1993). Resampling-based multiple testing. Wiley, New York.",
)


def other_criteria(result: Result) -> list[str]:
    """Those of the budgets and the trade-off."""
    named = [*(result.scores or ()), *(result.tradeoff[0].scores if result.tradeoff else ())]
    return [name for name in dict.fromkeys(named) if name != result.criterion]


def papers_for(result: Result, genes: GeneSet | None = None) -> tuple[str, ...]:
    """The references for what was run."""
    found = [one for name in (result.criterion, *other_criteria(result)) for one in traits(name).cited(result, genes)]
    if any(branch.posterior is not None for branch in result.branches):
        found.append(LOCAL_SUPPORT)
    if any(branch.substitutions is not None for branch in result.branches):
        found.append(SUBSTITUTIONS)
    return tuple(dict.fromkeys(found))


def author_year(reference: str) -> str:
    """Such as `Than and Nakhleh 2009`."""
    if not (found := re.match(r"(.+?) \((\d{4})\)", reference)):
        return reference
    *others, last = (author.rpartition(" ")[0] or author for author in found[1].split(", "))
    names = f"{others[0]} et al." if len(others) > 2 else f"{', '.join(others)} and {last}" if others else last
    return f"{names} {found[2]}"


def cite_line(references: Sequence[str]) -> str:
    return f"Cite: {'; '.join(map(author_year, references))}" if references else ""
