"""Whether a command and its criteria can use this kind of evidence."""

from deepcoal.criteria.registry import exact_criteria, network_criteria, traits, tree_criteria
from deepcoal.model.counting import Counting
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.options import Options
from deepcoal.search.budgets import is_budgeted, read_limits
from deepcoal.sources.registry import kind_of

_WITHOUT_CRITERION = ("read_genes", "inspect")
_READS_GENE_TREES = {
    "reconcile": "fits each gene into the tree",
    "landscape": "lists the clusters of the genes",
    "baseline": "works on gene trees",
}


def _criteria_in_use(options: Options) -> list[str]:
    names = [options.criterion]
    if is_budgeted(options) and not options.wants_network:
        names += filter(None, (*(limit.name for limit in read_limits(options)), options.listing.tradeoff))
    return names


def unread_counting(counting: Counting, options: Options) -> str | None:
    """The flag for a way of counting that no criterion in use would read."""
    if counting.weighting and not any(traits(name).takes_weighting for name in _criteria_in_use(options)):
        return "--weighting"
    if counting.paralogs and not any(
        traits(name).counts_quartets or traits(name).reads_paralogs for name in _criteria_in_use(options)
    ):
        return "--paralogs"
    return None


def require_suitable(genes: GeneSet, counting: Counting, function: str, options: Options) -> None:
    if options.network.penalty is not None and not traits(options.criterion).is_exact:
        raise InputError(f"--penalty is for --criterion {' or '.join(exact_criteria())}. Add that, or drop it.")
    has_gene_trees = kind_of(genes.record).has_gene_trees
    if not has_gene_trees:
        _require_no_gene_trees(genes, counting, function, options)
    if function in _WITHOUT_CRITERION or (has_gene_trees and counting == Counting()):
        return
    names = _criteria_in_use(options)
    known = network_criteria if options.wants_network else tree_criteria
    if not set(names) <= {*known()} and not set(names) <= {*tree_criteria(), *network_criteria()}:
        return  # whoever asks for the criterion says what is wrong with it

    def remedy(trait: str) -> str:
        able = [name for name in known() if getattr(traits(name), trait)]
        return f"Use --criterion {' or '.join(able)}" if able else "It is for trees"

    needed = "counts_quartets" if kind_of(genes.record).is_multinomial else "takes_any_weights"
    if genes.data and (unable := [name for name in names if not getattr(traits(name), needed)]):
        raise InputError(
            f"{genes.origin} is {genes.data.noun}, and --criterion {unable[0]} needs gene trees. {remedy(needed)}."
        )
    unread = unread_counting(counting, options)
    if unread == "--weighting":
        raise InputError(
            f"--weighting weighs quartets, which --criterion {names[0]} does not. {remedy('takes_weighting')}."
        )
    if unread == "--paralogs":
        raise InputError(
            f"--criterion {names[0]} reads a species' leaves as alleles, so it does not go with --paralogs. "
            f"{remedy('counts_quartets')}."
        )


def _require_no_gene_trees(genes: GeneSet, counting: Counting, function: str, options: Options) -> None:
    """Refuse what needs them, and what needs loci if the source has none."""
    assert genes.data is not None
    has_loci = kind_of(genes.record).has_loci
    fact = f"{genes.origin} is {genes.data.noun}, which has no {'gene trees' if has_loci else 'loci or gene trees'}"
    for what, is_given in (
        (f"`{function}` {_READS_GENE_TREES.get(function)}", function in _READS_GENE_TREES),
        ("--weighting reads the genes' branches", counting.weighting),
        ("--paralogs reads gene families", counting.paralogs),
        ("--space genes takes the genes' clusters", options.space == "genes"),
        ("`bootstrap` resamples loci", function == "bootstrap" and not has_loci),
        ("`flow` tests on loci", function == "flow" and not has_loci),
        ("--bootstrap resamples loci", options.network.bootstrap and not has_loci),
    ):
        if is_given:
            raise InputError(f"{fact}, and {what}. Give the gene trees.")
    if options.network.auto and not has_loci:
        raise InputError(f"{fact}, and -k auto tests on loci. Give -k a number: it shows what each hybrid gains.")
