"""Results as text: JSON, labelled trees and the summary."""

from typing import Literal

from deepcoal.criteria.registry import figures, traits, tree_criteria
from deepcoal.io.formats import results
from deepcoal.model.errors import InputError
from deepcoal.model.options import Source, require_choice
from deepcoal.model.result import Result
from deepcoal.report.text import prose
from deepcoal.report.text.annotate import annotated
from deepcoal.report.text.summary import summary_lines

Figure = (
    Literal["posterior", "gcf", "scf", "polytomy", "coalescent", "substitutions", "bootstrap", "extra", "margin"] | str
)


def result_json(result: Result) -> str:
    """Give a result in the form that `--json` writes.

    Args:
        result: Any `Result`.

    Returns:
        One line of JSON, which `load_result` reads back.

    Example:
        >>> json.loads(deepcoal.result_json(deepcoal.solve("data/five.tre")))["score"]
        6
    """
    return results.result_json(result)


def load_result(source: Source) -> Result:
    """Read a result that `--json` or `result_json` wrote, in this release or an earlier one.

    Args:
        source: A path, or the JSON text.

    Returns:
        The `Result`.

    Raises:
        InputError: The file is missing, cut short, no result, or from a later release.

    Example:
        >>> deepcoal.load_result(deepcoal.result_json(deepcoal.solve("data/five.tre"))).proof
        'global'
    """
    return results.load_result(source)


def annotate(result: Result, *, label: Figure | None = None, lengths: Figure | None = None, nexus: bool = False) -> str:
    """Write a result's tree with figures on its branches, for a tree viewer.

    Args:
        result: A tree from `solve`, `score` or `bootstrap`.
        label: The figure for the node labels, such as `posterior` or `bootstrap`; or `id`, as in the summary.
        lengths: The figure for the branch lengths, such as `coalescent`, or `substitutions` if they were asked for.
        nexus: Write NEXUS for FigTree, with every figure as a node attribute.

    Returns:
        Newick or NEXUS text.

    Raises:
        InputError: The result is a network, or its criterion has no such figure.

    Example:
        >>> print(deepcoal.annotate(deepcoal.solve("((a,b),c);" * 3 + "((a,c),b);"), label="concordance"), end="")
        ((a,b)75,c);
    """
    check_figures(label, lengths, result.criterion)
    return annotated(result, label, lengths, nexus)


def figures_of(criterion: str) -> set[str]:
    """The names of the branch figures that this criterion adds."""
    return {figure.name for figure in traits(criterion).figures}


def check_figures(label: str | None, lengths: str | None, criterion: str | None, absent: tuple[str, ...] = ()) -> None:
    """Refuse, before the work, figures that a tree under this criterion will not have, and those in `absent`."""
    for flag, figure in (("label", label), ("lengths", lengths)):
        if figure is None:
            continue
        choices = [name for name in figures() if name not in absent]
        if flag == "label":
            choices.append("id")
        require_choice(flag, figure, choices)
        owners = [name for name in tree_criteria() if any(one.name == figure for one in traits(name).figures)]
        if criterion and owners and criterion not in owners:
            raise InputError(
                f"--{flag} {figure} is a figure of --criterion {' or '.join(owners)}, not {criterion}. "
                "Try --label posterior, or --lengths coalescent."
            )


def summary(result: Result) -> str:
    """Describe a result as the command line does: its score, its proof, its weak branches and its hybrids.

    Args:
        result: Any `Result`.

    Returns:
        A few lines to read. Their wording may change between releases.

    Example:
        >>> print(deepcoal.summary(deepcoal.solve("data/five.tre")))  # doctest: +ELLIPSIS
        Input: 3 rooted genes, 5 species
        Score: 6 extra lineages
        Proof: global. No tree scores better.
        ...
    """
    return "\n".join(summary_lines(result))


def score_line(result: Result) -> str:
    return f"{prose.figure(result.score)}\n"


def is_fitted(result: Result) -> bool:
    """Whether its lengths and probabilities are part of the answer."""
    return traits(result.criterion).is_fitted
